"""The poles of a loop with irrational constants, in SymPy: as they were given, as formulas, or by their parts."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from flint import acb, arb, fmpq, fmpq_mpoly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import precisions
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.numbers import relations
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import TIE_BITS, Real
from exactpole.analysis.loop import Loop
from exactpole.analysis.pole_parts import exact_parts
from exactpole.analysis.spectrum import Pole, RationalRoots
from exactpole.errors import Undecided
from exactpole.fields.algebraic import Implicit
from exactpole.fields.enclosures import ball
from exactpole.fields.exact import root_formula, to_sympy
from exactpole.model.regions import HalfPlane


def named_poles(loop: Loop, given: Sequence[Any], rest: Loop | None = None) -> tuple[sympy.Expr, ...]:
    """In the order of the loop's own. The formulas that are `given` must be poles, and so must those of `rest`."""
    names = {_place_of(partial(_ball, x), loop.poles): x for x in given}
    for j, pole in enumerate(rest.poles if rest else ()):
        if rest and (k := _place_of(pole.ball, loop.poles)) not in names:
            names[k] = _written(rest, j)
    found = (names[k] if k in names else _written(loop, k) for k in range(len(loop.poles)))
    return tuple(x for x, pole in zip(found, loop.poles, strict=True) for _ in range(pole.multiplicity))


def _ball(root: Any, bits: int) -> Any:
    return ball(root)


def _place_of(root: relations.Ball, poles: Sequence[Pole]) -> int | None:
    for bits in precisions():
        with runtime.precision(bits):
            near = [k for k, pole in enumerate(poles) if pole.ball(bits).overlaps(acb(root(bits)))]
        if len(near) <= 1 or bits > relations.MOST_BITS:
            break
    return near[0] if len(near) == 1 else None


def _written(loop: Loop, k: int) -> sympy.Expr:
    pole = loop.poles[k]
    if not isinstance(pole.roots, RationalRoots) and (rational := _as_fraction(loop, k)) is not None:
        return to_sympy(rational)
    if loop.point.is_algebraic or isinstance(pole.roots, RationalRoots):
        real, height, sign = exact_parts(pole)
        return to_sympy(real) + sign * sympy.I * to_sympy(height)
    if len(loop.characteristic) == 2:
        return to_sympy(loop.point.value(-loop.characteristic[0]))
    with suppress(Undecided):
        if (formula := root_formula(loop.point, loop.characteristic, pole.ball)) is not None:
            return formula
    parts = (Implicit(PolePart(loop.point, loop.characteristic, pole, is_imaginary)) for is_imaginary in (False, True))
    real, imaginary = parts
    return real if pole.is_real else _rational_real_part(loop, pole, real) + sympy.I * imaginary


def _as_fraction(loop: Loop, k: int) -> fmpq | None:
    """A short fraction that is a root, and that only this pole can be."""
    pole = loop.poles[k]
    if not pole.is_real or (guess := relations.short_fraction_in(pole.ball(2 * TIE_BITS).real)) is None:
        return None
    value = at(loop.characteristic, loop.characteristic[0] * 0 + guess)
    return guess if not loop.point.sign(value) and _place_of(lambda _: arb(guess), loop.poles) == k else None


def _rational_real_part(loop: Loop, pole: Pole, otherwise: sympy.Expr) -> sympy.Expr:
    """A pole on the edge of a half plane has one. It does if as many lie on that line as balls cannot part from it."""
    if (guess := relations.short_fraction_in(pole.ball(2 * TIE_BITS).real)) is None:
        return otherwise
    with runtime.precision(4 * TIE_BITS):
        near = sum(x.multiplicity for x in loop.poles if x.ball(2 * TIE_BITS).real.overlaps(arb(guess)))
    closed, inner = (HalfPlane(guess, strict).count(loop.characteristic, loop.point) for strict in (False, True))
    return to_sympy(guess) if closed - inner == near else otherwise


class PolePart(Real):
    """The real or the imaginary part of a root of a polynomial at a point over transcendental constants."""

    def __init__(self, point: Point, coefficients: Sequence[fmpq_mpoly], pole: Pole, is_imaginary: bool) -> None:
        self.point, self.coefficients, self.pole, self.is_imaginary = point, coefficients, pole, is_imaginary

    @property
    def is_algebraic(self) -> bool:
        return False

    def equation(self) -> tuple[Any, list[Any]]:
        return (self.point, list(self.coefficients)) if self.pole.is_real else super().equation()

    def approximate(self, precision: int) -> arb:
        z = self.pole.ball(precision)
        return z.imag if self.is_imaginary else z.real

    def _is_zero(self) -> bool:
        if not self.approximate(relations.MOST_BITS // 8).contains(0):
            return False
        raise relations.undecided("whether a part of a pole is zero")

    def _minimal_polynomial(self) -> fmpz_poly:
        raise relations.undecided("whether two poles are equal")
