"""Matrices and poles that hold symbols or irrational constants, as SymPy objects without floats."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy

from exactpole import limits
from exactpole.convert.poles import is_polynomial, split_poles
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.fields.exceptions import divisors
from exactpole.fields.real_parts import real_and_imaginary
from exactpole.fields.scalars import describe, to_expression

_VARIABLE_NAMES = ("s", "z", "lambda", "lamda", "x")


def to_formulas(rows: Sequence[Sequence[Any]], name: str) -> sympy.ImmutableMatrix:
    """A real matrix whose entries may hold symbols, which are taken to be real."""
    return sympy.ImmutableMatrix(
        [
            [
                _real(to_expression(entry, f"{name}[{i}, {j}]"), f"{name}[{i}, {j}] must be real")
                for j, entry in enumerate(row)
            ]
            for i, row in enumerate(rows)
        ]
    )


def _real(expression: Any, complaint: str) -> Any:
    """The expression, free of imaginary parts that cancel. Raises InputError if they do not."""
    real, imaginary = real_and_imaginary(expression)
    if imaginary != 0:
        raise InputError(f"{complaint}, but there is the imaginary part {describe(imaginary)}")
    return real


class Target(NamedTuple):
    """The monic polynomial of the poles, from its constant coefficient up, and the roots that were given as formulas.

    `divisors` are what must not vanish for the poles to be defined and as many. They may have cancelled since.
    """

    coefficients: tuple[Any, ...]
    roots: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    divisors: tuple[Any, ...] = ()


def to_coefficients(poles: Any, parameters: set[Any]) -> Target:
    """The target. `parameters` are the plant's symbols, none of which can be the polynomial's variable."""
    if is_polynomial(poles):
        return _from_polynomial(poles, parameters)
    rational, notes, formulas = split_poles(poles)
    coefficients = [to_sympy(c) for c in rational.coeffs()]
    for factor in _factors(list(formulas.values())):
        product = [sympy.S.Zero] * (len(coefficients) + len(factor) - 1)
        for (i, a), (j, b) in itertools.product(enumerate(coefficients), enumerate(factor)):
            product[i + j] += _expanded(a * b)
        coefficients = product
    complaint = "poles must come in conjugate pairs, so that their polynomial is real"
    roots = tuple(formulas.values())
    return Target(tuple(_real(c, complaint) for c in coefficients), roots, notes, tuple(divisors(roots)))


def _expanded(expression: Any) -> Any:
    return sympy.expand(expression, power_exp=False, log=False)


def _factors(poles: list[Any]) -> Iterator[list[Any]]:
    """The coefficients of s - p for each pole. Two that are plainly conjugate give one real quadratic."""
    while poles:
        pole = poles.pop(0)
        mirrored = _expanded(pole.xreplace({sympy.I: -sympy.I}))
        partner = next((p for p in poles if _expanded(p) == mirrored), None) if pole.has(sympy.I) else None
        if partner is None and pole.is_number and not pole.is_real and pole.conjugate() in poles:
            poles.remove(pole.conjugate())
            real, imag = pole.as_real_imag()
            yield [real**2 + imag**2, -2 * real, 1]
        elif partner is None:
            yield [-pole, 1]
        else:
            poles.remove(partner)
            parts = sympy.powsimp(_expanded(pole * partner), combine="exp"), -pole - partner
            yield [*(_expanded(part.replace(sympy.exp, _euler)) for part in parts), 1]


def _euler(exponent: Any) -> Any:
    real, imaginary = sympy.expand(exponent).as_independent(sympy.I, as_Add=True)
    angle = sympy.expand(imaginary / sympy.I)
    return sympy.exp(real) * (sympy.cos(angle) + sympy.I * sympy.sin(angle))


def _from_polynomial(polynomial: Any, parameters: set[Any]) -> Target:
    expression = to_expression(polynomial.as_expr(), "poles")
    if isinstance(polynomial, sympy.Poly) and polynomial.is_univariate:
        variable = polynomial.gen
    else:
        own = expression.free_symbols - parameters
        named = (x for name in _VARIABLE_NAMES for x in own if x.name == name)
        variable = next(iter(own)) if len(own) == 1 else next(named, None)
    if variable is None or not expression.is_polynomial(variable):
        raise InputError(
            f"poles is {describe(expression)}, and it is not clear in which symbol that is a polynomial. "
            "Call the variable s, or give sympy.Poly(expression, variable)."
        )
    powers = (part.exp for part in expression.atoms(sympy.Pow) if part.exp.is_Integer)
    if max(powers, default=0) > limits.STATES:
        raise InputError(f"poles is a polynomial whose degree is past the limit of {limits.STATES}")
    coefficients = sympy.Poly(expression, variable).all_coeffs()
    monic = tuple(_real(c / coefficients[0], "poles must be a real polynomial") for c in reversed(coefficients))
    return Target(monic, divisors=(*divisors([expression]), coefficients[0]))
