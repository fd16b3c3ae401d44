import itertools
import random

import control
import pytest
import sympy as sp
from scipy import signal
from sympy.physics.control import TransferFunction, TransferFunctionMatrix
from sympy.polys.matrices import DomainMatrix

from exactpole import InputError
from exactpole import realisation as r

s, z = sp.symbols("s z")
PLACES = [sp.Rational(17, 13), sp.Rational(-29, 11), sp.Rational(101, 7)]


def integers(rng, rows, columns, bound=2):
    return sp.Matrix(rows, columns, lambda i, j: rng.randint(-bound, bound))


def polynomials(rng, rows, columns, degree):
    return sum((integers(rng, rows, columns) * s**k for k in range(degree + 1)), sp.zeros(rows, columns))


def unimodular(rng, n):
    lower, upper = (polynomials(rng, n, n, 1).lower_triangular(-1) + sp.eye(n) for _ in range(2))
    return (lower * upper.T).expand()


def over_polynomials(M):
    return DomainMatrix.from_Matrix(M).convert_to(sp.QQ[s])


def response(system, place):
    A, B, C, D = system
    return C * (place * sp.eye(A.rows) - A).inv() * B + D if A.rows else D


def hankel_rank(A, B, C):
    reach = sp.Matrix.hstack(*(A**k * B for k in range(A.rows)))
    see = sp.Matrix.vstack(*(C * A**k for k in range(A.rows)))
    return DomainMatrix.from_Matrix(see * reach).rank()


def seeded_system(seed):
    """Sparse, so that hidden modes and dependent inputs are common."""
    rng = random.Random(seed)
    n, m, p = rng.randint(1, 5), rng.randint(1, 3), rng.randint(1, 3)
    shapes = (n, n), (n, m), (p, n), (p, m)
    return [integers(rng, *shape).multiply_elementwise(integers(rng, *shape, 1)) for shape in shapes]


@pytest.mark.parametrize("seed", range(20))
def test_round_trips_keep_the_transfer_matrix_and_end_minimal(seed):
    system = seeded_system(seed)
    degree = hankel_rank(*system[:3])
    T, (N, D) = r.transfer_matrix(*system), r.right_fraction(*system)
    U = unimodular(random.Random(seed), D.rows) * sp.diag(s + 1, *[1] * (D.rows - 1))
    forms = [r.realise(T), r.realise_fraction(N, D), r.realise_fraction(N * U, D * U)]
    for place in PLACES:
        expected = response(system, place)
        assert T.subs(s, place) == expected == N.subs(s, place) * D.subs(s, place).inv()
        assert all(response(form, place) == expected for form in forms)
    assert [form[0].rows for form in forms] == [degree] * 3
    assert r.mcmillan_degree(T) == degree == sp.degree(D.det(), s)
    assert r.right_fraction(*forms[2]) == (N, D)
    _, M, _ = r.smith_mcmillan_form(T)
    assert sum(sp.degree(sp.denom(sp.cancel(x)), s) for x in M.diagonal()) == degree


def test_columns_of_degree_zero():
    A, B, C, D = r.realise_fraction([[1, 2], [s, 3]], [[s + 1, 0], [4, 1]])
    assert sp.Matrix([[-1]]) == A
    assert response((A, B, C, D), 1) == sp.Matrix([[1, 2], [1, 3]]) * sp.Matrix([[2, 0], [4, 1]]).inv()
    constant = r.realise([[1, 2]])
    assert [M.shape for M in constant] == [(0, 0), (0, 2), (1, 0), (1, 2)]
    assert r.transfer_matrix(*constant) == sp.Matrix([[1, 2]])


@pytest.mark.parametrize("seed", range(15))
def test_smith_form_finds_planted_factors_and_multiplies_back(seed):
    rng = random.Random(seed)
    rows, columns = rng.randint(1, 4), rng.randint(1, 4)
    steps = [rng.choice([1, 1, s, s + 1, s**2 + 2]) for _ in range(rng.randint(0, min(rows, columns)))]
    planted = sp.zeros(rows, columns)
    for i, factor in enumerate(itertools.accumulate(steps, lambda a, b: sp.expand(a * b))):
        planted[i, i] = factor
    P = (unimodular(rng, rows) * planted * unimodular(rng, columns)).expand()
    U, S, V = r.smith_form(P)
    assert planted == S
    assert (over_polynomials(U) * over_polynomials(P) * over_polynomials(V)).to_Matrix() == S
    assert all(over_polynomials(W).det().is_ground and over_polynomials(W).det() != 0 for W in (U, V))


def test_smith_form_of_a_diagonal_matrix_out_of_order():
    P = sp.diag(s**2, s + 1, 0, 3 * s)
    U, S, V = r.smith_form(P)
    assert sp.diag(1, s, s**3 + s**2, 0) == S == (U * P * V).expand()


def test_smith_mcmillan_form_shows_a_pole_and_a_zero_at_one_place():
    T = sp.Matrix([[1, 1 / (z - 3)], [0, 1]])
    U, M, V = r.smith_mcmillan_form(T)
    assert sp.diag(1 / (z - 3), z - 3) == M == (U * T * V).applyfunc(sp.cancel)


@pytest.mark.parametrize(
    "T",
    [
        "(0.1*s + 1) / (s^2 + 3*s + 2)",
        [["(z/10 + 1) / ((z + 1) * (z + 2))"]],
        (0.1 * s + 1) / (s + 1) / (s + 2),
        control.tf([0.1, 1], [1, 3, 2]),
        signal.TransferFunction([0.1, 1], [1, 3, 2]),
        TransferFunction(s + 10, 10 * s**2 + 30 * s + 20, s),
        TransferFunctionMatrix([[TransferFunction(s + 10, 10 * s**2 + 30 * s + 20, s)]]),
    ],
    ids=lambda T: type(T).__name__,
)
def test_every_form_of_input_means_the_same(T):
    assert r.transfer_matrix(*r.realise(T)) == sp.Matrix([[(s / 10 + 1) / (s**2 + 3 * s + 2)]])


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (r.realise, [[[1 / s, s**2 / (s + 1)]]], r"T\[0, 1\] is improper"),
        (r.mcmillan_degree, ["1/s; s"], r"T\[1, 0\] is improper"),
        (r.realise_fraction, [[[0, 1]], [[1, 0], [s, 1]]], r"\(N D\^-1\)\[0, 0\] is improper"),
        (r.realise_fraction, [[[1, 1]], [[s, s**2], [1, s]]], "D is singular"),
        (r.realise_fraction, [[[1, 1]], [[s]]], "must be square"),
        (r.realise, [1 / (s + z)], "the variable is"),
        (r.realise, [sp.exp(-s) / s], "not a rational function"),
        (r.realise, [1 / (s + sp.sqrt(2))], r"T\[0, 0\]"),
        (r.realise, [(s + 1) ** -(10**9)], "limit"),
        (r.realise, [1 / ((s + 1) ** 2 - s**2 - 2 * s - 1)], "divides by zero"),
        (r.realise, ["__import__('os')"], "T"),
        (r.smith_form, [[[1, 1 / s]]], r"P\[0, 1\] has a denominator"),
        (r.transfer_matrix, [[[0]], [1], [1], [[1, 2]]], "D is 1 x 2"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
