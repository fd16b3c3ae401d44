"""The numbers of a script. Each part is an `fmpq`, a SymPy expression in square roots and pi, or else a ball.

Balls are far finer than doubles, and are rounded only when a value leaves the script. One that holds zero becomes zero.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from flint import acb, arb, fmpq

from exactpole import limits
from exactpole.deferred import sympy
from exactpole.text.arithmetic import OPERATIONS, as_sympy, raised
from exactpole.text.sympy_limits import square_root
from exactpole.text.tokens import TextError, decimal

READER: ContextVar[Any] = ContextVar("READER")
"""The `Interpreter` at work. Its budget pays for each operation, and it is told what was rounded."""

PRECISION = 1024
ROUGH, BLURRED = 1, 2
NIL = fmpq(0)
# SymPy is slow beyond these: the nodes of an expression, and the bits of a number in it.
_NODES, _BITS = 400, 1000


def spend(cost: int) -> None:
    READER.get().arithmetic.spend(cost)


@dataclass(slots=True)
class Number:
    """`rough` tells how MATLAB's double may differ from the nearest one: by rounding errors (`ROUGH`), or also by an
    imaginary part of that size (`BLURRED`). What such errors would decide is refused.
    """

    re: Any
    im: Any = NIL
    rough: int = 0

    def __bool__(self) -> bool:
        return not (_is_zero(self.re) and self.is_real)

    def __neg__(self) -> Number:
        return Number(-self.re, -self.im, self.rough)

    def __add__(self, y: Number) -> Number:
        return _result(_real("+", self.re, y.re), _real("+", self.im, y.im), self, y)

    def __sub__(self, y: Number) -> Number:
        return self + -y

    def __mul__(self, y: Number) -> Number:
        re = _real("-", _real("*", self.re, y.re), _real("*", self.im, y.im))
        return _result(re, _real("+", _real("*", self.re, y.im), _real("*", self.im, y.re)), self, y)

    def __truediv__(self, y: Number) -> Number:
        if not y:
            raise TextError("it divides by zero")
        x, y = (self, y) if y.is_real else (self * y.conjugate(), y * y.conjugate())
        return _result(_real("/", x.re, y.re), _real("/", x.im, y.re), x, y)

    def __pow__(self, y: Number) -> Number:
        if not (isinstance(y.re, fmpq) and y.re.q <= 2 and y.is_real):
            return in_balls("^", acb.__pow__, self.off_cut(), y) if self or y.near <= 0 else self
        result = raised(self.root() if y.re.q == 2 else self, abs(int(y.re.p)), ONE)
        return (result if y.re >= 0 else ONE / result).blurred(y.rough)

    @property
    def is_real(self) -> bool:
        return _is_zero(self.im)

    @property
    def near(self) -> fmpq:
        """The real part, or a rational that differs from it by far less than doubles do."""
        return self.re if isinstance(self.re, fmpq) else ball(self.re).mid().fmpq()

    def ball(self) -> acb:
        return acb(ball(self.re), ball(self.im))

    def conjugate(self) -> Number:
        return Number(self.re, -self.im, self.rough)

    def blurred(self, least: int) -> Number:
        return Number(self.re, self.im, max(self.rough, least))

    def real(self) -> Number:
        return Number(self.re, NIL, min(self.rough, ROUGH))

    def imag(self) -> Number:
        return Number(self.im, NIL, min(self.rough, ROUGH))

    def ordered(self) -> fmpq:
        if self.rough == BLURRED or not self.is_real:
            raise TextError("a value is complex, or may be so by rounding, where it must be real")
        return self.near

    def off_cut(self) -> Number:
        """A root, a logarithm and an angle jump at the negative axis."""
        if self.rough == BLURRED and self.is_real and self.near < 0:
            raise TextError("the sign of a rounding error in an imaginary part decides MATLAB's result")
        return self

    def root(self) -> Number:
        size = self.re if self.off_cut().near >= 0 else -self.re
        if self.is_real and not isinstance(size, arb):
            factor, rest = as_sympy(size).as_content_primitive()
            spend(1000 + 20 * (bits := (factor.p * factor.q).bit_length()))
            if bits <= _BITS and (whole := square_root(fmpq(factor.p * factor.q).p)) is not None:
                root = settled(whole * sympy.sqrt(rest) / factor.q)
                return _result(root, NIL, self) if self.near >= 0 else _result(NIL, root, self)
        return in_balls("sqrt", acb.sqrt, self)

    def written(self) -> Any:
        """As it leaves the script. A ball becomes the shortest decimal that prints its nearest double."""
        re = decimal(repr(float(self.re))) if isinstance(self.re, arb) else self.re
        return re if self.is_real else as_sympy(re) + sympy.I * as_sympy(self.imag().written())


ZERO, ONE, UNIT = Number(NIL), Number(fmpq(1)), Number(NIL, fmpq(1))


def _is_zero(x: Any) -> bool:
    return isinstance(x, fmpq) and not x


def _is_short(x: Any) -> bool:
    return isinstance(x, fmpq) and x.height_bits() <= 40 and not x.q & (x.q - 1)


def _result(re: Any, im: Any, *operands: Number) -> Number:
    """Doubles make no error where all numbers are short binary fractions."""
    numbers = (result := Number(re, im), *operands)
    if (rough := max(z.rough for z in operands)) or not all(_is_short(z.re) and _is_short(z.im) for z in numbers):
        result.rough = max(rough, ROUGH) if all(z.is_real for z in numbers) else BLURRED
    return result


def _real(sign: str, a: Any, b: Any) -> Any:
    if _is_zero(a) or _is_zero(b):
        return NIL if sign in "*/" else a if _is_zero(b) else b if sign == "+" else -b
    if isinstance(a, fmpq) and isinstance(b, fmpq):
        return settled(OPERATIONS[sign](a, b))
    if isinstance(a, arb) or isinstance(b, arb):
        return settled(OPERATIONS[sign](ball(a), ball(b)))
    a, b = as_sympy(a), as_sympy(b)
    terms = len(sympy.Add.make_args(a)), len(sympy.Add.make_args(b))
    spend(100 * (terms[0] * terms[1] if sign == "*" else sum(terms)))
    return settled(sympy.expand_mul(OPERATIONS[sign](a, b)))


def ball(x: Any) -> arb:
    if isinstance(x, fmpq | arb):
        return arb(x)
    from exactpole.fields import enclosures

    return enclosures.ball(x).real


def settled(x: Any, name: str = "") -> Any:
    """A real result in its simplest kind, paid for and within the limits. `name` is the function that gave it."""
    if isinstance(x, fmpq):
        if (bits := x.height_bits()) > limits.BITS:
            raise TextError(f"a result has more digits than the limit of {limits.DIGITS + limits.EXPONENT}")
        spend(2 + bits // 128)
        return x
    if not isinstance(x, arb):
        if x.is_Rational:
            return settled(fmpq(x.p, x.q))
        spend(10 * len(parts := list(sympy.preorder_traversal(x))))
        is_long = len(parts) > _NODES or any(y.is_Rational and (y.p * y.q).bit_length() > 8 * _BITS for y in parts)
        may_vanish = x.is_Add and ball(x).rel_accuracy_bits() < PRECISION // 2
        return settled(ball(x), "a formula too long to simplify") if is_long or may_vanish else x
    spend(8)
    is_sharp, is_tiny = x.rel_accuracy_bits() > 64, x.abs_upper() < 1e-320
    if not x.abs_upper() < (1e300 if is_sharp else 1e-50):
        raise TextError(f"{name or 'this'} has no value here that a double can hold")
    if x.is_zero() or (x.is_exact() and x.bits() <= 53 and not is_tiny):
        return x.fmpq()
    if name:
        READER.get().note("rounded", name)
    return x if is_sharp and not is_tiny else NIL


def in_balls(name: str, function: Callable[..., Any], *arguments: Number) -> Number:
    spend(100)
    value = acb(function(*(x.ball() for x in arguments)))
    return _result(settled(value.real, name), settled(value.imag, name), *arguments, ONE.blurred(ROUGH))


def circular(name: str, x: Number) -> Number:
    """sin or cos, which are exact at the multiples of pi/12."""
    if x.is_real and not isinstance(x.re, fmpq | arb) and (12 * x.re / sympy.pi).is_Integer:
        return Number(settled(getattr(sympy, name)(x.re)), NIL, max(x.rough, ROUGH))
    return in_balls(name, getattr(acb, name), x)


def compared(x: Number, y: Number) -> int:
    """The sign of the real part of x - y, if doubles give the same."""
    a, b, rough = x.near, y.near, x.rough or y.rough
    size = max(abs(a), abs(b))
    margin = size / 10**9 + fmpq(1, 10**12) if rough else size / 10**15 + fmpq(1, 10**300)
    if (rough or a != b) and abs(a - b) <= margin:
        raise TextError("two values are so close that MATLAB's rounding errors decide between them")
    return (a > b) - (a < b)


def differ(x: Number, y: Number = ZERO) -> bool:
    return bool(compared(x.imag(), y.imag()) if x.imag().near != y.imag().near else compared(x, y))
