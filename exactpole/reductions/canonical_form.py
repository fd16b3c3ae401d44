"""A compensator as the coefficients of its transfer function, of which a norm, a set or a condition can speak.

With one input or one output every compensator has the `Canonical` form. With several, almost every one has: so that
none in this form works does not prove that none does.
"""

from dataclasses import replace
from typing import Any

from exactpole.errors import Infeasible, Undecided
from exactpole.fields.data import in_last_unknowns, unknowns_of
from exactpole.model.answers import Answer
from exactpole.model.forms import Canonical
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Conditions, Poles
from exactpole.reductions import Solver

_NOT_COVERED = (
    "No compensator in canonical form meets the request. With several inputs and outputs there are others, which are "
    "searched only for rational data. Round the constants and give the symbols values, or raise the order."
)


class NoneInForm(Undecided):
    """The request is refuted only for the compensators that have the canonical form."""


def in_canonical_form(problem: Problem) -> Problem:
    """The problem of a `Compensator`, in the coefficients. The unknowns of its direct term come last."""
    form = Canonical(problem.gain, problem.order)

    def widened(conditions: Conditions) -> Conditions:
        parts = conditions.equations, conditions.inequalities
        return Conditions(*(tuple(in_last_unknowns(p, form.gain.unknowns) for p in part) for part in parts))

    requirements = (widened(x) if isinstance(x, Conditions) else x for x in problem.requirements)
    return replace(problem, form=form, requirements=tuple(requirements))


def solved(problem: Problem, options: Options, solve: Solver) -> Any:
    posed = in_canonical_form(problem)
    posed.check_count()
    if solve.is_for_set or constrains_coefficients(problem):
        return solve(posed, options)
    if problem.objective is None:
        try:
            return _as_compensators(solve(posed, options), problem)
        except Infeasible:
            if min(problem.gain.shape) == 1:
                raise
        raise Undecided(_NOT_COVERED)
    try:
        return solve(posed, options)
    except (Infeasible, NoneInForm):
        if min(problem.gain.shape) == 1:
            raise
    solve.one(replace(problem, objective=None), options)
    raise Undecided(
        "Compensators of this order meet the request, but none has the canonical form, in which the best is sought. "
        "place gives one."
    )


def constrains_coefficients(problem: Problem) -> bool:
    """Whether the request is in terms of the coefficients, and so is only for compensators that have them."""
    if any(not isinstance(x, Poles | Conditions) for x in problem.requirements):
        return True
    return any(unknowns_of(p) > problem.gain.unknowns for p in (*problem.equations, *problem.inequalities))


def _as_compensators(found: Any, problem: Problem) -> Any:
    form = Canonical(problem.gain, problem.order)
    if isinstance(found, Answer):
        return replace(found, controller=found.controller.realised(form), problem=problem)
    return replace(found, controllers=tuple(x.realised(form) for x in found.controllers), problem=problem)
