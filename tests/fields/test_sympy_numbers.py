"""Exact numbers as SymPy sees them, with SymPy's own CRootOf as the oracle."""

import copy
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from fields import T, graph
from flint import fmpq

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.rounding import to_float
from exactpole.fields.algebraic import Algebraic
from exactpole.fields.exact import to_sympy

s = sp.Symbol("s")
CUBIC = s**3 - 3 * s + 1
POINTS = graph(T**3 - 3 * T + 1, T**2 - 2)
a, b = (to_sympy(x) for x in POINTS[0].coordinates)
A = sp.CRootOf(CUBIC, 0)
norm = to_sympy(POINTS[0].value(ring(2).gen(1) + 1).sqrt())


def near(x, y):
    return abs(sp.N(x, 40) - sp.N(y, 40)) < 1e-30


def test_rationals_and_square_roots():
    assert to_sympy(fmpq(-3, 6)) == sp.Rational(-1, 2) and to_float(fmpq(1, 10)) == 0.1
    for f in (T**2 - 72, 12 * T**2 - 7 * T - 11, 2 * T**2 - 747 * T + 226):
        oracle = sp.Poly([int(c) for c in f.coeffs()[::-1]], s).all_roots()
        assert [to_sympy(x) for x in reals.real_roots(f * (T**4 + 1))] == oracle


def test_quadratics_that_sympy_handles_badly_keep_the_general_form():
    huge, cancelling = T**2 - (2**4423 - 1), T**2 - 2 * 10**120 * T + 1
    assert isinstance(to_sympy(reals.real_roots(huge)[1]), Algebraic)
    assert float(to_sympy(reals.real_roots(cancelling)[0])) == 5e-121
    assert to_sympy(reals.real_roots(T**2 - 3 * (2**4423 - 1) ** 2)[1]) == (2**4423 - 1) * sp.sqrt(3)


def test_values_and_minimal_polynomials():
    assert sp.N(a, 80) == sp.N(sp.N(A, 100), 80) and float(a) == float(sp.N(A, 30)) and complex(a) == float(a)
    assert sp.minimal_polynomial(a, s) == CUBIC and a.as_crootof() == A
    assert b.as_crootof() == sp.CRootOf(CUBIC, 2)
    assert sp.minimal_polynomial(norm, s, polys=True).as_expr() == CUBIC.subs(s, s**2 - 1).expand()
    assert sp.minimal_polynomial(1 - 2 * norm, s) == sp.minimal_polynomial(1 - 2 * norm.as_crootof(), s)
    assert not sp.Matrix([a, b, norm]).has(sp.Float)
    low, high = a.enclosure("1e-30")
    assert low < a < high and high - low <= sp.Rational(1, 10**30)
    assert (int(a), math.floor(a), math.ceil(a), sp.floor(b), f"{a:.3f}") == (-1, -2, -1, 1, "-1.879")


def test_comparisons_are_exact():
    close = sp.Rational(sp.N(A, 300))
    assert (a < close) != (a > close) and sp.Eq(a, close) is sp.false
    assert a + sp.Rational(1, 10**500) > a and sp.Max(a, b, 0) == b and sorted([b, norm, a]) == [a, b, norm]
    assert a < -1.5 and b > sp.sqrt(2) and a.is_negative and abs(a) == -a
    twin = to_sympy(POINTS[2].coordinates[0])
    assert twin == b and hash(twin) == hash(b) and len({a, b, twin}) == 2 and twin - b == 0


def test_identities_come_out_exactly():
    assert CUBIC.subs(s, a) == 0 and a**2 - b == 2 and norm**2 == b + 1
    assert norm - norm == 0 and (2 * norm + 1) - norm - norm == 1 and (-a) * s + a * s == 0
    assert sp.Matrix([[a, 1], [b + 5, -a]]).charpoly(s).as_expr() == s**2 - 2 * b - 7
    assert sp.collect(sp.expand((s - a) * (s - b) * (s + a + b)), s) == CUBIC
    assert sp.expand((s - a) * (s - b)) == s**2 - (a + b) * s + a * b
    assert sp.simplify(2 * a * s - s * a * 2) == 0 and sp.simplify(a * b / a - b) == 0


@pytest.mark.parametrize(
    "job",
    [
        lambda x, y: sp.simplify((x * s + x) / (s + 1) / y),
        lambda x, y: sp.Matrix([[x, y], [1, x]]).inv()[0, 1],
        lambda x, y: sp.solve(x * s - y, s)[0],
        lambda x, y: sp.diff(sp.sin(x * s) * sp.exp(-y * s), s).subs(s, 2),
        lambda x, y: sp.integrate(x * s**2 + y, (s, 0, x)),
        lambda x, y: sp.factor(x * s**2 - x * y * s).subs(s, 3),
        lambda x, y: sp.Abs(x + sp.I * y) + sp.sqrt(x**2) + x**100 / (y + sp.sqrt(2)),
        lambda x, y: sp.Poly(x * s**2 + y, s).eval(y),
        lambda x, y: sp.cos(-x) + sp.atan(x) + sp.sign(x) + sp.re(x * sp.I + y) + (-x) ** 3 * y**-2,
    ],
)
def test_sympy_routines_give_what_they_give_for_floats(job):
    for x, y in ((a, b), (a, -norm)):
        assert abs(sp.N(job(x, y), 30) / sp.N(job(sp.N(x, 40), sp.N(y, 40)), 30) - 1) < 1e-12


def test_printing():
    assert (str(a), sp.latex(b)) == ("-1.87938524157...", r"1.53208888623\ldots")
    assert str(a * s + b) == "-1.87938524157...*s + 1.53208888623..."
    assert sp.latex(b * s + a) == r"1.53208888623\ldots s - 1.87938524157\ldots"
    assert str(s**a) == "s**(-1.87938524157...)" and "1.87938524157..." in sp.pretty(sp.Matrix([a * s]))
    assert (str(a / 1000), str(b * 10**20)) == ("-0.00187938524157...", "1.53208888623...e20")
    assert sp.latex(b / 10**20) == r"1.53208888623\ldots \cdot 10^{-20}"
    assert sp.srepr(a) == sp.srepr(a.as_crootof())


def test_numerical_code():
    for module in ("math", "numpy", "scipy"):
        assert sp.lambdify(s, a * s + 1 / a, module)(2) == pytest.approx(2 * float(a) + 1 / float(a), rel=1e-15)
    with mpmath.workdps(50):
        assert near(sp.lambdify(s, a * s, "mpmath")(2), 2 * A)
    assert np.array(sp.Matrix([[a, b]]), dtype=float).tolist() == [[float(a), float(b)]]
    assert float(sp.ccode(b)) == float(b)


def test_copies():
    matrix = sp.ImmutableMatrix([a, b * s, -norm])
    assert pickle.loads(pickle.dumps(matrix)) == copy.deepcopy(matrix) == matrix and copy.copy(a) == a


def test_degree_720_needs_no_minimal_polynomial():
    point = graph(T**720 - 3 * T - 1, T**7 + T)[0]
    x = to_sympy(point.coordinates[1])
    t = sp.nsolve(s**720 - 3 * s - 1, -0.3, prec=100)
    assert len(str(x)) < 20 and abs(sp.N(x, 80) - (t**7 + t)) < 1e-79
    assert pickle.loads(pickle.dumps(x)) == x and not point.family._minimal


def test_floor_and_ceiling_do_not_round_first():
    below, above = (1 + sign * a / 10**100 for sign in (1, -1))
    assert [(math.floor(x), math.ceil(x), int(x)) for x in (below, above)] == [(0, 1, 0), (1, 2, 1)]
    assert [(math.floor(x), math.ceil(x), int(x)) for x in (-below, -above)] == [(-1, 0, 0), (-2, -1, -1)]


def test_identities_hold_at_solutions_that_share_a_value():
    for point in POINTS:
        x, y = map(to_sympy, point.coordinates)
        assert x**2 + y**2 + x * y == 3
        assert sp.expand((x * s) ** 2 - (y + 2) * s**2) == 0
