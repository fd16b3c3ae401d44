"""exp(A t) and its integral as formulas with no imaginary unit, for a matrix or a time that is not rational.

Theorem (Putzer): let y_j solve the differential equation whose polynomial is s det(sI - A), with the unit vector j for
its first derivatives at 0. Then exp(A t) is the sum of y_j A^j, and its integral that of y_j A^(j - 1) for j > 0. Each
y_j is a combination of the modes t^k exp(a t), t^k exp(a t) cos(w t) and t^k exp(a t) sin(w t).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import perm
from typing import Any

import sympy

from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, common_bottom
from exactpole.errors import InputError, Undecided
from exactpole.fields import data
from exactpole.fields.constant_points import sign_of_constant
from exactpole.fields.one_field import OneField
from exactpole.fields.parameters import without_squares
from exactpole.real.cells.cut_polynomials import coefficients_in

# The poles a + i w and a - i w, or a alone where w is 0.
Mode = tuple[Any, Any]


def exact_flow(A: data.Matrix, time: Any) -> tuple[data.Matrix, Callable[[data.Matrix], data.Matrix]]:
    """exp(A t), and the product of its integral with a matrix. They divide by differences of the poles."""
    modes = [(sympy.S.Zero, sympy.S.Zero), *_modes(A)]

    def summed(right: data.Matrix, first: int) -> data.Matrix:
        scope = OneField(A, right, also=[x for mode in modes for x in mode])
        functions, derivatives = zip(*_solutions(scope, modes, data.formula(time), A.nrows() + 1), strict=True)
        powers = [scope.exact(right)]
        while len(powers) + first <= A.nrows():
            powers.append(scope.exact(A) @ powers[-1])
        zero, width = powers[0].zeros(1, len(powers[0].entries)), right.ncols()
        flat = Mat(scope.field, [*zero.rows * first, *(M.entries for M in powers)], zero.width)
        weights = Mat(scope.field, [*derivatives], len(derivatives)).T.solve(flat)
        if weights is None:
            raise Undecided("Some poles of this plant coincide in a way that was not seen. Give its symbols values.")
        entries = [
            sympy.Add(*(y * scope.expression(c) for y, c in zip(functions, row, strict=True))) for row in weights.T.rows
        ]
        return data.matrix(entries[i * width : (i + 1) * width] for i in range(A.nrows()))

    return summed(data.matrix(sympy.eye(A.nrows()).tolist()), 0), lambda B: summed(B, 1)


def _modes(A: data.Matrix) -> Iterator[Mode]:
    """Each as often as it occurs."""
    scope = OneField(A)
    below = common_bottom(charpoly := scope.exact(A).charpoly)
    for f, power in at([c.top * (below / c.bottom) for c in charpoly], scope.s.top).factor()[1]:
        own = [*map(Fraction, coefficients_in(f, len(scope.generators)))]
        if len(own) > 3:
            raise InputError(
                "The poles of this plant have no short formulas. Give its symbols and the period rational values"
            )
        if len(own) == 2:
            yield from [(scope.expression(-own[0] / own[1]), sympy.S.Zero)] * power
        elif len(own) == 3:
            centre = -own[1] / (own[2] + own[2])
            yield from _of_quadratic(scope, scope.expression(centre), own[0] / own[2] - centre * centre) * power


def _of_quadratic(scope: OneField, centre: Any, square: Fraction) -> list[Mode]:
    """Those of (s - centre)^2 + square. Either form holds for both signs, and is free of i for one."""
    if scope.field.is_zero(square := scope.field.tidy(square)):
        return [(centre, sympy.S.Zero)] * 2
    sign = _usual_sign(scope.expression(square))
    outside, inside = without_squares(square.top * square.bottom * sign)
    root = scope.expression(Fraction(outside, square.bottom)) * sympy.sqrt(scope.expression(Fraction(inside)))
    return [(centre, root)] if sign > 0 else [(centre - root, sympy.S.Zero), (centre + root, sympy.S.Zero)]


def _usual_sign(formula: Any) -> int:
    """That where the symbols are 1/2, as a mass or a damping ratio may be; or -1/2, if they are negative."""
    values = {x: sympy.Rational(-1 if x.is_nonpositive else 1, 2) for x in formula.free_symbols}
    with suppress(InputError, Undecided):
        return sign_of_constant(formula.xreplace(values)) or 1
    return 1


def _solutions(scope: OneField, modes: list[Mode], t: Any, count: int) -> Iterator[tuple[Any, Row]]:
    """A basis of the equation's solutions, each with so many derivatives at 0."""
    field, seen = scope.field, list[tuple[Fraction, Fraction]]()
    zero, one = field.number(0), field.number(1)
    for centre, frequency in modes:
        a, square = scope.fraction(centre), scope.fraction(frequency) ** 2
        k = sum(field.is_zero(a - b) and field.is_zero(square - other) for b, other in seen)
        seen.append((a, square))
        waves = [(sympy.cos(frequency * t), [one, a])]
        if frequency != 0:
            waves.append((sympy.sin(frequency * t) / frequency, [zero, one]))
        for wave, own in waves:
            while len(own) < count:
                own.append(field.tidy((a + a) * own[-1] - (a * a + square) * own[-2]))
            derivatives = [own[j - k] * field.number(perm(j, k)) if j >= k else zero for j in range(count)]
            yield t**k * sympy.exp(centre * t) * wave, derivatives
