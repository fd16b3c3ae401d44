"""A pole such as exp(-1) that a plant had itself, until sampling rounded its entries.

Taken as it is written, it would miss the rounded plant's own, and a hidden mode would seem not to be among the poles.
"""

from typing import Any

import sympy
from flint import acb, acb_poly, fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.convert.poles import is_polynomial, pole_entries, split_poles
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.enclosures import ball

ROUNDED_ALIKE = "A pole that the sampled plant has itself is rounded as the plant's is."

# Two poles are one if they agree to so many bits. Those of the plant lose some of the 104 of its entries.
_ALIKE, _BITS = 80, 256


def rounded_alike(poles: Any, A: fmpq_mat) -> list[Any] | None:
    """The poles, with the eigenvalue of A for each irrational one that it stands for. None if there is no such."""
    if is_polynomial(poles):
        return None
    given = pole_entries(poles)
    factors = [f for f, _ in linear.monic_factors(long_steps.charpoly(A)) if f.degree() <= 2]
    with runtime.precision(_BITS):
        roots = [(f, z) for f in factors for z, _ in complex_roots(f)]
        values = [(index, ball(x)) for index, x in split_poles(given)[2].items() if x.is_number]
        own = {index: _root(f, z) for index, value in values for f, z in roots if _is_small(value - z, z)}
    return [own.get(index, pole) for index, pole in enumerate(given)] if own else None


def check_apart(target: data.Polynomial, A: fmpq_mat) -> None:
    """Raise InputError if irrational poles still hold such a one: Newton's step from an eigenvalue is then tiny."""
    if data.is_rational(target) or data.symbols_in(target):
        return
    with runtime.precision(_BITS * (target.degree() + 1)):
        p = acb_poly([ball(data.formula(c)) for c in target.coeffs()])
        for z, _ in complex_roots(long_steps.charpoly(A)):
            if not p(z).contains(0) and _is_small(p(z) / p.derivative()(z), z):
                raise InputError(
                    "poles holds one that the plant had itself until sampling rounded it. Give the poles as a list; or "
                    "sample with a symbol as the period, which rounds nothing"
                )


def _is_small(miss: acb, pole: acb) -> bool:
    return bool(abs(miss) * 2**_ALIKE < abs(pole))


def _root(f: fmpq_poly, near: acb) -> Any:
    if f.degree() == 1:
        return data.formula(-f[0])
    centre: fmpq = -f[1] / 2
    is_first = (near - centre).real + near.imag > 0
    return data.formula(centre) + (1 if is_first else -1) * sympy.sqrt(data.formula(centre**2 - f[0]))
