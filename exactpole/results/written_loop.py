"""The loop of a program's own numbers, as a trial with the requirements of the design that it came from."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flint import acb, fmpq

from exactpole.algebra.basics.balls import root_above
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.table import MEASURES, STEP_FIGURES
from exactpole.analysis.other_poles import OtherPoles
from exactpole.analysis.sampling import sampled
from exactpole.codegen.last_input import as_read
from exactpole.codegen.program import Program
from exactpole.convert.structure import to_gain
from exactpole.errors import InputError
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import Family, Plants, plants_of
from exactpole.model.forms import Compensator
from exactpole.model.number_grids import Decimals
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Conditions, Poles, Requirement, Specification
from exactpole.model.system import System, Tracked, unless_zero
from exactpole.reductions.standard_form import standard
from exactpole.results.trials import NO_POLES, Trial
from exactpole.results.whole_controller import WholeController, without_integrators

# A loop that differs from the design's may miss a bound by this share; or a step figure in per cent by one point.
_SLACK = 0.05


class WrittenLoop:
    """`problem` has the plant as the code sees it, sampled if there is a `period`, and what its loop must meet.

    Conditions on the unknowns are the design's affair, and so is a region in s once the loop is sampled; and a step
    figure, if the code tracks `another_output`. The loop `differs` if it is not the design's even before any rounding.
    """

    def __init__(self, design: Any, whole: WholeController, period: fmpq | None, another_output: bool) -> None:
        self._design, problem = design, design._answer.posed
        plants, left_out = plants_of(problem), ("gain", *(STEP_FIGURES if another_output else ()))
        kept = [
            x for x in problem.requirements if not (isinstance(x, Conditions) or getattr(x, "measure", "") in left_out)
        ]
        has_direct = plants is not None and any(map(_has_feedthrough, plants.families))
        is_late = bool(period or problem.is_discrete) and (whole.feedthrough is not None or has_direct)
        self.differs = is_late or period is not None
        if is_late and period is None and not plants:
            kept = _with_poles_at_zero(kept, 2 * problem.plant.inputs)
        if period is not None:
            if plants and any(family.names for family in plants.families):
                raise InputError(
                    "A sampled loop cannot be proved for every plant in a box, as its entries are then no rational "
                    "functions of the parameters. Give the tolerances of a sampled model, or a list of systems; or "
                    "write ep.loop(plant, design), which is for one plant."
                )
            rest = (_per_sample(x, period) for x in kept[1:] if not isinstance(x, OtherPoles))
            kept = [Poles(NO_POLES, stable(True)), *rest]

        def seen(plant: System) -> System:
            if plant.integrators is not None and plant.integrators < plant.states:
                plant = without_integrators(plant, whole.measures_integrated)
            plant = plant if period is None else _held(plant, period)
            if is_late and (own := standard(plant)).D is not None:
                plant = as_read(own)
            on_error = plant.acts_on_error or bool(design._law)
            tracked = Tracked(plant.C, plant.feedthrough) if on_error else plant.tracked
            tracked = tracked and replace(tracked, integrators=None)
            return replace(plant, tracked=tracked, acts_on_error=on_error, reference_path=None)

        self.problem = _for_each_plant(Problem(problem.plant, problem.form, tuple(kept)), seen)

    def trial(self, program: Program) -> tuple[Trial, Sequence[fmpq]]:
        q, p, problem = program.order, program.measured, self.problem
        if q and any(x.measure in STEP_FIGURES for x in problem.of_kind(Specification)):
            problem = _with_reference(problem, program)
        entries = [x for row in (*program.outputs, *program.updates) for x in (*row[q : q + p], *row[:q])]
        gain = to_gain(None, program.inputs, p)
        problem = replace(problem, form=Compensator(gain, q) if q else gain)
        controller = Controller(rational_point(entries), len(program.outputs), p, q)
        return Trial(type(self._design), Answer(controller, "", problem=problem), True), entries

    def eased(self, trial: Trial, entries: Sequence[fmpq]) -> Trial:
        """The trial in which each bound that is narrowly missed gives way to a short one that seems met."""
        problem, written, grid = trial.template.posed, trial.design(trial.answer(entries)), Decimals(4)

        def instead(wanted: Requirement) -> Requirement:
            if not isinstance(wanted, Specification) or wanted.measure not in MEASURES or wanted.holds(written._solved):
                return wanted
            value = float(written.measure(wanted.measure))
            if not (math.isfinite(value) and self._is_narrow(wanted, value, written)):
                return wanted
            sign = 1 if wanted.is_upper else -1
            bound = grid.nearest(worst := sign * fmpq(*value.as_integer_ratio()))
            return replace(wanted, bound=sign * (bound if bound > worst else grid.above(bound)), is_strict=False)

        problem = replace(problem, requirements=tuple(map(instead, problem.requirements)))
        return replace(trial, template=replace(trial.template, problem=problem))

    def _is_narrow(self, wanted: Specification, value: float, written: Any) -> bool:
        """A time jumps where a ripple touches its level. So then it is enough that the loop decays as the design's."""
        slack = max(abs(float(wanted.bound)) * _SLACK, 1 if MEASURES[wanted.measure].unit == "%" else 0)
        if abs(value - float(wanted.bound)) <= slack:
            return True
        if wanted.measure not in ("rise_time", "settling_time"):
            return False
        return math.isclose(*(float(x.measure("decay")) for x in (written, self._design)), rel_tol=_SLACK)


def _has_feedthrough(family: Family) -> bool:
    return unless_zero(family.plant.D) is not None or any(name == "D" for name, *_ in family.entries)


def _with_poles_at_zero(requirements: Sequence[Requirement], count: int) -> list[Requirement]:
    """A region that does not hold 0 inside it is not asked of so many more poles."""
    poles, *rest = requirements
    assert isinstance(poles, Poles)
    rest = [
        replace(x, given=x.given + count) if isinstance(x, OtherPoles) and not x.region.excess(acb(0)) < 0 else x
        for x in rest
    ]
    if isinstance(poles.others, Region) and not poles.others.excess(acb(0)) < 0:
        return [Poles(NO_POLES, stable(True)), *rest, OtherPoles(poles.others, count)]
    return [poles, *rest]


def _with_reference(problem: Problem, program: Program) -> Problem:
    """r enters as the program has it: through the error, or else as a regulator's does."""
    first, p, count = program.order + program.measured, program.measured, program.references
    rows = [*([-x for x in row] for row in program.outputs), *program.updates]
    if count == p and all(row[first + k] == -row[first - p + k] for row in rows for k in range(p)):
        return _for_each_plant(problem, lambda plant: replace(plant, acts_on_error=True))
    path = rational_point([x for row in rows for x in (*row[first : first + count], *[0] * (program.inputs - count))])
    return _for_each_plant(problem, lambda plant: replace(plant, acts_on_error=False, reference_path=path))


def _for_each_plant(problem: Problem, change: Callable[[System], System]) -> Problem:
    requirements = (
        Plants(tuple(family.rearranged(change) for family in x.families)) if isinstance(x, Plants) else x
        for x in problem.requirements
    )
    return replace(problem, plant=change(problem.plant), requirements=tuple(requirements))


def _per_sample(requirement: Requirement, period: fmpq) -> Requirement:
    """The H2 norm of a sampled loop tends to the continuous one times the root of the period."""
    if not (isinstance(requirement, Specification) and requirement.measure == "h2"):
        return requirement
    return replace(requirement, bound=Decimals(8).nearest(requirement.bound * root_above(period)))


def _held(plant: System, period: fmpq) -> System:
    """Sampled, with the outputs that it had: a feedthrough, even of zeros, keeps past inputs out of them."""
    own = standard(plant)
    held = sampled(replace(own, D=own.feedthrough), period)
    return replace(held, D=unless_zero(held.D))
