"""The bounds that hold at any size, against SciPy's Riccati equations and optima that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from flint import arb_mat, fmpq, fmpq_mat
from sympy import Rational

import exactpole as ep
from exactpole import runtime
from exactpole.analysis.riccati import Riccati, definiteness
from exactpole.convert.requests import pose, to_request, with_stable_others
from exactpole.methods.tuning import convex_bounds
from exactpole.methods.tuning.task import Task
from exactpole.model.objectives import Goal


def plant_of(seed, n, m, p):
    random = np.random.default_rng(seed)
    return (random.integers(-3, 4, shape) for shape in ((n, n), (n, m), (p, n)))


def lqg_channels(n, m, p):
    return {"B1": np.eye(n, n + p), "C1": np.eye(n + m, n), "D12": np.eye(n + m, m, -n), "D21": np.eye(p, n + p, n)}


def far_bound(system, measure, **keys):
    problem = pose(with_stable_others(to_request(keys, A=system)))
    far = getattr(convex_bounds, measure)(Task.of(replace(problem, objective=Goal(measure))), fmpq(1, 1000))
    return far and float(far.cost)


def test_a_riccati_solution_is_enclosed():
    with runtime.precision(128):
        X = Riccati(fmpq_mat([[0, 1], [0, 0]]), fmpq_mat([[0, 0], [0, 1]]), fmpq_mat([[1, 0], [0, 2]])).solution()
        assert X.contains(arb_mat([[2, 1], [1, 2]])) and X[0, 0].rad() < 1e-20


def test_no_solution_is_claimed_for_a_mode_on_the_axis_that_costs_nothing():
    with runtime.precision(128):
        assert Riccati(fmpq_mat([[0]]), fmpq_mat([[1]]), fmpq_mat([[0]])).solution() is None
        assert Riccati(fmpq_mat([[0]]), fmpq_mat([[-1]]), fmpq_mat([[1]])).has_imaginary_eigenvalue()
        assert [definiteness(arb_mat([[1, x], [x, 1]])) for x in (0, 1, 2)] == [1, 0, -1]


@pytest.mark.parametrize(("n", "m", "dt"), [(4, 2, 0), (3, 1, 1), (12, 3, 0)])
def test_state_feedback_of_least_h2_norm_is_the_regulator(n, m, dt):
    A, B, _ = plant_of(n, n, m, 1)
    channels = {"B1": np.eye(n), "C1": np.eye(n + m, n), "D12": np.eye(n + m, m, -n)}
    design = ep.tune(ep.System(A, B, dt=dt, performance=channels), minimize="h2", gap="1e-25")
    solve = scipy.linalg.solve_discrete_are if dt else scipy.linalg.solve_continuous_are
    low, high = design.bounds
    assert 0 <= high - low <= high / 10**25
    assert float(low) == pytest.approx(np.trace(solve(A, B, np.eye(n), np.eye(m))) ** 0.5, rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_h2_bound_is_the_norm_of_the_lqg_loop(seed):
    A, B, C = plant_of(seed, 3, 1, 2)
    X, Y = (scipy.linalg.solve_continuous_are(a, b, np.eye(3), np.eye(b.shape[1])) for a, b in ((A, B), (A.T, C.T)))
    system = ep.System(A, B, C, performance=lqg_channels(3, 1, 2))
    known = np.trace(X + B.T.dot(X).T @ B.T @ X @ Y) ** 0.5
    assert far_bound(system, "h2", feedback="output") == pytest.approx(known, rel=1e-9)


@pytest.mark.parametrize("a", [-2, 0, 3])
def test_the_hinf_bound_of_one_state(a):
    """With X = Y, the coupling X = level and the equation 2 a X + 1 = (1 - 1 / level^2) X^2 give the optimum."""
    system = ep.System([[a]], [[1]], [[1]], performance=lqg_channels(1, 1, 1))
    known = max(a + (a * a + 2) ** 0.5, (a * a + 1) ** -0.5 * (a < 0))
    assert known * 0.999 <= far_bound(system, "hinf", feedback="output") <= known


@pytest.mark.parametrize(("seed", "dt", "measure"), [(0, 0, "hinf"), (1, 1, "hinf"), (1, 1, "h2")])
def test_no_bound_is_above_a_controller_that_exists(seed, dt, measure):
    A, B, C = plant_of(seed, 2, 1, 1)
    channels = lqg_channels(2, 1, 1) | {"D11": np.eye(3)[::-1] / 4}
    system = ep.System(A / 4, B + 4, C + 4, dt=dt, performance=channels)
    design = ep.tune(system, feedback="output", order=1, minimize=measure, gap=1, search="float")
    assert 0.5 * design.bounds[1] < far_bound(system, measure, feedback="output") <= design.bounds[1]


def test_the_best_decay_of_two_masses_and_a_spring():
    low, high = ep.tune("1/(s^4 + 2*s^2)", order=2, maximize="decay", gap="1e-6").bounds
    assert low**2 <= Rational(3, 5) <= high**2 and high - low <= high / 10**6


def test_the_best_decay_of_a_sampled_loop():
    """The roots of z^2 - z + k sum to 1, so the best is a double one at 1/2."""
    low, high = ep.tune("1/(z^2 - z)", dt="0.1", maximize="decay", gap="0.001").bounds
    assert 0.999 * high <= low <= 10 * np.log(2) <= high * (1 + 1e-15)
