"""A plant with feedthrough as one without, for the methods whose equations do not hold D.

With a free direct term the plant without feedthrough is solved as it is, which keeps its linear algebra and its counts.
Its solutions are the K0 of `analysis/feedthrough.py`, and perhaps ill-posed ones. Otherwise `_lifted` decides.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from exactpole.algebra.basics.polys import constants, embed
from exactpole.algebra.basics.ring_matrices import product
from exactpole.analysis.feedthrough import absorbing
from exactpole.errors import NotFinite
from exactpole.model.answers import Answer, Answers
from exactpole.model.charpoly import return_difference
from exactpole.model.forms import Compensator, Gain
from exactpole.model.problem import Options, Problem

_HOW = " That is for y - D u; the controller for y follows from it exactly, and the loop is well-posed."


def plain(problem: Problem) -> Problem:
    return replace(problem, plant=replace(problem.plant, D=None))


def _lifted(problem: Problem) -> Problem:
    """A problem without feedthrough whose solutions are just the K0. Their entries follow the caller's unknowns."""
    (m, p), own = problem.gain.shape, problem.gain.unknowns
    n = own + m * p
    K, K0 = (
        [[embed(x, n, first) for x in row] for row in g.rows]
        for g, first in ((problem.gain, 0), (Gain.full(m, p), own))
    )
    left = product(return_difference(K, constants(problem.plant.feedthrough, n)), K0)
    tied = [a - b for pair in zip(left, K, strict=True) for a, b in zip(*pair, strict=True)]
    gain = Gain(tuple(map(tuple, K0)), n)
    return plain(problem).with_unknowns(
        Compensator(gain, problem.order) if problem.order else gain,
        [*(embed(x, n) for x in problem.equations), *tied],
        [embed(x, n) for x in problem.inequalities],
    )


def restored(problem: Problem, answer: Answer | None) -> Answer | None:
    """An answer for the plant without its feedthrough as one for the plant; None if that is ill-posed."""
    if answer is None or problem.plant.D is None:
        return answer
    controller = absorbing(answer.controller, -problem.plant.D)
    if controller is None:
        return None
    return replace(answer, controller=controller, proof=answer.proof + _HOW, problem=problem)


def one(problem: Problem, options: Options, solve: Callable[[Problem, Options], Answer]) -> Answer:
    """What is ruled out without feedthrough is ruled out with it."""
    found = restored(problem, solve(plain(problem), options)) if problem.is_unconstrained else None
    found = found or restored(problem, solve(_lifted(problem), options))
    assert found is not None
    return found


def every(problem: Problem, place_all: Callable[..., Answers]) -> Answers:
    """Every controller, by a method that leaves the ill-posed ones out of its count when it is told D."""
    found, D = None, problem.plant.feedthrough
    if problem.is_unconstrained:
        with suppress(NotFinite):  # perhaps only the ill-posed ones are infinitely many
            found = place_all(plain(problem), D=D)
    found = found or place_all(_lifted(problem))
    controllers = tuple(filter(None, (absorbing(controller, -D) for controller in found.controllers)))
    return replace(found, controllers=controllers, proof=found.proof + _HOW, rur=None)
