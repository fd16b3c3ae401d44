"""The gain of least norm, or of least cost: which method is tried when.

Enumeration decides every case, at a cost that grows exponentially. Where it is not soon done, it takes turns with a
local search, sums of squares, boxes and cells, which share the best gain and the best bound, and are loaded on demand.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.analysis.modes import check_fixed_modes
from exactpole.errors import OnBoundary
from exactpole.methods.static.by_enumeration import enumerated
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.answers import Answer
from exactpole.model.objectives import Cost, Norm
from exactpole.model.problem import Options, Problem
from exactpole.real import norms

# Up to how many unknowns, once the linear equations are solved, enumeration comes first; and is worth a long wait.
_FINITE, _SMOOTH, _KINKED = (9, 12), (4, 7), (3, 6)
# Its work before the others begin. Each pole in a region multiplies the strata, so there it gets less.
_FIRST, _FIRST_FOR_A_PAIR, _FIRST_IN_A_REGION = 20 * runtime.SECOND, 4 * runtime.SECOND, runtime.SECOND // 4


def place(problem: Problem, options: Options) -> Answer:
    """The least gain, or one within the gap."""
    assert isinstance(problem.objective, Norm | Cost)
    try:
        return _least(problem, problem.objective.cost, options, lambda best: options.offer(best.about(problem)))
    except OnBoundary as error:
        raise OnBoundary(str(error), error.design.about(problem)) from None


def _least(problem: Problem, cost: str | fmpq_mpoly, options: Options, offer: Callable[[Answer], None]) -> Answer:
    check_fixed_modes(problem)
    system = GainEquations.searched(problem)
    system.check_well_posed()
    if _is_for_enumeration_only(system, cost):
        return enumerated(system, cost, seed=options.seed, certify=options.certify)
    n, is_finite = system.reduced.n, len(system.reduced.equations) >= system.reduced.n
    is_smooth = not isinstance(cost, str) or norms.is_euclidean(problem.gain.rows, cost)
    quick, bearable = _FINITE if is_finite else _SMOOTH if is_smooth else _KINKED
    first, is_small = _FIRST, n <= bearable
    if system.roots and not is_finite:
        is_pair = len(system.roots.quotient) <= 3
        first, is_small = _FIRST_FOR_A_PAIR if is_pair else _FIRST_IN_A_REGION, n <= 2 or (n <= quick and is_pair)
    if n > quick or (options.gap and not is_finite):
        first = 0
    if first and runtime.seconds_left() == math.inf:
        with suppress(runtime.Exhausted), runtime.metered(first):
            return _exactly(system, cost, options)
        first = 0

    from exactpole.methods.least.turns import Turns

    turns = Turns(system, cost, options, offer, partial(_exactly, system, cost, options))
    return turns.run(first, is_small, spare=int(n > bearable))


def _exactly(system: GainEquations, cost: str | fmpq_mpoly, options: Options) -> Answer:
    if system.roots and system.reduced.n == 1 and not system.reduced.equations:
        from exactpole.methods.least.by_cells import on_a_line

        if answer := on_a_line(system, cost):
            return answer
    return enumerated(system, cost, seed=options.seed, certify=options.certify)


def _is_for_enumeration_only(system: GainEquations, cost: str | fmpq_mpoly) -> bool:
    """Whether linear algebra or the simplex method settles it, or there are variables that no norm bounds."""
    reduced, problem = system.reduced, system.problem
    if not reduced.n or reduced.is_contradictory or system.n > problem.gain.unknowns:
        return True
    if not (isinstance(cost, str) and system.is_polyhedron):
        return False
    return cost not in ("fro", "2") or (norms.is_euclidean(problem.gain.rows, cost) and not problem.inequalities)
