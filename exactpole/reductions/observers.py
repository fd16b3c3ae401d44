"""An observer's gain as a static gain for the plant of its error, whose matrix is A - K C."""

from dataclasses import replace
from typing import Any

from flint import fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.analysis.servo.observers import reduced_pair
from exactpole.errors import InputError
from exactpole.fields.data import is_rational, matrix
from exactpole.model.system import System, needs_finite_spectrum


def error_plant(plant: System, reduced: bool) -> tuple[System, tuple[Any, ...]]:
    """With `reduced`, that of the states which are not measured; and any formula at whose zeros those are others."""
    if plant.delay:
        raise needs_finite_spectrum("An observer")
    A, C, minors = plant.A, plant.C, []
    if reduced:
        from exactpole.fields.one_field import OneField

        if plant.E is not None:
            raise InputError("reduced is for a standard plant, but there is E. Ask for an observer of full order")
        scope = OneField(A, C)
        if not is_rational(C):
            minors = scope.factors(scope.field.tidy(scope.field.echelon(scope.exact(C).rows).minor).top)
        A, C = (matrix(scope.written(M).tolist()) for M in reduced_pair(scope.exact(A), scope.exact(C)))
    # The channels lead from w to the error in z, which the correction reaches only through the state.
    own = None if reduced else plant.performance
    own = own and replace(own, D12=fmpq_mat(own.C1.nrows(), A.nrows()))
    error = replace(
        plant, A=A, B=linear.identity(A.nrows()), C=C, D=None, tracked=None, performance=own, signals=((), ())
    )
    return error, tuple(x for x in minors if x.free_symbols)
