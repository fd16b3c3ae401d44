"""Polynomials in s over any commutative ring, as lists of their coefficients from the constant one up."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.ring_matrices import Entry


def divide(dividend: Sequence[Entry], divisor: Sequence[Entry] | fmpq_poly) -> tuple[list[Entry], list[Entry]]:
    """The quotient and the remainder by a monic polynomial of no greater degree."""
    lower: Sequence[Any] = (divisor.coeffs() if isinstance(divisor, fmpq_poly) else divisor)[:-1]
    work, degree = list(dividend), len(lower)
    for top in range(len(work) - 1, degree - 1, -1):
        for k, c in enumerate(lower):
            work[top - degree + k] = work[top - degree + k] - work[top] * c
    return work[degree:], work[:degree]


def pseudo_divide(a: Sequence[fmpq_mpoly], b: Sequence[fmpq_mpoly]) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
    """The quotient and the remainder of `a` times a power of the leading coefficient of `b`."""
    quotient, rest = list[fmpq_mpoly](), list(a)
    while len(rest) >= len(b):
        top = rest.pop()
        quotient = [top, *(c * b[-1] for c in quotient)]
        rest = [c * b[-1] for c in rest]
        for k, c in enumerate(b[:-1], start=len(rest) - len(b) + 1):
            rest[k] -= top * c
    return quotient, rest


def multiply(first: Sequence[fmpq_mpoly], second: Sequence[fmpq_mpoly | fmpq]) -> list[fmpq_mpoly]:
    product = [first[0] * 0] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            product[i + j] = product[i + j] + a * b
    return product


def derivative(p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    return [c * k for k, c in enumerate(p)][1:]


def at(p: Sequence[fmpq_mpoly | fmpq], s: fmpq_mpoly) -> fmpq_mpoly:
    """The value at `s`, whose ring may have more variables than that of the coefficients."""
    n = s.context().nvars()
    return sum((s**k * (embed(c, n) if isinstance(c, fmpq_mpoly) else c) for k, c in enumerate(p)), s * 0)


def in_last_variable(p: fmpq_mpoly, length: int) -> list[fmpq_mpoly]:
    """`length` coefficients of `p` as a polynomial in its last variable, in the ring of the others."""
    terms: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(length)]
    for (*monomial, power), c in p.terms():
        terms[power][tuple(monomial)] = c
    return [ring(p.context().nvars() - 1).from_dict(part) for part in terms]


def moebius(p: Sequence[fmpq_mpoly], a: fmpq, b: fmpq, c: fmpq) -> list[fmpq_mpoly]:
    """(1 + c z)^n p((a + b z) / (1 + c z)), by Horner's rule."""
    result, power, zero = [p[-1]], [fmpq(1)], p[0] * 0
    for coefficient in p[-2::-1]:
        runtime.checkpoint()
        power = [x + c * y for x, y in zip([*power, fmpq(0)], [fmpq(0), *power], strict=True)]
        result = [
            x * a + y * b + coefficient * w for x, y, w in zip([*result, zero], [zero, *result], power, strict=True)
        ]
    return result
