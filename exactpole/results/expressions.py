"""The closed loop and the compensator as SymPy objects."""

from collections.abc import Sequence

import sympy
from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.points import Point
from exactpole.feedback.analysis.loop import Loop
from exactpole.feedback.analysis.pole_parts import exact_parts
from exactpole.feedback.analysis.spectrum import Pole, gcd
from exactpole.feedback.plant.model import Controller, Gain
from exactpole.interop.numbers.exact import to_sympy
from exactpole.results.views import exact_matrix

s = sympy.Symbol("s")


def polynomial(coefficients: Sequence[fmpq_mpoly], point: Point) -> sympy.Poly:
    values = [to_sympy(point.value(c)) for c in reversed(coefficients)]
    return sympy.Poly(values, s, domain=None if all(value.is_Rational for value in values) else sympy.EX)


def complex_number(pole: Pole) -> sympy.Expr:
    real, height, sign = exact_parts(pole)
    return to_sympy(real) + sign * sympy.I * to_sympy(height)


def state_space(loop: Loop) -> tuple[sympy.ImmutableMatrix, ...]:
    zeros = [[loop.A[0][0] * 0] * len(loop.B[0])] * len(loop.C)
    return tuple(
        exact_matrix(len(rows), len(rows[0]), [loop.point.value(entry) for row in rows for entry in row])
        for rows in (loop.A, loop.B, loop.C, loop.D or zeros)
    )


def transfer_function(controller: Controller) -> sympy.ImmutableMatrix:
    """K + H adj(sI - F) G / det(sI - F). An entry is in lowest terms if it is rational or constant."""
    m, p, q, point = controller.inputs, controller.outputs, controller.order, controller.point
    rows = Gain.full(m + q, p + q).rows
    if (values := point.rational) is not None:
        rows = tuple(tuple(x * 0 + x(*values) for x in row) for row in rows)
    F, G, H = [row[p:] for row in rows[m:]], [row[:p] for row in rows[m:]], [row[p:] for row in rows[:m]]
    below, adjugate = resolvent(F)
    above = [product(product(H, term), G) for term in adjugate]

    def entry(i: int, j: int) -> sympy.Expr:
        strict = [term[i][j] for term in above]
        if not any(point.sign(c) for c in strict):
            return to_sympy(point.value(rows[i][j]))
        whole = [c + rows[i][j] * d for c, d in zip([*strict, below[0] * 0], below, strict=True)]
        parts = [whole, below]
        if values is not None:
            common = gcd(strict, below, point)[0]
            parts = [divide(part, [c / constant_term(common[-1]) for c in common])[0] for part in parts]
        numerator, denominator = (
            sympy.Add(*(to_sympy(point.value(c)) * s**k for k, c in enumerate(part))) for part in parts
        )
        return numerator / denominator

    return sympy.ImmutableMatrix(m, p, [entry(i, j) for i in range(m) for j in range(p)])
