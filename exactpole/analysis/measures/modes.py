"""A step response, over its final value, as 1 plus a sum of modes P(t) exp(rate t). Sampled, t counts the periods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, TypeVar

from flint import acb, acb_mat, acb_poly, arb, arb_poly, fmpq

from exactpole.analysis.measures.enclosures import TooWide
from exactpole.analysis.measures.quasi import ORDER, Quasi, exponential

T = TypeVar("T")

_MOST_KNOWN = 512


class Mode(NamedTuple):
    """Only its real part counts, so one stands for a conjugate pair."""

    rate: acb
    amplitude: acb_poly


def mode_at(above: Quasi, below: Quasi, pole: acb, count: int, discrete: bool) -> Mode:
    """The residue of the step response's transform at a root of `below` with this multiplicity, real or above the axis.

    That is above / below times exp(s t) / s, or times z^t / (z - 1).
    """
    top, bottom = (f.models(2 * count, upwards=False)(pole, arb(0)) for f in (above, below))
    bottom = bottom.right_shift(count) * acb_poly([pole - int(discrete), 1])
    series: list[acb] = []
    for k in range(count):
        series.append((top[k] - sum((c * bottom[k - j] for j, c in enumerate(series)), acb(0))) / bottom[0])
    amplitude, basis = acb_poly(), acb_poly([1 if pole.imag.is_zero() else 2])
    for j, c in enumerate(reversed(series)):
        amplitude += basis * c
        if j + 1 == count:
            break
        basis *= acb_poly([-j, 1]) * (1 / (pole * (j + 1))) if discrete else acb_poly([0, acb(1) / (j + 1)])
    rate = pole if not discrete else (-pole).log() + acb(0, arb.pi()) if pole.real.mid() < 0 else pole.log()
    if not (rate.real < 0 and all(c.is_finite() for c in amplitude.coeffs())):
        raise TooWide
    return Mode(rate, amplitude)


def _largest(power: int, decay: arb, start: arb) -> arb:
    """A bound on t^power exp(-decay t) from `start` on, for a positive decay."""
    if power == 0:
        return (-decay * start).exp()
    decay = decay.lower()
    t = start.max(power / decay) if power > 0 else start
    return t**power * (-decay * t).exp()


class _Series:
    """The Taylor series of the modes of simple poles, as the rows of one matrix."""

    def __init__(self, modes: list[Mode], order: int) -> None:
        self._rates, plain = [x.rate for x in modes], acb_poly(exponential(fmpq(1), order + 1))
        rows = [(plain(acb_poly([0, x.rate])) * x.amplitude).coeffs() for x in modes]
        self._rows = acb_mat(len(modes), order, [c for row in rows for c in row[:order]])
        self._last = [(x.rate.real, abs(row[order])) for x, row in zip(modes, rows, strict=True)]
        self._rests: dict[tuple[int, int], list[arb]] = {}

    def _rests_from(self, start: arb) -> list[arb]:
        """Bounds on the last coefficients from a little earlier on, so that the models near one time share them."""
        top, power = map(int, start.lower().man_exp())
        cut = max(top.bit_length() - 4, 0)
        if (key := (top >> cut, power + cut)) not in self._rests:
            early = arb(key)
            self._rests[key] = [size * (rate * early).exp() for rate, size in self._last]
        return self._rests[key]

    def model(self, centre: arb, start: arb, left_out: Sequence[bool]) -> arb_poly:
        """On an interval with that centre and that start."""
        are_kept = [not x for x in left_out] or [True] * len(self._rates)
        values = [(rate * centre).exp() if is_kept else 0 for rate, is_kept in zip(self._rates, are_kept, strict=True)]
        rest = sum(compress(self._rests_from(start), are_kept), arb(0))
        return arb_poly([*(acb_mat(1, len(values), values) * self._rows).real.entries(), arb(0, rest)])


class Modes:
    """The response lies within `error` exp(-error_decay t) of the sum. Its models take that error as the `offset`."""

    def __init__(self, modes: list[Mode], error: tuple[arb, arb] | None = None) -> None:
        self.modes, self.offset = modes, arb(1)
        self._sizes = [(-x.rate.real, [c.abs_upper() for c in x.amplitude.coeffs()]) for x in modes]
        self._sizes += [(error[1], [error[0]])] if error else []
        self.fastest = max((abs(x.rate).upper() for x in modes), default=arb(1))
        self.swing = max((abs(x.rate.imag).upper() for x in modes), default=arb(0))
        # Close poles have large residues that cancel, which the bound on a remainder does not see.
        swollen = max((c for _, sizes in self._sizes[: len(modes)] for c in sizes[:1]), default=arb(1)).max(arb(1))
        self.order = ORDER + min(int(float(swollen.log())), 200)
        self._simple = [k for k, x in enumerate(modes) if len(x.amplitude) == 1]
        self._repeated = [k for k, x in enumerate(modes) if len(x.amplitude) > 1]
        self._series: dict[int, _Series] = {}
        self._known: dict[Any, Any] = {}
        self._tails: dict[Any, tuple[arb, arb]] = {}

    def _model(self, centre: arb, radius: arb, order: int, left_out: Sequence[bool] = ()) -> arb_poly:
        """That of the offset and of the modes, but for those that are marked."""
        if order not in self._series:
            self._series[order] = _Series([self.modes[k] for k in self._simple], order)
        start = centre - radius
        found = self._series[order].model(centre, start, left_out and [left_out[k] for k in self._simple])
        for rate, amplitude in (self.modes[k] for k in self._repeated if not (left_out and left_out[k])):
            *terms, last = exponential(rate, order + 1)
            own, remainder = acb_poly(terms) * (rate * centre).exp(), arb(0, abs(last) * (rate.real * start).exp())
            own[order] = acb(remainder, remainder)
            found += arb_poly([c.real for c in (own * amplitude(acb_poly([centre, 1]))).coeffs()])
        return found + self.offset

    def model(self, centre: arb, radius: arb, order: int = 0) -> arb_poly:
        """Of at least this order. The centre and the radius are exact."""
        if order > self.order:
            return self._model(centre, radius, order)
        return self._remembered(self._plain_model, centre, radius)

    def _plain_model(self, centre: arb, radius: arb) -> arb_poly:
        return self._model(centre, radius, self.order)

    def _remembered(self, function: Callable[[arb, arb], T], centre: arb, radius: arb) -> T:
        """The step figures search the same intervals."""
        if (found := self._known.get(key := (function.__name__, centre.man_exp(), radius.man_exp()))) is None:
            if len(self._known) == _MOST_KNOWN:
                self._known.clear()
            found = self._known[key] = function(centre, radius)
        return found

    def values(self, centre: arb, radius: arb) -> arb:
        """A ball around those on an interval. A mode that swings within it counts with its size alone."""
        return self._remembered(self._values, centre, radius)

    def _values(self, centre: arb, radius: arb) -> arb:
        if radius.is_zero():
            return self.offset + sum([x.amplitude(centre) * (x.rate * centre).exp() for x in self.modes], acb(0)).real
        if self.swing * radius < 3:
            return self.model(centre, radius)(arb(0, radius))
        whole, start, limit = centre + arb(0, radius), centre - radius, 3 / radius
        are_fast = [not abs(x.rate.imag) < limit for x in self.modes]
        sizes = [x.amplitude(whole).abs_upper() * (x.rate.real * start).exp() for x in compress(self.modes, are_fast)]
        return self._model(centre, radius, self.order, are_fast)(arb(0, radius)) + arb(0, sum(sizes, arb(0)))

    def tail(self, start: arb) -> tuple[arb, arb]:
        """Bounds on the response from a time on.

        Theorem: if the slowest mode is real, and its highest power of t outweighs all else from then on, the response
        stays on that side of 1.
        """
        if (key := start.man_exp()) not in self._tails:
            size = sum((c * _largest(k, a, start) for a, sizes in self._sizes for k, c in enumerate(sizes)), arb(0))
            side = self._side(start) if start > 0 else 0
            self._tails[key] = arb(1) if side > 0 else (1 - size).lower(), arb(1) if side < 0 else (1 + size).upper()
        return self._tails[key]

    @cached_property
    def _slowest(self) -> int | None:
        """The index of a real mode that is proved to be slower than all else."""
        if not self.modes:
            return None
        first = min(range(len(self.modes)), key=lambda k: self._sizes[k][0].mid())
        (decay, own), others = self._sizes[first], self._sizes[:first] + self._sizes[first + 1 :]
        is_alone = own and self.modes[first].rate.imag.is_zero() and all(a - decay > 0 for a, _ in others)
        return first if is_alone else None

    def _side(self, start: arb) -> int:
        if (first := self._slowest) is None:
            return 0
        amplitude, (decay, own) = self.modes[first].amplitude, self._sizes[first]
        others, top = self._sizes[:first] + self._sizes[first + 1 :], len(own) - 1
        rest = sum((c * start ** (k - top) for k, c in enumerate(own[:-1])), arb(0))
        rest += sum(
            (c * _largest(k - top, a - decay, start) for a, sizes in others for k, c in enumerate(sizes)), arb(0)
        )
        return 1 if amplitude[top].real > rest else -1 if amplitude[top].real < -rest else 0
