"""Controllers with states, where the data hold symbols: a law with unknowns, or a compensator for one input or output.

With one input and the outputs b_j / a, the controller u = -sum of (n_j / d) y_j gives the polynomial a d + sum b_j n_j.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from exactpole.algebra.basics.fraction_field import Row, Rows
from exactpole.feedback.symbolic.linear_constraints import SymbolicProblem, characteristic


@dataclass(frozen=True)
class LawProblem(SymbolicProblem):
    """The gain is one row of unknowns, of which `law` makes the coefficients of d and of each n_j."""

    D: Rows
    law: Callable[[Row], Rows]

    def closed_loop(self, K: Rows) -> Row:
        """It need not be monic."""
        field, zero = self.field, self.field.number(0)
        a = characteristic(field, self.A)
        plant = [a]
        for row, (direct,) in zip(self.C, self.D, strict=True):
            fed = SymbolicProblem(field, self.A, self.B, [row], self.target).closed_loop([[field.number(1)]])
            plant.append([x - y + direct * y for x, y in zip(fed, a, strict=True)])
        closed: Row = []
        for p, q in zip(plant, self.law(K[0]), strict=True):
            for k, c in enumerate(q):
                closed = [x + y for x, y in zip_longest(closed, [zero] * k + [c * y for y in p], fillvalue=zero)]
        while len(closed) > 1 and field.is_zero(closed[-1]):
            closed.pop()
        return closed


def any_compensator(order: int, outputs: int) -> Callable[[Row], Rows]:
    """The law with a monic d of that degree. The unknowns are its other coefficients, then those of the n_j by power.

    So the direct terms come last, and are the first to be left at zero where there is freedom.
    """

    def law(x: Row) -> Rows:
        return [[*x[:order], x[0] ** 0], *(x[order + j :: outputs] for j in range(outputs))]

    return law
