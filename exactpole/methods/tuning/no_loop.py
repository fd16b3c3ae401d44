"""A proof that no controller of the form even keeps the poles where they must be.

Cuts on boxes admit poles on the edge of stability, so they cannot refute a PI controller for a double integrator. The
decomposition decides strict conditions too, for a few unknowns. See docs/proofs/tuning.md.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from exactpole import runtime
from exactpole.errors import InputError, Undecided
from exactpole.methods.tuning.specified_sets import LoopConditions
from exactpole.methods.tuning.task import Task
from exactpole.model.families import on_plant
from exactpole.model.regions import stable
from exactpole.model.requirements import Specification
from exactpole.real.cells import quantifiers
from exactpole.real.cells.logic import all_of
from exactpole.runtime.work import SECOND, Exhausted

_MOST_UNKNOWNS, _MOST_STATES = 4, 12


def why_no_loop(task: Task) -> str | None:
    """The proof in a sentence, or None. The bounds on measures are left out, which can only add controllers."""
    problem = task.problem
    region = task.region or (stable(problem.is_discrete) if task.needs_stability else None)
    if region is None or problem.gain.unknowns > _MOST_UNKNOWNS or problem.states > _MOST_STATES:
        return None
    if any(plant.delay for plant in task.plants):
        return None
    plain = replace(problem, requirements=tuple(x for x in problem.requirements if not isinstance(x, Specification)))
    others = (on_plant(plain, plant).with_poles(plain.target**0, region) for plant in task.plants[1:])
    with suppress(Exhausted, InputError, Undecided), runtime.metered(2 * SECOND):
        formulas = [LoopConditions(x).meeting_all() for x in (plain.with_poles(plain.target, region), *others)]
        if not quantifiers.samples(all_of(formulas), problem.gain.unknowns):
            what = "gives a stable loop" if region.strict else "keeps the poles in their region"
            limited = ", under the conditions on them" * bool(problem.equations or problem.inequalities)
            return f"A decomposition of the space of unknowns shows that none even {what}{limited}."
    return None
