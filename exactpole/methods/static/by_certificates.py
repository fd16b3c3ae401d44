"""A least gain as a `Minimisation`, and what its `Prover` knows as a `Placement` (Galeani et al., section 4)."""

from __future__ import annotations

from functools import partial

from flint import fmpq, fmpq_mpoly

from exactpole.errors import Infeasible
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.region_program import factor_lift, implied_forms
from exactpole.model.answers import Answer, Bounds
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.prover import Prover
from exactpole.real.norms import NAMES


def minimisation(system: GainEquations, cost: str | fmpq_mpoly) -> Minimisation:
    """For a system whose variables are just the gain's unknowns."""
    problem, roots = system.problem, system.roots
    region = (partial(implied_forms, roots), partial(factor_lift, roots)) if roots else (tuple, None)
    return Minimisation(system.gains, problem.gain.rows, cost, problem.inequalities, *region)


def answer(system: GainEquations, prover: Prover, gap: fmpq) -> Answer | None:
    """The best gain so far, if there is one with bounds. It is certified if it is within the gap."""
    if prover.point is None or prover.low is None:
        return None
    cost = prover.problem.cost if isinstance(prover.problem.cost, str) else "cost"
    bounds, name = Bounds(cost, prover.low, prover.high, prover.is_least), NAMES.get(cost, cost)
    squares = f"{prover.squares} show that"
    if not prover.is_least:
        why = f"{squares} no gain allowed lies below its lower bound." if prover.order else "Its lower bound is just 0."
        proof = f"The gain is exact, and meets the request. {why}"
    elif prover.order:
        proof = (
            f"Global minimum of the {name}. Krawczyk's test proves that the gain is a KKT point. {squares} every "
            "other gain allowed lies above it, unless a change of signs makes it this one."
        )
    else:
        proof = f"Global minimum of the {name}: it is the least gain that meets the linear conditions alone."
    notes = (skipped_note(prover),) * bool(prover.skipped and not prover.is_within(gap))
    return Answer(system.controller(prover.point), proof, prover.is_within(gap), notes, bounds, evidence=prover.proved)


def skipped_note(prover: Prover) -> str:
    advice = "" if prover.floats else ' search="float" takes larger ones.'
    return f"The relaxation of order {prover.skipped} would take too much memory, and was skipped.{advice}"


def infeasible(system: GainEquations, prover: Prover) -> Infeasible:
    """The error for a domain that the prover has refuted."""
    return system.infeasible(None, f"{prover.squares} show that there is none, of any size.")


def refute(system: GainEquations, seed: int, floats: bool) -> None:
    """Raise Infeasible if a relaxation of low order shows that there is no gain."""
    prover = Prover(minimisation(system, "fro"), seed, floats)
    if prover.refute(0):
        raise infeasible(system, prover)
