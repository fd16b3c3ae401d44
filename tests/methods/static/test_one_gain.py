"""place for output feedback: one gain among many, and stabilisation."""

import numpy as np
import pytest
import sympy
from paper_tables import EXAMPLES
from planted import closed_loop_poles, floats, plant, s

import exactpole as ep
from exactpole.methods.static import one_gain


def is_rational(design):
    return all(entry.is_Rational for entry in design.K)


@pytest.mark.parametrize(("states", "inputs", "outputs"), [(3, 2, 2), (4, 2, 3), (4, 3, 2), (5, 3, 3), (7, 4, 4)])
def test_a_rational_gain_up_to_kimuras_bound(states, inputs, outputs):
    A, B, C, _, _ = plant(3, states, inputs, outputs)
    poles = [-1 + 1j, -1 - 1j, *range(-states, -2)]
    design = ep.place(A, B, poles, C=C)
    assert is_rational(design)
    assert (A - B * design.K * C).charpoly(s).as_expr() == sympy.expand(
        sympy.prod([s - sympy.nsimplify(p) for p in poles])
    )


@pytest.mark.parametrize(("states", "inputs", "outputs"), [(5, 2, 3), (7, 3, 3)])
def test_an_algebraic_gain_beyond_it(states, inputs, outputs):
    A, B, C, _, _ = plant(4, states, inputs, outputs)
    design = ep.place(A, B, range(-states, 0), C=C)
    assert design.verify()
    assert sorted(closed_loop_poles(A, B, C, design).real) == pytest.approx(range(-states, 0), abs=1e-2)


def test_of_finitely_many_the_smallest_is_chosen():
    A, B, C, _, target = plant(1, 4, 2, 2)
    norms = [design.norm("fro") for design in ep.place_all(A, B, target, C=C)]
    assert len(norms) == 2
    assert ep.place(A, B, target, C=C).norm("fro") == min(norms)


def test_the_only_real_gain_of_a_complex_curve():
    design = ep.place("0 0; 0 1", np.eye(2), [-1, -1], structure="a b; b c")
    assert sympy.diag(1, 2) == design.K


def test_no_real_gain_on_a_complex_curve():
    with pytest.raises(ep.Infeasible, match="No real gain can place the poles"):
        ep.place("0 0; 0 1", np.eye(2), [-1 + 1j, -1 - 1j], structure="a b; b c")


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(("seed", "shape"), [(0, (4, 1, 1)), (1, (5, 1, 2)), (2, (6, 2, 2)), (3, (8, 2, 3))])
def test_a_planted_stable_loop_is_stabilised_by_a_rational_gain(seed, shape, dt):
    M, B, C, K, _ = plant(seed, *shape)
    radius = int(abs(np.linalg.eigvals(floats(M))).max()) + 1
    A = (M / radius if dt else M - radius * sympy.eye(M.rows)) + 3 * B * K * C
    design = ep.place(A, B, [], C=C, others="stable", dt=dt)
    poles = closed_loop_poles(A, B, C, design)
    assert is_rational(design)
    assert (abs(poles) < 1 if dt else poles.real < 0).all()


def test_a_sliver_of_stable_gains_is_found():
    # s^3 + k s^2 + (2 + e - k) s + 1 is stable where k (2 + e - k) > 1: within sqrt(e) of k = 1.
    e = sympy.Rational(1, 10**40)
    design = ep.place([[0, 1, 0], [0, 0, 1], [-1, -2 - e, 0]], [0, 0, 1], [], C=[0, -1, 1], others="stable")
    assert design.K[0].is_Rational
    assert design.K[0] * (2 + e - design.K[0]) > 1


@pytest.mark.parametrize(
    "problem",
    [
        {"A": "0 1; 0 0", "B": [0, 1], "C": [1, 0]},
        {"A": "0 1 0; 0 0 1; -1 -2 0", "B": [0, 0, 1], "C": [0, -1, 1]},
        {"A": "0 1 0; 0 0 1; -1 -2 0", "B": [0, 0, 1], "C": [0, -1, 1], "subject_to": "k11 >= 0"},
        {"A": "0 1 0; 0 0 1; 2 0 0", "B": [0, 0, 1], "C": "0 1 0; 0 0 1", "dt": 1},
    ],
)
def test_plants_that_no_static_gain_stabilises(problem):
    with pytest.raises(ep.Infeasible, match="keep the other poles"):
        ep.place(**problem, poles=[], others="stable")


@pytest.mark.parametrize("cheap", [True, False])
@pytest.mark.parametrize("region", ["stable", ep.HalfPlane(-1.05), ep.RealInterval(-20, -0.5), ep.Disc(3)])
def test_regions_by_cheap_means_and_by_the_general_method(region, cheap, monkeypatch):
    if not cheap:
        monkeypatch.setattr(one_gain, "cheap_attempts", lambda *_: iter(()))
    structure = None if cheap else "a b; c 0"
    design = ep.place(**EXAMPLES[4] | {"others": region}, structure=structure)
    rest = np.roots(np.polydiv(floats(design.charpoly.all_coeffs()).ravel(), [1, 7, 12])[0])
    assert design.verify()
    assert (abs(rest) <= 3 + 1e-6 if region == ep.Disc(3) else rest.real < 0).all()
