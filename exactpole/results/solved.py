"""An answer with its problem: what a `Design` needs of it, over either kind of field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from exactpole import runtime
from exactpole.algebra.numbers.points import Point
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical
from exactpole.model.requirements import Specification
from exactpole.runtime.pickling import made_alike

T = TypeVar("T")
Matrices = tuple[Any, ...]


class Solved:
    """`AtPoint` and `InFormulas` add the same members to it, and each is the `ClosedLoop` that a requirement tests.

    Nothing is computed until it is asked for.
    """

    def __init__(self, answer: Answer) -> None:
        self.answer, self.problem, self.plant = answer, answer.posed, answer.posed.plant

    @cached_property
    def controller(self) -> Controller:
        """As it is shown. A compensator that was sought in canonical form is realised."""
        found, form = self.answer.controller, self.problem.form
        return found.realised(form) if isinstance(form, Canonical) else found

    def named(self, entries: Sequence[T]) -> dict[str, list[list[T]]]:
        """The rows of each matrix, given something for each coordinate of `controller`."""
        m, p, q = self.controller.inputs, self.controller.outputs, self.controller.order
        rows = [list(entries[i * (p + q) : (i + 1) * (p + q)]) for i in range(m + q)]
        if q:
            left, right = [row[:p] for row in rows], [row[p:] for row in rows]
            return {"F": right[m:], "G": left[m:], "H": right[:m], "K": left[:m]}
        if self.plant.is_standard:
            return {"K": rows}
        height = self.plant.inputs
        names = [f"K{k}" for k in range(len(self.plant.steps))] or ["K", "Kd"][: m // height]
        return {name: rows[k * height : (k + 1) * height] for k, name in enumerate(names)}

    @cached_property
    def shapes(self) -> dict[str, tuple[int, int]]:
        blocks = self.named(range(len(self.controller.point)))
        return {name: (len(rows), len(rows[0])) for name, rows in blocks.items()}

    @cached_property
    def matrices(self: Any) -> dict[str, sympy.ImmutableMatrix]:
        return {name: sympy.ImmutableMatrix(rows) for name, rows in self.named(self.entries).items()}

    @property
    def compensator(self) -> Matrices:
        """(F, G, H, K), unless the form is a transfer function."""
        if self.controller.order:
            return tuple(self.matrices.values())
        K = self.matrices[self._only_gain()]
        return *(sympy.ImmutableMatrix.zeros(*shape) for shape in ((0, 0), (0, K.cols), (K.rows, 0))), K

    def rounded_compensator(self: Any) -> Matrices:
        """The same in arrays of floats."""
        if self.controller.order:
            return tuple(map(numpy.array, self.named(self.floats).values()))
        K = numpy.array(self.named(self.floats)[self._only_gain()])
        return *map(numpy.zeros, ((0, 0), (0, K.shape[1]), (len(K), 0))), K

    def _only_gain(self) -> str:
        if len(self.shapes) > 1:
            names = ", ".join(self.shapes)
            raise InputError(f"This design has the gains {names}, so it is no time-invariant state-space controller.")
        return next(iter(self.shapes))

    def has_controller_of(self, other: Solved) -> bool:
        """Balls tell most controllers apart, and two that are made in one way are equal. Only the rest are written."""
        mine, theirs = self.controller.point, other.controller.point
        if self.shapes != other.shapes:
            return False
        if isinstance(mine, Point) and isinstance(theirs, Point):
            if not all(x.overlaps(y) for x, y in zip(mine.balls(64), theirs.balls(64), strict=True)):
                return False
            if made_alike(mine, theirs):
                return True
        return bool(self.matrices == other.matrices)

    def meets(self, wanted: Specification) -> bool:
        from exactpole.analysis.measures.feedback_loop import FeedbackLoop
        from exactpole.analysis.measures.specifications import meets
        from exactpole.reductions.standard_form import standard

        problem = replace(self.problem, plant=standard(self.plant))
        return meets(FeedbackLoop.of(problem, self.answer.controller), wanted)

    @runtime.stage("verifying")
    def verify(self: Any) -> bool:
        # Every requirement is asked, so that one which cannot tell is an error and never a mere False.
        return all([self.has_form(), *(requirement.holds(self) for requirement in self.problem.requirements)])
