"""Quasi-polynomials: sums of p_k(s) exp(-k L s), for a dead time L. Without one there is only the term k = 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from math import factorial
from typing import Any

from flint import acb, acb_poly, arb, arb_poly, fmpq

from exactpole.analysis.measures.enclosures import Effort
from exactpole.analysis.measures.polynomials import Polynomial, added, in_squares, like, mirrored
from exactpole.analysis.measures.real_zeros import Interval, Model, not_positive, zeros

ORDER = 10
"""The order of a Taylor model, unless a higher one is needed."""


def exponential(rate: Any, length: int) -> list[Any]:
    """The first coefficients of exp(rate x)."""
    return [rate**k / factorial(k) for k in range(length)]


class Quasi:
    """`terms` has at least one polynomial, by its k. Arithmetic is for every kind of them, and values are for balls."""

    def __init__(self, terms: dict[int, Polynomial], delay: Any = 0) -> None:
        self.zero, self.delay = next(iter(terms.values())) * 0, delay
        self.terms = {k: p for k, p in terms.items() if p.degree() >= 0} or {0: self.zero}

    def __getitem__(self, k: int) -> Polynomial:
        return self.terms.get(k, self.zero)

    def degree(self) -> int:
        return int(max(p.degree() for p in self.terms.values()))

    @property
    def is_polynomial(self) -> bool:
        return list(self.terms) == [0]

    @property
    def at_zero_delay(self) -> Polynomial:
        return added([*self.terms.values()])

    def map(self, change: Callable[[Polynomial], Polynomial]) -> Quasi:
        return Quasi({k: change(p) for k, p in self.terms.items()}, self.delay)

    def truncated(self, degree: int) -> Quasi:
        return self if self.degree() <= degree else self.map(lambda p: like(p, p.coeffs()[: degree + 1]))

    def __add__(self, other: Quasi) -> Quasi:
        return Quasi({k: self[k] + other[k] for k in self.terms | other.terms}, self.delay)

    def __sub__(self, other: Quasi) -> Quasi:
        return Quasi({k: self[k] - other[k] for k in self.terms | other.terms}, self.delay)

    def __mul__(self, other: Any) -> Quasi:
        if not isinstance(other, Quasi):
            return self.map(lambda p: p * other)
        terms: dict[int, Polynomial] = {}
        for j, p in self.terms.items():
            for k, q in other.terms.items():
                terms[j + k] = terms[j + k] + p * q if j + k in terms else p * q
        return Quasi(terms, self.delay)

    @property
    def mirror(self) -> Quasi:
        """f(-s), which on the imaginary axis is the conjugate."""
        return Quasi({-k: mirrored(p) for k, p in self.terms.items()}, self.delay)

    @property
    def square(self) -> Quasi:
        """What on the imaginary axis is |f|^2."""
        return self * self.mirror

    def derivative(self) -> Quasi:
        return Quasi({k: p.derivative() - p * (k * self.delay) for k, p in self.terms.items()}, self.delay)

    def series(self, length: int) -> list[Any]:
        """The first Taylor coefficients at 0."""
        total = added([p * like(p, exponential(fmpq(-k * self.delay), length)) for k, p in self.terms.items()])
        return [total[k] for k in range(length)]

    # In balls

    @cached_property
    def _complex(self) -> list[tuple[arb, acb_poly]]:
        return [(arb(-k * self.delay), acb_poly(p)) for k, p in self.terms.items()]

    def __floordiv__(self, other: Quasi) -> Quasi:
        """For a divisor that leaves no rest, has no term below k = 0, and has the true degree in that one."""
        last = max(k for k, p in other.terms.items() if any(c != 0 for c in p.coeffs()))
        found: dict[int, Polynomial] = {}
        for k in range(min(self.terms), max(self.terms) - last + 1):
            found[k] = (self[k] - added([self.zero, *(p * other[k - j] for j, p in found.items())])) // other[0]
        return Quasi(found or {0: self.zero}, self.delay)

    def __call__(self, s: acb) -> acb:
        value: acb = added([p(s) if rate.is_zero() else p(s) * (rate * s).exp() for rate, p in self._complex])
        return value

    def moved(self, by: arb) -> Quasi:
        """f(s + by), for a real number."""
        terms = {k: p(arb_poly([by, 1])) * (-k * self.delay * by).exp() for k, p in self.terms.items()}
        return Quasi(terms, self.delay)

    def models(self, order: int = ORDER, upwards: bool = True) -> Callable[[acb, arb], acb_poly]:
        """From a centre and a radius to a model: of f(centre + j x) for real x; or else of f(centre + x) on the disc.

        Its first `order` coefficients are Taylor's.
        """
        direction = acb(0, 1) if upwards else acb(1)
        parts = [(r, p, [] if r.is_zero() else exponential(direction * r, order + 1)) for r, p in self._complex]

        def model(centre: acb, radius: arb) -> acb_poly:
            total, line = acb_poly(), acb_poly([centre, direction])
            for rate, p, series in parts:
                if rate.is_zero():
                    total += p(line)
                    continue
                rest = arb(0, abs(series[-1]) * (1 if upwards else (abs(rate) * radius).exp()))
                total += p(line) * (rate * centre).exp() * acb_poly([*series[:-1], acb(rest, rest)])
            return total

        return model

    def on_axis(self, imaginary: bool = False, order: int = ORDER) -> Model:
        """The models of the real or the imaginary part of f(jw)."""
        model = self.models(order)
        return lambda w, radius: arb_poly([c.imag if imaginary else c.real for c in model(acb(0, w), radius).coeffs()])

    def windows(self, effort: Effort) -> list[Interval]:
        """For an f that is real on the axis: intervals of w outside which f(jw) > 0. The last may have no end.

        Theorem: f = p_0 + 2 Re (p_1 E + ... + p_K E^K) with |E| = 1. That is positive where p_0 > 0 and
        p_0^2 > 4 K (|p_1|^2 + ... + |p_K|^2), by Cauchy and Schwarz. For K = 1 no phase of E is too good for this
        bound.
        """
        mean, swings = in_squares(self[0]), [p * mirrored(p) for k, p in self.terms.items() if k > 0]
        doubtful = not_positive(mean, effort)
        if swings:
            doubtful += not_positive(mean * mean - in_squares(added(swings)) * (4 * len(swings)), effort)
        joined: list[Interval] = []
        for low, high in sorted(doubtful):
            if joined and low <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(high, joined[-1][1])
            else:
                joined.append((low, high))
        return [(low.sqrt().lower(), high.sqrt().upper() if high.is_finite() else high) for low, high in joined]


def zeros_within(f: Model, windows: list[Interval], start: arb, delay: fmpq, effort: Effort) -> Iterator[arb]:
    """Balls that cover the zeros from `start` on in some windows, ascending. There may be infinitely many."""
    turn = (4 / arb(delay)).mid()
    for low, high in windows:
        low = max(low, start)
        while low < high:
            end = min(high, (low + turn).upper())
            yield from zeros(f, low, end, effort)
            low = end
