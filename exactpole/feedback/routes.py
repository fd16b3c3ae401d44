"""Which method answers a specification. Compensators and homotopy are imported only when they are needed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal

from flint import fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.feedback import through
from exactpole.feedback.output import every_gain, one_gain
from exactpole.feedback.plant.feedthrough import without_feedthrough
from exactpole.feedback.plant.model import Placement, Placements, Specification
from exactpole.feedback.state import state_gain


def one(
    spec: Specification,
    order: int | Literal["min"],
    added: Sequence[fmpq_poly],
    seed: int,
    certify: bool,
    floats: bool = False,
) -> Placement:
    """One controller. With every state measured and nothing but the poles asked for, that is linear algebra."""
    by_state = spec.is_unconstrained and linear.rank(spec.plant.C) == spec.plant.states
    if spec.plant.D is not None and (order != 0 or by_state):
        return through.one(spec, lambda plain: one(plain, order, added, seed, certify, floats))
    if order != 0:
        from exactpole.feedback.dynamic import least_order

        return least_order.place(spec, order, seed=seed, certify=certify, added=added)
    entrywise = spec.gain.entries == list(ring(spec.gain.unknowns).gens())
    if by_state:
        placement = state_gain.place(spec, seed=seed)
        is_output = entrywise and linear.identity(spec.plant.states) != spec.plant.C
        return one_gain.made_small(spec, placement, seed, floats) if is_output else placement

    def as_a_compensator() -> Placement | None:
        from exactpole.feedback.dynamic.one_compensator import try_cheaply

        placement = try_cheaply(without_feedthrough(spec), 0, seed)
        return placement if spec.plant.D is None else through.restored(spec, placement)

    plain = spec.is_unconstrained and spec.others != "keep" and entrywise
    return one_gain.place(spec, seed=seed, guess=as_a_compensator if plain else None, floats=floats)


def every(spec: Specification, order: int, cut: int | None, method: str, seed: int, certify: bool) -> Placements:
    """Every real controller."""
    if order != 0 or cut is not None:
        from exactpole.feedback.dynamic import every_compensator

        listed = partial(every_compensator.place_all, order=order, cut=cut, seed=seed, certify=certify, method=method)
        return listed(spec) if spec.plant.D is None else through.every(spec, listed)
    if method == "homotopy":
        from exactpole.feedback.output import by_homotopy

        return by_homotopy.place_all(spec, seed=seed, certify=certify)
    return every_gain.place_all(spec, seed=seed, certify=certify)
