"""Features that meet in one request, each judged by a determinant that SymPy forms."""

import io
import json
import pickle
from random import Random

import control
import pytest
import sympy as sp
from click.testing import CliRunner

import exactpole as ep
from exactpole.cli.commands import cli
from exactpole.fields.data import symbols_in

s, m = sp.symbols("s m")
A, B, C = sp.Matrix([[0, 1], [0, 0]]), sp.Matrix([0, 1]), sp.Matrix([[1, 0]])
E3, A3, B3 = sp.diag(1, 1, 0), sp.Matrix([[0, 1, 0], [-1, 0, 1], [1, 0, -1]]), sp.Matrix([0, 1, 1])


def finite_poles(E, closed):
    return sorted(sp.roots(sp.numer(sp.together((s * E - closed).det())), s, multiple=True), key=sp.re)


def test_an_observer_under_conditions():
    design = ep.place_observer(A, sp.eye(2), [-1, -2], subject_to="k11 >= 5, k21 = 1")
    assert finite_poles(sp.eye(2), A - design.K) == [-2, -1] and design.K[0, 0] >= 5 and design.K[1, 0] == 1
    assert ep.regulator(ep.place(A, B, [-3, -4]), design).poles == (-4, -3, -2, -1)
    with pytest.raises(ep.Infeasible):
        ep.place_observer(A, C, [-1, -2], subject_to="k11 >= 5")


def test_an_observer_of_a_descriptor_plant():
    seen = sp.Matrix([[1, 0, 1]])
    design = ep.place_observer(A3, seen, [-1, -2], E=E3)
    assert finite_poles(E3, A3 - design.K * seen) == [-2, -1] and design.verify()
    with pytest.raises(ep.InputError, match="descriptor"):
        ep.regulator(ep.place(A3, B3, [-1, -2, -3]), design)


@pytest.mark.parametrize(("derivative", "count"), [(False, 2), (True, 3)])
def test_a_region_for_a_descriptor_plant(derivative, count):
    design = ep.place_descriptor(E3, A3, B3, [-1], others=ep.HalfPlane(-3), derivative=derivative)
    *others, given = finite_poles(E3 + B3 * design.Kd, A3 - B3 * design.K)
    assert given == -1 and len(others) == count - 1 and all(pole <= -3 for pole in others) and design.verify()


def test_a_fixed_mode_of_a_descriptor_plant_must_lie_in_the_region():
    plant = sp.diag(1, 1, 0), sp.diag(2, 0, 1), [0, 1, 1]
    assert 2 in ep.place_descriptor(*plant, [-1], others="free").poles
    with pytest.raises(ep.Infeasible, match="mode at 2"):
        ep.place_descriptor(*plant, [-1], others="stable")


def test_the_least_gain_and_the_set_of_a_descriptor_plant():
    K = sp.Matrix([sp.symbols("k11 k12 k13")])
    pencil = sp.Poly((s * E3 - A3 + B3 * K).det(), s)
    equations = [pencil.eval(pole) for pole in (-1, -2)]
    least = ep.place_min_norm(A3, B3, [-1, -2], E=E3)
    multipliers = sp.symbols("a b")
    lagrangian = K.dot(K) + sum(x * y for x, y in zip(multipliers, equations, strict=True))
    assert K.subs(sp.solve([lagrangian.diff(x) for x in (*K, *multipliers)])) == least.K
    allowed = ep.RealSet([*(sp.Eq(p, 0) for p in equations), sp.Ne(pencil.LC(), 0)], K)
    assert ep.gain_set(A3, B3, [-1, -2], E=E3) == allowed


def test_a_controller_and_integrators_for_a_descriptor_plant():
    seen = sp.Matrix([[1, 0, 0]])
    pid = ep.place(A3, B3, [-1, -2, -3], E=E3, C=seen, controller="PID")
    assert finite_poles(E3, A3 - B3 * pid.transfer_function * seen) == [-3, -2, -1]
    servo = ep.place(A3, B3, [-1, -2, -3], E=E3, integral_action=seen)
    wide = sp.Matrix(sp.BlockMatrix([[A3, sp.zeros(3, 1)], [seen, sp.zeros(1, 1)]]))
    assert finite_poles(sp.diag(E3, 1), wide - B3.col_join(sp.zeros(1, 1)) * servo.K) == [-3, -2, -1]


def test_a_descriptor_plant_with_no_standard_form():
    with pytest.raises(ep.InputError, match="differentiates"):
        ep.place_min_norm("1 0; 0 1", "0; 1", [], E="0 1; 0 0", others="free")


FILES = {
    "regulator": {"A": "0 1; 0 0", "B": "0; 1", "C": "1 0", "poles": [-1, -2], "observer_poles": [-5], "reduced": True},
    "servo": {"A": "0 1; 0 0", "B": "0; 1", "C": "1 0", "poles": [-1, -2, -3], "observer_poles": [-5, -6],
              "integral_action": True},
    "observer": {"A": "0 1; 0 0", "C": "1 0", "poles": [-1, -2]},
    "descriptor": {"E": "1 0; 0 0", "A": "0 1; 1 0", "B": "0; 1", "poles": [-2], "weight": 0.5},
    "periodic": {"As": ["1 1; 0 1", "1 2; 0 1"], "Bs": ["0; 1", "0; 1"], "poles": [0, 0], "dt": 1},
    "state": {"A": "0 1; 0 0", "B": "0; 1", "C": "1 0", "poles": [-1, -2], "feedback": "state", "norm": 2,
              "reference_gain": True, "timeout": 600},
    "transfer": {"transfer_function": "1/s^2", "controller": "PD", "poles": [-1, -2], "method": "rur"},
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_the_same_problem_for_the_call_and_the_command(name):
    text = json.dumps(FILES[name])
    design = ep.place(**ep.read_problem(io.StringIO(text)))
    report = json.loads(CliRunner().invoke(cli, ["place", "-", "--json"], input=text).stdout)
    assert design.verify() and set(design.notes) <= set(report["notes"])
    gains = design.K if name == "periodic" else [design.K]
    exact = [[[str(x) for x in row] for row in K.tolist()] for K in gains]
    assert report["exact"] == (exact if name == "periodic" else exact[0])
    assert set(map(sp.S, FILES[name]["poles"] + FILES[name].get("observer_poles", []))) == set(design.poles)


def test_the_preference_of_another_call_is_passed_over_with_a_note():
    assert ep.place(A, B, [-1, -2], norm=2).notes == ("norm has no meaning for place, and was ignored.",)


def test_jordan_blocks_are_verified():
    for sizes, is_diagonal in (([1, 1], True), ([2], False)):
        design = ep.place(A, sp.eye(2), [-1, -1], jordan={-1: sizes})
        assert design.verify() and (A - design.K).is_diagonalizable() == is_diagonal


def test_a_system_stands_for_its_matrices():
    system = pickle.loads(pickle.dumps(ep.System(A, B, C, dt="0.1")))
    assert (A, B, C, sp.zeros(1, 1), sp.eye(2)) == (system.A, system.B, system.C, system.D, system.E)
    assert system == ep.System(control.ss(A.tolist(), B.tolist(), C.tolist(), 0, 0.1)) != ep.System(A, B, C)
    assert ep.place(system, [0, 0]) == ep.place(A, B, [0, 0], dt="0.1")
    assert ep.place_observer(system, [0, 0]) == ep.place_observer(A, C, [0, 0], dt="0.1")
    assert ep.gain_set(system, feedback="output") == ep.gain_set(A, B, C=C, dt=True)
    assert ep.place(ep.System(A3, B3, E=E3), [-1, -2]) == ep.place_descriptor(E3, A3, B3, [-1, -2])
    assert ep.place(ep.System(A, B), [0, 0], dt=1).is_stable


def test_a_system_brings_its_symbols_and_what_it_divides_by():
    system = ep.System("1/(s/m + 1)", symbols="m")
    assert sp.Matrix([[1]]) == ep.place(system, "-2*m").K
    assert not ep.gain_set(system, others="free").contains({"k11": 1, "m": 0})


@pytest.mark.parametrize(
    ("arguments", "keys", "why"),
    [((A,), {}, "B is missing"), (("1/s",), {"C": C}, "beside a whole system"), (("1/s",), {"dt": 1}, "continuous")],
)
def test_a_bad_system(arguments, keys, why):
    with pytest.raises(ep.InputError, match=why):
        ep.System(*arguments, **keys)


def outcome(call, *arguments, **keys):
    try:
        return call(*arguments, **keys)
    except (ep.Infeasible, ep.NotFinite, ep.OnBoundary) as error:
        return error


@pytest.mark.parametrize("seed", [*range(40), *(pytest.param(k, marks=pytest.mark.slow) for k in range(40, 600))])
def test_symbols_keep_the_side_conditions_of_numbers(seed):
    """Plants with feedthrough and common factors, and poles among their own: here loops degenerate."""
    random = Random(seed)
    roots = [-1, -1, -2, -m, 0]
    own, outputs = random.choices(roots, k=random.randint(1, 2)), random.randint(1, 2)
    form = random.choice([{}, {"order": 1}, {"controller": random.choice(["PI", "PD", "a/(b*s + 1)"])}])
    zeros = [
        random.choices(roots, k=random.randint(0, len(own))) for _ in range(1 if "controller" in form else outputs)
    ]
    plant = [sp.Poly(sp.prod(s - z for z in part) * random.choice([1, m, -1]), s) for part in zeros]
    below, n = sp.Poly(sp.prod(s - p for p in own), s), len(own)
    a = sp.Matrix.companion(below).T
    d = sp.Matrix([above.nth(n) for above in plant])
    c = sp.Matrix([[above.nth(k) - above.nth(n) * below.nth(k) for k in range(n)] for above in plant])
    poles, call = (
        random.choices(roots, k=random.randint(1, n)),
        random.choice([ep.place, ep.place_all, ep.place_min_norm]),
    )

    def solved(value):
        data = [M.subs(m, value) for M in (a, sp.eye(n)[:, -1], sp.Matrix(poles), c, d)]
        return outcome(call, *data[:2], list(data[2]), C=data[3], D=data[4], others="free", **form)

    general = solved(m)
    for value in (3, 1, 2, -1, 0):
        if isinstance(general, ep.NotFinite | ep.OnBoundary) and value != 3:
            continue  # their exceptions are in their messages alone
        if any(condition.subs(m, value) == 0 for condition in getattr(general, "conditions", ())):
            continue
        special = solved(value)
        assert isinstance(general, type(special))
        if isinstance(general, ep.Solutions):
            assert len(special) == len(general)
        elif isinstance(general, ep.Design):
            at = general.subs({m: value}) if m in symbols_in(general._answer) else general
            assert at.verify() and (call is ep.place or at.norm() == special.norm())
