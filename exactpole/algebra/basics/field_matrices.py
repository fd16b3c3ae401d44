"""Matrices over a `Field`, in the notation of formulas. They may have no rows or no columns.

One formula then serves rational numbers, algebraic ones and symbols. Rational matrices are handed to FLINT.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flint import fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.fraction_field import Field, Fraction, Row, Rows, common_bottom
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.basics.ring_matrices import resolvent


@dataclass(frozen=True)
class Mat:
    """A matrix with these rows, each of `width` entries."""

    field: Field
    rows: Rows
    width: int

    @classmethod
    def of(cls, field: Field, matrix: fmpq_mat) -> Mat:
        return cls(field, [[field.number(x) for x in row] for row in matrix.tolist()], matrix.ncols())

    @classmethod
    def blocks(cls, rows: Sequence[Sequence[Mat]]) -> Mat:
        return rows[0][0]._joined(rows)

    def _joined(self, rows: Sequence[Sequence[Mat]]) -> Mat:
        joined = [
            [x for part in parts for x in part] for row in rows for parts in zip(*(m.rows for m in row), strict=True)
        ]
        return Mat(self.field, joined, sum(m.width for m in rows[0]))

    def zeros(self, height: int, width: int) -> Mat:
        """A zero matrix over the same field."""
        return Mat(self.field, [[self.field.number(0)] * width for _ in range(height)], width)

    def eye(self, size: int, diagonal: int = 1) -> Mat:
        """A multiple of the identity over the same field."""
        return Mat.of(self.field, linear.identity(size) * diagonal)

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def entries(self) -> Row:
        return [x for row in self.rows for x in row]

    @property
    def rational(self) -> fmpq_mat | None:
        """The matrix, if its entries are written as rational numbers."""
        if not all(x.top.is_constant() and x.bottom.is_one() for x in self.entries):
            return None
        return fmpq_mat(self.height, self.width, [constant_term(x.top) for x in self.entries])

    @property
    def is_zero(self) -> bool:
        return all(map(self.field.is_zero, self.entries))

    def equals(self, other: Mat) -> bool:
        return (self.height, self.width) == (other.height, other.width) and (self - other).is_zero

    @property
    def T(self) -> Mat:
        return Mat(self.field, [[row[j] for row in self.rows] for j in range(self.width)], self.height)

    def part(self, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None) -> Mat:
        """The given rows and columns; None takes all."""
        across = list(range(self.width) if columns is None else columns)
        down = range(self.height) if rows is None else rows
        return Mat(self.field, [[self.rows[i][j] for j in across] for i in down], len(across))

    def __neg__(self) -> Mat:
        return Mat(self.field, [[-x for x in row] for row in self.rows], self.width)

    def __add__(self, other: Mat) -> Mat:
        pairs = zip(self.rows, other.rows, strict=True)
        return Mat(self.field, [[a + b for a, b in zip(*pair, strict=True)] for pair in pairs], self.width)

    def __sub__(self, other: Mat) -> Mat:
        return self + -other

    def __matmul__(self, other: Mat) -> Mat:
        if (left := self.rational) is not None and (right := other.rational) is not None:
            return Mat.of(self.field, left * right)
        columns = other.T.rows
        return Mat(self.field, [[self.field.dot(row, column) for column in columns] for row in self.rows], other.width)

    def followed(self, steps: Iterable[tuple[Mat, Mat]]) -> Mat:
        """This matrix X and those after it, one below another, where each step (M, N) leads on to M X + N."""
        terms = [self]
        for step, push in steps:
            terms.append(step @ terms[-1] + push)
        return Mat.blocks([[term] for term in terms])

    @property
    def charpoly(self) -> Row:
        """det(sI - self), from its constant coefficient up. Clearing the denominators first spares a gcd a step."""
        if not self.rows:
            return [self.field.number(1)]
        below = common_bottom(self.entries)
        coefficients = resolvent([[x.top * (below / x.bottom) for x in row] for row in self.rows])[0]
        return [Fraction(c, below ** (self.height - k)) for k, c in enumerate(coefficients)]

    @property
    def determinant(self) -> Fraction:
        return (-self).charpoly[0]

    def echelon(self) -> tuple[Mat, list[int]]:
        """The nonzero rows of the reduced echelon form, and their pivots: the first independent columns."""
        if (matrix := self.rational) is not None:
            reduced, pivots = linear.row_echelon(matrix)
            return Mat.of(self.field, reduced), pivots
        rows, pivots, _ = self.field.echelon(self.rows)
        return Mat(self.field, rows[: len(pivots)], self.width), pivots

    @property
    def rank(self) -> int:
        return len(self.echelon()[1])

    def solve(self, right: Mat) -> Mat | None:
        """An X with self @ X = right, with zero rows for the unknowns that are free; None if there is none."""
        reduced, pivots = Mat.blocks([[self, right]]).echelon()
        if pivots and pivots[-1] >= self.width:
            return None
        solution: list[list[Fraction]] = self.zeros(self.width, right.width).rows
        for row, pivot in zip(reduced.rows, pivots, strict=True):
            solution[pivot] = row[self.width :]
        return Mat(self.field, solution, right.width)

    def kernel(self) -> Mat:
        """A basis of the kernel, in columns. It is the identity in the rows that are not pivots."""
        reduced, pivots = self.echelon()
        basis = self.eye(self.width) - self.eye(self.width).part(None, pivots) @ reduced
        return basis.part(None, [j for j in range(self.width) if j not in pivots])
