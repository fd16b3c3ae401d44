"""Evidence that a gain exists: its rational unknowns, a box for Krawczyk's test, or a root of a polynomial."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole.algebra.basics.balls import endpoints, magnitude, power_of_two
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import common_denominator, embed, ring
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.points import Point, RootPoint
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.checker.statement import Statement
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.methods.static.region_program import RegionEdge
from exactpole.model.problem import Problem
from exactpole.model.regions import Disc, HalfPlane, Intersection, Region, Sector
from exactpole.real.bounds.conditioning import length
from exactpole.real.bounds.exact_points import isolated, on_slice, spare_coordinates

DIGITS = 50
_INSET = power_of_two(-64)


def rows_of(matrix: Any) -> list[list[str]]:
    return [[*map(str, row)] for row in matrix.tolist()]


def middle(point: Point, bits: int) -> list[fmpq]:
    return [ball.mid().fmpq() for ball in point.balls(bits)]


def edge_of(statement: Statement, posed: Problem, inset: bool = False) -> RegionEdge | None:
    """The region, if any pole is left to it, in the checker's unknowns."""
    region, quotient = posed.without_point_region.others, tuple(statement.quotient)
    if not isinstance(region, Region) or len(quotient) < 2:
        return None
    return RegionEdge(RootsIn(_inset(region) if inset else region, quotient), statement.well_posed)


def _inset(region: Region) -> Region:
    if isinstance(region, HalfPlane):
        return replace(region, edge=region.edge - _INSET * (abs(region.edge) or 1))
    if isinstance(region, Disc):
        return replace(region, radius=region.radius * (1 - _INSET))
    if isinstance(region, Sector):
        return Sector(region.damping + _INSET * (1 - region.damping))
    return Intersection(tuple(map(_inset, region.members))) if isinstance(region, Intersection) else region


def just_inside(statement: Statement, posed: Problem, point: Point) -> Iterator[Point]:
    """Balls cannot show that a root is on an edge. These neighbours have theirs on that of a smaller region."""
    edge, x = edge_of(statement, posed, inset=True), middle(point, 256)
    for contact in edge.contacts(x) if edge else ():
        total = len(start := [*x, *contact.values])
        held = [embed(p, total) for p in (*statement.equations, *_active(statement, point, 256))]
        if contact.equations and (near := on_slice([*held, *contact.equations], start, DIGITS)):
            yield near.map(ring(total).gens()[: len(x)])


def _active(statement: Statement, point: Point, bits: int) -> list[fmpq_mpoly]:
    return [p for p in statement.inequalities if point.value(p).approximate(bits).contains(0)]


def witnesses(statement: Statement, point: Point, bits: int, digits: int = DIGITS) -> Iterator[dict[str, Any]]:
    """For a solution that is this point, or agrees with it to so many digits. The cheapest to check comes first."""
    if (values := point.rational) is not None:
        points = representation(fmpz_poly([0, 1]), [fmpq_poly([x]) for x in values], fmpq_poly([1]))
        yield {"representation": points, "root": ["0", "0"]} if statement.is_law else {"unknowns": [*map(str, values)]}
        return
    x = middle(point, bits)
    size = max(magnitude(length(x)), 0)
    active = _active(statement, point, bits)
    reduced = eliminate_linear([*statement.equations, *active], statement.n)
    spare = [reduced.kept[j] for j in spare_coordinates(reduced.equations, [x[i] for i in reduced.kept])]
    short = to_decimals(x, digits + size // 3)
    more = [*active, *(ring(statement.n).gen(i) - short[i] for i in spare)]
    if (near := isolated([*statement.equations, *more], x)) is not None:
        unit = power_of_two(-bits * 3 // 4)
        centre = [str((c / unit).floor() * unit) for c in middle(near, bits + size)]
        yield {"equations": [*map(str, more)], "centre": centre, "radius": str(power_of_two(-bits // 2))}
    source, polys = point.origin(ring(statement.n).gens())
    if isinstance(source, RootPoint):
        fractions = [source.family.fraction(p) for p in polys]
        common = fmpz_poly([1])
        for _, bottom in fractions:
            common = common * bottom // common.gcd(bottom)
        numerators = [fmpq_poly(top * (common // bottom)) for top, bottom in fractions]
        points = representation(source.family.f, numerators, fmpq_poly(common))
        yield {"representation": points, "root": interval(source.bracket, bits)}


def representation(f: fmpz_poly, numerators: Sequence[fmpq_poly], denominator: fmpq_poly) -> dict[str, Any]:
    scale = common_denominator(fmpq(1, p.denom()) for p in [*numerators, denominator])
    *tops, bottom = ([str(c) for c in (p * scale).coeffs()] for p in [*numerators, denominator])
    return {"polynomial": [str(c) for c in f.coeffs()], "numerators": tops, "denominator": bottom}


def interval(bracket: Bracket, bits: int) -> list[str]:
    low, high = (bracket.exact,) * 2 if bracket.exact is not None else endpoints(bracket.ball(bits))
    unit = power_of_two(magnitude(high - low) - 2) if low != high else None
    return (
        [str(low), str(high)] if unit is None else [str((low / unit).floor() * unit), str((high / unit).ceil() * unit)]
    )
