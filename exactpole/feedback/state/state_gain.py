"""State feedback for a specification: what is fixed, what is left open, and which route gives the gain."""

from flint import fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point, rational_point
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
            K, proof = place_controllable(part, wanted, goal)
        else:
            K, proof = place_all_modes(plant.A, plant.B, part, wanted * part.fixed, goal, request)
        if isinstance(spec.others, Region):
            proof += f" An exact count of roots puts the others in {spec.others}."
        point = rational_point(K.entries())
    if linear.identity(plant.states) != plant.C:
        point = _times(point, linear.left_inverse(plant.C))
    return Placement(Controller(point, plant.inputs, plant.outputs), proof, notes=notes)


def check_count(poles: int, states: int, complete: bool, owner: str = "the plant") -> None:
    """Raise InputError if there are more poles than states, or fewer where all must be given."""
    if poles > states or (complete and poles < states):
        advice = 'Give the rest, or say where they may go with others="stable", "keep" or "free".'
        raise InputError(f"poles has {poles} entries, but {owner} has {states} states. {advice * (poles < states)}")


def _times(point: Point, right: fmpq_mat) -> Point:
    """The entries of K * right, for the matrix K whose entries are the coordinates of the point."""
    n, values = right.nrows(), point.rational
    if values is not None:
        return rational_point((fmpq_mat(len(values) // n, n, list(values)) * right).entries())
    k = ring(len(point)).gens()
    columns = right.transpose().tolist()
    return point.map(
        [summed(k[start + i] * c for i, c in enumerate(column)) for start in range(0, len(k), n) for column in columns]
    )
