"""Integral action as a gain for a larger plant, whose last states are z' = Cy x + Dy u - r, or their sampled kin."""

from dataclasses import replace

from exactpole.analysis.servo.tracking import obstacle
from exactpole.fields.data import Matrix, matrix
from exactpole.model.system import System, Tracked


def with_integrators(plant: System, output: Tracked, noise: Matrix | None = None) -> System:
    """The integrators are measured, after the plant's outputs. A disturbance w adds `noise` w to what they sum."""
    n, q = plant.states, output.C.nrows()

    def beside(M: Matrix, diagonal: int = 0) -> list[list[int]]:
        return [[*row, *(diagonal * (i == j) for j in range(q))] for i, row in enumerate(M.tolist())]

    if (own := plant.performance) is not None:
        none = [[0] * own.B1.ncols()] * q
        B1, D21 = [*own.B1.tolist(), *(none if noise is None else noise.tolist())], [*own.D21.tolist(), *none]
        own = replace(own, B1=matrix(B1), C1=matrix(beside(own.C1)), D21=matrix(D21))
    return replace(
        plant,
        performance=own,
        A=matrix([*beside(plant.A), *beside(output.C, int(plant.discrete))]),
        B=matrix([*plant.B.tolist(), *output.D.tolist()]),
        C=matrix([*beside(plant.C), *beside(matrix([[0] * n] * q), 1)]),
        D=None if plant.D is None else matrix([*plant.D.tolist(), *[[0] * plant.inputs] * q]),
        tracked=Tracked(matrix(beside(output.C)), output.D, n),
    )


def against_integrators(plant: System) -> str:
    """The sentence that starts an Infeasible, if the plant cannot hold every value of the output that is integrated."""
    if plant.tracked is None or plant.integrators is None:
        return ""
    from exactpole.fields.one_field import OneField

    scope, own = OneField(plant), range(plant.integrators)
    A, B, Cy, Dy = map(scope.exact, (plant.A, plant.B, plant.tracked.C, plant.tracked.D))
    reason = obstacle(A.part(own, own), B.part(own), Cy.part(None, own), Dy, plant.discrete)
    return f"Integral action cannot work: {reason}, so an integrator's pole cannot be moved. " if reason else ""
