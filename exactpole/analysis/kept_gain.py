"""The state gain that places some poles and is zero on an irrational stable invariant subspace.

If a(s) is the stable factor of the polynomial of A, the rows L of a(A) vanish on that subspace. With X and G from the
Sylvester equation for the new poles, the gain is G (L X)^-1 L. X and G are rational. Only L is not, and it is linear in
the coefficients of a.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from flint import acb, acb_mat, acb_poly, arb, arb_poly, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.basics.coefficient_lists import multiply
from exactpole.algebra.basics.polys import Matrix, constants, ring
from exactpole.algebra.basics.ring_matrices import product, transpose
from exactpole.algebra.numbers.deferred_points import PostponedPoint
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.real_factor import RealFactor, Share
from exactpole.analysis.stable_factor import StableFactor
from exactpole.errors import Undecided
from exactpole.model.system import System
from exactpole.runtime.pickling import ByArguments

# Up to this degree, or this square of the degree times the bits of the polynomial, the field is built at once.
_LOW_DEGREE, _SHORT_BITS = 8, 300_000
_MOST_TERMS = 10**6


class StableRows(ByArguments):
    """R a(A), for an integer matrix A and its irrational stable factor a, or one of that factor's conjugates.

    `shares` has the arguments of each `Share` of a. Its roots lie left of the `edge`, or within it if `discrete`.
    """

    def __init__(
        self, shares: Sequence[tuple[fmpz_poly, int, int]], edge: fmpq, discrete: bool, A: fmpq_mat, R: fmpq_mat
    ) -> None:
        self.shares, self.edge, self.discrete, self.A, self.R = shares, edge, discrete, A, R
        self.factor = RealFactor([Share(*share) for share in shares], lambda z: (abs(z) if discrete else z.real) < edge)
        self.shape = R.nrows(), R.ncols()

    @cached_property
    def _powers(self) -> acb_mat:
        powers, step = [self.R.numer_denom()[0]], self.A.numer_denom()[0]
        for _ in range(self.factor.degree):
            runtime.checkpoint()
            powers.append(powers[-1] * step)
        return acb_mat([power.entries() for power in powers])

    def at(self, factor: acb_poly) -> acb_mat:
        return acb_mat(*self.shape, (acb_mat([factor.coeffs()]) * self._powers).entries())


def shares_of(factor: RealFactor) -> list[tuple[fmpz_poly, int, int]]:
    return [(share.polynomial, share.power, share.taken) for share in factor.shares]


class KeptGain(PostponedPoint):
    """The entries of G (L X)^-1 L outer, for integer X and G. `outer` is in echelon form, and takes the plant's states
    to those of the `rows` L. L X must be invertible."""

    def __init__(self, rows: StableRows, X: fmpq_mat, G: fmpq_mat, outer: fmpq_mat) -> None:
        self.rows, self.X, self.G, self.outer = rows, X, G, outer

    def __len__(self) -> int:
        return self.G.nrows() * self.outer.ncols()

    @property
    def cheapest(self) -> Point:
        """This point, or the same one in its field if that is small."""
        degree, bits = self.rows.factor.conjugates, sum(f.height_bits() for f, _, _ in self.rows.shares)
        return self.written if degree <= _LOW_DEGREE or degree**2 * bits <= _SHORT_BITS else self

    @cached_property
    def _integers(self) -> tuple[acb_mat, acb_mat, acb_mat, acb]:
        back, below = self.outer.numer_denom()
        return acb_mat(self.X.numer_denom()[0]), acb_mat(self.G.numer_denom()[0]), acb_mat(back), acb(below)

    def _values(self, factor: acb_poly) -> list[acb]:
        """The numerators and the denominator, which are integer polynomials in the factor's coefficients."""
        L, (X, G, back, below) = self.rows.at(factor), self._integers
        determinant = (square := L * X).det()
        return [*(G * square.solve(L, nonstop=True) * back * determinant).entries(), determinant * below]

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            *above, below = self._values(self.rows.factor.ball())
            return [x.real / below.real for x in above]

    def _write(self) -> Point:
        return self.rows.factor.point(self._values)

    def in_a_box(self) -> tuple[list[fmpq_mpoly], list[arb]]:
        """The further unknowns are the lower coefficients of a and of its cofactor b, whose range b(A) is kept.

        A real solution has a divisor b of the polynomial of A, of the degree of the unstable factor. It is that factor,
        as no polynomial in its balls has a stable root. Then K X = G and K b(A) = 0 leave one K.
        """
        A, factor, width = self.rows.A, self.rows.factor, self.outer.ncols()
        n, degree, polynomial = A.nrows(), factor.degree, A.charpoly()
        if len(self) * n * (n - degree + 1) > _MOST_TERMS:
            raise Undecided("The equations of this gain are too long for a report. Take its floats or its enclosure.")
        x, one = ring(count := len(self) + n).gens(), ring(count).constant(1)
        K = [x[first : first + width] for first in range(0, len(self), width)]
        a, b = [*x[len(self) : len(self) + degree], one], [*x[len(self) + degree :], one]
        own = [[row[j] for j in linear.row_echelon(self.outer)[1]] for row in K]
        kept = _less(own, own)
        for c in reversed(b):
            kept = _less(product(kept, constants(A, count)), own, -c)
        matrices = (
            kept,
            _less(product(own, constants(self.X, count)), constants(self.G, count)),
            _less(K, product(own, constants(self.outer, count))),
            [[p - c for p, c in zip(multiply(a, b), polynomial.coeffs(), strict=True)]],
        )
        for bits in precisions(128):
            with runtime.precision(bits):
                stable = arb_poly([c.real for c in factor.ball().coeffs()])
                cofactor = arb_poly(polynomial) // stable
                pairs = zip(factor.roots(), factor.shares, strict=True)
                if not any(acb_poly(cofactor)(z).contains(0) for roots, own in pairs for z in roots[: own.taken]):
                    break
        balls = [*self.balls(128), *stable.coeffs()[:-1], *cofactor.coeffs()[:-1]]
        return [p for M in matrices for row in M for p in row if not p.is_zero()], balls

    def closes(self, matrix: Matrix, plant: System, target: fmpq_poly) -> bool:
        """True if a loop's matrix, in these coordinates, has the target's roots and the plant's stable poles.

        Theorem: it has if it is A - B K or its transpose, where `outer` divides out just the rational stable poles, and
        A X - B G = X M on that quotient for an M with the target. X complements the stable subspace, where K is 0.
        """
        count, width = len(self), self.outer.ncols()
        K = [ring(count).gens()[first : first + width] for first in range(0, count, width)]
        for own, rows in ((plant, matrix), (plant.dual, transpose(matrix))):
            if own.inputs == len(K) and _less(constants(own.A, count), product(constants(own.B, count), K)) == rows:
                break
        else:
            return False
        stable = StableFactor(plant)
        factor, scale = stable.irrational()
        A = self.rows.A / scale
        moved = A * self.X - self.outer * own.B * self.G
        M = linear.left_inverse(self.X) * moved
        return (
            (shares_of(factor), stable.region.span[1] * scale) == (list(self.rows.shares), self.rows.edge)
            and self.outer * own.A == A * self.outer
            and own.A.charpoly() == stable.whole * A.charpoly()
            and (self.X * M, M.charpoly(), target.degree()) == (moved, target, A.nrows() - factor.degree)
        )


def _less(left: Matrix, right: Matrix, times: fmpq_mpoly | int = 1) -> list[list[fmpq_mpoly]]:
    return [[p - q * times for p, q in zip(*pair, strict=True)] for pair in zip(left, right, strict=True)]
