"""The eigenvectors of a plant with a long period, as sums of brief motions that leave the origin and come back to it.

The lifted pair has numbers as long as the whole period makes them, and so have its solutions. An excursion holds those
of a few steps, and is zero at the rest. One that crosses the end of the period takes on the multiplier there.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

from flint import fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.analysis.periodic import Steps, trajectory


@dataclass(frozen=True)
class Excursions:
    """One for each input at each step: a row through each x_k and then each g_k, up to the period's end and after."""

    halves: list[tuple[fmpq_mat, fmpq_mat]]

    @classmethod
    def of(cls, As: Steps, Bs: Steps, inputs: Steps) -> Excursions | None:
        """None unless each ends within half a period. `inputs` take those of the Bs to the caller's."""
        period, n = len(As), As[0].nrows()
        if period < 2 * (n + 2):
            return None
        places, halves = list(accumulate((R.nrows() for R in inputs), initial=n * period)), []
        for start in range(period):
            if (found := _returning(As, Bs, start)) is None:
                return None
            for j in range(Bs[start].ncols()):
                rows = fmpq_mat(1, places[-1]), fmpq_mat(1, places[-1])
                for step, (x, g) in enumerate(found, start=start):
                    lap, k = divmod(step, period)
                    for first, values in ((k * n, x), (places[k], inputs[k] * g)):
                        for i in range(values.nrows()):
                            rows[lap][0, first + i] = values[i, j]
                halves.append(rows)
        return cls(halves)

    def basis(self, modulus: fmpq_poly) -> list[fmpq_mat] | None:
        """Solutions for the companion matrix of a polynomial that has no root at 0, if they are independent.

        They are as many as the dimension of all solutions, unless it has a fixed multiplier.
        """
        M = linear.companion(modulus)
        units = [fmpq_mat(M.nrows(), 1, row) for row in linear.identity(M.nrows()).tolist()]
        basis = [M.transpose() * w * before + w * after for before, after in self.halves for w in units]
        return basis if len(linear.modular_pivots(fmpq_mat([z.entries() for z in basis]))) == len(basis) else None


def _returning(As: Steps, Bs: Steps, start: int) -> list[tuple[fmpq_mat, fmpq_mat]] | None:
    """The states and inputs of the briefest motions that begin with each input of one step, in a column each."""
    n, m = As[0].nrows(), Bs[start].ncols()
    for length in range(1 + -(-n // max(1, *(B.ncols() for B in Bs))), len(As) // 2 + 1):
        states, inputs = trajectory(As, Bs, start, length)
        unknowns = states[-1].ncols()
        reduced, pivots = linear.row_echelon(
            linear.submatrix(states[-1], None, [*range(n + m, unknowns), *range(n, n + m)])
        )
        if not pivots or pivots[-1] < unknowns - n - m:
            motions = fmpq_mat(unknowns, m)
            for j in range(m):
                motions[n + j, j] = 1
                for i, pivot in enumerate(pivots):
                    motions[n + m + pivot, j] = -reduced[i, unknowns - n - m + j]
            motions = fmpq_mat(motions.numer_denom()[0])
            return [(x * motions, g * motions) for x, g in zip(states, inputs, strict=False)]
    return None
