"""Faugère's F4 modulo one prime, recorded so that its useful rows can be replayed at others, or over the rationals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import primitive
from exactpole.algebra.groebner import macaulay
from exactpole.algebra.groebner.exact_replay import Pool, check_leading_columns, replayed
from exactpole.algebra.groebner.macaulay import UNIT, Multiple, Row
from exactpole.algebra.groebner.monomials import Lexicographic, Order, degree, is_finite, pack, staircase
from exactpole.algebra.groebner.replay import Program, Reduction, Step
from exactpole.algebra.groebner.s_pairs import Pairs
from exactpole.algebra.modular.prime_fields import Fields, Fractions, Residues, Unlucky

_MOST_COUNTED = 10_000


class Generators:
    """Nonzero polynomials as monic rows, with the start of a pool that holds their coefficients."""

    def __init__(self, polys: Sequence[fmpq_mpoly], order: Order) -> None:
        self.order = order
        self.rows: list[Row] = []
        self._integers: list[list[int]] = []
        start = 2
        for p in polys:
            terms = [(pack(exponents), int(c.p)) for exponents, c in primitive(p).terms()]
            if len(order.blocks) > 1:
                terms.sort(key=lambda term: order.key(term[0]), reverse=True)
            self.rows.append(Row(terms[0][0], [m for m, _ in terms[1:]], np.arange(len(terms) - 1), start))
            self._integers.append([c for _, c in terms])
            start += len(terms) - 1

    @property
    def mean_height(self) -> int:
        """The mean bits of each polynomial's longest coefficient."""
        return sum(max(c.bit_length() for c in row) for row in self._integers) // max(1, len(self._integers))

    def fractions(self) -> Fractions:
        return Fractions([row[1:] for row in self._integers], [row[0] for row in self._integers])

    def exact_pool(self) -> Pool:
        return Pool.of([row[1:] for row in self._integers], [row[0] for row in self._integers])


@dataclass(frozen=True)
class NewRows:
    """What a step added: the leading monomials, and the degree of the step's matrix.

    The first `above` columns of the step's remainders are those of a higher degree than the lowest new row.
    """

    leads: tuple[int, ...]
    height: int
    above: int

    @property
    def fell(self) -> bool:
        """Whether a new row has a lower degree than the matrix."""
        return min(map(degree, self.leads)) < self.height


class Run:
    """A Gröbner basis modulo `prime`, with the steps that gave a new row. Raises Unlucky if no input is monic there."""

    def __init__(self, polys: Sequence[fmpq_mpoly], order: Order, prime: int) -> None:
        self.polys, self.order = tuple(polys), order
        self.fields = Fields([prime])
        self.generators = Generators(polys, order)
        self.steps: list[Step] = []
        self.found: list[NewRows] = []
        self._inputs = self.generators.fractions()
        self._pool = np.concatenate([[[0.0, 1.0]], self._inputs.modulo(self.fields)], axis=1)
        self._exact_pool: Pool | None = None
        self._exact_steps = 0
        if not self.fields.lucky[0]:
            raise Unlucky
        self._pairs = Pairs(order)
        self._numbers = macaulay.Numbering()
        self._complete()
        self.leads = sorted((row.lead for row in self._pairs.basis), key=order.key)

    def normal_forms(self, monomials: Sequence[int]) -> tuple[Reduction, list[int]]:
        """The reduction of some monomials by the basis, and the monomials of its remainders."""
        return macaulay.reduction([(m, UNIT) for m in monomials], self._reducers(), self.order, None, self._numbers)

    def at_prime(self, last: Reduction) -> Residues:
        """The remainders of a reduction at the recorded prime."""
        return last.modulo(self._pool, self.fields)

    def program(self, last: Reduction) -> Program:
        return Program(self._inputs, tuple(self.steps), last)

    def lifting_work(self, degree: int, count: int) -> int:
        """About the work of lifting `count` numbers, whose length is the input's times `degree`, from many primes."""
        primes = 2 + degree * (self.generators.mean_height + 8) // 16
        return primes * (self._pool.size + count * (20 + degree // 8 + primes // 100)) // 25

    def replay_exactly(self, steps: int) -> Pool:
        """The pool after that many steps over the rationals. Raises Unlucky if a row has another leading monomial."""
        pool = self.generators.exact_pool() if self._exact_pool is None else self._exact_pool
        with runtime.stage("proof: exact replay", total=max(0, steps - self._exact_steps)) as stage:
            while self._exact_steps < steps:
                self._exact_pool = pool = replayed(self.steps[self._exact_steps], pool)
                self._exact_steps += 1
                stage.advance(1)
        return pool

    def check_degrees(self, steps: int) -> None:
        """Raise Unlucky unless the rows of that many steps have, over the rationals, the degrees that they had here."""
        if steps > self._exact_steps:
            pool = self.replay_exactly(steps - 1)
            with runtime.stage("proof: exact replay"):
                check_leading_columns(self.steps[steps - 1], pool, self.found[steps - 1].above)

    def _reducers(self) -> list[Row]:
        if isinstance(self.order, Lexicographic):
            # Reducing the least variables first keeps their degrees from piling up.
            return sorted(self._pairs.basis, key=lambda row: self.order.key(row.lead))
        return sorted(self._pairs.basis, key=lambda row: len(row.terms))

    def _complete(self) -> None:
        waiting = list(self.generators.rows)
        while not any(row.lead == 0 for row in self._pairs.basis) and not self._reaches_bezout():
            degrees = [
                d for d in (self._pairs.lowest_degree(), *(degree(row.lead) for row in waiting)) if d is not None
            ]
            if not degrees:
                return
            lowest = min(degrees)
            rows, chosen = self._pairs.take(lowest)
            rows = [(0, row) for row in waiting if degree(row.lead) == lowest] + rows
            waiting = [row for row in waiting if degree(row.lead) != lowest]
            new = self._step(rows, chosen, lowest)
            for row in sorted(new, key=lambda row: self.order.key(row.lead), reverse=True):
                runtime.spend(20 + 3 * len(self._pairs.basis))
                self._pairs.add(row)

    def _reaches_bezout(self) -> bool:
        """Whether the pairs that are left are known to reduce to zero.

        If no degree fell and the staircase is finite, the top forms of n equations have no common zero. The quotient
        then has Bézout's dimension, so a staircase of that size can shrink no further.
        """
        n, leads = self.order.n, [row.lead for row in self._pairs.basis]
        if len(self.order.blocks) > 1 or len(self.generators.rows) != n or any(found.fell for found in self.found):
            return False
        bezout = prod(degree(row.lead) for row in self.generators.rows)
        return is_finite(leads, n) and bezout <= _MOST_COUNTED and len(staircase(leads, self.order)) == bezout

    def _step(self, rows: list[Multiple], chosen: dict[int, Row], height: int) -> list[Row]:
        reduction, monomials = macaulay.reduction(rows, self._reducers(), self.order, chosen, self._numbers)
        echelon, pivots, useful = self.fields.echelon(self.at_prime(reduction))
        if not len(useful):
            return []
        reduction, columns = reduction.restricted(useful)
        values, pivots = echelon[0][:, columns], np.searchsorted(columns, pivots)
        monomials = [monomials[k] for k in columns]

        present = values != 0
        present[np.arange(len(pivots)), pivots] = False
        shared = present.any(axis=0)
        # A rare zero in a dense row is more likely an accident of the prime than a fact, so its place is kept.
        possible = shared & (np.arange(len(monomials)) > pivots[:, None])
        dense = 10 * present.sum(axis=1) >= 9 * possible.sum(axis=1)
        present[dense] = possible[dense]

        support = [monomials[k] for k in np.flatnonzero(shared)]
        new, start = [], self._pool.shape[1]
        for pivot, terms in zip(pivots, present[:, shared], strict=True):
            new.append(Row(monomials[pivot], support, np.flatnonzero(terms), start))
            start += len(new[-1].terms)
        self.steps.append(Step(reduction, pivots, np.flatnonzero(present)))
        lowest = min(degree(row.lead) for row in new)
        above = sum(degree(m) > lowest for m in monomials)
        self.found.append(NewRows(tuple(row.lead for row in new), height, above))
        self._pool = np.concatenate([self._pool, values[present][None]], axis=1)
        return new
