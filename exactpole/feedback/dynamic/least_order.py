"""The least order at which a real compensator exists. Each state brings a pole, which has to go somewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import prod
from typing import Literal

from flint import fmpq, fmpq_poly

from exactpole import limits, runtime
from exactpole.algebra.basics import linear
from exactpole.errors import Infeasible, InputError
from exactpole.feedback.dynamic.one_compensator import any_direct_term, place_with_order
from exactpole.feedback.dynamic.task import ONE, Task, poles_to_give
from exactpole.feedback.output import one_gain
from exactpole.feedback.plant.controllability import minimal_part
from exactpole.feedback.plant.model import Placement, Specification
from exactpole.feedback.plant.modes import name_roots
from exactpole.feedback.plant.pole_regions import Disc
from exactpole.feedback.state import state_gain


@dataclass(frozen=True, kw_only=True)
class LeastOrder(Placement):
    """A placement that also places the roots of `added`, which the specification does not name."""

    added: fmpq_poly


def place(
    spec: Specification,
    order: int | Literal["min"],
    *,
    seed: int = 0,
    certify: bool = True,
    added: Sequence[fmpq_poly] = (),
) -> Placement:
    """A real compensator with `order` states, or with as few as possible.

    For "min", `added` are the real factors of the poles that the states bring, in the order in which they are used.
    Every order that is passed over is proved impossible whatever `certify` says, since that is the whole claim.
    """
    if order != "min":
        return _place(spec, order, seed)
    first = max(0, spec.target.degree() - poles_to_give(spec))
    if spec.others in (None, "keep") and spec.target.degree() < poles_to_give(spec):
        raise InputError(
            f'poles has {spec.target.degree()} entries, but order="min" takes at least {poles_to_give(spec)}. '
            'Give the rest, or say where they may go with others="stable" or "free".'
        )
    if spec.equations or spec.inequalities:
        any_direct_term(spec)
    for tried in count(first):
        runtime.checkpoint()
        extra = _added_poles(spec, added, tried - first)
        try:
            placement = _place(replace(spec, target=spec.target * extra), tried, seed)
        except Infeasible:
            if tried - first == sum(factor.degree() for factor in added):
                _refuse_hopeless(spec, added)
            continue
        notes = (f"The poles that the compensator adds are at {name_roots(extra)}.",) if extra.degree() else ()
        proof = f"{placement.proof} {_why_least(first, tried, bool(notes))}"
        return LeastOrder(placement.controller, proof, placement.certified, (*notes, *placement.notes), added=extra)
    raise AssertionError("unreachable")


def _place(spec: Specification, order: int, seed: int) -> Placement:
    if order:
        return place_with_order(spec, order, seed)
    if spec.is_unconstrained and linear.rank(spec.plant.C) == spec.plant.states:
        return state_gain.place(spec, seed=seed)
    return one_gain.place(spec, seed=seed)


def _refuse_hopeless(spec: Specification, added: Sequence[fmpq_poly]) -> None:
    """Raise Infeasible if no order past that of the caller's added poles will do. A default pole may be a fixed mode.

    Otherwise the search ends: an observer serves for any K that is allowed.
    """
    given, fixed = prod(added, start=ONE), minimal_part(spec.plant)[1]
    defaults = _added_poles(spec, added, given.degree() + limits.STATES * bool(fixed.degree())) // given
    target = spec.target * given * defaults.gcd(fixed)
    room = 0 if spec.others in (None, "keep") else spec.plant.states
    try:
        Task.of(replace(spec, target=target), max(0, target.degree() - poles_to_give(spec)) + room)
    except Infeasible as error:
        raise Infeasible(f"No compensator of any order places these poles and those that it adds. {error}") from None


def _added_poles(spec: Specification, added: Sequence[fmpq_poly], states: int) -> fmpq_poly:
    """The caller's poles, as far as they fit. Any more are left to `others`, or take the default places."""
    chosen = ONE
    for factor in added:
        if chosen.degree() + factor.degree() > states:
            break
        chosen = chosen * factor
    missing = states - chosen.degree()
    if spec.others not in (None, "keep") or not missing:
        return chosen
    if spec.plant.discrete:
        return chosen.left_shift(missing)
    radius = _round_radius(spec.target * chosen)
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
