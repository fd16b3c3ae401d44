"""Random loops of every form, each under a planted controller. Whatever speaks of all controllers must agree with it.

Its measures come from their own enclosures, which the cuts, the formulas of sets and the checker do not use.
"""

from dataclasses import replace
from itertools import count
from random import Random

import pytest
from flint import ctx, fmpq, fmpq_mat
from sympy import Rational

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.measures.table import MEASURES
from exactpole.checker import best, measures
from exactpole.convert.requests import pose, to_request, with_stable_others
from exactpole.evidence import tuned
from exactpole.methods.tuning import convex_bounds, explicit_decay, plain_bounds
from exactpole.methods.tuning.better_controllers import BetterControllers, Chart
from exactpole.methods.tuning.exact_test import proved
from exactpole.methods.tuning.specified_sets import LoopConditions
from exactpole.methods.tuning.task import Task
from exactpole.model.objectives import Goal
from exactpole.model.requirements import Specification
from exactpole.real.cells import quantifiers
from exactpole.reductions.canonical_form import in_canonical_form

GAP, STEP = fmpq(1, 100), fmpq(1, 1000)
NAMES = ("decay", "gain_margin", "gain_margin_down", "phase_margin", "sensitivity", "hinf", "h2")


def random_problem(random):
    def matrix(rows, columns, below=1, share=1.0):
        return [
            [Rational(random.randint(-3, 3), below) * int(random.random() < share) for _ in range(columns)]
            for _ in range(rows)
        ]

    dt, delay = random.choice([(0, 0), (0, 0), ("1/2", 0), (0, "1/2")])
    n, (m, p), v = random.randint(1, 3), random.choice([(1, 1), (1, 1), (2, 2), (1, 2)]), "z" if dt else "s"
    channels = {"B1": matrix(n, 2), "C1": matrix(2, n), "D12": matrix(2, m)}
    channels |= {"D21": matrix(p, 2, share=random.choice([0, 1])), "D11": matrix(2, 2, share=random.choice([0, 0, 1]))}
    D = matrix(p, m, 4, share=0 if delay else random.choice([0, 0, 1]))
    plant = ep.System(matrix(n, n, 5), matrix(n, m), matrix(p, n), D, dt=dt, delay=delay, performance=channels)
    laws = {(1, 1): ["PI", "PID", "PIDF", f"k*({v} + a)/({v} + b)", f"k + a*{v}"], (2, 2): ["PI"]}.get((m, p), [])
    forms = [{"feedback": "output"}, {"feedback": "output", "order": 1}, *({"controller": law} for law in laws)]
    problem = pose(with_stable_others(to_request(random.choice(forms), A=plant)))
    return in_canonical_form(problem) if problem.order else problem


def planted(seed):
    """A problem with at most four unknowns, and values of them that give a stable loop."""
    for attempt in count():
        problem = random_problem(random := Random(f"{seed} {attempt}"))
        for _ in range(8 * (problem.gain.unknowns <= 4)):
            x = [fmpq(random.randint(-12, 12) or 1, random.choice([4, 16])) for _ in range(problem.gain.unknowns)]
            if proved(Task.of(problem), rational_point(x), GAP):
                return problem, x
    raise AssertionError


def costs(problem, x):
    """Each measure that the loop has a finite value of, as the objective of a task, with a bound on its cost."""
    for name in NAMES:
        task = Task.of(replace(problem, objective=Goal(name, MEASURES[name].more_is_better, name)))
        try:
            found = proved(task, rational_point(x), GAP)
        except (ep.InputError, ep.Undecided):
            continue
        if found and found.cost is not None:
            yield name, task, found.cost


SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 120))]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_and_no_cut_rules_out_the_planted_controller(seed):
    problem, x = planted(seed)
    tasks = [(task, cost) for _, task, cost in costs(problem, x) if task.reduced.n]
    assert tasks
    for task, cost in tasks:
        for bound in (plain_bounds.bound, convex_bounds.h2, convex_bounds.hinf, explicit_decay.bound):
            assert (far := bound(task, GAP)) is None or far.cost <= cost
        y = (chart := Chart(task, x)).coordinates(x)
        for cut in BetterControllers(chart, cost, [y]).cuts(chart.boxes[0], []):
            values = fmpq_mat([[p(*y) for p in row] for row in cut.form])
            assert all(c >= 0 for c in (-values).charpoly().coeffs()), cut.name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_and_the_sets_change_their_verdict_at_the_planted_value(seed):
    problem, x = next(found for k in count() if not (found := planted(f"{seed} {k}"))[0].plant.delay)
    conditions = LoopConditions(problem, [*map(ring(1).constant, x)])
    for name, task, cost in costs(problem, x):
        is_lower, written = task.goal.is_maximised, tuned._stated(task)
        for level, is_met in ((cost + STEP, True), (cost - STEP, False)):
            bound = measures.Bound(name, -level if is_lower else level, is_lower)
            with ctx.workprec(512):
                assert measures.meets(best._read(written)[0], tuned._ordered(written, x), bound) == is_met, name
            if name != "phase_margin" and not (name == "decay" and problem.is_discrete):
                for is_upper in (True, False):
                    formula = conditions.meeting(Specification(name, bound.value, is_upper))
                    assert bool(quantifiers.samples(formula, 1)) == (is_met == (is_upper != is_lower)), name
