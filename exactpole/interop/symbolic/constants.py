"""Rational bounds on a real SymPy constant, and its nearest float."""

from collections.abc import Callable
from typing import Any

import sympy
from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, power_of_two, precisions
from exactpole.algebra.numbers.rounding import to_float
from exactpole.errors import InputError
from exactpole.interop.symbolic.identities import ball

# Far below the least float, so that a zero or a tie in disguise is soon settled.
_NEGLIGIBLE = power_of_two(-4096)
# The digits asked of SymPy, and the most that it may work with where terms cancel.
_UNPROVED_DIGITS, _WORKING_DIGITS = 200, 5000


def enclose(number: Any, narrow: Callable[[fmpq, fmpq], bool]) -> tuple[fmpq, fmpq]:
    """The first bounds that `narrow` accepts."""
    if number.is_Rational:
        return (fmpq(number.p, number.q),) * 2
    for bits in precisions():
        with runtime.precision(bits):
            value = ball(number).real
        # The last resort is for a zero or a tie in disguise, which no ball would ever settle.
        if value.is_finite() and (narrow(*endpoints(value)) or (bits > 2**17 and value.rad() * 2**2**16 < 1)):
            break
    return endpoints(value)


def _for_floats(number: Any, narrow: Callable[[fmpq, fmpq], bool]) -> tuple[fmpq, fmpq]:
    """Bounds that serve for floats and for no proof: a function that has no ball gets SymPy's value."""
    try:
        return enclose(number, lambda low, high: narrow(low, high) or high - low < _NEGLIGIBLE)
    except InputError:
        if not (value := number.evalf(_UNPROVED_DIGITS, maxn=_WORKING_DIGITS)).is_Number or not value.is_finite:
            raise
        return enclose(sympy.Rational(value), narrow)


def approximate(number: Any, bits: int) -> fmpq:
    """The number to so many bits; a rational one, or a zero in disguise, exactly."""
    low, high = _for_floats(number, lambda low, high: (high - low) * 2**bits <= abs(low))
    return fmpq(0) if low <= 0 <= high else (low + high) / 2


def nearest_float(number: Any) -> float:
    """SymPy's own `float` rounds twice, and gives up on a long cancellation."""
    low, high = map(to_float, _for_floats(number, lambda low, high: to_float(low) == to_float(high)))
    # Bounds that still round apart hold the tie between two floats, and their mean rounds it to even.
    return high if low == high else (low + high) / 2
