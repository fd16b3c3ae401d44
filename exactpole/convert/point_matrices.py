"""The numbers of a result on their way out. Floats come from balls, and only SymPy's numbers write fractions out."""

from __future__ import annotations

import math
from typing import NamedTuple

from exactpole import runtime
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import to_floats
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy

TOO_LARGE = 'an entry is too large for a float; rescale the plant, or ask for library="sympy"'


def written_out(point: Point) -> list[sympy.Expr]:
    """The coordinates in SymPy."""
    if not isinstance(point, DeferredPoint):
        return [*map(to_sympy, point.coordinates)]
    with runtime.stage("writing out the exact entries"):
        return [*map(to_sympy, point.rational)]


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
