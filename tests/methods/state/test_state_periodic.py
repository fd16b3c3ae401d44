"""place_periodic, against the monodromy matrix multiplied out here."""

import pickle
from random import Random

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat
from state_plants import PLANT, S, exact, eye, floats, repeated_target, seeds, sparse, with_roots

import exactpole as ep

random = Random(7)
AS, BS = [sparse(random, 3, 3) for _ in range(3)], [sparse(random, 3, 1) for _ in range(3)]
POLES = ["1/2", "1/3", "-1/4"]


def monodromy(As, Bs, Ks):
    product = eye(As[0].nrows())
    for A, B, K in zip(As, Bs, Ks, strict=True):
        product = (A - B * (K if isinstance(K, fmpq_mat) else exact(K))) * product
    return product


def place(*arguments, **options):
    return ep.place_periodic(*arguments, search="float", **options)


@pytest.mark.parametrize("seed", seeds(10, 60))
def test_sparse_and_singular_steps(seed):
    random = Random(seed)
    n, m, period, density = random.randint(1, 4), random.randint(1, 2), random.randint(1, 3), random.choice([0.3, 0.6])
    As, Bs = ([sparse(random, n, columns, density) for _ in range(period)] for columns in (n, m))
    first, second = (monodromy(As, Bs, [sparse(random, m, n, bound=10**9) for _ in As]).charpoly() for _ in range(2))
    fixed = first.gcd(second)
    target = fixed * repeated_target(random, n - fixed.degree())
    assert monodromy(As, Bs, place(As, Bs, target, weight=random.choice([1, "1/2"])).K).charpoly() == target
    if fixed.degree():
        with pytest.raises(ep.Infeasible, match="No gain moves"):
            place(As, Bs, [99] * n)


def test_deadbeat_ends_within_one_period_if_it_can():
    assert monodromy(AS, BS, ep.place_periodic(AS, BS, [0, 0, 0]).K) == fmpq_mat(3, 3)


def test_a_step_that_loses_a_state_fixes_a_multiplier_at_zero():
    # The lifted pair from step 0 is controllable, but the first step has rank 1 whatever its gain.
    As, Bs = [fmpq_mat([[1, 0], [0, 0]]), eye(2)], [fmpq_mat([[1, 0], [0, 0]]), eye(2)]
    with pytest.raises(ep.Infeasible, match="mode at 0"):
        place(As, Bs, ["1/2", "1/3"])
    assert monodromy(As, Bs, place(As, Bs, ["1/2", 0]).K).charpoly() == S * (S - fmpq(1, 2))


def test_a_fixed_multiplier_is_named():
    with pytest.raises(ep.Infeasible, match=r"mode at 6\. .* multipliers"):
        place([sp.diag(1, 2), sp.diag(1, 3)], [[1, 0], [1, 0]], [0, 0])


@pytest.mark.slow
def test_a_period_of_one_is_the_standard_problem():
    design = ep.place_periodic([PLANT[0]], [PLANT[1]], [-1, -2, -3, -4])
    assert len(design.K) == len(design.to_numpy()) == 1
    assert floats(design.K[0]) == pytest.approx(ep.place_robust(*PLANT, [-1, -2, -3, -4]).to_numpy(), abs=1e-3)


@pytest.mark.slow
def test_the_weight_matters():
    small, robust = (place(AS, BS, POLES, weight=weight) for weight in (0, 1))
    assert float(small.norm()) < float(robust.norm()) and float(robust.condition()) < float(small.condition())


def test_the_others():
    design = place(AS, BS, ["1/2"], others=ep.Disc("0.1"))
    rest, remainder = divmod(monodromy(AS, BS, design.K).charpoly(), S - fmpq(1, 2))
    assert remainder == 0 and all(abs(root) <= fmpq(1, 10) for root, _ in rest.complex_roots())


def test_the_design():
    design = place(np.array([floats(A.tolist()) for A in AS]), BS, POLES)
    assert monodromy(AS, BS, design.K).charpoly() == with_roots(fmpq(1, 2), fmpq(1, 3), fmpq(-1, 4))
    assert design.verify() and design.is_stable and [K.shape for K in design.to_numpy()] == [(1, 3)] * 3
    assert pickle.loads(pickle.dumps(design)) == design and "K2" in repr(design)
    with pytest.raises(ep.InputError, match="K0, K1, K2"):
        design.controller()


def test_the_closed_loop_is_the_lifted_system():
    pytest.importorskip("scipy")
    design, start, pushes = place(AS, BS, [0, "1/2", "1/3"]), np.array([1.0, 2, 3]), np.array([4.0, 5, 6])
    lifted, x, states = design.closed_loop("scipy"), start, []
    for A, B, K, push in zip(AS, BS, design.to_numpy(), pushes, strict=True):
        states += list(x)
        x = floats(A.tolist()) @ x + floats(B.tolist()) @ (push - K @ x)
    assert lifted.A @ start + lifted.B @ pushes == pytest.approx(x)
    assert lifted.C @ start + lifted.D @ pushes == pytest.approx(states)


@pytest.mark.parametrize(
    ("As", "Bs", "message"),
    [
        ([eye(3), eye(2)], BS[:2], r"As\[1\] is 2 x 2"),
        (AS[:2], [BS[0], eye(3)], r"Bs\[1\] is 3 x 3"),
        (AS, BS[:2], "3 steps and Bs has 2"),
        ([], [], "at least one step"),
        (AS[0], BS[0], "list of matrices"),
        (AS, [[1, 2]] * 3, r"Bs\[0\] is 2 x 1"),
    ],
)
def test_bad_input(As, Bs, message):
    with pytest.raises(ep.InputError, match=message):
        place(As, Bs, POLES)


@pytest.mark.parametrize("scale", ["1", "1e-4", "1e4"])
def test_slow_multipliers_get_no_gain_that_chatters(scale):
    """The best conditioned gain reverses the state at each step, whatever the unit of the input."""
    A, Bs = np.array([[1, 0.01], [0, 1]]), [f"0; 0.01*{scale}", f"0; 0.02*{scale}"]
    for weight, chatters in (({}, False), ({"weight": 1}, True)):
        gains = ep.place_periodic([A, A], Bs, ["0.98", "0.97"], **weight).to_numpy()
        steps = [A - np.array([[0], [b * float(scale)]]) @ K for b, K in zip((0.01, 0.02), gains, strict=True)]
        assert np.allclose(np.poly(steps[1] @ steps[0]), np.poly([0.98, 0.97]))
        assert (max(abs(step - np.eye(2)).max() for step in steps) > 0.1) == chatters
