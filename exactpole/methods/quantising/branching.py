"""A point of a grid that meets a problem, or the proof that there is none, by branching on the entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq

from exactpole import runtime
from exactpole.errors import Infeasible, Undecided
from exactpole.methods.table import Question, solve
from exactpole.model.number_grids import Grid
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Conditions

Range = tuple[fmpq | None, fmpq | None]

_MOST_BOXES = 300
# The work on a box that no step within it counts.
_FOR_A_BOX = 5000


def branch(problem: Problem, grid: Grid, admits: Callable[[tuple[fmpq, ...]], bool]) -> tuple[fmpq, ...] | None:
    """Entries of the form's gain that are admitted; or None, which proves that there are none on the grid.

    All that is admitted must meet the `problem`. Theorem: every point of the grid is always in one of the boxes, or in
    one that was closed. A box is closed if it is proved to hold no real controller, or is one point that is refused.
    """
    entries = problem.gain.entries
    boxes: list[list[Range]] = [[(None, None)] * len(entries)]
    for _ in range(_MOST_BOXES):
        if not boxes:
            return None
        runtime.spend(_FOR_A_BOX)
        box = boxes.pop()
        loose = [j for j, (low, high) in enumerate(box) if low is None or low != high]
        inside = _inside(problem, box) if loose else [low for low, _ in box if low is not None]
        if inside is None:
            continue
        point = tuple(_clipped(grid.nearest(x), *ends) for x, ends in zip(inside, box, strict=True))
        if admits(point):
            return point
        if loose:
            j = max(loose, key=lambda j: abs(inside[j] - point[j]) / (grid.spacing(inside[j]) or 1))
            (low, high), x = box[j], point[j]
            parts = [(low, grid.below(x))] * (low != x) + [(grid.above(x), high)] * (high != x) + [(x, x)]
            boxes += [[*box[:j], part, *box[j + 1 :]] for part in parts]
    raise Undecided(f"{_MOST_BOXES} boxes were not enough.")


def _inside(problem: Problem, box: list[Range]) -> list[fmpq] | None:
    """About a real controller in the box. None if there is proved to be none."""
    equations, inequalities = [], []
    for entry, (low, high) in zip(problem.gain.entries, box, strict=True):
        if low is not None and low == high:
            equations.append(entry - low)
        else:
            inequalities += [*([] if low is None else [entry - low]), *([] if high is None else [high - entry])]
    more = [Conditions(tuple(equations), tuple(inequalities))] if equations or inequalities else []
    posed, quiet = replace(problem, requirements=(*problem.requirements, *more)), Options(offer=lambda answer: None)
    try:
        answer = solve(Question.ONE, posed, quiet)
    except Infeasible:
        return None
    return [x.ball(96).mid().fmpq() for x in answer.controller.point.coordinates]


def _clipped(x: fmpq, low: fmpq | None, high: fmpq | None) -> fmpq:
    return low if low is not None and x < low else high if high is not None and x > high else x
