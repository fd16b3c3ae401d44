"""How a reference enters the observer of a regulator whose numbers, and perhaps whose states, have changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.codegen.coordinates import closed
from exactpole.codegen.program import Program
from exactpole.model.system import System


def refitted(plant: System, old: Program, new: Program, path: fmpq_mat, poles: Sequence[acb]) -> fmpq_mat:
    """The [E; M] with which the new loop's u answers a signal most as the old one's does with `path`.

    E stays. M is found by least squares at the frequencies of the old `poles`, at the ambient precision.
    """
    m, q, rest = plant.inputs, old.order, int(plant.discrete)
    E = linear.submatrix(path, range(m))
    speeds = [abs(z - rest) * (1 + fmpq(k, 2 * len(poles))) for k, z in enumerate(poles)]
    points = [(rest + acb(w / 8, w)).mid() for w in speeds if w > 0]
    before, after = (_responses(plant, program, points) for program in (old, new))
    wanted = before * arb_mat(path) - after * arb_mat(linear.stack([E, fmpq_mat(q, m)]))
    X = arb_mat([row[m:] for row in after.tolist()])
    normal = (X.transpose() * X).mid()
    ridge = arb_mat(linear.identity(q)) * (normal.trace() / arb(2) ** 128).mid().max(arb(2) ** -4096)
    M = (normal + ridge).solve(X.transpose() * wanted, algorithm="approx")
    with runtime.precision(64):
        return linear.stack([E, fmpq_mat([[(+x).mid().fmpq() for x in row] for row in M.tolist()])])


def _responses(plant: System, program: Program, points: Sequence[acb]) -> arb_mat:
    """The real and imaginary parts of u at each point, for an addition to u and to each state."""
    m, p, q = plant.inputs, program.measured, program.order
    updates = [[*row, *unit] for row, unit in zip(program.updates, linear.identity(q).tolist(), strict=True)]
    A, B, C = closed(replace(program, outputs=[[*row, *[0] * q] for row in program.outputs], updates=updates), plant)
    entering, one = (
        acb_mat(linear.submatrix(B, None, [*range(m), *range(m + p, m + p + q)])),
        linear.identity(A.nrows()),
    )
    values = [acb_mat(C) * (acb_mat(one) * z - acb_mat(A)).solve(entering, algorithm="approx") for z in points]
    return arb_mat([row for value in values for part in (value.real, value.imag) for row in part.mid().tolist()])
