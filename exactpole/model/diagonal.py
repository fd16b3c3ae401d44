"""One PI or PID for each of several loops."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod

from flint import fmpq_mpoly

from exactpole.errors import InputError
from exactpole.model.forms import Canonical, Gain, LeftFraction, TransferFunction


@dataclass(frozen=True)
class Diagonal(Canonical):
    """The compensators in canonical form that have these proper laws on their diagonal, and nothing beside it.

    The laws share one `gain`, which is the row of all their unknowns. `direct` only gives the shape.
    """

    laws: tuple[TransferFunction, ...]

    @property
    def loops(self) -> tuple[TransferFunction, ...]:
        return self.laws

    @cached_property
    def gain(self) -> Gain:  # type: ignore[override]
        return self.laws[0].gain

    @cached_property
    def fraction(self) -> LeftFraction:
        zero, size = self.gain.entries[0] * 0, range(len(self.laws))
        below = [[law.denominator if i == j else [zero] for j in size] for i, law in enumerate(self.laws)]
        above = [[law.numerator if i == j else [zero] for j in size] for i, law in enumerate(self.laws)]
        return LeftFraction(below, above)

    @property
    def leading(self) -> fmpq_mpoly:
        return prod((law.denominator[-1] for law in self.laws), start=self.gain.entries[0] ** 0)

    @cached_property
    def scaled_realisation(self) -> list[fmpq_mpoly]:
        """The entries of [[K, H], [G, F]] in observer form, times the square of `leading`."""
        m, square = len(self.laws), self.leading**2
        rows, first = [[square * 0] * (m + self.added) for _ in range(m + self.added)], m
        for i, law in enumerate(self.laws):
            *lower, top = law.denominator
            above, last = [*law.numerator, *[top * 0] * len(law.denominator)], first + len(lower) - 1
            rows[i][i] = above[len(lower)] * square / top
            for k, c in enumerate(lower):
                rows[first + k][i] = (above[k] * top - above[len(lower)] * c) * square / top**2
                rows[i][last], rows[first + k][last] = square, -c * square / top
                if k:
                    rows[first + k][first + k - 1] = square
            first += len(lower)
        return [x for row in rows for x in row]

    @cached_property
    def realisation(self) -> list[fmpq_mpoly]:
        if not self.leading.is_constant():
            raise InputError("This is not for several loops with filtered derivatives. Ask for a PI, or for an order")
        return [x / self.leading**2 for x in self.scaled_realisation]
