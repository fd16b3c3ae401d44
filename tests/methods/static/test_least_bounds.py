"""Least gains by certificates: against enumeration and planted gains, and with a search or solver that misleads."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from flint import fmpq
from planted import floats, norm, plant, s

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.reals import compare
from exactpole.cli.commands import cli
from exactpole.methods.least import turns
from exactpole.methods.static.by_certificates import minimisation
from exactpole.methods.static.by_enumeration import enumerated
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.real.bounds import interior_point, local_search, prover
from exactpole.real.bounds.fixed_point import FloatArray

KINDS = ["fro", "2", "max", "inf", "1"]
# Two integrators under -K, with poles +-2i: K = [[a, b], [c, -a]] with a^2 + b c = -4. The least are b = -c = +-2.
ROTATION = {"A": [[0, 0], [0, 0]], "B": np.eye(2), "poles": ["2i", "-2i"]}


def request(seed, states, inputs, outputs):
    A, B, C, K, target = plant(seed, states, inputs, outputs)
    return {"A": A, "B": B, "C": C, "poles": target}, floats(K)


def proved(problem, cost="fro", gap=0, floats=False):
    """The system and its prover, run to the end."""
    problem = ep.Problem(**problem)
    system = GainEquations.searched(problem._posed)
    result = prover.Prover(minimisation(system, problem._objective(cost).cost), floats=floats)
    for _ in result.steps(fmpq(gap), spare=0):
        assert result.low is None or result.low <= result.high
    return system, result


def agrees(problem, cost="fro"):
    """Check the prover against enumeration, and say whether it proved the minimiser."""
    system, result = proved(problem, cost)
    listed = enumerated(system, result.problem.cost).controller.point
    unknowns = listed.map(system.problem.gain.unknowns_in(ring(len(listed)).gens()))
    low, high = result.problem.value(unknowns).enclosure(fmpq(1, 10**30))
    assert not result.is_empty
    assert result.low is None or result.low <= high
    assert result.point is None or low <= result.high
    if result.is_least:
        assert all(x.overlaps(y) for x, y in zip(result.point.balls(200), unknowns.balls(200), strict=True))
    return result.is_least


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_both_routes_give_the_same_minimiser(seed, kind):
    assert agrees(request(seed, 3, 2, 2)[0], kind)


def test_both_routes_give_the_same_algebraic_number():
    system, result = proved(request(0, 5, 2, 3)[0])
    listed = enumerated(system, "fro").controller.norm("fro")
    assert result.is_least
    assert compare(result.problem.value(result.point), listed) == 0


@pytest.mark.parametrize("shift", [0, "1e-2", "1e-5", "1e-12", "-1e-12"])
@pytest.mark.parametrize("kind", ["fro", "max"])
def test_tied_and_nearly_tied_minimisers(shift, kind):
    is_least = agrees(ROTATION | {"A": [[0, shift], [0, 0]]}, kind)
    assert is_least or kind == "max" or shift not in (0, "1e-2")


@pytest.mark.parametrize("poles", [[-1, -1], [-1, -2]])
def test_singular_minimisers_and_circles_of_them_are_bounded(poles):
    agrees(ROTATION | {"poles": poles})
    result = proved(ROTATION | {"poles": poles}, gap=fmpq(1, 1000))[1]
    assert result.is_within(fmpq(1, 1000))
    assert result.low**2 <= poles[0] ** 2 + poles[1] ** 2 <= result.high**2


@pytest.mark.parametrize(
    "more",
    [
        {"subject_to": "k11 >= 1"},
        {"subject_to": ["k12 <= -1/2", "k11 + k22 >= 0"]},
        {"subject_to": "k11**2 + k21**2 >= 9"},
        {"structure": "a b; c 2*a+1"},
    ],
)
def test_conditions_and_structure(more):
    assert agrees(request(1, 2, 2, 2)[0] | more)


@pytest.mark.parametrize("cost", ["k11**2 + 3*k12**2 + k21**2 + k22**2 - 40*k11", "k11**4 + k12**4 + k21**4 + k22**4"])
def test_a_polynomial_that_bounds_the_gain(cost):
    assert agrees(request(0, 3, 2, 2)[0], cost)


@pytest.mark.parametrize("others", [ep.HalfPlane(-1), ep.Disc(2), ep.RealInterval(-3, -1), ep.HalfPlane(50)], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_regions(seed, others):
    problem = request(seed, 3, 1, 3)[0] | {"poles": [-2], "others": others}
    agrees(problem)
    assert proved(problem, gap=fmpq(1, 1000))[1].is_within(fmpq(1, 1000))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(4, 2, 3), (5, 2, 3)])
def test_no_planted_gain_is_below_the_bound(shape, kind):
    problem, K = request(7, *shape)
    design = ep.place_min_norm(**problem, norm=kind, gap="0.05")
    low, high = design.bounds
    assert design.certified and design.verify()
    assert 0.95 * high <= low <= norm(K, 2 if kind == "2" else 1 if kind == "1" else kind)
    assert 0 <= high - sympy.N(design.norm(kind), 40) < high * 1e-15


@pytest.mark.parametrize("seed", range(4))
def test_a_local_minimum_that_is_not_global_is_not_certified(seed, monkeypatch):
    system = GainEquations.searched(ep.Problem(**request(seed, 5, 2, 3)[0])._posed)
    search = local_search.LocalSearch(minimisation(system, "fro"), 0, False, False)
    while search.rounds < 8:
        search.round()
    best, second = search.found[:2]
    monkeypatch.setattr(local_search.LocalSearch, "start_at", lambda self, *_, **__: setattr(self, "found", [second]))
    result = prover.Prover(minimisation(system, "fro"))
    list(result.steps(fmpq(0), spare=0))
    assert not result.is_least
    assert result.low <= best.value * (1 + fmpq(1, 10**12)) < result.high


@pytest.mark.parametrize("noise", [1e-6, 1e-2, 10])
def test_a_solver_that_lies_costs_no_truth(noise, monkeypatch):
    problem = request(0, 3, 2, 2)[0]
    least = ep.place_min_norm(**problem).bounds[1]
    random = np.random.default_rng(0)

    def shaken(array):
        return FloatArray(array.values + noise * random.normal(size=array.shape))

    def liar(semidefinite):
        for found in interior_point.solve(semidefinite, FloatArray):
            column, factors = found.solution()
            solution = shaken(column), [*map(shaken, factors)]
            yield replace(
                found, value=found.value + 1, unmet=found.unmet * fmpq(0), limit=None, solution=lambda x=solution: x
            )

    monkeypatch.setattr(prover, "solver_for", lambda *_: liar)
    agrees(problem)
    assert proved(problem, gap=fmpq(1, 10))[1].low <= fmpq(least.p, least.q)
    assert not proved(problem)[1].refute(0)
    test_a_local_minimum_that_is_not_global_is_not_certified(0, monkeypatch)


def test_a_solver_that_gives_nothing_leaves_enumeration(monkeypatch):
    monkeypatch.setattr(prover, "solver_for", lambda *_: lambda _: iter(()))
    assert "critical" not in ep.place_min_norm(**request(0, 3, 2, 2)[0], gap=1).proof
    assert "strata" in ep.place_min_norm(**request(0, 3, 2, 2)[0], gap="0.1").proof


@pytest.mark.parametrize("others", [ep.HalfPlane(-1), ep.Sector("1/2"), ep.Sector(1), ep.Disc(2, -3), "stable"])
def test_certificates_allow_a_negative_leading_coefficient(others):
    """The loop is (1 + a) s^3 + (b - 9) s^2 - 27 s - 27, so only a < -1 will do; a = -2, b = 0 gives -(s + 3)^3."""
    problem = {"A": "1/(s^3 - 9*s^2 - 27*s - 27)", "poles": [], "controller": "a*s^3 + b*s^2", "others": others}
    _, result = proved(problem, gap=fmpq(1, 100))
    assert not result.is_empty and result.low <= 2


@pytest.mark.slow
def test_floats_only_propose():
    problem = request(3, 6, 2, 4)[0]
    one, other = (ep.place_min_norm(**problem, search=search) for search in ("rational", "float"))
    assert one.certified and other.certified and "Sums of squares" in one.proof
    assert abs(one.K.evalf(60) - other.K.evalf(60)).norm() < 1e-50
    assert one.bounds[1] - one.bounds[0] < one.bounds[1] * 1e-15
    stored = pickle.loads(pickle.dumps(one))
    assert stored.verify() and stored.bounds == one.bounds and (stored.to_numpy() == one.to_numpy()).all()


def test_a_minimal_polynomial_is_computed_on_demand():
    design = ep.place_min_norm(**request(0, 4, 2, 3)[0])
    f = sympy.minimal_polynomial(design.K[0], s, polys=True)
    assert "Sums of squares" in design.proof and f.degree() > 2
    assert sympy.prod(map(f.eval, design.enclosure("1e-40")[0][0])) < 0


@pytest.mark.parametrize("call", [ep.place, ep.place_min_norm])
def test_sums_of_squares_prove_that_no_real_gain_exists(call):
    """A symmetric matrix has real eigenvalues."""
    with pytest.raises(ep.Infeasible, match="Sums of squares"):
        call(np.zeros((3, 3)), np.eye(3), [-1, "i", "-i"], structure="a b c; b d e; c e f")


def test_a_gain_far_outside_every_ball_is_not_refuted():
    problem = {"A": np.zeros((2, 2)), "B": np.eye(2), "poles": [], "others": "free"}
    system = GainEquations.of(ep.Problem(**problem, subject_to=["k11*k12 == 1", "10**30*k11**2 <= 1"])._posed)
    assert not prover.Prover(minimisation(system, "fro")).refute(0)


@pytest.mark.slow
def test_ties_beyond_enumeration_end_with_the_best_gain(monkeypatch):
    """Every rotation of diag(1, 2, 3) is a minimiser, by Schur's inequality."""
    monkeypatch.setattr(turns, "_FOR_BOXES", 0)
    problem = {"A": np.zeros((3, 3)), "B": np.eye(3), "poles": [-1, -2, -3]}
    with pytest.raises(ep.Undecided, match=r"gap=.*the least is") as caught:
        ep.place_min_norm(**problem)
    design = caught.value.design
    assert not design.certified and design.verify() and "a gap of" in repr(design)
    assert design.bounds[0] ** 2 <= 14 <= design.bounds[1] ** 2 < 14.0001
    assert ep.place_min_norm(**problem, gap="1e-4").certified


def test_a_timeout_leaves_the_best_gain(time_runs_out):
    time_runs_out(lambda call: call.offered is not None)
    with pytest.raises(ep.Undecided, match="Time ran out") as caught:
        ep.place_min_norm(**request(0, 7, 3, 3)[0], norm="inf", timeout=3600)
    assert not caught.value.design.certified and caught.value.design.verify()


@pytest.mark.parametrize("gap", [-0.1, 1.5, "much", float("nan"), 1j])
def test_a_gap_is_a_share(gap):
    with pytest.raises(ep.InputError, match="gap"):
        ep.place_min_norm(**ROTATION, gap=gap)


@pytest.mark.parametrize("options", [pytest.param([], marks=pytest.mark.slow), ["--gap", "0.01"]])
def test_the_command_line_reports_bounds(options, tmp_path):
    problem = request(3, 6, 2, 4)[0]
    data = {key: np.array(problem[key], int).tolist() for key in "ABC"} | {"poles": list(range(-6, 0))}
    (path := tmp_path / "plant.json").write_text(json.dumps(data))
    report = json.loads(CliRunner().invoke(cli, ["min-norm", str(path), "--json", *options]).stdout)
    assert report["certified"] and 0.99 * report["norm"] <= report["bounds"][0] <= report["bounds"][1]
    assert np.linalg.norm(report["K"]) == pytest.approx(report["norm"])
    assert "Closed-loop poles" in CliRunner().invoke(cli, ["min-norm", str(path), *options]).stdout


@pytest.mark.parametrize("shape", [(3, 2, 3), (4, 2, 3), (5, 2, 3), (4, 2, 4), (6, 3, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_place_is_within_twice_the_least_and_rational_in_a_family(seed, shape):
    states, inputs, outputs = shape
    problem = request(seed, *shape)[0] | {"poles": list(range(-states, 0))}
    design = ep.place(**problem)
    assert design.verify()
    assert design.norm() <= 2 * ep.place_min_norm(**problem, gap=1).bounds[1]
    assert states >= inputs + outputs or all(k.is_Rational for k in design.K)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_stabilising_gain_keeps_a_margin(seed, monkeypatch):
    """It is the answer where the search for small peaks finds nothing."""
    monkeypatch.setattr("exactpole.methods.any_gain.made_sound", lambda problem, known, options: known)
    problem = request(seed, 4, 2, 3)[0] | {"poles": [], "others": "stable"}
    design = ep.place(**problem)
    assert design.norm() <= 2 * ep.place_min_norm(**problem, gap=1).bounds[1]
    assert max(sympy.re(pole).evalf() for pole in design.poles) < -1e-3


def test_a_search_that_starts_at_the_zero_gain_keeps_its_scale():
    """A double pole at 1 moves to -1 by K = [4, 4], and that is least."""
    design = ep.place_min_norm("1 1; 0 1", [0, 1], [], others=ep.HalfPlane(-1), gap="0.1", timeout=3600)
    assert design.bounds[0] ** 2 <= 32 <= design.bounds[1] ** 2 < 33
    assert ep.place("0 -3 -1; -3 0 1; 0 0 -3", [0, 0, 1], [], C="1 2 0; 0 -1 -3; 2 -1 0", others="stable").is_stable


def test_a_least_cost_of_zero():
    assert ep.Problem("0 1; 0 0", [0, 1], [-2], others="free").minimize("k11**2", gap="0.1").bounds == (0, 0)


def test_floats_that_overflow_prove_nothing():
    problem = {"A": "-1e-12 0; 2e-12 1e-12", "B": [2, 0], "C": "1 -1; 0 2", "poles": [1], "others": "stable"}
    assert proved(problem | {"subject_to": ["k11*k12=1", "k11**2<=0"]}, "k11*k12+1", 1, True)[1].point is None


@pytest.mark.parametrize(
    "options",
    [{"regular": True}, {"cost": "k1 - k5"}, pytest.param({"cost": 0}, marks=pytest.mark.slow), {"search": "float"}],
)
def test_a_marx_design_from_its_stages_is_the_one_from_the_list(options):
    listed = ep.marx.choose(ep.marx.designs(5), **{key: x for key, x in options.items() if key != "search"})
    assert (ep.marx.choose(5, **options).to_numpy() == listed.to_numpy()).all()


@pytest.mark.parametrize("options", [{"subject_to": "k1 = k2 = k3 = k4 = k5"}, {"harmonics": [4, 6, 8, 10, 12]}])
def test_marx_stages_with_no_design(options):
    with pytest.raises(ep.Infeasible):
        ep.marx.choose(5, **options)
