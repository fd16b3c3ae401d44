"""The arguments of `quantize` and `to_c`: a grid, a type of number, a period and limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.convert.options import to_choice
from exactpole.convert.sequences import listed
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, to_integer, to_rational
from exactpole.model.number_grids import DOUBLE, SINGLE, Decimals, Grid, Multiples

_C_NAMES = {"float32": "float", "single": "float", "float64": "double", **{f"int{n}_t": f"int{n}" for n in (8, 16, 32)}}


def to_grid(step: Any, digits: Any, dtype: Any) -> Grid:
    given = [name for name, value in (("step", step), ("digits", digits), ("dtype", dtype)) if value is not None]
    if len(given) != 1:
        fault = f"{' and '.join(given)} are each a grid" if given else "There is no grid"
        raise InputError(f'{fault}. Give one: step=2**-12, digits=3 or dtype="float32"')
    if step is not None:
        return Multiples(to_step(step))
    if digits is not None:
        if isinstance(digits, bool) or (count := to_integer(digits, "digits", least=1)) > limits.DIGITS:
            raise InputError(f"digits is {describe(digits)}, but it must be a whole number from 1 to {limits.DIGITS}")
        return Decimals(count)
    if (kind := _c_name(dtype)) not in ("float", "double"):
        raise InputError(
            f'dtype is {describe(dtype)}, but it must be "float32" or "float64". For integers, give a step'
        )
    return SINGLE if kind == "float" else DOUBLE


def to_step(step: Any) -> fmpq:
    """A float that is a power of two means that power. Its shortest decimal would be another number from 2**-24 on."""
    value = to_positive(step, "step")
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(step, str) and float(step) == step and math.frexp(float(step))[0] == 0.5:
            return fmpq(*float(step).as_integer_ratio())
    return value


def to_positive(value: Any, name: str) -> fmpq:
    with suppress(NotRational):
        if not isinstance(value, bool) and (number := to_rational(value, name)) > 0:
            return number
    raise InputError(f"{name} is {describe(value)}, but it must be a positive rational number")


def _c_name(dtype: Any) -> Any:
    """NumPy's types and Python's float go by their names too."""
    name = "double" if dtype is float else getattr(dtype, "__name__", None) or getattr(dtype, "name", dtype)
    return _C_NAMES.get(name, name) if isinstance(name, str) else dtype


def to_c_type(dtype: Any, allowed: Sequence[str]) -> str:
    return to_choice(_c_name(dtype), "dtype", allowed)


def to_limits(value: Any, inputs: int) -> list[tuple[fmpq | None, fmpq | None]]:
    """One size for both signs, or (low, high). Each of those is one number or one for each input; None is no limit."""
    ends = listed(value, "limits") if not hasattr(value, "shape") or len(value.shape) < 2 else value.tolist()
    if len(ends) == 1 and ends[0] is not None:
        size = to_positive(ends[0], "limits")
        return [(-size, size)] * inputs
    sides = [listed(end, "limits") for end in ends]
    if len(sides) != 2 or any(len(side) not in (1, inputs) for side in sides):
        each = f", each a number or a list of {inputs}" * (inputs > 1)
        raise InputError(f"limits is {describe(value)}, but it must be one size, or (low, high){each}")
    lows, highs = (
        [None if x is None or x == far else _end(x) for x in side * (inputs // len(side))]
        for side, far in zip(sides, (-math.inf, math.inf), strict=True)
    )
    for low, high in zip(lows, highs, strict=True):
        if low is not None and high is not None and low >= high:
            raise InputError(f"limits is {describe(value)}, but each low must be below its high")
    if inputs == len(sides[0]) + len(sides[1]) == 2 and lows[0] is not None and highs[0] is not None and lows[0] > 0:
        raise InputError(
            f"limits is {describe(value)}, which may be one range or a size for each input. Give the two lows and the "
            "two highs, as in ([-5, -10], [5, 10])"
        )
    return [*zip(lows, highs, strict=True)]


def _end(x: Any) -> fmpq:
    with suppress(NotRational):
        return to_rational(x, "limits")
    raise InputError(f"limits holds {describe(x)}, but it must be rational. Round it to a decimal")
