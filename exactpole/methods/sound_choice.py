"""Where the poles are not all given, `place` spends the freedom as `tune` does when it has no objective.

It seeks a loop that settles, with small peaks of S and T, and at a pace that is not far slower than the plant's.
"""

import math
from contextlib import suppress

from flint import fmpq

from exactpole.algebra.numbers.points import Point
from exactpole.analysis.controllability import minimal_part
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.table import Measured
from exactpole.errors import InputError, Undecided
from exactpole.methods.tuning.exact_test import proved
from exactpole.methods.tuning.few_solutions import every_point
from exactpole.methods.tuning.search.multistart import Search
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region, stable
from exactpole.reductions.canonical_form import in_canonical_form

# The share of the effort of `tune`, and the most states and unknowns for which a search pays.
_EFFORT, _MOST_STATES, _MOST_UNKNOWNS = fmpq(1, 8), 24, 30
_NOTE = "It was chosen for small peaks of S and T. place_min_norm gives the smallest gain, and tune takes other wishes."


class _Settling(Task):
    """A task whose loop must be strictly stable, whatever its region allows."""

    needs_stability = True


class _Brief(Search):
    """No bound is claimed, so the last per cent is not worth the many steps that it takes."""

    _steps = 25


def made_sound(problem: Problem, known: Answer, options: Options) -> Answer:
    """A better controller than a known one, if some poles are left open and a search finds one."""
    posed = in_canonical_form(problem) if problem.order else problem
    if not _may_settle(posed):
        return known
    task, found = _Settling.of(posed), list[Controller]()

    def accept(point: Point) -> bool:
        with suppress(Undecided):
            if proved(task, point, fmpq(1, 100)):
                own, form = task.controller(point), posed.form
                found.append(own.realised(form) if problem.order and isinstance(form, Canonical) else own)
                return True
        return False

    try:
        search = _Brief(task, options, accept)
    except InputError:  # the loop's gain grows with frequency, so that it has no peaks
        return known
    if (points := every_point(task, options.seed)) is not None:
        for point in points:
            accept(point)
    else:
        search.explore([] if problem.order else [_unknowns(problem, known.controller)], _EFFORT)
    if not found:
        return known
    rivals = [*found, known.controller] if problem.order else found
    best = min(rivals, key=lambda x: _cost(problem, x, search.space.rate)) if len(rivals) > 1 else found[0]
    if best is known.controller:
        return known
    where = f", and a count of roots puts the other poles in {problem.others}" * isinstance(problem.others, Region)
    notes = (_NOTE,) if points is None or len(points) > 1 else ()
    return Answer(best, f"Checked exactly: the controller meets the request, the loop is stable{where}.", notes=notes)


def _may_settle(problem: Problem) -> bool:
    """Whether there is a choice of poles, and neither the given ones nor the fixed modes rule out a stable loop."""
    if problem.others == "keep" or problem.without_point_region.target.degree() == problem.states:
        return False
    if problem.states > _MOST_STATES or not 0 < problem.gain.unknowns <= _MOST_UNKNOWNS:
        return False
    region = stable(problem.plant.discrete)
    return region.holds_roots(problem.target) and region.holds_roots(minimal_part(problem.plant)[1])


def _unknowns(problem: Problem, controller: Controller) -> list[fmpq]:
    point = controller.point.map(problem.gain.unknowns_in([x for row in controller.rows for x in row]))
    return [ball.mid().fmpq() for ball in point.balls(128)]


def _cost(problem: Problem, controller: Controller, rate: fmpq) -> float:
    """The larger peak, and a price on a decay that is slow beside this rate."""
    loop = FeedbackLoop.of(problem, controller, problem.target)
    with suppress(Undecided):
        *peaks, decay = (
            Measured(loop, name).nearest[0] for name in ("sensitivity", "complementary_sensitivity", "decay")
        )
        if decay > 0:
            return float(max(peaks) * (1 + float(rate) / decay) ** 0.2)
    return math.inf
