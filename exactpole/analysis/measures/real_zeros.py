"""Every real zero of a function that is known through balls. No grid is involved.

A model of f around a centre c is a polynomial with ball coefficients such that, at each x of the interval, f(c + x) and
its first two derivatives lie in the values of the polynomial and of its derivatives. A Taylor polynomial is one, if its
last coefficient holds Lagrange's remainder.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from operator import ne

from flint import arb, arb_poly, ctx

from exactpole import runtime
from exactpole.algebra.basics.balls import certain_sign
from exactpole.analysis.measures.enclosures import INFINITY, Effort, TooWide

Model = Callable[[arb, arb], arb_poly]
"""From a centre and a radius to a model."""

Interval = tuple[arb, arb]

# An interval is split at no simple fraction, where a root of everyday data could lie.
_OFF_CENTRE = arb(0.4863716281)
_ROUGH_BITS = 30
_ZERO, _ONE_ON = arb(0), arb_poly([1, 1])


def shifted(p: arb_poly) -> Model:
    """The models of a polynomial, or those of a function on parts of the interval on which `p` is its model."""
    return lambda centre, radius: p(arb_poly([centre, 1]))


def centred(low: arb, high: arb) -> Interval:
    """The centre and the radius of a ball around an interval."""
    centre = ((low + high) / 2).mid()
    return centre, (high - centre).max(centre - low).upper()


def zeros(
    f: Model,
    low: arb,
    high: arb,
    effort: Effort,
    skip: Callable[[arb, arb], bool] | None = None,
    backwards: bool = False,
) -> Iterator[arb]:
    """Small balls, in order, that cover the zeros in an interval. That a ball does hold a zero is not claimed.

    Theorem: where f' has no zero, each zero lies in m - f(m) / f', for any m (the mean value theorem). Parts of the
    interval for whose centre and radius `skip` holds are left out.
    """
    pending, tolerance = [(low, high)], (high * effort.tolerance / 4096).mid()
    while pending:
        effort.spend()
        low, high = pending.pop()
        centre, radius = centred(low, high)
        if skip and skip(centre, radius):
            continue
        p = f(centre, radius)
        values = p(arb(0, radius))
        if not values.is_finite():
            raise TooWide
        if not values.contains(0):
            continue
        if radius <= tolerance or values.rad() <= 2 * p[0].rad():
            yield low.union(high)
        elif (rest := _contracted(p, centre, low, high, tolerance)) is None:
            continue
        elif rest[1] - rest[0] <= tolerance:
            yield rest[0].union(rest[1])
        elif rest[1] - rest[0] < radius:
            pending.append(rest)
        else:
            pending += [(low, centre), (centre, high)] if backwards else [(centre, high), (low, centre)]


def _contracted(p: arb_poly, centre: arb, low: arb, high: arb, tolerance: arb) -> Interval | None:
    """What Newton's steps on one model leave of an interval; None if nothing."""
    derivative = p.derivative()
    while not (width := high - low) <= tolerance:
        middle = ((low + high) / 2).mid()
        slope = derivative(low.union(high) - centre)
        if slope.contains(0):
            break
        image = middle - p(middle - centre) / slope
        low, high = max(low, image.lower()), min(high, image.upper())
        if low > high:
            return None
        if not high - low < width * 0.75:
            break
    return low, high


def changes_sign(f: Model, ball: arb, effort: Effort) -> tuple[arb, bool]:
    """A ball a little wider than one of `zeros`, and whether it is proved to hold a zero."""
    wide = ball + arb(0, 2 * ball.rad() + abs(ball) * effort.tolerance)
    before, after = (certain_sign(f(end, arb(0))[0]) for end in (wide.lower(), wide.upper()))
    return wide, before * after < 0


def first_stretch(f: Model, order: int, limit: arb) -> tuple[arb, int]:
    """For a function with a zero of this order at 0: an x up to `limit` with no zero in (0, x], and the sign there.

    The first `order` coefficients of its models at 0 must be those of its Taylor series.
    """
    for _ in range(ctx.prec):
        quotient = f(arb(0), limit).right_shift(order)
        if sign := _sign_up_to(quotient, limit):
            return limit, sign
        if quotient[0].contains(0):
            break
        limit = (limit / 2).mid()
    raise TooWide


def _sign_up_to(p: arb_poly, limit: arb) -> int:
    """The sign from 0 to a limit, if Bernstein's coefficients there all have it. Otherwise 0."""
    signs = {*map(certain_sign, _mapped(p, _ZERO, limit))}
    return signs.pop() if len(signs) == 1 and not p[0].is_zero() else 0


def _mapped(p: arb_poly, low: arb, high: arb) -> list[arb]:
    """The coefficients of (1 + x)^n p((low x + high) / (x + 1))."""
    return arb_poly(p(arb_poly([low, high - low])).coeffs()[::-1])(_ONE_ON).coeffs()


def positive_roots(p: arb_poly, effort: Effort, cuts: Sequence[arb] = ()) -> list[arb]:
    """A small ball around each positive root, ascending. They must be simple. `cuts` are near-roots that are none.

    Theorem (Descartes): if the coefficients of (1 + x)^n p((a x + b) / (x + 1)) change sign once or never, p has just
    that many roots between a and b.
    """
    coefficients = p.coeffs()
    coefficients = coefficients[next((k for k, c in enumerate(coefficients) if not c.is_zero()), 0) :]
    if not coefficients or _changes(coefficients) == 0:
        return []
    if not (certain_sign(coefficients[0]) and certain_sign(coefficients[-1])):
        raise TooWide
    p, low, high = arb_poly(coefficients), (1 / root_bound(coefficients[::-1])).lower(), root_bound(coefficients)
    found, pending = [], [*pairwise([low, *sorted(x for x in cuts if low < x < high), high])][::-1]
    while pending:
        effort.spend()
        low, high = pending.pop()
        count = _changes(_mapped(p, low, high))
        if count == 1:
            found.append(_refined(p, low, high, effort))
        elif count != 0:
            middle = _between(low, high)
            if not (low < middle < high and certain_sign(p(middle))):
                raise TooWide
            pending += [(middle, high), (low, middle)]
    return found


def _changes(coefficients: Sequence[arb]) -> int | None:
    """The changes of sign, if every sign is certain."""
    signs = []
    for c in coefficients:
        if (is_positive := c > _ZERO) or c < _ZERO:
            signs.append(is_positive)
        elif not c.is_zero():
            return None
    return sum(map(ne, signs, signs[1:]))


def root_bound(coefficients: Sequence[arb]) -> arb:
    """A modulus from which on the last term is larger than all the others together. It is 0 if they are."""
    top, n = coefficients[-1].abs_lower(), len(coefficients) - 1
    with runtime.precision(_ROUGH_BITS):
        sizes = [(c.abs_upper() / top).root(n - k).upper() for k, c in enumerate(coefficients[:-1]) if not c.is_zero()]
    if not all(x.is_finite() for x in sizes):
        raise TooWide
    return (max(sizes, default=arb(0)) / _OFF_CENTRE).upper()


def _between(low: arb, high: arb) -> arb:
    return (2 * _OFF_CENTRE * (low * high).sqrt() if high > 4 * low else low + (high - low) * _OFF_CENTRE).mid()


def _refined(p: arb_poly, low: arb, high: arb, effort: Effort) -> arb:
    """The only root in an interval, which is simple."""
    before = certain_sign(p(low))
    while not high - low <= (tolerance := high * effort.tolerance):
        effort.spend()
        middle = _between(low, high)
        if high < low * 1.25:
            rest = _contracted(p(arb_poly([middle, 1])), middle, low, high, tolerance)
            assert rest is not None
            if rest[1] - rest[0] < (high - low) / 2:
                low, high = rest
                continue
        if not (sign := certain_sign(p(middle)) * before) or not low < middle < high:
            break
        low, high = (middle, high) if sign > 0 else (low, middle)
    return low.union(high)


def not_positive(p: arb_poly, effort: Effort, cuts: Sequence[arb] = ()) -> list[Interval]:
    """Intervals, ascending, outside which a polynomial is positive for x > 0. The last may have no end.

    They are those of the polynomial with the least coefficients that the balls hold.
    """
    if not all(c.is_finite() for c in p.coeffs()):
        raise TooWide
    # The shift parts the double roots that exact data can have.
    shift = arb(2) ** (8 - ctx.prec)
    least = arb_poly([(c - abs(c) * shift).lower() for c in p.coeffs()])
    starts_below = not next((c for c in least.coeffs() if not c.is_zero()), arb(0)) > 0
    ends = [arb(0)] * starts_below + positive_roots(least, effort, cuts)
    ends += [INFINITY] * (len(ends) % 2)
    return [(max(a.lower(), arb(0)), b.upper()) for a, b in zip(ends[::2], ends[1::2], strict=True)]
