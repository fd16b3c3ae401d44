"""The symbols and constants for which the first variables of a polynomial stand, and the way back to SymPy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import prod
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import factors, ring, substitute
from exactpole.algebra.parametric.cases import Case, Related, TooLarge, coefficients, discriminant
from exactpole.errors import Undecided
from exactpole.fields import exceptions
from exactpole.fields.exact import from_polynomial, split_square
from exactpole.fields.one_field import OneField

# A condition with more terms is not searched for a short form, and a discriminant that may have more is left as such.
_SHORT, _MOST_EXPANDED = 300, 5000


class Discriminant(sympy.Function):
    """That of the polynomial with these coefficients, from the constant one up, worked out once they are numbers."""

    @classmethod
    def eval(cls, *own: Any) -> Any:
        if not any(c.free_symbols for c in own):
            return sympy.Poly(own[::-1], sympy.Dummy()).discriminant()
        return None


class Parameters:
    """Variable i stands for `formulas[i]`. They may be related, as sin(t) and cos(t) are."""

    def __init__(self, formulas: Iterable[Any]) -> None:
        self.formulas = tuple(formulas)

    def __len__(self) -> int:
        return len(self.formulas)

    @cached_property
    def scope(self) -> OneField:
        return OneField(also=self.formulas)

    @cached_property
    def _values(self) -> list[Fraction]:
        return [*map(self.scope.fraction, self.formulas)]

    def fraction(self, p: fmpq_mpoly) -> Fraction:
        """A polynomial in the parameters, in their field."""
        if all(x.bottom.is_one() for x in self._values):
            return Fraction(substitute(p, [x.top for x in self._values], self.scope.field.variables))
        return self.scope.value(p, self._values)

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.scope.field.is_zero(self.fraction(p))

    def case(self) -> Case:
        """The one that holds for general values."""
        return Case(len(self)) if all(x.is_Symbol for x in self.formulas) else Related(len(self), self.vanishes)

    def polynomial(self, p: fmpq_mpoly) -> Any:
        """Multiplied out."""
        return from_polynomial(p, self.formulas)

    def expression(self, x: Fraction) -> Any:
        """A quotient of polynomials in the parameters, in its shortest form."""
        return self.scope.expression(self.fraction(x.top) / self.fraction(x.bottom))

    def square_root(self, p: fmpq_mpoly) -> tuple[fmpq_mpoly, Any]:
        """A polynomial and a radical, whose product is one of the square roots of `p`."""
        outside, inside = without_squares(p)
        return outside, sympy.sqrt(self.expression(Fraction(inside)))

    def conditions(self, nonzero: Iterable[fmpq_mpoly], written: Iterable[Any] = ()) -> tuple[Any, ...]:
        """The irreducible factors with symbols of some polynomials and of some expressions, the shortest first."""
        found: list[fmpq_mpoly] = []
        for p in sorted(nonzero, key=len):
            for known in found:
                while (parts := divmod(p, known))[1].is_zero():
                    p = parts[0]
            found += factors(p)
        is_plain = all(x.is_Symbol for x in self.formulas)
        long = sorted((p for p in found if is_plain and len(p) > _SHORT), key=len)
        short = [self.fraction(p) for p in found if not (is_plain and len(p) > _SHORT)]
        return (*exceptions.conditions(self.scope, short, written), *map(self.polynomial, long))

    def conditions_of_roots(
        self, f: fmpq_mpoly, nonzero: Iterable[fmpq_mpoly], written: Iterable[Any]
    ) -> tuple[Any, ...]:
        """Those, and what must not vanish for the roots of a polynomial in one more variable to be distinct."""
        *degrees, count = map(int, f.degrees())
        if count <= 2 or prod((2 * count - 2) * degree + 1 for degree in degrees) <= _MOST_EXPANDED:
            return self.conditions([*nonzero, discriminant(f)], written)
        return (*self.conditions(nonzero, written), Discriminant(*map(self.polynomial, coefficients(f))))

    def too_large(self, error: TooLarge, equations: Sequence[fmpq_mpoly]) -> Undecided:
        """The error that says which symbols to fix: first those of the highest degree."""
        weights: dict[Any, int] = {}
        for i, formula in enumerate(self.formulas):
            for x in formula.free_symbols:
                weights[x] = weights.get(x, 0) + sum(max(0, int(p.degrees()[i])) for p in equations)
        return Undecided(f"{error}{advice_on_symbols(sorted(weights, key=lambda x: (-weights[x], str(x))))}")


def without_squares(p: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """(a, b) with p = a^2 b, where b has no square factor."""
    content, parts = p.factor_squarefree()
    whole, rest = split_square(abs(content.p) * content.q)
    outside = prod((f ** (power // 2) for f, power in parts), start=p**0 * fmpq(whole, content.q))
    inside = prod((f for f, power in parts if power % 2), start=p**0 * (rest if content > 0 else -rest))
    return outside, inside


def advice_on_symbols(symbols: Sequence[Any]) -> str:
    if not symbols:
        return " Round some of the constants to decimals."
    return f" Each symbol fewer saves much: give a value to {', or '.join(map(str, symbols))}."


def moved(p: fmpq_mpoly, old: Parameters, new: Parameters, n: int) -> fmpq_mpoly:
    """A polynomial in some parameters and `n` unknowns, in more parameters."""
    x = ring(len(new) + n).gens()
    return substitute(p, [*(x[new.formulas.index(g)] for g in old.formulas), *x[len(new) :]], len(x))
