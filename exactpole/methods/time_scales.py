"""Poles as rates, whatever the time base, and the frequencies at which a loop with them shows its peaks.

A sampled pole z has the rate log z, in units of one sample. All this only guides choices, and runs on midpoints.
"""

from collections.abc import Sequence

from flint import acb, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.modes import upper_roots

# A sampled pole nearer to 0 than exp(-DEADBEAT) is as good as gone after one step.
DEADBEAT = 8
_DIGITS = 4


def rate(pole: acb, discrete: bool) -> acb:
    """The pole in continuous time."""
    if not discrete:
        return pole.mid()
    return pole.mid().log().mid() if abs(pole) > arb(-DEADBEAT).exp() else acb(-DEADBEAT)


def poles_of(polynomial: fmpq_poly) -> list[acb]:
    """The real roots and those above the axis, each as often as it occurs."""
    with runtime.precision(96):
        return [z.mid() for f, power in linear.monic_factors(polynomial) for z in upper_roots(f) * power]


def rates_of(polynomial: fmpq_poly, discrete: bool) -> list[acb]:
    return [rate(pole, discrete) for pole in poles_of(polynomial)]


def frequencies(rates: Sequence[acb], discrete: bool) -> list[acb]:
    """Points along the edge of stability, in steps that shrink near a pole, so that no peak is missed.

    They lie just outside the edge, where a pole on it leaves the response finite.
    """
    sizes = [abs(s).mid() for s in rates if s != 0] or [arb(1)]
    last = arb.pi().mid() if discrete else 2 * max(sizes)
    grid = [min(*sizes, last) / 4]
    while grid[-1] < last:
        here = acb(0, grid[-1])
        room = min((abs(here - s) / (1 if s.imag == 0 else 2)).mid() for s in rates)
        grid.append((grid[-1] + room.max(grid[-1] / 48)).min(last).mid())
    points = [acb(arb.pi() / 1024, 1) * w for w in grid]
    return [(s.exp() if discrete else s).mid() for s in points]


def short_factor(pole: acb, discrete: bool, digits: int = _DIGITS) -> fmpq_poly:
    """The real factor with about this root. Its digits count from s = 0, or from the nearer of z = 0 and z = 1."""
    size = abs(pole).min(abs(pole - 1)) if discrete else abs(pole)
    place = (size.mid().log_base(10) + fmpq(1, 2**20)).mid().fmpq().floor() if size > 0 else 0
    step = fmpq(10) ** (place + 1 - digits)
    real, imag = (round(part.mid().fmpq() / step) * step for part in (pole.real, pole.imag))
    return fmpq_poly([-real, 1] if pole.imag == 0 else [real**2 + imag**2, -2 * real, 1])
