"""place_robust: its cost and gradients, its optima, and its Jordan structures."""

import warnings
from itertools import product
from random import Random

import numpy as np
import pytest
import sympy as sp
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat
from state_plants import PLANT, S, block_sizes, exact, eye, floats, seeds, sparse, uncontrollable, with_roots
from sympy.utilities.iterables import ordered_partitions

import exactpole as ep
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.number_kinds import Dyadic, Floats
from exactpole.analysis.controllability import decompose
from exactpole.methods.state import descriptor, periodic, standard
from exactpole.methods.state.families import jordan
from exactpole.methods.state.search.chart import Chart
from exactpole.methods.state.search.cost import Cost

POLES = [-1, -2, "-1+2j", "-1-2j"]
TARGET = with_roots(-1, -2) * (S**2 + 2 * S + 5)


def variety_of(kind):
    random, target = Random(2), (S + 1) ** 2 * (S**2 + 2 * S + 5)
    A, B, one = sparse(random, 4, 4), sparse(random, 4, 2), S**0
    structure = jordan.coarsest(target, fmpq_mat(0, 0))
    if kind == "standard":
        return standard.families(A, B, one, target, None)(structure)
    if kind == "periodic":
        target = S * (S + 1) * (S**2 + 2 * S + 5)
        build = periodic._Families([A, sparse(random, 4, 4)], [B, sparse(random, 4, 2)], target, one, random)
        return build(jordan.coarsest(target // S, fmpq_mat(0, 0)))
    system = descriptor._DescriptorProblem(
        sparse(random, 4, 3) * sparse(random, 3, 4), A, B, eye(2), target, kind == "derivative"
    )
    structure = (jordan.Chains(None, (1,)), jordan.Chains(S + 1, (1,)), structure[1])
    return descriptor._Families(system, one, fmpq(3))(structure)


def exact_derivative(chart, weight, point, direction):
    """The derivative of log J along a direction, by the product rule on rational matrices."""

    def matrices(vector):
        maps = (
            Dyadic().block_map(*pair).apply(arb_mat(vector)) for pair in zip(chart.maps, chart.heights, strict=True)
        )
        return [fmpq_mat([[x.fmpq() for x in row] for row in matrix.tolist()]).transpose() for matrix in maps]

    def inner(first, second, columns):
        return sum(first[i, j] * second[i, j] for i in range(first.nrows()) for j in columns)

    Z, dZ, count, everything = matrices(point), matrices(direction), chart.family.squares, range(chart.states)
    Y = [X.inv() for X in Z[:count]]
    dY = [-inverse * dX * inverse for inverse, dX in zip(Y, dZ, strict=False)]
    value = slope = arb(0)
    for end, size in zip(np.cumsum(chart.groups).tolist(), chart.groups, strict=True):
        own = range(end - size, end)
        a, da = (sum(inner(Z[k], other[k], own) for k in range(count)) for other in (Z, dZ))
        b, db = (sum(inner(Y[k].transpose(), other[k].transpose(), own) for k in range(count)) for other in (Y, dY))
        value, slope = value + weight * arb(a * b).sqrt(), slope + weight * (da * b + a * db) / arb(a * b).sqrt()
    for G, dG, (_, k) in zip(Z[count:], dZ[count:], chart.family.gains, strict=True):
        K, dK, share = G * Y[k], dG * Y[k] + G * dY[k], (1 - weight) * chart.family.unit
        value, slope = value + share * inner(K, K, everything) / 2, slope + share * inner(K, dK, everything)
    return slope / value


@pytest.mark.parametrize("kind", ["standard", "proportional", "derivative", "periodic"])
@pytest.mark.parametrize("weight", [fmpq(0), fmpq(1, 3), fmpq(1)])
def test_gradients_match_exact_derivatives(kind, weight):
    with ctx.workprec(256):
        chart = Chart(variety_of(kind), with_gains=True)
        size = sum(chart.dimensions)
        point = sparse(Random(0), size, 1, bound=99)
        for arithmetic, tolerance in ((Dyadic(), fmpq(1, 10**25)), (Floats(), fmpq(1, 10**8))):
            cost = Cost(chart, arithmetic, weight)
            gradient = arithmetic.values(cost.gradient(cost(arithmetic.vector(point.entries()))))
            for k in range(size):
                expected = exact_derivative(chart, weight, point, linear.submatrix(eye(size), None, [k]))
                assert abs(expected - arb(gradient[k])) < tolerance


def test_the_default_costs_gradient_matches_a_difference_quotient():
    with ctx.workprec(400):
        chart = Chart(variety_of("standard"), with_gains=True, balanced=True)
        cost, size, step = Cost(chart, Dyadic(), None), sum(chart.dimensions), fmpq(1, 2**100)
        point, direction = (arb_mat(sparse(Random(seed), size, 1, bound=99)) for seed in (0, 1))
        quotient = (cost(point + direction * step).value - cost(point - direction * step).value) / (2 * step)
        assert abs(quotient - Dyadic().dot(cost.gradient(cost(point)), direction)) < fmpq(1, 10**40)


@pytest.mark.parametrize("weight", [0.25, 1])
def test_vargas_own_gradient_vanishes_at_the_result(weight):
    """Proposition 1, with SciPy's Sylvester solver and F = -K."""
    solve_sylvester = pytest.importorskip("scipy.linalg").solve_sylvester
    A, B, F = *map(floats, PLANT), -ep.place_robust(*PLANT, [-1, -2, -3, -4], weight=weight).to_numpy()
    poles, X = np.linalg.eig(A + B @ F)
    X = X * np.sqrt(np.linalg.norm(np.linalg.inv(X), axis=1) / np.linalg.norm(X, axis=0))
    Y = np.linalg.inv(X)
    H = Y @ F.T
    U = solve_sylvester(np.diag(poles), -A, -(weight * (-X.T + Y @ Y.T @ Y) + (1 - weight) * H @ F))
    assert abs((1 - weight) * H.T + B.T @ U.T).max() < 1e-3 * abs(U).max()


def sensitivity(A, B, K):
    X = np.linalg.eig(A - B @ K)[1]
    return (np.linalg.norm(X, axis=0) * np.linalg.norm(np.linalg.inv(X), axis=1)).sum()


@pytest.mark.parametrize("search", [pytest.param("rational", marks=pytest.mark.slow), "float"])
def test_the_weight_trades_conditioning_for_gain_and_both_ends_beat_scipy(search):
    signal, (A, B) = pytest.importorskip("scipy.signal"), map(floats, PLANT)
    designs = [ep.place_robust(*PLANT, POLES, weight=weight, search=search) for weight in (0, "1/2", 1)]
    assert all(exact(PLANT[0] - PLANT[1] * d.K).charpoly() == TARGET and "local" in d.proof for d in designs)
    with warnings.catch_warnings(action="ignore"):
        peer = signal.place_poles(A, B, [complex(pole) for pole in POLES]).gain_matrix
    small, middle, robust = (design.to_numpy() for design in designs)
    assert np.linalg.norm(small) < np.linalg.norm(middle) < np.linalg.norm(robust)
    assert sensitivity(A, B, robust) < sensitivity(A, B, middle) < sensitivity(A, B, small)
    assert np.linalg.norm(small) < np.linalg.norm(peer) and sensitivity(A, B, robust) < sensitivity(A, B, peer)


def test_known_optima():
    # With every state actuated the eigenvectors can be orthonormal, and no gain is smaller than its eigenvalues.
    A = sparse(Random(0), 3, 3)
    loop = floats(sp.Matrix(A.tolist()) - ep.place_robust(A, eye(3), [-1, -2, -3]).K)
    assert abs(loop - loop.T).max() < 1e-3
    assert float(ep.place_robust(sp.zeros(3), eye(3), [-1, -2, -2], weight=0, search="float").norm()) == pytest.approx(
        3, rel=1e-8
    )
    assert ep.place_robust(sp.diag(-1, -2), eye(2), [-2, -1], weight=0).K.is_zero_matrix


def test_a_fixed_mode_is_decoupled_for_conditioning_but_not_for_a_small_gain():
    A, B = [[1, 5], [0, -3]], [1, 0]
    assert ep.place_robust(A, B, [-1, -3]).to_numpy() == pytest.approx(np.array([[2, 5]]), abs=1e-3)
    assert ep.place_robust(A, B, [-1, -3], weight=0).to_numpy() == pytest.approx(np.array([[2, 0]]), abs=1e-3)


def test_floats_give_way_where_they_cannot_steer():
    A, B = sp.Matrix(4, 4, lambda i, j: sp.Rational(int(i == j + 1), 10**12)), [[1, 0], [0, 1], [0, 0], [0, 0]]
    design = ep.place_robust(A, B, [-1, -2, -3, -4], search="float")
    assert exact(A - sp.Matrix(B) * design.K).charpoly() == with_roots(-1, -2, -3, -4)
    assert "too sensitive for floats" in design.proof


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_least_norm_found_is_near_the_proved_minimum(seed):
    A, B = "-40 30 0 10; 0.5 -0.2 0 0; 0 1 -0.3 -2; 0 0 0.5 0", "40 0; 0 0; 0 0; 0 0.5"
    design = ep.place_robust(A, B, [-1, -2, -3, -4], weight=0, seed=seed)
    assert design.verify()
    assert float(design.norm()) < 1.01 * float(ep.place_min_norm(A, B, [-1, -2, -3, -4]).norm())


@pytest.mark.parametrize("sizes", [[4], [3, 1], [2, 2]])
def test_requested_blocks(sizes):
    A, B = map(exact, PLANT)
    K = exact(ep.place_robust(A, B, [-1] * 4, jordan={-1: sizes}, search="float").K)
    assert block_sizes(A - B * K, -1) == sizes


@pytest.mark.parametrize(("key", "poles"), [("-1+1j", ["-1+1j", "-1-1j"]), (sp.sqrt(2), [sp.sqrt(2), -sp.sqrt(2)])])
def test_a_pole_speaks_for_its_conjugates(key, poles):
    A, B = map(exact, PLANT)
    for sizes, degree in (([2], 4), ([1, 1], 2)):
        K = exact(ep.place_robust(A, B, poles * 2, jordan={key: sizes}, search="float").K)
        assert (A - B * K).minpoly().degree() == degree


@pytest.mark.parametrize(("sizes", "reason"), [([2, 2], r"indices \[3, 1\]"), ([2, 1, 1], "more than the rank of B")])
def test_rosenbrocks_condition(sizes, reason):
    A, B = sp.diag(sp.Matrix([[0, 1, 0], [0, 0, 1], [0, 0, 0]]), 0), [[0, 0], [0, 0], [1, 0], [0, 1]]
    with pytest.raises(ep.Infeasible, match=f"Rosenbrock.*{reason}"):
        ep.place_robust(A, B, [-1] * 4, jordan={-1: sizes})


@pytest.mark.parametrize("seed", seeds(30, 120))
def test_the_theorem_agrees_with_the_rank_of_a_random_solution(seed):
    """A structure is attainable exactly when the Sylvester equation has an invertible solution."""
    random = Random(seed)
    A, B, _ = uncontrollable(random, random.randint(1, 4), random.randint(0, 3), random.randint(1, 3))
    part = decompose(A, B)
    target = part.fixed * with_roots(*(random.choice([-1, -1, 0]) for _ in range(part.dimension)))
    coarse, build = jordan.coarsest(target, part.rest), standard.families(A, B, part.fixed, target, None)
    for choice in product(*([tuple(p[::-1]) for p in ordered_partitions(sum(c.sizes))] for c in coarse)):
        structure = tuple(jordan.Chains(c.factor, sizes, c.fixed) for c, sizes in zip(coarse, choice, strict=True))
        family = build(structure)
        assert (jordan.obstacle(structure, part.indices) is None) == family.is_regular(family.random_member(random))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": 2}, "weight is 2"),
        ({"weight": "much"}, "weight"),
        ({"search": "fast"}, "search"),
        ({"jordan": [2, 2]}, "block sizes for each pole"),
        ({"jordan": {-1: [2, 1]}}, "add up to 3"),
        ({"jordan": {-1: [4, 0]}}, "whole number"),
        ({"jordan": {-5: [1]}}, "-5, which is not among the poles"),
        ({"jordan": {"1j": [1], "-1j": [2]}}, "conjugate"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.place_robust(*PLANT, [-1] * 4, **options)


def test_a_timeout_is_undecided(time_runs_out):
    random = Random(0)
    time_runs_out()
    with pytest.raises(ep.Undecided, match="Time ran out"):
        ep.place_robust(sparse(random, 40, 40), sparse(random, 40, 3), range(-40, 0), timeout=3600)
