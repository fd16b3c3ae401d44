"""One controller for every plant, by tuning for a few of them and adding each that is found to be worse.

What no controller does for some of the plants, none does for all. So refutations and far bounds come from those few.
That the controller serves them all is proved apart, over the whole box.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product

from flint import fmpq

from exactpole.algebra.numbers.reals import compare, rational
from exactpole.algebra.numbers.rounding import decimal_text, to_float
from exactpole.analysis.measures.table import STEP_FIGURES, TOLERANCE, without_box
from exactpole.analysis.tolerances.ascent import best_corner
from exactpole.analysis.tolerances.growth import first_zero
from exactpole.analysis.tolerances.worst import Loops
from exactpole.errors import Infeasible, OnBoundary, Undecided
from exactpole.methods.tolerances.unasked import asks_of_every_plant, check_asked
from exactpole.methods.tolerances.verdicts import breach, breaches, check_side, loops_of, over_all
from exactpole.methods.tuning.checks import check
from exactpole.methods.tuning.driver import MODEST_GAP, Tuning, tuned
from exactpole.methods.tuning.exact_test import outwards
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.families import Case, Family, Plants, Values, common_region
from exactpole.model.objectives import Goal
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import Specification
from exactpole.real.critical.sampling import simplest
from exactpole.reductions import Solver
from exactpole.reductions.canonical_form import in_canonical_form

_ROUNDS = 40
# The share by which a search keeps inside the bound on a step figure, since its proof over a box needs room.
_ROOM = fmpq(1, 256)
# A loop may be unstable on the very edge of the box that its tolerance names.
_INSIDE = 1 - fmpq(1, 2**30)


def for_every_plant(problem: Problem, options: Options, solve: Solver) -> Answer:
    (plants,) = problem.of_kind(Plants)
    check_asked(problem, plants)
    alone = replace(problem, requirements=tuple(x for x in problem.requirements if x is not plants))
    is_plain = not (problem.of_kind(Specification) or any(family.plant.delay for family in plants.families))
    is_exact = problem.objective is None or (
        problem.others in (None, "free") and not isinstance(problem.objective, Goal)
    )
    if is_plain and is_exact:
        with suppress(OnBoundary, Undecided):
            found = _for_all(solve.one(alone, replace(options, offer=lambda answer: None)), plants)
            if not breaches(found.posed, loops_of(found.posed, found.controller)):
                return found
    alone = in_canonical_form(alone) if alone.order else alone
    if not problem.plant.delay:
        alone.check_count()
    alone = alone.with_poles(alone.target, common_region(alone) or alone.others)
    if isinstance(goal := alone.objective, Goal) and isinstance(goal.cost, str) and goal.cost == TOLERANCE:
        return _most_tolerant(alone, plants, options)
    return _Scenarios(alone, plants, options).answer()


def _with(problem: Problem, plants: Plants) -> Problem:
    return replace(problem, requirements=(*problem.requirements, plants))


def _for_all(answer: Answer, plants: Plants) -> Answer:
    problem = _with(answer.posed, plants)
    is_asked = asks_of_every_plant(problem)
    claim = over_all(plants, "keeps to the request") if is_asked else "Nothing is asked or claimed of the other plants."
    return replace(answer, problem=problem, proof=f"{answer.proof} {claim}")


def _most_tolerant(problem: Problem, plants: Plants, options: Options) -> Answer:
    """By halving between a tolerance that is reached and one that is not. One just beyond the best is then refuted."""
    quiet, gap = replace(options, gap=fmpq(0), offer=lambda answer: None), min(options.gap or MODEST_GAP, fmpq(1, 8))
    plain, found, low = replace(problem, objective=Goal()), None, fmpq(0)
    missed: fmpq | None = None
    far: fmpq | None = None
    for _ in range(_ROUNDS):
        is_near = missed is not None and missed - low <= missed * gap / 2
        if is_near and options.gap == 1:
            break
        level = low / (1 - gap * 7 / 8) if is_near else 2 * low if missed is None else (low + missed) / 2
        wanted = Specification(TOLERANCE, simplest(level * (1 - gap / 64), level), is_upper=False)
        try:
            attempt = _Scenarios(replace(plain, requirements=(*plain.requirements, wanted)), plants, quiet)
            better = attempt.answer(found, locally=found is not None and not is_near)
            bounds = loops_of(better.posed, better.controller).worst(TOLERANCE).within(30)
        except (Infeasible, Undecided) as error:
            if found is None:
                raise
            missed, far = wanted.bound, wanted.bound if isinstance(error, Infeasible) else far
            if is_near or (far and far - low <= far * gap):
                break
            continue
        if bounds is None:
            return replace(
                better, bounds=Best(TOLERANCE, None, None, is_maximised=True), problem=_with(problem, plants)
            )
        found, low = better, outwards(bounds[0], gap, up=False)
        missed = far if missed is not None and missed <= low else missed
    assert found is not None
    proof = found.proof + " A request for a tolerance at the far bound is refuted." * (far is not None)
    found = replace(
        found,
        proof=proof,
        bounds=(best := Best(TOLERANCE, low, far, is_maximised=True)),
        problem=_with(problem, plants),
    )
    return _within_gap(found, best.is_within(options.gap), options)


def _nearness(family: Family, values: Values) -> fmpq:
    """About one over the growth at which there is no plant on this ray."""
    end = first_zero(family, values)
    return fmpq(0) if end is None else 1 / end.ball(32).mid().fmpq()


def _check_defined(family: Family, values: Values, wanted: Specification) -> None:
    end = first_zero(family, values)
    if end is not None and not wanted.is_upper and compare(end, rational(wanted.bound)) < 0:
        raise Infeasible(
            f"No controller has {wanted}: the plant divides by zero or loses order once its box has grown by "
            f"{to_float(end):.6g}."
        )


def _within_gap(answer: Answer, is_closed: bool, options: Options) -> Answer:
    if options.gap in (0, 1) or is_closed:
        return answer
    options.offer(answer)
    raise Undecided(f"A gap of {decimal_text(options.gap, 3, up=False)} was not reached. Leave gap out to accept less.")


class _Scenarios:
    """`cases` are the plants to tune for. `best` is proved for all, and `far` is a bound on the cost of any that is."""

    def __init__(self, problem: Problem, plants: Plants, options: Options) -> None:
        self.problem, self.plants, self.options, self.gap = problem, plants, options, options.gap or MODEST_GAP
        self.cases: list[Case] = [(number, family.centre) for number, family in enumerate(plants.families)]
        self.is_box = any(family.names for family in plants.families)
        self.tolerances = [x for x in problem.of_kind(Specification) if x.measure == TOLERANCE]
        if self.tolerances and not self.is_box:
            raise without_box()
        for wanted in problem.of_kind(Specification) if self.is_box else ():
            check_side(wanted)
        for wanted, family in product(self.tolerances, (x for x in plants.families if x.divisors and x.names)):
            _check_defined(family, best_corner(family.box, partial(_nearness, family)), wanted)
        self.task_problem = replace(
            problem, requirements=tuple(x for x in problem.requirements if x not in self.tolerances)
        )
        self.guarded: list[Case] = []
        self.goal = self.task().goal
        self.best: Answer | None = None
        self.far: Answer | None = None

    def task(self, with_room: bool = False) -> Task:
        def tightened(wanted: Specification) -> Specification:
            return replace(wanted, bound=wanted.bound * (1 - _ROOM)) if wanted.measure in STEP_FIGURES else wanted

        requirements = (
            tightened(x) if with_room and isinstance(x, Specification) else x for x in self.task_problem.requirements
        )
        problem, families = replace(self.problem, requirements=tuple(requirements)), self.plants.families
        plants, guarded = (tuple(families[k].at(values) for k, values in x) for x in (self.cases, self.guarded))
        task = Task(problem, plants, guarded)
        is_only_stable = task.region is not None and task.region.strict and not task.measures
        return Task(problem, plants + guarded) if is_only_stable else task

    def _intolerant(self, loops: Loops) -> Case | None:
        """A plant with an unstable loop, just inside the box grown by a tolerance that is asked for."""
        for wanted in self.tolerances:
            if (case := breach(loops, wanted)) is not None:
                family, factor = self.plants.families[case[0]], wanted.bound * _INSIDE
                _check_defined(family, case[1], wanted)
                return case[0], tuple(c + (x - c) * factor for x, c in zip(case[1], family.centre, strict=True))
        return None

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
        loops = loops_of(_with(self.problem, self.plants), answer.controller)
        if not (cases := breaches(self.task_problem, loops)) and (failed := self._intolerant(loops)):
            is_new, self.guarded = failed not in self.guarded, [*self.guarded, failed]
            return is_new
        if not cases:
            cost, cases = self._worst_cost(answer, loops)
            known = self._cost(self.best) if self.best else None
            is_finite = cost is not None or not cases
            if is_finite and (self.best is None or (known is not None and (cost is None or cost < known))):
                self.best = self._with_costs(answer, cost)
                self.options.offer(self._result())
        if cases and isinstance(region := self.problem.others, Region):
            cases = [loops.farthest(region, case) for case in cases]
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

    def _anywhere(self, starts: Sequence[Sequence[fmpq]]) -> Answer | None:
        """The whole of tuning, whose far bound is kept. None if it finds nothing, though a controller is known."""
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
            if not (offered or self.best):
                raise
            if not offered:
                return None
            found = offered[-1]
        old, new = (self._cost(x, is_far=True) if x else None for x in (self.far, found))
        if old is None or (new is not None and new > old):
            self.far = found
        return found

    def _in_words(self) -> str:
        return "; and ".join(map(self.plants.in_words, [*self.cases, *self.guarded]))

    def _unknowns(self, answer: Answer) -> list[fmpq]:
        point, gain = answer.controller.point, self.problem.gain
        unknowns = gain.unknowns_in([x for row in answer.controller.rows for x in row])
        return [x.mid().fmpq() for x in point.map(unknowns).balls(128)]

    def _is_closed(self) -> bool:
        bounds = self._result().bounds if self.best else None
        return self.best is not None and (not isinstance(bounds, Best) or bounds.is_within(self.gap))

    def answer(self, start: Answer | None = None, locally: bool = False) -> Answer:
        """If `locally`, only the search is tried."""
        starts = [self._unknowns(start)] if start else []
        for _ in range(_ROUNDS):
            found = self._nearby(starts) if self.is_box else None
            if found:
                starts = [self._unknowns(found)]
                if self._test(found):
                    continue
                if self._is_closed():
                    break
            if locally:
                break
            found = self._anywhere(starts)
            if not found or self._is_closed() or (self.best and not self._is_better(found)) or not self._test(found):
                break
            starts = [self._unknowns(found)]
        if self.best is None:
            raise Undecided(f"No controller was proved to serve every plant. One was tuned for {self._in_words()}.")
        return _within_gap(self._result(), self._is_closed(), self.options)

    def _is_better(self, found: Answer) -> bool:
        """Whether, on the few plants, it beats the best by more than the room that the best has left."""
        assert self.best is not None
        own, known = self._cost(found), self._cost(self.best)
        has_room = any(x.measure in STEP_FIGURES for x in self.problem.of_kind(Specification))
        share = 8 * _ROOM if has_room else min(self.gap, MODEST_GAP) / 32
        return known is not None and (own is None or known - own > abs(known) * share)
