"""Quantising and C code beside the other features: tuning, tolerances, set-point weights and regulators."""

import itertools
import json
import pickle
import re
from fractions import Fraction

import control
import numpy as np
import pytest
import sympy as sp
from compiled import in_a_loop, stepper

import exactpole as ep
from exactpole.checker.verdict import verdict

R = sp.Rational
LAG = ep.System("1/(s + 1)^3")
W = 1j * np.logspace(-2, 2, 4000)


def arrays(system):
    return [np.array(M, float) for M in (system.A, system.B, system.C)]


def peak(kp, ki):
    return abs(1 / (1 + (kp + ki / W) / (W + 1) ** 3)).max()


def proved(header):
    return " ".join(re.sub(r"\n \*", " ", header[: header.index("*/")]).split())


@pytest.fixture(scope="module")
def tuned():
    return ep.tune(LAG, controller="PI", maximize="ki", subject_to=["sensitivity <= 1.4"], gap=1)


@pytest.mark.parametrize("count", [16, 100])
def test_a_tuned_objective_against_brute_force(tuned, count):
    design = tuned.quantize(step=R(1, count))
    grid = itertools.product(range(count), range(count // 5, count // 2))
    best = max(R(ki, count) for kp, ki in grid if peak(kp / count, ki / count) <= 1.4)
    assert design.parameters["ki"] == best == design.bounds[0] and design.bounds[1] == tuned.bounds[1]
    assert peak(*map(float, design.K)) <= 1.4 and pickle.loads(pickle.dumps(design)).verify()


def test_a_fine_grid_loses_next_to_nothing(tuned):
    design = tuned.quantize(dtype="float32")
    assert design.verify() and abs(design.K[1] / tuned.K[1] - 1) < 1e-6


@pytest.mark.slow
def test_a_filter_stays_positive_and_the_search_climbs_an_edge():
    """The exact tf rounds to 0, and the nearest points that pass have a ki below 1."""
    exact = ep.tune(LAG, controller="PIDF", maximize="ki", subject_to=["sensitivity <= 1.4", "gain <= 5"], gap=1)
    kp, ki, kd, tf = map(float, exact.quantize(step=R(1, 8)).K)
    assert tf > 0 and ki >= 1.5 and peak(kp + kd * W / (tf * W + 1), ki) <= 1.4


@pytest.mark.slow
def test_a_pi_for_each_of_two_loops(tmp_path):
    plant = ep.System("0.9 0; 0 0.8", "1 0.3; 0.2 1", "1 0; 0 1", dt=0.1)
    exact = ep.tune(plant, controller="PI", maximize="ki1", subject_to=["sensitivity <= 1.5", "ki2 >= 0.1"], gap=1)
    design = exact.quantize(step=2**-8)
    step = stepper(tmp_path, design.to_c("control", "int16"))
    states, _ = in_a_loop(lambda y, r: step(np.round(y), r), arrays(plant), [3000, -2000], 200)
    assert design.verify() and np.allclose(states[-1], [3000, -2000], atol=3)


def test_a_measure_as_the_objective():
    exact = ep.tune(LAG, controller="P", maximize="phase_margin", subject_to=["kp >= 2.34"], gap=1)
    design = exact.quantize(digits=2)
    assert design.K[0] == R(24, 10)
    assert float(design.bounds[0]) == pytest.approx(control.margin(control.tf(2.4, [1, 3, 3, 1]))[1])


def bound_in(header, name):
    return float(re.search(rf"meets {name} [<>]= (\d+(\.\d+)?)", proved(header))[1])


def test_a_bound_that_sampling_narrowly_misses_gives_way_to_the_true_one(tuned):
    header = tuned.to_c("control", period=0.1)
    plant, law = control.tf(1, [1, 3, 3, 1]), tuned.controller()
    opened = control.c2d(plant, 0.1) * control.c2d(law, 0.1, "tustin")
    true = abs(1 / (1 + opened(np.exp(1j * np.linspace(0.001, np.pi, 20000))))).max()
    assert 1.4 < true <= bound_in(header, "sensitivity") < true + 0.0011 and "misses sensitivity <= 1.4," in header
    with pytest.raises(ep.InputError, match=r"loses sensitivity <= 1\.4\. period=0\.2 would do"):
        tuned.to_c("control", period=0.5)
    assert "is stable" in ep.loop(LAG, tuned).to_c("control", period=0.5)
    roomy = tuned.quantize(digits=1).to_c("control", period=0.01)
    assert bound_in(roomy, "sensitivity") == 1.4 and "misses" not in roomy


def test_a_lower_bound_gives_way_downwards():
    design = ep.tune(LAG, controller="P", maximize="kp", subject_to="phase_margin >= 60", gap=1)
    opened = control.c2d(control.tf(float(design.K[0]), [1, 3, 3, 1]), 0.1)(np.exp(1j * np.linspace(0.05, 0.2, 2000)))
    true = 180 + np.degrees(np.interp(-1, -abs(opened), np.unwrap(np.angle(opened))))
    assert true - 0.011 < bound_in(design.to_c("control", "float", period=0.1), "phase_margin") <= true < 60


@pytest.mark.slow
def test_a_settling_time_may_jump(tmp_path):
    design = ep.tune(LAG, controller="PI", maximize="ki", subject_to="settling_time <= 12", gap=1)
    header, plant = design.to_c("control", period=0.05), arrays(LAG.sample("0.05"))
    y = in_a_loop(stepper(tmp_path, header), plant, [1], 1000)[0] @ plant[2][0]
    true = 0.05 * (1 + np.flatnonzero(abs(y - 1) > 0.02)[-1])
    assert true - 1e-9 <= bound_in(header, "settling_time") <= max(true + 0.02, 12)


@pytest.mark.slow
def test_the_saved_proof_of_a_quantised_design_has_the_far_bound_of_its_parent(tmp_path):
    exact = ep.tune(LAG, controller="PI", maximize="ki", subject_to="sensitivity <= 1.4", gap=0.001)
    design = exact.quantize(digits=4)
    for each, share in ((design, 1e-12), (pickle.loads(pickle.dumps(design)), 0.011)):
        each.save_proof(path := tmp_path / "proof.json")
        far = float(json.loads(path.read_text())["claim"]["bounds"][1])
        assert verdict(str(path))[0] == 0 and far == pytest.approx(float(exact.bounds[1]), rel=share)


def test_a_step_figure_is_not_claimed_of_another_output():
    plant = ep.System("0.5 0; 0.25 0.5", "1; 0", "0 1", dt=True)
    design = ep.place(plant, [0.2, 0.3], feedback="state", subject_to="overshoot <= 1")
    assert "overshoot" in design.to_c("control") and "overshoot" not in design.to_c("control", Cy=[1, 0])


def test_a_quantised_regulator_meets_its_step_figure_with_the_reference_path_that_it_gets():
    """With the path of the exact design the nearest point passes, and with its own it overshoots by 1.616%."""
    plant = ep.System("0 1 0; 0 -1 2; 0 -1 -8", "0; 0; 8", "1 0 0").sample("0.02")
    keys = {"observer_poles": [0.7, 0.72, 0.74], "subject_to": "overshoot <= 1.61"}
    design = ep.place(plant, [0.95 + 0.04j, 0.95 - 0.04j, 0.9], **keys).quantize(step=2**-7)
    assert design.verify() and control.forced_response(design.tracking_loop(), U=np.ones(400)).outputs.max() <= 1.0161


@pytest.mark.parametrize("integrated", [True, [1, 0]])
def test_a_quantised_regulator_settles_at_r_or_says_how_far_off(integrated):
    """A measured output is summed with the weight 1, which is not on this grid."""
    plant = ep.System("0 1; -1 -2", "0; 1", "1 0.5", "0.8").sample("0.1")
    exact = ep.place(plant, [0.8, 0.7, 0.85], observer_poles=[0.5, 0.6], integral_action=integrated)
    design = exact.quantize(step="0.003")
    off = 100 * abs(control.dcgain(design.tracking_loop()) - 1)
    said = re.search(r"up to (\S+)% off", " ".join(design.notes))
    assert (off < 1e-9 and not said) if integrated is True else off <= float(said[1]) < 1.1 * off


@pytest.mark.parametrize("dtype", ["double", "float"])
def test_the_code_of_a_design_on_the_edge_meets_its_bound(dtype, tmp_path):
    """The loop's one pole is 0.9 - k, and the peak at the Nyquist frequency is 1.9 / (1.9 - k)."""
    design = ep.tune("1/(z - 0.9)", controller="P", maximize="kp", subject_to="sensitivity <= 1.3", dt=True, gap=1)
    k = Fraction(stepper(tmp_path, design.to_c("control", dtype))([0], [1])[0])
    assert 0 <= Fraction(13, 10) - Fraction(19, 10) / (Fraction(19, 10) - k) < 1e-5


@pytest.mark.parametrize("controller", ["PI", pytest.param("PIDF", marks=pytest.mark.slow)])
def test_a_set_point_weight_and_an_overshoot(controller, tmp_path):
    plant = LAG.sample("1/4")
    keys = {"maximize": "ki", "subject_to": ["sensitivity <= 1.7", "overshoot <= 5"], "gap": 1}
    design = ep.tune(plant, controller=controller, setpoint_weight="1/2", **keys).quantize(step=2**-8)
    header = design.to_c("control", "float")
    assert "overshoot <= 5" in proved(header)
    y = in_a_loop(stepper(tmp_path, header), arrays(plant), [1], 200)[0] @ arrays(plant)[2][0]
    assert np.allclose(y, control.forced_response(design.tracking_loop(), U=np.ones(200)).outputs, atol=1e-4)
    assert y.max() <= 1.05 and y[-1] == pytest.approx(1, abs=1e-3)


def test_the_overshoot_that_is_proved_is_that_of_the_code(tmp_path):
    """Sampling adds overshoot. The header keeps the bound just where the compiled loop does."""
    keys = {"controller": "PI", "setpoint_weight": "1/2", "others": "stable"}
    free = ep.place(LAG, ["-0.3 + 0.4i", "-0.3 - 0.4i"], **keys)
    plant = LAG.sample("1/2")
    y = in_a_loop(stepper(tmp_path, free.to_c("control", period=0.5)), arrays(plant), [1], 200)[0] @ arrays(plant)[2][0]
    overshoot = round(100 * (y.max() - 1), 3)
    roomy, tight, far = (
        ep.place(LAG, ["-0.3 + 0.4i", "-0.3 - 0.4i"], subject_to=f"overshoot <= {overshoot + slack:.3f}", **keys)
        for slack in (0.01, -0.01, -1.1)
    )
    assert "misses" not in (header := roomy.to_c("control", period=0.5)) and "meets overshoot" in proved(header)
    assert 100 * (y.max() - 1) <= bound_in(tight.to_c("control", period=0.5), "overshoot") < overshoot + 0.011
    with pytest.raises(ep.InputError, match=r"loses overshoot.*would do"):
        far.to_c("control", period=0.5)


def test_tolerances_are_kept():
    """The pole is a - k. Only 1.45 < k < 1.55 serves them all, and the grid of 0.2 has no such point."""
    plant = ep.System("1/(z - a)", dt=True, uncertain={"a": ("0.55", "2.45")})
    design = ep.loop(plant, "1.46")
    assert design.quantize(step="0.075").K[0] == R(3, 2)
    with pytest.raises(ep.Infeasible):
        design.quantize(step="0.2")
    assert "for every plant with 0.55 <= a <= 2.45" in proved(design.to_c("control", "float"))


def test_a_list_of_systems_is_sampled_and_a_box_is_refused():
    slow, fast = ep.System("1/(s + 1)"), ep.System("20/(s + 1)")
    assert ep.loop(slow, "1 + 1/s").to_c("control", period=0.2)
    with pytest.raises(ep.InputError, match="loses stability"):
        ep.loop([slow, fast], "1 + 1/s").to_c("control", period=0.2)
    with pytest.raises(ep.InputError, match="box"):
        ep.loop(ep.System("k/(s + 1)", uncertain={"k": (1, 2)}), "1 + 1/s").to_c("control", period=0.01)


def test_an_uncertain_output_is_integrated_as_it_is_measured(tmp_path):
    plant = ep.System("0.5", "1", "c", dt=True, uncertain={"c": ("0.8", "1.2")})
    design = ep.place(plant, [0.5, 0.6], feedback="state", integral_action=True).quantize(step=2**-8)
    step = stepper(tmp_path, design.to_c("control"))
    assert 1.2 * in_a_loop(step, (0.5, 1, [[1], [1.2]]), [1], 100)[0][-1, 0] == pytest.approx(1)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_quantised_regulator_keeps_its_response_and_its_observer_sees_a_limit(reduced, tmp_path):
    plant = ep.System("0 1 0; 0 -1 2; 0 -1 -8", "0; 0; 8", "1 0 0").sample("0.02")
    feedback = ep.place(plant, [0.95, 0.93, 0.9], feedback="state")
    exact = ep.regulator(feedback, ep.place_observer(plant, [0.7, 0.72, 0.74][reduced:], reduced=reduced))
    want, got = (
        control.forced_response(x.tracking_loop(), U=np.ones(150)).outputs
        for x in (feedback, exact.quantize(step=2**-10))
    )
    assert abs(want - got).max() < 0.01
    A, B, C = arrays(plant)
    want, got = (
        in_a_loop(stepper(tmp_path, x.to_c("control", limits=1)), (A, B, fed), [5], 300)[1]
        for x, fed in ((feedback, np.eye(3)), (exact, C))
    )
    assert want.max() == 1 and np.allclose(want, got)


def test_the_observer_of_a_regulator_with_integrators_sees_a_limit():
    """The excess enters its states as u enters the plant's."""
    plant = ep.System("0 1 0; 0 -1 2; 0 -1 -8", "0; 0; 8", "1 0 0").sample("0.02")
    feedback = ep.place(plant, [0.95, 0.93, 0.9, 0.96], feedback="state", integral_action=True)
    header = ep.regulator(feedback, ep.place_observer(plant, [0.7, 0.72, 0.74])).to_c("control", limits=1)
    told = [float(x.replace(" ", "")) for x in re.findall(r"([-+] \S+) \* d_0", header)]
    assert np.allclose(told[:3], arrays(plant)[1].ravel(), rtol=1e-9)


def test_an_integer_regulator_settles_at_its_reference(tmp_path):
    """The terms of r in its states are small beside the others, and nearly cancel them at rest."""
    A = "0 1 0 0; 0 -0.2 -3.924 0; 0 0 0 1; 0 2/3 45.78 0"
    plant = ep.System(A, "0; 2; 0; -20/3", "1 0 0 0; 0 0 1 0").sample("0.01")
    feedback = ep.place(plant, [0.97, 0.965, 0.94, 0.93], feedback="state")
    design = ep.regulator(feedback, ep.place_observer(plant, [0.82, 0.8, 0.79, 0.77])).quantize(step=2**-9)
    step = stepper(tmp_path, design.to_c("control", "int16", Cy=[1, 0, 0, 0]))
    states, _ = in_a_loop(lambda y, r: step(np.round(y), r), arrays(plant), [4000], 1000)
    assert states[500:, 0].mean() == pytest.approx(4000, abs=8)
