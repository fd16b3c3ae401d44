"""The numbers of a result on their way out. Floats come from balls, and only SymPy's numbers write fractions out."""

from __future__ import annotations

import math
from typing import NamedTuple

from exactpole import runtime
from exactpole.algebra.basics.balls import looks_rational
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import to_floats
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy

_SHORT_DIGITS = 15
TOO_LARGE = 'an entry is too large for a float; rescale the plant, or ask for library="sympy"'


def written_out(point: Point) -> list[sympy.Expr]:
    """The coordinates in SymPy."""
    with runtime.stage("writing out the exact entries"):
        if hasattr(point, "in_sympy"):
            return list(point.in_sympy())
        return [to_sympy(x) for x in (point.rational if isinstance(point, DeferredPoint) else point.coordinates)]


class PointMatrix(NamedTuple):
    """The matrix whose entries are the coordinates of a point, row by row."""

    point: Point
    shape: tuple[int, int]

    def rounded(self) -> numpy.ndarray:
        floats = to_floats(self.point)
        if not all(map(math.isfinite, floats)):
            raise InputError(TOO_LARGE)
        return numpy.array(floats, dtype=float).reshape(self.shape)

    def written(self) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix(*self.shape, written_out(self.point))


def for_showing(point: Point) -> list[sympy.Expr]:
    """Stand-ins in SymPy for the coordinates, to be rounded. A fraction is written out only if it may be short."""
    if not isinstance(point, DeferredPoint):
        return written_out(point)
    from exactpole.fields.algebraic import Algebraic

    return [to_sympy(x) if looks_rational(x.ball(128), _SHORT_DIGITS) else Algebraic(x) for x in point.coordinates]
