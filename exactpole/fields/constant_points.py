"""Real constants in SymPy, as the coordinates of a point. They need not be algebraic."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb, fmpq_mpoly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.numbers.points import Refined
from exactpole.errors import Undecided
from exactpole.fields.enclosures import ball
from exactpole.fields.one_field import OneField


class Constants(Refined):
    """It has balls and signs. A sign that neither balls nor known identities decide is an error."""

    def __init__(self, formulas: Sequence[Any]) -> None:
        self.formulas = tuple(formulas)

    def __len__(self) -> int:
        return len(self.formulas)

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            return [ball(x).real for x in self.formulas]

    @cached_property
    def _scope(self) -> OneField:
        return OneField(also=self.formulas)

    def vanishes(self, p: fmpq_mpoly) -> bool:
        scope = self._scope
        return scope.field.is_zero(scope.value(p, [*map(scope.fraction, self.formulas)]))

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        raise Undecided("Two numbers in irrational constants are too close to be told apart. Round the constants.")

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        return False
