"""`tune` and bounds on measures as a user meets them, judged by python-control and by published optima."""

import json
import pickle

import control
import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from flint import fmpq

import exactpole as ep
from exactpole.analysis.measures.table import MEASURES
from exactpole.cli.commands import cli
from exactpole.convert.requests import pose
from exactpole.methods.tuning.no_loop import why_no_loop
from exactpole.methods.tuning.task import Task
from exactpole.model.requirements import Specification

LAG = "1/(s + 1)^3"
G = control.tf(1, [1, 3, 3, 1])
W = 1j * np.geomspace(1e-3, 1e3, 20001)
TWO_LOOPS = ep.System("-1 0 0; 0 -1/2 0; 0 0 -2", "1 0; 1/5 1; 0 1", "1 0 1/5; 0 1 1")


def peak(loop):
    return (1 / abs(1 + loop)).max()


@pytest.fixture(scope="module")
def best_pi():
    return ep.tune(LAG, controller="PI", maximize="ki", subject_to=[ep.measures.sensitivity <= 1.4], gap=1)


def test_the_pi_controller_of_astrom_panagopoulos_and_hagglund(best_pi):
    assert [*map(float, best_pi.parameters.values())] == pytest.approx([0.633, 0.325], abs=0.006)
    assert 1.399 < peak((G * best_pi.controller())(W)) <= 1.4
    assert best_pi.certified and best_pi.verify() and best_pi.bounds[0] == best_pi.parameters["ki"]
    assert "Objective: ki 0.325" in str(best_pi)


def test_a_tuned_design_pickles_with_its_request_and_bounds(best_pi):
    copy = pickle.loads(pickle.dumps(best_pi))
    assert copy == best_pi and copy.bounds == best_pi.bounds and copy.verify()


def test_verify_notices_a_missed_bound(best_pi):
    assert not Specification("sensitivity", fmpq(7, 5) - fmpq(1, 1000), True).holds(best_pi._solved)


def test_the_same_call_gives_the_same_answer_and_floats_a_near_one(best_pi):
    keys = {"controller": "PI", "maximize": "ki", "subject_to": "sensitivity <= 1.4", "gap": 1}
    assert ep.tune(LAG, **keys) == best_pi
    assert float(ep.tune(LAG, **keys, search="float").bounds[0]) == pytest.approx(float(best_pi.bounds[0]), rel=1e-3)


@pytest.mark.parametrize("speed", [10**-4, 10**5])
def test_the_units_of_time_and_gain_do_not_matter(best_pi, speed):
    plant = f"-300/(s/{speed} + 1)^3"
    design = ep.tune(plant, controller="PI", minimize="ki", subject_to="sensitivity <= 1.4", gap=1)
    assert float(design.bounds[1]) * -300 / speed == pytest.approx(float(best_pi.bounds[0]), rel=1e-3)


def test_a_dead_time_is_not_approximated_in_what_is_returned():
    design = ep.tune("2*exp(-3*s)/(10*s + 1)", controller="PI", maximize="ki", subject_to="sensitivity <= 2", gap=1)
    assert 1.999 < peak(design.controller()(W) * 2 * np.exp(-3 * W) / (10 * W + 1)) <= 2


def test_bounds_in_time_and_frequency_with_a_filter():
    wanted = ["overshoot <= 5", "settling_time <= 6", "50 <= phase_margin <= 75", "gain_margin >= 3"]
    design = ep.place(LAG, [], others="stable", controller="PIDF", subject_to=wanted)
    loop = G * design.controller()
    step, margins = control.step_info(control.feedback(loop), np.linspace(0, 40, 4001)), control.margin(loop)
    assert list(design.parameters) == ["kp", "ki", "kd", "tf"] and design.parameters["tf"] > 0
    assert step["Overshoot"] <= 5 and step["SettlingTime"] <= 6.01 and margins[0] >= 3 and 50 <= margins[1] <= 75


def test_a_fast_pole_of_the_plant_does_not_make_the_loop_needlessly_fast():
    motor = "0.0274/(8.878e-12*s^3 + 1.291e-5*s^2 + 7.648e-4*s)"
    design = ep.tune(motor, controller="PID", subject_to=["settling_time <= 0.04", "overshoot <= 16"])
    assert 0.002 < design.measure("settling_time") <= 0.04


def test_a_step_with_no_final_value_is_refused():
    with pytest.raises(ep.InputError, match="zero at s = 0"):
        ep.tune("s/(s + 1)^3", subject_to="overshoot <= 5")


def test_a_set_point_weight_leaves_the_poles_and_removes_the_zeros():
    plain, weighted = (ep.place("1/(s^2 + s)", [-2, -3, -4], controller="PID", setpoint_weight=b) for b in (None, 0))
    assert plain.K == weighted.K and plain.measure("overshoot") > 10 and weighted.measure("overshoot") == 0
    assert weighted.tracking_loop()(1j) == pytest.approx(24 / ((1j + 2) * (1j + 3) * (1j + 4)))


def test_a_free_set_point_weight_is_the_largest_that_the_overshoot_allows():
    keys = {"controller": "PI", "setpoint_weight": "free", "maximize": "beta", "subject_to": "overshoot <= 2", "gap": 1}
    design = ep.tune("1/s", [-1, -2], **keys)
    beta = float(design.parameters["beta"])
    step = control.step_info(control.tf([3 * beta, 2], [1, 3, 2]), np.linspace(0, 20, 20001))
    assert step["Overshoot"] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("form", ["PI", pytest.param("PID", marks=pytest.mark.slow)])
def test_a_controller_for_each_of_two_loops(form):
    design = ep.tune(TWO_LOOPS, controller=form, subject_to=["sensitivity <= 1.3", "decay >= 0.4"], search="float")
    x, K = {name: float(value) for name, value in design.parameters.items()}, design.controller()(1j)
    own = [x[f"kp{i}"] + x[f"ki{i}"] / 1j + x.get(f"kd{i}", 0) * 1j / (x.get(f"tf{i}", 0) * 1j + 1) for i in (1, 2)]
    plant = control.ss(*(np.array(getattr(TWO_LOOPS, name), float) for name in "ABCD"))
    assert np.allclose(K, np.diag(own)) and control.feedback(plant, design.controller()).poles().real.max() <= -0.4
    assert np.allclose(design.tracking_loop().dcgain(), np.eye(2)) and pickle.loads(pickle.dumps(design)).verify()


def test_poles_that_are_placed_on_a_curve_of_gains():
    """The best of Roebenack and Gerbet's six gains for their Example 1 has 1.775359."""
    plant = ep.System("-11.4 -3.5 0; 4 0 0; 0 1 0", "2 1; 0 -1; 0 0", "1 0 1.425; 1 -1 0")
    design = ep.tune(plant, [-1, -2, -3], feedback="output", minimize="hinf", subject_to="gain <= 10", gap=1)
    assert design.poles == (-3, -2, -1) and float(design.hinf_norm()) == pytest.approx(1.751186, rel=1e-4)


@pytest.mark.slow
def test_poles_that_are_placed_by_a_large_state_feedback():
    random = np.random.default_rng(2)
    A, B, poles = random.integers(-2, 3, (5, 5)), random.integers(-2, 3, (5, 3)), [-1, -1, -2, -3, -4]
    limit = round(0.9 * float(ep.place(A, B, poles).norm("max")), 2)
    design = ep.place(A, B, poles, subject_to=[f"gain <= {limit}", "sensitivity <= 5"], search="float")
    assert design.verify() and abs(design.to_numpy()).max() <= limit
    assert (sympy.Matrix(A) - sympy.Matrix(B) * design.K).charpoly().all_coeffs() == list(np.poly(poles).astype(int))


def test_a_closed_region_is_met_from_a_start_at_zero():
    design = ep.tune("1/(s - 15/16)", others=ep.HalfPlane(-2), minimize="fro", gap=1)
    assert 47 / 16 <= design.K[0] <= 47 / 16 * 1.001


def test_a_least_norm_under_a_bound_on_a_measure():
    design = ep.place_min_norm("1/(s - 1)", [], others="stable", subject_to="gain_margin_down <= 0.25", gap=1)
    assert 4 <= design.K[0] <= 4.001


def test_a_gain_that_the_poles_fix_is_tested_and_a_tie_counts():
    assert ep.place("1/(s*(s + 2))", [-1, -1], subject_to="decay >= 1").K[0] == 1
    with pytest.raises(ep.Infeasible, match="tested exactly") as caught:
        ep.place("1/(s*(s + 2))", [-1, -1], subject_to="phase_margin >= 80")
    assert caught.value.nearest["phase_margin >= 80"].K[0] == 1


def test_a_list_keeps_the_gains_that_meet_a_bound():
    keys = {
        "A": "0 1; 0 0",
        "B": "1 0; 0 1",
        "poles": [-1, -2],
        "structure": "diagonal",
        "performance": {"B1": "1; 0", "C1": "1 0"},
    }
    assert [x.K[0] for x in ep.place_all(**keys, subject_to="hinf <= 0.6")] == [2]


def test_a_refusal_names_what_conflicts_and_the_nearest():
    with pytest.raises(ep.Infeasible, match=r"sensitivity 1\.45\d*; or ki 0\.1006") as caught:
        ep.tune("(1 - 2*s)/(s + 1)^3", controller="PI", subject_to=["sensitivity <= 1.4", "ki >= 0.11", "kp >= -5"])
    assert list(caught.value.nearest) == ["sensitivity <= 1.4", "ki >= 0.11"]


@pytest.mark.parametrize(
    ("plant", "keys"),
    [
        ("1/(s + 1)", {"controller": "PI", "maximize": "ki", "subject_to": "sensitivity <= 1.4"}),
        ("1/(s + 1)", {"minimize": "hinf"}),
        ("1/(s + 1)", {"minimize": "h2"}),
        ("(s + 1)/s^2", {"minimize": "fro"}),
        (ep.System("0 1; 0 0", "0; 1"), {"maximize": "decay"}),
    ],
)
def test_an_objective_with_no_best_value(plant, keys):
    with pytest.raises(ep.OnBoundary, match="No controller is best") as caught:
        ep.tune(plant, **keys)
    assert caught.value.design.verify()


def test_a_bound_far_beyond_the_search_is_not_taken_for_none():
    """The loop loses stability at a gain of 1e30, where the search never gets."""
    design = ep.tune("(1 - s/10^30)/(s + 1)", maximize="k11", gap=1)
    assert design.bounds[1] >= 10**30 and any("gain <=" in note for note in design.notes)


def test_a_best_value_at_an_infinite_gain_is_approached_by_a_moderate_one():
    """The norm is 1 + 1 / (1 + k)."""
    design = ep.tune(ep.System("-1", "1", "1", performance={"B1": "1", "C1": "1", "D11": "1"}), minimize="hinf", gap=1)
    assert design.bounds[1] <= 1.01 and design.K[0] < 1000 and any("gain <=" in note for note in design.notes)


def test_deadbeat_has_an_infinite_decay():
    design = ep.tune(ep.System("1 1; 0 1", "0; 1", dt=1), maximize="decay")
    assert design.poles == (0, 0) and design.bounds == (sympy.oo, sympy.oo)


def test_a_name_of_the_caller_wins_over_a_measure():
    design = ep.tune(LAG, controller="gain*s/(s + 1) + 1", maximize="gain", subject_to="gain <= 1/2", gap=1)
    assert design.parameters == {"gain": sympy.Rational(1, 2)}


def test_every_measure_has_a_symbol():
    assert all(getattr(ep.measures, name) == sympy.Symbol(name) for name in MEASURES)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"minimize": "hinf", "maximize": "ki"}, "both given"),
        ({"minimize": "phase_margin"}, "more is better"),
        ({"maximize": "sensitivity"}, "less is better"),
        ({"maximize": "dampng"}, 'did you mean "damping"'),
        ({"minimize": "hinf + h2"}, "formula in a measure"),
        ({"minimize": "3"}, "does not depend"),
        ({"maximize": "ki", "gap": 0}, "gap is 0"),
        ({"maximize": "tolerance"}, "box of parameters"),
        ({"subject_to": "overshoot == 5"}, "equation in the measure"),
        ({"subject_to": "overshot <= 5"}, 'did you mean "overshoot"'),
        ({"subject_to": "overshoot <= kp"}, "compared with a number"),
        ({"subject_to": "damping >= 1/sqrt(2)"}, "0.707107"),
        ({"subject_to": "damping >= 0.5", "delay": 1}, "finite spectrum"),
        ({"poles": [-1], "delay": 1}, "dead time"),
        ({"setpoint_weight": "free"}, "only the step"),
        ({"setpoint_weight": "half"}, "rational number"),
        ({"controller": "PD", "setpoint_weight": 1}, "setpoint_weight is for"),
    ],
)
def test_bad_input_names_its_cause(keys, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.tune(LAG, **{"controller": "PI"} | keys)


def test_the_command_reads_a_file(tmp_path):
    problem = {"transfer_function": LAG, "controller": "PI", "setpoint_weight": 0.5, "maximize": "ki", "gap": 1}
    (path := tmp_path / "problem.json").write_text(json.dumps(problem | {"subject_to": ["sensitivity <= 1.4"]}))
    done = CliRunner().invoke(cli, ["tune", str(path), "--json"])
    assert done.exit_code == 0, done.output
    assert json.loads(done.stdout)["K"][0][1] == pytest.approx(0.3253, abs=1e-4)


@pytest.mark.parametrize(
    "wanted",
    [
        "sensitivity <= 2",
        "sensitivity > 2",
        "complementary_sensitivity < 1.3",
        "hinf <= 2",
        "h2 <= 1",
        "gain_margin >= 3",
        "gain_margin_down <= 0.5",
        "phase_margin >= 45",
        "phase_margin <= 30",
        "decay > 0.2",
        "damping >= 0.5",
    ],
)
@pytest.mark.parametrize("plant", ["1/(s*(s + 1)*(s + 2))", "(s + 2)/((s - 1/2)*(s^2 + 4*s + 5))"])
def test_a_set_holds_just_the_gains_whose_measure_meets_the_bound(plant, wanted):
    name, sign, bound = wanted.split()
    found = ep.gain_set(plant, subject_to=wanted)
    for k in (sympy.Rational(k, 101) for k in (20, 60, 125, 170, 280, 450, 590, 900, 3000)):
        loop = ep.loop(plant, k)
        is_met = loop.is_stable and (loop.measure(name) > float(bound)) == (">" in sign)
        assert found.contains({"k11": k}) == is_met


def test_a_set_knows_whether_its_ends_belong_to_it():
    closed, opened = (ep.gain_set("1/(s*(s + 1)*(s + 2))", subject_to=f"gain_margin {x} 3") for x in (">=", ">"))
    assert (closed.as_set(), opened.as_set()) == (sympy.Interval.Lopen(0, 2), sympy.Interval.open(0, 2))
    with pytest.raises(ep.InputError, match="no algebraic"):
        ep.gain_set(LAG, subject_to="overshoot <= 5")


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        ("1/s^2", "P"),
        ("1/(s^2 - 1)", "P"),
        (ep.System("(z + 1)/(z - 1)^2", dt=1), "P"),
        ([ep.System("1/s"), ep.System("-1/s")], "P"),
        pytest.param("1/s^2", "PI", marks=pytest.mark.slow),
    ],
)
def test_a_loop_that_reaches_only_the_edge_of_stability_is_refuted(plant, controller):
    """A coefficient is 0, or the product of the sampled poles is 1 + k, or the two plants need opposite signs."""
    with pytest.raises(ep.Infeasible, match="none even gives a stable loop"):
        ep.tune(plant, controller=controller, subject_to="overshoot <= 50")


@pytest.mark.parametrize(("plant", "controller"), [("1/s^2", "PD"), ("1/(s^2 + s/10^9)", "PI")])
def test_a_loop_that_can_be_stable_is_not_refuted(plant, controller):
    request = {"A": plant, "poles": [], "others": "stable", "controller": controller}
    assert why_no_loop(Task.of(pose(request))) is None
    assert why_no_loop(Task.of(pose(request | {"subject_to": ["kp <= 0"]}))) is not None


@pytest.mark.parametrize(
    ("constant", "seed"), [("2*k*a >= 20*b", 0), pytest.param("2*k*a == 20*b", 1, marks=pytest.mark.slow)]
)
def test_a_cheap_controller_far_from_the_request_misleads_no_search(constant, seed):
    """The lead 41.7 (s + 4.41)/(s + 18.4) nearly meets it. A lag is far cheaper, and has under 30."""
    wanted = [constant, "a >= 0.1", "b >= 0.1", "phase_margin >= 50"]
    lead = ep.tune("4/(s*(s + 2))", controller="k*(s + a)/(s + b)", minimize="k", subject_to=wanted, gap=1, seed=seed)
    assert lead.parameters["k"] < 41 and control.margin(control.tf(4, [1, 2, 0]) * lead.controller())[1] > 49.999


def test_a_request_for_a_loop_far_faster_than_the_plant():
    wanted = ["2*k*a >= 2000*b", "a >= 0.1", "b >= a", "phase_margin >= 50"]
    lead = ep.tune("4/(s*(s + 2))", controller="k*(s + a)/(s + b)", subject_to=wanted)
    _, margin, _, crossover = control.margin(control.tf(4, [1, 2, 0]) * lead.controller())
    assert margin > 50 and 64 < crossover < 1000
