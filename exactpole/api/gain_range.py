"""The stable range of one gain in a loop with a dead time. Its ends need not be algebraic, as a `RealSet`'s are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cmp_to_key
from typing import Any

import sympy
from flint import fmpq
from sympy.core.expr import AtomicExpr

from exactpole.algebra.numbers import reals, rounding
from exactpole.algebra.numbers.reals import Real
from exactpole.api.real_set import RealSet, span_text
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.methods.delayed.gain_range import CriticalGain, Span, between
from exactpole.results.stored import Frozen
from exactpole.results.views import number_text, to_interval, to_width


class CriticalValue(AtomicExpr):
    """Such an end, as a SymPy number that `float`, `sympy.N` and `enclosure` take as far as asked."""

    __slots__ = ("_real",)
    _real: Real
    is_number = is_commutative = is_real = True

    def __new__(cls, real: Real) -> CriticalValue:
        self = super().__new__(cls)
        self._real = real
        return self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return CriticalValue, (self._real,)

    def _hashable_content(self) -> tuple[str]:
        return (str(self._real.__reduce__()[1]),)

    def enclosure(self, width: Any = "1e-15") -> tuple[sympy.Rational, sympy.Rational]:
        return to_interval(self._real.enclosure(to_width(width)))

    def _eval_evalf(self, prec: int) -> sympy.Float:
        mantissa, exponent = rounding.nearest(self._real, prec)
        return sympy.Float((int(mantissa < 0), abs(mantissa), exponent), precision=prec)

    def _eval_is_extended_positive(self) -> bool:
        return self._real.sign() > 0

    def _eval_is_extended_negative(self) -> bool:
        return self._real.sign() < 0

    def _sympystr(self, printer: Any) -> str:
        return number_text(self._real)

    _latex = _sympyrepr = _sympystr


def to_number(x: Real) -> sympy.Expr:
    return CriticalValue(x) if isinstance(x, CriticalGain) else to_sympy(x)


class GainRange(Frozen):
    """What `gain_set` gives for a plant with a dead time: intervals of one gain, with exact ends.

    Attributes
    ----------
    symbols : tuple of one sympy.Symbol
    certified : bool
        Always True.
    """

    symbols: tuple[sympy.Symbol, ...]
    certified = True
    _spans: list[Span]

    def __init__(self, spans: Sequence[Sequence[Any]], symbols: tuple[sympy.Symbol, ...]) -> None:
        self._set(_spans=[Span(*span) for span in spans], symbols=symbols)

    def _arguments(self) -> dict[str, Any]:
        return {"spans": [tuple(span) for span in self._spans], "symbols": self.symbols}

    def contains(self, values: Mapping[Any, Any]) -> bool:
        """Whether the gain with this real algebraic value lies in the range."""
        line = RealSet(True, self.symbols)
        line.contains(values)
        if not isinstance(x := line._values(values)[0], fmpq | Real):
            raise InputError(
                f"The gain is {x}, but a range with a dead time is compared with algebraic numbers. Round it"
            )
        x = reals.rational(x) if isinstance(x, fmpq) else x
        return any(_common(span, Span(x, x, True, True)) for span in self._spans)

    __contains__ = contains

    def __and__(self, other: Any) -> GainRange:
        """The part in which conditions on the gain hold, or that lies in a `RealSet` of it."""
        line = RealSet(True, self.symbols) & other
        line.as_set()  # raises if there are other symbols
        return GainRange([x for a in self._spans for b in line._spans if (x := _common(a, Span(*b)))], self.symbols)

    @property
    def is_empty(self) -> bool:
        """Whether no gain lies in the range."""
        return not self._spans

    @property
    def samples(self) -> tuple[tuple[sympy.Expr], ...]:
        """An exact point in each interval."""
        return tuple((to_sympy(_inside(span)),) for span in self._spans)

    def as_set(self) -> sympy.Set:
        """A SymPy set. An end that is not rational has ``enclosure(width)``, and `sympy.N` takes it."""
        parts = []
        for low, high, has_low, has_high in self._spans:
            ends = -sympy.oo if low is None else to_number(low), sympy.oo if high is None else to_number(high)
            parts.append(sympy.Interval(*ends, not has_low, not has_high))
        return sympy.Union(*parts)

    def __repr__(self) -> str:
        return f"{self.symbols[0]} in {' or '.join(map(span_text, self._spans)) or '{}'}"


def _inside(span: Span) -> Any:
    low, high = span[:2]
    if low is not None and high is not None:
        return low if low is high else between(low, high)
    return high.enclosure(1)[0] - 1 if high else low.enclosure(1)[1] + 1 if low else reals.rational(0)


def _common(one: Span, other: Span) -> Span | None:
    key = cmp_to_key(reals.compare)
    low = max((x.low for x in (one, other) if x.low), key=key, default=None)
    high = min((x.high for x in (one, other) if x.high), key=key, default=None)
    has_low = low is not None and all(x[2] or not x.low or reals.compare(x.low, low) for x in (one, other))
    has_high = high is not None and all(x[3] or not x.high or reals.compare(x.high, high) for x in (one, other))
    if low is None or high is None or (order := reals.compare(low, high)) < 0:
        return Span(low, high, has_low, has_high)
    return Span(low, low, True, True) if order == 0 and has_low and has_high else None
