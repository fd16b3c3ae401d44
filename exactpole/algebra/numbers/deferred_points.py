"""Rational points whose long fractions are written out only for a question that balls cannot settle."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpz_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.points import Coordinate, Point, RationalPoint, Refined
from exactpole.algebra.numbers.reals import Real


class DeferredPoint(Refined):
    """A subclass provides `__len__`, and one formula twice: in balls by `_approximate`, and exactly by `_expand`."""

    @abstractmethod
    def _expand(self) -> list[fmpq]: ...

    @cached_property
    def _expanded(self) -> RationalPoint:
        return RationalPoint(self._expand())

    @property
    def rational(self) -> tuple[fmpq, ...]:
        return self._expanded.values

    @cached_property
    def coordinates(self) -> tuple[Real, ...]:
        return tuple(Coordinate(self, index) for index in range(len(self)))

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self._expanded.vanishes(p)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return self._expanded.minimal_polynomial(p)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self._expanded.simplified(ps)


class Entries(DeferredPoint):
    """Those of a deferred matrix, row by row."""

    def __init__(self, matrix: Deferred) -> None:
        self.matrix = matrix

    def __len__(self) -> int:
        return self.matrix.height * self.matrix.width

    def _approximate(self, precision: int) -> list[arb]:
        return self.matrix.balls(precision).entries()

    def _expand(self) -> list[fmpq]:
        return self.matrix.exact.entries()


def entries_of(matrix: Deferred) -> Point:
    """The point whose coordinates are the entries, row by row."""
    return Entries(matrix) if matrix.is_long else RationalPoint(matrix.exact.entries())


def matrix_at(point: Point, height: int, width: int) -> Deferred | None:
    """The matrix whose entries are a point's coordinates, if those are rational."""
    if isinstance(point, Entries) and point.matrix.shape == (height, width):
        return point.matrix
    if isinstance(point, DeferredPoint):
        return Deferred("point", (), (height, width), point)
    return None if (values := point.rational) is None else Deferred.known(fmpq_mat(height, width, list(values)))


def times(point: Point, right: fmpq_mat) -> Point:
    """The entries of K * right, for the matrix K whose entries are the coordinates of any point."""
    n = right.nrows()
    if (K := matrix_at(point, len(point) // n, n)) is not None:
        return entries_of(K @ Deferred.known(right))
    k = ring(len(point)).gens()
    columns = right.transpose().tolist()
    return point.map(
        [summed(k[start + i] * c for i, c in enumerate(column)) for start in range(0, len(k), n) for column in columns]
    )


# Pickles of earlier releases call it by this name.
MatrixProduct = times
