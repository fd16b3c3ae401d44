"""From a request to its result. The public calls and the command line differ only in the command that they name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from exactpole import runtime
from exactpole.analysis.rounded_data import check_gain
from exactpole.convert.options import to_norm, to_options, to_weight
from exactpole.convert.requests import Request, pose, with_stable_others
from exactpole.convert.requirements import unknowns_of
from exactpole.convert.specifications import check_steps, to_goal
from exactpole.errors import Infeasible, InputError, OnBoundary, Undecided
from exactpole.keys import KEYS, KEYWORDS
from exactpole.methods.table import Question, solve
from exactpole.model.answers import Answer, Answers
from exactpole.model.objectives import Conditioning, Norm, Objective
from exactpole.model.problem import Options, Problem
from exactpole.reductions.integrators import against_integrators
from exactpole.results import Design, Solutions
from exactpole.results.representation import represent
from exactpole.results.saving import Refusal

Function = TypeVar("Function", bound=Callable[..., Any])

_RUNNING = ("timeout", "progress", "executor")
_OF_THE_OBSERVER = (
    "A",
    "B",
    "C",
    "D",
    "E",
    "dt",
    "delay",
    "sample_period",
    "performance",
    "symbols",
    "reduced",
    "seed",
    *_RUNNING,
)


def takes_keys(function: Function) -> Function:
    """Show every key in a function's signature. Its first arguments are keys too, so they may be given by name."""
    own, kind = inspect.signature(function), inspect.Parameter
    first = [p for p in own.parameters.values() if p.kind is kind.POSITIONAL_ONLY]
    rest = [kind(name, kind.KEYWORD_ONLY, default=None) for name in KEYWORDS if name not in own.parameters]
    shown = own.replace(parameters=[*(p.replace(kind=kind.POSITIONAL_OR_KEYWORD) for p in first), *rest])
    function.__signature__ = shown  # type: ignore[attr-defined]
    return function


def running(request: Request) -> dict[str, Any]:
    return {name: request.get(name) for name in _RUNNING}


def without_preferences(command: str, request: Request, caller: str) -> tuple[Request, tuple[str, ...]]:
    """The request without the preferences that mean nothing to a command, and a note on each."""
    has_e = "E" in request or getattr(getattr(request.get("A"), "_plant", None), "E", None) is not None
    is_searched = command == "place" and (has_e or "As" in request)
    # The output that follows a reference is the one whose step a list is tested on.
    kept = {"weight": is_searched, "reference_gain": command == "all" and "subject_to" in request}
    idle = [
        name
        for name, key in KEYS.items()
        if name in request and key.preference and command not in key.commands and not kept.get(name)
    ]
    notes = tuple(f"{name} has no meaning for {caller}, and was ignored." for name in idle)
    return {name: value for name, value in request.items() if name not in idle}, notes


def result(command: str, caller: str, request: Request) -> Any:
    """The `Design` of "place", "min-norm" or "robust", or the `Solutions` of "all". `caller` is the public function.

    A timeout starts before the arguments are read, since SymPy can take minutes over one of them. Those that cannot be
    sent to a new interpreter are read here, and the timeout then covers what follows.
    """
    if "timeout" in request:
        rest = {name: value for name, value in request.items() if name not in _RUNNING}
        instead = partial(_result, command, caller, request)
        return runtime.run(_result, command, caller, rest, **running(request), instead=instead)
    return _result(command, caller, request)


def _result(command: str, caller: str, request: Request) -> Any:
    if "observer_poles" in request and command in ("place", "robust") and caller != "place_observer":
        return _regulator(command, caller, request)
    request, notes = without_preferences(command, request, caller)
    request = with_stable_others(request) if command == "tune" else request
    problem = pose(request, for_observer=caller == "place_observer")
    problem = replace(problem, objective=objective_of(command, request, problem), notes=(*problem.notes, *notes))
    check_steps(request, problem)
    return solved(Question.ALL if command == "all" else Question.ONE, problem, request)


def _regulator(command: str, caller: str, request: Request) -> Design:
    from exactpole.api.regulators import meeting, regulator, state_feedback_of, step_bounds_of

    if "solve_for" in request:
        raise InputError("A regulator's feedback and observer are designed apart, so solve_for must be left out")
    own = {name: request[name] for name in _OF_THE_OBSERVER if name in request} | {"poles": request["observer_poles"]}
    wanted = step_bounds_of(for_feedback := state_feedback_of(request))
    feedback = _result(command, caller, for_feedback)
    return meeting(regulator(feedback, _result("place", "place_observer", own)), wanted)


def objective_of(command: str, request: Request, problem: Problem) -> Objective | None:
    if command == "tune":
        if "gap" in request and not to_options(request).gap:
            raise InputError("gap is 0, but tune proves bounds, and no exact optimum. Give a share, such as 0.001")
        return to_goal(request, unknowns_of(problem))
    if command == "min-norm":
        return Norm(to_norm(request.get("norm", "fro")))
    return Conditioning(to_weight(request.get("weight", 1))) if command == "robust" or "weight" in request else None


def solved(question: Question, problem: Problem, request: Request) -> Any:
    """The result of a problem that is posed, under the options among the keys of a request."""
    options = replace(to_options(request), offer=_offer)
    try:
        return runtime.run(_wrapped, question, problem, options, **running(request))
    except Undecided as error:
        if error.design is not None:
            shown = f": {bounds}" if (bounds := error.design._answer.bounds) else ""
            error.args = (f"{error} The best gain found is this error's .design{shown}.",)
        elif problem.symbols and "symbol" not in str(error):
            from exactpole.fields.parameters import advice_on_symbols

            error.args = (f"{error}{advice_on_symbols(sorted(problem.symbols, key=str))}",)
        raise


def _offer(best: Answer) -> None:
    runtime.offer(Design(best))


def _wrapped(question: Question, problem: Problem, options: Options) -> Any:
    with _with_results(problem):
        found = solve(question, problem, options)
    if isinstance(found, Answers):
        if not problem.symbols:
            return _listed(found, options)
        from exactpole.api.gain_families import family_of

        return family_of(problem, found)
    return _design(found) if isinstance(found, Answer) else found


def _design(answer: Answer) -> Design:
    check_gain(answer)
    if not answer.posed.solve_for:
        return Design(answer)
    from exactpole.results.substitution import settled

    return Design(settled(answer))


@contextmanager
def _with_results(problem: Problem) -> Iterator[None]:
    """An `Infeasible` is told what it is about, so that it can save its proof. An `OnBoundary` gets its design."""
    try:
        yield
    except Infeasible as error:
        error._refusal = Refusal(problem, vars(error).pop("_evidence", None))
        error.nearest = {text: Design(answer) for text, answer in error.nearest.items()}
        error.args = (f"{against_integrators(problem.plant)}{error}",)
        raise
    except OnBoundary as error:
        raise OnBoundary(str(error), Design(error.design)) from None


def _listed(found: Answers, options: Options) -> Solutions[Design]:
    problem = found.problem
    assert problem is not None
    is_whole, count = options.cut is None, len(found.rur.form) if found.rur else 0
    names = problem.gain.names if is_whole and not problem.order else [f"x{i + 1}" for i in range(count)]
    return Solutions(
        map(_design, found.each),
        complex_count=found.complex_count,
        certified=found.certified,
        proof=found.proof,
        rur=represent(found.rur, names),
        notes=(*problem.notes, *found.notes),
        conditions=found.conditions,
        _problem=problem if is_whole else None,
        evidence=found.evidence,
    )
