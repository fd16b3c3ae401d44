"""Features that meet in one request, where a proof about a plainer problem would be wrong for the true one."""

import math
import pickle

import control
import numpy
import pytest
import sympy
from sympy import Rational

import exactpole as ep

SERVO = "1/((z - 1)*(z - 1/2))"


def test_an_irrational_period_is_the_unit_of_time_of_a_rational_loop(tmp_path):
    """The poles of z^2 - 3z/2 + 1/2 + k meet at 3/4, where they decay fastest."""
    plant, fastest = ep.System(SERVO, dt=sympy.pi), math.log(4 / 3) / math.pi
    assert float(ep.loop(plant, "1/16").measure("decay")) == pytest.approx(fastest)
    design = pickle.loads(pickle.dumps(ep.tune(plant, controller="k", maximize="decay", gap="0.01")))
    assert design.bounds[0] <= fastest <= design.bounds[1] and design.controller().dt == pytest.approx(math.pi)
    with pytest.raises(ep.Undecided, match="period"):
        design.save_proof(tmp_path / "proof.json")
    with pytest.raises(ep.Infeasible):
        ep.tune(plant, controller="k", subject_to="decay >= 0.2")


def test_a_period_that_is_a_symbol_needs_a_value_for_times_and_for_nothing_else(tmp_path):
    plant = ep.System(SERVO, dt="T", symbols="T")
    design = ep.place(plant, ["3/4"], controller="k", others="stable")
    design.save_proof(tmp_path / "proof.json")
    assert design.controller().dt is True and "0.75" in str(design)
    assert float(design.subs({"T": 2}).measure("decay")) == pytest.approx(math.log(4 / 3) / 2)
    with pytest.raises(ep.InputError, match="period T"):
        design.measure("decay")
    with pytest.raises(ep.InputError, match="period T"):
        ep.tune(plant, controller="k", subject_to="decay >= 0.2")


@pytest.mark.parametrize("norm", ["h2", "hinf"])
def test_a_sampled_law_that_looks_ahead_beats_the_riccati_bounds(norm):
    """Under u = -k z y, the loop from w to x is 1 / ((1 + k) z - 1/2). No causal law brings a norm below 1."""
    plant = ep.System("1/2", "1", "1", dt=1, performance={"B1": "1", "C1": "1"})
    design = ep.tune(plant, controller="k*z", minimize=norm, subject_to="0 <= k <= 9")
    best = 1 / math.sqrt(99.75) if norm == "h2" else 2 / 19
    assert design.bounds[0] <= best <= design.bounds[1] * (1 + 1e-12) < 0.11


def test_the_greatest_tolerance_ends_where_the_plant_loses_order():
    """J = 3/2 - t/2 vanishes at t = 3, and until then any positive gain is stable."""
    plant = ep.System("1/(J*s + 1)", uncertain={"J": (1, 2)})
    design = ep.tune(plant, controller="k", maximize="tolerance", subject_to="k >= 1", gap="0.01")
    assert 2.97 <= design.bounds[0] <= 3 <= design.bounds[1] <= 3.04


def test_a_limit_that_only_the_centre_has_is_no_answer_for_the_box():
    """Alone, the centre would let all three unknowns shrink to an ill-posed loop."""
    plant = ep.System("1/(s - p)", uncertain={"p": (-1, 1)})
    design = ep.place_min_norm(plant, [-1, -2], controller="(a*s + b)/(c*s)", gap=1)
    assert design.verify() and design.worst_case("damping") == {"p": 1}


def test_no_best_for_rounded_constants_is_no_proof_for_the_true_ones():
    design = ep.tune("1/(s + pi)", controller="PI", maximize="ki", subject_to="sensitivity <= 1.4")
    assert design.verify() and design.bounds[1] == sympy.oo and design.charpoly.has(sympy.pi)


def lacking_the_canonical_form():
    """Poles that only compensators with H = [0; 1] give. The canonical form has H = [1; h]."""
    A, B = sympy.diag(-1, -2, -3, -4), sympy.Matrix([[1, 0], [0, 1], [1, 1], [1, -1]])
    C = sympy.Matrix([[1, 1, 0, 2], [0, 1, 3, 3]])
    closed = sympy.Matrix(sympy.BlockMatrix([[A, -B[:, 1]], [C[0, :] + C[1, :], sympy.Matrix([-5])]]))
    return {"A": A, "B": B, "C": C, "poles": closed.charpoly("s").as_expr(), "order": 1, "structure": "0 0; 0 0"}


def test_a_compensator_that_lacks_the_canonical_form_is_not_ruled_out():
    request = lacking_the_canonical_form()
    assert ep.place(**request).measure("sensitivity") < 100
    for call, more in ((ep.place, {"subject_to": "sensitivity <= 100"}), (ep.tune, {"minimize": "sensitivity"})):
        with pytest.raises(ep.Undecided, match="canonical form"):
            call(**request, **more)
    with pytest.raises(ep.Infeasible):
        ep.place(**request, subject_to=["sensitivity <= 100", "gain <= 100"])


def test_the_gain_of_several_loops_is_their_largest_unknown():
    plant = ep.System("1/2 0; 0 1/4", "1 1/5; 1/4 1", "1 0; 0 1", dt=1)
    design = ep.tune(plant, controller="PI", minimize="fro", subject_to=["0.3 <= gain <= 0.4", "ki1 == 0.1"], gap=1)
    largest = max(map(abs, design.parameters.values()))
    assert Rational(3, 10) <= largest <= Rational(2, 5) and float(design.measure("gain")) == float(largest)


def test_a_measure_that_a_design_would_refuse_cannot_be_bounded():
    plant = ep.System("0 1; 0 0", "0; 1", "1 0", performance={"B1": "0; 1", "C1": "0 1"})
    with pytest.raises(ep.InputError, match="no channels"):
        ep.place_observer(plant, [], others="stable", reduced=True, subject_to="hinf <= 1")
    with pytest.raises(ep.InputError, match="closes no loop"):
        ep.place_all(A="0 1; 0 0", C="1 0", poles=[-1, -2], subject_to="phase_margin >= 30")


def test_plants_that_need_different_reference_gains_share_no_step_figure():
    plants = [ep.System("-1 0; 0 -2", "1 0; 0 1", C) for C in ("1 0; 0 1", "1 1; 0 1")]
    with pytest.raises(ep.InputError, match="reference gain"):
        ep.tune(plants, subject_to="overshoot <= 5")
    with pytest.raises(ep.InputError, match="reference gain"):
        ep.place(plants, [-3, -4]).measure("overshoot")


def test_the_set_of_a_sampled_h2_norm():
    """The loop 1 / (z - a), with a = 1/2 - k, has the squared norm 1 / (1 - a^2), which is 25/16 at |a| = 3/5."""
    found = ep.gain_set(ep.System("1/(z - 1/2)", dt=1), subject_to="h2 <= 5/4")
    assert str(found) == "k11 in [-1/10, 11/10]"


def test_a_regulator_takes_only_the_bounds_that_its_observer_leaves_alone():
    """A state feedback with 70 degrees of phase margin keeps 49 beside this observer."""
    plant, request = ep.System("0 1; 0 0", "0; 1", "1 0"), {"others": "stable", "observer_poles": [-1, -2]}
    for bound in ("phase_margin >= 70", "decay >= 5", "hinf <= 1"):
        with pytest.raises(ep.InputError, match="designed apart"):
            ep.place(plant, [-1], subject_to=bound, **request)
    design = ep.place(plant, [-1], subject_to=["settling_time <= 5", "gain <= 20"], **request)
    assert design.measure("settling_time") <= 5 and design.verify()
    assert design.quantize(digits=3).measure("settling_time") <= 5
    with pytest.raises(ep.InputError, match="must be stable"):
        ep.place(plant, [-1], subject_to="settling_time <= 5", **request | {"observer_poles": [1, -2]})


@pytest.mark.parametrize(("norm", "least"), [("max", 3), ("1", 3), ("inf", 4)])
def test_the_first_unknown_counts_in_a_norm_with_kinks(norm, least):
    """The loop s^2 + (1 + kd) s + kp - 2 decays at 1 from kp = 3 and kd = 1 on."""
    design = ep.tune("1/(s^2 + s - 2)", controller="PD", minimize=norm, subject_to="decay >= 1", gap=1)
    assert least <= design.bounds[1] <= 1.01 * least
    assert 3 <= ep.tune("1/(s - 2)", controller="k", minimize=norm, subject_to="decay >= 1", gap=1).bounds[1] <= 3.01


def test_a_state_feedback_with_channels_and_an_uncertain_output():
    """The loop from w to z is 1 / (s + k), and an observer that joins later still sees the noise on y."""
    channels = {"B1": [[1, 0]], "C1": "1", "D21": [[0, "c"]]}
    plant = ep.System("0", "1", "c", performance=channels, uncertain={"c": (1, 3)})
    design = pickle.loads(pickle.dumps(ep.place(plant, [-2])))
    assert float(design.measure("hinf")) == 0.5
    one = ep.System("0", "1", "3", performance=channels | {"D21": [[0, 3]]})
    joined = ep.regulator(design.subs({"c": 3}), ep.place_observer(ep.System("0", "1", "3"), [-5]))
    assert float(joined.measure("h2")) == float(ep.place(one, [-2], observer_poles=[-5]).measure("h2"))


def test_a_loop_with_a_direct_path_meets_no_bound_on_the_h2_norm():
    plant = ep.System("-1", "1", "1", performance={"B1": "1", "C1": "1", "D11": "1", "D12": "1", "D21": "1"})
    assert str(ep.gain_set(plant, feedback="output", subject_to="h2 >= 0")) == "k11 in {1}"
    assert ep.tune(plant, feedback="output", subject_to="h2 >= 0").K[0] == 1


def test_a_demanded_gap_survives_the_rounding_of_its_bound():
    """The simplest level within 1% of 1 is 100/99, which is exactly 1% away, and is no decimal."""
    design = ep.tune("1/(s + 1)^3", controller="k", maximize="k", subject_to="k <= 1", gap="0.01")
    assert design.bounds[0] == 1 <= design.bounds[1] <= Rational(100, 99)


def test_an_unstable_pole_that_is_placed_refutes_a_bound_on_a_peak():
    with pytest.raises(ep.Infeasible, match="needs a stable loop"):
        ep.tune("1/(s + 1)^3", ["1/4"], controller="PI", subject_to="sensitivity <= 100")


def test_a_refusal_for_several_plants_has_no_saved_form(tmp_path):
    with pytest.raises(ep.Infeasible) as caught:
        ep.tune([ep.System("1/(s - 1)"), ep.System("-1/(s - 1)")], controller="k")
    with pytest.raises(ep.Undecided, match="several plants"):
        caught.value.save_proof(tmp_path / "proof.json")


def test_a_bound_on_the_best_plant_of_a_box_is_refused_and_not_refuted():
    """The worst gain margin is 4, which is within the bound. That of the centre is not."""
    plant = ep.System("a/(s + 1)^3", uncertain={"a": (1, 2)})
    with pytest.raises(ep.InputError, match="only its worst"):
        ep.tune(plant, controller="k", subject_to=["gain_margin <= 5", "k == 1"])


@pytest.mark.parametrize(
    "request_",
    [
        {"controller": "PI", "others": "free", "subject_to": ["kp1 == 1", "kp2 == 1", "ki1 == 1"]},
        {"controller": "PI"},
        {"order": 1, "feedback": "output", "subject_to": "sensitivity <= 100"},
        {"feedback": "output"},
    ],
)
def test_several_loops_with_a_dead_time_are_not_linear_in_their_unknowns(request_):
    """det(I + K G) holds kp1 kp2. Linear equations give ki2 = -0.287, where it is -1.93 at s = -1/2, and not 0."""
    plant = ep.System("-1 0; 0 -2", "1 1/2; 1/3 1", "1 0; 0 1", delay="1/10")
    with pytest.raises(ep.InputError, match="several inputs and several outputs"):
        ep.place(plant, ["-1/2"], **request_)


def test_a_compensator_with_one_input_is_placed_beside_a_dead_time():
    plant = ep.System("-1 0; 0 -2", "1; 1", "1 0; 0 1", delay="1/10")
    wanted = ["sensitivity <= 100", "den0 == 3", "num0_1 == 1", "num0_2 == 1", "k12 == 0"]
    F, G, H, K = ep.place(plant, [-4], order=1, others="free", subject_to=wanted).to_numpy()
    around = (K + H @ G / (-4 - F[0, 0])) @ [1 / (-4 + 1), 1 / (-4 + 2)] * math.exp(0.4)
    assert around == pytest.approx([-1])


def test_a_tolerance_needs_a_box_beside_a_dead_time_too():
    with pytest.raises(ep.InputError, match="box of parameters"):
        ep.place("exp(-s/2)/(s + 1)", ["-1/2"], controller="k", subject_to="tolerance >= 1")


def test_an_observer_without_the_feedthrough_makes_no_regulator():
    """One that leaves D out has a pole at -59 on this plant, and a pair with a damping of 0.2."""
    plant = ep.System("0 1; 0 0", "0; 1", "1 0", "1")
    feedback = ep.place(plant, [-1, -2])
    for D in (None, 2):
        with pytest.raises(ep.InputError, match="its D"):
            ep.regulator(feedback, ep.place_observer(plant.A, plant.C, [-3, -4], D=D))
    joined = ep.regulator(feedback, ep.place_observer(plant, [-3, -4]))
    closed = control.feedback(control.ss([[0, 1], [0, 0]], [0, 1], [1, 0], 1), joined.controller())
    assert sorted(closed.poles().real) == pytest.approx([-4, -3, -2, -1])
    assert ep.regulator(feedback, ep.place_observer(plant.A, "1 1", [-3, -4])).verify()


@pytest.mark.parametrize("output", [{"C": "0 1; -1 0"}, {"C": "1 0; 0 1", "D": "1; 0"}])
def test_a_state_feedback_is_not_closed_around_as_many_outputs(output):
    plant = ep.System("0 1; 0 0", "0; 1", **output)
    design = ep.place(plant, [-1, -2])
    with pytest.raises(ep.InputError, match="feeds the state back"):
        ep.loop(plant, design)
    assert ep.loop(ep.System(plant.A, plant.B), design).poles == (-2, -1)
    assert ep.loop(plant, ep.place(plant, [-1, -2], feedback="output")).poles == (-2, -1)


def test_a_bound_on_the_step_is_about_the_rows_of_reference_gain():
    """Under a double pole at -1, x1 has no overshoot, and x1 + 3 x2 has 2 exp(-3/2)."""
    plant, request = ep.System("0 1; 0 0", "0; 1", "1 0"), {"reference_gain": "1 3", "subject_to": "overshoot <= 1"}
    K = ep.tune(plant, **request).to_numpy()[0]
    assert control.step_info(control.tf([3, 1], [1, K[1], K[0]]))["Overshoot"] <= 1.01
    assert len(ep.place_all(plant, [-1, -1], **request)) == 0
    assert len(ep.place_all(plant, [-1, -1], subject_to="overshoot <= 1")) == 1
    for form in ({"controller": "PD"}, {"integral_action": True}):
        with pytest.raises(ep.InputError, match="acts on an error"):
            ep.tune(plant, **request, **form)


@pytest.mark.parametrize("call", [ep.tune, ep.gain_set])
def test_an_uncertain_parameter_is_no_unknown(call):
    with pytest.raises(ep.InputError, match="a is an uncertain parameter"):
        call(ep.System("0 1; -a 0", "0; 1", uncertain={"a": (1, 9)}), structure="a k")
    with pytest.raises(ep.InputError, match="delay is an uncertain parameter"):
        call(ep.System("1/(s + 1)", uncertain={"delay": (1, 2)}), controller="k*delay")


def test_a_list_feeds_back_either_states_or_outputs():
    """y = -2 x, so k = 2 is stable for the state of the first system and unstable for its output."""
    plants = [ep.System("-1", "1", "-2"), ep.System("1/(s + 1)")]
    with pytest.raises(ep.InputError, match='feedback="output"'):
        ep.gain_set(plants)
    assert str(ep.gain_set(plants, feedback="output")) == "k11 in (-1, 1/2)"


def test_free_poles_claim_nothing_of_the_other_plants():
    """Under k = 1, the loop of the plant with d = -1 is ill-posed."""
    plant = ep.System("(d*s + 1)/(s + 1)", uncertain={"d": (-2, 2)})
    for call, poles in ((ep.place, [-2]), (ep.gain_set, [])):
        with pytest.raises(ep.InputError, match="ill-posed"):
            call(plant, poles, others="free")
    design = ep.place(ep.System("1/(s - a)", uncertain={"a": (-5, 5)}), [-2], others="free")
    assert not design.is_stable and "Nothing is asked or claimed" in design.proof and "edge" not in design.proof


def test_a_regulator_keeps_the_channels_that_either_design_was_given():
    A, C, channels = "0 1; 0 0", "1 0", {"B1": "0 0; 1 0", "C1": "1 0", "D21": "0 1"}

    def h2(feedback, observer):
        F, G, H, _ = (joined := ep.regulator(feedback, observer)).to_numpy()
        B = numpy.eye(2)[:, 2 - len(H) :]
        closed = numpy.block([[numpy.array([[0, 1], [0, 0]]), -B @ H], [G @ [[1, 0]], F]])
        entering = numpy.vstack([[[0, 0], [1, 0]], G @ [[0, 1]]])
        assert float(joined.measure("h2")) == pytest.approx(control.lyap(closed, entering @ entering.T)[0, 0] ** 0.5)

    descriptor = ep.System("0 2; 0 0", "0; 1", C, E="2 0; 0 1", performance=channels)
    h2(ep.place(descriptor, [-1, -2], subject_to="k11 >= 0"), ep.place_observer(A, C, [-3, -4]))
    h2(ep.place(A, "1 0; 0 1", [-1, -2]), ep.place_observer(A, C, [-3, -4], performance=channels))
    with pytest.raises(ep.InputError, match="no B1"):
        ep.place_observer(A, C, [-3, -4], performance={"C1": "0 1"})


def test_a_sampled_descriptor_plant_takes_a_dead_time_with_its_channels():
    """Deadbeat, a pulse in w gives z = (0, -1), then (b, -b), and then that over e, where b is 1 - 1/e."""
    sampled = ep.System("-1 0; 1 1", "1; 0", E="1 0; 0 0", performance={"B1": "1; 1"}).sample(1)
    b = 1 - math.exp(-1)
    design = ep.place(ep.System(sampled, delay=1), [0, 0])
    assert float(design.measure("h2")) == pytest.approx(math.sqrt(1 + 2 * b**2 * (1 + math.exp(-2))))


def test_an_output_feedback_is_not_closed_around_as_many_states():
    design = ep.place("0 1; -2 -1", "0; 1", [-1, -2], C="1 1; 0 3")
    with pytest.raises(ep.InputError, match="Give the plant its C"):
        ep.loop(ep.System("0 1; -2 -1", "0; 1"), design)
    assert ep.loop(ep.System("0 1; -2 -1", "0; 1", C="1 1; 0 3"), design).poles == (-2, -1)


def test_the_gain_on_an_integrator_is_not_taken_for_that_on_an_actuator():
    design = ep.place("0 1; -2 -1", "0; 1", [-1, -2, -3], integral_action="1 0")
    for A, B in (("0 1 0; -2 -1 1; 0 0 -10", "0; 0; 10"), ("0 1; -2 -1", "0; 1")):
        with pytest.raises(ep.InputError, match="integrators"):
            ep.loop(ep.System(A, B), design)
    assert ep.loop(ep.System("0 1; -2 -1", "0; 1"), design.controller()).poles == (-3, -2, -1)
    assert ep.loop(ep.System("0 1 0; -2 -1 0; 1 0 0", "0; 1; 0"), design).poles == (-3, -2, -1)


def test_a_problem_refuses_the_step_keys_that_a_call_refuses():
    with pytest.raises(ep.InputError, match="only the step depends on it"):
        ep.Problem("1/(s + 1)", [-1, -2], controller="PI", setpoint_weight="free")
    with pytest.raises(ep.InputError, match="Leave reference_gain out"):
        ep.Problem("-1", "1", [-1, -2], integral_action="1", reference_gain="2", subject_to="overshoot <= 5")
