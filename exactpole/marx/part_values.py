"""The values of parts as the caller gives them."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields.scalars import describe, to_expression, to_rational


def to_positive(value: Any, where: str) -> fmpq:
    """A positive rational number."""
    number = to_rational(value, where)
    if number <= 0:
        raise InputError(f"{where} is {describe(value)}, but it must be positive.")
    return number


def to_positive_expression(value: Any, where: str) -> sympy.Expr:
    """A positive number, or a SymPy expression that may be positive."""
    expression = to_expression(value, where)
    if expression.is_positive is False:
        raise InputError(f"{where} is {describe(value)}, but it must be positive.")
    return expression


def transfer_time(c: Any, l: Any) -> sympy.Expr:
    """Half a period of the fundamental. The paper's Theorem 1 misprints it as pi / sqrt(l c)."""
    return sympy.pi * sympy.sqrt(to_positive_expression(c, "c") * to_positive_expression(l, "l"))
