"""`Design.quantize`: a design as a task for the search, and the point that it finds as a design."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flint import acb_poly, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, substitute
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.analysis.closed_loops import closed_loop
from exactpole.analysis.displacement import Displacement
from exactpole.analysis.loop import IllPosed, Loop, augment
from exactpole.analysis.other_poles import OtherPoles
from exactpole.codegen import coordinates
from exactpole.codegen.observer_input import refitted
from exactpole.codegen.program import Program
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.methods.quantising.branching import branch
from exactpole.methods.quantising.pole_moves import PoleMoves
from exactpole.methods.quantising.search import Entries, Search, Task
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical, Gain, Law
from exactpole.model.number_grids import Grid, binade
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Specification
from exactpole.model.system import System
from exactpole.results.objective_values import ObjectiveValues
from exactpole.results.trials import NO_POLES, Trial, in_words, loosened, nearly

# Where the search finds nothing, up to so many entries are branched on for so much work, or until the timeout.
_MOST_TO_BRANCH, _PATIENCE = 9, 50 * runtime.SECOND
# A compensator's own states are left only for others in which rounding moves the poles this many times less.
_WORTH = 2
_FAR, _UNSEEN = power_of_two(64), power_of_two(-64)


def quantised(design: Any, grid: Grid) -> Any:
    """The design with its numbers on the grid."""
    return type(design)(_Quantiser(design, grid).answer())


@dataclass(frozen=True)
class _Test:
    """A trial in which the controller must also keep so many integrators. What is undecided does not pass."""

    trial: Callable[[Entries], Trial]
    grid: Grid
    integrators: int
    held: frozenset[int] = frozenset()

    def decides(self, entries: Entries) -> bool:
        if not all(x in self.grid for j, x in enumerate(entries) if j not in self.held):
            return False
        trial = self.trial(entries)
        if self.integrators and _integrators(trial.template.posed, entries) < self.integrators:
            return False
        return trial.fault(entries) is None

    def __call__(self, entries: Entries) -> bool:
        with suppress(Undecided):
            return self.decides(entries)
        return False


class _Quantiser:
    def __init__(self, design: Any, grid: Grid) -> None:
        self._design, self._grid, self._near = design, grid, design._solved.nearby
        self._original: Answer = design._answer
        self._problem: Problem = self._original.posed
        self._is_stable = bool(design.is_stable)
        template = Answer(self._original.controller, "", problem=loosened(self._problem, self._is_stable))
        self._trial = Trial(type(design), template, self._is_stable)
        # Poles that were given or kept come before an objective, whose bounds are about controllers that have them.
        has_poles = self._problem.target.degree() or self._problem.others == "keep"
        is_tuned = self._original.bounds and not has_poles and not self._original.controller.order
        self._objective = ObjectiveValues(self._original, self._trial) if is_tuned else None
        # The search works on rational data that are near, and the trial on the true ones.
        self._rational = loosened(self._near.problem, self._is_stable)
        self._bits = self._precision()
        self._exact = nearly(self._near.answer.controller.point, self._bits)

    def _precision(self) -> int:
        """Far more bits than the grid has. Raises InputError for a number that is beyond it."""
        rough = [x.ball(64).mid().fmpq() for x in self._near.answer.controller.point.coordinates]
        if too_large := [x for x in rough if self._grid.largest and abs(x) > self._grid.largest]:
            shown = decimal_text(too_large[0], 3, up=too_large[0] > 0)
            raise InputError(f"The gain {shown} is beyond the range of {self._grid}. Use other units for y or u.")
        fineness = max((magnitude(x / self._grid.spacing(x)) for x in rough if x), default=0)
        return 128 + 2 * max(fineness, 0) + 8 * (self._problem.states + self._problem.order)

    def answer(self) -> Answer:
        exact = self._exact
        self._check_structure()
        with runtime.stage("a point of the grid"), runtime.precision(self._bits):
            tasks = [*map(self._task, self._realisations(exact))]
            if len(tasks) > 1 and self._is_better(tasks[1].rounded, tasks[0].rounded):
                tasks.reverse()
            found = next(filter(None, (Search(task).run() for task in tasks)), None)
            entries, rounded = found or self._by_branching(tasks[0]), tuple(map(self._grid.nearest, exact))
            plant = self._plant_for(entries)
        answer = self._trial.answer(entries)
        objective = self._problem.objective if self._objective else None
        problem = replace(self._strongest(answer.posed, entries), plant=plant, objective=objective)
        proof = f"Checked exactly: in {self._grid}, the loop {in_words(problem, self._is_stable)}."
        answer = replace(answer, problem=problem, proof=proof, notes=(self._note(entries, rounded),))
        if self._objective is None:
            return answer
        # The far bound stands, and so does its evidence if that is about the very same request.
        evidence = self._original.evidence if problem.requirements == self._problem.requirements else None
        return replace(answer, bounds=self._objective.bounds(entries), evidence=evidence)

    # The task

    def _check_structure(self) -> None:
        for entry in self._rational.gain.entries:
            if entry.is_constant() and constant_term(entry) not in self._grid:
                raise Infeasible(f"structure fixes an entry at {entry}, which is not among the {self._grid}.")

    def _realisations(self, exact: Entries) -> Iterator[Entries]:
        """The design's own numbers; and for a sampled compensator whose states mean nothing, others that suit."""
        plant, shape = self._rational.plant, self._original.controller
        if not shape.order or plant.integrators is not None:
            yield exact
            return
        own = _as_program(shape, exact)
        yield _as_entries(coordinates.with_plain_integrators(own, int(plant.discrete)))
        if plant.discrete and self._is_stable:
            normal = coordinates.normalised(own, plant)[0]
            G, H = (max(map(abs, M.entries())) for M in normal.matrices[1:3])
            if G and H:
                scale = linear.identity(shape.order) * power_of_two(magnitude(G / H) // 2)
                yield _as_entries(normal.in_coordinates(scale))

    def _task(self, exact: Entries) -> Task:
        problem, held = self._rational, self._held(exact)
        integrators = _integrators(problem, exact)
        regions = [x.region for x in problem.of_kind(OtherPoles)]
        regions += [problem.others] if isinstance(problem.others, Region) else [stable(problem.is_discrete)]
        return Task(
            exact,
            self._grid,
            _Test(self._trial_of, self._grid, integrators, frozenset(held)),
            self._polynomial,
            self._moves,
            regions,
            self._objective.shortfall if self._objective else None,
            self._equations(len(exact), integrators),
            held,
            stable(problem.is_discrete) if self._is_stable else None,
            bool(self._objective and self._objective.is_measure),
        )

    def _held(self, exact: Entries) -> dict[int, fmpq]:
        """A compensator keeps its zeros and ones, which cost no multiplication, and what its integrators add up."""
        shape, plant = self._original.controller, self._rational.plant
        if not shape.order:
            return {}
        m, p, width = shape.inputs, shape.outputs, shape.outputs + shape.order
        direct = {i * width + j for i in range(m) for j in range(p)}
        held = {j: x for j, x in enumerate(exact) if x == 0 or (x == 1 and x in self._grid and j not in direct)}
        for i in coordinates.plain_integrators(_as_program(shape, exact).matrices[0], int(plant.discrete)):
            held[(m + i) * width + p + i] = fmpq(int(plant.discrete))
        if plant.integrators is not None:
            first = m + plant.integrators - plant.states
            for j in range(first * width, len(exact)):
                held.setdefault(j, exact[j] if exact[j] == 1 else self._grid.nearest(exact[j]))
        return held

    def _unknowns(self) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
        """The entries of the form's gain, and its unknowns, in the controller's numbers."""
        (m, p), rows = self._rational.gain.shape, self._original.controller.rows
        entries = [x for row in rows[:m] for x in row[:p]]
        return entries, self._rational.gain.unknowns_in(entries)

    def _equations(self, size: int, integrators: int) -> list[list[fmpq]]:
        """Those that are linear: of the structure, of the constraints, and of a law's integrators."""
        problem, (entries, unknowns) = self._rational, self._unknowns()
        found = [substitute(p, unknowns, size) for p in problem.equations]
        if not problem.gain.is_full:
            found += [x - substitute(p, unknowns, size) for x, p in zip(entries, problem.gain.entries, strict=True)]
        if problem.law and len(below := problem.law.fraction.below) == 1:
            coefficients = list(below[0][0])
            for _ in range(integrators):
                found.append(sum(coefficients[1:], coefficients[0]) if problem.is_discrete else coefficients[0])
                coefficients = [c * k for k, c in enumerate(coefficients)][1:]
        linear_ones = (p for p in found if p.total_degree() == 1)
        return [[*(constant_term(p.derivative(j)) for j in range(size)), constant_term(p)] for p in linear_ones]

    # The poles

    def _loop(self, entries: Entries) -> Loop:
        controller, form = self._trial.answer(entries).controller, self._rational.form
        return closed_loop(self._rational, controller.realised(form) if isinstance(form, Canonical) else controller)

    @cached_property
    def _wide(self) -> System:
        return augment(self._rational.plant, self._original.controller.order)

    def _polynomial(self, entries: Entries) -> fmpq_poly | None:
        """The loop's monic one. The usual kinds are spared the whole loop, which costs ten times as much."""
        problem, shape = self._rational, self._original.controller
        if problem.law and problem.gain.is_entrywise:
            found = fmpq_poly([c(*entries) for c in problem.characteristic])
            return found / found.leading_coefficient() if found else None
        if not problem.law and problem.plant.is_standard and problem.plant.D is None:
            wide, first = self._wide, shape.inputs * (shape.outputs + shape.order)
            K = fmpq_mat(wide.inputs, wide.outputs, [*entries[:first], *(-x for x in entries[first:])])
            return fmpq_poly((wide.A - wide.B * (K * wide.C)).charpoly())
        with suppress(IllPosed):
            loop = self._loop(entries)
            return fmpq_poly(list(loop.point.map(loop.characteristic).rational or ()))
        return None

    @cached_property
    def _moves(self) -> PoleMoves | None:
        if self._problem.plant.delay or not (spectrum := self._near.spectrum).states:
            return None
        poles = [pole.ball(self._bits) for pole in spectrum.poles for _ in range(pole.multiplicity)]
        target = self._near.problem.target
        if self._near.problem is not self._problem:  # its own target was dropped
            return PoleMoves(poles, [True] * len(poles), self._problem.is_discrete)
        return PoleMoves(poles, [_may_vanish(target, z) for z in poles], self._problem.is_discrete)

    def _move(self, entries: Entries) -> fmpq:
        """About the weighted move of the poles; a large one if the loop has lost some."""
        polynomial, moves = self._polynomial(entries), self._moves
        assert moves is not None
        return moves.distance(polynomial) if polynomial and polynomial.degree() == len(moves.poles) else _FAR

    def _is_better(self, other: Entries, own: Entries) -> bool:
        """Whether the poles move much less, with numbers that need no longer a word."""
        sizes = [binade(max(*map(abs, entries), fmpq(1))) for entries in (other, own)]
        return sizes[0] <= sizes[1] and self._move(other) * _WORTH < self._move(own)

    def _displacement(self, entries: Entries) -> str | None:
        """A proved bound on the largest move of a pole, to two digits. None if the loop has other poles, or none."""
        with suppress(IllPosed):
            moved = Displacement(self._near.spectrum, self._loop(entries))
            if moved.exact.states == moved.rounded.states:
                with runtime.precision(self._bits):
                    width = (self._move(entries) or fmpq(1, 2**64)) / 2**16
                return decimal_text(moved.enclosure(width)[1], 2, up=True)
        return None

    def _offset(self, entries: Entries) -> fmpq:
        """The steady error of a regulator with integrators, for references of size 1. An estimate may be biased now."""
        plant, shape = self._rational.plant, self._original.controller
        if not (self._is_stable and plant.tracked and plant.integrators and plant.integrators >= plant.states):
            return fmpq(0)
        A, _, U = coordinates.closed(_as_program(shape, entries), plant)
        one, count = linear.identity(A.nrows()), plant.tracked.C.nrows()
        entering = linear.submatrix(one, None, range(plant.integrators, plant.integrators + count))
        x = (A - one * int(plant.discrete)).solve(entering)
        settled = plant.tracked.C * linear.submatrix(x, range(plant.states)) + plant.tracked.D * U * x
        return max(sum(map(abs, row), fmpq(0)) for row in (settled - linear.identity(count)).tolist())

    def _note(self, entries: Entries, rounded: Entries) -> str:
        note = f"Quantised to {self._grid}."
        if (before := max(map(abs, self._exact))) and (growth := max(map(abs, entries)) / before) > 2:
            note += f" The largest number is {decimal_text(growth, 2, up=True, plain=True)} times what it was."
        if (offset := self._offset(entries)) > _UNSEEN:
            share = decimal_text(100 * offset, 2, up=True, plain=True)
            note += f" What it integrates is no longer just the error, so the output settles up to {share}% off r."
        if self._moves is None:
            return note
        moved = self._displacement(entries)
        note += " No pole moved." if moved == "0" else f" The poles moved by {moved} at most." if moved else ""
        with suppress(Undecided):
            if rounded != entries and (fault := self._trial_of(rounded).fault(rounded)):
                return f"{note} Rounding each number would lose {fault}."
        if rounded != entries and not self._objective and (plain := self._displacement(rounded)) != moved:
            return f"{note} Rounding each number would move them by {plain}."
        return note

    # The rest

    def _by_branching(self, task: Task) -> Entries:
        problem, test = self._trial.template.posed, task.admits
        assert isinstance(test, _Test)
        wanted = f"whose loop {in_words(problem, self._is_stable)}" + ", with its integrator kept" * bool(
            test.integrators
        )
        is_plain = isinstance(problem.form, Gain | Law) and problem.plant.is_standard and problem.is_rational
        if is_plain and len(task.exact) <= _MOST_TO_BRANCH:
            wider = tuple(x for x in problem.requirements if not isinstance(x, OtherPoles))
            posed = replace(problem, requirements=wider, objective=None)
            with suppress(InputError, Undecided, runtime.Exhausted):
                with runtime.capped(math.inf if runtime.seconds_left() < math.inf else _PATIENCE):
                    found = branch(posed, self._grid, test.decides)
                if found is None:
                    raise Infeasible(f"There is no controller of this form in {self._grid} {wanted}. Try a finer grid.")
                with runtime.precision(self._bits):
                    return Search(task).run(found) or found
        runtime.checkpoint()
        raise Undecided(
            f"No controller was found in {self._grid} {wanted}. It is not proved that there is none. Try a finer grid."
        )

    def _trial_of(self, entries: Entries) -> Trial:
        """A step figure is that of the reference path which would go with these numbers."""
        template = self._trial.template
        if self._problem.plant.reference_path is None or not self._problem.of_kind(Specification):
            return self._trial
        with suppress(ZeroDivisionError):  # the loop is ill-posed, as the trial will find
            template = replace(template, problem=replace(template.posed, plant=self._plant_for(entries)))
        return replace(self._trial, template=template)

    def _plant_for(self, entries: Entries) -> System:
        """It holds the way in which a reference enters a regulator's observer, which must follow the new numbers."""
        plant, near, shape = self._problem.plant, self._rational.plant, self._original.controller
        if near.reference_path is None or near.integrators is not None or entries == self._exact:
            return plant
        assert self._moves is not None
        old = fmpq_mat(shape.inputs + shape.order, shape.inputs, list(nearly(near.reference_path, self._bits)))
        programs = (_as_program(shape, x) for x in (self._exact, entries))
        path = refitted(near, next(programs), next(programs), old, self._moves.poles)
        return replace(plant, reference_path=rational_point(path.entries()))

    def _strongest(self, problem: Problem, entries: Entries) -> Problem:
        """If a region within that of stability holds all the poles, the claim says so, and so can a saved proof."""
        safe, rest = stable(problem.is_discrete), [x for x in problem.requirements if not isinstance(x, OtherPoles)]
        for each in problem.of_kind(OtherPoles):
            (low, high), (safe_low, safe_high) = each.region.span, safe.span
            is_safe = high < safe_high and (safe_low is None or (low is not None and low > safe_low))
            with suppress(Undecided):
                if is_safe and replace(each, given=0).holds(self._trial.solved(entries)):
                    return replace(problem, requirements=tuple(rest)).with_poles(NO_POLES, each.region)
        return problem


def _may_vanish(polynomial: fmpq_poly, z: Any) -> bool:
    return bool(acb_poly(polynomial)(z).contains(0))


def _integrators(problem: Problem, entries: Sequence[fmpq]) -> int:
    """The poles at rest of a law with one denominator."""
    if problem.law is None or len(below := problem.law.fraction.below) > 1:
        return 0
    denominator = fmpq_poly([c(*entries) for c in below[0][0]])(fmpq_poly([int(problem.is_discrete), 1]))
    return next((k for k, c in enumerate(denominator.coeffs()) if c), 0)


def _as_program(shape: Controller, entries: Entries) -> Program:
    p, width = shape.outputs, shape.outputs + shape.order
    rows = [[*row[p:], *row[:p]] for row in fmpq_mat(len(entries) // width, width, list(entries)).tolist()]
    return Program(rows[: shape.inputs], rows[shape.inputs :], p)


def _as_entries(program: Program) -> Entries:
    q = program.order
    return tuple(x for row in (*program.outputs, *program.updates) for x in (*row[q:], *row[:q]))
