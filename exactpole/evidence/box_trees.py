"""The saved proof that one controller keeps the poles of all its plants in a region."""

from __future__ import annotations

from typing import Any

from flint import fmpq, fmpq_poly

from exactpole.algebra.basics.polys import from_univariate
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.checker import tolerances
from exactpole.errors import no_saved_form
from exactpole.evidence.statements import stated
from exactpole.model.answers import Answer
from exactpole.model.families import Family, Plants, common_region
from exactpole.model.problem import Problem
from exactpole.model.requirements import Poles
from exactpole.real.boxes.box import Box
from exactpole.real.boxes.exclusion import Claim, Open, tree

_INSTEAD = "loop(system, design).save_proof saves that the controller is stable for every plant"


def of_design(answer: Answer) -> dict[str, Any]:
    problem = answer.posed
    (plants,), region = problem.of_kind(Plants), common_region(problem)
    if more := [x.name for x in problem.requirements if not isinstance(x, Poles | Plants)]:
        raise no_saved_form(f"for several plants, only poles and regions have one, and not {more[0]}; {_INSTEAD}")
    if answer.bounds or getattr(answer, "best", None):
        raise no_saved_form(f"for several plants, the bounds on an objective have none; {_INSTEAD}")
    if region is None:
        raise no_saved_form("it does not claim that every loop is stable")
    if any(family.plant.delay for family in plants.families):
        raise no_saved_form("a plant has a dead time")
    own = stated(Problem(problem.plant, problem.gain, (Poles(problem.target, region),)))
    written = {"plants": [*map(_plant, plants.families)]} | {
        key: own[key] for key in ("others", "dt", "poles") if own.get(key)
    }
    written["controller"] = _controller(FeedbackLoop.of(problem, answer.controller))
    families, where = tolerances.read(written)
    trees = [[_tree(*pair, family.box) for pair in family.claims(where)] for family in families]
    proof = {"format": tolerances.FORMAT, "problem": written, "claim": {"kind": tolerances.KIND}}
    tolerances.confirm(proof := proof | {"evidence": {"trees": trees}})
    return proof


def _plant(family: Family) -> dict[str, Any]:
    written: dict[str, Any] = {
        key: [[*map(str, row)] for row in M.tolist()] for key, M in zip("ABCD", family.plant.matrices, strict=True)
    }
    for name, i, j, top, bottom in family.entries:
        if name in written:
            written[name][i][j] = str(top) if bottom.is_one() else [str(top), str(bottom)]
    box = [[str(low), str(high)] for low, high in zip(family.low, family.high, strict=True)]
    return {"names": [*family.names], "box": box} | written


def _controller(loop: FeedbackLoop) -> dict[str, Any]:
    if loop.point is not None:
        raise no_saved_form("for several plants the controller must be rational; quantize it first")
    if loop.law is None:
        width, x = loop.controller.outputs + loop.controller.order, [*map(str, loop.entries)]
        return {"gain": [x[first : first + width] for first in range(0, len(x), width)]}

    def text(coefficients: Any) -> str:
        return str(from_univariate(fmpq_poly([*map(loop.value, coefficients)]), 0, 1)).replace("x0", "s")

    return {"numerators": [text(loop.law.numerator)], "denominators": [text(loop.law.denominator)]}


def _tree(first: Any, second: Any, sides: list[list[fmpq]]) -> list[Any]:
    low, high = zip(*sides, (fmpq(0), fmpq(1)), strict=True)
    if isinstance(nodes := tree(Claim(first, second, Box(low, high)), bits=400), Open):
        why = "a pole of some plant is on the edge of the region" if nodes.is_tie else "its tree of boxes is too large"
        raise no_saved_form(why)
    return [node if isinstance(node, int) else [*map(str, node)] for node in nodes]
