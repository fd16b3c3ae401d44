"""Sweeps over the blocks, beside BFGS on the same cost."""

from itertools import pairwise

import numpy as np
import pytest
from flint import fmpq

import exactpole as ep
from exactpole.methods.state.search import multistart, sweeps

pytestmark = pytest.mark.filterwarnings("ignore:Rounding this design")


def plant(n, m, stuck=0):
    random = np.random.default_rng(n + m)
    A, B = random.integers(-3, 4, (n, n)), random.integers(-3, 4, (n, m))
    A[n - stuck :, : n - stuck], B[n - stuck :] = 0, 0
    return A, B


PAIRS = [complex(-1 - k % 3, sign * (k + 1)) for k in range(9) for sign in (1, -1)]
CASES = {
    "pairs": (*plant(18, 3), PAIRS, None),
    "real, many inputs": (*plant(16, 7), range(-16, 0), None),
    "Jordan blocks": (*plant(16, 2), [-1, -2, -3, -4] * 4, None),
    "fixed modes": (*plant(20, 3, stuck=2), PAIRS, "free"),
}


@pytest.mark.parametrize("name", CASES)
def test_each_sweep_lowers_the_cost_and_all_go_as_far_as_bfgs(name, monkeypatch):
    (A, B, poles, others), found, descend = CASES[name], {}, sweeps.descend

    def both(chart, point):
        cost = multistart.Cost(chart, multistart.Dyadic(), fmpq(1))
        path = [start := cost(point)]
        for _ in range(6):
            path.append(cost(sweeps._sweep(sweeps._blocks(chart), chart.groups, path[-1])))
        run = multistart.Descent(cost, start, brief=True)
        run.advance(12, fmpq(0))
        found.update(values=[float(at.value) for at in path], bfgs=float(run.at.value))
        return descend(chart, point)

    monkeypatch.setattr(sweeps, "descend", both)
    assert ep.place(A, B, list(poles), others=others).verify()
    assert all(after < before for before, after in pairwise(found["values"]))
    assert found["values"][-1] < found["bfgs"] + 0.25
