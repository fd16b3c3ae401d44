"""Arithmetic on data with formulas: they go into the field that their entries generate, and come back in SymPy."""

from collections.abc import Iterable, Sequence
from math import prod
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row
from exactpole.algebra.basics.polys import ring
from exactpole.fields import data
from exactpole.fields.symbols import Symbols


class OneField(Symbols):
    """The field of the formulas in some records or matrices. Its spare variables are the `unknowns`, and then `s`."""

    def __init__(self, *records: Any, unknowns: int = 0, also: Iterable[Any] = ()) -> None:
        super().__init__([*data.formulas(records), *also], spare=unknowns + 1)
        *self.unknowns, self.s = map(Fraction, ring(self.field.variables).gens()[len(self.generators) :])

    def element(self, x: data.Scalar) -> Fraction:
        return self.field.number(x) if isinstance(x, fmpq) else self.fraction(x)

    def exact(self, matrix: Any) -> Mat:
        """A matrix of `data` or of SymPy."""
        width = matrix.cols if hasattr(matrix, "cols") else matrix.ncols()
        return Mat(self.field, [[*map(self.element, row)] for row in matrix.tolist()], width)

    def value(self, p: data.Multivariate, x: Sequence[Fraction]) -> Fraction:
        products = (
            prod((v ** int(e) for v, e in zip(x, m, strict=True) if e), start=self.element(c)) for m, c in p.terms()
        )
        return sum(products, self.field.number(0))

    def terms(self, value: Fraction) -> dict[tuple[int, ...], Fraction]:
        """The coefficients that are not zero of a polynomial in the unknowns, by their monomials."""
        first, context = len(self.generators), ring(self.field.variables)
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
        for monomial, c in value.top.terms():
            groups.setdefault(monomial[first:-1], {})[(*monomial[:first], *[0] * (len(self.unknowns) + 1))] = c
        parts = {m: Fraction(context.from_dict(terms), value.bottom) for m, terms in groups.items()}
        return {m: part for m, part in parts.items() if not self.field.is_zero(part)}

    def by_powers(self, p: fmpq_mpoly) -> Row:
        """The coefficients of a polynomial in `s`, from the constant one up to the last that is not zero."""
        coefficients = []
        while not p.is_zero():
            p, rest = divmod(p, self.s.top)
            coefficients.append(Fraction(rest))
        while len(coefficients) > 1 and not self.terms(coefficients[-1]):
            coefficients.pop()
        return coefficients or [Fraction(p)]

    def written(self, matrix: Mat) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix(matrix.height, matrix.width, [*map(self.expression, matrix.entries)])

    def point(self, values: Iterable[Fraction]) -> data.Coordinates:
        return data.point(map(self.expression, values))


def coordinates(point: data.Coordinates) -> list[data.Scalar]:
    """Those of a point with formulas, or of a rational one."""
    return list(point.coordinates if isinstance(point, data.SymbolicPoint) else point.rational)


def image(point: data.SymbolicPoint, polys: Sequence[data.Multivariate]) -> data.Coordinates:
    """The values of polynomials at a point with formulas."""
    scope = OneField(point, polys)
    x = [*map(scope.element, point.coordinates)]
    return scope.point(scope.value(p, x) for p in polys)
