"""State feedback with irrational constants, where its formulas would be too long to find or to read.

With several inputs, the gain of a rational neighbour is corrected through one of them until it is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import Any

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.analysis.ackermann_gain import AckermannGain
from exactpole.errors import Infeasible
from exactpole.fields import data
from exactpole.fields.constants import approximate
from exactpole.fields.deferred_formulas import WORK_FOR_FORMULAS
from exactpole.fields.one_field import OneField
from exactpole.methods.free_poles import filled
from exactpole.model.answers import Answer, Controller, Numbers
from exactpole.model.forms import Gain
from exactpole.model.objectives import Conditioning
from exactpole.model.problem import Options, Problem
from exactpole.reductions import Solver

# Up to this many states, a well-conditioned gain is corrected by solving the loop's equations.
_FEW_STATES = 6
# The accuracies of the neighbour. The first will do whose correction is less than this share of its gain.
_BITS, _SMALL = (64, 128, 192), 2.0**-20
_PROOF = (
    "The poles are placed exactly, by Ackermann's formula: balls prove that one input controls the plant after a "
    "rational feedback."
)


def unless_short(formulas: Callable[[], Answer], problem: Problem, options: Options, solve: Solver) -> Answer:
    """The answer of `formulas`, unless that takes long and this is plain state feedback, or its dual."""
    plant, one = problem.plant, linear.identity(problem.states)
    is_plain = problem.is_unconstrained and not problem.solve_for and plant.D is None and one in (plant.B, plant.C)
    is_searched = isinstance(problem.objective, Conditioning) and problem.states > _FEW_STATES
    if is_plain and (problem.others is None or data.is_rational(problem.poles)):
        if problem.objective is None:
            with suppress(runtime.Exhausted), runtime.metered(WORK_FOR_FORMULAS):
                return formulas()
        if problem.objective is None or is_searched:
            with suppress(Infeasible):  # that is said of the neighbour alone
                if found := _by_ackermann(problem, options, solve, one != plant.C):
                    return found
    return formulas()


def _by_ackermann(problem: Problem, options: Options, solve: Solver, is_dual: bool) -> Answer | None:
    """None if the plant may be uncontrollable, or a gain that was searched for would move far."""
    plant, target, notes = problem.plant.dual if is_dual else problem.plant, problem.target, tuple[str, ...]()
    n, m, constants = plant.states, plant.inputs, _constants(problem)
    own = replace(problem, plant=plant, form=Gain.full(m, n), observer=None, divisors=())
    if target.degree() < n:
        near = _neighbour(own, _BITS[0])
        spare, notes = filled(near, near.plant.A.charpoly(), target, n)
        own = own.with_poles(target := target * spare, None)
    F, g = fmpq_mat(m, n), fmpq_mat(m, 1, [Random(options.seed + k).randint(1, 99) for k in range(m)])
    for bits in _BITS:
        if m > 1:
            balls = solve.one(_neighbour(own, bits), options).controller.point.balls(bits)
            with runtime.precision(bits):
                F = fmpq_mat(m, n, [0 if x.contains(0) else (+x).mid().fmpq() for x in balls])
        source = AckermannGain(constants, plant.A.tolist(), plant.B.tolist(), target.coeffs(), F, g, is_dual)
        if not source.krylov.is_clearly_invertible:
            return None
        if m == 1 or _is_small(source):
            break
    else:
        if problem.objective:
            return None
    if problem.objective and m > 1:
        notes += ("The gain is within a millionth of the one that the search found for the constants, rounded.",)
    x = ring(len(source)).gens()[: len(constants)]
    numbers = Numbers(constants, x, tuple(p**0 for p in x), source)
    controller = Controller(source.gain, *problem.gain.shape, numbers=numbers)
    return Answer(controller, _PROOF, notes=notes, polynomial=target if isinstance(target, fmpq_poly) else None)


def _constants(problem: Problem) -> tuple[Any, ...]:
    """Those in which each of the problem's formulas is a polynomial."""
    scope = OneField(problem)
    quotients = (x for x in data.formulas(problem) if not scope.fraction(x).bottom.is_one())
    return tuple(dict.fromkeys((*scope.generators, *quotients)))


def _neighbour(problem: Problem, bits: int) -> Problem:
    return data.mapped(problem, lambda x: approximate(x, bits))


def _is_small(gain: AckermannGain) -> bool:
    size = max(abs(x).mid() for x in gain.balls(64)[len(gain.constants) :])
    return all(abs(x) < size * _SMALL for x in gain.correction.balls(64).entries())
