"""From a design to the reference that it follows: the gain on it, and the loop from it to the output."""

from __future__ import annotations

from typing import Any, cast

from flint import fmpq_mat
from sympy import ImmutableMatrix as Matrix

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import entries_of
from exactpole.analysis.loop import compensator_in
from exactpole.analysis.servo import connections, tracking
from exactpole.analysis.servo.connections import Realisation
from exactpole.convert.plants import to_tracked
from exactpole.convert.point_matrices import PointMatrix, for_showing
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.deferred_formulas import IrrationalEntries, at_point, deferred
from exactpole.fields.one_field import OneField
from exactpole.model.system import System, Tracked
from exactpole.results.at_point import AtPoint
from exactpole.results.in_formulas import InFormulas
from exactpole.results.solved import Matrices, Solved

# Past this many states, a reference gain's long fractions are left to be written out on demand.
_WRITTEN_STATES = 24


def _output(plant: System, Cy: Any) -> Tracked:
    """The caller's Cy, which leaves out any integrators; or else the default."""
    if Cy is not None:
        return to_tracked(Cy, "Cy", plant, tuple(data.symbols_in(plant)))
    return tracking.tracked_output(plant)


class InBalls:
    """It stands in for the `OneField` of data with no symbols, and writes no fraction or formula out."""

    def exact(self, matrix: Any) -> Deferred:
        if isinstance(matrix, Deferred):
            return matrix
        return Deferred.known(matrix) if isinstance(matrix, fmpq_mat) else deferred(matrix)

    def written(self, matrix: Mat) -> PointMatrix:
        own = cast(Deferred, matrix)
        return PointMatrix(IrrationalEntries(own) if own.irrational else entries_of(own), own.shape)


def with_scope(solved: Solved, compensator: Matrices | None, more: Any) -> tuple[Any, Realisation]:
    """The field of a compensator, by default the design's own, and of `more` data; and that compensator in it."""
    own = solved.controller
    if compensator is None and len(solved.shapes) == 1 + 3 * bool(own.order) and not data.symbols_in((own, more)):
        whole = own.matrix or at_point(own.point, own.inputs + own.order, own.outputs + own.order)
        return InBalls(), compensator_in(whole, own.inputs, own.outputs)
    scope = OneField(more, compensator := compensator or solved.compensator)
    return scope, Realisation(*map(scope.exact, compensator))


class Servo:
    """The loop of a design's plant and a compensator (F, G, H, K), by default its own, with an output to track."""

    def __init__(self, solved: AtPoint | InFormulas, compensator: Matrices | None, Cy: Any) -> None:
        self._plant = plant = solved.plant
        if solved.problem.observer is not None:
            raise InputError("An observer follows no reference. Join it to a state feedback with regulator.")
        if not plant.is_standard:
            raise InputError("References and regulators are for plain plants, and not for descriptor or periodic ones.")
        if plant.integrators is None and solved.has_pole(int(plant.discrete)):
            where = "z = 1" if plant.discrete else "s = 0"
            raise InputError(
                f"There is no reference gain: the closed loop has a pole at {where}, so it does not settle."
            )
        output, path = _output(plant, Cy), tracking.reference_path(plant) or ()
        self._scope, parts = with_scope(solved, compensator, (plant.matrices, output, path))
        exact = self._scope.exact
        self._path, self._output = [*map(exact, path)], (exact(output.C), exact(output.D))
        self._systems = Realisation(*map(exact, plant.matrices)), parts

    def gain(self) -> Mat:
        return tracking.reference_gain(*self._systems, *self._output, self._plant.discrete, self._path)

    def reference_gain(self) -> Matrix:
        if self._plant.integrators is not None:
            raise InputError(
                "This design has integral action, and so needs no reference gain: r enters the integrators."
            )
        N = self._scope.written(self.gain())
        if not isinstance(N, PointMatrix):
            return N
        return N.written() if self._plant.states <= _WRITTEN_STATES else Matrix(*N.shape, for_showing(N.point))

    def loop(self) -> Matrices:
        """From r to the output: through the integrators, if there are any, and else through the reference gain."""
        closed, own = connections.closed(*self._systems), self._plant.tracked
        assert closed is not None
        A, B, C, D = connections.seen_by(closed, *self._output)
        if own is None or own.integrators is None:
            N = self.gain()
            if self._path:
                E, M = self._path
                B, D = B @ E + Mat.blocks([[A.zeros(A.height - M.height, M.width)], [M]]), D @ E
            system = Realisation(A, B @ N, C, D @ N)
        else:
            entering = -A.eye(A.height).part(None, range(own.integrators, own.integrators + own.C.nrows()))
            system = Realisation(A, entering, C, A.zeros(C.height, entering.width))
        return tuple(map(self._scope.written, system))


def loop_on_error(plant: System, compensator: Matrices) -> Matrices:
    """From r to y, where the compensator acts on y - r. That is the loop around the two in a row, under the gain I."""
    scope = OneField(plant.matrices, compensator)
    (A, B, C, D), (F, G, H, K) = map(scope.exact, plant.matrices), map(scope.exact, compensator)
    states = Mat.blocks([[A, B @ H], [A.zeros(F.height, A.width), F]])
    both = Realisation(states, Mat.blocks([[B @ K], [G]]), Mat.blocks([[C, D @ H]]), D @ K)
    closed = connections.closed(both, Realisation.static(A.eye(C.height)))
    assert closed is not None
    return tuple(map(scope.written, connections.seen_by(closed, both.C, both.D)))
