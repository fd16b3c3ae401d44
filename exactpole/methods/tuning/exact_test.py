"""Whether one controller meets a task, proved; and a proved bound on its cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import endpoints, magnitude, power_of_two
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Rational
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.analysis.closed_loops import closed_loop, has_poles
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.specifications import meets
from exactpole.analysis.measures.stability import is_stable, others_within
from exactpole.analysis.measures.table import Measured
from exactpole.errors import Undecided
from exactpole.methods.tuning.task import Task
from exactpole.model.families import on_plant
from exactpole.model.problem import Problem
from exactpole.model.regions import HalfPlane
from exactpole.model.requirements import Poles


@dataclass(frozen=True)
class Proved:
    """The controller with these unknowns meets the task, and its cost lies from `floor` to `cost`.

    The cost is the objective, negated if that is maximised. None is minus infinity, as for a margin with no end; or
    else there is no objective.
    """

    point: Point
    cost: fmpq | None
    floor: fmpq | None


def proved(task: Task, point: Point, gap: fmpq) -> Proved | None:
    """None if the controller misses the task; a tie that stays open is `Undecided`. Nothing of the search is trusted.

    The cost is enclosed to twelve digits, and to far less than the gap.
    """
    problem, n = task.problem, len(point)
    if any(point.sign(embed(p, n)) for p in task.equations):
        return None
    if any(point.sign(embed(p, n)) < 0 for p in problem.inequalities):
        return None
    if problem.law and not point.sign(problem.law.in_unknowns(problem.law.leading)):
        return None
    try:
        loops = [_loop_that_meets(task, k, point) for k in range(len(task.plants))]
        guarded = [FeedbackLoop.of(replace(problem, plant=plant), task.controller(point)) for plant in task.guarded]
        is_guarded = all(map(is_stable, guarded))
    except IllPosed:
        return None
    if None in loops or not is_guarded:
        return None
    ends = _cost(task, point, [*filter(None, loops)], min(power_of_two(-40), gap / 64))
    if ends is None:
        return Proved(point, None, None)
    return Proved(point, outwards(ends[1], gap, up=True), ends[0])


def outwards(bound: fmpq, gap: fmpq, up: bool) -> fmpq:
    """A decimal of 18 digits, or of more for a gap that needs them."""
    return fmpq(*Decimal(decimal_text(bound, max(18, 4 - magnitude(gap) // 3), up=up)).as_integer_ratio())


def _loop_that_meets(task: Task, k: int, point: Point) -> FeedbackLoop | None:
    problem = on_plant(task.problem, task.plants[k]) if k else task.problem
    poles = problem.poles if k == 0 else Poles(problem.target**0, problem.others or "free")
    loop = FeedbackLoop.of(problem, task.controller(point))
    if not _has_poles(problem, loop, poles):
        return None
    loop = replace(loop, known=poles.target) if poles.target.degree() else loop
    if task.needs_stability and not is_stable(loop):
        return None
    return loop if all(meets(loop, wanted) for wanted in task.specifications) else None


def _has_poles(problem: Problem, loop: FeedbackLoop, poles: Poles) -> bool:
    if not problem.plant.delay:
        return has_poles(closed_loop(problem, loop.controller), problem.plant, poles)
    assert not poles.target.degree()
    if isinstance(poles.others, HalfPlane):
        return is_stable(loop) if poles.others.strict else others_within(loop, poles.others)
    return poles.others == "free"


def _cost(task: Task, point: Point, loops: list[FeedbackLoop], share: fmpq) -> tuple[fmpq, fmpq] | None:
    cost, is_maximised = task.goal.cost, task.goal.is_maximised
    if cost is None:
        return None
    if task.measure is None:
        value = point.value(cost) if isinstance(cost, fmpq_mpoly) else task.controller(point).norm(cost)
        found = [(value.value,) * 2 if isinstance(value, Rational) else endpoints(value.ball(32 - magnitude(share)))]
    else:
        found = [ends for loop in loops if (ends := _enclosure(Measured(loop, task.measure), share)) is not None]
        if len(found) < len(loops) and not is_maximised:
            raise Undecided(f"The {task.measure} of a controller that meets the request is infinite.")
    found = [(-high, -low) if is_maximised else (low, high) for low, high in found]
    return (max(low for low, _ in found), max(high for _, high in found)) if found else None


def _enclosure(measured: Measured, share: fmpq) -> tuple[fmpq, fmpq] | None:
    """None is infinity."""
    low, high, _ = measured.first
    if not low.is_finite():
        return None
    width = (abs(low.fmpq()) + power_of_two(-20)) * share
    return (low.fmpq(), high.fmpq()) if high.is_finite() and high - low <= width else measured.enclosure(width)
