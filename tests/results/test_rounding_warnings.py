"""The warning on rounding speaks of the floats that are handed out."""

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
