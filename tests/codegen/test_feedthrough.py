"""Compiled code around a plant with feedthrough, which is read before the new input is applied."""

import control
import numpy as np
import pytest
import sympy as sp
from compiled import stepper

import exactpole as ep

ONE = ep.System("0 1; -1 -2", "0; 1", "1 0.5", "0.8").sample("0.1")
TWO = ep.System("-1 0.5 0; 0 -2 1; 0.3 0 -1", "1 0; 0 1; 1 1", "1 0 0; 0 1 0", "0.5 0.1; 0 0.3").sample("0.1")
DESIGNS = {
    "PI": (ONE, [0.9, 0.85], {"controller": "PI", "others": "stable"}),
    "compensator": (ONE, [0.8, 0.7, 0.6], {"order": 1, "feedback": "output"}),
    "integral action": (ONE, [0.8, 0.7, 0.85, 0.75], {"order": 1, "integral_action": True, "feedback": "output"}),
    "regulator": (ONE, [0.8, 0.7], {"observer_poles": [0.5, 0.55]}),
    "reduced": (ONE, [0.8, 0.7, 0.85], {"observer_poles": [0.5], "reduced": True, "integral_action": True}),
    "two inputs": (TWO, [0.8, 0.7, 0.75], {"feedback": "output"}),
}


def response(step, plant, r=1, count=300):
    """The output just after each input is applied."""
    A, B, C, D = (np.array(M, float) for M in (plant.A, plant.B, plant.C, plant.D))
    x, u, outputs = np.zeros(len(A)), np.zeros(B.shape[1]), []
    for _ in range(count):
        u = step(C @ x + D @ u, [r] * len(C))
        outputs.append(C @ x + D @ u)
        x = A @ x + B @ u
    return np.array(outputs).T


def designed(design, count=300):
    loop = design.tracking_loop()
    return control.forced_response(loop, U=np.ones((loop.ninputs, count))).outputs


@pytest.mark.parametrize("kind", DESIGNS)
def test_the_compiled_loop_is_the_designed_one(kind, tmp_path):
    plant, poles, keys = DESIGNS[kind]
    design = ep.place(plant, poles, **keys)
    assert np.allclose(response(stepper(tmp_path, design.to_c("control")), plant), designed(design))
    limited = stepper(tmp_path, design.to_c("control", "float", limits=0.9))
    assert np.allclose(response(limited, plant)[:, -1], 1, atol=1e-4)


def test_in_integers(tmp_path):
    design = ep.place(ONE, [0.9, 0.85], controller="PI", others="stable").quantize(step=2**-8)
    step = stepper(tmp_path, design.to_c("control", "int16"))
    assert np.allclose(response(lambda y, r: step(np.round(y), r), ONE, 1000), 1000 * designed(design), atol=5)


def test_a_high_gain_that_would_grow_tenfold_at_each_step(tmp_path):
    plant = ep.System("(s + 2)/(s + 1)")
    step = stepper(tmp_path, ep.loop(plant, 10).to_c("control", period=0.05))
    assert response(step, plant.sample("0.05"))[0, -1] == pytest.approx(20 / 21)


def test_a_schedule(tmp_path):
    d = sp.Symbol("d", positive=True)
    design = ep.place(ep.System("0.5", "1", "1", [[d]], dt=True), [0.6, 0.7], controller="PI")
    step, plant = stepper(tmp_path, design.to_c("control")), ep.System("0.5", "1", "1", "3", dt=True)
    assert np.allclose(response(lambda y, r: step(y, r, [3]), plant), designed(design.subs({d: 3})))


def test_each_plant_is_read_with_its_own_feedthrough():
    """The code is made for d = 3. For any other it has a pole near 2 (3 - d) / 7, which the design has not."""

    def design(other):
        return ep.loop([ep.System("0.5", "1", "1", d, dt=True) for d in (3, other)], 2)

    assert "is stable, for all 2 systems" in design(4).to_c("control")
    assert design(8).is_stable
    with pytest.raises(ep.InputError, match=r"feedthrough.*loses stability"):
        design(8).to_c("control")


def test_a_region_is_not_claimed_of_the_poles_at_zero():
    design = ep.place(ONE, [], controller="PI", others=ep.Disc("0.1", "0.88"))
    assert "all its poles but 2" in " ".join(design.to_c("control").replace("*", "").split())
