"""Ideals with parameters. At values of those, the rational solver and SymPy are the judges."""

import pickle
from random import Random

import pytest
import sympy as sp
from state_plants import seeds

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.parametric import cases
from exactpole.algebra.parametric.cases import AtValues, holds_at
from exactpole.algebra.parametric.rows import echelon

a, b, t, x, y, z = sp.symbols("a b t x y z")
COEFFICIENTS = [0, 0, 0, 1, 1, -1, 2, a, a, a - 1, a + 1, a * (a + 2)]


def draw(random, coefficients=COEFFICIENTS):
    """Sparse, so that leading coefficients vanish, solutions merge and curves appear at small values."""
    monomials = [1, x, y, x * y, x**2, y**2]
    polys = [sum(random.choice(coefficients) * m for m in random.sample(monomials, 4)) for _ in range(2)]
    polys[0] = polys[0] ** random.choice([1, 1, 1, 2]) + sp.Integer(0)
    return [sp.expand(p) + a * 0 for p in polys]


def at(polys, values):
    """The complex and the real count, with None for infinitely many."""
    try:
        found = ep.Ideal([sp.sympify(p).subs(values) for p in polys], [x, y]).real_solutions()
    except ep.NotFinite:
        return None, None
    return found.complex_count, len(found)


def roots_of(conditions):
    """The rational ones. A condition with a square root only says where a member's formula is defined."""
    return {root for p in conditions if p.is_polynomial(a) for root in sp.roots(p, a, filter="Q")}


@pytest.mark.parametrize("seed", seeds(8, 400))
def test_the_representation_holds_wherever_no_condition_vanishes(seed):
    polys = draw(Random(seed))
    if not sp.Matrix(polys).has(a):
        return
    try:
        found = ep.Ideal(polys, [x, y]).real_solutions()
    except ep.NotFinite:
        assert at(polys, {a: sp.Rational(101, 37)})[0] in (None, float("inf"))
        return
    rur = found.rur
    for value in {sp.Rational(k, 2) for k in range(-6, 7)} - roots_of(found.conditions):
        assert at(polys, {a: value})[0] == found.complex_count
        f, below, *above = (
            sp.Poly(p.as_expr().subs(a, value), t) for p in (rur.polynomial, rur.denominator, *rur.numerators)
        )
        assert f.degree() == found.complex_count and f.gcd(f.diff()).degree() == 0
        for p in polys:
            terms = sp.Poly(p.subs(a, value), x, y).terms()
            cleared = sum((above[0] ** i * above[1] ** j * below ** (4 - i - j) * c for (i, j), c in terms), f * 0)
            assert cleared.rem(f).is_zero


@pytest.mark.parametrize("seed", seeds(3, 200))
def test_the_real_count_is_right_at_the_exceptional_values_too(seed):
    if seed == 94:
        pytest.skip("At an exceptional value of high degree, the subresultants take minutes.")
    polys = draw(Random(seed))
    if not sp.Matrix(polys).has(a):
        return
    try:
        found = ep.Ideal(polys, [x, y]).real_solutions()
    except ep.NotFinite:
        return
    counts = range(min(found.complex_count, 4) + 1)
    lines = {count: found.real_where(count).as_set() for count in counts}
    for value in {sp.Rational(k, 2) for k in range(-5, 6)} | roots_of(found.conditions):
        expected = at(polys, {a: value})[1]
        assert [count for count in counts if lines[count].contains(value)] == [expected] * (expected in counts)


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_a_formula_for_the_real_count_in_two_symbols(seed):
    random = Random(seed)
    polys = [
        x * y * random.choice([1, a, b]) - random.choice([a, b, a - b]),
        random.choice([1, b]) * x + a * y - random.choice([0, 1, b]),
    ]
    found = ep.Ideal(polys, [x, y]).real_solutions()
    formulas = {count: found.real_where(count).as_relational() for count in range(3)}
    for values in ({a: i, b: j} for i in range(-2, 3) for j in range(-2, 3)):
        expected = at(polys, values)[1]
        assert [count for count in formulas if formulas[count].subs(values)] == [expected] * (expected is not None)


def test_a_complex_curve_with_one_real_point_counts_as_one():
    found = ep.Ideal([x**2 + y**2 - b, a * x], [x, y]).real_solutions()
    one = found.real_where(1)
    assert one == ep.RealSet(sp.Eq(b, 0), [a, b]) and found.real_where(0) == ep.RealSet(b < 0, [a, b])
    assert not found.real_where(2).contains({a: 0, b: 1}) and pickle.loads(pickle.dumps(one)).contains({a: 0, b: 0})


@pytest.mark.parametrize("order", ["grevlex", "lex"])
@pytest.mark.parametrize("seed", seeds(3, 80))
def test_bases_are_sympys(seed, order):
    polys = [p for p in draw(Random(seed), [*COEFFICIENTS, b])[: 1 + bool(seed % 5)] if p != 0]
    theirs = sp.groebner(polys, x, y, order=order, domain=sp.QQ.frac_field(a, b)).exprs if polys else []
    ours = ep.Ideal(polys, [x, y]).groebner(order)
    assert len(ours) == len(theirs) and all(sp.cancel(p - q) == 0 for p, q in zip(ours, theirs, strict=True))


def test_what_an_ideal_with_symbols_answers():
    ideal = ep.Ideal(["a*x^2 + y^2 - 1", "x*y - b"], "x y", symbols="a b")
    assert (ideal.dimension, ideal.degree) == (0, 4) and a in ideal.conditions
    (eliminant,) = ideal.eliminate("y").groebner()
    assert sp.cancel(eliminant - (x**4 - x**2 / a + b**2 / a)) == 0
    assert a * x**3 + b * y - x in ideal and "x - b" not in ideal
    assert pickle.loads(pickle.dumps(ideal)).rur() == ideal.rur()
    assert ep.Ideal([(x**2 - a**2) / (x - a)], [x]).groebner() == [x + a]
    with pytest.raises(ep.InputError, match="not one of the unknowns"):
        ep.Ideal(["x - c"], "x")


@pytest.mark.parametrize(
    "polys", [[x**2 - a, y**2 - b], [x**2 - a, y**2 - x - b], [x**4 + a * x**2 + b, y - x], [x**2 - a, y**2 - a]]
)
def test_square_roots_may_be_nested(polys):
    found = ep.Ideal(polys, [x, y]).real_solutions()
    points = [[value.subs({a: 3, b: -7}).evalf(40) for value in point] for point in found]
    assert len({str([v.evalf(10, chop=True) for v in point]) for point in points}) == found.complex_count == 4
    for p in polys:
        assert all(abs(p.subs({a: 3, b: -7, x: u, y: v}).evalf(40)) < 1e-30 for u, v in points)


def test_constants_in_an_ideal():
    assert list(ep.Ideal([x**2 - sp.pi, x * y - 1], [x, y]).real_solutions()) == [
        (-sp.sqrt(sp.pi), -1 / sp.sqrt(sp.pi)),
        (sp.sqrt(sp.pi), 1 / sp.sqrt(sp.pi)),
    ]
    ((root,),) = ep.Ideal([x**5 + x - sp.pi], [x]).real_solutions()
    assert isinstance(root, ep.Implicit) and root.polynomial.monic().as_expr() == x**5 + x - sp.pi
    assert abs(sp.N(root, 60) - sp.nsolve(x**5 + x - sp.pi, 1, prec=70)) < 1e-55
    assert pickle.loads(pickle.dumps(root)) == root and sp.Rational(11, 10) < root < sp.Rational(12, 10)
    assert list(ep.Ideal([(x - sp.pi) ** 2 + y**2], [x, y]).real_solutions()) == [(sp.pi, 0)]
    assert ep.Ideal([x**2 - 2, x - sp.sqrt(2)], [x]).groebner() == [x - sp.sqrt(2)]


def test_relations_between_parameters_are_respected():
    one = sp.sin(1) ** 2 + sp.cos(1) ** 2
    assert list(ep.Ideal([x**2 - 2 * x + one], [x]).real_solutions()) == [(1,)]
    assert list(ep.Ideal([(one - 1) * x**2 + x - sp.pi], [x]).real_solutions()) == [(sp.pi,)]
    assert len(ep.Ideal([x**2 - 2 * x + one - sp.pi / 10**200], [x]).real_solutions()) == 2
    assert len(ep.Ideal([x**2 - 2 * x + one + sp.pi / 10**200], [x]).real_solutions()) == 0
    assert ep.Ideal([x**2 - 2 * sp.sqrt(2) * a * x + 2 * a**2], [x]).real_solutions().complex_count == 1


def test_too_many_symbols_are_undecided_and_named(monkeypatch):
    monkeypatch.setattr(cases, "MOST_TERMS", 5)
    with pytest.raises(ep.Undecided, match="give a value to b, or a"):
        ep.Ideal([x**2 + (a + b) ** 2 * y - b**5, y**2 + x * y - (b + 1) ** 3], [x, y]).rur()


def test_a_dropped_row_does_not_rest_on_an_earlier_pivot():
    """The last row becomes u (u - 1), where u was the first pivot. The determinant is u - 1."""
    (u,) = ring(1).gens()
    rows = [{2: u, 1: u**0}, {2: u**0, 0: u**0}, {2: u**0, 0: u}]
    case = AtValues(rational_point([1]), is_recorded=True)
    assert len(echelon(rows, int, case)) == 2
    assert [holds_at(case, rational_point([value])) for value in (0, 1, 2)] == [False, True, False]


def test_a_plant_of_symbols_alone_is_given_up_before_its_products_are_formed():
    A, B, C = (
        sp.Matrix(*shape, sp.symbols(f"{name}:{shape[0] * shape[1]}"))
        for name, shape in zip("abc", [(4, 4), (4, 2), (2, 4)], strict=True)
    )
    with pytest.raises(ep.Undecided, match=r"a product may have .* give a value to"):
        ep.place_all(A, B, [-1, -2, -3, -4], C=C)
