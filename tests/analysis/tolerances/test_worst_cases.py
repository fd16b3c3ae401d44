"""Worst values over a box, against planted answers, published ones, and single plants."""

import itertools
import math
import pickle
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from flint import fmpq
from scipy import signal

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.analysis.measures.table import MEASURES, STEP_FIGURES
from exactpole.analysis.tolerances.step_bounds import curvatures
from exactpole.real.boxes.box import Box
from exactpole.real.boxes.exclusion import Claim, Open, tree

# It runs from 1 at p = 1/3 down to 0 at p = 1. No corner, centre or halving of [0, 1] meets its top.
BUMP = "(1 - (9/4)*(p - 1/3)^2)"
FREQUENCY = ["gain_margin", "phase_margin", "sensitivity", "complementary_sensitivity", "hinf"]
PLANTED = {
    "lags": ("(2 + 2*g)/((s+1)*(s+2)*(s+1/2))", 1, [*FREQUENCY, "decay", "damping", "h2", "delay_margin"]),
    "steps": ("(1 + g)*(1 - s/4)/(s*(s+2))", 1, ["overshoot", "undershoot"]),
    "slow": ("(1 - g/2)/(s*(s+5))", 1, ["rise_time", "settling_time", "decay"]),
    "unstable": ("(3 - g)/(s - 1)", "1 + 1/(4*s)", ["gain_margin_down", "phase_margin"]),
    "sampled": ("(1 + g)/(5*z*(z - 1))", 1, [*FREQUENCY, "h2", "overshoot"]),
    "sampled decay": ("(1 + g)/(2*z*(z - 1/2) + 1/2)", "1/2", ["decay"]),
    "delayed": ("(1 + g)*exp(-s)/(4*s + 1)", "1/2 + 1/(5*s)", ["gain_margin", "phase_margin", "sensitivity"]),
    "delayed decay": ("(1 + g)*exp(-s)/(2*s)", 1, ["decay", "delay_margin"]),
    "neutral": ("(1 + g)*exp(-s)/(s + 4)", "1 + s/4", ["gain_margin"]),
    "two loops": ("(1 + 2*g)/((s+1)^3), 1/(5*s+5); 0, 1/(s+2)", 1, ["gain_margin", "sensitivity", "decay"]),
}
SLOW = {"delayed", "delayed decay", "neutral", "two loops"}
QUICK = {("delayed", "gain_margin"), ("two loops", "gain_margin")}


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        pytest.param(
            kind,
            name,
            marks=[pytest.mark.slow] * ((kind in SLOW or name == "delay_margin") and (kind, name) not in QUICK),
        )
        for kind, (_, _, names) in PLANTED.items()
        for name in names
    ],
)
def test_a_worst_plant_inside_the_box(kind, name):
    plant, controller, _ = PLANTED[kind]
    loop = ep.loop(ep.System(plant.replace("g", BUMP), uncertain={"p": (0, 1)}), controller)
    truth = float(ep.loop(plant.replace("g", "1"), controller).measure(name))
    width = 0.05 if name in STEP_FIGURES else 1e-7
    low, high = loop.measure(name).enclosure(width)
    assert low <= truth + 1e-12 and truth - 1e-12 <= high <= low + width
    assert abs(float(loop.subs({"p": "1/2"}).measure(name)) - truth) > width
    if kind == "lags":
        assert float(loop.worst_case(name)["p"]) == pytest.approx(1 / 3, abs=1e-5)


@pytest.mark.parametrize(
    ("plant", "name", "best"),
    [
        ("(s + 3 + (g - 99/100)/2)/(s*(s+1)*(s+2))", "gain_margin", math.inf),
        ("(g + 1/100)/(s + 1)", "phase_margin", math.inf),
        pytest.param("(g + 1/100)/(s + 1)", "delay_margin", math.inf, marks=pytest.mark.slow),
        ("2/(s + 99/100 - g)", "gain_margin_down", 0),
        ("(1 + (99/100 - g)*s)/(s + 1)^3", "undershoot", 0),
    ],
)
def test_the_best_value_at_every_corner_is_not_taken_for_the_box(plant, name, best):
    loop = ep.loop(ep.System(plant.replace("g", BUMP), uncertain={"p": (0, 1)}))
    assert [float(loop.subs({"p": p}).measure(name)) for p in (0, "1/2", 1)] == [best] * 3
    truth = float(ep.loop(plant.replace("g", "1")).measure(name))
    low, high = loop.measure(name).enclosure(0.01)
    assert truth != best and low <= truth * (1 + 1e-12) and truth * (1 - 1e-12) <= high


def test_the_margin_of_de_gaston_and_safonov():
    """Exact calculation of the multiloop stability margin (1988) has 3.44 for this loop, to within its 1%."""
    box = {"a": (720, 880), "b": ("3.8", "4.2"), "c": ("5.7", "6.3")}
    loop = ep.loop(ep.System("a*(s+2)/(s*(s+10)*(s+b)*(s+c))", uncertain=box))
    factor, worst = float(loop.measure("tolerance")), loop.worst_case("tolerance")
    assert factor == pytest.approx(3.44, rel=0.01)
    assert float(worst["a"]) == pytest.approx(800 + 80 * factor)
    a, b, c = map(float, worst.values())
    assert np.roots(np.polyadd(np.poly([0, -10, -b, -c]), [a, 2 * a])).real.max() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("plant", "box", "factor"),
    [
        ("1/(J*s + 1)", {"J": (1, 3)}, 2),  # the order is lost
        ("k/(s - 1)", {"k": (0, 4)}, 0.5),
        ("k/(s - 3)", {"k": (1, 3)}, 0),
        ("k/(z - 1)", {"k": (1, "3/2")}, 3),
        ("1/(s + (p - 1)^2 + (q - 1)^2 - 3/2)", {"p": (2, 4), "q": (0, 3)}, 2 - 0.5**0.5),  # on a side of the box
    ],
)
def test_how_far_a_box_can_grow(plant, box, factor):
    assert float(ep.loop(ep.System(plant, uncertain=box)).measure("tolerance")) == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize(("island", "is_stable"), [("1e-8", False), ("0", False), ("-1e-8", True)])
def test_an_island_of_instability(island, is_stable):
    """Ackermann's example, which is unstable where (p - 1)^2 + (q - 1)^2 <= island."""
    plant = f"({island} + 2 + 6*p + 6*q + 2*p*q)/(s^3 + (2 + p + q)*(s^2 + s))"
    loop = ep.loop(ep.System(plant, uncertain={"p": ("0.3", "2.5"), "q": (0, "1.7")}))
    assert loop.is_stable == is_stable and loop.verify()
    if not is_stable:
        assert float(loop.measure("sensitivity")) == math.inf and float(loop.measure("gain_margin")) == 1
        assert not loop.subs(loop.worst_case("sensitivity")).is_stable


def test_a_window_of_unstable_dead_times():
    """An oscillator under delayed feedback is stable and unstable by turns."""
    plant, delays = "(1/4)/(s^2 + s/5 + 1)", ["1/5", "16/5", "31/5"]
    assert all(ep.loop(ep.System(plant, delay=delay)).is_stable for delay in delays)
    assert not ep.loop(ep.System(plant, delay="3/2")).is_stable
    assert not ep.loop(ep.System(plant, uncertain={"delay": delays[::2]})).is_stable
    assert ep.loop(ep.System(plant, uncertain={"delay": delays[1:]})).is_stable


def test_a_loop_that_is_ill_posed_inside_the_box():
    loop = ep.loop(ep.System("(-(1 - (p - 1/3)^2)*s + 1)/(s + 1)", uncertain={"p": (0, 1)}))
    assert not loop.is_stable
    with pytest.raises(ep.Undecided, match="ill-posed"):
        loop.measure("decay")


def test_thirty_intervals_by_kharitonov():
    n = 30
    box = {f"a{k}": (math.comb(n, k) * Fraction(10**7 - 1, 10**7), math.comb(n, k)) for k in range(n)}
    plant = ep.System(f"1/(s^{n} + {' + '.join(f'a{k}*s^{k}' for k in range(n))})", uncertain=box)
    assert ep.loop(plant, "1/2").is_stable and not ep.loop(plant, 2).is_stable


def random_box(seed):
    random = Random(seed)
    variable, names = random.choice("ssz"), ["p", "q"][: random.randint(1, 2)]

    def number(scale):
        term = random.choice(["0", *names, "*".join(names), f"({names[0]} - 1/3)^2", f"1/(3 + {names[-1]})"])
        return f"({scale}*({random.randint(2, 9)}/5 + {random.randint(-3, 3)}/10*{term}))"

    if variable == "z":
        below = f"(z - {number('1/3')})*(z^2 + {number('1/4')}*z + {number('1/5')})"
    else:
        below = f"(s + {number(1)})*(s^2 + {number(1)}*s + {number(2)})"
    plant = ep.System(
        f"({number('1/5')}*{variable} + {number('1/4')})/({below})", uncertain=dict.fromkeys(names, (-1, 1))
    )
    integral = "1/(4*s)" if variable == "s" else "z/(8*z - 8)"
    return ep.loop(plant, random.choice(["1", f"1/2 + {integral}"])) if "p" in str(plant.A) else None, names


@pytest.mark.parametrize("seed", [pytest.param(k, marks=[pytest.mark.slow] * (k > 2)) for k in range(30)])
def test_no_plant_of_a_grid_is_worse(seed):
    try:
        loop, names = random_box(seed)
    except ep.InputError:  # the draw left a parameter out
        loop = None
    if loop is None:
        return test_no_plant_of_a_grid_is_worse(seed + 100)
    points = itertools.product([Fraction(k, 3) for k in (-3, -2, 0, 1, 3)], repeat=len(names))
    grid = [loop.subs(dict(zip(names, point, strict=True))) for point in points]
    assert not loop.is_stable or all(x.is_stable for x in grid)
    for name in [*FREQUENCY, "gain_margin_down", "decay", "h2"]:
        low, high = map(float, loop.measure(name).enclosure(1e-6))
        values = [float(x.measure(name)) for x in grid]
        assert min(values) >= low - 1e-9 if MEASURES[name].more_is_better else max(values) <= high + 1e-9


@pytest.mark.parametrize(
    ("text", "fraction"),
    [
        ("k/(s*(s + 1))", lambda k: ([k], [1, 1, k])),
        ("(1 - s/k)/(s + 2)^2", lambda k: ([-1 / k, 1], [1, 4 - 1 / k, 5])),
        ("k/(4*z*(z - 1))", lambda k: ([k / 4], [1, -1, k / 4], 1)),
    ],
)
def test_the_bound_on_a_step_response_s_curvature(text, fraction):
    (bound,) = curvatures(ep.loop(ep.System(text, uncertain={"k": (1, 2)}))._solved.loops.each[0])

    def response(k):
        y = signal.dstep(fraction(k), n=60)[1][0] if "z" in text else signal.step(fraction(k), T=np.arange(600) / 20)[1]
        return y / (1 if "z" in text else fraction(k)[0][-1] / fraction(k)[1][-1])

    seen = max(abs(response(k - 0.01) - 2 * response(k) + response(k + 0.01)).max() / 1e-4 for k in (1.01, 1.5, 1.99))
    assert seen <= float(bound) <= 30 * seen


def test_the_worst_of_a_list():
    plants = ["1/((s+1)*(s+2))", "3/((s+1)*(s+4)*(s/9+1))", "2*exp(-s/10)/((s-1/2)*(s+3))"]
    loop, each = ep.loop([*map(ep.System, plants)], "4 + 1/s"), [ep.loop(x, "4 + 1/s") for x in plants]
    for name in ("phase_margin", "sensitivity", "overshoot", "rise_time"):
        values = [float(x.measure(name)) for x in each]
        worst = min(values) if MEASURES[name].more_is_better else max(values)
        assert float(loop.measure(name)) == worst and loop.worst_case(name) == {"system": values.index(worst)}
    assert not ep.loop([*map(ep.System, plants)], "1/10").is_stable


def test_channels_a_mass_matrix_and_state_feedback():
    """For m x'' + c x' + k x = w, the squared H2 norm to x is 1 / (2 c k), whatever the mass."""
    channels = {"B1": "0; 1", "C1": "1 0"}
    plant = ep.System("0 1; -k 0", "0; 1", E="1 0; 0 m", performance=channels, uncertain={"k": (1, 2), "m": (1, 4)})
    loop = ep.loop(plant, [[1, 3]])
    assert float(loop.measure("h2")) == pytest.approx((2 * 3 * 2) ** -0.5)
    damping = 3 / (2 * (4 * 3) ** 0.5)
    assert float(loop.measure("damping")) == pytest.approx(damping)
    with pytest.raises(ep.InputError, match="channels"):
        loop.hinf_norm()


def test_a_design_and_its_measures_pickle_and_take_a_timeout():
    plant = ep.System("k/(s*(s+a)*(s+4))", uncertain={"k": (2, 5), "a": (1, 2)})
    assert pickle.loads(pickle.dumps(plant)) == plant != ep.System(plant.A, plant.B, plant.C)
    loop = pickle.loads(pickle.dumps(ep.loop(plant)))
    assert loop.verify() and "Loop margins: gain 4, phase 35.1 deg" in str(loop)
    assert float(pickle.loads(pickle.dumps(loop.measure("gain_margin")))) == 4
    assert loop.worst_case("hinf", timeout=600) == {"k": 5, "a": 1} and loop.hinf_norm() == loop.measure("hinf")


def test_what_is_not_proved_says_so():
    sampled = ep.loop(ep.System("k/(z - 1)", uncertain={"k": ("1/4", "1/2")}))
    delayed = ep.loop(ep.System("1/(2*s)", uncertain={"delay": ("1/2", 1)}))
    for loop, names in ((sampled, "damping delay_margin rise_time"), (delayed, "decay h2 overshoot tolerance")):
        for name in names.split():
            with pytest.raises(ep.Undecided, match="not proved"):
                float(loop.measure(name))


@pytest.mark.parametrize("seed", range(20))
def test_a_planted_common_zero_is_never_excluded(seed):
    random, x = Random(seed), ring(2).gens()
    point = [fmpq(random.randint(0, 7), 7) for _ in x]
    f, g = (sum(random.randint(-5, 5) * x[0] ** i * x[1] ** j for i in range(3) for j in range(3)) for _ in range(2))
    f, g, box = f - f(*point), g - g(*point), Box((fmpq(0),) * 2, (fmpq(1),) * 2)
    assert isinstance(tree(Claim(f, g, box), bits=8), Open)
    assert isinstance(tree(Claim(f, g + 1, box, or_positive=True), bits=8), Open)
    assert isinstance(tree(Claim(f, f * (1 + x[0]) - fmpq(1, 100), box, or_positive=True)), list)
