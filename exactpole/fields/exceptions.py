"""The values of the symbols for which an answer in symbols is not claimed, and the proof that they are few."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import mul
from typing import Any

import sympy
from flint import fmpq_mpoly
from sympy.core.function import AppliedUndef

from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.errors import Undecided
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import describe

# Analytic on the whole plane; and, with these, on all of it but isolated points.
_ENTIRE = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf)
_MEROMORPHIC = (*_ENTIRE, sympy.tan, sympy.cot, sympy.tanh, sympy.gamma)
_MANY_TERMS = 8


def divisors(expressions: Iterable[Any]) -> Iterator[Any]:
    """What must not vanish for the expressions to be defined as they are written, before anything cancels."""
    for expression in expressions:
        for part in expression.atoms(sympy.Pow, sympy.log, sympy.tan, sympy.cot):
            inner = part.args[0]
            if isinstance(part, sympy.tan | sympy.cot):
                inner = (sympy.cos if isinstance(part, sympy.tan) else sympy.sin)(inner)
            if inner.free_symbols and not (part.is_Pow and part.exp.is_nonnegative):
                yield inner


def conditions(symbols: OneField, nonzero: Sequence[Fraction], written: Iterable[Any]) -> tuple[Any, ...]:
    """The irreducible factors with symbols, of the numerators of `nonzero` and of the expressions `written`."""
    found = {factor for x in nonzero for factor in symbols.factors(symbols.field.tidy(x).top)}
    for expression in set(written):
        own = OneField(also=[expression])
        found.update(own.factors(own.field.tidy(own.fraction(expression)).top))
    kept = [f for f in found if f.free_symbols and not isinstance(f, sympy.exp)]
    # Analytic factors never cover all values between them, but |a| - a and |a| + a do.
    if rough := [f for f in kept if not _is_meromorphic(f)]:
        own = OneField(also=rough)
        if own.field.is_zero(reduce(mul, map(own.fraction, rough))):
            raise _depends(sympy.Mul(*rough))
    return _shortest_first(kept)


def _shortest_first(formulas: Sequence[Any]) -> tuple[Any, ...]:
    """SymPy's measures are slow on a long sum, so it goes by its number of terms where that is its own."""
    counts = Counter(len(x.args) for x in formulas)

    def key(x: Any) -> tuple[Any, ...]:
        if (terms := len(x.args)) > _MANY_TERMS and counts[terms] == 1:
            return (terms,)
        return terms * (terms > _MANY_TERMS), sympy.count_ops(x), sympy.default_sort_key(x)

    return tuple(sorted(formulas, key=key))


def require_rare(conditions: Iterable[Any]) -> None:
    """Raise Undecided unless it is proved that no condition vanishes on a whole range of the symbols."""
    for condition in conditions:
        if not _is_rarely_zero(condition):
            raise _depends(condition)


def _depends(condition: Any) -> Undecided:
    return Undecided(
        f"The answer may depend on the symbols: {describe(condition)} may be zero for a whole range of their values. "
        "Give them assumptions such as positive=True, or values."
    )


def _is_rarely_zero(expression: Any) -> bool:
    """Whether it is proved to vanish on no open set.

    Theorem: an analytic function on a connected domain does so only if it is zero throughout. A root or an absolute
    value is taken out first, by the product of the expression's conjugates, which vanishes wherever it does.
    """
    if expression.is_zero is False:
        return True
    symbols = OneField(also=[expression])
    value = symbols.fraction(expression)
    if symbols.field.is_zero(value):
        return False
    used = symbols.used(value.top)
    if all(map(_is_meromorphic, used)) or all(map(_is_real_analytic, used)):
        return True
    outer = max((g for g in used if not _is_meromorphic(g)), key=lambda g: len(list(sympy.preorder_traversal(g))))
    if isinstance(outer, sympy.Abs):
        degree, power = 2, outer.args[0] ** 2
    elif outer.is_Pow and outer.exp.is_Rational:
        degree, power = outer.exp.q, outer.base**outer.exp.p
    else:
        return False
    symbols = OneField(also=[expression, power])
    relation = symbols.fraction(outer) ** degree - symbols.fraction(power)
    product: fmpq_mpoly = symbols.fraction(expression).top.resultant(relation.top, symbols.generators.index(outer))
    return not product.is_zero() and all(not f.has(outer) and _is_rarely_zero(f) for f in symbols.factors(product))


def _is_meromorphic(x: Any) -> bool:
    """Whether it is analytic and single-valued for nearly all complex values. Unknown functions count as general."""
    if x.is_Symbol or not x.free_symbols:
        return True
    if isinstance(x, sympy.Derivative):
        return _is_meromorphic(x.expr)
    if x.is_Pow and not (x.exp.is_Integer or (x.base.is_number and x.base.is_positive)):
        return False
    return isinstance(x, (sympy.Add, sympy.Mul, sympy.Pow, AppliedUndef, *_MEROMORPHIC)) and all(
        map(_is_meromorphic, x.args)
    )


def _is_real_analytic(x: Any) -> bool:
    """Whether it is analytic on one convex set: where symbols have their signs, and roots and logarithms are real."""
    if x.is_Symbol or not x.free_symbols:
        return True
    if isinstance(x, sympy.log) or (x.is_Pow and not (x.exp.is_Integer and x.exp > 0)):
        base = x.args[0]
        is_affine = not any(base.diff(symbol).free_symbols for symbol in base.free_symbols)
        is_cut = not x.is_Pow or (x.exp.is_Rational and not x.exp.is_Integer)
        if not (base.is_positive or base.is_negative or (is_affine and is_cut)):
            return False
    elif not isinstance(x, (sympy.Add, sympy.Mul, sympy.Pow, sympy.atan, sympy.tanh, *_ENTIRE)):
        return False
    return all(map(_is_real_analytic, x.args))
