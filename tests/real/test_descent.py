"""BFGS on functions with kinks, and the search for stable gains that runs on it."""

from itertools import pairwise

import numpy as np
import pytest
import sympy
from flint import arb_mat, ctx
from planted import closed_loop_poles

import exactpole as ep
from exactpole.algebra.basics.number_kinds import Dyadic
from exactpole.methods.static import one_gain
from exactpole.real.descent import Descent, Sample


def test_the_descent_follows_a_curved_kink():
    """8 |y - x^2| + (1 - x)^2 is least at (1, 1). Steepest descent stops where it first meets the parabola."""

    class Valley:
        arithmetic = Dyadic()

        def __call__(self, point):
            x, y = point.entries()
            return Sample(point, (8 * abs(y - x * x) + (1 - x) ** 2).mid())

        def gradient(self, at):
            x, y = at.point.entries()
            side = 8 if y > x * x else -8
            return arb_mat([[-2 * side * x - 2 * (1 - x)], [side]]).mid()

    with ctx.workprec(64):
        run = Descent(Valley(), Valley()(arb_mat([[-1.25], [0.5]])))
        path = [run.at for _ in range(300) if run.step()]
    assert all(after.value < before.value for before, after in pairwise(path))
    assert [float(x) for x in path[-1].point.entries()] == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_narrow_set_of_stable_gains_is_found_by_the_search_alone(dt, monkeypatch):
    """Nine poles and six entries: the planted gain is stable, and no choice of all the poles can be expected to be."""
    monkeypatch.setattr(one_gain, "_decide", lambda *_: pytest.fail("the search missed"))
    draw = np.random.default_rng(5).integers
    B, C, K = (sympy.Matrix(draw(-3, 4, shape)) for shape in [(9, 2), (3, 9), (2, 3)])
    M = sympy.Matrix(np.triu(draw(-2, 3, (9, 9)), 1)) - sympy.diag(*range(1, 10)) / 2
    A = (M / 5 if dt else M) + B * K * C / 4
    poles = closed_loop_poles(A, B, C, ep.place(A, B, [], C=C, others="stable", dt=dt))
    assert (abs(poles) < 1 if dt else poles.real < 0).all()
