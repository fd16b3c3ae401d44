"""Each requirement, from the value of its key."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from exactpole.convert.costs_and_conditions import to_conditions
from exactpole.convert.eigenstructure import to_blocks
from exactpole.convert.options import to_others
from exactpole.convert.plants import with_names
from exactpole.convert.poles import is_polynomial, pole_entries, to_target, written_polynomial
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, is_instance
from exactpole.model.forms import Canonical
from exactpole.model.problem import Problem
from exactpole.model.requirements import Conditions, JordanBlocks, Poles, Requirement


def to_poles(
    poles: Any, others: Any, discrete: bool, names: tuple[Any, ...], parameters: set[Any]
) -> tuple[Poles, tuple[str, ...], tuple[Any, ...]]:
    """The poles, notes on how they were read, and what they divide by. Text may use the symbols `names`.

    A formula in those alone is one pole, since none of them is the variable of a polynomial.
    """
    poles = with_names(written_polynomial(poles, names), names, "poles")
    own = getattr(poles, "free_symbols", None) if is_instance(poles, "sympy", "Expr") and not poles.is_Matrix else None
    poles = [poles] if own and set(map(str, own)) <= set(map(str, names)) else poles
    with suppress(NotRational):
        target, notes = to_target(poles)
        return Poles(target, to_others(others, discrete)), notes, ()
    from exactpole.convert.formulas import to_coefficients

    coefficients, roots, notes, divisors = to_coefficients(
        poles if is_polynomial(poles) else pole_entries(poles), parameters
    )
    divisors = tuple(x for x in divisors if x.free_symbols)
    return Poles(data.polynomial(coefficients, roots), to_others(others, discrete)), notes, divisors


def unknowns_of(problem: Problem) -> tuple[Any, ...]:
    """The names that a condition or a cost may use. A compensator's are its coefficients, the direct term's last."""
    return (Canonical(problem.gain, problem.order) if problem.order else problem.form).gain.names


def _conditions(subject_to: Any, problem: Problem, parameters: Collection[Any]) -> Requirement | None:
    """Conditions on a compensator's direct term alone are in its unknowns alone."""
    names = unknowns_of(problem)
    parts, first = to_conditions(subject_to, names, parameters), len(names) - problem.gain.unknowns
    if first and not any(any(m[:first]) for part in parts for p in part for m, _ in p.terms()):
        narrowed = (
            [data.multivariate(len(names) - first, {m[first:]: c for m, c in p.terms()}) for p in part]
            for part in parts
        )
        parts = tuple(map(tuple, narrowed))
    return Conditions(*parts) if any(parts) else None


def _jordan(jordan: Any, problem: Problem, parameters: Collection[Any]) -> Requirement | None:
    return JordanBlocks(tuple(blocks)) if (blocks := to_blocks(jordan)) else None


# A reader takes the key's value, the problem with its poles, and the symbols of the data. None asks for nothing.
READERS: dict[str, Callable[[Any, Problem, Collection[Any]], Requirement | None]] = {
    "subject_to": _conditions,
    "jordan": _jordan,
}
