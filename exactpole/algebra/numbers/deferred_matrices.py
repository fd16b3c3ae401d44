"""Matrices that are kept as the formulas which make them.

A float, a sign or a rank comes from balls, at a cost that does not depend on the length of the fractions. Those are
written out only when they are asked for, or where balls cannot decide. A `Deferred` is a `Mat`, so the formulas of
`analysis` serve for it unchanged. It may be made from `Irrational` matrices too, and then has no `exact` fractions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, Protocol, cast

from flint import arb, arb_mat, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Field, Rows
from exactpole.algebra.basics.polys import constants
from exactpole.runtime.pickling import ByArguments

# Up to about this many bits in an entry, fractions cost no more than balls, and they keep every zero.
_SHORT_BITS = 6000
_RATIONALS = Field(1, lambda p: False, lambda x: x, lambda x: str(x.top))

# Integers over one denominator, which spares a gcd for each entry.
Scaled = tuple[fmpz_mat, fmpz]


class Irrational(Protocol):
    """The entries of a matrix, row by row."""

    def balls(self, bits: int) -> list[arb]: ...

    def in_a_field(self, matrix: Deferred) -> tuple[Mat, Callable[[Mat], Deferred]]:
        """A matrix that is made from such ones, written out; and the way back for others over that field."""


class Deferred(Mat, ByArguments):
    """The matrix of this `shape` that an `operation` makes of its `operands`, with the `detail` that it needs.

    It is also a sequence of rows of constant polynomials, as the matrices of a loop are. Pickles hold the names of the
    operations, so those never change.
    """

    def __init__(self, operation: str, operands: Sequence[Deferred], shape: tuple[int, int], detail: Any) -> None:
        self.operation, self.operands, self.shape, self.detail = operation, tuple(operands), shape, detail
        self._best = 0, arb_mat(0, 0)
        # About the length of the entries at most. It is 0 only for a zero matrix.
        self.bits: float = sum(x.bits for x in operands) * (shape[0] if operation == "solution" else 1)
        if operation == "known":
            integers, below = detail.numer_denom()
            self.bits = (top := fmpz_poly(integers.entries()).height_bits()) and top + below.bit_length()
        elif operation in ("point", "irrational"):
            self.bits = math.inf
        # One of those that it is made from, if there are any.
        self.irrational: Irrational | None = detail if operation == "irrational" else None
        for x in operands:
            self.irrational = self.irrational or x.irrational

    @classmethod
    def known(cls, matrix: fmpq_mat) -> Deferred:
        return cls("known", (), (matrix.nrows(), matrix.ncols()), matrix)

    # Its values

    @property
    def is_long(self) -> bool:
        return self.bits > _SHORT_BITS

    @cached_property
    def exact(self) -> fmpq_mat:
        assert self.irrational is None
        if self.operation == "known":
            return cast(fmpq_mat, self.detail)
        if self.operation == "point":
            return fmpq_mat(*self.shape, list(self.detail.rational))
        values = [x.exact for x in self.operands]
        match self.operation if self.is_long else None:
            case "solution":
                return long_steps.solution(*values)
            case "sum":
                return fmpq_mat(*self.shape, [a + b for a, b in zip(*map(fmpq_mat.entries, values), strict=True)])
            case "product":
                (left, under), (right, below) = (x._scaled for x in self.operands)
                return long_steps.reduced(left * right, under * below)
        found: fmpq_mat = self._made(fmpq_mat, values)
        return found

    def balls(self, bits: int) -> arb_mat:
        """They shrink to the entries as `bits` grows. With too few bits they need not be finite."""
        if self._best[0] < bits:
            with runtime.precision(bits):
                if self.operation in ("point", "irrational"):
                    found = arb_mat(*self.shape, self.detail.balls(bits))
                elif self.operation == "known" or not self.is_long:
                    found = arb_mat(self.exact)
                else:
                    found = self._made(arb_mat, [x.balls(bits) for x in self.operands])
            self._best = bits, found
        return self._best[1]

    def _made(self, kind: Any, values: list[Any]) -> Any:
        """The result of the operation, in balls or in fractions."""
        runtime.checkpoint()
        first, *others = values
        match self.operation:
            case "sum":
                return first + others[0]
            case "product":
                return first * others[0]
            case "negative":
                return -first
            case "transpose":
                return first.transpose()
            case "solution":
                return first.solve(others[0], **({"nonstop": True} if kind is arb_mat else {}))
            case "part":
                return kind(*self.shape, [first[i, j] for i in self.detail[0] for j in self.detail[1]])
            case "recurrence":
                terms = [first]
                for step, push in zip(others[::2], others[1::2], strict=True):
                    runtime.checkpoint()
                    terms.append(step * terms[-1] + push)
                return kind(*self.shape, [x for term in terms for x in term.entries()])
        bands = (zip(*(block.tolist() for block in band), strict=True) for band in self._grid(values))
        return kind(*self.shape, [x for band in bands for parts in band for part in parts for x in part])

    def over(self, field: Field, known: dict[Deferred, Mat]) -> Mat:
        """The matrix in a field. `known` has each irrational source there, and gains what is made on the way."""
        if self not in known:
            parts = [x.over(field, known) for x in self.operands] if self.irrational else []
            known[self] = self._made_of(*parts) if parts else Mat.of(field, self.exact)
        return known[self]

    def _made_of(self, first: Mat, *others: Mat) -> Mat:
        match self.operation:
            case "sum":
                return first + others[0]
            case "product":
                return first @ others[0]
            case "negative":
                return -first
            case "transpose":
                return first.T
            case "solution":
                return cast(Mat, first.solve(others[0]))
            case "part":
                return first.part(*self.detail)
            case "recurrence":
                return first.followed(zip(others[::2], others[1::2], strict=True))
        return Mat.blocks(self._grid([first, *others]))

    @cached_property
    def sources(self) -> dict[Deferred, None]:
        """The irrational matrices that it is made from."""
        if self.operation == "irrational":
            return {self: None}
        return {source: None for x in self.operands if x.irrational for source in x.sources}

    def _grid(self, values: Iterable[Any]) -> list[list[Any]]:
        """One value for each block, in the rows of the blocks."""
        each = iter(values)
        return [[next(each) for _ in range(count)] for count in self.detail]

    def _trials(self) -> Iterator[arb_mat]:
        """The balls that are worth a try before the fractions are written out."""
        for factor in (1, 4, 16) if self.is_long else ():
            yield self.balls(factor * (96 + 4 * self.height))

    # What a `Mat` has

    __eq__, __hash__, __repr__ = object.__eq__, object.__hash__, object.__repr__

    @property
    def field(self) -> Field:
        return _RATIONALS

    @property
    def height(self) -> int:
        return self.shape[0]

    @property
    def width(self) -> int:
        return self.shape[1]

    @property
    def rows(self) -> Rows:
        return Mat.of(_RATIONALS, self.exact).rows

    @property
    def rational(self) -> fmpq_mat:
        return self.exact

    @cached_property
    def _polynomials(self) -> list[list[fmpq_mpoly]]:
        return constants(self.exact, 1)

    def __len__(self) -> int:
        return self.height

    def __getitem__(self, index: Any) -> Any:
        return self._polynomials[index]

    def zeros(self, height: int, width: int) -> Deferred:
        return Deferred.known(fmpq_mat(height, width))

    def eye(self, size: int, diagonal: int = 1) -> Deferred:
        return Deferred.known(linear.identity(size) * diagonal)

    @classmethod
    def blocks(cls, rows: Sequence[Sequence[Mat]]) -> Deferred:
        return _deferred(rows[0][0])._joined(rows)

    def _joined(self, rows: Sequence[Sequence[Mat]]) -> Deferred:
        shape = sum(row[0].height for row in rows), sum(x.width for x in rows[0])
        blocks = [_deferred(x) for row in rows for x in row]
        if len(filled := [x for x in blocks if x.height and x.width]) == 1:
            return filled[0]
        return Deferred("blocks", blocks, shape, tuple(map(len, rows)))

    def _blocks(self) -> Iterator[tuple[range, range, Deferred]]:
        """Each with its rows and its columns."""
        grid = self._grid(self.operands)
        for band, bottom in zip(grid, accumulate(band[0].height for band in grid), strict=True):
            for block, right in zip(band, accumulate(x.width for x in band), strict=True):
                yield range(bottom - block.height, bottom), range(right - block.width, right), block

    def part(self, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None) -> Deferred:
        down = tuple(range(self.height) if rows is None else rows)
        across = tuple(range(self.width) if columns is None else columns)
        if not (down and across and self.bits):
            return self.zeros(len(down), len(across))
        own = [(range(self.height), range(self.width), self), *(self._blocks() if self.operation == "blocks" else ())]
        same = (block for i, j, block in own if (tuple(i), tuple(j)) == (down, across))
        return next(same, None) or Deferred("part", [self], (len(down), len(across)), (down, across))

    @property
    def T(self) -> Deferred:
        return Deferred("transpose", [self], (self.width, self.height), None)

    def __neg__(self) -> Deferred:
        return Deferred("negative", [self], self.shape, None)

    def __add__(self, other: Mat) -> Deferred:
        second = _deferred(other)
        if not (self.bits and second.bits):
            return self if self.bits else second
        return Deferred("sum", [self, second], self.shape, None)

    def __sub__(self, other: Mat) -> Deferred:
        return self + -other

    def __matmul__(self, other: Mat) -> Deferred:
        second = _deferred(other)
        if not (self.bits and second.bits):
            return self.zeros(self.height, second.width)
        return Deferred("product", [self, second], (self.height, second.width), None)

    def followed(self, steps: Iterable[tuple[Mat, Mat]]) -> Deferred:
        operands = [self, *(_deferred(x) for step in steps for x in step)]
        return Deferred("recurrence", operands, (self.height * (len(operands) // 2 + 1), self.width), None)

    @property
    def is_zero(self) -> bool:
        if any(not x.contains(0) for balls in self._trials() for x in balls.entries()):
            return False
        return self.irrational.in_a_field(self)[0].is_zero if self.irrational else linear.is_zero(self.exact)

    @cached_property
    def is_clearly_invertible(self) -> bool:
        """True if balls show it."""
        for balls in self._trials():
            with runtime.precision(self._best[0]):
                if not balls.det().contains(0):
                    return True
        return False

    @cached_property
    def _exact_rank(self) -> int:
        return self.irrational.in_a_field(self)[0].rank if self.irrational else linear.rank(self.exact)

    @property
    def _is_invertible(self) -> bool:
        return self.is_clearly_invertible or self._exact_rank == self.height

    def echelon(self) -> tuple[Deferred, list[int]]:
        n = self.height
        if self.is_long and n <= self.width and (square := self.part(None, range(n)))._is_invertible:
            return self._joined([[self.eye(n), square._solution(self.part(None, range(n, self.width)))]]), [*range(n)]
        if self.irrational:
            written, back = self.irrational.in_a_field(self)
            rows, pivots = written.echelon()
            return back(rows), pivots
        reduced, pivots = linear.row_echelon(self.exact)
        return Deferred.known(reduced), pivots

    @property
    def rank(self) -> int:
        wide = self if self.height <= self.width else self.T
        is_full = self.is_long and (self if self.height == self.width else wide @ wide.T).is_clearly_invertible
        return wide.height if is_full else self._exact_rank

    def _solution(self, right: Deferred) -> Deferred:
        return Deferred("solution", [self, right], right.shape, None) if right.bits else right

    def solve(self, right: Mat) -> Deferred | None:
        if self.height == self.width and self._is_invertible:
            return self._solution(_deferred(right))
        reduced, pivots = self._joined([[self, right]]).echelon()
        if pivots and pivots[-1] >= self.width:
            return None
        return self.eye(self.width).part(None, pivots) @ reduced.part(None, range(self.width, reduced.width))

    # Its polynomial

    def has_polynomial(self, p: fmpq_poly, start: fmpq_mat) -> bool:
        """True if the column v = `start` proves that the monic p is this square matrix's polynomial.

        Theorem: if p(M) v = 0, and the n partial sums of Horner's rule for that are independent, M is similar to the
        companion matrix of p. Those sums are then minors of sI - M. Under feedback they are about as long as the gain,
        while the bound that a determinant must work to is n times as long.
        """
        column, _ = start.numer_denom()
        sums: list[Scaled] = [(column, fmpz(1))]
        with runtime.stage("checking the loop's polynomial", p.degree()) as stage:
            for c in p.coeffs()[-2::-1]:
                image, below = self._times(sums[-1][0])
                top, below = _sum([(image, below * sums[-1][1]), (column * c.p, c.q)])
                common = fmpz_poly([below, *top.entries()]).content()
                sums.append((top / common, below // common))
                stage.advance()
        *partial, (last, _) = sums
        independent = linear.modular_pivots(fmpq_mat([top.entries() for top, _ in partial]))
        return not any(last.entries()) and len(independent) == len(partial) == self.height

    @cached_property
    def _scaled(self) -> Scaled:
        return self.exact.numer_denom()

    def _times(self, column: fmpz_mat) -> Scaled:
        """The product with a column. A matrix that is made of others need not be written out for it."""
        first, *others = self.operands if self.is_long and self.operands else [self]
        match self.operation if self.is_long else "known":
            case "sum":
                return _sum([x._times(column) for x in self.operands])
            case "negative":
                return first._times(-column)
            case "product":
                inner, under = others[0]._times(column)
                image, below = first._times(inner)
                return image, below * under
            case "blocks":
                terms, entries = [], column.entries()
                for down, across, block in self._blocks():
                    image, below = block._times(fmpz_mat(len(across), 1, entries[across.start : across.stop]))
                    padded = [0] * down.start + image.entries() + [0] * (self.height - down.stop)
                    terms.append((fmpz_mat(self.height, 1, padded), below))
                return _sum(terms)
        return self._scaled[0] * column, self._scaled[1]


def _deferred(matrix: Mat) -> Deferred:
    assert isinstance(matrix, Deferred)
    return matrix


def _sum(terms: Sequence[Scaled]) -> Scaled:
    common = fmpz(1)
    for _, below in terms:
        common = common.lcm(below)
    first, *others = (top * (common // below) for top, below in terms)
    return sum(others, first), common


def quotient(above: fmpq_mat, below: fmpq_mat) -> Deferred:
    """above * below^-1. Raises ZeroDivisionError if `below` is singular."""
    if linear.rank(below) < below.nrows():
        raise ZeroDivisionError("The divisor is singular.")
    return Deferred.known(below.transpose())._solution(Deferred.known(above.transpose())).T
