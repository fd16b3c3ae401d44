"""Points whose long fractions, or whose number field, are written out only for a question that balls cannot settle."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import looks_rational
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

    def places(self, A: fmpq_mat, B: fmpq_mat, polynomial: fmpq_poly) -> bool:
        """True if this is a gain K, and its formula proves that A - B K has this polynomial. False says nothing."""
        return False


class PostponedPoint(Refined):
    """An irrational point whose number field is built only for a question that balls cannot settle.

    A subclass provides `__len__`, `_approximate`, and the same point in that field by `_write`.
    """

    @abstractmethod
    def _write(self) -> Point: ...

    @cached_property
    def written(self) -> Point:
        with runtime.stage("the gain's number field"):
            return self._write()

    @property
    def rational(self) -> None:
        return None

    @cached_property
    def coordinates(self) -> tuple[Real, ...]:
        return tuple(Coordinate(self, index) for index in range(len(self)))

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.written.vanishes(p)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return self.written.minimal_polynomial(p)

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        """A number is left in its general form, which is just as exact, unless it looks like a short fraction."""
        return looks_rational(self.value(p).ball(256))

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self.written.simplified(ps)

    def in_a_box(self) -> tuple[Sequence[fmpq_mpoly], Sequence[arb]] | None:
        """Equations in the coordinates and further unknowns, and balls in which this is their only real solution."""
        return None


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
