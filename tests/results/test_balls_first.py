"""Floats, signs and summaries of long designs write no fraction out, and are those of the exact matrices."""

import json
import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly

import exactpole as ep
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.loop import rational_loop
from exactpole.cli.commands import main
from exactpole.methods.state.families.excursions import Excursions
from exactpole.results import references

pytestmark = pytest.mark.filterwarnings("ignore:Rounding this design")


def plant(n, m, seed=0):
    draw = np.random.default_rng(seed).standard_normal
    return draw((n, n)), draw((n, m)), draw((m, n))


def poles(n, speed=1):
    return [-speed * k for k in range(1, n + 1)]


def exact(matrix):
    rows = [[sp.Rational(str(x)) if isinstance(x, float) else x for x in row] for row in matrix.tolist()]
    return fmpq_mat([[fmpq(x.p, x.q) for x in row] for row in rows])


def rounded(matrix):
    return [[int(x.p) / int(x.q) for x in row] for row in matrix.tolist()]


def regulator(reduced):
    A, B, C = plant(8, 1)
    observer = ep.place_observer(A, C, poles(8 - reduced, 1.1), reduced=reduced)
    return ep.regulator(ep.place(A, B, poles(8)), observer)


def descriptor(**keys):
    A, B, _ = plant(8, 2)
    return ep.place_descriptor(np.diag([1] * 7 + [0]) @ plant(8, 1, 1)[0], A, B, poles(7), **keys)


def periodic(steps=14):
    As, Bs, _ = zip(*(plant(3, 1, k) for k in range(steps)), strict=True)
    return ep.place_periodic(As, Bs, [0.5, 0.1 + 0.2j, 0.1 - 0.2j])


DESIGNS = {
    "state": lambda: ep.place(*plant(12, 1)[:2], poles(12)),
    "observer": lambda: ep.place_observer(plant(12, 1)[0], plant(12, 1)[2], poles(12)),
    "regulator": lambda: regulator(False),
    "reduced": lambda: regulator(True),
    "descriptor": descriptor,
    "periodic": periodic,
}


@pytest.mark.parametrize("name", DESIGNS)
def test_nothing_is_written_out_until_it_is_asked_for(name, monkeypatch):
    design = DESIGNS[name]()
    assert isinstance(design._answer.controller.point, DeferredPoint)
    with monkeypatch.context() as patch:
        patch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
        floats, loop, size = design.to_numpy(), design.closed_loop("scipy"), float(design.norm())
        assert design.is_stable and len(design.poles) == len(loop.A)
        assert 1 <= design.condition() < np.inf and float(design.norm(2)) <= size
        stored = pickle.dumps(design)
    written = pickle.loads(stored)
    for array, matrix in zip(floats if isinstance(floats, tuple) else [floats], written.matrices.values(), strict=True):
        assert array.tolist() == rounded(matrix)
    assert size == pytest.approx(np.sqrt(sum((np.array(rounded(M)) ** 2).sum() for M in written.matrices.values())))
    assert written.verify()
    if name != "periodic":
        assert loop.A.tolist() == rounded(written.closed_loop("sympy").state_matrix)


@pytest.mark.parametrize("keys", [{}, {"integral_action": True}, {"observer_poles": poles(8, 1.1)}])
def test_a_reference_is_followed_in_balls(keys, monkeypatch):
    design = ep.place(ep.System(*plant(8, 1)), poles(8 + ("integral_action" in keys)), **keys)
    with monkeypatch.context() as patch:
        patch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
        loop, whole, _ = (f("scipy") for f in (design.tracking_loop, design.tracking_controller, design.controller))
    assert loop.D - loop.C @ np.linalg.solve(loop.A, loop.B) == pytest.approx(1, rel=1e-2)
    if "integral_action" not in keys:
        assert whole.D[0, -1] == float(design.reference_gain()[0])


def test_a_long_period_has_the_multipliers_by_the_product_of_its_steps(monkeypatch):
    bases = []
    monkeypatch.setattr(Excursions, "basis", lambda *x, basis=Excursions.basis: bases.append(basis(*x)) or bases[-1])
    design, product = periodic(10), exact(np.eye(3))
    for k, K in enumerate(design.K):
        A, B, _ = map(exact, plant(3, 1, k))
        product = (A - B * exact(K)) * product
    assert bases and all(bases)
    assert product.charpoly() == fmpq_poly([fmpq(-1, 2), 1]) * fmpq_poly([fmpq(1, 20), fmpq(-1, 5), 1])


def test_verify_sees_a_regulator_that_is_off_by_a_hair():
    answer = regulator(False)._answer
    target = answer.posed.target + fmpq(1, 10**900)
    assert not ep.Design(replace(answer, problem=answer.posed.with_poles(target, None), polynomial=target)).verify()


def test_condition_numbers_are_those_of_the_eigenvectors():
    A, B, _ = plant(6, 3)
    design = ep.place(A, B, [-1, -2, -1 + 1j, -1 - 1j, -3 + 2j, -3 - 2j])
    vectors = np.linalg.eig(A - B @ design)[1]
    expected = np.linalg.norm(np.linalg.inv(vectors), axis=1)
    assert sorted(map(float, design.pole_conditions())) == pytest.approx(sorted(expected))


@pytest.mark.parametrize("name", DESIGNS)
def test_designs_are_compared_without_their_fractions(name, monkeypatch):
    design, other = DESIGNS[name](), ep.place(*plant(12, 1)[:2], poles(12, 1.5))
    monkeypatch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
    assert design == pickle.loads(pickle.dumps(design)) == DESIGNS[name]() != other


def test_designs_that_balls_cannot_part_are_compared_exactly():
    A, B, _ = plant(12, 1)
    design = ep.place(A, B, poles(12))
    assert design != ep.place(A, B, [-1 + sp.Rational(1, 10**60), *poles(12)[1:]])
    answer, written = design._answer, rational_point(design._answer.controller.point.rational)
    assert design == ep.Design(replace(answer, controller=replace(answer.controller, point=written)))


def test_a_long_reference_gain_is_the_written_one(monkeypatch):
    design = ep.place(ep.System(*plant(12, 1)), poles(12))
    with monkeypatch.context() as patch:
        patch.setattr(references, "_WRITTEN_STATES", 0)
        patch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
        low, high = design.reference_gain()[0].enclosure("1e-200")
    assert low <= design.reference_gain()[0] <= high


@pytest.mark.parametrize("name", ["state", "observer", "several"])
def test_a_large_gain_is_verified_by_its_formula(name, monkeypatch):
    design = DESIGNS[name]() if name in DESIGNS else ep.place(*plant(18, 2)[:2], poles(18, 0.25))
    monkeypatch.setattr("exactpole.analysis.loop._FEW_STATES", 0)
    with monkeypatch.context() as patch:
        patch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
        assert design.verify()
    answer, hair = design._answer, fmpq(1, 10**200)
    target, plant_moved = answer.posed.target + hair, replace(answer.posed.plant, A=answer.posed.plant.A * (1 + hair))
    assert not ep.Design(replace(answer, problem=answer.posed.with_poles(target, None), polynomial=target)).verify()
    assert not ep.Design(replace(answer, problem=replace(answer.posed, plant=plant_moved))).verify()


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("side", [-1, 0, 1])
@pytest.mark.parametrize("digits", [3, 900])
def test_stability_in_balls_is_exact_at_the_edge(discrete, side, digits, monkeypatch):
    monkeypatch.setattr("exactpole.analysis.loop._LONG_POLYNOMIAL", 0)
    s, hair = fmpq_poly([0, 1]), fmpq(side, 10**digits)
    pair = s**2 - s + 1 + hair if discrete else s**2 - hair * s + 2
    T = exact(plant(4, 1)[0])
    A = T.solve(linear.companion(pair * (s + fmpq(1, 2)) ** 2) * T)
    assert rational_loop([A], discrete).is_stable == (side < 0)


def test_a_csv_file_has_the_floats_and_costs_no_fractions(tmp_path, monkeypatch):
    (A, B, _), problem, output = plant(12, 1), tmp_path / "problem.json", tmp_path / "gain.csv"
    problem.write_text(json.dumps({"A": A.tolist(), "B": B.tolist(), "poles": poles(12)}))
    expected = rounded(ep.place(A, B, poles(12)).K)
    monkeypatch.setattr(DeferredPoint, "_expanded", property(lambda _: pytest.fail("a fraction was written out")))
    monkeypatch.setattr("sys.argv", ["exactpole", "place", str(problem), "--output", str(output)])
    with suppress(SystemExit):
        main()
    assert np.loadtxt(output, delimiter=",", ndmin=2).tolist() == expected
