"""`Deferred` matrices of irrational numbers. They are read in balls, and become formulas on demand or at a tie."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy
from flint import arb, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import relations
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.points import Point, Refined
from exactpole.fields import data
from exactpole.fields.algebraic import Implicit
from exactpole.fields.constant_points import Constants
from exactpole.fields.exact import to_sympy
from exactpole.fields.one_field import OneField
from exactpole.runtime.pickling import ByArguments, made_alike

WORK_FOR_FORMULAS = runtime.SECOND


class Source(ByArguments):
    """The `Irrational` entries that are the coordinates of a point."""

    def __init__(self, point: Point) -> None:
        self.point = point

    def balls(self, bits: int) -> list[arb]:
        return self.point.balls(bits)

    @cached_property
    def formulas(self) -> Sequence[Any]:
        point = self.point
        return point.formulas if isinstance(point, Constants) else [*map(to_sympy, point.coordinates)]

    def in_a_field(self, matrix: Deferred) -> tuple[Mat, Callable[[Mat], Deferred]]:
        scope, written = _in_one_field(matrix)
        return written, lambda other: deferred(scope.written(other))


def _in_one_field(matrix: Deferred) -> tuple[OneField, Mat]:
    scope, known = OneField(also=[x for source in matrix.sources for x in source.detail.formulas]), {}
    for source in matrix.sources:
        x, width = [*map(scope.fraction, source.detail.formulas)], source.width
        known[source] = Mat(scope.field, [x[first : first + width] for first in range(0, len(x), width)], width)
    return scope, matrix.over(scope.field, known)


def deferred(matrix: Any) -> Deferred:
    """A matrix of `data` or of SymPy, with no symbols."""
    shape = matrix.shape if hasattr(matrix, "shape") else (matrix.nrows(), matrix.ncols())
    return at_point(data.point(x for row in matrix.tolist() for x in row), *shape)


def at_point(point: data.Coordinates, height: int, width: int) -> Deferred:
    """The matrix whose entries are the coordinates, row by row."""
    if isinstance(point, data.SymbolicPoint):
        point = Constants([*map(data.formula, point.coordinates)])
    elif (values := point.rational) is not None:
        return Deferred.known(fmpq_mat(height, width, list(values)))
    return Deferred("irrational", (), (height, width), Source(point))


class IrrationalEntries(Refined):
    """Some `constants`, and then the entries of a matrix, row by row."""

    def __init__(self, matrix: Deferred, constants: Sequence[Any] = ()) -> None:
        self.matrix, self.constants, self._first = matrix, tuple(constants), Constants(constants)
        self.has_cheap_ties = all(source.detail.point.has_cheap_ties for source in matrix.sources)

    def __len__(self) -> int:
        return len(self.constants) + self.matrix.height * self.matrix.width

    @property
    def is_algebraic(self) -> bool:
        return False

    def _approximate(self, precision: int) -> list[arb]:
        return [*self._first.balls(precision), *self.matrix.balls(precision).entries()]

    @cached_property
    @runtime.stage("writing out the formulas")
    def written(self) -> Constants:
        scope, matrix = _in_one_field(self.matrix)
        return Constants([*self.constants, *map(scope.expression, matrix.entries)])

    def in_sympy(self) -> Sequence[Any]:
        """The coordinates as formulas, if those are soon found."""
        if self.has_cheap_ties:
            with suppress(runtime.Exhausted), runtime.metered(WORK_FOR_FORMULAS):
                return self.written.formulas
        return [Implicit(x) if x.sign() else sympy.S.Zero for x in self.coordinates]

    def coincides(self, other: Point) -> bool:
        return made_alike(self, other)

    def _in_constants(self, ps: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly] | None:
        count = len(self.constants)
        if not count or any(degree > 0 for p in ps for degree in p.degrees()[count:]):
            return None
        return [p.project_to_context(ring(count)) for p in ps]

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self._first.vanishes(*own) if (own := self._in_constants([p])) else self.written.vanishes(p)

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        if own := self._in_constants(ps):
            return self._first.simplified(own)
        if not self.has_cheap_ties:
            raise relations.undecided("what needs the formulas of this gain, which are too long")
        return self.written.simplified(ps)
