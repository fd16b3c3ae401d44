"""A region whose edge is an irrational constant. A change of the variable makes it one with a rational edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.fraction_field import Fraction, Row, common_bottom
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point
from exactpole.fields import data
from exactpole.fields.constant_points import Constants
from exactpole.fields.constants import approximate, enclose
from exactpole.fields.one_field import OneField
from exactpole.model.problem import Problem
from exactpole.model.regions import Disc, HalfPlane, Intersection, RealInterval, Region, Sector
from exactpole.real.critical.sampling import simplest


@dataclass(frozen=True)
class Irrational(Region):
    """The region of this `kind`, which names its class, with these `edges` for that class's arguments.

    It has more than one point. No rational method gets to see it, so it has no edge to show them.
    """

    kind: str
    edges: data.SymbolicPoint

    @property
    def _written(self) -> list[Any]:
        return [*map(data.formula, self.edges.coordinates)]

    @property
    def nearby(self) -> Region:
        a, *b = (approximate(x, 64) for x in self._written)
        if self.kind == "Disc":
            return Disc(a, centre=b[0])
        return RealInterval(a, b[0]) if b else HalfPlane(a) if self.kind == "HalfPlane" else Sector(a)

    @cached_property
    def span(self) -> tuple[fmpq | None, fmpq]:
        """Short fractions just inside the real points of the region."""
        a, *b = self._written
        if not b:
            return None, fmpq(0) if self.kind == "Sector" else _inside(a, -abs(approximate(a, 16)) or fmpq(-1))
        low, high = (b[0] - a, b[0] + a) if self.kind == "Disc" else (a, b[0])
        width = approximate(high - low, 16)
        return _inside(low, width), _inside(high, -width)

    def inner_points(self, count: int) -> list[fmpq]:
        low, high = self.span
        return (HalfPlane(fmpq(high.floor())) if low is None else RealInterval(low, high)).inner_points(count)

    def holds(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool:
        """At a rational point."""
        values = point.rational
        assert values is not None
        return holds_constants(self, [data.formula(c(*values)) for c in coefficients])

    def plain(self, scope: OneField, p: Row) -> tuple[Region, Row]:
        """A rational region, and a polynomial whose roots all lie in it just where those of `p` all lie in this."""
        (a, *b), one = map(scope.element, self.edges.coordinates), scope.field.number(1)
        if self.kind == "Sector":
            return HalfPlane(fmpq(0)), _turned(scope, p, scope.field.tidy(one - a * a))
        if self.kind == "HalfPlane":
            return HalfPlane(fmpq(0)), _moved(scope, p, a, one)
        if self.kind == "Disc":
            return Disc(fmpq(1)), _moved(scope, p, b[0], a)
        return RealInterval(fmpq(0), fmpq(1)), _moved(scope, p, a, b[0] - a)

    def _no_edge(self, *arguments: Any) -> NoReturn:
        raise NotImplementedError("`plain` gives a region that has these.")

    pair = pair_conditions = unfolded = excess = _no_edge  # type: ignore[assignment]

    def __str__(self) -> str:
        a, *b = self._written
        if self.kind == "Disc":
            return f"|s - ({b[0]})| <= {a}" if b[0] else f"|s| <= {a}"
        if self.kind == "RealInterval":
            return f"the real interval [{a}, {b[0]}]"
        return f"Re s <= {a}" if self.kind == "HalfPlane" else f"the sector of damping >= {a}"


def _inside(edge: Any, width: fmpq) -> fmpq:
    """A short fraction within a thousandth of `width` of the edge, on that side of it."""
    near = enclose(edge, lambda low, high: (high - low) * 4000 <= abs(width))[int(width > 0)]
    return simplest(*sorted([near, near + width / 2000]))


def _moved(scope: OneField, p: Row, shift: Fraction, scale: Fraction) -> Row:
    """p(shift + scale s)."""
    result, zero = [p[-1]], scope.field.number(0)
    for c in p[-2::-1]:
        result = [x * shift + y * scale for x, y in zip([*result, zero], [zero, *result], strict=True)]
        result[0] += c
    return [*map(scope.field.tidy, result)]


def _turned(scope: OneField, p: Row, square: Fraction) -> Row:
    """As `Sector.unfolded`, where 1 - damping^2 is this `square`."""
    one = scope.field.number(1)
    ratios = [one, one]
    while len(ratios) < len(p):
        ratios.append(ratios[-1] + ratios[-1] - ratios[-2] / square)
    turned = [one - one] * (2 * len(p) - 1)
    for j, a in enumerate(p):
        for k, b in enumerate(p):
            turned[j + k] += a * b * ratios[abs(j - k)] / square ** min(j, k)
    return [*map(scope.field.tidy, turned)]


def without_bottoms(p: Row) -> list[fmpq_mpoly]:
    """A multiple of a polynomial that has no denominators."""
    below = common_bottom(p)
    return [c.top * (below / c.bottom) for c in p]


def plain_parts(scope: OneField, region: Region, p: Row) -> list[tuple[Region, list[fmpq_mpoly]]]:
    """Rational regions and polynomials. Each holds all its roots just where the region holds all those of `p`."""
    parts = (part.plain(scope, p) if isinstance(part, Irrational) else (part, p) for part in region.parts)
    return [(part, without_bottoms(q)) for part, q in parts]


def holds_constants(region: Region, coefficients: Sequence[Any]) -> bool:
    """Whether a region holds every root of the polynomial with these real constants, from its constant term up."""
    scope = OneField(region, also=coefficients)
    constants = Constants(scope.generators)
    parts = plain_parts(scope, region, [*map(scope.fraction, coefficients)])
    return all(part.holds([c.project_to_context(ring(len(constants))) for c in p], constants) for part, p in parts)


def nearby_region(region: Region) -> Region:
    parts = tuple(part.nearby if isinstance(part, Irrational) else part for part in region.parts)
    return Intersection(parts) if len(parts) > 1 else parts[0]


def neighbour(problem: Problem) -> Problem:
    """A rational problem close to one with constants. It can only propose."""
    if isinstance(problem.others, Region):
        problem = problem.with_poles(problem.target, nearby_region(problem.others))
    return replace(data.mapped(problem, lambda x: approximate(x, 40)), divisors=())
