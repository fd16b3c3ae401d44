"""Exact numbers as text: rounded to so many digits, or without loss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpz, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.polys import primitive
from exactpole.algebra.numbers.deferred_points import PostponedPoint
from exactpole.algebra.numbers.points import Point, RootPoint, Value
from exactpole.algebra.numbers.reals import Real, SquareRoot, root_index
from exactpole.algebra.numbers.rounding import to_float
from exactpole.deferred import sympy
from exactpole.errors import Undecided
from exactpole.fields.algebraic import Algebraic, ExactReal, Implicit
from exactpole.real.eigenvalue import LargestEigenvalue

# Digits that are computed beyond those printed, so that only a near tie can round the wrong way.
_GUARD_DIGITS = 20
# Past this degree, or this many bits in the polynomial of the solutions, minimal polynomials cost far more than solving
# did. Those of a low degree are still found in the second case.
_MOST_DEGREE, _MOST_BITS, _LOW_DEGREE = 120, 40_000, 8
_MOST_OVER_CONSTANTS = 24


class Numeral(str):
    """The text of a number, which JSON is to hold without quotes and with all its digits."""


def _close(value: Any, digits: int) -> fmpq:
    """The number to more digits than that; a rational one, or a zero in disguise, exactly."""
    from exactpole.fields.constants import enclose

    low, high = enclose(value, lambda low, high: (high - low) * 10 ** (digits + _GUARD_DIGITS) <= abs(low))
    return fmpq(0) if low <= 0 <= high else (low + high) / 2


def rounded(value: Any, digits: int) -> Numeral:
    """A real SymPy number to `digits` significant digits. Trailing zeros are dropped only where it is exact."""
    close = _close(value, digits)
    if close == 0:
        return Numeral("0")
    size = abs(close)
    exponent = len(str(size.p)) - len(str(size.q))
    exponent -= size < fmpq(10) ** exponent
    scaled = size * fmpq(10) ** (digits - 1 - exponent)
    figures = str(round(scaled))
    exponent += len(figures) > digits
    figures = figures[:digits].rstrip("0") if value.is_Rational and scaled.q == 1 else figures[:digits]
    number = Decimal(f"{'-' if close < 0 else ''}{figures[0]}.{figures[1:]}e{exponent}")
    return Numeral(format(number, "f" if -5 <= exponent < digits else "e"))


def nearest_double(value: Any) -> Numeral:
    """The shortest text of the nearest double, or 17 digits of a number outside the range of doubles."""
    close = _close(value, 17)
    number = to_float(close)
    return Numeral(repr(number)) if math.isfinite(number) and (number or close == 0) else rounded(value, 17)


def complex_rounded(value: Any, digits: int) -> str:
    """A complex SymPy number, as in -2+1.5i."""
    real, imag = value.as_real_imag()
    if imag == 0:
        return rounded(real, digits)
    text = rounded(imag, digits)
    return f"{rounded(real, digits)}{'' if text.startswith('-') else '+'}{text}i"


def closed_form(value: Any) -> str | None:
    """A number as a formula, unless it takes a root of higher degree to write it."""
    if value.is_Rational:
        return str(fmpq(value.p, value.q))
    return None if value.has(ExactReal) else str(value)


class ExactForms:
    """Writes the numbers of one report without loss. `shared` collects the long parts that entries share."""

    def __init__(self) -> None:
        self._indices: dict[tuple[fmpz, ...], int] = {}
        self._systems: dict[Any, tuple[int, Sequence[fmpq_mpoly]]] = {}
        self._points: dict[Any, tuple[int, int, list[tuple[fmpq, fmpq]]]] = {}

    @property
    def shared(self) -> dict[str, list[Any]]:
        """The lists that `write` referred to, under their keys in the report."""
        lists: dict[str, list[Any]] = {
            "polynomials": [[str(c) for c in coefficients] for coefficients in self._indices],
            "systems": [[_multivariate(primitive(p)) for p in polys] for _, polys in self._systems.values()],
            "points": [
                {"system": system, "box": [[*map(str, side)] for side in box]}
                for _, system, box in self._points.values()
            ],
        }
        return {key: items for key, items in lists.items() if items}

    def write(self, value: Any) -> str | dict[str, Any]:
        """Text that SymPy reads back. Where a minimal polynomial would cost more than solving did, a dictionary."""
        runtime.checkpoint()
        if isinstance(value, Implicit):
            return _implicit(value)
        if not isinstance(value, Algebraic):
            return closed_form(value) or self._around(value)
        real = value._real
        if isinstance(real, Value):
            point, (p,) = real.point.origin([real.p])
            if isinstance(point, RootPoint) and _is_costly(real, point.family.f):
                return self._quotient(point, p)
        if form := self._in_a_box(real):
            return form | {"enclosure": [str(end) for end in value.enclosure("1e-60")]}
        return f"CRootOf({_polynomial(real.minimal_polynomial())}, {root_index(real)})"

    def _around(self, value: Any) -> dict[str, Any]:
        """A formula that holds numbers which have none."""
        numbers = sorted(value.atoms(ExactReal), key=float)
        names = {x: sympy.Symbol(f"number{i}") for i, x in enumerate(numbers)}
        return {"formula": str(value.xreplace(names)), "numbers": [*map(self.write, numbers)]}

    def _in_a_box(self, real: Real) -> dict[str, Any] | None:
        """A number made from one solution of a system that is too large to solve for it."""
        if isinstance(real, SquareRoot):
            square = self._in_a_box(real.square)
            return square and square | {"square_root": True}
        if isinstance(real, Value):
            point, (p,) = real.point.origin([real.p])
            form: dict[str, Any] = {"value": _multivariate(p)}
        elif isinstance(real, LargestEigenvalue):
            point, form = real.point, {"largest_eigenvalue": [[*map(_multivariate, row)] for row in real.matrix]}
        else:
            return None
        index = None if isinstance(point, RootPoint) else self._point(point)
        return None if index is None else {"point": index} | form

    def _point(self, point: Point) -> int | None:
        """Its place among the `points`, if it is to be written by its equations and a box."""
        if isinstance(point, PostponedPoint):
            if point not in self._points and (found := point.in_a_box()):
                self._add(point, point, found[0], [*map(endpoints, found[1])])
            return self._points[point][0] if point in self._points else None
        from exactpole.algebra.homotopy.isolated_points import IsolatedPoint

        if not isinstance(point, IsolatedPoint) or point.equations.count <= _MOST_DEGREE * point.equations.slack:
            return None
        box = [(c - r, c + r) for c, r in zip(point.box.centre, point.box.radii, strict=True)]
        return self._add((point.equations, point.box), point.equations, point.equations.polys, box)

    def _add(self, point: Any, system: Any, polys: Sequence[fmpq_mpoly], box: list[tuple[fmpq, fmpq]]) -> int:
        index, _ = self._systems.setdefault(system, (len(self._systems), polys))
        return self._points.setdefault(point, (len(self._points), index, box))[0]

    def _quotient(self, point: RootPoint, p: fmpq_mpoly) -> dict[str, Any]:
        family = point.family
        parts = zip(("root_of", "numerator", "denominator"), (family.f, *family.fraction(p)), strict=True)
        indices = {name: self._indices.setdefault(tuple(f.coeffs()), len(self._indices)) for name, f in parts}
        index = next(k for k, bracket in enumerate(family.brackets) if bracket.has_root_of(point.bracket))
        return {"index": index} | indices


def _implicit(value: Implicit) -> dict[str, Any]:
    """An enclosure; and a polynomial over the constants, if one is found soon."""
    form: dict[str, Any] = {"enclosure": [str(end) for end in value.enclosure("1e-60")]}
    with suppress(Undecided):
        form["root_of"] = str(value._polynomial(_MOST_OVER_CONSTANTS).as_expr())
    return form


def _is_costly(real: Real, f: fmpz_poly) -> bool:
    """Whether the minimal polynomial of a value at a root of f is not worth finding."""
    if f.degree() > _MOST_DEGREE:
        return True
    return f.degree() * f.height_bits() > _MOST_BITS and real.small_polynomial(_LOW_DEGREE) is None


def _multivariate(p: fmpq_mpoly) -> str:
    return str(p).replace("^", "**")


def _polynomial(f: fmpz_poly) -> str:
    powers = ["", "*x", *(f"*x**{k}" for k in range(2, f.degree() + 1))]
    terms = [f"{c}{power}" for c, power in zip(f.coeffs(), powers, strict=False) if c]
    return " + ".join(reversed(terms)).replace("+ -", "- ")
