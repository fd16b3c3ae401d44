"""A plant's dead time: from the key `delay`, or from a factor exp(-L s) of its transfer function."""

from dataclasses import replace
from typing import Any

from flint import fmpq

from exactpole.analysis.sampling import with_past_inputs
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, to_rational
from exactpole.model.system import System

AS_TOLERANCE = 'for one that varies, leave it out of the plant and give uncertain={"delay": (low, high)}'


def to_delay(value: Any, name: str = "delay") -> fmpq:
    try:
        delay = to_rational(value, name)
    except NotRational:
        advice = AS_TOLERANCE if getattr(value, "free_symbols", None) else "round it"
        raise InputError(f"{name} is {describe(value)}, but a dead time must be a rational number; {advice}") from None
    if delay < 0:
        raise InputError(f"{name} is {delay}, but a dead time cannot be negative: the plant would foresee its input")
    return delay


def with_delay(plant: System, value: Any) -> System:
    """The plant with this much more dead time. In a sampled one it becomes states."""
    if value is None or not (delay := to_delay(value)):
        return plant
    if not plant.is_standard:
        raise InputError("delay is for a standard plant, and not for a descriptor or a periodic one")
    if not plant.discrete:
        return replace(plant, delay=plant.delay + delay, dt=0)
    periods = delay if plant.dt is True else delay / plant.dt if isinstance(plant.dt, fmpq) else None
    if periods is None or periods.q != 1:
        raise InputError(
            f"delay is {delay}, which is no whole number of this sampled plant's periods. Give the continuous plant "
            "with its delay, and then sample it"
        )
    kept = plant.continuous and replace(plant.continuous, delay=plant.continuous.delay + delay)
    return replace(with_past_inputs(plant, int(periods)), continuous=kept)


def without_exponentials(rows: list[list[tuple[Any, Any]]], variable: Any) -> tuple[list[list[tuple[Any, Any]]], fmpq]:
    """The numerators and denominators of a transfer matrix without its factor exp(-L s), and that L."""
    found = [[_split(above, below, variable) for above, below in row] for row in rows]
    delays = sorted({delay for row in found for above, _, delay in row if above != 0})
    if len(delays) > 1:
        raise InputError(
            f"The plant has the dead times {delays[0]} and {delays[1]}, but it can have only one, at every "
            "input. Sample "
            "each entry, and join the sampled ones"
        )
    return [[entry[:2] for entry in row] for row in found], delays[0] if delays else fmpq(0)


def _split(above: Any, below: Any, s: Any) -> tuple[Any, Any, fmpq]:
    parts, rate = [], sympy.S.Zero
    for part, sign in ((above, 1), (below, -1)):
        own = [x for x in part.atoms(sympy.exp) if x.has(s)]
        kept = []
        for factor in sympy.Mul.make_args(sympy.factor_terms(part)) if own else [part]:
            if isinstance(factor, sympy.exp) and not (slope := factor.exp.diff(s)).has(s):
                kept.append(sympy.exp(factor.exp.subs(s, 0)))
                rate += sign * slope
            elif own and factor.has(*own):
                raise InputError(f"The plant holds {describe(factor)}, but a dead time must be one factor exp(-L*s)")
            else:
                kept.append(factor)
        parts.append(sympy.Mul(*kept))
    if rate != 0 and s.name == "z":
        raise InputError("The plant is in z and holds an exponential. Write a delay of d periods as z^-d")
    return parts[0], parts[1], to_delay(-rate, "The L of the plant's exp(-L*s)")
