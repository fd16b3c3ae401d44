"""The closed loop's polynomial and its remainder by the target (Röbenack and Gerbet, section II-A).

A polynomial in s whose coefficients depend on the gain is a list of those coefficients, from the constant one up.
"""

from itertools import combinations

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.coefficient_lists import at, in_last_variable
from exactpole.algebra.basics.polys import Matrix, maximal_minors, ring
from exactpole.algebra.basics.recent import Recent
from exactpole.algebra.basics.ring_matrices import determinant, product
from exactpole.model.forms import Law
from exactpole.model.system import System

Indices = tuple[int, ...]
_NUMERATORS = Recent[list[list[fmpq_poly]]](1)


def closed_by_fraction(a: fmpq_mpoly, plant: Matrix, below: Matrix, above: Matrix) -> fmpq_mpoly:
    """a det(below + above G): the polynomial of the plant G = `plant` / a under the controller below^-1 above.

    All are polynomials in s and whatever else. With one input and one output it is a d + b n, for b / a and n / d.
    """
    fed = product(above, plant)
    return determinant([[a * x + y for x, y in zip(*pair, strict=True)] for pair in zip(below, fed, strict=True)], a)


def under_law(plant: System, law: Law) -> list[fmpq_mpoly]:
    """The closed loop's polynomial, in the unknowns. It need not be monic."""
    plant, n = plant.dual if law.is_transposed else plant, law.gain.unknowns
    s = ring(n + 1).gen(n)
    N = [[at(entry.coeffs(), s) for entry in row] for row in numerators(plant)]
    below, above = ([[at([*map(law.in_unknowns, entry)], s) for entry in row] for row in part] for part in law.fraction)
    closed = closed_by_fraction(at(long_steps.charpoly(plant.A).coeffs(), s), N, below, above)
    return in_last_variable(closed, max(closed.degrees()[n], plant.states + law.added) + 1)


def numerators(plant: System) -> list[list[fmpq_poly]]:
    """The transfer matrix times the plant's polynomial."""
    transfer = TransferMinors(plant)
    return [[transfer.minor((j,), (i,)) for i in range(plant.inputs)] for j in range(plant.outputs)]


def return_difference(K: Matrix, D: Matrix) -> list[list[fmpq_mpoly]]:
    """I + K D."""
    return [[entry + int(i == j) for j, entry in enumerate(row)] for i, row in enumerate(product(K, D))]


def characteristic(plant: System, gain: Matrix) -> list[fmpq_mpoly]:
    """The coefficients of det(I + K D) times the closed loop's monic polynomial, for a matrix K of polynomials.

    It is `closed_by_fraction` for I^-1 K, and is found sooner. By Cauchy and Binet, a det(I + K G) is the sum
    of det K[I, J] * a det G[J, I] over all square submatrices, and each a det G[J, I] is a polynomial in s alone.
    """
    one = ring(gain[0][0].context().nvars()).constant(1)
    open_loop = long_steps.charpoly(plant.A)
    coefficients = [one * c for c in open_loop.coeffs()]
    transfer = TransferMinors(plant)
    rank = plant.states + (0 if plant.D is None else linear.rank(plant.D))
    for size in range(1, min(plant.inputs, plant.outputs, rank) + 1):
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
    """The polynomials a(s) det G(s)[J, I]. Each follows from the next smaller ones, by Laplace's expansion."""

    def __init__(self, plant: System) -> None:
        self._open_loop, self._minors = long_steps.charpoly(plant.A), dict[tuple[Indices, Indices], fmpq_poly]()
        self._numerators = _NUMERATORS.get([*map(fmpq_mat, plant.matrices)], lambda: self._entries(*plant.matrices))

    def _entries(self, A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, D: fmpq_mat) -> list[list[fmpq_poly]]:
        a = self._open_loop
        terms = linear.adjugate_times(A, a, B, C)[: A.nrows()]
        return [
            [fmpq_poly([t[j, i] for t in terms]) + a * x for i, x in enumerate(row)] for j, row in enumerate(D.tolist())
        ]

    def minor(self, outputs: Indices, inputs: Indices) -> fmpq_poly:
        """a(s) times the minor of G(s) in at least one row and column. Only feedthrough gives it the degree of a."""
        if len(inputs) == 1:
            return self._numerators[outputs[0]][inputs[0]]
        if (outputs, inputs) not in self._minors:
            runtime.checkpoint()
            terms = (
                (-1) ** k * self._numerators[j][inputs[0]] * self.minor(outputs[:k] + outputs[k + 1 :], inputs[1:])
                for k, j in enumerate(outputs)
            )
            self._minors[outputs, inputs] = sum(terms, fmpq_poly()) / self._open_loop
        return self._minors[outputs, inputs]
