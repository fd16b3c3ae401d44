"""The generated code, compiled and run: against python-control in floats, and against fractions in integers."""

import math
import random
import re
from fractions import Fraction

import control
import numpy as np
import pytest
import sympy as sp
from compiled import filtered, in_a_loop, stepper

import exactpole as ep

MOTOR = ep.System("0 1 0; 0 -1 2; 0 -1 -8", "0; 0; 8", "1 0 0")
FAST = MOTOR.sample("0.02")
SLOW = [0.95, 0.93, 0.9]


def arrays(system):
    return [np.array(M, float) for M in (system.A, system.B, system.C)]


def feedback(poles=SLOW, **keys):
    return ep.place(FAST, poles, feedback="state", **keys)


def regulator(poles=SLOW, **keys):
    return ep.regulator(feedback(poles, **keys), ep.place_observer(FAST, [0.7, 0.72, 0.74]))


SAMPLED = {
    "state feedback": feedback,
    "integral action": lambda: feedback([*SLOW, 0.96], integral_action=True),
    "regulator": regulator,
    "regulator with integral action": lambda: regulator([*SLOW, 0.96], integral_action=True),
    "compensator": lambda: ep.place(FAST, [*SLOW, 0.88, 0.86], order=2),
    "PID": lambda: ep.place(FAST, [0.97, 0.96, 0.95], controller="PID", others="stable"),
    "lead": lambda: ep.place(FAST, [0.97, 0.96, 0.95], controller="k*(z - a)/(z - b)", others="stable"),
    "given": lambda: ep.loop(FAST, control.ss(control.tf([2, -3.9, 1.9004], [1, -1.9, 0.9], 0.02))),
}


def loop_of(design):
    """The plant as the code sees it."""
    A, B, C = arrays(FAST)
    return A, B, np.eye(3) if design.shape[1] >= 3 and not design._law else C


@pytest.mark.parametrize(("dtype", "tolerance"), [("double", 1e-8), ("float", 1e-3)])
@pytest.mark.parametrize("kind", SAMPLED)
def test_the_compiled_loop_has_the_designs_step_response(kind, dtype, tolerance, tmp_path):
    design = SAMPLED[kind]()
    step = stepper(tmp_path, design.to_c("control", dtype))
    states, _ = in_a_loop(step, loop_of(design), [1], 200)
    want = control.forced_response(design.tracking_loop(), U=np.ones(200)).outputs
    assert np.allclose(states[:, 0], want, atol=tolerance * abs(want).max())


def test_several_inputs_and_an_output_that_is_chosen(tmp_path):
    A, B, Cy = (
        np.array([[1, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 1]]),
        np.array([[0, 1], [1, 0], [0.5, 0.2]]),
        np.eye(3)[:2],
    )
    design = ep.place(A, B, [0.5, 0.6, 0.7], dt=True)
    assert "r is not read" in design.to_c("control")
    states, _ = in_a_loop(stepper(tmp_path, design.to_c("control", Cy=Cy)), (A, B, np.eye(3)), [1, -2], 100)
    assert np.allclose(states[-1, :2], [1, -2])


def test_an_integrated_output_that_is_not_fed_back_follows_y(tmp_path):
    A, B = [[0.5, 0], [0.25, 0.5]], [[1], [0]]
    design = ep.place(A, B, [], C=[1, 0], integral_action=[0, 1], others="stable", dt=True)
    header = design.to_c("control")
    assert "control_NY = 2" in header
    assert in_a_loop(stepper(tmp_path, header), (A, B, np.eye(2)), [3], 3000)[0][-1, 1] == pytest.approx(3)


def test_a_periodic_gain_takes_its_turns(tmp_path):
    design = ep.place_periodic(["1 1; 0 1", "1 2; 0 1"], ["0; 1", "1; 1"], ["1/2", "1/4"])
    step, gains = stepper(tmp_path, design.to_c("control")), design.to_numpy()
    assert np.allclose([step([1, 2]) for _ in range(5)], [-gains[k % 2] @ [1, 2] for k in range(5)])


def test_irrational_gains_and_constants(tmp_path):
    for design in (
        ep.place([[0, 1], [sp.pi, 0]], [0, sp.sqrt(2)], [-1, -2]),
        ep.place_all("0 1; 1 0", np.eye(2), [-1, -4], structure="diagonal")[0],
    ):
        assert stepper(tmp_path, design.to_c("control"))([1, 0]).tolist() == (-design.to_numpy()[:, 0]).tolist()


def test_an_irrational_output_is_tracked(tmp_path):
    header = ep.place("0 1; 0 0", [0, 1], [-1, -2]).to_c("control", Cy=[sp.sqrt(2), 0])
    assert stepper(tmp_path, header)([0, 0], [1]) == pytest.approx(2 / math.sqrt(2))


def test_floats_get_states_that_suit_them(tmp_path):
    """In the states that the design has, single precision makes this loop unstable."""
    plant = ep.System("1/(s^2*(s + 1)*(s + 2))").sample("0.002")
    design = ep.place(plant, [1 - sp.Rational(k, 1000) for k in range(2, 9)], order=3)
    F, G, H, K = (np.array(M, float).astype("float32").astype(float) for M in design.compensator)
    assert not ep.loop(plant, control.ss(F, G, H, K, 0.002)).is_stable
    start = np.linalg.solve(control.obsv(*arrays(plant)[::2]), np.ones(4))
    single, double = (
        in_a_loop(stepper(tmp_path, design.to_c("control", dtype)), arrays(plant), None, 3000, start)[0]
        for dtype in ("float", "double")
    )
    assert abs(single - double).max() < 0.01 * abs(double).max()


def test_an_integrator_stays_exact_in_floats(tmp_path):
    step = stepper(tmp_path, SAMPLED["given"]().to_c("control", "float"))
    step([0], [1000])
    held = [step([0.3], [0.3])[0] for _ in range(3000)]
    assert held[500] == held[-1] != 0


def test_rounding_does_not_cross_the_edge_of_a_region(tmp_path):
    design = ep.place_min_norm("1.3", "1", [], others=ep.Disc("0.6"), dt=True)
    assert design.K[0] == sp.Rational(7, 10) > float(np.float32(0.7))
    gain = -stepper(tmp_path, design.to_c("control", "float"))([1])[0]
    assert Fraction(7, 10) < Fraction(gain) < Fraction(7000001, 10**7)


# Continuous time


def continuous(kind):
    if kind == "regulator":
        return ep.regulator(ep.place(MOTOR, [-2, -3, -9], feedback="state"), ep.place_observer(MOTOR, [-10, -11, -12]))
    return ep.place(MOTOR, [-1, -2], controller=kind, others="stable")


@pytest.mark.parametrize("kind", ["regulator", "kp + ki/s + 2*s/(1 + s/20)"])
def test_tustins_rule(kind, tmp_path):
    design, y = continuous(kind), np.random.default_rng(0).normal(size=30)
    step = stepper(tmp_path, design.to_c("control", period=0.01))
    want = -control.forced_response(control.c2d(design.controller(), 0.01, "tustin"), U=y).outputs
    assert np.allclose([step([x])[0] for x in y], want)


def test_a_derivative_is_a_backward_difference(tmp_path):
    design, e = ep.loop(MOTOR, "3 + 1/s + 2*s + s^2/10"), np.random.default_rng(0).normal(size=30)
    step = stepper(tmp_path, design.to_c("control", period=0.01))
    slope = np.diff(e, prepend=0) / 0.01
    want = 3 * e + 0.01 * (np.cumsum(e) - e / 2) + 2 * slope + np.diff(slope, prepend=0) / 0.1
    assert np.allclose([step([0], [x])[0] for x in e], want)


@pytest.mark.parametrize(
    ("plant", "make"),
    [
        (MOTOR, lambda: continuous("regulator")),
        (ep.System(MOTOR.A, MOTOR.B), lambda: ep.place(MOTOR.A, MOTOR.B, [-10, -20, -30])),
        (ep.System("exp(-s/2)/(s + 1)"), lambda: ep.loop("exp(-s/2)/(s + 1)", "1 + 1.5/s")),
    ],
)
def test_a_period_that_is_too_slow_is_refused_with_one_that_will_do(plant, make):
    design = make()
    with pytest.raises(ep.InputError, match="loses stability") as error:
        design.to_c("control", period=5)
    period = float(re.search(r"period=(\S+) would do", str(error.value))[1])
    assert "is stable" in design.to_c("control", period=period)
    for dt, is_stable in ((5, False), (period, True)):
        held = plant.sample(dt)
        A, B = arrays(held)[:2]
        C = np.eye(len(A)) if held.C is None else np.array(held.C, float)
        whole = control.feedback(control.ss(A, B, C, 0, dt), control.c2d(control.ss(design.controller()), dt, "tustin"))
        assert (abs(whole.poles()).max() < 1) == is_stable


# Limits


@pytest.mark.parametrize("kind", ["PID", "integral action", "regulator with integral action", "compensator"])
def test_limits_hold_and_nothing_winds_up(kind, tmp_path):
    design = SAMPLED[kind]()
    free, limited = (stepper(tmp_path, design.to_c("control", limits=x)) for x in (None, (-1, 0.5)))
    clipped, _ = in_a_loop(lambda y, r: np.clip(free(y, r), -1, 0.5), loop_of(design), [5], 1500)
    states, inputs = in_a_loop(limited, loop_of(design), [5], 1500)
    assert inputs.max() == 0.5 and inputs.min() >= -1
    assert states[-1, 0] == pytest.approx(5, abs=1e-3)
    assert states[:, 0].max() < 5.5
    assert kind == "compensator" or clipped[:, 0].max() > 7


def test_limits_that_are_not_reached_change_nothing(tmp_path):
    design = SAMPLED["regulator with integral action"]()
    one, other = (
        in_a_loop(stepper(tmp_path, design.to_c("control", limits=x)), arrays(FAST), [1], 50)[1]
        for x in (None, (None, 1e6))
    )
    assert one.tolist() == other.tolist()


# Integers


def away(x):
    return int(math.copysign(1, x)) * math.floor(abs(x) + Fraction(1, 2))


def fractions(matrix):
    return np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in matrix.tolist()], object)


def signals(bits, width, count=300):
    """The ends of the range first, and for long enough to saturate whatever can."""
    draw, top = random.Random(bits), 2 ** (bits - 1)
    ends = [[draw.choice([-top, top - 1]) for _ in range(width)] for _ in range(count // 10)]
    small = [[draw.randrange(-top, top) >> draw.randrange(bits) for _ in range(width)] for _ in range(count)]
    return [*ends, *small, *[[-top] * (width - 1) + [top - 1]] * count, *[[top - 1] * (width - 1) + [-top]] * count]


@pytest.mark.parametrize(("bits", "fraction"), [(8, 4), (16, 12), (32, 26)])
def test_an_integer_gain_is_exact_to_the_bit(bits, fraction, tmp_path):
    A, B = [[1, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 1]], [[0, 1], [1, 0], [0.5, 0.2]]
    design = ep.place(A, B, [0.5, 0.6, 0.7], dt=True).quantize(step=2.0**-fraction)
    rows, top = signals(bits, 3), 2 ** (bits - 1)
    want = [[min(max(away(-x), -top), top - 1) for x in fractions(design.K) @ row] for row in rows]
    assert filtered(tmp_path, design.to_c("control", f"int{bits}"), rows) == want
    assert {-top, top - 1} < {x for row in want for x in row}


def in_fractions(header, rows):
    """What the header's statements come to in Python's integers, which cannot overflow."""
    body = re.sub(r"\s+", " ", header[header.index("*u)") + 5 : header.rindex("}")])
    body = re.sub(r"const \w+ |\(int\d+_t\)|\(void\)\w+;|state->|r \? | : 0", "", body)
    scope = {"x": [0] * 9, "u": [0], "control_rounded": lambda a, shift: away(Fraction(a, 2**shift))}
    scope["control_clipped"] = lambda a, low, high: min(max(a, low), high)
    found, code = [], compile(body.strip(), "header", "exec")
    for row in rows:
        exec(code, scope | {"y": row[:-1], "r": row[-1:]})
        found.append(list(scope["u"]))
    return found


@pytest.mark.parametrize("dtype", ["int16", pytest.param("int32", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["PID", "integral action", "regulator with integral action", "compensator"])
def test_integer_states_never_overflow_and_follow_the_design(kind, dtype, tmp_path):
    design = SAMPLED[kind]()
    largest = max(abs(x) for M in design.matrices.values() for x in M)
    design = design.quantize(step=2.0 ** (math.ceil(math.log2(largest)) - 14))
    header = design.to_c("control", dtype)
    rows = signals(int(dtype[3:]), len(loop_of(design)[2]) + 1)
    assert filtered(tmp_path, header, rows) == in_fractions(header, rows)
    # Short of the limits, u is the exact controller's to within its rounding.
    whole, double = stepper(tmp_path, header), stepper(tmp_path, design.to_c("control"))
    draws = np.random.default_rng(0).integers(-3, 4, (40, len(rows[0]) - 1)) * (1 if dtype == "int16" else 2**12)
    pairs = np.array([(whole(y)[0], double(y)[0]) for y in draws])
    assert abs(pairs).max() > 5
    assert abs(pairs[:, 0] - pairs[:, 1]).max() <= (0.75 if dtype == "int16" else 2**11)


def test_an_integer_pi_is_exact_to_the_bit(tmp_path):
    design = ep.place("0.1/(z - 0.9)", [0.8, 0.7], controller="PI", dt=True).quantize(step=2**-10)
    (kp, ki), rows = fractions(design.K)[0], np.random.default_rng(1).integers(-3000, 3000, (50, 2)).tolist()
    errors = [r - y for y, r in rows]
    want = [[away(kp * e + ki * sum(errors[: k + 1]))] for k, e in enumerate(errors)]
    assert filtered(tmp_path, design.to_c("control", "int16"), rows) == want


def test_a_continuous_design_in_integers(tmp_path):
    design = continuous("kp + ki/s + 2*s/(1 + s/20)").quantize(step=2**-8)
    step = stepper(tmp_path, design.to_c("control", "int16", period=0.02, limits=2000))
    states, inputs = in_a_loop(lambda y, r: step(np.round(y), r), arrays(FAST), [5000], 1500)
    assert inputs.max() == 2000
    assert abs(states[-1, 0] - 5000) <= 2


# Schedules


def test_a_schedule_with_long_integers_and_functions(tmp_path):
    v, a = sp.Symbol("v", positive=True), sp.Symbol("a", real=True)
    A = [[0, 1, 0], [0, -203.432930705658 / v, 203.432930705658], [0, 26.73163940132266 / v, -sp.sqrt(v) * sp.cos(a)]]
    design = ep.place(A, [0, 101.716465352829, 61.26000696136443], [-5, -7, -10])
    for dtype, tolerance in (("double", 1e-12), ("float", 1e-4)):
        header = design.to_c("control", dtype, Cy=[1, 0, 0])
        assert not re.search(r"[^.\d]\d{18}", header[header.index("*/") :])
        assert "p[0]: a" in header and "Must not vanish: v" in header
        step = stepper(tmp_path, header)
        for values in ({a: 0, v: 25}, {a: 1, v: 4}):
            K = np.array(design.K.subs(values), float)
            assert step([1, 2, 3], [2], [*values.values()]) == pytest.approx(2 * K[0, 0] - K @ [1, 2, 3], rel=tolerance)


@pytest.mark.parametrize("period", [None, 0.05])
def test_a_schedule_with_an_integrator_and_limits(period, tmp_path):
    g = sp.Symbol("g", positive=True)
    plant, poles = (g / (sp.Symbol("s") + 1), [-2, -3]) if period else (g / (20 * sp.Symbol("z") - 19), [0.9, 0.85])
    design = ep.place(plant, poles, controller="PI", dt=0 if period else True)
    step, fixed = (stepper(tmp_path, x.to_c("control", period=period)) for x in (design, design.subs({g: 3})))
    assert np.allclose(*zip(*((step([y], [1], [3]), fixed([y], [1])) for y in range(9)), strict=True))
    step = stepper(tmp_path, design.to_c("control", period=period, limits=1))
    assert [step([0], [10], [3])[0] for _ in range(500)][-1] == 1
    assert step([1], [0], [3])[0] < 1


def test_a_schedule_says_where_it_is_real():
    design = ep.place_all([[0, 1], [sp.Symbol("g", real=True), 0]], np.eye(2), [-1, -4], structure="diagonal")[0]
    assert "real only where 9 - 4*g >= 0" in design.to_c("control")


# Bad input, and users' text


@pytest.mark.parametrize("name", ["x); abort(", "", "2x", "a b", "a\n", "régler", "_x", "int", "x" * 60, None])
def test_a_name_is_an_identifier(name):
    with pytest.raises(ep.InputError, match="name "):
        feedback().to_c(name)


@pytest.mark.parametrize(
    ("make", "keys", "message"),
    [
        (feedback, {"dtype": "long"}, '"double", "float", "int8"'),
        (feedback, {"dtype": "int16"}, r"quantize\(step=2\*\*-\d+\)"),
        (lambda: feedback().quantize(step=2**-20), {"dtype": np.int16}, "beyond the range of int16"),
        (lambda: ep.place(2, "1e-6", [0], dt=True), {"dtype": "int16"}, "beyond the range of int16"),
        (lambda: ep.place(2, "1e-50", [0], dt=True), {"dtype": "float"}, "beyond the range of float"),
        (lambda: ep.place(2, "1e-400", [0], dt=True), {}, "beyond the range of double"),
        (lambda: ep.place(2, 1, [0], dt=True), {"dtype": "int8", "limits": 200}, "from -128 to 127"),
        (feedback, {"limits": (1, 1)}, "below its high"),
        (feedback, {"limits": -1}, "positive"),
        (feedback, {"limits": (1, 2, 3)}, "low, high"),
        (lambda: ep.place(np.eye(2), np.eye(2), [-1, -2]), {"limits": [5, 10]}, "one range or a size for each"),
        (feedback, {"period": 0.5}, "dt=1/50"),
        (lambda: continuous("regulator"), {}, "needs a period"),
        (lambda: continuous("regulator"), {"period": 0}, "positive"),
        (SAMPLED["PID"], {"Cy": [1, 0, 0]}, "Leave Cy out"),
        (feedback, {"Cy": [sp.Symbol("a"), 0, 0]}, "no symbol of the design"),
        (lambda: ep.loop("(s + 2)/(s + 1)", 10), {}, "feedthrough.*period"),
        (lambda: ep.place(ep.System(np.eye(3), [1, 0, 1], E="1 0 0; 0 0 1; 0 0 0"), [-1, -2]), {}, "standard form"),
        (lambda: ep.place(1, 1, [2]), {}, "unstable"),
        (lambda: ep.place_observer(FAST, SLOW), {}, "regulator"),
        (lambda: ep.place(sp.Symbol("a"), 1, [-1]), {"dtype": "int16"}, "subs"),
    ],
)
def test_bad_input_names_its_cause(make, keys, message):
    with pytest.raises(ep.InputError, match=message):
        make().to_c("control", **keys)


def test_names_of_symbols_and_signals_stay_text(tmp_path):
    names = ["*/ #error out /*", "int", "y_0", "a??/", "b\\", "α‮\n#error"]
    symbols = [sp.Symbol(name) for name in names]
    design = ep.place(sum(k * x for k, x in enumerate(symbols, 1)), 1 + symbols[0] ** 2, [-1])
    p = [1 + names.index(name) for name in sorted(names)]
    assert stepper(tmp_path, design.to_c("control"))([1], None, p) == pytest.approx(-(91 + 1) / 2)
    named = control.ss(0.5, 1, 1, 0, True, inputs=["*/ u"], outputs=["/* y"])
    assert stepper(tmp_path, ep.loop(named, 0.25).to_c("control"))([4]) == -1
