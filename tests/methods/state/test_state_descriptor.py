"""place_descriptor, against determinants that are interpolated here."""

import math
import pickle
from random import Random

import numpy as np
import pytest
import sympy as sp
from flint import fmpq_mat
from state_plants import S, exact, eye, floats, monic, pencil_determinant, repeated_target, seeds, sparse, with_roots

import exactpole as ep

random = Random(4)
E, A, B = sparse(random, 4, 3) * sparse(random, 3, 4), sparse(random, 4, 4), sparse(random, 4, 2)


def determinant(E, A, B, design):
    return monic(pencil_determinant(E + B * exact(design.Kd), A - B * exact(design.K)))


def place(*arguments, **options):
    return ep.place_descriptor(*arguments, search="float", **options)


@pytest.mark.parametrize(("derivative", "count"), [(False, 3), (False, 2), (False, 0), (True, 4), (True, 2), (True, 0)])
def test_any_number_of_finite_poles(derivative, count):
    design = place(E, A, B, [-1] * count, derivative=derivative)
    assert determinant(E, A, B, design) == (S + 1) ** count
    assert design.verify() and design.poles == (-1,) * count and design.is_stable
    assert derivative or design.Kd.is_zero_matrix


def test_there_are_no_impulses_where_that_can_be_had():
    assert place(E, A, B, [-1, -2, -3]).index == place(E, A, B, [-1, -2], derivative=True).index == 1
    assert place(E, A, B, [-1, -2]).index == 2


@pytest.mark.parametrize("seed", seeds(10, 60))
def test_sparse_pencils_of_every_kind(seed):
    """Whatever some feedback reaches is reached, and what random feedbacks all fail to reach is refused."""
    random, derivative = Random(seed), seed % 2 == 0
    n, m, density = random.randint(1, 4), random.randint(1, 2), random.choice([0.3, 0.6])
    E, A, B = (sparse(random, n, columns, density) for columns in (n, n, m))

    def reached(density, bound):
        K, Kd = (sparse(random, m, n, density, bound) for _ in range(2))
        return pencil_determinant(E + B * Kd * int(derivative), A - B * K)

    first, second = reached(1, 10**9), reached(1, 10**9)
    if first == 0:
        with pytest.raises(ep.Infeasible, match="regular"):
            place(E, A, B, [], derivative=derivative)
        return
    fixed = first.gcd(second)
    for target in filter(None, (reached(0.4, 1), fixed * repeated_target(random, first.degree() - fixed.degree()))):
        design = place(E, A, B, target, derivative=derivative, weight=random.choice([1, "1/2"]))
        assert determinant(E, A, B, design) == monic(target)
    if first.degree() < n:
        with pytest.raises(ep.Infeasible, match=f"at most {first.degree()}"):
            place(E, A, B, first * S, derivative=derivative)


def test_a_singular_open_loop_is_made_regular():
    E, A, B = fmpq_mat([[1, 0], [0, 0]]), fmpq_mat([[0, 1], [0, 0]]), fmpq_mat([[0], [1]])
    assert pencil_determinant(E, A) == 0
    assert determinant(E, A, B, ep.place_descriptor(E, A, B, [-5])) == S + 5


def test_more_poles_than_the_rank_of_e():
    with pytest.raises(ep.Infeasible, match=r"rank of E is 3.*derivative=True"):
        place(E, A, B, [-1, -2, -3, -4])


def test_an_invertible_e_keeps_all_poles_finite():
    assert determinant(eye(4), A, B, place(eye(4), A, B, range(-4, 0))) == with_roots(*range(-4, 0))
    with pytest.raises(ep.Infeasible, match="4 finite poles, not 3"):
        place(eye(4), A, B, [-1, -2, -3])


def test_a_fixed_mode_is_named():
    with pytest.raises(ep.Infeasible, match="mode at 7/2"):
        place(sp.diag(1, 2, 0), sp.diag(1, 7, 1), [1, 0, 1], [-1, -2], derivative=True)


@pytest.mark.slow
def test_the_weight_matters():
    small, robust = (place(E, A, B, [-1, -2, -3], weight=weight) for weight in (0, 1))
    assert float(small.norm()) < float(robust.norm()) and float(robust.condition()) < float(small.condition())


def test_the_closed_loop_agrees_with_scipy():
    eig, design = pytest.importorskip("scipy.linalg").eig, place(E, A, B, [-1, -2, -3], derivative=True)
    K, Kd = map(floats, (design.K, design.Kd))
    e, a, b = (floats(matrix.tolist()) for matrix in (E, A, B))
    e, a = e + b @ Kd, a - b @ K
    peak = max(np.linalg.norm(np.linalg.solve(1j * w * e - a, b), 2) for w in [0, *np.geomspace(1e-2, 1e5, 3000)])
    assert float(design.hinf_norm()) == pytest.approx(peak, rel=1e-4)
    poles, left, right = eig(a, e, left=True)
    for pole, estimate in zip(design.poles, design.pole_conditions(), strict=True):
        k = np.argmin(abs(poles - float(pole)))
        row = left[:, k].conj() @ e
        assert float(estimate) == pytest.approx(
            np.linalg.norm(row) / abs(row @ right[:, k]) * np.linalg.norm(right[:, k])
        )
    assert pickle.loads(pickle.dumps(design)) == design and "Kd" in repr(design)


def test_rounding_that_brings_a_pole_back_from_infinity_warns():
    design = place(E, A, B, [-1, -2], derivative=True)
    with pytest.warns(RuntimeWarning, match="finite poles instead of 2"):
        design.to_numpy()
    assert float(design.rounding_error()) == math.inf


def test_a_loop_that_differentiates_has_no_state_space_form():
    design = place(E, A, B, [-1, -2])
    assert float(design.hinf_norm()) == math.inf
    with pytest.raises(ep.InputError, match="differentiates"):
        design.closed_loop("sympy")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((eye(3), A, B, [-1]), {}, "E is 3 x 3"),
        ((E, A, B, [-1] * 5), {}, "only 4 states"),
        ((E, A, B, [-1]), {"derivative": "yes"}, "derivative"),
        ((sp.eye(4) * sp.Symbol("m"), A, B, [-1] * 4), {"weight": "1/2"}, "cannot take"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ep.InputError, match=message):
        place(*arguments, **options)


def test_weight_zero_gives_a_gain_where_the_least_one_is_singular():
    mass, motion, inputs = sp.diag(0, -1, 0), sp.diag(0, 0, 1), sp.Matrix([[-1, 1], [0, 2], [0, 0]])
    design = ep.place_descriptor(mass, motion, inputs, [], weight=0, search="float")
    determinant = (sp.Symbol("s") * mass - motion + inputs * design.K).det().expand()
    assert determinant.is_Rational and determinant != 0
    assert design.K.norm() < sp.Rational(1, 10) and "With weight 0" in design.proof
