"""What the plots draw, read back from their axes."""

import sys

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from problem_texts import ARRAYS, PROBLEM

import exactpole as ep
from exactpole import plots

plt.switch_backend("agg")
INTEGRATOR = [[0, 1], [0, 0]], [0, 1]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax):
    ax.figure.canvas.draw()
    return {line.get_label(): np.asarray(line.get_xdata()) + 1j * np.asarray(line.get_ydata()) for line in ax.lines}


def test_poles_are_drawn_by_kind_on_the_axes_given():
    ax = plt.subplots()[1]
    assert plots.poles(ep.place_min_norm(*INTEGRATOR, [-2], others=ep.HalfPlane(-1)), ax=ax) is ax
    lines = drawn(ax)
    assert [list(lines[kind]) for kind in ("open loop", "placed", "other poles")] == [[0, 0], [-2], [-1]]
    assert [text.get_text() for text in ax.texts] == ["×2"]
    assert ax.get_xlim()[0] > -3


@pytest.mark.parametrize(
    ("options", "label"),
    [
        ({"others": ep.HalfPlane(-1)}, "Re s ≤ -1"),
        ({"others": ep.Disc("0.8"), "dt": 1}, "|z| ≤ 4/5"),
        ({"others": ep.RealInterval(-3, -1)}, "the real interval [-3, -1]"),
        ({"others": "free"}, "Re s < 0"),
        ({"others": "stable", "dt": 1}, "|z| < 1"),
    ],
)
def test_the_region_is_in_the_legend(options, label):
    ax = plots.poles(ep.place(*INTEGRATOR, [-0.5], **options))
    assert label in [text.get_text() for text in ax.get_legend().texts]


def test_open_loop_poles_of_descriptor_and_periodic_plants():
    descriptor = ep.place_descriptor([[2, 0], [0, 0]], [[6, 0], [0, 1]], [1, 1], [-1])
    assert list(drawn(plots.poles(descriptor))["open loop"]) == [3]
    assert list(drawn(plots.poles(ep.place_periodic([2, 3], [1, 1], [0])))["open loop"]) == [6]


@pytest.mark.parametrize(("dt", "poles"), [(0, [-1, -0.01 + 2j, -0.01 - 2j]), (0.1, [0.5, 0.6 + 0.6j, 0.6 - 0.6j])])
def test_singular_values_agree_with_python_control_and_peak_at_the_h_infinity_norm(dt, poles):
    design = ep.place_min_norm(**PROBLEM | {"poles": poles, "dt": dt})
    curve = drawn(plots.singular_values({"ours": design}))["ours"]
    loop = control.feedback(control.ss(*(ARRAYS[key] for key in "ABC"), 0, dt), design.to_numpy())
    theirs = control.singular_values_response(loop, curve.real[:-1]).magnitude[0, 0]
    assert np.allclose(10 ** (curve.imag[:-1] / 20), theirs)
    assert 10 ** (curve.imag.max() / 20) == pytest.approx(float(design.hinf_norm()), rel=1e-2)


def test_a_design_with_irrational_constants():
    design = ep.place(*INTEGRATOR, [-sympy.sqrt(2), -1])
    assert sorted(drawn(plots.poles(design))["placed"].real) == pytest.approx([-(2**0.5), -1])
    (decibels,) = plots.singular_values(design, [1]).lines[0].get_ydata()
    assert 10 ** (decibels / 20) == pytest.approx(3**-0.5)


def test_every_singular_value_of_several_designs():
    designs = [ep.place_min_norm(**PROBLEM), ep.place(**PROBLEM)]
    ax = plots.singular_values(designs, [1, 2, 3], every=True)
    assert [list(line.get_xdata()) for line in ax.lines] == [[1, 2, 3]] * 4


def test_marx_plots():
    designs = ep.marx.designs(3)
    (regular,) = (design for design in designs if design.is_regular)
    profiles = drawn(plots.marx_profiles(designs))
    assert len(profiles) == len(designs)
    assert list(profiles[f"design {designs.index(regular)} (regular)"].imag) == list(map(float, regular.k))
    ends = {label: line[-1].imag for label, line in drawn(plots.marx_voltages(regular)).items()}
    assert ends == pytest.approx({"load": 3, "stage 1": 0, "stage 2": 0, "stage 3": 0}, abs=1e-9)
    assert len(plots.marx_voltages(regular.circuit(2, 3), parasitic=True).lines) == 3
    ax = plots.marx_pseudospectrum(regular, [0.1, 1])
    assert list(ax.collections[0].levels) == [-1, 0]
    assert sorted(set(np.round(abs(ax.lines[0].get_ydata()), 9))) == [0, 1, 2, 4, 6]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.poles(np.eye(2)), "give one design"),
        (lambda: plots.poles(ep.place(1, 1, [sympy.Symbol("p")])), "holds symbols"),
        (lambda: plots.singular_values([]), "empty"),
        (lambda: plots.singular_values(ep.place(1, 1, [-1]), [0]), "omega"),
        (lambda: plots.marx_voltages(ep.marx.designs(2)), "give one design from marx.designs"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ep.InputError, match=message):
        call()


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "exactpole\[plot\]"'):
        plots.poles(ep.place(1, 1, [-1]))
