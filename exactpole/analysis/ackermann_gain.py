"""A state gain for a plant with irrational constants, kept as Ackermann's formula. See docs/proofs/symbols.md."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.points import Point
from exactpole.fields import data
from exactpole.fields.deferred_formulas import IrrationalEntries, deferred
from exactpole.model.system import System

Rows = Sequence[Sequence[data.Scalar]]


class AckermannGain(IrrationalEntries):
    """F + g q p(A - B F), where q is the last row of the inverse of the Krylov matrix of A - B F and B g.

    Theorem: if that inverse exists, this gain gives A - B K the monic polynomial p, whatever F and the column g are.
    `polynomial` has p from its constant coefficient up. The gain of an observer `is_transposed`.
    """

    def __init__(
        self,
        constants: Sequence[Any],
        A: Rows,
        B: Rows,
        polynomial: Sequence[data.Scalar],
        F: fmpq_mat,
        g: fmpq_mat,
        is_transposed: bool,
    ) -> None:
        self.A, self.B, self.polynomial, self.F, self.g, self.is_transposed = A, B, polynomial, F, g, is_transposed
        self._A, self._B, p = (deferred(data.matrix(rows)) for rows in (A, B, [polynomial]))
        n, loose, direction = len(A), Deferred.known(F), Deferred.known(g)
        M = self._A - self._B @ loose
        vectors = (self._B @ direction).followed([(M, M.zeros(n, 1))] * (n - 1))
        self.krylov = Deferred.blocks([[vectors.part(range(first, first + n)).T] for first in range(0, n * n, n)])
        q, step = Deferred("solution", [self.krylov, M.eye(n).part(None, [n - 1])], (n, 1), None), M.T
        horner = q.followed((step, q @ p.part(None, [k])) for k in reversed(range(n)))
        self.correction = direction @ horner.part(range(n * n, n * n + n)).T
        self._K = loose + self.correction
        super().__init__(self._K.T if is_transposed else self._K, constants)
        self.has_cheap_ties = False

    @cached_property
    def gain(self) -> Point:
        """The point of its entries alone."""
        return self.map(ring(len(self)).gens()[len(self.constants) :])

    def closes(self, plant: System, gain: Point) -> bool:
        """True if this is that gain, the theorem applies to that plant, and balls of its loop agree."""
        own, n, x = plant.dual if self.is_transposed else plant, plant.states, ring(len(self)).gens()
        source, entries = gain.origin(ring(len(gain)).gens())
        if source is not self or entries != list(x[len(self.constants) :]) or plant.D is not None:
            return False
        if [data.matrix(self.A), data.matrix(self.B), linear.identity(n)] != [own.A, own.B, own.C]:
            return False
        with runtime.precision(bits := 128 + 12 * n):
            wanted = deferred(data.matrix([self.polynomial])).balls(bits).entries()
            agrees = linear.may_have_polynomial((self._A - self._B @ self._K).balls(bits), wanted)
        return agrees and self.krylov.is_clearly_invertible
