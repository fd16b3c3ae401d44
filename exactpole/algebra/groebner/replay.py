"""A recorded F4 run, as a straight-line program of matrix products that can be replayed in any field.

All coefficients live in one array, the pool: 0, 1, the tails of the monic inputs, then the tails of the rows that each
step adds. A matrix is an array of places in the pool, so a replay does no work on monomials at all.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from exactpole import runtime
from exactpole.algebra.modular.lifting import guesses
from exactpole.algebra.modular.prime_fields import Fields, Fractions, Indices, Residues, Unlucky, primes

Rationals = NDArray[Any]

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

    def exactly(self, pool: Rationals) -> Rationals:
        """The remainders over the rationals."""
        work = pool[self.places]
        for panel in self.panels:
            runtime.checkpoint()
            product = _to_flint(pool[panel.places]) * _to_flint(work[panel.sources])
            work[panel.start : panel.stop] -= _from_flint(product)
        return work[self.reducers :].T

    def restricted(self, rows: Indices) -> tuple[Reduction, Indices]:
        """The reduction of some rows only, without what they never touch, and the remainder's columns that are left."""
        places = self.places[:, rows]
        reached = np.count_nonzero(places, axis=1) > 0
        for panel in self.panels:
            reached[panel.start : panel.stop] |= panel.places[:, reached[panel.sources]].any(axis=1)
        position = np.concatenate([[0], np.cumsum(reached)])
        panels = []
        for panel in self.panels:
            live = reached[panel.sources]
            block = panel.places[reached[panel.start : panel.stop]][:, live]
            if block.size:
                start, stop = int(position[panel.start]), int(position[panel.stop])
                panels.append(Panel(start, stop, position[panel.sources[live]], np.ascontiguousarray(block)))
        kept = Reduction(places[reached], int(position[self.reducers]), tuple(panels))
        return kept, np.flatnonzero(reached[self.reducers :])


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

    def exactly(self, pool: Rationals) -> Rationals:
        rows = solve_for(self.reduction.exactly(pool), self.pivots)
        tails = rows.ravel()[self.tails]
        if np.count_nonzero(rows) != np.count_nonzero(tails) + len(self.pivots):
            raise Unlucky
        return tails


def solve_for(rows: Rationals, pivots: Indices) -> Rationals:
    """The combinations of `rows` that are the identity in the columns `pivots`, whose leading minors must not vanish.

    Elimination over the rationals meets numbers far larger than the result's, so a result of any size is lifted from
    its residues, and then proved by one product.
    """
    square, whole = _to_flint(rows[:, pivots]), _to_flint(rows)
    if len(pivots) <= 8:
        return _from_flint(square.solve(whole))
    rest = np.setdiff1d(np.arange(rows.shape[1]), pivots)
    scaled = [_to_flint(row[None]).numer_denom()[0] for row in rows]
    integers = Fractions([[int(c) for row in scaled for c in row.entries()]], [1])

    def image(fields: Fields) -> Residues:
        solved = fields.normalised(integers.modulo(fields).reshape(len(fields), *rows.shape), pivots)
        return solved[:, :, rest].reshape(len(fields), -1)

    result = np.full(rows.shape, fmpq(0), dtype=object)
    result[np.arange(len(pivots)), pivots] = fmpq(1)
    attempts = guesses(image, primes(), tolerant=True)
    while True:
        result[:, rest] = rationals(next(attempts).rationals()).reshape(len(pivots), len(rest))
        if square * _to_flint(result) == whole:
            return result


@dataclass(frozen=True)
class Program:
    """Steps from the inputs, and a last reduction whose remainders are the result. It is all that a worker needs."""

    inputs: Fractions
    steps: tuple[Step, ...]
    last: Reduction

    @property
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


def rationals(values: list[fmpq]) -> Rationals:
    return np.fromiter(values, dtype=object, count=len(values))


def _to_flint(matrix: Rationals) -> fmpq_mat:
    return fmpq_mat(len(matrix), matrix.shape[1], matrix.ravel().tolist())


def _from_flint(matrix: fmpq_mat) -> Rationals:
    return rationals(matrix.entries()).reshape(matrix.nrows(), matrix.ncols())
