"""MATLAB's arrays, with exact complex rational entries, and the operators on them. All work is paid from a budget."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_mat

from exactpole import limits
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError

Number = tuple[fmpq, fmpq]
"""The real and the imaginary part."""

ZERO, ONE = (fmpq(0), fmpq(0)), (fmpq(1), fmpq(0))


@dataclass(frozen=True)
class Array:
    """The entries are in MATLAB's order, column after column."""

    rows: int
    columns: int
    entries: tuple[Number, ...]
    logical: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def is_real(self) -> bool:
        return not any(im for _, im in self.entries)

    @property
    def words(self) -> int:
        """The cost of an operation on its longest entry."""
        return 1 + max((max(re.height_bits(), im.height_bits()) for re, im in self.entries), default=0) // 128

    def reals(self) -> list[fmpq]:
        if not self.is_real:
            raise TextError("a value is complex where it must be real")
        return [re for re, _ in self.entries]

    def wholes(self) -> list[int]:
        if any(x.q != 1 for x in self.reals()):
            raise TextError("a size or an index is no whole number")
        return [int(x.p) for x in self.reals()]

    def real_number(self) -> fmpq:
        if self.shape != (1, 1):
            raise TextError(f"a value is {self.rows} x {self.columns} where it must be a single number")
        return self.reals()[0]

    def matrix(self) -> fmpq_mat:
        return fmpq_mat(self.columns, self.rows, self.reals()).transpose()

    def square(self) -> fmpq_mat:
        if self.rows != self.columns:
            raise TextError(f"a matrix is {self.rows} x {self.columns} where it must be square")
        return self.matrix()

    def map(self, function: Callable[[Number], Number]) -> Array:
        return Array(self.rows, self.columns, tuple(map(function, self.entries)))

    def transposed(self) -> Array:
        entries = tuple(x for i in range(self.rows) for x in self.entries[i :: self.rows])
        return Array(self.columns, self.rows, entries, self.logical)

    def row_lists(self) -> list[Sequence[Number]]:
        return [self.entries[i :: self.rows] for i in range(self.rows)]


EMPTY = Array(0, 0, ())


def row(values: Iterable[Any]) -> Array:
    """A row of real numbers."""
    entries = tuple((fmpq(x), fmpq(0)) for x in values)
    return Array(1, len(entries), entries)


def truth(value: Any) -> Array:
    return Array(1, 1, (ONE if value else ZERO,), logical=True)


def of_matrix(re: fmpq_mat, im: fmpq_mat | None = None) -> Array:
    parts = re.transpose().entries(), (re * 0 if im is None else im).transpose().entries()
    return Array(re.nrows(), re.ncols(), tuple(zip(*parts, strict=True)))


def as_array(value: Any) -> Array:
    if not isinstance(value, Array):
        raise TextError("text, a structure or a model stands where numbers are needed")
    return value


def conjugate(x: Number) -> Number:
    return x[0], -x[1]


def times(x: Number, y: Number) -> Number:
    return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def over(x: Number, y: Number) -> Number:
    if y == ZERO:
        raise TextError("it divides by zero")
    (re, im), size = times(x, conjugate(y)), y[0] ** 2 + y[1] ** 2
    return re / size, im / size


def _ordering(test: Callable[[fmpq, fmpq], bool]) -> Callable[[Number, Number], bool]:
    def compare(x: Number, y: Number) -> bool:
        if x[1] or y[1]:
            raise TextError("MATLAB and Octave order complex numbers differently")
        return test(x[0], y[0])

    return compare


_SUMS: dict[str, Callable[[Number, Number], Number]] = {
    "+": lambda x, y: (x[0] + y[0], x[1] + y[1]),
    "-": lambda x, y: (x[0] - y[0], x[1] - y[1]),
    ".*": times,
    "./": over,
    ".\\": lambda x, y: over(y, x),
}
_TESTS: dict[str, Callable[[Number, Number], bool]] = {
    "==": operator.eq,
    "~=": operator.ne,
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    "&": lambda x, y: x != ZERO and y != ZERO,
    "|": lambda x, y: x != ZERO or y != ZERO,
}


class Algebra:
    """The rational operations on arrays."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.spend = arithmetic.spend

    def afford(self, *arrays: Array, power: int = 1) -> None:
        """Pay for work on each entry (1), or for a product (2), an inverse (3) or a spectrum (4)."""
        side, words = max(max(a.shape) for a in arrays), max(a.words for a in arrays)
        if words * 128 > limits.BITS + 128:
            raise TextError(f"a result has more digits than the limit of {limits.DIGITS + limits.EXPONENT}")
        self.spend(words * (3 * sum(len(a.entries) for a in arrays) + (side ** (power + 1) // 20) * (power > 1)) + 5)

    def fill(self, rows: int, columns: int, entry: Callable[[int, int], Number]) -> Array:
        rows, columns = max(rows, 0), max(columns, 0)
        if max(rows, 1) * max(columns, 1) > limits.STATES**2:
            raise TextError(f"an array has more entries than the limit of {limits.STATES**2}")
        self.spend(3 * max(rows, 1) * max(columns, 1))
        return Array(rows, columns, tuple(entry(i, j) for j in range(columns) for i in range(rows)))

    def identity(self, n: int) -> Array:
        return self.fill(n, n, lambda i, j: ONE if i == j else ZERO)

    def each(self, function: Callable[[Number, Number], Number], a: Array, b: Array) -> Array:
        """Entry by entry. A side of length one is repeated."""
        if any(1 not in sides and sides[0] != sides[1] for sides in zip(a.shape, b.shape, strict=True)):
            raise TextError("the sizes {} x {} and {} x {} do not match".format(*a.shape, *b.shape))
        rows, columns = (m if n == 1 else n for m, n in zip(a.shape, b.shape, strict=True))
        self.afford(a, b)
        self.spend(rows * columns * (a.words + b.words))

        def at(x: Array, i: int, j: int) -> Number:
            return x.entries[i % x.rows + j % x.columns * x.rows]

        return self.fill(rows, columns, lambda i, j: function(at(a, i, j), at(b, i, j)))

    def apply(self, sign: str, a: Array, b: Array) -> Array:
        """Any binary operator but a power."""
        if sign in _TESTS:
            found = self.each(lambda x, y: ONE if _TESTS[sign](x, y) else ZERO, a, b)
            return Array(*found.shape, found.entries, logical=True)
        if sign == "*" and (1, 1) not in (a.shape, b.shape):
            return self._product(a, b)
        if sign == "/" and b.shape != (1, 1):
            return self.apply("\\", b.transposed(), a.transposed()).transposed()
        if sign == "\\" and a.shape != (1, 1):
            return self._product(self.inverse(a), b)
        return self.each(_SUMS[sign if sign in _SUMS else f".{sign}"], a, b)

    def _product(self, a: Array, b: Array) -> Array:
        if a.columns != b.rows:
            raise TextError("a {} x {} matrix cannot multiply a {} x {} one".format(*a.shape, *b.shape))
        self.afford(a, b, power=2)
        (p, q), (r, s) = _parts(a), _parts(b)
        return of_matrix(p * r - q * s, p * s + q * r)

    def inverse(self, a: Array) -> Array:
        if not a.is_real:
            re, im = (of_matrix(part) for part in _parts(a))
            real_form = self.inverse(self.joined([[re, of_matrix(-im.matrix())], [im, re]])).matrix().tolist()
            halves = (fmpq_mat([x[: a.rows] for x in half]) for half in (real_form[: a.rows], real_form[a.rows :]))
            return of_matrix(*halves)
        self.afford(a, power=3)
        try:
            return of_matrix(a.square().inv())
        except ZeroDivisionError:
            raise TextError("a matrix to be inverted is singular") from None

    def raised(self, base: Any, count: int, one: Any, multiply: Callable[[Any, Any], Any]) -> Any:
        """A power by repeated squaring, for a `multiply` that pays for itself."""
        if count > limits.EXPONENT:
            raise TextError(f"an exponent is past the limit of {limits.EXPONENT}")
        result = one
        for bit in f"{count:b}":
            result = multiply(result, result)
            result = multiply(result, base) if bit == "1" else result
        return result

    def power(self, a: Array, count: int) -> Array:
        if a.rows != a.columns:
            raise TextError("^ needs a square matrix; .^ takes each entry")
        base = a if count >= 0 else self.inverse(a)
        result: Array = self.raised(base, abs(count), self.identity(a.rows), lambda x, y: self.apply("*", x, y))
        return result

    def joined(self, blocks: Sequence[Sequence[Array]]) -> Array:
        """[a b; c d]. Empty blocks are left out."""
        return self._beside([self._beside(x, "rows").transposed() for x in blocks], "columns").transposed()

    def _beside(self, blocks: Sequence[Array], side: str) -> Array:
        blocks = [block for block in blocks if block.entries]
        if len(sizes := {block.rows for block in blocks}) > 1:
            raise TextError(f"blocks in brackets have {min(sizes)} and {max(sizes)} {side}, so they do not fit")
        self.spend(sum(len(block.entries) for block in blocks))
        entries, logical = tuple(x for block in blocks for x in block.entries), all(x.logical for x in blocks)
        return Array(blocks[0].rows, sum(block.columns for block in blocks), entries, logical) if blocks else EMPTY

    def steps(self, start: fmpq, step: fmpq, stop: fmpq) -> Array:
        count = int(((stop - start) / step).floor()) + 1 if step else 0
        self.spend(min(max(count, 0), limits.STATES**2) * row([start, step]).words)
        return self.fill(1, count, lambda _, k: (start + k * step, fmpq(0)))

    def indexed(self, a: Array, indices: Sequence[Array | None]) -> Array:
        """a(i) or a(i, j), where None is a colon."""
        places = _places(a, indices)
        if any(max(own, default=-1) >= size for own, size in places):
            raise TextError(f"an index is past the end of a {a.rows} x {a.columns} matrix")
        if len(places) == 2:
            (down, _), (across, _) = places
            return self.fill(len(down), len(across), lambda i, j: a.entries[down[i] + across[j] * a.rows])
        index, entries = indices[0], tuple(a.entries[k] for k in places[0][0])
        self.spend(len(entries))
        if index is None:
            return Array(len(entries), 1, entries)
        if a.shape.count(1) == 1 and (index.logical or 1 in index.shape):
            return Array(*((1, len(entries)) if a.rows == 1 else (len(entries), 1)), entries)
        shape = ((1, len(entries)) if index.rows == 1 else (len(entries), 1)) if index.logical else index.shape
        return Array(*shape, entries)

    def assigned(self, a: Array, indices: Sequence[Array | None], value: Array) -> Array:
        """a after a(i) = value or a(i, j) = value, which may enlarge it."""
        places = [own for own, _ in _places(a, indices)]
        if len(places) == 1:
            size = max(len(a.entries), max(places[0], default=-1) + 1)
            if size > len(a.entries) and min(a.shape) > 1:
                raise TextError("one index cannot enlarge a matrix")
            rows, columns = a.shape if size == len(a.entries) else (1, size) if a.rows <= 1 else (size, 1)
            spots, fits = [(k % rows, k // rows) for k in places[0]], len(places[0]) == len(value.entries)
        else:
            for k in (0, 1):
                if indices[k] is None and a.shape == (0, 0):
                    places[k] = [*range(len(value.entries) if len(places[1 - k]) == 1 else value.shape[k])]
            rows, columns = (max(side, max(own, default=-1) + 1) for side, own in zip(a.shape, places, strict=True))
            self.spend(len(places[0]) * len(places[1]))
            spots = [(i, j) for j in places[1] for i in places[0]]
            fits = [len(own) for own in places if len(own) != 1] == [side for side in value.shape if side != 1]
        if not fits and value.shape != (1, 1):
            raise TextError(f"a {value.rows} x {value.columns} value does not fit the entries that it is assigned to")
        new = {spot: value.entries[k % len(value.entries)] for k, spot in enumerate(spots)}

        def entry(i: int, j: int) -> Number:
            return new.get((i, j), a.entries[i + j * a.rows] if i < a.rows and j < a.columns else ZERO)

        found = self.fill(rows, columns, entry)
        return Array(rows, columns, found.entries, value.logical and (a.logical or not a.entries))

    def deleted(self, a: Array, indices: Sequence[Array | None]) -> Array:
        """a after a(i) = [], a(i, :) = [] or a(:, j) = []."""
        if sum(index is not None for index in indices) != 1 or (len(indices) == 1 and 1 not in a.shape):
            raise TextError("only whole rows or columns, or entries of a vector, can be deleted")
        self.indexed(a, indices)
        kept = [row(sorted({*range(1, size + 1)} - {k + 1 for k in own})) for own, size in _places(a, indices)]
        return self.indexed(a, [None if index is None else own for index, own in zip(indices, kept, strict=True)])


def _parts(a: Array) -> tuple[fmpq_mat, fmpq_mat]:
    re, im = (fmpq_mat(a.columns, a.rows, [x[k] for x in a.entries]).transpose() for k in (0, 1))
    return re, im


def _places(a: Array, indices: Sequence[Array | None]) -> list[tuple[list[int], int]]:
    """For each index its places from 0, and the size of its side."""
    if len(indices) not in (1, 2):
        raise TextError("only arrays with one or two indices are read")
    found = []
    for index, size in zip(indices, a.shape if len(indices) == 2 else [len(a.entries)], strict=True):
        if index is None:
            own = [*range(size)]
        else:
            own = [k for k, x in enumerate(index.wholes()) if x] if index.logical else [k - 1 for k in index.wholes()]
        if min(own, default=0) < 0:
            raise TextError("an index is below 1")
        found.append((own, size))
    return found
