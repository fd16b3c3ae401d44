"""The semidefinite programs that relaxations make, and what a solver proposes for them.

Over the moments y: minimise cost . y, where the first of the `rows` gives 1, the others give 0, and the matrices of
each block are semidefinite. The dual writes the cost as a combination of the rows plus one Gram matrix for each of
those matrices, with as much of the first row as it can. That amount is the value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from exactpole.real.bounds.fixed_point import Array

# The data are integers in units of 2^EXPONENT.
EXPONENT = -52
SCALE_BITS = 8


@dataclass(frozen=True)
class Sparse:
    """A matrix with `height` rows and one column for each moment, by its entries. None is listed twice."""

    height: int
    rows: Any
    columns: Any
    values: Any

    @staticmethod
    def of(height: int, pieces: Sequence[Sequence[Any]]) -> Sparse:
        """From pieces that each have rows, columns and values."""
        return Sparse(height, *(np.concatenate(part).astype(np.int64) for part in zip(*pieces, strict=True)))

    def dense(self, width: int) -> Any:
        matrix = np.zeros((self.height, width), dtype=np.int64)
        matrix[self.rows, self.columns] = self.values
        return matrix


@dataclass(frozen=True)
class Block:
    """`count` symmetric matrices with one pattern. Entry (i, j) of each is its linear form number `index`[i, j].

    `forms` has those of one matrix after another. If it is None, the entries of the one matrix are moments.
    `scales`, in units of 2^-SCALE_BITS, multiply the rows and columns to give them like sizes, for a solver that cares.
    """

    index: Any
    scales: Any
    count: int = 1
    forms: Sparse | None = None


@dataclass(frozen=True)
class Semidefinite:
    """A program in as many moments as `cost` has entries."""

    cost: Any
    rows: Sparse
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Proposal:
    """One approximate solution. It leaves the part `unmet` of the cost, and its `value` will not come to pass `limit`.

    `solution` gives the multipliers of the rows, as a column, and for each block the F of its Gram matrices F F'.
    `error` is about how much of the value a certificate will lose. The relaxation fills it in.
    """

    value: fmpq
    unmet: Array
    limit: fmpq | None
    moments: Array
    solution: Callable[[], tuple[Array, Sequence[Array]]]
    error: fmpq = field(default_factory=fmpq)


Solver = Callable[[Semidefinite], Iterator[Proposal]]
