"""Polynomials in s over three kinds of coefficient, under one set of operations.

The kinds are FLINT's `fmpq_poly` and `arb_poly`, and `Parametric`. So a formula that is written once gives a polynomial
in balls, and the exact one when a tie needs it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import at, in_last_variable, multiply
from exactpole.algebra.basics.polys import ring

Polynomial = Any
Rows = list[list[Any]]


class Parametric:
    """Its coefficients are polynomials in the coordinates of a point, in the ring of `zero`."""

    def __init__(self, coefficients: Iterable[Any], zero: fmpq_mpoly) -> None:
        self.zero, self._own = zero, [zero + c for c in coefficients]
        while self._own and self._own[-1].is_zero():
            self._own.pop()

    def coeffs(self) -> list[fmpq_mpoly]:
        return list(self._own)

    def degree(self) -> int:
        return len(self._own) - 1

    def terms(self) -> int:
        return sum(map(len, self._own))

    def __getitem__(self, k: int) -> fmpq_mpoly:
        return self._own[k] if k < len(self._own) else self.zero

    def __add__(self, other: Parametric) -> Parametric:
        return Parametric((a + b for a, b in zip_longest(self._own, other._own, fillvalue=self.zero)), self.zero)

    def __sub__(self, other: Parametric) -> Parametric:
        return self + other * -1

    def __mul__(self, other: Any) -> Parametric:
        runtime.spend(self.terms() * (other.terms() if isinstance(other, Parametric) else 1) // 16)
        factor = other._own if isinstance(other, Parametric) else [other]
        return Parametric(multiply(self._own, factor) if self._own else [], self.zero)

    def __floordiv__(self, other: Parametric) -> Parametric:
        """The quotient, whose coefficients must be polynomials."""
        rest, quotient = list(self._own), []
        while len(rest) >= len(other._own):
            quotient.append(rest.pop() / other._own[-1])
            for k, c in enumerate(other._own[:-1], start=len(rest) - other.degree()):
                rest[k] = rest[k] - quotient[-1] * c
        return Parametric(quotient[::-1], self.zero)

    def __call__(self, inner: Parametric) -> Parametric:
        result = self * 0
        for c in reversed(self._own):
            result = result * inner + Parametric([c], self.zero)
        return result

    def derivative(self) -> Parametric:
        return Parametric([c * k for k, c in enumerate(self._own)][1:], self.zero)

    def simple_part(self, *others: Parametric) -> Parametric:
        """Each irreducible factor that divides none of the `others`, once. The coordinates count as variables."""
        n = self.zero.context().nvars()
        p, *rest = (at(f._own or [self.zero], ring(n + 1).gen(n)) for f in (self, *others))
        for other in (p.derivative(n), *rest):
            runtime.spend(len(p) + len(other))
            p = p / p.gcd(other)
        return Parametric(in_last_variable(p, len(self._own)), self.zero)


def like(p: Polynomial, coefficients: Sequence[Any]) -> Polynomial:
    """The polynomial of the same kind with these coefficients."""
    return Parametric(coefficients, p.zero) if isinstance(p, Parametric) else type(p)(list(coefficients))


def mirrored(p: Polynomial) -> Polynomial:
    """p(-s)."""
    return like(p, [-c if k % 2 else c for k, c in enumerate(p.coeffs())])


def in_squares(p: Polynomial, parity: int = 0) -> Polynomial:
    """The real part of p(jw), or for parity 1 its imaginary part over w, as a polynomial in w^2."""
    return mirrored(like(p, p.coeffs()[parity::2]))


def bilinear(p: Polynomial, degree: int) -> Polynomial:
    """((1 - s) / 2)^degree p((1 + s) / (1 - s)). The imaginary axis then stands for the unit circle."""
    moved = p(like(p, [-1, 1]))
    return like(p, [moved[k] for k in range(degree, -1, -1)])(like(p, [fmpq(1, 2), fmpq(-1, 2)]))


def times(left: Rows, right: Rows) -> Rows:
    """The product of two matrices with at least one entry each."""
    runtime.checkpoint()
    columns = list(zip(*right, strict=True))
    return [[_dot(row, column) for column in columns] for row in left]


def _dot(row: Sequence[Any], column: Sequence[Any]) -> Any:
    total = row[0] * column[0]
    for a, b in zip(row[1:], column[1:], strict=True):
        total = total + a * b
    return total


def added(terms: Sequence[Any]) -> Any:
    """The sum of at least one term."""
    return sum(terms[1:], terms[0])


class Expansion(NamedTuple):
    """For L = X / q, by powers of a factor t: q det(I + t L), q adj(I + t L), and q L adj(I + t L)."""

    determinant: list[Any]
    adjugate: list[Rows]
    product: list[Rows]


def expansion(X: Rows, q: Any, divides: bool = True) -> Expansion:
    """By Faddeev and LeVerrier. Each minor of L times q must be a polynomial; unless it `divides`, q must be 1."""
    size = range(len(X))

    def diagonal(p: Any) -> Rows:
        return [[p if i == j else p * 0 for j in size] for i in size]

    def over_q(rows: Rows) -> Rows:
        return [[p // q for p in row] for row in rows] if divides else rows

    found, P = Expansion([q], [diagonal(q)], [X]), X
    for k in range(1, len(X)):
        found.determinant.append(trace := added([P[i][i] for i in size]) * fmpq(1, k))
        found.adjugate.append(T := [[trace - P[i][j] if i == j else P[i][j] * -1 for j in size] for i in size])
        # By Cayley and Hamilton, the last product is a multiple of the identity.
        is_last = k == len(X) - 1
        P = diagonal(over_q([[_dot(X[0], [row[0] for row in T])]])[0][0]) if is_last else over_q(times(X, T))
        found.product.append(P)
    found.determinant.append(P[0][0])
    return found
