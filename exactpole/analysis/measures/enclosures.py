"""Bounds on a measure, and the effort that is spent on them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from flint import acb, arb

from exactpole import runtime
from exactpole.errors import Undecided

INFINITY = arb("inf")


class TooWide(Exception):
    """The balls do not decide a step. More precision will, or else exact algebra."""


class Effort:
    """A result is wanted to `accuracy` bits, for so much `work`. A unit is about one Taylor model."""

    def __init__(self, accuracy: int, work: int) -> None:
        self.accuracy, self.work = accuracy, work
        self.tolerance = arb(2) ** -accuracy

    def spend(self, units: int = 1) -> None:
        runtime.checkpoint()
        self.work -= units
        if self.work < 0:
            raise Undecided(
                "This loop's time scales lie too far apart for the search to end. Leave out its fastest modes; or, if "
                "it has a dead time, measure the sampled plant of System.sample."
            )


class Enclosure(NamedTuple):
    """Two exact bounds, which may be infinite. `at` is near the frequency or the time at which the value is taken."""

    low: arb
    high: arb
    at: arb | None = None

    @classmethod
    def of(cls, ball: arb, at: arb | None = None) -> Enclosure:
        if not ball.is_finite():
            raise TooWide
        return cls(ball.lower(), ball.upper(), at)

    def times(self, factor: arb | int) -> Enclosure:
        """For a positive factor."""
        low, high = (x * factor if x.is_finite() else x for x in (self.low, self.high))
        return Enclosure(low.lower(), high.upper(), self.at)


INFINITE, ZERO = Enclosure(INFINITY, INFINITY), Enclosure(arb(0), arb(0))


def least(values: Iterable[Enclosure]) -> Enclosure:
    """That of the least of some numbers; infinity if there are none."""
    found = [INFINITE, *values]
    return min(found, key=lambda x: x.high)._replace(low=min(x.low for x in found))


def greatest(values: Iterable[Enclosure]) -> Enclosure:
    """That of the greatest of at least one number."""
    found = list(values)
    return max(found, key=lambda x: x.low)._replace(high=max(x.high for x in found))


def angle(z: acb) -> arb:
    """The absolute value of the argument, which has no jump on the negative axis."""
    return arb.pi() - abs((-z).arg()) if z.real.mid() < 0 else abs(z.arg())
