"""A recorded F4 run, as a straight-line program of matrix products that can be replayed at any prime.

All coefficients live in one array, the pool: 0, 1, the tails of the monic inputs, then the tails of the rows that each
step adds. A matrix is an array of places in the pool, so a replay does no work on monomials at all.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from exactpole import runtime
from exactpole.algebra.modular.prime_fields import Fields, Fractions, Indices, Residues

ZERO, ONE = 0, 1
_WORKING_ENTRIES = 1 << 17
_POOL_ENTRIES = 1 << 20


@dataclass(frozen=True)
class Panel:
    """Columns `start` to `stop`, and what the reducers that lead in the earlier columns `sources` have in them."""

    start: int
    stop: int
    sources: Indices
    places: Indices


@dataclass(frozen=True)
class Reduction:
    """Rows to reduce by monic reducers. `places` holds the rows as columns; the first `reducers` monomials get cleared.

    Once a panel is updated, its entries are the multiples of its own reducers to subtract, so one sweep suffices.
    """

    places: Indices
    reducers: int
    panels: tuple[Panel, ...]

    @cached_property
    def size(self) -> int:
        return max([self.places.size, *(panel.places.size for panel in self.panels)])

    def modulo(self, pool: Residues, fields: Fields) -> Residues:
        """The remainders, one row for each. Large matrices take few primes at a time, to stay in the cache."""
        batch = max(1, _WORKING_ENTRIES // max(1, self.size))
        if len(fields) <= batch:
            return self._sweep(pool, fields)
        parts = (slice(first, first + batch) for first in range(0, len(fields), batch))
        return np.concatenate([self._sweep(pool[part], Fields(fields.moduli[part])) for part in parts])

    def _sweep(self, pool: Residues, fields: Fields) -> Residues:
        work = np.take(pool, self.places, axis=1, mode="clip")
        for panel in self.panels:
            runtime.checkpoint()
            reducers = np.take(pool, panel.places, axis=1, mode="clip")
            fields.subtract_product(work[:, panel.start : panel.stop], reducers, np.take(work, panel.sources, axis=1))
        return np.ascontiguousarray(work[:, self.reducers :].transpose(0, 2, 1))

    def restricted(self, rows: Indices) -> tuple[Reduction, Indices]:
        """The reduction of some rows only, without what they never touch, and the remainder's columns that are left."""
        places = self.places[:, rows]
        reached = np.count_nonzero(places, axis=1) > 0
        for panel in self.panels:
            reached[panel.start : panel.stop] |= panel.places[:, reached[panel.sources]].any(axis=1)
        return self._keeping(places, reached), np.flatnonzero(reached[self.reducers :])

    def narrowed(self, count: int) -> Reduction:
        """The reduction that gives only the first `count` columns of the remainders."""
        needed = np.zeros(len(self.places), dtype=bool)
        needed[self.reducers : self.reducers + count] = True
        for panel in reversed(self.panels):
            needed[panel.sources] |= panel.places[needed[panel.start : panel.stop]].any(axis=0)
        return self._keeping(self.places, needed)

    def _keeping(self, places: Indices, reached: NDArray[np.bool_]) -> Reduction:
        position = np.concatenate([[0], np.cumsum(reached)])
        panels = []
        for panel in self.panels:
            live = reached[panel.sources]
            block = panel.places[reached[panel.start : panel.stop]][:, live]
            if block.size:
                start, stop = int(position[panel.start]), int(position[panel.stop])
                # Recorded panels are most of a run's memory.
                block = block.astype(np.min_scalar_type(block.max()), order="C")
                panels.append(Panel(start, stop, position[panel.sources[live]], block))
        return Reduction(places[reached], int(position[self.reducers]), tuple(panels))


@dataclass(frozen=True)
class Step:
    """A reduction whose remainders, in echelon form, are new rows. `tails` picks from them what joins the pool.

    Every other entry but the pivots was zero in the recorded run, and a replay checks that it is zero again.
    """

    reduction: Reduction
    pivots: Indices
    tails: Indices

    def modulo(self, pool: Residues, fields: Fields) -> Residues:
        rows = fields.normalised(self.reduction.modulo(pool, fields), self.pivots).reshape(len(fields), -1)
        tails = np.take(rows, self.tails, axis=1)
        fields.lucky &= np.count_nonzero(rows, axis=1) == np.count_nonzero(tails, axis=1) + len(self.pivots)
        return tails


@dataclass(frozen=True)
class Program:
    """Steps from the inputs, and a last reduction whose remainders are the result. It is all that a worker needs."""

    inputs: Fractions
    steps: tuple[Step, ...]
    last: Reduction

    @cached_property
    def work(self) -> tuple[int, int]:
        """About how many calls to NumPy a replay makes, and how many entries they touch for each prime."""
        reductions = [self.last, *(step.reduction for step in self.steps)]
        calls = sum(8 * len(r.panels) for r in reductions) + sum(25 * len(step.pivots) for step in self.steps)
        return calls, sum(4 * r.places.size + sum(panel.places.size for panel in r.panels) for r in reductions)

    def modulo(self, fields: Fields) -> Residues:
        """The result for each prime, in one row."""
        batch = max(1, _POOL_ENTRIES // (1 + sum(len(step.tails) for step in self.steps)))
        results = []
        for first in range(0, len(fields), batch):
            part = Fields(fields.moduli[first : first + batch])
            results.append(self.last.modulo(self._pool(part), part).reshape(len(part), -1))
            fields.lucky[first : first + batch] &= part.lucky
        return np.concatenate(results)

    def _pool(self, fields: Fields) -> Residues:
        inputs = self.inputs.modulo(fields)
        filled = 2 + inputs.shape[1]
        pool = np.empty((len(fields), filled + sum(len(step.tails) for step in self.steps)))
        pool[:, ZERO], pool[:, ONE], pool[:, 2:filled] = 0, 1, inputs
        for step in self.steps:
            pool[:, filled : filled + len(step.tails)] = step.modulo(pool, fields)
            filled += len(step.tails)
        return pool
