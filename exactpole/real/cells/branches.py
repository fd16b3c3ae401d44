"""The real roots of a polynomial whose coefficients are evaluated at a real algebraic point.

No number field is built. Balls isolate and refine the roots, and subresultants decide what balls cannot: whether two
roots are one. Where the coefficients are rational, a root is a `Bracket` of its minimal polynomial instead.
"""

from __future__ import annotations

from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import (
    certain_sign,
    endpoints,
    evaluate,
    magnitude,
    power_of_two,
    precisions,
    sign_of,
    spanning,
)
from exactpole.algebra.basics.coefficient_lists import derivative
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.numbers import root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.cauchy import regular_index
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.root_isolation import Interval
from exactpole.real.cells.cut_polynomials import Chains, Coefficients, common_factor, trimmed, value_at
from exactpole.runtime.pickling import ByArguments

# Subresultants of a polynomial with so few coefficients cost no more than balls do.
_SHORT = 5

# Roots that still overlap at this many bits are taken for a tie, and handed to exact algebra.
_TIE_BITS = 32


class Branch(ByArguments):
    """The only root, a simple one, that a polynomial at `base` has in a closed interval.

    It lies strictly inside, unless the interval is one point. The leading coefficient does not vanish at `base`.
    """

    def __init__(self, base: Point, coefficients: Coefficients, interval: Interval) -> None:
        self.base, self.coefficients, self.interval = base, tuple(coefficients), interval
        self._below = 0
        self._guard = 32

    @property
    def exact(self) -> fmpq | None:
        """The root, if the interval has closed on it."""
        low, high = self.interval
        return low if low == high else None

    def halve(self) -> None:
        """One step of bisection, by exact signs."""
        low, high = self.interval
        if low != high:
            middle = (low + high) / 2
            self._below = self._below or self.base.sign(value_at(self.coefficients, low))
            side = self._below * self.base.sign(value_at(self.coefficients, middle))
            self.interval = (middle if side >= 0 else low, middle if side <= 0 else high)

    def ball(self, bits: int) -> arb:
        """A ball around the root with a radius of at most 2^-bits, by the interval form of Newton's method."""
        goal = power_of_two(-bits)
        while self.interval[1] - self.interval[0] > goal:
            runtime.checkpoint()
            precision = bits + self._guard
            f = in_balls(self.coefficients, self.base, precision)
            with runtime.precision(precision):
                self._narrow(f, goal)
        with runtime.precision(bits + 8):
            return spanning(*self.interval)

    def _narrow(self, f: arb_poly, goal: fmpq) -> None:
        """Shrink the interval for as long as these balls allow."""
        slope = f.derivative()
        low, high = self.interval
        while high - low > goal:
            middle = (low + high) / 2
            value = f(arb(middle))
            step = arb(middle) - value / slope(spanning(low, high))
            if step.is_finite() and 4 * step.rad().fmpq() < high - low:
                left, right = endpoints(step)
                low, high = max(low, left - goal / 8), min(high, right + goal / 8)
            elif side := certain_sign(value) * (self._below or certain_sign(f(arb(low)))):
                low, high = (middle, high) if side > 0 else (low, middle)
            else:
                self._guard += self._guard // 2
                self.halve()
                return
            self.interval = low, high


Root = Bracket | Branch


def rational_root(value: fmpq) -> Bracket:
    return Bracket(fmpz_poly([-value.p, value.q]), value, value)


def in_balls(p: Coefficients, point: Point, precision: int) -> arb_poly:
    balls = point.balls(precision)
    with runtime.precision(precision):
        return arb_poly([evaluate(c, balls) for c in p])


def divisor_at(a: Coefficients, b: Coefficients, point: Point, chains: Chains) -> Coefficients:
    """The greatest common divisor at a point."""
    return common_factor(a, b, lambda c: not point.sign(c), chains)


def roots_at(p: Coefficients, point: Point, chains: Chains, is_simple: bool = False) -> list[Root]:
    """The distinct real roots, in no order. The leading coefficient must not vanish at the point.

    With g the common factor of p and p', the quotient p / g has every root once. It is only formed in balls. Its
    roots that are not those of g are simple roots of p. The caller may know that each root `is_simple`.
    """
    if len(p) <= 1:
        return []
    if all(c.is_constant() for c in p):
        f = fmpq_poly([constant_term(c) for c in p]).numer()
        parts = [f] if len(p) == 2 else [g for g, _ in long_steps.factored(f)]
        return [root for g in parts for root in root_isolation.brackets(g // (g.content() * sign_of(g[g.degree()])))]
    is_simple = is_simple or len(p) == 2 or (len(p) > _SHORT and _is_clearly_square_free(p, point))
    common = p[-1:] if is_simple else divisor_at(p, derivative(p), point, chains)
    for precision in precisions():
        above, below = in_balls(p, point, precision), in_balls(common, point, precision)
        with runtime.precision(precision):
            if certain_sign(below[len(common) - 1]) and (intervals := _isolated(above // below, precision)) is not None:
                break
    assert intervals is not None
    multiple = roots_at(common, point, chains)
    for root in multiple:
        intervals = [interval for interval in intervals if not _lies_in(root, interval)]
    return [*multiple, *(Branch(point, p, interval) for interval in intervals)]


def _is_clearly_square_free(p: Coefficients, point: Point) -> bool:
    """True if balls show that Euclid's algorithm on p and p' loses one degree at a time, down to a constant."""
    f = in_balls(p, point, bits := 64 + 16 * len(p))
    with runtime.precision(bits):
        return len(f) == len(p) and regular_index(f.derivative().coeffs(), f.coeffs()) is not None


def _isolated(f: arb_poly, precision: int) -> list[Interval] | None:
    """An open interval around each real root, none at an end, by Descartes' rule. None if the balls are too wide."""
    *lower, lead = f.coeffs()
    if not certain_sign(lead) or not all(c.is_finite() for c in f.coeffs()):
        return None
    if len(lower) == 1:
        root = -lower[0] / lead + arb(0, power_of_two(-precision))
        return [endpoints(root)] if root.is_finite() else None
    sizes = [c.abs_upper().fmpq() / lead.abs_lower().fmpq() for c in lower]
    # Fujiwara's bound.
    exponent = max(((magnitude(c) + 1) // (len(lower) - k) + 2 for k, c in enumerate(sizes) if c), default=0)
    found: list[Interval] = []
    pending = [(-power_of_two(exponent), power_of_two(exponent))]
    shift = arb_poly([1, 1])
    for _ in range(precision * len(lower)):
        if not pending:
            return found
        low, high = pending.pop()
        moved = arb_poly(f(arb_poly([low, high - low])).coeffs()[::-1])(shift)
        signs = [certain_sign(moved[k]) for k in range(len(lower) + 1)]
        if signs[0] and len(set(signs)) == 1:
            continue
        if signs[0] * signs[-1] < 0 and signs.count(0) <= 1 and signs == sorted(signs, reverse=signs[0] > 0):
            found.append((low, high))
            continue
        places = (low + (high - low) * fmpq(k, 16) for k in (8, 7, 9, 5))
        if (middle := next((x for x in places if certain_sign(f(arb(x)))), None)) is None:
            break
        pending += [(low, middle), (middle, high)]
    return None


def _lies_in(root: Root, interval: Interval) -> bool:
    """Whether a root lies in an interval, of which it must not be an end."""
    for bits in precisions(8):
        low, high = root.interval
        if high <= interval[0] or interval[1] <= low or (interval[0] <= low and high <= interval[1]):
            break
        root.ball(bits)
    return bool(interval[0] <= low and high <= interval[1])


def polynomial_of(root: Root, n: int) -> Coefficients:
    """The polynomial that defines a root, with coefficients in `n` variables."""
    return root.coefficients if isinstance(root, Branch) else [ring(n).constant(c) for c in root.f.coeffs()]


def is_root(root: Root, p: Coefficients, point: Point, chains: Chains) -> bool:
    """Whether `p` at the point vanishes at a root over that point.

    Its common factor with the root's polynomial has no other root in the interval, so a change of sign tells.
    """
    if not p:
        return True
    if (value := root.exact) is not None:
        return not point.sign(value_at(p, value))
    if isinstance(root, Bracket) and all(c.is_constant() for c in p):
        return bool((fmpq_poly([constant_term(c) for c in p]) % fmpq_poly(root.f)).is_zero())
    own, (low, high) = polynomial_of(root, len(point)), root.interval
    common = divisor_at(own, trimmed(p, lambda c: c.is_zero()), point, chains)
    return len(common) > 1 and point.sign(value_at(common, low)) != point.sign(value_at(common, high))


def compare(a: Root, b: Root, point: Point, chains: Chains) -> int:
    """-1, 0 or 1 as one root over a point is less than, equal to or greater than another."""
    if a is b:
        return 0
    if isinstance(a, Bracket) and isinstance(b, Bracket) and a.f == b.f and a.has_root_of(b):
        return 0
    steps, bits = 0, _TIE_BITS // 2
    while True:
        (a_low, a_high), (b_low, b_high) = a.interval, b.interval
        if a_high <= b_low or b_high <= a_low:
            return sign_of(a_low + a_high - b_low - b_high)
        if isinstance(a, Bracket) and isinstance(b, Bracket) and steps < 12:
            steps += 1
            (a if a_high - a_low > b_high - b_low else b).halve()
            continue
        if bits == 2 * _TIE_BITS and (isinstance(a, Branch) or isinstance(b, Branch)):
            one, other = (b, a) if b.exact is not None else (a, b)
            if other.exact is None:
                interval = other.interval
                if is_root(one, polynomial_of(other, len(point)), point, chains) and _lies_in(one, interval):
                    return 0
        a.ball(bits)
        b.ball(bits)
        bits *= 2


def between(below: Root | None, above: Root | None) -> fmpq:
    """A short rational number strictly between two roots, of which the first is less. None is no bound."""
    if below is not None and above is not None:
        while True:
            (a, low), (high, b) = below.interval, above.interval
            if low < high and 2 * (high - low) >= max(low - a, b - high):
                break
            (below if low - a > b - high else above).halve()
    if (below is None or below.interval[1] < 0) and (above is None or above.interval[0] > 0):
        return fmpq(0)
    if above is None or below is None:
        return fmpq(above.interval[0].ceil() - 1 if above else below.interval[1].floor() + 1 if below else 0)
    scale = fmpq(1)
    while True:
        x = ((low * scale).floor() + 1) / scale if low >= 0 else ((high * scale).ceil() - 1) / scale
        if low < x < high:
            return x
        scale *= 2
