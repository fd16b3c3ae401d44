"""The values of one unknown k for which a loop with a dead time is stable.

Its quasi-polynomial is f + k g, with f = d + n E and g = m E. A root is on the axis only where k = -f / g is real.
There are infinitely many such k, but past some frequency each moves roots to the right as |k| grows. So finitely many
cut out the stable intervals, and one rational point decides each. See docs/proofs/delays.md.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cmp_to_key, reduce
from itertools import pairwise
from typing import Any, NamedTuple

from flint import acb, arb, fmpq, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, precisions
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.reals import Real
from exactpole.analysis.measures.attempts import WORK, in_balls, tie
from exactpole.analysis.measures.enclosures import INFINITY, Effort, Enclosure, TooWide
from exactpole.analysis.measures.polynomials import mirrored
from exactpole.analysis.measures.quasi import ORDER, Quasi, zeros_within
from exactpole.analysis.measures.real_zeros import changes_sign, first_stretch, zeros
from exactpole.analysis.measures.stability import common_factor, is_stable
from exactpole.errors import InputError
from exactpole.methods.delayed.dominant_poles import affine_parts, loop_at
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import stable

_MOST_BITS = 1 << 16


class Span(NamedTuple):
    """An interval. None stands for no end."""

    low: Real | None
    high: Real | None
    has_low: bool
    has_high: bool


@dataclass(frozen=True)
class GainSpans:
    """The answer: disjoint intervals, ascending, in the one unknown of `names`."""

    spans: tuple[Span, ...]
    names: tuple[Any, ...]

    def about(self, problem: Problem) -> GainSpans:
        return self


def _without_axis_roots(f: Quasi) -> Quasi:
    """Without its largest even factor that has no root at 0. That factor is real on the axis."""
    common = common_factor(f)
    even = common.gcd(mirrored(common))
    even = even.right_shift(next(k for k, c in enumerate(even.coeffs()) if c))
    return f.map(lambda p: p // even)


class CriticalGain(Real):
    """origin - f / g, at the only frequency between `low` and `high` at which that is real."""

    def __init__(
        self, d: fmpq_poly, n: fmpq_poly, m: fmpq_poly, delay: fmpq, origin: fmpq, low: fmpq, high: fmpq
    ) -> None:
        self.d, self.n, self.m, self.delay, self.origin, self.low, self.high = d, n, m, delay, origin, low, high
        self._best = 0, arb.nan()

    def approximate(self, precision: int) -> arb:
        if precision > _MOST_BITS:
            raise tie()
        if self._best[0] < precision:
            f, g = Quasi({0: self.d, 1: self.n}, self.delay), Quasi({1: self.m}, self.delay)
            with runtime.precision(2 * precision + 64):
                phase = in_balls(_without_axis_roots(f) * _without_axis_roots(g).mirror).on_axis(imaginary=True)
                ends = arb(self.low).lower(), arb(self.high).upper()
                s = acb(0, reduce(arb.union, zeros(phase, *ends, Effort(precision + 16, WORK))))
                self._best = precision, self.origin - (in_balls(f)(s) / in_balls(g)(s)).real
        return self._best[1]

    def _is_zero(self) -> bool:
        return False

    def _equals(self, other: Real) -> bool:
        """Balls go on until they part, or until there are too many bits."""
        return isinstance(other, CriticalGain) and self.__reduce__()[1] == other.__reduce__()[1]

    def _may_have_degree(self, limit: int) -> bool:
        return False

    def _minimal_polynomial(self) -> fmpz_poly:
        raise InputError("A critical gain of a loop with a dead time has no minimal polynomial.")


class _Line:
    """The loops f + k g, where k is counted from the `origin` at which the gain at infinity is least."""

    def __init__(self, problem: Problem, f: Quasi, g: Quasi) -> None:
        top = f[0].degree()
        self.origin = -f[1][top] / g[1][top] if g[1][top] else fmpq(0)
        self.limit = abs(f[0][top] / g[1][top]) if g[1][top] else None
        self._problem, self.f, self.g = problem, f + g * self.origin, g
        # The limits at which the loop's gain is 1 at every frequency. Infinitely many crossings have just that gain.
        limits = (self.limit, -self.limit) if self.limit else ()
        self._all_pass = [k for k in limits if self._excess(k).degree() < 0]

    def is_stable(self, k: fmpq) -> bool:
        return is_stable(loop_at(self._problem, [self.origin + k]))

    def _reach(self, positive: Quasi, effort: Effort) -> arb:
        windows = in_balls(positive).windows(effort)
        return windows[-1][1] if windows else arb(0)

    def _reach_of(self, k: fmpq, effort: Effort) -> arb:
        """No root is on the axis above this frequency, for any gain from 0 up to k: |n + k m| is convex in k."""
        return max(self._reach(self._excess(x), effort) for x in (fmpq(0), k) if x not in self._all_pass)

    def _excess(self, k: fmpq) -> Quasi:
        """|d|^2 - |n + k m|^2, which vanishes where the gain k has a root on the axis."""
        return Quasi({0: self.f[0]}).square - Quasi({0: self.f[1] + self.g[1] * k}).square

    def _is_at_limit(self, w: arb) -> bool:
        """Whether a crossing's gain is proved to be one of `_all_pass`: it is not the other root of `_excess`."""
        f, g, s = in_balls(self.f), in_balls(self.g), acb(0, w)
        k, both = -(f(s) / g(s)).real, -2 * (f[1](s) / g[1](s)).real
        return any(k != both - limit for limit in self._all_pass)

    def _crossings(self, reach: arb, effort: Effort) -> list[Real]:
        """The critical gains of the frequencies from 0 to `reach`."""
        f, g, delay = self.f, self.g, self.f.delay
        exact = _without_axis_roots(f) * _without_axis_roots(g).mirror
        order = next(k for k, c in enumerate(exact.series(8 * f.degree() + 12)) if k % 2 and c)
        phase = in_balls(exact).on_axis(True, max(ORDER, order + 2))
        start, found, last = first_stretch(phase, order, (1 / arb(delay)).mid())[0], list[Real](), arb(0)
        if not reach.is_finite():
            raise TooWide
        for ball in zeros_within(phase, [(start, reach)], start, delay, effort):
            w, is_certain = changes_sign(phase, ball, effort)
            around = w.union(last) if w.overlaps(last) else w + arb(0, w.rad())
            if not is_certain or phase(around.mid(), around.rad()).derivative()(arb(0, around.rad())).contains(0):
                raise TooWide
            if not (w.overlaps(last) or self._is_at_limit(w)):
                found.append(CriticalGain(f[0], f[1], g[1], delay, self.origin, *endpoints(w)))
            last = w
        return found + ([reals.rational(self.origin - f.at_zero_delay[0] / g[1][0])] if g[1][0] else [])

    def cuts(self, sign: int, effort: Effort) -> list[Real]:
        """On one side of the origin: every critical gain up to an end, and that end. No loop beyond it is stable."""
        if self.limit is not None and self._reach_of(sign * self.limit, effort) < INFINITY:
            end = self.limit
        else:
            f, g = map(_without_axis_roots, (self.f, self.g))
            drift = (f.derivative() * g - g.derivative() * f) * (f * g).mirror
            early = self._crossings(self._reach(drift + drift.mirror, effort), effort)
            if self.limit is not None:
                early = [
                    x for x in early if sign * reals.compare(x, reals.rational(self.origin + sign * self.limit)) < 0
                ]
            sizes = (sign * (x.approximate(effort.accuracy) - self.origin) for x in early)
            end = max([fmpq(0), *(Enclosure.of(x).high.fmpq() for x in sizes)])
            if self.limit is not None and end >= self.limit:
                raise TooWide
            end = self._unstable_past(end, sign, effort)
        first, last = reals.rational(self.origin), reals.rational(self.origin + sign * end)
        found = self._crossings(self._reach_of(sign * end, effort), effort)
        return [*(x for x in found if sign * reals.compare(first, x) < 0 < sign * reals.compare(last, x)), last]

    def _unstable_past(self, end: fmpq, sign: int, effort: Effort) -> fmpq:
        if self.limit is None and not end:
            s = acb(0, 1 / arb(self.f.delay))
            end = (abs(in_balls(self.f)(s + s.imag)) / abs(in_balls(self.g)(s + s.imag)) / 64).mid().fmpq() or fmpq(1)
        while True:
            effort.spend(1000)
            end = end * fmpq(17, 10) if self.limit is None else (end + self.limit) / 2
            if not self.is_stable(sign * end):
                return end


def between(low: Real, high: Real) -> fmpq:
    for bits in precisions():
        if (a := low.approximate(bits)) < (b := high.approximate(bits)):
            break
    return (a.upper().fmpq() + b.lower().fmpq()) / 2


def stable_gains(problem: Problem, options: Options) -> GainSpans:
    if problem.gain.unknowns != 1 or problem.target.degree() or problem.others != stable(False):
        raise InputError(
            "With a dead time, gain_set gives the stable range of one gain, and takes no poles and no region. Fix the "
            'others, as in controller="k*(1 + 1/(4*s))"; or make the dead time into states with System.sample.'
        )
    f, (g,) = affine_parts(problem)
    if g[0].degree() >= 0 or max(f.degree(), g.degree()) > f[0].degree():
        raise InputError(
            "With a dead time, the unknown must be in the controller's numerator, and the loop must have no more zeros "
            "than poles. Filter the derivative, or make the dead time into states with System.sample."
        )
    line, top = _Line(problem, f, g), f[0].degree()
    if g.degree() < 0 or abs(line.f[1][top]) >= abs(f[0][top]):
        return GainSpans((Span(None, None, False, False),) * line.is_stable(fmpq(0)), problem.gain.names)
    for bits in (128, 256, 1024, 4096):
        with runtime.precision(bits), suppress(TooWide):
            effort, origin = Effort(bits // 3, WORK), reals.rational(line.origin)
            cuts = sorted([*line.cuts(-1, effort), origin, *line.cuts(1, effort)], key=cmp_to_key(reals.compare))
            break
    else:
        raise tie()
    spans: list[Span] = []
    for low, high in pairwise(cuts):
        if line.is_stable(between(low, high) - line.origin):
            # The origin alone may be no critical gain.
            is_joined = low is origin and spans and spans[-1].high is origin and line.is_stable(fmpq(0))
            spans.append(Span(spans.pop().low if is_joined else low, high, False, False))
    return GainSpans(tuple(spans), problem.gain.names)
