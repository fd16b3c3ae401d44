"""Exact numbers on their way out, as SymPy numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpz, fmpz_poly

from exactpole.algebra.basics.balls import magnitude
from exactpole.algebra.numbers import reals, relations
from exactpole.algebra.numbers.reals import Real
from exactpole.deferred import sympy
from exactpole.errors import Undecided
from exactpole.text.sympy_limits import rational, square_root

# SymPy tries to factor a radicand again in every product, which stalls past this many bits.
_RADICAND_BITS = 1000
# SymPy evaluates a sum wrongly once about 330 bits cancel.
_CANCELLED_BITS = 150
# Up to this degree over transcendental constants, a formula is looked for.
_MOST_FOR_FORMULAS = 8


def to_sympy(x: Real | fmpq) -> sympy.Expr:
    """A `Rational`, an expression in one square root, or an `Algebraic`. It never holds a `Float`.

    Over transcendental constants it is a formula in those, or else an `Implicit`.
    """
    if not isinstance(x, Real):
        return rational(fmpq(x))
    from exactpole.fields.algebraic import atom  # it loads SymPy

    f = x.small_polynomial(2)
    if f is not None and f.degree() == 1:
        return to_sympy(fmpq(-f[0], f[1]))
    written = _in_constants(x) if not x.is_algebraic else None if f is None else _surd(x, f)
    return atom(x) if written is None else written


def _in_constants(x: Real) -> sympy.Expr | None:
    if isinstance(x, reals.SquareRoot):
        square = _in_constants(x.square)
        return None if square is None else sympy.sqrt(square)
    with suppress(Undecided):
        return root_formula(*x.equation(), x.approximate)
    return None


def root_formula(point: Any, coefficients: Sequence[fmpq_mpoly], ball: relations.Ball) -> sympy.Expr | None:
    """The root in `ball` of a polynomial at a point over constants, if it has a short formula in those."""
    found = relations.relation_of(point, coefficients, ball, _MOST_FOR_FORMULAS, short=True)
    return found.constants.root_formula(found.coefficients, ball)


def to_comparable(ascending: Sequence[Real]) -> Callable[[Real], sympy.Expr]:
    """`to_sympy` for these numbers, with no square roots if two are so close that SymPy could not order them."""
    from exactpole.fields.algebraic import atom

    if not any(
        a is not b and a.ball(_CANCELLED_BITS).overlaps(b.ball(_CANCELLED_BITS)) for a, b in pairwise(ascending)
    ):
        return to_sympy
    return lambda x: number if (number := to_sympy(x)).is_Rational else atom(x)


def _surd(x: Real, f: fmpz_poly) -> sympy.Expr | None:
    """A root of a quadratic as a + b sqrt(c), unless SymPy would be slow or inexact with that form."""
    centre = fmpq(-f[1], 2 * f[2])
    square = centre**2 - fmpq(f[0], f[2])
    (above, top), (below, bottom) = split_square(square.p), split_square(square.q)
    radicand = top * bottom
    if radicand.bit_length() > _RADICAND_BITS:
        return None
    if centre and magnitude(centre) - magnitude(x.ball(8).mid().fmpq()) > _CANCELLED_BITS:
        return None
    side, root = reals.compare(x, reals.rational(centre)), square_root(radicand)
    return None if root is None else rational(centre) + rational(fmpq(side * above, below * bottom)) * root


def split_square(n: fmpz) -> tuple[fmpz, fmpz]:
    """(a, b) with n = a^2 b, where b has no small square factor and is no square other than 1."""
    root, rest = fmpz(1), fmpz(1)
    small = fmpz.primorial_ui(fmpz(1000))
    while (odd := n.gcd(small)) > 1:
        n //= odd
        small = n.gcd(odd)
        n //= small
        root, rest = root * small, rest * (odd // small)
    return (root * n.isqrt(), rest) if n.is_square() else (root, rest * n)


def from_polynomial(p: fmpq_mpoly, symbols: Sequence[Any]) -> Any:
    """A polynomial as a SymPy expression in `symbols`, which stand for its first variables. It holds no other."""
    powers = (((x**e for x, e in zip(symbols, map(int, m), strict=False) if e), c) for m, c in p.terms())
    return sympy.Add(*(sympy.Mul(to_sympy(c), *factors) for factors, c in powers))


def variable(name: str, formulas: Iterable[Any]) -> sympy.Symbol:
    """The variable of a polynomial with such coefficients: a Dummy, if one of their symbols has its name."""
    is_taken = any(x.name == name for formula in formulas for x in formula.free_symbols)
    return sympy.Dummy(name) if is_taken else sympy.Symbol(name)
