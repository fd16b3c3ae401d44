"""The key `uncertain`, and a list of systems: as the families of plants that one controller is for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring, substitute
from exactpole.convert.plants import to_names
from exactpole.convert.sequences import listed
from exactpole.convert.system_objects import is_system
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, describe, to_rational
from exactpole.model.families import DELAY, SYSTEM, Family, Plants, common_region
from exactpole.model.problem import Problem
from exactpole.model.system import System
from exactpole.reductions.standard_form import standard

# For each parameter: its name, and the two ends of its interval.
Intervals = tuple[tuple[str, fmpq, fmpq], ...]

MOST_PARAMETERS, MOST_SYSTEMS = 32, 200


def to_intervals(uncertain: Any, known: Intervals = ()) -> Intervals:
    """Those that are `known`, and these."""
    if uncertain is None:
        return known
    if not isinstance(uncertain, Mapping):
        raise InputError(f'uncertain is {describe(uncertain)}; give an interval for each name, as in {{"J": (1, 2)}}')
    if len(uncertain) + len(known) > MOST_PARAMETERS:
        raise InputError(f"uncertain has more parameters than the limit of {MOST_PARAMETERS}")
    found = [*known]
    for key, interval in uncertain.items():
        try:
            (name,) = map(str, to_names([key]))
        except (InputError, ValueError):
            raise InputError(f"uncertain has the key {describe(key)}; give the name of a symbol") from None
        if any(name == other for other, *_ in found):
            raise InputError(f"uncertain gives {name} two intervals; keep one")
        found.append((name, *_to_interval(interval, name)))
    return tuple(found)


def _to_interval(value: Any, name: str) -> tuple[fmpq, fmpq]:
    where = f"The interval of {name}"
    ends = [] if isinstance(value, Mapping | set | frozenset) else listed(value, where)
    if len(ends) != 2:
        raise InputError(
            f"{where} is {describe(value) if ends else 'empty or has no order'}; give its two ends, (low, high)"
        )
    try:
        low, high = (to_rational(end, f"An end of the interval of {name}") for end in ends)
    except NotRational:
        raise InputError(f"{where} is {describe(value)}, but its ends must be rational; round them outwards") from None
    if low > high:
        raise InputError(f"{where} is reversed: {low} is above {high}. Give (low, high)")
    if low == high:
        raise InputError(f"{where} is empty but for the one value {low}. Widen it, or write that value in the plant")
    if name == DELAY and low < 0:
        raise InputError(f"{where} starts at {low}, but a dead time cannot be negative")
    return low, high


def symbols_of(intervals: Intervals, declared: Sequence[Any] = ()) -> tuple[Any, ...]:
    """Those that text may use: the declared ones, and the parameters."""
    taken = {DELAY, *map(str, declared)}
    return (*declared, *to_names([name for name, *_ in intervals if name not in taken] or None))


def systems_in(value: Any) -> list[Any] | None:
    """The members of a list of systems; None for anything else."""
    if not (isinstance(value, list | tuple) and any(map(is_system, value))):
        return None
    if len(value) > MOST_SYSTEMS:
        raise InputError(f"The list has more systems than the limit of {MOST_SYSTEMS}")
    return list(value)


def check_used(intervals: Intervals, plants: Sequence[System], divisors: Sequence[Any]) -> None:
    used = {str(x) for x in data.symbols_in(plants).union(*(divisor.free_symbols for divisor in divisors))}
    if idle := [name for name, *_ in intervals if name not in {DELAY, *used}]:
        raise InputError(f"uncertain gives an interval for {idle[0]}, but the plant has no such symbol")


def cannot_sample() -> InputError:
    return InputError(
        "A plant with tolerances cannot be sampled: its entries would be no rational functions of the parameters. "
        "Sample some of its plants and give them as a list, or put the tolerances on a sampled model"
    )


def with_explicit_derivative(plant: System) -> tuple[System, tuple[Any, ...]]:
    """A descriptor plant with formulas, solved for x'; and its determinant, by which that divides."""
    if plant.E is None or data.is_rational(plant):
        return plant, ()
    from exactpole.fields.one_field import OneField

    scope = OneField(plant)
    if scope.field.is_zero((E := scope.exact(plant.E)).determinant):
        raise InputError(
            "A descriptor plant with tolerances needs an E that is not singular. Eliminate its constraints"
        )

    def solved(M: data.Matrix) -> data.Matrix:
        found: Any = E.solve(scope.exact(M))
        return data.matrix(scope.written(found).tolist())

    own = plant.performance and replace(plant.performance, B1=solved(plant.performance.B1))
    found = replace(plant, A=solved(plant.A), B=solved(plant.B), E=None, performance=own)
    return found, (scope.expression(E.determinant),)


def to_family(plant: System, intervals: Intervals, divisors: Sequence[Any] = ()) -> Family:
    """`divisors` are what its formulas divide by, as they were written."""
    if plant.steps:
        raise InputError("Tolerances are for a plant that does not vary with time, and not for a periodic one")
    names, (plant, determinant) = [name for name, *_ in intervals], with_explicit_derivative(plant)
    if hasattr(plant.dt, "free_symbols"):
        raise InputError(f"The period is {plant.dt}, but with tolerances or in a list it must be a rational number")
    plant = replace(plant, continuous=None) if intervals else plant
    own = [x for x in divisors if x.free_symbols and set(map(str, x.free_symbols)) <= set(names)]
    fractions = _as_fractions([*dict.fromkeys([*data.formulas(plant), *own, *determinant])], names)
    low, high = tuple(x for _, x, _ in intervals), tuple(x for _, _, x in intervals)
    written = tuple(fractions[x][0] for x in own)
    family = Family(plant, tuple(names), low, high, (), (*written, *(fractions[x][0] for x in determinant)))
    family = family.holding(data.mapped(plant, fractions.__getitem__))
    _check_defined(family, written, "divides by zero" if not (plant.is_transfer or determinant) else "loses order")
    return replace(family, plant=_timed(standard(family.centred.plant), family))


def _timed(plant: System, family: Family) -> System:
    if DELAY not in family.names:
        return plant
    middle = family.centre[family.names.index(DELAY)]
    if plant.discrete:
        raise InputError("uncertain has a delay, but the plant is sampled. Give a list, with one system for each delay")
    if plant.delay not in (0, middle):
        raise InputError(
            f"The plant has the dead time {plant.delay}, which is not the centre {middle} of its interval. "
            "Give the interval alone"
        )
    return replace(plant, delay=middle, dt=0)


def _as_fractions(formulas: Sequence[Any], names: Sequence[str]) -> dict[Any, tuple[fmpq_mpoly, fmpq_mpoly]]:
    if not formulas:
        return {}
    from exactpole.fields.one_field import OneField

    scope, n = OneField(also=formulas), len(names)
    for part in scope.generators:
        if not part.is_Symbol:
            raise InputError(
                f"The plant holds {describe(part)}, but with tolerances or in a list it must be a rational function of "
                "its parameters. Round that part, or give it a name and an interval of its own"
            )
        if part.name not in names or part.name == DELAY:
            advice = "Rename it: in uncertain that is the dead time" if part.name == DELAY else ""
            raise InputError(
                f"The plant holds the symbol {part}. {advice or 'Give it a value, or an interval in uncertain'}"
            )
    images = [*(ring(n).gen(names.index(x.name)) for x in scope.generators), ring(n).constant(0)]
    found = {formula: scope.fraction(formula) for formula in formulas}
    return {key: (substitute(x.top, images, n), substitute(x.bottom, images, n)) for key, x in found.items()}


def _check_defined(family: Family, written: Sequence[fmpq_mpoly], otherwise: str) -> None:
    from exactpole.real.boxes.exclusion import Claim, Open, tree

    for p in family.divisors:
        middle = p(*family.centre)
        found = tree(Claim.nonzero(p, family.box), len(family.names), lambda x: p(*x) * middle <= 0, 40)  # noqa: B023
        if isinstance(found, Open):
            fault = "divides by zero" if any(not q % p for q in written) else otherwise
            formula = str(p.context().get(family.names, "degrevlex").from_dict(p.to_dict()))
            where = f"reaches 0 in the box of uncertain, so the plant {fault} there"
            where = where if found.point else f"is not proved to keep off 0 in the box, where the plant {fault}"
            raise InputError(f"{formula} {where}. Narrow the intervals")


def joined(families: Sequence[Family]) -> Plants:
    """One time base serves them all, and one controller fits them."""
    if len(families) > 1 and any(SYSTEM in family.names for family in families):
        raise InputError(f"In a list, {SYSTEM} says which plant is meant. Give the parameter another name")
    first = families[0].plant
    known = [family.plant.dt for family in families if family.plant.dt is not None]
    dt = next((x for x in known if x is not True), known[0] if known else None)
    for number, plant in enumerate((family.plant for family in families), start=1):
        if (plant.inputs, plant.outputs) != (first.inputs, first.outputs):
            raise InputError(
                f"The systems have different sizes: a gain for system {number} is {plant.inputs} x {plant.outputs}, "
                f"and for system 1 is {first.inputs} x {first.outputs}. One controller needs the same inputs, and the "
                "same outputs or states fed back"
            )
        if plant.dt is not None and (plant.discrete != bool(dt) or (plant.dt is not True and plant.dt != dt)):
            own, other = ("continuous" if not x else "sampled" if x is True else f"period {x}" for x in (plant.dt, dt))
            raise InputError(f"The systems have different time bases: {other}, and {own} for system {number}")
    return Plants(tuple(replace(family, plant=replace(family.plant, dt=dt)) for family in families))


def with_plants(problem: Problem, plants: Plants) -> Problem:
    """The problem of the first centre, made one for all the plants."""
    if not problem.is_rational:
        raise InputError(
            "With tolerances or a list of systems, only the plant may hold symbols, and nothing may be irrational. "
            "Give the poles, the controller and subject_to in numbers, and name no unknown as a parameter is"
        )
    parameters = {name for family in plants.families for name in family.names}
    if taken := sorted(parameters & {*map(str, problem.gain.names)}):
        raise InputError(
            f"{taken[0]} is an uncertain parameter, and one controller serves all its values, so no unknown or entry "
            "of that controller can have this name. Rename one, or write a number"
        )
    if problem.others == "keep":
        raise InputError('others="keep" is for one plant: each has other poles to keep. Give "stable" or a region')
    if (region := common_region(problem)) and not region.holds_roots(problem.target):
        raise InputError(
            f"The poles that are given move from plant to plant, and cannot be told from the rest. So they too "
            f"must lie in {region}, as all poles of every loop do. Move them, or widen the region"
        )
    return replace(problem, requirements=(*problem.requirements, plants))
