"""Compensators for a plant with feedthrough, from those for the same plant without.

Static gains need none of this, since their equations hold D. With a free direct term the plant without feedthrough is
solved as it is, which keeps its linear algebra and its counts. Otherwise the `lifted` problem decides.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from exactpole.errors import NotFinite
from exactpole.feedback.plant.feedthrough import absorbing, lifted, without_feedthrough
from exactpole.feedback.plant.model import Placement, Placements, Specification

_HOW = " That is for y - D u; the controller for y follows from it exactly, and the loop is well-posed."


def restored(spec: Specification, placement: Placement | None) -> Placement | None:
    """A placement for the plant without feedthrough as one for the plant with; None if that is ill-posed."""
    controller = None if placement is None else absorbing(placement.controller, -spec.plant.feedthrough)
    if placement is None or controller is None:
        return None
    return replace(placement, controller=controller, proof=placement.proof + _HOW)


def one(spec: Specification, place: Callable[[Specification], Placement]) -> Placement:
    """One controller, by a method for plants without feedthrough. What that rules out is ruled out here too."""
    found = restored(spec, place(without_feedthrough(spec))) if spec.is_unconstrained else None
    found = found or restored(spec, place(lifted(spec)))
    assert found is not None
    return found


def every(spec: Specification, place_all: Callable[..., Placements]) -> Placements:
    """Every controller, by a method that can leave out the ill-posed ones when it is told the feedthrough."""
    found, D = None, spec.plant.feedthrough
    if spec.is_unconstrained:
        with suppress(NotFinite):  # perhaps only the ill-posed ones are infinitely many
            found = place_all(without_feedthrough(spec), feedthrough=D)
    found = found or place_all(lifted(spec))
    controllers = tuple(filter(None, (absorbing(controller, -D) for controller in found.controllers)))
    return replace(found, controllers=controllers, proof=found.proof + _HOW, rur=None)
