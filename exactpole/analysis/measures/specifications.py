"""Which measures a problem has, and the exact test of a bound on one."""

from collections.abc import Collection

from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.stability import is_stable
from exactpole.analysis.measures.table import MARGINS, MEASURES, STEP_FIGURES, TOLERANCE, Measured, without_box
from exactpole.errors import InputError, Undecided
from exactpole.model.problem import Problem
from exactpole.model.requirements import Specification

_IN_TIME = ("decay", "delay_margin", "rise_time", "settling_time")


def check_measures(problem: Problem, names: Collection[str], plants: int = 1) -> None:
    """Raise InputError for a measure that the loops of a problem lack, around so many plants."""
    plant, observer = problem.plant, problem.observer
    if observer and (own := [name for name in names if name in (*MARGINS, *STEP_FIGURES)]):
        raise InputError(f"An observer closes no loop around the plant, so it has no {own[0]}. Join it with regulator.")
    if observer and observer.reduced and observer.performance and {"hinf", "h2"} & {*names}:
        raise InputError(
            "A reduced observer has no channels of its own. Join it with regulator, or ask for a full one."
        )
    if getattr(plant.dt, "free_symbols", None) and (own := [name for name in names if name in _IN_TIME]):
        raise InputError(f"{own[0]} depends on the period {plant.dt}. Give that a value, as with .subs().")
    has_reference_gain = not plant.acts_on_error and plant.integrators is None
    if plants > 1 and plant.inputs > 1 and has_reference_gain and {*STEP_FIGURES} & {*names}:
        raise InputError(
            "With several inputs, the reference gain that decouples one plant does not suit the others, so they have "
            "no step figure in common. Ask for integral_action, or measure one plant with .subs()."
        )


def check_on_one_plant(problem: Problem, names: Collection[str]) -> None:
    if TOLERANCE in names:
        raise without_box()
    check_measures(problem, names)


def meets(loop: FeedbackLoop, wanted: Specification) -> bool:
    """A measure that only a stable loop has asks for a stable loop too. A tie with no exact test is `Undecided`."""
    if MEASURES[wanted.measure].unstable is not None and not is_stable(loop):
        return False
    side = Measured(loop, wanted.measure).compare(wanted.bound)
    if side is None:
        raise Undecided(f"Whether {wanted} holds was not decided: the two sides agree in every digit that was found.")
    if side == 0:
        return not wanted.is_strict
    return (side < 0) == wanted.is_upper
