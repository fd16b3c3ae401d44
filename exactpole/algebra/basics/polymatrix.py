"""Matrices of polynomials in one variable over the rationals, as lists of rows. None is without rows or columns."""

from collections.abc import Sequence
from itertools import chain

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.ring_matrices import determinant

PolyMatrix = list[list[fmpq_poly]]
Fraction = tuple[fmpq_poly, fmpq_poly]
"""A rational function in lowest terms, with a monic denominator."""


def fraction(above: fmpq_poly, below: fmpq_poly) -> Fraction:
    common = above.gcd(below) * below.leading_coefficient()
    return above // common, below // common


def least_multiple(polynomials: Sequence[fmpq_poly]) -> fmpq_poly:
    """The least common multiple of monic polynomials."""
    multiple = fmpq_poly([1])
    for p in polynomials:
        multiple *= p // multiple.gcd(p)
    return multiple


def diagonal(entries: Sequence[fmpq_poly]) -> PolyMatrix:
    return [[entry if i == j else fmpq_poly() for j in range(len(entries))] for i, entry in enumerate(entries)]


def identity(n: int) -> PolyMatrix:
    return diagonal([fmpq_poly([1])] * n)


def from_coefficients(coefficients: Sequence[fmpq_mat]) -> PolyMatrix:
    """The sum of s^k coefficients[k]."""
    rows, columns = coefficients[0].nrows(), coefficients[0].ncols()
    return [[fmpq_poly([c[i, j] for c in coefficients]) for j in range(columns)] for i in range(rows)]


def column_degrees(matrix: PolyMatrix) -> list[int]:
    """The highest degree in each column; -1 for a column of zeros."""
    return [max(entry.degree() for entry in column) for column in zip(*matrix, strict=True)]


def column_coefficients(matrix: PolyMatrix, powers: Sequence[int]) -> fmpq_mat:
    """The coefficients of s^powers[j] in each column j."""
    return fmpq_mat([[entry[power] for entry, power in zip(row, powers, strict=True)] for row in matrix])


def cofactors(rows: PolyMatrix) -> list[fmpq_poly]:
    """For k - 1 rows of length k, the vector whose product with a last row is the determinant."""
    if (k := len(rows) + 1) == 1:
        return [fmpq_poly([1])]
    return [determinant([row[:j] + row[j + 1 :] for row in rows]) * (-1) ** (k - 1 + j) for j in range(k)]


def reduce_columns(square: PolyMatrix, along: PolyMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    """`square` U and `along` U, for a unimodular U that makes the leading column coefficients of the first invertible.

    While they are singular, a combination of the columns lowers the degree of one. Raises ZeroDivisionError if
    `square` is singular, since a column then ends as zero.
    """
    size, rows = len(square), [list(row) for row in chain(square, along)]
    while True:
        runtime.checkpoint()
        degrees = column_degrees(rows[:size])
        if min(degrees) < 0:
            raise ZeroDivisionError("singular polynomial matrix")
        kernel = linear.kernel(column_coefficients(rows[:size], degrees))
        if not kernel.ncols():
            return rows[:size], rows[size:]
        used = [j for j in range(size) if kernel[j, 0]]
        top = max(used, key=degrees.__getitem__)
        for row in rows:
            terms = (row[j].left_shift(degrees[top] - degrees[j]) * kernel[j, 0] for j in used)
            row[top] = sum(terms, fmpq_poly()) / kernel[top, 0]
