"""The warning on rounding speaks of the floats that are handed out."""

from math import isqrt

import numpy as np
import pytest
import sympy

import exactpole as ep

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("library", ["control", "scipy"])
@pytest.mark.parametrize("scale", [1, sympy.sqrt(2)])
def test_a_controller_whose_unknowns_are_floats_but_not_its_coefficients(library, scale):
    s = sympy.Symbol("s")
    design = ep.place(scale / (s**2 + s), ["-2/3"] * 3, controller="kp/3 + ki/(27*s) + kd*s")
    if scale == 1:
        assert design.to_numpy().tolist() == [[1, 8, 4]]
    with pytest.warns(RuntimeWarning, match=r"moves a closed-loop pole by \d(\.\d)?e-06") as caught:
        design.controller(library)
    assert caught[0].filename == __file__


def test_a_controller_whose_coefficients_are_floats_but_not_its_unknowns():
    design = ep.place("1/(s^2+s)", [-1] * 3, controller="47*kp + 49*ki/s + 49*kd*s")
    assert np.ravel(design.controller().num).tolist() == [2, 3, 1]
    with pytest.warns(RuntimeWarning, match="moves"):
        design.to_numpy()


@pytest.mark.parametrize("method", ["closed_loop", "tracking_loop"])
def test_a_loop_whose_gain_is_floats_but_not_its_matrix(method):
    design = ep.place("0 1 0; 0 0 1; 19/27 -1/3 0", [0, 0, 1], ["-2/3"] * 3)
    assert design.to_numpy().tolist() == [[1, 1, 2]]
    with pytest.warns(RuntimeWarning, match=r"by 3.2e-06") as caught:
        getattr(design, method)("scipy", **({"Cy": [1, 0, 0]} if method == "tracking_loop" else {}))
    assert caught[0].filename == __file__


ROOT = sympy.sqrt(2)


def test_a_controller_of_irrational_numbers_holds_their_nearest_floats():
    design = ep.place(sympy.Matrix([[sympy.sqrt(19), 2], [sympy.pi, 1]]), [1, 1], [-1, -2])
    assert design.controller("scipy").D.tolist() == [[float(str(x.evalf(40))) for x in design.K]]
    cancelled = ep.place(sympy.Matrix([[10**130 * ROOT - isqrt(2 * 10**260)]]), [1], [-1])
    assert cancelled.controller("scipy").D.tolist() == [[1 + isqrt(2 * 10**320) % 10**30 / 10**30]]


@pytest.mark.parametrize(("poles", "options"), [([0, -2], {}), ([0, "1/2"], {"dt": 1}), ([0], {"others": "free"})])
def test_a_pole_at_zero_of_an_irrational_plant_has_size_one(poles, options):
    design = ep.place(sympy.Matrix([[ROOT, 1], [1, sympy.pi]]), [0, 1], poles, **options)
    assert design.to_numpy().tolist() == design.controller().D.tolist()
    assert min(abs(design.closed_loop().poles())) < 1e-12


def test_a_pole_at_zero_that_is_free_or_in_disguise_gives_no_warning():
    free = ep.place(sympy.Matrix([[ROOT, sympy.pi], [2, ROOT * sympy.pi]]), [1, ROOT], [-1], others="free")
    assert np.allclose(sorted(free.closed_loop().poles().real), [-1, 0])
    a = sympy.Symbol("a")
    hidden = ep.place(sympy.Matrix([[ROOT, 1], [1, sympy.pi]]), [0, 1], [a * a - 2 * a - 1, -1]).subs({a: 1 + ROOT})
    assert np.allclose(sorted(hidden.closed_loop().poles().real), [-1, 0])


def test_a_loop_whose_long_terms_cancel_gives_no_warning():
    assert ep.place(sympy.Matrix([[10**90 * ROOT]]), [sympy.pi], [-1]).closed_loop().A.tolist() == [[-1]]


@pytest.mark.parametrize(("odd", "even"), [(1, 0), (3, 4)])
def test_a_tie_in_disguise_rounds_to_even(odd, even):
    zero = sympy.log(6) - sympy.log(2) - sympy.log(3)
    design = ep.place(sympy.Matrix([[zero + sympy.Rational(odd, 2**53)]]), [1], [-1])
    assert design.controller("scipy").D.tolist() == design.to_numpy().tolist() == [[1 + even / 2**53]]


def test_the_warning_of_an_irrational_design_names_the_callers_line():
    design = ep.place(sympy.Matrix([[0, 1, 0], [0, 0, 1], [ROOT, 0, 0]]), [0, 0, 1], ["-1/30"] * 3)
    with pytest.warns(RuntimeWarning, match="moves") as caught:
        design.controller()
    assert caught[0].filename == __file__


@pytest.mark.parametrize("library", ["control", "scipy", "sympy"])
def test_a_closed_loop_without_a_finite_pole_is_a_static_gain(library):
    design = ep.place_descriptor("0 0; 0 0", "1 0; 0 2", [1, 1], [])
    expected = -(sympy.diag(1, 2) - sympy.ones(2, 1) * design.K).inv() * sympy.ones(2, 1)
    assert np.allclose(np.array(design.closed_loop(library).D.tolist(), float), np.array(expected, float))
