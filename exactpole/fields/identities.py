"""Whether a polynomial in symbols, constants and functions of them is identically zero.

A ball that excludes zero, at one choice of values for the symbols, proves that it is not. That it is, only algebra can
show. No method settles every case (Richardson's theorem), so what neither shows is reported as undecided.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from math import prod
from random import Random
from typing import Any

import sympy
from flint import acb, fmpq_mpoly
from sympy.core.function import AppliedUndef
from sympy.polys.polyerrors import BasePolynomialError

from exactpole import runtime
from exactpole.errors import Undecided
from exactpole.fields.enclosures import ball
from exactpole.fields.exact import from_polynomial
from exactpole.fields.scalars import describe


def _sample(generators: Sequence[Any], random: Random, scale: int) -> dict[Any, Any]:
    """Rational values for the symbols, as their assumptions allow, and for unknown functions and their derivatives."""
    free = {atom for g in generators for atom in g.atoms(sympy.Symbol, AppliedUndef, sympy.Derivative)}
    values: dict[Any, Any] = {}
    # Arguments come before the functions that hold them.
    for atom in sorted(free, key=lambda x: (len(list(sympy.preorder_traversal(x))), sympy.default_sort_key(x))):
        size = random.randint(1, 999)
        fraction = sympy.Rational(size * scale ** random.randint(0, 1), 257)
        candidates = [fraction, -fraction][:: random.choice((1, 1, -1))]
        candidates += [sympy.Integer(sign * k) for k in (size, size + 1, sympy.nextprime(size), 0) for sign in (1, -1)]
        facts = atom.assumptions0.items()
        allowed = (x for x in candidates if all(getattr(x, f"is_{name}") == truth for name, truth in facts))
        twins = (values[other] for other in values if _may_coincide(atom, other, values))
        values[atom] = next(chain(twins, allowed), fraction)
    return values


def _may_coincide(first: Any, second: Any, values: Mapping[Any, Any]) -> bool:
    """Whether these may be one unknown function at one point, where it cannot take two values."""
    if not isinstance(first, AppliedUndef) or first.func != second.func or len(first.args) != len(second.args):
        return False
    return all(ball(a, values).overlaps(ball(b, values)) for a, b in zip(first.args, second.args, strict=True))


def _is_nonzero(p: fmpq_mpoly, generators: Sequence[Any], bits: int, random: Random) -> bool:
    """Whether a ball around `p` excludes zero at one of a few choices of values. Without symbols there is one."""
    pairs = enumerate(zip(generators, p.degrees(), strict=False))
    used = {i: _differentiated(g) for i, (g, degree) in pairs if degree > 0}
    for _ in range(4 if any(g.free_symbols for g in used.values()) else 1):
        with runtime.precision(bits):
            # The data are real, so values that make them complex come last: sqrt(a) sqrt(b) is sqrt(a b) but for those.
            for attempt in range(200):
                runtime.checkpoint()
                values = _sample(list(used.values()), random, 4 ** (attempt // 20))
                balls = {i: ball(g, values) for i, g in used.items()}
                if not values or all(x.imag.contains(0) for x in balls.values()):
                    break
            total = acb(sum(prod((x ** int(m[i]) for i, x in balls.items()), start=c) for m, c in p.terms()))
        if total.is_finite() and not total.contains(0):
            return True
    return False


def _differentiated(expression: Any) -> Any:
    """The expression with its derivatives worked out, as only those of an unknown function are free to choose."""
    return expression.replace(lambda part: isinstance(part, sympy.Derivative), lambda part: part.doit())


def _is_zero(expression: Any) -> bool:
    """Whether algebra shows it: by minimal polynomials of the algebraic coefficients, by Euler's formula, or by
    simplifying."""
    real = {x: sympy.Dummy(real=True, **x.assumptions0) for x in expression.atoms(sympy.Symbol) if x.is_real is None}
    expression = sympy.expand(_differentiated(expression).xreplace(real))
    groups: dict[Any, Any] = {}
    for term in sympy.Add.make_args(expression):
        numbers, rest = sympy.sift(
            sympy.Mul.make_args(term), lambda f: bool(f.is_number and f.is_algebraic), binary=True
        )
        groups[sympy.Mul(*rest)] = groups.get(sympy.Mul(*rest), 0) + sympy.Mul(*numbers)
    if all(map(_is_zero_number, groups.values())):
        return True
    circular = sympy.sin, sympy.cos, sympy.sinh, sympy.cosh
    if expression.has(*circular) and sympy.expand(expression.rewrite(circular, sympy.exp)) == 0:
        return True
    return bool(sympy.simplify(expression) == 0)


def _is_zero_number(number: Any) -> bool:
    if number.is_Rational:
        return bool(number == 0)
    number = number.replace(lambda part: hasattr(part, "as_crootof"), lambda part: part.as_crootof())
    try:
        return bool(sympy.minimal_polynomial(number, polys=True).all_coeffs()[-1] == 0)
    except (BasePolynomialError, NotImplementedError):
        return False


def vanishes(p: fmpq_mpoly, generators: Sequence[Any]) -> bool:
    """Whether `p` is zero for all values of the symbols, once its variables are replaced by the generators."""
    random = Random(0)
    bits = int(128 + 2 * max(c.height_bits() for c in p.coeffs()))
    if _is_nonzero(p, generators, bits, random):
        return False
    # A product is zero if a factor is, and the factors are far smaller.
    suspects = [f for f, _ in p.factor()[1] if not _is_nonzero(f, generators, 32 * bits, random)]
    # The converse fails: |a| - a and |a| + a are each zero on half of the line.
    if not suspects and _is_nonzero(p, generators, 32 * bits, random):
        return False
    expressions = [from_polynomial(f, generators) for f in suspects or [p]]
    if any(map(_is_zero, expressions)):
        return True
    if _is_nonzero(p, generators, 1024 * bits, random):
        return False
    raise Undecided(
        f"It could not be decided whether {describe(expressions[0])} is zero. Simplify the input, or put "
        "symbols in the place of its functions."
    )
