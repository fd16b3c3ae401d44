"""An answer for a plant with a dead time. Its loop has infinitely many poles, and no state-space form."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

from flint import fmpq_poly

from exactpole.analysis.measures.delayed_poles import has_poles, has_root_at_rest
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.stability import is_stable
from exactpole.fields import data
from exactpole.fields.constant_points import sign_of_constant
from exactpole.fields.constants import approximate
from exactpole.model.requirements import Poles
from exactpole.model.system import needs_finite_spectrum
from exactpole.results.at_point import AtPoint
from exactpole.results.in_formulas import InFormulas
from exactpole.results.measuring import feedback_loop


class _Delayed:
    """What takes the place of the members that would leave the dead time out."""

    answer: Any
    gain_warning = None

    @cached_property
    def feedback_loop(self) -> FeedbackLoop:
        return feedback_loop(self.answer)

    @property
    def is_stable(self) -> bool:
        return is_stable(self.feedback_loop)

    def has_poles(self, poles: Poles) -> bool:
        return has_poles(self.feedback_loop, poles)

    def has_pole(self, value: int) -> bool:
        return has_root_at_rest(self.feedback_loop)

    def law_warning(self, system: Any) -> None:
        return None

    def state_space(self, from_reference: bool = False) -> NoReturn:
        raise needs_finite_spectrum("A closed loop in state space")

    @property
    def _refused(self) -> Any:
        raise needs_finite_spectrum("This")

    poles: Any = _refused
    charpoly: Any = _refused
    spectrum: Any = _refused
    loop: Any = _refused
    exact: Any = _refused


class DelayedAtPoint(_Delayed, AtPoint):
    pass


class DelayedFormulas(_Delayed, InFormulas):
    def sign(self, p: Any) -> int | None:
        return super().sign(p) if (value := self.value(p)).free_symbols else sign_of_constant(value)

    @cached_property
    def nearby(self) -> Any:
        self._require_numbers()
        near = data.mapped(self.answer, lambda x: approximate(x, 128))
        return DelayedAtPoint(replace(near, problem=near.posed.with_poles(fmpq_poly([1]), "free")))
