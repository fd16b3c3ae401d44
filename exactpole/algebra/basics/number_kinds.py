"""The two kinds of number that a search can run in. Either only proposes: the gain is computed exactly afterwards.

`Dyadic` rounds to the working precision with Arb, and so stays in rationals of bounded size. `Floats` is NumPy's
float64. Both offer the same few operations on matrices; a vector is a matrix of one column.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

Array = Any
Scalar = Any

# Up to this size a whole product in Arb costs less than taking a matrix apart in Python.
_SMALL, _DENSE_ENTRIES = 32, 8000


class Dyadic:
    """Midpoints of Arb's balls."""

    @property
    def bits(self) -> int:
        return int(ctx.prec)

    def scalar(self, value: fmpq | int) -> Scalar:
        return arb(value).mid()

    def vector(self, values: Sequence[Any]) -> Array:
        return arb_mat(len(values), 1, values).mid()

    def matrix(self, rows: int, columns: int, entries: Sequence[Any]) -> Array:
        return arb_mat(rows, columns, entries).mid()

    def exact(self, value: Scalar) -> fmpq:
        return fmpq(value.mid().fmpq())

    def values(self, vector: Array) -> list[Scalar]:
        return list(vector.entries())

    def identity(self, n: int) -> Array:
        return _identity(n)

    def trim(self, value: Any) -> Any:
        """Forget the radius: a search needs no error bounds, and comparisons of balls that overlap are all false."""
        return value.mid()

    def product(self, left: Array, right: Array) -> Array:
        return (left * right).mid()

    def dot(self, left: Array, right: Array) -> Scalar:
        return (left.transpose() * right)[0, 0].mid()

    def inverse(self, matrix: Array) -> Array:
        return matrix.solve(self.identity(matrix.nrows()), algorithm="approx")

    def row_squares(self, matrix: Array) -> list[Scalar]:
        if matrix.nrows() <= _SMALL:
            gram = matrix * matrix.transpose()
            return [gram[k, k].mid() for k in range(matrix.nrows())]
        rows = (arb_mat(1, len(row), row) for row in matrix.tolist())
        return [(row * row.transpose())[0, 0].mid() for row in rows]

    def scale_rows(self, matrix: Array, factors: Sequence[Scalar]) -> Array:
        if (n := len(factors)) <= _SMALL:
            diagonal = arb_mat(n, n)
            for k, factor in enumerate(factors):
                diagonal[k, k] = factor
            return (diagonal * matrix).mid()
        return arb_mat([[x * factor for x in row] for row, factor in zip(matrix.tolist(), factors, strict=True)]).mid()

    def flatten(self, rows: Sequence[Sequence[Array]]) -> Array:
        """The matrix that has one row for each list of matrices, with all their entries."""
        return arb_mat([[x for matrix in row for x in matrix.entries()] for row in rows]).mid()

    def sqrt(self, value: Scalar) -> Scalar:
        return value.sqrt().mid()

    def log(self, value: Scalar) -> Scalar:
        return value.log().mid()

    def is_finite(self, value: Scalar) -> bool:
        return bool(value.is_finite())

    def block_map(self, blocks: Sequence[arb_mat], columns: int) -> Any:
        size = sum(b.nrows() for b in blocks) * sum(b.ncols() for b in blocks)
        return (_DenseMap if 0 < size <= _DENSE_ENTRIES else _DyadicMap)(blocks, columns)


class _DenseMap:
    """The same as one matrix. Where that is small, its zeros cost less than taking vectors apart does."""

    def __init__(self, blocks: Sequence[arb_mat], columns: int) -> None:
        width, cuts = sum(b.ncols() for b in blocks), _slices([b.ncols() for b in blocks])
        pairs = zip(blocks, cuts, strict=True)
        zeros = [arb(0)] * width
        rows = [[*zeros[: s.start], *row, *zeros[s.stop :]] for b, s in pairs for row in (b * 1).mid().tolist()]
        self._matrix, self._shape = arb_mat(rows), (len(rows) // columns, columns)
        self._transposed = self._matrix.transpose()

    def apply(self, vector: arb_mat) -> arb_mat:
        return arb_mat(*self._shape, (self._matrix * vector).mid().entries())

    def adjoint(self, matrix: arb_mat) -> arb_mat:
        return (self._transposed * arb_mat(self._matrix.nrows(), 1, matrix.entries())).mid()


class _DyadicMap:
    """A block-diagonal linear map from vectors to the entries of a matrix, row by row."""

    def __init__(self, blocks: Sequence[arb_mat], columns: int) -> None:
        self._blocks, self._columns = [(block * 1).mid() for block in blocks], columns
        self._inputs = _slices([block.ncols() for block in blocks])
        self._outputs = _slices([block.nrows() for block in blocks])

    def apply(self, vector: arb_mat) -> arb_mat:
        values = vector.entries()
        pieces = (b * arb_mat(b.ncols(), 1, values[s]) for b, s in zip(self._blocks, self._inputs, strict=True))
        entries = list(chain.from_iterable(piece.entries() for piece in pieces))
        return arb_mat(len(entries) // self._columns, self._columns, entries).mid()

    def adjoint(self, matrix: arb_mat) -> arb_mat:
        values = matrix.entries()
        pieces = (arb_mat(1, b.nrows(), values[s]) * b for b, s in zip(self._blocks, self._outputs, strict=True))
        entries = list(chain.from_iterable(piece.entries() for piece in pieces))
        return arb_mat(len(entries), 1, entries).mid()


class Floats:
    """NumPy's float64."""

    bits = 53

    def __init__(self) -> None:
        import numpy

        self._numpy = numpy

    def scalar(self, value: fmpq | int) -> Scalar:
        return float(arb(value))

    def vector(self, values: Sequence[Any]) -> Array:
        return self._numpy.fromiter(values, float, len(values)).reshape(-1, 1)

    def matrix(self, rows: int, columns: int, entries: Sequence[Any]) -> Array:
        return self.vector(entries).reshape(rows, columns)

    def exact(self, value: Scalar) -> fmpq:
        return fmpq(*value.as_integer_ratio())

    def values(self, vector: Array) -> list[Scalar]:
        return list(vector.ravel().tolist())

    def identity(self, n: int) -> Array:
        return self._numpy.eye(n)

    def trim(self, value: Any) -> Any:
        return value

    def product(self, left: Array, right: Array) -> Array:
        return left @ right

    def dot(self, left: Array, right: Array) -> Scalar:
        return float(self._numpy.vdot(left, right))

    def inverse(self, matrix: Array) -> Array:
        try:
            return self._numpy.linalg.inv(matrix)
        except self._numpy.linalg.LinAlgError:
            raise ZeroDivisionError("singular matrix") from None

    def row_squares(self, matrix: Array) -> list[Scalar]:
        return list((matrix * matrix).sum(axis=1).tolist())

    def scale_rows(self, matrix: Array, factors: Sequence[Scalar]) -> Array:
        return matrix * self._numpy.array(factors)[:, None]

    def flatten(self, rows: Sequence[Sequence[Array]]) -> Array:
        return self._numpy.array([self._numpy.concatenate([matrix.ravel() for matrix in row]) for row in rows])

    def sqrt(self, value: Scalar) -> Scalar:
        return math.sqrt(value)

    def log(self, value: Scalar) -> Scalar:
        return math.log(value)

    def is_finite(self, value: Scalar) -> bool:
        return math.isfinite(value)

    def block_map(self, blocks: Sequence[arb_mat], columns: int) -> Any:
        rows, widths = [block.nrows() for block in blocks], [block.ncols() for block in blocks]
        dense = self._numpy.zeros((sum(rows), sum(widths)))
        for block, down, across in zip(blocks, _slices(rows), _slices(widths), strict=True):
            dense[down, across] = self.vector(block.entries()).reshape(block.nrows(), block.ncols())
        return _FloatMap(dense, columns)


class _FloatMap:
    def __init__(self, dense: Array, columns: int) -> None:
        self._dense, self._columns = dense, columns

    def apply(self, vector: Array) -> Array:
        return (self._dense @ vector).reshape(-1, self._columns)

    def adjoint(self, matrix: Array) -> Array:
        return self._dense.T @ matrix.reshape(-1, 1)


Arithmetic = Dyadic | Floats


@lru_cache(maxsize=4)
def _identity(n: int) -> arb_mat:
    return arb_mat(n, n, 1)


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(end - length, end) for end, length in zip(accumulate(lengths), lengths, strict=True)]
