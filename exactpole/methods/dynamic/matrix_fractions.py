"""Between state space and right matrix fractions N(s) D(s)^-1, over the rationals."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear, polymatrix
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polymatrix import Fraction, PolyMatrix
from exactpole.algebra.basics.ring_matrices import determinant, transpose
from exactpole.analysis.controllability import minimal_part
from exactpole.model.system import System, unless_zero

# Passes over the states in balancing them. A chain of k states needs about k, and any number is an improvement.
_SWEEPS = 8


def one_matrix(system: System) -> fmpq_mat:
    """[[D, C], [B, A]]."""
    A, B, C, D = system.matrices
    return linear.stack([linear.beside([D, C]), linear.beside([B, A])])


def realise_rows(rows: PolyMatrix) -> System:
    """D^-1 N from the rows of [D N]. Each state is scaled so that its row and its column are about as large."""
    columns = transpose(rows)
    system = controller_form(columns[len(rows) :], columns[: len(rows)]).dual
    n, p, m, whole = system.states, system.outputs, system.inputs, one_matrix(system).tolist()
    for _ in range(_SWEEPS):
        for k in range(n):
            row = max((abs(x) for j, x in enumerate(whole[p + k]) if j != m + k), default=fmpq(0))
            column = max((abs(r[m + k]) for i, r in enumerate(whole) if i != p + k), default=fmpq(0))
            if row and column and (scale := power_of_two(int(magnitude(row / column) / 2))) != 1:
                whole[p + k] = [x / scale for x in whole[p + k]]
                for r in whole:
                    r[m + k] *= scale
    scaled, down, across = fmpq_mat(whole), (range(p, p + n), range(p)), (range(m, m + n), range(m))
    A, B, C = (linear.submatrix(scaled, down[i], across[j]) for i, j in ((0, 0), (0, 1), (1, 0)))
    return System(A, B, C, D=system.D)


def controller_form(numerator: PolyMatrix, denominator: PolyMatrix) -> System:
    """The realisation of a proper fraction whose denominator has invertible leading column coefficients.

    Its states are s^k x_j for k below the degree of column j, where u = D(s) x and y = N(s) x; a column of degree zero
    has none. It is controllable, det(sI - A) is det D made monic, and it is minimal if N and D are coprime.
    """
    degrees = polymatrix.column_degrees(denominator)
    states = [(j, k) for j, degree in enumerate(degrees) for k in range(degree)]
    n = len(states)

    def lower(matrix: PolyMatrix) -> fmpq_mat:
        return fmpq_mat(len(matrix), n, [row[j][k] for row in matrix for j, k in states])

    shift, ends = fmpq_mat(n, n), fmpq_mat(n, len(degrees))
    for index, (j, k) in enumerate(states):
        if k + 1 < degrees[j]:
            shift[index, index + 1] = 1
        else:
            ends[index, j] = 1
    inverse = polymatrix.column_coefficients(denominator, degrees).inv()
    B, D = ends * inverse, polymatrix.column_coefficients(numerator, degrees) * inverse
    return System(shift - B * lower(denominator), B, lower(numerator) - D * lower(denominator), D=unless_zero(D))


def right_fraction(system: System) -> tuple[PolyMatrix, PolyMatrix]:
    """N and D for a controllable system, with det D = det(sI - A). They are coprime if it is observable too.

    D is in Popov form: column j is the first dependence of A^k b_j on the vectors before it in B, AB, A^2 B, ...
    """
    A, B, C, D = system.matrices
    n, m = B.nrows(), B.ncols()
    blocks = [B]
    while len(blocks) < n and (len(blocks) * m < n or len(linear.modular_pivots(linear.beside(blocks))) < n):
        runtime.checkpoint()
        blocks.append(A * blocks[-1])
    blocks.append(A * blocks[-1])
    reduced, pivots = linear.row_echelon(linear.beside(blocks))
    below = [fmpq_mat(m, m) for _ in blocks]
    for j in range(m):
        degree = sum(pivot % m == j for pivot in pivots)
        below[degree][j, j] = 1
        for row, pivot in enumerate(pivots):
            below[pivot // m][pivot % m, j] -= reduced[row, degree * m + j]
    # N is the polynomial part of the transfer matrix times D, and `states` runs through that of (sI - A)^-1 B D.
    above, states = [], fmpq_mat(n, m)
    for coefficient in reversed(below):
        above.append(C * states + D * coefficient)
        states = A * states + B * coefficient
    return polymatrix.from_coefficients(above[::-1]), polymatrix.from_coefficients(below)


def realise(transfer: Sequence[Sequence[Fraction]]) -> System:
    """A minimal realisation of a proper transfer matrix."""
    common = [polymatrix.least_multiple([below for _, below in column]) for column in zip(*transfer, strict=True)]
    numerator = [[above * (d // below) for (above, below), d in zip(row, common, strict=True)] for row in transfer]
    return minimal_part(controller_form(numerator, polymatrix.diagonal(common)))[0]


def transfer_matrix(system: System) -> list[list[Fraction]]:
    """C (sI - A)^-1 B + D."""
    A, B, C, D = system.matrices
    below = A.charpoly()
    strict = polymatrix.from_coefficients(linear.adjugate_times(A, below, B, C))
    return [
        [polymatrix.fraction(above + below * D[i, j], below) for j, above in enumerate(row)]
        for i, row in enumerate(strict)
    ]


def quotient(numerator: PolyMatrix, denominator: PolyMatrix) -> list[list[Fraction]]:
    """N D^-1 for a nonsingular D, by Cramer's rule."""
    below = determinant(denominator)
    return [
        [
            polymatrix.fraction(determinant([*denominator[:j], row, *denominator[j + 1 :]]), below)
            for j in range(len(denominator))
        ]
        for row in numerator
    ]
