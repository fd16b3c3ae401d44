"""Formulas in balls agree with the same formulas in fractions, and decide only what they prove."""

import pickle
from fractions import Fraction
from random import Random

import pytest
from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_matrices import Deferred, quotient
from exactpole.algebra.numbers.deferred_points import Entries, entries_of
from exactpole.algebra.numbers.rounding import to_floats
from exactpole.analysis import pencils
from exactpole.fields.scalars import of_float
from exactpole.real.long_norms import EuclideanNorm, rational_norm

LONG = 3**4000


def long_matrix(random, height, width):
    return linear.random_matrix(height, width, random, LONG) / LONG


def hidden(matrix):
    """The matrix as a difference of long ones, so that no ball is exact."""
    noise = long_matrix(Random(0), matrix.nrows(), matrix.ncols())
    return Deferred.known(matrix + noise) - Deferred.known(noise)


@pytest.mark.parametrize("seed", range(6))
def test_a_formula_has_the_value_that_fractions_give(seed):
    random, n = Random(seed), 2 + seed % 3
    a, b, c = (long_matrix(random, n, n) for _ in range(3))
    A, B, C = map(Deferred.known, (a, b, c))
    whole = Deferred.blocks([[A @ B.T - C, A.solve(B)], [-quotient(c, b), A.followed([(B, C)]).part(range(n, 2 * n))]])
    rows = [[a * b.transpose() - c, a.solve(b)], [-c * b.inv(), b * a + c]]
    expected = linear.stack([linear.beside(row) for row in rows])
    floats, stored = to_floats(entries_of(whole)), pickle.dumps(whole)
    assert "exact" not in vars(whole)
    assert floats == [float(Fraction(int(x.p), int(x.q))) for x in expected.entries()]
    assert pickle.loads(stored).exact == expected


def test_floats_on_a_tie_at_zero_and_below_the_normal_range():
    tiny, half = fmpq(1, 2**1074), 1 + fmpq(1, 2**53)
    values = [half, half + fmpq(2, 2**53), half + fmpq(1, 2**3000), 0, tiny / 2, tiny * 3 / 2, -tiny * 5 / 7, tiny**2]
    values += [tiny * fmpq(k * 2**k + 1, 7) for k in range(40, 56)]
    expected = [float(Fraction(int(x.p), int(x.q))) for x in map(fmpq, values)]
    assert to_floats(Entries(hidden(fmpq_mat([values])))) == expected


def test_what_balls_cannot_tell_goes_to_fractions():
    singular, near = fmpq_mat([[1, 2], [2, 4]]), fmpq_mat([[1, 2], [2, 4 + fmpq(1, 2**9000)]])
    assert (hidden(singular).rank, hidden(near).rank) == (1, 2)
    assert hidden(singular).solve(hidden(near)) is None
    assert (hidden(singular) @ hidden(singular).kernel()).is_zero
    assert not (hidden(near) - hidden(singular)).is_zero


def test_horners_rule_proves_no_wrong_polynomial():
    random, p = Random(1), fmpq_poly([6, 11, 6, 1])
    T, start = long_matrix(random, 3, 3), fmpq_mat([[1], [2], [3]])
    similar = Deferred.known(T) @ quotient(linear.companion(p), T)
    assert similar.has_polynomial(p, start)
    assert not similar.has_polynomial(p + fmpq(1, LONG), start)
    # This matrix is a root of p too, but its polynomial is another.
    assert not hidden(fmpq_mat([[-1, 0, 0], [0, -1, 0], [0, 0, -2]])).has_polynomial(p, start)


@pytest.mark.parametrize("kind", ["fro", "2"])
def test_a_long_norm_is_in_balls_and_a_rational_one_is_still_seen(kind):
    matrix = long_matrix(Random(2), 2, 3)
    norm = rational_norm(deferred := hidden(matrix), kind)
    assert isinstance(norm, EuclideanNorm) and norm.rational is None and "exact" not in vars(deferred)
    with ctx.workprec(400):
        gram = matrix * matrix.transpose()
        trace = arb(gram[0, 0] + gram[1, 1])
        square = trace if kind == "fro" else (trace + (trace**2 - 4 * arb(gram.det())).sqrt()) / 2
        assert norm.ball(300).overlaps(square.sqrt())
    assert rational_norm(hidden(fmpq_mat([[3, 4], [0, 0]])), kind).rational == 5
    assert rational_norm(hidden(fmpq_mat([[0, matrix[0, 0]], [0, 0]])), kind).rational == abs(matrix[0, 0])


@pytest.mark.parametrize("blocks", [(), (1,), (1, 1), (2, 1), (3,)])
def test_a_pencil_splits_as_it_was_planted(blocks):
    random, n = Random(len(blocks)), 2 + sum(blocks)
    E, A, first = linear.identity(n), linear.identity(n), 2
    A[0, 0], A[0, 1], A[1, 1] = -2, 1, 3
    for size in blocks:
        for k in range(first, first + size):
            E[k, k] = 0
            if k > first:
                E[k - 1, k] = 1
        first += size
    P, Q = (linear.random_matrix(n, n, random, 99) for _ in range(2))
    E, A, B = P * E * Q, P * A * Q, linear.random_matrix(n, 1, random, 9)
    parts = pencils.decomposition(*map(hidden, (E, A, B)))
    assert (parts.index, parts.proper) == (max(blocks, default=0), max(blocks, default=0) < 2)
    assert parts.A.exact.charpoly() == fmpq_poly([-6, -1, 1])
    if parts.proper:
        F, G, C, D = (M.exact for M in (parts.A, parts.B, parts.C, parts.D))
        assert (E * 7 - A).solve(B) == C * (linear.identity(2) * 7 - F).solve(G) + D


@pytest.mark.parametrize("seed", range(40))
def test_a_singular_pencil_has_no_split(seed):
    random = Random(seed)
    E, A = (fmpq_mat(4, 4, [int(random.random() < 0.25) for _ in range(16)]) for _ in range(2))
    assert (pencils.split(E, A, A) is None) == all((E * s - A).det() == 0 for s in range(5))


def test_a_float_is_the_decimal_that_prints_it():
    random = Random(0)
    values = [0.0, -0.0, 1e22, -1.5e300, 5e-324, 1e-5, 120.0, -0.25]
    for x in values + [random.gauss(0, 1) * 10.0 ** random.randint(-30, 30) for _ in range(200)]:
        assert of_float(x) == fmpq(*Fraction(repr(x)).as_integer_ratio())
