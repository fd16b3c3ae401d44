"""Requests that were answered wrongly where a kind of plant met another feature."""

import math

import numpy as np
import pytest
import sympy
from scipy.linalg import expm
from sympy import I, exp

import exactpole as ep

LAG, LATE = "1/(s + 1)", "exp(-s)/(s + 1)"
POSITIVE = sympy.Symbol("k", positive=True)


@pytest.mark.parametrize("plant", [LAG, LATE])
@pytest.mark.parametrize("controller", ["k/(a*s + 1)", "(b*s + k)/(a*s + 1)"])
def test_a_controller_that_loses_its_pole_is_none_with_a_dead_time_too(plant, controller):
    with pytest.raises(ep.Infeasible, match="well-posed"):
        ep.place(plant, [0], controller=controller, subject_to="a == 0", others="free")
    assert ep.place(plant, [0], controller=controller, subject_to="a == 1", others="free").verify()


def test_a_range_with_a_dead_time_keeps_declared_signs_and_divisors():
    signed = ep.gain_set(LATE, structure="k", symbols=[POSITIVE])
    assert [signed.contains({"k": k}) for k in ("-1/2", 0, 2, 3)] == [False, False, True, False]
    divided = ep.gain_set(LATE, controller="k^2/k")
    assert [divided.contains({"k": k}) for k in ("-1/2", 0, 2, 3)] == [True, False, True, False]


@pytest.mark.parametrize("call", [ep.place, ep.place_all, ep.place_min_norm])
def test_the_declared_sign_of_an_unknown_is_not_dropped(call):
    with pytest.raises(ep.InputError, match="give its sign in subject_to"):
        call(LAG, ["-1/2"], structure="k", symbols=[POSITIVE])


@pytest.mark.parametrize(
    ("A", "hidden"),
    [
        ([[-1, 0], [1, 1]], [exp(-1)]),
        ([[-1, 1, 0], [0, -1, 0], [1, 0, 1]], [exp(-1)] * 2),
        ([[-1, 2, 0], [-2, -1, 0], [1, 0, 1]], [exp(-1 + 2 * I), exp(-1 - 2 * I)]),
        ([[-2, 1, 0], [2, -2, 0], [1, 0, 1]], [exp(-2 + sympy.sqrt(2)), exp(-2 - sympy.sqrt(2))]),
    ],
)
@pytest.mark.parametrize("last", [sympy.Rational(1, 2), exp(-3)])
def test_a_hidden_mode_may_be_given_as_it_was_before_sampling_rounded_it(A, hidden, last):
    n = len(A)
    B = np.eye(n, dtype=int)[:, -1:]
    design = ep.place(A, B, [*hidden, last], sample_period=1)
    held = expm(np.block([[np.array(A), B], [np.zeros((1, n + 1))]]))[:n]
    closed = held[:, :n] - held[:, n:] @ np.array(design.K.evalf(), dtype=float)
    assert np.allclose(np.poly(closed), np.poly([*map(complex, hidden), float(last)]))
    assert any("rounded as the plant's" in note for note in design.notes)


def test_lists_and_sets_hold_the_gain_that_leaves_the_sampled_poles_alone():
    plant, poles = ep.System("1/((s + 1)*(s + 2))").sample(1), [exp(-1), exp(-2)]
    assert [design.K[0] for design in ep.place_all(plant, poles)] == [0]
    assert ep.gain_set(plant, poles).contains({"k11": 0})
    z = sympy.Symbol("z")
    with pytest.raises(ep.InputError, match="as a list"):
        ep.place(plant, (z - exp(-1)) ** 2)


def test_a_pole_that_the_sampled_plant_lacks_stays_exact():
    z = sympy.Symbol("z")
    for poles in ([exp(-2)], z - exp(-2)):
        design = ep.place(LAG, poles, sample_period=1)
        assert design.poles == (exp(-2),)
        assert float(design.K[0]) == pytest.approx(math.exp(-1))


def test_the_loop_of_a_descriptor_plant_holds_only_where_its_pencil_is_regular():
    design = ep.loop(ep.System("-a 0; 0 a", "1; 0", "1 0", E="1 0; 0 0", symbols="a"), 1)
    assert design.subs({"a": 2}).poles == (-3,)
    with pytest.raises(ep.InputError, match="a is then zero"):
        design.subs({"a": 0})
