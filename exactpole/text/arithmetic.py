"""Exact arithmetic on the values that a text spells out, with a bound on the work.

A value is a grid: a list of equally long rows, so a single number is [[x]]. An entry is an `fmpq` wherever it is
rational. Otherwise it is an expanded SymPy expression, built here from numbers and symbols.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.deferred import sympy
from exactpole.text.sympy_limits import rational, square_root
from exactpole.text.tokens import TextError, decimal

Grid = list[list[Any]]

# What one node of a SymPy expression costs, in operations on small rationals.
_SYMBOLIC_COST = 10
# SymPy looks for square factors under a root, which is slow for long numbers.
_RADICAND_BITS = 1000


def shape(grid: Grid) -> tuple[int, int]:
    """The numbers of rows and of columns."""
    return len(grid), len(grid[0]) if grid else 0


def check_side(length: int) -> None:
    """Refuse a matrix with a side past the limit."""
    if length > limits.STATES:
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")


def as_sympy(entry: Any) -> Any:
    """An entry as a SymPy expression."""
    return rational(entry) if isinstance(entry, fmpq) else entry


def single(grid: Grid, role: str) -> Any:
    """The only entry of a grid."""
    if shape(grid) != (1, 1):
        raise TextError(f"{role} must be a single number")
    return grid[0][0]


def whole(grid: Grid, role: str) -> int:
    """The only entry of a grid, which must be an integer."""
    entry = single(grid, role)
    if not isinstance(entry, fmpq) or entry.q != 1:
        raise TextError(f"{role} must be a whole number")
    return int(entry.p)


def _size(entry: Any) -> int:
    """The cost of going through an entry once. It also refuses an entry that has grown too long."""
    if isinstance(entry, fmpq):
        bits, nodes = entry.height_bits(), 0
    else:
        parts = list(sympy.preorder_traversal(entry))
        bits = max((max(x.p.bit_length(), x.q.bit_length()) for x in parts if x.is_Rational), default=0)
        nodes = len(parts)
        if any(x.is_Pow and abs(x.exp) > limits.STATES for x in parts):
            raise TextError(f"a power is past the limit of degree {limits.STATES}")
    if bits > limits.BITS:
        raise TextError(f"a result has more digits than the limit of {limits.DIGITS + limits.EXPONENT}")
    return max(nodes, 1) + bits // 256


class Arithmetic:
    """The operations of one text, which share one budget."""

    def __init__(self) -> None:
        self._left = limits.OPERATIONS

    def with_quotients(self) -> "Arithmetic":
        """One that goes on with this budget, and may divide by symbols."""
        other = Quotients()
        other._left = self._left
        return other

    def spend(self, cost: int) -> None:
        """Account for work that is about to be done."""
        self._left -= cost
        if self._left < 0:
            raise TextError(
                f"the text asks for more arithmetic than the limit of {limits.OPERATIONS} operations; "
                "write the numbers out"
            )

    def _combine(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        if operation is operator.truediv and isinstance(b, fmpq) and b == 0:
            raise TextError("it divides by zero")
        if isinstance(a, fmpq) and isinstance(b, fmpq):
            result = operation(a, b)
            self.spend(_size(result))
            return result
        additive = operation in (operator.add, operator.sub)
        self.spend(_SYMBOLIC_COST * (_size(a) + _size(b) if additive else _size(a) * _size(b) + _SYMBOLIC_COST))
        if operation is operator.truediv and as_sympy(b).free_symbols:
            raise TextError("it divides by a symbol, so it is no polynomial; multiply through")
        result = operation(as_sympy(a), as_sympy(b))
        return self._settle(result if additive else result.expand())

    def _settle(self, expression: Any) -> Any:
        self.spend(_size(expression))
        return fmpq(expression.p, expression.q) if expression.is_Rational else expression

    def _each(self, operation: Callable[[Any, Any], Any], a: Grid, b: Grid) -> Grid:
        if shape(a) == (1, 1):
            return [[operation(a[0][0], y) for y in row] for row in b]
        if shape(b) == (1, 1):
            return [[operation(x, b[0][0]) for x in row] for row in a]
        if shape(a) != shape(b):
            raise TextError("the sizes {} x {} and {} x {} do not match".format(*shape(a), *shape(b)))
        return [list(map(operation, *rows)) for rows in zip(a, b, strict=True)]

    def apply(self, sign: str, a: Grid, b: Grid) -> Grid:
        """`a sign b`, for one of MATLAB's binary operators."""
        if sign == "*" and (1, 1) not in (shape(a), shape(b)):
            return self._product(a, b)
        if sign == "/":
            single(b, "a divisor")
        if sign in ("^", "**"):
            single(a, "the base of a power"), single(b, "an exponent")
        if sign in ("^", "**", ".^"):
            return self._each(self._power, a, b)
        operation = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}[sign[-1]]
        return self._each(lambda x, y: self._combine(operation, x, y), a, b)

    def _product(self, a: Grid, b: Grid) -> Grid:
        if shape(a)[1] != len(b):
            raise TextError("a {} x {} matrix cannot multiply a {} x {} one".format(*shape(a), *shape(b)))
        self.spend(len(a) * len(b) * shape(b)[1])

        def dot(row: Sequence[Any], column: Sequence[Any]) -> Any:
            terms = (self._combine(operator.mul, x, y) for x, y in zip(row, column, strict=True))
            return reduce(lambda x, y: self._combine(operator.add, x, y), terms)

        columns = list(zip(*b, strict=True))
        return [[dot(row, column) for column in columns] for row in a]

    def _power(self, base: Any, exponent: Any) -> Any:
        count = whole([[exponent]], "an exponent")
        if abs(count) > limits.EXPONENT:
            raise TextError(f"an exponent is past the limit of {limits.EXPONENT}")
        result = fmpq(1)
        for bit in f"{abs(count):b}":
            result = self._combine(operator.mul, result, result)
            if bit == "1":
                result = self._combine(operator.mul, result, base)
        return result if count >= 0 else self._combine(operator.truediv, fmpq(1), result)

    def negate(self, grid: Grid) -> Grid:
        """Minus a grid."""
        self.spend(sum(_size(x) * (1 if isinstance(x, fmpq) else _SYMBOLIC_COST) for row in grid for x in row))
        return [[-x for x in row] for row in grid]

    def numeral(self, text: str) -> Any:
        """The value of a numeral, which is imaginary if it ends in i or j."""
        value = decimal(text.rstrip("ijJ"))
        self.spend(_size(value))
        if text[-1] not in "ijJ":
            return value
        return self._combine(operator.mul, value, sympy.I)

    def conjugate(self, grid: Grid) -> Grid:
        """The complex conjugate, symbols being real."""

        def flip(entry: Any) -> Any:
            self.spend(_SYMBOLIC_COST * _size(entry))
            return entry.xreplace({sympy.I: -sympy.I})

        self.spend(len(grid) * shape(grid)[1])
        return [[x if isinstance(x, fmpq) else flip(x) for x in row] for row in grid]

    def transpose(self, grid: Grid) -> Grid:
        """Rows as columns."""
        self.spend(len(grid) * shape(grid)[1])
        return [list(column) for column in zip(*grid, strict=True)]

    def steps(self, start: Grid, step: Grid, stop: Grid) -> Grid:
        """The row `start:step:stop`."""
        first, by, last = ends = [single(x, "each part of a range") for x in (start, step, stop)]
        if not all(isinstance(x, fmpq) for x in ends) or by == 0:
            raise TextError("a range needs rational ends and a step that is not zero")
        count = max(int(((last - first) / by).floor()) + 1, 0)
        check_side(count)
        return [[self._combine(operator.add, first, k * by) for k in range(count)]] if count else []

    def call(self, name: str, arguments: Sequence[Grid]) -> Grid:
        """One of `FUNCTIONS`."""
        if not 1 <= len(arguments) <= (1 if name in ("sqrt", "diag", "conj") else 2):
            raise TextError(f"{name} does not take {len(arguments)} arguments")
        if name == "sqrt":
            return [[self._root(x) for x in row] for row in arguments[0]]
        if name == "conj":
            return self.conjugate(arguments[0])
        if name == "diag":
            if 1 not in shape(arguments[0]):
                raise TextError("diag takes a row or a column")
            diagonal = [x for row in arguments[0] for x in row]
            return self._fill(len(diagonal), len(diagonal), diagonal.__getitem__, fmpq(0))
        rows, columns = (whole(arguments[k], f"the size of {name}") for k in (0, -1))
        return self._fill(rows, columns, lambda _: fmpq(int(name != "zeros")), fmpq(int(name == "ones")))

    def _fill(self, rows: int, columns: int, diagonal: Callable[[int], Any], rest: fmpq) -> Grid:
        check_side(max(rows, columns))
        if min(rows, columns) <= 0:
            return []
        self.spend(rows * columns)
        return [[diagonal(i) if i == j else rest for j in range(columns)] for i in range(rows)]

    def _root(self, entry: Any) -> Any:
        if not isinstance(entry, fmpq) or entry.height_bits() > _RADICAND_BITS:
            raise TextError(f"sqrt takes a rational number of at most {_RADICAND_BITS * 3 // 10} digits")
        self.spend(_SYMBOLIC_COST * (100 + 10 * entry.height_bits()))
        if (root := square_root(entry.p * entry.q)) is None:
            raise TextError("SymPy cannot hold this square root; round it to a decimal")
        return self._settle(root / int(entry.q))


class Quotients(Arithmetic):
    """The arithmetic of text in which one may divide by a symbol. Nothing is expanded.

    `divisors` has each divisor with symbols as it was written, since SymPy may cancel it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.divisors: list[Any] = []

    def _divisor(self, entry: Any) -> Any:
        self.divisors += [entry] * bool(entry.free_symbols)
        return entry

    def _combine(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        if isinstance(b, fmpq) and (isinstance(a, fmpq) or b == 0):
            return super()._combine(operation, a, b)
        self.spend(10 * _SYMBOLIC_COST)
        b = self._divisor(as_sympy(b)) if operation is operator.truediv else as_sympy(b)
        return self._settle(operation(as_sympy(a), b))

    def _root(self, entry: Any) -> Any:
        return self._settle(sympy.sqrt(entry)) if getattr(entry, "free_symbols", None) else super()._root(entry)


FUNCTIONS = ("conj", "diag", "eye", "ones", "sqrt", "zeros")
