"""A controller's transfer function in SymPy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy
from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.polys import Matrix
from exactpole.algebra.basics.ring_matrices import product, resolvent
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy, variable
from exactpole.fields.one_field import OneField


def rational_function(F: fmpq_mat, G: fmpq_mat, H: fmpq_mat, K: fmpq_mat, name: str) -> sympy.ImmutableMatrix:
    """K + H (sI - F)^-1 G in the variable of that name, with each entry in lowest terms."""
    below = long_steps.charpoly(F)
    above = linear.adjugate_times(F, below, G, H)

    def entry(i: int, j: int) -> sympy.Expr:
        runtime.checkpoint()
        strict = fmpq_poly([term[i, j] for term in above])
        common = strict.gcd(below)
        parts = (strict + below * K[i, j]) // common, below // common
        return Quotient(*([*map(to_sympy, part.coeffs())] for part in parts)).written(name)

    return sympy.ImmutableMatrix([[entry(i, j) for j in range(K.ncols())] for i in range(K.nrows())])


def transfer_function(point: Point, name: str, F: Matrix, G: Matrix, H: Matrix, K: Matrix) -> sympy.ImmutableMatrix:
    """K + H adj(sI - F) G / det(sI - F), at an irrational point. An entry is in lowest terms if it is constant."""
    below, adjugate = resolvent(F)
    above = [product(product(H, term), G) for term in adjugate]

    def entry(i: int, j: int) -> sympy.Expr:
        strict = [term[i][j] for term in above]
        if not any(point.sign(c) for c in strict):
            return to_sympy(point.value(K[i][j]))
        whole = [c + K[i][j] * d for c, d in zip([*strict, below[0] * 0], below, strict=True)]
        return Quotient(*([to_sympy(point.value(c)) for c in part] for part in (whole, below))).written(name)

    return sympy.ImmutableMatrix([[entry(i, j) for j in range(len(K[0]))] for i in range(len(K))])


class Quotient(NamedTuple):
    """Of two polynomials, by their coefficients from the constant one up."""

    numerator: Sequence[Any]
    denominator: Sequence[Any]

    def written(self, name: str) -> sympy.Expr:
        x = variable(name, [*self.numerator, *self.denominator])
        above, below = (sympy.Add(*(c * x**k for k, c in enumerate(part))) for part in self)
        return above / below

    def realised(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """The controller form (F, G, H, K)."""
        if any(c != 0 for c in self.numerator[len(self.denominator) :]):
            raise InputError(
                "This controller differentiates, so it has no state-space form. Use .transfer_function or "
                '.controller(), or ask for a filtered derivative, as in controller="kp + ki/s + kd*s/(1 + s/100)".'
            )
        field = OneField(also=[*self.numerator, *self.denominator])
        above, below = ([*map(field.fraction, part[: len(self.denominator)])] for part in self)
        return tuple(map(field.written, Realisation.of_fraction(field.field, [above], below)))

    def at_rest(self, discrete: bool) -> "Quotient":
        """The static gain that it is to constant signals."""
        above, below = (sympy.expand(sum(part if discrete else part[:1])) for part in self)
        if below == 0:
            raise InputError("This controller integrates r - y, and so needs no reference gain.")
        return Quotient([above / below], [sympy.S.One])


def rounded_function(function: sympy.Expr, discrete: bool) -> str:
    """A rational function of s, or of z if it is sampled, to five digits."""
    x = sympy.Symbol("z" if discrete else "s")
    parts = [sympy.Poly(part.evalf(20), x).all_coeffs() for part in sympy.fraction(function)]

    def written(coefficients: list[Any]) -> str:
        terms = ((k, f"{float(c / parts[1][0]):.5g}") for k, c in enumerate(reversed(coefficients)) if c)
        texts = [f"{c} {x**k}".removeprefix("1 ") if k else c for k, c in terms]
        return " + ".join(reversed(texts)).replace("+ -", "- ") or "0"

    return f"({written(parts[0])}) / ({written(parts[1])})"
