"""The least order at which a real compensator exists. Each state brings a pole, which has to go somewhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from math import prod
from typing import Any

from flint import acb, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.controllability import minimal_part
from exactpole.analysis.modes import name_roots
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.methods.dynamic.one_compensator import any_direct_term
from exactpole.methods.dynamic.task import ONE, Task, poles_to_give
from exactpole.methods.time_scales import DEADBEAT, rates_of, short_factor
from exactpole.model.answers import Answer
from exactpole.model.forms import Compensator
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import stable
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
    is_restricted = (
        problem.equations or problem.inequalities or (problem.plant.D is not None and not problem.gain.is_full)
    )
    guide = problem
    if not problem.is_rational:
        from exactpole.model.irrational_regions import neighbour

        guide = neighbour(problem)
    elif is_restricted:
        any_direct_term(problem)
    for tried in count(first):
        runtime.checkpoint()
        extra = _added_poles(guide, added, tried - first)
        form = Compensator(problem.gain, tried) if tried else problem.gain
        try:
            answer = place(replace(problem.with_poles(problem.target * extra, problem.others), form=form))
        except Infeasible:
            beyond = tried - first - sum(factor.degree() for factor in added)
            if problem.is_rational and not beyond:
                _refuse_hopeless(problem, added)
            if not problem.is_rational and beyond > problem.plant.states:
                raise Undecided(
                    f"No order up to {tried} works. Perhaps none does, as when a mode cannot be moved."
                ) from None
            continue
        notes = (f"The poles that the compensator adds are at {name_roots(extra)}.",) if extra.degree() else ()
        return answer, _why_least(first, tried, bool(notes)), notes
    raise AssertionError("unreachable")


def _refuse_hopeless(problem: Problem, added: Sequence[fmpq_poly]) -> None:
    """Raise Infeasible if no order past that of the caller's added poles will do.

    Otherwise the search ends: an observer serves for any K that is allowed.
    """
    target = prod(added, start=problem.target)
    target = prod(_stable_fixed_modes(problem, target), start=target)
    room = 0 if problem.others in (None, "keep") else problem.plant.states
    try:
        Task.of(problem.with_poles(target, problem.others), max(0, target.degree() - poles_to_give(problem)) + room)
    except Infeasible as error:
        raise Infeasible(f"No compensator of any order places these poles and those that it adds. {error}") from None


def _stable_fixed_modes(problem: Problem, target: fmpq_poly) -> list[fmpq_poly]:
    """The factors of those that a target of all the poles lacks. They are in the loop anyway."""
    if problem.others is not None:
        return []
    fixed, region = minimal_part(problem.plant)[1], stable(problem.plant.discrete)
    lacking = linear.monic_factors(fixed // fixed.gcd(target))
    return [factor for factor, power in lacking for _ in range(power) if region.holds_roots(factor)]


def _added_poles(problem: Problem, added: Sequence[fmpq_poly], states: int) -> fmpq_poly:
    """The caller's poles and then the stable fixed modes, as far as they fit. `others` or the default has any more."""
    chosen = ONE
    for factor in (*added, *_stable_fixed_modes(problem, prod(added, start=problem.target))):
        if chosen.degree() + factor.degree() > states:
            break
        chosen = chosen * factor
    missing, plant = states - chosen.degree(), problem.plant
    if problem.others not in (None, "keep") or not missing:
        return chosen
    unit = plant.dt if isinstance(plant.dt, fmpq) else fmpq(1)
    with runtime.precision(96):
        rates = rates_of(problem.target * chosen, plant.discrete)
        if plant.discrete and rates and all(s.real <= -DEADBEAT for s in rates):
            return chosen.left_shift(missing)
        fastest = max((abs(s).mid() for s in rates if not plant.discrete or s.real > -DEADBEAT), default=arb(0))
        radius = _round_radius(fastest / unit) * unit if fastest > 0 else fmpq(1, 5) if plant.discrete else fmpq(1)
        poles = [-radius * fmpq(5 + k, 5) for k in range(1, missing + 1)]
        factors = [short_factor(acb(s).exp(), True) if plant.discrete else fmpq_poly([-s, 1]) for s in poles]
    return prod(factors, start=chosen)


def _round_radius(size: arb) -> fmpq:
    """The least of ..., 0.5, 1, 2, 5, 10, ... that a positive number does not exceed, but for rounding."""
    size *= 1 - fmpq(1, 10**9)
    scale = fmpq(10) ** size.log_base(10).mid().fmpq().floor()
    return next(scale * k for k in (1, 2, 5, 10, 20) if size < scale * k)


def _why_least(first: int, order: int, has_added: bool) -> str:
    reasons = [f"below order {first} the loop has too few poles"] if first else []
    if order > first:
        orders = f"order {first}" if order == first + 1 else f"each order from {first} to {order - 1}"
        with_poles = ", with its own added poles," if has_added and order > first + 1 else ""
        reasons.append(f"{orders}{with_poles} is proved to have no real solution")
    return f"Order {order} is the least{': ' * bool(reasons)}{', and '.join(reasons)}."
