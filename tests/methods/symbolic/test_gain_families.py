"""Every gain as a function of the symbols, and `solve_for`. The rational route is the judge."""

import json
import pickle
from random import Random

import pytest
import sympy as sp
from command_output import output
from state_plants import seeds

import exactpole as ep

a, b, m, p, s, t, w, z = sp.symbols("a b m p s t w z")
R = sp.Rational
ENTRIES = [0, 0, 1, 1, -1, 2, 3, a, a + 1]
PAIR = sp.Matrix([[0, a], [1, 0]]), sp.eye(2)
EXAMPLE_1 = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}


def draw(seed):
    random = Random(seed)

    def matrix(rows, columns):
        return sp.Matrix(rows, columns, lambda *_: random.choice(ENTRIES))

    kind = random.choice(["diagonal", "diagonal", "full", "feedthrough", "region", "sign"])
    n = {"full": 4, "region": 3}.get(kind, 2)
    request = {"A": matrix(n, n) + sp.diag(7 * a, sp.zeros(n - 1)), "B": matrix(n, 2), "C": matrix(2, n)}
    request["poles"] = sp.Matrix([random.choice([-1, -2, -3, a]) for _ in range(4 if kind == "full" else 2)])
    request |= {} if kind == "full" else {"structure": "diagonal"}
    more = {"feedthrough": {"D": matrix(2, 2)}, "region": {"others": "stable"}, "sign": {"subject_to": "k11 >= 0"}}
    return request | more.get(kind, {})


def at(request, value, call=ep.place_all):
    try:
        return call(**{key: x.subs(a, value) if hasattr(x, "subs") else x for key, x in request.items()})
    except ep.NotFinite:
        return None


def close(first, second):
    return all(abs(sp.N(x - y, 30)) < 1e-20 for x, y in zip(first, second, strict=True))


@pytest.mark.parametrize("seed", seeds(5, 250))
def test_substitution_agrees_with_the_numeric_problem(seed):
    request = draw(seed)
    try:
        found = ep.place_all(**request)
    except ep.NotFinite:
        assert at(request, R(101, 37)) is None
        return
    exceptional = {
        root
        for condition in found.conditions
        if condition.is_polynomial(a)
        for root in sp.roots(condition, a, filter="Q")
    }
    lines = [found.real_where(count).as_set() for count in range(3)]
    for value in exceptional | {-1, 0, 1, R(Random(seed).randint(-99, 99), 7)}:
        numeric = at(request, value)
        # Of infinitely many complex gains, none may meet the request.
        count = len(numeric) if numeric is not None else 0 if at(request, value, ep.gain_set).is_empty else None
        assert [bool(line.contains(value)) for line in lines] == [count == k for k in range(3)]
        if value in exceptional:
            with pytest.raises(ep.InputError, match="is then zero"):
                found.subs({a: value})
            continue
        assert numeric.complex_count == found.complex_count and found.subs({a: value}) == numeric
        if not {"others", "subject_to"} & set(request):
            real = [
                design.K.subs(a, value)
                for design in found
                if design.is_real is True or (design.is_real is not False and design.is_real.subs(a, value))
            ]
            assert len(real) == len(numeric) and all(any(close(K, x.K) for K in real) for x in numeric)


def test_two_gains_as_formulas():
    found = ep.place_all(*PAIR, [-1, -b], structure="diagonal")
    root = sp.sqrt(b**2 - 2 * b + 1 - 4 * a)
    assert {sp.expand(2 * x.K[0, 0] - b - 1) ** 2 for x in found} == {root**2} and all(x.verify() for x in found)
    assert found.real_where(2) == ep.RealSet((b - 1) ** 2 > 4 * a, [a, b])
    assert "2 complex solutions as formulas" in repr(found) and pickle.loads(pickle.dumps(found)) == found
    assert [x.K for x in found.subs({b: 1}).subs({a: -4})] == [sp.diag(-1, 3), sp.diag(3, -1)]


def test_gains_without_formulas_have_no_members():
    A = sp.Matrix([[0, 1, 0], [1, 0, a], [0, 1, 0]])
    found = ep.place_all(A, sp.eye(3), [-1, -5, -9], structure="diagonal")
    for call in (len, list, lambda x: x[0]):
        with pytest.raises(ep.InputError, match=r"\.subs\(values\).*\.real_where"):
            call(found)
    rur, numeric = found.rur, ep.place_all(A.subs(a, 2), sp.eye(3), [-1, -5, -9], structure="diagonal")
    values = [(n.as_expr() / rur.denominator.as_expr()).subs(a, 2) for n in rur.numerators]
    roots = sp.Poly(rur.polynomial.as_expr().subs(a, 2), t).nroots(40)
    gains = [[x.subs(t, root) for x in values] for root in roots if root.is_real]
    assert len(gains) == len(numeric) > 0 and all(any(close(x.K.diagonal(), K) for K in gains) for x in numeric)
    assert found.real_where(len(numeric)).contains({a: 2}) and "Not listed" in repr(pickle.loads(pickle.dumps(found)))
    with pytest.raises(ep.InputError, match="no formula in square roots"):
        ep.place(A, sp.eye(3), [-1, -5, -9], structure="diagonal")


def test_one_formula_says_where_it_is_real():
    design = ep.place(*PAIR, [-1, -b], structure="diagonal")
    assert design.conditions == () and "Real: where" in repr(design)
    assert [bool(design.is_real.subs({a: 1, b: x})) for x in (2, 3, 4)] == [False, True, True]
    assert 2 * sp.eye(2) == design.subs({a: 1, b: 3}).K and design.subs({a: 1, b: 4}).poles == (-4, -1)
    with pytest.raises(ep.InputError, match=r"not real, as .* is negative"):
        design.subs({a: 1, b: 2})
    with pytest.raises(ep.Infeasible, match="only complex"):
        ep.place([[0, a], [a, 0]], sp.eye(2), [-1, -1], structure="diagonal")


def test_freedom_to_spare_is_used_up():
    design = ep.place(**EXAMPLE_1, poles=[-1, -2, p])
    assert design.verify() and design.subs({p: -3}).poles == (-3, -2, -1)
    with pytest.raises(ep.NotFinite, match="dimension 1"):
        ep.place_all(**EXAMPLE_1, poles=[-1, -2, p])


def test_the_kkt_ideal_has_the_least_gain_for_each_pole():
    ideal = ep.Problem(**EXAMPLE_1, poles=[-1, -2, p]).kkt_ideal()
    least = ep.place_min_norm(**EXAMPLE_1, poles=[-1, -2, -3])
    (eliminant,) = ideal.eliminate(ideal.gens[1:]).groebner()
    assert (
        sp.Poly(eliminant.subs(p, -3), ideal.gens[0]).monic()
        == sp.Poly(sp.minimal_polynomial(least.K[0], ideal.gens[0])).monic()
    )


def test_a_linear_list_has_the_same_members():
    found = ep.place_all("1/(m*s^2 + s)", [-2, -3], controller="PD", symbols="m")
    assert found.real_where(1).as_set() == sp.Reals - {0} or repr(found.real_where(1)) == "m in (-oo, 0) or (0, oo)"
    assert sp.Matrix([[12, 9]]) == found.subs({m: 2})[0].K and [x.as_expr() for x in found.rur.numerators] == list(
        found[0].K
    )
    with pytest.raises(ep.InputError, match="holds no symbols"):
        found.subs({m: 2}).real_where(1)


def test_symbols_beside_constants():
    found = ep.place_all(*PAIR, [-sp.sqrt(2), -sp.pi], structure="diagonal")
    assert sp.simplify(found.real_where(2).as_set().end - (sp.pi - sp.sqrt(2)) ** 2 / 4) == 0
    assert len(found.subs({a: 0})) == 2 and len(found.subs({a: 1})) == 0


def test_compensators_for_two_inputs_and_outputs():
    random = Random(3)
    A, B, C = (sp.Matrix(i, j, lambda *_: random.randint(-2, 2)) for i, j in ((2, 2), (2, 2), (2, 2)))
    design = ep.place(A + sp.diag(a, 0), B, [-1, -2, -3], C=C, order=1)
    assert design.order == 1 and design.verify()


# solve_for


def test_the_gain_for_a_damping_ratio():
    request = {"A": "1/(s*(s + 1)*(s + 2))", "poles": "(s^2 + w*s + w^2)*(s + a)", "solve_for": "w a"}
    (design,) = ep.place_all(**request, subject_to="w >= 0")
    assert design.parameters == {"k11": R(28, 27), "w": R(2, 3), "a": R(7, 3)} and design.verify()
    assert design.poles == ep.place("1/(s*(s + 1)*(s + 2))", design.charpoly).poles and "w = 2/3" in repr(design)
    assert ep.place(**request).parameters == design.parameters


@pytest.mark.parametrize("damping", [R(7, 10), sp.sqrt(2) / 2, sp.cos(1)])
def test_a_point_of_the_root_locus_that_is_irrational(damping):
    w = sp.Symbol("w", positive=True)
    poles = (s**2 + 2 * damping * w * s + w**2) * (s**2 + a * s + b)
    found = ep.place_all("(s + 7)/(s*(s + 1)*(s + 2)*(s + 5))", poles, solve_for="w a b", subject_to="k11 >= 0")
    assert found
    for design in (*found, pickle.loads(pickle.dumps(found[0]))):
        k, root = design.K[0].evalf(40), (design.parameters["w"] * (sp.I * sp.sqrt(1 - damping**2) - damping)).evalf(40)
        assert abs((root * (root + 1) * (root + 2) * (root + 5) + k * (root + 7)).evalf(40)) < 1e-30 and k > 0
        assert design.verify() and min(abs(complex(x) - complex(root)) for x in design.poles) < 1e-12


def test_a_symbol_of_the_plant_is_solved_for_where_the_plant_is_defined():
    found = ep.place_all("1/(m*s^2 + s)", "(s + 3)^2", solve_for="m")
    assert [x.parameters for x in found] == [{"k11": R(3, 2), "m": R(1, 6)}]
    assert not ep.place_all([[m]], [1 / m], [0], structure=sp.Matrix([[m**3]]), solve_for="m", subject_to="m <= 1/2")
    sampled = ep.place_all("1", "T", ["1/2"], structure="T/8 + 0*T", dt="T", solve_for="T")
    assert [x.parameters["T"] for x in sampled] == [2]


def test_some_symbols_are_solved_for_and_others_stay():
    poles = (s**2 + 2 * z * w * s + w**2) * (s + a)
    found = ep.place_all("1/(s*(s + 1)*(s + 2))", poles, solve_for="w a")
    assert found.complex_count == 2 and all(x.verify() for x in found)
    at_seven_tenths = {float(x.parameters["w"]) for x in found.subs({z: 0.7})}
    assert at_seven_tenths == {float(x.subs({z: 0.7}).parameters["w"]) for x in found}
    assert found.real_where(1).contains({z: 0.5})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ep.place("1/s", [p], solve_for="q"), "solve_for has q, which is no symbol"),
        (lambda: ep.place("1/s", [-1], solve_for="q"), "They hold none"),
        (lambda: ep.place("1/s", [sp.exp(p)], solve_for="p"), "rational functions"),
        (lambda: ep.place("1/s", [p], solve_for=[3]), "solve_for must name symbols"),
        (lambda: ep.place_min_norm("1/s", [p], solve_for="p"), "cannot take"),
        (lambda: ep.gain_set("1/s", [p], solve_for="p"), "coordinate"),
        (lambda: ep.place_all("1/s^2", "s^2 + p", subject_to="p == 2", solve_for="p").save_proof("x"), "solves for"),
        (lambda: ep.place(*PAIR, [-1, -2], structure="diagonal", subject_to="k11 >= 0"), "inequalities"),
        (lambda: ep.place_all(*PAIR, [-1, -2], structure="diagonal").subs({z: 1}), "no symbol z"),
        (lambda: ep.place_all(*PAIR, [-1, -2], structure="diagonal").real_where(-1), "count"),
        (lambda: ep.place_all(*PAIR, [-1, sp.sin(b)], structure="diagonal").real_where(1), "rational functions"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises((ep.InputError, ep.Undecided), match=message):
        call()


def test_the_command_line():
    locus = [
        "--transfer-function",
        "1/(s*(s + 1)*(s + 2))",
        "--poles",
        "(s^2 + w*s + w^2)*(s + a)",
        "--solve-for",
        "w a",
    ]
    text = output(["all", *locus, "--json"])
    assert json.loads(text)["solutions"][0]["exact_solved"] == {"w": "2/3", "a": "7/3"}
    six = [
        "all",
        "-A",
        "0 1 0; 1 0 a; 0 1 0",
        "-B",
        "1 0 0; 0 1 0; 0 0 1",
        "--poles=-1,-5,-9",
        "--structure",
        "diagonal",
    ]
    text = output([*six, "--symbols", "a", "--json"])
    report = json.loads(text)
    assert report["solutions"] is None and sp.degree(sp.sympify(report["rur"]["polynomial"]), t) == 6
    assert "6 complex solutions" in output([*six, "--symbols", "a"])


# Formulas that one can read and use


def test_float_data_leave_no_long_numbers_in_a_summary():
    random = Random(0)
    A, B = ([[random.uniform(-1, 1) for _ in range(columns)] for _ in range(3)] for columns in (3, 1))
    design = ep.place(A, B, [-w] * 3)
    assert (
        max(len(word) for word in sp.core.symbol._re.findall(r"\d+", repr(design)))
        < 12
        < max(map(len, map(str, design.K)))
    )
    shown = sp.sympify(repr(design).split("[")[2].split("]")[0])
    assert float(shown.subs(w, 2)) == pytest.approx(float(design.K[0].subs(w, 2)), rel=1e-4)


@pytest.mark.parametrize("dt", [0, 1])
def test_stability_is_a_condition(dt):
    design = ep.place(sp.diag(1, 2, 3, 4), [1] * 4, (s**3 + a * s**2 + b * s + R(1, 8)) * (s + b), dt=dt)
    grid = [{a: R(i, 4), b: R(j, 4)} for i in (-1, 1, 2, 8) for j in (-1, 0, 1, 2, 4)]
    answers = [design.subs(values).is_stable for values in grid]
    assert [bool(design.is_stable.subs(values)) for values in grid] == answers and any(answers) and not all(answers)
    with pytest.raises(ep.InputError, match="holds exactly where"):
        bool(design.is_stable)


def test_a_condition_is_as_short_as_its_factors():
    assert ep.place([[0, 1], [0, 0]], [0, 1], [-w, -w]).is_stable == (w > 0)
    assert ep.place([[0, 1], [0, 0]], [0, 1], s**2 + w**2).is_stable is False
    assert ep.place([[0, 1], [0, 0]], [0, 1], (s + sp.pi) * (s + 1 / w**2)).is_stable == sp.Ne(w, 0)


# What is real, and which values count


@pytest.mark.parametrize(
    "coupling", [(sp.pi - 1) * a**2, (sp.sqrt(3) - 1) * a**2, a**2 + 1, sp.Symbol("a", positive=True)]
)
def test_a_formula_that_is_never_real_is_no_design(coupling):
    request = {"A": [[0, coupling], [1, 0]], "B": sp.eye(2), "poles": [-1, -1], "structure": "diagonal"}
    assert [design.is_real for design in ep.place_all(**request)] == [False, False]
    with pytest.raises(ep.Infeasible, match="only complex"):
        ep.place(**request)


def test_values_may_be_complex_only_if_the_data_stay_real():
    pair, angle = {a: sp.exp(3 * sp.I * sp.pi / 5), b: sp.exp(-3 * sp.I * sp.pi / 5)}, 3 * sp.pi / 5
    design = ep.place("0 1; 0 0", "0; 1", [a, b]).subs(pair)
    assert design.is_real is True and close(design.K, [1, -2 * sp.cos(angle)])
    assert len(ep.place_all(**EXAMPLE_1, poles=[-1, a, b], structure="1 0; 1 1").subs(pair)) == 2
    for found in (ep.place(sp.diag(a, 1), [1, 1], [-1, -5]), ep.place_all(*PAIR, [-1, -5], structure="diagonal")):
        for value in (sp.I * b, sp.sqrt(1 - sp.pi) + b):
            with pytest.raises(ep.InputError, match="not real"):
                found.subs({a: value})


@pytest.mark.parametrize("period", [t, 2 * t, 1 / t])
def test_a_period_is_positive(period):
    plant = {"A": [[1]], "B": [period], "dt": period}
    assert ep.place_all(**plant, poles=[0]).real_where(1).as_set() == sp.Interval.open(0, sp.oo)
    gains = ep.gain_set(**plant)
    assert gains.contains({"k11": R(1, 2), "t": 1}) and not gains.contains({"k11": R(-1, 2), "t": -1})
    (design,) = ep.place_all(**plant, poles=[0], subject_to="k11^2 == 4", solve_for="t")
    assert design.K[0] == 2 and period.subs(t, design.parameters["t"]) == R(1, 2)


def test_solve_for_passes_over_no_value():
    assert ep.place_observer([[0, 1], [2, 0]], [[0, 1]], [-1], reduced=True).verify()
    with pytest.raises(ep.InputError, match="reduced observer"):
        ep.place_observer([[0, 1], [2, 0]], [[a, 1]], [-1], reduced=True, solve_for="a", subject_to="a == 0")
    with pytest.raises(ep.InputError, match="realisation"):
        ep.place_all("a/(s - 1), 1/(s - 1)", [-2], structure="0; 1", subject_to="a == 0", solve_for="a")
    with pytest.raises(ep.Undecided, match="may be one gain"):
        ep.place_all([[m - 1]], [1], [-1], structure=sp.Matrix([[m * b]]), subject_to="m^2 == m", solve_for="m")


def test_a_list_shows_what_was_solved_for():
    assert "[0] w = [2/3]" in repr(
        ep.place_all("1/(s*(s + 1)*(s + 2))", "s^2 + w*s + w^2", solve_for="w", others="stable")
    )
