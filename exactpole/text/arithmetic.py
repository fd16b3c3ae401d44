"""Exact arithmetic on the entries that a text spells out, with a bound on the work.

An entry is an `fmpq` wherever it is rational. Otherwise it is an expanded SymPy expression.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.deferred import sympy
from exactpole.text.sympy_limits import rational, square_root
from exactpole.text.tokens import TextError, decimal

OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
# What one node of a SymPy expression costs, in operations on small rationals.
_SYMBOLIC_COST = 10
# SymPy looks for square factors under a root, which is slow for long numbers.
_RADICAND_BITS = 1000
# The most nodes in the argument of a function, and bits in its numbers. SymPy may factor those.
_ARGUMENT_SIZE, _ARGUMENT_BITS = 20, 96


def as_sympy(entry: Any) -> Any:
    """An entry as a SymPy expression."""
    return rational(entry) if isinstance(entry, fmpq) else entry


def whole(entry: Any, role: str) -> int:
    if not isinstance(entry, fmpq) or entry.q != 1:
        raise TextError(f"{role} must be a whole number")
    return int(entry.p)


def raised(base: Any, count: int, one: Any, times: Callable[[Any, Any], Any] = operator.mul) -> Any:
    """A power by repeated squaring."""
    if count > limits.EXPONENT:
        raise TextError(f"an exponent is past the limit of {limits.EXPONENT}")
    result = one
    for bit in f"{count:b}":
        result = times(times(result, result), base) if bit == "1" else times(result, result)
    return result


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
        if any(x.func is sympy.exp and x.is_number and abs(x.exp.n(3)) > limits.EXPONENT for x in parts):
            raise TextError(f"the argument of exp is past the limit of {limits.EXPONENT}")
    if bits > limits.BITS:
        raise TextError(f"a result has more digits than the limit of {limits.DIGITS + limits.EXPONENT}")
    return max(nodes, 1) + bits // 256


class Arithmetic:
    """The operations of one text, which share one budget."""

    def __init__(self) -> None:
        self._left = limits.OPERATIONS

    def spend(self, cost: int) -> None:
        """Account for work that is about to be done."""
        self._left -= cost
        if self._left < 0:
            raise TextError(
                f"the text asks for more arithmetic than the limit of {limits.OPERATIONS} operations; "
                "write the numbers out"
            )

    def combine(self, sign: str, a: Any, b: Any) -> Any:
        if sign == "/" and isinstance(b, fmpq) and b == 0:
            raise TextError("it divides by zero")
        if isinstance(a, fmpq) and isinstance(b, fmpq):
            result = OPERATIONS[sign](a, b)
            self.spend(_size(result))
            return result
        additive = sign in "+-"
        self.spend(_SYMBOLIC_COST * (_size(a) + _size(b) if additive else _size(a) * _size(b) + _SYMBOLIC_COST))
        if sign == "/" and as_sympy(b).free_symbols:
            raise TextError("it divides by a symbol, so it is no polynomial; multiply through")
        result = OPERATIONS[sign](as_sympy(a), as_sympy(b))
        return self._settle(result if additive else result.expand())

    def _settle(self, expression: Any) -> Any:
        self.spend(_size(expression))
        return fmpq(expression.p, expression.q) if expression.is_Rational else expression

    def power(self, base: Any, exponent: Any) -> Any:
        result = raised(base, abs(whole(exponent, "an exponent")), fmpq(1), partial(self.combine, "*"))
        return result if exponent >= 0 else self.combine("/", fmpq(1), result)

    def negative(self, entry: Any) -> Any:
        self.spend(_size(entry) * (1 if isinstance(entry, fmpq) else _SYMBOLIC_COST))
        return -entry

    def numeral(self, text: str) -> Any:
        """The value of a numeral, which is imaginary if it ends in i or j."""
        self.spend(_size(value := decimal(text.rstrip("ijJ"))))
        return self.combine("*", value, sympy.I) if text[-1] in "ijJ" else value

    def conjugate(self, entry: Any) -> Any:
        """Symbols are real."""
        if isinstance(entry, fmpq):
            return entry
        self.spend(_SYMBOLIC_COST * _size(entry))
        return entry.xreplace({sympy.I: -sympy.I})

    def root(self, entry: Any) -> Any:
        if not isinstance(entry, fmpq) or entry.height_bits() > _RADICAND_BITS:
            raise TextError(f"sqrt takes a rational number of at most {_RADICAND_BITS * 3 // 10} digits")
        self.spend(_SYMBOLIC_COST * (100 + 10 * entry.height_bits()))
        if (root := square_root(entry.p * entry.q)) is None:
            raise TextError("SymPy cannot hold this square root; round it to a decimal")
        return self._settle(root / int(entry.q))

    def elementary(self, name: str, entry: Any) -> Any:
        """SymPy's function of this name, of a short constant. It is not nested, so its size stays within bounds."""
        x = as_sympy(entry)
        if x.free_symbols or x.has(sympy.Function, sympy.E):
            raise TextError(
                f"in text, {name} takes a constant that is made of numbers, sqrt and pi; use SymPy for more"
            )
        if _size(x) > _ARGUMENT_SIZE or any(max(abs(q.p), q.q) >> _ARGUMENT_BITS for q in x.atoms(sympy.Rational)):
            raise TextError(f"the argument of {name} is too long; round it, or the value, to a decimal")
        self.spend(1000 * _SYMBOLIC_COST)
        if (value := getattr(sympy, name)(x)).has(sympy.zoo):
            raise TextError(f"{name}({x}) is not a finite number")
        return self._settle(value)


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

    def combine(self, sign: str, a: Any, b: Any) -> Any:
        if isinstance(b, fmpq) and (isinstance(a, fmpq) or b == 0):
            return super().combine(sign, a, b)
        self.spend(10 * _SYMBOLIC_COST)
        b = self._divisor(as_sympy(b)) if sign == "/" else as_sympy(b)
        return self._settle(OPERATIONS[sign](as_sympy(a), b))

    def root(self, entry: Any) -> Any:
        return self._settle(sympy.sqrt(entry)) if getattr(entry, "free_symbols", None) else super().root(entry)

    def exponential(self, entry: Any) -> Any:
        """That of a constant, or of a dead time, such as exp(-3*s)."""
        if not as_sympy(entry).free_symbols:
            return self.elementary("exp", entry)
        if entry.has(sympy.exp):
            raise TextError("exp is for a constant or a dead time here, as in exp(-3*s), and cannot be nested")
        return self._settle(sympy.exp(entry))
