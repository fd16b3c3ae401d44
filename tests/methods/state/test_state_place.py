"""place and place_observer. Every test forms the closed loop again, exactly."""

import pickle
import warnings
from random import Random

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat
from state_plants import (
    PLANT,
    S,
    block_sizes,
    exact,
    eye,
    monic,
    repeated_target,
    seeds,
    sparse,
    uncontrollable,
    with_roots,
)

import exactpole as ep
from exactpole.algebra.basics import linear
from exactpole.analysis import controllability
from exactpole.model.system import System

CHAIN = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


def closed(A, B, design):
    return exact(A) - exact(B) * exact(design.K)


def test_one_input_has_the_textbook_gain():
    assert ep.place(CHAIN, [0, 0, 1], [-1, -2, -3]).K.tolist() == [[6, 11, 6]]


@pytest.mark.parametrize("seed", seeds(20, 80))
def test_any_repeats_on_any_pair_at_any_scale(seed):
    random = Random(seed)
    A, B, _ = uncontrollable(random, random.randint(1, 5), random.randint(0, 3), random.randint(1, 3))
    rate = fmpq(10) ** random.choice([-9, -3, 0, 3, 9])
    A, B = A * rate, B * fmpq(10) ** random.choice([-9, 0, 9])
    # What two random gains leave in common is what no gain moves.
    first, second = ((A - B * sparse(random, B.ncols(), A.nrows(), bound=10**9)).charpoly() for _ in range(2))
    fixed = first.gcd(second)
    target = fixed * monic(repeated_target(random, A.nrows() - fixed.degree())(S / random.choice([1, rate])))
    assert (A - B * exact(ep.place(A, B, target, seed=seed).K)).charpoly() == target
    K = exact(ep.place_observer(A.transpose(), B.transpose(), target).K)
    assert (A.transpose() - K * B.transpose()).charpoly() == target


@pytest.mark.parametrize("seed", range(8))
def test_states_on_different_scales(seed):
    random = Random(seed)
    T = fmpq_mat(5, 5, [fmpq(10) ** random.randint(-9, 9) * (i == j) for i in range(5) for j in range(5)])
    A, B = T * sparse(random, 5, 5) * T.inv(), T * sparse(random, 5, 2)
    assert (A - B * exact(ep.place(A, B, range(-5, 0)).K)).charpoly() == with_roots(*range(-5, 0))


def test_deadbeat_takes_the_fewest_steps():
    random = Random(1)
    A, B = sparse(random, 7, 7), sparse(random, 7, 3)
    assert block_sizes(A - B * exact(ep.place(A, B, [0] * 7, dt=1).K), 0) == [3, 2, 2]


def test_poles_shared_with_the_open_loop():
    A, B = sp.diag(-1, -2, 3, 4), sp.Matrix([[1, 0], [0, 1], [1, 1], [1, -1]])
    assert closed(A, B, ep.place(A, B, [-1, -1, -2, 3])).charpoly() == with_roots(-1, -1, -2, 3)
    assert ep.place(A, B, [-1, -2, 3, 4]).K.is_zero_matrix


def test_equal_inputs_share_the_work():
    assert ep.place([[0, 1], [0, 0]], [[0, 0, 0], [1, 1, 0]], [-2, -2]).K.tolist() == [[2, 2], [2, 2], [0, 0]]


def test_no_gain_is_spent_on_states_that_no_input_reaches():
    assert ep.place([[1, 5], [0, -3]], [1, 0], [-1, -3]).K.tolist() == [[2, 0]]


def test_zero_input():
    assert ep.place([[0, 1], [-2, -3]], [0, 0], [-1, -2]).K.tolist() == [[0, 0]]
    with pytest.raises(ep.Infeasible, match="mode at -2"):
        ep.place([[0, 1], [-2, -3]], [0, 0], [-1, -3])


@pytest.mark.parametrize(
    ("block", "named"),
    [
        ([["1/2", 0], [0, "1/2"]], r"1/2 \(2 times\)"),
        ([[1, 2], [-2, 1]], r"1 \+/- 2i"),
        ([[0, 2], [1, 0]], r"about -1\.41421, about 1\.41421"),
        ([[0, -2], [1, 0]], r"about 0 \+/- 1\.41421i"),
    ],
)
def test_fixed_modes_are_named(block, named):
    A = sp.diag(0, sp.Matrix(block).applyfunc(sp.Rational))
    with pytest.raises(ep.Infeasible, match=f"uncontrollable modes at {named}"):
        ep.place(A, [1, 0, 0], [-1, -2, -3])
    with pytest.raises(ep.Infeasible, match=f"unobservable modes at {named}"):
        ep.place_observer(A, [1, 0, 0], [-1, -2, -3])


def test_a_fixed_mode_counts_as_often_as_it_occurs():
    with pytest.raises(ep.Infeasible, match="mode at -1"):
        ep.place(sp.diag(0, -1, -1), [1, 0, 0], [-1, -2, -3])


def test_a_pair_that_is_uncontrollable_only_modulo_the_prime():
    p = linear._PRIME
    A, B = fmpq_mat([[0, 0, 0], [p, 0, 0], [0, 1, 0]]), fmpq_mat([[1, p], [0, 0], [0, p]])
    assert controllability.decompose(A, B).indices == (2, 1)
    assert (A - B * exact(ep.place(A, B, [-1, -1, -1]).K)).charpoly() == (S + 1) ** 3


def test_outputs_that_determine_the_state():
    (A, B), C = PLANT, sp.Matrix([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 2, 0], [0, 0, 1, 1], [1, 0, 0, 1]])
    K = ep.place(A, B, [-1, -1, -2, -3], C=C).K
    assert exact(A - B * K * C).charpoly() == with_roots(-1, -1, -2, -3)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_gain_is_about_as_good_as_scipys(seed):
    signal, random = pytest.importorskip("scipy.signal"), np.random.default_rng(seed)
    A, B, poles = random.integers(-3, 4, (8, 8)), random.integers(-3, 4, (8, 3)), [-1 + 1j, -1 - 1j, *range(-7, -1)]
    design = ep.place(A, B, poles)
    assert closed(A, B, design).charpoly() == with_roots(*range(-7, -1)) * (S**2 + 2 * S + 2)
    with warnings.catch_warnings(action="ignore"):
        gains = design.to_numpy(), signal.place_poles(A * 1.0, B * 1.0, poles).gain_matrix
    ours, theirs = (np.array([np.linalg.norm(K), np.linalg.cond(np.linalg.eig(A - B @ K)[1])]) for K in gains)
    assert (ours < 4 * theirs).all()


def test_the_seed_fixes_the_gain():
    first, again, other = (ep.place(*PLANT, [-1, -2, -3, -4], seed=seed) for seed in (0, 0, 1))
    assert first.K == again.K != other.K


@pytest.mark.parametrize(
    ("others", "dt", "inside"),
    [
        ("stable", 0, lambda z: z.real < 0),
        ("stable", 1, lambda z: abs(z) < 1),
        ("free", 0, np.isfinite),
        (ep.HalfPlane(-6), 0, lambda z: z.real <= -6),
        (ep.Disc("0.1"), 1, lambda z: abs(z) <= 0.1),
        (ep.RealInterval(-3, -2), 0, lambda z: abs(z.imag) < 1e-9 and -3 <= z.real <= -2),
    ],
)
def test_regions(others, dt, inside):
    design = ep.place(*PLANT, ["-1/2"], others=others, dt=dt)
    rest, remainder = divmod(closed(*PLANT, design).charpoly(), S + fmpq(1, 2))
    assert remainder == 0 and design.verify()
    assert all(inside(complex(root)) for root, _ in rest.complex_roots())


def test_a_region_of_one_point():
    assert ep.place(CHAIN, [0, 0, 1], [-1], others=ep.RealInterval(-2, -2)).K.tolist() == [[4, 8, 5]]


def test_poles_that_are_left_open_stay_where_they_are_good():
    A = sp.diag(-7, -5, 1)
    assert closed(A, [1, 1, 1], ep.place(A, [1, 1, 1], [-1], others="stable")).charpoly() == with_roots(-7, -5, -1)


def test_fixed_modes_and_the_others():
    A = sp.diag(1, 0)
    assert ep.place(A, [1, 0], [-1], others=ep.HalfPlane(0)).K.tolist() == [[2, 0]]
    with pytest.raises(ep.Infeasible, match=r"mode at 0.*Re s < 0"):
        ep.place(A, [1, 0], [-1], others="stable")
    with pytest.raises(ep.Infeasible, match="mode at 0"):
        ep.place(A, [1, 0], [-1, -2], others="free")


@pytest.mark.parametrize("poles", [[-1], [-1] * 4])
def test_the_number_of_poles(poles):
    with pytest.raises(ep.InputError, match="3 states"):
        ep.place_observer(CHAIN, [1, 0, 0], poles)


def test_observer():
    design = ep.place_observer(CHAIN, [1, 0, 0], [-1, -2, -3])
    assert design.K.tolist() == [[6], [11], [6]]
    assert design.verify() and design.poles == (-3, -2, -1) and "Observer gain" in repr(design)
    assert pickle.loads(pickle.dumps(design)) == design
    with pytest.raises(ep.InputError, match="C is 1 x 2"):
        ep.place_observer(CHAIN, [1, 0], [-1, -2, -3])


def test_observer_with_a_structure():
    A, C = sp.Matrix(CHAIN), sp.Matrix([[1, 0, 0], [0, 1, 0]])
    K = ep.place_observer(A, C, [-1, -2, -3], structure=[[1, 0], [0, 1], [0, 1]]).K
    assert K[0, 1] == K[1, 0] == K[2, 0] == 0
    assert exact(A - K * C).charpoly() == with_roots(-1, -2, -3)
    with pytest.raises(ep.Infeasible, match="unobservable mode at 5"):
        ep.place_observer(sp.diag(1, 5), [1, 0], [-1, -2], structure=[1, 0])


def test_minimal_part_keeps_the_closed_loop():
    random = Random(3)
    A, B, planted = uncontrollable(random, 3, 2, 2)
    for C in (sparse(random, 2, 5), fmpq_mat(2, 5)):
        (part, fixed), K = controllability.minimal_part(System(A, B, C)), sparse(random, 2, 2)
        assert fixed % planted == 0
        assert (A - B * K * C).charpoly() == fixed * (part.A - part.B * K * part.C).charpoly()


def displacement(A, B, design):
    """How far the poles of the rounded gain are from the exact ones, by FLINT's roots."""
    with warnings.catch_warnings(action="ignore"):
        K = fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in design.to_numpy().tolist()])
    roots = [complex(root) for root, _ in (A - B * K).charpoly().complex_roots()]
    return max(min(abs(root - complex(pole)) for pole in design.poles) for root in roots)


def test_rounding_warns_on_a_stiff_plant():
    A = fmpq_mat([[0, 1, 0, 0], [0, 0, fmpq(3, 7), 0], [-1, -300000, -700000, 110000], [0, 0, 0, -(10**6)]])
    B = fmpq_mat([[0], [0], [0], [10**6]])
    design = ep.place(A, B, [-1, -1, -3, -4])
    assert (A - B * exact(design.K)).charpoly() == with_roots(-1, -1, -3, -4)
    moved = displacement(A, B, design)
    with pytest.warns(RuntimeWarning, match=f"by {moved:.2g}"):
        design.to_numpy()


def test_a_huge_gain_may_round_harmlessly():
    A = fmpq_mat(10, 10, [-i * (i == j) + fmpq(i == j + 1, 16) for i in range(10) for j in range(10)])
    B, poles = linear.submatrix(eye(10), None, [0]), range(-40, -12, 3)
    design = ep.place(A, B, poles)
    assert (A - B * exact(design.K)).charpoly() == with_roots(*poles)
    with warnings.catch_warnings(action="error"):
        assert abs(design.to_numpy()).max() > 1e21
    assert float(design.rounding_error()) == pytest.approx(displacement(A, B, design), abs=1e-13)


@pytest.mark.slow
def test_a_hundred_states():
    random = Random(0)
    A, B = sparse(random, 100, 100), sparse(random, 100, 3)
    K = exact(ep.place(A, B, range(-100, 0)).K)
    # By Sylvester's determinant identity, s is a pole when I + K (sI - A)^-1 B is singular.
    assert all((eye(3) + K * (eye(100) * s - A).solve(B)).det() == 0 for s in range(-100, 0))


@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 2), (3, 5)])
def test_the_polynomial_after_a_low_rank_update(n, m):
    random = Random(n)
    A, B, K = sparse(random, n, n) / 3, sparse(random, n, m) / 5, sparse(random, m, n) / 7
    assert linear.updated_charpoly(A, B, K) == (A - B * K).charpoly()
