"""The short search by which `place` spends spare freedom, as `tune` does when it has no objective.

It seeks a loop that settles, with small peaks of S and T, and at a pace that is not far slower than the plant's.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from random import Random

from flint import arb_mat, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.norms import canonical_coefficients
from exactpole.analysis.measures.table import Measured
from exactpole.errors import InputError, Undecided
from exactpole.methods.static.affine_gains import members_near
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.tuning.exact_test import proved
from exactpole.methods.tuning.few_solutions import every_point
from exactpole.methods.tuning.search.merit import FAIR_PEAKS, SHARPNESS, SLOWNESS
from exactpole.methods.tuning.search.multistart import Search
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region, stable
from exactpole.reductions.canonical_form import in_canonical_form

# The share of the effort of `tune`; and the work for a figure that ranks a loop.
_EFFORT, _WORK, _BITS = fmpq(1, 8), 300_000, 128
# A peak above the first is fragile. The search must lower it by the factor, since its numbers are longer. Only above
# the second is a rational controller given up for an algebraic one.
_FRAGILE, _UNFIT, _WORTH = 2, 4, 1.5
_DIGITS, _FAMILIES = (4, 6, 9), 8
_NOTE = "It was chosen for small peaks of S and T. place_min_norm gives the smallest gain, and tune takes other wishes."


class _Settling(Task):
    """A task whose loop must be strictly stable, whatever its region allows."""

    needs_stability = True


class _Brief(Search):
    """No bound is claimed, so the last per cent is not worth the many steps that it takes."""

    _steps, _trials = 25, 11


def with_open_poles(problem: Problem, known: Answer, options: Options) -> Answer:
    """The best that is found. The known one is a start; and a rival if it is a compensator, which had a search too."""
    found, rate, notes = _candidates(problem, known.controller, options, _EFFORT)
    if not found:
        return known
    rivals = [*found, known.controller] if problem.order else found
    best = min(rivals, key=lambda x: _cost(problem, x, rate)) if len(rivals) > 1 else found[0]
    return known if best is known.controller else _answer(problem, best, notes)


def less_fragile(problem: Problem, known: Answer, options: Options) -> Answer:
    """With all poles given: the known controller, unless its peak is high and another's is much lower."""
    if not _FRAGILE < (peak := max(_figures(problem, known.controller)[:2])) < math.inf:
        return known
    found, _, notes = _candidates(problem, known.controller, options, 4 * _EFFORT)
    if peak <= _UNFIT and known.controller.point.rational is not None:
        found = [x for x in found if x.point.rational is not None]
    ranked = [(max(_figures(problem, x)[:2]) * _price_of_instability(problem, x), x) for x in found]
    limit = peak * _price_of_instability(problem, known.controller)
    least, best = min(ranked, key=lambda pair: pair[0], default=(math.inf, known.controller))
    return replace(_answer(problem, best, notes), polynomial=known.polynomial) if least * _WORTH < limit else known


def _candidates(
    problem: Problem, known: Controller, options: Options, effort: fmpq
) -> tuple[list[Controller], fmpq, tuple[str, ...]]:
    """Controllers that are proved to meet the request with a stable loop; a rate that suits it; and a note."""
    posed = in_canonical_form(problem) if problem.order else problem
    task, found = _Settling.of(posed), list[Controller]()

    def accept(point: Point) -> bool:
        for near in chain(_rational_near(posed, point, options.seed), [point]):
            with suppress(Undecided):
                if proved(task, near, fmpq(1, 100)):
                    own, form = task.controller(near), posed.form
                    found.append(own.realised(form) if problem.order and isinstance(form, Canonical) else own)
                    return True
        return False

    try:
        search = _Brief(task, options, accept)
    except InputError:  # the loop's gain grows with frequency, so that it has no peaks
        return [], fmpq(1), ()
    if (points := every_point(task, options.seed)) is not None:
        for point in points:
            accept(point)
    else:
        search.explore(_starts(problem, known), effort)
        # A descent stalls where two slow poles meet, though more gain would move both.
        if (
            found
            and not problem.target.degree()
            and _figures(problem, found[0], "decay")[-1] * 2 < float(search.space.rate)
        ):
            for start in _starts(problem, found[0]):
                search.improve([4 * x for x in start])
    return found, search.space.rate, (_NOTE,) if points is None or len(points) > 1 else ()


def _rational_near(problem: Problem, point: Point, seed: int) -> Iterator[Point]:
    """Members of the rational families of a static gain, within a thousandth of a point that is not rational."""
    if problem.law or point.rational is not None:
        return
    system, x = GainEquations.searched(problem), [ball.mid().fmpq() for ball in point.balls(_BITS)]
    for digits in _DIGITS:
        for member in islice(members_near(system, x, digits, Random(seed)), _FAMILIES):
            if all(1000 * abs(a - b) <= max(map(abs, x)) for a, b in zip(member.rational or (), x, strict=True)):
                yield member


def _answer(problem: Problem, controller: Controller, notes: tuple[str, ...]) -> Answer:
    where = f", and a count of roots puts the other poles in {problem.others}" * isinstance(problem.others, Region)
    proof = f"Checked exactly: the controller meets the request, the loop is stable{where}."
    return Answer(controller, proof, notes=notes)


def _starts(problem: Problem, controller: Controller) -> list[list[fmpq]]:
    """Its unknowns; for a compensator, those of its canonical form if it has one."""
    direct = [x for row in controller.rows[: controller.inputs] for x in row[: controller.outputs]]
    found = controller.point.map(problem.gain.unknowns_in(direct)).balls(_BITS) if problem.gain.unknowns else []
    if controller.order:
        try:
            with runtime.precision(_BITS):
                found = [*canonical_coefficients(*_matrices(controller)), *found]
        except ZeroDivisionError:
            return []
    return [[ball.mid().fmpq() for ball in found]]


def _matrices(controller: Controller) -> tuple[arb_mat, arb_mat, arb_mat, arb_mat]:
    """F, G, H and K."""
    m, p, q = controller.inputs, controller.outputs, controller.order
    rows = arb_mat(m + q, p + q, controller.point.balls(_BITS)).tolist()
    left, right = [row[:p] for row in rows], [row[p:] for row in rows]
    return arb_mat(right[m:]), arb_mat(left[m:]), arb_mat(right[:m]), arb_mat(left[:m])


def _figures(problem: Problem, controller: Controller, *more: str) -> list[float]:
    """The peaks of S and T, and other measures. All are infinite if one is not to be had."""
    loop, names = FeedbackLoop.of(problem, controller, problem.target), ("sensitivity", "complementary_sensitivity")
    with suppress(Undecided, InputError):
        found = [Measured(loop, name).roughly(_WORK) for name in (*names, *more)]
        if None not in found:
            return [x for x in found if x is not None]
    return [math.inf] * (2 + len(more))


def _cost(problem: Problem, controller: Controller, rate: fmpq) -> float:
    """That of the search, without its price on the gain."""
    *peaks, decay = _figures(problem, controller, "decay")
    if not 0 < decay < math.inf:
        return math.inf
    prices = (1 + min(peak / fair, 1e30) ** SHARPNESS for peak, fair in zip(peaks, FAIR_PEAKS, strict=True))
    return float(math.prod(x ** (1 / SHARPNESS) for x in prices) * (1 + float(rate) / decay) ** (1 / SLOWNESS))


def _price_of_instability(problem: Problem, controller: Controller) -> int:
    """A compensator that is unstable by itself counts as twice its peak."""
    if not controller.order:
        return 1
    F = fmpq_mat([[x.mid().fmpq() for x in row] for row in _matrices(controller)[0].tolist()])
    return 1 if stable(problem.plant.discrete).holds_roots(F.charpoly()) else 2
