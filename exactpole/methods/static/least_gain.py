"""The gain of least norm, or of least cost: which method is tried when.

Small problems go to enumeration, which decides every case. Larger ones go to certificates, whose cost grows only
polynomially but which can leave a gap, and to enumeration after that. Certificates are loaded only when needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.numbers.rounding import decimal_bounds, decimal_text
from exactpole.analysis.modes import check_fixed_modes
from exactpole.errors import OnBoundary, Undecided
from exactpole.methods.static.by_enumeration import enumerated
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.answers import Answer, Bounds
from exactpole.model.objectives import Cost, Norm
from exactpole.model.problem import Options, Problem
from exactpole.real import norms

# Up to how many unknowns, once the linear equations are solved, enumeration comes first; and can be waited for.
_FINITE, _SMOOTH, _KINKED = (9, 12), (4, 7), (3, 6)
# Past those it has this many seconds, unless the caller gives a timeout. A problem with much structure needs no more.
_PATIENCE = 20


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
        return _enumerated(system, cost, options)
    n, is_finite = system.reduced.n, len(system.reduced.equations) >= system.reduced.n
    is_smooth = not isinstance(cost, str) or norms.is_euclidean(problem.gain.rows, cost)
    quick, bearable = _FINITE if is_finite else _SMOOTH if is_smooth else _KINKED
    is_timed, is_quick = runtime.seconds_left() < math.inf, n <= quick and (is_finite or not options.gap)
    if is_quick and not is_timed:
        return _enumerated(system, cost, options)

    from exactpole.methods.static import by_certificates
    from exactpole.real.bounds.prover import Prover

    prover = Prover(by_certificates.minimisation(system, cost), options.seed, options.floats)
    for _ in prover.search(1) if is_quick else prover.steps(options.gap, spare=int(n > bearable)):
        if best := by_certificates.answer(system, prover, fmpq(0)):
            offer(best)
    if prover.is_empty:
        raise by_certificates.infeasible(system, prover)
    if best := by_certificates.answer(system, prover, fmpq(0) if is_quick else options.gap):
        if best.certified:
            return best
        offer(best)
    if n <= bearable or is_timed:
        return _enumerated(system, cost, options)
    try:
        return runtime.run(_enumerated, system, cost, options, timeout=_PATIENCE)
    except Undecided:
        skipped = f" {by_certificates.skipped_note(prover)}" * bool(prover.skipped)
        raise Undecided(f"{_what_is_open(best, options)}{skipped} With a timeout, enumeration goes on.") from None


def _is_for_enumeration_only(system: GainEquations, cost: str | fmpq_mpoly) -> bool:
    """Whether linear algebra or the simplex method settles it, or there are variables that no norm bounds."""
    reduced, problem = system.reduced, system.problem
    if not reduced.n or reduced.is_contradictory or system.n > problem.gain.unknowns:
        return True
    if not (isinstance(cost, str) and system.is_polyhedron):
        return False
    return cost not in ("fro", "2") or (norms.is_euclidean(problem.gain.rows, cost) and not problem.inequalities)


def _enumerated(system: GainEquations, cost: str | fmpq_mpoly, options: Options) -> Answer:
    answer = enumerated(system, cost, seed=options.seed, certify=options.certify)
    if not answer.certified:
        return answer
    if isinstance(cost, str):
        return replace(answer, bounds=Bounds(cost, *decimal_bounds(answer.controller.norm(cost)), True))
    point = answer.controller.point
    value = point.value(substitute(cost, system.problem.gain.unknowns_in(ring(len(point)).gens()), len(point)))
    return replace(answer, bounds=Bounds("cost", *decimal_bounds(value), True))


def _what_is_open(best: Answer | None, options: Options) -> str:
    if best is None or best.bounds is None:
        return "No gain was found that could be bounded, and it is not proved that there is none. Try another seed."
    failure = (
        f"A gap of {decimal_text(options.gap, 3, up=False)} was not reached"
        if options.gap
        else ("The exact minimiser was not proved: minimisers may tie, or the relaxations may be too weak")
    )
    enough = decimal_text(min(best.bounds.gap * fmpq(9, 8), fmpq(1)), 1, up=True)
    return f"{failure}. Ask for gap={enough} to accept the best gain found."
