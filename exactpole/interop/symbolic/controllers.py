"""The `controller` argument: P, PI, PD, PID, or any rational function with unknowns."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import sympy

from exactpole.errors import InputError
from exactpole.interop.arguments.costs_and_conditions import check_unknown
from exactpole.interop.numbers.scalars import describe, is_instance, to_expression
from exactpole.interop.symbolic.rational_functions import Functions, Quotient
from exactpole.interop.text import grammar
from exactpole.interop.text.arithmetic import Quotients
from exactpole.interop.text.tokens import blamed_on

NAMED = ("P", "PI", "PD", "PID")


class Formula(NamedTuple):
    """A controller as it was written, and the coefficients of its two polynomials, from the constant one up."""

    expression: Any
    variable: Any
    unknowns: tuple[Any, ...]
    numerator: tuple[Any, ...]
    denominator: tuple[Any, ...]


def to_formula(controller: Any, discrete: bool, parameters: Collection[Any]) -> Formula:
    """Its unknowns are all its symbols but the variable and the `parameters`, which are those of the plant."""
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
    return Formula(expression, variable, unknowns, above, below)


def _named(letters: str, discrete: bool, parameters: Collection[Any]) -> tuple[Any, tuple[Any, ...]]:
    z, unknowns = sympy.Symbol("z"), sympy.symbols([f"k{letter.lower()}" for letter in letters])
    if taken := {x.name for x in unknowns} & {x.name for x in parameters}:
        raise InputError(f'The plant has a symbol {min(taken)}, which "{letters}" needs. Write the controller out')
    slope = (z - 1) / z if discrete else sympy.Symbol("s")
    terms = {"P": 1, "I": 1 / slope, "D": slope}
    return sum(k * terms[letter] for k, letter in zip(unknowns, letters, strict=True)), tuple(unknowns)


def _written(controller: Any, variable: str, parameters: Collection[Any]) -> Any:
    if isinstance(controller, str):
        if controller.strip().isalpha() and len(controller.strip()) > 2:
            raise InputError(
                f'controller is {describe(controller)}; give "P", "PI", "PD", "PID", or a formula. A lead or a lag is '
                '"k*(s + a)/(s + b)"'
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
