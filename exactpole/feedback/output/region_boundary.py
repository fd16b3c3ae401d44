"""A region for the roots of the quotient, as a boundary of the set of gains."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import arb_mat, ctx, fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import divide, moebius, multiply
from exactpole.algebra.basics.polys import echelon, embed, jacobian, ring
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.algebra.numbers.points import Point
from exactpole.feedback.plant.pole_regions import Disc, Region
from exactpole.real.sets import Boundary, Stratum


@dataclass(frozen=True)
class RootsIn(Boundary):
    """All roots of a monic polynomial lie in a region. An open region has no strata.

    A stratum of a closed one says how many roots sit at each corner, and how many pairs elsewhere on the edge.
    """

    region: Region
    quotient: tuple[fmpq_mpoly, ...]

    @property
    def closed(self) -> RootsIn:
        region: Any = self.region
        return RootsIn(replace(region, strict=False), self.quotient) if region.strict else self

    def _at(self, n: int) -> list[fmpq_mpoly]:
        return [embed(c, n) for c in self.quotient]

    def holds(self, point: Point) -> bool:
        return self.region.holds(self._at(len(point)), point)

    def starts(self) -> list[Hashable]:
        return [((0,) * len(self.region.corners), 0)]

    def deeper(self, state: Any) -> Iterator[Hashable]:
        at_corners, pairs = state
        left = 0 if self.region.strict else len(self.quotient) - 1 - sum(at_corners) - 2 * pairs
        if left >= 1:
            for k, count in enumerate(at_corners):
                yield (*at_corners[:k], count + 1, *at_corners[k + 1 :]), pairs
        if left >= 2:
            yield at_corners, pairs + 1

    def stratum(self, state: Any, n: int) -> Stratum:
        at_corners, pairs = state
        one = ring(n + pairs).constant(1)
        divisor = [one]
        for corner, count in zip(self.region.corners, at_corners, strict=True):
            for _ in range(count):
                divisor = multiply(divisor, [one * -corner, one])
        for w in ring(n + pairs).gens()[n:]:
            divisor = multiply(divisor, self.region.pair(w))
        return Stratum(divide(self._at(n + pairs), divisor)[1], extra=pairs)

    def hurwitz_coefficients(self) -> list[fmpq_mpoly]:
        """For the region of stability: the coefficients, with the unit disc mapped to the left half plane.

        All are positive where the roots are stable.
        """
        if not isinstance(self.region, Disc):
            return list(self.quotient)
        return moebius(self.quotient, fmpq(1), fmpq(1), fmpq(-1))

    def edge(self) -> list[fmpq_mpoly]:
        """For the region of stability: polynomials that are positive there, and of which one vanishes on its edge.

        The largest but one of Hurwitz's determinants is the product of the sums of two roots, up to sign (Orlando).
        """
        a, degree = self.hurwitz_coefficients(), len(self.quotient) - 1
        indices = [[degree - 1 - 2 * j + i for j in range(degree - 1)] for i in range(degree - 1)]
        hurwitz = [[a[k] if 0 <= k <= degree else a[0] * 0 for k in row] for row in indices]
        return [a[0], a[-1], *([determinant(hurwitz)] if hurwitz else [])]

    def is_limit(self, point: Point, n: int, held: Sequence[fmpq_mpoly]) -> bool:
        """True only if a point on the edge of this open region is a limit of points inside at which `held` vanish.

        The point has `n` coordinates and then one for each of some pairs on the edge. If those and the roots at the
        corners are all that lie on it, and their equations and `held` have independent gradients, the implicit function
        theorem moves them all inside.
        """
        total, closed = len(point), self.closed
        quotient, at_corners = self._at(total), []
        on_edge = closed.region.count(quotient, point) - self.region.count(quotient, point)
        for corner in self.region.corners:
            rest, count = quotient, 0
            while len(rest) > 1:
                rest, (value,) = divide(rest, fmpq_poly([-corner, 1]))
                if point.sign(value):
                    break
                count += 1
            at_corners.append(count)
        if sum(at_corners) + 2 * (total - n) != on_edge:
            return False
        edge = closed.stratum((tuple(at_corners), total - n), n).equations
        if any(map(point.sign, edge)):
            return False
        rows = jacobian([*(embed(p, total) for p in echelon(held)), *edge], total)
        balls = point.balls(512)
        with ctx.workprec(512):
            gradients = arb_mat([[evaluate(p, balls) for p in row] for row in rows])
            return bool((gradients * gradients.transpose()).det() > 0)
