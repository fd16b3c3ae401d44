"""Systems and results in python-control, SciPy and SymPy, with the real libraries."""

import pickle
import sys

import control
import numpy as np
import pytest
import scipy.signal
import sympy
from problem_texts import ARRAYS, PROBLEM
from sympy.physics.control import MIMOFeedback, StateSpace

import exactpole as ep

A, B, C = (ARRAYS[key] for key in "ABC")
D = np.zeros((2, 2))
POLES = PROBLEM["poles"]
EXACT = [sympy.Matrix(PROBLEM[key]) for key in "ABC"]


@pytest.fixture(scope="module")
def least():
    return ep.place_min_norm(**PROBLEM)


@pytest.mark.parametrize(
    "system", [control.ss(A, B, C, D), scipy.signal.StateSpace(A, B, C, D), StateSpace(*EXACT, sympy.zeros(2))]
)
def test_a_system_is_the_same_problem_as_its_matrices(system, least):
    assert ep.Problem(system, POLES, feedback="output").minimize("fro").K == least.K


@pytest.mark.parametrize("dt", [0.1, True])
@pytest.mark.parametrize("make", [control.ss, scipy.signal.StateSpace])
def test_the_time_base_comes_in_and_goes_out(make, dt):
    design = ep.Problem(make(A, B, C, D, dt=dt), [0.1, 0.2, 0.3], feedback="output").minimize("fro")
    assert design.is_stable
    for library in ("control", "scipy"):
        for system in (design.controller(library), design.closed_loop(library)):
            assert (system.dt, type(system.dt)) == (dt, type(dt))


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.nlsys(lambda t, x, u, p: x, states=1, inputs=1), "no linear model"),
        (control.ss([], [], [], 1), "no states"),
        (A, "or a system, then the poles"),
    ],
)
def test_other_systems_are_refused_with_the_reason(system, message):
    with pytest.raises(ep.InputError, match=message):
        ep.Problem(system, POLES, feedback="output")


def test_a_system_in_place_of_a_matrix_needs_no_other_matrix():
    with pytest.raises(ep.InputError, match="B must be left out"):
        ep.place(control.ss(A, B, C, D), B, POLES)


@pytest.mark.parametrize(("outputs", "order", "poles"), [(C, 0, POLES), (C[:1], 1, [-1, -2, -3 + 1j, -3 - 1j])])
def test_control_feedback_closes_the_same_loop(outputs, order, poles):
    design = ep.place(A, B, poles, C=outputs, order=order)
    loop = control.feedback(control.ss(A, B, outputs, 0), design.controller())
    assert np.allclose(np.poly(loop.A), np.poly(poles))
    times = np.linspace(0, 10, 50)
    theirs, ours = (control.step_response(system, times).outputs for system in (loop, design.closed_loop()))
    assert abs(theirs).max() > 0.1 and np.allclose(theirs, ours)


def test_sympy_closes_the_same_loop_exactly():
    design = ep.place(PROBLEM["A"], PROBLEM["B"], POLES)
    plant = StateSpace(*EXACT[:2], sympy.eye(3), sympy.zeros(3, 2))
    loop = MIMOFeedback(plant, design.controller("sympy")).doit()
    assert loop.state_matrix == design.closed_loop("sympy").state_matrix
    assert loop.state_matrix.eigenvals() == dict.fromkeys(POLES, 1)


def test_sympy_is_not_given_a_discrete_loop_as_a_continuous_one():
    design = ep.place(1, 1, [0], dt=1)
    if hasattr(sympy.physics.control, "DiscreteStateSpace"):
        assert design.closed_loop("sympy").sampling_time == 1
    else:
        with pytest.raises(ep.InputError, match="discrete"):
            design.closed_loop("sympy")


@pytest.mark.parametrize("theirs", [control.place, control.acker])
def test_only_the_call_changes_from_python_control(theirs):
    b, poles = B[:, :1], np.array([-1, -2 + 1j, -2 - 1j])
    design, K = ep.place(A, b, poles), np.atleast_2d(theirs(A, b, poles))
    assert np.allclose(A - b @ design, A - b @ K) and np.allclose(-design @ A[0], -K @ A[0])
    assert np.allclose(control.ss(A - b @ design, b, C, 0).poles().sum(), -5)


def test_results_live_in_sympy(least):
    x, K = sympy.Symbol("x"), least.K
    controller = (x * K[0, 0] + K[1, 1]) ** 2
    expected = (2 * float(K[0, 0]) + float(K[1, 1])) ** 2
    assert float(controller.subs(x, 2)) == pytest.approx(expected)
    assert sympy.lambdify(x, controller)(2) == pytest.approx(expected)
    assert float(sympy.simplify(controller).subs(x, 2)) == pytest.approx(expected)
    assert sympy.latex(K).startswith(r"\left[\begin{matrix}")
    assert pickle.loads(pickle.dumps(K)) == K == pickle.loads(pickle.dumps(least)).K


def test_a_missing_extra_names_the_command_that_installs_it(least, monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match=r'pip install "exactpole\[control\]"'):
        least.controller("control")
