"""A least gain as a `Minimisation`, and what its `Prover` knows as an `Answer` (Galeani et al., section 4)."""

from __future__ import annotations

from itertools import zip_longest

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.numbers.points import Point
from exactpole.errors import Infeasible
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.region_program import RegionEdge
from exactpole.model.answers import Answer, Bounds
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.prover import Prover
from exactpole.real.boxes.least import refuting, widening
from exactpole.real.norms import NAMES

# For boxes that might show that there is no gain.
_BRIEF, _LONG = runtime.SECOND // 2, 20 * runtime.SECOND


def minimisation(system: GainEquations, cost: str | fmpq_mpoly) -> Minimisation:
    """For a system whose variables are just the gain's unknowns."""
    problem, edge = system.problem, RegionEdge(system.roots, system.nonzero) if system.roots else None
    return Minimisation(system.gains, problem.gain.rows, cost, problem.inequalities, edge)


def answer(system: GainEquations, prover: Prover, gap: fmpq) -> Answer | None:
    """The best gain so far, if there is one with bounds. It is certified if it is within the gap."""
    if prover.point is None or prover.low is None:
        return None
    cost = prover.problem.cost if isinstance(prover.problem.cost, str) else "cost"
    bounds, name = Bounds(cost, prover.low, prover.high, prover.is_least), NAMES.get(cost, cost)
    shown = f"{prover.words} show that"
    if not prover.is_least:
        why = f"{shown} no gain allowed lies below its lower bound." if prover.words else "Its lower bound is just 0."
        proof = f"The gain is exact, and meets the request. {why}"
    elif prover.words:
        proof = (
            f"Global minimum of the {name}. Krawczyk's test proves that the gain is a KKT point. {shown} every "
            "other gain allowed lies above it, unless a change of signs makes it this one."
        )
    else:
        proof = f"Global minimum of the {name}: it is the least gain that meets the linear conditions alone."
    notes = (skipped_note(prover),) * bool(prover.skipped and not prover.is_within(gap))
    gain = system.controller(prover.point)
    return Answer(gain, proof, prover.is_within(gap), notes, bounds, evidence=prover.proved, squares=prover.marks)


def skipped_note(prover: Prover) -> str:
    advice = "" if prover.floats else ' search="float" takes larger ones.'
    return f"The relaxation of order {prover.skipped} would take too much memory, and was skipped.{advice}"


def infeasible(system: GainEquations, prover: Prover) -> Infeasible:
    """The error for a domain that the prover has refuted."""
    error = system.infeasible(None, f"{prover.words} show that there is none, of any size.")
    error._evidence = prover.proved
    return error


def found_or_refuted(system: GainEquations, seed: int, floats: bool, thorough: bool) -> Point | None:
    """A gain, if one turns up while boxes look for a proof that there is none. That is raised.

    If `thorough`, they have more work, and are followed by sums of squares. They then also look on ever larger balls,
    unless there are equations, whose slices find a gain sooner.
    """
    prover = Prover(minimisation(system, "fro"), seed, floats)
    searches = [refuting(prover), *[widening(prover)] * (thorough and not system.reduced.equations)]
    with runtime.metered() as meter:
        for _ in zip_longest(*searches):
            if prover.is_empty or meter.spent > (_LONG if thorough else _BRIEF):
                break
    if prover.is_empty or (thorough and prover.point is None and prover.refute(0)):
        raise infeasible(system, prover)
    return prover.point
