"""Members of a quotient ring, as rows over one denominator.

Their coefficients are whole numbers. With rational ones FLINT takes a long gcd in every sum, which is ten times slower.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from flint import fmpq_mpoly, fmpz_mpoly, fmpz_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import common_denominator, ring
from exactpole.algebra.parametric.cases import Case, NumberField, Row, check_product, check_size
from exactpole.algebra.parametric.rows import common_multiple


@cache
def _integers(k: int) -> fmpz_mpoly_ctx:
    return fmpz_mpoly_ctx.get(("x", k), "degrevlex")


def _rational(p: fmpz_mpoly) -> fmpq_mpoly:
    return fmpq_mpoly(p, ring(p.context().nvars()))


class Vector(NamedTuple):
    """A row over a denominator that does not vanish."""

    row: dict[int, fmpz_mpoly]
    below: fmpz_mpoly

    @classmethod
    def of(cls, row: Row, below: fmpq_mpoly) -> Vector:
        terms = [p.to_dict() for p in (*row.values(), below)]
        scale, context = (
            common_denominator([c for own in terms for c in own.values()]),
            _integers(below.context().nvars()),
        )
        *entries, last = (context.from_dict({m: c.p * (scale // c.q) for m, c in own.items()}) for own in terms)
        return cls(dict(zip(row, entries, strict=True)), last)

    @classmethod
    def of_fractions(cls, entries: Mapping[int, Fraction], one: fmpq_mpoly) -> Vector:
        return cls.of(*over_one(entries, one))

    @property
    def rational(self) -> tuple[Row, fmpq_mpoly]:
        return {m: _rational(c) for m, c in self.row.items()}, _rational(self.below)

    def dot(self, other: Vector) -> Fraction:
        products = (c * other.row[m] for m, c in self.row.items() if m in other.row)
        return Fraction(_rational(sum(products, self.below * 0)), _rational(self.below * other.below))

    def mapped(self, image: Callable[[int], Vector], case: Case) -> Vector:
        """Its image under the linear map with these images of the unit vectors, in lowest terms."""
        terms = [(weight, vector) for m, weight in self.row.items() if (vector := image(m)).row]
        common = common_multiple((vector.below for _, vector in terms), self.below**0)
        total: dict[int, fmpz_mpoly] = {}
        for weight, vector in terms:
            factor = weight * (common / vector.below)
            check_product(vector.row.values(), factor)
            for m, c in vector.row.items():
                total[m] = total[m] + c * factor if m in total else c * factor
        return Vector({m: c for m, c in total.items() if c}, common * self.below)._in_lowest_terms(case)

    def _in_lowest_terms(self, case: Case) -> Vector:
        if isinstance(case, NumberField):
            row, below = self.rational
            # No monomial is negative, so the denominator is taken along as one more entry.
            row = case.primitive({-1: below} | row, lambda m: -m)[0]
            below = row.pop(-1)
            return Vector.of(row, below)
        check_size([self.below, *self.row.values()])
        content = self.below
        for p in sorted(self.row.values(), key=len):
            with suppress(DomainError):
                p / content
                continue
            if (content := content.gcd(p)).is_one():
                return self
        return Vector({m: c / content for m, c in self.row.items()}, self.below / content)


def over_one(entries: Mapping[int, Fraction], one: fmpq_mpoly) -> tuple[Row, fmpq_mpoly]:
    """Fractions as a row over their common denominator."""
    below = common_multiple((x.bottom for x in entries.values()), one)
    return {m: x.top * (below / x.bottom) for m, x in entries.items() if x.top}, below
