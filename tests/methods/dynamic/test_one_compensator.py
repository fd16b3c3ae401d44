import numpy as np
import pytest
import sympy as sp
from compensated import AIRCRAFT, EXAMPLE_A, SATELLITE, check_placed, closed_loop, planted, s, seeded_plant

import exactpole as ep
from exactpole.methods.dynamic import one_compensator

DOUBLE_INTEGRATOR = {"A": "0 1; 0 0", "B": "0; 1", "C": "1 0"}
TRIPLE_INTEGRATOR = {"A": "0 1 0; 0 0 1; 0 0 0", "B": "0; 0; 1", "C": "1 0 0"}


def is_rational(design):
    return all(x.is_Rational for M in design.compensator for x in M)


@pytest.mark.parametrize("problem", [SATELLITE, EXAMPLE_A, AIRCRAFT], ids=["satellite", "A", "aircraft"])
def test_the_papers_plants_take_one_state(problem):
    design = ep.place(**problem, order=1)
    check_placed(problem, design)
    assert design.order == 1 and design.certified and design.is_stable
    assert design == ep.place(**problem, order=1)


@pytest.fixture
def no_search(monkeypatch):
    """The compensator of the route itself, however fragile its loop."""
    monkeypatch.setattr(one_compensator, "made_sound", lambda problem, known, options: known)


def test_the_double_integrator_gets_a_lead_compensator():
    design = ep.place(**DOUBLE_INTEGRATOR, poles=[-1, -1, -1], order=1)
    assert design.transfer_function == sp.Matrix([[(3 * s + 1) / (s + 3)]])


@pytest.mark.parametrize(
    ("n", "m", "p", "order"),
    [(6, 1, 1, 5), (6, 1, 1, 8), (6, 1, 3, 1), (6, 3, 1, 1), (12, 2, 3, 3), (12, 3, 2, 3), (8, 3, 3, 1), (5, 2, 2, 1)],
)
@pytest.mark.usefixtures("no_search")
def test_linear_routes_give_rational_compensators(n, m, p, order):
    problem = seeded_plant(n, n, m, p) | {"poles": [-1 - k // 2 for k in range(n + order)]}
    design = ep.place(**problem, order=order)
    assert is_rational(design) and design.order == order
    check_placed(problem, design)


def test_an_observer_order_serves_a_plant_that_is_not_cyclic_and_an_irreducible_target():
    plant = {"A": sp.diag(*[sp.Matrix([[0, 1], [0, 0]])] * 2), "B": "0 0; 1 0; 0 0; 0 1", "C": "1 0 0 0; 0 0 1 0"}
    problem = plant | {"poles": sp.Poly(s**5 + 3 * s + 3, s)}
    design = ep.place(**problem, order=1)
    assert is_rational(design)
    check_placed(problem, design)


def test_dependent_inputs_and_outputs_and_a_plant_that_nothing_moves():
    problem = {"A": "0 1; 0 0", "B": "0 0 0; 1 2 0", "C": "1 0; 3 0", "poles": [-1, -2, -3]}
    check_placed(problem, ep.place(**problem, order=1))
    problem = {"A": "-1 0; 0 -2", "B": "1 1; 0 0", "C": "0 1; 0 2", "poles": [-1, -2, "-1+1j", "-1-1j"]}
    check_placed(problem, ep.place(**problem, order=2))


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_compensator_proves_that_one_is_found(seed):
    """From spare freedom, through none, to more poles than unknowns; in each cell, and with a hidden state."""
    H = [[[1], [2]], [[0], [1]], [[0], [0]]][seed % 3]
    problem = planted(seeded_plant(seed, 6 + seed // 2, 2, 2), ([[-2]], [[1, 3]], H, [[1, 0], [-1, 2]]))
    check_placed(problem, ep.place(**problem, order=1))


def test_too_low_an_order_is_proved_impossible():
    with pytest.raises(ep.Infeasible, match="even in complex numbers"):
        ep.place(**TRIPLE_INTEGRATOR, poles=[-1] * 4, order=1)
    with pytest.raises(ep.Infeasible, match="order 1"):
        ep.place(**TRIPLE_INTEGRATOR, poles=[], others="stable", order=1)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(("n", "given"), [(4, 2), (6, 6)])
def test_other_poles_are_stable(dt, n, given):
    problem = seeded_plant(1, n, 2, 2) | {"poles": [sp.Rational(-k - 1, 8) for k in range(given)]}
    others = check_placed(problem, ep.place(**problem, others="stable", order=1, dt=dt))
    assert (abs(others) < 1).all() if dt else (others.real < 0).all()


def test_a_region_is_met_where_the_poles_cannot_be_chosen():
    """The three numbers of the compensator must put four poles in the region."""
    problem = TRIPLE_INTEGRATOR | {"C": "1 2.5 1", "A": "0 1 0; 0 0 1; 0 0 1", "poles": []}
    assert check_placed(problem, ep.place(**problem, others=ep.HalfPlane("-1/4"), order=1)).real.max() < -0.2499


def test_free_poles_lower_the_order_needed():
    problem = seeded_plant(2, 7, 1, 1) | {"poles": [-1, -2, -3]}
    design = ep.place(**problem, others="free", order=1)
    assert is_rational(design) and len(check_placed(problem, design)) == 5


@pytest.mark.parametrize(("A", "kept"), [("0 1; 2 -1", -2), ("0 1; 2 0", -(2**0.5))], ids=["rational", "irrational"])
def test_stable_poles_are_kept(A, kept):
    problem = DOUBLE_INTEGRATOR | {"A": A, "poles": [-3, -4]}
    assert check_placed(problem, ep.place(**problem, others="keep", order=1)) == pytest.approx([kept])
    assert len(ep.place_all(**problem, others="keep", order=1)) == 1
    problem["poles"] = [-3, -4, -5]
    assert check_placed(problem, ep.place(**problem, others="keep", order=2)) == pytest.approx([kept])


def test_a_strictly_proper_compensator_and_a_bounded_direct_term():
    problem = DOUBLE_INTEGRATOR | {"poles": [-1, -2]}
    design = ep.place(**problem, structure=sp.zeros(1, 1), order="min")
    assert design.order == 2 and design.K.is_zero_matrix and design.verify()
    k = sp.Symbol("k")
    problem["poles"] = [-1, -1, -1]
    assert ep.place(**problem, structure=sp.Matrix([[k]]), subject_to=[k <= 3], order=1).K[0] == 3
    with pytest.raises(ep.Infeasible):
        ep.place(**problem, structure=sp.Matrix([[k]]), subject_to=[k <= 2], order=1)
    with pytest.raises(ep.Infeasible, match="whatever the poles"):
        ep.place(**problem, structure=sp.Matrix([[k]]), subject_to=[k**2 <= -1], order="min")


def test_one_state_repairs_the_aircraft():
    problem = AIRCRAFT | {"poles": AIRCRAFT["poles"][:4]}
    with pytest.raises(ep.Infeasible, match='order="min"'):
        ep.place(**problem)
    design = ep.place(**problem, order="min")
    assert design.order == 1 and design.certified and "order 0 is proved" in design.proof
    assert check_placed(problem, design) == pytest.approx([-6]) and "-6" in design.notes[0]


@pytest.mark.parametrize(
    ("options", "order", "added"),
    [
        ({}, 2, [-6, -7]),
        ({"dt": 1}, 2, [0.002479, 0.0009119]),
        ({"added_poles": [-9, -8, -7]}, 2, [-9, -8]),
        ({"added_poles": ["-1+1j", "-1-1j"]}, 2, [-1 + 1j, -1 - 1j]),
        ({"added_poles": [-4]}, 2, [-4, -6]),
        ({"added_poles": [sp.Rational(11, 6)]}, 1, [11 / 6]),
    ],
)
def test_least_order_and_its_added_poles(options, order, added):
    """One state leaves the s^2 coefficient at zero, which happens only if the added pole is 11/6."""
    problem = TRIPLE_INTEGRATOR | {"poles": [-1, -2, -3]}
    design = ep.place(**problem, order="min", **options)
    assert design.order == order
    assert np.poly(check_placed(problem, design)) == pytest.approx(np.poly(added))


def test_least_order_may_be_zero_or_set_by_the_number_of_poles():
    assert sp.Matrix([[1]]) == ep.place(**DOUBLE_INTEGRATOR, poles=["1j", "-1j"], order="min").K
    assert ep.place("0 1; 0 0", "0; 1", [-1, -2], order="min").order == 0
    assert ep.place(**DOUBLE_INTEGRATOR, poles=[-1] * 5, order="min").order == 3


@pytest.mark.parametrize(("plant", "order"), [(DOUBLE_INTEGRATOR, 1), (TRIPLE_INTEGRATOR, 2)])
def test_least_order_that_stabilises(plant, order):
    design = ep.place(**plant, poles=[], others="stable", order="min")
    assert design.order == order
    assert np.roots(closed_loop(plant, design.compensator).all_coeffs()).real.max() < 0


@pytest.mark.parametrize("order", [1, 40, "min"])
@pytest.mark.parametrize("others", [None, "stable"])
def test_a_fixed_mode_rules_out_every_order(order, others):
    poles = [] if others else [-1] * (2 + (order != "min" and order))
    with pytest.raises(ep.Infeasible, match="unobservable mode at 7"):
        ep.place("0 0; 1 7", "1; 0", poles, C="1 0", order=order, others=others)


@pytest.mark.parametrize("order", [-1, 1.5, sp.Rational(1, 2), "least", True, float("nan"), 10**9])
def test_a_bad_order_is_refused(order):
    with pytest.raises(ep.InputError, match="order"):
        ep.place(**DOUBLE_INTEGRATOR, poles=[-1] * 3, order=order)


def test_the_number_of_poles_expected_is_named():
    for poles, options in (([-1] * 2, {}), ([-1] * 5, {}), ([-1] * 5, {"others": "free"})):
        with pytest.raises(ep.InputError, match="order=2 takes 4"):
            ep.place(**DOUBLE_INTEGRATOR, poles=poles, order=2, **options)
    with pytest.raises(ep.InputError, match="at least 2"):
        ep.place(**DOUBLE_INTEGRATOR, poles=[-1], order="min")
    with pytest.raises(ep.InputError, match="added_poles"):
        ep.place(**DOUBLE_INTEGRATOR, poles=[-1] * 2, order="min", added_poles=["-1+1j"])


@pytest.mark.parametrize(("n", "m", "p", "rational"), [(5, 3, 3, True), (4, 2, 3, True), (7, 3, 3, False)])
def test_the_cheap_routes_serve_static_gains_too(n, m, p, rational):
    problem = seeded_plant(1, n, m, p) | {"poles": [-1 - k for k in range(n)]}
    spec = ep.Problem(**problem)._posed
    design = ep.Design(one_compensator.try_cheaply(spec, 0, seed=0).about(spec))
    check_placed(problem, design)
    assert is_rational(design) or not rational


def test_the_states_of_a_rational_compensator_are_scaled_alike():
    design = ep.place(**TRIPLE_INTEGRATOR, poles=[-100] * 5, order=2)
    F, G, H, _ = (abs(M) for M in design.to_numpy())
    F[np.diag_indices(2)] = 0
    assert np.allclose(np.log2(np.hstack([F, G]).max(axis=1) / np.vstack([F, H]).max(axis=0)), 0, atol=3)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ({"A": "0 1; 2 -1", "B": "0; 1", "C": "1 0; 0 1", "poles": [-1, -2, -3]}, {}),
        ({"A": "0 1; 2 -1", "B": "0 1; 1 0", "C": "1 0", "poles": [-1]}, {"others": "stable"}),
        ({"A": "0 1; 2 -1", "B": "0; 1", "C": "1 0", "poles": []}, {"others": "stable", "dt": 1}),
        ({"A": "0 1; 2 0", "B": "0; 1", "C": "1 0; 0 1", "poles": [-3, -4]}, {"others": "keep"}),
    ],
    ids=["all poles", "stable", "discrete", "keep"],
)
@pytest.mark.usefixtures("no_search")
def test_the_general_route_finds_a_law_in_an_infinite_cell(problem, options, monkeypatch):
    monkeypatch.setattr(one_compensator, "_cheaply", lambda task, seed: None)
    design = ep.place(**problem, **options, order=1)
    others = check_placed(problem, design)
    assert "real root" in design.proof
    assert (abs(others) < 1).all() if options.get("dt") else (others.real < 0).all()
