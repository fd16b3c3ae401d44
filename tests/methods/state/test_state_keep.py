"""others="keep": the stable poles stay exactly, though their polynomial is irrational."""

from random import Random

import pytest
import sympy as sp
from flint import acb_poly, arb, arb_mat, ctx, fmpq, fmpq_mat
from state_plants import PLANT, S, block_sizes, exact, eye, invertible, sparse, with_roots

import exactpole as ep


def balls(design):
    rows = design.enclosure("1e-90")
    return arb_mat([[arb(fmpq(low.p, low.q)).union(arb(fmpq(high.p, high.q))) for low, high in row] for row in rows])


def stable_factor(A, discrete=False):
    roots = [root for root, power in A.charpoly().complex_roots() for _ in range(power)]
    return acb_poly.from_roots([z for z in roots if (abs(z) < 1 if discrete else z.real < 0)])


def assert_keeps(A, feedback, target, discrete=False):
    """The closed loop's polynomial is the target times the stable factor, to 60 digits."""
    difference = acb_poly((arb_mat(A) - feedback).charpoly()) - stable_factor(A, discrete) * acb_poly(target)
    assert all(abs(c) < fmpq(1, 10**60) for c in difference.coeffs())


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(400):
        yield


def test_a_saddle_has_a_quadratic_gain():
    design = ep.place([[0, 1], [2, 0]], [0, 1], [-3], others="keep")
    assert design.K.applyfunc(sp.expand).tolist() == [[2 + 3 * sp.sqrt(2), 3 + sp.sqrt(2)]]
    assert design.verify()


@pytest.mark.parametrize("seed", range(12))
def test_random_plants(seed):
    random = Random(seed)
    n, m, discrete = random.randint(2, 7), random.randint(1, 3), seed % 3 == 0
    A, B = sparse(random, n, n) / (4 if discrete else 1), sparse(random, n, m, bound=9)
    moved = n - stable_factor(A, discrete).degree()
    target = with_roots(*(fmpq(-1 - k // 2, 7) for k in range(moved)))
    K = balls(ep.place(A, B, target, others="keep", dt=int(discrete)))
    assert_keeps(A, arb_mat(B) * K, target, discrete)
    # The gain is zero on the stable subspace, which is the range of the unstable factor.
    unstable, image = acb_poly(A.charpoly()) // stable_factor(A, discrete), K * 0
    for coefficient in reversed(unstable.coeffs()):
        image = image * arb_mat(A) + K * coefficient.real
    assert all(abs(x) < fmpq(1, 10**60) for x in image.entries())


def test_a_rational_stable_factor_gives_a_rational_gain():
    T = invertible(Random(0), 4)
    A, B = T * exact(sp.diag(sp.Matrix([[0, 1], [-1, -3]]), 0, 2)) * T.inv(), sparse(Random(1), 4, 2)
    K = exact(ep.place(A, B, [-1, -1], others="keep").K)
    assert (A - B * K).charpoly() == (S**2 + 3 * S + 1) * (S + 1) ** 2
    assert K * A * (A - eye(4) * 2) == fmpq_mat(2, 4)


@pytest.mark.parametrize(
    ("blocks", "inputs", "target"),
    [
        ([[[0, 1], [2, 0]], [[0, 1], [2, 0]]], 2, (S + 1) * (S + 2)),  # a repeated irrational mode
        ([[[0, 1], [2, 0]], [[0, 1], [3, 0]], [[0, 1], [6, 0]]], 1, (S + 1) ** 3),  # fields that overlap
        ([[[0, 1], [2, 0]], [[-1]]], 1, S + 1),  # the new pole is one that is kept
        ([[[0, 1], [2, 0]], [[1]]], 1, S**2 - 2),  # and an irrational one
        ([[[0, 1], [2, 0]], [[1]]], 2, S**2 - 2),
        ([[[0, 1], [-1, 0]], [[0, 1], [1, 1]]], 2, (S + 1) ** 3),  # poles on the axis are not stable
    ],
)
def test_awkward_spectra(blocks, inputs, target):
    A = exact(sp.diag(*map(sp.Matrix, blocks)))
    B = sparse(Random(5), A.nrows(), inputs, bound=9)
    assert_keeps(A, arb_mat(B) * balls(ep.place(A, B, target, others="keep")), target)


def test_fixed_modes():
    A, B = exact(sp.diag(sp.Matrix([[0, 1], [2, 0]]), 3, -4)), fmpq_mat([[0], [1], [0], [0]])
    assert_keeps(A, arb_mat(B) * balls(ep.place(A, B, [-1, 3], others="keep")), (S + 1) * (S - 3))
    with pytest.raises(ep.Infeasible, match="mode at 3"):
        ep.place(A, B, [-1, -2], others="keep")


def test_nothing_to_move_and_the_wrong_count():
    assert ep.place([[0, 1], [-1, -3]], [0, 1], [], others="keep").K.is_zero_matrix
    with pytest.raises(ep.InputError, match="There are 2, but poles has 1"):
        ep.place(*PLANT, [-1], others="keep")


def test_observer_and_full_rank_outputs():
    A, B = map(exact, PLANT)
    K = balls(ep.place_observer(A, B.transpose(), [-1, -2], others="keep"))
    assert_keeps(A, K * arb_mat(B.transpose()), with_roots(-1, -2))
    C = invertible(Random(0), 4)
    assert_keeps(A, arb_mat(B) * balls(ep.place(A, B, [-1, -2], C=C, others="keep")) * arb_mat(C), with_roots(-1, -2))


def test_robust_with_jordan_blocks():
    A, B = map(exact, PLANT)
    design = ep.place_robust(A, B, [-1, -1], others="keep", jordan={-1: [1, 1]})
    assert_keeps(A, arb_mat(B) * balls(design), (S + 1) ** 2)
    # Two eigenvectors at -1: one more rank-one term leaves the matrix singular.
    shifted = arb_mat(A + eye(4) + sparse(Random(0), 4, 1) * sparse(Random(1), 1, 4)) - arb_mat(B) * balls(design)
    assert abs(shifted.det()) < fmpq(1, 10**60)
    rational = exact(sp.diag(-1, 1, 2))
    K = exact(ep.place_robust(rational, eye(3), [-2, -2], others="keep", jordan={-2: [2]}).K)
    assert block_sizes(rational - K, -2) == [2]


def test_rosenbrock_on_the_unstable_part():
    # B has rank 2, but the second input reaches only the stable mode.
    A, B = sp.diag(sp.Matrix([[0, 1], [2, 0]]), 1, -1), [[0, 0], [1, 0], [1, 0], [0, 1]]
    with pytest.raises(ep.Infeasible, match="Rosenbrock"):
        ep.place_robust(A, B, [-2, -2], others="keep", jordan={-2: [1, 1]})


def test_too_large_a_field_is_refused_with_advice():
    A = sparse(Random(0), 24, 24)
    design = ep.place(A, sparse(Random(1), 24, 2), [-1] * (24 - stable_factor(A).degree()), others="keep")
    with pytest.raises(ep.Undecided, match="a region that holds them"):
        design.K[0].as_crootof()
