"""Stretches of a step response, smooth or sampled. Each finds its highest points and when it passes a level."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_poly, fmpq

from exactpole.algebra.basics.balls import certain_sign
from exactpole.analysis.measures.enclosures import Effort
from exactpole.analysis.measures.modes import Modes
from exactpole.analysis.measures.real_zeros import centred, first_stretch, shifted, zeros


class OneModel:
    """A curve that has one model for all of its stretch."""

    def __init__(self, p: arb_poly) -> None:
        self.p = p

    def model(self, centre: arb, radius: arb, order: int = 0) -> arb_poly:
        return shifted(self.p)(centre, radius)

    def values(self, centre: arb, radius: arb) -> arb:
        return self.model(centre, radius)(arb(0, radius)) if radius > 0 else self.p(centre)


@dataclass(frozen=True)
class Smooth:
    """A curve for x from `low` to `high`, at the time (x + `before`) `scale`."""

    curve: Modes | OneModel
    low: arb
    high: arb
    effort: Effort
    before: int = 0
    scale: Any = 1

    def time(self, x: arb) -> arb:
        t: arb = (x + self.before) * self.scale
        return t

    @property
    def start(self) -> arb:
        return self.time(self.low).lower()

    @property
    def is_zero(self) -> bool:
        return isinstance(self.curve, OneModel) and self.curve.p.degree() < 0

    def past_zero(self, order: int) -> tuple[arb, int]:
        """For a curve that starts with a zero of this order: an x up to which it keeps a sign, and that sign."""
        return first_stretch(lambda centre, radius: self.curve.model(centre, radius, order + 12), order, self.high)

    def tops(self, sign: int, floor: Callable[[], arb]) -> Iterator[tuple[arb, arb]]:
        """Times and values of the curve times a sign, among which is its greatest if that is above the floor."""
        curve = self.curve

        def is_low(centre: arb, radius: arb) -> bool:
            return sign * curve.values(centre, radius) <= floor()

        if is_low(*centred(self.low, self.high)):
            return
        for end in (self.low, self.high):
            yield self.time(end), sign * curve.values(end, arb(0))
        for x in zeros(lambda *ball: curve.model(*ball).derivative(), self.low, self.high, self.effort, is_low):
            yield self.time(x), sign * curve.values(x.mid(), x.rad())

    def passes(self, level: fmpq, sign: int, backwards: bool) -> Iterator[tuple[arb, bool]]:
        """Balls of time, in order, in which it may first be on that side of a level; and whether it surely is."""
        curve = self.curve

        def beyond(centre: arb, radius: arb) -> arb:
            return sign * (curve.values(centre, radius) - level)

        if beyond(*centred(self.low, self.high)) < 0:
            return
        if not (value := beyond(edge := self.high if backwards else self.low, arb(0))) < 0:
            yield self.time(edge), value > 0
        found = zeros(
            lambda *ball: curve.model(*ball) - level,
            self.low,
            self.high,
            self.effort,
            lambda *ball: beyond(*ball) < 0,
            backwards,
        )
        for x in found:
            step = 4 * (x.rad() + self.high * self.effort.tolerance)
            probe = max((x - step).lower(), self.low) if backwards else min((x + step).upper(), self.high)
            yield self.time(x.union(probe)), beyond(probe, arb(0)) > 0


@dataclass(frozen=True)
class Samples:
    """Those from `low` to `high`. `sample` gives each, exactly if it is asked to and can; `modes` bound many."""

    sample: Callable[[int, bool], arb | fmpq]
    modes: Modes | None
    low: int
    high: int
    effort: Effort

    @property
    def start(self) -> arb:
        return arb(self.low)

    def _kept(self, skip: Callable[[arb], bool], ends_suffice: bool, backwards: bool = False) -> Iterator[int]:
        """Those of the ranges whose values are not skipped; of a monotone range, perhaps just its ends."""
        pending = [(self.low, self.high)]
        while pending:
            self.effort.spend()
            low, high = pending.pop()
            if self.modes is None or high - low < 4:
                yield from range(high, low - 1, -1) if backwards else range(low, high + 1)
            elif skip(self.modes.values(*(ball := centred(arb(low), arb(high))))):
                continue
            elif ends_suffice and certain_sign(self.modes.model(*ball).derivative()(arb(0, ball[1]))):
                yield from (low, high)
            else:
                halves = [(low, (low + high) // 2), ((low + high) // 2 + 1, high)]
                pending += halves if backwards else halves[::-1]

    def tops(self, sign: int, floor: Callable[[], arb]) -> Iterator[tuple[arb, arb]]:
        for k in self._kept(lambda values: sign * values <= floor(), ends_suffice=True):
            yield arb(k), sign * arb(self.sample(k, False))

    def passes(self, level: fmpq, sign: int, backwards: bool) -> Iterator[tuple[arb, bool]]:
        """Forwards a sample on the level has reached it. Backwards it is not beyond, and each lasts a period."""
        for k in self._kept(lambda values: sign * (values - level) < 0, False, backwards):
            value: Any = sign * (self.sample(k, False) - level)
            if not (value < 0 or value > 0):
                value = sign * (self.sample(k, True) - level)
            if not (value <= 0 if backwards else value < 0):
                yield arb(k + backwards), bool(value > 0 if backwards else value >= 0)
