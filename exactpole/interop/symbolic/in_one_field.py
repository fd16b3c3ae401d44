"""SymPy matrices as matrices over the field that their entries generate, and back."""

from collections.abc import Iterable
from typing import Any

import sympy

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.feedback.servo.connections import System
from exactpole.interop.symbolic.symbols import Symbols


class OneField:
    """The field of some matrices."""

    def __init__(self, matrices: Iterable[Any]) -> None:
        self.symbols = Symbols(entry for matrix in matrices for entry in matrix)

    def exact(self, matrix: Any) -> Mat:
        return Mat(self.symbols.field, self.symbols.rows(matrix), matrix.cols)

    def system(self, matrices: Iterable[Any]) -> System:
        return System(*map(self.exact, matrices))

    def written(self, matrix: Mat) -> sympy.ImmutableMatrix:
        return written(self.symbols, matrix)


def written(symbols: Symbols, matrix: Mat) -> sympy.ImmutableMatrix:
    return sympy.ImmutableMatrix(matrix.height, matrix.width, [*map(symbols.expression, matrix.entries)])
