"""In one or two unknowns the decomposition finds every component of the gains allowed, and in one their least."""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import to_univariate
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.reals import Real, compare, real_roots
from exactpole.errors import Infeasible
from exactpole.methods.sets.root_conditions import allowed
from exactpole.methods.static.by_enumeration import exact_answer, on_boundary
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.answers import Answer
from exactpole.real import norms
from exactpole.real.cells import quantifiers
from exactpole.real.cells.logic import NONNEGATIVE, Formula, all_of, signed
from exactpole.real.cells.sample_points import Sample
from exactpole.real.critical.minimum import StrataSearch, least, value_at
from exactpole.real.sets import Set


def _formula(system: GainEquations) -> Formula:
    """In the unknowns that the linear equations leave."""
    reduced, roots = system.reduced, system.roots
    region, quotient = (roots.region, [*map(reduced.pull, roots.quotient)]) if roots else (None, [])
    conditions = [signed(reduced.pull(p), NONNEGATIVE) for p in system.problem.inequalities]
    return all_of([allowed(reduced.equations, [reduced.pull(system.nonzero)], region, quotient), *conditions])


def _infeasible(system: GainEquations) -> Infeasible:
    return system.infeasible(None, "The edges of the conditions cut the gains into cells, and a point of each fails.")


def samples(system: GainEquations) -> list[Point]:
    """A point of each component of the gains allowed, or Infeasible."""
    if not (found := quantifiers.samples(_formula(system), system.reduced.n)):
        raise _infeasible(system)
    return [point.map(system.reduced.images) for point in found]


def on_a_line(system: GainEquations, cost: str | fmpq_mpoly) -> Answer | None:
    """The least gain where one unknown is left, and no equation. None where the cost may be flat, or does not grow.

    Theorem. On the closure of an interval, a cost that grows towards each infinite end is least at a finite end or at a
    local minimum within. If each point where it is least is an end that is left out, no gain attains the infimum.
    """
    reduced, rows = system.reduced, system.problem.gain.rows
    if not (spans := quantifiers.spans(_formula(system))):
        raise _infeasible(system)

    def gain(x: Real) -> Point:
        return Sample.at([x], 1).plain.map(reduced.images)

    def value(point: Point) -> Real:
        return norms.norm_at(rows, point, cost) if isinstance(cost, str) else value_at(point, cost)

    def lowest(points: Sequence[Point]) -> Point | None:
        return next(iter(least([(value(point), point) for point in points], Set(system.n, ()))), None)

    has_kinks = isinstance(cost, str) and not norms.is_euclidean(norms.trimmed(rows), cost)
    if not isinstance(cost, str):
        slope = to_univariate(reduced.pull(cost), 0).derivative()
        top = slope.leading_coefficient()
        if (
            not slope
            or (spans[-1][1] is None and top < 0)
            or (spans[0][0] is None and top * (-1) ** slope.degree() > 0)
        ):
            return None
        flat = [*map(gain, real_roots(slope))] if slope.degree() else []
    elif has_kinks:
        graph, norm = norms.on_graph(Set(1, ()), [[*map(reduced.pull, row)] for row in rows], cost)
        flat = [gain(StrataSearch(0).minimisers(graph, [norm])[0].coordinates[0])]
    else:
        flat = [rational_point(reduced.least(norms.squared_frobenius(rows))).map(reduced.images)]
    ends = [(gain(x), is_in) for span in spans for x, is_in in zip(span[:2], span[2:], strict=True) if x is not None]
    best = lowest([*(point for point, is_in in ends if is_in), *filter(system.gains.passes, flat)])
    limit = lowest([point for point, is_in in ends if not is_in])
    if limit is not None and best is not None and compare(value(best), value(limit)) <= 0:
        limit = None
    point = best if limit is None else limit
    assert point is not None
    if has_kinks and compare(value(point), value(flat[0])) == 0:
        return None
    name = norms.NAMES[cost] if isinstance(cost, str) else "cost"
    why = f"The gains allowed are intervals of a line ({len(spans)}). Their ends and any critical points were compared."
    if limit is not None:
        raise on_boundary(system, cost, limit, f"The infimum of the {name}, which no gain attains, lies here. {why}")
    return exact_answer(system, cost, point, f"Global minimum of the {name}. {why}")
