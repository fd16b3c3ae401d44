"""Every measure by its name; and one measure of one loop, which is enclosed or compared with a bound."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from flint import arb, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.numbers.rounding import to_float
from exactpole.analysis.measures import margins, norms, stability, step_figures, ties
from exactpole.analysis.measures.attempts import EXACT_LEVEL, WORK, Attempt, exact_transfers, results, tie
from exactpole.analysis.measures.enclosures import INFINITY, Enclosure
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.errors import InputError
from exactpole.fields.scalars import describe, is_instance

# The accuracy that settles nearly every float, and the one with which a comparison starts.
_FLOAT_BITS, _COARSE_BITS = 64, 16
# The units of `runtime.spend`, which exact algebra counts, that take as long as one of an `Effort`.
_ALGEBRA_PER_MODEL = 50


@dataclass(frozen=True)
class Measure:
    """`enclose` bounds it on a stable loop. `unstable` is its value on any other, or None if stability is no matter.

    `place` says whether it is taken at a frequency or a time. `equals` is its exact test on a rational loop.
    """

    enclose: Callable[[Attempt], Enclosure]
    more_is_better: bool
    unstable: float | None
    unit: str = ""
    place: str = ""
    equals: ties.Test | None = None


def _peak(name: str) -> Measure:
    return Measure(norms.peak_of(name), False, math.inf, "", "frequency", ties.peak_of(name))


MEASURES = {
    "decay": Measure(stability.decay, True, None, "", "frequency", ties.decay),
    "damping": Measure(stability.damping, True, None, "", "frequency", ties.damping),
    "gain_margin": Measure(margins.gain_margin, True, 1, "", "frequency", ties.gain_margin),
    "gain_margin_down": Measure(margins.gain_margin_down, False, 1, "", "frequency", ties.gain_margin),
    "phase_margin": Measure(margins.phase_margin, True, 0, "deg", "frequency", ties.phase_margin),
    "delay_margin": Measure(margins.delay_margin, True, 0, "", "frequency"),
    "sensitivity": _peak("sensitivity"),
    "complementary_sensitivity": _peak("complementary_sensitivity"),
    "hinf": _peak("performance"),
    "h2": Measure(norms.h2, False, math.inf, equals=ties.h2),
    "overshoot": Measure(step_figures.overshoot, False, math.inf, "%", "time"),
    "undershoot": Measure(step_figures.undershoot, False, math.inf, "%", "time"),
    "rise_time": Measure(step_figures.rise_time, False, math.inf, "", "time", ties.whole_periods),
    "settling_time": Measure(step_figures.settling_time, False, math.inf, equals=ties.whole_periods),
    "gain": Measure(norms.gain, False, None, equals=ties.gain),
}
MARGINS = (
    "gain_margin",
    "gain_margin_down",
    "phase_margin",
    "delay_margin",
    "sensitivity",
    "complementary_sensitivity",
)
STEP_FIGURES = ("overshoot", "undershoot", "rise_time", "settling_time")
TOLERANCE = "tolerance"
"""The one measure that is of a box of plants, and not of a loop. It is in `analysis/tolerances/`."""

_USUAL_NAMES = {"gm": "gain_margin", "pm": "phase_margin", "ms": "sensitivity", "mt": "complementary_sensitivity"}


def to_name(name: Any) -> str:
    """The name of a measure, or of its symbol. Anything else is an error that gives the nearest."""
    names = [*MEASURES, TOLERANCE]
    if (isinstance(name, str) or is_instance(name, "sympy", "Symbol")) and str(name) in names:
        return str(name)
    word = str(name)[:100].lower()
    near = [_USUAL_NAMES[word]] if word in _USUAL_NAMES else get_close_matches(word, names, n=1)
    advice = f'did you mean "{near[0]}"?' if near else f"the measures are {', '.join(names)}"
    raise InputError(f"{describe(name)} is no measure; {advice}")


def without_box() -> InputError:
    return InputError("tolerance is about a box of parameters, and there is none. Give System(..., uncertain=...).")


def _is_beyond_floats(found: Enclosure) -> bool:
    """Whether a value is proved to be finite and not zero, but is outside the range of full floats."""
    low, high, _ = found
    is_plain = high.is_finite() and (low > 0 or high < 0)
    return is_plain and not sys.float_info.min <= abs(float(low)) < math.inf


@dataclass(frozen=True)
class Measured:
    """The value of a measure on a loop. What cannot be decided is `Undecided`."""

    loop: FeedbackLoop
    name: str

    def _enclosures(self, accuracy: int, work: int = WORK, **limits: int) -> Iterator[Enclosure]:
        """Ever narrower ones, the first to about so many bits."""
        measure = MEASURES[self.name]
        if measure.unstable is None or stability.is_stable(self.loop, work):
            yield from results(self.loop, measure.enclose, accuracy, work, **limits)
        else:
            yield Enclosure(arb(measure.unstable), arb(measure.unstable))

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        """Rational bounds at most `width` apart, or None for infinity."""
        for low, high, _ in self._enclosures(max(_FLOAT_BITS, 16 - magnitude(width))):
            if low == INFINITY:
                return None
            if high.is_finite() and high.fmpq() - low.fmpq() <= width:
                return low.fmpq(), high.fmpq()
        raise tie()

    def compare(self, bound: fmpq) -> int | None:
        """-1, 0 or 1 as the value is below, at or above the bound, proved. None is a tie that has no exact test."""
        loop, test = self.loop, MEASURES[self.name].equals
        for count, (low, high, _) in enumerate(self._enclosures(_COARSE_BITS, levels=5)):
            if low == INFINITY or low.fmpq() > bound:
                return 1
            if not high.is_finite():
                continue
            if high.fmpq() < bound or low == high:
                return -1 if high.fmpq() < bound else 0
            if count >= 2 and test and loop.point is None and not loop.plant.delay:
                with runtime.precision(1024):
                    if test(exact_transfers(loop), bound, low.union(high)):
                        return 0
            if count >= 2 and loop.plant.delay:
                break
        return None

    def meets(self, bound: fmpq) -> bool:
        """Whether the value is proved to be the bound or better."""
        return self.compare(bound) in (0, 1 if MEASURES[self.name].more_is_better else -1)

    @cached_property
    def first(self) -> Enclosure:
        """The first enclosure. A measure that the loop does not have is an error here."""
        for found in self._enclosures(_FLOAT_BITS):
            return found
        raise tie()

    @cached_property
    def nearest(self) -> tuple[float, float | None]:
        """The nearest float, and about where the value is taken. Bounds that close in on 0 and hold it give 0."""
        for found in map(self._as_float, self._enclosures(_FLOAT_BITS)):
            if found:
                return found
        raise tie()

    @property
    def at_hand(self) -> tuple[float, float | None] | None:
        """`nearest`, if the first enclosure has been found and tells it."""
        return self._as_float(self.first) if "first" in vars(self) else None

    @property
    def beyond_floats(self) -> fmpq | None:
        """About the value, if it is too large or too small for a float."""
        return self.first.low.fmpq() if _is_beyond_floats(self.first) else None

    def _as_float(self, bounds: Enclosure) -> tuple[float, float | None] | None:
        low, high, at = bounds
        if not high.is_finite():
            return (math.inf, None) if low == INFINITY else None
        a, b, place = low.fmpq(), high.fmpq(), float(at.mid()) if at is not None and MEASURES[self.name].place else None
        if a <= 0 <= b and b - a <= power_of_two(-56 if self.loop.plant.delay else -200):
            return 0.0, place if a == b else None
        if (value := to_float(a)) == to_float(b):
            return value, place
        return (to_float((a + b) / 2), place) if (b - a) * 2**100 <= abs(a) else None

    def roughly(self, work: int) -> float | None:
        """To four digits, if balls give that for so much work. A share in per cent may be off by 0.001."""
        slack = 0.001 if MEASURES[self.name].unit == "%" else 0
        levels = EXACT_LEVEL + (self.loop.states <= 8)
        with suppress(runtime.Exhausted), runtime.metered(work * _ALGEBRA_PER_MODEL):
            for found in self._enclosures(24, work, levels=levels):
                if _is_beyond_floats(found):
                    break
                a, b = float(found.low), float(found.high)
                if a == b or b - a <= max(abs(a) / 10**5, slack):
                    return a
        return None
