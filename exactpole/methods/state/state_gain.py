"""State feedback for a problem: what is fixed, what is left open, and which route gives the gain."""

from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import times
from exactpole.analysis.controllability import decompose
from exactpole.analysis.modes import movable_target
from exactpole.methods.free_poles import filled
from exactpole.methods.state.keep_stable import keep_stable
from exactpole.methods.state.search.multistart import Goal
from exactpole.methods.state.standard import place_all_modes, place_controllable
from exactpole.model.answers import Answer, Controller
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import JordanBlocks


def place(problem: Problem, options: Options) -> Answer:
    """An unstructured gain for a plant whose C has full column rank, or Infeasible with the fixed modes by value."""
    plant, target = problem.plant, problem.target
    request = [pair for each in problem.of_kind(JordanBlocks) for pair in each.blocks]
    goal = Goal.of(problem, options) if request or problem.objective else Goal(seed=options.seed)
    kind = "unobservable" if plant.is_dual else "uncontrollable"
    notes: tuple[str, ...] = ()
    polynomial = None
    if problem.others == "keep":
        point, proof = keep_stable(plant, target, goal, request, kind)
    else:
        part = decompose(plant.A, plant.B)
        wanted = movable_target(target, part.fixed, part.dimension, problem.others, kind)
        if wanted.degree() < part.dimension:
            spare, notes = filled(problem, part.A.charpoly(), wanted, part.dimension)
            wanted *= spare
        if goal.weight is None:
            point, proof = place_controllable(part, wanted, goal)
        else:
            point, proof = place_all_modes(plant.A, plant.B, part, wanted * part.fixed, goal, request)
        if isinstance(problem.others, Region):
            proof += f" An exact count of roots puts the others in {problem.others}."
        polynomial = wanted * part.fixed
    if linear.identity(plant.states) != plant.C:
        point = times(point, linear.left_inverse(plant.C))
    return Answer(Controller(point, plant.inputs, plant.outputs), proof, notes=notes, polynomial=polynomial)
