"""Sampling, and designs beside a dead time."""

import math
import pickle

import control
import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy

import exactpole as ep

PROCESS, PAIR = "2*exp(-3*s)/(10*s+1)", ["-0.15+0.15i", "-0.15-0.15i"]


@pytest.mark.parametrize("n", [1, 3, 6, 26])
def test_the_hold_is_that_of_scipy(n):
    random = np.random.default_rng(n)
    A, B = random.normal(size=(n, n)).round(2), random.normal(size=(n, 2)).round(2)
    found, both = ep.System(A, B).sample(0.1), scipy.linalg.expm(0.1 * np.block([[A, B], [np.zeros((2, n + 2))]]))
    assert np.allclose(np.array(found.A.row_join(found.B), float), both[:n], rtol=1e-11, atol=1e-14)


def test_sampling_keeps_structure_exactly():
    assert sympy.Matrix([sympy.Rational(1, 200), sympy.Rational(1, 10)]) == ep.System("1/s^2").sample("0.1").B
    assert ep.System("1/(s+1)^2").sample(1).A[1, 1] == 0  # (1 - T) exp(-T)
    factors = ep.System("1/(s*(s^2+2)^2*(s+1))").sample("0.3").A.charpoly().factor_list()[1]
    assert sorted((f.degree(), k) for f, k in factors if abs(f.monic().TC()) == 1) == [(1, 1), (2, 2)]
    with pytest.raises(ep.Infeasible):
        ep.place(ep.System("2 1; 1 2", [1, 1]).sample("0.1"), [0, 0])


def test_a_period_that_is_a_symbol():
    T = sympy.Symbol("T", positive=True)
    assert sympy.Matrix([[1 / T**2, 3 / (2 * T)]]) == ep.place(ep.System("0 1; 0 0", [0, 1]).sample(T), [0, 0]).K
    assert sympy.simplify(ep.System("1/(s^2+1)").sample(T).A.trace()) == 2 * sympy.cos(T)


def test_names_are_carried_through():
    plant = ep.System(control.tf(1, [1, 1, 0], inputs="volts", outputs="angle")).sample(0.1)
    closed = ep.loop(plant, 2).closed_loop()
    assert (closed.input_labels, closed.output_labels) == (["volts"], ["angle"])


@pytest.mark.parametrize(
    ("poles", "form"),
    [(PAIR, "PI"), (["-0.15", "-0.15"], "PI"), ([*PAIR, "-0.3"], "PID"), (["-0.1"], "PI"), ([], "PID")],
)
def test_dominant_poles(poles, form):
    design = ep.place(PROCESS, poles, controller=form, others="stable")
    k = [*design.to_numpy()[0], 0]
    for s in (complex(x.replace("i", "j")) for x in poles):
        assert abs(s * (10 * s + 1) + 2 * np.exp(-3 * s) * (k[0] * s + k[1] + k[2] * s * s)) < 1e-12
    again = pickle.loads(pickle.dumps(design))
    assert again.verify() and again.is_stable and "phase" in str(again)
    rounded = ep.loop(PROCESS, f"{k[0]} + {k[1]}/s + {k[2]}*s")
    assert float(design.measure("settling_time")) == pytest.approx(float(rounded.measure("settling_time")))


def test_the_other_poles_are_counted():
    assert ep.place(PROCESS, PAIR, controller="PI", others=ep.HalfPlane("-0.1")).verify()
    with pytest.raises(ep.Infeasible):
        ep.place(PROCESS, PAIR, controller="PI", others=ep.HalfPlane(-1))
    with pytest.raises(ep.Infeasible):
        ep.place(PROCESS, [*PAIR, -1], controller="PI")
    assert ep.place(ep.System("0 1; 0 0", [0, 1], delay=0.1), [-1, -2]).measure("decay") == 1


def test_a_gain_for_another_dead_time_does_not_verify():
    from dataclasses import replace

    answer = ep.place(PROCESS, PAIR, controller="PI")._answer
    other = replace(answer.problem, plant=replace(answer.problem.plant, delay=answer.problem.plant.delay / 2))
    assert not ep.Design(replace(answer, problem=other)).verify()


@pytest.mark.parametrize(
    ("plant", "form"),
    [
        ("exp(-s)/s", "k"),
        ("exp(-s/2)/(s-1)", "k"),
        ("exp(-2*s)/(s-1)", "k"),
        ("exp(-s)/(s^2+1)", "k"),
        ("exp(-s)*(s^2+4)/(s+1)^3", "k"),
        ("exp(-s)*(s+1)/(s+2)", "k"),
        ("exp(-s)*(s+2)/(s+1)", "k"),
        ("exp(-s)/(s+1)", "1 + k/s"),
        ("exp(-s)/(s+1)", "1 + 1/s + k*s"),
    ],
)
def test_the_range_of_one_gain(plant, form):
    gains = pickle.loads(pickle.dumps(ep.gain_set(plant, controller=form)))
    ends = [float(x) for x in gains.as_set().boundary]
    for k in (round(x, 6) for x in [*(end + side for end in ends for side in (-1e-3, 1e-3)), -3.3, -0.4, 0.3, 1.2, 7]):
        assert gains.contains({"k": k}) == ep.loop(plant, form.replace("k", f"({k:f})")).is_stable, k


def test_the_ends_are_enclosed():
    gains = ep.gain_set("exp(-s)/s", subject_to="k11 >= 1").as_set()
    low, high = gains.end.enclosure("1e-50")
    assert (
        gains.start == 1 and not gains.left_open and high - low <= 1e-50 and low <= sympy.N(sympy.pi / 2, 300) <= high
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ep.System("1/s", delay=-1), "negative"),
        (lambda: ep.System("1/z", dt=0.1, delay=0.15), "whole number"),
        (lambda: ep.System("exp(-s)/s, exp(-2*s)/s"), "dead times 1 and 2"),
        (lambda: ep.System("1/(s + exp(-s))"), "one factor"),
        (lambda: ep.System("1/s").sample(0), "positive"),
        (lambda: ep.System("1/z").sample(1), "sampled already"),
        (lambda: ep.loop(PROCESS).poles, "sample"),
        (lambda: ep.loop(PROCESS).charpoly, "sample"),
        (lambda: ep.loop(PROCESS).closed_loop(), "sample"),
        (lambda: ep.loop(PROCESS).condition(), "sample"),
        (lambda: ep.place_all(PROCESS, PAIR, controller="PI"), "sample"),
        (lambda: ep.place_min_norm(PROCESS, PAIR, controller="PID"), "sample"),
        (lambda: ep.place(PROCESS, PAIR, order=1), "sample"),
        (lambda: ep.Problem(PROCESS, [-1]).constraints, "sample"),
        (lambda: ep.place_observer(ep.System("0 1; 0 0", [0, 1], [1, 0], delay=1), [-1, -2]), "sample"),
    ],
)
def test_a_dead_time_is_never_dropped(call, words):
    with pytest.raises(ep.InputError, match=words):
        call()


def test_no_proof_is_saved_without_the_dead_time(tmp_path):
    with pytest.raises(ep.Undecided, match="dead time"):
        ep.loop(PROCESS).save_proof(tmp_path / "proof.json")


def test_conditions_beside_placed_poles():
    lag, e = "exp(-s)/(s + 1)", math.exp(-0.5)
    # At s = -1/2 the loop's function s (s + 1) + (kp s + ki) exp(-s) vanishes for ki = kp / 2 + e / 4.
    design = ep.place(lag, ["-1/2"], controller="PI", subject_to=["2*kp == 1", "ki <= 1", "phase_margin >= 60"])
    assert [*map(float, design.K)] == pytest.approx([0.5, 0.25 + e / 4]) and design.verify()
    assert pickle.loads(pickle.dumps(design)).verify()
    for wish, fault in [("ki <= 0.4", "breaks"), ("ki^2 == 1", "breaks"), ("phase_margin >= 89", "misses phase")]:
        with pytest.raises(ep.Infeasible, match=fault):
            ep.place(lag, ["-1/2"], controller="PI", subject_to=["2*kp == 1", wish])
    with pytest.raises(ep.Infeasible, match="equations of subject_to"):
        ep.place(lag, ["-1/2"], controller="PI", subject_to="2*ki == kp")
    design = ep.place(lag, ["-1/2"], controller="PI", subject_to=["kp <= 0.2", "gain_margin >= 6"])
    assert design.K[0] <= 0.2 and design.measure("gain_margin") >= 6 and design.verify()
    with pytest.raises(ep.Undecided, match="meets subject_to"):  # freedom is left, so nothing is proved
        ep.place(lag, ["-1/2"], controller="PI", subject_to="kp >= 10")
    assert ep.place(lag, [], controller="PI", subject_to="phase_margin >= 50").measure("phase_margin") >= 50


def test_a_slow_resonance_far_above_a_neutral_chain():
    decay = ep.loop("(s^2 + 7*s/4 + 3/8)*exp(-3*s)/(s^2 + s/4 + 9)", "3/106 - 1/(4*(s + 2))").measure("decay")

    def loop(s):
        return s * s + s / 4 + 9 + (s * s + 7 * s / 4 + 3 / 8) * mpmath.exp(-3 * s) * (3 / 106 - 1 / (4 * (s + 2)))

    assert float(decay) == pytest.approx(float(-mpmath.findroot(loop, -0.1 + 3j).real))
