"""A gain that keeps irrational stable poles is read in balls, and is the one that its number field gives."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import exactpole as ep
from exactpole.algebra.numbers.real_factor import RealFactor
from exactpole.algebra.numbers.rounding import to_floats
from exactpole.analysis import kept_gain
from exactpole.cli import reports


def plant(n, m=2):
    draw = np.random.default_rng(n).standard_normal
    A = draw((n, n)) * 2 / n**0.5 - np.eye(n) / 2
    modes = np.linalg.eigvals(A)
    return A, draw((n, m)), [-k - 1.5 for k in range((modes.real >= 0).sum())], list(modes[modes.real < 0])


@pytest.fixture
def no_field(monkeypatch):
    monkeypatch.setattr(RealFactor, "point", lambda *_: pytest.fail("the number field was built"))


@pytest.fixture
def small(monkeypatch):
    """Its plant has a rational stable pole too."""
    monkeypatch.setattr(kept_gain, "_SHORT_BITS", 0)
    monkeypatch.setattr(kept_gain, "_LOW_DEGREE", 0)
    A = [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-1, 1, 5, 0, 0], [1, 0, 0, 2, "-7/2"]]
    return ep.place(A, [[0, 1], [1, 0], [0, 0], [1, 1], [2, 0]], [-1, -2], others="keep")


@pytest.mark.parametrize("n", [10, 18])
def test_a_large_field_is_never_built(n, no_field):
    A, B, poles, kept = plant(n)
    feedback, observer = ep.place(A, B, poles, others="keep"), ep.place_observer(A.T, B.T, poles, others="keep")
    for design, loop in ((feedback, A - B @ feedback), (observer, A.T - observer @ B.T)):
        assert np.poly(loop) == pytest.approx(np.poly(poles + kept))
        assert design.verify() and design.is_stable and "poles" in str(design)
        assert [*map(float, pickle.loads(pickle.dumps(design)).K)] == design.to_numpy().ravel().tolist()


def test_balls_and_the_field_agree(small):
    point = small._answer.controller.point
    assert isinstance(point, kept_gain.KeptGain) and to_floats(point) == to_floats(point.written)
    assert sp.minimal_polynomial(small.K[0], polys=True).degree() == 6


def test_verify_is_not_fooled(small):
    answer, point = small._answer, small._answer.controller.point
    other = answer.posed.with_poles(answer.posed.target + fmpq(1, 10**99), "keep")
    doubled = replace(answer.controller, point=kept_gain.KeptGain(point.rows, point.X, point.G * 2, point.outer))
    assert small.verify()
    assert not ep.Design(replace(answer, problem=other)).verify()
    assert not ep.Design(replace(answer, controller=doubled)).verify()


def test_the_report_has_equations_that_fix_the_gain(small):
    report = json.loads(reports.DesignReport(small, (), None, {})(reports.Style(True, None)))
    box = report["points"][0]["box"]
    x = sp.symbols(f"x:{len(box)}")
    centre = {name: (sp.Rational(low) + sp.Rational(high)) / 2 for name, (low, high) in zip(x, box, strict=True)}
    system = sp.Matrix([*map(sp.sympify, report["systems"][0])])
    assert max(map(abs, system.subs(centre))) < 1e-20
    assert np.linalg.matrix_rank(np.array(system.jacobian(x).subs(centre), dtype=float)) == len(x)
    values = [sp.sympify(e["value"] if isinstance(e, dict) else e).subs(centre) for row in report["exact"] for e in row]
    assert [*map(float, values)] == small.to_numpy().ravel().tolist()


def test_two_such_gains_make_a_regulator(no_field):
    A, B, poles, kept = plant(10)
    joined = ep.regulator(ep.place(A, B, poles, others="keep"), ep.place_observer(A, B.T, poles, others="keep"))
    F, G, H, _ = joined.to_numpy()
    assert np.poly(np.block([[A, -B @ H], [G @ B.T, F]])) == pytest.approx(np.poly(2 * (poles + kept)), rel=1e-6)
