"""Transfer functions and polynomials as textbooks write them, and declared symbols that look like the variable."""

import io
import json

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

import exactpole as ep
from exactpole.cli.commands import cli

CHAIN = "0 1; 0 0", "0; 1"
s, z = sympy.symbols("s z")


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("1/(s(s+1)(s+2))", "1/(s*(s+1)*(s+2))"),
        ("2(s+3)/(2s (s + 1)^2(s + 2))", "2*(s+3)/(2*s*(s+1)^2*(s+2))"),
        ("(2s+1)/[s^2(0.5s+1)]", "(2*s+1)/(s^2*(0.5*s+1))"),
        ("-3s/(s³ - 2s² + (1/2)s + 1e1)", "-3*s/(s^3 - 2*s^2 + s/2 + 10)"),
        ("0.5z^-1/(1 - 2z^-1)", "0.5/(z - 2)"),
        ("(s-1)/(s(s-1))", "(s-1)/(s*(s-1))"),
        ("1/(s+1) 2s/(s+3)", "[1/(s+1), 2*s/(s+3)]"),
    ],
)
def test_a_plant(short, full):
    assert ep.Problem(short, [], others="free").charpoly == ep.Problem(full, [], others="free").charpoly


def test_a_controller_and_symbols():
    full = ep.gain_set("1/(m*s*(s+1))", controller="kp*(s + a)/(2*s)", symbols="m")
    assert ep.gain_set("1/(m s(s+1))", controller="kp(s + a)/(2s)", symbols="m") == full
    assert not ep.gain_set("m(s+2)/(m(s+1)(s+m))", symbols="m").contains({"m": 0, "k11": 1})


@pytest.mark.parametrize("text", ["s^2 + 3s + 2", "(s+1)(s+2) = 0", "2s(s + 3) + 4 == 0", "z² + 3z + 2"])
def test_poles_as_a_polynomial(text):
    problem = {"A": CHAIN[0], "B": CHAIN[1], "poles": text}
    assert list(ep.place(**problem).K) == list(ep.place_robust(**problem).K) == [2, 3]
    assert list(ep.place(**ep.read_problem(io.StringIO(json.dumps(problem)))).K) == [2, 3]
    done = CliRunner().invoke(cli, ["place", "-A", CHAIN[0], "-B", CHAIN[1], "--poles", text, "--json"])
    assert json.loads(done.stdout)["K"] == [[2, 3]]


def test_a_characteristic_equation():
    assert ep.stable_set("s^3 + 3s^2 + K s + 6 = 0", "s") == ep.RealSet("K > 2", "K")
    assert ep.stable_set("s(s + 1)(s + 2) + K", "s") == ep.RealSet("0 < K < 6", "K")


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        *[(lambda t=t: ep.gain_set(t), "parentheses") for t in ("1/s(s+1)", "1/2s", "1/(s+1)(s+2)", "1/(1/2 s + 1)")],
        (lambda: ep.gain_set("1 + 1/(s(s+1)) = 0"), "characteristic equation"),
        (lambda: ep.gain_set("1/(s + 2d+1)", symbols="d"), "product or have an exponent"),
        (lambda: ep.stable_set("s + exp(a)", "s"), "rational functions"),
        (lambda: ep.stable_set("s + erf(1)", "s"), "cannot be read"),
        (lambda: ep.stable_set("s^3 + 3s^2 + Ks + 1", "s"), r"K\*s"),
        (lambda: ep.stable_set("s + k = 1", "s"), "'='"),
        (lambda: ep.stable_set("s + k >= 0", "s"), "'>"),
        (lambda: ep.stable_set("s^2 2 + k", "s"), "'2'"),
        (lambda: ep.place(*CHAIN, "(s+1) (s+2)"), "space parts"),
        (lambda: ep.place("0 1; 2(3) 0", "0; 1", [-1, -2]), "expected a space"),
        (lambda: ep.place("-s", 1, [-1, -2], C=1, controller="a + b/s", symbols="s"), "Rename"),
        (lambda: ep.gain_set("1/(s + a)", symbols="s a"), "variable of a system"),
    ],
)
def test_what_is_ambiguous_is_refused(ask, cause):
    with pytest.raises(ep.InputError, match=cause):
        ask()


@pytest.mark.parametrize("x", [s, z])
def test_a_declared_symbol_is_not_the_variable(x):
    for A in (f"-1/{x}", -1 / x):
        assert ep.gain_set(A, [1], symbols=str(x)) == ep.RealSet(f"{x}*(k11*{x} + 1) > 0", ["k11", x])
    for pole in (f"-{x}", -x):
        assert list(ep.place(0, 1, pole, symbols=str(x)).K) == [x]
    other = z if x == s else s
    assert list(ep.place(f"1/({other} + {x})", f"{other} + 2{x}", symbols=str(x)).K) == [x]


@pytest.mark.parametrize("name", ["feedback", "progress", "others", "order", "dt", "seed", "certify", "timeout"])
def test_an_array_for_an_option(name):
    with pytest.raises(ep.InputError, match=name):
        ep.place(*CHAIN, [-1, -2], **{name: np.array([1, 2])})


def test_an_array_for_a_library():
    with pytest.raises(ep.InputError, match="library"):
        ep.place(*CHAIN, [-1, -2]).closed_loop(np.array([1, 2]))
