"""Correct rounding of exact real numbers: to the nearest, and ties to even."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, magnitude, power_of_two, sign_of
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, RationalPoint
from exactpole.algebra.numbers.reals import Real

_FLOAT_BITS = 80, 256, 1200


def nearest(x: Real, bits: int, least_exponent: int | None = None) -> tuple[int, int]:
    """The m 2^e nearest to x, as (m, e): m is odd or zero, of at most `bits` bits, and e >= least_exponent."""
    if x.sign() == 0:
        return 0, 0
    below, above = (_rounded(end, bits, least_exponent) for end in endpoints(x.ball(bits + 16)))
    if below != above:
        halfway = (below + above) / 2
        side = reals.compare(x, reals.rational(halfway))
        below = below if side < 0 else above if side > 0 else _rounded(halfway, bits, least_exponent)
    mantissa = int(below.p)
    zeros = (mantissa & -mantissa).bit_length() - 1 if mantissa else 0
    return mantissa >> zeros, zeros + 1 - int(below.q.bit_length())


def to_float(x: Real | fmpq) -> float:
    """The nearest double; an infinity past the largest."""
    try:
        return math.ldexp(*nearest(x, 53, -1074)) if isinstance(x, Real) else int(x.p) / int(x.q)
    except OverflowError:
        return math.inf * (x.sign() if isinstance(x, Real) else sign_of(x))


def to_floats(point: Point) -> list[float]:
    """The double nearest to each coordinate.

    Rounding is monotonic, so a ball whose ends round alike decides. That holds for a zero too, once its ball is below
    the least double. Only a number that may lie halfway between two doubles is left to exact algebra.
    """
    if isinstance(point, RationalPoint):
        return [*map(to_float, point.values)]
    found: dict[int, float] = {}
    for bits in _FLOAT_BITS:
        balls = point.balls(bits)
        with runtime.precision(bits):
            for k, ball in enumerate(balls):
                if k not in found and (low := float(ball.lower())) == float(ball.upper()):
                    found[k] = low + 0.0
        if len(found) == len(balls):
            break
    return [found[k] if k in found else to_float(point.coordinates[k]) for k in range(len(point))]


def decimal_bounds(x: Real) -> tuple[fmpq, fmpq]:
    """Decimals of 18 digits on each side of `x`."""
    low, high = (x.value, x.value) if isinstance(x, reals.Rational) else endpoints(x.ball(72))
    return fmpq(*_decimal(low, 18, False).as_integer_ratio()), fmpq(*_decimal(high, 18, True).as_integer_ratio())


def to_decimals(values: Sequence[fmpq], digits: int) -> list[fmpq]:
    """All rounded at one decimal place, which leaves the largest about that many digits."""
    unit = fmpq(10) ** (magnitude(max(map(abs, values), default=fmpq(0))) * 3 // 10 + 1 - digits)
    return [round(value / unit) * unit for value in values]


def decimal_text(q: fmpq, digits: int, *, up: bool, plain: bool = False) -> str:
    """A bound in that many digits, rounded to the side on which it stays true. If `plain`, it has no exponent."""
    return format(_decimal(q, digits, up), "f" if plain else "g")


def _decimal(q: fmpq, digits: int, up: bool) -> Decimal:
    return Context(digits, ROUND_CEILING if up else ROUND_FLOOR).divide(Decimal(int(q.p)), Decimal(int(q.q)))


def _rounded(q: fmpq, bits: int, least_exponent: int | None) -> fmpq:
    exponent = magnitude(q) - bits
    exponent += abs(q) >= power_of_two(magnitude(q))
    unit = power_of_two(exponent if least_exponent is None else max(exponent, least_exponent))
    whole = (q / unit + fmpq(1, 2)).floor()
    return (whole - (whole % 2 == 1 and whole - q / unit == fmpq(1, 2))) * unit
