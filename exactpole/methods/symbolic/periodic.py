"""Feedback for a periodic plant whose data hold formulas.

From each step on, the closed loop's monodromy matrix is a state feedback of the lifted pair there. So what rules one
of those out rules out every periodic gain.
"""

from __future__ import annotations

from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import Undecided
from exactpole.methods.symbolic import one_row
from exactpole.methods.symbolic.formula_gains import infeasible
from exactpole.methods.symbolic.linear_constraints import Obstacle
from exactpole.methods.symbolic.luenberger import place_canonical
from exactpole.model.answers import Answer
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.problem import Options, Problem

_HOW = "their polynomial is that of the closed loop's monodromy matrix, which is linear in one row of one gain."


def place(problem: Problem, options: Options) -> Answer:
    """One gain for each step. Where one step and one input can do it all, the others have none."""
    loop, period = GeneralLoop(problem), len(problem.plant.steps)
    choices = [(k,) for k in reversed(range(period))]
    for seed in (None, options.seed):
        is_given = problem.others is None and seed is None
        for target, notes in [(loop.target, ())] if is_given else _completions(problem, loop):
            for start in one_row.starts(loop, period, choices, seed):
                if found := one_row.in_one_row(lambda K: loop.lifted(K).A.charpoly, start, target):
                    return one_row.answer(loop, *found, _HOW, notes)
    raise Undecided(
        "No periodic gain was found that differs from a general one in a single step, and it is not proved that there "
        "is none. Give the symbols values, and round the constants to decimals."
    )


def _completions(problem: Problem, loop: GeneralLoop) -> list[tuple[Row, tuple[str, ...]]]:
    """The polynomial of a state feedback for each lifted pair, those with the fewest poles of our choice first."""
    found, steps, n = [], loop.steps, problem.states
    for first in range(len(steps)):
        A, B = loop.A.eye(n), loop.A.zeros(n, 0)
        for step, inputs in steps[first:] + steps[:first]:
            A, B = step @ A, Mat.blocks([[step @ B, inputs]])
        pair = Realisation(A, B, A.eye(n), A.zeros(n, B.width))
        if isinstance(own := place_canonical(loop, pair, loop.target, problem.others, True, "unreachable"), Obstacle):
            raise infeasible(own.reason, loop.conditions(own.regular))
        found.append((loop.target if problem.others is None else (A - B @ own.K).charpoly, own.notes))
    distinct = {notes: (target, notes) for target, notes in found}
    return sorted(distinct.values(), key=lambda pair: str(pair[1]).count(","))
