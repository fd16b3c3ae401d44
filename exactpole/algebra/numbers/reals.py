"""Exact real algebraic numbers.

A number is a way to get ever smaller balls around it, with exact algebra in reserve. Balls settle every strict
inequality sooner or later, so the algebra runs only for what looks like a tie. A number may also be algebraic only over
transcendental constants; `relations` is then its algebra.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from flint import acb, arb, fmpq, fmpq_poly, fmpz, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import certain_sign, endpoints, magnitude, precisions, sign_of
from exactpole.algebra.basics.coefficient_lists import moebius
from exactpole.algebra.numbers import relations, root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.errors import InputError
from exactpole.runtime.pickling import ByArguments

# Balls that still overlap at this precision are taken for a tie, and handed to exact algebra.
TIE_BITS = 256


class Real(ByArguments, ABC):
    """An exact real algebraic number. A subclass provides `approximate`, `_is_zero` and `_minimal_polynomial`."""

    _sign: int | None = None
    _minimal: fmpz_poly | None = None

    @abstractmethod
    def approximate(self, precision: int) -> arb:
        """A ball around the number. It shrinks to the number as `precision` grows, at no promised rate."""

    @abstractmethod
    def _is_zero(self) -> bool:
        """The exact test."""

    @abstractmethod
    def _minimal_polynomial(self) -> fmpz_poly:
        """An irreducible integer polynomial with this root."""

    def _may_have_degree(self, limit: int) -> bool:
        """False where the degree is known to exceed `limit`, at less than the cost of the minimal polynomial."""
        return True

    def _equals(self, other: Real) -> bool | None:
        """Whether two numbers are equal, where their common origin tells it without minimal polynomials."""
        return None

    @property
    def is_algebraic(self) -> bool:
        """False if it is made from transcendental constants. It then has a minimal polynomial only if rational."""
        return True

    def equation(self) -> tuple[Any, list[Any]]:
        """If it is not algebraic: a point, and the coefficients there of a polynomial with this root."""
        raise relations.undecided("of which polynomial a number is a root")

    def _is_short_fraction(self) -> bool:
        guess = relations.short_fraction_in(self.approximate(2 * TIE_BITS))
        if guess is not None and compare(self, Rational(guess)) == 0:
            self._minimal = Rational(guess).minimal_polynomial()
        return self._minimal is not None

    def sign(self) -> int:
        """-1, 0 or 1, exactly."""
        if self._sign is None:
            self._sign = self._find_sign()
        return self._sign

    def _find_sign(self) -> int:
        for precision in precisions():
            ball = self.approximate(precision)
            if sign := certain_sign(ball):
                return sign
            if ball.is_zero() or (precision == TIE_BITS and self._is_zero()):
                break
        return 0

    def ball(self, bits: int) -> arb:
        """A ball around the number with a relative accuracy of `bits`; for zero, an exact 0."""
        if self.sign() == 0:
            return arb(0)
        return next(b for b in map(self.approximate, precisions(bits + 16)) if b.rel_accuracy_bits() >= bits)

    def enclosure(self, width: fmpq | int) -> tuple[fmpq, fmpq]:
        """A closed rational interval around the number, at most `width` long."""
        if not width > 0:
            raise InputError(f"width must be positive, not {width}.")
        if self.sign() == 0:
            return fmpq(0), fmpq(0)
        size = magnitude(self.ball(8).mid().fmpq())
        return endpoints(self.ball(max(8, size - magnitude(fmpq(width)) + 5)))

    def minimal_polynomial(self) -> fmpz_poly:
        """The irreducible primitive integer polynomial with this root and a positive leading coefficient."""
        if self._minimal is None and not (self.is_algebraic or self._is_short_fraction()):
            raise relations.undecided("whether two numbers are equal, for want of a minimal polynomial")
        if self._minimal is None:
            f = self._minimal_polynomial()
            self._minimal = f // (f.content() * sign_of(f.leading_coefficient()))
        return self._minimal

    def small_polynomial(self, limit: int) -> fmpz_poly | None:
        """The minimal polynomial, if its degree is at most `limit`."""
        if self._minimal is None and not (
            self._may_have_degree(limit) if self.is_algebraic else self._is_short_fraction()
        ):
            return None
        f = self.minimal_polynomial()
        return f if f.degree() <= limit else None

    @property
    def rational(self) -> fmpq | None:
        """The number itself, if it is rational."""
        f = self.small_polynomial(1)
        return None if f is None else fmpq(-f[0], f[1])

    def sqrt(self) -> Real:
        """The square root that is not negative."""
        if self.sign() < 0:
            raise ValueError("A negative number has no real square root.")
        return SquareRoot(self) if self.sign() else rational(0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.approximate(64).str(15)}>"


class Rational(Real):
    def __init__(self, value: fmpq) -> None:
        self.value = value
        self._sign = sign_of(value)

    def approximate(self, precision: int) -> arb:
        with runtime.precision(precision):
            return arb(self.value)

    def _is_zero(self) -> bool:
        return bool(self.value == 0)

    def _minimal_polynomial(self) -> fmpz_poly:
        return fmpz_poly([-self.value.p, self.value.q])

    def enclosure(self, width: fmpq | int) -> tuple[fmpq, fmpq]:
        return self.value, self.value

    @property
    def rational(self) -> fmpq:
        return self.value

    def sqrt(self) -> Real:
        if self.value.p.is_square() and self.value.q.is_square():
            return Rational(self.value.sqrt())
        return super().sqrt()


class Root(Real):
    """The root of a square-free polynomial in a bracket."""

    def __init__(self, bracket: Bracket) -> None:
        self.bracket = bracket

    def approximate(self, precision: int) -> arb:
        return arb(0) if self._is_zero() else self.bracket.ball(precision)

    def _is_zero(self) -> bool:
        low, high = self.bracket.interval
        return bool(low == high == 0 or (low < 0 < high and self.bracket.f[0] == 0))

    def _minimal_polynomial(self) -> fmpz_poly:
        return next(g for g, _ in long_steps.factored(self.bracket.f) if self.bracket.is_root_of(g))


class SquareRoot(Real):
    """The positive square root of a positive number."""

    def __init__(self, square: Real) -> None:
        self.square = square
        self._sign = 1

    @property
    def is_algebraic(self) -> bool:
        return self.square.is_algebraic

    def equation(self) -> tuple[Any, list[Any]]:
        point, coefficients = self.square.equation()
        return point, [part for c in coefficients for part in (c * 0, c)][1:]

    def approximate(self, precision: int) -> arb:
        square = self.square.ball(precision)
        with runtime.precision(precision):
            return square.sqrt()

    def _is_zero(self) -> bool:
        return False

    def _minimal_polynomial(self) -> fmpz_poly:
        factors = [g for g, _ in long_steps.factored(self.square.minimal_polynomial().inflate(2))]
        return vanishing_factor(factors, self.approximate)

    def _may_have_degree(self, limit: int) -> bool:
        return self.square.small_polynomial(limit) is not None

    def _equals(self, other: Real) -> bool | None:
        if isinstance(other, SquareRoot):
            return compare(self.square, other.square) == 0
        if isinstance(other, Rational):
            return other.sign() > 0 and compare(self.square, Rational(other.value**2)) == 0
        return None


class Affine(Real):
    """scale * x + offset, for a rational scale that is not zero and a rational offset."""

    def __init__(self, x: Real, scale: fmpq, offset: fmpq) -> None:
        self.x, self.scale, self.offset = x, scale, offset

    @property
    def is_algebraic(self) -> bool:
        return self.x.is_algebraic

    def equation(self) -> tuple[Any, list[Any]]:
        point, coefficients = self.x.equation()
        return point, moebius(coefficients, -self.offset / self.scale, 1 / self.scale, fmpq(0))

    def approximate(self, precision: int) -> arb:
        ball = self.x.approximate(precision)
        with runtime.precision(precision):
            return ball * self.scale + self.offset

    def _is_zero(self) -> bool:
        return compare(self.x, Rational(-self.offset / self.scale)) == 0

    def _minimal_polynomial(self) -> fmpz_poly:
        return fmpq_poly(self.x.minimal_polynomial())(fmpq_poly([-self.offset, 1]) / self.scale).numer()

    def _may_have_degree(self, limit: int) -> bool:
        return self.x.small_polynomial(limit) is not None

    def _equals(self, other: Real) -> bool | None:
        if isinstance(other, Affine) and (self.scale, self.offset) == (other.scale, other.offset):
            return compare(self.x, other.x) == 0
        if isinstance(other, Rational):
            return compare(self.x, Rational((other.value - self.offset) / self.scale)) == 0
        return None


def rational(q: fmpq | fmpz | int) -> Real:
    return Rational(fmpq(q))


def real_roots(f: fmpz_poly | fmpq_poly, method: str = "auto") -> list[Real]:
    """The distinct real roots of a non-zero polynomial, ascending."""
    found = root_isolation.brackets(root_isolation.squarefree_part(fmpq_poly(f).numer()), method)
    return [Root(bracket) if bracket.exact is None else Rational(bracket.exact) for bracket in found]


def root_index(x: Real) -> int:
    """How many real roots of its minimal polynomial lie below `x`."""
    found = root_isolation.brackets(x.minimal_polynomial())
    for precision in precisions():
        ball = x.approximate(precision)
        if ball.is_finite():
            low, high = endpoints(ball)
            met = [k for k, bracket in enumerate(found) if low <= bracket.interval[1] and bracket.interval[0] <= high]
            if len(met) == 1:
                break
    return met[0]


def vanishing_factor(factors: Sequence[fmpz_poly], ball: Callable[[int], arb | acb], bits: int = 64) -> fmpz_poly:
    """Of polynomials of which exactly one has the root that `ball` closes in on, that one."""
    for precision in precisions(bits):
        if len(factors) <= 1:
            break
        with runtime.precision(precision):
            x = ball(precision)
            factors = [g for g in factors if g(x).contains(0)]
    return factors[0]


def compare(a: Real, b: Real) -> int:
    """-1, 0 or 1 as `a` is less than, equal to or greater than `b`, exactly.

    Two roots of one polynomial are equal if its derivative has no zero on an interval around both (Rolle's theorem).
    """
    if a is b:
        return 0
    if isinstance(a, Rational) and isinstance(b, Rational):
        return sign_of(a.value - b.value)
    slope = None
    for precision in precisions():
        x, y = a.approximate(precision), b.approximate(precision)
        if x < y or x > y:
            return -1 if x < y else 1
        if precision == TIE_BITS:
            equal = a._equals(b)
            equal = b._equals(a) if equal is None else equal
            if equal:
                break
            if equal is None and not (a.is_algebraic and b.is_algebraic):
                return relations.order(a, b)
            if equal is None and a.minimal_polynomial() == b.minimal_polynomial():
                slope = a.minimal_polynomial().derivative()
        if slope is not None:
            with runtime.precision(precision):
                if certain_sign(slope(x.union(y))):
                    break
    return 0
