"""Designs for a box or a list, against closed forms and against single plants of the box."""

import itertools
import pickle
from dataclasses import replace

import pytest
import sympy
from flint import fmpq

import exactpole as ep
from exactpole.algebra.numbers.points import rational_point

# It runs from 1 at p = 1/3 down to 0 at p = 1, so no corner is the worst plant.
BUMP = "(1 - (9/4)*(p - 1/3)^2)"
MOTOR = ep.System(
    "0.01/((J*s + b)*(0.5*s + R) + 0.0001)", uncertain={"J": (0.008, 0.012), "b": (0.08, 0.12), "R": (0.8, 1.2)}
)


def grid(design, plant):
    sides = [(low, (2 * low + high) / 3, high) for low, high in plant.uncertain.values()]
    return [design.subs(dict(zip(plant.uncertain, x, strict=True))) for x in itertools.product(*sides)]


def test_every_pole_is_placed_for_the_centre_and_all_loops_are_stable():
    def plant(spread):
        return ep.System("0 1; a 0", "0; 1", uncertain={"a": (1 - spread, 1 + spread)})

    design = ep.place(plant(1), [-1, -2])
    assert sympy.Matrix([[3, 3]]) == design.K and design.poles == (-2, -1) and design.is_stable and design.verify()
    assert ep.place_min_norm(plant(1), [-1, -2]).K == design.K
    assert ep.place(plant(2), [-1, -2], others="free").is_stable is False
    with pytest.raises(ep.Infeasible, match="a = 3"):
        ep.place(plant(2), [-1, -2])


def test_freedom_that_the_poles_leave_goes_to_the_box():
    plant = ep.System("0 1; a 0", "1 0; 0 1", uncertain={"a": (-30, 30)})
    design = ep.place(plant, [-1, -2])
    assert design.poles == (-2, -1) and all(x.is_stable for x in grid(design, plant))


def test_a_region_holds_where_no_corner_is_the_worst(tmp_path):
    plant = ep.System(f"1/(s - {BUMP})", uncertain={"p": (0, 1)})
    design = ep.place_min_norm(plant, [], others=ep.HalfPlane(-2), subject_to=["k11 >= 1"])
    assert 3 <= design.K[0] < 3.001 and design.bounds[0] <= 3 and design.verify()
    design = ep.place(plant, [], others=ep.HalfPlane(-2) & ep.Disc(10))
    assert 3 <= design.K[0] <= 10
    design.save_proof(tmp_path / "proof.json")


def test_a_corner_may_lie_on_the_edge_of_a_closed_region():
    plant = ep.System("1/(s + a)", uncertain={"a": (1, 2)})
    assert ep.place(plant, ["-7/2"], others=ep.HalfPlane(-3)).K[0] == 2
    assert ep.place(plant, ["-7/2"], subject_to=["decay >= 3"]).K[0] == 2
    with pytest.raises(ep.Infeasible):
        ep.place(plant, ["-7/2"], others=ep.HalfPlane("-3.001"))


def test_a_bound_on_a_margin_holds_inside_the_box():
    """The loop 1/(s (s + 1) (s + 2)) stands a gain of 6."""
    plant = ep.System(f"(1 + {BUMP})/(s*(s + 1)*(s + 2))", uncertain={"p": (0, 1)})
    design = ep.tune(plant, controller="P", maximize="kp", subject_to=["gain_margin >= 2"], gap=1)
    assert 1.499 < design.parameters["kp"] <= 1.5
    design = pickle.loads(pickle.dumps(design))
    assert 2 <= design.measure("gain_margin") < 2.01 and design.verify()
    answer = design._answer
    larger = replace(answer, controller=replace(answer.controller, point=rational_point([fmpq(151, 100)])))
    assert not ep.Design(larger).verify()


def test_an_objective_counts_with_its_worst_value():
    """The best decay of s^2 + 2 a s + k is a, from k = a^2 on."""
    plant = ep.System(f"1/(s*(s + 4 - 2*{BUMP}))", uncertain={"p": (0, 1)})
    design = ep.tune(plant, maximize="decay", subject_to=["gain <= 10"], gap=1)
    assert 0.999 < design.bounds[0] <= float(design.measure("decay")) <= 1 <= design.bounds[1]


@pytest.mark.slow
def test_overshoot_and_a_phase_margin_with_parts_at_20_per_cent():
    design = ep.tune(MOTOR, controller="PI", maximize="ki", subject_to=["overshoot <= 10", "phase_margin >= 60"], gap=1)
    loops = grid(design, MOTOR)
    overshoot, margin = max(x.measure("overshoot") for x in loops), min(x.measure("phase_margin") for x in loops)
    assert overshoot <= 10 and margin >= 60 and (overshoot > 9.9 or margin < 60.1)


@pytest.mark.slow
def test_a_tolerance_as_a_bound_and_as_the_objective():
    """Under a gain k the loop is stable for 1/k < g < 3/k, so the best is k = 1, for 1 < g < 3."""
    plant = ep.System("g/(z - 2)", uncertain={"g": ("3/2", "5/2")})
    assert ep.tune(plant, subject_to=["tolerance >= 1.9", "sensitivity <= 100"]).measure("tolerance") >= 1.9
    design = ep.tune(plant, maximize="tolerance")
    assert 1.98 <= design.bounds[0] <= float(design.measure("tolerance")) <= 2 <= design.bounds[1]
    with pytest.raises(ep.Infeasible, match="grown by 5"):
        ep.tune(MOTOR, controller="PI", subject_to=["tolerance >= 6", "gain <= 1/100"])


def test_a_list_of_different_orders_under_an_improper_law():
    plants = [ep.System("1/(s + 1)"), ep.System("1/(s*(s - 1))")]
    design = ep.tune(plants, controller="PID", subject_to=["decay >= 1/2"])
    assert all(ep.loop(plant, design).measure("decay") >= 0.5 for plant in plants)


def test_a_compensator_and_integral_action():
    plant = ep.System("0 1; -k 0", "0; 1", "1 0", uncertain={"k": (1, 4)})
    for keys in ({"order": 1, "feedback": "output"}, {"integral_action": True}):
        design = ep.place(plant, [], others=ep.HalfPlane("-1/2"), **keys)
        assert design.verify() and all(x.measure("decay") >= 0.5 for x in grid(design, plant))


@pytest.mark.slow
def test_a_dead_time_that_varies():
    plant = ep.System("k/(10*s + 1)", uncertain={"k": (1.6, 2.4), "delay": (2.5, 3.5)})
    design = ep.tune(plant, controller="PI", maximize="ki", subject_to=["sensitivity <= 1.6"], gap=1)
    assert 1.59 < max(x.measure("sensitivity") for x in grid(design, plant)) <= 1.6


def test_quantizing_keeps_the_whole_box():
    """The nearest whole gain, 3, is unstable at the top of the bump alone."""
    plant = ep.System(f"(1 + {BUMP})/(s*(s + 1)*(s + 2))", uncertain={"p": (0, 1)})
    assert ep.loop(plant, "2.9").quantize(step=1).K[0] == 2


@pytest.mark.slow
def test_several_loops_and_a_set_point_weight(tmp_path):
    plant = ep.System("k/(s + 1), 1/(2*s + 4); 0, 1/(s + 2)", uncertain={"k": (1, 2)})
    design = ep.tune(plant, controller="PI", subject_to=["decay >= 1"])
    assert all(x.measure("decay") >= 1 for x in grid(design, plant))
    ep.loop(plant, design).save_proof(tmp_path / "proof.json")
    plant = ep.System("k/(s*(s + 3))", uncertain={"k": (1, 2)})
    design = ep.tune(plant, controller="PI", setpoint_weight=0, subject_to=["overshoot <= 5", "ki >= 1/2"])
    assert max(x.measure("overshoot") for x in grid(design, plant)) <= 5


@pytest.mark.slow
def test_a_refusal_over_a_box_writes_no_proof_about_one_plant(tmp_path):
    """The centre stands a gain of 4, and the box only 3."""
    plant = ep.System("k/(s*(s + 1)*(s + 2))", uncertain={"k": (1, 2)})
    with pytest.raises(ep.Infeasible, match="k = 2") as error:
        ep.tune(plant, subject_to=["k11 >= 7/4", "gain_margin >= 2"])
    with pytest.raises((ep.InputError, ep.Undecided)):
        error.value.save_proof(tmp_path / "proof.json")


def test_code_for_integral_action_with_an_uncertain_sensor():
    plant = ep.System("a", "1", "c", dt=1, uncertain={"a": (0.4, 0.6), "c": (0.9, 1.1)})
    design = ep.place(plant, [0, "1/2"], integral_action=True)
    assert "f_step" in design.to_c("f") and design.verify()


def test_what_is_refused(tmp_path):
    with pytest.raises(ep.InputError, match="only its worst"):
        ep.tune(MOTOR, controller="PI", subject_to=["phase_margin <= 170"])
    with pytest.raises(ep.InputError, match="about a box"):
        ep.tune([ep.System("1/s"), ep.System("2/s")], subject_to=["tolerance >= 2"])
    with pytest.raises(ep.InputError, match="cannot take a bound on a measure"):
        ep.gain_set(MOTOR, subject_to=["sensitivity <= 2"])
    with pytest.raises(ep.Undecided, match="stable for every plant"):
        ep.tune(MOTOR, controller="PI", subject_to=["sensitivity <= 2"]).save_proof(tmp_path / "proof.json")
