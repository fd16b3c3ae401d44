"""One controller for every plant, by tuning for a few of them and adding each that is found to be worse.

What no controller does for some of the plants, none does for all. So refutations and far bounds come from those few.
That the controller serves them all is proved apart, over the whole box.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.analysis.measures.table import STEP_FIGURES
from exactpole.analysis.tolerances.worst import Loops
from exactpole.errors import Infeasible, Undecided
from exactpole.methods.tolerances.verdicts import breaches, loops_of, over_all
from exactpole.methods.tuning.checks import check
from exactpole.methods.tuning.driver import MODEST_GAP, Tuning, tuned
from exactpole.methods.tuning.exact_test import outwards
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.families import Case, Plants, common_region
from exactpole.model.objectives import Goal
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Specification
from exactpole.reductions import Solver
from exactpole.reductions.canonical_form import in_canonical_form

_ROUNDS = 40
# The share by which a search keeps inside the bound on a step figure, since its proof over a box needs room.
_ROOM = fmpq(1, 256)


def for_every_plant(problem: Problem, options: Options, solve: Solver) -> Answer:
    (plants,) = problem.of_kind(Plants)
    alone = replace(problem, requirements=tuple(x for x in problem.requirements if x is not plants))
    is_plain = not (problem.of_kind(Specification) or any(family.plant.delay for family in plants.families))
    is_exact = problem.objective is None or (
        problem.others in (None, "free") and not isinstance(problem.objective, Goal)
    )
    if is_plain and is_exact:
        with suppress(Undecided):
            found = _for_all(solve.one(alone, replace(options, offer=lambda answer: None)), plants)
            if not breaches(found.posed, loops_of(found.posed, found.controller)):
                return found
    alone = in_canonical_form(alone) if alone.order else alone
    if not problem.plant.delay:
        alone.check_count()
    alone = alone.with_poles(alone.target, common_region(alone) or alone.others)
    try:
        return _Scenarios(alone, plants, options).answer()
    except Infeasible:
        if problem.order and min(problem.gain.shape) > 1:
            raise Undecided(
                "No compensator in canonical form meets the request for every plant. With several inputs and outputs, "
                "that form leaves a few out."
            ) from None
        raise


def _for_all(answer: Answer, plants: Plants) -> Answer:
    problem = replace(answer.posed, requirements=(*answer.posed.requirements, plants))
    return replace(answer, problem=problem, proof=f"{answer.proof} {over_all(plants, 'keeps to the request')}")


class _Scenarios:
    """`cases` are the plants to tune for. `best` is proved for all, and `far` is a bound on the cost of any that is."""

    def __init__(self, problem: Problem, plants: Plants, options: Options) -> None:
        self.problem, self.plants, self.options, self.gap = problem, plants, options, options.gap or MODEST_GAP
        self.cases: list[Case] = [(number, family.centre) for number, family in enumerate(plants.families)]
        self.is_box = any(family.names for family in plants.families)
        self.goal = self.task().goal
        self.best: Answer | None = None
        self.far: Answer | None = None

    def task(self, with_room: bool = False) -> Task:
        def tightened(wanted: Specification) -> Specification:
            return replace(wanted, bound=wanted.bound * (1 - _ROOM)) if wanted.measure in STEP_FIGURES else wanted

        requirements = (
            tightened(x) if with_room and isinstance(x, Specification) else x for x in self.problem.requirements
        )
        plants = tuple(self.plants.families[number].at(values) for number, values in self.cases)
        return Task(replace(self.problem, requirements=tuple(requirements)), plants)

    def _cost(self, answer: Answer, is_far: bool = False) -> fmpq | None:
        """The objective, negated if that is maximised. None is minus infinity, or no objective."""
        if not isinstance(bounds := answer.bounds, Best):
            return None
        end = bounds.low if is_far != bounds.is_maximised else bounds.high
        return end if end is None or not bounds.is_maximised else -end

    def _with_costs(self, answer: Answer, own: fmpq | None) -> Answer:
        """With this cost, and the far bound."""
        if not isinstance(answer.bounds, Best):
            return answer
        far = self._cost(self.far, is_far=True) if self.far else None
        assert far is None or (own is not None and far <= own), "a bound rules out a controller that is proved"
        ends = [None if x is None else -x for x in (own, far)] if self.goal.is_maximised else [far, own]
        return replace(answer, bounds=replace(answer.bounds, low=ends[0], high=ends[1]))

    def _result(self) -> Answer:
        assert self.best is not None
        found = self._with_costs(self.best, self._cost(self.best))
        notes = tuple(dict.fromkeys((*found.notes, *(self.far.notes if self.far else ()))))
        return _for_all(replace(found, proof=(self.far or found).proof, notes=notes, problem=self.problem), self.plants)

    def _worst_cost(self, answer: Answer, loops: Loops) -> tuple[fmpq | None, list[Case]]:
        """A bound on the cost for every plant; and the worst one, if the few that were tuned for miss it by much."""
        own, name = self._cost(answer), self.task().measure
        if name is None or not self.is_box:
            return own, []
        worst, sign = loops.worst(name), -1 if self.goal.is_maximised else 1
        if (found := worst.within(10 if name in STEP_FIGURES else 30)) is None:
            return None, [] if sign < 0 else [worst.first]
        cost = outwards(max(sign * end for end in found), self.gap, up=True)
        is_missed = own is None or cost - own > abs(cost) * min(self.gap, MODEST_GAP) / 32
        return cost, [worst.first] * is_missed

    def _test(self, answer: Answer) -> bool:
        """Keep a controller that serves every plant, if it is the best. Whether a worse plant was added."""
        problem = _for_all(replace(answer, problem=self.problem), self.plants).posed
        if not (cases := breaches(problem, loops := loops_of(problem, answer.controller))):
            cost, cases = self._worst_cost(answer, loops)
            known = self._cost(self.best) if self.best else None
            is_finite = cost is not None or not cases
            if is_finite and (self.best is None or (known is not None and (cost is None or cost < known))):
                self.best = self._with_costs(answer, cost)
                self.options.offer(self._result())
        new = [case for case in dict.fromkeys(cases) if case not in self.cases]
        self.cases += new
        return bool(new)

    def _nearby(self, starts: Sequence[Sequence[fmpq]]) -> Answer | None:
        """A local search, with no bound."""
        check(task := self.task(with_room=True))
        tuning = Tuning(task, replace(self.options, offer=lambda answer: None))
        if task.reduced.is_contradictory or len(task.reduced.kept) <= len(task.reduced.equations):
            return None
        if not any(map(tuning.search.improve, starts)):
            tuning.search.explore(starts, fmpq(1, 2))
        return tuning.answer() if tuning.best else None

    def _anywhere(self, starts: Sequence[Sequence[fmpq]]) -> Answer:
        """The whole of tuning, whose far bound is kept."""
        offered: list[Answer] = []
        gap = self.options.gap * fmpq(15, 16) if self.is_box and self.options.gap < 1 else self.options.gap
        try:
            found = tuned(self.task(), replace(self.options, gap=gap, offer=offered.append), starts)
        except Infeasible as error:
            error.args = (f"{error} That holds already for {self._in_words()}.",) if self.is_box else error.args
            nearest = {} if self.is_box else getattr(error, "nearest", {})
            error.nearest = {text: _for_all(answer, self.plants) for text, answer in nearest.items()}
            raise
        except Undecided:
            if not offered:
                raise
            found = offered[-1]
        old, new = (self._cost(x, is_far=True) if x else None for x in (self.far, found))
        if old is None or (new is not None and new > old):
            self.far = found
        return found

    def _in_words(self) -> str:
        return "; and ".join(map(self.plants.in_words, self.cases))

    def _unknowns(self, answer: Answer) -> list[fmpq]:
        point, gain = answer.controller.point, self.problem.gain
        unknowns = gain.unknowns_in([x for row in answer.controller.rows for x in row])
        return [x.mid().fmpq() for x in point.map(unknowns).balls(128)]

    def _is_closed(self) -> bool:
        bounds = self._result().bounds if self.best else None
        return self.best is not None and (not isinstance(bounds, Best) or bounds.is_within(self.gap))

    def answer(self) -> Answer:
        starts: list[list[fmpq]] = []
        for _ in range(_ROUNDS):
            found = self._nearby(starts) if self.is_box else None
            if found:
                starts = [self._unknowns(found)]
                if self._test(found):
                    continue
                if self._is_closed():
                    break
            found = self._anywhere(starts)
            if self._is_closed() or (self.best and not self._is_better(found)) or not self._test(found):
                break
            starts = [self._unknowns(found)]
        if self.best is None:
            raise Undecided(f"No controller was proved to serve every plant. One was tuned for {self._in_words()}.")
        if self.options.gap in (0, 1) or self._is_closed():
            return self._result()
        self.options.offer(self._result())
        gap = decimal_text(self.options.gap, 3, up=False)
        raise Undecided(f"A gap of {gap} was not reached. Leave gap out to accept less.")

    def _is_better(self, found: Answer) -> bool:
        """Whether, on the few plants, it beats the best by more than the room that the best has left."""
        assert self.best is not None
        own, known = self._cost(found), self._cost(self.best)
        has_room = any(x.measure in STEP_FIGURES for x in self.problem.of_kind(Specification))
        share = 8 * _ROOM if has_room else min(self.gap, MODEST_GAP) / 32
        return known is not None and (own is None or known - own > abs(known) * share)
