"""Formulas about real numbers, between SymPy and `real.cells`; and real algebraic numbers from SymPy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import filterfalse
from typing import Any

import sympy
from sympy.logic.boolalg import BooleanFunction

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.reals import Real
from exactpole.convert.costs_and_conditions import constants_of, identity, is_constant, to_polynomial
from exactpole.convert.sequences import listed
from exactpole.errors import InputError
from exactpole.fields import exceptions, scalars
from exactpole.fields.constant_points import as_algebraic, checked
from exactpole.fields.exact import from_polynomial
from exactpole.fields.scalars import NotRational, describe, is_instance, to_rational
from exactpole.real.cells import logic
from exactpole.real.cells.logic import Formula, Junction, Sign, all_of, any_of, joined, negation, signed
from exactpole.text import conditions, grammar
from exactpole.text.arithmetic import Quotients

_SIGNS = {">": (1,), "<": (-1,), "==": (0,), "!=": (-1, 1), ">=": (0, 1), "<=": (-1, 0)}
_RELATIONS = {signs: operator for operator, signs in _SIGNS.items()}
_ASSUMPTIONS = {"positive": ">", "negative": "<", "nonnegative": ">=", "nonpositive": "<=", "nonzero": "!="}


def to_formula(value: Any, symbols: Sequence[Any], where: str, about: Sequence[Any]) -> Formula:
    """Polynomial relations joined by SymPy's &, | and ~; text; or a list of those, which must all hold.

    The signs that are assumed of their symbols hold too. SymPy's True may be all that is left of such a sign, so it is
    refused unless the coordinates that the condition is `about` have their signs themselves.
    """
    if isinstance(value, str):
        value = _parsed(value, symbols, where)
    if value is sympy.true and any(assumed([x]) is True for x in about):
        raise InputError(
            f"{where} holds a condition that SymPy turned into True before it got here, as it does with k > 0 if k is "
            "assumed positive. Use plain symbols, or give the condition as text"
        )
    if value is True or value is False or value is sympy.true or value is sympy.false:
        return bool(value)
    if isinstance(value, sympy.Rel | BooleanFunction):
        return all_of([_relations(value, symbols, where), assumed(symbols, value.free_symbols)])
    if isinstance(value, sympy.Basic) or (items := listed(value, where)) == [value]:
        raise InputError(f"{where} holds {describe(value)}, but it must be polynomial relations, joined by &, | and ~")
    if any(item is False for item in items):
        raise InputError(f"{where} holds False; Python's == compares at once, so write Eq(a, b)")
    return all_of([to_formula(item, symbols, where, about) for item in items])


def _parsed(text: str, symbols: Sequence[Any], where: str) -> list[Any]:
    names = grammar.declared(filterfalse(is_constant, symbols), grammar.symbols)
    return conditions.to_conditions(text, where, names)


def with_constants(coordinates: Sequence[Any], values: Any, where: str) -> list[Any]:
    """The coordinates, with the irrational constants of some formulas or expressions among the first."""

    def found(value: Any) -> Iterator[Any]:
        if isinstance(value, str):
            value = _parsed(value, coordinates, where)
        if isinstance(value, sympy.Expr):
            yield from constants_of(value)
        elif isinstance(value, sympy.Basic | list | tuple):
            for part in value.args if isinstance(value, sympy.Basic) else value:
                yield from found(part)

    own = dict.fromkeys([*filter(is_constant, coordinates), *found(values)])
    return [*checked([*own]).formulas, *filterfalse(is_constant, coordinates)]


def _relations(value: Any, symbols: Sequence[Any], where: str) -> Formula:
    if isinstance(value, sympy.Rel):
        difference = to_polynomial(value.lhs, symbols, where) - to_polynomial(value.rhs, symbols, where)
        return signed(difference, _SIGNS[value.rel_op])
    if isinstance(value, sympy.Not):
        return negation(_relations(value.args[0], symbols, where))
    if isinstance(value, sympy.And | sympy.Or):
        return joined(isinstance(value, sympy.And), [_relations(part, symbols, where) for part in value.args])
    if isinstance(value, BooleanFunction):
        return _relations(value.to_nnf(simplify=False), symbols, where)
    return to_formula(value, symbols, where, ())


def assumed(symbols: Sequence[Any], namesakes: Iterable[Any] | None = None) -> Formula:
    """The signs that are assumed of the symbols, or of others of their names. SymPy may have used them already."""
    variables, signs = dict(zip(map(identity, symbols), ring(len(symbols)).gens(), strict=True)), []
    for x in symbols if namesakes is None else sympy.ordered(namesakes):
        if is_constant(x) or (v := variables.get(identity(x))) is None:
            continue
        if x.is_real is False or x.is_integer or x.is_rational or x.is_irrational:
            raise InputError(f"The symbol {x} must stand for any real number of its sign, but more is assumed of it")
        signs += [signed(v, _SIGNS[r]) for name, r in _ASSUMPTIONS.items() if getattr(x, f"is_extended_{name}")]
    return all_of(signs)


def divisors_in(value: Any, symbols: Sequence[Any]) -> list[Any]:
    """What the data divide by as they are written: text, SymPy, or lists of those."""
    if isinstance(value, str):
        arithmetic = Quotients()
        for textbook in (False, True):
            with suppress(InputError):  # it is a word, or whoever reads it says what is wrong
                grammar.parse_matrix(value, grammar.declared(symbols, grammar.unknowns), arithmetic, textbook)
                break
        return arithmetic.divisors
    if isinstance(value, list | tuple):
        return [x for item in value for x in divisors_in(item, symbols)]
    if not isinstance(value, sympy.Basic | sympy.MatrixBase):
        return []
    parts = sympy.preorder_traversal(value)
    functions = (x for x in parts if is_instance(x, "sympy.physics.control.lti", "TransferFunction"))
    return [*exceptions.divisors([value]), *(x.den for x in functions)]


def parts_of_divisor(divisor: Any, symbols: Sequence[Any]) -> list[Any]:
    """The coefficients of its numerator, as a polynomial in whatever else it holds, such as s."""
    above = divisor.as_numer_denom()[0]
    others = [x for x in above.free_symbols if identity(x) not in set(map(identity, symbols))]
    return sympy.Poly(above, *others).coeffs() if others else [above]


def not_zero(divisor: Any, symbols: Sequence[Any]) -> Formula:
    """Not all of those are zero."""
    return any_of(
        signed(to_polynomial(c, symbols, "a divisor"), logic.NONZERO) for c in parts_of_divisor(divisor, symbols)
    )


def written(formula: Formula, symbols: Sequence[Any]) -> Any:
    """A formula of `Sign`s in SymPy. An inequality in one variable of degree one has that variable on its left."""
    if isinstance(formula, bool):
        return sympy.true if formula else sympy.false
    if isinstance(formula, Junction):
        return (sympy.And if formula.every else sympy.Or)(*(written(part, symbols) for part in formula.parts))
    assert isinstance(formula, Sign)
    p, relation = formula.polynomial, _RELATIONS[formula.signs]
    if p.total_degree() == 1 and len(logic.variables(formula)) == 1:
        p = p / p.leading_coefficient()
        constant, variable = from_polynomial(p, symbols).as_coeff_Add()
        return sympy.Rel(variable, -constant, relation, evaluate=False)
    return sympy.Rel(from_polynomial(p, symbols), 0, relation, evaluate=False)


def to_number(value: Any, where: str) -> Any:
    """A real number: a `Real` if it is algebraic, and else in SymPy."""
    try:
        return reals.rational(to_rational(value, where))
    except NotRational:
        number = scalars.to_expression(value, where)
    if number.free_symbols:
        raise InputError(f"{where} is {describe(value)}, but it must be a real number")
    checked([number])
    found: Real | None = as_algebraic(number) if number.is_algebraic else None
    return number if found is None else found
