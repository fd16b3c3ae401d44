"""The measures, against closed forms, python-control, and simulations in floats."""

import math
import pickle
from random import Random

import control
import numpy as np
import pytest
import scipy.linalg
import sympy
from flint import fmpq

import exactpole as ep
from exactpole.analysis.measures import feedback_loop
from exactpole.analysis.measures.table import MEASURES, Measured

INF = math.inf
KNOWN = {
    "1/(s*(s+1))": {"gain_margin": INF, "gain_margin_down": 0, "damping": 0.5, "undershoot": 0, "h2": 0.5**0.5},
    "(s+1)^2/s^3": {"gain_margin": INF, "gain_margin_down": 0.5},
    "2/(s-1)": {"gain_margin_down": 0.5, "phase_margin": 60, "overshoot": 0},
    "-1/(2*s+2)": {"gain_margin": 2, "phase_margin": INF, "delay_margin": INF},  # a crossover at 0
    "1/(s+1)": {"phase_margin": 180, "delay_margin": INF},
    "(1/2)/z": {"gain_margin": 2, "sensitivity": 2},  # at the Nyquist frequency
    "1/(z-1)": {"decay": INF, "damping": 1, "settling_time": 1, "rise_time": 0, "overshoot": 0, "h2": 1},
    "(9/10)/(z-1)": {"rise_time": 0, "settling_time": 2},  # a sample right on the level
    "s/(s^2+s+1)": {"phase_margin": 180, "delay_margin": math.pi},  # |L| just touches 1
    "(s+1)/(s^2+4)": {"gain_margin": INF, "gain_margin_down": 0},  # poles on the axis
    "(s^2+4)/(s+1)^2": {"delay_margin": 0},
    "(1-s)/(s*(s+3))": {"gain_margin": 3, "damping": 1, "overshoot": 0, "undershoot": 100 * (2 * math.exp(-0.5) - 1)},
    "(s+1/10)/(s*(s+1/10))": {"overshoot": 0, "settling_time": math.log(50), "decay": 0.1},  # a hidden slow mode
    "10^12/(s*(s+10^6))": {"phase_margin": 51.8272923729, "overshoot": 100 * math.exp(-math.pi / 3**0.5)},
    "1/(s*(s+2/10^6))": {"complementary_sensitivity": 500_000.00000025, "overshoot": 100 * math.exp(-math.pi / 10**6)},
    "sqrt(2)/(s*(s+1)*(s+2))": {"gain_margin": 18**0.5, "gain_margin_down": 0, "undershoot": 0},
    "1/s^2": {"decay": 0, "damping": 0, "gain_margin": 1, "settling_time": INF},
    "exp(-s)/(2*s)": {"gain_margin": math.pi, "delay_margin": math.pi - 1, "gain_margin_down": 0, "undershoot": 0},
    "exp(-s)/s": {"overshoot": 50, "decay": 0.3181315052047641, "h2": (math.cos(1) / (2 - 2 * math.sin(1))) ** 0.5},
    "exp(-s)/(10*s)": {"overshoot": 0, "decay": 0.1118325591589630},
    "exp(-s)*(s+1)/(2*s+8)": {"gain_margin": 2, "sensitivity": 2, "decay": math.log(2)},  # neutral
    "exp(-s)*(s+1)/(s+4)": {"gain_margin": 1},
    "exp(-s/1000)/s": {"gain_margin": 500 * math.pi, "overshoot": 0},
}


@pytest.mark.parametrize("loop", KNOWN)
def test_closed_forms(loop):
    design = ep.loop(loop)
    assert {name: float(design.measure(name)) for name in KNOWN[loop]} == pytest.approx(KNOWN[loop], rel=1e-9, abs=0)


def polynomial(random, degree):
    pairs = [complex(-random.uniform(0.1, 2), random.uniform(0.2, 4)) for _ in range(random.randint(0, degree // 2))]
    reals = [-random.uniform(0.2, 5) for _ in range(degree - 2 * len(pairs))]
    return np.atleast_1d(np.poly([*pairs, *np.conj(pairs), *reals]).real).round(3)


def step_figures(t, y):
    y = np.array(y)
    outside = np.flatnonzero(abs(y - 1) > 0.02)
    rise = t[np.argmax(y >= 0.9)] - t[np.argmax(y >= 0.1)]
    return [max(0, 100 * y.max() - 100), max(0, -100 * y.min()), rise, t[outside[-1] + 1] if len(outside) else 0]


def seeds(quick, count):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, count))]


@pytest.mark.parametrize("seed", seeds(9, 60))
def test_seeded_loops_against_floats(seed):
    """In turn: continuous, sampled, and with a dead time, which a simulation with the trapezoid rule follows."""
    random, kind = Random(seed), seed % 3
    n = random.randint(1, 5)
    b, a = polynomial(random, random.randint(0, n - 1)), polynomial(random, n)
    b = (b * a[-1] / b[-1] * random.uniform(0.2, 1.5)).round(3)
    a, delay = (np.polymul(a, [3, 0]) if random.random() < 0.5 else a), random.choice([0.1, 0.5, 1]) * (kind == 2)
    plant = ep.System(control.tf(b, a), delay=delay)
    design, L = ep.loop(plant.sample(0.1) if kind == 1 else plant), control.tf(b, a)
    L = L.sample(0.1) if kind == 1 else L
    w = np.geomspace(1e-4, 10 * np.pi if kind == 1 else 2e3, 200_000)
    G = L(np.exp(0.1j * w) if kind == 1 else 1j * w) * np.exp(-1j * w * delay)
    near = L * control.tf(*control.pade(delay, 9)) if delay else L
    poles = control.feedback(near).poles()
    decay = -np.log(abs(poles).max()) * 10 if kind == 1 else -poles.real.max()
    assert design.is_stable == (decay > 0) and float(design.measure("decay")) == pytest.approx(decay, rel=1e-4)
    if decay < 0.02:
        return
    real = np.r_[G[np.flatnonzero(np.diff(G.imag > 0))].real, G[-1].real * (kind == 1), 0]
    unit = np.flatnonzero(np.diff(abs(G) > 1))
    expected = [
        min([-1 / x for x in real if -1 < x < 0], default=INF),
        max([-1 / x for x in real if x < -1], default=0),
        np.degrees(abs(np.angle(-G[unit]))).min(initial=INF),
        ((np.pi + np.angle(G[unit])) / w[unit]).min(initial=INF),
        abs(1 / (1 + G)).max(),
        abs(G / (1 + G)).max(),
    ]
    assert [*map(float, design.margins().values())] == pytest.approx(expected, rel=3e-3)
    h = 0.1 if kind == 1 else 0.005
    t = h * np.arange(int((8 / decay + 5) / h))
    if delay:
        held = control.ss(L).sample(h, "foh")
        x, y, lag = np.zeros(held.nstates), np.zeros(len(t)), round(delay / h)
        for k in range(lag, len(t)):
            u = (1 - y[k - lag]) * (0.5 if k == lag else 1)
            y[k], x = held.C[0] @ x + held.D[0, 0] * u, held.A @ x + held.B[:, 0] * u
    else:
        y = control.step_response(control.feedback(L), t).outputs
    final = b[-1] / (a[-1] + b[-1])
    assert [*map(float, design.step_info().values())] == pytest.approx(step_figures(t, y / final), rel=5e-3, abs=0.02)
    energy = np.sum(np.diff(y) ** 2) / (1 if kind == 1 else h)
    assert float(design.measure("h2")) == pytest.approx(energy**0.5, rel=2e-2)


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_several_inputs_with_channels_and_a_compensator(seed, monkeypatch):
    monkeypatch.setattr(feedback_loop, "_SHORT", 10**9 * (seed % 2))  # exactly first, or in balls first
    random, m, delay = np.random.default_rng(seed), 2 + seed % 5 // 3, 0.3 * (seed % 4 > 1)
    A, B, C, B1, C1, D12, D21, G, H, K = (
        random.integers(-9, 10, shape) / 10
        for shape in ((4, 4), (4, m), (2, 4), (4, 2), (2, 4), (2, m), (2, 2), (2, 2), (m, 2), (m, 2))
    )
    A, F = (A - 2.5 * np.eye(4)).round(1), np.diag([-1.0, -2.0])
    plant = ep.System(A, B, C, delay=delay, performance={"B1": B1, "C1": C1, "D12": D12, "D21": D21})
    design = ep.loop(plant, control.ss(F, G, H, K * 0))
    s = 1j * np.r_[0, np.geomspace(1e-2, 1e2, 8000)][:, None, None]
    R, c = np.linalg.inv(s * np.eye(4) - A), H @ np.linalg.inv(s * np.eye(2) - F) @ G * np.exp(-s * delay)
    S = np.linalg.inv(np.eye(m) + c @ C @ R @ B)
    T = C1 @ R @ B1 - (C1 @ R @ B + D12) @ S @ c @ (C @ R @ B1 + D21)
    found = [float(design.measure(name)) for name in ("sensitivity", "complementary_sensitivity", "hinf")]
    assert found == pytest.approx([np.linalg.norm(M, 2, (1, 2)).max() for M in (S, np.eye(m) - S, T)], rel=1e-4)
    own = [1 / S[:, i, i] - 1 for i in range(m)]
    real = np.concatenate([np.r_[L[0].real, L[np.flatnonzero(np.diff(L.imag > 0))].real] for L in own])
    if (margin := float(design.measure("gain_margin"))) < 1000:
        assert margin == pytest.approx(min(-1 / x for x in real if -1 < x < 0), rel=1e-2)
    if not delay:
        closed = np.block([[A, -B @ H], [G @ C, F]]), np.r_[B1, G @ D21], np.c_[C1, -D12 @ H]
        gramian = scipy.linalg.solve_continuous_lyapunov(closed[0], -closed[1] @ closed[1].T)
        assert float(design.measure("h2")) == pytest.approx(np.trace(closed[2] @ gramian @ closed[2].T) ** 0.5)


MOTOR, SPEED = ([[-10, 1], [-0.02, -2]], [0, 2]), [1, 0]
DESIGNS = {
    "state": lambda: ep.place(*MOTOR, [-5 + 4j, -5 - 4j], reference_gain=SPEED),
    "integral": lambda: ep.place(*MOTOR, [-5, -5, -20], integral_action=SPEED),
    "regulator": lambda: ep.regulator(DESIGNS["integral"](), ep.place_observer(MOTOR[0], SPEED, [-30, -30])),
    "PID": lambda: ep.place("1/(s^2 + s)", [-2, -2, -4], controller="PID"),
    "compensator": lambda: ep.place("1/(s^2 + s)", [-1 + 1j, -1 - 1j, -3], order=1),
    "irrational": lambda: ep.place_min_norm("0 1; -1 0", "1 0; 0 1", [-1, -2], C="1 1; 0 1"),
    "constants": lambda: ep.place("1/(s^2 + pi*s)", [-2, -2, -4], controller="PID"),
    "sampled": lambda: ep.place(ep.System(*MOTOR, SPEED, delay=0.15).sample(0.1), [0, 0, 0.5, 0.6]),
    "two outputs": lambda: ep.place(ep.System("0 1 0; 0 0 1; 1 2 3", "0 0; 1 0; 0 1", "1 0 0; 0 0 1"), [-1, -2, -3]),
    "given": lambda: ep.loop(ep.System("-1 1; 0 -2", "1 0; 1 1", "1 0; 0 1"), "2 + 1/s, 0; 0, 1 + 3/s"),
}


@pytest.mark.parametrize("kind", DESIGNS)
def test_every_kind_of_design(kind):
    design = DESIGNS[kind]()
    loop = design.tracking_loop()
    t = np.arange(0, 12 / float(design.measure("decay")) + 1, loop.dt or 0.002)
    y = control.step_response(loop, t, squeeze=False).outputs
    final = np.atleast_2d(loop.dcgain())
    expected = np.max([step_figures(t, y[k, k] / final[k, k]) for k in range(len(y))], axis=0)
    assert [*map(float, design.step_info().values())] == pytest.approx(expected, rel=1e-3, abs=0.005)
    assert "phase" in str(design) and float(design.measure("gain")) > 0
    assert pickle.loads(pickle.dumps(design.margins()))["phase_margin"] == design.measure("phase_margin")
    if kind != "constants":
        assert design.measure("hinf") == design.hinf_norm()


def test_the_gain_of_a_compensator_is_that_of_its_canonical_form():
    plant = ep.System("0 1 0; 0 0 1; 1 2 3", "0 0; 1 0; 0 1", "1 0 0; 0 0 1")
    F, G, H, K = np.array([[-1, 2], [0, -3]]), np.array([[1, 5], [2, 1]]), np.array([[1, 1], [0, 2]]), np.eye(2)
    lower = -H @ F @ np.linalg.inv(H)  # D = s I + lower, and N = K s + lower K + H G
    assert ep.loop(plant, control.ss(F, G, H, K)).measure("gain") == pytest.approx(abs(lower + H @ G).max())


@pytest.mark.parametrize(
    ("loop", "name", "bound"),
    [
        ("4/(s+1)^3", "gain_margin", fmpq(2)),
        ("4/(s+1)^3", "sensitivity", fmpq(3)),
        ("(s+1)^2/s^3", "gain_margin_down", fmpq(1, 2)),
        ("3/s", "phase_margin", fmpq(90)),
        ("1/(s*(s+2/3))", "decay", fmpq(1, 3)),
        ("1/(s*(s+2/3))", "damping", fmpq(1, 3)),
        ("2/(9*s)", "h2", fmpq(1, 3)),
        ("2/s", "overshoot", fmpq(0)),
    ],
)
def test_a_comparison_settles_a_tie(loop, name, bound):
    measured, hair = Measured(ep.loop(loop)._loop, name), fmpq(1, 10**40)
    assert [measured.compare(x) for x in (bound - hair, bound, bound + hair)] == [1, 0, -1]
    assert measured.meets(bound) and measured.meets(bound - 1) == MEASURES[name].more_is_better


def test_enclosures_are_as_narrow_as_asked():
    design = ep.loop("1/(s*(s+1))")
    low, high = design.measure("overshoot").enclosure("1e-60")
    assert high - low <= 1e-60 and low <= 100 * sympy.exp(-sympy.pi / sympy.sqrt(3)) <= high
    low, high = ep.loop("exp(-s)/s").measure("rise_time").enclosure("1e-30")
    assert high - low <= 1e-30 and low <= sympy.Rational(4, 5) <= high


def test_equal_singular_values():
    twins = ep.loop("1/(s*(s+1)), 0; 0, 1/(s*(s+1))")
    assert twins.measure("sensitivity") == ep.loop("1/(s*(s+1))").measure("sensitivity")
    turned = ep.loop("3/(5*s*(s+1)), 4/(5*s*(s+1)); -4/(5*s*(s+1)), 3/(5*s*(s+1))", "0.6 -0.8; 0.8 0.6")
    assert turned.measure("hinf") == twins.measure("hinf")


def test_a_peak_with_a_dead_time_that_is_zero_at_both_ends():
    s = 1j * np.geomspace(1e-3, 10, 100_000)
    G = 2 * np.exp(-3 * s) / (10 * s + 1)
    found = ep.loop("2*exp(-3*s)/(10*s+1)", "1.5 + 1/(8*s) + 2*s").measure("hinf")
    assert float(found) == pytest.approx(abs(G / (1 + G * (1.5 + 1 / (8 * s) + 2 * s))).max())


def test_a_neutral_step():
    """Under a PID the output jumps at each multiple of the dead time. A fine sampling is near it."""
    found = ep.loop("exp(-s)/(s+1)", "1/2 + 1/(2*s) + s/5").step_info()
    near = ep.loop(ep.System("exp(-s)/(s+1)").sample("1/40"), "1/2 + z/(80*(z-1)) + 8*(z-1)/z").step_info()
    assert [*map(float, found.values())] == pytest.approx([*map(float, near.values())], abs=0.4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ep.loop("1/s").measure("phase_margn"), 'did you mean "phase_margin"'),
        (lambda: ep.loop("s/(s+1)^2").measure("overshoot"), "final value"),
        (lambda: ep.loop("(s+2)/(s+1)").measure("h2"), "directly"),
        (lambda: ep.loop("(s+2)/(s+1)", -1), "ill-posed"),
        (lambda: ep.loop("1/s", "1/z"), "time base"),
        (lambda: ep.loop("1/s", "1 2"), "1 x 1"),
        (lambda: ep.System("0 1; 0 0", [0, 1], performance={"B1": [1, 2, 3]}), "B1 is 3 x 1"),
        (lambda: ep.System("0 1; 0 0", [0, 1], performance={"C1": [1, 2], "D12": "1 2"}), "D12 is 1 x 2"),
        (lambda: ep.place_observer("0 1; 0 0", [1, 0], [-1, -2]).margins(), "observer"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ep.InputError, match=words):
        call()


def test_a_given_loop_saves_its_proof(tmp_path):
    from exactpole.checker.verdict import verdict

    for design in (ep.loop("1/(s*(s+1))", "(3*s+3)/(s/5+1)"), ep.loop("1/(z-1)", 0.5), DESIGNS["given"]()):
        design.save_proof(path := tmp_path / "proof.json")
        assert verdict(str(path))[0] == 0 and design.verify() and pickle.loads(pickle.dumps(design)) == design
