"""Polynomials at matrices, against sums of powers and the identity that defines the adjugate."""

from random import Random

import pytest
from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear


@pytest.mark.parametrize("n", [0, 1, 4])
@pytest.mark.parametrize("coefficients", [[], [3], [fmpq(1, 2), 0, -3, fmpq(2, 7)]])
def test_a_polynomial_at_a_matrix_is_the_sum_of_its_powers(n, coefficients):
    random, f = Random(n), fmpq_poly(coefficients)
    matrix, left = linear.random_matrix(n, n, random, 9) / 6, linear.random_matrix(2, n, random, 9) / 5
    expected, power = fmpq_mat(n, n), linear.identity(n)
    for c in coefficients:
        expected, power = expected + power * c, power * matrix
    assert linear.evaluate(f, matrix) == expected
    assert linear.evaluate(f, matrix, left) == left * expected


def test_the_adjugate_inverts_up_to_the_determinant_exactly_and_in_balls():
    random, s = Random(0), fmpq(2, 3)
    A, B = linear.random_matrix(4, 4, random, 9) / 7, linear.random_matrix(4, 2, random, 9)
    terms = linear.adjugate_times(A, A.charpoly(), B)
    shifted = linear.identity(4) * s - A
    assert shifted * sum((term * s**k for k, term in enumerate(terms)), B * 0) == B * shifted.det()
    balls = linear.adjugate_times(arb_mat(A), [arb(c) for c in A.charpoly().coeffs()], arb_mat(B))
    assert all(ball.overlaps(arb_mat(term)) for ball, term in zip(balls, terms, strict=True))
