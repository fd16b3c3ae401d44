"""Points whose coordinates are rational functions at another point."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.polys import constant_term, from_univariate, ring, substitute, to_univariate
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, Refined

# Up to this degree of the field, and about this length, an inverse as a polynomial is short enough to work with.
_MOST_TO_INVERT, _INVERSE_BITS = 32, 200_000


def ratios(point: Point, numerators: Sequence[fmpq_mpoly], denominator: fmpq_mpoly) -> Point:
    """The point whose coordinates are these quotients at `point`, where the denominator must not vanish."""
    if not denominator.is_constant():
        point, (denominator, *numerators) = point.simplified([denominator, *numerators])
    if denominator.is_constant():
        return point.map([p / constant_term(denominator) for p in numerators])
    if len(point) == 1 and (f := point.coordinates[0].small_polynomial(_MOST_TO_INVERT)) is not None:
        minimal = fmpq_poly(f)
        below = to_univariate(denominator, 0) % minimal
        if f.degree() * (f.height_bits() + below.numer().height_bits()) <= _INVERSE_BITS:
            inverse = below.xgcd(minimal)[1]
            return point.map([from_univariate(to_univariate(p, 0) * inverse % minimal, 0, 1) for p in numerators])
    return Ratios(point, numerators, denominator)


class Ratios(Refined):
    """The image of a point under quotients of polynomials with one denominator, which does not vanish there."""

    def __init__(self, source: Point, numerators: Sequence[fmpq_mpoly], denominator: fmpq_mpoly) -> None:
        self.source, self.numerators, self.denominator = source, tuple(numerators), denominator

    def __len__(self) -> int:
        return len(self.numerators)

    @property
    def is_algebraic(self) -> bool:
        return self.source.is_algebraic

    def _approximate(self, precision: int) -> list[arb]:
        balls = self.source.balls(precision)
        with runtime.precision(precision):
            below = evaluate(self.denominator, balls)
            return [evaluate(p, balls) / below for p in self.numerators]

    def _cleared(self, p: fmpq_mpoly, degree: int) -> fmpq_mpoly:
        """The polynomial at the source whose value is that of `p` times this power of the denominator."""
        form = ring(len(self) + 1).from_dict({(*m, degree - sum(m)): c for m, c in p.terms()})
        return substitute(form, [*self.numerators, self.denominator], len(self.source))

    def _quotient(self, p: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The value of `p` as a quotient at the source, in lowest terms."""
        degree = max(int(p.total_degree()), 0)
        above, below = self._cleared(p, degree), self.denominator**degree
        common = above.gcd(below)
        return above / common, below / common

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.source.sign(self._quotient(p)[0]) == 0

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        """Eliminates the source's one coordinate, or else the numerator and the denominator, by resultants."""
        above, below = self._quotient(p)
        x, y, value = ring(3).gens()
        if len(self.source) == 1:
            known, relation = self.source.coordinates, value * substitute(below, [x], 3) - substitute(above, [x], 3)
        else:
            known, relation = (self.source.value(above), self.source.value(below)), value * y - x
        for i, number in enumerate(known):
            relation = long_steps.resultant(relation, from_univariate(fmpq_poly(number.minimal_polynomial()), i, 3), i)
        return reals.vanishing_factor(
            [f for f, _ in long_steps.factored(to_univariate(relation, 2).numer())], self.value(p).approximate
        )

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        """A quotient of two costly numbers is left in its general form, which is just as exact."""
        line = self.source.coordinates[0].small_polynomial(_MOST_TO_INVERT) if len(self.source) == 1 else None
        if limit == 1 and line is not None:
            # A quotient is rational just where its parts are proportional modulo the minimal polynomial.
            degree = max(int(p.total_degree()), 0)
            a, b = (to_univariate(x, 0) % fmpq_poly(line) for x in (self._cleared(p, degree), self.denominator**degree))
            return bool(a * b.leading_coefficient() == b * a.leading_coefficient())
        parts = self._quotient(p)
        return all(part.is_constant() or self.source.may_have_degree(part, _MOST_TO_INVERT) for part in parts)

    def seems_of_degree(self, x: reals.Real, limit: int) -> bool:
        return self.source.seems_of_degree(x, limit)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        degree = max([0, *(int(p.total_degree()) for p in ps)])
        sign = self.source.sign(self.denominator) ** degree
        return self.source.simplified([self._cleared(p, degree) * sign for p in ps])
