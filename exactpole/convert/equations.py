"""The equations of an `Ideal` as people write them: as text, with denominators, with `Ne`, or with surds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import from_univariate
from exactpole.algebra.numbers.reals import Real
from exactpole.convert.costs_and_conditions import to_polynomial
from exactpole.errors import InputError
from exactpole.fields.exact import from_polynomial
from exactpole.fields.scalars import describe, to_expression, to_rational, without_domain
from exactpole.text import conditions, grammar
from exactpole.text.arithmetic import Arithmetic, Quotients
from exactpole.text.tokens import TextError, blamed_on, quote

_SIMPLE_DENOMINATOR = 1000


@dataclass(frozen=True)
class Equations:
    """`polys` vanish and `nonzero` do not. With a `constant`, a last variable stands for that number.

    `written` has the same in SymPy, and `notes` what seems amiss in them.
    """

    polys: tuple[fmpq_mpoly, ...]
    nonzero: tuple[fmpq_mpoly, ...] = ()
    constant: Real | None = None
    written: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()


def to_equations(items: Sequence[Any], gens: Sequence[Any]) -> Equations:
    """A solution at which a denominator vanishes, as it is written, is none."""
    zero: list[tuple[Any, str]] = []
    nonzero: list[tuple[Any, str]] = []
    notes: list[str] = []
    for k, item in enumerate(items):
        where = f"polys[{k}]"
        for relation, sides in _relations(item, gens, where):
            notes += [note for side in sides for note in _rounded_fractions(side, where)]
            left, right = (to_expression(side, where) for side in sides)
            bases = [x.base for side in (left, right) for x in side.atoms(sympy.Pow) if x.exp.is_negative]
            nonzero += [(_numerator(base), where) for base in bases if base.free_symbols]
            (nonzero if relation == "!=" else zero).append((_numerator(left - right), where))
    zero = [(_rational(p, gens), where) for p, where in zero]
    constants = sorted({c for p, _ in zero + nonzero for c in _constants(p)}, key=sympy.default_sort_key)
    values, more, number = _in_one_number(constants, next((w for p, w in zero + nonzero if any(_constants(p))), ""))
    polys, others = (
        [to_polynomial(p.xreplace(values), [*gens, *more], w) for p, w in part] for part in (zero, nonzero)
    )
    if number is not None:
        polys.append(from_univariate(fmpq_poly(number.minimal_polynomial()), len(gens), len(gens) + 1))
    written = [p for p, _ in zero] + [sympy.Ne(p, 0, evaluate=False) for p, _ in nonzero if not (p.is_number and p)]
    return Equations(tuple(polys), tuple(others), number, tuple(written), tuple(dict.fromkeys(notes)))


def _relations(item: Any, gens: Sequence[Any], where: str) -> Iterator[tuple[str, Sequence[Any]]]:
    found, arithmetic = [item], _RationalFunctions()
    if isinstance(item, str):
        names = grammar.declared(gens, grammar.symbols)
        with blamed_on(f"{where} is {quote(item)}"):
            if any(sign in item for sign in ("=", "<", ">", "Eq(", "Ne(")):
                found = conditions.parse_conditions(item, arithmetic, names, strict=True)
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
    if any(_constants(p)):
        with suppress(InputError):
            return from_polynomial(to_polynomial(p, gens, "polys"), gens)
    return p


def _constants(expression: Any) -> Iterator[Any]:
    """The irrational numbers of which a polynomial's coefficients are sums and products."""
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.free_symbols):
        for part in expression.args:
            yield from _constants(part)
    elif not (expression.is_Rational or expression.free_symbols):
        yield expression


def _in_one_number(constants: Sequence[Any], where: str) -> tuple[dict[Any, Any], list[Any], Real | None]:
    """Each constant as a polynomial in a new symbol, that symbol, and the primitive element that it stands for."""
    if not constants:
        return {}, [], None
    from exactpole.convert.real_formulas import to_real

    t, degree = sympy.Dummy("t"), 1
    for c in constants:
        if (degree := degree * to_real(c, f"a coefficient of {where}").minimal_polynomial().degree()) > 256:
            raise InputError(f"The irrational coefficients, from {where} on, have a degree past the limit of 256")
    plain = [c.as_crootof() if hasattr(c, "as_crootof") else c for c in constants]
    _, weights, forms = sympy.primitive_element(plain, t, ex=True, polys=True)
    values = [sum(sympy.QQ.to_sympy(c) * t**k for k, c in enumerate(reversed(form))) for form in forms]
    number = to_real(sum(w * c for w, c in zip(weights, constants, strict=True)), where)
    return dict(zip(constants, values, strict=True)), [t], number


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
