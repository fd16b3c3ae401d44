"""`uncertain` and lists of systems: how they are written, what is refused, and that no call drops them."""

import io
import json

import control
import pytest
import sympy
from click.testing import CliRunner

import exactpole as ep
from exactpole.cli.commands import cli

BOX = {"k": (2, 5), "a": (1, 2)}
TEXT = "k/(s*(s + a)*(s + 4))"


@pytest.mark.parametrize(
    ("plant", "box", "message"),
    [
        ("1/(s + a)", {"a": (2, 1)}, "interval of a is reversed"),
        ("1/(s + a)", {"a": (1, 1)}, "interval of a is empty"),
        ("1/(s + a)", {"a": ()}, "interval of a is empty"),
        ("1/(s + a)", {"a": {1, 2}}, "two ends"),
        ("1/(s + a)", {"a": (1, 2, 3)}, "two ends"),
        ("1/(s + a)", {"a": (1, sympy.pi)}, "must be rational"),
        ("1/(s + a)", {"a": (1, float("inf"))}, "interval of a"),
        ("1/(s + a)", [("a", 1, 2)], "an interval for each name"),
        ("1/(s + a)", {"a b": (1, 2)}, "name of a symbol"),
        ("1/(s + a)", {"a": (1, 2), sympy.Symbol("a"): (1, 3)}, "two intervals"),
        ("1/(s + a)", {"a": (1, 2), "b": (1, 2)}, "no such symbol"),
        (1 / (sympy.Symbol("s") + sympy.Symbol("a") * sympy.Symbol("b")), {"a": (1, 2)}, "symbol b"),
        ("1/(s + sqrt(a))", {"a": (1, 2)}, "rational function"),
        ("1/(J*s + 1)", {"J": (0, 1)}, "J reaches 0.*loses order"),
        ("1/((J - 1/3)^2*s + 1)", {"J": (0, 1)}, "loses order"),
        ("1/(s + 1/(a - b))", {"a": (1, 3), "b": (2, 5)}, "a - b reaches 0.*divides by zero"),
        ("(a/a)/(s + 1)", {"a": (-1, 2)}, "divides by zero"),
        ("1/(s + 1)", {"delay": (-1, 1)}, "negative"),
        ("exp(-L*s)/(s + 1)", {"L": (1, 2)}, 'uncertain={"delay"'),
        ("1/(z + 1)", {"delay": (1, 2)}, "sampled"),
        ("exp(-s)/(s + 1)", {"delay": (1, 2)}, "interval alone"),
    ],
)
def test_a_bad_box(plant, box, message):
    with pytest.raises(ep.InputError, match=message):
        ep.System(plant, uncertain=box)


def test_matrices_that_divide_by_zero_or_lose_order():
    with pytest.raises(ep.InputError, match=r"m reaches 0.*divides by zero"):
        ep.System("0 1; 0 0", "0; 1/m", uncertain={"m": (-1, 1)})
    with pytest.raises(ep.InputError, match=r"m reaches 0.*loses order"):
        ep.System("0 1; 0 0", "0; 1", E="1 0; 0 m", uncertain={"m": (0, 1)})
    with pytest.raises(ep.InputError, match="divides by zero"):
        ep.gain_set("0 1; 0 0", "0; 1/m", uncertain={"m": (-1, 1)})


@pytest.mark.parametrize("call", [ep.loop, ep.gain_set, lambda plants: ep.place(plants, [], others="stable")])
@pytest.mark.parametrize(
    ("plants", "message"),
    [
        ([ep.System("1/s"), ep.System("1/s, 2/s")], "different sizes"),
        ([ep.System("0", "1"), ep.System("0 1; 0 0", "0; 1")], "different sizes"),
        ([ep.System("1/s"), ep.System("1/z")], "different time bases"),
        ([ep.System("1/z", dt=1), ep.System("1/z", dt=2)], "different time bases"),
        ([ep.System("1/s"), ep.System("1/(s + a)", symbols="a")], "symbol a"),
    ],
)
def test_a_bad_list(call, plants, message):
    with pytest.raises(ep.InputError, match=message):
        call(plants)


@pytest.mark.parametrize(
    "plant",
    [
        ep.System("0 1; -a 0", "0; 1", "1 0", uncertain={"a": (1, 2)}),
        ep.System("0 1; -1 0", "0; 1", "1 0", uncertain={"delay": ("1/100", "1/50")}),
        [ep.System("0 1; -1 0", "0; 1", "1 0"), ep.System("0 1; -2 0", "0; 1", "1 0")],
    ],
)
def test_no_call_drops_them(plant):
    calls = [
        lambda: ep.place_all(plant, [-1, -2]),
        lambda: ep.place_robust(plant, [-1, -2]),
        lambda: ep.place_observer(plant, [-1, -2]),
        lambda: ep.place(plant, [-1, -2], observer_poles=[-3, -4]),
        lambda: ep.place(plant, [-1, -2], order="min", feedback="output"),
        lambda: ep.place(plant, [], others="keep"),
        lambda: ep.place(plant, ["-w", -2], symbols="w", solve_for="w"),
        lambda: ep.loop("1/s", plant),
    ]
    for call in calls:
        with pytest.raises(ep.InputError):
            call()


def test_what_is_for_one_plant_refuses():
    plant = ep.System("0 1; -a 0", "0; 1", uncertain={"a": (1, 2)})
    loop, observer = ep.loop(plant, [[1, 2]]), ep.place_observer("0 1; -3/2 0", [1, 0], [-3, -4])
    for call, message in [
        (lambda: plant.sample(1), "cannot be sampled"),
        (lambda: ep.gain_set(plant, sample_period=1), "cannot be sampled"),
        (lambda: ep.regulator(loop, observer), "does not carry over"),
        (lambda: ep.plots.poles(loop), "several plants"),
        (lambda: ep.loop(plant, "a 1"), "no symbol"),
        (lambda: ep.gain_set(plant, ["-a"]), "only the plant may hold symbols"),
        (lambda: ep.gain_set(plant, [-1], others=ep.HalfPlane(-2)), "they too"),
        (lambda: loop.subs({"b": 1}), "no uncertain parameter"),
        (lambda: ep.loop("1/s").measure("tolerance"), "about a box"),
        (lambda: ep.loop("1/s").worst_case("decay"), "one plant"),
        (lambda: ep.System([plant, plant]), "one plant"),
    ]:
        with pytest.raises(ep.InputError, match=message):
            call()
    assert ep.loop(
        ep.System(plant.A, plant.B, [1, 0], uncertain=plant.uncertain), ep.regulator(loop.subs({}), observer)
    ).is_stable


def test_the_ways_to_write_a_plant():
    k, a, s = sympy.Symbol("k", positive=True), *sympy.symbols("a s")
    for plant in (
        ep.System(k / (s * (s + a) * (s + 4)), uncertain={k: [2.0, "5"], "a": (1, 2)}),
        ep.System(ep.System(ep.System(TEXT, symbols="k a"), uncertain=BOX)),
        [control.tf(5, [1, 5, 4, 0]), "2/(s*(s + 2)*(s + 4))"],
    ):
        assert ep.gain_set(plant).as_set() == sympy.Interval.open(0, 4)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"transfer_function": TEXT, "uncertain": BOX}),
        json.dumps({"transfer_function": TEXT, "uncertain": "k: (2, 5); a = [1 2];"}),
        f'transfer_function = "{TEXT}"\r\n[uncertain]\r\nk = [2, 5.0]\r\na = ["1", "4/2"]\r\n',
        json.dumps({"A": "0 1 0; 0 0 1; 0, -4*a, -4-a", "B": [0, 0, "k"], "C": [1, 0, 0], "uncertain": BOX}),
        json.dumps({"systems": ["2/(s*(s+2)*(s+4))", {"transfer_function": TEXT, "uncertain": BOX}]}),
        json.dumps({"systems": ["1/(s + a)", TEXT], "uncertain": BOX}),
        'title = "two"\n[[systems]]\nA = "0 1 0; 0 0 1; 0 -4 -5"\nB = [0, 0, 5]\nC = [1, 0, 0]\n'
        '[[systems]]\ntransfer_function = "1/s"',
    ],
)
def test_problem_files(text):
    assert ep.gain_set(**ep.read_problem(io.StringIO(text)), feedback="output").as_set() == sympy.Interval.open(0, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transfer_function": TEXT, "uncertain": "k: 2 5; k: 1 2"}, "two intervals"),
        ({"transfer_function": TEXT, "uncertain": "k 2 5"}, "each name its interval"),
        ({"transfer_function": TEXT, "uncertain": {"k": [5, 2]}}, "reversed"),
        ({"systems": []}, "list of 1 to"),
        ({"systems": [{"A": 1, "B": 1, "poles": [-1]}]}, "system 1 has poles"),
        ({"systems": ["1/s", {"dt": 1}]}, "needs a transfer_function"),
        ({"systems": ["1/s"], "transfer_function": "1/s"}, "given twice"),
    ],
)
def test_bad_problem_files(keys, message):
    with pytest.raises(ep.InputError, match=message):
        ep.gain_set(**ep.read_problem(io.StringIO(json.dumps(keys))))


def test_the_command_line():
    flags = ["--transfer-function", "k/(s*(s + 2))", "--uncertain", "k: 1 4"]
    report = json.loads(CliRunner().invoke(cli, ["margins", *flags, "--json"]).output)
    assert report["measures"]["damping"] == 0.5 and report["measures"]["tolerance"] == pytest.approx(5 / 3)
    assert "(0, oo)" in CliRunner().invoke(cli, ["gains", *flags]).output
