"""State feedback for a specification: what is fixed, what is left open, and which route gives the gain."""

from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import times
from exactpole.errors import InputError
from exactpole.feedback.plant.controllability import decompose
from exactpole.feedback.plant.free_poles import spare_poles
from exactpole.feedback.plant.model import Controller, Placement, Specification
from exactpole.feedback.plant.modes import movable_target, name_roots
from exactpole.feedback.plant.pole_regions import Region, stable
from exactpole.feedback.state.families import jordan
from exactpole.feedback.state.keep_stable import keep_stable
from exactpole.feedback.state.search.multistart import Goal
from exactpole.feedback.state.standard import place_all_modes, place_controllable


def place(
    spec: Specification,
    *,
    seed: int = 0,
    goal: Goal | None = None,
    request: jordan.Request = (),
    kind: str = "uncontrollable",
) -> Placement:
    """An unstructured gain for a plant whose C has full column rank, or Infeasible with the fixed modes by value.

    `goal` asks for the least of Varga's costs and `request` for Jordan blocks. Messages call a fixed mode `kind`.
    """
    plant, target, goal = spec.plant, spec.target, goal or Goal(seed=seed)
    check_count(target.degree(), plant.states, complete=spec.others is None)
    notes: tuple[str, ...] = ()
    polynomial = None
    if spec.others == "keep":
        point, proof = keep_stable(plant, target, goal, request, kind)
    else:
        part = decompose(plant.A, plant.B)
        wanted = movable_target(target, part.fixed, part.dimension, spec.others, kind)
        if wanted.degree() < part.dimension:
            region = spec.others if isinstance(spec.others, Region) else stable(plant.discrete)
            spare = spare_poles(part.A.charpoly(), part.dimension - wanted.degree(), region, wanted)
            wanted, notes = wanted * spare, (f"The poles that were left open are placed at {name_roots(spare)}.",)
        if goal.weight is None:
            point, proof = place_controllable(part, wanted, goal)
        else:
            point, proof = place_all_modes(plant.A, plant.B, part, wanted * part.fixed, goal, request)
        if isinstance(spec.others, Region):
            proof += f" An exact count of roots puts the others in {spec.others}."
        polynomial = wanted * part.fixed
    if linear.identity(plant.states) != plant.C:
        point = times(point, linear.left_inverse(plant.C))
    return Placement(Controller(point, plant.inputs, plant.outputs), proof, notes=notes, polynomial=polynomial)


def check_count(poles: int, states: int, complete: bool, owner: str = "the plant") -> None:
    """Raise InputError if there are more poles than states, or fewer where all must be given."""
    if poles > states or (complete and poles < states):
        advice = 'Give the rest, or say where they may go with others="stable", "keep" or "free".'
        raise InputError(f"poles has {poles} entries, but {owner} has {states} states. {advice * (poles < states)}")
