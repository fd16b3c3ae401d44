"""The step figures of a stable loop, from samples whose spacing doubles as its fast modes die.

Each figure is fixed by the error at one or two times. Its slope comes from that error in loops nearby.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from exactpole.algebra.basics.number_kinds import Array, Scalar
from exactpole.methods.tuning.search.closed import Closed, Piece

# A mode counts for so many of its time constants. An octave of time has at most so many samples.
_LIFE, _OCTAVE = 12, 64
_BAND = 50


class _Sample(NamedTuple):
    """The output's error as a share of its final value, and how fast that changes."""

    time: Scalar
    error: Scalar
    rate: Scalar


def _free_motion(loop: Closed) -> tuple[Array, Array, int]:
    """C and X, for which the error of output k after a step in its reference is entry (k, k) of C exp(At) X."""
    numbers, own, exact = loop.numbers, loop.channel("step"), loop.scenario.exact
    product, (count, width) = numbers.product, own.shape
    at_rest = loop.A if loop.scenario.period is None else loop.A - numbers.identity(loop.scenario.states)
    X = product(numbers.inverse(numbers.trim(at_rest)), own.B)
    final = own.D - product(own.C, X)
    if exact.form.has_reference:
        # The derivatives of a step move the state at once.
        units = [[int(i == j + first) for i in range(width) for j in range(count)] for first in range(0, width, count)]
        steps, *derivatives = (numbers.matrix(width, count, unit) for unit in units)
        X, final, moved = product(X, steps), product(final, steps), own.B
        for derivative in derivatives:
            X, moved = X + product(moved, derivative), product(loop.A, moved)
    elif exact.plant.integrators is None:
        gain = product(final.transpose(), numbers.inverse(product(final, final.transpose())))
        X, final = product(X, gain), product(final, gain)
    if not all(abs(final[k, k]) > loop.scenario.tiny for k in range(count)):
        raise ZeroDivisionError
    return numbers.scale_rows(own.C, [1 / final[k, k] for k in range(count)]), X, count


def _flow(loop: Closed, time: Scalar) -> Array:
    """exp(At); or, sampled, the powers of A joined by straight lines."""
    numbers, period = loop.numbers, loop.scenario.period
    if period is None:
        return numbers.exponential(loop.A * time)
    periods = numbers.exact(numbers.trim(time / period))
    whole, identity = int(periods.floor()), numbers.identity(loop.scenario.states)
    total, power = identity + (loop.A - identity) * numbers.scalar(periods - whole), loop.A
    while whole:
        total = numbers.product(total, power) if whole % 2 else total
        whole, power = whole // 2, numbers.product(power, power)
    return total


class Step:
    """`units` are the sizes of the free unknowns. Each figure is the worst over the outputs."""

    def __init__(self, loop: Closed, units: Sequence[Scalar]) -> None:
        self._loop, self._numbers, self._units, self._period = loop, loop.numbers, units, loop.scenario.period
        self._C, self._X, self._count = _free_motion(loop)
        # Padé's approximant ripples where the true output is still at rest.
        self._start = loop.numbers.scalar(loop.scenario.exact.plant.delay) * 5 / 4
        A = loop.A if self._period is None else (loop.A - loop.numbers.identity(loop.scenario.states)) / self._period
        self._rates = loop.numbers.product(self._C, A)

    @cached_property
    def _samples(self) -> list[list[_Sample]]:
        numbers, loop = self._numbers, self._loop
        modes = [(float(abs(s)), float(_LIFE / -s.real)) for s in map(loop.continuous, loop.poles)]
        spacing = self._period or numbers.trim(1 / (3 * max(abs(z) for z in loop.poles)))
        flow, X, time = _flow(loop, spacing), self._X, numbers.scalar(0)
        end = max(life for _, life in modes) + float(spacing) * (loop.scenario.states + 1)
        found: list[list[_Sample]] = [[] for _ in range(self._count)]
        while (now := float(time)) < end:
            for _ in range(4):
                errors, rates = numbers.product(self._C, X), numbers.product(self._rates, X)
                for k, samples in enumerate(found):
                    samples.append(_Sample(time, errors[k, k], rates[k, k]))
                X, time = numbers.product(flow, X), numbers.trim(time + spacing)
            fastest = max((speed for speed, life in modes if life > now), default=0)
            is_early = self._period is not None and now < float(self._period) * loop.scenario.states
            if not is_early and (4 * float(spacing) * fastest < 1 or now > 2 * _OCTAVE * float(spacing)):
                flow, spacing = numbers.product(flow, flow), 2 * spacing
        return found

    def _at(self, k: int, time: Scalar) -> tuple[_Sample, Scalar]:
        """With the second derivative, in continuous time."""
        product = self._numbers.product
        X = product(_flow(self._loop, time), self._X)
        whole = time if self._period is None else self._whole(time)
        before = X if whole is time else product(_flow(self._loop, whole), self._X)
        sample = _Sample(time, product(self._C, X)[k, k], product(self._rates, before)[k, k])
        return sample, product(self._rates, product(self._loop.A, X))[k, k]

    def _whole(self, time: Scalar) -> Scalar:
        """The last sampling instant."""
        assert self._period is not None
        return self._numbers.trim(int(self._numbers.exact(time / self._period + 2**-30).floor()) * self._period)

    @cached_property
    def _nearby(self) -> list[tuple[Closed, Array, Array, Scalar]]:
        numbers, loop, found = self._numbers, self._loop, []
        x = numbers.values(loop.x)
        for j, unit in enumerate(self._units):
            h = (abs(x[j]) + unit / 16) / 2 ** (numbers.bits // 2)
            other = Closed(loop.scenario, numbers.vector([*x[:j], x[j] + h, *x[j + 1 :]]))
            found.append((other, *_free_motion(other)[:2], h))
        return found

    def _slope(self, k: int, at: _Sample) -> Array:
        """That of the error at a fixed time."""
        product, here = self._numbers.product, self._at(k, at.time)[0].error
        errors = ((product(C, product(_flow(x, at.time), X))[k, k], h) for x, C, X, h in self._nearby)
        return self._numbers.vector([(error - here) / h for error, h in errors])

    # Extremes

    def _extremes(self, k: int, after: Scalar) -> Iterator[_Sample]:
        """Roughly, by Hermite's cubic between two samples."""
        for a, b in pairwise(self._samples[k]):
            if b.time > after and a.rate * b.rate < 0:
                if self._period is not None:
                    yield b
                    continue
                h, u = b.time - a.time, a.rate / (a.rate - b.rate)
                bend = h * u * (1 - u) * ((1 - u) * a.rate - u * b.rate)
                error = a.error + (b.error - a.error) * u * u * (3 - 2 * u) + bend
                if a.time + u * h > after:
                    yield _Sample(self._numbers.trim(a.time + u * h), self._numbers.trim(error), 0)

    def _refined(self, k: int, rough: _Sample) -> _Sample:
        if self._period is not None or rough.rate != 0:
            return rough
        near, bend = self._at(k, rough.time)
        if not near.rate * near.rate < abs(bend * near.error) / 4:
            return near
        shift = near.rate / bend
        return _Sample(self._numbers.trim(abs(near.time - shift)), near.error - near.rate * shift / 2, 0)

    def _furthest(self, signs: Sequence[int], after: Scalar) -> Piece:
        """The largest error, with one of these signs, from a time on."""
        found = []
        for k in range(self._count):
            first = self._at(k, after)[0] if after > 0 else self._samples[k][0]
            found += [(sign * x.error, sign, k, x) for x in (first, *self._extremes(k, after)) for sign in signs]
        tops = sorted(found, key=lambda item: -item[0])[:2]
        close = [(sign, k, x) for value, sign, k, x in tops if tops[0][0] - value <= abs(value) / 100] or [tops[0][1:]]
        refined = [(sign, k, self._refined(k, x) if x.time > after else x) for sign, k, x in close]
        sign, k, at = max(refined, key=lambda item: item[0] * item[2].error)
        return Piece(sign * at.error, lambda: self._slope(k, at) * sign)

    def _in_per_cent(self, piece: Piece, base: int) -> Piece:
        if piece.value - base > self._loop.scenario.tiny:
            return Piece(100 * (piece.value - base), lambda: piece.slope() * 100)
        return Piece(self._numbers.scalar(0), lambda: self._loop.x * 0)

    def overshoot(self) -> Piece:
        return self._in_per_cent(self._furthest([1], self._start), 0)

    def undershoot(self) -> Piece:
        return self._in_per_cent(self._furthest([-1], self._start), 1)

    def tail(self, time: Scalar) -> Piece:
        """The largest error from this time on, in widths of the band. Unlike the settling time, it has no jumps."""
        piece = self._furthest([1, -1], time if self._period is None else self._whole(time))
        return Piece(piece.value * _BAND, lambda: piece.slope() * _BAND)

    # Times

    def _crossing(self, k: int, a: _Sample, b: _Sample, level: Scalar) -> Piece:
        """When the error passes a level, between two samples on either side of it."""
        time = a.time + (b.time - a.time) * (level - a.error) / (b.error - a.error)
        for _ in range(2):
            at = self._at(k, self._numbers.trim(time))[0]
            if not a.time <= (newton := time - (at.error - level) / at.rate) <= b.time:
                break
            time = newton
        return Piece(self._numbers.trim(time), lambda: self._slope(k, at) * (-1 / at.rate))

    def _reaching(self, k: int, tenths: int) -> Piece:
        level, samples = self._numbers.scalar(tenths - 10) / 10, self._samples[k]
        for a, b in pairwise(samples if samples[0].error < level else ()):
            if b.error >= level and b.time * 5 >= self._start * 4:
                return self._crossing(k, a, b, level)
        return Piece(self._numbers.scalar(0), lambda: self._loop.x * 0)

    def rise_time(self) -> Piece:
        times = [(self._reaching(k, 1), self._reaching(k, 9)) for k in range(self._count)]
        first, last = max(times, key=lambda pair: pair[1].value - pair[0].value)
        return Piece(last.value - first.value, lambda: last.slope() - first.slope())

    def settling_time(self) -> Piece:
        """A later swing that nearly leaves the band counts in part, which turns the jump into a slope."""
        found = [Piece(self._numbers.scalar(0), lambda: self._loop.x * 0)]
        for k in range(self._count):
            extremes = [*self._extremes(k, 0)]
            samples = sorted([*self._samples[k], *extremes], key=lambda x: x.time)
            for a, b in reversed([*pairwise(samples)]):
                if abs(a.error) * _BAND > 1 and b.time > a.time:
                    found.append(self._crossing(k, a, b, self._numbers.scalar(1 if a.error > 0 else -1) / _BAND))
                    break
            found += [self._swing(k, x) for x in extremes if 15 < 16 * _BAND * abs(x.error) <= 16]
        return max(found, key=lambda piece: piece.value)

    def _swing(self, k: int, rough: _Sample) -> Piece:
        at = self._refined(k, rough)
        steep = 16 * _BAND * at.time * (1 if at.error > 0 else -1)
        return Piece(self._numbers.trim(steep * at.error - 15 * at.time), lambda: self._slope(k, at) * steep)
