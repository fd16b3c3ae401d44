"""The controllers that keep the poles of every plant in a region, as a formula with no parameter in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import comb, prod
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import embed, factors, ring, substitute
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.tolerances.box_loop import BoxLoop
from exactpole.analysis.tolerances.kharitonov import deciding_corners
from exactpole.errors import InputError
from exactpole.methods.sets.root_conditions import roots_inside
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.methods.tolerances.unasked import check_asked
from exactpole.model.answers import Controller, GainSet
from exactpole.model.families import Family, Plants, common_region, on_plant
from exactpole.model.forms import Canonical
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import HalfPlane, Region
from exactpole.model.requirements import Constraint, Poles
from exactpole.real.boxes import bernstein
from exactpole.real.boxes.box import Box
from exactpole.real.boxes.exclusion import Claim, Open, tree
from exactpole.real.cells import logic, quantifiers
from exactpole.real.cells.logic import NEGATIVE, NONNEGATIVE, POSITIVE, Formula, all_of, any_of, negation, signed
from exactpole.reductions import Solver
from exactpole.reductions.canonical_form import in_canonical_form

# The interval of each parameter that is still free, by the number of its variable.
Sides = dict[int, tuple[fmpq, fmpq]]


def for_every_plant(problem: Problem, options: Options, solve: Solver) -> GainSet:
    (plants,) = problem.of_kind(Plants)
    problem = in_canonical_form(problem) if problem.order else problem
    problem = replace(problem, requirements=tuple(x for x in problem.requirements if x is not plants))
    problem.check_count()
    if any(family.plant.delay for family in plants.families):
        raise InputError("A set of gains for several plants cannot take a dead time. Sample each, or ask for each set")
    further = [x for x in problem.requirements if not isinstance(x, Poles | Constraint)]
    if further and any(family.names for family in plants.families):
        raise InputError(
            f"A set of gains for a box cannot take {further[0].name} into account: only poles, regions and polynomial "
            "conditions. Say a decay or a damping with others, give a list of systems, or ask tune for one controller"
        )
    if any(family.names for family in plants.families):
        check_asked(problem, plants)
    first, region = solve(problem, options), common_region(problem)
    formulas = [first.formula]
    for family in plants.families:
        if not family.names:
            formulas.append(solve(on_plant(problem, family.at(())), options).formula)
        elif region:
            formulas.append(all_over(region, _polynomial(problem, family), family))
    return GainSet(all_of(formulas), first.names)


def _polynomial(problem: Problem, family: Family) -> list[fmpq_mpoly]:
    """The closed loop's coefficients, in the unknowns and then the parameters."""
    gain, form = problem.gain, problem.form
    entries = [*map(form.in_unknowns, form.realisation)] if isinstance(form, Canonical) else gain.entries
    zero = Controller(rational_point([0] * len(gain.entries)), *gain.shape)
    return in_parameters(BoxLoop(family, FeedbackLoop.of(problem, zero), entries), gain.unknowns)


def in_parameters(loop: BoxLoop, unknowns: int) -> list[fmpq_mpoly]:
    """A loop's coefficients in so many unknowns, and then the parameters."""
    x = ring(n := unknowns + loop.count).gens()
    return [substitute(c, [*x[unknowns:], *x[:unknowns], *[x[0] * 0] * 4], n) for c in loop.coefficients]


def all_over(region: Region, coefficients: Sequence[fmpq_mpoly], family: Family) -> Formula:
    """The unknowns for which the polynomial keeps its degree, and its roots in the region, all over the family's box.

    Theorem (Bartlett, Hollot and Huang): if the coefficients are affine in the parameters, the box's edges decide that.
    """
    n = coefficients[0].context().nvars()
    own = n - len(family.names)
    sides = {own + j: ends for j, ends in enumerate(zip(family.low, family.high, strict=True))}
    sides = {j: ends for j, ends in sides.items() if any(c.degrees()[j] > 0 for c in coefficients)}
    is_plain = isinstance(region, HalfPlane) and region.strict
    if is_plain and (corners := deciding_corners(coefficients, [*sides])) is not None:
        points: Any = ({j: sides[j][end] for j, end in zip(sides, corner, strict=True)} for corner in corners)
        keeps_degree = any_of(_positive(coefficients[-1] * sign, sides) for sign in (1, -1))
        parts = [keeps_degree, *(roots_inside(region, [c.subs(point) for c in coefficients]) for point in points)]
    elif all(sum(m[own:]) <= 1 for c in coefficients for m in c.monoms()) and len(sides) > 1:
        edges = (([c.subs(fixed) for c in coefficients], free) for fixed, free in _edges(sides))
        parts = [_on_box(region, edge, free, family) for edge, free in edges]
    else:
        parts = [_on_box(region, coefficients, sides, family)]
    return logic.renumbered(all_of(parts), range(own), n)


def _edges(sides: Sides) -> Iterator[tuple[dict[Any, fmpq], Sides]]:
    for free in sides:
        others = [j for j in sides if j != free]
        for ends in product(*(sides[j] for j in others)):
            yield dict(zip(others, ends, strict=True)), {free: sides[free]}


def _on_box(region: Region, coefficients: Sequence[fmpq_mpoly], sides: Sides, family: Family) -> Formula:
    """Stability holds all over it if it does at one corner, and the polynomials of its edge stay positive."""
    corner = roots_inside(region, [c.subs({j: low for j, (low, _) in sides.items()}) for c in coefficients])
    if corner is False or not sides:
        return corner
    if not region.strict:
        return _for_all(roots_inside(region, coefficients), sides, coefficients[0].context().nvars())
    edge = [_without_steady_factors(p, family) for p in RootsIn(region, tuple(coefficients)).edge()]
    if len(sides) > 1:
        points: Any = (dict(zip(sides, ends, strict=True)) for ends in product(*sides.values()))
        corner = all_of(roots_inside(region, [c.subs(point) for c in coefficients]) for point in points)
        edge = [p for p in edge if not p or not _follows(corner, p, sides)]
    return all_of([corner, *(_positive(p, sides) for p in edge)])


def _follows(known: Formula, p: fmpq_mpoly, sides: Sides) -> bool:
    """For a polynomial that is positive at the box's corners wherever something is known: True only if it then is all
    over the box. That is so if none of its coefficients in Bernstein's basis of the parameters can be negative."""
    n, degrees = p.context().nvars(), p.degrees()
    box = Box(*zip(*(sides.get(j, (fmpq(0), fmpq(1))) for j in range(n)), strict=True))
    x, found = ring(n).gens(), dict[tuple[int, ...], fmpq_mpoly]()
    for m, c in bernstein.coefficients(p, box).items():
        basis = (
            comb(d, e) * y**e * (1 - y) ** (d - e)
            for j, (y, d, e) in enumerate(zip(x, degrees, m, strict=True))
            if j not in sides
        )
        place = tuple(m[j] for j in sides)
        found[place] = found.get(place, p * 0) + prod(basis, start=p * 0 + c)
    inner = (c for place, c in found.items() if any(0 < e < degrees[j] for j, e in zip(sides, place, strict=True)))
    return not quantifiers.samples(all_of([known, any_of(signed(c, NEGATIVE) for c in inner)]), n)


def _without_steady_factors(p: fmpq_mpoly, family: Family) -> fmpq_mpoly:
    """A factor in the parameters alone that is never zero counts with its value at the centre."""
    n, count = p.context().nvars(), len(family.names)
    for f in factors(p) if p else ():
        if not any(d > 0 for d in f.degrees()[: n - count]):
            own = substitute(f, [*[ring(count).constant(0)] * (n - count), *ring(count).gens()], count)
            if not isinstance(tree(Claim.nonzero(own, family.box), bits=8), Open):
                while not p % f:
                    p = p / embed(own, n, n - count) * own(*family.centre)
    return p


def _positive(p: fmpq_mpoly, sides: Sides) -> Formula:
    """Along a parameter in which a polynomial is concave, it is least at an end."""
    sides = {j: ends for j, ends in sides.items() if p.degrees()[j] > 0}
    for j, ends in sides.items():
        bend = p.derivative(j).derivative(j)
        if bend.is_constant() and signed(bend, (0, *NEGATIVE)) is True:
            return all_of(_positive(p.subs({j: end}), sides) for end in ends)
    return _for_all(signed(p, POSITIVE), sides, p.context().nvars())


def _for_all(formula: Formula, sides: Sides, n: int) -> Formula:
    x = ring(n).gens()
    within = all_of(signed(p, NONNEGATIVE) for j, (low, high) in sides.items() for p in (x[j] - low, high - x[j]))
    return quantifiers.for_all(any_of([negation(within), formula]), n, [*sides]) if sides else formula
