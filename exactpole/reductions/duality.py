"""An observer's gain as the transpose of a state feedback for the dual plant."""

from dataclasses import replace

from exactpole.errors import InputError
from exactpole.model.answers import Answer
from exactpole.model.forms import Gain
from exactpole.model.problem import Options, Problem
from exactpole.reductions import Solver


def one(problem: Problem, options: Options, solve: Solver) -> Answer:
    if problem.plant.E is not None and problem.others == "keep":
        raise InputError('An observer for a descriptor plant cannot take others="keep". Give every pole, or a region.')
    dual = replace(problem, plant=problem.plant.dual, form=Gain.full(*problem.gain.shape[::-1]), observer=None)
    answer = solve.one(dual, options)
    proof = f"K is the transpose of a state feedback for the dual pair (A^T, C^T), in whose terms: {answer.proof}"
    return replace(answer, controller=answer.controller.transposed, proof=proof, problem=problem)
