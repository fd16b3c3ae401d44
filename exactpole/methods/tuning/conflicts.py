"""A request that no controller seems to meet, taken apart: each wish is dropped in turn, and approached instead."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term
from exactpole.analysis.measures.table import MEASURES
from exactpole.methods.tuning.task import Task
from exactpole.model.objectives import Goal
from exactpole.model.regions import stable
from exactpole.model.requirements import Conditions, PositiveFilter, Requirement, Specification, written


class Wish(NamedTuple):
    """A requirement, which says that the cost of its `goal` is at most `cost`. It stands for these `parts` of a task:
    a specification, or polynomials that must not be negative."""

    text: str
    goal: Goal
    cost: fmpq
    parts: tuple[Specification | fmpq_mpoly, ...]


def wishes(task: Task) -> list[Wish]:
    found = [
        Wish(str(x), Goal("max" if x.measure == "gain" else x.measure, not x.is_upper, x.measure), cost, (x,))
        for x in task.specifications
        for cost in [x.bound if x.is_upper else -x.bound]
        if x.is_upper != MEASURES[x.measure].more_is_better
    ]
    return [*found, *_of_conditions(task)]


def _of_conditions(task: Task) -> Iterator[Wish]:
    gain = task.problem.gain
    own = (x for x in task.problem.of_kind(Conditions) if not isinstance(x, PositiveFilter))
    left = [p for conditions in own for p in conditions.inequalities]
    for limit in [*dict.fromkeys(constant_term(p - gain.entries[0]) for p in left)]:
        parts = [limit + sign * entry for entry in gain.entries for sign in (1, -1)]
        if len(parts) > 2 and all(p in left for p in parts):
            left = [p for p in left if p not in parts]
            yield Wish(f"gain <= {written(limit)}", Goal("max", False, "gain"), limit, tuple(parts))
    for p in (p for p in left if not p.is_constant()):
        scale = p.leading_coefficient()
        cost, bound = (p - constant_term(p)) / scale, -constant_term(p) / scale
        text = str(cost.context().get(tuple(map(str, gain.names)), "degrevlex").from_dict(cost.to_dict()))
        shown = f"{text} {'>=' if scale > 0 else '<='} {written(bound)}"
        yield Wish(shown, Goal(cost, bool(scale > 0), text), -bound if scale > 0 else bound, (p,))


def approaching(task: Task, wish: Wish, dropped: list[Wish]) -> Task:
    """The task of coming nearest to a wish, without those that are `dropped`. A loop that had to be stable still is."""
    parts = [part for each in dropped for part in each.parts]
    polys = [p for p in parts if isinstance(p, fmpq_mpoly)]

    def rest(x: Requirement) -> Requirement | None:
        if isinstance(x, Conditions):
            return replace(x, inequalities=tuple(p for p in x.inequalities if p not in polys))
        return None if any(x is part for part in parts) else x

    problem = task.problem
    if task.needs_stability and problem.others == "free":
        problem = problem.with_poles(problem.target, stable(problem.is_discrete))
    requirements = tuple(filter(None, map(rest, problem.requirements)))
    return replace(task, problem=replace(problem, requirements=requirements, objective=wish.goal))
