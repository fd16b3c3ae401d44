"""Irrational constants where the equations are not linear. Close rational neighbours are the judges."""

import json
import pickle
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import sympy as sp
from command_output import output
from state_plants import seeds
from sympy import I, cos, exp, pi, sin, sqrt

import exactpole as ep

c, s, x = sp.symbols("c s x")
R = sp.Rational
EXAMPLE_1 = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}
CHAIN = {"B": "0 0; 1 0; 0 0; 0 1", "C": "1 0 0 1; 0 1 1 0"}
CONSTANTS = [sqrt(2), pi, sqrt(2) + sqrt(3), exp(R(-1, 10)), 2 ** R(1, 3), cos(R(3, 10)), sqrt(2) * pi]


def neighbours(constant):
    low = sp.floor(constant * 10**12) / 10**12
    return low, low + R(1, 10**12)


def between(value, ends):
    low, high = sorted(sp.N(end, 40) for end in ends)
    return low - 1e-22 <= sp.N(value, 40) <= high + 1e-22


def outcome(call, request, value, **more):
    try:
        return call(**{key: x.subs(c, value) if hasattr(x, "subs") else x for key, x in request.items()}, **more)
    except (ep.Infeasible, ep.NotFinite, ep.OnBoundary) as error:
        return error


def draw(random, n, given, **more):
    def matrix(rows, columns):
        return sp.Matrix(rows, columns, lambda *_: random.randint(-3, 3))

    A, poles = matrix(n, n), sp.Matrix([-1 - k for k in range(given)])
    (A if random.random() < 0.5 else poles)[0] = -c
    return {"A": A, "B": matrix(n, 2), "C": matrix(2, n), "poles": poles} | more


@pytest.mark.parametrize("seed", seeds(5, 150))
def test_the_lists_of_neighbours_enclose_ours(seed):
    random, constant = Random(seed), CONSTANTS[seed % len(CONSTANTS)]
    request = random.choice(
        [
            draw(random, 4, 4),
            draw(random, 3, 2, structure="diagonal", others=random.choice(["stable", "free", ep.Disc(9)])),
            draw(random, 2, 2, structure="diagonal", D=sp.Matrix([[1, c], [0, 1]]), subject_to="k11 >= -2"),
        ]
    )
    ours, *theirs = (outcome(ep.place_all, request, value) for value in (constant, *neighbours(constant)))
    assert type(ours) is type(theirs[0])
    if isinstance(ours, ep.Solutions):
        assert ours.certified and ours.complex_count == theirs[0].complex_count
        for design, *near in zip(ours, *theirs, strict=True):
            assert design.verify() and all(
                between(k, ends) for k, *ends in zip(design.K, *(x.K for x in near), strict=True)
            )


@pytest.mark.parametrize("seed", seeds(5, 200))
def test_the_least_norms_of_neighbours_enclose_ours(seed):
    random, constant, norm = Random(seed), CONSTANTS[seed // 5 % 4], ["fro", 2, "max", "inf", 1][seed % 5]
    request = random.choice(
        [
            draw(random, 3, 3),
            draw(random, 2, 1, structure="diagonal", others=random.choice(["free", "stable", ep.HalfPlane(-1)])),
            draw(random, 2, 2, structure="1 1; 0 1", subject_to="k11 >= 1"),
        ]
    )
    ours, *theirs = (outcome(ep.place_min_norm, request, x, norm=norm) for x in (constant, *neighbours(constant)))
    assert type(ours) is type(theirs[0])
    if not isinstance(ours, ep.Infeasible):
        ours, *theirs = (getattr(x, "design", x) for x in (ours, *theirs))
        assert ours.certified and between(ours.norm(norm), [x.norm(norm) for x in theirs])


@pytest.mark.parametrize("constant", [sqrt(2), pi])
def test_all_that_a_design_offers(constant):
    design = ep.place_min_norm(**EXAMPLE_1, poles=[-1, -constant], others=ep.HalfPlane(-2))
    near = ep.place_min_norm(**EXAMPLE_1, poles=[-1, -neighbours(constant)[0]], others=ep.HalfPlane(-2))
    for each in (design, pickle.loads(pickle.dumps(design))):
        assert each.verify() and each.is_stable and -constant in each.poles
    for ask in (
        lambda d: d.hinf_norm(),
        lambda d: d.condition(),
        lambda d: d.measure("sensitivity"),
        lambda d: d.bounds[0],
        lambda d: d.to_numpy()[0, 1],
        lambda d: d.enclosure("1e-20")[1][0][0],
        lambda d: d.poles[0],
        lambda d: d.charpoly.all_coeffs()[1],
        lambda d: d.parameters["k21"],
        lambda d: d.closed_loop("scipy").A[0, 0],
        lambda d: d.reference_gain([1, 1, 1])[0],
    ):
        assert float(ask(design)) == pytest.approx(float(ask(near)), rel=1e-8)
    assert 0 < float(design.rounding_error()) < 1e-12 and "Least Frobenius norm" in repr(design)
    assert isinstance(design.K[0], ep.Algebraic if constant.is_algebraic else ep.Implicit)
    swapped = replace(design._answer.controller, point=design._answer.controller.transposed.point)
    assert not ep.Design(replace(design._answer, controller=swapped)).verify()


def test_minimal_polynomials_on_demand():
    (first, second) = ep.place_all([[0, 1], [sqrt(2), 0]], sp.eye(2), [-1, -5], structure="diagonal")
    assert sp.minimal_polynomial(first.K[0], x) == sp.minimal_polynomial(3 - sqrt(4 - sqrt(2)), x)
    assert abs(sp.N(first.K[0], 50) + sp.N(second.K[0], 50) - 6) < 1e-45


def test_short_answers_are_formulas():
    found = ep.place_all([[0, 1], [pi, 0]], sp.eye(2), [-1, -5], structure="diagonal")
    assert [design.K[0] for design in found] == [3 - sqrt(4 - pi), 3 + sqrt(4 - pi)]


def test_a_conjugate_of_the_constant_is_not_taken_for_it():
    """With -sqrt(2) in its place there are two gains, and with -2 sqrt(2) - 2 a smaller one."""
    assert not ep.place_all([[0, 1], [sqrt(2), 0]], sp.eye(2), [-1, -2], structure="diagonal")
    least = ep.place_min_norm([[2 + sqrt(2)]], [[1, 1]], [0], norm="max")
    assert list(least.K) == [1 + sqrt(2) / 2] * 2


@pytest.mark.parametrize("root", [sqrt(2), pi, cos(1)])
def test_a_double_gain_is_one_and_a_near_miss_is_not(root):
    def count(square):
        return len(ep.place_all([[0, 1], [square, 0]], sp.eye(2), [-1, -1 - 2 * root], structure="diagonal"))

    square = 1 - sin(1) ** 2 if root == cos(1) else root**2
    assert [count(square + k * R(1, 10**120)) for k in (-1, 0, 1)] == [2, 1, 0]


@pytest.mark.parametrize("norm", ["fro", 2, "max"])
def test_gains_that_tie_are_compared_exactly(norm):
    design = ep.place_min_norm([[0, 1], [pi, 0]], sp.eye(2), [-1, -5], structure="diagonal", norm=norm)
    assert design.K[0] == 3 - sqrt(4 - pi)


def test_an_identity_that_cannot_be_decided_is_no_guess():
    zero = sp.atan(R(1, 2)) + sp.atan(R(1, 3)) - pi / 4
    with pytest.raises(ep.Undecided, match="could not be decided"):
        ep.place_all([[0, 1], [1 + zero, 0]], sp.eye(2), [-1, -3], structure="diagonal")


@pytest.mark.parametrize(
    ("region", "near"),
    [
        (ep.HalfPlane(-sqrt(2)), ep.HalfPlane(-(2**0.5))),
        (ep.Sector(sqrt(2) / 2) & ep.HalfPlane(-1), ep.Sector(0.5**0.5) & ep.HalfPlane(-1)),
        (ep.Disc(sqrt(3), centre=-pi), ep.Disc(3**0.5, centre=-3.141592653589793)),
        (ep.RealInterval(-pi, -exp(-1)), ep.RealInterval(-3.141592653589793, -0.36787944117144233)),
    ],
)
def test_regions(region, near):
    request = {"A": "0 1; 1 0", "B": [0, 1], "poles": []}
    ours, theirs = (ep.place_min_norm(**request, others=x) for x in (region, near))
    assert ours.verify() and float(ours.norm()) == pytest.approx(float(theirs.norm()), rel=1e-10)
    assert ep.place(**request, others=region).verify() and pickle.loads(pickle.dumps(region)) == region
    ours, theirs = (ep.gain_set("1/((s + 1)*(s + 4))", others=x).as_set() for x in (region, near))
    assert sorted(map(float, ours.boundary)) == pytest.approx(sorted(map(float, theirs.boundary)), rel=1e-10)


def test_conditions():
    design = ep.place_min_norm(**EXAMPLE_1, poles=[-1, -2, -3], subject_to="k11 >= sqrt(2)")
    assert design.K[0] == sqrt(2) and design.verify()
    with pytest.raises(ep.Infeasible):
        ep.place([[0]], [1], [], others="free", subject_to=["k11^2 <= 2", "k11 >= sqrt(2) + 1e-50"])
    cost = ep.Problem([[pi]], [[1, 1]], [0]).minimize("k11^2 + 3*k21^2")
    assert list(cost.K) == [3 * pi / 4, pi / 4]


@pytest.mark.parametrize("constant", [sqrt(2), pi])
@pytest.mark.parametrize(
    "more",
    [
        {"poles": [-1, -2, -c]},
        {"poles": [-c], "others": "stable"},
        {"poles": [-1, -c], "others": ep.HalfPlane(-1), "subject_to": "k11 >= 1"},
        {"poles": [-1, -2, -3, -c], "order": 1},
        {"poles": [-1, -2, -c], "order": "min", "C": "1 0 1.425"},
        {"poles": [-1, -c], "others": "free", "structure": sp.Matrix([[x / pi, s], [0, x]])},
    ],
)
def test_one_of_many_gains(constant, more):
    design = ep.place(**EXAMPLE_1 | more | {"poles": [sp.sympify(p).subs(c, constant) for p in more["poles"]]})
    assert design.verify() and -constant in design.poles


def test_stable_poles_are_kept():
    design = ep.place([[0, 1], [pi, 0]], [0, 1], [-sqrt(2)], others="keep")
    assert design.verify() and design.poles == (-sqrt(pi), -sqrt(2))
    with pytest.raises(ep.InputError, match="There are 1"):
        ep.place([[0, 1], [pi, 0]], [0, 1], [-1, -2], others="keep")


def test_a_robust_gain_is_close_to_its_neighbours():
    A, B = "1 2 0; 0 1 1; 1 0 -1", "1 0; 0 0; 0 1"
    design = ep.place_robust(A, B, [-1, -sqrt(2) * (1 + I), -sqrt(2) * (1 - I)])
    near = ep.place_robust(A, B, [-1, -(2**0.5) * (1 + 1j), -(2**0.5) * (1 - 1j)])
    assert design.verify() and float(design.condition()) == pytest.approx(float(near.condition()), rel=1e-2)


@pytest.mark.parametrize(
    ("constant", "more"),
    [
        (pi, {"controller": "PI", "maximize": "ki"}),
        pytest.param(sqrt(2), {"controller": "PI", "poles": ["-1/2"], "maximize": "ki"}, marks=pytest.mark.slow),
        pytest.param(sqrt(2), {"order": 1}, marks=pytest.mark.slow),
    ],
)
def test_a_tuned_controller_meets_the_request_on_the_true_plant(constant, more):
    ours, near = (
        ep.tune(1 / ((s + 1) * (s + 2) * (s + x) + 1), subject_to="sensitivity <= 1.4", gap=1, **more)
        for x in (constant, neighbours(constant)[0])
    )
    assert ours.verify() and ours.is_stable and float(ours.measure("sensitivity")) <= 1.4
    assert "not proved" in ours.notes[-1] and pickle.loads(pickle.dumps(ours)).verify()
    if "maximize" in more:
        assert float(ours.parameters["ki"]) == pytest.approx(float(near.parameters["ki"]), rel=1e-3)
        assert 0 <= ours.parameters["ki"] - ours.bounds[0] < 1e-12 and ours.bounds[1] == sp.oo
    else:
        assert "Compensator" in repr(ours)


@pytest.mark.slow
def test_what_is_proved_of_the_neighbour_is_not_claimed():
    """The gain is at most a hair above pi, so that just one of the true plant and its neighbour can be stabilised."""
    with pytest.raises(ep.InputError, match="no gap"):
        ep.tune(1 / (s - pi), minimize="fro", gap=0.01)
    for hair in (R(1, 10**30), -R(1, 10**30)):
        try:
            design = ep.tune(1 / (s - pi), subject_to=[sp.Symbol("k11") <= pi + hair])
        except ep.Undecided:
            continue
        assert hair > 0 and design.verify()


@pytest.mark.slow
def test_every_compensator():
    random = Random(1)
    A, B, C = (sp.Matrix(i, j, lambda *_: random.randint(-3, 3)) for i, j in ((7, 7), (7, 2), (2, 7)))
    poles = [-1 - k for k in range(7)]
    ours, theirs = (ep.place_all(A, B, [*poles, -x], C=C, order=1) for x in (sqrt(2), neighbours(sqrt(2))[0]))
    assert (len(ours), ours.complex_count) == (len(theirs), 8) and all(design.verify() for design in ours)


@pytest.mark.parametrize("constant", [sqrt(2), pi])
def test_a_set_in_two_gains(constant):
    ours, *theirs = (
        ep.gain_set(1 / ((s + 1) * (s + 2) * (s + x)), controller="PI") for x in (constant, *neighbours(constant))
    )
    for name in ("kp", "ki"):
        assert between(ours.project(name).as_set().end, [x.project(name).as_set().end for x in theirs])
    formula, (sample,) = ours.as_relational(), ours.samples
    assert formula.has(constant) and ours.contains(dict(zip(ours.symbols, sample, strict=True)))
    assert ep.RealSet(formula, ours.symbols) == ours == pickle.loads(pickle.dumps(ours)) != theirs[0]
    edge = ours.project("kp").as_set().end
    assert not ours.project("kp").contains({"kp": edge}) and ours.subs({"kp": edge}).is_empty
    assert not ours.subs({"kp": edge - R(1, 10**30)}).is_empty


def test_sets_take_constants_anywhere():
    disc = ep.RealSet("x^2 + y^2 <= pi", "x y")
    assert disc.project("x").as_set() == sp.Interval(-sqrt(pi), sqrt(pi))
    assert (disc & (x + sp.Symbol("y") >= sqrt(2 * pi))).samples == ((sqrt(2) * sqrt(pi) / 2,) * 2,)
    assert disc.for_all("y", where="0 <= y <= sqrt(2)").as_set().end == sqrt(pi - 2)
    assert ep.gain_set("1/(s - 1)", subject_to="k11 < pi").as_set() == sp.Interval.open(1, pi)
    assert ep.stable_set(s + x / (pi - 3), s, ep.HalfPlane(-sqrt(2))).as_set().start.equals(sqrt(2) * (pi - 3))
    turn = sp.Matrix([[cos(1), sin(1)], [-sin(1), cos(1)]])
    assert ep.gain_set(turn, [1, 0], C=[1, 0], dt=1).as_set().start == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: ep.place_all([[sqrt(1 - pi)]], [1], [-1]),
        lambda: ep.place(
            [[0]], [1], [], others="free", subject_to=[sp.Ge(sp.Symbol("k11"), sp.Add(sp.LambertW(-1)), evaluate=False)]
        ),
        lambda: ep.HalfPlane(sp.asin(2)),
        lambda: ep.Ideal([x - sqrt(-2)], [x]),
        lambda: ep.RealSet("x > 0", "x").contains({"x": sp.log(-2)}),
    ],
)
def test_a_constant_that_is_not_real_is_refused(call):
    with pytest.raises(ep.InputError, match="real"):
        call()


def test_regions_that_are_refused():
    for call, message in [
        (lambda: ep.Sector(sqrt(2)), "between 0 and 1"),
        (lambda: ep.Disc(1 - sqrt(2)), "positive"),
        (lambda: ep.HalfPlane(-pi) & ep.Disc(3), "empty"),
        (lambda: ep.HalfPlane(x), "must be a number"),
        (lambda: ep.place([[0]], [1], [], others=ep.Sector(sqrt(2) / 2), dt=1), "continuous time"),
    ]:
        with pytest.raises(ep.InputError, match=message):
            call()


def test_the_command_line():
    plant = [word for key, text in EXAMPLE_1.items() for word in (f"-{key}", text)]
    text = output(["min-norm", *plant, "--poles=-1,-2,-pi", "--json"])
    report = json.loads(text)
    low, high = map(sp.Rational, report["exact"][0][0]["enclosure"])
    root_of = sp.sympify(report["exact"][0][0]["root_of"])
    assert (
        report["norm"] == pytest.approx(1.7916896991495) and sp.N(root_of.subs(x, low) * root_of.subs(x, high), 200) < 0
    )
    assert "Least Frobenius norm" in output(["min-norm", *plant, "--poles=-1,-2", "--others", "HalfPlane(-sqrt(2))"])


TINY = exp(exp(-100)) - 1 - 2 * exp(-100)


@pytest.mark.parametrize("constant", [sp.Pow(TINY, R(1, 2), evaluate=False), sp.acos(1 - TINY, evaluate=False)])
def test_a_constant_that_is_barely_not_real_is_refused(constant):
    for call in (
        lambda: ep.place_all([[0, constant], [1, 0]], sp.eye(2), [-1, -5], structure="diagonal"),
        lambda: ep.gain_set([[constant]], [1]),
        lambda: ep.place([[constant + c]], [1], [-1]),
        lambda: ep.gain_set("1/(s - 1)", others=ep.HalfPlane(constant)),
    ):
        with pytest.raises(ep.InputError, match="real"):
            call()
    assert len(ep.place_all([[0, sqrt(-TINY)], [1, 0]], sp.eye(2), [-1, -5], structure="diagonal")) == 2


@pytest.mark.parametrize(
    ("pole", "square"), [(sqrt(2), 2), (sqrt(2) + sqrt(3), 5 + 2 * sqrt(6)), (sin(1), 1 - cos(1) ** 2)]
)
def test_a_pole_that_two_entries_share_in_disguise_is_one_mode(pole, square):
    column = sp.Matrix([1 / (s - pole), 1 / (s**2 - square)])
    for plant in (column, column.T):
        assert ep.System(plant).A.shape == (2, 2) and ep.place(plant, [-1, -2]).verify()
    assert "hidden mode" in " ".join(ep.place((s - pole) / (s**2 - square), [-1], others="free").notes)


def test_angles_that_are_multiples_of_each_other():
    with pytest.raises(ep.Infeasible, match="uncontrollable"):
        ep.place(
            [[1, 0], [0, 2]],
            [1, (sin(2) - 2 * sin(1) * cos(1)) * (cos(3) + 7) + sin(3) - sin(1) * (4 * cos(1) ** 2 - 1)],
            [-1, -2],
        )


def test_text_holds_elementary_constants():
    a, b = exp(R(-1, 10)), cos(R(3, 10))
    assert ep.place("exp(-0.1)", "1", "cos(3/10)").K[0].expand() == a - b
    assert ep.place("1/(z - exp(-1/10))", "z - cos(0.3)").K[0].expand() == a - b
    assert ep.gain_set("1/s", subject_to="k11 <= log(50)/4").as_set() == sp.Interval.Lopen(0, sp.log(50) / 4)
    assert sp.Matrix([[1, sqrt(2)]]) == ep.place("0 1; 0 0", "0; 1", "exp(3i*pi/4) exp(-3i*pi/4)").K
    for text, cause in [
        ("exp(exp(9))", "takes a constant"),
        ("sin(a)", "takes a constant"),
        ("(exp(9999)^9999)^9999", "past the limit"),
        ("exp(1e9)", "past the limit"),
        ("cos(1e999)", "too long"),
        ("log(0)", "not a finite"),
        ("tan(pi/2)", "not a finite"),
        ("log(-1)", "must be real"),
        ("sin(1, 2)", "2 arguments"),
    ]:
        with pytest.raises(ep.InputError, match=cause):
            ep.place(text, "1", [-1], symbols="a")


def test_a_good_gain_for_a_region_where_enumeration_is_too_long(monkeypatch):
    """The poles are checked by NumPy, and the norm against the proved least gains for edges on each side."""
    monkeypatch.setattr("exactpole.methods.symbolic.with_constants._FIRST", 1)
    monkeypatch.setattr("exactpole.methods.symbolic.with_constants._LONG", 1)
    request = dict(EXAMPLE_1, poles=[], others=ep.HalfPlane(-sqrt(3)))
    design = ep.place_min_norm(**request, gap=1)
    assert max(np.linalg.eigvals(design.closed_loop().A).real) < -(3**0.5) + 1e-3 and design.verify()
    slower, faster = (
        ep.place_min_norm(**request | {"others": ep.HalfPlane(a)}, gap="0.01") for a in ("-1.73", "-1.74")
    )
    assert design.bounds[0] == 0 and slower.bounds[0] <= design.bounds[1] <= faster.bounds[1]
    with pytest.raises(ep.Undecided, match="gap=1") as caught:
        ep.place_min_norm(**request)
    assert caught.value.design.bounds == design.bounds and not caught.value.design.certified
