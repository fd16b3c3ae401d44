"""The loop of a program's own numbers, as a trial with the requirements of the design that it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.other_poles import OtherPoles
from exactpole.analysis.sampling import sampled
from exactpole.codegen.program import Program
from exactpole.convert.structure import to_gain
from exactpole.errors import InputError
from exactpole.model.answers import Answer, Controller
from exactpole.model.families import Plants, common_region, plants_of
from exactpole.model.forms import Compensator
from exactpole.model.problem import Problem
from exactpole.model.regions import stable
from exactpole.model.requirements import Conditions, Poles
from exactpole.model.system import System, unless_zero
from exactpole.reductions.standard_form import standard
from exactpole.results.trials import NO_POLES, Trial
from exactpole.results.whole_controller import WholeController, without_integrators


@dataclass(frozen=True)
class WrittenLoop:
    """`problem` has the plant as the code sees it, and what the code's loop must meet."""

    design: Any
    problem: Problem
    fixes_states: bool

    @property
    def plant(self) -> System:
        return self.problem.plant

    def trial(self, program: Program) -> tuple[Trial, Sequence[fmpq]]:
        q, p, plant = program.order, program.measured, self.plant
        entries = [x for row in (*program.outputs, *program.updates) for x in (*row[q : q + p], *row[:q])]
        gain = to_gain(None, plant.inputs, p)
        problem = replace(self.problem, form=Compensator(gain, q) if q else gain)
        controller = Controller(rational_point(entries), len(program.outputs), p, q)
        return Trial(self.design, Answer(controller, "", problem=problem), True), entries


def as_written(design: Any, whole: WholeController, period: fmpq | None) -> WrittenLoop:
    """Conditions on the unknowns are the design's affair, and so is a region in s once the loop is sampled."""
    problem = design._answer.posed
    requirements = [x for x in problem.requirements if not isinstance(x, Conditions)]
    if period is not None:
        everywhere = not plants_of(problem) or common_region(problem)
        claim = Poles(NO_POLES, stable(True) if everywhere else "free")
        requirements = [claim, *(x for x in requirements[1:] if not isinstance(x, OtherPoles))]

    def seen(plant: System) -> System:
        if plant.integrators is not None and plant.integrators < plant.states:
            plant = without_integrators(plant, whole.measures_integrated)
        plant = plant if period is None else _held(plant, period)
        return replace(plant, acts_on_error=plant.acts_on_error or bool(design._law), reference_path=None)

    def each(plants: Plants) -> Plants:
        if period is not None and any(family.names for family in plants.families):
            raise InputError(
                "A sampled loop cannot be proved for every plant in a box, as its entries are then no rational "
                "functions of the parameters. Give the tolerances of a sampled model, or a list of systems; or "
                "write "
                "ep.loop(plant, design), which is for one plant."
            )
        return Plants(tuple(replace(family, plant=seen(family.plant)) for family in plants.families))

    requirements = [each(x) if isinstance(x, Plants) else x for x in requirements]
    return WrittenLoop(type(design), Problem(seen(problem.plant), problem.form, tuple(requirements)), False)


def _held(plant: System, period: fmpq) -> System:
    """Sampled, with the outputs that it had: a feedthrough, even of zeros, keeps past inputs out of them."""
    own = standard(plant)
    held = sampled(replace(own, D=own.feedthrough), period)
    return replace(held, D=unless_zero(held.D))
