"""The bounds of a tuned controller."""

from dataclasses import dataclass
from typing import Any

from flint import fmpq

from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.model.answers import Bounds


@dataclass(frozen=True)
class Best(Bounds):
    """The best value of an objective lies from `low` to `high`, of which the worse is one controller's own.

    Each is rational, or None for an infinite value on the better side. `cost` shows the objective.
    """

    low: Any
    high: Any
    is_least: bool = False
    is_maximised: bool = False

    @property
    def gap(self) -> Any:
        """The distance of the bounds, as a share of the larger. None if it is infinite."""
        if self.low == self.high:
            return fmpq(0)
        if self.low is None or self.high is None:
            return None
        return (self.high - self.low) / max(abs(self.low), abs(self.high))

    def is_within(self, gap: fmpq) -> bool:
        return bool(gap == 1 or (self.gap is not None and self.gap <= gap))

    @property
    def own(self) -> str:
        """The objective and the controller's value, rounded to the worse side."""
        value = self.low if self.is_maximised else self.high
        return f"{self.cost} {'inf' if value is None else decimal_text(value, 7, up=not self.is_maximised)}"

    def __str__(self) -> str:
        far, side = (self.high, "above") if self.is_maximised else (self.low, "below")
        if self.gap == 0:
            return f"{self.own}, proved to be the best"
        if self.gap is None or far is None:
            return f"{self.own}; no bound on the best is proved"
        limit = f"none is {side} {decimal_text(far, 7, up=self.is_maximised)}"
        if self.gap >= 1:
            return f"{self.own}; of the best it is only proved that {limit}"
        return f"{self.own}, proved within {decimal_text(100 * self.gap, 2, up=True)}% of the best: {limit}"
