"""Rational bounds on a real SymPy constant, and its nearest float."""

from collections.abc import Callable
from typing import Any

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, precisions
from exactpole.algebra.numbers.rounding import to_float
from exactpole.interop.symbolic.identities import ball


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


def nearest_float(number: Any) -> float:
    """SymPy's own `float` rounds twice, and gives up on a long cancellation."""
    return to_float(enclose(number, lambda low, high: high - low < abs(low) and to_float(low) == to_float(high))[0])
