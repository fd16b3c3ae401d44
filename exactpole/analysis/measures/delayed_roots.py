"""The roots of a characteristic quasi-polynomial: how many lie right of a line, and where the rightmost are.

It is p_0 + p_1 E + ..., with E = exp(-L s). It is retarded if p_0 has the highest degree alone. It is neutral if p_1
has that degree too: then a chain of roots nears the line on which |g E| = 1, for the ratio g of their leading
coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from math import factorial
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.measures.enclosures import INFINITY, Effort, TooWide
from exactpole.analysis.measures.polynomials import added, mirrored
from exactpole.analysis.measures.quasi import ORDER, Quasi
from exactpole.analysis.measures.real_zeros import centred, root_bound
from exactpole.errors import Undecided

_PADE_ORDERS = (4, 10, 24, 56)
_NEWTON_STEPS = 40


def gain_at_infinity(f: Quasi) -> arb:
    """The g of a neutral quasi-polynomial, and 0 for a retarded one."""
    n = f[0].degree()
    ratio: arb = f[1][n] / f[0][n]
    return ratio


def chain(f: Quasi) -> arb:
    """The real part that a neutral quasi-polynomial's roots tend to."""
    g = gain_at_infinity(f)
    return -INFINITY if g.is_zero() else abs(g).log() / f.delay


def count_right(f: Quasi, line: arb, effort: Effort) -> int:
    """The roots right of a line, which is right of the `chain`. With a root on it, no balls are narrow enough.

    Theorem (the argument principle): let p_0 outweigh the other terms on the axis from W on. Then the count is half its
    degree, less the turn of f from 0 to jW and of p_0 from there on, and plus the angle from p_0 to f at jW, over pi.
    """
    f = f.moved(line)
    own, later = Quasi({0: f[0]}), [Quasi({0: p}) for k, p in f.terms.items() if k]
    windows = (own.square - added([own * 0, *(p.square for p in later)]) * len(later)).windows(effort)
    reach = windows[-1][1] if windows else arb(0)
    if reach == INFINITY or not abs(gain_at_infinity(f)) < 1:
        raise TooWide
    reach, n = (reach * fmpq(17, 16) + arb(fmpq(1, 16) / f.delay)).upper(), f[0].degree()
    far = max(reach, root_bound(f[0].coeffs()))
    s, z = acb(0, reach), acb(0, far)
    turn = _turn(f, arb(0), reach, effort) - (f(s) / own(s)).arg() + _turn(own, reach, far, effort)
    count = (arb(n) / 2 - (turn - (own(z) / (f[0][n] * z**n)).arg()) / arb.pi()).unique_fmpz()
    if count is None:
        raise TooWide
    return int(count)


def _turn(f: Quasi, low: arb, high: arb, effort: Effort) -> arb:
    """How far f(jw) turns about 0. On a part where its values lie in a box without 0, that is by less than pi."""
    model, total, pending = f.models(), arb(0), [(low, high)]
    while pending:
        effort.spend()
        low, high = pending.pop()
        centre, radius = centred(low, high)
        p = model(acb(0, centre), radius)
        if p[0].contains(0) or not p[0].is_finite():
            raise TooWide
        if (p * p[0].conjugate().mid())(acb(arb(0, radius))).real > 0:
            total += (f(acb(0, high)) / f(acb(0, low))).arg()
        elif low < centre < high:
            middle = (low * high).sqrt().mid() if 0 < 4 * low < high else centre
            pending += [(middle, high), (low, middle)]
        else:
            raise TooWide
    return total


class Cluster(NamedTuple):
    """So many roots in a ball. If the ball is not real, there are as many in its mirror image."""

    ball: acb
    size: int
    is_real: bool


class Rightmost(NamedTuple):
    """Every root right of the `line` is in one of the `clusters` or their mirror images, and none is on it."""

    clusters: list[Cluster]
    line: arb


def rightmost(f: Quasi, effort: Effort, deep: bool) -> Rightmost:
    """At least the roots of the greatest real part; or none, with a line just right of the chain. If `deep`, more.

    Padé's approximations only propose the roots. Rouché's theorem proves each, and `count_right` that none is missing.
    """
    floor, unit = chain(f), 1 / arb(f.delay)
    if not (floor.is_finite() or floor == -INFINITY):
        raise TooWide
    for order in _PADE_ORDERS:
        clusters = _proved(f, order, effort)
        # A line next to the chain is costly to follow, and is of no use while a root well to its right is missed.
        is_bare = floor.is_finite() and not any(x.ball.real > floor for x in clusters)
        if is_bare and count_right(f, (floor + unit / 31).upper(), effort):
            continue
        lines = [*_lines([x.ball.real for x in clusters], floor, unit, deep, effort)]
        # A low order misses roots far up. A better one is worth its cost, since a deeper line shortens a response.
        for line in lines[:1] if order < _PADE_ORDERS[-2] else lines:
            inside = [x for x in clusters if x.ball.real > line]
            if all(x.ball.real > line or x.ball.real < line for x in clusters) and count_right(f, line, effort) == sum(
                x.size * (1 if x.is_real else 2) for x in inside
            ):
                return Rightmost(inside, line)
    raise Undecided(
        "The slowest poles of this loop lie at frequencies too far above those of its dead time to be found. Measure "
        "the sampled plant of System.sample."
    )


def _lines(parts: list[arb], floor: arb, unit: arb, deep: bool, effort: Effort) -> Iterator[arb]:
    """Lines in the gaps between real parts: perhaps the widest one well left of the first, and then the first."""
    parts = sorted((x.mid() for x in parts if x > floor), reverse=True)
    if not parts:
        if floor.is_finite():
            yield (floor + (abs(floor) + unit) * effort.tolerance).upper()
        return
    end = max((parts[0] - 3 * unit).mid(), floor.mid())
    gaps = [(a, b) for a, b in pairwise([*(x for x in parts if x > end), end]) if a - b > unit * effort.tolerance]
    if deep and gaps:
        a, b = max(gaps, key=lambda gap: ((gap[0] - gap[1]) * (parts[0] - gap[1]) ** 2).mid())
        yield (a + (b - a) * fmpq(5, 7)).mid()
    for a, b in gaps[:1]:
        yield (a + (b - a) * fmpq(3, 7)).mid()


def _proved(f: Quasi, order: int, effort: Effort) -> list[Cluster]:
    """Disjoint clusters, on and above the real axis, near the roots that a Padé approximation has."""
    fac, last = factorial, max(f.terms)
    below = arb_poly([f.delay**k * fac(2 * order - k) / (fac(k) * fac(order - k)) for k in range(order + 1)])
    near = added([p * mirrored(below) ** k * below ** (last - k) for k, p in f.terms.items()])
    effort.spend(near.degree() ** 2 // 4)
    with runtime.precision(64):
        guesses = [z.mid() for z, _ in complex_roots(fmpq_poly([(+c).mid().fmpq() for c in near.coeffs()]))]
    found: list[Cluster] = []
    for z in guesses:
        # Beyond this the approximation says nothing of the dead time, unless the term p_0 alone has the root.
        if z.imag >= 0 and (abs(z) * f.delay < 2 * order or z.real > 0):
            cluster = _cluster(f, z, effort)
            if cluster and not any(cluster.ball.overlaps(x.ball) for x in found):
                found.append(cluster)
    return found


def _cluster(f: Quasi, z: acb, effort: Effort) -> Cluster | None:
    """The roots to which Newton's method leads from z, on the derivative for which they are one simple root."""
    scale, g = abs(z) + 1 / arb(f.delay), f
    for count in range(1, f.degree() * (max(f.terms) + 1) + 2):
        slope = g.derivative()
        for _ in range(_NEWTON_STEPS):
            effort.spend()
            if not (step := g(z) / slope(z)).is_finite() or step.contains(0):
                break
            if not abs(step) < scale:
                return None
            z = (z - step).mid()
        small = scale * arb(2) ** -(ctx.prec // (2 * count))
        z = acb(z.real, 0 if abs(z.imag) < small else abs(z.imag))
        p = f.models(max(ORDER, count + 2), upwards=False)(z, small.upper())
        if (radius := _isolating(p, count, small)) is not None:
            spread = arb(0, radius)
            is_real = z.imag.is_zero()
            return Cluster(z + acb(spread, 0 if is_real and count == 1 else spread), count, is_real)
        if not abs(p[0]) < abs(p[count + 1]) * (scale / 2**12) ** (count + 1) + abs(p[count]) * small**count:
            return None
        g = slope
    return None


def _isolating(p: acb_poly, count: int, most: arb) -> arb | None:
    """A radius below `most` on whose circle the term of that degree outweighs all the others (Rouché and Pellet)."""
    sizes, top = [c.abs_upper() for c in p.coeffs()], p[count].abs_lower()
    if not top > 0:
        return None
    lower = [(c / top).root(count - k).upper() for k, c in enumerate(sizes[:count]) if not c.is_zero()]
    radius = (3 * max(lower, default=most / 2**ctx.prec)).upper()
    others = arb_poly([0 if k == count else c for k, c in enumerate(sizes)])
    return radius if radius < most and others(radius) < top * radius**count else None
