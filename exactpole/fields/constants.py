"""Rational bounds on a real SymPy constant, and its nearest float."""

from collections.abc import Callable
from typing import Any

from flint import arb, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, power_of_two, precisions
from exactpole.algebra.numbers.rounding import to_float
from exactpole.errors import InputError
from exactpole.fields.enclosures import ball
from exactpole.fields.scalars import describe

# Far below the least float, so that a zero or a tie in disguise is soon settled.
_NEGLIGIBLE = power_of_two(-4096)
# By this precision a ball has closed in, unless it lies on a jump or a pole.
_MOST_BITS = 2**17


def enclose(number: Any, narrow: Callable[[fmpq, fmpq], bool]) -> tuple[fmpq, fmpq]:
    """The first bounds that `narrow` accepts."""
    if number.is_Rational:
        return (fmpq(number.p, number.q),) * 2
    before = arb("inf")
    for bits in precisions():
        with runtime.precision(bits):
            value = ball(number)
        if not value.imag.contains(0):
            raise InputError(f"{describe(number)} is not real")
        width = value.real.rad() if value.is_finite() else arb("inf")
        # The last resort is for a zero or a tie in disguise, which no ball would ever settle.
        if value.is_finite() and (narrow(*endpoints(value.real)) or (bits > _MOST_BITS and width * 2**2**16 < 1)):
            break
        if bits > _MOST_BITS and not 2 * width < before:
            raise InputError(f"exactpole cannot bound the value of {describe(number)}: it may be at a jump or a pole")
        before = width
    return endpoints(value.real)


def _for_floats(number: Any, narrow: Callable[[fmpq, fmpq], bool]) -> tuple[fmpq, fmpq]:
    return enclose(number, lambda low, high: narrow(low, high) or high - low < _NEGLIGIBLE)


def approximate(number: Any, bits: int) -> fmpq:
    """The number to so many bits; a rational one, or a zero in disguise, exactly."""
    low, high = _for_floats(number, lambda low, high: (high - low) * 2**bits <= abs(low))
    return fmpq(0) if low <= 0 <= high else (low + high) / 2


def nearest_float(number: Any) -> float:
    """SymPy's own `float` rounds twice, and gives up on a long cancellation."""
    low, high = map(to_float, _for_floats(number, lambda low, high: to_float(low) == to_float(high)))
    # Bounds that still round apart hold the tie between two floats, and their mean rounds it to even.
    return high if low == high else (low + high) / 2
