"""The closed loop's polynomial and its remainder by the target (Röbenack and Gerbet, section II-A).

A polynomial in s whose coefficients depend on the gain is a list of those coefficients, from the constant one up.
"""

from itertools import combinations, zip_longest

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import multiply
from exactpole.algebra.basics.polys import Matrix, constants, maximal_minors, ring
from exactpole.algebra.basics.ring_matrices import determinant, product
from exactpole.feedback.plant.model import Plant, Specification

Indices = tuple[int, ...]


def closed_polynomial(spec: Specification) -> list[fmpq_mpoly]:
    """The closed loop's polynomial, in the unknowns. With feedthrough or a law it need not be monic.

    Under the law n / d, the plant b / a has the polynomial a d + b n. If its leading terms cancel whatever the
    unknowns are, the last coefficient is zero: every loop is ill-posed.
    """
    if spec.law is None:
        return characteristic(spec.plant, spec.gain.rows)
    own = multiply(spec.law.denominator, spec.plant.A.charpoly().coeffs())
    b = TransferMinors(spec.plant).minor((0,), (0,))
    fed_back = multiply(spec.law.numerator, b.coeffs()) if b else []
    return [x + y for x, y in zip_longest(own, fed_back, fillvalue=own[0] * 0)]


def well_posed(spec: Specification) -> fmpq_mpoly:
    """The polynomial in the unknowns that vanishes where the loop is ill-posed: det(I + K D), for a gain.

    A law is ill-posed where the loop, or the law itself, loses a pole to infinity.
    """
    if spec.law is not None:
        return closed_polynomial(spec)[-1] * spec.law.denominator[-1]
    n, D = spec.gain.unknowns, spec.plant.D
    return ring(n).constant(1) if D is None else determinant(return_difference(spec.gain.rows, constants(D, n)))


def return_difference(K: Matrix, D: Matrix) -> list[list[fmpq_mpoly]]:
    """I + K D."""
    return [[entry + int(i == j) for j, entry in enumerate(row)] for i, row in enumerate(product(K, D))]


def characteristic(plant: Plant, gain: Matrix) -> list[fmpq_mpoly]:
    """The coefficients of det(I + K D) times the closed loop's monic polynomial, for a matrix K of polynomials.

    With a(s) = det(sI - A) and G(s) = C (sI - A)^-1 B + D it equals a det(I + K G). By Cauchy and Binet that is the sum
    of det K[I, J] * a det G[J, I] over all square submatrices, and each a det G[J, I] is a polynomial in s alone.
    """
    one = ring(gain[0][0].context().nvars()).constant(1)
    open_loop = plant.A.charpoly()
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
    """The polynomials a(s) det G(s)[J, I], interpolated from the values of G at integers that are not poles."""

    def __init__(self, plant: Plant) -> None:
        n, open_loop = plant.states, plant.A.charpoly()
        count = n + (plant.D is not None)
        nodes = [s for s in range(-n, n + 1) if open_loop(s) != 0][-count:]
        identity, D = linear.identity(n), plant.feedthrough
        values = (plant.C * (identity * s - plant.A).solve(plant.B) + D for s in nodes)
        self._samples = [(open_loop(s), G.tolist()) for s, G in zip(nodes, values, strict=True)]
        self._interpolation = fmpq_mat([[s**k for k in range(count)] for s in nodes]).inv()

    def minor(self, outputs: Indices, inputs: Indices) -> fmpq_poly:
        """a(s) times the minor of G(s) in at least one row and column. Only feedthrough gives it the degree of a."""
        values = [[a * fmpq_mat([[G[j][i] for i in inputs] for j in outputs]).det()] for a, G in self._samples]
        return fmpq_poly((self._interpolation * fmpq_mat(values)).entries())
