"""Global minima: against local search, against identities, and on degenerate problems worked by hand."""

import pickle

import numpy as np
import pytest
import sympy
from paper_tables import EXAMPLES, NORMS
from planted import floats, norm, plant
from scipy.optimize import linprog, minimize
from sympy import Eq, Matrix, Rational, sqrt

import exactpole as ep
from exactpole.methods.static import by_enumeration

a, b, c, k = sympy.symbols("a b c k")
INTEGRATORS = {"A": [[0, 0], [0, 0]], "B": np.eye(2)}
DOUBLE_INTEGRATOR = {"A": "0 1; 0 0", "B": [0, 1]}


def local_minima(A, B, C, target, kind, starts=6):
    """The norms of feasible gains that SLSQP reaches."""
    A, B, C, wanted = floats(A), floats(B), floats(C), floats(target.all_coeffs()).ravel()
    shape, random = (B.shape[1], C.shape[0]), np.random.default_rng(0)

    def remainder(x):
        return (np.poly(A - B @ x.reshape(shape) @ C) - wanted)[1:] / abs(wanted).max()

    for _ in range(starts):
        constraints = {"type": "eq", "fun": remainder}
        x = minimize(
            lambda x: norm(x.reshape(shape), kind), random.normal(0, 3, np.prod(shape)), constraints=constraints
        ).x
        if abs(remainder(x)).max() < 1e-8:
            yield norm(x.reshape(shape), kind)


@pytest.mark.parametrize(
    ("seed", "shape"),
    [
        (0, (3, 2, 2)),
        (1, (3, 2, 2)),
        (2, (2, 1, 3)),
        (3, (2, 2, 2)),
        pytest.param(4, (5, 2, 3), marks=pytest.mark.slow),
    ],
)
def test_the_five_minima_of_a_planted_problem(seed, shape):
    A, B, C, K, target = plant(seed, *shape)
    least, compared = {}, 0
    for kind in NORMS:
        design = ep.place_min_norm(A, B, target, C=C, norm=kind)
        least[kind] = float(design.norm(kind))
        assert design.verify()
        assert least[kind] == pytest.approx(norm(floats(design.K), kind))
        rivals = [norm(floats(K), kind), *local_minima(A, B, C, target, kind)]
        assert least[kind] <= min(rivals) + 1e-5
        compared += len(rivals) - 1
    assert compared >= 5
    _, m, p = shape
    slack = 1 + 1e-12
    assert least["max"] <= least[2] * slack <= least["fro"] * slack**2 <= min(m, p) ** 0.5 * least[2] * slack**3
    assert least["max"] <= least["inf"] * slack <= p * least["max"] * slack**2
    assert least["max"] <= least[1] * slack <= m * least["max"] * slack**2
    assert least[2] <= m**0.5 * least["inf"] * slack <= (m * p) ** 0.5 * least[2] * slack**2


@pytest.mark.parametrize("seed", range(3))
def test_transposing_swaps_row_and_column_sums(seed):
    A, B, C, _, target = plant(seed, 3, 2, 2)
    rows = ep.place_min_norm(A, B, target, C=C, norm="inf").norm("inf")
    assert rows == ep.place_min_norm(A.T, C.T, target, C=B.T, norm=1).norm(1)


@pytest.mark.parametrize("kind", NORMS)
def test_scaling_the_input_scales_the_minimum(kind):
    A, B, C, _, target = plant(5, 3, 2, 2)
    plain, scaled = (ep.place_min_norm(A, B * f, target, C=C, norm=kind).norm(kind) for f in (1, Rational(-7, 10**9)))
    assert abs(sympy.N(scaled, 60) * 7 / 10**9 / sympy.N(plain, 60) - 1) < 1e-50


@pytest.mark.parametrize(
    ("problem", "kind", "value"),
    [
        # K has the negated poles as its eigenvalues, so Schur's and the spectral radius's bounds apply.
        ({**INTEGRATORS, "poles": [-1, -1]}, "fro", sqrt(2)),
        ({**INTEGRATORS, "poles": [-1, -2]}, "fro", sqrt(5)),
        ({**INTEGRATORS, "poles": [-1, -2]}, 2, 2),
        ({**INTEGRATORS, "poles": [-1, -2]}, "max", Rational(3, 2)),
        ({**INTEGRATORS, "poles": [-1, -2]}, 1, 2),
        ({**INTEGRATORS, "poles": [-1 + 1j, -1 - 1j]}, 2, sqrt(2)),
        ({**INTEGRATORS, "poles": [-3], "others": "free"}, "fro", 3),
        ({**INTEGRATORS, "poles": [], "others": ep.HalfPlane(-2)}, "fro", sqrt(8)),
        ({"A": "0 0; 0 1", "B": np.eye(2), "poles": [-1, -1], "structure": "a b; b c"}, "fro", sqrt(5)),
        ({"A": "0 1; 0 0", "B": "0 0; 1 1", "poles": [-2, -2]}, "fro", 4),
        ({"A": "0 1; 0 0", "B": "0 0; 1 1", "poles": [-2, -2]}, "max", 2),
        ({"A": "0 1 0; 0 0 0; 0 0 -3", "B": [0, 1, 0], "poles": [-1, -2, -3]}, "inf", 5),
        *[({"A": "-1 1; 0 -2", "B": np.eye(2), "poles": [-1, -2]}, kind, 0) for kind in NORMS],
        ({"A": "0 1; -1 0", "B": [0, 1], "C": [0, 1], "poles": [], "others": ep.RealInterval(-10, -0.1)}, "fro", 2),
        ({"A": [[3]], "B": [[2]], "poles": [], "others": ep.Disc(0.5), "dt": 1}, "max", Rational(5, 4)),
        ({**DOUBLE_INTEGRATOR, "poles": [], "others": ep.HalfPlane(-1)}, "fro", sqrt(5)),
        ({**DOUBLE_INTEGRATOR, "poles": [], "others": ep.RealInterval(-1, -1)}, 1, 2),
        ({"A": "0 1; 2 0", "B": "0 0; 1 1", "poles": [-sympy.S(3)], "others": "keep"}, "max", (2 + 3 * sqrt(2)) / 2),
    ],
)
def test_degenerate_problems(problem, kind, value):
    design = ep.place_min_norm(**problem, norm=kind)
    assert sympy.simplify(design.norm(kind) - value) == 0
    assert design.verify()


def test_of_many_minimisers_the_same_one_is_returned():
    gains = {ep.place_min_norm(**INTEGRATORS, poles=[-1, -2], seed=seed).K for seed in range(3)}
    assert gains == {sympy.ImmutableMatrix([[1, 0], [0, 2]])}


def test_a_region_moves_the_minimum_to_its_edge():
    problem = {**EXAMPLES[4], "others": ep.HalfPlane(-1.05)}
    assert ep.place_min_norm(**problem, norm="max").norm("max") == 18
    design = ep.place_min_norm(**problem | {"others": ep.HalfPlane(-1)})
    assert (design.norm("fro"), max(map(sympy.re, design.poles))) == (sqrt(50), -1)
    with pytest.raises(ep.Infeasible, match="Re s <= -3/2"):
        ep.place_min_norm(**problem | {"others": ep.HalfPlane(-1.5)})


def test_two_pairs_on_the_edge_at_once():
    A = sympy.diag(Matrix([[0, 1], [-1, 1]]), Matrix([[0, 1], [-4, 2]]))
    B = sympy.diag(Matrix([0, 1]), Matrix([0, 1]))
    problem = {"A": A, "B": B, "C": B.T, "poles": [], "structure": "diagonal"}
    assert sympy.diag(1, 2) == ep.place_min_norm(**problem, others=ep.HalfPlane(0)).K
    with pytest.raises(ep.OnBoundary) as caught:
        ep.place_min_norm(**problem, others="stable")
    assert sympy.diag(1, 2) == caught.value.design.K


@pytest.mark.parametrize(
    ("problem", "limit"),
    [
        ({"A": [[1]], "B": [[1]]}, [1]),
        ({"A": [[-3]], "B": [[1]], "dt": 1}, [-2]),
        (DOUBLE_INTEGRATOR, [0, 0]),
        ({"A": "0 1; -1 0", "B": [0, 1], "norm": "max"}, [0, 0]),
        # The pole is -a = b^2 (1 - b): it touches the edge at b = 0, and crosses it at b = 1.
        ({"A": [[0]], "B": [[1, 0]], "structure": Matrix([a, b]), "subject_to": [Eq(a, b**2 * (b - 1))]}, [0, 1]),
        # The stable gains fill half a cylinder, so a whole circle of limits has the least norm.
        ({"A": [[0]], "B": [[1, 0, 0]], "structure": "a; b; c", "subject_to": "a*(b^2 + c^2 - 1) = 0"}, [0, -1, 0]),
    ],
)
def test_an_infimum_that_no_stable_gain_attains(problem, limit):
    with pytest.raises(ep.OnBoundary, match="margin") as caught:
        ep.place_min_norm(**problem, poles=[], others="stable")
    design = pickle.loads(pickle.dumps(caught.value)).design
    assert (list(design.K), design.is_stable) == (limit, False)


def test_gains_on_the_edge_that_are_no_limit_of_stable_ones():
    with pytest.raises(ep.Infeasible):
        ep.place_min_norm(**DOUBLE_INTEGRATOR, C=[1, 0], poles=[], others="stable")
    scalar = {"A": [[0]], "B": [[1]], "poles": [], "others": "stable", "structure": Matrix([k])}
    assert ep.place_min_norm(**scalar, subject_to=[k**2 * (k - 1) >= 0]).K[0] == 1


def test_a_stable_gain_wins_a_tie_with_one_on_the_edge():
    design = ep.place_min_norm([[0]], [[1, 0]], [], others="stable", subject_to="k11^2 + k21^2 = 1")
    assert (design.norm("fro"), design.is_stable) == (1, True)


def test_subject_to():
    free = ep.place_min_norm(**EXAMPLES[1])
    assert ep.place_min_norm(**EXAMPLES[1], subject_to=["k11 <= 0"]).K == free.K
    held = ep.place_min_norm(**EXAMPLES[1], subject_to=["k11 >= 0"])
    assert held.K[0, 0] == 0
    assert held.norm("fro") > free.norm("fro")
    with pytest.raises(ep.Infeasible):
        ep.place_min_norm(**EXAMPLES[1], subject_to=[sum(x**2 for x in ep.Problem(**EXAMPLES[1]).K) <= 3.26])


def test_polynomial_costs():
    problem = ep.Problem(**DOUBLE_INTEGRATOR, poles=[], others="free", structure=Matrix([[a, b]]))
    assert list(problem.minimize(a**4 - 4 * a + (b - a) ** 4).K) == [1, 1]
    assert list(problem.minimize("(a - 1)^2 + (b - a^2)^2").K) == [1, 1]
    assert sympy.simplify(sympy.prod(problem.minimize((a * b - 1) ** 2).K)) == 1
    for cost in (a, (a * b - 1) ** 2 + a**2, a**3 - 3 * a + b**2):
        with pytest.raises(ep.Undecided, match="minimum"):
            problem.minimize(cost)


def test_a_linear_cost_on_a_bounded_set():
    problem = ep.Problem(**DOUBLE_INTEGRATOR, poles=[], others=ep.Disc(1), structure=Matrix([[a, b]]))
    assert list(problem.minimize(b - a).K) == [1, -2]
    with pytest.raises(ep.InputError, match="symbol c"):
        problem.minimize(c)


def test_a_cost_that_is_not_coercive_among_stable_gains():
    problem = ep.Problem(**DOUBLE_INTEGRATOR, poles=[], others="stable")
    with pytest.raises(ep.OnBoundary) as caught:
        problem.minimize("k11^4 + k12^2")
    assert list(caught.value.design.K) == [0, 0]
    design = ep.Problem([[3]], [[1, 1]], [], others="stable").minimize("k21^2")
    assert (design.K[1], design.is_stable) == (0, True)


@pytest.mark.parametrize("kind", ["fro", 2, "max", "inf", 1])
@pytest.mark.parametrize("region", [ep.HalfPlane(-3), ep.Sector("1/2") & ep.HalfPlane(-3)])
def test_a_pair_of_poles_escapes_along_the_edge(region, kind):
    """The loop is (1 + kd) s^2 + (kp + 2 kd) s + 1 + 2 kp. With kd > -1 the half plane needs kp >= 6 + 4 kd and
    kp <= 10 + 3 kd, and with kd < -1 it needs kp >= 10 + 3 kd and kp <= 6 + 4 kd, which nothing meets."""
    with pytest.raises(ep.OnBoundary, match="ill-posed") as caught:
        ep.place_min_norm("(s + 2)/(s^2 + 1)", [], controller="PD", others=region, norm=kind)
    assert list(caught.value.design.K) == [2, -1]


def test_a_cost_as_poles_escape():
    """The gains allowed are kp > -1 with ki >= kp + 2."""
    problem = ep.Problem("(s + 1)/s", [], controller="PI", others=ep.HalfPlane(-1))
    with pytest.raises(ep.OnBoundary) as caught:
        problem.minimize("kp^4 + ki^4")
    assert list(caught.value.design.K) == [-1, 1]
    assert list(problem.minimize("(kp - 1)^2 + ki^2 + 4*kp^2").K) == [Rational(-1, 6), Rational(11, 6)]


def test_a_cost_that_is_lower_only_at_ill_posed_loops():
    """On the line kp = -1 the cost has no lower bound. On the gains allowed, kp > -1 and ki >= kp + 2, it has."""
    problem = ep.Problem("(s + 1)/s", [], controller="PI", others=ep.HalfPlane(-1))
    assert problem.minimize("(ki - 1)*kp^2").K[0] == 0


@pytest.mark.parametrize(
    "problem",
    [
        {**DOUBLE_INTEGRATOR, "C": np.eye(2), "D": [1, 0], "structure": Matrix([[-1, k]]), "poles": [-1]},
        {**DOUBLE_INTEGRATOR, "C": np.eye(2), "D": [1, 0], "subject_to": "k11 = -1", "poles": []},
        {"A": "(s + 2)/(s + 1)", "controller": "k/s - 1", "poles": [-3]},
    ],
)
def test_loops_that_are_ill_posed_whatever_the_gain(problem):
    for call in (ep.place, ep.place_min_norm):
        with pytest.raises(ep.Infeasible, match="well-posed"):
            call(**problem, others="free")
    assert len(ep.place_all(**problem, others="free")) == 0
    assert ep.gain_set(**problem, others="free").is_empty


def test_a_cost_that_cancels_to_a_number_is_no_norm():
    problem = ep.Problem(**DOUBLE_INTEGRATOR, poles=[-2], others="free")
    assert "minimum of the cost" in problem.minimize(sympy.Integer(2)).proof


@pytest.mark.parametrize("kind", ["max", "inf", 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_simplex_method_agrees_with_the_search_of_faces(seed, kind, monkeypatch):
    A, B, C, _, _ = plant(seed, 4, 1, 4 - seed % 2)
    problem = {"A": A, "B": B, "C": C, "poles": [-1, -2][: 1 + seed // 2], "others": "free", "subject_to": "k11 <= k12"}
    quick = ep.place_min_norm(**problem, norm=kind)
    monkeypatch.setattr(by_enumeration, "_by_simplex", lambda *_: None)
    assert "simplex" in quick.proof
    assert quick.K == ep.place_min_norm(**problem, norm=kind).K


def test_a_long_row_agrees_with_a_numerical_linear_program():
    A, B, _, _, _ = plant(0, 14, 1, 1)
    problem = ep.Problem(A, B, [-1, -2, -3, -4], others="free")
    M, rhs = (floats(part) for part in sympy.linear_eq_to_matrix(problem.constraints, list(problem.K)))
    scale = abs(M).max(axis=1, keepdims=True)
    peer = linprog(np.ones(28), A_eq=np.hstack([M, -M]) / scale, b_eq=rhs / scale)
    assert float(problem.minimize("inf").norm("inf")) == pytest.approx(peer.fun, rel=1e-5)


def test_a_spectral_norm_with_a_curve_of_critical_points():
    plant = {"A": "0 0; 1 -1", "B": "1 0; 0 1", "C": "0 -1; 1 1", "poles": [-2], "others": ep.HalfPlane(0), "norm": 2}
    least, (low, high) = ep.place_min_norm(**plant), ep.place_min_norm(**plant, gap="1e-4").bounds
    assert least.certified and low <= least.norm(2).evalf(30) <= high + 1e-15
