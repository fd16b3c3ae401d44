"""Closed regions for the poles that are not given: the values of `others` beside "free", "stable" and "keep"."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flint import fmpq

from exactpole.errors import InputError
from exactpole.feedback.plant import pole_regions
from exactpole.interop.numbers.scalars import NotRational, describe, to_rational
from exactpole.results.stored import Frozen


class _Region(Frozen):
    _exact: pole_regions.Region
    _names: tuple[str, ...]

    def _read(self, *values: Any) -> list[fmpq]:
        edges = []
        for name, value in zip(self._names, values, strict=True):
            where = f"{name} of {type(self).__name__}"
            try:
                edges.append(to_rational(value, where))
            except NotRational:
                raise InputError(f"{where} is {describe(value)}, but it must be rational. Round it") from None
            self._set(**{name: Fraction(int(edges[-1].p), int(edges[-1].q))})
        return edges

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._names}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Region) and self._exact == other._exact

    def __hash__(self) -> int:
        return hash(self._exact)

    def __repr__(self) -> str:
        edges = (str(x) if x.denominator == 1 else repr(str(x)) for x in self._arguments().values())
        return f"{type(self).__name__}({', '.join(edges)})"


class HalfPlane(_Region):
    """The poles s with Re s <= a.

    Parameters
    ----------
    a : rational number

    Examples
    --------
    >>> ep.HalfPlane(-0.5)
    HalfPlane('-1/2')
    """

    a: Fraction
    _names = ("a",)

    def __init__(self, a: Any) -> None:
        self._set(_exact=pole_regions.HalfPlane(self._read(a)[0]))


class Disc(_Region):
    """The poles s with abs(s) <= r.

    Parameters
    ----------
    r : rational number
    """

    r: Fraction
    _names = ("r",)

    def __init__(self, r: Any) -> None:
        (radius,) = self._read(r)
        if radius < 0:
            raise InputError(f"Disc({describe(r)}) is empty: its radius must not be negative")
        self._set(_exact=pole_regions.Disc(radius))


class RealInterval(_Region):
    """The real poles s with lo <= s <= hi.

    Parameters
    ----------
    lo, hi : rational numbers
    """

    lo: Fraction
    hi: Fraction
    _names = ("lo", "hi")

    def __init__(self, lo: Any, hi: Any) -> None:
        low, high = self._read(lo, hi)
        if low > high:
            raise InputError(f"RealInterval({describe(lo)}, {describe(hi)}) is empty: lo must not exceed hi")
        self._set(_exact=pole_regions.RealInterval(low, high))
