"""A proved number that is known through enclosures rather than through a formula."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

from flint import fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.numbers.rounding import to_float
from exactpole.deferred import sympy
from exactpole.results.stored import Frozen
from exactpole.results.views import to_interval, to_width


class Quantity(Protocol):
    """A real number, or infinity. An `algebra.numbers.reals.Real` is one."""

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        """Rational bounds at most `width` apart, or None for infinity."""


def _in_floats(compare: Callable[[float, float], bool]) -> Callable[[Any, Any], bool]:
    return lambda self, other: compare(float(self), float(other))


class Estimate(Frozen):
    """A real number, or infinity, that is enclosed as narrowly as asked.

    ``float()``, ``round()``, formatting and comparisons use the nearest float, and `enclosure` gives proved bounds.
    """

    _name: str
    _quantity: Quantity

    def __init__(self, name: str, quantity: Quantity) -> None:
        self._set(_name=name, _quantity=quantity)

    def enclosure(self, width: Any = "1e-15") -> tuple[sympy.Expr, sympy.Expr]:
        """Proved rational bounds ``(low, high)``, at most `width` apart. Both are ``sympy.oo`` for infinity."""
        with runtime.stage(self._name):
            bounds = self._quantity.enclosure(to_width(width))
        return (sympy.oo, sympy.oo) if bounds is None else to_interval(bounds)

    @property
    def at(self) -> float | None:
        """For a measure of a loop: about the angular frequency or the time at which it is taken, if there is one."""
        return getattr(self._quantity, "nearest", (None, None))[1]

    @cached_property
    def _float(self) -> float:
        if known := getattr(self._quantity, "at_hand", None):  # opening a stage would take longer
            return float(known[0])
        with runtime.stage(self._name):
            return self._nearest()

    def _nearest(self) -> float:
        if nearest := getattr(self._quantity, "nearest", None):  # it knows its own scale
            return float(nearest[0])
        width = fmpq(1, 2**72)
        while bounds := self._quantity.enclosure(width):
            low, high = bounds
            size = max(abs(low), abs(high))
            # The last two tests end the search at a tie between two floats, and at zero.
            if to_float(low) == to_float(high) or (high - low) * 2**128 <= size or size * 2**1075 <= 1:
                return to_float((low + high) / 2)
            width = width**2
        return math.inf

    def __float__(self) -> float:
        return self._float

    def __bool__(self) -> bool:
        return bool(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    __lt__, __le__, __gt__, __ge__ = map(_in_floats, (operator.lt, operator.le, operator.gt, operator.ge))

    def __eq__(self, other: object) -> bool:
        if not hasattr(other, "__float__"):
            return NotImplemented
        try:
            value = float(other)
        except (TypeError, OverflowError):  # a symbol or an array has the method, but no float
            return NotImplemented
        return float(self) == value

    def __hash__(self) -> int:
        return hash(float(self))

    def __format__(self, specification: str) -> str:
        return format(float(self), specification or ".12g")

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"<{self._name}: {self}>"


def infinite(name: str) -> Estimate:
    """An infinite estimate: the condition number of a Jordan block is one."""
    from exactpole.analysis.loop import with_polynomial
    from exactpole.analysis.pole_condition import Condition

    return Estimate(name, Condition(with_polynomial(fmpq_poly([0, 0, 1]), False)))
