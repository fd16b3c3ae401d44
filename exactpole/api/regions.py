"""Closed regions for the poles that are not given: the values of `others` beside "free", "stable" and "keep"."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq

from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, describe, to_expression, to_rational
from exactpole.model import regions as pole_regions
from exactpole.results.stored import Frozen


class _Region(Frozen):
    _exact: pole_regions.Region
    _names: tuple[str, ...]

    def _read(self, *values: Any) -> list[Any]:
        """Each as a rational number, or else as a SymPy constant."""
        edges: list[Any] = []
        for name, value in zip(self._names, values, strict=True):
            where = f"{name} of {type(self).__name__}"
            try:
                edges.append(edge := to_rational(value, where))
                self._set(**{name: Fraction(int(edge.p), int(edge.q))})
            except NotRational:
                edges.append(to_expression(value, where))
                if edges[-1].free_symbols:
                    raise InputError(f"{where} is {describe(value)}, but it must be a number") from None
                self._set(**{name: edges[-1]})
        return edges

    def _is_irrational(self, edges: list[Any], positive: Callable[..., list[Any]], what: str) -> bool:
        """If so, it becomes that region. The formulas that `positive` makes of the edges must be so."""
        if all(isinstance(edge, fmpq) for edge in edges):
            return False
        from exactpole.fields.constant_points import checked, sign_of_constant
        from exactpole.model.irrational_regions import Irrational

        checked(formulas := [*map(data.formula, edges)])
        if any(sign_of_constant(x) <= 0 for x in positive(*formulas)):
            raise InputError(f"{self!r} has an irrational edge, so {what}")
        self._set(_exact=Irrational(type(self).__name__, data.point(edges)))
        return True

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
        own = self._arguments().items()
        edges = {name: repr(str(x)) if isinstance(x, Fraction) and x.denominator > 1 else str(x) for name, x in own}
        centre = edges.pop("centre", "0")
        return f"{type(self).__name__}({', '.join(edges.values())}{f', centre={centre}' * (centre != '0')})"


class HalfPlane(_Region):
    """The poles s with Re s <= a.

    Parameters
    ----------
    a : real number

    Examples
    --------
    >>> ep.HalfPlane(-0.5)
    HalfPlane('-1/2')
    """

    a: Fraction
    _names = ("a",)

    def __init__(self, a: Any) -> None:
        if not self._is_irrational(edges := self._read(a), lambda a: [], ""):
            self._set(_exact=pole_regions.HalfPlane(edges[0]))


class Disc(_Region):
    """The poles s with abs(s - centre) <= r.

    Parameters
    ----------
    r : real number
    centre : real number
        A point of the real axis.
    """

    r: Fraction
    centre: Fraction
    _names = ("r", "centre")

    def __init__(self, r: Any, centre: Any = 0) -> None:
        radius, middle = self._read(r, centre)
        if self._is_irrational([radius, middle], lambda r, centre: [r], "its radius must be positive"):
            return
        if radius < 0:
            raise InputError(f"Disc({describe(r)}) is empty: its radius must not be negative")
        self._set(_exact=pole_regions.Disc(radius, centre=middle))


class RealInterval(_Region):
    """The real poles s with lo <= s <= hi.

    Parameters
    ----------
    lo, hi : real numbers
    """

    lo: Fraction
    hi: Fraction
    _names = ("lo", "hi")

    def __init__(self, lo: Any, hi: Any) -> None:
        low, high = self._read(lo, hi)
        if self._is_irrational([low, high], lambda lo, hi: [hi - lo], "lo must be less than hi"):
            return
        if low > high:
            raise InputError(f"RealInterval({describe(lo)}, {describe(hi)}) is empty: lo must not exceed hi")
        self._set(_exact=pole_regions.RealInterval(low, high))


class Sector(_Region):
    """The poles s with a damping ratio of at least `damping`: ``-Re s >= damping * abs(s)``. For continuous time.

    Parameters
    ----------
    damping : real number from 0 to 1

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
        if self._is_irrational([ratio], lambda x: [x, 1 - x], "its damping ratio must lie between 0 and 1"):
            return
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
        own = tuple(part._exact for part in self.parts)
        if not data.is_rational(own):
            self._set(_exact=pole_regions.Intersection(own))
            if (span := self._exact.span)[0] is not None and span[0] >= span[1]:
                raise InputError(f"{self!r} is empty, or too narrow for irrational edges. Widen one, or round them")
            return
        self._set(_exact=pole_regions.intersect(own))
        if self._exact is None:
            raise InputError(f"{self!r} is empty: no pole lies in all of these regions. Widen one")

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))
