"""Specifications as textbooks word them: strictly, with units, and under other names."""

import control
import pytest
from click.testing import CliRunner

import exactpole as ep
from exactpole.cli.commands import cli

LAG = "1/(s + 1)^3"


@pytest.mark.parametrize(
    "text",
    [
        "overshoot <= 10%, settling_time <= 7",
        "overshoot < 10 %; settling_time < 7 % a remark, with 5% in it",
        "10% >= overshoot & settling_time <= 7 & 45° <= phase_margin <= 90 deg",
    ],
)
def test_a_per_cent_sign_hides_no_condition(text):
    """Without the second condition, the loop settles in 14."""
    info = control.step_info(ep.tune(LAG, controller="PI", subject_to=text).tracking_loop(), T_num=5000)
    assert info["Overshoot"] <= 10 and info["SettlingTime"] <= 7.01


def test_a_comment_is_still_a_comment():
    assert ep.place_min_norm([[0]], [[1]], [], others="free", subject_to="k11 >= 2 % was k11 >= 3, or 50%").K[0] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("damping >= 70 %, kp <= 1", "only a bound on overshoot or undershoot takes the unit %"),
        ("kp <= 10%, ki >= 1", "takes the unit %"),
        ("overshoot <= 100/3 %, kp <= 1", "takes the unit %"),
        ("overshoot <= 10 % and kp <= 1", "found 'and'"),
        ("overshoot <= 10 deg", "only a bound on phase_margin"),
        ("gain_margin >= 6 dB", "6 dB is about 2"),
        ("70 <= phase_margin <= 45", "phase_margin >= 70 and phase_margin <= 45, which leaves no value"),
        ("45 < phase_margin <= 45", "leaves no value"),
        ("Ms <= 1.4", 'did you mean "sensitivity"'),
        ("bandwidth >= 1", "rise_time or decay"),
        ("overshoot < 10, kp > 0", "kp > 0, a strict comparison"),
    ],
)
def test_wording_that_is_refused(text, message):
    with pytest.raises(ep.InputError, match=message):
        ep.tune(LAG, controller="PI", subject_to=text)


def test_a_strict_bound_leaves_out_its_edge():
    """Under a gain of 4, the loop has a gain margin of 2."""
    fixed = {"controller": "P", "poles": [], "others": "stable"}
    assert ep.place(LAG, subject_to="kp == 4, gain_margin >= 2", **fixed).K[0] == 4
    for wanted in ("gain_margin > 2", "gain < 4"):
        with pytest.raises(ep.Infeasible):
            ep.place(LAG, subject_to=["kp == 4", wanted], **fixed)


def test_a_strict_bound_over_a_box():
    """The worst decay is 1 + kp, at a corner."""
    plant = ep.System("1/(s + a)", uncertain={"a": (1, 2)})
    assert ep.tune(plant, controller="P", subject_to="kp == 2, decay >= 3").K[0] == 2
    with pytest.raises((ep.Infeasible, ep.Undecided)):
        ep.tune(plant, controller="P", subject_to="kp == 2, decay > 3")
    assert 2 < ep.tune(plant, controller="P", minimize="kp", subject_to="decay > 3").K[0] < 2.02


def test_the_command_line_reads_the_same_wording():
    words = ["tune", "--transfer-function", LAG, "--controller", "PI", "--subject-to"]
    assert "settling time 6." in CliRunner().invoke(cli, [*words, "overshoot < 10%, settling_time < 7"]).output


def test_a_list_of_plants_as_bare_texts_is_told_what_it_lacks():
    with pytest.raises(ep.InputError, match=r"make each an ep\.System"):
        ep.tune(["1/(s + 1)", "2/(s + 3)"], controller="PI")
