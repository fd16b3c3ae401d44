"""A sign that is assumed of a symbol is kept, or refused by name. And how sets are shown."""

import pytest
import sympy
from matplotlib.figure import Figure

import exactpole as ep

x, kp, m, k11 = sympy.symbols("x kp m k11", positive=True)
LINE = ep.RealSet("x < 2", "x")


def test_equality_sees_the_signs():
    signed = ep.RealSet(x < 2, [x])
    assert signed != LINE and signed != LINE
    assert signed == ep.RealSet("0 < x < 2", "x") == signed


def test_a_relation_brings_the_signs_of_its_symbols():
    assert ep.RealSet(x < 2, "x") == LINE & (x < 3) == ep.RealSet("0 < x < 2", "x")
    assert ep.RealSet(False, "x") | (x < 2) == ep.RealSet("0 < x < 2", "x")
    found = ep.gain_set("1/(s+1)", controller="PI", subject_to=[kp < 3])
    assert found.project("kp") == ep.RealSet("0 < kp < 3", "kp")
    assert ep.gain_set([[-sympy.Symbol("m")]], [1], symbols=[m]) == ep.RealSet("m > 0, k11 + m > 0", "k11 m")


def test_for_all_keeps_to_the_signs():
    plain, signed = (ep.gain_set("1/(m*s+1)", symbols=symbols) for symbols in ("m", [m]))
    right = ep.RealSet("k11 > -1", "k11")
    assert plain.for_all("m", where=m < 4) == plain.for_all(m) == signed.for_all("m", where=m > 0) == right


def test_a_formula_shows_the_signs():
    found = ep.RealSet("y < 1", [x, "y"])
    assert "x > 0" in repr(found) and ep.RealSet(found.as_relational(), "x y") == found


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ep.RealSet(x > 0, "x"),
        lambda: LINE & (x > 0),
        lambda: ep.gain_set("1/(s+1)", controller="PI", subject_to=[kp > 0, kp < 3]),
        lambda: ep.gain_set("1/(m*s+1)", symbols="m").for_all("m", where=m > 0),
        lambda: ep.RealSet(sympy.Symbol("x", integer=True) < 2, "x"),
        lambda: ep.place(0, 1, [1], subject_to=[k11 <= 3]),
        lambda: ep.place_min_norm(0, 1, [1], subject_to=[k11 >= 0]),
        lambda: ep.place_all([[m]], 1, [2 * m], structure=sympy.Matrix([[kp]])),
        lambda: ep.place("1/s", [1], controller=kp),
    ],
)
def test_a_sign_that_cannot_be_kept_is_refused(ask):
    with pytest.raises(ep.InputError, match="assum"):
        ask()


@pytest.mark.parametrize("digits", [20, 60, 150, 400])
@pytest.mark.parametrize("square", [1, 2])
def test_ends_that_nearly_meet(digits, square):
    y, near = sympy.Symbol("y"), square + sympy.Rational(1, 10**digits)
    gap = ep.RealSet((y > 0) & ((y**2 < square) | (y**2 > near)), "y")
    first, second = sorted(gap.as_set().args, key=lambda part: part.end is sympy.oo)
    assert (first.end**2, second.start**2) == (square, near)
    assert (~gap & "y > 0").as_set() == sympy.Interval(first.end, second.start) and gap._repr_latex_()


def test_names_stay_text():
    odd = sympy.Symbol(r"a$\input{b}%<i>$")
    for found in (ep.RealSet(odd > 1, [odd]), ep.RealSet(odd > x, [x, odd])):
        assert r"\mathtt{a\$\backslash{}input\{b\}\%<i>\$}" in found._repr_latex_()
        assert r"\input" not in found._repr_latex_() and "<i>" not in found._repr_html_()
        ep.plots.gain_set(found, ax=(ax := Figure().subplots()))
        ax.figure.draw_without_rendering()
    assert r"\alpha_{1} \in" in ep.RealSet(True, [sympy.Symbol(r"\alpha_1")])._repr_latex_()
