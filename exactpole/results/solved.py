"""An answer with its problem: what a `Design` needs of it, over either kind of field."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical
from exactpole.results.views import Block, compensator_blocks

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

    @cached_property
    def blocks(self) -> dict[str, Block]:
        """Which coordinates of `controller` form which named matrix."""
        shown, m = self.controller, self.plant.inputs
        if shown.order:
            return compensator_blocks(shown.inputs, shown.outputs, shown.order)
        if self.plant.is_standard:
            return {"K": Block.at(0, shown.inputs, shown.outputs)}
        names = [f"K{k}" for k in range(len(self.plant.steps))] or ["K", "Kd"][: shown.inputs // m]
        return {name: Block.at(k * m * shown.outputs, m, shown.outputs) for k, name in enumerate(names)}

    def verify(self: Any) -> bool:
        # Every requirement is asked, so that one which cannot tell is an error and never a mere False.
        return all([self.has_form(), *(requirement.holds(self) for requirement in self.problem.requirements)])
