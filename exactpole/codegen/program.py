"""One step of a sampled controller, in matrices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics import linear

Rows = Sequence[Sequence[Any]]
Limits = tuple[fmpq | None, fmpq | None]


@dataclass(frozen=True)
class Program:
    """v = -(H x + K w), where w is y and then r. The output u is v within its limits. x+ = F x + G w + L (u - v).

    `outputs` has the rows of [H, K], and `updates` those of [F, G] or, with limits, of [F, G, L]. A periodic gain has
    the outputs of each of its `phases` in turn. An entry is rational, or in a schedule a SymPy formula.
    """

    outputs: Rows
    updates: Rows
    measured: int
    phases: int = 1

    @property
    def order(self) -> int:
        return len(self.updates)

    @property
    def inputs(self) -> int:
        """The plant's: the length of u."""
        return len(self.outputs) // self.phases

    @property
    def references(self) -> int:
        return len(self.outputs[0]) - self.order - self.measured

    @property
    def matrices(self) -> tuple[fmpq_mat, ...]:
        """F, G, H, K and L."""
        q, width = self.order, len(self.outputs[0])
        last = len(self.updates[0]) if q else width
        top, lower = fmpq_mat([*map(list, self.outputs)]), fmpq_mat(q, last, [x for row in self.updates for x in row])
        parts = (lower, 0, q), (lower, q, width), (top, 0, q), (top, q, width), (lower, width, last)
        return tuple(linear.submatrix(M, None, range(first, end)) for M, first, end in parts)

    @property
    def without_limits(self) -> Program:
        return replace(self, updates=[row[: len(self.outputs[0])] for row in self.updates])

    def having(self, F: fmpq_mat, G: fmpq_mat, H: fmpq_mat, K: fmpq_mat, L: fmpq_mat) -> Program:
        return replace(self, outputs=linear.beside([H, K]).tolist(), updates=linear.beside([F, G, L]).tolist())

    def in_coordinates(self, T: fmpq_mat) -> Program:
        """The same controller, whose old states are T times the new."""
        (F, G, H, K, L), inverse = self.matrices, T.inv()
        return self.having(inverse * F * T, inverse * G, H * T, K, inverse * L)

    def is_increment(self, i: int) -> bool:
        """Whether state i is written as itself plus a change. That keeps the digits of a pole near 1."""
        x = self.updates[i][i]
        return not isinstance(x, fmpq) or fmpq(1, 2) < x < 2

    @property
    def changes(self) -> list[list[Any]]:
        """The coefficients that are written for the states."""
        return [
            [x - 1 if i == j and self.is_increment(i) else x for j, x in enumerate(row)]
            for i, row in enumerate(self.updates)
        ]

    def rounded(self, row: Callable[[Sequence[fmpq]], list[fmpq]]) -> Program:
        """With each row of coefficients that is written put through a function."""
        updates = [*map(row, self.changes)]
        for i in filter(self.is_increment, range(self.order)):
            updates[i][i] += 1
        return replace(self, outputs=[*map(row, self.outputs)], updates=updates)
