"""Where the form is any state feedback, linear algebra gives gains with the poles that are wanted."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq, fmpq_poly

from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.analysis.controllability import decompose
from exactpole.methods.state import state_gain
from exactpole.methods.tuning.task import Task
from exactpole.model.problem import Options
from exactpole.model.regions import HalfPlane, Sector, stable
from exactpole.model.requirements import Poles

_SEEDS = 3


def _placing(task: Task, poles: Poles, seed: int, floats: bool) -> list[fmpq]:
    """The unknowns. They are exact where the gain is rational and short."""
    problem = replace(task.problem, requirements=(poles,), objective=None, observer=None)
    point = state_gain.place(problem, Options(seed=seed, floats=floats)).controller.point
    entries = (point.rational if problem.states <= 16 else None) or [x.mid().fmpq() for x in point.balls(256)]
    return [*map(constant_term, problem.gain.unknowns_in([*map(ring(1).constant, entries)]))]


def starts(task: Task, options: Options) -> list[list[fmpq]]:
    """Gains that have the poles that are given; or, for the decay of a sampled loop, the deadbeat one."""
    problem = task.problem
    if not task.feeds_every_state or problem.plant.delay:
        return []
    if problem.target.degree():
        others = stable(problem.is_discrete) if problem.others == "free" and task.needs_stability else problem.others
        return [_placing(task, Poles(problem.target, others), options.seed + k, options.floats) for k in range(_SEEDS)]
    if task.measure == "decay" and problem.is_discrete:
        count = decompose(problem.plant.A, problem.plant.B).dimension
        return [_placing(task, Poles(fmpq_poly([0, 1]) ** count, "free"), options.seed, options.floats)]
    return []


def fast_gain(task: Task, options: Options, rate: fmpq) -> list[fmpq] | None:
    """One with distinct real poles beyond a rate, if gains for every larger rate meet the request too."""
    problem, plant = task.problem, task.problem.plant
    if task.measure != "decay" or not task.feeds_every_state or plant.discrete or plant.delay:
        return None
    if problem.target.degree() or problem.equations or problem.inequalities or len(task.plants) > 1:
        return None
    parts = task.region.parts if task.region else ()
    if not all(isinstance(part, HalfPlane | Sector) for part in parts):
        return None
    if any(x.is_upper or x.measure not in ("decay", "damping") for x in task.specifications):
        return None
    if decompose(plant.A, plant.B).dimension < plant.states:
        return None
    edges = (abs(x) for part in parts for x in part.corners)
    first = 1 + int(max(rate, *edges, *(x.bound for x in task.specifications), fmpq(0)).ceil())
    target = fmpq_poly([1])
    for k in range(plant.states):
        target *= fmpq_poly([first * (1 + k), 1])
    return _placing(task, Poles(target), options.seed, options.floats)
