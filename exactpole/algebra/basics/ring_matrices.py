"""Matrices over a commutative ring of polynomials, as lists of rows."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, Self, TypeVar

from flint import fmpq_mpoly, fmpq_poly

from exactpole import runtime


class RingElement(Protocol):
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Any, /) -> Self: ...


Entry = TypeVar("Entry", bound=RingElement)
Poly = TypeVar("Poly", fmpq_poly, fmpq_mpoly)


def transpose(matrix: Iterable[Iterable[Entry]]) -> list[list[Entry]]:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(left: Sequence[Sequence[Poly]], right: Sequence[Sequence[Poly]]) -> list[list[Poly]]:
    rows = []
    for row in left:
        runtime.checkpoint()
        used = [(a, other) for a, other in zip(row, right, strict=True) if not a.is_zero()]
        rows.append([sum((a * other[j] for a, other in used), row[0] * 0) for j in range(len(right[0]))])
    return rows


def determinant(matrix: Sequence[Sequence[Poly]], scale: Poly | None = None) -> Poly:
    """The determinant of a matrix with at least one row, by Bareiss's elimination, whose divisions are exact.

    If each minor of k rows is a multiple of scale^(k - 1), that power is divided out along the way.
    """
    rows, previous, sign = [list(row) for row in matrix], matrix[0][0] * 0 + 1 if scale is None else scale, 1
    while rows:
        index = next((i for i, row in enumerate(rows) if not row[0].is_zero()), None)
        if index is None:
            return rows[0][0]
        pivot, top = rows[index][0], rows.pop(index)[1:]
        runtime.spend(len(pivot) * sum(len(a) for row in rows for a in row[1:]))
        rows = [[(pivot * a - row[0] * b) / previous for a, b in zip(row[1:], top, strict=True)] for row in rows]
        previous, sign = pivot, sign * (-1) ** index
    return previous * sign


def resolvent(A: Sequence[Sequence[fmpq_mpoly]]) -> tuple[list[fmpq_mpoly], list[list[list[fmpq_mpoly]]]]:
    """The coefficients of det(sI - A) and of adj(sI - A), from the constant ones up (Faddeev and LeVerrier)."""
    n, zero = len(A), A[0][0] * 0
    coefficients, adjugate = [zero + 1], []
    term = [[zero] * n for _ in range(n)]
    for k in range(1, n + 1):
        for i in range(n):
            term[i][i] = term[i][i] + coefficients[-1]
        adjugate.append(term)
        term = product(A, term)
        coefficients.append(sum((term[i][i] for i in range(n)), zero) / -k)
    return coefficients[::-1], adjugate[::-1]
