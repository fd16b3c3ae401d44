"""`place_all` by homotopy against the rational route, planted gains and the Schubert numbers."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy
from flint import fmpz_poly

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.homotopy import certification, isolated_points, tracker
from exactpole.algebra.numbers.points import line_point
from exactpole.algebra.numbers.root_isolation import brackets
from exactpole.real.eigenvalue import LargestEigenvalue

s = sympy.Symbol("s")
a, b, c, d, e = sympy.symbols("a b c d e")


def plant(states, inputs, outputs, seed=0):
    rng = np.random.default_rng(seed)
    shapes = {"A": (states, states), "B": (states, inputs), "C": (outputs, states)}
    return {name: rng.integers(-9, 10, shape) for name, shape in shapes.items()}


def poles(count):
    return list(range(-count, 0))


def digits(found):
    return [[sympy.N(x, 40) for matrix in design.matrices.values() for x in matrix] for design in found]


def assert_places(problem, design, wanted):
    K = design.K.applyfunc(lambda x: sympy.Rational(sympy.N(x, 80)))
    A, B, C = (sympy.Matrix(problem[name]) for name in "ABC")
    got = (A - B * K * C).charpoly(s).all_coeffs()
    for x, y in zip(got, sympy.Poly(sympy.prod(s - pole for pole in wanted), s).all_coeffs(), strict=True):
        assert abs(x / y - 1) < 1e-25


BLOCKS = sympy.Matrix([[a, 0, b], [2, e, 0], [c, 0, d + 1]])

AGREEING = {
    "2x2": (plant(4, 2, 2, 1), {"poles": poles(4)}, 2),
    "2x3, repeated and complex": (plant(6, 2, 3), {"poles": [-1, -1, -2 + 1j, -2 - 1j, -2 + 1j, -2 - 1j]}, 5),
    "3x2, deadbeat": (plant(6, 3, 2), {"poles": [0] * 6, "dt": 1}, 5),
    "partial": (plant(8, 2, 3), {"poles": poles(6), "others": "free"}, 5),
    "diagonal": (plant(4, 4, 4, 2), {"poles": poles(4), "structure": "diagonal"}, 24),
    "diagonal, region": (plant(4, 3, 3, 3), {"poles": poles(3), "structure": "diagonal", "others": "stable"}, 6),
    "blocks, inequality": (plant(5, 3, 3), {"poles": poles(5), "structure": BLOCKS, "subject_to": [a >= e]}, 10),
    "one fixed entry": (plant(5, 2, 3), {"poles": poles(5), "structure": sympy.Matrix([[a, 2 * b, 3], [c, d, e]])}, 5),
    "an equation": (
        plant(3, 2, 2),
        {"poles": poles(3), "structure": sympy.Matrix([[a, b], [c, d]]), "subject_to": [sympy.Eq(a + b, 2 * d + 1)]},
        2,
    ),
    "static cut": (plant(5, 2, 3), {"poles": poles(5), "cut": 0}, 5),
    "compensator": (plant(7, 2, 2), {"poles": poles(8), "order": 1}, 8),
    "compensator, cut": (plant(4, 2, 2), {"poles": poles(5), "order": 1, "cut": 1}, 8),
}


@pytest.mark.parametrize("name", AGREEING)
def test_both_methods_agree(name):
    problem, options, count = AGREEING[name]
    by_rur, by_paths = (ep.place_all(**problem, **options, method=method) for method in ("rur", "homotopy"))
    assert by_paths.certified and by_paths.rur is None and "Krawczyk" in by_paths.proof
    assert by_paths.complex_count == by_rur.complex_count == count
    assert digits(by_paths) == digits(by_rur)
    assert all(design.verify() for design in by_paths)


@pytest.mark.parametrize(
    ("states", "inputs", "outputs", "order", "count"),
    [
        (8, 2, 4, 0, 14),
        (10, 2, 2, 2, 32),
        pytest.param(10, 2, 3, 1, 55, marks=pytest.mark.slow),
        pytest.param(12, 3, 4, 0, 462, marks=pytest.mark.slow),
    ],
)
def test_the_schubert_numbers_are_reached(states, inputs, outputs, order, count):
    found = ep.place_all(**plant(states, inputs, outputs), poles=poles(states + order), order=order, method="homotopy")
    assert (found.complex_count, found.certified, found.rur) == (count, True, None)
    assert len(found) % 2 == count % 2 and all(design.verify() for design in found[:2])


def test_a_planted_gain_is_found_as_a_rational_matrix():
    problem, K = plant(9, 3, 3), sympy.Matrix([[1, 0, -2], ["1/3", 5, 0], [2, "-7/2", 1]])
    A, B, C = (sympy.Matrix(problem[name]) for name in "ABC")
    found = ep.place_all(**problem, poles=(A - B * K * C).charpoly(s).as_poly(), method="homotopy")
    assert found.complex_count == 42 and [design.K for design in found].count(K) == 1


@pytest.mark.parametrize(
    ("unit", "wanted"),
    [(10**40, poles(6)), (1, [-(10**6) - k for k in range(6)]), (1, [-(1000**k) for k in range(6)])],
    ids=["units", "far poles", "spread poles"],
)
def test_bad_scaling_does_not_lose_paths(unit, wanted):
    problem = plant(6, 2, 3)
    problem["B"] = problem["B"].astype(object) * [unit, 1]
    found = ep.place_all(**problem, poles=wanted, method="homotopy")
    assert found.complex_count == 5 and found.rur is None
    assert digits(found) == digits(ep.place_all(**problem, poles=wanted))


def test_gains_place_their_poles():
    problem = plant(6, 2, 3)
    found = ep.place_all(**problem, poles=poles(6), method="homotopy")
    assert_places(problem, found[0], poles(6))
    assert found[0].poles == tuple(poles(6)) and found[0].is_stable
    assert (
        pickle.loads(pickle.dumps(found)) == found == ep.place_all(**problem, poles=poles(6), method="homotopy", seed=7)
    )


def test_a_pole_on_the_edge_of_a_region_is_decided():
    problem = plant(6, 2, 3)
    A = np.block([[problem["A"], np.ones((6, 1), int)], [np.zeros((1, 6), int), np.zeros((1, 1), int)]])
    fixed = {"A": A, "B": np.vstack([problem["B"], [0, 0]]), "C": np.hstack([problem["C"], [[1], [2], [3]]])}
    every = ep.place_all(**problem, poles=poles(6), method="homotopy")
    assert len(ep.place_all(**fixed, poles=poles(6), others=ep.HalfPlane(0), method="homotopy")) == len(every) > 0
    assert len(ep.place_all(**fixed, poles=poles(6), others="stable", method="homotopy")) == 0


def test_free_poles_are_those_of_the_rational_route():
    options = {**plant(8, 2, 3), "poles": poles(6), "others": "free"}
    by_rur, by_paths = (ep.place_all(**options, method=method)[0] for method in ("rur", "homotopy"))
    assert [sympy.N(pole, 40) for pole in by_paths.poles] == [sympy.N(pole, 40) for pole in by_rur.poles]


def test_the_spectral_norm_is_that_of_the_rational_route():
    options = {**plant(4, 2, 2, 1), "poles": poles(4)}
    by_rur, by_paths = (ep.place_all(**options, method=method)[0].norm(2) for method in ("rur", "homotopy"))
    assert sympy.minimal_polynomial(by_paths, s) == sympy.minimal_polynomial(by_rur, s) and by_paths == by_rur


def test_the_spectral_norm_of_a_compensator_is_screened_modulo_primes(monkeypatch):
    monkeypatch.setattr(LargestEigenvalue, "_minimal_polynomial", None)
    design = ep.place_all(**plant(4, 2, 2), poles=poles(5), order=1, cut=1)[0]
    F, G, H, K = (np.array(design.matrices[name], dtype=float) for name in "FGHK")
    assert float(design.norm(2)) == pytest.approx(np.linalg.norm(np.block([[K, H], [G, F]]), 2), rel=1e-13)


def test_the_screen_lets_a_small_degree_through():
    [t] = ring(1).gens()
    point = line_point(brackets(fmpz_poly([-2, 0, 0, 0, 0, 0, 1]))[-1])
    # With t^6 = 2 the eigenvalues are t^3 + 2 and t^3 + 2 - 2t.
    value = LargestEigenvalue(((t**3 + 2 - t, t), (t, t**3 + 2 - t)), point)
    assert value.small_polynomial(1) is None and value.small_polynomial(2) == fmpz_poly([2, -4, 1])


@pytest.fixture
def no_rur(monkeypatch):
    """Small problems behave as those that are too large for exact algebra."""
    monkeypatch.setattr(isolated_points.Equations, "suits_rur", False)
    monkeypatch.setattr(isolated_points, "_FEW_SOLUTIONS", 0)


def test_the_spectral_norm_needs_no_minimal_polynomial(no_rur):
    found = ep.place_all(**plant(6, 2, 3), poles=poles(6), method="homotopy")
    for design, copy in zip(found, pickle.loads(pickle.dumps(found)), strict=True):
        assert float(design.norm(2)) == pytest.approx(np.linalg.norm(design.to_numpy(), 2), rel=1e-13)
        assert design.norm(2) == copy.norm(2) and design.norm("max") < design.norm(2) < design.norm("fro")
    assert len({design.norm(2) for design in found}) == len(found) > 0


def test_the_spectral_norm_of_a_diagonal_gain_is_its_largest_entry(no_rur):
    found = ep.place_all(**plant(4, 4, 4, 2), poles=poles(4), structure="diagonal", method="homotopy")
    assert len(found) > 0 and all(design.norm(2) == max(map(abs, design.K)) for design in found)


def test_the_gain_of_a_decoupled_loop_is_rational(no_rur):
    problem = {name: sympy.diag(sympy.Matrix(matrix), 1) for name, matrix in plant(3, 3, 3, 3).items()}
    options = {**problem, "poles": poles(4), "structure": sympy.diag(a, b, c, d), "method": "homotopy"}
    found = ep.place_all(**options)
    # The last loop has the pole 1 - d.
    assert found.complex_count == 24 and {design.K[3, 3] for design in found} == {2, 3, 4, 5}
    assert not any(design.K[0, 0].is_Rational for design in found)
    assert {design.K[3, 3] for design in ep.place_all(**options, subject_to=[d >= 4])} == {4, 5}


def test_a_nearly_decoupled_loop_is_not_taken_for_a_rational_one(no_rur):
    problem = {name: sympy.diag(sympy.Matrix(matrix), 1) for name, matrix in plant(3, 3, 3, 3).items()}
    problem["A"][0, 3] = problem["A"][3, 0] = sympy.Rational(1, 10**100)
    found = ep.place_all(**problem, poles=poles(4), structure="diagonal", method="homotopy")
    gains = [design.K[3, 3] for design in found]
    assert {float(k) for k in gains} == {2, 3, 4, 5} and all(sympy.Ne(k, round(float(k))) for k in gains)


def test_solutions_at_infinity_hand_over_to_the_rur():
    problem = plant(3, 3, 3) | {"B": np.eye(3, dtype=int), "C": [[0, 1, 2], [1, 3, -1], [2, 1, 1]]}
    found = ep.place_all(**problem, poles=poles(3), structure="diagonal", method="homotopy")
    assert found.certified and found.complex_count < 6 and "set aside" in found.proof
    assert digits(found) == digits(ep.place_all(**problem, poles=poles(3), structure="diagonal"))


@pytest.mark.parametrize("structure", [[[a, b], [b, c]], [[a + b, a - b], [1, c]]])
def test_other_structures_hand_over_to_the_rur(structure):
    options = {**plant(3, 2, 2), "poles": poles(3), "structure": sympy.Matrix(structure)}
    found = ep.place_all(**options, method="homotopy")
    assert "set aside" in found.proof and found == ep.place_all(**options)


def test_infinitely_many_gains():
    with pytest.raises(ep.NotFinite):
        ep.place_all(**plant(3, 2, 2), poles=poles(3), method="homotopy")


def test_too_many_paths_are_refused():
    with pytest.raises(ep.InputError, match="1,662,804"):
        ep.place_all(**plant(20, 4, 5), poles=poles(20), method="homotopy")


def test_workers_give_the_same_boxes(monkeypatch):
    monkeypatch.setattr(tracker, "_BATCH_ENTRIES", 1)
    monkeypatch.setattr(certification, "_BATCH_ENTRIES", 1)
    options = {**plant(5, 5, 5, 1), "poles": poles(5), "structure": "diagonal", "method": "homotopy"}
    with ProcessPoolExecutor(2) as pool:
        shared = ep.place_all(**options, executor=pool)
    alone = ep.place_all(**options)
    assert shared.complex_count == 120 and shared.rur is None
    assert [design._answer.controller.point.source.box for design in shared] == [
        design._answer.controller.point.source.box for design in alone
    ]
