"""Each requirement, from the value of its key."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from exactpole.analysis.sampling import ROUNDED
from exactpole.convert.costs_and_conditions import to_conditions
from exactpole.convert.eigenstructure import to_blocks
from exactpole.convert.options import to_others
from exactpole.convert.plants import with_names
from exactpole.convert.poles import is_polynomial, pole_entries, to_target, written_polynomial
from exactpole.convert.specifications import split
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, is_instance
from exactpole.model.forms import Canonical, Gain
from exactpole.model.problem import Problem
from exactpole.model.requirements import Conditions, JordanBlocks, Poles, PositiveFilter, Requirement
from exactpole.model.system import System


def to_poles(
    poles: Any, others: Any, plant: System, names: tuple[Any, ...], parameters: set[Any]
) -> tuple[Poles, tuple[str, ...], tuple[Any, ...]]:
    """The poles, notes on how they were read, and what they divide by. Text may use the symbols `names`.

    A formula in those alone is one pole, since none of them is the variable of a polynomial.
    """
    discrete, poles = plant.discrete, with_names(written_polynomial(poles, names), names, "poles")
    own = getattr(poles, "free_symbols", None) if is_instance(poles, "sympy", "Expr") and not poles.is_Matrix else None
    poles = [poles] if own and set(map(str, own)) <= set(map(str, names)) else poles
    with suppress(NotRational):
        target, notes = to_target(poles)
        return Poles(target, to_others(others, discrete)), notes, ()
    from exactpole.convert.formulas import to_coefficients
    from exactpole.convert.rounded_poles import ROUNDED_ALIKE, check_apart, rounded_alike

    is_rounded = ROUNDED in plant.notes and data.is_rational(plant.A)
    alike = rounded_alike(poles, plant.A) if is_rounded else None
    coefficients, roots, notes, divisors = to_coefficients(
        poles if is_polynomial(poles) else alike or pole_entries(poles), parameters
    )
    divisors = tuple(x for x in divisors if x.free_symbols)
    target = data.polynomial(coefficients, roots)
    if is_rounded:
        check_apart(target, plant.A)
    return Poles(target, to_others(others, discrete)), notes + (ROUNDED_ALIKE,) * bool(alike), divisors


def _gain_of(problem: Problem) -> Gain:
    return (Canonical(problem.gain, problem.order) if problem.order else problem.form).gain


def unknowns_of(problem: Problem) -> tuple[Any, ...]:
    """The names that a condition or a cost may use. A compensator's are its coefficients, the direct term's last."""
    return _gain_of(problem).names


def _subject_to(subject_to: Any, problem: Problem, parameters: Collection[Any]) -> tuple[Requirement | None, ...]:
    """A limit on the gain comes to linear inequalities, which every method for conditions knows."""
    gain = _gain_of(problem)
    wanted, rest = split(subject_to, gain.names, parameters)
    equations, inequalities = to_conditions(rest, gain.names, parameters)
    if data.is_rational(gain) and (problem.order or problem.law or problem.form is gain):
        limits = [x for x in wanted if x.measure == "gain" and x.is_upper]
        inequalities += tuple(x.bound + sign * p for x in limits for p in gain.entries for sign in (1, -1))
        wanted = [x for x in wanted if x.is_strict or x not in limits]
    return _conditions((equations, inequalities), problem), *dict.fromkeys(wanted)


def _conditions(parts: tuple[tuple[data.Multivariate, ...], ...], problem: Problem) -> Requirement | None:
    """Conditions on a compensator's direct term alone are in its unknowns alone."""
    names = unknowns_of(problem)
    first = len(names) - problem.gain.unknowns
    if first and not any(any(m[:first]) for part in parts for p in part for m, _ in p.terms()):
        narrowed = (
            [data.multivariate(len(names) - first, {m[first:]: c for m, c in p.terms()}) for p in part]
            for part in parts
        )
        parts = tuple(map(tuple, narrowed))
    return Conditions(*parts) if any(parts) else None


def _filter(controller: Any, problem: Problem, parameters: Collection[Any]) -> Requirement | None:
    if not (isinstance(controller, str) and controller.strip().upper() in ("PID", "PIDF")):
        return None
    named = zip(problem.gain.names, problem.gain.entries, strict=True)
    constants = tuple(p for name, p in named if str(name).startswith("tf"))
    return PositiveFilter((), constants) if constants else None


def _weight(weight: Any, problem: Problem, parameters: Collection[Any]) -> Requirement | None:
    """A free one lies from 0 to 1."""
    last = problem.gain.entries[-1]
    return Conditions((), (last, 1 - last)) if str(problem.gain.names[-1]) == "beta" else None


def _jordan(jordan: Any, problem: Problem, parameters: Collection[Any]) -> Requirement | None:
    return JordanBlocks(tuple(blocks)) if (blocks := to_blocks(jordan)) else None


# A reader takes the key's value, the problem with its poles, and the symbols of the data. None asks for nothing,
# and a tuple for several things.
READERS: dict[str, Callable[[Any, Problem, Collection[Any]], Requirement | tuple[Requirement | None, ...] | None]] = {
    "subject_to": _subject_to,
    "controller": _filter,
    "setpoint_weight": _weight,
    "jordan": _jordan,
}


def to_requirements(request: Mapping[str, Any], problem: Problem, parameters: Collection[Any]) -> list[Requirement]:
    """All but the poles."""
    read = (reader(request[key], problem, parameters) for key, reader in READERS.items() if key in request)
    return [x for found in read for x in (found if isinstance(found, tuple) else [found]) if x]
