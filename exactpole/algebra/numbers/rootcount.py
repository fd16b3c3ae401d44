"""Exact counts, with multiplicity, of the roots in a half plane, a disc or a real interval.

A polynomial is the list of its coefficients, ascending. They are polynomials themselves, evaluated at a real algebraic
point. Roots on the edge and repeated roots are counted exactly.
"""

from collections.abc import Callable

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import certain_sign
from exactpole.algebra.basics.coefficient_lists import derivative, moebius
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.numbers import cauchy, reals
from exactpole.algebra.numbers.cauchy import Coefficients
from exactpole.algebra.numbers.points import Point, RationalPoint

Counts = tuple[int, int, int]

_SHORT = 8


def half_plane(coefficients: Coefficients, point: Point) -> Counts:
    """How many roots lie left of, on and right of the imaginary axis.

    Write p(iw) / i^n = U(w) - i V(w). The Cauchy index of V / U is the number of roots on the left minus the number
    on the right (Routh and Hurwitz), and the roots on the axis are the real roots of gcd(U, V).
    """
    return _by_factors(_half_plane, _trimmed(coefficients, point), point)


def by_routh(row: list[arb], has_pair: Callable[[], bool] = lambda: False) -> bool | None:
    """True if balls show all roots to be left of the axis, and False if they show one to be right of it.

    Reversing a polynomial keeps its roots on their side. One with no root on the right is a limit of stable ones, so a
    change of sign in Routh's table, which holds for all polynomials nearby, rules that out.

    `has_pair` may know that the resultant of the even and odd parts is zero. So then is the last entry but one of the
    table, and True allows for two roots on the axis.
    """
    while len(row) > 1:
        if len(row) == 3 and row[1].contains(0) and row[0] * row[2] > 0 and has_pair():
            break
        if (sign := certain_sign(row[0]) * certain_sign(row[1])) <= 0:
            return False if sign else None
        ratio = row[0] / row[1]
        row = [c - ratio * row[k + 1] if k % 2 == 0 and k + 1 < len(row) else c for k, c in enumerate(row)][1:]
    return True


def _half_plane(p: Coefficients, point: Point) -> Counts:
    degree, zero = len(p) - 1, p[0] * 0
    turned = [-c if (degree - k) % 4 > 1 else c for k, c in enumerate(p)]
    u = [zero if (degree - k) % 2 else c for k, c in enumerate(turned)]
    v = [c if (degree - k) % 2 else zero for k, c in enumerate(turned[:-1])]
    excess, common, point = cauchy.index(v, u, point)
    on_axis = 0
    while len(common) > 1:
        distinct, common, point = cauchy.index(derivative(common), common, point)
        on_axis += distinct
    return (degree - on_axis + excess) // 2, on_axis, (degree - on_axis - excess) // 2


def disc(coefficients: Coefficients, point: Point, radius: fmpq) -> Counts:
    """How many roots lie inside, on and outside the circle |s| = radius.

    s = radius (1 + z) / (1 - z) takes the left half plane to the disc, and infinity to -radius.
    """
    p = _trimmed(coefficients, point)
    degree = len(p) - 1
    if radius == 0:
        at_centre = _order_at_zero(p, point)
        return 0, at_centre, degree - at_centre

    def count(q: Coefficients, point: Point) -> Counts:
        return _half_plane(_trimmed(moebius(q, radius, radius, fmpq(-1)), point), point)

    inside, _, outside = _by_factors(count, p, point)
    return inside, degree - inside - outside, outside


def interval(coefficients: Coefficients, point: Point, lo: fmpq, hi: fmpq) -> int:
    """How many roots lie in the closed real interval from `lo` to `hi`.

    s = (lo + hi z) / (1 + z) takes the positive z to its inside. For q(0) != 0, the Cauchy index of q' / q counts the
    distinct real roots, and that of q' / (z q) the positive ones minus the negative ones, plus sign q'(0) q(0).
    """
    p = _trimmed(coefficients, point)
    if lo >= hi:
        return _order_at_zero(moebius(p, lo, fmpq(1), fmpq(0)), point) if lo == hi else 0
    if (f := _long_rational(p, point)) is not None:
        ends = reals.rational(lo), reals.rational(hi)
        found = [(x, power) for g, power in f.factor_squarefree()[1] for x in reals.real_roots(g)]
        return sum(power for x, power in found if reals.compare(ends[0], x) <= 0 <= reals.compare(ends[1], x))
    q = _trimmed(moebius(p, lo, hi, fmpq(1)), point)
    q = q[_order_at_zero(q, point) :]
    count = len(p) - len(q)
    while len(q) > 1:
        slope = derivative(q)
        excess = cauchy.index(slope, [q[0] * 0, *q], point)[0] - point.sign(q[0]) * point.sign(q[1])
        distinct, q, point = cauchy.index(slope, q, point)
        count += (distinct + excess) // 2
    return count


def _long_rational(p: Coefficients, point: Point) -> fmpq_poly | None:
    if len(p) <= _SHORT or not (isinstance(point, RationalPoint) or all(c.is_constant() for c in p)):
        return None
    return fmpq_poly([constant_term(c) for c in (point.simplified(p)[1] if isinstance(point, RationalPoint) else p)])


def _by_factors(count: Callable[[Coefficients, Point], Counts], p: Coefficients, point: Point) -> Counts:
    """Factors of a rational polynomial are cheap to find, and they split off what makes counting hard."""
    if (f := _long_rational(p, point)) is None:
        return count(p, point)
    parts = [(count([p[0] * 0 + c for c in g.coeffs()], point), power) for g, power in long_steps.factored(f)]
    one, two, three = (sum(counts[k] * power for counts, power in parts) for k in range(3))
    return one, two, three


def _trimmed(p: Coefficients, point: Point) -> list[fmpq_mpoly]:
    return list(p[: len(p) - _order_at_zero(p[::-1], point)])


def _order_at_zero(p: Coefficients, point: Point) -> int:
    for k, c in enumerate(p):
        if point.sign(c):
            return k
    raise ValueError("Every number is a root of the zero polynomial.")
