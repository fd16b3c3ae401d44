"""Numbers that are algebraic over transcendental constants. A polynomial over those stands in for the minimal one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, evaluate, precisions
from exactpole.algebra.basics.coefficient_lists import derivative, in_last_variable
from exactpole.algebra.basics.polys import factors
from exactpole.errors import Undecided

# No relation between constants is assumed to be the last, so what balls cannot part by this precision stays open.
MOST_BITS = 2**15

Ball = Callable[[int], arb | acb]


def undecided(what: str) -> Undecided:
    return Undecided(f"With transcendental constants, it could not be decided {what}. Round them to decimals.")


class Relation(NamedTuple):
    """A polynomial whose `coefficients`, from the constant one up, are taken at the point of the `constants`."""

    constants: Any
    coefficients: Sequence[fmpq_mpoly]

    def at(self, x: arb | acb, precision: int) -> acb:
        balls = self.constants.balls(precision)
        with runtime.precision(precision):
            return acb_poly([evaluate(c, balls) for c in self.coefficients])(acb(x))

    @property
    def slope(self) -> Relation:
        return Relation(self.constants, derivative(self.coefficients))


def relation_of(
    point: Any, coefficients: Sequence[fmpq_mpoly], ball: Ball, most: float = math.inf, short: bool = False
) -> Relation:
    """An irreducible polynomial over the constants with the root that `ball` closes in on.

    That is a root of the polynomial with these coefficients at the point, and so of its resultant. The one factor of
    that which balls cannot rule out therefore vanishes. Over the constants, the point may have a degree of `most`.
    """
    line, flat = point.simplified(coefficients)
    constants, product = line.eliminated(flat, most, short)
    found = [Relation(constants, in_last_variable(f, f.degrees()[-1] + 1)) for f in factors(product)]
    for precision in precisions():
        if len(found) <= 1 or precision > MOST_BITS:
            break
        found = [relation for relation in found if relation.at(ball(precision), precision).contains(0)]
    if len(found) != 1 or len(found[0].coefficients) < 2:
        raise undecided("of which polynomial a number is a root")
    return found[0]


def short_fraction_in(ball: arb) -> fmpq | None:
    """The fraction with a small denominator that lies in a narrow ball, if one does. It is only a guess."""
    if not ball.is_finite():
        return None
    low, high = (Fraction(int(end.p), int(end.q)) for end in endpoints(ball))
    guess = ((low + high) / 2).limit_denominator(2**80)
    return fmpq(guess.numerator, guess.denominator) if low <= guess <= high else None


def order(a: Any, b: Any) -> int:
    """`reals.compare` for what looks like a tie. Two roots of one relation are equal where its slope has no zero."""
    slope = None
    for precision in precisions(1024):
        x, y = a.approximate(precision), b.approximate(precision)
        if x < y or x > y:
            return -1 if x < y else 1
        if precision == 2048 and not (a.is_algebraic or b.is_algebraic):
            with suppress(Undecided):
                one, other = (relation_of(at, p, x.approximate) for x in (a, b) for at, p in [x.equation()])
                slope = one.slope if one == other else None
        with runtime.precision(precision):
            if slope is not None and not slope.at(x.union(y), precision).contains(0):
                return 0
        if precision > MOST_BITS:
            break
    raise undecided("whether two numbers are equal")
