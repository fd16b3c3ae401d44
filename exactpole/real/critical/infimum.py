"""The infimum of a polynomial on a set that is open within a closed one, whatever the boundary looks like.

The open set is the part of the closed one where a polynomial h is positive, and the objective has compact sublevel
sets on the closed one. An infimum that is not attained is the limit of the minima on the sets h >= e as e tends to 0.
The limits of those minimisers are among finitely many points, and a test for emptiness tells which value it is.
Only the set's own coordinates converge: those that a stratum adds, such as the place of a root, may grow without bound.
"""

from collections.abc import Sequence
from functools import cmp_to_key

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Real, compare
from exactpole.real.critical.existence import with_gap
from exactpole.real.critical.minimum import StrataSearch, value_at
from exactpole.real.critical.sampling import just_above
from exactpole.real.sets import Inequality, Set


def lower_limit(
    opened: Set, closed: Set, h: fmpq_mpoly, objective: fmpq_mpoly, attained: Real | None, search: StrataSearch
) -> Point | None:
    """A limit of the open set at which the objective takes its infimum there, if that is below `attained`.

    `attained` is the least value at a candidate within the open set. None is returned if it is the infimum; the open
    set must not be empty.
    """
    limits = _lowest_limits(opened, closed, h, objective, attained, search)
    # One of them is a limit, so the last needs no test.
    return next((point for point in limits if point is limits[-1] or _is_limit(point, opened, closed, h, search)), None)


def _is_limit(point: Point, opened: Set, closed: Set, h: fmpq_mpoly, search: StrataSearch) -> bool:
    """Whether the infimum of the distance to the point is zero. Its coordinates join the sets as variables."""
    gaps, n = [], opened.n
    for x, value in zip(ring(n).gens(), point.coordinates, strict=False):
        (opened, gap), closed = with_gap(opened, x, value), with_gap(closed, x, value)[0]
        gaps.append(gap)
    distance, h = summed(embed(gap, opened.n) ** 2 for gap in gaps), embed(h, opened.n)
    inside = search.minimisers(opened, [distance, -h])
    found = _lowest_limits(opened, closed, h, distance, value_at(inside[0], distance) if inside else None, search)
    return bool(found) and value_at(found[0], distance).sign() == 0


def _lowest_limits(
    opened: Set, closed: Set, h: fmpq_mpoly, objective: fmpq_mpoly, attained: Real | None, search: StrataSearch
) -> list[Point]:
    """The distinct candidates for a limit whose value is the infimum, if that is below `attained`."""
    points = [point for point in search.candidates(opened, [objective], level=h) if closed.passes(point)]
    valued = [(value_at(point, objective), point) for point in points]
    values: list[Real] = []
    for value in sorted((value for value, _ in valued), key=cmp_to_key(compare)):
        if (attained is None or compare(value, attained) < 0) and (not values or compare(values[-1], value) < 0):
            values.append(value)
    for value, above in zip(values, just_above([*values, *([attained] if attained else [])]), strict=False):
        # On a compact set, h is positive somewhere exactly if it is where it is greatest.
        if search.minimisers(opened.within(Inequality(above - objective)), [-h]):
            return _distinct([point for own, point in valued if compare(own, value) == 0], opened.n)
    return []


def _distinct(points: Sequence[Point], n: int) -> list[Point]:
    kept: list[Point] = []
    for point in points:
        if all(any(map(compare, point.coordinates[:n], other.coordinates[:n])) for other in kept):
            kept.append(point)
    return kept
