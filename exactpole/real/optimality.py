"""First-order conditions for a minimum (Röbenack and Gerbet, section III-A).

At a local minimum of f where the constraints R vanish, either the gradients of R are dependent, or that of f is a
combination of them (Fritz John). Each case is a polynomial system, with multipliers or with minors in their place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, jacobian, maximal_minors, ring


def lagrangian(objective: fmpq_mpoly, constraints: Sequence[fmpq_mpoly], n: int) -> fmpq_mpoly:
    """f + sum of lambda_i R_i, equation (29), with the multipliers after the `n` variables."""
    total = n + len(constraints)
    terms = (ring(total).gen(n + i) * embed(p, total) for i, p in enumerate(constraints))
    return sum(terms, embed(objective, total))


def stationary(objective: fmpq_mpoly, constraints: Sequence[fmpq_mpoly], n: int) -> list[fmpq_mpoly]:
    """The derivatives of the Lagrangian by the variables. With the constraints they generate the KKT ideal (31)."""
    return jacobian([lagrangian(objective, constraints, n)], n)[0]


def dependent(rows: Sequence[fmpq_mpoly], n: int, first: int = 0) -> list[fmpq_mpoly]:
    """The minors that vanish where the gradients, by the variables from `first` up to `n`, are dependent."""
    return list(maximal_minors([row[first:] for row in jacobian(rows, n)]).values())


@dataclass(frozen=True)
class KktProgram:
    """Minimise `objective` in `n` variables, where `equations` are zero and `inequalities` are not positive.

    The variables before `first` are parameters.
    """

    n: int
    objective: fmpq_mpoly
    equations: Sequence[fmpq_mpoly]
    inequalities: Sequence[fmpq_mpoly]
    first: int = 0

    @property
    def constraints(self) -> list[fmpq_mpoly]:
        return [embed(p, self.n) for p in (*self.equations, *self.inequalities)]

    def lagrangian(self) -> fmpq_mpoly:
        """In the variables, and then one multiplier for each constraint."""
        return lagrangian(self.objective, self.constraints, self.n)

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
        return [*stationary(first, [constraints[j] for j in used], self.n)[self.first :], *feasible]
