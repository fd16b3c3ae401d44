"""A region for the roots of the quotient, as a boundary of the set of gains."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import arb_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import divide, multiply
from exactpole.algebra.basics.polys import echelon, embed, jacobian, ring
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.algebra.numbers.points import Point
from exactpole.model.regions import RealInterval, Region
from exactpole.real.sets import Boundary, Stratum


@dataclass(frozen=True)
class RootsIn(Boundary):
    """All roots of a polynomial lie in a region. An open region has no strata.

    A stratum of a closed one says how many leading coefficients vanish, how many roots sit at each corner, and how many
    pairs elsewhere on the edge. Roots that are lost to infinity count as inside an unbounded region, and the zero
    polynomial passes. So a closed region gives a closed set, whatever the leading coefficient does.
    """

    region: Region
    quotient: tuple[fmpq_mpoly, ...]

    @property
    def closed(self) -> RootsIn:
        region: Any = self.region
        return RootsIn(replace(region, strict=False), self.quotient) if region.strict else self

    @property
    def parts(self) -> list[RootsIn]:
        """The boundaries that make up this one. Only they have strata."""
        return [RootsIn(part, self.quotient) for part in self.region.parts]

    @property
    def _drops(self) -> Sequence[int]:
        """How many leading coefficients can vanish at a point that passes."""
        length = len(self.quotient)
        if self.region.span[0] is not None:
            return [0] if any(c.is_constant() and c for c in self.quotient) else [0, length]
        return range(next((k for k, c in enumerate(self.quotient[::-1]) if c.is_constant() and c), length) + 1)

    def _at(self, n: int) -> list[fmpq_mpoly]:
        return [embed(c, n) for c in self.quotient]

    def holds(self, point: Point) -> bool:
        quotient = self._at(len(point))
        while quotient and not point.sign(quotient[-1]):
            quotient.pop()
        return len(self.quotient) - len(quotient) in self._drops and (
            not quotient or self.region.holds(quotient, point)
        )

    def starts(self) -> list[Hashable]:
        return [(drop, (0,) * len(self.region.corners), 0) for drop in self._drops]

    def deeper(self, state: Any) -> Iterator[Hashable]:
        drop, at_corners, pairs = state
        left = 0 if self.region.strict else len(self.quotient) - 1 - drop - sum(at_corners) - 2 * pairs
        if left >= 1:
            for k, count in enumerate(at_corners):
                yield drop, (*at_corners[:k], count + 1, *at_corners[k + 1 :]), pairs
        if left >= 2:
            yield drop, at_corners, pairs + 1

    def stratum(self, state: Any, n: int) -> Stratum:
        drop, at_corners, pairs = state
        one = ring(n + pairs).constant(1)
        divisor = [one]
        for corner, count in zip(self.region.corners, at_corners, strict=True):
            for _ in range(count):
                divisor = multiply(divisor, [one * -corner, one])
        for w in ring(n + pairs).gens()[n:]:
            divisor = multiply(divisor, self.region.pair(w))
        quotient, length = self._at(n + pairs), len(self.quotient) - drop
        leading = [c for c in quotient[:length][-1:] if c.total_degree() != 0]
        return Stratum([*quotient[length:], *divide(quotient[:length], divisor)[1]], leading, pairs)

    def hurwitz_coefficients(self) -> list[fmpq_mpoly]:
        """For the region of stability: the coefficients, with the unit disc mapped to the left half plane.

        All are positive where the roots are stable and the leading coefficient is not zero.
        """
        return [c * self.quotient[-1] for c in self.region.unfolded(self.quotient)]

    def hurwitz_determinant(self, size: int) -> fmpq_mpoly:
        """The leading minor of that size of Hurwitz's matrix, which is positive there too."""
        a, degree = self.region.unfolded(self.quotient), len(self.quotient) - 1
        indices = [[degree - 1 - 2 * j + i for j in range(size)] for i in range(size)]
        hurwitz = [[a[k] if 0 <= k <= degree else a[0] * 0 for k in row] for row in indices]
        return determinant(hurwitz) * self.quotient[-1] ** (size % 2)

    def edge(self) -> list[fmpq_mpoly]:
        """For the region of stability: polynomials that are positive there, and of which one vanishes on its edge.

        The largest but one of Hurwitz's determinants is the product of the sums of two roots, up to sign (Orlando).
        """
        first, *inner, last = self.hurwitz_coefficients()
        return [first, last, self.hurwitz_determinant(len(inner))] if inner else [first, last]

    def is_limit(self, point: Point, n: int, held: Sequence[fmpq_mpoly]) -> bool:
        """True only if a point on the edge of this open region is a limit of points inside at which `held` vanish.

        The point has `n` coordinates and then one for each of some pairs on the edge. If those and the roots at the
        corners are all that lie on it, and their equations and `held` have independent gradients, the implicit function
        theorem moves them all inside.
        """
        total, closed, quotient = len(point), self.closed, self._at(len(point))
        if not point.sign(quotient[-1]):
            return False
        on_edge = closed.region.count(quotient, point) - self.region.count(quotient, point)
        at_corners = tuple(RealInterval(corner, corner).count(quotient, point) for corner in self.region.corners)
        if sum(at_corners) + 2 * (total - n) != on_edge:
            return False
        edge = closed.stratum((0, at_corners, total - n), n).equations
        if any(map(point.sign, edge)):
            return False
        rows = jacobian([*(embed(p, total) for p in echelon(held)), *edge], total)
        balls = point.balls(512)
        with runtime.precision(512):
            gradients = arb_mat([[evaluate(p, balls) for p in row] for row in rows])
            return bool((gradients * gradients.transpose()).det() > 0)
