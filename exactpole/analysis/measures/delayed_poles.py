"""Whether a loop with a dead time has the poles that were asked for, and the others where they may be."""

from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.analysis.measures.attempts import exact_transfers
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.stability import others_within
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.regions import HalfPlane
from exactpole.model.requirements import Poles


def has_root_at_rest(loop: FeedbackLoop) -> bool:
    transfers = exact_transfers(loop)
    value = transfers.at_rest(transfers.characteristic)
    return bool(value == 0) if loop.point is None else not loop.point.sign(value)


def delay_modulo(factor: fmpq_poly, power: int, delay: fmpq) -> list[Any]:
    """The coefficients, in SymPy, of exp(-delay s) modulo a power of a monic irreducible polynomial of degree 1 or 2.

    With s = r + e, where r is a root and e is nilpotent, it is exp(-delay r) times a finite series.
    """
    if factor.degree() > 2:
        raise InputError("Beside a dead time, give each pole as a number, or each pair by a rational quadratic.")
    modulus, s = factor**power, fmpq_poly([0, 1])
    root = s % modulus
    while (rest := factor(root) % modulus) != 0:
        root = (root - rest * (factor.derivative()(root) % modulus).xgcd(modulus)[1]) % modulus
    series = term = fmpq_poly([1])
    for k in range(1, power):
        series += (term := term * (root - s) * delay / k % modulus)
    centre = -factor[factor.degree() - 1] / factor.degree()
    L, size = data.formula(delay), sympy.exp(data.formula(-delay * centre))
    even, odd = size, sympy.S.Zero
    if factor.degree() == 2:
        w = sympy.sqrt(data.formula(abs(square := factor[0] - centre**2)))
        cos, sin = (sympy.cos, sympy.sin) if square > 0 else (sympy.cosh, sympy.sinh)
        even, odd = size * cos(L * w), -size * sin(L * w) / w
    turned = series * (root - centre) % modulus
    return [even * data.formula(series[k]) + odd * data.formula(turned[k]) for k in range(modulus.degree())]


def _divides(loop: FeedbackLoop, factor: fmpq_poly, power: int) -> bool:
    """The quasi-polynomial is formed anew, and is reduced modulo the power of the factor."""
    from exactpole.fields.exact import from_polynomial, to_sympy
    from exactpole.fields.one_field import OneField

    point = loop.point
    values = [] if point is None else getattr(point, "formulas", None) or [*map(to_sympy, point.coordinates)]
    terms = {
        k: [data.formula(c) if point is None else from_polynomial(c, values) for c in p.coeffs()]
        for k, p in exact_transfers(loop).characteristic.terms.items()
    }
    E = delay_modulo(factor, power, loop.plant.delay)
    scope = OneField(also=[*E, *(c for p in terms.values() for c in p)])

    def polynomial(coefficients: Any) -> Any:
        return scope.field.dot([*map(scope.element, coefficients)], [scope.s**k for k in range(len(coefficients))])

    whole = sum((polynomial(p) * polynomial(E) ** k for k, p in terms.items()), scope.field.number(0))
    modulus = [*map(scope.field.number, (factor**power).coeffs())]
    return all(
        map(
            scope.field.is_zero,
            divide([*scope.by_powers(whole.top), *[modulus[0] - modulus[0]] * len(modulus)], modulus)[1],
        )
    )


def has_poles(loop: FeedbackLoop, poles: Poles) -> bool:
    if not all(_divides(loop, *each) for each in linear.monic_factors(poles.target)):
        return False
    if isinstance(poles.others, HalfPlane):
        return others_within(replace(loop, known=poles.target), poles.others)
    return poles.others == "free"
