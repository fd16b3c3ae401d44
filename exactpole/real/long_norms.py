"""Norms of rational matrices. That of a long one is known through balls, and its fractions wait for a tie."""

from __future__ import annotations

from functools import cached_property

from flint import arb, arb_mat, fmpq_mat, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.balls import looks_rational, precisions
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.reals import Real, compare, rational, real_roots
from exactpole.real.norms import norm_at

# Past this many bits in the polynomial of the singular values, it is not worth finding to print a norm.
_MOST_BITS = 20_000


def rational_norm(matrix: Deferred, kind: str) -> Real:
    """One that is rational itself is written out."""
    if kind not in ("fro", "2"):
        return norm_at(matrix, rational_point([0]), kind)  # type: ignore[arg-type]
    norm = EuclideanNorm(matrix, kind)
    is_costly = matrix.is_long or (kind == "2" and matrix.bits * min(matrix.shape) > _MOST_BITS)
    return norm if is_costly else norm.written


class EuclideanNorm(Real):
    """The Frobenius or the spectral norm."""

    def __init__(self, matrix: Deferred, kind: str) -> None:
        self.matrix, self.kind = matrix, kind

    @cached_property
    def written(self) -> Real:
        return _norm(self.matrix.exact, self.kind)

    def _balls(self, precision: int) -> arb_mat:
        return next(M for M in map(self.matrix.balls, precisions(precision)) if all(map(arb.is_finite, M.entries())))

    def approximate(self, precision: int) -> arb:
        """That of the balls' centres. By the triangle inequality it is off by no more than all radii together."""
        balls = self._balls(precision).entries()
        with runtime.precision(precision):
            near = [+x for x in balls]
            centres = fmpq_mat(*self.matrix.shape, [x.mid().fmpq() for x in near])
            return _norm(centres, self.kind).approximate(precision) + arb(0, summed(x.rad() for x in near).upper())

    def _is_zero(self) -> bool:
        return self.matrix.is_zero

    def _minimal_polynomial(self) -> fmpz_poly:
        return self.written.minimal_polynomial()

    def _may_have_degree(self, limit: int) -> bool:
        """It is left in this form, which is just as exact, unless it looks like an entry or a short square root."""
        ball = self.ball(256)
        with runtime.precision(256):
            return looks_rational(ball * ball) or any(abs(x).overlaps(ball) for x in self._balls(272).entries())

    def _equals(self, other: Real) -> bool:
        return compare(self.written, other.written if isinstance(other, EuclideanNorm) else other) == 0


def _norm(M: fmpq_mat, kind: str) -> Real:
    if kind == "fro" or min(M.nrows(), M.ncols()) == 1:
        integers, below = M.numer_denom()
        return rational(linear.squared_norm(fmpq_mat(integers)) / below**2).sqrt()
    gram = M * M.transpose() if M.nrows() <= M.ncols() else M.transpose() * M
    return real_roots(long_steps.charpoly(gram))[-1].sqrt()
