"""The search's estimates against the exact measures, and its gradients against differences."""

import pytest
from flint import fmpq

import exactpole as ep
from exactpole import runtime
from exactpole.algebra.basics.complex_kinds import ComplexDyadic, ComplexFloats
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.table import MEASURES, Measured
from exactpole.convert.requests import pose, to_request, with_stable_others
from exactpole.methods.tuning.search.merit import Inequalities, Loops, Reading
from exactpole.methods.tuning.search.space import Space
from exactpole.methods.tuning.task import Task
from exactpole.reductions.canonical_form import in_canonical_form

TWO_LOOPS = ep.System("-1 2 0; -2 -1 1; 0 1 -3", "1 0; 1 1; 0 2", "1 0 1; 0 1 0")
CHANNELS = {"B1": "1 0; 0 1; 1 1", "C1": "1 0 0; 0 0 1; 0 0 0", "D12": "0 0; 0 0; 1 1"}
LOOPS = {
    "PID": ({"A": "(1 - s/4)/(s + 1)^3", "controller": "PID"}, ["2", "1", "0.8"]),
    "weighted PIDF": ({"A": "1/(s^2*(s + 4))", "controller": "PIDF", "setpoint_weight": "0.7"}, ["3", "1", "5", "0.1"]),
    "dead time": ({"A": "1/(s + 1)^2", "controller": "PI", "delay": 1}, ["0.7", "0.45"]),
    "sampled": ({"A": "1/(s + 1)^3", "controller": "PI", "sample_period": "0.5"}, ["0.9", "0.25"]),
    "feedthrough": ({"A": "(s^2 - s + 9)/(4*s^2 + 5*s + 8)"}, ["0.6"]),
    "two loops": ({"A": TWO_LOOPS, "controller": "PIDF"}, ["1", "3", "0.1", "0.2", "2", "4", "0.2", "0.1"]),
    "channels": ({"A": TWO_LOOPS, "feedback": "output", "performance": CHANNELS}, ["2", "-1", "1", "3"]),
    "integrators": ({"A": ep.System("0 1; -1 -1", "0; 1", "1 0"), "integral_action": True}, ["3", "1", "4"]),
    "compensator": ({"A": "1/(s^2 + s)", "order": 1}, ["4", "9", "5"]),
}


def task_of(keys):
    problem = pose(with_stable_others(to_request(keys)))
    return Task.of(in_canonical_form(problem) if problem.order else problem)


@pytest.mark.parametrize("numbers", [ComplexDyadic(), ComplexFloats()], ids=["rational", "float"])
@pytest.mark.parametrize("case", LOOPS)
def test_each_estimate_is_the_measure_and_has_its_gradient(case, numbers):
    task, x = task_of(LOOPS[case][0]), [fmpq(round(float(c) * 100), 100) for c in LOOPS[case][1]]
    exact, plant = FeedbackLoop.of(task.problem, task.controller(rational_point(x))), task.plants[0]
    skipped = {"gain"} | ({"damping", "undershoot", "h2"} if plant.delay else set()) | ({"h2"} if plant.D else set())
    direction, h = [fmpq((-2) ** (j % 3), 3) * c for j, c in enumerate(x)], fmpq(1, 10**5)
    with runtime.precision(128):
        loops = Loops(task, Space(task), numbers, 6, is_thorough=True)

        def read(name, step):
            moved = numbers.vector([c + step * d for c, d in zip(x, direction, strict=True)])
            return Reading(loops, moved, [numbers.scalar(1)] * len(x)).measure(name)

        for name in MEASURES.keys() - skipped:
            piece, value = read(name, 0), Measured(exact, name).nearest[0]
            if value == float("inf"):
                assert float(piece.value) > 1e9, name
                continue
            # The search joins a sampled response by straight lines.
            slack = 0.5 if plant.discrete and name.endswith("time") else 1e-6
            assert float(piece.value) == pytest.approx(value, rel=2e-3 if plant.delay else 1e-4, abs=slack), name
            change = float((read(name, h).value - read(name, -h).value) / numbers.scalar(2 * h))
            slope = float(numbers.dot(piece.slope(), numbers.vector(direction)))
            assert slope == pytest.approx(change, rel=2e-2, abs=1e-3 * (1 + value)), name


@pytest.mark.parametrize("numbers", [ComplexDyadic(), ComplexFloats()], ids=["rational", "float"])
def test_a_condition_is_missed_by_one_share_at_any_scale_and_has_its_gradient(numbers):
    task = task_of({"A": "1/(s + 1)^3", "controller": "PID", "subject_to": "kp^2 >= 4*ki*kd"})
    with runtime.precision(128):
        conditions = Inequalities(Space(task), numbers)
        for scale in (2**10, 2**20):
            x, direction = numbers.vector([scale, -scale, -scale]), numbers.vector([1, 2, -3])
            (miss,), (above,), (below,) = (conditions.misses(x + direction * (k * scale / 2**16)) for k in (0, 1, -1))
            assert float(miss.value) == pytest.approx(3 / 5, rel=1e-4)
            change = float(above.value - below.value) * 2**15 / scale
            assert float(numbers.dot(miss.slope(), direction)) == pytest.approx(change, rel=1e-4)
