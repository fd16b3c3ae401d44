"""An observer's gain as a static gain for the plant of its error, whose matrix is A - K C."""

from dataclasses import replace

from exactpole.algebra.basics import linear
from exactpole.analysis.servo.observers import reduced_pair
from exactpole.errors import InputError
from exactpole.fields.data import matrix
from exactpole.model.system import System


def error_plant(plant: System, reduced: bool) -> System:
    """With `reduced`, that of the states which are not measured."""
    A, C = plant.A, plant.C
    if reduced:
        from exactpole.fields.one_field import OneField

        if plant.E is not None:
            raise InputError("reduced is for a standard plant, but there is E. Ask for an observer of full order")
        scope = OneField(A, C)
        A, C = (matrix(scope.written(M).tolist()) for M in reduced_pair(scope.exact(A), scope.exact(C)))
    return replace(plant, A=A, B=linear.identity(A.nrows()), C=C, D=None, tracked=None)
