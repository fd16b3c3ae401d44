"""Tuning with irrational constants. A close rational problem is tuned, and its controller only proposes.

The request is then proved of the true plant. The neighbour's bound on the best value is not passed on.
"""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq

from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.specifications import meets
from exactpole.analysis.measures.stability import is_stable
from exactpole.analysis.measures.table import Measured
from exactpole.errors import Infeasible, InputError, OnBoundary, Undecided
from exactpole.fields import data
from exactpole.methods.symbolic.constant_gains import ConstantForm, ConstantGains
from exactpole.methods.symbolic.near_neighbour import corrected
from exactpole.methods.tuning.exact_test import outwards
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer, Controller
from exactpole.model.best import Best
from exactpole.model.irrational_regions import neighbour
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Specification
from exactpole.reductions import Solver

# By how much of itself each bound is tightened for the neighbour, in turn.
_SHARES = (fmpq(0), fmpq(1, 10**5))
_WIDTH = fmpq(1, 10**12)
_PROOF = "The controller is exact, and is proved to meet the request with the constants as they are."
_NOTE = "It was tuned for the constants rounded to 12 digits. How near it is to the best is not proved."
_NO_BEST = 'With the constants rounded, no controller is best. Bound the gain, as with "gain <= 100".'
_ADVICE = "Round the constants to decimals, for an answer about that plant."


def tune(problem: Problem, options: Options, solve: Solver) -> Answer:
    if options.gap not in (0, 1):
        raise InputError(f"With irrational constants, tune proves no bound on the best value, so no gap. {_ADVICE}")
    if not data.is_rational(problem.objective):
        raise InputError("The objective of tune must have rational coefficients. Round them to decimals")
    wanted = problem.of_kind(Specification)
    rest = tuple(x for x in problem.requirements if x not in wanted)
    system = ConstantGains.of_form(ConstantForm(replace(problem, requirements=rest, objective=None), problem))
    quiet = replace(options, gap=fmpq(1), offer=lambda answer: None)
    for share in _SHARES[: 1 + bool(wanted)]:
        tighter = (replace(x, bound=x.bound + abs(x.bound) * (-share if x.is_upper else share)) for x in wanted)
        near = neighbour(replace(problem, requirements=(*rest, *tighter)))
        try:
            proposal = solve.one(near, quiet)
        except Infeasible:
            break
        except OnBoundary as error:  # that is proved only of the neighbour
            proposal = replace(error.design, notes=(_NO_BEST,))
        if (point := corrected(system, near, proposal, options.seed, must_be_close=True)) is None:
            continue
        loop = FeedbackLoop.of(problem, controller := system.controller(point))
        task = Task.of(near)
        if (not task.needs_stability or is_stable(loop)) and all(meets(loop, x) for x in wanted):
            bounds = _own_value(task, loop, controller, point, system.form.k)
            return Answer(controller, _PROOF, notes=(*proposal.notes, _NOTE), bounds=bounds)
    raise Undecided(f"No controller was found that meets the request, and none is ruled out. {_ADVICE}")


def _own_value(task: Task, loop: FeedbackLoop, controller: Controller, point: Point, k: int) -> Best | None:
    """The best value is no worse than this controller's. The point has `k` constants, and then the unknowns."""
    goal = task.goal
    if (cost := goal.cost) is None:
        return None
    if task.measure:
        ends = Measured(loop, task.measure).enclosure(_WIDTH)
    else:
        value = controller.norm(cost) if isinstance(cost, str) else point.value(embed(cost, len(point), k))
        ends = endpoints(value.ball(64))
    if goal.is_maximised:
        return Best(goal.text, ends and outwards(ends[0], _WIDTH, up=False), None, is_maximised=True)
    if ends is None:
        raise Undecided(f"The {task.measure} of the controller that was found is infinite. {_ADVICE}")
    return Best(goal.text, None, outwards(ends[1], _WIDTH, up=True))
