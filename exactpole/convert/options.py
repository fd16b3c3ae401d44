"""The keyword arguments that choose among named things."""

import math
import numbers
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

from flint import fmpq

from exactpole import limits
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, to_integer, to_rational
from exactpole.keys import KEYS
from exactpole.model.problem import Options
from exactpole.model.regions import Region, Sector, stable
from exactpole.model.requirements import Others
from exactpole.real.norms import NAMES


def to_choice(value: object, name: str, allowed: Sequence[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in allowed:
        words = [f'"{word}"' for word in allowed]
        raise InputError(f"{name} is {describe(value)}, but it must be {', '.join(words[:-1])} or {words[-1]}")
    return value


def to_flag(value: Any, name: str) -> bool:
    """True or False. Text is refused, since "False" would count as true."""
    if not (isinstance(value, numbers.Integral) or type(value).__name__ in ("bool", "bool_")) or value not in (0, 1):
        raise InputError(f"{name} is {describe(value)}, but it must be True or False")
    return bool(value)


def to_search(search: Any) -> bool:
    """Whether floats may propose."""
    return to_choice(search, "search", ("rational", "float")) == "float"


def to_library(library: Any) -> str:
    """Whose kind of system is asked for."""
    return to_choice(library, "library", ("control", "scipy", "sympy"))


def to_gap(gap: Any) -> fmpq:
    """The share of a gain's norm by which it may exceed the least."""
    try:
        if not isinstance(gap, bool) and 0 <= (share := to_rational(gap, "gap")) <= 1:
            return share
    except InputError:
        pass
    raise InputError(f"gap is {describe(gap)}, but it must be a number from 0 to 1, such as 0.01 for one per cent")


def to_weight(weight: Any) -> fmpq:
    """The share of Varga's cost that is for conditioning."""
    with suppress(NotRational):
        if 0 <= (share := to_rational(weight, "weight")) <= 1:
            return share
    raise InputError(
        f"weight is {describe(weight)}, but it must be rational, from 0 (smallest gain) to 1 (best conditioning)"
    )


def to_options(request: Mapping[str, Any]) -> Options:
    return Options(
        seed=to_integer(request.get("seed", 0), "seed"),
        certify=to_flag(request.get("certify", True), "certify"),
        gap=to_gap(request.get("gap", 0)),
        floats=to_search(request.get("search", "rational")),
        method=to_choice(request.get("method", "rur"), "method", KEYS["method"].kind),
        cut=to_integer(request["cut"], "cut") if "cut" in request else None,
    )


def to_order(order: Any) -> int | Literal["min"]:
    """The number of states of a compensator, or "min"."""
    if isinstance(order, str) and order == "min":
        return "min"
    try:
        number = to_integer(order, "order")
    except InputError:
        raise InputError(
            f'order is {describe(order)}, but it must be a whole number of states, 0 or more; or "min"'
        ) from None
    if number > limits.STATES:
        raise InputError(f"order is above the limit of {limits.STATES} states")
    return number


def to_norm(norm: Any) -> str:
    """One of "fro", "2", "max", "inf" and "1"."""
    if isinstance(norm, str):
        if norm.strip().lower() in NAMES:
            return norm.strip().lower()
    elif (isinstance(norm, numbers.Number) and not isinstance(norm, bool)) or getattr(norm, "is_Number", False):
        for value, name in ((1, "1"), (2, "2"), (math.inf, "inf")):
            if norm == value:
                return name
    raise InputError(
        f'norm is {describe(norm)}, but it must be "fro", 2 (spectral), "max" (largest entry), "inf" (row sum) '
        "or 1 (column sum)"
    )


def to_others(others: Any, discrete: bool) -> Others:
    """Where the poles that are not given may lie. A public region carries its exact form as `_exact`."""
    if others is None:
        return None
    if isinstance(others, str) and others in ("free", "keep", "stable"):
        return stable(discrete) if others == "stable" else "free" if others == "free" else "keep"
    if isinstance(exact := getattr(others, "_exact", None), Region):
        if discrete and any(isinstance(x, Sector) or getattr(x, "kind", "") == "Sector" for x in exact.parts):
            raise InputError(
                "others has a Sector, which is for continuous time: sampled, constant damping is a spiral, and is not "
                "algebraic. Use a disc within it, such as Disc(0.4, centre=0.4)"
            )
        return exact
    raise InputError(
        f'others is {describe(others)}, but it must be None, "free", "stable", "keep", or a region: HalfPlane(a), '
        "Disc(r), Sector(damping), RealInterval(lo, hi), or several joined by &"
    )
