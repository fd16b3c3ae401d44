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
from exactpole.algebra.numbers.reals import Real
from exactpole.algebra.numbers.rounding import decimal_bounds, decimal_text
from exactpole.errors import Undecided
from exactpole.feedback.output.by_enumeration import enumerated
from exactpole.feedback.output.gain_equations import GainEquations
from exactpole.feedback.plant.model import Bounds, Controller, Effort, Placement, Specification
from exactpole.feedback.plant.modes import check_fixed_modes
from exactpole.real import norms

# Up to how many unknowns, once the linear equations are solved, enumeration comes first; and can be waited for.
_FINITE, _SMOOTH, _KINKED = (9, 12), (4, 7), (3, 6)
# Past those it has this many seconds, unless the caller gives a timeout. A problem with much structure needs no more.
_PATIENCE = 20


def norm_value(controller: Controller, kind: str) -> Real:
    """The norm of the gain, or of [[K, H], [G, F]]."""
    x, width = ring(len(controller.point)).gens(), controller.outputs + controller.order
    return norms.norm_at(
        [x[i * width : (i + 1) * width] for i in range(controller.inputs + controller.order)], controller.point, kind
    )


def minimize(
    spec: Specification, cost: str | fmpq_mpoly, effort: Effort, offer: Callable[[Placement], None]
) -> Placement:
    """The least gain, or one within the gap. `offer` is told of the best so far."""
    check_fixed_modes(spec)
    system = GainEquations.searched(spec)
    system.check_well_posed()
    if _is_for_enumeration_only(system, cost):
        return _enumerated(system, cost, effort)
    n, is_finite = system.reduced.n, len(system.reduced.equations) >= system.reduced.n
    is_smooth = not isinstance(cost, str) or norms.is_euclidean(spec.gain.rows, cost)
    quick, bearable = _FINITE if is_finite else _SMOOTH if is_smooth else _KINKED
    is_timed, is_quick = runtime.seconds_left() < math.inf, n <= quick and (is_finite or not effort.gap)
    if is_quick and not is_timed:
        return _enumerated(system, cost, effort)

    from exactpole.feedback.output import by_certificates
    from exactpole.real.bounds.prover import Prover

    prover = Prover(by_certificates.minimisation(system, cost), effort.seed, effort.floats)
    for _ in prover.search(1) if is_quick else prover.steps(effort.gap, spare=int(n > bearable)):
        if best := by_certificates.placement(system, prover, fmpq(0)):
            offer(best)
    if prover.is_empty:
        raise by_certificates.infeasible(system, prover)
    if best := by_certificates.placement(system, prover, fmpq(0) if is_quick else effort.gap):
        if best.certified:
            return best
        offer(best)
    if n <= bearable or is_timed:
        return _enumerated(system, cost, effort)
    try:
        return runtime.run(_enumerated, system, cost, effort, timeout=_PATIENCE)
    except Undecided:
        skipped = f" {by_certificates.skipped_note(prover)}" * bool(prover.skipped)
        raise Undecided(f"{_what_is_open(best, effort)}{skipped} With a timeout, enumeration goes on.") from None


def _is_for_enumeration_only(system: GainEquations, cost: str | fmpq_mpoly) -> bool:
    """Whether linear algebra or the simplex method settles it, or there are variables that no norm bounds."""
    reduced, spec = system.reduced, system.spec
    if not reduced.n or reduced.is_contradictory or system.n > spec.gain.unknowns:
        return True
    if reduced.equations or system.roots or system.can_degenerate or not isinstance(cost, str):
        return False
    if cost not in ("fro", "2"):
        return all(p.total_degree() <= 1 for p in spec.inequalities)
    return norms.is_euclidean(spec.gain.rows, cost) and not spec.inequalities


def _enumerated(system: GainEquations, cost: str | fmpq_mpoly, effort: Effort) -> Placement:
    placement = enumerated(system, cost, seed=effort.seed, certify=effort.certify)
    if not placement.certified:
        return placement
    if isinstance(cost, str):
        return replace(placement, bounds=Bounds(cost, *decimal_bounds(norm_value(placement.controller, cost)), True))
    point = placement.controller.point
    value = point.value(substitute(cost, system.spec.gain.unknowns_in(ring(len(point)).gens()), len(point)))
    return replace(placement, bounds=Bounds("cost", *decimal_bounds(value), True))


def _what_is_open(best: Placement | None, effort: Effort) -> str:
    if best is None or best.bounds is None:
        return "No gain was found that could be bounded, and it is not proved that there is none. Try another seed."
    failure = (
        f"A gap of {decimal_text(effort.gap, 3, up=False)} was not reached"
        if effort.gap
        else ("The exact minimiser was not proved: minimisers may tie, or the relaxations may be too weak")
    )
    enough = decimal_text(min(best.bounds.gap * fmpq(9, 8), fmpq(1)), 1, up=True)
    return f"{failure}. Ask for gap={enough} to accept the best gain found."
