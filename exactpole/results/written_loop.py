"""The loop of a program's own numbers, as a trial with the requirements of the design that it came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq

from exactpole.algebra.basics.balls import root_above
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.table import STEP_FIGURES
from exactpole.analysis.other_poles import OtherPoles
from exactpole.analysis.sampling import sampled
from exactpole.codegen.program import Program
from exactpole.convert.structure import to_gain
from exactpole.errors import InputError
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import Plants, plants_of
from exactpole.model.forms import Compensator
from exactpole.model.number_grids import Decimals
from exactpole.model.problem import Problem
from exactpole.model.regions import stable
from exactpole.model.requirements import Conditions, Poles, Requirement, Specification
from exactpole.model.system import System, Tracked, unless_zero
from exactpole.reductions.standard_form import standard
from exactpole.results.trials import NO_POLES, Trial
from exactpole.results.whole_controller import WholeController, without_integrators


class WrittenLoop:
    """`problem` has the plant as the code sees it, sampled if there is a `period`, and what its loop must meet.

    Conditions on the unknowns are the design's affair, and so is a region in s once the loop is sampled.
    """

    def __init__(self, design: Any, whole: WholeController, period: fmpq | None) -> None:
        self._design, problem = type(design), design._answer.posed
        kept = [
            x for x in problem.requirements if not isinstance(x, Conditions) and getattr(x, "measure", "") != "gain"
        ]
        if period is not None:
            if (plants := plants_of(problem)) and any(family.names for family in plants.families):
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
        return Trial(self._design, Answer(controller, "", problem=problem), True), entries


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
