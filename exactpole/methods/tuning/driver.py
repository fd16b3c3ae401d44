"""The best proved controller, and the far bound: no controller of the form that meets the request costs less.

The search lowers the one. Bounds from other files raise the other, or prove that there is no controller.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from flint import fmpq

from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.errors import Infeasible, OnBoundary, Undecided
from exactpole.methods.tuning import (
    by_boxes,
    conflicts,
    convex_bounds,
    endless,
    explicit_decay,
    plain_bounds,
    state_gains,
)
from exactpole.methods.tuning.checks import check
from exactpole.methods.tuning.exact_test import Proved, outwards, proved
from exactpole.methods.tuning.few_solutions import every_point
from exactpole.methods.tuning.no_loop import why_no_loop
from exactpole.methods.tuning.search.multistart import Search
from exactpole.methods.tuning.task import Far, Task
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.objectives import Goal
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Specification
from exactpole.reductions.canonical_form import NoneInForm

# The gap that is aimed at where none is demanded.
MODEST_GAP = fmpq(1, 100)
# The most wishes that are dropped in turn, and the share of the usual effort that each search then gets.
_MOST_WISHES, _BRIEF = 8, fmpq(1, 4)

# These need no controller to start from, and work at any size. Each is given the task and the gap.
_BOUNDS: tuple[Callable[[Task, fmpq], Far | None], ...] = (
    plain_bounds.bound,
    convex_bounds.h2,
    convex_bounds.hinf,
    explicit_decay.bound,
)


class Tuning:
    """A cost is the objective, negated if that is maximised. While `far` is None, the far bound is minus infinity.

    Only a task that `is_whole`, and no sample of a box of plants, can show that there is no best controller.
    """

    def __init__(self, task: Task, options: Options, is_whole: bool = False) -> None:
        self.task, self.options, self.gap, self.is_whole = task, options, options.gap or MODEST_GAP, is_whole
        self.best: Proved | None = None
        self.far: Far | None = None
        self.notes: list[str] = []

    @cached_property
    def search(self) -> Search:
        """Its `explore` and `improve` offer what they find."""
        return Search(self.task, self.options, self.offer)

    def offer(self, point: Point) -> bool:
        """Whether the controller with these unknowns is proved to meet the request. It is kept if it is the best."""
        with suppress(Undecided):
            return self._keep(proved(self.task, point, self.gap))
        return False

    def _keep(self, found: Proved | None) -> bool:
        best = self.best
        if found and (best is None or (best.cost is not None and (found.cost is None or found.cost < best.cost))):
            self.best = found
            self.options.offer(self.answer())
        return found is not None

    def raise_far(self, far: Far) -> None:
        if self.far is None or far.cost > self.far.cost:
            self.far = replace(far, cost=outwards(far.cost, self.gap, up=False))
            if self.best is not None:
                self.options.offer(self.answer())

    @property
    def bounds(self) -> Best | None:
        """None with no controller, or no objective."""
        goal = self.task.goal
        if self.best is None or goal.cost is None:
            return None
        own, far = self.best.cost, self.far.cost if self.far else None
        assert far is None or (own is not None and far <= own), "a bound rules out a controller that is proved"
        if not goal.is_maximised:
            return Best(goal.text, far, own)
        return Best(goal.text, None if own is None else -own, None if far is None else -far, is_maximised=True)

    @property
    def is_closed(self) -> bool:
        """Whether there is a controller, and nothing is left to prove about it."""
        return self.best is not None and (self.bounds is None or self.bounds.is_within(self.gap))

    def answer(self) -> Answer:
        assert self.best is not None
        proof = "The controller is exact, and is proved to meet the request."
        proof += f" {self.far.why}" if self.far and self.bounds else ""
        controller = self.task.controller(self.best.point)
        answer = Answer(controller, proof, notes=tuple(self.notes), bounds=self.bounds, problem=self.task.problem)
        return replace(answer, evidence=self.far.evidence if self.far else None)

    def run(self, starts: Sequence[Sequence[fmpq]] = (), effort: fmpq | int = 1) -> None:
        """A bound can bring the best controller with it, so the bounds come before the search.

        It raises Infeasible, with the proof as its message; and OnBoundary.
        """
        if (points := every_point(self.task, self.options.seed)) is not None:
            return self._test_each(points)
        for far in filter(None, (bound(self.task, self.gap) for bound in _BOUNDS)):
            self.raise_far(far)
            starts = [*starts, *far.starts]
            any(self.offer(rational_point(x)) for x in far.starts)
        gains = state_gains.starts(self.task, self.options)
        any(self.offer(rational_point(x)) for x in gains if self.task.goal.cost is not None)
        if not (self.bounds and self.bounds.is_within(min(self.gap, MODEST_GAP))):
            self._check_assignable()
            self.search.explore([*starts, *(gains or convex_bounds.regulators(self.task))], effort)
            self._check_endless()
            self._check_stabilisable(effort)
        if not self.is_closed:
            by_boxes.bound(self, effort)
        return None

    def _check_assignable(self) -> None:
        gain = state_gains.fast_gain(self.task, self.options, self.search.space.rate) if self.is_whole else None
        if gain is not None and self.offer(rational_point(gain)):
            raise self._no_best("The plant is controllable, so state feedback gives it any poles.")

    def _check_stabilisable(self, effort: fmpq | int) -> None:
        if self.best is None and not self.search.has_stabilised and (why := why_no_loop(self.task)):
            by_boxes.bound(self, fmpq(effort) / 32)  # a tree of boxes, if a small one does it, can be saved
            raise Infeasible(why)

    def _check_endless(self) -> None:
        if self.best is None or self.task.goal.cost is None:
            return
        is_norm = isinstance(self.task.goal.cost, str) and self.task.measure is None
        has_left = (self.search.has_vanished if is_norm else self.search.has_run_off)(self.best.point)
        if has_left and self.is_whole and (why := endless.why_no_best(self.task, self.best)):
            raise self._no_best(why)
        if has_left and not is_norm:
            self.notes.append(_RUNS_OFF)

    def _no_best(self, why: str) -> OnBoundary:
        goal = self.task.goal
        is_unbounded = goal.is_maximised or not isinstance(goal.cost, str)
        how = (
            f"has no bound {'above' if goal.is_maximised else 'below'}"
            if is_unbounded
            else "tends to 0, and is never 0"
        )
        advice = _BOUND_THE_GAIN if is_unbounded or self.task.measure else 'Ask for a margin, as with "decay >= 0.1".'
        return OnBoundary(f"No controller is best: {goal.text} {how}. {advice} Proof: {why}", self.answer())

    def moderate(self) -> None:
        """Where the objective still improves as the gain grows, give up half the gap for a small gain."""
        task, best = self.task, self.best
        if _RUNS_OFF not in self.notes or task.measure is None or best is None or best.cost is None:
            return
        share = min(self.gap, MODEST_GAP)
        cost = best.cost + abs(best.cost) * share / 2
        if self.far and self.is_closed and self.gap < 1:
            cost = min(cost, self.far.cost + abs(self.far.cost) * share * fmpq(15, 16))
        wanted = Specification(task.measure, -cost if task.goal.is_maximised else cost, not task.goal.is_maximised)
        problem = replace(task.problem, requirements=(*task.problem.requirements, wanted), objective=Goal("fro"))
        smaller = Tuning(replace(task, problem=problem), replace(self.options, offer=_ignore))
        if smaller.search.explore([[x.mid().fmpq() for x in best.point.balls(128)]], _BRIEF) and smaller.best:
            self.best = proved(task, smaller.best.point, self.gap)

    def _test_each(self, points: Sequence[Point]) -> None:
        """A tie that stays open is `Undecided`."""
        found = [x for point in points if (x := proved(self.task, point, self.gap)) and self._keep(x)]
        count = f"{len(points) or 'no'} real controller{'s' * (len(points) != 1)}"
        if not found:
            raise Infeasible(f"The equations leave {count}{', and each is tested exactly' * bool(points)}.")
        if self.task.covers_rivals and all(x.floor is not None for x in found):
            least = min(x.floor for x in found if x.floor is not None)
            self.raise_far(Far(least, f"The equations leave {count}, and this is the best that meets it."))


_NOT_COVERED = (
    "No compensator in canonical form meets the request. With several inputs and outputs that form leaves a few out, "
    "and those are not ruled out."
)
_BOUND_THE_GAIN = 'Bound the gain, as with "gain <= 100".'
_RUNS_OFF = f"The best value seems to be approached only as the gain grows. {_BOUND_THE_GAIN}"


def _ignore(answer: Answer) -> None:
    """Only answers to the caller's own request are offered."""


def tune(problem: Problem, options: Options) -> Answer:
    return tuned(Task.of(problem), options, is_whole=True)


def tuned(task: Task, options: Options, starts: Sequence[Sequence[fmpq]] = (), is_whole: bool = False) -> Answer:
    """A gap of 0 is none: the effort is then modest, and whatever it gives is returned with its bounds."""
    check(task)
    refutation = _refutation(tuning := Tuning(task, options, is_whole), starts)
    if tuning.best is None:
        _explain(tuning, refutation)
    tuning.moderate()
    if options.gap in (0, 1) or tuning.is_closed:
        return tuning.answer()
    options.offer(tuning.answer())
    raise Undecided(f"A gap of {decimal_text(options.gap, 3, up=False)} was not reached. Leave gap out to accept less.")


def _refutation(tuning: Tuning, starts: Sequence[Sequence[fmpq]], effort: fmpq | int = 1) -> Infeasible | None:
    """Run it, and give back any proof that there is no controller."""
    try:
        tuning.run(starts, effort)
    except Infeasible as error:
        if not tuning.task.covers_request:
            raise NoneInForm(_NOT_COVERED) from None
        return error
    return None


def _approaches(tuning: Tuning) -> Iterator[tuple[conflicts.Wish, Tuning, bool]]:
    """The nearest to each wish with the others kept; or, if none of those can be had, alone."""
    wishes, is_reached = conflicts.wishes(tuning.task)[:_MOST_WISHES], False
    quiet = replace(tuning.options, gap=fmpq(0), offer=_ignore)
    for is_alone in (False, True):
        for wish in () if is_alone and (is_reached or len(wishes) == 1) else wishes:
            attempt = Tuning(conflicts.approaching(tuning.task, wish, wishes if is_alone else [wish]), quiet)
            with suppress(Infeasible, Undecided):
                attempt.run(effort=_BRIEF)
            is_reached |= attempt.best is not None
            yield wish, attempt, is_alone


def _explain(tuning: Tuning, refutation: Infeasible | None) -> None:
    """Raise the error for a request that is not met, with what conflicts; unless a controller turns up on the way."""
    nearest, how = {}, ""
    for wish, attempt, is_alone in _approaches(tuning):
        if attempt.far and attempt.far.cost > wish.cost and refutation is None:
            refutation = Infeasible(f"{wish.text} is beyond a bound on {wish.goal.text}. {attempt.far.why}")
        if attempt.best is None:
            continue
        if attempt.best.cost is not None and attempt.best.cost > wish.cost:
            nearest[wish.text] = attempt
            how = "Even alone" if is_alone else "With the rest of the request met"
        elif refutation is None and not is_alone:
            tuning.offer(attempt.best.point)
            refutation = _refutation(tuning, [[x.mid().fmpq() for x in attempt.best.point.balls(128)]], _BRIEF)
            if tuning.best is not None:
                return
    values = "; or ".join(x.bounds.own for x in nearest.values() if x.bounds)
    found = (
        f" What stands in the way is {' and '.join(nearest)}. {how}, the nearest found is {values}." if nearest else ""
    )
    if refutation is None:
        raise Undecided(f"No controller was found that meets the request, nor a proof that there is none.{found}")
    refutation.args = (f"No real controller of this form meets the request.{found} Proof: {refutation}",)
    refutation.nearest = {text: attempt.answer() for text, attempt in nearest.items()}
    raise refutation
