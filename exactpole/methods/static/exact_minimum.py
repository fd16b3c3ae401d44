"""The answers for an exact minimum."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.errors import OnBoundary
from exactpole.methods.static import by_enumeration
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.answers import Answer, Bounds
from exactpole.real.norms import NAMES


def enumerated(system: GainEquations, cost: str | fmpq_mpoly, seed: int, certify: bool) -> Answer:
    """With its bounds."""
    answer = by_enumeration.enumerated(system, cost, seed=seed, certify=certify)
    if not answer.certified:
        return answer
    if isinstance(cost, str):
        return replace(answer, bounds=Bounds(cost, *decimal_bounds(answer.controller.norm(cost)), True))
    point = answer.controller.point
    value = point.value(substitute(cost, system.problem.gain.unknowns_in(ring(len(point)).gens()), len(point)))
    return replace(answer, bounds=Bounds("cost", *decimal_bounds(value), True))


def on_boundary(system: GainEquations, least: Answer) -> OnBoundary:
    assert least.bounds
    name = NAMES.get(least.bounds.cost, "cost")
    margin = "Disc(0.99)" if system.problem.plant.discrete else "HalfPlane(-0.01)"
    message = (
        f"Stable gains exist, but their least {name} is only approached, as a pole nears the edge of "
        f"stability. The limit is this error's .design. For a true minimum ask for a margin: others={margin}, say."
    )
    note = "This gain is a limit: it has a pole on the edge of stability."
    return OnBoundary(message, replace(least, bounds=None, notes=(note,)))
