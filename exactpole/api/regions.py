"""Closed regions for the poles that are not given: the values of `others` beside "free", "stable" and "keep"."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq

from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, to_rational
from exactpole.model import regions as pole_regions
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

    def __and__(self, other: object) -> _Region:
        if not isinstance(other, _Region):
            hint = '. For stability with a margin, use HalfPlane("-0.01") or Disc("0.99")' * isinstance(other, str)
            raise InputError(f"{describe(other)} is not a closed region, so & cannot join it to {self!r}{hint}")
        return Intersection([part for region in (self, other) for part in getattr(region, "parts", [region])])

    __rand__ = __and__

    def __repr__(self) -> str:
        edges = {name: str(x) if x.denominator == 1 else repr(str(x)) for name, x in self._arguments().items()}
        centre = edges.pop("centre", "0")
        return f"{type(self).__name__}({', '.join(edges.values())}{f', centre={centre}' * (centre != '0')})"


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
    """The poles s with abs(s - centre) <= r.

    Parameters
    ----------
    r : rational number
    centre : rational number
        A point of the real axis.
    """

    r: Fraction
    centre: Fraction
    _names = ("r", "centre")

    def __init__(self, r: Any, centre: Any = 0) -> None:
        radius, middle = self._read(r, centre)
        if radius < 0:
            raise InputError(f"Disc({describe(r)}) is empty: its radius must not be negative")
        self._set(_exact=pole_regions.Disc(radius, centre=middle))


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


class Sector(_Region):
    """The poles s with a damping ratio of at least `damping`: ``-Re s >= damping * abs(s)``. For continuous time.

    Parameters
    ----------
    damping : rational number from 0 to 1

    Examples
    --------
    Regions are intersected with ``&``.

    >>> ep.Sector(0.7) & ep.HalfPlane(-2)
    Sector('7/10') & HalfPlane(-2)
    """

    damping: Fraction
    _names = ("damping",)

    def __init__(self, damping: Any) -> None:
        (ratio,) = self._read(damping)
        if not 0 <= ratio <= 1:
            raise InputError(
                f"Sector({describe(damping)}) takes a damping ratio from 0 to 1: the cosine of the angle from the "
                "negative real axis, not the angle"
            )
        self._set(_exact=pole_regions.Sector(ratio))


class Intersection(_Region):
    """The poles that lie in each of `parts`: what ``a & b`` returns."""

    parts: tuple[_Region, ...]
    _names = ("parts",)

    def __init__(self, parts: Iterable[_Region]) -> None:
        self._set(parts=tuple(parts))
        self._set(_exact=pole_regions.intersect([part._exact for part in self.parts]))
        if self._exact is None:
            raise InputError(f"{self!r} is empty: no pole lies in all of these regions. Widen one")

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))
