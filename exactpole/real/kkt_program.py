"""The least norm as a smooth program with multipliers, for those who want to see the Lagrangian and its ideals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring
from exactpole.real import optimality


@dataclass(frozen=True)
class KktProgram:
    """Minimise `objective` in `n` variables, where `equations` are zero and `inequalities` are not positive."""

    n: int
    objective: fmpq_mpoly
    equations: Sequence[fmpq_mpoly]
    inequalities: Sequence[fmpq_mpoly]

    @property
    def constraints(self) -> list[fmpq_mpoly]:
        return [embed(p, self.n) for p in (*self.equations, *self.inequalities)]

    def lagrangian(self) -> fmpq_mpoly:
        """In the variables, and then one multiplier for each constraint."""
        return optimality.lagrangian(self.objective, self.constraints, self.n)

    def kkt(self) -> list[fmpq_mpoly]:
        """The generators of the ideal (31). An inequality gives its product with its multiplier."""
        return self._stationary(self.objective, list(range(len(self.constraints))))

    def qualification(self, i: int) -> list[fmpq_mpoly]:
        """The generators of the ideal (35): constraint `i` is active, and its gradient depends on those of others."""
        constraints = self.constraints
        others = [j for j in range(len(constraints)) if j != i]
        return [embed(constraints[i], self.n + len(others)), *self._stationary(constraints[i], others)]

    def _stationary(self, first: fmpq_mpoly, used: list[int]) -> list[fmpq_mpoly]:
        constraints, total = self.constraints, self.n + len(used)
        feasible = [
            embed(constraints[j], total) * (1 if j < len(self.equations) else multiplier)
            for j, multiplier in zip(used, ring(total).gens()[self.n :], strict=True)
        ]
        return [*optimality.stationary(first, [constraints[j] for j in used], self.n), *feasible]
