"""Whether a measure of a rational loop with no dead time equals a rational bound, which no balls can tell.

Each function gives a polynomial that is not zero, and has the measure as a root. Theorem: if the bound is a root too,
and no other root lies in an interval around both, they are equal.
"""

from collections.abc import Callable
from math import prod

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import from_univariate, ring, to_univariate
from exactpole.analysis.measures.norms import energy_equations, on_axis
from exactpole.analysis.measures.peaks import at_level, levels
from exactpole.analysis.measures.polynomials import in_squares
from exactpole.analysis.measures.transfers import Transfers
from exactpole.model.regions import Disc, HalfPlane, stable

Test = Callable[[Transfers, fmpq, arb], bool]
"""Whether the measure, which lies in the ball, is proved to equal the bound."""

_X, _T = ring(2).gens()
_COSINES = {60: fmpq(1, 2), 90: fmpq(0), 120: fmpq(-1, 2), 180: fmpq(-1)}


def _is_only_root(f: fmpq_poly, bound: fmpq, ball: arb) -> bool:
    if f.is_zero() or f(bound) != 0:
        return False
    while f(bound) == 0:
        f //= fmpq_poly([-bound, 1])
    return not f.numer()(ball.union(arb(bound))).contains(0)


def _in_x(p: fmpq_poly) -> fmpq_mpoly:
    return from_univariate(p, 0, 2)


def _eliminated(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_poly:
    """It vanishes at each t for which the two have a common root x."""
    return to_univariate(p.resultant(q, 0), 1) if p.degrees()[0] > 0 and not q.is_zero() else fmpq_poly([1])


def _over_roots(p: fmpq_poly, above: fmpq_poly, below: fmpq_poly) -> fmpq_poly:
    """It has the values of above / below at the roots of p that are none of `below`."""
    if p.is_zero():
        return fmpq_poly([1])
    return _eliminated(_in_x(p // p.gcd(p.derivative() * below)), _in_x(below) * _T - _in_x(above))


def gain_margin(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    f = fmpq_poly([1])
    for n, d in transfers.open_loops:
        both = (n * d.mirror)[0]
        f *= _over_roots(in_squares(both, 1), -in_squares(both), in_squares(n.square[0]))
        f *= prod(fmpq_poly([d[0][k], n[0][k]]) for k in (0, transfers.degree))
    return _is_only_root(f, bound, ball)


def phase_margin(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    """For the angles whose cosine is rational."""
    if bound.q != 1 or int(bound) not in _COSINES:
        return False
    f = fmpq_poly([1, 1])
    for n, d in transfers.open_loops:
        below = in_squares(d.square[0])
        f *= _over_roots(below - in_squares(n.square[0]), -in_squares((n * d.mirror)[0]), below)
    return _is_only_root(f, _COSINES[int(bound)], (ball * arb.pi() / 180).cos())


def peak_of(name: str) -> Test:
    """At a peak a branch of the squared singular values has an end, or is level; so its factor has a double root."""

    def test(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
        f = fmpq_poly([1])
        for factor, _ in at_level([*map(_in_x, levels(*on_axis(transfers, name)))], _T).factor()[1]:
            terms = [*factor.terms()]
            for end in (0, factor.degrees()[0]):
                f *= sum((fmpq_poly([c]).left_shift(int(m[1])) for m, c in terms if m[0] == end), fmpq_poly()) or 1
            f *= _eliminated(factor, factor.derivative(0))
        return bound >= 0 and _is_only_root(f, bound**2, ball * ball)

    return test


def h2(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    rows, right, divisor = energy_equations(transfers)
    return bool(bound >= 0 and fmpq_mat(rows).solve(fmpq_mat(right))[len(rows) - 1, 0] / divisor == bound**2)


def decay(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    """No pole is right of the line, and not all are left of it. Sampled, only the bound 0 is a rational radius."""
    p = transfers.characteristic[0]
    if transfers.loop.plant.discrete:
        return bound == 0 and Disc(fmpq(1)).holds_roots(p) and not stable(True).holds_roots(p)
    return HalfPlane(-bound).holds_roots(p) and not HalfPlane(-bound, strict=True).holds_roots(p)


def damping(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    """For a pole s, and r its conjugate over it, 4 damping^2 is (1 + r)^2 / r."""
    if transfers.loop.plant.discrete or bound == 0:
        return bound == 0 and decay(transfers, bound, ball)
    p = transfers.characteristic[0]
    p //= p.gcd(p.derivative() * fmpq_poly([0, 1]))
    ratios = _eliminated(_in_x(p), _in_x(p).compose(_X * _T, _T))
    f = _over_roots(ratios, fmpq_poly([1, 2, 1]), fmpq_poly([0, 4]))
    return not ball.contains(0) and ball.contains(arb(bound)) and _is_only_root(f, bound**2, ball * ball)


def whole_periods(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    """A sampled loop's times are multiples of its period."""
    dt = transfers.loop.plant.dt
    period = fmpq(1) if dt is True else dt
    return isinstance(period, fmpq) and (bound / period).q == 1 and abs(ball - bound) < period


def gain(transfers: Transfers, bound: fmpq, ball: arb) -> bool:
    loop = transfers.loop
    if loop.coefficients is not None:
        return (own := loop.coefficients.rational) is not None and max(map(abs, own)) == bound
    return not loop.controller.order and max(map(abs, loop.entries)) == bound
