"""Real algebraic points, and the values of polynomials at them.

A point gives balls around its coordinates and tests exactly whether a polynomial vanishes there. Signs, values and
comparisons follow from those two. Nothing is computed until it is asked for.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import evaluate, precisions
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.polys import (
    common_denominator,
    constant_term,
    from_univariate,
    ring,
    substitute,
    to_univariate,
)
from exactpole.algebra.numbers import reals, relations, root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.parametrisation import Parametrisation
from exactpole.algebra.numbers.reals import Real
from exactpole.runtime.pickling import ByArguments

_RIVAL_BITS = 1 << 14


class Point(ByArguments, ABC):
    """A point with real algebraic coordinates. Polynomials given to it are in ``ring(len(point))``.

    A subclass provides `__len__`, `balls`, `vanishes` and `minimal_polynomial`. Where minimal polynomials are costly
    it also overrides `may_have_degree`.
    """

    # Whether `vanishes` is worth asking just to find a shorter form for a number.
    has_cheap_ties = True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def balls(self, bits: int) -> list[arb]:
        """A ball around each coordinate x, with a radius of at most 2^-bits * max(1, |x|)."""

    @abstractmethod
    def vanishes(self, p: fmpq_mpoly) -> bool:
        """Whether `p` is zero here, by exact algebra. `sign` tries balls first, and is the one to call."""

    @property
    def is_algebraic(self) -> bool:
        """False if it is made from transcendental constants. Its `simplified` point then provides `eliminated`."""
        return True

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        """An irreducible integer polynomial of which the value of `p` is a root. An algebraic point provides it."""
        raise relations.undecided("whether two numbers are equal, for want of a minimal polynomial")

    def eliminated(self, coefficients: Sequence[fmpq_mpoly], most: float, short: bool) -> tuple[Point, fmpq_mpoly]:
        """The constants; and in those and one more variable, a polynomial with every root that this one has here.

        If it is wanted only for a `short` formula, it is Undecided where no factor seems to be linear or quadratic.
        """
        raise relations.undecided("of which polynomial a number is a root")

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        """False to say that the value of `p` has a degree above `limit`, and so spare its minimal polynomial."""
        return True

    def seems_of_degree(self, x: Real, limit: int) -> bool:
        """False to spare the minimal polynomial of a number made from this point, if that is costly and seems long."""
        return True

    def coincides(self, other: Point) -> bool:
        """True if a point from another computation is proved to be this one. False says nothing."""
        return False

    def origin(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        """The point of which this one is an image, and the polynomials that have the values of `ps` there."""
        return self, list(ps)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        """A point in as few variables as possible, and polynomials with a positive multiple of these values there."""
        return self, list(ps)

    def value(self, p: fmpq_mpoly) -> Real:
        """The value of `p`, exactly."""
        return reals.rational(constant_term(p)) if p.is_constant() else Value(self, p)

    def sign(self, p: fmpq_mpoly) -> int:
        """The sign of `p`, exactly."""
        return self.value(p).sign()

    def map(self, ps: Sequence[fmpq_mpoly]) -> Point:
        """The point whose coordinates are the values of `ps`."""
        if all(p.is_constant() for p in ps):
            return RationalPoint([constant_term(p) for p in ps])
        return Image(self, ps)

    @cached_property
    def coordinates(self) -> tuple[Real, ...]:
        values = tuple(self.value(x) for x in ring(len(self)).gens())
        for index, value in enumerate(values):
            if isinstance(value, Value) and value.point is self:
                value.index = index
        return values

    @property
    def rational(self) -> tuple[fmpq, ...] | None:
        """The coordinates, if all are rational."""
        values = []
        for x in self.coordinates:
            if (value := x.rational) is None:
                return None
            values.append(value)
        return tuple(values)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} ({', '.join(ball.str(10, radius=False) for ball in self.balls(48))})>"


class Value(Real):
    """The value of a polynomial at a point. An `index` says that it is that coordinate, which spares reading `p`."""

    index: int | None = None

    def __init__(self, point: Point, p: fmpq_mpoly) -> None:
        self.point, self.p = point, p
        self._best: tuple[int, arb] = (0, arb.nan())

    def approximate(self, precision: int) -> arb:
        known, ball = self._best
        if known < precision:
            balls = self.point.balls(precision)
            with runtime.precision(precision + 8):
                ball = evaluate(self.p, balls) if self.index is None else balls[self.index]
            self._best = precision, ball
        return ball

    @property
    def is_algebraic(self) -> bool:
        return self.point.is_algebraic

    def equation(self) -> tuple[Point, list[fmpq_mpoly]]:
        return self.point, [-self.p, self.p**0]

    def _is_zero(self) -> bool:
        return self.point.vanishes(self.p)

    def _is_short_fraction(self) -> bool:
        return (self.point.has_cheap_ties or not self.sign()) and super()._is_short_fraction()

    def _minimal_polynomial(self) -> fmpz_poly:
        return self.point.minimal_polynomial(self.p) if self.sign() else fmpz_poly([0, 1])

    def _may_have_degree(self, limit: int) -> bool:
        return self.sign() == 0 or self.point.may_have_degree(self.p, limit)

    def _equals(self, other: Real) -> bool | None:
        if isinstance(other, reals.Rational):
            return self.point.vanishes(self.p - other.value)
        if isinstance(other, Value):
            (here, [p]), (there, [q]) = self.point.origin([self.p]), other.point.origin([other.p])
            if same_point(here, there):
                return p == q or here.vanishes(p - q)
        return None


class Coordinate(Value):
    """One coordinate of a point that may have thousands. Its variable is made only for exact algebra."""

    index: int

    def __init__(self, point: Point, index: int) -> None:
        self.point, self.index, self._best = point, index, (0, arb.nan())

    @cached_property
    def p(self) -> fmpq_mpoly:  # type: ignore[override]
        return ring(len(self.point)).gen(self.index)


class RationalPoint(Point):
    """A point with rational coordinates."""

    def __init__(self, values: Sequence[fmpq]) -> None:
        self.values = tuple(values)

    def __len__(self) -> int:
        return len(self.values)

    def _at(self, p: fmpq_mpoly) -> fmpq:
        return constant_term(p) if p.is_constant() else p(*self.values)

    def balls(self, bits: int) -> list[arb]:
        with runtime.precision(bits + 8):
            return [arb(value) for value in self.values]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return bool(self._at(p) == 0)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return self.value(p).minimal_polynomial()

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self, [p.context().constant(self._at(p)) for p in ps]

    def value(self, p: fmpq_mpoly) -> Real:
        return reals.rational(self._at(p))

    def map(self, ps: Sequence[fmpq_mpoly]) -> Point:
        return RationalPoint([self._at(p) for p in ps])

    @cached_property
    def coordinates(self) -> tuple[Real, ...]:
        return tuple(map(reals.Rational, self.values))

    @property
    def rational(self) -> tuple[fmpq, ...]:
        return self.values


class Refined(Point):
    """A point whose balls come from a computation that loses an unknown number of bits, learnt on the first try."""

    _best: tuple[int, list[arb]] = (0, [])
    _loss = 16

    @abstractmethod
    def _approximate(self, precision: int) -> list[arb]: ...

    def balls(self, bits: int) -> list[arb]:
        known, balls = self._best
        if known >= max(bits, 1):
            return list(balls)
        for loss in precisions(self._loss):
            balls = self._approximate(bits + loss)
            reached = min((ball.rel_one_accuracy_bits() if ball.is_finite() else 0 for ball in balls), default=bits + 2)
            if reached > max(bits, 0):
                break
        self._best, self._loss = (min(reached - 1, bits + loss), balls), loss
        return list(balls)


class Image(Refined):
    """The image of a point under polynomials."""

    def __init__(self, source: Point, ps: Sequence[fmpq_mpoly]) -> None:
        self.source, self.ps, self.has_cheap_ties = source, tuple(ps), source.has_cheap_ties

    def __len__(self) -> int:
        return len(self.ps)

    @property
    def is_algebraic(self) -> bool:
        return self.source.is_algebraic

    def _pulled_back(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return substitute(p, self.ps, len(self.source))

    def _approximate(self, precision: int) -> list[arb]:
        balls = self.source.balls(precision)
        with runtime.precision(precision):
            return [evaluate(p, balls) for p in self.ps]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        p = self._pulled_back(p)
        return bool(p.is_zero()) or self.source.vanishes(p)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return self.source.value(self._pulled_back(p)).minimal_polynomial()

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        p = self._pulled_back(p)
        return bool(p.is_constant()) or self.source.may_have_degree(p, limit)

    def seems_of_degree(self, x: Real, limit: int) -> bool:
        return self.source.seems_of_degree(x, limit)

    def origin(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self.source.origin([self._pulled_back(p) for p in ps])

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return self.source.simplified([self._pulled_back(p) for p in ps])

    @cached_property
    def coordinates(self) -> tuple[Real, ...]:
        return tuple(self.source.value(p) for p in self.ps)


class RootPoint(Refined):
    """The point of a parametrisation at one real root of its polynomial."""

    def __init__(self, family: Parametrisation, bracket: Bracket) -> None:
        self.family, self.bracket = family, bracket

    def __len__(self) -> int:
        return len(self.family.numerators)

    def __eq__(self, other: object) -> bool:
        """Whether both are the same root of the same parametrisation, as a point and its unpickled copy are."""
        if not (isinstance(other, RootPoint) and self.family == other.family):
            return False
        return self.bracket.has_root_of(other.bracket)

    def __hash__(self) -> int:
        return hash((len(self), self.family.f.degree()))

    def coincides(self, other: Point) -> bool:
        """A real solution of the equations is one of the real points, so it is this one if balls rule out the rest."""
        equations = self.family.equations
        if not equations or len(other) != len(self) or not _overlap(self, other, 128):
            return False
        if not all(other.vanishes(p) for p in equations):
            return False
        rivals = [RootPoint(self.family, bracket) for bracket in self.family.brackets]
        for bits in precisions():
            rivals = [point for point in rivals if _overlap(point, other, bits)]
            # If two roots give one point, no precision tells them apart.
            if len(rivals) == 1 or bits > _RIVAL_BITS:
                break
        return rivals == [self]

    def balls(self, bits: int) -> list[arb]:
        """The points of a family lose about as many bits, so each starts near what the last one needed."""
        if not self._best[0]:
            self._loss = max(self._loss, 3 * self.family.loss // 4)
        balls = super().balls(bits)
        self.family.loss = self._loss
        return balls

    @cached_property
    def _parameter(self) -> Real:
        return reals.Root(self.bracket)

    @cached_property
    def _factor(self) -> fmpz_poly:
        return next(g for g in self.family.factors if self.bracket.is_root_of(g))

    def _approximate(self, precision: int) -> list[arb]:
        t = self._parameter.approximate(precision)
        with runtime.precision(precision):
            denominator = self.family.denominator(t)
            return [numerator(t) / denominator for numerator in self.family.numerators]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.bracket.is_root_of(self.family.zeros_of(p))

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        return reals.vanishing_factor(self.family.annihilator(p, self._factor), self.value(p).approximate)

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        return not self.family.all_exceed(p, limit) and self.family.may_have_degree(p, self._factor, limit)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        line = RootPoint(self.family.line, self.bracket)
        return line, [from_univariate(p, 0, 1) for p in self.family.flattened(ps)]


def _overlap(one: Point, other: Point, bits: int) -> bool:
    return all(x.overlaps(y) for x, y in zip(one.balls(bits), other.balls(bits), strict=True))


def same_point(one: Point, other: Point) -> bool:
    """True if two points are proved to be one, at little cost. False says nothing."""
    return one == other or one.coincides(other) or other.coincides(one)


def over_conjugates(coefficients: Sequence[fmpq_mpoly], point: Point) -> fmpq_poly:
    """The product of a monic polynomial at a point over the conjugates of each coordinate, up to a constant."""
    n = len(point) + 1
    product = at(coefficients, ring(n).gen(n - 1))
    for i, coordinate in enumerate(point.coordinates):
        if product.degrees()[i] > 0:
            minimal = from_univariate(fmpq_poly(coordinate.minimal_polynomial()), i, n)
            product = long_steps.resultant(product % minimal, minimal, i)
    return to_univariate(product, n - 1)


def line_point(bracket: Bracket) -> Point:
    """The point whose only coordinate is a root."""
    return RootPoint(Parametrisation.of_roots(bracket.f), bracket)


def rational_point(values: Sequence[fmpq | int]) -> Point:
    return RationalPoint([fmpq(value) for value in values])


def real_points(
    f: fmpz_poly,
    numerators: Sequence[fmpq_poly],
    denominator: fmpq_poly,
    equations: Sequence[fmpq_mpoly] = (),
    method: str = "auto",
) -> list[Point]:
    """The points x_i = numerators[i](t) / denominator(t), for the real roots t of `f` in ascending order.

    `f` must be square-free, and the denominator must vanish at none of its roots. `equations`, if given, must have
    exactly the points of all complex roots as their solutions; they shorten the proofs of minimal polynomials.
    """
    parts = [fmpq_poly(p) for p in (denominator, *numerators)]
    scale = common_denominator(fmpq(1, p.denom()) for p in parts)
    below, *above = [p.numer() * (scale // p.denom()) for p in parts]
    family = Parametrisation(f, above, below, equations)
    return [
        RootPoint(family, bracket) if bracket.exact is None else RationalPoint(family.at(bracket.exact))
        for bracket in root_isolation.brackets(f, method)
    ]
