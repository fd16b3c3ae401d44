"""Where a polynomial in symbols is stable, as a condition in SymPy."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.errors import InputError
from exactpole.fields.constant_points import sign_of_constant
from exactpole.fields.one_field import OneField
from exactpole.fields.readable import readable
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.model.irrational_regions import without_bottoms
from exactpole.model.regions import Region
from exactpole.real.cells.cut_polynomials import coefficients_in


class Conjunction(sympy.And):
    """SymPy's own is always true in an `if`, whatever it says."""

    def __bool__(self) -> bool:
        raise InputError(
            f"This holds exactly where {' and '.join(map(readable, self.args))}. Give the symbols values with .subs(), "
            "or assumptions such as positive=True."
        )


def all_of(relations: Iterable[Any]) -> Any:
    """True, False, or a condition that has no truth value."""
    both = sympy.And(*relations)
    if both is sympy.true or both is sympy.false:
        return bool(both)
    return Conjunction(*both.args) if isinstance(both, sympy.And) else both


def where_stable(coefficients: Sequence[Any], region: Region) -> Any:
    """Theorem (Liénard and Chipart): the coefficients and every other one of Hurwitz's determinants are positive.

    That is asked of each irreducible factor. It holds wherever the coefficients are defined.
    """
    scope = OneField(also=coefficients)

    def positive() -> Iterator[fmpq_mpoly]:
        for f, _ in at(without_bottoms([*map(scope.fraction, coefficients)]), scope.s.top).factor()[1]:
            if len(own := coefficients_in(f, len(scope.generators))) > 1:
                roots = RootsIn(region, tuple(own))
                yield from roots.hurwitz_coefficients()
                yield from map(roots.hurwitz_determinant, range(len(own) - 2, 1, -2))

    relations = {relation for p in positive() for relation in _is_positive(scope, p)}
    signed = {x.lhs for x in relations if isinstance(x, sympy.Gt | sympy.Lt)}
    return all_of(x for x in relations if not (isinstance(x, sympy.Ne) and x.lhs in signed))


def _is_positive(scope: OneField, p: fmpq_mpoly) -> Iterator[Any]:
    """Relations that say so, without the factors whose signs are known."""
    if scope.field.is_zero(value := scope.field.tidy(Fraction(p))):
        yield sympy.false
        return
    content, parts = (value.top * value.bottom).factor()
    sign, product = 1 if content > 0 else -1, sympy.S.One
    for f, power in parts:
        x = scope.expression(Fraction(f))
        if x.is_number or x.is_positive or x.is_negative:
            sign *= (sign_of_constant(x) if x.is_number else 1 if x.is_positive else -1) ** int(power)
        elif power % 2:
            product *= x
        else:
            yield sympy.Ne(x, 0)
    yield product > 0 if sign > 0 else product < 0
