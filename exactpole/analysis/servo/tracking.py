"""Two ways to make the output Cy x + Dy u settle at a reference r: integrators, or a gain on r."""

from collections.abc import Sequence
from typing import cast

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.exact import to_sympy
from exactpole.model.system import System, Tracked


def tracked_output(plant: System) -> Tracked:
    """The output that follows a reference, unless the caller names another."""
    if plant.tracked is None and linear.identity(plant.states) == plant.C and plant.states > plant.inputs:
        raise InputError("Cy is missing: this plant has no output but its states. Give the rows to track")
    output = plant.tracked or Tracked(plant.C, plant.feedthrough)
    if (count := output.C.nrows()) > plant.inputs:
        raise InputError(
            f"There is no reference gain: {count} outputs are more than the inputs can track. Choose with Cy="
        )
    return output


def _at_rest(A: Mat, discrete: bool) -> Mat:
    """The matrix that multiplies the states in the equations of a steady state."""
    return A - A.eye(A.height, int(discrete))


def obstacle(A: Mat, B: Mat, Cy: Mat, Dy: Mat, discrete: bool) -> str | None:
    """Why some constant value of the output belongs to no steady state of the plant; None if every one does.

    Then integrators of that output have an uncontrollable mode at rest, by Hautus's test.
    """
    own, outputs = Mat.blocks([[_at_rest(A, discrete), B]]), Mat.blocks([[Cy, Dy]])
    if Mat.blocks([[own], [outputs]]).rank == own.rank + Cy.height:
        return None
    if outputs.rank < Cy.height:
        return "the outputs to track are zero or depend on each other"
    if Cy.height > B.width:
        return f"there are {Cy.height} outputs to track, but only {B.width} input{'s' * (B.width > 1)}"
    return f"the plant has a zero at {'z = 1' if discrete else 's = 0'} in the output to track"


def reference_path(plant: System) -> tuple[data.Matrix, data.Matrix] | None:
    """The E and M of the plant's `reference_path`."""
    if (point := plant.reference_path) is None:
        return None
    if isinstance(point, data.SymbolicPoint):
        entries = [*map(data.scalar, point.coordinates)]
    else:
        entries = list(point.rational or [data.scalar(to_sympy(x)) for x in point.coordinates])
    m = plant.inputs
    rows = [entries[first : first + m] for first in range(0, len(entries), m)]
    return data.matrix(rows[:m]), data.matrix(rows[m:])


def reference_gain(
    plant: Realisation, compensator: Realisation, Cy: Mat, Dy: Mat, discrete: bool, path: Sequence[Mat] = ()
) -> Mat:
    """The N of least Frobenius norm for which r is the steady output under u = -(H z + K y) + N r.

    The loop must have no pole at rest. Each steady state (x, u, z) then comes from one w = u + H z + K y alone, so
    nothing that holds the gain need be inverted. With a `path` (E, M), that is E w, and M w is added to z'.
    """
    (A, B, C, D), (F, G, H, K) = plant, compensator
    if reason := obstacle(A, B, Cy, Dy, discrete):
        raise InputError(f"There is no reference gain: {reason}, so no constant input holds it at every r.")
    n, order, q = A.height, F.height, Cy.height
    rest = Mat.blocks(
        [
            [_at_rest(A, discrete), B, A.zeros(n, order)],
            [G @ C, G @ D, _at_rest(F, discrete)],
            [Cy, Dy, A.zeros(q, order)],
        ]
    )
    to_input = Mat.blocks([[K @ C, A.eye(B.width) + K @ D, H]])
    if path:
        to_input = cast(Mat, path[0].solve(to_input))
        rest += Mat.blocks([[A.zeros(n, B.width)], [path[1]], [A.zeros(q, B.width)]]) @ to_input
    steady = rest.solve(Mat.blocks([[A.zeros(n + order, q)], [A.eye(q)]]))
    if steady is None:
        raise InputError("There is no reference gain: the compensator integrates, and so cancels a constant N r.")
    N, idle = to_input @ steady, to_input @ rest.kernel()
    share = (idle.T @ idle).solve(idle.T @ N)
    assert share is not None
    return N - idle @ share
