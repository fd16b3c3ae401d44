"""The measures in files, on the command line and in plots."""

import json
import math
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import exactpole as ep
from exactpole.cli.commands import cli


def report(*words, text=None):
    result = CliRunner().invoke(cli, [*words, "--json"], input=text)
    return result.exit_code, json.loads(result.stdout)


def test_a_loop_as_text():
    status, found = report("margins", "1/s", "--delay", "1", "--controller", "0.5")
    assert status == 0 and found["stable"] and found["measures"]["gain_margin"] == math.pi
    assert found["at"]["phase_margin"] == pytest.approx(0.5)
    assert report("margins", "1/s", "--sample-period", "0.5")[1]["measures"]["gain_margin"] == 4


@pytest.mark.parametrize(
    "text",
    [
        '{"A": [[0, 1], [0, 0]], "B": [0, 1], "controller": "1 2", "performance": {"B1": [0, 2], "C1": [1, 0]}}',
        "A = [0 1; 0 0]; B = [0; 1]; poles = [-1 -1]; performance = 'B1 = [0; 2], C1 = [1 0]';",
    ],
)
def test_channels_in_a_file(text):
    assert report("margins", "-", text=text)[1]["measures"]["hinf"] == 2


def test_a_file_keeps_its_dead_time():
    text = '{"transfer_function": "1/s", "delay": 1}'
    assert report("gains", "-", text=text)[1]["intervals"][0]["ends"] == [0, math.pi / 2]
    assert report("place", "-", "--poles", "-1/2", text=text)[1]["K"] == [[pytest.approx(math.exp(-0.5) / 2)]]
    assert report("all", "-", "--poles", "-1/2", text=text)[0] == 2


@pytest.mark.parametrize("words", [["1/s", "--order", "2"], ["1/s", "--delay", "-1"], ["missing.json"], []])
def test_bad_commands(words):
    assert report("margins", *words)[0] == 2


def test_the_margins_are_marked():
    design = ep.loop("4/(s+1)^3")
    mark = ep.plots.bode(design, ax=Figure().subplots(2))[0].lines[-1]
    assert np.allclose(mark.get_xydata(), [[3**0.5, 0], [3**0.5, -20 * np.log10(2)]])
    points = {line.get_label(): line.get_xydata() for line in ep.plots.nyquist(design, ax=Figure().subplots()).lines}
    assert np.allclose(points["gain margin 2"], [[-0.5, 0]])
    locus = ep.plots.root_locus(design, ax=Figure().subplots()).lines[0].get_xydata() @ [1, 1j]
    assert np.allclose(((locus[np.isfinite(locus)] + 1) ** 3).imag, 0, atol=1e-6)


def test_the_step_shows_the_effort_and_what_lies_between_samples():
    top, bottom = Figure().subplots(2)
    ep.plots.step(ep.loop("exp(-s)/s", 0.5), 2, ax=(top, bottom))
    t, y = top.lines[0].get_data()
    assert np.allclose(y, np.maximum(t - 1, 0) / 2) and np.allclose(bottom.lines[0].get_ydata(), (1 - y) / 2)
    held, between = ep.plots.step(
        ep.loop(ep.System("1/(s^2+s)", delay=0.25).sample(0.5)), ax=Figure().subplots()
    ).lines[:2]
    assert np.allclose(between.get_ydata()[::20], held.get_ydata())


@pytest.mark.parametrize(
    ("text", "decay"),
    [
        ("transfer_function = '1/s'; controller = 2.5;", 2.5),
        ("A = [0 1; 0 0]; B = [0; 1]; controller = [2 3];", 1),
        ('{"A": [[0, 1], [0, 0]], "B": [0, 1], "controller": [[2, "3"]]}', 1),
    ],
)
def test_a_controller_in_a_file_may_be_a_gain(text, decay):
    assert report("margins", "-", text=text)[1]["measures"]["decay"] == decay


def test_a_bad_period_is_blamed_on_its_key():
    assert (
        "sample_period is" in report("margins", "-", text="transfer_function = '1/s'; sample_period = -1")[1]["message"]
    )


def test_a_measure_that_is_left_out_is_named_with_the_cause():
    found = report("margins", "s/(s + 1)", "--performance", "D11 = 1")[1]
    assert not {"h2", "overshoot"} & found["measures"].keys()
    assert any("h2" in x and "directly" in x for x in found["notes"])
    assert any("overshoot" in x and "final value" in x for x in found["notes"])


@pytest.mark.parametrize("power", [400, -400])
def test_a_value_beyond_floats_is_neither_zero_nor_infinite(power):
    result = CliRunner().invoke(cli, ["margins", f"1e{power}/s", "--json"])
    found = json.loads(result.stdout, parse_float=Decimal, parse_int=Decimal)["measures"]
    assert found["decay"] == Decimal(10) ** power
    assert float(found["delay_margin"] * found["decay"]) == pytest.approx(math.pi / 2)
    assert "settling" not in str(ep.loop(f"1e{power}/s"))
