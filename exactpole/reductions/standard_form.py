"""A descriptor plant whose state needs no derivative of the input, as a standard plant with feedthrough.

By Weierstrass's decomposition x = V w + N u, where w has one state for each finite pole. The loops of the two plants
have the same finite poles under every controller, and one that would send a pole to infinity counts as ill-posed.
"""

from dataclasses import replace
from typing import Any

from exactpole.analysis import pencils
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.forms import Compensator
from exactpole.model.problem import Options, Problem
from exactpole.model.system import Performance, System, Tracked, unless_zero
from exactpole.reductions import Solver


def standard(plant: System) -> System:
    if plant.E is None:
        return plant
    if not data.is_rational(plant):
        raise InputError("A descriptor plant needs rational numbers. Give the symbols values, and round constants.")
    split = pencils.split(plant.E, plant.A, plant.B)
    if split is None or not split.proper or not split.A.nrows():
        fault = "is singular" if split is None else "has no finite pole" if split.proper else "differentiates its input"
        raise InputError(
            f"This descriptor plant {fault}, so it has no standard form, and only a state feedback with no further "
            "condition is designed for it. Ask place_descriptor for one."
        )
    own, notes = plant.tracked, plant.notes
    if split.index:
        notes += (f"The descriptor plant is taken in standard form, with its {split.A.nrows()} finite poles.",)
    tracked = own and Tracked(own.C * split.C, own.D + own.C * split.D)
    D = unless_zero(plant.feedthrough + plant.C * split.D)
    found = System(split.A, split.B, plant.C * split.C, plant.dt, D, tracked=tracked, index=split.index, notes=notes)
    return replace(found, performance=_channels(plant, split), acts_on_error=plant.acts_on_error)


def _channels(plant: System, split: pencils.Split) -> Performance | None:
    if (own := plant.performance) is None or plant.E is None:
        return None
    w = pencils.split(plant.E, plant.A, own.B1)
    if w is None or not w.proper:
        raise InputError("This descriptor plant differentiates the w of its performance channels. Filter w.")
    D11, D12, D21 = own.D11 + own.C1 * w.D, own.D12 + own.C1 * split.D, own.D21 + plant.C * w.D
    return Performance(w.B, own.C1 * split.C, D11, D12, D21)


def solved(problem: Problem, options: Options, solve: Solver) -> Any:
    """The answer is about the standard plant, since its closed loop is made of that."""
    plant = standard(problem.plant)
    posed = replace(problem, plant=plant, notes=(*problem.notes, *plant.notes))
    if not isinstance(posed.form, Compensator):
        posed.check_count()
    return solve(posed, options)
