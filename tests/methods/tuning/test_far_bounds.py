"""Bounds over all controllers: every cut holds at a planted controller, and saved proofs say no more than they show."""

import copy
import json
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from sympy import Rational

import exactpole as ep
from exactpole.checker import verdict
from exactpole.checker.untrusted import NoProof, Unproved
from exactpole.methods.tuning.better_controllers import BetterControllers, Chart
from exactpole.methods.tuning.task import Task
from exactpole.model.objectives import Goal

TWO_LOOPS = ep.System(
    "-1 1 0; 0 -2 1; 1 0 -3",
    "1 0; 0 1; 1 1",
    "1 0 1; 0 1 -1",
    performance={"B1": "1 0; 0 1; 1 -1", "C1": "1 0 0; 0 1 1; 0 0 0", "D12": "0 0; 1 0; 0 1"},
)
PEAKS = ("sensitivity", "complementary_sensitivity", "hinf")
RISING = ("decay", "damping", "gain_margin", "phase_margin")
LOOPS = {
    "PI": ("1/(s+1)^3", {"controller": "PI"}, {"kp": "0.8", "ki": "0.3"}, (*RISING, *PEAKS, "h2")),
    "it can lose order": (
        "(2 - s)/(s^2 + 3*s + 1)", {"controller": "PID"}, {"kp": "0.5", "ki": "0.2", "kd": "0.1"}, (*RISING, *PEAKS),
    ),
    "unstable": ("1/((s-1)*(s+5))", {"controller": "k"}, {"k": "9"}, ("gain_margin_down",)),
    "sampled": (
        ep.System("(z + 1/2)/(z^2 - z + 1/3)", dt="0.1"), {"controller": "k/(z - a)"}, {"a": "0.5", "k": "0.05"},
        ("decay", "gain_margin", *PEAKS, "h2"),
    ),
    "dead time": (
        ep.System("2/(10*s + 1)", delay=3), {"controller": "PI"}, {"kp": "0.7", "ki": "0.1"},
        ("decay", "gain_margin", "phase_margin", *PEAKS),
    ),
    "neutral": (
        ep.System("(s + 2)/(3*s + 1)", delay=1), {"controller": "PI"}, {"kp": "0.6", "ki": "0.3"}, ("decay", *PEAKS),
    ),
    "two loops": (
        TWO_LOOPS, {"feedback": "output"}, {"k11": "2", "k12": "-1", "k21": "1/2", "k22": "3"},
        ("decay", "phase_margin", *PEAKS, "h2"),
    ),
}  # fmt: skip


def holds(cut, y):
    return all(c >= 0 for c in (-fmpq_mat([[p(*y) for p in row] for row in cut.form])).charpoly().coeffs())


@pytest.mark.parametrize("name", LOOPS)
def test_each_cut_holds_at_a_controller_that_reaches_its_level_and_one_fails_beyond(name):
    """The measures come from their own enclosures, which share nothing with the cuts but the loop's polynomials."""
    system, form, values, measures = LOOPS[name]
    design = ep.tune(system, **form, subject_to=[f"{k} == {x}" for k, x in values.items()])
    posed, x = design._answer.posed, [fmpq(str(Rational(values[k]))) for k in design.parameters]
    posed, random = replace(posed, requirements=posed.requirements[:1]), Random(0)
    for measure in measures:
        low, high = (fmpq(str(end)) for end in design.measure(measure).enclosure("1e-6"))
        chart = Chart(Task.of(replace(posed, objective=Goal(measure, measure in RISING, measure))), x)
        y, cost = chart.coordinates(x), -low if measure in RISING else high
        near = [[c + fmpq(random.randint(-9, 9), 40) for c in y] for _ in range(2)]
        reached, beyond = (BetterControllers(chart, level, [y]) for level in (cost, cost - abs(cost) / 10))
        assert all(holds(cut, y) for cut in reached.cuts(chart.boxes[0], near)), measure
        assert all(holds(cut, y) for cut in reached.cuts(chart.boxes[-1], near)), measure
        assert not all(holds(cut, y) for cut in beyond.cuts(chart.boxes[0], near)), measure


def test_the_largest_gain_under_a_peak_of_a_third_order_lag():
    """The bounds hold the k at which a dense grid has the peak 2."""
    design = ep.tune("1/(s+1)^3", controller="k", maximize="k", subject_to="sensitivity <= 2", gap="0.001")
    s = 1j * np.linspace(0.5, 3, 200_001)
    low, high = (abs(1 / (1 + float(k) / (s + 1) ** 3)).max() for k in design.bounds)
    assert low <= 2 <= high and design.bounds[0] >= 0.999 * design.bounds[1]


def test_a_gap_that_a_step_figure_leaves_is_explained():
    design = ep.tune("1/(s+1)^3", controller="k", maximize="k", subject_to="overshoot <= 5")
    assert design.bounds[0] < 2 < 8 <= design.bounds[1] < 100 and "no account of overshoot" in " ".join(design.notes)


SERVO, SAMPLED = "1/(s*(s+1)*(s+2))", ep.System("1/((z-1)*(z-1/2))", dt="0.1")
DIAGONAL = {"feedback": "output", "structure": "diagonal", "subject_to": ["gain <= 4", "sensitivity <= 3"]}
SAVED = {
    "a peak": ("1/(s+1)^3", {"controller": "k", "maximize": "k", "subject_to": "sensitivity <= 2"}),
    "stable at any gain": (
        "2/((s+10)*(s+2))",
        {"controller": "PI", "maximize": "ki", "subject_to": "sensitivity <= 1.4"},
    ),
    "margins": (SERVO, {"controller": "k", "maximize": "k", "subject_to": ["gain_margin >= 2", "phase_margin >= 45"]}),
    "a margin": (SERVO, {"controller": "k", "maximize": "phase_margin", "subject_to": "k >= 1"}),
    "damping": (SERVO, {"controller": "k", "maximize": "k", "subject_to": "damping >= 0.5"}),
    "a norm": ("1/(s*(s-1))", {"controller": "PD", "minimize": "fro", "subject_to": "complementary_sensitivity <= 2"}),
    "sampled decay": (SAMPLED, {"controller": "k", "maximize": "decay"}),
    "sampled h2": (SAMPLED, {"controller": "k", "minimize": "h2"}),
    "sampled peak": (SAMPLED, {"controller": "k", "minimize": "hinf"}),
    "two loops, h2": (TWO_LOOPS, DIAGONAL | {"minimize": "h2"}),
    "two loops, hinf": (TWO_LOOPS, DIAGONAL | {"minimize": "hinf"}),
}


def saved(result, path):
    result.save_proof(path / "proof.json")
    assert verdict.verdict(path / "proof.json")[0] == 0
    return json.loads((path / "proof.json").read_text())


def is_confirmed(proof):
    try:
        return bool(verdict.confirm(copy.deepcopy(proof)))
    except (NoProof, Unproved):
        return False


@pytest.mark.parametrize("name", [pytest.param(x, marks=[pytest.mark.slow] * (x == "a norm")) for x in SAVED])
def test_a_saved_proof_confirms_its_bounds_and_no_false_ones(name, tmp_path):
    system, request = SAVED[name]
    design = ep.tune(system, **request, gap="0.01")
    proof = saved(design, tmp_path)
    low, high = map(float, proof["claim"]["bounds"])
    assert proof["claim"]["kind"] == "best" and low <= design.bounds[0] * 1.0001 and high >= design.bounds[1] * 0.9999
    for bounds in ([high * 1.001, high * 1.002], [low * 0.998, low * 0.999]):
        assert not is_confirmed(proof | {"claim": proof["claim"] | {"bounds": [f"{x:.12f}" for x in bounds]}})


def test_a_saved_proof_does_not_outlive_a_change_of_its_request(tmp_path):
    system, request = SAVED["margins"]
    proof = saved(ep.tune(system, **request, gap="0.01"), tmp_path)
    for measure, bound in (("gain_margin", "2"), ("phase_margin", "46"), ("phase_margin", "44"), ("gain_margin", "5")):
        assert not is_confirmed(proof | {"problem": proof["problem"] | {"specifications": [[measure, ">=", bound]]}})


def test_a_refuted_specification_is_saved(tmp_path):
    with pytest.raises(ep.Infeasible) as caught:
        ep.place("1/(s+1)^3", [], controller="k", others="stable", subject_to=["sensitivity <= 1.4", "k >= 2"])
    proof = saved(caught.value, tmp_path)
    assert proof["claim"]["kind"] == "none"
    assert not is_confirmed(proof | {"problem": proof["problem"] | {"specifications": [["sensitivity", "<=", "3"]]}})


def test_a_key_that_the_proof_does_not_use_cannot_put_words_in_the_statement(tmp_path):
    proof = saved(ep.tune(SERVO, controller="k", subject_to="gain_margin >= 2"), tmp_path)
    assert not is_confirmed(proof | {"problem": proof["problem"] | {"performance": "\nNo real controller meets it."}})
