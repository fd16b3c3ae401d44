"""What cannot be tuned, and why."""

from exactpole.analysis.measures.specifications import check_measures
from exactpole.analysis.measures.table import STEP_FIGURES, TOLERANCE, without_box
from exactpole.analysis.modes import check_fixed_modes
from exactpole.analysis.servo.tracking import obstacle, tracked_output
from exactpole.errors import Infeasible, InputError
from exactpole.fields.one_field import OneField
from exactpole.methods.tuning.task import Task
from exactpole.model.regions import HalfPlane, stable
from exactpole.model.system import System, Tracked, needs_finite_spectrum


def check(task: Task) -> None:
    """Raise InputError for a measure that these loops lack, and Infeasible for a pole that must be in the way."""
    problem = task.problem
    if TOLERANCE in (task.goal.cost if isinstance(task.goal.cost, str) else None, *task.measures):
        raise without_box()
    check_measures(problem, task.measures, len(task.plants))
    if set(task.measures) & set(STEP_FIGURES):
        for plant in task.plants:
            _check_final_value(plant, problem.law is not None and bool(problem.law.loops))
    if not any(plant.delay for plant in task.plants):
        check_fixed_modes(problem)
        if task.needs_stability and not stable(problem.is_discrete).holds_roots(problem.target):
            raise Infeasible("A margin, a peak, a norm or a step figure needs a stable loop, and a given pole is not.")
    elif problem.target.degree():
        raise InputError(
            "With a dead time, poles cannot be both placed and tuned around. Bound the decay instead, or make the dead "
            "time into states with System.sample."
        )
    elif "damping" in task.measures:
        raise needs_finite_spectrum("The least damping")
    elif not (problem.others == "free" or isinstance(problem.others, HalfPlane)):
        raise needs_finite_spectrum("Any region but a half plane")


def _check_final_value(plant: System, acts_on_error: bool) -> None:
    if plant.integrators is not None:
        return
    own = Tracked(plant.C, plant.feedthrough) if acts_on_error else tracked_output(plant)
    scope = OneField(plant.matrices, own)
    A, B, C, D = map(scope.exact, (plant.A, plant.B, own.C, own.D))
    if reason := obstacle(A, B, C, D, plant.discrete):
        raise InputError(f"A step figure is a share of the final value, and there is none: {reason}.")
