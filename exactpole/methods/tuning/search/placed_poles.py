"""Searching on the solutions of equations that are not linear, and leaving with an exact one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, cast

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_kinds import Numbers
from exactpole.algebra.basics.number_kinds import Array
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.methods.tuning.search.merit import Merit
from exactpole.methods.tuning.search.space import Space
from exactpole.methods.tuning.task import Task
from exactpole.real.bounds.conditioning import PrecisionLost, orthonormalised, orthonormaliser, stretched
from exactpole.real.bounds.exact_points import isolated, spare_coordinates
from exactpole.real.bounds.manifold import Manifold
from exactpole.real.newton import PolynomialMap


def _linearised(task: Task, K: Any, kind: Any) -> tuple[Any, Any]:
    """The remainder of the loop's polynomial by the target, as a column; and its derivatives by the entries of K.

    The polynomial moves by tr(C adj(sI - A + B K C) B dK). `kind` is that of K: rational matrices, or Arb's.
    """
    plant, target = task.plants[0], task.problem.target
    A, B, C = map(kind, (plant.A, plant.B, plant.C))
    closed = A - B * K * C
    coefficients = closed.charpoly().coeffs()
    slopes = [(C * term).transpose().entries() for term in linear.adjugate_times(closed, coefficients, B)]
    powers = _powers(tuple(target.coeffs()), plant.states)
    return kind(powers) * kind([[c] for c in coefficients]), kind(powers) * kind([*slopes, [0] * len(slopes[0])])


@lru_cache(maxsize=1)
def _powers(target: tuple[fmpq, ...], n: int) -> fmpq_mat:
    """Column k is the remainder of s^k."""
    rests = [fmpq_poly([0] * k + [1]) % fmpq_poly([*target]) for k in range(n + 1)]
    return fmpq_mat([[rest[i] for rest in rests] for i in range(len(target) - 1)])


class _Remainder:
    """The equations of poles that are not written out, from the closed loop itself. They are orthonormal at the first
    point, and need more digits than the search has."""

    def __init__(self, task: Task, units: Sequence[fmpq], numbers: Numbers) -> None:
        self._task, self._units, self._numbers = task, units, numbers
        self._bits = 192 + 16 * task.plants[0].states
        self._mix: Any = None

    def _gain(self, x: Array) -> arb_mat:
        entries = [arb(c) * unit for c, unit in zip(self._numbers.values(x), self._units, strict=True)]
        return arb_mat(*self._task.problem.gain.shape, entries)

    def gradients(self, x: Array) -> Array:
        with runtime.precision(self._bits):
            rows = _linearised(self._task, self._gain(x), arb_mat)[1].transpose().tolist()
            columns = arb_mat([[c * unit for c in row] for row, unit in zip(rows, self._units, strict=True)]).mid()
            if self._mix is None:
                self._mix = arb_mat(orthonormaliser(columns))
                powers = _powers(tuple(self._task.problem.target.coeffs()), self._task.plants[0].states)
                self._map = self._mix.transpose() * arb_mat(powers)
            found = columns * self._mix
        return self._numbers.rounded(found)

    def __call__(self, x: Array) -> Array:
        if self._mix is None:
            self.gradients(x)
        plant = self._task.plants[0]
        with runtime.precision(self._bits):
            closed = arb_mat(plant.A) - arb_mat(plant.B) * self._gain(x) * arb_mat(plant.C)
            found = self._map * arb_mat([[c] for c in closed.charpoly().coeffs()])
        return self._numbers.rounded(found)


def _corrected(task: Task, short: Sequence[fmpq]) -> Iterator[list[fmpq]]:
    """Rational gains near one that nearly has the poles. The polynomial is affine in a change of rank 1."""
    m, p = task.problem.gain.shape
    K = fmpq_mat(m, p, short)
    remainder, slopes = _linearised(task, K, fmpq_mat)
    for inputs in (*linear.identity(m).tolist(), [*range(1, m + 1)]):
        spread = fmpq_mat([[g * int(j == k) for k in range(p)] for g in inputs for j in range(p)])
        M = slopes * spread
        with suppress(ZeroDivisionError):
            change = spread * M.transpose() * (M * M.transpose()).solve(remainder)
            yield [*(K - fmpq_mat(m, p, change.entries())).entries()]


class OnEquations(Manifold):
    """A merit whose points are first moved onto the equations."""

    def __init__(self, merit: Merit, task: Task, units: Sequence[fmpq]) -> None:
        n = len(units)
        if task.has_unwritten_poles:
            super().__init__(ring(n).gens()[: task.problem.target.degree()], ring(n).constant(0), n, merit.arithmetic)
            self._newton.equations = cast(PolynomialMap, _Remainder(task, units, merit.arithmetic))
        else:
            scaled = orthonormalised([stretched(p, units) for p in task.reduced.equations])
            super().__init__(scaled, ring(n).constant(0), n, merit.arithmetic)
        self._merit = merit

    def begin(self, start: Sequence[fmpq]) -> Any:
        try:
            found = self.project(start)
        except PrecisionLost:
            return None
        return found and self._merit(self.arithmetic.vector(found))

    def _sample(self, x: Array) -> Any:
        return self._merit(x)

    def gradient(self, at: Any) -> Array:
        numbers, gradients = self.arithmetic, self._newton.equations.gradients(at.point)
        slope, self._inverse = self._merit.gradient(at), self._newton.right_inverse(gradients)
        return numbers.trim(slope - numbers.product(self._inverse, numbers.product(gradients.transpose(), slope)))


def exact_point(
    task: Task, space: Space, x: Sequence[fmpq], units: Sequence[fmpq], digits: int
) -> tuple[Point, list[fmpq]] | None:
    """A solution near `x`, whose spare coordinates have so many digits; and rationals next to it."""
    short = space.clipped([to_decimals([c, unit], digits)[0] for c, unit in zip(x, units, strict=True)])

    def is_near(found: Sequence[fmpq]) -> bool:
        return all(abs(a - b) * 2**digits <= u for a, b, u in zip(found, x, units, strict=True))

    if task.has_unwritten_poles:
        return next(((rational_point(found), found) for found in _corrected(task, short) if is_near(found)), None)
    if not (equations := space.free.equations):
        return rational_point(short), short
    scaled = [stretched(p, units) for p in equations]
    firm = spare_coordinates(scaled, [c / unit for c, unit in zip(x, units, strict=True)])
    for spare in (*_leaving_linear(equations), firm):
        point = isolated([*equations, *(ring(space.n).gen(j) - short[j] for j in spare)], x)
        near = [] if point is None else [c.mid().fmpq() for c in point.balls(128)]
        if point is not None and is_near(near):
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
