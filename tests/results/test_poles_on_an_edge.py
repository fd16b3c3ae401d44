"""A least gain with poles on the edge of its region is read without solving its equations over the complex numbers."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy
from flint import fmpq

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.homotopy.isolated_points import IsolatedPoint
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis import pole_parts
from exactpole.analysis.edge_roots import EdgeRoots
from exactpole.methods.least import least_gain
from exactpole.real.bounds.exact_points import LocalEquations

PLANT = {"B": "1 0; 0 1; 1 1; 2 -1", "C": "1 0 1 0; 0 1 0 3", "poles": []}
SWING = PLANT | {"A": "1/4 2 0 0; -2 1/4 0 1; 0 0 -3 1; 1 0 0 -4"}
TWO_SLOW = PLANT | {"A": "1/2 1 0 0; 0 1/2 0 0; 0 0 -3 1; 0 0 0 -4"}
SAMPLED = PLANT | {"A": "1/2 1 0 0; -1 1/2 0 0; 0 0 1/4 1/8; 0 0 0 -1/8", "dt": 1}
TWO_SWINGS = {"A": "0 1 0 0 0; 0 0 1 0 0; 0 0 0 1 0; 0 0 0 0 1; -21 1 -4 3 -4", "B": "0; 0; 0; 0; 1", "poles": []}
HIDDEN = {
    "A": "1/2 1 0 0 1; 0 1/2 0 0 0; 0 0 -3 1 0; 0 0 0 -4 1; 0 0 0 0 -7",
    "B": "1 0; 0 1; 1 1; 2 -1; 0 0",
    "C": "1 0 1 0 1; 0 1 0 3 0",
    "poles": [],
}
ALL_ON_IT = {"A": "0 1 0 0; 0 0 1 0; 0 0 0 1; -5 1 -1 1", "B": "0; 0; 0; 1", "poles": []}
SMALL = {"A": "1/4 2 0; -2 1/4 1; 1 0 -3", "B": "1; 0; 1", "C": "1 0 1; 0 1 3", "poles": []}
LEFT = {"others": ep.HalfPlane("-1/2")}
# The request; and how many poles are rational, and how often each pair is on the edge.
CASES = {
    "a pair": (SMALL | LEFT, 0, [1]),
    "a triple root": (TWO_SLOW | LEFT, 3, []),
    "a double pair": (ALL_ON_IT | {"others": ep.HalfPlane("-1/16")}, 0, [2]),
    "a double pair and a root": (TWO_SWINGS | {"others": ep.HalfPlane("-1/4")}, 0, [2]),
    "a mode that no gain moves": (HIDDEN | LEFT, 4, []),
    "a pole placed": (SWING | LEFT | {"poles": [-3]}, 1, [1]),
    "feedthrough": (TWO_SLOW | LEFT | {"D": "1/8 0; 0 1/16"}, 3, []),
    "a disc": (SWING | {"others": ep.Disc(5, "-21/4")}, 0, [1]),
    "a sector": (SMALL | {"others": ep.Sector("0.1")}, 0, [1]),
    "the limit of stable loops": (SWING | {"others": "stable"}, 0, [1]),
    "the same in sampled time": (SAMPLED | {"others": "stable"}, 0, [1]),
}
SLOW = ("a double pair and a root", "a sector")


def named(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in names]


def never(*arguments):
    raise ep.Undecided("Enumeration is left out.")


@cache
def stored(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(least_gain, "_exactly", never)
        patch.setattr(least_gain, "_FIRST_IN_A_REGION", 0)
        try:
            return pickle.dumps(ep.place_min_norm(**CASES[name][0]))
        except ep.OnBoundary as error:
            return pickle.dumps(error.design)


def floats(text):
    return np.array([[float(sympy.Rational(x)) for x in row.split()] for row in text.split(";")])


@pytest.mark.parametrize("name", named(CASES))
def test_it_is_read_from_its_own_equations(name, monkeypatch):
    (request, rational, powers), design = CASES[name], pickle.loads(stored(name))
    assert isinstance(design._answer.controller.point.origin([])[0], IsolatedPoint)
    monkeypatch.setattr(LocalEquations, "parametrised", property(lambda self: pytest.fail("exact algebra")))
    monkeypatch.setattr("exactpole.algebra.homotopy.isolated_points.RUR_SOLUTIONS", 0)
    monkeypatch.setattr("exactpole.algebra.homotopy.isolated_points._FEW_SOLUTIONS", 0)
    is_limit = request["others"] == "stable"
    assert "Closed-loop poles" in str(design) and design.verify() != is_limit and design.is_stable != is_limit
    assert [pair.power for pair in EdgeRoots.of(design._answer).pairs] == powers

    A, B, K = floats(request["A"]), floats(request["B"]), np.array(design.K, float)
    C, D = floats(request["C"]) if "C" in request else np.eye(len(A)), request.get("D")
    K = np.linalg.solve(np.eye(len(K)) + K @ floats(D), K) if D else K
    poles = pickle.loads(pickle.dumps(design.poles))
    assert np.allclose(np.poly([*map(complex, poles)]), np.poly(A - B @ K @ C))
    assert sum(bool(pole.is_Rational) for pole in poles) == rational
    if isinstance(region := request["others"], ep.HalfPlane):
        assert sympy.re(poles[-1]) == region.a
        assert float(design.measure("decay")) == pytest.approx(-float(region.a))


@pytest.mark.parametrize("name", named(["a pair", "a triple root", "a disc", "a sector"]))
def test_a_hint_does_not_vouch_for_another_gain(name):
    """A gain that is smaller than the least one has a pole outside."""
    answer = pickle.loads(stored(name))._answer
    point = answer.controller.point
    smaller = point.map([k * (1 - fmpq(1, 10**30)) for k in ring(len(point)).gens()])
    assert not EdgeRoots.of(replace(answer, controller=replace(answer.controller, point=smaller))).has_poles


def test_a_pair_that_is_not_there_is_not_believed():
    answer = pickle.loads(stored("a triple root"))._answer
    edge = EdgeRoots.of(replace(answer, squares=rational_point([-1, 0, 4])))
    assert edge.has_poles and not edge.pairs


def test_a_rational_real_part_needs_no_sums_of_roots(monkeypatch):
    """(s + 1)^4 + k (s + 1)^2 + 2 has its roots on one line for k = 5, and on both sides of it for k = 1."""
    s = sympy.Symbol("s")
    on, off = (ep.place(np.eye(4, k=1), [0, 0, 0, 1], sympy.Poly((s + 1) ** 4 + k * (s + 1) ** 2 + 2)) for k in (5, 1))
    assert sorted(float(sympy.re(pole)) for pole in off.poles) == pytest.approx(
        sorted(np.roots([1, 0, 1, 0, 2]).real - 1)
    )
    real = pole_parts.Part._conjugates
    monkeypatch.setattr(pole_parts.Part, "_conjugates", lambda x, bits: real(x, bits) if x.imaginary else pytest.fail())
    assert [sympy.re(pole) for pole in on.poles] == [-1] * 4
