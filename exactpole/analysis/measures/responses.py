"""The step response of a stable loop, as stretches of time and a bound on all that follows any time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from flint import acb, arb, arb_poly, fmpq, fmpq_poly

from exactpole.analysis.measures import poles
from exactpole.analysis.measures.attempts import Attempt, Formula, in_balls
from exactpole.analysis.measures.delayed_roots import chain, gain_at_infinity, rightmost
from exactpole.analysis.measures.enclosures import INFINITY, Effort, TooWide
from exactpole.analysis.measures.method_of_steps import Steps
from exactpole.analysis.measures.modes import Mode, Modes, mode_at
from exactpole.analysis.measures.peaks import peak
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.stability import common_factor
from exactpole.analysis.measures.stretches import OneModel, Samples, Smooth


def in_lowest_terms(attempt: Attempt, formula: Formula) -> tuple[Quasi, Quasi] | None:
    """A numerator and the denominator, exactly and without their hidden modes, where that is to be had."""
    if attempt.loop.point is not None or not attempt.is_exact:
        return None
    above, below = attempt.exactly(formula), attempt.exactly(lambda t: t.characteristic)
    common = common_factor(above, below)
    return above.map(lambda p: p // common), below.map(lambda p: p // common)


class Response:
    """That of a numerator over the loop's denominator, with no dead time, divided by its final value."""

    def __init__(self, attempt: Attempt, formula: Formula) -> None:
        self._attempt, self._formula, self._discrete = attempt, formula, attempt.loop.plant.discrete
        self._exact = exact = in_lowest_terms(attempt, formula)
        if exact:
            final = attempt.transfers.at_rest(exact[0]) / attempt.transfers.at_rest(exact[1])
            self._exact = exact = exact[0] * (1 / final), exact[1]
            self._above, self._below = in_balls(exact)
        else:
            above, self._below = attempt.balls(lambda t: (formula(t), t.characteristic))
            self._above = above * (attempt.transfers.at_rest(self._below) / attempt.transfers.at_rest(above))
        self.modes = self._modes()

    def _modes(self) -> Modes:
        attempt, exact = self._attempt, self._exact
        roots = poles.rational_roots(exact[1][0], attempt) if exact else attempt.shared(poles.poles)
        own = [(z, k) for z, k in roots if not (z.imag < 0 or z.is_zero())]
        return Modes([mode_at(self._above, self._below, z, k, self._discrete) for z, k in own])

    def flatness(self) -> int:
        """The order of the zero with which it starts."""
        if self._exact:
            return self._below.degree() - int(self._exact[0][min(self._exact[0].terms)].degree())
        first = min(self._above.terms)
        return self._below.degree() - self._attempt.decided(lambda t: self._formula(t)[first]).degree()

    def tail(self, start: arb) -> tuple[arb, arb]:
        """Bounds on it from a time on."""
        is_early = self._discrete and not start > self._below.degree()
        return (-INFINITY, INFINITY) if is_early else self.modes.tail(start)

    def stretches(self, until: arb = INFINITY) -> Iterator[Smooth | Samples]:
        """From time 0 on, as far as `until` or a little further."""
        if not self._discrete:
            yield from self._octaves(arb(0), until)
            return
        last = self._below.degree()
        head = self._first_samples(last + 1, self._exact or (self._above, self._below))
        yield Samples(lambda k, _: head[last - k], None, 0, last, self._attempt)
        low = last + 1
        while low < until:
            high = 2 * low if until > 2 * low else int(until.upper().ceil().fmpq())
            yield Samples(self._sample, self.modes, low, high, self._attempt)
            low = high + 1

    def _octaves(self, low: arb, until: arb) -> Iterator[Smooth]:
        while low < until:
            high = min(until, max((2 * low).mid(), (3 / self.modes.fastest).mid()))
            yield Smooth(self.modes, low, high, self._attempt)
            low = high

    def _first_samples(self, count: int, fraction: tuple[Quasi, Quasi]) -> arb_poly | fmpq_poly:
        """So many, as coefficients from the top down. They are those of the series in 1 / z."""
        above, below = (f[0] for f in fraction)
        found: arb_poly | fmpq_poly = above.left_shift(count) // (below * type(below)([-1, 1]))
        return found

    def _sample(self, k: int, exactly: bool) -> arb | fmpq:
        if not (exactly and self._exact):
            return self.modes.values(arb(k), arb(0))
        self._attempt.spend(k * k // 10_000)
        return self._first_samples(k + 1, self._exact)[0]


class DelayedResponse(Response):
    """With a dead time. The method of steps gives it until its slowest modes alone do, within the accuracy."""

    def _modes(self) -> Modes:
        attempt, above, below = self._attempt, self._above, self._below
        self._steps = steps = Steps(below, attempt.bits, attempt)
        self._reader, self._models = steps.reader(above), list[OneModel]()
        modes, decay = slowest_modes(attempt, above, below, self._exact is None)
        # The part that does not fall off at infinity is a staircase, whose steps shrink by the factor g.
        n, g = below.degree(), gain_at_infinity(below)
        direct = above.map(lambda p: arb_poly([p[n] / below[0][n]]))
        rest = (above * Quasi({0: arb_poly([1]), 1: arb_poly([g])}) - direct * below).truncated(n - 1)
        stairs = sum((abs(p[0]) * (decay * k * below.delay).exp() for k, p in direct.terms.items()), arb(0))
        size = bound_on_line(rest, below, decay, attempt) / (2 * decay * (1 - abs(g) * (decay * below.delay).exp()))
        size += stairs / (1 - abs(g))
        found, negligible = Modes(modes, (size.upper(), decay)), arb(2) ** -(attempt.accuracy + attempt.spare // 8)
        found.offset = 1 + arb(0, negligible)
        self._last = steps_until(size, decay, negligible, steps)
        return found

    def stretches(self, until: arb = INFINITY) -> Iterator[Smooth | Samples]:
        steps = self._steps
        for k in itertools.count():
            if until < k * steps.length:
                return
            if k == self._last:
                break
            if k == len(self._models):
                self._models.append(OneModel(checked(steps.model(self._reader, k), self._attempt)))
            yield Smooth(self._models[k], arb(0), arb(1), self._attempt, k, steps.length)
        yield from self._octaves(arb(self._last * steps.length).lower(), until)


def checked(p: arb_poly, effort: Effort) -> arb_poly:
    """The model of a step, unless the radii have grown too far on the way."""
    if not p[0].rad() < effort.tolerance * (1 + abs(p[0])):
        raise TooWide
    return p


def steps_until(size: arb, decay: arb, negligible: arb, steps: Steps) -> int:
    """After how many size exp(-decay t) is negligible."""
    if not size.is_finite():
        raise TooWide
    return int(((size.upper() / negligible).max(arb(2)).log() / (decay * steps.length)).upper().ceil().fmpq()) + 1


def bound_on_line(above: Quasi, below: Quasi, decay: arb, effort: Effort) -> arb:
    """A bound on |s above / below| where Re s = -decay."""
    return peak([[(above * arb_poly([0, 1])).moved(-decay)]], below.moved(-decay), effort, share=arb(1)).high


def slowest_modes(attempt: Attempt, above: Quasi, below: Quasi, has_known: bool) -> tuple[list[Mode], arb]:
    """A decay, right of the chain, and the modes of all the poles that are slower. No pole has just that decay.

    A cluster has a mode if it is one root, or a pole that is known with that multiplicity. Else there are no modes.
    """
    known = poles.rational_roots(attempt.loop.known) if has_known and attempt.loop.known else []
    clusters, line = rightmost(below, attempt, deep=True)
    found: list[tuple[acb, int]] = []
    for ball, count, _ in clusters:
        same = [z for z, k in known if k == count and ball.contains(z)]
        if not (count == 1 or same):
            break
        found.append((ball if count == 1 else same[0], count))
    if clusters and len(found) == len(clusters) and line < 0:
        return [mode_at(above, below, z, k, False) for z, k in found], -line
    decay = (-max([line, *(x.ball.real.upper() for x in clusters)]) * fmpq(7, 8)).mid()
    if not (decay > 0 and chain(below) < -decay):
        raise TooWide
    return [], decay
