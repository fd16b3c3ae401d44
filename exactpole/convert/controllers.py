"""The `controller` argument: P, PI, PD, PID, PIDF, or any rational function with unknowns."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import sympy

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.convert.costs_and_conditions import check_unknown, to_multivariate
from exactpole.convert.rational_functions import Functions, Quotient
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import describe, is_instance, to_expression, to_rational
from exactpole.model.diagonal import Diagonal
from exactpole.model.forms import Gain, Law, TransferFunction
from exactpole.model.system import System
from exactpole.text import grammar
from exactpole.text.arithmetic import Quotients
from exactpole.text.tokens import blamed_on

NAMED = ("P", "PI", "PD", "PID", "PIDF")
_INTEGRATING = ("PI", "PID", "PIDF")


def to_law(controller: Any, plant: System, parameters: Collection[Any], weight: Any = None) -> Law:
    """`weight` is the set-point weight."""
    letters = controller.strip().upper() if isinstance(controller, str) else ""
    if weight is not None and (letters not in _INTEGRATING or plant.inputs > 1):
        raise InputError('setpoint_weight is for controller="PI", "PID" or "PIDF", with one input and one output')
    if (plant.inputs, plant.outputs) == (1, 1):
        law = _transfer_function(controller, plant, parameters)
        return law if weight is None else _weighted(law, weight, parameters)
    if plant.inputs == plant.outputs and letters in _INTEGRATING:
        return _diagonal(letters, plant, parameters)
    lacks_output = plant.inputs < plant.outputs and linear.identity(plant.states) == plant.C
    raise InputError(
        f"controller is for one input and one output, but the plant has {plant.inputs} and {plant.outputs}. "
        + ("Give the row C that is measured" if lacks_output else "Use order or structure")
        + '. With as many of each, every loop can have a "PI" or a "PID"' * (plant.inputs > 1)
    )


def _weighted(law: TransferFunction, weight: Any, parameters: Collection[Any]) -> TransferFunction:
    """In the path from r, kp is weighted and kd is left out."""
    is_free = isinstance(weight, str) and weight.strip().lower() == "free"
    if is_free and "beta" in map(str, parameters):
        raise InputError("The plant has a symbol beta, which a free setpoint_weight needs. Rename it")
    names = (*law.gain.names, *[sympy.Symbol("beta")] * is_free)
    x = ring(len(names)).gens()
    try:
        share = x[-1] if is_free else to_rational(weight, "setpoint_weight")
    except InputError:
        raise InputError(f'setpoint_weight is {describe(weight)}, but it must be a rational number or "free"') from None
    values = [k * {"kp": share, "kd": 0}.get(str(name), 1) for k, name in zip(x, law.gain.names, strict=False)]
    above, below = (tuple(embed(p, len(x)) for p in part) for part in (law.numerator, law.denominator))
    shown = f"{law.formula} with set-point weight {names[-1] if is_free else share}"
    reference = tuple(substitute(p, values, len(x)) for p in law.numerator)
    return TransferFunction(Gain.full(1, len(x), names), above, below, 0, shown, reference)


def _diagonal(letters: str, plant: System, parameters: Collection[Any]) -> Diagonal:
    """In continuous time each derivative has a filter, so that the controller has a realisation."""
    if not data.is_rational(plant.matrices):
        raise InputError("A controller for each of several loops needs rational data. Give the symbols values")
    law = _transfer_function("PIDF" if letters == "PID" and not plant.discrete else letters, plant, parameters)
    m, count = plant.inputs, law.gain.unknowns
    gain = Gain.full(1, m * count, [sympy.Symbol(f"{name}{i + 1}") for i in range(m) for name in law.gain.names])

    def own(i: int) -> TransferFunction:
        above, below = (tuple(embed(p, m * count, i * count) for p in x) for x in (law.numerator, law.denominator))
        return TransferFunction(gain, above, below, len(below) - 1, law.formula)

    return Diagonal(Gain.full(m, m), m * (len(law.denominator) - 1), tuple(map(own, range(m))))


def _transfer_function(controller: Any, plant: System, parameters: Collection[Any]) -> TransferFunction:
    """Its unknowns are all its symbols but the variable and the `parameters`, which are those of the plant.

    It has no count of poles yet, as that depends on the loop.
    """
    discrete = plant.discrete
    name = "z" if discrete else "s"
    if isinstance(controller, str) and controller.strip().upper() in NAMED:
        expression, unknowns = _named(controller.strip().upper(), discrete, parameters)
    else:
        expression = _written(controller, name, parameters)
        if name in {x.name for x in parameters} & {x.name for x in expression.free_symbols}:
            raise InputError(f"{name} is a symbol of the problem and the variable of controller. Rename the symbol")
        own = {x.name for x in parameters} | {name}
        unknowns = tuple(sorted((x for x in expression.free_symbols if x.name not in own), key=str))
    variable = next((x for x in expression.free_symbols if x.name == name), sympy.Symbol(name))
    other = [x for x in unknowns if x.name == ("s" if discrete else "z")]
    if other and (discrete or (not expression.has(variable) and sympy.denom(expression.together()).has(*other))):
        time = "discrete" if discrete else "continuous"
        raise InputError(f"controller is a function of {other[0]}, but the plant is in {time} time. Write it in {name}")
    if not unknowns:
        raise InputError(
            f'controller is {describe(controller)}, which has no unknowns. Give "P", "PI", "PD", "PID", or a function '
            f"with symbols, such as k*({name} + a)/({name} + b)"
        )
    for x in unknowns:
        check_unknown(x, "controller")
    functions = Functions([expression], variable, "controller")
    parts = [functions.coefficients(p) for p in functions.polynomials(Quotient(expression, sympy.S.One))]
    above, below = (tuple(map(functions.symbols.expression, part)) for part in parts)
    for c in (*above, *below):
        if not c.is_polynomial(*unknowns):
            raise InputError(f"controller holds {describe(c)}, but it must be a rational function of its unknowns")
    if lost := [x for x in unknowns if not any(c.has(x) for c in (*above, *below))]:
        raise InputError(f"controller does not depend on its unknown {lost[0]}, which cancels")
    above, below = (
        tuple(to_multivariate(c, unknowns, "controller", parameters) for c in part) for part in (above, below)
    )
    shown = expression if expression.free_symbols & set(parameters) else str(expression)
    return TransferFunction(Gain.full(1, len(unknowns), unknowns), above, below, 0, shown)


def _named(letters: str, discrete: bool, parameters: Collection[Any]) -> tuple[Any, tuple[Any, ...]]:
    z, unknowns = sympy.Symbol("z"), sympy.symbols(["tf" if x == "F" else f"k{x.lower()}" for x in letters])
    if taken := {x.name for x in unknowns} & {x.name for x in parameters}:
        raise InputError(f'The plant has a symbol {min(taken)}, which "{letters}" needs. Write the controller out')
    slope = (z - 1) / z if discrete else sympy.Symbol("s")
    terms = {"P": 1, "I": 1 / slope, "D": slope / (unknowns[-1] * slope + 1) if "F" in letters else slope, "F": 0}
    return sum(k * terms[letter] for k, letter in zip(unknowns, letters, strict=True)), tuple(unknowns)


def _written(controller: Any, variable: str, parameters: Collection[Any]) -> Any:
    if isinstance(controller, str):
        if controller.strip().isalpha() and len(controller.strip()) > 2:
            raise InputError(
                f'controller is {describe(controller)}; give "P", "PI", "PD", "PID", "PIDF", or a formula. A lead or a '
                'lag is "k*(s + a)/(s + b)"'
            )
        with blamed_on("controller"):
            controller = grammar.parse_function(controller, variable, parameters, Quotients())
    if is_instance(controller, "sympy.physics.control.lti", "TransferFunction"):
        controller = controller.num / controller.den
    if is_instance(controller, "sympy", "MatrixBase") and controller.shape == (1, 1):
        controller = controller[0]
    if is_instance(controller, "control", "LTI") or is_instance(controller, "scipy.signal", "lti", "dlti"):
        return sympy.S.One
    return to_expression(controller, "controller")
