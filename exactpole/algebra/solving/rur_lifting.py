"""A guess at the univariate representation of a zero-dimensional ideal, lifted from many primes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import isqrt

import numpy as np
from flint import fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.groebner.f4 import Run
from exactpole.algebra.groebner.monomials import staircase
from exactpole.algebra.groebner.replay import Program
from exactpole.algebra.modular import lifting
from exactpole.algebra.modular.lifting import Lifted, Lifter
from exactpole.algebra.modular.prime_fields import Fields, Residues
from exactpole.algebra.numbers.rur import Rur
from exactpole.algebra.solving import krylov

# Entries of multiplication tables to hold at once in one task, and in all while waiting for the table to lift.
_TASK_ENTRIES = 1 << 20
_KEPT_ENTRIES = 1 << 26
# Up to this many solutions, a prime costs too little to be worth a worker, or a second lifting.
_SMALL, _MIDDLING = 16, 100
_LARGE = 300
# A call to NumPy costs as much as its work on this many entries.
_CALL_ENTRIES = 250
_ENTRY_SECONDS = 3.5e-9
_BITS_FOR_A_PRIME = 24


@dataclass(frozen=True)
class _Job:
    """The table comes from replaying F4, or from its lifted entries, which the traces then follow."""

    source: Program | Lifted
    layout: krylov.Layout
    return_table: bool


class Quotient:
    """The quotient ring of a recorded run with a finite, nonempty staircase, as seen by its last variable."""

    def __init__(self, run: Run) -> None:
        self._run = run
        monomials = staircase(run.leads, run.order)
        layout = krylov.Layout.of(monomials, run.order.n)
        self._last, columns = run.normal_forms(layout.monomials)
        position = {m: k for k, m in enumerate(monomials)}
        self._layout = replace(layout, columns=layout.homes[[position[m] for m in columns]])
        [minimal] = self._layout.minimal_polynomials(run.at_prime(self._last), Fields(run.fields.moduli))
        self.degree = len(monomials)
        self._length = len(minimal)
        self.has_multiple_point = minimal.gcd(minimal.derivative()).degree() > 0
        self.is_separated = minimal.degree() == len(monomials) and not self.has_multiple_point

    def minimal_polynomial(self, supply: Iterator[int]) -> fmpq_poly:
        """A guess at that of the last variable."""
        program = self._run.program(self._last)

        def image(fields: Fields) -> Residues:
            found = self._layout.minimal_polynomials(program.modulo(fields), fields)
            fields.lucky &= [len(f) == self._length for f in found]
            return fields.reduce(np.array([[float(int(f[k])) for k in range(self._length)] for f in found]))

        return fmpq_poly(next(lifting.guesses(image, supply)).rationals())

    def guesses(self, supply: Iterator[int]) -> Iterator[Rur]:
        """Ever better guesses at the representation by a multiple of the last variable, which must separate.

        The table of normal forms and the traces often have far smaller numbers than the representation. They are
        lifted on the side, and once that succeeds, later primes start from them and skip most of the work.
        """
        representation = Lifter(shared=True)
        while True:
            # The table is let go before a guess is checked, which is where memory peaks. A second guess is rare.
            with runtime.stage("primes") as stage:
                guess = self._assemble(self._lift(representation, supply, stage))
            yield guess

    def _lift(self, representation: Lifter, supply: Iterator[int], stage: runtime.Stage) -> Lifted:
        layout, program, table = self._layout, self._run.program(self._last), Lifter()
        job, each = _Job(program, layout, layout.degree > _MIDDLING), self._entries(program) * _ENTRY_SECONDS
        while True:
            moduli = list(islice(supply, self._round(program, job, len(representation.moduli))))
            shares = self._shares(job, moduli, runtime.workers_for(each * len(moduli)))
            _collect(job, shares, each * len(shares[0]), representation, table)
            stage.advance(len(moduli))
            if (lifted := representation.attempt()) is not None:
                return lifted
            if job.return_table:
                exact = table.attempt()
                if exact is not None or len(table.moduli) * layout.table_size > _KEPT_ENTRIES:
                    job, table = _Job(exact or job.source, layout, False), Lifter()

    def _entries(self, program: Program) -> int:
        """About how many entries NumPy works on for each prime."""
        return program.work[1] + self.degree * self._layout.table_size // 4 + 2000

    def _round(self, program: Program, job: _Job, done: int) -> int:
        """How many primes to add. A round has a price of its own, and primes past the last needed are wasted."""
        degree = self.degree
        price = _CALL_ENTRIES * (program.work[0] + 60 * degree + 2000) // self._entries(program)
        each = 3 if degree <= _LARGE else 6 if job.return_table else 12
        busy = each * runtime.worker_count() * (degree > _SMALL)
        usual = max(12, busy, done // 6, isqrt(3 * price * max(done, 16)))
        if degree > _MIDDLING:
            return usual
        # The answer's numbers are mostly a third to twice as long as the equations' times the number of solutions.
        likely = degree * self._run.generators.mean_height // _BITS_FOR_A_PRIME
        return max(usual, min(done, likely // 2 - done) if done else min(8 * usual, likely))

    def _shares(self, job: _Job, moduli: list[int], workers: int) -> list[list[int]]:
        """The primes of each task: few enough to bound its memory, and as many tasks for each worker."""
        layout = self._layout
        size = layout.table_size + layout.degree * len(layout.monomials) * isinstance(job.source, Program)
        tasks = -(-len(moduli) * size // _TASK_ENTRIES)
        tasks += -tasks % workers
        return [moduli[k::tasks] for k in range(min(tasks, len(moduli)))]

    def _assemble(self, lifted: Lifted) -> Rur:
        values, denominator = lifted.over_one_denominator()
        step = len(self._layout.outputs)
        lower, *numerators = (values[k::step][::-1] for k in range(step))
        f = fmpz_poly([*lower, denominator])
        content = f.content()
        return Rur.by_last(f // content, [fmpq_poly(w, content) for w in numerators]).rescaled()


def _collect(job: _Job, shares: list[list[int]], seconds: float, representation: Lifter, table: Lifter) -> None:
    for fields, image, rows in runtime.map_tasks(_images, job, shares, seconds=seconds, bulky=True):
        representation.add(image, fields)
        if rows is not None:
            table.add(rows, fields)


def _images(job: _Job, moduli: list[int]) -> tuple[Fields, np.ndarray, np.ndarray | None]:
    """For some primes: which were lucky, the representation, and the table with the traces if they are wanted."""
    fields, size = Fields(moduli), job.layout.table_size
    table = job.source.modulo(fields)
    if isinstance(job.source, Lifted):
        return fields, job.layout.from_traces(table[:, :size], table[:, size:], fields).astype(np.float32), None
    image, traces = job.layout.from_table(table, fields, job.return_table)
    rows = np.concatenate([table, traces], axis=1, dtype=np.float32) if job.return_table else None
    return fields, image.astype(np.float32), rows
