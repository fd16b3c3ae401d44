"""Exact linear algebra that is done in integers, or in balls, against its definition in fractions."""

from itertools import combinations
from random import Random

import pytest
from flint import arb, arb_mat, fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.model.charpoly import TransferMinors
from exactpole.model.system import System


def fractions(height, width, random):
    return fmpq_mat(height, width, [fmpq(random.randint(-4, 4), random.randint(1, 6)) for _ in range(height * width)])


@pytest.mark.parametrize("seed", range(10))
def test_the_adjugate_is_that_of_the_inverse(seed):
    random, n, s = Random(seed), 1 + seed % 5, fmpq(101, 7)
    A, B, C = fractions(n, n, random), fractions(n, 2, random), fractions(3, n, random)
    terms, pencil = linear.adjugate_times(A, A.charpoly(), B, C), linear.identity(n) * s - A
    assert sum((term * s**k for k, term in enumerate(terms)), fmpq_mat(3, 2)) == C * pencil.solve(B) * pencil.det()
    with runtime.precision(200):
        for ball, term in zip(linear.adjugate_times(A, A.charpoly(), arb_mat(B), arb_mat(C)), terms, strict=True):
            assert all(abs(x) < arb(2) ** -150 for x in (ball - arb_mat(term)).entries())


@pytest.mark.parametrize("seed", range(6))
def test_minors_of_a_transfer_matrix_are_those_of_its_values(seed):
    random, n, s = Random(seed), 1 + seed, fmpq(101, 7)
    A, B, C, D = (fractions(*shape, random) for shape in ((n, n), (n, 3), (4, n), (4, 3)))
    pencil, minors = linear.identity(n) * s - A, TransferMinors(System(A, B, C, D=D if seed % 2 else None))
    G = C * pencil.solve(B) + D * (seed % 2)
    for size in (1, 2, 3):
        for rows in combinations(range(4), size):
            for columns in combinations(range(3), size):
                assert minors.minor(rows, columns)(s) == pencil.det() * linear.submatrix(G, rows, columns).det()


@pytest.mark.parametrize("seed", range(12))
def test_krylov_vectors_after_a_divisor(seed):
    random = Random(seed)
    M, A, B = fractions(3, 3, random), fractions(3, 3, random), fractions(3, 1, random)
    A[2, 0] = A[2, 1] = B[2, 0] = seed % 2
    assert linear.krylov_spans(M * A, M * B, M) == (linear.beside([B, A * B, A * A * B]).rank() == 3)
