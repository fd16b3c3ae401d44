"""From the unpacked arguments of a problem in rational numbers to its `Specification`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from exactpole.errors import InputError
from exactpole.feedback.plant.charpoly import closed_polynomial
from exactpole.feedback.plant.model import Gain, Law, Specification, Tracked
from exactpole.feedback.state.state_gain import check_count
from exactpole.interop.arguments.costs_and_conditions import to_conditions, to_polynomial
from exactpole.interop.arguments.matrices import to_matrix
from exactpole.interop.arguments.options import to_others
from exactpole.interop.arguments.plants import to_plant
from exactpole.interop.arguments.poles import to_target
from exactpole.interop.arguments.structure import to_gain
from exactpole.interop.numbers.scalars import to_rational


def to_specification(plain: Mapping[str, Any]) -> tuple[Specification, tuple[Any, ...]]:
    """The specification, and the names of its unknowns. Raises NotRational for symbols and irrational constants."""
    plant = to_plant(plain["A"], plain["B"], plain["C"], plain["dt"], plain["D"])
    target, notes = to_target(plain["poles"])
    others, output = to_others(plain["others"], plant.discrete), plain["tracked"]
    tracked = output and Tracked(to_matrix(output.C, "C"), to_matrix(output.D, "D"), output.integrators)
    spec = Specification(plant, target, Gain((), 0), others, notes=(*plain["notes"], *notes), tracked=tracked)
    if plain["controller"] is None:
        gain, names = to_gain(plain["structure"], plant.inputs, plant.outputs, direct_term=plain["order"] != 0)
        spec = replace(spec, gain=gain)
    else:
        check_controller(plain, plant.inputs, plant.outputs)
        spec, names = _with_law(spec, plain)
    if plain["order"] == 0:
        check_poles(plain, target.degree(), spec.states, others is None)
    equations, inequalities = to_conditions(plain["subject_to"], names)
    return replace(spec, equations=equations, inequalities=inequalities), names


def check_poles(plain: Mapping[str, Any], poles: int, states: int, complete: bool) -> None:
    """Raise InputError if the poles are too many or too few, and say where the closed loop's come from."""
    integrates = plain["tracked"] and plain["tracked"].integrators is not None
    owner = "with this controller" if plain["controller"] is not None else "with its integrators" if integrates else ""
    check_count(poles, states, complete, f"the plant {owner}".strip())


def check_controller(plain: Mapping[str, Any], inputs: int, outputs: int) -> None:
    if (inputs, outputs) != (1, 1):
        hint = "Give the row C that is measured" if plain["C"] is None and inputs == 1 else "Use order or structure"
        raise InputError(
            f"controller is for one input and one output, but the plant has {inputs} and {outputs}. {hint}"
        )
    for key, is_given in (("structure", plain["structure"] is not None), ("order", plain["order"] != 0)):
        if is_given:
            raise InputError(f"controller gives the form of the feedback, so {key} must be left out")


def _with_law(spec: Specification, plain: Mapping[str, Any]) -> tuple[Specification, tuple[Any, ...]]:
    from exactpole.interop.symbolic.controllers import to_formula

    formula = to_formula(plain["controller"], spec.plant.discrete, plain["symbols"])
    for c in (*formula.numerator, *formula.denominator):
        to_rational(c.subs(dict.fromkeys(formula.unknowns, 1)), "a coefficient of controller")
    above, below = (
        tuple(to_polynomial(c, formula.unknowns, "controller") for c in part)
        for part in (formula.numerator, formula.denominator)
    )
    law = Law(above, below, tuple(map(str, formula.unknowns)), 0, str(formula.expression))
    spec = replace(spec, gain=Gain.full(1, len(law.names)), law=law)
    added = len(closed_polynomial(spec)) - 1 - spec.plant.states
    return replace(spec, law=replace(law, added=added)), formula.unknowns
