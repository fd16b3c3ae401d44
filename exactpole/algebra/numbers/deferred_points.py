"""Rational points whose long fractions are written out only for a question that balls cannot settle."""

from abc import abstractmethod
from functools import cached_property

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point, RationalPoint, Refined, rational_point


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

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self._expanded.vanishes(p)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return self._expanded.minimal_polynomial(p)


class MatrixProduct(DeferredPoint):
    """The entries of K * right, for the matrix K whose entries are the coordinates of `left`."""

    def __init__(self, left: DeferredPoint, right: fmpq_mat) -> None:
        self.left, self.right, self._shape = left, right, (len(left) // right.nrows(), right.nrows())

    def __len__(self) -> int:
        return self._shape[0] * self.right.ncols()

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            return (arb_mat(*self._shape, self.left.balls(precision)) * arb_mat(self.right)).entries()

    def _expand(self) -> list[fmpq]:
        return (fmpq_mat(*self._shape, list(self.left.rational)) * self.right).entries()


def times(point: Point, right: fmpq_mat) -> Point:
    """The entries of K * right, for the matrix K whose entries are the coordinates of any point."""
    if isinstance(point, DeferredPoint):
        return MatrixProduct(point, right)
    n, values = right.nrows(), point.rational
    if values is not None:
        return rational_point((fmpq_mat(len(values) // n, n, list(values)) * right).entries())
    k = ring(len(point)).gens()
    columns = right.transpose().tolist()
    return point.map(
        [summed(k[start + i] * c for i, c in enumerate(column)) for start in range(0, len(k), n) for column in columns]
    )
