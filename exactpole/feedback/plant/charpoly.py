"""The closed loop's polynomial and its remainder by the target (Röbenack and Gerbet, section II-A).

A polynomial in s whose coefficients depend on the gain is a list of those coefficients, from the constant one up.
"""

from itertools import combinations

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import Matrix, maximal_minors, ring
from exactpole.feedback.plant.model import Plant

Indices = tuple[int, ...]


def characteristic(plant: Plant, gain: Matrix) -> list[fmpq_mpoly]:
    """The coefficients of det(sI - A + B K C), for a matrix K of polynomials.

    With a(s) = det(sI - A) and G(s) = C (sI - A)^-1 B it equals a det(I + K G). By Cauchy and Binet that is the sum of
    det K[I, J] * a det G[J, I] over all square submatrices, and each a det G[J, I] is a polynomial in s alone.
    """
    one = ring(gain[0][0].context().nvars()).constant(1)
    open_loop = plant.A.charpoly()
    coefficients = [one * c for c in open_loop.coeffs()]
    transfer = TransferMinors(plant)
    for size in range(1, min(plant.inputs, plant.outputs, plant.states) + 1):
        for inputs in combinations(range(plant.inputs), size):
            used = [j for j in range(plant.outputs) if any(not gain[i][j].is_zero() for i in inputs)]
            if len(used) < size:
                continue
            for columns, minor in maximal_minors([[gain[i][j] for j in used] for i in inputs]).items():
                if not minor.is_zero():
                    runtime.checkpoint()
                    for power, c in enumerate(transfer.minor(tuple(used[j] for j in columns), inputs).coeffs()):
                        coefficients[power] += minor * c
    return coefficients


class TransferMinors:
    """The polynomials a(s) det G(s)[J, I], interpolated from the values of G at integers that are not poles."""

    def __init__(self, plant: Plant) -> None:
        n, open_loop = plant.states, plant.A.charpoly()
        nodes = [s for s in range(-n, n + 1) if open_loop(s) != 0][-n:]
        identity = linear.identity(n)
        self._samples = [(open_loop(s), (plant.C * (identity * s - plant.A).solve(plant.B)).tolist()) for s in nodes]
        self._interpolation = fmpq_mat([[s**k for k in range(n)] for s in nodes]).inv()

    def minor(self, outputs: Indices, inputs: Indices) -> fmpq_poly:
        """a(s) times the minor of G(s) in at least one row and column. Its degree is below the number of states."""
        values = [[a * fmpq_mat([[G[j][i] for i in inputs] for j in outputs]).det()] for a, G in self._samples]
        return fmpq_poly((self._interpolation * fmpq_mat(values)).entries())
