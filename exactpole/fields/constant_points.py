"""Real constants in SymPy, as the coordinates of a point. They need not be algebraic."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy
from flint import acb, arb, fmpq, fmpq_mpoly, fmpq_poly
from sympy.polys.polyerrors import BasePolynomialError

from exactpole import runtime
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import from_univariate, ring, substitute, to_univariate
from exactpole.algebra.numbers import reals, relations
from exactpole.algebra.numbers.points import Point, Refined, line_point, rational_point
from exactpole.algebra.numbers.reals import Real
from exactpole.algebra.solving.pairs import side_by_side
from exactpole.errors import InputError
from exactpole.fields.algebraic import Algebraic
from exactpole.fields.constants import enclose
from exactpole.fields.enclosures import ball
from exactpole.fields.parameters import Parameters
from exactpole.fields.real_parts import is_real_number
from exactpole.fields.scalars import describe
from exactpole.real.cells.sample_points import Sample, bracket_of

# Past this degree of their field, algebraic constants are taken as any others are.
MOST_DEGREE = 64
# A root has a formula only if its polynomial has no more terms than this.
_SHORT = 60


class Constants(Refined):
    """It has balls and signs. A sign that neither balls nor known identities decide is an error."""

    def __init__(self, formulas: Sequence[Any]) -> None:
        self.formulas = tuple(formulas)

    def __len__(self) -> int:
        return len(self.formulas)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constants) and self.formulas == other.formulas

    def __hash__(self) -> int:
        return hash(self.formulas)

    @property
    def is_algebraic(self) -> bool:
        return False

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            return [ball(x).real for x in self.formulas]

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.formulas)

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.parameters.vanishes(p)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        return Sample.over(self, len(self)), list(ps)

    def root_formula(self, own: Sequence[fmpq_mpoly], near: relations.Ball) -> Any | None:
        """The root that `near` closes in on, if its polynomial is short and of degree one or two. It may be complex."""
        if len(own) > 3 or sum(map(len, own)) > _SHORT or not self.sign(own[-1]):
            return None
        centre = self.parameters.expression(Fraction(-own[-2], own[-1] * (len(own) - 1)))
        if len(own) == 2 or not (side := self.sign(square := own[1] ** 2 - 4 * own[0] * own[2])):
            return centre
        outside, radical = self.parameters.square_root(square * side)
        offset = self.parameters.expression(Fraction(outside, 2 * own[2])) * radical * (1 if side > 0 else sympy.I)
        found = [centre - offset, centre + offset]
        for precision in precisions():
            with runtime.precision(precision):
                found = [x for x in found if ball(x).overlaps(acb(near(precision)))]
            if len(found) == 1:
                break
        return found[0]


def checked(formulas: Sequence[Any]) -> Constants:
    """Raises InputError unless each is real, and has a bound."""
    for x in formulas:
        enclose(x, lambda low, high: True)
        if not is_real_number(x):
            raise InputError(f"{describe(x)} is not real")
    return Constants(formulas)


def sign_of_constant(number: Any) -> int:
    return checked([number]).sign(ring(1).gen(0))


def as_algebraic(number: Any) -> Real | None:
    """A real constant as an algebraic number, if SymPy finds its polynomial."""
    if isinstance(number, Algebraic):
        return number._real
    base, power = number.as_base_exp()
    if base.is_Rational and base > 0 and power.is_Rational and abs(power.p) == 1 and power.q <= MOST_DEGREE:
        return reals.real_roots(fmpq_poly([-(fmpq(base.p, base.q) ** int(power.p)), *[0] * (power.q - 1), 1]))[-1]
    try:
        minimal = sympy.minimal_polynomial(number, polys=True)
    except (BasePolynomialError, NotImplementedError):
        return None
    roots = reals.real_roots(fmpq_poly([fmpq(c.p, c.q) for c in reversed(minimal.all_coeffs())]))
    for bits in precisions():
        with runtime.precision(bits):
            near = ball(number).real
        if len(roots := [root for root in roots if root.approximate(bits).overlaps(near)]) <= 1:
            break
    return next(iter(roots), None)


def _of_low_degree(formulas: Sequence[Any]) -> list[Real] | None:
    """The constants as algebraic numbers, if all are, and the degree of each is within the limit."""
    found = []
    for x in formulas:
        degree = sympy.prod(part.exp.q for part in x.atoms(sympy.Pow) if part.exp.is_Rational)
        number = as_algebraic(x) if x.is_algebraic and degree <= MOST_DEGREE else None
        if number is None or number.small_polynomial(MOST_DEGREE) is None:
            return None
        found.append(number)
    return found


def as_origin(formulas: Sequence[Any]) -> Sample:
    """The constants as the first coordinates of a decomposition."""
    constants, k = checked(formulas), len(formulas)
    numbers = _of_low_degree(formulas)
    return Sample.over(constants, k) if numbers is None else Sample.at(numbers, k)


def as_base(formulas: Sequence[Any]) -> tuple[Point, list[fmpq_mpoly]]:
    """A point as `real.fibres` takes it, and each constant as a polynomial there.

    If all are algebraic, the point is a primitive element of their field. With no constants, it is 0.
    """
    general = checked(formulas), list(ring(len(formulas)).gens())
    if (numbers := _of_low_degree(formulas)) is None:
        return general
    base, images, t = rational_point([0]), list[fmpq_mpoly](), ring(1).gen(0)
    for number in numbers:
        if (value := number.rational) is not None:
            images.append(t * 0 + value)
        elif base.rational is not None:
            base, images = line_point(bracket_of(number)), [*images, t]
        elif _degree(base.coordinates[0]) * _degree(number) > 4 * MOST_DEGREE:
            return general
        else:
            base, (old, new) = _primitive(side_by_side(base, line_point(bracket_of(number))))
            modulus = from_univariate(fmpq_poly(base.coordinates[0].minimal_polynomial()), 0, 1)
            images = [*(substitute(p, [old], 1) % modulus for p in images), new]
    return (base, images) if _degree(base.coordinates[0]) <= MOST_DEGREE else general


def _degree(number: Real) -> int:
    return int(number.minimal_polynomial().degree())


def _primitive(point: Point) -> tuple[Point, list[fmpq_mpoly]]:
    """A root of an irreducible polynomial, and the coordinates of an algebraic point as polynomials in it."""
    line, flat = point.simplified([ring(len(point)).constant(1), *ring(len(point)).gens()])
    (root,) = line.coordinates
    minimal = fmpq_poly(root.minimal_polynomial())
    below, *above = (to_univariate(p, 0) % minimal for p in flat)
    inverse = below.xgcd(minimal)[1]
    return line_point(bracket_of(root)), [from_univariate(p * inverse % minimal, 0, 1) for p in above]
