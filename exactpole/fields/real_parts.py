"""Whether a formula is real, where its symbols are. SymPy may not know, and a wide ball around it does not say."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import sympy

from exactpole import runtime
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.numbers.relations import MOST_BITS
from exactpole.errors import InputError, Undecided
from exactpole.fields.enclosures import ball
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import describe


def is_real_number(number: Any) -> bool:
    """Arb leaves no imaginary part at all once the balls of real arguments lie within their functions' domains."""
    if number.is_Atom:
        return bool(number.is_real)
    for bits in precisions():
        with runtime.precision(bits):
            imaginary = ball(number).imag
        if imaginary.is_zero() or not imaginary.contains(0):
            return bool(imaginary.is_zero())
        if bits > MOST_BITS // 8 and (number.is_real or (number.is_Pow and _is_zero(number.base))):
            return True
        if bits > MOST_BITS:
            break
    raise Undecided(f"It could not be decided whether {describe(number)} is real. Simplify it, or round it.")


def _is_zero(formula: Any) -> bool:
    scope = OneField(also=[formula])
    return scope.field.is_zero(scope.fraction(formula))


def _with_real_symbols(formula: Any) -> tuple[Any, dict[Any, Any]]:
    """It with real stand-ins for its symbols, and the way back."""
    stand_ins = {x: sympy.Dummy(x.name, real=True) for x in formula.free_symbols if not x.is_real}
    return formula.xreplace(stand_ins), {dummy: x for x, dummy in stand_ins.items()}


def has_imaginary_part(formulas: Iterable[Any]) -> bool:
    """Whether some part of one is real for no values of the symbols. In the whole formula, that may cancel."""
    parts = {part for x in formulas for part in _parts(x)}
    return any(map(_is_imaginary, sorted(parts, key=lambda part: len(part.atoms(sympy.Basic)))))


def _parts(formula: Any) -> Iterator[Any]:
    """Those that might not be real. A real or an imaginary part is real, whatever it holds."""
    walk = sympy.preorder_traversal(formula)
    for part in walk:
        if isinstance(part, sympy.re | sympy.im):
            walk.skip()
        elif isinstance(part, type(sympy.I) | sympy.Pow | sympy.Function | sympy.CRootOf):
            yield part


def _is_imaginary(part: Any) -> bool:
    """For a part whose own parts may be real."""
    if part.is_Pow and (part.exp.is_Integer or (part.base.is_Rational and part.base.p > 0)):
        return False
    if part.free_symbols:
        is_root = part.is_Pow and part.exp.is_Rational
        return bool((is_root or isinstance(part, sympy.log)) and _with_real_symbols(part.args[0])[0].is_negative)
    with suppress(InputError):  # it has no ball, and is refused wherever its value matters
        return not is_real_number(part)
    return part.is_real is False


def real_and_imaginary(formula: Any) -> tuple[Any, Any]:
    """The real part, and an imaginary one that is 0 if it is proved to be. A formula that looks real stays as it is."""
    if not has_imaginary_part([formula]):
        return formula, sympy.S.Zero
    own, back = _with_real_symbols(formula)
    real, imaginary = own.as_real_imag()
    if imaginary == 0 and has_imaginary_part([real]):  # SymPy took a part for real that is not
        return formula, sympy.im(formula, evaluate=False)
    if imaginary == 0 or (
        not imaginary.has(sympy.re, sympy.im, sympy.arg, sympy.atan2, sympy.Piecewise) and _is_zero(imaginary)
    ):
        return real.xreplace(back), sympy.S.Zero
    return real.xreplace(back), imaginary.xreplace(back)
