"""The semidefinite programs that relaxations make, and what a solver proposes for them.

Over the moments y: minimise cost . y, where the first of the `rows` gives 1, the others give 0, and the matrices of
each block are semidefinite. The dual writes the cost as a combination of the rows plus one Gram matrix for each of
those matrices, with as much of the first row as it can. That amount is the value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from exactpole.real.bounds.fixed_point import Array

# The data are integers in units of 2^EXPONENT.
EXPONENT = -52


@dataclass(frozen=True)
class Sparse:
    """A matrix with `height` rows and one column for each moment, by its entries. None is listed twice."""

    height: int
    rows: Any
    columns: Any
    values: Any

    def dense(self, width: int) -> Any:
        matrix = np.zeros((self.height, width), dtype=np.int64)
        matrix[self.rows, self.columns] = self.values
        return matrix


@dataclass(frozen=True)
class Block:
    """`count` symmetric matrices with one pattern. Entry (i, j) of each is its linear form number `index`[i, j].

    `forms` has those of one matrix after another. If it is None, the entries of the one matrix are moments.
    """

    index: Any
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
    """One approximate solution. Its `value` is wrong by about `error`, and will not come to pass `limit`.

    `solution` gives the multipliers of the rows, as a column, and for each block the F of its Gram matrices F F'.
    """

    value: fmpq
    error: fmpq
    limit: fmpq | None
    moments: Array
    solution: Callable[[], tuple[Array, Sequence[Array]]]


Solver = Callable[[Semidefinite], Iterator[Proposal]]
