"""Searching on the solutions of equations that are not linear, and leaving with an exact one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.number_kinds import Array
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.methods.tuning.search.merit import Merit
from exactpole.methods.tuning.search.space import Space
from exactpole.real.bounds.conditioning import orthonormalised, stretched
from exactpole.real.bounds.exact_points import isolated, spare_coordinates
from exactpole.real.bounds.manifold import Manifold


class OnEquations(Manifold):
    """A merit whose points are first moved onto the equations."""

    def __init__(self, merit: Merit, equations: Sequence[fmpq_mpoly], units: Sequence[fmpq]) -> None:
        scaled = orthonormalised([stretched(p, units) for p in equations])
        super().__init__(scaled, scaled[0] * 0, len(units), merit.arithmetic)
        self._merit = merit

    def begin(self, start: Sequence[fmpq]) -> Any:
        found = self.project(start)
        return found and self._merit(self.arithmetic.vector(found))

    def _sample(self, x: Array) -> Any:
        return self._merit(x)

    def gradient(self, at: Any) -> Array:
        numbers, gradients = self.arithmetic, self._newton.equations.gradients(at.point)
        slope, self._inverse = self._merit.gradient(at), self._newton.right_inverse(gradients)
        return numbers.trim(slope - numbers.product(self._inverse, numbers.product(gradients.transpose(), slope)))


def exact_point(space: Space, x: Sequence[fmpq], units: Sequence[fmpq], digits: int) -> tuple[Point, list[fmpq]] | None:
    """A solution near `x`, whose spare coordinates have so many digits; and rationals next to it."""
    short = space.clipped([to_decimals([c, unit], digits)[0] for c, unit in zip(x, units, strict=True)])
    if not (equations := space.free.equations):
        return rational_point(short), short
    scaled = [stretched(p, units) for p in equations]
    firm = spare_coordinates(scaled, [c / unit for c, unit in zip(x, units, strict=True)])
    for spare in (*_leaving_linear(equations), firm):
        point = isolated([*equations, *(ring(space.n).gen(j) - short[j] for j in spare)], x)
        near = [] if point is None else [c.mid().fmpq() for c in point.balls(128)]
        if point is not None and all(abs(a - b) * 2**digits <= u for a, b, u in zip(near, x, units, strict=True)):
            return point, near
    return None


def _leaving_linear(equations: Sequence[fmpq_mpoly]) -> list[list[int]]:
    """Sets of coordinates whose values leave as many linear equations as unknowns, so that the point is rational."""
    n = equations[0].context().nvars()
    used = {tuple(j for j, e in enumerate(m) for _ in range(e)) for p in equations for m in p.monoms()}
    pairs = {(a, b) for m in used for k, a in enumerate(m) for b in m[k + 1 :]}
    occurring, found = sorted({j for m in used for j in m}), []
    for first in range(len(occurring)):
        moving: list[int] = []
        for j in (*occurring[first:], *occurring[:first]):
            if len(moving) < len(equations) and not any((min(j, k), max(j, k)) in pairs for k in (*moving, j)):
                moving.append(j)
        if len(moving) == len(equations) and (spare := [j for j in range(n) if j not in moving]) not in found:
            found.append(spare)
    return found[:4]
