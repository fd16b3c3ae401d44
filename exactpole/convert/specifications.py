"""Bounds on measures in `subject_to`, and the objective of `tune`. A name that the caller declares is no measure."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import product
from typing import Any

from exactpole.analysis.measures.table import MEASURES, STEP_FIGURES, TOLERANCE, to_name
from exactpole.convert.costs_and_conditions import identity, to_polynomial, to_relations
from exactpole.convert.options import to_norm
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, to_expression, to_rational
from exactpole.model.objectives import Goal
from exactpole.model.problem import Problem
from exactpole.model.requirements import Specification
from exactpole.real.norms import NAMES
from exactpole.text import conditions, grammar

_USUAL_NAMES = {"ms": "sensitivity", "mt": "complementary_sensitivity", "pm": "phase_margin", "gm": "gain_margin"}
_USUAL_NAMES |= {"mp": "overshoot", "os": "overshoot", "ts": "settling_time", "tr": "rise_time", "zeta": "damping"}
_NOT_MEASURED = dict.fromkeys(("bandwidth", "crossover", "peak_time"), "Ask for speed with rise_time or decay")
_NOT_MEASURED |= dict.fromkeys(
    ("steady_state_error", "ess"),
    'An integrator leaves no steady error; or bound the gain at rest by the unknowns, as in "k*a >= 10*b"',
)


def split(subject_to: Any, names: Sequence[Any], parameters: Collection[Any]) -> tuple[list[Specification], list[Any]]:
    """The bounds on measures, and the items without those, each at its old place."""
    own, wanted, rest = {*map(identity, (*names, *parameters))}, list[Specification](), []
    parameters = [x for x in parameters if identity(x) not in map(identity, names)]
    for index, item in enumerate(listed(subject_to, "subject_to")):
        where = f"subject_to[{index}]"
        read = [(x, to_specification(x, own, where)) for x in to_relations(item, names, where, parameters)]
        wanted += [found for _, found in read if found]
        others = [x for x, found in read if not found]
        rest.append(item if len(others) == len(read) else sympy.And(*others, evaluate=False) if others else "")
    _check_order(wanted)
    return wanted, rest


def _check_order(wanted: Sequence[Specification]) -> None:
    for low, high in product((x for x in wanted if not x.is_upper), (x for x in wanted if x.is_upper)):
        is_open = low.is_strict or high.is_strict
        if low.measure == high.measure and (low.bound >= high.bound if is_open else low.bound > high.bound):
            raise InputError(f"subject_to asks for {low} and {high}, which leaves no value. Are the two ends reversed?")


def split_for_set(given: Any, names: Sequence[Any]) -> tuple[list[Specification], Any]:
    """The same for a set, whose conditions may be strict. Only those that are joined by "and" may hold measures."""
    if not any(name in str(given) for name in (*MEASURES, TOLERANCE)):
        return [], given
    own, wanted, rest = {*map(identity, names)}, list[Specification](), []
    items = [*listed(given, "subject_to")]
    for item in items:
        if isinstance(item, str):
            items += conditions.to_conditions(item, "subject_to", grammar.declared(names, grammar.symbols))
        elif isinstance(item, sympy.And):
            items += item.args
        elif isinstance(item, sympy.Rel) and (found := to_specification(item, own, "subject_to")):
            wanted.append(found)
        else:
            rest.append(item)
    return wanted, rest


def check_steps(request: Mapping[str, Any], problem: Problem) -> None:
    """Only the step depends on a set-point weight, so nothing else can choose it. Nor may it be another output's."""
    asked = [*(x.measure for x in problem.of_kind(Specification)), str(getattr(problem.objective, "cost", ""))]
    has_step, has_rows = (
        not set(asked).isdisjoint(STEP_FIGURES),
        not isinstance(request.get("reference_gain", False), bool),
    )
    if has_step and has_rows and ("controller" in request or problem.plant.integrators is not None):
        raise InputError(
            "This controller acts on an error, so a step figure is about that output, and not about the rows of "
            "reference_gain. Leave reference_gain out"
        )
    if str(request.get("setpoint_weight")).strip().lower() == "free" and not has_step:
        raise InputError(
            'setpoint_weight is free, but only the step depends on it. Bound a step figure, as in "overshoot <= 5", or '
            "give the weight"
        )


def to_specification(relation: Any, own: Collection[Any], where: str) -> Specification | None:
    """None if the relation is about no measure. `own` are the identities of the caller's symbols."""
    strange = sorted((x for x in relation.free_symbols if identity(x) not in own), key=str)
    if not (measures := [x for x in strange if identity(x) in (*MEASURES, TOLERANCE)]):
        for x in strange:
            _check_spelling(str(x), where)
        return None
    x, shown = measures[0], describe(relation)
    if relation.rel_op in ("==", "!="):
        raise InputError(
            f"{where} is an equation in the measure {x}, which rational numbers seldom meet exactly. "
            f'Bound it with <= or >=, or from both sides, as in "a <= {x} <= b"'
        )
    difference = to_expression(relation.lts, where) - to_expression(relation.gts, where)
    slope = difference.diff(x)
    if len(relation.free_symbols) > 1 or slope.free_symbols or slope == 0:
        raise InputError(f'{where} is {shown}, but a measure can only be compared with a number, as in "{x} <= 2"')
    bound = sympy.expand(x - difference / slope)
    try:
        return Specification(str(x), to_rational(bound, where), bool(slope > 0), relation.rel_op in ("<", ">"))
    except NotRational:
        raise InputError(f"{where} has a bound that is not rational. Round it, as to {bound.evalf(6)}") from None


def _check_spelling(name: str, where: str) -> None:
    word = name[:100].lower()
    if near := [_USUAL_NAMES[word]] if word in _USUAL_NAMES else get_close_matches(word, MEASURES, n=1, cutoff=0.75):
        raise InputError(f'{where} has the symbol {name}, which is no unknown or measure; did you mean "{near[0]}"?')
    if word in _NOT_MEASURED:
        raise InputError(f"{where} has the symbol {name}, which is no unknown or measure. {_NOT_MEASURED[word]}")


def to_goal(request: Mapping[str, Any], names: Sequence[Any]) -> Goal:
    """That of `minimize` or `maximize`, for a controller with these unknowns."""
    if "minimize" in request and "maximize" in request:
        raise InputError("minimize and maximize are both given. Keep one, and bound the other in subject_to")
    if not (key := next((key for key in ("minimize", "maximize") if key in request), None)):
        return Goal()
    value, is_maximised, own = request[key], key == "maximize", [*map(identity, names)]
    text = value.strip() if isinstance(value, str) else str(value)
    if text in own:
        return Goal(to_polynomial(value, names, key), is_maximised, text)
    if text.lower() in NAMES or value == sympy.oo:
        cost, text, is_more_better = to_norm(value), NAMES[to_norm(value)], False
    elif text.isidentifier():
        try:
            is_more_better = to_name(text) == TOLERANCE or MEASURES[text].more_is_better
            cost = "max" if text == "gain" else text
        except InputError as error:
            unknowns = ", ".join(map(str, names[:12])) + ", ..." * (len(names) > 12)
            raise InputError(f"{key} is none of the unknowns ({unknowns}), and {error}") from None
    else:
        return Goal(_polynomial(value, names, key), is_maximised, text)
    if is_more_better != is_maximised:
        other, better = ("maximize", "more") if is_more_better else ("minimize", "less")
        raise InputError(
            f'{key} is "{text}", of which {better} is better, so that asks for the worst loop. Say {other}, or bound '
            "it in subject_to"
        )
    return Goal(cost, is_maximised, text)


def _polynomial(value: Any, names: Sequence[Any], key: str) -> Any:
    widened = [*names, *(name for name in MEASURES if name not in map(identity, names))]
    if any(degree > 0 for degree in to_polynomial(value, widened, key).degrees()[len(names) :]):
        raise InputError(f"{key} is a formula in a measure. Give one measure alone, and bound the others in subject_to")
    if (cost := to_polynomial(value, names, key)).is_constant():
        raise InputError(f"{key} is {describe(value)}, which does not depend on the controller")
    return cost
