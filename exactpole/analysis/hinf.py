"""The H-infinity norm of a closed loop (Röbenack and Gerbet, equation 28), between proved bounds.

The lower bound is the gain at a rational frequency. The upper bound is a level that no singular value reaches at any
frequency. Where a level fails, the frequencies at which it is crossed say where to look for a better lower bound, as
in the iteration of Boyd and Balakrishnan.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from flint import acb, acb_mat, acb_poly, arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.numbers.reals import real_roots
from exactpole.analysis.ball_matrices import largest_eigenvalue, precisions_for
from exactpole.analysis.loop import Loop


@dataclass(frozen=True)
class HinfNorm:
    loop: Loop

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        if not self.loop.is_stable:
            return None
        low = fmpq(0)
        for bits in precisions_for(width):
            with runtime.precision(bits):
                low, proved = _raise_lower_bound(_Response(self.loop, bits), low, width)
            if proved:
                return low, low + width
        raise AssertionError("unreachable")


class _Response:
    """The frequency response C adj(sI - A) B / a(s) + D in balls.

    In discrete time the frequency w stands for z = (1 + jw) / (1 - jw), which runs once round the unit circle.
    """

    def __init__(self, loop: Loop, bits: int) -> None:
        A, B, C = (loop.balls(matrix, bits) for matrix in (loop.A, loop.B, loop.C))
        self._direct = acb_mat(loop.balls(loop.D, bits) if loop.D else arb_mat(C.nrows(), B.ncols()))
        coefficients = loop.balls([loop.characteristic], bits).entries()
        self._below, self._discrete, self._states = acb_poly(coefficients), loop.discrete, loop.states
        terms = [(C * term).entries() for term in linear.adjugate_times(A, coefficients, B)]
        self._above = [acb_poly(list(entry)) for entry in zip(*terms, strict=True)]
        self._samples = [self._sample(arb(k)) for k in range(loop.states + 1)]

    def _gram(self, s: acb | None) -> acb_mat:
        """The smaller of T* T and T T* at s; None stands for infinity."""
        T = self._direct
        if s is not None and self._states:
            T = T + acb_mat(T.nrows(), T.ncols(), [entry(s) for entry in self._above]) * (1 / self._below(s))
        adjoint = T.conjugate().transpose()
        return adjoint * T if T.nrows() > T.ncols() else T * adjoint

    def _place(self, frequency: arb | None) -> acb | None:
        if frequency is None:
            return acb(-1) if self._discrete else None
        return acb(1, frequency) / acb(1, -frequency) if self._discrete else acb(0, frequency)

    def _sample(self, frequency: arb) -> tuple[arb, acb_mat]:
        """The squared modulus of the denominator as a polynomial in the frequency, and the Gram matrix."""
        s = self._place(frequency)
        assert s is not None
        weight = abs(self._below(s)) ** 2 * (1 + frequency**2) ** (self._states if self._discrete else 0)
        return weight, self._gram(s)

    def least_gain(self, frequency: arb | None) -> fmpq:
        """A lower bound on the largest singular value at a frequency; None stands for the infinite one."""
        square = largest_eigenvalue(self._gram(self._place(frequency))).lower()
        return endpoints(square.sqrt())[0] if square > 0 else fmpq(0)

    def crossings(self, level: fmpq) -> fmpq_poly | None:
        """A polynomial that, for x >= 0, is at most one whose roots are the squared frequencies where `level` is met.

        Theorem: for a stable loop with n states, |a|^2 det(level^2 I - T* T) is a polynomial of degree at most n in the
        squared frequency, so n + 1 values fix it. None means that the balls are too wide, or do not show the gain at
        frequency 0 to be below the level.
        """
        square, at_rest = arb(level) ** 2, self._samples[0][1]
        if not largest_eigenvalue(at_rest) < square:
            return None
        ceiling = acb_mat(linear.identity(at_rest.nrows())) * square
        values = [weight * (ceiling - gram).det().real for weight, gram in self._samples]
        coefficients = arb_poly.interpolate([k * k for k in range(len(values))], values, algorithm="newton").coeffs()
        if not all(c.is_finite() for c in coefficients) or not coefficients[0] > 0 or not coefficients[-1] > 0:
            return None
        return fmpq_poly([endpoints(c)[0] for c in coefficients])


def _raise_lower_bound(response: _Response, low: fmpq, width: fmpq) -> tuple[fmpq, bool]:
    """A better lower bound, and whether the norm is proved to be within `width` of it."""
    low = max(low, *map(response.least_gain, (arb(0), arb(1), None)))
    while (crossings := response.crossings(low + width)) is not None:
        runtime.checkpoint()
        frequencies = list(_between_roots(crossings))
        if not frequencies:
            return low, True
        best = max(map(response.least_gain, frequencies))
        if best < low + width / 2:
            return max(low, best), False
        low = best
    return low, False


def _between_roots(polynomial: fmpq_poly) -> Iterator[arb]:
    """Frequencies between the square roots of the positive roots. There is one at least if there is such a root."""
    roots = [root.ball(ctx.prec).mid().sqrt().mid() for root in real_roots(polynomial) if root.sign() > 0]
    if roots:
        yield roots[0] / 2
    # The geometric mean crosses a band of many decades in few steps.
    yield from ((a * b).sqrt().mid() for a, b in pairwise(roots))
