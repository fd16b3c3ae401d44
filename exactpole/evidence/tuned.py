"""The saved proofs of requests with bounds on measures, or with an objective of `tune`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.checker import best
from exactpole.checker.statement import Statement
from exactpole.errors import no_saved_form
from exactpole.evidence.gain_witnesses import rows_of
from exactpole.evidence.statements import check_covered, stated
from exactpole.evidence.trees import nodes_of
from exactpole.methods.tuning.by_boxes import Refuted, refuted
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answer
from exactpole.model.best import Best
from exactpole.model.objectives import Goal
from exactpole.model.problem import Problem
from exactpole.model.requirements import Specification
from exactpole.model.system import Performance
from exactpole.reductions.canonical_form import in_canonical_form

Document = dict[str, Any]

# The checker shows a peak or a margin to be strictly within its bound, so the controller's own is widened by this.
_ROOM = fmpq(1, 10**12)
# A far bound that has no tree is proved anew, to this gap at least.
_GAP = fmpq(1, 100)


def is_tuned(problem: Problem) -> bool:
    return bool(problem.of_kind(Specification)) or isinstance(problem.objective, Goal)


def _is_known(wanted: Specification) -> bool:
    return best.MEASURES.get(wanted.measure) == (not wanted.is_upper)


def _text(p: fmpq_mpoly) -> str:
    return str(p).replace("x", "k_")


def _stated(task: Task) -> Document:
    """The objective is left to the caller."""
    problem, plant = task.problem, task.problem.plant
    plain = replace(problem, requirements=tuple(x for x in problem.requirements if not isinstance(x, Specification)))
    check_covered(plain)
    if "decay" in task.measures and not isinstance(plant.dt, fmpq | int):
        raise no_saved_form("its decay depends on a period that is not rational")
    written = stated(plain)
    written.setdefault("structure", [[*map(_text, row)] for row in problem.gain.rows])
    known = filter(_is_known, task.specifications)
    written["specifications"] = [[x.measure, "<=" if x.is_upper else ">=", str(x.bound)] for x in known]
    if {"hinf", "h2"} & set(task.measures):
        own = plant.performance or Performance(plant.B, plant.C, *[plant.feedthrough] * 3)
        written["performance"] = {key: rows_of(M) for key, M in vars(own).items()}
    return written


def _ordered(written: Document, values: Any) -> list[Any]:
    """One for each of the problem's unknowns, in the checker's order."""
    names = Statement({key: value for key, value in written.items() if key not in best.OWN_KEYS}).names
    return [values[int(name[2:])] for name in names]


def _tree(task: Task, written: Document, carried: Any, level: fmpq | None, near: Any, floats: bool) -> Document:
    found = carried if isinstance(carried, Refuted) else refuted(task, level, near, floats)
    if found is None:
        raise no_saved_form("no tree of boxes was found that rules out every other controller")

    def listed(name: Any) -> Any:
        return [*map(listed, name)] if isinstance(name, tuple) else name

    chart = {"chart": [*map(str, _ordered(written, found.images))], "equations": [*map(str, found.equations)]}
    return {"tree": chart | {"nodes": nodes_of(found.roots, fmpq(1), listed)}}


def _confirmed(written: Document, claim: Document, evidence: Document) -> Document:
    best.confirm(proof := {"format": best.FORMAT, "problem": written, "claim": claim, "evidence": evidence})
    return proof


def of_design(answer: Answer, floats: bool) -> Document:
    task, point, bounds = Task.of(answer.posed), answer.controller.point, answer.bounds
    if task.problem.order:
        raise no_saved_form("its compensator is not given by its coefficients")
    written = _stated(task)
    others = [str(x) for x in task.specifications if not _is_known(x)]
    if others or (task.measure and task.measure not in best.MEASURES):
        raise no_saved_form(f"the checker does not know {others[0] if others else task.measure}")
    if (x := point.map(task.problem.gain.unknowns_in(ring(len(point)).gens())).rational) is None:
        raise no_saved_form("with bounds on measures, the controller must be rational")
    gain = [[[str(p(*x))] * 2 for p in row] for row in task.problem.gain.rows]
    claim, evidence = {"kind": "one", "gains": [gain]}, {"unknowns": [*map(str, _ordered(written, x))]}
    if not isinstance(bounds, Best):
        return _confirmed(written, claim, evidence)
    goal, sign = task.goal, -1 if task.goal.is_maximised else 1
    far, own = (None if end is None else sign * end for end in (bounds.low, bounds.high)[::sign])
    if own is None:
        raise no_saved_form("its objective is infinite")
    written["objective"] = [
        "maximize" if sign < 0 else "minimize",
        _text(goal.cost) if isinstance(goal.cost, fmpq_mpoly) else goal.cost,
    ]
    if far is not None and (far > 0 or sign < 0 or isinstance(goal.cost, fmpq_mpoly)):
        far = far if isinstance(answer.evidence, Refuted) else min(far, own - abs(own) * _GAP)
        evidence |= _tree(task, written, answer.evidence, far, x, floats)
    ends = [None if far is None else decimal_text(sign * far, 18, up=sign < 0, plain=True)]
    ends.append(decimal_text(sign * (own + abs(own) * _ROOM), 18, up=sign > 0, plain=True))
    return _confirmed(written, claim | {"kind": "best", "bounds": ends[::sign]}, evidence)


def of_refusal(problem: Problem, reason: Any, floats: bool) -> Document:
    """Bounds that the checker does not know are left out, for no controller meets even the rest."""
    if problem.order and min(problem.gain.shape) > 1:
        raise no_saved_form("no one form covers the compensators with several inputs and outputs")
    problem = replace(in_canonical_form(problem) if problem.order else problem, objective=None)
    task = Task.of(problem)
    kept = tuple(x for x in problem.requirements if not isinstance(x, Specification) or _is_known(x))
    if len(kept) < len(problem.requirements) or task.problem.others == "free":
        task, reason = Task.of(replace(problem, requirements=kept)), None
    written = _stated(task)
    return _confirmed(written, {"kind": "none", "gains": []}, _tree(task, written, reason, None, None, floats))
