"""The equations of an `Ideal` as people write them: as text, with denominators, with `Ne`, or with parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole.convert.costs_and_conditions import constants_of, identity, to_polynomial
from exactpole.errors import InputError
from exactpole.fields.constant_points import checked
from exactpole.fields.exact import from_polynomial
from exactpole.fields.scalars import describe, to_expression, to_rational, without_domain
from exactpole.text import conditions, grammar
from exactpole.text.arithmetic import Arithmetic, Quotients
from exactpole.text.tokens import TextError, blamed_on, quote

_SIMPLE_DENOMINATOR = 1000


@dataclass(frozen=True)
class Equations:
    """`polys` vanish and `nonzero` do not. Their first variables stand for the `parameters`: constants, then symbols.

    `written` has the same in SymPy, and `notes` what seems amiss in them.
    """

    polys: tuple[fmpq_mpoly, ...]
    nonzero: tuple[fmpq_mpoly, ...] = ()
    parameters: tuple[Any, ...] = ()
    written: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()


def to_equations(items: Sequence[Any], gens: Sequence[Any], names: Sequence[Any] = ()) -> Equations:
    """A solution at which a denominator vanishes, as it is written, is none. Text may use the `names` as parameters."""
    zero: list[tuple[Any, str]] = []
    nonzero: list[tuple[Any, str]] = []
    notes: list[str] = []
    known, symbols = {*map(identity, gens)}, set(names)
    for k, item in enumerate(items):
        where = f"polys[{k}]"
        for relation, sides in _relations(item, [*gens, *names], where):
            notes += [note for side in sides for note in _rounded_fractions(side, where)]
            left, right = (to_expression(side, where) for side in sides)
            symbols |= set() if isinstance(item, str) else left.free_symbols | right.free_symbols
            bases = [x.base for side in (left, right) for x in side.atoms(sympy.Pow) if x.exp.is_negative]
            nonzero += [(_numerator(base), where) for base in bases if base.free_symbols]
            (nonzero if relation == "!=" else zero).append((_numerator(left - right), where))
    zero = [(_rational(p, gens), where) for p, where in zero]
    constants = sorted({c for p, _ in zero + nonzero for c in constants_of(p)}, key=sympy.default_sort_key)
    used = {x for p, _ in zero + nonzero for x in p.free_symbols & symbols if identity(x) not in known}
    if len(set(map(identity, used))) < len(used):
        raise InputError("Two different symbols have the same name. Give each its own")
    parameters = (*checked(constants).formulas, *sorted(used, key=sympy.default_sort_key))
    polys, others = ([to_polynomial(p, [*parameters, *gens], w) for p, w in part] for part in (zero, nonzero))
    written = [p for p, _ in zero] + [sympy.Ne(p, 0, evaluate=False) for p, _ in nonzero if not (p.is_number and p)]
    return Equations(tuple(polys), tuple(others), parameters, tuple(written), tuple(dict.fromkeys(notes)))


def _relations(item: Any, gens: Sequence[Any], where: str) -> Iterator[tuple[str, Sequence[Any]]]:
    found, arithmetic = [item], _RationalFunctions()
    if isinstance(item, str):
        names = grammar.declared(gens, grammar.symbols)
        with blamed_on(f"{where} is {quote(item)}"):
            if any(sign in item for sign in ("=", "<", ">", "Eq(", "Ne(")):
                found = conditions.parse_conditions(item, arithmetic, names)
            else:
                try:
                    found = [grammar.parse_entry(item, names)]
                except TextError:  # it may divide by a symbol
                    found = [grammar.parse_entry(item, names, arithmetic)]
    yield from (("!=", (divisor, 0)) for divisor in arithmetic.divisors)
    for relation in found:
        if isinstance(relation, bool) or relation is sympy.true or relation is sympy.false:
            raise InputError(f"{where} is {relation}: it was compared at once. Write Eq(a, b), or give it as text")
        if not isinstance(relation, sympy.Rel):
            yield "==", (without_domain(relation, where), 0)
        elif relation.rel_op in ("==", "!="):
            yield relation.rel_op, relation.args
        else:
            raise InputError(f"{where} is {describe(relation)}, but an ideal has no inequalities. Use RealSet")


class _RationalFunctions(Quotients):
    """No root of a symbol, which SymPy would simplify by what is assumed of it."""

    root = Arithmetic.root


def _numerator(expression: Any) -> Any:
    """Nothing is multiplied out here, so that the limits are checked first."""
    has_divisor = any(x.exp.is_negative and x.free_symbols for x in expression.atoms(sympy.Pow))
    return expression.as_numer_denom()[0] if has_divisor else expression


def _rational(p: Any, gens: Sequence[Any]) -> Any:
    """Multiplied out, if its irrational constants then cancel, as in (x - i)(x + i)."""
    if any(constants_of(p)):
        with suppress(InputError):
            return from_polynomial(to_polynomial(p, gens, "polys"), gens)
    return p


def _rounded_fractions(side: Any, where: str) -> Iterator[str]:
    floats = [side] if isinstance(side, float) else side.atoms(sympy.Float) if isinstance(side, sympy.Basic) else ()
    for x in sorted(floats):
        exact = abs(to_rational(x, where))
        near = Fraction(int(exact.p), int(exact.q)).limit_denominator(_SIMPLE_DENOMINATOR)
        if 0 < abs(exact - fmpq(near.numerator, near.denominator)) < min(exact, fmpq(1)) / 10**9:
            yield (
                f"{where} holds the float {abs(float(x))!r}, which looks like {near} rounded. It was taken as written, "
                f"which can leave a system with no solution. Write Rational({near.numerator}, {near.denominator})."
            )
