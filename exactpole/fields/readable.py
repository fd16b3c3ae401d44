"""Formulas as a summary shows them. Data in floats leave integers of a hundred digits, which become short decimals."""

from typing import Any

import sympy

DIGITS = 7

_LONG_BITS = 40
_MOST_PARTS = 1500


def is_rounded(formula: Any) -> bool:
    """Whether `readable` shows it only in part."""
    return _is_vast(formula) or any(map(_is_long, formula.atoms(sympy.Rational)))


def readable(formula: Any) -> str:
    """The formula itself, unless it is very long, or holds long numbers."""
    if _is_vast(formula):
        return f"<a long formula in {', '.join(sorted(map(str, formula.free_symbols))) or 'constants'}>"
    if not is_rounded(formula):
        return str(formula)
    scale, rest = _scaled(formula)
    return str(sympy.sstr(_decimals(scale) * _decimals(rest), full_prec=False))


def _is_vast(formula: Any) -> bool:
    return any(count > _MOST_PARTS for count, _ in enumerate(sympy.preorder_traversal(formula)))


def _is_long(number: Any) -> bool:
    return bool(max(number.p.bit_length(), number.q.bit_length()) > _LONG_BITS)


def _decimals(formula: Any) -> Any:
    return formula.xreplace({x: x.evalf(DIGITS) for x in formula.atoms(sympy.Number) if x.is_Float or _is_long(x)})


def _scaled(formula: Any) -> tuple[Any, Any]:
    """A number and a formula with this product, in which each factor with long numbers leads with 1."""
    if formula.is_Rational:
        return formula, sympy.S.One
    if formula.is_Mul:
        scales, rests = zip(*map(_scaled, formula.args), strict=True)
        return sympy.Mul(*scales), sympy.Mul(*rests)
    if formula.is_Pow and formula.exp.is_Rational:
        scale, rest = _scaled(formula.base)
        if scale < 0 and not formula.exp.is_Integer:
            scale, rest = -scale, -rest
        return (scale if formula.exp.is_Integer or scale == 1 else scale.evalf(30)) ** formula.exp, rest**formula.exp
    if not formula.is_Add:
        return sympy.S.One, formula
    terms = [*map(_scaled, formula.as_ordered_terms())]
    is_long = any(scale.is_Float or _is_long(scale) for scale, _ in terms)
    lead = abs(terms[0][0]) if is_long else sympy.S.One
    shares = (sympy.sign(scale) if abs(scale) == lead else scale / lead for scale, _ in terms)
    return lead, sympy.Add(*(share * rest for share, (_, rest) in zip(shares, terms, strict=True)))
