"""Floats come from proved balls, or not at all."""

import numpy as np
import pytest
import sympy
from sympy import I, Rational

import exactpole as ep
from exactpole import runtime
from exactpole.fields import enclosures

a = sympy.Symbol("a")
POINTS = [Rational(2, 7), Rational(-3, 7), Rational(12, 5), Rational(-13, 5)]
TWO = [
    "atan2",
    "besselj",
    "bessely",
    "besseli",
    "besselk",
    "expint",
    "polylog",
    "polygamma",
    "uppergamma",
    "lowergamma",
    "beta",
    "Max",
    "Min",
]
ZERO = sympy.log(6) - sympy.log(2) - sympy.log(3)


def gain(value):
    return ep.place([[a]], [1], [0]).subs({a: value})


@pytest.mark.parametrize("function", enclosures._OF_CONSTANTS, ids=str)
def test_arb_and_sympy_mean_the_same_function(function):
    """Also on the branch cuts."""
    first = [[2], [Rational(1, 3)]] if function.__name__ in TWO else [[]]
    cases = [function(*order, x, evaluate=False) for order in first for x in POINTS]
    cases += {
        sympy.LambertW: [sympy.LambertW(Rational(-1, 5), -1)],
        sympy.zeta: [sympy.zeta(Rational(5, 2), Rational(1, 3))],
        sympy.elliptic_e: [sympy.elliptic_e(1, Rational(1, 3))],
    }.get(function, [])
    with runtime.precision(100):
        bounded = [(x, ball) for x in cases if (ball := enclosures.ball(x)).is_finite()]
    assert bounded
    for x, ball in bounded:
        assert complex(ball.mid()) == pytest.approx(complex(x.doit().evalf(30)), rel=1e-12), x


@pytest.mark.parametrize("digits", [400, 6000])
def test_long_terms_that_cancel(digits):
    near = sympy.Rational((1 / sympy.cos(1)).evalf(digits + 40))
    whole = near.p * 10**digits // near.q
    assert gain(10**digits * sympy.sec(1) - whole).to_numpy()[0, 0] == pytest.approx(float(near * 10**digits - whole))


def test_a_function_whose_argument_cancels():
    small = sympy.sqrt(10**200 + 1) - 10**100
    assert gain(10**100 * sympy.asinh(small)).to_numpy().tolist() == [[0.5]]
    low, high = gain(sympy.besselj(0, 1)).enclosure()[0][0]
    assert low <= Rational("0.765197686557966551449717526103") <= high


@pytest.mark.parametrize(
    "value", [sympy.Integral(sympy.sin(a**3), (a, 0, 50)), sympy.mathieus(1, 1, 1), sympy.sign(ZERO, evaluate=False)]
)
def test_what_has_no_ball_has_no_float(value):
    with pytest.raises(ep.InputError, match="cannot bound"):
        gain(value).to_numpy()


@pytest.mark.parametrize("period", [Rational(1, 10), sympy.Symbol("T"), sympy.Symbol("T", positive=True)])
def test_sampled_poles_as_exponentials(period):
    upper = [-1 + sympy.sqrt(3) * I, -2 + 3 * I, -2 + 3 * I]
    poles = [sympy.exp(p * period) for p in [*upper, -4, *map(sympy.conjugate, upper)]]
    A, B = np.eye(7) + np.eye(7, k=1), np.eye(7)[:, 6:]
    values = dict.fromkeys(period.free_symbols, Rational(1, 10))
    K = np.array(ep.place(A, B, poles, dt=period).K.subs(values), float)
    assert np.allclose(np.poly(A - B @ K), np.poly([complex(p.subs(values)) for p in poles]))
    with pytest.raises(ep.InputError, match="conjugate"):
        ep.place(A, B, [*poles[:-1], 0], dt=period)


@pytest.mark.slow
def test_exponentials_of_roots_without_a_formula():
    poles = [sympy.exp(p) for p in sympy.Poly(a**3 + a + 1).all_roots()]
    K = ep.place(np.eye(3, k=1), [0, 0, 1], poles, dt=1).to_numpy()
    assert np.allclose(K[0, ::-1], np.poly(np.exp(np.roots([1, 0, 1, 1])))[1:])
