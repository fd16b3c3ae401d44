"""Cauchy indices of quotients of polynomials whose coefficients are evaluated at a real algebraic point.

A polynomial is the list of its coefficients, ascending. Euclid's algorithm on balls settles the usual case, in which
each remainder drops one degree. Otherwise the signed subresultants are computed before the point is put in, so that
the only questions about algebraic numbers are the signs of their principal coefficients.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from flint import arb, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import certain_sign, evaluate
from exactpole.algebra.basics.polys import common_denominator, constant_term
from exactpole.algebra.numbers.points import Point

Coefficients = Sequence[fmpq_mpoly]


def index(above: Coefficients, below: Coefficients, point: Point) -> tuple[int, list[fmpq_mpoly], Point]:
    """The Cauchy index of above / below over the real line; and their gcd, with the point at which to evaluate it.

    `below` must be the longer, and its last coefficient must not vanish at the point. The index is the number of
    permanences minus the number of variations in the signs of the signed subresultants (Sturm and Habicht).
    """
    degree, zero = len(below) - 1, below[0] * 0
    above = [*above, *[zero] * (degree - len(above))]
    if (found := _index_by_balls(above, below, point)) is not None:
        return found, [zero + 1], point
    point, both = point.simplified([*above, *below])
    if point.sign(both[-1]) < 0:
        both = [-c for c in both]
    zero = both[0] * 0
    entries: list[Any] = both  # integers in place of constants, which is quicker
    if all(c.is_constant() for c in both):
        values = [constant_term(c) for c in both]
        # A common factor is the usual reason to be here, and FLINT finds it far sooner than the subresultants do.
        parts = fmpq_poly(values[:degree]), fmpq_poly(values[degree:])
        if (common := parts[0].gcd(parts[1])).degree() > 0:
            top, bottom = ([zero + c for c in (part // common).coeffs()] for part in parts)
            return index(top, bottom, point)[0], [zero + c for c in common.coeffs()], point
        scale = common_denominator(values)
        entries = [(value * scale).p for value in values]
    signs, gcd = {degree: 1}, entries[degree:]
    for subresultant in signed_subresultants(entries[degree:], entries[:degree]):
        if sign := point.sign(zero + subresultant[-1]):
            signs[len(subresultant) - 1], gcd = sign, subresultant
    total = sum(_epsilon(j - k) * signs[j] * signs[k] for j, k in pairwise(signs) if (j - k) % 2)
    return total, [zero + c for c in gcd], point


def _index_by_balls(above: Coefficients, below: Coefficients, point: Point) -> int | None:
    for precision in (64 + 8 * len(below), 256 + 64 * len(below)):
        balls = point.balls(precision)
        with runtime.precision(precision):
            found = regular_index([evaluate(c, balls) for c in above], [evaluate(c, balls) for c in below])
        if found is not None:
            break
    return found


def regular_index(above: list[arb], below: list[arb]) -> int | None:
    """The index by Sturm's theorem, if balls show that each remainder has the degree just below the last."""
    total = 0
    while above:
        runtime.checkpoint()
        sign = certain_sign(above[-1]) * certain_sign(below[-1])
        if not sign:
            return None
        total += sign
        slope = below[-1] / above[-1]
        rest = [below[0], *(b - slope * a for b, a in zip(below[1:-1], above, strict=False))]
        offset = rest[-1] / above[-1]
        below, above = above, [offset * a - r for r, a in zip(rest[:-1], above, strict=False)]
    return total


def _epsilon(n: int) -> int:
    """The sign of the permutation that reverses n things."""
    return -1 if n % 4 > 1 else 1


def signed_subresultants(p: list[Any], q: list[Any]) -> list[list[Any]]:
    """The signed subresultant polynomials of full degree, by falling degree, over integers or polynomials.

    It needs deg q < deg p. By the structure theorem of subresultants, every division is exact.
    """
    found = []
    previous, current = p, _trimmed(q)
    principal = lead = p[-1] * 0 + 1
    while current:
        terms = len(current[-1]) if isinstance(current[-1], fmpq_mpoly) else 0
        runtime.spend((20 + terms // 16) * sum(map(_words, current)))
        gap = len(previous) - len(current)
        following = current[-1]
        for _ in range(gap - 1):
            following = following * current[-1] / principal
        following *= _epsilon(gap)
        found.append(current if gap == 1 else [c * following / current[-1] for c in current])
        scale, divisor = current[-1] * following, -principal * lead
        remainder = [c * scale for c in previous]
        while len(remainder) >= len(current):
            quotient = remainder.pop() / current[-1]
            for k, c in enumerate(current[:-1], start=len(remainder) - len(current) + 1):
                remainder[k] = remainder[k] - quotient * c
        principal, lead = following, current[-1]
        previous, current = current, _trimmed([c / divisor for c in remainder])
    return found


def _words(c: Any) -> int:
    """About the length of an integer or a polynomial."""
    bits = len(c) * c.leading_coefficient().height_bits() if isinstance(c, fmpq_mpoly) else c.bit_length()
    return int(bits) // 64


def _trimmed(p: list[Any]) -> list[Any]:
    return p[: max((k + 1 for k, c in enumerate(p) if c != 0), default=0)]
