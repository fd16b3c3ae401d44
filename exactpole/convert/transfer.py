"""Matrices of rational functions in one variable: from SymPy, text and other libraries, and back to SymPy."""

from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq_poly

from exactpole import limits
from exactpole.algebra.basics.polymatrix import Fraction, PolyMatrix, fraction
from exactpole.convert.matrices import entries
from exactpole.convert.system_objects import library_quotients
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.fields.scalars import describe, is_instance, to_expression, to_rational
from exactpole.text.arithmetic import Quotients
from exactpole.text.grammar import parse_entry, parse_matrix, symbols
from exactpole.text.tokens import blamed_on

_ONE = fmpq_poly([1])


class Reader:
    """Reads matrices that share one variable: the first symbol met, which is then `variable`."""

    def __init__(self) -> None:
        self._symbol: sympy.Symbol | None = None

    @property
    def variable(self) -> sympy.Symbol:
        return sympy.Symbol("s") if self._symbol is None else self._symbol

    def fractions(self, value: Any, name: str) -> list[list[Fraction]]:
        rows = entries(_unwrapped(value, name), name)
        return [[self._entry(entry, f"{name}[{i}, {j}]") for j, entry in enumerate(row)] for i, row in enumerate(rows)]

    def polynomials(self, value: Any, name: str) -> PolyMatrix:
        rows = self.fractions(value, name)
        for i, row in enumerate(rows):
            for j, (_, below) in enumerate(row):
                if below != _ONE:
                    raise InputError(f"{name}[{i}, {j}] has a denominator, but it must be a polynomial")
        return [[above for above, _ in row] for row in rows]

    def _entry(self, value: Any, where: str) -> Fraction:
        if isinstance(value, str):
            with blamed_on(where):
                value = parse_entry(value, symbols, Quotients(), textbook=True)
        if is_instance(value, "sympy.physics.control.lti", "TransferFunction"):
            value = value.to_expr()
        return self._read(to_expression(value, where), where)

    def _read(self, x: Any, where: str) -> Fraction:
        """The tree is walked, and never expanded by SymPy, so that a huge power is refused before it is formed."""
        if not x.free_symbols:
            return fmpq_poly([to_rational(x, where)]), _ONE
        if x.is_Symbol:
            self._symbol = x if self._symbol is None else self._symbol
            if x.name != self.variable.name:
                raise InputError(f"{where} holds {x}, but the variable is {self._symbol}; give {x} a rational value")
            return fmpq_poly([0, 1]), _ONE
        if x.is_Pow and x.exp.is_Integer:
            above, below = self._read(x.base, where)[:: 1 if x.exp > 0 else -1]
            power = abs(int(x.exp))
            if below.is_zero():
                raise InputError(f"{where} divides by zero")
            _check_degree(max(above.degree(), below.degree(), 1) * power, where)
            if max(p.numer().height_bits() + p.denom().bit_length() for p in (above, below)) * power > limits.BITS:
                raise InputError(f"{where} has coefficients past the limit of {limits.DIGITS + limits.EXPONENT} digits")
            return fraction(above**power, below**power)
        if not (x.is_Add or x.is_Mul):
            raise InputError(f"{where} holds {describe(x)}, which is not a rational function")
        above, below = self._read(x.args[0], where)
        for term in x.args[1:]:
            a, b = self._read(term, where)
            above, below = fraction(above * b + a * below if x.is_Add else above * a, below * b)
            _check_degree(max(above.degree(), below.degree()), where)
        return above, below

    def expression(self, entry: Fraction | fmpq_poly) -> sympy.Expr:
        if isinstance(entry, tuple):
            return self.expression(entry[0]) / self.expression(entry[1])
        return sympy.Add(*(to_sympy(c) * self.variable**k for k, c in enumerate(entry.coeffs())))

    def matrix(self, rows: Sequence[Sequence[Fraction | fmpq_poly]]) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix([[self.expression(entry) for entry in row] for row in rows])


def _check_degree(degree: int, where: str) -> None:
    if degree > limits.STATES:
        raise InputError(f"{where} has a degree above the limit of {limits.STATES}")


def _unwrapped(value: Any, name: str) -> Any:
    """Text and the transfer functions of other libraries as rows of entries. Anything else as it is."""
    if isinstance(value, str):
        with blamed_on(name):
            return parse_matrix(value, symbols, Quotients(), textbook=True)
    if is_instance(value, "sympy.physics.control.lti", "TransferFunctionMatrix"):
        return [[entry.doit() for entry in row] for row in value.args[0]]
    if found := library_quotients(value):
        return [[above / below for above, below in row] for row in found[0]]
    return [[value]] if isinstance(value, sympy.Basic) and not value.is_Matrix else value
