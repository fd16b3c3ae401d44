"""Sums, products and powers of numbers that come from one point.

Such numbers are values of polynomials at that point, so their arithmetic is that of the polynomials, and needs no
minimal polynomial. Numbers from different points are left apart: a field for both has the product of their degrees.
A number that is not a value at a point combines only with rationals and with multiples of itself.
"""

import operator
from collections.abc import Callable, Sequence
from math import comb
from typing import NamedTuple

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, Value, line_point, same_point
from exactpole.algebra.numbers.reals import Real

# Past these sizes the polynomial would cost more than the unevaluated expression does.
_DEGREE, _TERMS = 64, 20_000

Operation = Callable[[fmpq_mpoly, fmpq_mpoly], fmpq_mpoly | None]


class _Form(NamedTuple):
    """A polynomial at a point, or one of degree at most 1 at a number."""

    base: Point | Real
    p: fmpq_mpoly

    @classmethod
    def of(cls, x: Real) -> "_Form":
        t = ring(1).gen(0)
        if isinstance(x, Value):
            point, [p] = x.point.origin([x.p])
            return cls(point, p)
        if isinstance(x, reals.Root):
            return cls(line_point(x.bracket), t)
        return cls(x.x, t * x.scale + x.offset) if isinstance(x, reals.Affine) else cls(x, t)

    def with_number(self, operation: Operation, x: Real) -> "_Form | None":
        if isinstance(x, reals.Rational):
            p = operation(self.p, self.p.context().constant(x.value))
        elif _same((other := _Form.of(x)).base, self.base):
            p = operation(self.p, other.p)
        else:
            return None
        return None if p is None or (isinstance(self.base, Real) and p.total_degree() > 1) else _Form(self.base, p)

    def value(self) -> Real:
        if isinstance(self.base, Point):
            return self.base.value(self.p)
        scale, offset = self.p[(1,)], constant_term(self.p)
        if scale == 0:
            return reals.rational(offset)
        return self.base if (scale, offset) == (1, 0) else reals.Affine(self.base, scale, offset)


def add(numbers: Sequence[Real]) -> list[Real]:
    """As few numbers as possible with the same sum."""
    terms = _fold(operator.add, numbers)
    if len(terms) == 2 and reals.compare(terms[0], negative(terms[1])) == 0:
        return [reals.rational(0)]
    return terms


def multiply(numbers: Sequence[Real]) -> list[Real]:
    """As few numbers as possible with the same product."""
    return _fold(_product, numbers)


def negative(x: Real) -> Real:
    form = _Form.of(x)
    return _Form(form.base, -form.p).value()


def power(x: Real, exponent: int) -> Real | None:
    """A positive power, unless it could be too large or `x` is not a value at a point."""
    if isinstance(x, reals.SquareRoot) and exponent % 2 == 0:
        return x.square if exponent == 2 else power(x.square, exponent // 2)
    base, p = _Form.of(x)
    degree = exponent * int(p.total_degree())
    if not isinstance(base, Point) or degree > _DEGREE:
        return None
    terms = min(comb(len(p) + exponent - 1, exponent), comb(degree + len(base), degree))
    return base.value(p**exponent) if terms <= _TERMS else None


def _same(one: Point | Real, other: Point | Real) -> bool:
    return same_point(one, other) if isinstance(one, Point) and isinstance(other, Point) else one is other


def _product(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_mpoly | None:
    small = p.total_degree() + q.total_degree() <= _DEGREE and len(p) * len(q) <= 50 * _TERMS
    return p * q if small or q.is_constant() else None


def _fold(operation: Operation, numbers: Sequence[Real]) -> list[Real]:
    forms: list[_Form] = []
    for x in sorted(numbers, key=lambda x: isinstance(x, reals.Rational)):
        for k, form in enumerate(forms):
            if (joined := form.with_number(operation, x)) is not None:
                forms[k] = joined
                break
        else:
            forms.append(_Form.of(x))
    return list(numbers) if len(forms) == len(numbers) else [form.value() for form in forms]
