"""The objective of a design, under other numbers for its controller."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.analysis.measures.table import MEASURES, TOLERANCE, Measured
from exactpole.errors import InputError, Undecided
from exactpole.model.answers import Answer, Bounds
from exactpole.results.measuring import feedback_loop
from exactpole.results.trials import Trial

# It stands for an infinite measure.
_ENDLESS = power_of_two(4096)
# The accuracy of a worst value over tolerances.
_WORST_BITS = 14


class ObjectiveValues:
    """For an answer with `bounds`. A cost is the objective, or its negative if that is maximised."""

    def __init__(self, original: Answer, trial: Trial) -> None:
        objective: Any = original.posed.objective
        assert original.bounds is not None
        self._cost, self._bounds, self._trial = objective.cost, original.bounds, trial
        self._sign = -1 if getattr(objective, "is_maximised", False) else 1
        ends = self._bounds.low, self._bounds.high
        self._far, self._own = (-_ENDLESS if x is None else self._sign * x for x in ends[:: self._sign])
        self.is_measure = isinstance(self._cost, str) and self._cost in (*MEASURES, TOLERANCE)

    def _value(self, entries: Sequence[fmpq]) -> Sequence[fmpq]:
        """Proved bounds on the objective."""
        solved = self._trial.solved(entries)
        if isinstance(self._cost, fmpq_mpoly):
            own = [ring(1).constant(x) for x in entries]
            return [self._cost(*map(constant_term, solved.problem.gain.unknowns_in(own)))] * 2
        if not self.is_measure:
            return decimal_bounds(solved.answer.controller.norm(self._cost))
        if hasattr(solved, "loops"):
            return solved.loops.worst(self._cost).within(_WORST_BITS) or [_ENDLESS] * 2
        return [
            x.fmpq() if x.is_finite() else _ENDLESS
            for x in Measured(feedback_loop(solved.answer), self._cost).first[:2]
        ]

    def _at_most(self, entries: Sequence[fmpq]) -> fmpq:
        return max(self._sign * x for x in self._value(entries))

    def shortfall(self, entries: Sequence[fmpq]) -> fmpq | None:
        """The share by which it is worse than the design. None if there is no value, or one that is out of reach."""
        with suppress(InputError, Undecided):
            if self._far <= (cost := self._at_most(entries)) < _ENDLESS:
                return max(cost - self._own, fmpq(0)) / (abs(self._own) or 1)
        return None

    def bounds(self, entries: Sequence[fmpq]) -> Bounds:
        """The far one is about all real controllers, and stands."""
        cost: Any = self._at_most(entries)
        own: Any = None if cost == -_ENDLESS else self._sign * decimal_bounds(reals.rational(cost))[1]
        return replace(self._bounds, is_least=False, **{"high" if self._sign > 0 else "low": own})
