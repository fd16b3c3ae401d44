"""Peaks and margins of a stable loop, from a few frequencies that follow its poles.

In discrete time the frequency w stands for z = (1 + jw) / (1 - jw). None stands for the infinite frequency.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from itertools import pairwise

from flint import arb

from exactpole.algebra.basics.number_kinds import Array, Scalar
from exactpole.methods.tuning.search.closed import Closed, Piece

_REFINEMENTS, _SQUARINGS = 24, 12
# To one part in how many a top is found; and one that only ranks loops.
_SETTLED, _RANKED = 2**32, 2**14


class Response:
    """The frequency response of one channel. A matrix is sampled more coarsely, unless the sweep `is_thorough`."""

    def __init__(self, loop: Closed, name: str | int, is_thorough: bool) -> None:
        self._is_thorough = is_thorough
        self._loop, self._numbers, self._own = loop, loop.numbers, loop.channel(name)
        numbers, own = self._numbers, self._own
        self._B, self._C, self._D = map(numbers.complex, (own.B, own.C, own.D))
        self._is_scalar = own.shape == (1, 1)
        if self._is_scalar:
            self._direct, self._below = numbers.number(own.D[0, 0], 0), numbers.determinant(loop.A)
            self._above = numbers.determinant(loop.A - numbers.product(own.B, own.C))

    def complement(self) -> Response:
        """This response less I, from the same sweep. For the sensitivity it is -T."""
        samples, other = self._samples, copy(self)
        identity = self._numbers.complex(self._numbers.identity(self._own.shape[0]))
        other._D = self._D - identity
        if self._is_scalar:
            other._direct = self._direct - 1
        other._samples = [S - (1 if self._is_scalar else identity) for S in samples]
        return other

    def _place(self, w: Scalar | None) -> Scalar | None:
        number = self._numbers.number
        if self._loop.scenario.period is None:
            return None if w is None else number(0, w)
        return number(-1, 0) if w is None else number(1, w) / number(1, -w)

    def _scalar(self, w: Scalar | None) -> Scalar:
        s = self._place(w)
        return self._direct if s is None else self._numbers.trim(self._direct + self._above(s) / self._below(s) - 1)

    def _matrix(self, w: Scalar | None) -> Array:
        s = self._place(w)
        return self._D if s is None else self._D + self._transfer(s)

    @cached_property
    def _transfer(self) -> Callable[[Scalar], Array]:
        return self._numbers.transfer(self._loop.A, self._own.B, self._own.C)

    def _slope(self, w: Scalar | None, weights: Array) -> Array:
        """That of the real part of tr(weights T). T falls by T_zu dK T_yw."""
        numbers, loop, s = self._numbers, self._loop, self._place(w)
        product, after, before = numbers.product, numbers.complex(self._own.D12), numbers.complex(self._own.D21)
        if s is not None:
            after = after + product(self._C, numbers.resolved(loop.A, s, loop.scenario.B))
            before = before + product(numbers.complex(loop.scenario.C), numbers.resolved(loop.A, s, self._B))
        return loop.slope(product(product(before, weights), after).real)

    def _scalar_slope(self, w: Scalar | None, weight: Scalar) -> Array:
        return self._slope(w, self._numbers.complex(self._numbers.identity(1)) * weight)

    @cached_property
    def _grid(self) -> list[Scalar]:
        """Ascending from 0. A response changes fast only near a lightly damped pole."""
        numbers, loop, marks = self._numbers, self._loop, []
        for z in loop.poles:
            s = z if loop.scenario.period is None else (z - 1) / (z + 1)
            if z.imag < 0:
                continue
            marks += [s.imag + k * s.real for k in (-1, 0, 1)] if -4 * s.real < s.imag else [abs(s)]
        marks = sorted(map(numbers.trim, marks))
        ratio = 1.5 if self._is_scalar or self._is_thorough else 2.5
        grid = [numbers.trim(marks[0] / 24), numbers.trim(marks[0] / 3)]
        for mark in (*marks, marks[-1] * 3):
            while mark > grid[-1] * ratio:
                grid.append(numbers.trim(min(grid[-1] * ratio, numbers.sqrt(grid[-1] * mark))))
            if mark > grid[-1] * (1 + 2**-30):
                grid.append(numbers.trim(mark))
        return [numbers.scalar(0), *grid, *(numbers.trim(marks[-1] * k) for k in (8, 64))]

    # Peaks

    def _largest(self, T: Array, floor: Scalar = 0) -> tuple[Scalar, Array]:
        """The largest squared singular value, and the weights of which it is the trace with T, by squaring.

        A value that is surely below the `floor` is left rough.
        """
        product, adjoint = self._numbers.product, T.conjugate().transpose()
        is_wide = self._own.shape[0] <= self._own.shape[1]
        gram = product(T, adjoint) if is_wide else product(adjoint, T)
        if not (total := gram.trace().real) > 0:
            return self._numbers.scalar(0), adjoint
        projector = gram * (1 / total)
        for k in range(0 if total < floor else _SQUARINGS):
            square = product(projector, projector)
            purity = square.trace().real
            projector = square * (1 / purity)
            if (1 - purity) * 2**15 < 1 or (not k and total * total * purity < floor * floor):
                break
        weights = product(adjoint, projector) if is_wide else product(projector, adjoint)
        return self._numbers.trim(product(weights, T).trace().real), weights

    def _sample(self, w: Scalar | None) -> Scalar | Array:
        return self._scalar(w) if self._is_scalar else self._matrix(w)

    @cached_property
    def _samples(self) -> list[Scalar | Array]:
        return [*map(self._sample, self._grid)]

    def _square(self, value: Scalar | Array, floor: Scalar = 0) -> Scalar:
        if not self._is_scalar:
            return self._largest(value, floor)[0]
        return self._numbers.trim(value.real * value.real + value.imag * value.imag)

    def at(self, w: Scalar | None) -> Scalar:
        """The largest singular value."""
        return self._numbers.sqrt(self._square(self._sample(w)))

    def peak(self, only_ranks: bool = False) -> tuple[Piece, Scalar | None]:
        """With its frequency. One that `only_ranks` loops has fewer digits."""
        grid, values, best = self._grid, [], self._square(self._sample(None))
        place: Scalar | None = None
        for w, sample in zip(grid, self._samples, strict=True):
            values.append(self._square(sample, best / 2))
            if values[-1] > best:
                best, place = values[-1], w
        for k in sorted(range(1, len(grid) - 1), key=lambda k: -values[k]):
            lower = min(values[k - 1], values[k + 1])
            # A top is not much further above its best sample than that is above its neighbours.
            if values[k - 1] <= values[k] >= values[k + 1] and min(2 * values[k] - lower, 2 * values[k]) > best:
                bracket = [*zip(values[k - 1 : k + 2], grid[k - 1 : k + 2], strict=True)]
                value, w = self._top(bracket, only_ranks)
                if value > best:
                    best, place = value, w
        size = self._numbers.sqrt(best + self._loop.scenario.tiny**2)
        return Piece(size, lambda: self._slope(place, self._largest(self._matrix(place))[1]) * (1 / size)), place

    def _top(self, samples: list[tuple[Scalar, Scalar]], only_ranks: bool) -> tuple[Scalar, Scalar]:
        """Brent's method within a bracket. At a resonance the reciprocal of the square is a parabola."""
        low, high, trim, calm = samples[0][1], samples[2][1], self._numbers.trim, 0
        for _ in range(_REFINEMENTS):
            (f, x), (g, y), (h, z) = samples = sorted(samples, key=lambda sample: -sample[0])[:3]
            if not h > 0:
                break
            first = (1 / g - 1 / f) / (y - x)
            curvature = ((1 / h - 1 / f) / (z - x) - first) / (z - y)
            w = trim((x + y - first / curvature) / 2) if curvature > 0 else low
            if not low < w < high:
                w = trim(x + ((low if x - low > high - x else high) - x) * 3 / 8)
            elif curvature * (w - x) ** 2 * f * (_RANKED if only_ranks else _SETTLED) < 1:
                if (calm := calm + 1) == 2 or only_ranks:
                    break
                w = trim(x + ((low if x - low > high - x else high) - x) / 256)
            if w in (x, y, z):
                break
            samples.append((value := self._square(self._sample(w)), w))
            if value > f:
                low, high = (x, high) if w > x else (low, x)
            else:
                low, high = (low, w) if w > x else (w, high)
        return max(samples, key=lambda sample: sample[0])

    # Margins. The channel is the sensitivity S of one loop: |L| = 1 where Re S = 1/2, and L is real where S is.

    @cached_property
    def _values(self) -> list[tuple[Scalar, Scalar]]:
        return [*zip(self._grid, self._samples, strict=True)]

    def _crossings(self, level: Callable[[Scalar], Scalar], first: int) -> Iterator[tuple[Scalar, Scalar]]:
        """Frequencies at which a function of S changes sign, with S there, by the Illinois rule."""
        for (a, left), (b, S) in pairwise(self._values[first:]):
            f, g = level(left), level(S)
            if not f * g < 0:
                continue
            for _ in range(_REFINEMENTS):
                w = self._numbers.trim((a * g - b * f) / (g - f))
                h = level(S := self._scalar(w))
                (a, f), b, g = (b, g) if h * g < 0 else (a, f / 2), w, h
                if abs(h) * 2**36 < 1:
                    break
            yield b, S

    def _along(self, w: Scalar, value: Scalar, by_S: Scalar, level: Scalar, by_w: Scalar = 0) -> Piece:
        """A value that changes by Re(by_S dS) + by_w dw, at a frequency that keeps Re(level dS) at 0."""

        def slope() -> Array:
            h = w / 2**24
            turn = (self._scalar(w + h) - self._scalar(w - h)) / (2 * h)
            return self._scalar_slope(w, by_S - level * ((by_S * turn).real + by_w) / (level * turn).real)

        return Piece(self._numbers.trim(value), slope)

    def gain_factors(self) -> Iterator[Piece]:
        """The positive factors on the gain that put a pole on the axis."""
        for w in (self._grid[0], None):
            S = self._scalar(w).real
            if S * 2**36 < -1 or (S - 1) * 2**36 > 1:
                yield self._at_an_end(w, S)
        for w, S in self._crossings(lambda S: S.imag, 1):
            if S.real < 0 or S.real > 1:
                yield self._along(w, S.real / (S.real - 1), -1 / (S - 1) ** 2, self._numbers.number(0, -1))

    def _at_an_end(self, w: Scalar | None, S: Scalar) -> Piece:
        return Piece(self._numbers.trim(S / (S - 1)), lambda: self._scalar_slope(w, -1 / (S - 1) ** 2))

    def _phases(self) -> Iterator[tuple[Scalar, Scalar, Scalar]]:
        """Each crossover, with the angle of -L there and its weight on dS."""
        for w, S in self._crossings(lambda S: 2 * S.real - 1, 0):
            yield w, self._numbers.angle(1 - 1 / S), self._numbers.number(0, 1) / (S * (1 - S))

    def phase_margins(self) -> Iterator[Piece]:
        degree = self._numbers.scalar(180 / arb.pi())
        for w, angle, weight in self._phases():
            yield self._along(w, abs(angle) * degree, weight * (degree if angle > 0 else -degree), 1)

    def delay_margins(self) -> Iterator[Piece]:
        numbers, period = self._numbers, self._loop.scenario.period
        if period is None and 2 * self._direct.real <= 1:
            yield Piece(numbers.scalar(0), lambda: self._scalar_slope(None, 1))
        for w, angle, weight in self._phases():
            speed, rate = w, 1
            if period is not None:
                speed, rate = 2 * numbers.angle(numbers.number(1, w)) / period, 2 / (period * (1 + w * w))
            lag = (angle if angle > 0 else angle + numbers.scalar(2 * arb.pi())) / speed
            yield self._along(w, lag, weight / speed, 1, -lag * rate / speed)
