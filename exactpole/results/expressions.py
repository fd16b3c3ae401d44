"""The closed loop and the compensator as SymPy objects."""

from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.loop import Loop
from exactpole.analysis.pole_parts import exact_parts
from exactpole.analysis.servo.connections import Realisation
from exactpole.analysis.spectrum import Pole, gcd
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.fields.one_field import OneField
from exactpole.model.answers import Controller
from exactpole.results.views import exact_matrix

s = sympy.Symbol("s")


def polynomial(coefficients: Sequence[fmpq_mpoly], point: Point) -> sympy.Poly:
    values = [to_sympy(point.value(c)) for c in reversed(coefficients)]
    return sympy.Poly(values, s, domain=None if all(value.is_Rational for value in values) else sympy.EX)


def complex_number(pole: Pole) -> sympy.Expr:
    real, height, sign = exact_parts(pole)
    return to_sympy(real) + sign * sympy.I * to_sympy(height)


def state_space(loop: Loop) -> tuple[sympy.ImmutableMatrix, ...]:
    n, m, p = loop.states, len((loop.B or loop.D)[0]), len(loop.C)
    zeros = [[ring(len(loop.point)).constant(0)] * m] * p
    return tuple(
        exact_matrix(height, width, [loop.point.value(entry) for row in rows for entry in row])
        for rows, height, width in ((loop.A, n, n), (loop.B, n, m), (loop.C, p, n), (loop.D or zeros, p, m))
    )


def transfer_function(controller: Controller) -> sympy.ImmutableMatrix:
    """K + H adj(sI - F) G / det(sI - F). An entry is in lowest terms if it is rational or constant."""
    m, p, point = controller.inputs, controller.outputs, controller.point
    rows: Sequence[Sequence[fmpq_mpoly]] = controller.rows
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


def quotient(numerator: Sequence[Any], denominator: Sequence[Any], name: str) -> sympy.Expr:
    """Of two polynomials in the symbol of that name, by their coefficients from the constant one up."""
    above, below = (sum(c * sympy.Symbol(name) ** k for k, c in enumerate(part)) for part in (numerator, denominator))
    return above / below


def realised(numerator: Sequence[Any], denominator: Sequence[Any]) -> tuple[sympy.ImmutableMatrix, ...]:
    """The controller form (F, G, H, K) of such a quotient."""
    if any(c != 0 for c in numerator[len(denominator) :]):
        raise InputError(
            "This controller differentiates, so it has no state-space form. Use .transfer_function or .controller(), "
            'or ask for a filtered derivative, as in controller="kp + ki/s + kd*s/(1 + s/100)".'
        )
    field = OneField(also=[*numerator, *denominator])
    above, below = ([*map(field.fraction, part[: len(denominator)])] for part in (numerator, denominator))
    return tuple(map(field.written, Realisation.of_fraction(field.field, [above], below)))


def at_rest(numerator: Sequence[Any], denominator: Sequence[Any], discrete: bool) -> tuple[sympy.ImmutableMatrix, ...]:
    """The static gain that such a quotient is to constant signals, as (F, G, H, K)."""
    above, below = (sympy.expand(sum(part if discrete else part[:1])) for part in (numerator, denominator))
    if below == 0:
        raise InputError("This controller integrates r - y, and so needs no reference gain.")
    return realised([above / below], [sympy.S.One])


def rounded_function(function: sympy.Expr, discrete: bool) -> str:
    """A rational function of s to five digits, written in z if it is sampled."""
    parts = [sympy.Poly(part.evalf(20), s).all_coeffs() for part in sympy.fraction(function)]
    variable = sympy.Symbol("z" if discrete else "s")

    def written(coefficients: list[Any]) -> str:
        terms = ((k, f"{float(c / parts[1][0]):.5g}") for k, c in enumerate(reversed(coefficients)) if c)
        texts = [f"{c} {variable**k}".removeprefix("1 ") if k else c for k, c in terms]
        return " + ".join(reversed(texts)).replace("+ -", "- ") or "0"

    return f"({written(parts[0])}) / ({written(parts[1])})"
