"""The SymPy face of an exact real number.

SymPy's own `CRootOf` needs the minimal polynomial up front, prints all of it, and refines by bisection. This class
wraps a `Real` instead, so that a number of degree 720 costs nothing until it is used and prints in a line.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from decimal import ROUND_DOWN, Context
from functools import cached_property, total_ordering
from types import FrameType
from typing import Any

import sympy
from flint import fmpq
from sympy.core.expr import AtomicExpr
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.stringpict import prettyForm

from exactpole.algebra.numbers import folding, reals, relations, rounding
from exactpole.algebra.numbers.reals import Real
from exactpole.errors import Undecided
from exactpole.fields.scalars import to_rational
from exactpole.text.sympy_limits import rational

_PRINTED_DIGITS = 12


@total_ordering
class _Key:
    """A number as SymPy's containers need it: hashed and ordered by value."""

    def __init__(self, real: Real) -> None:
        self.real = real

    @cached_property
    def _hash(self) -> int:
        return hash(rounding.nearest(self.real, 40))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Key):
            return False
        in_cache = _is_cache_lookup(sys._getframe())
        try:
            if in_cache and len(folding.add([self.real, other.real])) > 1:
                return False
            return reals.compare(self.real, other.real) == 0
        except Undecided:
            # A cache takes False for "not known to be the same". Anyone else would take it for an answer.
            if in_cache:
                return False
            raise

    def __lt__(self, other: _Key) -> bool:
        return self != other and reals.compare(self.real, other.real) < 0


def _is_cache_lookup(frame: FrameType | None) -> bool:
    """Whether SymPy's cache is asking, which only the stack tells.

    It must not answer for a number with what it made of an equal one from another solution: that result would not
    combine with the other numbers of this solution, and their identities would stay unevaluated.
    """
    while frame is not None and frame.f_code.co_name == "__eq__":
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__") == "sympy.core.cache"


class ExactReal(AtomicExpr):
    """What `Algebraic` and `Implicit` share."""

    __slots__ = ("_key",)
    _key: _Key

    is_number = True
    is_commutative = True
    is_real = True
    kind = sympy.core.kind.NumberKind

    def __new__(cls, real: Real) -> ExactReal:
        self = super().__new__(cls)
        self._key = _Key(real)
        return self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), (self._real,)

    def __deepcopy__(self, memo: dict[int, Any]) -> ExactReal:
        return self

    @property
    def _real(self) -> Real:
        return self._key.real

    def _hashable_content(self) -> tuple[_Key]:
        return (self._key,)

    def enclosure(self, width: Any) -> tuple[sympy.Rational, sympy.Rational]:
        """A closed interval with rational ends around the number, at most `width` long."""
        low, high = self._real.enclosure(to_rational(width, "width"))
        return rational(low), rational(high)

    # Numerical values.

    def __float__(self) -> float:
        return rounding.to_float(self._real)

    def __complex__(self) -> complex:
        return complex(float(self))

    def _eval_evalf(self, prec: int) -> sympy.Float:
        mantissa, exponent = rounding.nearest(self._real, prec)
        return sympy.Float((int(mantissa < 0), abs(mantissa), exponent), precision=prec)

    def floor(self) -> sympy.Integer:
        """The greatest integer that is not above the number."""
        candidate = self._real.enclosure(fmpq(1, 2))[1].floor()
        return sympy.Integer(int(candidate) - (reals.compare(self._real, reals.rational(candidate)) < 0))

    def __floor__(self) -> int:
        return int(self.floor())

    def __ceil__(self) -> int:
        return -int((-self).floor())

    def __int__(self) -> int:
        return self.__ceil__() if self._real.sign() < 0 else self.__floor__()

    __trunc__ = __int__

    # Arithmetic. Sums and products are in `_sum` and `_product`.

    def __neg__(self) -> ExactReal:
        return type(self)(folding.negative(self._real))

    def could_extract_minus_sign(self) -> bool:
        return self._real.sign() < 0

    def _eval_power(self, exponent: sympy.Expr) -> sympy.Expr | None:
        result = folding.power(self._real, int(exponent)) if exponent.is_Integer and exponent > 1 else None
        try:
            return None if result is None else _wrap(result)
        except Undecided:
            return None

    # Assumptions.

    def _eval_is_extended_positive(self) -> bool:
        return self._real.sign() > 0

    def _eval_is_extended_negative(self) -> bool:
        return self._real.sign() < 0

    def _eval_is_zero(self) -> bool:
        return self._real.sign() == 0

    # Printing.

    @property
    def precedence(self) -> int:
        return int(PRECEDENCE["Add" if self._real.sign() < 0 else "Mul" if self._digits()[1] else "Atom"])

    def _digits(self) -> tuple[str, int]:
        """The leading digits, cut off and not rounded, and the power of ten that they are to be multiplied by."""
        if not self._real.sign():
            return "0", 0
        close = self._real.ball(4 * _PRINTED_DIGITS + 200).mid().fmpq()
        number = Context(_PRINTED_DIGITS, ROUND_DOWN).divide(int(close.p), int(close.q))
        exponent, places = number.adjusted(), _PRINTED_DIGITS - 1
        if -5 < exponent < places - 2:
            return f"{number:.{places - exponent}f}", 0
        return f"{number:.{places}e}".partition("e")[0], exponent

    def _sympystr(self, printer: Any) -> str:
        digits, exponent = self._digits()
        return f"{digits}...e{exponent}" if exponent else f"{digits}..."

    def _pretty(self, printer: Any) -> Any:
        text = self._sympystr(printer)
        return prettyForm(text, binding=prettyForm.ADD if text.startswith("-") else prettyForm.ATOM)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        digits, exponent = self._digits()
        text = rf"{digits}\ldots" + (rf" \cdot 10^{{{exponent}}}" if exponent else "")
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _mpmathcode(self, printer: Any) -> str:
        return str(printer._print(self.evalf(100)))

    def _code(self, printer: Any) -> str:
        return str(printer._print(sympy.Float(float(self), 17)))

    _pythoncode = _lambdacode = _numpycode = _cupycode = _jaxcode = _numexprcode = _code
    _ccode = _cxxcode = _fcode = _octave = _julia = _rust_code = _javascript = _rcode = _code


class Algebraic(ExactReal):
    """An exact real algebraic number, as a SymPy number. Results hold these; there is no need to make one.

    It prints as its first digits followed by dots. ``sympy.N(x, 80)`` and ``float(x)`` are correctly rounded, and
    comparisons, ``==`` included, are exact. ``sympy.minimal_polynomial(x)`` gives its minimal polynomial. Sums,
    products and powers of the numbers of one result are evaluated exactly, as those of square roots are.
    """

    __slots__ = ()

    is_algebraic = True
    # This is what makes sympy.minimal_polynomial ask `minpoly_of_element`.
    is_AlgebraicNumber = True

    def as_crootof(self) -> sympy.Expr:
        """The same number as a `sympy.CRootOf`. This computes the minimal polynomial."""
        # The public constructor would factor the polynomial and isolate its roots again, in pure Python.
        return sympy.CRootOf._new(self.minpoly, reals.root_index(self._real))

    def _sympyrepr(self, printer: Any) -> str:
        return str(printer._print(self.as_crootof()))

    # What SymPy's number fields read from anything that says it is an AlgebraicNumber.

    rep = alias = None

    @property
    def root(self) -> Algebraic:
        return self

    @property
    def minpoly(self) -> sympy.PurePoly:
        coefficients = [int(c) for c in reversed(self._real.minimal_polynomial().coeffs())]
        return sympy.PurePoly(coefficients, sympy.Symbol("x"), domain=sympy.ZZ)

    def minpoly_of_element(self) -> sympy.PurePoly:
        return self.minpoly


class Implicit(ExactReal):
    """An exact real number that is made from transcendental constants, and has no short formula. Results hold these.

    It prints, rounds, compares and combines as an `Algebraic` does. A tie that cannot be decided raises `Undecided`.
    """

    __slots__ = ()

    @property
    def polynomial(self) -> sympy.Poly:
        """A polynomial in ``x`` with this root, whose coefficients are formulas in the constants."""
        return self._polynomial(math.inf)

    def _polynomial(self, most: float) -> sympy.Poly:
        found = relations.relation_of(*self._real.equation(), self._real.approximate, most)
        return sympy.Poly([*map(found.constants.parameters.polynomial, found.coefficients[::-1])], sympy.Symbol("x"))


def atom(x: Real) -> ExactReal:
    return Algebraic(x) if x.is_algebraic else Implicit(x)


def _unwrap(x: sympy.Expr) -> Real:
    return x._real if isinstance(x, ExactReal) else reals.rational(fmpq(x.p, x.q))


def _wrap(x: Real) -> sympy.Expr:
    """Never a square root, which could not be combined further with the numbers that it came from."""
    q = x.rational
    return atom(x) if q is None else rational(q)


def _order(a: sympy.Expr, b: sympy.Expr) -> int:
    return reals.compare(_unwrap(a), _unwrap(b))


def _is_number(x: sympy.Expr) -> bool:
    return isinstance(x, ExactReal) or bool(x.is_Rational)


def _folded(expression: sympy.Expr, fold: Callable[[list[Real]], list[Real]], rationals: bool) -> sympy.Expr:
    """A sum or a product with its numbers evaluated, so that an identity among them comes out exactly."""
    numbers, rest = sympy.sift(
        expression.args, lambda x: isinstance(x, ExactReal) or (rationals and x.is_Rational), True
    )
    try:
        fewer = fold([_unwrap(x) for x in numbers])
        return expression.func(*map(_wrap, fewer), *rest) if len(fewer) < len(numbers) else expression
    except Undecided:
        return expression


def _sum(expression: sympy.Expr) -> sympy.Expr:
    """Like terms are joined too: x*s + y*s is (x + y)*s. Without that, expanding a determinant takes ages."""
    groups: dict[tuple[sympy.Expr, ...], list[sympy.Expr]] = {}
    for term in expression.args:
        groups.setdefault(tuple(x for x in sympy.Mul.make_args(term) if not _is_number(x)), []).append(term)
    terms = []
    for rest, like in groups.items():
        if rest and len(like) > 1:
            total = sympy.Add(*(sympy.Mul(*filter(_is_number, sympy.Mul.make_args(term))) for term in like))
            like = [sympy.Mul(total, *rest)] if _is_number(total) else like
        terms += like
    return sympy.Add(*terms) if len(terms) < len(expression.args) else _folded(expression, folding.add, rationals=True)


def _product(expression: sympy.Expr) -> sympy.Expr:
    """SymPy finds like terms by their rational coefficient. So a product that stays one keeps it, with every sign."""
    scaled = len(expression.args) == 2 and expression.args[0].is_Rational
    folded = _folded(expression, folding.multiply, rationals=scaled)
    negative = [x for x in expression.args if isinstance(x, ExactReal) and x.is_negative]
    if folded is not expression or scaled or not negative:
        return folded
    return sympy.Mul((-1) ** len(negative), *(-x if x in negative else x for x in expression.args))


def _register() -> None:
    """Have sums and products evaluate, and Eq, <, Max and the like compare exactly and not to a hundred digits."""
    sympy.Basic._constructor_postprocessor_mapping[ExactReal] = {"Add": [_sum], "Mul": [_product]}
    for pair in ((ExactReal, ExactReal), (ExactReal, sympy.Rational), (sympy.Rational, ExactReal)):
        sympy.core.relational._eval_is_ge.register(*pair)(lambda a, b: _order(a, b) >= 0)
        sympy.core.relational._eval_is_eq.register(*pair)(lambda a, b: _order(a, b) == 0)


_register()
