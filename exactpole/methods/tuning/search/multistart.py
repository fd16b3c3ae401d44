"""Descents from many starts, of which the better half goes on each time. Effort is counted in steps and trials."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from random import Random
from typing import Any

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.complex_kinds import ComplexDyadic, ComplexFloats, Numbers
from exactpole.algebra.basics.number_kinds import Array, Scalar
from exactpole.algebra.numbers.points import Point
from exactpole.methods.tuning.search.merit import Loops, Merit, Trial, Weights
from exactpole.methods.tuning.search.placed_poles import OnEquations, exact_point
from exactpole.methods.tuning.search.space import Space
from exactpole.methods.tuning.task import Task
from exactpole.model.problem import Options
from exactpole.real.descent import TRIALS, Descent

_BITS = 128
_PENALTY, _HEAVY, _HEAVIEST = 8, 2**8, 2**13
_RACING, _FINAL = fmpq(1, 256), fmpq(1, 2**17)
# The share by which a run misses the request once it is no longer just beside the edge.
_FAR_OUTSIDE = 1 / 16
_NEAR, _ASTRAY, _UNSTABLE, _LOST = range(4)
# The octaves past the plant's own in which starts are drawn, once those within have failed.
_BEYOND = 7
_FIRST, _ROOM = fmpq(1, 4), fmpq(1, 32)
_DIGITS = (3, 4, 5, 6, 7, 8, 10, 13, 17, 24)
# Each order of Padé's approximant, and each hair, is tried if the exact test refuses what the one before gave.
_RETRIES = ((6, 1), (6, 2**7), (12, 2**7), (12, 2**11), (24, 2**15))


class Run:
    """One descent. From an unstable start it first seeks a stable loop."""

    def __init__(self, loops: Loops, x: Sequence[fmpq], weights: Weights, first: fmpq = _FIRST) -> None:
        self._loops, self.weights = loops, weights
        self.best: Trial | None = None
        self._descent: Descent | None = None
        self._begin(x, first)

    def _begin(self, x: Sequence[fmpq], first: fmpq = _FIRST) -> None:
        loops, self.is_settled = self._loops, False
        units = loops.space.units(x)
        for weights in (self.weights, None):
            merit, start = Merit(loops, units, weights), [c / unit for c, unit in zip(x, units, strict=True)]
            cost: Any = OnEquations(merit, loops.task, units) if loops.space.is_curved else merit
            if (at := cost(loops.numbers.vector(start)) if cost is merit else cost.begin(start)) is not None:
                self._merit, self._marks = merit, [at.value]
                self._descent = Descent(
                    cost, at, first=first, enough=None if weights else 0, trials=self.weights.trials
                )
                self._keep()
                return
        self.is_settled = True

    @property
    def at(self) -> Trial | None:
        return None if self._descent is None else self._descent.at

    @property
    def x(self) -> list[fmpq]:
        assert self.at is not None
        return exactly(self._loops.numbers, self.at.x)

    @property
    def rank(self) -> tuple[int, Any]:
        """Less is better: the kind of run, and then its cost with the penalty, its miss, or its loop's growth rate.

        Far from the request, a low cost says nothing.
        """
        if (at := self.at) is None or at.cost is None:
            return (_LOST, 0) if at is None else (_UNSTABLE, at.missed)
        if at.missed > _FAR_OUTSIDE:
            return (_ASTRAY, at.missed) if self.best is None else (_NEAR, self.best.cost)
        own = self._loops.numbers.trim(at.cost + (abs(at.cost) + self._merit.size) * self.weights.penalty * at.missed)
        return _NEAR, own if self.best is None else min(own, self.best.cost)

    @property
    def is_stable(self) -> bool:
        """Whether it has left the search for a stable loop behind."""
        return self.at is not None and self.at.cost is not None

    def _keep(self) -> None:
        if (found := self._merit.best) is not None and (self.best is None or found.cost < self.best.cost):
            self.best = found

    def advance(self, steps: int, tolerance: fmpq) -> None:
        """It settles once the merit falls by less than the `tolerance` in a stretch of steps."""
        loops = self._loops
        least, stretch = loops.numbers.scalar(tolerance), 4 + 3 * min(loops.space.n, 8)
        for _ in range(steps):
            if self.is_settled or self._descent is None:
                return
            self._merit.ceiling = self._descent.at.value
            moved, at = self._descent.step(least / 2**14), self._descent.at
            self._keep()
            self._marks.append(at.value)
            self.is_settled = not moved or (len(self._marks) > stretch and self._marks[-stretch] - at.value < least)
            if at.cost is None and at.missed < 0:
                self._begin(self.x)
                self.is_settled |= self._descent.at.cost is None and not moved
            elif self.is_settled and at.cost is not None and self._is_too_light(4 * least):
                self.weights = replace(self.weights, penalty=self.weights.penalty * 6)
                start = self.best if self.best is not None and at.missed > _FAR_OUTSIDE else at
                self._begin(exactly(loops.numbers, start.x), fmpq(1, 16))

    def _is_too_light(self, noise: Scalar) -> bool:
        """Whether the penalty lets the descent end outside."""
        penalty = self.weights.penalty
        return penalty < _HEAVIEST and self.at is not None and self.at.missed * penalty > noise

    def restarted(self, loops: Loops, random: Random, **weights: Any) -> Run:
        """With other weights. It starts a little aside, as no step can be found from the very bottom of a kink."""
        x = self.x
        aside = [
            c + unit * fmpq(random.randint(-256, 256), 2**22) for c, unit in zip(x, loops.space.units(x), strict=True)
        ]
        here, run = (
            Run(loops, loops.space.clipped(y), replace(self.weights, **weights), _FIRST / 64) for y in (x, aside)
        )
        run.best = min(filter(None, (run.best, here.best)), key=lambda found: found.cost, default=None)
        return run if run.is_stable else here


def exactly(numbers: Numbers, x: Array) -> list[fmpq]:
    return [*map(numbers.exact, numbers.values(x))]


class Search:
    """It proposes exact points to `accept`, which says whether one is proved to meet the task.

    A point is given by all the form's unknowns.
    """

    _trials = TRIALS

    def __init__(self, task: Task, options: Options, accept: Callable[[Point], bool]) -> None:
        self._task, self._accept, self._random = task, accept, Random(options.seed)
        self._numbers: Numbers = ComplexFloats() if options.floats else ComplexDyadic()
        self._gap = options.gap if 0 < options.gap < fmpq(1, 100) else fmpq(1, 100)
        self._weights = Weights(_PENALTY, _RACING, min(fmpq(1, 2**20), self._gap / 2**8), self._trials)
        self._tolerance = fmpq(1, 2**6 if task.goal.cost is None else 2**12)
        self.has_stabilised = False  # whether `explore` has seen a loop that is stable, or that need not be
        with runtime.precision(_BITS):
            self.space = Space(task)
            self._loops = Loops(task, self.space, self._numbers, _RETRIES[0][0])

    def explore(self, starts: Iterable[Sequence[fmpq]] = (), effort: fmpq | int = 1) -> bool:
        """From these starts and from seeded ones. Whether a point was accepted."""
        with runtime.precision(_BITS), runtime.stage("search"):
            n, loops, is_optimised = self.space.n, self._loops, self._task.goal.cost is not None
            given = [*map(self._free, starts), self.space.clipped([fmpq(0)] * n)]
            share = (fmpq(1) if is_optimised else fmpq(2, 5)) * effort * 24 / max(fmpq(24), self._cost)
            count = max(2, int((min(4 + 4 * n, 24) * share).ceil()))
            count = 1 if self._task.has_unwritten_poles else count  # few draws reach so many equations
            budget, winners = loops.work + int(effort * 60000 / self._cost), list[Run]()
            beyond = 0
            for wave in range(12):
                # A light penalty lets the objective pull a run into a trap. So after one, the request comes first.
                is_trapped = is_optimised and any(run.rank[0] == _ASTRAY for run in winners)
                weights = replace(self._weights, penalty=_HEAVY) if is_trapped and wave % 2 else self._weights
                winners += self._race([Run(loops, x, weights) for x in (*given, *self._draws(count, beyond))])
                winners.sort(key=lambda run: run.rank)
                given, is_met = [], winners[0].best is not None
                if (is_met and not is_optimised) or self._is_confirmed(winners, wave):
                    break
                if loops.work > budget and (is_met or wave > 1):
                    break
                if winners[0].is_stable and not is_met:  # it may ask for a pace that nothing in the plant has
                    beyond = _BEYOND
            self.has_stabilised |= winners[0].is_stable
            return any(self._finish(run) for run in winners[:2] if run.is_stable)

    def improve(self, start: Sequence[fmpq]) -> bool:
        """From one start, which need not meet the task. Whether a point was accepted."""
        with runtime.precision(_BITS):
            run = Run(self._loops, self._free(start), self._weights)
            run.advance(self._steps, self._tolerance)
            return run.is_stable and self._finish(run)

    def _free(self, start: Sequence[fmpq]) -> list[fmpq]:
        return self.space.clipped([start[j] for j in self.space.free.kept])

    def has_run_off(self, point: Point) -> bool:
        """Whether it is near a limit that only the search has set."""
        with runtime.precision(_BITS):
            return self.space.is_far(self._near(point))

    def has_vanished(self, point: Point) -> bool:
        with runtime.precision(_BITS):
            return self.space.is_tiny(self._near(point))

    def _near(self, point: Point) -> list[fmpq]:
        return self._free([x.mid().fmpq() for x in point.balls(_BITS)])

    @property
    def _cost(self) -> fmpq:
        """Of a trial, in those of the poles of a small loop."""
        return fmpq(self._loops.price, 150)

    @property
    def _steps(self) -> int:
        """The most that a run gets at once."""
        return max(40, min(100 * min(self.space.n, 8), int(200000 / self._cost)))

    def _draws(self, count: int, beyond: int = 0) -> list[list[fmpq]]:
        return [self.space.draw(self._random, beyond) for _ in range(count)]

    def _race(self, runs: list[Run]) -> list[Run]:
        """The runs that went to their end."""
        steps, ended = 4 + 2 * min(self.space.n, 8), []
        while runs:
            for run in runs:
                run.advance(steps if len(runs) > 1 else self._steps, self._tolerance)
            ended += [run for run in runs if run.is_settled or len(runs) == 1]
            runs = sorted(runs, key=lambda run: run.rank)[: (len(runs) + 1) // 2]
            runs, steps = [run for run in runs if run not in ended], min(2 * steps, self._steps)
        return ended

    def _is_confirmed(self, winners: Sequence[Run], wave: int) -> bool:
        """Whether several runs have ended at the best value. That it misses the task is not believed at once, and
        less soon where conditions on the unknowns may have moved the answer far from the starts."""
        patience = 2 if self.space.inequalities or self.space.is_curved else 0
        kind, best = winners[0].rank
        agreeing = [run for run in winners if run.rank[0] == kind and (run.rank[1] - best) * 256 <= abs(best)]
        return (
            kind < _UNSTABLE
            and (wave > patience or winners[0].best is not None)
            and len(agreeing) >= min(1 + self.space.n, 3)
        )

    def _finish(self, run: Run) -> bool:
        """Descend to the end, round, and ask the exact test. If that refuses, keep further from the bounds.

        With nothing to optimise, some room to each bound is tried first.
        """
        hair, tolerance = self._weights.hair, self._gap / 2**12
        attempts = [(pade, hair * factor) for pade, factor in _RETRIES]
        if self._task.goal.cost is None:
            attempts, tolerance = (
                [(attempts[0][0], _ROOM)] * bool(self._task.specifications) + attempts,
                4 * self._tolerance,
            )
        else:
            run.is_settled = False
            run.advance(self._steps // 2, tolerance)
        for pade, hair in attempts:
            loops = Loops(self._task, self.space, self._numbers, pade, is_thorough=True)
            last = run.restarted(loops, self._random, barrier=min(_FINAL, self._gap / 64), hair=hair)
            last.advance(self._steps // 4, tolerance)
            if last.is_stable and last.at is not None and not last.at.is_met and hair != _ROOM:
                # The last steps hover about the edge. Some with a heavier penalty end inside.
                heavier = last.restarted(loops, self._random, penalty=last.weights.penalty * 8)
                heavier.advance(4 * self.space.n + 8, tolerance)
                last = min(last, heavier, key=lambda x: (x.best is None, x.best and x.best.cost))
            if last.best is not None and any(map(self._accept, self._rounded(loops, last.weights, last.best))):
                return True
            if last.is_stable and last.best is None and hair != _ROOM:
                return False
        return False

    def _rounded(self, loops: Loops, weights: Weights, best: Trial) -> Iterator[Point]:
        """The shortest decimals that still seem to meet the task, at next to no cost; or else the longest.

        They may lie on the very edge that a strict bound leaves out, and so the next shortest follow for one.
        """
        numbers, space, x = self._numbers, self.space, exactly(self._numbers, best.x)
        units = space.units(x)
        merit = Merit(loops, units, weights)
        loss = abs(best.cost) * numbers.scalar(self._gap / (2**8 if self._task.goal.cost is not None else 2))
        refused = None
        for digits in _DIGITS:
            if (found := exact_point(self._task, space, x, units, digits)) is None or found[1] == refused:
                continue
            point, near = found
            at = merit(numbers.vector([c / unit for c, unit in zip(near, units, strict=True)]))
            if digits == _DIGITS[-1] or (at is not None and at.is_met and at.cost <= best.cost + loss):
                yield point.map(space.free.images)
                if refused or not any(wanted.is_strict for wanted in self._task.specifications):
                    return
                refused = near
