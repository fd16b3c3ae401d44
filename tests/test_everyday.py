"""Requests in an engineer's words. Each loop is closed again with python-control."""

import json
import pickle

import control
import numpy as np
import pytest
import scipy.signal
import sympy
from click.testing import CliRunner
from matplotlib.figure import Figure
from sympy.physics import control as symbolic

import exactpole as ep
from exactpole.cli.commands import cli

s, z, a, m, k, T = sympy.symbols("s z a m k T")
MOTOR = [[-10, 1], [-0.02, -2]], [[0], [2]], [[1, 0]]
CART = control.ss(
    [[0, 1, 0, 0], [0, -0.1818, 2.6727, 0], [0, 0, 0, 1], [0, -0.4545, 31.1818, 0]],
    [[0], [1.8182], [0], [4.5455]],
    [[1, 0, 0, 0], [0, 0, 1, 0]],
    0,
)


def system(seed, n, inputs, outputs, dt=0, direct=False):
    draw = np.random.default_rng(seed).integers
    A, B, C, D = (draw(-6, 7, shape) / 2 for shape in [(n, n), (n, inputs), (outputs, n), (outputs, inputs)])
    return control.ss(A / (4 if dt else 1), B, C, D * direct / 4, dt)


def wanted(count, dt, first=0):
    return [sympy.Rational(j + first, 20) if dt else -1 - j - first for j in range(count)]


def has_poles(loop, poles):
    return np.allclose(np.poly(loop.poles()), np.poly([complex(pole) for pole in poles]), rtol=1e-6, atol=1e-7)


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


@pytest.mark.parametrize(
    "plant",
    [
        control.tf([2], [1, 3, 2]),
        control.zpk([], [-1, -2], 2),
        control.ss(control.tf([2], [1, 3, 2])),
        scipy.signal.lti([2], [1, 3, 2]),
        scipy.signal.ZerosPolesGain([], [-1, -2], 2),
        symbolic.TransferFunction(2, s**2 + 3 * s + 2, s),
        symbolic.Series(symbolic.TransferFunction(2, s + 1, s), symbolic.TransferFunction(1, s + 2, s)),
        sympy.Matrix([[2 / (s + 1) - 2 / (s + 2)]]),
        "2/((s + 1)*(s + 2))",
    ],
    ids=lambda plant: type(plant).__name__,
)
def test_every_kind_of_system(plant):
    design = ep.place(plant, [-1, -1, -1], controller="PI", timeout=600)
    assert sympy.Matrix([[sympy.Rational(1, 2)] * 2]) == design.K
    assert pickle.loads(pickle.dumps(ep.Problem(plant, [-1, -1, -1], controller="PI"))).solve()[0] == design


@pytest.mark.parametrize("plant", [control.tf([1], [1, -1], 0.5), scipy.signal.dlti([1], [1, -1], dt=0.5), 1 / (z - 1)])
def test_a_system_brings_its_time_base(plant):
    design = ep.place(plant, [0, 0], controller="PI")
    assert sympy.cancel(design.transfer_function[0] - (1 + z / (z - 1))) == 0
    assert design.is_stable and design.controller().isdtime()


def test_a_common_factor_is_a_hidden_mode():
    plant = control.tf([1, 3], [1, 4, 3])
    assert "hidden mode at -3" in ep.place(plant, [-5, -3]).notes[0]
    with pytest.raises(ep.Infeasible, match="-3"):
        ep.place(plant, [-5, -4])


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize(("form", "count"), [("P", 1), ("PI", 2), ("PD", 2), ("PID", 3), ("k*(x + a)/(x + b)", 3)])
def test_a_controller_closes_the_loop_that_it_claims(form, count, direct, dt):
    plant = control.tf([direct / 2, 0, 1, 7], [1, 1, -0.5, 0.25], dt)
    poles = wanted(count, dt, 1)
    design = ep.place(plant, poles, controller=form.replace("x", "z" if dt else "s"), others="free")
    loop = control.feedback(plant * design.controller())
    assert design.verify() and set(poles) <= set(design.poles) and has_poles(loop, design.poles)
    assert design.tracking_loop()(0.3j) == pytest.approx(loop(0.3j))
    assert design.closed_loop()(0.3j) == pytest.approx(control.feedback(plant, design.controller())(0.3j))
    assert pickle.loads(pickle.dumps(design)) == design and "Closed-loop poles" in repr(design)


def test_a_controller_takes_regions_conditions_and_norms():
    """s^2 + (1 + kp) s + ki has its roots left of -2 from (s + 2)^2 on."""
    assert ep.place_min_norm("1/(s + 1)", [], controller="PI", others=ep.HalfPlane(-2)).K.tolist() == [[3, 4]]
    design = ep.place("1/(s + 1)^3", [], controller="PID", others=ep.Sector("0.7"), subject_to=["ki >= 0.3", "kd <= 2"])
    assert design.verify() and (control.damp(design.closed_loop(), doprint=False)[1] >= 0.7 - 1e-9).all()
    with pytest.raises(ep.Infeasible, match=r"at most 2 of the 4 poles.*order=2"):
        ep.place("1/(s + 1)^3", [-1, -2, -3, -4], controller="PI")


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("seed", range(2))
def test_feedthrough(seed, order, dt):
    plant, poles = system(seed, 3, 2, 2, dt, direct=True), wanted(3 + order, dt)
    designs = [ep.place(plant, poles, feedback="output", order=order)]
    designs += ep.place_all(plant, poles, feedback="output", order=order, cut=0)
    designs += [ep.place_min_norm(plant, poles, feedback="output")] if not order else []
    for design in designs:
        loop = control.feedback(plant, design.controller())
        assert design.verify() and has_poles(loop, poles)
        # A list holds nearly ill-posed loops too, whose floats keep fewer digits.
        assert np.allclose(design.closed_loop()(2j), loop(2j), rtol=1e-7 * max(100, float(design.norm())))


def test_a_least_gain_that_only_an_ill_posed_loop_attains():
    """The pole is 1 / (1 + k), which is negative exactly where k < -1."""
    with pytest.raises(ep.OnBoundary, match="ill-posed"):
        ep.place_min_norm([[1]], [[1]], [], C=[[1]], D=[[1]], others=ep.HalfPlane(0))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize("integral", [None, True])
def test_regulators_separate_and_track(integral, reduced, direct, dt):
    plant = system(1, 4, 2, 2, dt, direct)
    own, estimated = wanted(4 + 2 * bool(integral), dt), wanted(2 if reduced else 4, dt, 6)
    feedback = ep.place(plant, own, integral_action=integral)
    design = ep.regulator(feedback, ep.place_observer(plant, estimated, reduced=reduced))
    assert design.verify() and has_poles(control.feedback(plant, design.controller()), own + estimated)
    for loop in feedback.tracking_loop(), pickle.loads(pickle.dumps(design)).tracking_loop():
        assert np.allclose(control.dcgain(loop), np.eye(2), atol=1e-6)


def test_algebraic_gains_track_and_join():
    plant = system(0, 3, 2, 1)
    feedback = ep.place_min_norm(plant, [-1, -2, -3])
    closed = plant.A - plant.B @ feedback
    assert plant.C @ np.linalg.solve(-closed, plant.B @ floats(feedback.reference_gain(plant.C))) == pytest.approx(1)
    design = ep.regulator(feedback, ep.place_observer(plant, [-4, -5], reduced=True))
    assert design.verify() and has_poles(control.feedback(plant, design.controller()), range(-5, 0))


SPRING = {"A": "0 1; -k/m 0", "B": "0; 1/m", "symbols": "m k a"}


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ep.place("1/(m*s^2 + k)", "-a -a -a", controller="PID", symbols="m k a"),
        lambda: ep.place(1 / (m * s**2 + k), [-a] * 3, order=1),
        lambda: ep.place(**SPRING, poles="(s + a)^3", integral_action="1 0"),
        lambda: ep.place(**SPRING, poles="-a -a", C="1 0; 0 1", D="1; 1"),
        lambda: ep.place(**SPRING | {"B": "1 0; 0 1/m"}, poles="-a -a -a", C="1 0", order=1),
        lambda: ep.regulator(
            ep.place(**SPRING, poles="-a -a"),
            ep.place_observer(SPRING["A"], "1 0", "-a", reduced=True, symbols="m k a"),
        ),
    ],
)
def test_symbols(ask):
    design = pickle.loads(pickle.dumps(ask()))
    numeric = design.subs({m: 2, k: 3, a: 5})
    assert design.verify() and numeric.verify() and set(numeric.poles) == {-5} and "Symbolic" in repr(design)
    assert sympy.simplify(design.transfer_function.subs({m: 2, k: 3, a: 5}) - numeric.transfer_function).is_zero_matrix
    assert design.closed_loop("sympy").state_matrix.subs({m: 2, k: 3, a: 5}).eigenvals().keys() == {-5}


def test_a_symbolic_reference_gain_and_period():
    assert ep.place(**SPRING, poles="-a -a").reference_gain("1 0") == sympy.Matrix([[a**2 * m]])
    deadbeat = ep.place("1 T; 0 1", "T^2/2; T", [0, 0], dt="T", symbols="T")
    assert deadbeat.subs({T: "0.5"}).closed_loop().dt == 0.5


def margin(plant, compensator):
    return 1 / max(
        np.linalg.norm(np.linalg.inv(np.eye(plant.ninputs) + np.atleast_2d((compensator * plant)(1j * w))), 2)
        for w in np.geomspace(0.01, 1000, 300)
    )


@pytest.mark.parametrize(
    "poles", [[-2, -3, -4, -5, -10, -11, -12, -13], [-1 + 1j, -1 - 1j, -5, -6, -20, -21, -22, -23]]
)
def test_spare_freedom_gives_a_compensator_that_one_would_build(poles):
    ours = ep.place(CART, poles, feedback="output", order=4).controller()
    K, L = control.place(CART.A, CART.B, poles[:4]), control.place(CART.A.T, CART.C.T, poles[4:]).T
    usual = control.ss(CART.A - CART.B @ K - L @ CART.C, L, K, 0)
    assert (ours.poles().real < 0).all() and margin(CART, ours) >= margin(CART, usual)


def test_a_summary_leads_with_the_loop():
    lines = repr(ep.place("1/(z - 1)", [2, 0.5], order=1)).splitlines()
    labels = [line.partition(":")[0].strip() for line in lines if ":" in line and not line.startswith("    ")]
    assert labels == ["Transfer function", "Closed-loop poles", "Frobenius norm", "Note", "Proof"]
    assert "z" in next(line for line in lines if "Transfer" in line) and "unstable" in "".join(lines)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_step_is_that_of_python_control(dt):
    design = ep.place(system(2, 3, 1, 1, dt), wanted(4, dt), integral_action=True)
    times, values = ep.plots.step(design, ax=Figure().subplots()).lines[0].get_data()
    assert np.allclose(values, control.step_response(design.tracking_loop(), times).outputs)
    assert values[-1] == pytest.approx(1, abs=0.05)


FEEDBACK = ep.place(*MOTOR[:2], [-5, -6])


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: ep.place(s**2 / (s + 1), [-1]), "improper"),
        (lambda: ep.place(control.tf([1], [1, 1]), [0], dt=0.1), "continuous time"),
        (lambda: ep.place(control.tf([1], [1, 1], 0.1), [0], dt=0), "period 1/10"),
        (lambda: ep.place(control.tf([1], [1, 1], 0.1), [0], dt=0.2), "period 1/10"),
        (lambda: ep.place(1 / s, [-1], controller=1 / s), "no unknowns"),
        (lambda: ep.place(1 / s, [-1], controller="PIX"), "controller is"),
        (lambda: ep.place(1 / (z - 1), [0, 0], controller="a + k/s"), "discrete time"),
        (lambda: ep.place(system(0, 2, 2, 1), [-1, -2], controller="P"), "one input"),
        (lambda: ep.place(1 / s, [-1], controller="PI"), "with this controller has 2"),
        (lambda: ep.place(1 / s, [-1], feedback="state"), "no states"),
        (lambda: ep.place(sympy.exp(s) / s, [-1]), "cannot be negative"),
        (lambda: ep.place(*MOTOR[:2]), "poles is missing"),
        (lambda: ep.place(*MOTOR[:2], [-1, -2], C=MOTOR[2], D=[[1, 2]]), "D is 1 x 2"),
        (lambda: ep.place(*MOTOR[:2], [-1, -2], structure="pid"), "controller"),
        (lambda: ep.place(1 / z, [], others=ep.Sector("0.5")), "Use a disc"),
        (lambda: ep.Disc(1) & ep.HalfPlane(-2), "empty"),
        (lambda: ep.place("0 1; -2 -3", "0; 1", [-1, -2]).reference_gain("0 1"), "zero at s = 0"),
        (lambda: ep.place(*MOTOR[:2], [0, -2]).reference_gain(MOTOR[2]), "pole at s = 0"),
        (lambda: FEEDBACK.reference_gain(), "Cy is missing"),
        (lambda: ep.regulator(FEEDBACK, ep.place_observer("0 1; 0 0", "1 0", [-1, -2])), "another plant"),
        (lambda: ep.regulator(FEEDBACK, ep.place_observer(MOTOR[0], MOTOR[2], [0, 0], dt=1)), "another plant"),
        (lambda: ep.regulator(ep.place_observer(MOTOR[0], MOTOR[2], [-1, -2]), FEEDBACK), "comes first"),
        (lambda: ep.place_observer(MOTOR[0], MOTOR[2], [-1, -2], reduced=True), "reduced observer has 1"),
        (lambda: ep.place_observer(MOTOR[0], np.eye(2), [], reduced=True), "nothing to estimate"),
    ],
)
def test_bad_input_names_its_cause(ask, cause):
    with pytest.raises(ep.InputError, match=cause):
        ask()


def test_a_name_that_was_an_unknown_still_is():
    assert (
        ep.place([[1]], [1], [-1], structure="P").K
        == ep.place([[1]], [1], [-1], structure="gain").K
        == sympy.Matrix([2])
    )


PLANT = dict(zip("ABC", MOTOR, strict=True))


@pytest.mark.parametrize(
    ("problem", "options", "expected"),
    [
        (
            {"transfer_function": "1/(s^2 + s)", "poles": "-10+5i -10-5i"},
            ["--controller", "PD"],
            {"K": [[125, 19]], "unknowns": ["kp", "kd"]},
        ),
        (PLANT | {"C": None, "poles": "-5+i -5-i"}, ["--reference-gain", "1 0"], {"N": [[13]]}),
        (PLANT | {"C": None, "poles": "-5+i -5-i -20", "integral_action": "1 0"}, [], {"K": [[12.99, 9, 260]]}),
        (
            PLANT | {"poles": "-5 -6 -7", "integral_action": True},
            ["--observer-poles", "-20", "--reduced"],
            {"order": 2},
        ),
        ({"A": 1, "B": 1, "C": 1, "D": 1, "poles": -2}, [], {"K": [[-1.5]]}),
        (
            {"A": "0 1; 0 -2", "B": "0; 1", "C": "1 0", "poles": [], "subject_to": "k11 >= 4"},
            ["--others", "Sector(1/2) & Disc(3, centre=-1)"],
            {"K": [[4]]},
        ),
        (
            SPRING | {"poles": "-a -a"},
            [],
            {"K": [[None, None]], "exact": [["a**2*m - k", "2*a*m"]], "conditions": ["m"]},
        ),
    ],
)
def test_from_a_file_and_the_command_line(problem, options, expected, tmp_path):
    (path := tmp_path / "problem.json").write_text(json.dumps(problem))
    report = CliRunner().invoke(cli, ["place", str(path), "--json", *options])
    assert expected.items() <= json.loads(report.stdout).items(), report.output
    assert CliRunner().invoke(cli, ["place", str(path), *options]).exit_code == 0


@pytest.mark.parametrize("pole", [sympy.Rational(-2, 3), -sympy.sqrt(2)])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_transfer_function_in_floats_warns_where_rounding_splits_a_triple_pole(pole):
    design = ep.place("1/(s^2 + s)", [pole] * 3, controller="PID")
    with pytest.warns(RuntimeWarning, match="moves a closed-loop pole") as caught:
        kd, kp, ki = map(sympy.Rational, design.controller("scipy").num)
    assert caught[0].filename == __file__
    roots = sympy.Poly([1, 1 + kd, kp, ki], s).nroots(n=40, maxsteps=1000)
    assert max(abs(complex(root / pole) - 1) for root in roots) > 1e-6
    design.controller("sympy")
    ep.place("1/(s^2 + s)", [pole, -2, -5], controller="PID").controller("scipy")
