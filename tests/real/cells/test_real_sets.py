"""Sets against z3, against exact root counts, and on cases worked by hand."""

import json
import operator
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import product

import numpy as np
import pytest
import sympy
import z3
from click.testing import CliRunner
from matplotlib.figure import Figure
from paper_tables import EXAMPLES
from sympy import Eq, Interval, Rational, oo, sqrt

import exactpole as ep
from exactpole.cli.commands import cli

s, a, b, x, y, z, g = sympy.symbols("s a b x y z g")
RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    ">=": operator.ge,
}
GRID = [Rational(k, 2) for k in range(-4, 5)]


def seeded(seed, symbols):
    """A formula of small polynomials, which often factor, touch or vanish on a whole fibre."""
    draw = random.Random(seed)

    def polynomial():
        terms = (
            draw.choice([-2, -1, 1, 1, 2]) * sympy.prod(draw.choices([1, *symbols], k=2))
            for _ in range(draw.randint(2, 3))
        )
        return sum(terms) * draw.choice([1, 1, 1, draw.choice(symbols) - draw.randint(-1, 1)])

    def atom():
        return sympy.Rel(sympy.expand(polynomial()), 0, draw.choice([*RELATIONS, "=="]))

    return reduce(
        lambda f, _: draw.choice([sympy.And, sympy.And, sympy.Or])(f, atom()), range(draw.randint(1, 3)), atom()
    )


def in_z3(f):
    if f.is_Symbol or f.is_Rational:
        return z3.Real(f.name) if f.is_Symbol else z3.Q(f.p, f.q)
    if f in (sympy.true, sympy.false):
        return z3.BoolVal(bool(f))
    if f.is_Pow:
        return z3.Product([in_z3(f.base)] * int(f.exp))
    parts = [*map(in_z3, f.args)]
    kinds = {sympy.Add: z3.Sum, sympy.Mul: z3.Product, sympy.And: z3.And, sympy.Or: z3.Or}
    return RELATIONS[f.rel_op](*parts) if f.is_Relational else kinds[f.func](parts)


def satisfiable(*formulas):
    solver = z3.SolverFor("QF_NRA")
    solver.add(*(f if isinstance(f, z3.ExprRef) else in_z3(f) for f in formulas))
    answer = solver.check()
    assert answer != z3.unknown
    return answer == z3.sat


def pinned(symbol, value):
    """The symbol is this algebraic number, for z3."""
    if value.is_Rational:
        return Eq(symbol, value)
    near, width = Rational(sympy.N(value, 40)), Rational(1, 10**30)
    return Eq(sympy.minimal_polynomial(value, symbol), 0) & (symbol > near - width) & (symbol < near + width)


def check_against_z3(seed, symbols):
    formula = seeded(seed, symbols)
    found = ep.RealSet(formula, symbols)
    assert found.is_empty == (not found.samples) == (not satisfiable(formula))
    assert all(found.contains(dict(zip(symbols, point, strict=True))) for point in found.samples)
    line, every = found.project(x), found.for_all(symbols[1:])
    for value in {*GRID[::2], *line.as_set().boundary, *every.as_set().boundary}:
        assert line.contains({x: value}) == satisfiable(formula, pinned(x, value))
        assert every.contains({x: value}) != satisfiable(z3.Not(in_z3(formula)), pinned(x, value))
    shadow = found.project(x, y)
    written = shadow.as_relational()
    assert not satisfiable(formula, z3.Not(in_z3(written)))
    for p, q in product(GRID[::2], GRID[1::3]):
        at = {x: p, y: q}
        assert shadow.contains(at) == bool(written.subs(at)) == satisfiable(formula, Eq(x, p), Eq(y, q))


@pytest.mark.parametrize("symbols", [(x, y), (x, y, z)], ids=len)
@pytest.mark.parametrize("seed", [*range(15), *(pytest.param(k, marks=pytest.mark.slow) for k in range(15, 150))])
def test_seeded_formulas_agree_with_z3(seed, symbols):
    check_against_z3(seed, symbols)


def test_a_polynomial_that_vanishes_on_a_whole_fibre():
    w = sympy.Symbol("w")
    found = ep.RealSet(Eq(x * z - y, 0) & Eq(w**2, z) & (w > 1), [x, y, z, w]).project(x, y)
    assert found == ep.RealSet((Eq(x, 0) & Eq(y, 0)) | (x * (y - x) > 0), [x, y])


def test_a_projection_holds_the_point_where_two_open_cells_meet():
    assert ep.RealSet(x**2 * y**2 < 1, [x, y]).project(x).as_set() == sympy.S.Reals
    assert repr(ep.RealSet(x * y > 1, [x, y]).project(x)) == "x in (-oo, 0) or (0, oo)"


REGIONS = [
    "stable",
    ep.HalfPlane(0),
    ep.HalfPlane(-1),
    ep.Disc(1),
    ep.Disc(2, centre=-1),
    ep.Sector("1/2"),
    ep.Sector(1),
]
REGIONS += [ep.RealInterval(-2, 0), ep.Sector("1/2") & ep.Disc(2)]


def holds(region, polynomial):
    """By roots in 60 digits. A root of a square-free factor with small coefficients is on an edge or clear of it."""
    roots = [complex(r) for f, _ in sympy.Poly(polynomial, s).sqf_list()[1] for r in f.nroots(30, maxsteps=500)]

    def excess(part, r):
        if isinstance(part, ep.Disc):
            return abs(r - part.centre) - part.r
        if isinstance(part, ep.RealInterval):
            return max(abs(r.imag), part.lo - r.real, r.real - part.hi)
        return r.real + abs(r) * part.damping if isinstance(part, ep.Sector) else r.real - part.a

    if region == "stable":
        return all(r.real < -1e-12 for r in roots)
    return all(excess(part, r) < 1e-12 for part in getattr(region, "parts", [region]) for r in roots)


@pytest.mark.parametrize("region", REGIONS, ids=str)
@pytest.mark.parametrize(
    "polynomial",
    [s**2 + a * s + b, s**3 + a * s**2 + b * s, s**4 + a * s**2 + b, b * s**2 + a * s + 1, (s + a) ** 2 * (s + b)],
    ids=str,
)
def test_roots_in_a_region(polynomial, region):
    found, degree = ep.stable_set(polynomial, s, region), sympy.degree(polynomial, s)
    written, line = found.as_relational(), found.project(a)
    for point in [*product(GRID, GRID), *(p for p in found.samples if all(c.is_Rational for c in p))]:
        at = dict(zip((a, b), point, strict=True))
        truth = sympy.degree(polynomial.subs(at), s) == degree and holds(region, polynomial.subs(at))
        assert found.contains(at) == bool(written.subs(at)) == truth
        assert truth or point not in found.samples
        assert line.contains({a: point[0]}) or not truth
    assert all(line.contains({a: p}) != found.subs({a: p}).is_empty for p in {*GRID, *line.as_set().boundary})


def test_the_least_max_norm_is_the_end_of_a_projected_interval():
    gains = ep.gain_set(**EXAMPLES[1])
    within = ep.RealSet([side for k in gains.symbols for side in (k <= g, -g <= k)], [*gains.symbols, g])
    assert (gains & within).project(g).as_set() == Interval(
        ep.place_min_norm(**EXAMPLES[1], norm="max").norm("max"), oo
    )


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(
    "options",
    [{}, {"D": "1/2"}, {"controller": "PI"}, {"controller": "PI", "D": 1}, {"poles": ["-1/2"], "controller": "PID"}],
)
def test_symbols_are_coordinates_like_any_other(options, dt):
    def gains(value):
        return ep.gain_set([[0, 1], [-1 / value, "1/2"]], [0, 1], C=[1, 1], dt=dt, **options)

    general = gains(a)
    assert general.symbols[-1] == a and general.subs({a: 0}).is_empty
    assert general.subs({a: 4}) == gains(Rational(4)) and not gains(Rational(4)).is_empty
    for point in gains(Rational(4)).samples:
        values = [Eq(k, c) for k, c in zip(general.symbols, point, strict=False)]
        request = {"poles": [], "others": "stable", "subject_to": values, "dt": dt} | options
        assert ep.place("0 1; -1/4 1/2", [0, 1], C=[1, 1], **request).is_stable


def test_given_poles_and_kept_ones():
    assert ep.gain_set("0 1; 1 0", np.eye(2), [-1, -4], structure="diagonal").project(
        "k11"
    ).as_set() == sympy.FiniteSet(Rational(5, 2) - sqrt(5) / 2, Rational(5, 2) + sqrt(5) / 2)
    assert ep.gain_set(1 / (s**2 + s), [-2], controller="PD", subject_to="kd < 4").project(
        "kd"
    ).as_set() == Interval.open(1, 4)
    kept = ep.gain_set("0 1; 2 0", [0, 1], [-1], others="keep")
    assert kept.samples == (tuple(ep.place("0 1; 2 0", [0, 1], [-1], others="keep").K),)


def test_slices_at_algebraic_values_and_assumed_signs():
    assert ep.RealSet(x**2 + y**2 <= 3, [x, y]).subs({x: sqrt(2)}).as_set() == Interval(-1, 1)
    m = sympy.Symbol("m", positive=True)
    assert ep.gain_set(1 / (m * s + 1)).for_all(m).as_set() == Interval.open(-1, oo)


def test_a_set_is_immutable_and_pickles_and_prints():
    found = ep.gain_set("1/((s + 1)*(s + 2)*(s + 3))", controller="PI")
    for made in found, ~found.project("kp") | found:
        assert pickle.loads(pickle.dumps(made)) == made
    assert repr(found) == "{(kp, ki): (ki > 0) & (36*ki + kp**2 - 54*kp - 360 < 0)}" and "kp" in found._repr_latex_()
    with pytest.raises(AttributeError):
        found.symbols = ()


def test_a_timeout_names_the_symbols_and_an_executor_is_used():
    hard = ep.gain_set(np.diag([1, 2, 3, 4, 5]), np.vander([1, 2, 3, 4, 5], 2), C=np.vander([1, 3, 5, 7, 2], 3).T)
    assert "k11" in repr(hard)
    with pytest.raises(ep.Undecided, match="fix one of k11"):
        hard.project("k11", timeout=0)
    with ThreadPoolExecutor(2) as pool:
        assert ep.RealSet("x^2 + y^2 < 1, x*y > 1/4", "x y", executor=pool).project("x").contains({x: "1/2"})


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: ep.RealSet(sympy.sin(x) > 0, [x]), "polynomial"),
        (lambda: ep.RealSet(1 / x > 0, [x]), "polynomial"),
        (lambda: ep.RealSet(x > y, [x]), "symbol y"),
        (lambda: ep.RealSet(x + 1, [x]), "relations"),
        (lambda: ep.RealSet(x > y, [x, y]).as_set(), "one symbol"),
        (lambda: ep.RealSet(x > y, [x, y]).contains({x: 1}), "no value for y"),
        (lambda: ep.RealSet(x > 0, [x]).project(y), "not one of"),
        (lambda: ep.stable_set(a / s, s), "no polynomial"),
        (lambda: ep.gain_set([[sympy.sin(a)]], [1]), "rational functions"),
    ],
)
def test_bad_input(ask, cause):
    with pytest.raises(ep.InputError, match=cause):
        ask()


def test_a_picture_tells_open_edges_from_closed_ones():
    ax = ep.plots.gain_set(
        ep.RealSet(((x**2 + y**2 <= 1) & (x > 0)) | Eq((x - 2) ** 2 + y**2, 0), [x, y]), ax=Figure().subplots()
    )
    lines = {
        style: [np.array(line.get_data()) for line in ax.lines if line.get_linestyle() == style]
        for style in ("-", "--", "None")
    }
    assert len(lines["-"]) == 2 and all(np.allclose(np.hypot(*curve), 1) for curve in lines["-"])
    assert [line.tolist() for line in lines["--"]] == [[[0, 0], [-1, 1]]]
    assert [line.tolist() for line in lines["None"]] == [[[2], [0]]]
    ax = ep.plots.gain_set(ep.RealSet("0 < x <= 1", "x"), ax=Figure().subplots())
    assert [line.get_markerfacecolor() == "white" for line in ax.lines[1:]] == [True, False]


def test_the_command_line():
    words = ["gains", "-", "--transfer-function", "1/(s + 1)^3", "--controller", "PI", "--json"]
    report = json.loads(CliRunner().invoke(cli, [*words, "--project", "kp"], input="dt = 0").stdout)
    assert report["intervals"] == [{"ends": [-1, 8], "exact": ["-1", "8"], "closed": [False, False]}]
    report = json.loads(CliRunner().invoke(cli, words, input="dt = 0").stdout)
    assert sympy.sympify(report["formula"]).subs(zip(report["symbols"], report["samples"][0], strict=True))


@pytest.mark.parametrize(
    ("equations", "points", "count"),
    [
        (["x*y == 2", "x - y = 1"], [(-1, -2), (2, 1)], 2),
        (["x/x = 1", "x*(x - 1)", "y"], [(1, 0)], 1),
        (["1/(1/x) = y", "y*(y - 2)"], [(2, 2)], 1),
        (["x*y", "x^2 = x", "x != 0"], [(1, 0)], 1),
        (
            [x**2 - sqrt(2) - sqrt(3), y - sqrt(6)],
            [(-sqrt(sqrt(2) + sqrt(3)), sqrt(6)), (sqrt(sqrt(2) + sqrt(3)), sqrt(6))],
            2,
        ),
        ([x**2 + sqrt(2), y], [], 2),
        ([(x**2 - 2) ** 2 + (y - x) ** 2], [(-sqrt(2), -sqrt(2)), (sqrt(2), sqrt(2))], float("inf")),
        ([(x - sqrt(2)) ** 2 + y**2], [(sqrt(2), 0)], float("inf")),
        ([x**2 + y**2, sympy.Ne(x, 0)], [], float("inf")),
    ],
)
def test_equations_as_people_write_them(equations, points, count):
    found = pickle.loads(pickle.dumps(ep.Ideal(equations, [x, y]))).real_solutions()
    assert found.certified and found.complex_count == count and len(found) == len(points)
    assert all(
        abs(sympy.N(p - q, 40)) < 1e-30 for pair in zip(found, points, strict=True) for p, q in zip(*pair, strict=True)
    )


def test_denominators_saturate_and_a_real_curve_is_not_finite():
    assert ep.Ideal(["x*y/x", "x^2 - x"], [x, y]).groebner() == [x - 1, y]
    with pytest.raises(ep.NotFinite, match="real ones"):
        ep.Ideal([x**2 + y**2 - 1], [x, y]).real_solutions()
    assert not ep.Ideal([x - 0.25, y - 0.1234567], [x, y]).real_solutions().notes


@pytest.mark.parametrize("plant", ["(s-1)/((s-1)*(s+1))", "s/(s*(s+1))", "(s-1)*(s-1)^-1/(s+1)", "(z-2)/(z-2)/z"])
def test_a_hidden_mode_in_text_is_kept(plant):
    assert ep.gain_set(plant).is_empty


def test_divisors_count_as_they_are_written():
    a, k, s = sympy.symbols("a k s")
    assert not ep.gain_set((a**2 - 1) / (a - 1) / (s + 1)).contains({"k11": 1, a: 1})
    assert not ep.gain_set([[-1]], np.array([[(a**2 - 1) / (a - 1)]])).contains({"k11": 1, a: 1})
    assert ep.gain_set(1 / (s / a + 1 / a)).subs({a: 0}).is_empty
    assert ep.gain_set("1/(s+1)", controller=(k**2 - 1) / (k - 1)) == ep.RealSet("k > -2, k != 1", "k")
    assert not ep.gain_set("1/(s+1)", controller="k/(1+1/T)").contains({"k": 1, "T": 0})
    assert ep.gain_set([["a^2/a"]], [[1]], symbols="a") == ep.RealSet("k11 > a, a != 0", "k11 a")
    for text in "s + k^2/k + 1", "s + 1 + 1/(1/k)":
        assert ep.stable_set(text, "s") == ep.RealSet("k > -1, k != 0", "k")
    assert ep.stable_set("s + k/k", "s") == ep.RealSet("k != 0", "k")
    for text in "x^2*x^-1", "1/x^-1", "x + 1/x - 1/x", "x + 0/x":
        assert not ep.Ideal([text], "x").real_solutions()


def test_an_assumed_sign_holds_in_every_set_that_is_derived():
    p = sympy.Symbol("p", positive=True)
    assert ep.RealSet(x > p, [x, p]).for_all(x, where=x**2 <= p).is_empty
    assert (~ep.RealSet(p > 1, [p])).as_set() == sympy.Interval.Lopen(0, 1)
    both = ep.RealSet(p > 1, [p]) | ep.RealSet("p < -1", "p")
    assert both.as_relational().subs(both.symbols[0], -2)


def test_the_example_of_stabilising_regions(tmp_path):
    import stabilising_regions

    pi, pid = stabilising_regions.main(tmp_path / "regions.png")
    assert pid.subs({"kd": 0}) == pi and (tmp_path / "regions.png").stat().st_size
