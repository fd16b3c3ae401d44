"""MATLAB's arrays, and the operators on them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from exactpole.files.matlab import scalars
from exactpole.files.matlab.scalars import NIL, ONE, ROUGH, ZERO, Number, compared, differ, settled, spend
from exactpole.text import arithmetic, grids
from exactpole.text.grids import afford
from exactpole.text.tokens import TextError

_FORMULAS = 200


@dataclass(eq=False)
class Array:
    """An array without entries has no shape, so all that would depend on that is refused."""

    rows: Sequence[Sequence[Number]]
    logical: bool = False

    def __post_init__(self) -> None:
        self.shape = grids.shape(self.rows)
        self.rows = self.rows if self.shape[0] else []
        spend(self.shape[0] * self.shape[1])

    def __add__(self, b: Array) -> Array:
        return each(operator.add, self, b)

    def __sub__(self, b: Array) -> Array:
        return each(operator.sub, self, b)

    def __neg__(self) -> Array:
        return self.map(operator.neg)

    def __mul__(self, b: Array) -> Array:
        return each(operator.mul, self, b) if (1, 1) in (self.shape, b.shape) else self @ b

    def __matmul__(self, b: Array) -> Array:
        grids.check_product(self.rows, b.rows)
        if (left := self.for_flint(1)) is not None and (right := b.for_flint(1)) is not None:
            return _of_flint((left * right).tolist(), self, b)
        spend(len(self.entries) * b.shape[1])
        columns = b.T.rows
        return Array([[sum(map(operator.mul, xs, ys), ZERO) for ys in columns] for xs in self.rows])

    def __truediv__(self, b: Array) -> Array:
        return each(operator.truediv, self, b) if b.shape == (1, 1) else self @ b.inverse()

    def __pow__(self, b: Array) -> Array:
        if self.shape == (1, 1):
            return scalar(self.number() ** b.number())
        count = whole(b.number())
        return arithmetic.raised(self if count >= 0 else self.inverse(), abs(count), identity(self.side()))

    @cached_property
    def entries(self) -> list[Number]:
        """In MATLAB's order, column after column."""
        return [x for column in zip(*self.rows, strict=True) for x in column]

    @property
    def T(self) -> Array:
        return Array(list(zip(*self.rows, strict=True)), self.logical)

    def map(self, function: Callable[[Number], Number]) -> Array:
        return Array([[*map(function, xs)] for xs in self.rows])

    def number(self) -> Number:
        return grids.single(self.rows, "a value")

    def vector(self) -> list[Number]:
        if min(self.shape) > 1:
            raise TextError("a value is {} x {} where it must be a vector".format(*self.shape))
        return self.entries

    def side(self) -> int:
        if self.shape[0] != self.shape[1] or not self.rows:
            raise TextError("a matrix is {} x {} where it must be square".format(*self.shape))
        return self.shape[0]

    def written(self) -> list[list[Any]]:
        return [[x.written() for x in xs] for xs in self.rows]

    def for_flint(self, power: int) -> Any:
        """The matrix in rationals or in balls, once a product (1), an inverse (2) or a spectrum (3) is paid for.

        None if it is complex, or has formulas. Too many of those for an inverse or a spectrum become balls.
        """
        side, formulas = max(self.shape), sum(not isinstance(x.re, fmpq | arb) for x in self.entries)
        if not all(x.is_real for x in self.entries) or (formulas and (power == 1 or formulas * side**2 <= _FORMULAS)):
            return None
        if formulas:
            scalars.READER.get().note("rounded", "a large matrix with roots or pi")
        words = max(1 + x.re.height_bits() // 128 if isinstance(x.re, fmpq) else 8 for x in self.entries)
        spend(words * len(self.entries) * (2 + side**power // 200))
        if all(isinstance(x.re, fmpq) for x in self.entries):
            return fmpq_mat([[x.re for x in xs] for xs in self.rows])
        return arb_mat([[scalars.ball(x.re) for x in xs] for xs in self.rows])

    def _leverrier(self) -> tuple[list[Number], Array]:
        """The coefficients c of det(sI - A), and M with A M = -c[-1] I. It divides only by whole numbers."""
        c, product = [ONE], self - self
        for k in range(1, self.side() + 1):
            product = self * (M := product + scalar(c[-1]) * identity(self.side()))
            c.append(sum(product.entries[:: self.side() + 1], ZERO) / Number(fmpq(-k), NIL, ROUGH))
        return c, M

    def characteristic(self) -> Array:
        if self.side() and (matrix := self.for_flint(3)) is not None:
            return _of_flint([matrix.charpoly().coeffs()[::-1]], self)
        return Array([self._leverrier()[0]])

    def inverse(self) -> Array:
        if self.side() and (matrix := self.for_flint(2)) is not None:
            if Number(settled(matrix.det())):
                return _of_flint(matrix.inv().tolist(), self)
        elif (parts := self._leverrier())[0][-1]:
            return parts[1] / scalar(-parts[0][-1])
        raise TextError("a matrix to be inverted is singular")


def _of_flint(rows: Sequence[Sequence[Any]], *operands: Array) -> Array:
    rough = max(ROUGH, *(x.rough for a in operands for x in a.entries))
    return Array([[Number(settled(x), NIL, rough) for x in xs] for xs in rows])


def row(*values: int) -> Array:
    return Array([[Number(fmpq(x)) for x in values]])


def scalar(x: Number) -> Array:
    return Array([[x]])


def truth(value: Any) -> Array:
    return Array([[ONE if value else ZERO]], logical=True)


def as_array(value: Any) -> Array:
    if not isinstance(value, Array):
        raise TextError("text, cells, a structure or a model stands where numbers are needed")
    return value


def whole(x: Number) -> int:
    return arithmetic.whole(x.re if x.is_real else None, "a size, an index or the exponent of a matrix")


def fill(rows: int, columns: int, entry: Callable[[int, int], Number]) -> Array:
    return Array(grids.filled(rows, columns, entry))


def identity(n: int) -> Array:
    return fill(n, n, lambda i, j: ONE if i == j else ZERO)


def each(function: Callable[[Number, Number], Number], a: Array, b: Array) -> Array:
    spend(4 * max(len(a.entries), len(b.entries)))
    return Array(grids.entrywise(function, a.rows, b.rows))


def _test(holds: Callable[[Number, Number], bool]) -> Callable[[Array, Array], Array]:
    return lambda a, b: Array(each(lambda x, y: ONE if holds(x, y) else ZERO, a, b).rows, logical=True)


def _order(x: Number, y: Number) -> int:
    x.ordered(), y.ordered()
    return compared(x, y)


OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow},
    "\\": lambda a, b: b / a if a.shape == (1, 1) else a.inverse() @ b,
    ".*": lambda a, b: each(operator.mul, a, b),
    "./": lambda a, b: each(operator.truediv, a, b),
    ".\\": lambda a, b: each(operator.truediv, b, a),
    ".^": lambda a, b: each(operator.pow, a, b),
    "==": _test(lambda x, y: not differ(x, y)),
    "~=": _test(differ),
    "<": _test(lambda x, y: _order(x, y) < 0),
    "<=": _test(lambda x, y: _order(x, y) <= 0),
    ">": _test(lambda x, y: _order(x, y) > 0),
    ">=": _test(lambda x, y: _order(x, y) >= 0),
    "&": _test(lambda x, y: differ(x) and differ(y)),
    "|": _test(lambda x, y: differ(x) or differ(y)),
}


def joined(blocks: Iterable[Sequence[Array]]) -> Array:
    """[a b; c d]. Empty blocks are left out."""
    rows, logical = list[list[Number]](), True
    for line in blocks:
        logical = logical and all(a.logical for a in line)
        grids.extend(rows, [a.rows for a in line])
    return Array(rows, logical and bool(rows))


def steps(first: Number, step: Number, last: Number) -> Array:
    """MATLAB takes an end that its steps miss by a rounding error, but not one that has a larger error of its own."""
    turns = (last - first) / step + ONE if step else ZERO
    count = int(turns.ordered().floor())
    is_safe = isinstance(turns.re, fmpq) and not (first.rough or last.rough)
    for end in (count + 1,) if is_safe else (count, count + 1):
        compared(turns.blurred(ROUGH), Number(fmpq(end)))
    return fill(1, count, lambda _, k: first + Number(fmpq(k)) * step)


def _places(a: Array, indices: Sequence[Array | None]) -> list[list[int]]:
    """For each index its places from 0. None is a colon."""
    if len(indices) not in (1, 2):
        raise TextError("only arrays with one or two indices are read")
    found = []
    for index, size in zip(indices, a.shape if len(indices) == 2 else [len(a.entries)], strict=True):
        own = [*range(size)] if index is None else [whole(x) - 1 for x in index.entries]
        found.append([k for k, x in enumerate(own) if x == 0] if index and index.logical else own)
        if min(found[-1], default=0) < 0:
            raise TextError("an index is below 1")
    return found


def indexed(a: Array, indices: Sequence[Array | None]) -> Array:
    """a(i) or a(i, j)."""
    (places, *others), index = _places(a, indices), indices[0]
    try:
        if others:
            afford(len(places), len(others[0]))
            return Array([[a.rows[i][j] for j in others[0]] for i in places], a.logical)
        entries = [a.entries[k] for k in places]
    except IndexError:
        raise TextError("an index is past the end of a {} x {} matrix".format(*a.shape)) from None
    if index and a.shape.count(1) == 1 and (index.logical or 1 in index.shape):
        index.vector()
        height = 1 if a.shape[0] == 1 else len(entries)
    else:
        height = index.shape[0] if index and (index.shape[0] == 1 or not index.logical) else len(entries)
    return Array([entries[i::height] for i in range(height)], a.logical)


def assigned(a: Array, indices: Sequence[Array | None], value: Array) -> Array:
    """a after a(i) = value or a(i, j) = value, which may enlarge it."""
    if a.logical or value.logical or not value.rows:
        raise TextError("an assignment to a part is not read if it deletes entries, or if truth values take part")
    places, (m, n) = _places(a, indices), a.shape
    if len(places) == 1:
        if max(places[0], default=0) >= m * n and min(m, n) > 1:
            raise TextError("one index cannot enlarge a matrix")
        spots = [(0, k) if m <= 1 else (k, 0) if n == 1 else (k % m, k // m) for k in places[0]]
        fits = len(spots) == len(value.entries)
    else:
        for k in (0, 1):
            if indices[k] is None and not m:
                is_line = indices[1 - k] and len(places[1 - k]) == 1
                places[k] = [*range(len(value.entries) if is_line else value.shape[k])]
        afford(len(places[0]), len(places[1]))
        spots = [(i, j) for j in places[1] for i in places[0]]
        fits = [len(own) for own in places if len(own) != 1] == [side for side in value.shape if side != 1]
    if not spots or not (fits or value.shape == (1, 1)):
        raise TextError("a {} x {} value does not fit the entries that it is assigned to".format(*value.shape))
    new = {spot: value.entries[k % len(value.entries)] for k, spot in enumerate(spots)}
    rows, columns = (max(side, 1 + max(spot[k] for spot in spots)) for k, side in enumerate(a.shape))
    return fill(rows, columns, lambda i, j: new.get((i, j), a.rows[i][j] if i < m and j < n else ZERO))
