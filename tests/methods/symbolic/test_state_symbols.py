"""Symbols and irrational constants. SymPy forms each closed loop again."""

import math
import pickle
from dataclasses import replace
from random import Random

import pytest
import sympy as sp
from state_plants import seeds
from sympy import I, cos, exp, pi, sin, sqrt

import exactpole as ep
from exactpole.fields import data

b, c, g, k, l, m, M, p, q, s, T, w, z = sp.symbols("b c g k l m M p q s T w z")
SPRING = sp.Matrix([[0, 1], [-k / m, -c / m]]), sp.Matrix([0, 1 / m])
ORBIT = (
    sp.Matrix([[0, 1, 0, 0], [3 * w**2, 0, 0, 2 * w], [0, 0, 0, 1], [0, -2 * w, 0, 0]]),
    sp.Matrix([[0, 0], [1 / m, 0], [0, 0], [0, 1 / m]]),
)


def assert_divides(target, loop):
    polynomial = (s * sp.eye(loop.rows) - loop).det(method="berkowitz")
    assert sp.simplify(sp.rem(sp.expand(polynomial), sp.expand(target), s)) == 0


def test_the_spring():
    design = ep.place(*SPRING, s**2 + 2 * z * w * s + w**2)
    assert design.K.tolist() == [[m * w**2 - k, 2 * m * z * w - c]]
    assert design.conditions == (m,) and design.certified and design.verify()
    assert design.charpoly.as_expr() == s**2 + 2 * z * w * s + w**2
    assert pickle.loads(pickle.dumps(design)) == design and "Must not vanish: m" in repr(design)


def test_the_cart_and_pendulum_is_readable():
    A = sp.Matrix([[0, 1, 0, 0], [0, -b / M, -m * g / M, 0], [0, 0, 0, 1], [0, b / M / l, (M + m) * g / M / l, 0]])
    B = sp.Matrix([0, 1 / M, 0, -1 / (M * l)])
    design = ep.place(A, B, [-w] * 4)
    assert_divides((s + w) ** 4, A - B * design.K)
    assert set(design.conditions) == {M, g, l} and max(len(str(entry)) for entry in design.K) < 60


@pytest.mark.parametrize("target", [(s - p) ** 2 * (s - q) ** 2, s**4 + k * s + c, (s - p) * (s**3 + c)])
def test_several_inputs_and_several_outputs(target):
    A, B = ORBIT
    assert_divides(target, A - B * ep.place(A, B, target).K)
    assert_divides(target, A.T - ep.place_observer(A.T, B.T, target).K * B.T)


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_sparse_pairs_with_dependent_inputs_and_fixed_modes(seed):
    random = Random(seed)
    n, choices = random.randint(2, 4), [0, 0, 0, 0, 1, -1, 2, k, sqrt(2)]
    A, B = (sp.Matrix(n, columns, lambda *_: random.choice(choices)) for columns in (n, random.randint(1, 3)))
    planted = sp.Matrix(B.cols, n, lambda *_: random.choice([0, 1, p]))
    target = (A - B * planted).charpoly(s)
    K = ep.place(A, B, sp.Poly(target.all_coeffs(), s), C=sp.eye(n) * m).K
    at = {k: sp.Rational(17, 5), p: sp.Rational(-23, 7), m: 3}
    found = (A - B * K * m).subs(at).evalf(60).charpoly(s).all_coeffs()
    assert all(abs(sp.N(x - y.subs(at), 50)) < 1e-40 for x, y in zip(found, target.all_coeffs(), strict=True))


@pytest.mark.parametrize(
    ("poles", "target"),
    [
        ([-z * w + I * w * sqrt(1 - z**2), -z * w - I * w * sqrt(1 - z**2)], s**2 + 2 * z * w * s + w**2),
        ([w * exp(3 * pi * I / 4), w * exp(-3 * pi * I / 4)], s**2 + sqrt(2) * w * s + w**2),
        ([-pi, "-0.5"], (s + pi) * (s + sp.Rational(1, 2))),
        (sp.Poly(M * q**2 + 1, q), s**2 + 1 / M),
    ],
)
def test_ways_to_give_the_poles(poles, target):
    assert_divides(target, SPRING[0] - SPRING[1] * ep.place(*SPRING, poles).K)


@pytest.mark.parametrize(
    ("square", "root"),
    [
        (2, sqrt(2)),
        (5 + 2 * sqrt(6), sqrt(2) + sqrt(3)),
        (3 + 2 * sqrt(2), sqrt(3 + sqrt(8))),
        (1, sqrt(5 + 2 * sqrt(6)) - sqrt(2) - sqrt(3) + 1),
        (1, sin(T) ** 2 + cos(T) ** 2),
        (sin(2 * T) ** 2, 2 * sin(T) * cos(T)),
        (k / m, sqrt(k / m)),
        (exp(2 * T), exp(T)),
        (sp.GoldenRatio + 1, sp.GoldenRatio),
    ],
)
def test_relations_between_constants_are_respected(square, root):
    """B is an eigenvector only because root^2 = square."""
    with pytest.raises(ep.Infeasible, match="uncontrollable mode"):
        ep.place([[0, square], [1, 0]], [root, 1], [-7, -8])
    assert ep.place([[0, square], [1, 0]], [root, 1], [-7, -root]).verify()


def test_an_identity_that_holds_wherever_the_data_are_real_is_not_taken_for_false():
    with pytest.raises((ep.Undecided, ep.Infeasible)):
        ep.place([[0, sqrt(k * m)], [1, 0]], [sqrt(k) * sqrt(m) - sqrt(k * m), 0], [-1, -2])


def test_a_near_miss_is_not_zero():
    A, B = sp.Matrix([[0, 2], [1, 0]]), sp.Matrix([sqrt(2) + sp.Rational(1, 10**200), 1])
    loop = (A - B * ep.place(A, B, [-1, -2]).K).applyfunc(sp.expand)
    assert loop.trace() == -3 and sp.expand(loop[0, 0] * loop[1, 1] - loop[0, 1] * loop[1, 0]) == 2


def test_a_design_in_constants_has_numbers():
    design = ep.place([[0, 1], [pi, 0]], [0, sqrt(2)], [-1, -sqrt(3)])
    assert design.conditions == () and design.is_stable and set(design.poles) == {-1, -sqrt(3)}
    expected = [(pi + sqrt(3)) / sqrt(2), (1 + sqrt(3)) / sqrt(2)]
    assert design.to_numpy().tolist() == [[float(x.evalf(40)) for x in expected]]
    for (low, high), x in zip(design.enclosure("1e-30")[0], expected, strict=True):
        assert low < x < high <= low + sp.Rational(1, 10**30)
    assert float(design.norm()) == pytest.approx(math.hypot(*expected))
    assert not ep.place([[0, 1], [0, 0]], [0, 1], [-1, pi - 3]).is_stable
    assert ep.place([[0, 1], [0, 0]], [0, 1], [0, pi - 3], dt=1).is_stable


def test_substitution():
    design = ep.place(*SPRING, [p, q])
    numeric = design.subs({m: 2, "k": 3, c: 0.5, p: -1, q: "-2"})
    assert numeric == ep.place([[0, 1], ["-3/2", "-1/4"]], [0, "1/2"], [-1, -2]) and numeric.verify()
    assert design.subs({m: 1}).conditions == () and design.subs({m: M}).conditions == (M,)
    for call, message in [
        (lambda: design.subs({m: 0}), "m is then zero"),
        (lambda: design.subs({z: 1}), "no symbol z"),
        (design.to_numpy, "subs"),
        (design.hinf_norm, "subs"),
    ]:
        with pytest.raises(ep.InputError, match=message):
            call()
    assert ep.place(*SPRING, [-sp.Symbol("a", positive=True)] * 2).is_stable


def test_verify_can_fail():
    design = ep.place(*SPRING, [p, q])
    doubled = replace(design._answer.controller, point=data.point(design.K * 2))
    assert not ep.Design(replace(design._answer, controller=doubled)).verify()


def test_linear_output_feedback():
    A, B = SPRING
    design = ep.place(A, B, [p], C=[1, 0], others="free")
    assert sp.expand(design.K[0] + m * p**2 + c * p + k) == 0
    assert sp.simplify(sum(design.poles) + c / m) == 0
    with pytest.raises(ep.Infeasible, match="except perhaps where"):
        ep.place(A, B, [p, q], C=[1, 0])
    # Two inputs and one output are linear too.
    assert_divides((s - p) * (s - q), A - ep.place(A, sp.eye(2), [p, q], C=[1, 0]).K * sp.Matrix([[1, 0]]))


def test_structure():
    A, B = SPRING
    for structure, fixed in (([0, 1], 0), (sp.Matrix([[2 * k, q]]), 2 * k)):
        design = ep.place(A, B, [p], others="free", structure=structure)
        assert design.K[0] == fixed and p in design.conditions and design.verify()
        assert_divides(s - p, A - B * design.K)
    # Two inputs and two outputs, but only one row of the gain is free.
    assert_divides((s - p) * (s - q), A - ep.place(A, sp.eye(2), [p, q], structure=[[0, 0], [1, 1]]).K)


def test_the_least_norm_is_the_projection():
    design = ep.place_min_norm(*SPRING, [p], others="free")
    expected = -(m * p**2 + c * p + k) / (1 + p**2) * sp.Matrix([[1, p]])
    assert sp.simplify(design.K - expected).is_zero_matrix
    values = {m: 2, c: 3, k: 5, p: -7}
    assert design.subs(values).K == ep.place_min_norm(*(X.subs(values) for X in SPRING), [-7], others="free").K


def test_the_least_norm_lists_where_the_constraints_degenerate():
    # At b = 0 the pole is placed with no gain at all, and the formula is no longer least.
    design = ep.place_min_norm(sp.diag(1, -1), [1, b], [-1], others="free")
    assert b in design.conditions


def test_regions_for_state_feedback():
    design = ep.place(*SPRING, [p], others=ep.HalfPlane(-5))
    assert_divides((s - p) * (s + sp.Rational(15, 2)), SPRING[0] - SPRING[1] * design.K)
    assert design.verify()
    with pytest.raises(ep.Infeasible, match="mode at 1"):
        ep.place(sp.diag(k, 1), [1, 0], [p], others="stable")


def test_all_gains_and_the_steps():
    assert [design.K for design in ep.place_all(*SPRING, [p, q])] == [ep.place(*SPRING, [p, q]).K]
    assert len(ep.place_all(*SPRING, [p, q], C=[1, 0])) == 0
    with pytest.raises(ep.NotFinite):
        ep.place_all(*SPRING, [p], others="free")
    problem = ep.Problem(*SPRING, [p, q])
    (solution,) = sp.solve(problem.constraints, list(problem.K), dict=True)
    assert sp.expand(problem.K.subs(solution) - problem.solve()[0].K).is_zero_matrix


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ep.place_min_norm(*ORBIT, [-1, -2, -3, -4]), "linear"),
        (lambda: ep.place_min_norm(*SPRING, [p], others="free", norm="max"), "fro"),
        (lambda: ep.place(*SPRING, [p], others="keep"), "keep"),
        (lambda: ep.place(*SPRING, [p], C=[1, 0], others="stable"), "place_all takes regions"),
        (lambda: ep.place_robust(*SPRING, [-1, -2]), "rational numbers"),
        (lambda: ep.place(*SPRING, [p + I, p + I]), "conjugate"),
        (lambda: ep.place(*SPRING, p**2 + q), "which symbol"),
        (lambda: ep.place([[I * k]], [1], [-1]), "must be real"),
        (lambda: ep.place([[1 / (sin(T) ** 2 + cos(T) ** 2 - 1)]], [1], [-1]), "divides by zero"),
        (lambda: ep.place(*SPRING, [p], others="free", structure=sp.Matrix([[q**2, 0]])), "affine"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ep.InputError, match=message):
        call()


def test_a_product_of_factors_that_vanish_on_half_lines_is_zero():
    a = sp.Symbol("a")
    for nothing in (sp.Abs(a) ** 2 - a**2, sp.sqrt(a**2) - sp.Abs(a)):
        with pytest.raises(ep.Infeasible, match="mode at 0"):
            ep.place([[0]], [nothing], [-1])
    with pytest.raises(ep.Undecided, match="whole range"):
        ep.place(sp.zeros(2), sp.diag(sp.Abs(a) + a, sp.Abs(a) - a), [-1, -2])
    assert ep.place([[0]], [sp.Abs(a) + a], [-1]).subs({a: 2}).K[0] == sp.Rational(1, 4)


def test_no_refusal_where_a_whole_range_of_values_has_a_gain():
    a, b = sp.symbols("a b")
    for call in (ep.place, ep.place_all):
        for mode, pole in ((sp.Abs(a), a), (sp.sqrt(a - 5) * sp.sqrt(b - 5), sp.sqrt((a - 5) * (b - 5)))):
            with pytest.raises(ep.Undecided):
                call([[mode]], [0], [pole])
    with pytest.raises(ep.Infeasible):
        ep.place([[sp.Abs(a)]], [0], [-1])


def test_derivatives_and_unknown_functions_in_disguise_are_recognised():
    t, f = sp.Symbol("t"), sp.Function("f")
    for mode, pole in (
        (sp.Derivative(sp.sin(t), t), sp.cos(t)),
        (sp.Derivative(f(t) ** 2, t), 2 * f(t) * f(t).diff(t)),
        (f((t + 1) ** 2), f(t**2 + 2 * t + 1)),
    ):
        assert ep.place(sp.diag(2, mode), [1, 0], [-1, pole]).K.doit().expand().tolist() == [[3, 0]]
    with pytest.raises(ep.Infeasible):
        ep.place([[f(t)]], [0], [f(2 * t)])


def test_values_that_break_a_needed_assumption_are_refused():
    a, p = sp.Symbol("a"), sp.Symbol("p", positive=True)
    design = ep.place([[sp.Abs(p * a + a)]], [0], [(p + 1) * sp.Abs(a)])
    assert design.subs({p: 0, a: -2}).poles == (2,)
    with pytest.raises(ep.InputError, match="assumptions on p"):
        design.subs({p: -4, a: 1})
    with pytest.raises(ep.InputError, match="takes a dict"):
        design.subs(3)


def test_symbolic_poles_may_be_given_conjugate_values():
    p, q = sp.symbols("p q")
    design = ep.place([[0, 1], [0, 0]], [0, 1], [p, q]).subs({p: -1 + 2 * sp.I, q: -1 - 2 * sp.I})
    assert design.K.tolist() == [[5, 2]]
    assert float(design.rounding_error()) == 0


def test_an_indexed_symbol_is_refused_with_advice():
    with pytest.raises(ep.InputError, match="Put a symbol in its place"):
        ep.place([[0]], [sp.IndexedBase("b")[1]], [-1])
