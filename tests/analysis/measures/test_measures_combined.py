"""Measures where features meet: ties and cancellations beside a dead time, channels through observers, saved proofs."""

import pickle
from fractions import Fraction
from math import comb, factorial

import control
import numpy as np
import pytest
import scipy.integrate
import sympy
from flint import acb, acb_poly, arb

import exactpole as ep
from exactpole import runtime
from exactpole.analysis.measures.modes import Mode, Modes

LAG = "exp(-s)/(s + 1)"
A, B, C = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
B1, C1, D12, D21 = np.array([[1, 0], [0.5, 0]]), np.diag([1.0, 0]), np.array([[0.0], [1]]), np.array([[0.0, 2]])
NOISY = ep.System(A, B, C, performance={"B1": B1, "C1": C1, "D12": D12, "D21": D21})


def test_a_loop_that_cancels_to_a_pure_dead_time_has_a_staircase():
    # The steps are 1/2, 1/4, 3/8, ...: the error from 1/3 halves each time, and is first within 2% at the sixth.
    found = {name: float(x) for name, x in ep.loop(LAG, "(s + 1)/2").step_info().items()}
    assert found == {"overshoot": 50, "undershoot": 0, "rise_time": 0, "settling_time": 6}


@pytest.mark.parametrize(("g", "a"), [("1/2", "3/10"), ("-2/5", "1/2"), ("0", "6/5"), ("1/5", "9/10")])
def test_a_neutral_loop_settles_where_its_series_does(g, a):
    ends = ep.loop(f"exp(-s)*({g}*s + {a})/s").measure("settling_time").enclosure("1e-25")
    g, a = Fraction(g), Fraction(a)

    def error(t):
        terms = ((j, i) for j in range(1, int(t) + 1) for i in range(j + 1))
        return abs(1 + sum((-1) ** j * comb(j, i) * g ** (j - i) * (a * (t - j)) ** i / factorial(i) for j, i in terms))

    low, high = (Fraction(x.p, x.q) for x in ends)
    assert error(low) >= Fraction(1, 50) >= max(error(high + Fraction(k, 3)) for k in range(12))


@pytest.mark.parametrize(
    ("plant", "controller", "ends"),
    [
        ("exp(-s)*(1 - s)/(1 + s)", "k", (-1, 1)),
        (LAG, "k*s + 1", (-1, 1)),
        (LAG, "k*(s + 1)", (-1, 1)),
        (LAG, "k*(s + 3) - 2", (1 / 3, 1)),
        ("exp(-s)*(s^2 - s + 4)/(s^2 + s + 4)", "k", (-1, 1)),
    ],
)
def test_a_range_that_ends_where_the_loop_is_all_pass(plant, controller, ends):
    found = ep.gain_set(plant, controller=controller).as_set()
    assert (float(found.start), float(found.end), found.is_open) == (*ends, True)


def test_hinf_of_a_neutral_loop_with_several_channels():
    B1, C1, D11, D12 = (
        np.array([[-2, -5]]),
        np.array([[3], [-4]]),
        np.array([[-1, -1], [-7, -1]]),
        np.array([[-4], [-6]]),
    )
    plant = ep.System(-3, -1, 1, 0.5, delay=1, performance={"B1": B1, "C1": C1, "D11": D11, "D12": D12})
    found = ep.loop(plant, 0.5).measure("hinf")
    s = 1j * np.append(np.linspace(0, 60, 6000), found.at)[:, None, None]
    fed = 0.5 * np.exp(-s) / (1 + 0.5 * np.exp(-s) * (0.5 - 1 / (s + 3)))
    gains = np.linalg.norm(D11 + (C1 - (D12 - C1 / (s + 3)) * fed) @ B1 / (s + 3), 2, axis=(1, 2))
    assert float(found) == pytest.approx(gains.max(), rel=1e-12)


@pytest.mark.parametrize(("n", "m", "direct"), [(1, 1, 0), (3, 1, 0), (3, 1, 2), (2, 2, 0), (4, 3, 0)])
def test_h2_with_a_dead_time_is_the_integral_over_frequency(n, m, direct):
    random = np.random.default_rng(n + m)
    A, B, C, K, B1 = (random.integers(-4, 5, shape) / 4 for shape in ((n, n), (n, m), (m, n), (m, m), (n, 2)))
    A, K, D = A - 2 * np.eye(n), K / 8 + np.eye(m) / 4, direct * np.eye(m)
    design = ep.loop(ep.System(A, B, C, D, delay=0.5, performance={"B1": B1, "C1": np.eye(n)}), K)

    def square(w):
        fed = np.linalg.solve(np.exp(0.5j * w) * np.eye(m) + K @ D, K)
        return (abs(np.linalg.solve(1j * w * np.eye(n) - A + B @ fed @ C, B1)) ** 2).sum() / np.pi

    expected = scipy.integrate.quad(square, 0, 400, points=[1, 10], limit=500)[0] + (B1**2).sum() / (400 * np.pi)
    assert float(design.measure("h2")) ** 2 == pytest.approx(expected, rel=1e-6)


def test_an_observer_is_measured_from_w_to_its_error_in_z():
    design = ep.place_observer(NOISY, [-4, -5])
    K = design.to_numpy()
    assert float(design.measure("h2")) == pytest.approx(control.norm(control.ss(A - K @ C, B1 - K @ D21, C1, 0), 2))
    with pytest.raises(ep.InputError, match="reduced observer has no channels"):
        ep.place_observer(NOISY, [-4], reduced=True).measure("hinf")


@pytest.mark.parametrize(("gain", "why"), [(8, "no claim that its loop is stable"), ("sqrt(2)", "has formulas")])
def test_a_given_loop_saves_no_empty_proof(gain, why, tmp_path):
    with pytest.raises(ep.Undecided, match=why):
        ep.loop("1/(s + 1)^3", gain).save_proof(tmp_path / "proof.json")


def test_refusals_beside_a_dead_time_say_what_to_do():
    with pytest.raises(ep.InputError, match="tends to 0"):
        ep.loop(LAG).measure("damping")
    with pytest.raises(ep.InputError, match="a dead time alone"):
        ep.loop("exp(-s)", "0.3/s")


@pytest.mark.parametrize("poles", [[-3, -6], [-3, -6, -7]])
@pytest.mark.parametrize("observed", [(NOISY,), (A, C)])
def test_a_regulator_keeps_the_noise_of_the_output(poles, observed):
    feedback = pickle.loads(pickle.dumps(ep.place(NOISY, poles, integral_action=len(poles) > 2)))
    design = ep.regulator(feedback, ep.place_observer(*observed, [-4, -5]))
    whole = control.ss(A, np.hstack([B1, B]), np.vstack([C1, C]), np.block([[0 * C1, D12], [D21, 0]]))
    assert float(design.measure("h2")) == pytest.approx(control.norm(whole.lft(-design.controller(), 1, 1), 2))


@pytest.mark.parametrize("observed", [(A, [0, 1]), (ep.System(A, B, C, performance={"B1": [1, 1]}),)])
def test_a_regulator_refuses_channels_that_do_not_agree(observed):
    with pytest.raises(ep.InputError, match="performance"):
        ep.regulator(ep.place(NOISY, [-3, -6]), ep.place_observer(*observed, [-4, -5]))


@pytest.mark.parametrize(("rows", "noise"), [(True, D21), (C, D21), ([[1, 1]], 0 * D21)])
def test_integrators_sum_the_noise_of_the_output(rows, noise):
    design = ep.place(NOISY, [-3, -6, -7], integral_action=rows)
    K, Cy = design.to_numpy(), C if rows is True else np.array(rows)
    closed = np.block([[A, 0 * B], [Cy, 0]]) - np.vstack([B, 0]) @ K
    expected = control.ss(closed, np.vstack([B1, noise]), np.hstack([C1, 0 * B]) - D12 @ K, 0)
    assert float(design.measure("h2")) == pytest.approx(control.norm(expected, 2))


def test_integrators_sum_what_w_adds_through_a_state_with_no_derivative():
    # The second row says that y = x2 is x1 + w.
    plants = (
        ep.System("-1 0; 1 -1", [1, 0], [0, 1], E="1 0; 0 0", performance={"B1": [0, 1], "C1": [1, 0]}),
        ep.System(-1, 1, 1, performance={"B1": 0, "C1": 1, "D21": 1}),
    )
    # With these poles the gain on y is 0, so only the integrator sees w: T = 1/4 / (s + 1/2)^2.
    for plant in plants:
        design = ep.place(plant, [-0.5, -0.5], integral_action=True, feedback="output")
        assert float(design.measure("hinf")) == 1


@pytest.mark.parametrize("seed", range(12))
def test_a_sampled_loop_that_settles_within_its_order(seed):
    """Slow poles with small residues keep the search going long after the last exit."""
    random = np.random.default_rng(seed)
    steps = [Fraction(int(x), 10) for x in random.integers(-9, 20, seed % 4 + 1)] + [Fraction(1)] * 3
    # The closed loop has these samples, and a tail that starts with 1/100 and shrinks by 9/10.
    rises = " + ".join(f"({b - a})/z^{k}" for k, (a, b) in enumerate(zip([0, *steps], steps, strict=False), start=1))
    T = sympy.sympify(f"{rises} + (z - 1)/(z - 9/10)/z^{len(steps)}/100 + (z - 1)/(z + 9/10)^2/z^{len(steps)}/1000")
    found = ep.loop(sympy.cancel(T / (1 - T))).step_info()
    assert found["settling_time"] == 1 + max(k for k, y in enumerate([0, *steps]) if y != 1)


def test_a_regulator_settles_when_its_state_feedback_does():
    plant = ep.System("0 1; 0 0", [0, 1], [1, 0]).sample("0.25")
    for observed in ([0, 0], ["0.9", "0.8"], ["0.6+0.3i", "0.6-0.3i"]):
        for scale in (1, sympy.sqrt(2)):  # with an irrational number, the hidden modes are not cancelled
            scaled = ep.System(plant.A, plant.B * scale, plant.C, dt=plant.dt)
            assert ep.place(scaled, [0, 0], observer_poles=observed).measure("settling_time") == 0.5


@pytest.mark.parametrize("poles", [[-1, -2, -3], [-1 + 1j, -1 - 1j, -4]])
def test_the_margins_are_those_of_the_controller_that_is_handed_out(poles):
    design = ep.place(ep.System([[0, 1], [1, -3]], B, C, 0.5), poles, integral_action=True)
    controller = design.controller()
    assert controller.ninputs == 3  # the states, and y as it is measured
    own = ep.loop(ep.System([[0, 1], [1, -3]], B, np.r_[np.eye(2), C], [0, 0, 0.5]), controller).margins()
    assert [*map(float, own.values())] == pytest.approx([*map(float, design.margins().values())])


def with_two_integrators(x):
    plant = ep.System([[x - 2, 0, 0], [-2, 2, 1], [0, 1, -1]], "1 -1; 2 1; 0 1", "1 -1 0; 0 -1 1")
    return ep.loop(
        plant, ep.System("0 0; 0 0", "1 0; 0 1", [[x, -x], [0, -x]], [[2 * x, -1 / x], [-(x**2), -2 - 2 * x]])
    )


def around_an_oscillator(x):
    s, plant = sympy.Symbol("s"), ep.System([[0, 1, 0], [-x, 0, 1], [0, 0, -3 * x]], [0, 0, 1], [1, 0, 0])
    return ep.loop(plant, x**2 * (s - 1) / (s + 2 + x))


@pytest.mark.parametrize("design", [with_two_integrators, around_an_oscillator])
def test_margins_with_many_constants_need_little_algebra(design):
    exact, near = design(sympy.pi / 3), design(sympy.Rational(np.pi / 3))
    assert exact.is_stable and "phase" in str(exact)
    with runtime.metered(runtime.SECOND):
        assert [*map(float, exact.margins().values())] == pytest.approx([*map(float, near.margins().values())])


def test_a_period_in_text_keeps_its_value(tmp_path):
    (path := tmp_path / "plant.toml").write_text('transfer_function = "1/s"\nsample_period = "pi/10"')
    period = sympy.pi / 10
    assert ep.read_problem(path)["sample_period"] == period == ep.System("1/s").sample("pi/10").B[0]
    assert ep.System("1/(z - 1)", dt="pi/10").dt == period
    with pytest.raises(ep.InputError, match="has the period 1/10"):
        ep.System(ep.System("1/(z - 1)", dt=0.1), dt=period)


def test_a_measure_is_named_by_its_symbol():
    assert ep.loop("1/s").measure(ep.measures.phase_margin) == 90


def test_repeated_poles_behind_a_constant_that_cancels():
    s, root = sympy.Symbol("s"), sympy.sqrt(2)
    above, below = (s + 1) * (s - 4) * (s + 7) * (s + 5), ((s**2 + 3 * s + 11) * (s + 2)) ** 2 * (s + 3) ** 3
    L = sympy.expand(above) / sympy.expand(below - above)
    with runtime.metered(runtime.SECOND):
        assert dict(ep.loop(L / root, root).step_info()) == dict(ep.loop(L).step_info())


@pytest.mark.parametrize(("dt", "period"), [(True, 2), ("0.1", 0.2)])
def test_a_periodic_design_has_the_measures_of_its_multipliers(dt, period):
    design = ep.place_periodic(["1 1; 0 1", "1 0; 1 1"], [[0, 1], [1, 0]], ["0.3+0.4i", "0.3-0.4i"], dt=dt)
    pole = np.log(0.3 + 0.4j) / period
    found = [float(design.measure(name)) for name in ("decay", "damping", "gain")]
    assert found == pytest.approx([-pole.real, -pole.real / abs(pole), float(design.norm("max"))])
    with pytest.raises(ep.InputError, match="only the measures decay"):
        design.margins()


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("x", [1, "sqrt(2)"])
def test_a_descriptor_design_with_no_standard_form_has_the_measures_of_its_poles(derivative, x):
    E, inputs = "1 0 0; 0 0 1; 0 0 0", [1, 0, 1]  # the second state is the input's derivative
    design = ep.place_descriptor(E, f"{x} 0 0; 0 1 0; 0 0 1", inputs, [-3 + 4j, -3 - 4j], derivative=derivative)
    assert (design.measure("decay"), design.measure("damping")) == (3, 0.6)
    assert float(design.measure("gain")) == pytest.approx(float(design.norm("max")))


@pytest.mark.parametrize("inputs", [[[0], [1]], [[1, 0], [1, 1]]])
def test_the_margins_of_a_derivative_gain(inputs):
    E, B = np.array([[2, 1], [0, 3]]), np.array(inputs)
    plant = ep.System(A, B, C, E=E)
    design = ep.place(plant, [-2 + 3j, -2 - 3j], derivative=True)
    K, Kd = design.to_numpy()
    s = 1j * np.r_[0, np.geomspace(1e-2, 1e7, 20000)][:, None, None]
    S = np.linalg.inv(np.eye(len(K)) + (K + s * Kd) @ np.linalg.inv(s * E - A) @ B)
    assert Kd.any() and float(design.measure("sensitivity")) == pytest.approx(np.linalg.norm(S, 2, (1, 2)).max(), 1e-5)
    assert design.measure("hinf") == design.hinf_norm()
    closed = np.linalg.solve(E + B @ Kd, np.c_[A - B @ K, B])
    if len(K) == 1:
        info = control.step_info(control.ss(closed[:, :2], closed[:, 2:], C, 0), np.linspace(0, 5, 5001))
        assert float(design.measure("overshoot")) == pytest.approx(info["Overshoot"], 1e-3)


def test_an_output_of_a_descriptor_plant_is_in_its_own_states():
    def design(**output):
        plant = ep.System("0 1 0; -1 -2 1; 1 0 -1", [0, 1, 0], E="1 0 0; 0 0 0; 0 0 2", **output)
        return ep.place(plant, [-1 + 1j, -1 - 1j])

    # The last state is the first through a lag, so its loop has the two poles and no zero.
    assert float(design().measure("overshoot", Cy=[0, 0, 1])) == pytest.approx(100 * np.exp(-np.pi))
    assert design().measure("overshoot", Cy=[1, 0, 0]) == design(C=[1, 0, 0]).measure("overshoot")


@pytest.mark.parametrize("seed", range(8))
def test_the_models_of_a_response_hold_it_and_its_slope(seed):
    random = np.random.default_rng(seed)
    rates = [complex(-random.uniform(0.1, 9), random.uniform(0, 9) * (k % 2)) for k in range(4)]
    sizes = [[complex(*random.normal(size=2)) for _ in range(1 + (k == seed % 5))] for k in range(4)]
    with runtime.precision(128):
        modes = Modes([Mode(acb(rate), acb_poly(own)) for rate, own in zip(rates, sizes, strict=True)])
        for centre, share in random.uniform(0, 1, (30, 2)):
            centre, radius = arb(2 * centre), arb(2 * centre * share)
            model, whole, (low, high) = modes.model(centre, radius), modes.values(centre, radius), modes.tail(centre)
            for x in (-radius, radius / 3, radius):
                parts = [(P(t := centre + x), P.derivative()(t), r, (r * t).exp()) for r, P in modes.modes]
                value, slope = 1 + sum(p * e for p, _, _, e in parts), sum((q + r * p) * e for p, q, r, e in parts)
                assert model(x).overlaps(value.real) and model.derivative()(x).overlaps(slope.real)
                assert whole.overlaps(value.real) and (x < 0 or low < value.real < high)


def test_a_long_controller_in_balls_and_then_exactly():
    plant = ep.System([[1, 2], [3, -2]], [1, 2], [1, 0], delay="1/4").sample("1/4")
    design = ep.place(plant, [0.1, 0.2, 0.3, 0.4], integral_action=True, observer_poles=[0.1, 0.5, 0.6])
    # The integrator's zero in the loop's polynomials needs exact algebra, and the last enclosure needs balls again.
    margin, peak = float(design.measure("gain_margin")), design.measure("sensitivity")
    assert float(peak.enclosure("1e-40")[0]) == pytest.approx(float(peak))
    loop = design.controller() * control.ss(*(np.array(M, float) for M in (plant.A, plant.B, plant.C, plant.D)), 0.25)
    assert max(abs(control.feedback(margin * loop).poles())) == pytest.approx(1)
