"""Quantised designs, against brute force and NumPy's eigenvalues."""

import itertools
import pickle
import random
import re

import control
import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat, fmpz_mat
from scipy.linalg import expm
from scipy.optimize import linear_sum_assignment

import exactpole as ep
from exactpole.algebra.basics.lattices import integer_solutions, near_points
from exactpole.checker.verdict import verdict
from exactpole.model.number_grids import SINGLE, Decimals

R = sp.Rational
A = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [-0.91, 3.72, -5.71, 3.9]])
B, POLES = np.eye(4)[:, 3:], [0.96 + 0.03j, 0.96 - 0.03j, 0.94, 0.91]
MOTOR = ep.System("0 1 0; 0 -1 2; 0 -1 -8", "0; 0; 8", "1 0 0").sample("0.02")


def sampled(n, m, seed, period=0.1):
    draw = np.random.default_rng(seed)
    A, B = draw.normal(size=(n, n)), draw.normal(size=(n, m))
    whole, modes = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * period), np.linalg.eigvals(A)
    return whole[:n, :n], whole[:n, n:], np.round(np.exp((-abs(modes.real) - 1 + 1j * modes.imag) * period), 4)


def error(found, poles):
    """The largest move, under the best pairing."""
    distances = abs(np.array(found, complex)[:, None] - np.array(poles, complex))
    return next(x for x in np.sort(distances.ravel()) if distances[linear_sum_assignment(distances > x)].max() <= x)


def numbers(design):
    return [x for matrix in design.matrices.values() for x in matrix]


def on_grid(design, step):
    return all((x / step).is_Integer for x in numbers(design)) and design.certified and design.verify()


@pytest.mark.parametrize("seed", range(8))
def test_small_grids_against_brute_force(seed):
    n, reach = (3, 10) if seed % 2 else (2, 30)
    A, B, poles = sampled(n, 1, seed)
    design = ep.place(A, B, poles, dt=True)
    step = 2.0 ** (np.ceil(np.log2(abs(design.to_numpy()).max())) - 2 - seed % 3)
    offsets = np.array([*itertools.product(range(-reach, reach + 1), repeat=n)])[:, None]
    spectra = np.linalg.eigvals(A - B @ ((np.round(design.to_numpy() / step) + offsets) * step))
    best = min(error(found, poles) for found in spectra[abs(spectra).max(axis=1) < 1 - 1e-9])
    assert error(design.quantize(step=step).poles, poles) <= best * 1.01


@pytest.mark.parametrize("seed", [*range(7), *(pytest.param(k, marks=pytest.mark.slow) for k in range(7, 40))])
def test_infeasible_is_said_just_where_brute_force_finds_nothing(seed):
    """The stable gains of this form are a triangle within the box."""
    draw = random.Random(seed)
    a, b, step = R(draw.randint(-99, 99), 100), R(draw.randint(-99, 99), 100), R(draw.randint(12, 40), 10)
    lasts = [(k * step - a, j * step - b) for k in range(-4, 5) for j in range(-4, 5)]
    exists = any(abs(c) < 1 and abs(d) < 1 + c for c, d in lasts)
    design = ep.place([[0, 1], [a, b]], [0, 1], [0.5, 0.25], dt=True)
    if exists:
        assert design.quantize(step=step).is_stable
    else:
        with pytest.raises(ep.Infeasible, match="stable"):
            design.quantize(step=step)


def test_a_narrow_range_between_two_points_is_proved_empty():
    """It is stable just for 0 < k < 2, which only Hurwitz's determinant shows."""
    with pytest.raises(ep.Infeasible):
        ep.place("1/(s*(s + 1)^2)", [], controller="P", others="stable").quantize(step=2)


def test_the_proof_that_there_is_none_is_limited_by_work(monkeypatch):
    design = ep.place("1/(s*(s + 1)^2)", [], controller="P", others="stable")
    monkeypatch.setattr("exactpole.results.quantised._PATIENCE", 6000)
    with pytest.raises(ep.Undecided, match="not proved") as error:
        design.quantize(step=2)
    assert error.value.design is None
    with pytest.raises(ep.Infeasible):
        design.quantize(step=2, timeout=3600)


@pytest.mark.parametrize("a", [0.8, 0.85])
def test_stable_others_stay_stable_beside_a_given_pole_that_is_not(a):
    """The product of the poles is k11 - a. At the nearest point, k11 = 0.85, the other one is unstable or at 0."""
    exact = ep.place([[0, 1], [a, 0.1]], [0, 1], [1], others="stable", subject_to="k12 == -0.85")
    design = pickle.loads(pickle.dumps(exact.quantize(step=0.85)))
    assert sum(complex(z).real >= 0 for z in design.poles) == 1 and design.verify()


def test_where_rounding_is_unstable_and_what_the_result_says(tmp_path):
    exact = ep.place(A, B, POLES, dt=True)
    assert abs(np.linalg.eigvals(A - B @ np.round(exact.to_numpy() * 4096) / 4096)).max() > 1 - 1e-9
    design = exact.quantize(step=2**-12)
    found = np.linalg.eigvals(A - B @ design.to_numpy())
    assert on_grid(design, R(1, 4096)) and error(design.poles, found) < 1e-9
    said = float(re.search(r"moved by (\S+) at most", " ".join(repr(design).split()))[1])
    assert error(found, POLES) <= said < min(0.08, 1.1 * error(found, POLES))
    assert pickle.loads(pickle.dumps(design)) == design == design.quantize(step=2**-12)
    design.save_proof(tmp_path / "proof.json")
    assert verdict(str(tmp_path / "proof.json"))[0] == 0
    assert '"others": "stable"' in (tmp_path / "proof.json").read_text()


@pytest.mark.parametrize(("n", "m", "gain"), [(6, 1, 3), (6, 2, 6)])
def test_nearer_than_rounding_and_more_so_with_spare_freedom(n, m, gain):
    A, B, poles = sampled(n, m, 1)
    design = ep.place(A, B, poles, dt=True)
    step = 2.0 ** (np.ceil(np.log2(abs(design.to_numpy()).max())) - 13)
    plain = np.linalg.eigvals(A - B @ np.round(design.to_numpy() / step) * step)
    found = design.quantize(step=step)
    assert error(found.poles, poles) * gain < error(plain, poles)
    assert abs(found.to_numpy() - design.to_numpy()).max() < 0.2 * abs(design.to_numpy()).max()


def test_repeated_poles():
    A, B, _ = sampled(4, 1, 2)
    design = ep.place(A, B, [0.8] * 4, dt=True)
    plain = np.linalg.eigvals(A - B @ np.round(np.array(design.K, float) * 256) / 256)
    assert error(design.quantize(step=2**-8).poles, [0.8] * 4) < 0.7 * error(plain, [0.8] * 4)


def test_a_slow_pole_is_not_given_up_for_a_fast_one():
    design = ep.place("0 1; 0.0123 0.4567", "0.0123; 1", [-0.0101, -1000]).quantize(digits=4)
    assert float(design.poles[1]) == pytest.approx(-0.0101, rel=0.01)


def test_digits_and_single_precision():
    exact = ep.place(A, B, POLES, dt=True)
    assert all(R(f"{float(k):.4e}") == k for k in exact.quantize(digits=5).K)
    single = exact.quantize(dtype=np.float32)
    assert all(R(float(np.float32(float(k)))) == k for k in single.K)
    assert error(single.poles, POLES) < 1e-5


def test_a_float_that_is_a_power_of_two_is_that_power():
    assert on_grid(ep.place(A, B, POLES, dt=True).quantize(step=2**-30), R(1, 2**30))


def test_structures_and_equations_stay_exact():
    A, B, _ = sampled(3, 2, 3)
    keys = {"poles": [0.8, 0.85, 0.9], "dt": True}
    K = ep.place(A, B, structure="a b 0; c 3*a d", **keys).quantize(step=2**-6).K
    assert K[0, 2] == 0 and K[1, 1] == 3 * K[0, 0] and all((64 * k).is_Integer for k in K)
    K = ep.place(A, B, subject_to=["2*k11 + 3*k22 == 5", "k12 >= 7"], **keys).quantize(step=2**-6).K
    assert 2 * K[0, 0] + 3 * K[1, 1] == 5 and K[0, 1] >= 7 and all((64 * k).is_Integer for k in K)


@pytest.mark.parametrize("keys", [{"structure": "a 0.3"}, {"subject_to": "2*k11 + 4*k12 == 3"}])
def test_a_request_that_the_grid_cannot_hold(keys):
    with pytest.raises(ep.Infeasible):
        ep.place("0 1; 0 0", [0, 1], [], others="stable", **keys).quantize(step=1)


@pytest.mark.parametrize("grid", [{"digits": 2}, {"step": 2**-10}, {"dtype": "float32"}])
def test_a_least_gain_stays_in_its_region_and_nearly_least(grid):
    exact = ep.place_min_norm("0 1; 0.3 0.1", [0, 1], [], others=ep.HalfPlane("-0.77"))
    design = exact.quantize(**grid)
    (c,), (b,) = design.K.T.tolist()
    assert b - R(1, 10) >= 2 * R(77, 100) and R(77, 100) ** 2 - (b - R(1, 10)) * R(77, 100) + c - R(3, 10) >= 0
    assert design.bounds[0] == exact.bounds[0] <= design.norm() <= design.bounds[1]
    assert design.norm() / exact.norm() - 1 < {"digits": 0.1, "step": 2e-3, "dtype": 1e-6}[next(iter(grid))]


def test_the_other_poles_stay_in_their_region_while_a_given_one_is_outside():
    exact = ep.place_min_norm("0 1 0; 0 0 1; 0.3 0.1 0.7", [0, 0, 1], ["-0.13"], others=ep.HalfPlane("-1.7"))
    design = pickle.loads(pickle.dumps(exact.quantize(step=2**-6)))
    *others, given = np.sort(np.array(design.poles, complex))
    assert max(np.real(others)) <= -1.7 and abs(given + 0.13) < 0.01 and design.verify()


def test_the_other_poles_of_a_plant_with_a_constant():
    exact = ep.place_min_norm([[0, 1], [sp.sqrt(2), 0]], [0, 1], ["-0.13"], others=ep.HalfPlane("-1.7"))
    for bits in (4, 5, 6, 7):
        K = exact.quantize(step=2**-bits).to_numpy()
        assert np.roots([1, K[0, 1], K[0, 0] - np.sqrt(2)]).min() <= -1.7


@pytest.mark.parametrize("reduced", [False, True])
def test_a_regulator_keeps_its_integrator(reduced):
    feedback = ep.place(MOTOR, [0.95, 0.93, 0.9, 0.96], feedback="state", integral_action=True)
    exact = ep.regulator(feedback, ep.place_observer(MOTOR, [0.7, 0.72, 0.74][reduced:], reduced=reduced))
    design = exact.quantize(step=2**-10)
    assert on_grid(design, R(1, 1024)) and error(design.poles, exact.poles) < 2e-3
    assert design.compensator[0].charpoly().eval(1) == 0
    assert control.dcgain(design.tracking_loop()) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("given", [pytest.param(control.tf, marks=pytest.mark.slow), control.ss])
def test_a_given_controller_keeps_its_integrator(given):
    z = sp.Symbol("z")
    controller = given(control.tf([2, -3.9, 1.9004], [1, -1.9, 0.9], 0.02))
    design = ep.loop(MOTOR, controller).quantize(step=2**-9)
    below = sp.denom(sp.together(design.transfer_function[0]))
    assert on_grid(design, R(1, 512)) and design.is_stable
    assert below.subs(dict.fromkeys(below.free_symbols | {z}, 1)) == 0


def test_a_compensator_may_change_its_states():
    exact = ep.place(MOTOR, [0.95, 0.93, 0.9, 0.88, 0.86], order=2)
    design = exact.quantize(digits=3)
    assert design.verify() and error(design.poles, exact.poles) < 0.01


@pytest.mark.parametrize(
    "make",
    [
        lambda: ep.place_observer(MOTOR, [0.7, 0.72, 0.74]),
        lambda: ep.place("1/(s*(s + 1))", [-1.1, -2.3, -3.7], controller="k*(s + a)/(s + b)"),
        lambda: ep.place_all("0 1; 1 0", np.eye(2), [-1, -4], structure="diagonal")[0],
        lambda: ep.place_periodic(["1 1; 0 1", "1 2; 0 1"], ["0; 1", "1; 1"], ["1/3", "1/7"]),
        lambda: ep.place([[0, 1], [2, 3]], [0, 1], [-1.1], E="1 0; 0 0"),
        lambda: ep.place([[0, 1], [sp.pi, 0]], [0, 1], [-1, -2]),
        lambda: ep.place("0 1; 0 0", [0, 1], [-1.1, -2.3], C=np.eye(2), D=[0.1, 0.2]),
        lambda: ep.place_min_norm("1/s^2", [-1.1, -2.3, -3.7], order=1),
        lambda: ep.place_all([[0, 1], [sp.sqrt(2), 0]], np.eye(2), [-1, -4], structure="diagonal")[0],
        lambda: ep.place("1/(s*(s + 3))", ["-w", "-w", "-w"], controller="PI", solve_for="w"),
        lambda: ep.place("0 1; 0 0", [0, 1], [1.1, -2.3]),
        lambda: ep.place("1 1; 0 -1", [0, 1], [-2.3], others="keep"),
    ],
)
def test_every_kind_of_design(make):
    exact = make()
    design = exact.quantize(step=2**-10)
    own = list(design.parameters.values()) if design.order else numbers(design)
    assert all((1024 * x).is_Integer for x in own) and design.verify()
    assert design.is_stable == exact.is_stable and error(design.poles, exact.poles) < 0.01


def test_a_dead_time():
    exact = ep.place("exp(-s)/(s + 1)", [-0.5 + 0.5j, -0.5 - 0.5j], controller="PI", others=ep.HalfPlane(-1))
    design = exact.quantize(digits=3)
    assert design.verify() and float(design.measure("decay")) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give one"),
        ({"step": 1, "digits": 2}, "step and digits"),
        *(({"step": x}, "positive") for x in (0, -1, True, sp.pi)),
        ({"step": float("nan")}, "step"),
        *(({"digits": x}, "whole number") for x in (0, 2.5, True, 10**6)),
        ({"dtype": "int16"}, "give a step"),
    ],
)
def test_a_bad_grid(keys, message):
    with pytest.raises(ep.InputError, match=message):
        ep.place(1, 1, [-1]).quantize(**keys)


def test_what_cannot_be_quantised():
    with pytest.raises(ep.InputError, match="beyond the range"):
        ep.place(1, "1e-40", [-1]).quantize(dtype="float32")
    with pytest.raises(ep.InputError, match="subs"):
        ep.place(sp.Symbol("a"), 1, [-1]).quantize(digits=3)


def test_the_grids_against_numpy():
    draw = np.random.default_rng(0)
    for x in [1.0, 0.5, 2.0**-126, 2.0**-149, *(draw.normal(size=50) * 10.0 ** draw.integers(-44, 37, 50))]:
        for single in (np.float32(x), np.float32(-x)):
            point = SINGLE.nearest(fmpq(*float(np.copysign(x, single)).as_integer_ratio()))
            after = np.nextafter(single, np.float32(np.inf))
            assert (point, SINGLE.above(point)) == tuple(fmpq(*float(y).as_integer_ratio()) for y in (single, after))
    assert [Decimals(2).below(fmpq(1)), Decimals(2).above(fmpq(1))] == [fmpq(99, 100), fmpq(11, 10)]


def test_lattices_against_brute_force():
    draw = random.Random(0)
    box = [*itertools.product(range(-6, 7), repeat=3)]
    for _ in range(20):
        row = [draw.choice([2, 4, 3]) * draw.randint(1, 2) for _ in range(3)] + [draw.randint(1, 5)]
        found = integer_solutions(fmpq_mat([row]))
        assert (found is not None) == (row[3] % np.gcd.reduce(row[:3]) == 0)
        if found:
            assert np.dot(row, [*found[0], 1]) == 0
            assert abs(np.cross(*found[1])).tolist() == (row[:3] // np.gcd.reduce(row[:3])).tolist()
        basis = fmpz_mat([[draw.randint(-50, 50) for _ in range(4)] for _ in range(3)]).lll()
        target, rows = [draw.randint(-30, 30) for _ in range(4)], np.array(basis.tolist(), float)
        distances = ((np.array([near_points(basis, target, 8)[0], *box]) @ rows - target) ** 2).sum(axis=1)
        assert distances[0] == distances.min()
