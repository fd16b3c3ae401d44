"""A step response, over its final value, as 1 plus a sum of modes P(t) exp(rate t). Sampled, t counts the periods."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_poly

from exactpole.analysis.measures.enclosures import TooWide
from exactpole.analysis.measures.quasi import ORDER, Quasi, exponential

_MOST_KNOWN = 256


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
        basis *= acb_poly([-j, 1]) * (1 / (pole * (j + 1))) if discrete else acb_poly([0, acb(1) / (j + 1)])
    rate = pole if not discrete else (-pole).log() + acb(0, arb.pi()) if pole.real.mid() < 0 else pole.log()
    if not (rate.real < 0 and all(c.is_finite() for c in amplitude.coeffs())):
        raise TooWide
    return Mode(rate, amplitude)


def _largest(power: int, decay: arb, start: arb) -> arb:
    """A bound on t^power exp(-decay t) from `start` on, for a positive decay."""
    decay = decay.lower()
    t = start.max(power / decay) if power > 0 else start
    return t**power * (-decay * t).exp()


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
        self._series: dict[int, list[tuple[acb_poly, arb]]] = {}
        self._known: dict[tuple[arb, arb], arb_poly] = {}  # the step figures search the same intervals

    def _model(self, centre: arb, radius: arb, order: int, kept: Iterable[int]) -> arb_poly:
        """That of the offset and of some of the modes."""
        if order not in self._series:
            whole = [exponential(x.rate, order + 1) for x in self.modes]
            self._series[order] = [(acb_poly(series[:-1]), abs(series[-1])) for series in whole]
        total, rest, start = acb_poly([self.offset]), arb(0), centre - radius
        for k in kept:
            (rate, amplitude), (series, last), (decay, sizes) = self.modes[k], self._series[order][k], self._sizes[k]
            value, remainder = (rate * centre).exp(), last * (-decay * start).exp()
            if len(sizes) == 1:  # a simple pole, which needs no product of polynomials
                total, rest = total + series * (value * amplitude[0]), rest + remainder * sizes[0]
            else:
                own = series * value
                own[order] = acb(arb(0, remainder), arb(0, remainder))
                total += own * amplitude(acb_poly([centre, 1]))
        found = arb_poly([c.real for c in total.coeffs()])
        found[order] += arb(0, rest)
        return found

    def model(self, centre: arb, radius: arb, order: int = 0) -> arb_poly:
        """Of at least this order."""
        if order > self.order:
            return self._model(centre, radius, order, range(len(self.modes)))
        if (key := (centre, radius)) not in self._known:
            if len(self._known) == _MOST_KNOWN:
                self._known.clear()
            self._known[key] = self._model(centre, radius, self.order, range(len(self.modes)))
        return self._known[key]

    def values(self, centre: arb, radius: arb) -> arb:
        """A ball around those on an interval. A mode that swings within it counts with its size alone."""
        if radius.is_zero():
            return self.offset + sum((x.amplitude(centre) * (x.rate * centre).exp() for x in self.modes), acb(0)).real
        if self.swing * radius < 3:
            return self.model(centre, radius)(arb(0, radius))
        slow, size = [], arb(0)
        for k, (rate, amplitude) in enumerate(self.modes):
            if abs(rate.imag) * radius < 3:
                slow.append(k)
            else:
                size += amplitude(centre + arb(0, radius)).abs_upper() * (rate.real * (centre - radius)).exp()
        return self._model(centre, radius, self.order, slow)(arb(0, radius)) + arb(0, size)

    def tail(self, start: arb) -> tuple[arb, arb]:
        """Bounds on the response from a time on.

        Theorem: if the slowest mode is real, and its highest power of t outweighs all else from then on, the response
        stays on that side of 1.
        """
        size = sum((c * _largest(k, a, start) for a, sizes in self._sizes for k, c in enumerate(sizes)), arb(0))
        side = self._side(start) if self.modes and start > 0 else 0
        return arb(1) if side > 0 else (1 - size).lower(), arb(1) if side < 0 else (1 + size).upper()

    def _side(self, start: arb) -> int:
        first = min(range(len(self.modes)), key=lambda k: self._sizes[k][0].mid())
        (rate, amplitude), (decay, own) = self.modes[first], self._sizes[first]
        others, top = self._sizes[:first] + self._sizes[first + 1 :], len(own) - 1
        if not (own and rate.imag.is_zero() and all(a - decay > 0 for a, _ in others)):
            return 0
        rest = sum((c * start ** (k - top) for k, c in enumerate(own[:-1])), arb(0))
        rest += sum(
            (c * _largest(k - top, a - decay, start) for a, sizes in others for k, c in enumerate(sizes)), arb(0)
        )
        return 1 if amplitude[top].real > rest else -1 if amplitude[top].real < -rest else 0
