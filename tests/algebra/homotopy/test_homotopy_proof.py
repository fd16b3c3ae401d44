"""The proof accepts a right list of points and nothing else."""

import pickle
from itertools import combinations, permutations
from math import factorial, prod

import numpy as np
import pytest
from flint import acb, ctx, fmpq, fmpz_poly

from exactpole import Algebraic, Undecided
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.homotopy import endpoints, isolated_points, tracker
from exactpole.algebra.homotopy.arrays import to_balls
from exactpole.algebra.homotopy.certification import Source, certify_all
from exactpole.algebra.homotopy.endpoints import Proposal, propose
from exactpole.algebra.homotopy.homotopy_solver import solve_section
from exactpole.algebra.homotopy.krawczyk import isolate
from exactpole.algebra.homotopy.square_systems import Expansion, Section
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.algebra.homotopy.varieties import Curves, Variety
from exactpole.algebra.numbers import reals
from exactpole.methods.marx.design_equations import equations, ladder_diagonal, pencil
from exactpole.model.forms import Gain

NODES = [3, 15, 35, 63]
LADDER = Tridiagonal(ladder_diagonal(4), NODES)
x, y = ring(2).gens()


class AsGiven:
    move = None

    def __init__(self, in_floats=False):
        self.in_floats = in_floats

    def approximate(self, points, bits):
        return points


def system_of(*polys):
    return Section(Expansion(polys, len(polys)), np.identity(len(polys), dtype=object))


@pytest.fixture(scope="module")
def proposal():
    return propose(LADDER, LADDER.starts())


def test_the_right_list_is_proved(proposal):
    assert len(certify_all(LADDER, AsGiven(), proposal, 24)) == 4


def test_a_perturbed_point_fails(proposal):
    pairs = proposal.pairs.copy()
    pairs[2, 5] *= 1 + 1e-8
    assert certify_all(LADDER, AsGiven(), Proposal(proposal.real, pairs), 24) is None


@pytest.mark.parametrize("source", [AsGiven(), AsGiven(True), Source(LADDER), Source(LADDER, True)])
def test_a_duplicated_or_dropped_point_fails(proposal, source):
    real, pairs = proposal.real, proposal.pairs
    wrong = [
        Proposal(real[:, [0, 0, 2, 3]], pairs),
        Proposal(real, np.hstack([pairs[:, 1:], pairs[:, 1:2] * (1 + 1e-14)])),
        Proposal(real, np.hstack([pairs[:, 1:], pairs[:, 1:2].conj()])),
        Proposal(real[:, 1:], pairs),
        Proposal(real, pairs[:, 1:]),
    ]
    assert [certify_all(LADDER, source, proposal, 24) for proposal in wrong] == [None] * 5


def test_a_real_point_does_not_pass_for_a_pair(proposal):
    disguised = Proposal(proposal.real[:, 2:], np.hstack([proposal.pairs, proposal.real[:, :1] + 1e-15j]))
    assert disguised.count == 24 and certify_all(LADDER, Source(LADDER), disguised, 24) is None


def test_a_nearly_real_pair_does_not_pass_for_real():
    system = system_of(x + y - 2, 10**40 * x * y - 10**40 - 1)
    nearly = Proposal(np.array([[1 + 1e-9, 1 - 1e-9], [1 - 1e-9, 1 + 1e-9]], dtype=complex), np.empty((2, 0)))
    assert certify_all(system, Source(system), nearly, 2) is None


def test_no_box_holds_a_double_solution():
    with ctx.workprec(200):
        assert isolate(system_of(x + y - 2, x * y - 1), to_balls(np.ones((2, 1))), 100) == [None]


@pytest.mark.parametrize(("m", "p"), [(1, 4), (2, 2), (2, 5), (3, 4), (4, 3), (4, 4), (5, 5)])
def test_degrees_agree_with_the_hook_length_formula(m, p):
    hooks = prod(i + j + 1 for i in range(m) for j in range(p))
    assert Variety((Curves.planes(Gain.full(m, p).rows),)).degree == factorial(m * p) // hooks


@pytest.mark.parametrize(("m", "p", "q"), [(1, 3, 2), (2, 2, 1), (2, 2, 5), (2, 3, 2), (3, 2, 2), (3, 3, 1), (3, 4, 1)])
def test_degrees_of_curves_agree_with_a_sum_over_roots_of_unity(m, p, q):
    # Vafa and Intriligator's formula for the power of the hyperplane class.
    height, dimension = m + p, m * p + q * (m + p)
    roots = np.exp(1j * np.pi * (2 * np.arange(height) + p + 1) / height)
    total = sum(
        sum(z) ** dimension * prod(z) * prod(a - b for a, b in permutations(z, 2)) for z in combinations(roots, p)
    )
    columns = [[[None] * height] * (1 + (q + j) // p) for j in range(p)]
    assert Curves(columns).degree == round(abs(total) / height**p)


def test_the_recurrence_encloses_the_expanded_equations():
    at = [fmpq(1, 3), fmpq(-2, 7), fmpq(5), fmpq(1, 11)]
    coefficients = pencil(ring(4).gens())
    expanded = [sum(p * node**d for d, p in enumerate(coefficients)) for node in NODES]
    expanded = [p * weight for p, [weight] in zip(expanded, LADDER._weights, strict=True)]
    for system, polys in ((LADDER, expanded), (system_of(*equations([2, 4, 6, 8])), equations([2, 4, 6, 8]))):
        with ctx.workprec(30):
            values, jacobian = system.linearise(to_balls(np.array(at, dtype=object)[:, None]))
        with ctx.workprec(300):
            for i, p in enumerate(polys):
                assert values[i, 0].contains(acb(p(*at))) and values[i, 0].rel_accuracy_bits() > 15
                assert all(jacobian[i, j, 0].contains(acb(p.derivative(j)(*at))) for j in range(4))


@pytest.mark.parametrize(
    "polys", [(x + y - 2, x * y - 1), (x - 1, x * y - 3), (x * y - 1, x * y + x - 1)], ids=["double", "far", "none"]
)
def test_a_short_count_is_never_certified_by_the_count(polys):
    found = solve_section(polys, Variety.lines(2))
    assert found.count < 2 and found.rur is not None and "set aside" in found.proof


def test_a_short_count_past_the_reach_of_the_rur_is_undecided(monkeypatch):
    monkeypatch.setattr(isolated_points.Equations, "suits_rur", False)
    with pytest.raises(Undecided, match="multiple or at infinity"):
        solve_section((x + y - 2, x * y - 1), Variety.lines(2))


@pytest.mark.parametrize("digits", [10, 22, 100])
@pytest.mark.parametrize("sign", [1, -1])
def test_close_solutions_are_told_apart(digits, sign):
    found = solve_section((x + y - 2, x * y - 1 + fmpq(2 * sign, 10**digits)), Variety.lines(2))
    assert found.certified and found.count == 2 and len(found.real_points()) == 1 + sign


def test_lost_and_jumped_paths_are_retracked(monkeypatch):
    passes = []

    def careless(homotopy, places, care, stage):
        passes.append(care)
        ends, reached = tracker.resume(homotopy, places, care)
        if care is not tracker.PRECISE:
            real = np.flatnonzero(abs(ends.imag).max(axis=0) < 1e-9)
            ends[:, real[0]] = np.nan if care is tracker.CAREFUL else ends[:, real[1]]
        return ends, reached

    monkeypatch.setattr(endpoints, "resume", careless)
    monkeypatch.setattr(endpoints, "track", lambda h, starts, *rest: careless(h, tracker.at_start(starts), *rest)[0])
    assert propose(LADDER, LADDER.starts()).count == 24
    assert passes[:2] == [tracker.QUICK, tracker.CAREFUL] and passes[-1] is tracker.PRECISE


def planted(solution):
    """A dense system in three unknowns with the given solution."""
    family, rng = Variety.lines(3), np.random.default_rng(5)
    polys = [sum(int(rng.integers(-9, 10)) * m for m in family.coordinates) for _ in range(3)]
    found = solve_section([p - p(*solution) for p in polys], family)
    assert found.rur is None
    return found.real_points()


def test_a_rational_solution_is_recognised_without_the_rur(monkeypatch):
    monkeypatch.setattr(isolated_points.Equations, "suits_rur", False)
    monkeypatch.setattr(isolated_points, "_FEW_SOLUTIONS", 0)
    solution = (fmpq(0), fmpq(-22, 7), fmpq(10**30 + 1, 10**29))
    a, b, c = ring(3).gens()
    found = planted(solution)
    [point] = [point for point in found if point.rational == solution]
    assert [point.sign(p) for p in (a, 7 * b + 22, b * c - solution[1] * solution[2] + fmpq(1, 10**400))] == [0, 0, 1]
    other = next(other for other in found if other is not point)
    with pytest.raises(Undecided, match="minimal polynomial"):
        other.coordinates[0].minimal_polynomial()
    # The same number as a root of its own square is a tie that only exact algebra could prove.
    x = other.coordinates[0]
    with pytest.raises(Undecided):
        _ = Algebraic(other.value(a * x.sign())) == Algebraic(other.value(a * a).sqrt())


def test_a_wrong_guess_of_a_fraction_is_rejected(monkeypatch):
    monkeypatch.setattr(isolated_points.Equations, "suits_rur", False)
    # x = 2 leaves one equation for y as well, but its solution is another point.
    polys = [x + y - 3, x * y - 2]
    found = solve_section(polys, Variety.lines(2)).real_points()
    point = next(point for point in found if point.balls(8)[0] < 1.5)
    monkeypatch.setattr(point, "_guess", lambda k, _: fmpz_poly([-2, 1]) if k is point.coordinates[0] else None)
    assert not point.vanishes(x - 2)


def test_irrational_ties_are_decided():
    a, b, c = ring(3).gens()
    # Exchanging a and b exchanges the first two equations, so some solutions have a = b.
    polys = [
        a * b * c + 2 * a * c - b + 5 * a - 1,
        a * b * c + 2 * b * c - a + 5 * b - 1,
        a * b + 3 * c + a * b * c - 2,
    ]
    found = solve_section([p + (a + b) * c for p in polys], Variety.lines(3))
    ties = [point for point in found.real_points() if point.sign(a - b) == 0]
    assert ties and all(point.rational is None and reals.compare(*point.coordinates[:2]) == 0 for point in ties)
    assert all(point.sign(a - b - fmpq(1, 10**6000)) == -1 for point in ties)


def test_points_pickle_and_recognise_their_copies():
    first, second, *_ = planted((fmpq(1), fmpq(2), fmpq(3)))
    copy = pickle.loads(pickle.dumps(first))
    assert copy == first and copy != second and hash(copy) == hash(first)
    assert all(a.overlaps(b) for a, b in zip(copy.balls(500), first.balls(50), strict=True))
