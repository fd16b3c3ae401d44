"""The loop that a report says how to build follows its reference, with the step that the report gives."""

import json

import control
import numpy as np
import pytest

from exactpole.cli.calls import answer
from exactpole.cli.reports import Style

PLANT = {"A": "0 1; -2 -1", "B": "0; 1", "C": "1 0", "poles": "-1+2i, -1-2i", "reference_gain": "true"}


def report(command="place", **options):
    return json.loads(answer(command, PLANT | options, Style(True, None), False))


@pytest.mark.parametrize("D", [0, 0.5])
@pytest.mark.parametrize("more", [{}, {"quantize": "2^-6"}, {"reference_gain": "1 0.25"}])
@pytest.mark.parametrize("observer", [{"observer_poles": "-4, -5"}, {"observer_poles": "-4", "reduced": True}])
def test_a_regulator_follows_its_reference_as_the_report_wires_it(observer, more, D):
    found = report(D=str(D), **observer, **more)
    F, G, H, K, Nu, Nz = (np.array(found[name]) for name in ("F", "G", "H", "K", "Nu", "Nz"))
    A, B, C = np.array([[0, 1], [-2, -1]]), np.array([[0], [1]]), np.array([[1, 0]])
    Cy, Dy = (np.array([[1, 0.25]]), 0) if "reference_gain" in more else (C, D)

    def closed(to_u, to_z):
        u = np.hstack([-K @ C, -H, to_u]) / (1 + K * D)
        x = np.hstack([np.eye(2), np.zeros((2, len(F) + 1))])
        rows = np.vstack([A @ x + B @ u, G @ (C @ x + D * u) + np.hstack([np.zeros((len(F), 2)), F, to_z])])
        y = Cy @ x + Dy * u
        return control.ss(rows[:, :-1], rows[:, -1:], y[:, :-1], y[:, -1:])

    if "N" in found:
        assert closed(np.array(found["N"]), 0 * Nz).dcgain() == pytest.approx(1)
    else:  # the compensator integrates, and cancels what is added to u alone
        assert np.linalg.det(F) == 0
    assert closed(Nu, Nz).dcgain() == pytest.approx(1)
    step = np.array(control.step_response(closed(Nu, Nz), np.linspace(0, 5, 1001)).outputs)
    assert 100 * (step.max() - 1) == pytest.approx(found["measures"]["overshoot"], abs=0.02)


def test_the_step_of_a_controller_is_said_not_to_be_that_of_its_reference_gain():
    assert any("with no N" in note for note in report(controller="PD")["notes"])
    assert any(
        "reference_gain was ignored" in x for x in report("margins", controller="PD", reference_gain="1 1")["notes"]
    )


def test_a_reference_gain_is_said_to_be_for_one_of_the_plants():
    found = report(A="0 1; -k -1", uncertain="k: 1 3", feedback="state")
    assert found["N"] == [[5]] and any("centre of the box" in note for note in found["notes"])
