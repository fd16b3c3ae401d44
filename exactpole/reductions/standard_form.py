"""A descriptor plant whose state needs no derivative of the input, as a standard plant with feedthrough.

By Weierstrass's decomposition x = V w + N u, where w has one state for each finite pole. The loops of the two plants
have the same finite poles under every controller, and one that would send a pole to infinity counts as ill-posed.
"""

from dataclasses import replace
from typing import Any

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.analysis import field_pencils, pencils
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.forms import Compensator
from exactpole.model.problem import Options, Problem
from exactpole.model.system import Noise, Performance, System, Tracked, unless_zero
from exactpole.reductions import Solver


def standard(plant: System) -> System:
    if plant.E is None:
        return plant
    if not data.is_rational(plant):
        return _in_formulas(plant)[0]
    split = pencils.split(plant.E, plant.A, plant.B)
    if split is None or not split.proper or not split.A.nrows():
        raise _no_form(split)
    own, notes = plant.tracked, _notes(plant, split.index, split.A.nrows())
    tracked = own and Tracked(own.C * split.C, own.D + own.C * split.D)
    D = unless_zero(plant.feedthrough + plant.C * split.D)
    found = System(split.A, split.B, plant.C * split.C, plant.dt, D, tracked=tracked, index=split.index, notes=notes)
    channels, noise = _channels(plant, split), _noise(plant, split)
    return replace(found, performance=channels, noise=noise, acts_on_error=plant.acts_on_error)


def conditions_of(plant: System) -> tuple[Any, ...]:
    """What must not vanish for `standard` to hold."""
    return () if plant.E is None or not data.symbols_in(plant) else _in_formulas(plant)[1]


def _no_form(split: Any) -> InputError:
    fault = "is singular" if split is None else "has no finite pole" if split.proper else "differentiates its input"
    return InputError(
        f"This descriptor plant {fault}, so it has no standard form, and only a state feedback with no further "
        "condition is designed for it. Ask place_descriptor for one."
    )


def _notes(plant: System, index: int, poles: int) -> tuple[str, ...]:
    return plant.notes + (f"The descriptor plant is taken in standard form, with its {poles} finite poles.",) * bool(
        index
    )


def _in_formulas(plant: System) -> tuple[System, tuple[Any, ...]]:
    from exactpole.fields import exceptions
    from exactpole.fields.one_field import OneField

    if plant.performance is not None:
        raise InputError("A descriptor plant with performance channels needs rational data. Give the symbols values.")
    scope = OneField(plant)
    split = field_pencils.split(*map(scope.exact, (plant.E, plant.A, plant.B)))
    if split is None or not split.proper or not split.system.A.height:
        raise _no_form(split)

    def written(M: Mat) -> data.Matrix:
        return data.matrix(scope.written(M).tolist())

    def output(C: data.Matrix, D: data.Matrix) -> tuple[data.Matrix, data.Matrix]:
        return written(scope.exact(C) @ split.system.C), written(scope.exact(D) + scope.exact(C) @ split.system.D)

    (A, B), (C, D) = map(written, split.system[:2]), output(plant.C, plant.feedthrough)
    tracked = plant.tracked and Tracked(*output(plant.tracked.C, plant.tracked.D))
    notes = _notes(plant, split.index, A.nrows())
    found = replace(plant, A=A, B=B, C=C, D=unless_zero(D), E=None, tracked=tracked, index=split.index, notes=notes)
    return found, exceptions.conditions(scope, split.regular, exceptions.divisors(data.formulas(plant)))


def _channels(plant: System, split: pencils.Split) -> Performance | None:
    if (own := plant.performance) is None or plant.E is None:
        return None
    w = pencils.split(plant.E, plant.A, own.B1)
    if w is None or not w.proper:
        raise InputError("This descriptor plant differentiates the w of its performance channels. Filter w.")
    D11, D12, D21 = own.D11 + own.C1 * w.D, own.D12 + own.C1 * split.D, own.D21 + plant.C * w.D
    return Performance(w.B, own.C1 * split.C, D11, D12, D21)


def _noise(plant: System, split: pencils.Split) -> Noise | None:
    if plant.noise is None or plant.performance is None:
        return None
    C, D21 = plant.noise.C, plant.noise.D21
    channels = _channels(replace(plant, C=C, performance=replace(plant.performance, D21=D21)), split)
    return Noise(C * split.C, channels.D21) if channels else None


def solved(problem: Problem, options: Options, solve: Solver) -> Any:
    """The answer is about the standard plant, since its closed loop is made of that."""
    plant = standard(problem.plant)
    divisors = (*problem.divisors, *conditions_of(problem.plant))
    posed = replace(problem, plant=plant, notes=(*problem.notes, *plant.notes), divisors=divisors)
    if not isinstance(posed.form, Compensator):
        posed.check_count()
    return solve(posed, options)
