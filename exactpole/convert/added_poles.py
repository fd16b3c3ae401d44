"""The poles that the states of a compensator of least order bring. Unlike other poles, their order matters."""

from flint import fmpq_poly

from exactpole.convert.poles import is_polynomial, pole_entries, to_target
from exactpole.errors import InputError


def to_added(value: object) -> tuple[fmpq_poly, ...]:
    """The real polynomials of the shortest runs of the list that have one: single real poles, and conjugate pairs."""
    if is_polynomial(value):
        raise InputError("added_poles is a polynomial; list the poles, in the order in which they are to be used")
    try:
        poles = pole_entries(value)
        to_target(poles)
    except InputError as error:
        raise InputError(str(error).replace("poles", "added_poles", 1)) from None
    factors, start = [], 0
    for end in range(1, len(poles) + 1):
        try:
            factors.append(to_target(poles[start:end])[0])
        except InputError:  # the run lacks a conjugate so far
            continue
        start = end
    return tuple(factors)
