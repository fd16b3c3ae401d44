"""The Smith form of a polynomial matrix and the Smith-McMillan form of a rational one, with their unimodular factors.

Hermite forms of the rows and of the columns alternate until the matrix is diagonal (Kannan and Bachem). Each is reduced
as it is built, which keeps degrees and coefficients near the size of the matrix's minors.
"""

from collections.abc import Sequence
from itertools import combinations

from flint import fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.polymatrix import Fraction, PolyMatrix, fraction, identity, least_multiple
from exactpole.algebra.basics.ring_matrices import transpose

Row = list[fmpq_poly]


def smith(matrix: PolyMatrix) -> tuple[PolyMatrix, list[fmpq_poly], PolyMatrix]:
    """Unimodular U and V, and the monic invariant factors, each dividing the next, that U matrix V has on its diagonal.

    There are as many factors as the rank, and every other entry of U matrix V is zero. The alternation ends because
    the first entry that is not yet alone in its row and column loses degree in each round until it is.
    """
    U, columns = identity(len(matrix)), identity(len(matrix[0]))
    while True:
        matrix, U = _hermite(matrix, U)
        flipped, columns = _hermite(transpose(matrix), columns)
        matrix = transpose(flipped)
        if all(entry.is_zero() for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j):
            break
    factors = [row[i] for i, row in enumerate(matrix[: len(columns)]) if not row[i].is_zero()]
    for i, j in combinations(range(len(factors)), 2):
        a, b = factors[i], factors[j]
        if not (b % a).is_zero():
            g, x, y = a.xgcd(b)
            U[i], U[j] = _mix(x, U[i], y, U[j]), _mix(-b // g, U[i], a // g, U[j])
            columns[i], columns[j] = (
                _mix(1, columns[i], 1, columns[j]),
                _mix(-y * b // g, columns[i], x * a // g, columns[j]),
            )
            factors[i], factors[j] = g, a * b // g
    return U, factors, transpose(columns)


def smith_mcmillan(matrix: Sequence[Sequence[Fraction]]) -> tuple[PolyMatrix, list[Fraction], PolyMatrix]:
    """The same for rational functions: each numerator divides the next, and each denominator the one before."""
    common = least_multiple([below for row in matrix for _, below in row])
    U, factors, V = smith([[above * (common // below) for above, below in row] for row in matrix])
    return U, [fraction(factor, common) for factor in factors], V


def _mix(a: fmpq_poly | int, first: Row, b: fmpq_poly | int, second: Row) -> Row:
    return [x * a + y * b for x, y in zip(first, second, strict=True)]


def _hermite(matrix: PolyMatrix, record: PolyMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    """The Hermite form of the rows, and `record` after the same row operations."""
    width = len(matrix[0])
    pivots: dict[int, Row] = {}
    zeros = []
    for left, right in zip(matrix, record, strict=True):
        runtime.checkpoint()
        row = left + right
        for j in range(width):
            if row[j].is_zero():
                continue
            if j not in pivots:
                pivots[j] = [entry / row[j].leading_coefficient() for entry in row]
                break
            a, b = pivots[j][j], row[j]
            g, x, y = (a, 1, 0) if (b % a).is_zero() else a.xgcd(b)
            pivots[j], row = _mix(x, pivots[j], y, row), _mix(-b // g, pivots[j], a // g, row)
        else:
            zeros.append(row)
        for i, j in combinations(sorted(pivots), 2):
            if not (quotient := pivots[i][j] // pivots[j][j]).is_zero():
                pivots[i] = _mix(1, pivots[i], -quotient, pivots[j])
    rows = [pivots[j] for j in sorted(pivots)] + zeros
    return [row[:width] for row in rows], [row[width:] for row in rows]
