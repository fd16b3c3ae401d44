"""The least order at which a real compensator exists. Each state brings a pole, which has to go somewhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from math import prod
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole import limits, runtime
from exactpole.analysis.controllability import minimal_part
from exactpole.analysis.modes import name_roots
from exactpole.errors import Infeasible, InputError
from exactpole.methods.dynamic.one_compensator import any_direct_term
from exactpole.methods.dynamic.task import ONE, Task, poles_to_give
from exactpole.model.answers import Answer
from exactpole.model.forms import Compensator
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Disc
from exactpole.reductions import Solver


def solved(problem: Problem, options: Options, solve: Solver) -> Any:
    """What is asked, at the least order that has a real compensator.

    Every order that is passed over is proved impossible whatever `certify` says, since that is the whole claim.
    """
    assert isinstance(problem.form, Compensator)
    plain, uncut = replace(problem.static, objective=None), replace(options, cut=None)
    found, why, notes = _lowest(plain, problem.form.added_poles, lambda tried: solve.one(tried, uncut))
    if problem.objective or not solve.is_for_one:
        found = solve(replace(found.posed, objective=problem.objective), options)
    return found if solve.is_for_set else replace(found, proof=f"{found.proof} {why}", notes=(*notes, *found.notes))


def _lowest(
    problem: Problem, added: Sequence[fmpq_poly], place: Callable[[Problem], Answer]
) -> tuple[Answer, str, tuple[str, ...]]:
    """A controller of the least order, why that is so, and a note on the poles that it adds."""
    first = max(0, problem.target.degree() - poles_to_give(problem))
    if problem.others in (None, "keep") and problem.target.degree() < poles_to_give(problem):
        raise InputError(
            f'poles has {problem.target.degree()} entries, but order="min" takes at least {poles_to_give(problem)}. '
            'Give the rest, or say where they may go with others="stable" or "free".'
        )
    if problem.equations or problem.inequalities or (problem.plant.D is not None and not problem.gain.is_full):
        any_direct_term(problem)
    for tried in count(first):
        runtime.checkpoint()
        extra = _added_poles(problem, added, tried - first)
        form = Compensator(problem.gain, tried) if tried else problem.gain
        try:
            answer = place(replace(problem.with_poles(problem.target * extra, problem.others), form=form))
        except Infeasible:
            if tried - first == sum(factor.degree() for factor in added):
                _refuse_hopeless(problem, added)
            continue
        notes = (f"The poles that the compensator adds are at {name_roots(extra)}.",) if extra.degree() else ()
        return answer, _why_least(first, tried, bool(notes)), notes
    raise AssertionError("unreachable")


def _refuse_hopeless(problem: Problem, added: Sequence[fmpq_poly]) -> None:
    """Raise Infeasible if no order past that of the caller's added poles will do. A default pole may be a fixed mode.

    Otherwise the search ends: an observer serves for any K that is allowed.
    """
    given, fixed = prod(added, start=ONE), minimal_part(problem.plant)[1]
    defaults = _added_poles(problem, added, given.degree() + limits.STATES * bool(fixed.degree())) // given
    target = problem.target * given * defaults.gcd(fixed)
    room = 0 if problem.others in (None, "keep") else problem.plant.states
    try:
        Task.of(problem.with_poles(target, problem.others), max(0, target.degree() - poles_to_give(problem)) + room)
    except Infeasible as error:
        raise Infeasible(f"No compensator of any order places these poles and those that it adds. {error}") from None


def _added_poles(problem: Problem, added: Sequence[fmpq_poly], states: int) -> fmpq_poly:
    """The caller's poles, as far as they fit. Any more are left to `others`, or take the default places."""
    chosen = ONE
    for factor in added:
        if chosen.degree() + factor.degree() > states:
            break
        chosen = chosen * factor
    missing = states - chosen.degree()
    if problem.others not in (None, "keep") or not missing:
        return chosen
    if problem.plant.discrete:
        return chosen.left_shift(missing)
    radius = _round_radius(problem.target * chosen)
    return prod((fmpq_poly([radius * fmpq(5 + k, 5), 1]) for k in range(1, missing + 1)), start=chosen)


def _round_radius(polynomial: fmpq_poly) -> fmpq:
    """The least of ..., 0.5, 1, 2, 5, 10, ... that no root exceeds in modulus; 1 if every root is 0."""
    if not any(polynomial.coeffs()[:-1]):
        return fmpq(1)
    scale = fmpq(1)
    while not Disc(scale).holds_roots(polynomial):
        scale *= 10
    while Disc(scale / 10).holds_roots(polynomial):
        scale /= 10
    return next(radius for radius in (scale / 5, scale / 2, scale) if Disc(radius).holds_roots(polynomial))


def _why_least(first: int, order: int, has_added: bool) -> str:
    reasons = [f"below order {first} the loop has too few poles"] if first else []
    if order > first:
        orders = f"order {first}" if order == first + 1 else f"each order from {first} to {order - 1}"
        with_poles = ", with its own added poles," if has_added and order > first + 1 else ""
        reasons.append(f"{orders}{with_poles} is proved to have no real solution")
    return f"Order {order} is the least{': ' * bool(reasons)}{', and '.join(reasons)}."
