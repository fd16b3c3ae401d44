"""Seeded plants with planted structure, and closed loops recomputed without the package."""

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly

S = fmpq_poly([0, 1])


def exact(matrix):
    matrix = sp.Matrix(matrix)
    assert all(entry.is_Rational for entry in matrix)
    return fmpq_mat(*matrix.shape, [fmpq(entry.p, entry.q) for entry in matrix])


def eye(n):
    return fmpq_mat(n, n, [int(i == j) for i in range(n) for j in range(n)])


def with_roots(*roots):
    polynomial = fmpq_poly([1])
    for root in roots:
        polynomial *= S - root
    return polynomial


def sparse(random, rows, columns, density=1.0, bound=3):
    entries = [random.randint(-bound, bound) * (random.random() < density) for _ in range(rows * columns)]
    return fmpq_mat(rows, columns, entries)


def invertible(random, n):
    while (T := sparse(random, n, n, bound=2)).det() == 0:
        pass
    return T


def repeated_target(random, degree):
    """A polynomial with many repeats, of real, complex and irrational roots."""
    target, factors = fmpq_poly([1]), [S, S + 1, S + 1, S + 2, S - 1, S**2 + 2 * S + 2, S**2 - 2, S**3 + S + 1]
    while target.degree() < degree:
        target *= random.choice([f for f in factors if f.degree() <= degree - target.degree()])
    return target


def uncontrollable(random, reached, fixed, inputs):
    """A disguised pair with `fixed` states that no input reaches, and the polynomial of those states."""
    n = reached + fixed
    A, B = sparse(random, n, n, 0.6), sparse(random, n, inputs, 0.7)
    for i in range(reached, n):
        for j in range(i):
            A[i, j] = 0
        A[i, i] = random.choice([0, -1, -1, 2])
        for j in range(inputs):
            B[i, j] = 0
    T = invertible(random, n)
    return T * A * T.inv(), T * B, with_roots(*(A[i, i] for i in range(reached, n)))


def pencil_determinant(E, A):
    """det(sE - A), by Lagrange's interpolation."""
    nodes, total = range(A.nrows() + 1), fmpq_poly([0])
    for node in nodes:
        basis = with_roots(*(other for other in nodes if other != node))
        total += basis * (E * node - A).det() / basis(node)
    return total


def monic(polynomial):
    return polynomial / polynomial.leading_coefficient()


def block_sizes(matrix, eigenvalue):
    """The sizes of the Jordan blocks at a rational eigenvalue, from the ranks of the powers."""
    n = matrix.nrows()
    ranks = [((matrix - eye(n) * eigenvalue) ** k).rank() if k else n for k in range(n + 2)]
    return [k for k in range(n, 0, -1) for _ in range(ranks[k - 1] - 2 * ranks[k] + ranks[k + 1])]


def floats(matrix, digits=30):
    return np.array(sp.Matrix(matrix).evalf(digits).tolist(), dtype=float)


# Two inputs, and an irreducible polynomial with two stable roots and two unstable ones.
PLANT = tuple(
    sp.Matrix([[sp.Rational(entry) for entry in row.split()] for row in text.split(";")])
    for text in (
        "0.8 1.3 0 -0.4; 0.2 -2.5 1.1 0; 0 0.7 -4.2 1.9; 0.6 0 0.3 1.7",
        "1 0; 0 0.5; 1.5 -2; 0 1",
    )
)


def seeds(quick, total):
    """Seeds for a property test, of which all but the first few run only with the slow tests."""
    return [pytest.param(seed, marks=[] if seed < quick else pytest.mark.slow) for seed in range(total)]
