"""Least gains for a region: against enumeration, against planted gains, and with proposers that talk nonsense."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from random import Random

import numpy as np
import pytest
from flint import fmpq, fmpq_mat, fmpq_poly
from sympy import Matrix, Rational

import exactpole as ep
from exactpole import runtime
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.checker.verdict import verdict
from exactpole.convert.requests import pose
from exactpole.methods.static.by_certificates import minimisation
from exactpole.methods.static.by_enumeration import enumerated
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.region_cuts import region_cuts
from exactpole.model import regions
from exactpole.real.bounds import small_programs
from exactpole.real.bounds.prover import Prover
from exactpole.real.boxes import least
from exactpole.real.boxes.sublevel import Sublevel

HALF = fmpq(1, 2)


def by_boxes(request, norm="fro", gap=0, batches=30):
    """The system, and its prover after the local search and the boxes alone."""
    system = GainEquations.searched(pose(request))
    prover = Prover(minimisation(system, norm))
    if not prover.is_plain():
        list(prover.search(1))
        list(islice(itertools.chain(least.widening(prover), least.bounding(prover, fmpq(gap))), batches))
    return system, prover


def chain(coefficients, outputs):
    """The loop is the monic polynomial with these lower coefficients, plus each gain times its row of `outputs`."""
    n = len(coefficients)
    A = Matrix(n, n, lambda i, j: -Rational(coefficients[j]) if i == n - 1 else int(j == i + 1))
    return {"A": A, "B": Matrix([0] * (n - 1) + [1]), "C": Matrix(outputs), "poles": []}


def planted(seed, states, inputs, outputs, roots=None):
    """A plant, and a gain that gives it these real roots or pairs (a, b) = s^2 + a s + b."""
    random = Random(seed)
    roots = roots or [-random.randint(1, 4) for _ in range(states)]
    blocks = [Matrix([[0, 1], [-r[1], -r[0]]]) if isinstance(r, tuple) else Matrix([r]) for r in roots]
    B, C, K = (
        Matrix(a, b, lambda i, j: random.randint(-3, 3))
        for a, b in ((states, inputs), (outputs, states), (inputs, outputs))
    )
    return {"A": Matrix.diag(*blocks) + B * K * C, "B": B, "C": C, "poles": []}, np.array(K, float)


def coordinates(point):
    return np.array([float(ball.mid()) for ball in point.balls(80)])


def is_semidefinite(form):
    return all(c >= 0 for c in (-fmpq_mat([[constant_term(p) for p in row] for row in form])).charpoly().coeffs())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "region",
    [regions.HalfPlane(-HALF), regions.Disc(fmpq(2), centre=-HALF), regions.Sector(HALF), regions.Sector(fmpq(1)),
     regions.RealInterval(fmpq(-2), fmpq(0))],
    ids=str,
)  # fmt: skip
def test_the_cuts_hold_just_where_the_roots_are_in_the_region(region, seed):
    """Roots on a coarse grid often lie on the edge, coincide, or mirror each other."""
    random = Random(seed)
    for _ in range(12):
        p = fmpq_poly([random.choice([-2, 3])])
        for _ in range(random.randint(1, 3)):
            real, imaginary = fmpq(random.randint(-4, 1), 2), random.choice([0, 0, 1])
            p *= fmpq_poly([real * real + imaginary, -2 * real, 1] if imaginary else [-real, 1])
        cuts = region_cuts(region, [ring(1).constant(c) for c in p.coeffs()], True)
        assert all(is_semidefinite(cut.form) for cut in cuts) == region.holds_roots(p), p


@pytest.mark.parametrize("seed", range(3))
def test_the_cuts_of_a_sublevel_set_hold_at_a_planted_gain(seed):
    request, K = planted(seed, 4, 3, 3)
    system = GainEquations.searched(pose(request | {"others": ep.HalfPlane(-1)}))
    problem = minimisation(system, "fro")
    domain, x = (
        Sublevel(problem, fmpq(int((K * K).sum())), fmpq(1)),
        problem.coordinates([*map(fmpq, map(int, K.flat))]),
    )
    y = [(c - constant_term(p)) / p.leading_coefficient() for c, p in zip(x, domain.images, strict=True)]
    cuts = domain.cuts(domain.boxes[0], ())
    assert max(map(abs, y)) <= 1 and {cut.name[0] for cut in cuts} >= {"wedge", "bezout"}
    assert all(is_semidefinite(cut.each(lambda p: p * 0 + p(*y)).form) for cut in cuts)


# A root that the least gain leaves on the edge, as a factor of the loop's polynomial.
CONTACTS = {
    "simple": (chain([-2, 3, 4], [[1, 1, 0], [0, 1, 1]]), [0, 1]),
    "double": (chain([-1, -2, 5], [[1, 0, 0], [0, 1, 0], [0, 1, 1]]), [0, 0, 1]),
    "triple": (chain([-1, -2, -3, 9], np.eye(3, 4, dtype=int)), [0, 0, 0, 1]),
    "triple, held from above": (chain([1, -4, -4, 9], np.eye(3, 4, dtype=int)), [0, 0, 0, 1]),
}


@pytest.mark.parametrize("name", CONTACTS)
def test_a_multiple_root_on_the_edge(name):
    request, factor = CONTACTS[name]
    system, prover = by_boxes(request | {"others": ep.HalfPlane(0)})
    assert prover.is_least and prover.marks is not None
    loop = [c(*prover.point.rational) for c in system.roots.quotient]
    assert [bool(c) for c in loop[: len(factor)]] == [*map(bool, factor)]
    assert np.allclose(coordinates(prover.point), coordinates(enumerated(system, "fro").controller.point))


def test_a_double_pair_on_the_edge():
    """The least gain makes (s^2 + u)^2, where u is the real root of u^3 - 2 u - 1 = (u + 1)(u^2 - u - 1) above 1."""
    _, prover = by_boxes(chain([4, -1, 1, -1], np.eye(4, dtype=int)) | {"others": ep.HalfPlane(0)})
    u = (1 + 5**0.5) / 2
    assert prover.is_least and np.allclose(coordinates(prover.point), [u * u - 4, 1, 2 * u - 1, 1])


SMALL = [
    (0, {"others": ep.HalfPlane(-1)}, "fro"),
    (1, {"others": ep.HalfPlane(-1)}, "max"),
    (2, {"others": ep.Disc(4), "dt": 1}, "fro"),
    (3, {"others": ep.Sector("0.7")}, "1"),
    (4, {"others": ep.HalfPlane("-1/2") & ep.Disc(5)}, "fro"),
    (5, {"others": ep.HalfPlane(-1), "subject_to": "k11 + k12 >= -6"}, "inf"),
]


@pytest.mark.parametrize(
    ("seed", "more", "norm"),
    [*SMALL, *(pytest.param(seed, *SMALL[seed % 6][1:], marks=pytest.mark.slow) for seed in range(6, 60))],
)
def test_boxes_agree_with_enumeration(seed, more, norm):
    request, _ = planted(seed, 3, 1, 2)
    system, prover = by_boxes(request | more, norm, batches=8)
    try:
        listed = enumerated(system, norm).controller
    except ep.Infeasible:
        assert prover.point is None
        return
    value = float(listed.norm(norm).approximate(64).mid())
    assert float(prover.low) <= value * (1 + 1e-12)
    assert prover.point is None or value <= float(prover.high) * (1 + 1e-12)
    assert prover.is_least or seed >= 6 or prover.is_within(fmpq(1, 1000))
    assert not prover.is_least or np.allclose(coordinates(prover.point), coordinates(listed.point), atol=1e-12)


HARD = {
    "thin": ({"roots": [Rational(-1001, 1000)] * 4}, {"others": ep.HalfPlane(-1)}),
    "lightly damped": ({"roots": [(Rational(1, 50), 1), (Rational(1, 50), 9)]}, {"others": ep.HalfPlane("-1/100")}),
    "disconnected": ({}, {"others": ep.HalfPlane(-1), "subject_to": "(2*k11 - 1)^2 >= 1"}),
    "real": ({}, {"others": ep.RealInterval(-4, -1)}),
    "with a pole placed": ({"roots": [-1, -2, -3, -4]}, {"others": ep.HalfPlane(-1), "poles": [-2]}),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_no_planted_gain_lies_below_a_bound(name, seed):
    request, K = planted(seed, 4, *((1, 3), (2, 2))[seed % 2], **HARD[name][0])
    _, prover = by_boxes(request | HARD[name][1], gap=fmpq(1, 100), batches=6)
    assert float(prover.low) <= np.linalg.norm(K) * (1 + 1e-12)


def test_a_loop_that_loses_order_is_bounded_on_both_sides():
    """The loop is (1 + k) s + 3 k - 1. Its root is left of -4 for -5 <= k < -1, so -1 is approached."""
    _, prover = by_boxes({"A": "(s + 3)/(s - 1)", "poles": [], "others": ep.HalfPlane(-4)}, gap=fmpq(1, 100))
    assert 0.99 <= float(prover.low) <= 1 < float(prover.high) and not prover.is_least


@pytest.mark.parametrize("seed", range(3))
def test_nonsense_from_the_solver_costs_no_truth(monkeypatch, seed):
    random, solve = np.random.default_rng(seed), small_programs.solve

    def noise(array):
        return array.of(random.integers(-(2**40), 2**40, array.shape), -38)

    def nonsense(problem):
        for proposal in islice(solve(problem), 2):
            column, factors = proposal.solution()
            found = noise(column), [noise(factor) for factor in factors]
            yield replace(proposal, value=fmpq(10**9), moments=noise(proposal.moments), solution=lambda x=found: x)

    request = CONTACTS["double"][0] | {"others": ep.HalfPlane(0)}
    true = by_boxes(request)[1].high
    monkeypatch.setattr(small_programs, "solve", nonsense)
    assert by_boxes(request, gap=fmpq(1, 100), batches=3)[1].low <= true


def test_the_limit_of_stable_gains_with_many_unknowns():
    request = chain([-1, -2, 5, 4, 3], np.eye(5, dtype=int)) | {"others": "stable"}
    with pytest.raises(ep.OnBoundary, match="margin") as caught:
        ep.place_min_norm(**request)
    assert list(caught.value.design.K) == [1, 2, 0, 0, 0]


def test_a_coefficient_refutes_a_region():
    """The sum of the poles is -1 whatever the gain, so they cannot all lie left of -1."""
    request = chain([1, 2, 3, 4, 5, 1], np.eye(5, 6, dtype=int)) | {"others": ep.HalfPlane(-1)}
    for call in (ep.place, ep.place_min_norm):
        with pytest.raises(ep.Infeasible, match="coefficient"):
            call(**request)


def test_boxes_refute_a_region():
    """Stability needs a3 a2 > a1, and here a3 = 1 and a1 >= 2 a2 + 1."""
    conditions = ["k12 >= 2*k13 + 1"]
    with pytest.raises(ep.Infeasible, match="Cuts on"):
        ep.place(**chain([0, 0, 0, 1], np.eye(3, 4, dtype=int)), others=ep.HalfPlane(0), subject_to=conditions)


def test_the_answer_does_not_depend_on_the_workers():
    request, _ = planted(1, 4, 2, 2, **HARD["thin"][0])
    asked = request | {"others": ep.HalfPlane(-1), "gap": "0.01"}
    with ThreadPoolExecutor(3) as executor:
        one, other = ep.place_min_norm(**asked), ep.place_min_norm(**asked, executor=executor)
    assert (one.K, one.bounds, one.proof) == (other.K, other.bounds, other.proof)


def test_a_box_with_no_cut_costs_work():
    """Beyond the cube, an equation of this degree has no relaxation. Turns that were free would never pass on."""
    request = chain([1, 2, 3], np.eye(3, dtype=int)) | {"others": "free"}
    system = GainEquations.searched(pose(request | {"subject_to": "k11^6 + k12^6 + k13^2 + k11*k12*k13 + 9 == 0"}))
    steps = least.refuting(Prover(minimisation(system, "fro")))
    with pytest.raises(runtime.Exhausted), runtime.metered(runtime.SECOND // 10):
        list(islice(steps, 100))


@pytest.mark.parametrize("norm", ["max", "2"])
def test_a_refutation_does_not_depend_on_the_norm(norm):
    request, _ = planted(0, 3, 2, 2)
    system = GainEquations.searched(pose(request | {"others": ep.Disc(1), "subject_to": "k11^2 + k22^2 <= -1"}))
    prover = Prover(minimisation(system, norm))
    list(islice(least.refuting(prover), 4))
    assert prover.is_empty


def spender(shared, item):
    runtime.spend(item)
    return item


@pytest.mark.parametrize("workers", [None, 2])
def test_a_limit_on_work_counts_that_of_every_task(workers):
    with ThreadPoolExecutor(2) as executor, runtime.session(executor=workers and executor):
        with runtime.metered(40) as meter:
            assert runtime.map_metered(spender, None, [2] * 20) == [2] * 20 and meter.spent == 40
        with pytest.raises(runtime.Exhausted), runtime.metered(39):
            runtime.map_metered(spender, None, [2] * 20)


EXAMPLE_1 = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}


@pytest.mark.parametrize(
    "more",
    [
        {"others": ep.HalfPlane(-2)},
        pytest.param({"others": ep.Disc(1, -3)}, marks=pytest.mark.slow),
        pytest.param({"others": ep.HalfPlane(-1) & ep.Sector("0.9")}, marks=pytest.mark.slow),
        pytest.param({"others": ep.HalfPlane(-2), "subject_to": "k11 >= 0"}, marks=pytest.mark.slow),
        pytest.param({"others": ep.HalfPlane(-2), "poles": [-3]}, marks=pytest.mark.slow),
    ],
)
def test_a_minimiser_on_an_edge_has_a_saved_proof(more, tmp_path):
    design = ep.place_min_norm(**{"poles": []} | EXAMPLE_1 | more)
    design.save_proof(path := tmp_path / "proof.json")
    assert verdict(str(path))[0] == 0
    claim = json.loads(path.read_text())["claim"]
    low, high = map(Rational, claim["bounds"])
    assert 0.998 * high <= low <= design.bounds[1] and abs(high / design.bounds[1] - 1) < 1e-12
    ends = [end for row in claim["gains"][0] for end in row]
    assert all(Rational(a) < x.evalf(30) < Rational(b) for (a, b), x in zip(ends, design.K, strict=True))
