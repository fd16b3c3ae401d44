"""Linear algebra over a field of fractions of polynomials whose variables may be related.

The variables stand for symbols, or for quantities such as sqrt(2), cos(t) and sin(t). The arithmetic ignores their
relations, and only the test for zero knows them. That is sound: nothing is divided by a fraction that the test calls
zero, so putting the quantities in respects every step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.ring_matrices import transpose
from exactpole.errors import Undecided

# The work for each term in a gcd, and for each entry in a row.
_GCD_WORK, _ENTRY_WORK = 20, 5


class Fraction:
    """A quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly | None = None) -> None:
        if bottom is None:
            bottom = top.context().constant(1)
        elif not bottom.is_one():
            runtime.spend(_GCD_WORK * (len(top) + len(bottom)))
            common = top.gcd(bottom)
            common *= bottom.leading_coefficient() / common.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    def __add__(self, other: Fraction) -> Fraction:
        if self.bottom == other.bottom:
            return Fraction(self.top + other.top, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Fraction(self.top * theirs + other.top * mine, self.bottom * theirs)

    def __neg__(self) -> Fraction:
        return Fraction(-self.top, self.bottom)

    def __sub__(self, other: Fraction) -> Fraction:
        return self + -other

    def __mul__(self, other: Fraction) -> Fraction:
        return Fraction(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: Fraction) -> Fraction:
        return Fraction(self.top * other.bottom, self.bottom * other.top)

    def __pow__(self, power: int) -> Fraction:
        top, bottom = (self.top, self.bottom) if power >= 0 else (self.bottom, self.top)
        return Fraction(top ** abs(power), bottom ** abs(power))

    @property
    def size(self) -> tuple[int, int]:
        """A measure by which the simplest pivot is chosen."""
        return len(self.top) + len(self.bottom), int(self.top.total_degree())


Row = list[Fraction]
Rows = list[Row]


def common_bottom(values: Iterable[Fraction]) -> fmpq_mpoly:
    """The least common denominator of at least one fraction."""
    return reduce(lambda a, b: a * (b / a.gcd(b)), (x.bottom for x in values))


def as_rational(polynomial: Row) -> fmpq_poly | None:
    """The polynomial, if its coefficients are rational numbers."""
    if all(c.top.is_constant() and c.bottom.is_one() for c in polynomial):
        return fmpq_poly([constant_term(c.top) for c in polynomial])
    return None


class Echelon(NamedTuple):
    """All the rows after elimination, the pivot columns of the first ones, and the product of the pivots.

    That product is a largest nonzero minor, up to its sign. For values of the variables at which it does not vanish,
    the rank is the same and the rows are those of the matrix with the values put in.
    """

    rows: Rows
    pivots: list[int]
    minor: Fraction


@dataclass(frozen=True)
class Field:
    """Fractions in `variables` variables.

    `vanishes` says whether a polynomial is zero. `tidy` may shorten a fraction by the relations, and `text` prints one.
    """

    variables: int
    vanishes: Callable[[fmpq_mpoly], bool]
    tidy: Callable[[Fraction], Fraction]
    text: Callable[[Fraction], str]

    def number(self, value: fmpq | int) -> Fraction:
        return Fraction(ring(self.variables).constant(value))

    def is_zero(self, x: Fraction) -> bool:
        return bool(x.top.is_zero()) or self.vanishes(x.top)

    def identity(self, n: int) -> Rows:
        return [[self.number(int(i == j)) for j in range(n)] for i in range(n)]

    def dot(self, left: Sequence[Fraction], right: Sequence[Fraction]) -> Fraction:
        runtime.spend(_ENTRY_WORK * len(left))
        pairs = zip(left, right, strict=True)
        return self.tidy(sum((a * b for a, b in pairs if not (a.top.is_zero() or b.top.is_zero())), self.number(0)))

    def normalised(self, row: Row, pivot: int) -> Row:
        """The multiple of a row that has 1 at the pivot."""
        inverse = self.tidy(row[pivot] ** -1)
        return [self.number(1) if k == pivot else self.tidy(x * inverse) for k, x in enumerate(row)]

    def cleared(self, row: Row, unit: Row, pivot: int) -> Row:
        """The row less the multiple of a `normalised` one that makes it zero at the pivot."""
        runtime.spend(4 * _ENTRY_WORK * len(row))
        if row[pivot].top.is_zero():
            return row
        return [self.tidy(x - row[pivot] * y) for x, y in zip(row, unit, strict=True)]

    def product(self, left: Rows, right: Rows) -> Rows:
        columns = transpose(right)
        return [[self.dot(row, column) for column in columns] for row in left]

    def echelon(self, matrix: Rows, width: int | None = None) -> Echelon:
        """Gauss-Jordan elimination in the first `width` columns."""
        rows, minor = [list(row) for row in matrix], self.number(1)
        pivots: list[int] = []
        for column in range(len(rows[0]) if width is None else width) if rows else ():
            done = len(pivots)
            by_size = sorted(range(done, len(rows)), key=lambda i: rows[i][column].size)
            if (chosen := next((i for i in by_size if not self.is_zero(rows[i][column])), None)) is None:
                continue
            rows[done], rows[chosen] = rows[chosen], rows[done]
            unit, minor = self.normalised(rows[done], column), self.tidy(minor * rows[done][column])
            rows = [unit if i == done else self.cleared(row, unit, column) for i, row in enumerate(rows)]
            pivots.append(column)
        return Echelon(rows, pivots, minor)

    def solve(self, matrix: Rows, right: Rows) -> tuple[Rows, Fraction]:
        """A solution of a consistent system, with zeros for the unknowns that are free; and the minor divided by."""
        width = len(matrix[0])
        rows, pivots, minor = self.echelon([a + b for a, b in zip(matrix, right, strict=True)], width)
        solution = [[self.number(0)] * len(right[0]) for _ in range(width)]
        for row, pivot in zip(rows, pivots, strict=False):
            solution[pivot] = row[width:]
        return solution, minor

    def scaled_solution(self, matrix: Rows, right: Rows) -> tuple[Rows, Fraction, Fraction]:
        """For an invertible matrix: d X with no denominators, where X is the solution; that d; and a largest minor.

        Bareiss's divisions are exact, so no gcd is taken. They are so only as long as the relations are not used.
        """
        n, whole = len(matrix), [a + b for a, b in zip(matrix, right, strict=True)]
        scales = [*map(common_bottom, whole)]
        rows = [[x.top * (scale / x.bottom) for x in row] for row, scale in zip(whole, scales, strict=True)]
        previous, left = self.number(1).top, list(range(n))
        places = []
        for k in range(n):
            by_size = sorted(left, key=lambda j: len(rows[k][j]))
            if (column := next((j for j in by_size if not self.is_zero(Fraction(rows[k][j]))), None)) is None:
                # Such as |a| + a and |a| - a: neither is zero, but their product is.
                raise Undecided(
                    "The answer depends on the symbols: each of some pivots is zero for a whole range of their values. "
                    "Give them assumptions such as positive=True, or values."
                )
            places.append(column)
            left.remove(column)
            pivot = rows[k][column]
            for row in rows[:k] + rows[k + 1 :]:
                runtime.spend(sum(_ENTRY_WORK + len(pivot) * len(x) // 4 for x in row))
                for j in (*left, *range(n, len(row))):
                    row[j] = (pivot * row[j] - row[column] * rows[k][j]) / previous
            previous = pivot
        solution = [[self.tidy(Fraction(x)) for x in rows[places.index(j)][n:]] for j in range(n)]
        d = self.tidy(Fraction(previous))
        return solution, d, self.tidy(d / Fraction(reduce(mul, scales)))

    def monic(self, polynomial: Sequence[Fraction]) -> Row:
        """A polynomial, from its constant coefficient up, divided by its leading one. Zero has no coefficients."""
        kept = list(polynomial)
        while kept and self.is_zero(kept[-1]):
            kept.pop()
        return self.normalised(kept, len(kept) - 1) if kept else []

    def euclid(self, first: Row, second: Row) -> tuple[Row, Fraction]:
        """The greatest common divisor of two monic polynomials and, if that is 1, their resultant up to its sign."""
        resultant = self.number(1)
        while second:
            rest = divide(first, second)[1] if len(first) >= len(second) else first
            first, second = second, self.monic(rest)
            if second:
                resultant = self.tidy(resultant * rest[len(second) - 1] ** (len(first) - 1))
        return first, resultant
