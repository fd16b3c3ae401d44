"""From a design to the reference that it follows: the gain on it, and the loop from it to the output."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy
from sympy import ImmutableMatrix as Matrix

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.errors import InputError
from exactpole.feedback.servo import connections, tracking
from exactpole.feedback.servo.connections import System
from exactpole.interop.arguments.plants import output_entries
from exactpole.interop.requests import with_names
from exactpole.interop.symbolic.formulas import to_formulas
from exactpole.interop.symbolic.in_one_field import OneField

Matrices = tuple[Matrix, ...]


class Setting(NamedTuple):
    """A design's plant (A, B, C, D), its time base, and the (Cy, Dy) that follows a reference unless another is given.

    If the loop integrates that output's error, its states from number `integrators` on do so.
    """

    plant: Matrices
    dt: Any
    tracked: Matrices | None
    integrators: int | None

    def output(self, Cy: Any) -> Matrices:
        """The caller's Cy, which may leave out the integrators; or else the default."""
        A, B, C, D = self.plant
        if Cy is None:
            if self.tracked is None and sympy.eye(A.rows) == C and A.rows > B.cols:
                raise InputError("Cy is missing: this plant has no output but its states. Give the rows to track")
            if (count := (self.tracked or (C, D))[0].rows) > B.cols:
                raise InputError(
                    f"There is no reference gain: {count} outputs are more than the inputs can track. Choose with Cy="
                )
            return self.tracked or (C, D)
        own = A.rows if self.integrators is None else min(self.integrators, A.rows)
        names = tuple(set().union(*(M.free_symbols for M in self.plant)))
        rows = to_formulas(output_entries(with_names(Cy, names, "Cy"), "Cy", own), "Cy")
        return rows.row_join(Matrix.zeros(rows.rows, A.rows - own)), Matrix.zeros(rows.rows, B.cols)


class Servo:
    """The loop of a plant and a compensator (F, G, H, K), with an output to track."""

    def __init__(self, setting: Setting, compensator: Matrices, Cy: Any) -> None:
        output = setting.output(Cy)
        self._field = field = OneField([*setting.plant, *compensator, *output])
        self._setting, self._output = setting, (field.exact(output[0]), field.exact(output[1]))
        self._plant, self._compensator = field.system(setting.plant), field.system(compensator)

    def _gain(self) -> Mat:
        return tracking.reference_gain(self._plant, self._compensator, *self._output, bool(self._setting.dt))

    def reference_gain(self) -> Matrix:
        if self._setting.integrators is not None:
            raise InputError(
                "This design has integral action, and so needs no reference gain: r enters the integrators."
            )
        return self._field.written(self._gain())

    def loop(self) -> Matrices:
        """From r to the output: through the integrators, if there are any, and else through the reference gain."""
        closed = connections.closed(self._plant, self._compensator)
        assert closed is not None
        A, B, C, D = connections.seen_by(closed, *self._output)
        if (first := self._setting.integrators) is None:
            N = self._gain()
            system = System(A, B @ N, C, D @ N)
        else:
            count = (self._setting.tracked or ())[0].rows
            system = System(A, -A.eye(A.height).part(None, range(first, first + count)), C, A.zeros(C.height, count))
        return tuple(map(self._field.written, system))
