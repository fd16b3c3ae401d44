"""Proved lower bounds on a ball, and the proofs that a ball holds every feasible point, or that there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import fmpq

from exactpole.algebra.basics.balls import power_of_two, root_above
from exactpole.real.bounds.certificates import Certificate, covering_radius, on_sphere
from exactpole.real.bounds.conditioning import conditioned
from exactpole.real.bounds.program import Program, squared_length
from exactpole.real.bounds.relaxation import Relaxation
from exactpole.real.bounds.semidefinite import Proposal, Solver

# A bound that cannot become enough is improved until it is this near its limit.
_SETTLED = power_of_two(-24)


@dataclass(frozen=True)
class LowerBound:
    """What a `certificate` proves, and the `mean` of its relaxation, from which a search may start."""

    value: fmpq
    certificate: Certificate
    mean: Sequence[fmpq]


def lower_bound(program: Program, radius: fmpq, order: int, solver: Solver, enough: fmpq) -> LowerBound | None:
    """A bound on the cost of the feasible points within `radius`. The solver stops as soon as it is `enough`."""
    relaxation, bounds = Relaxation(program, order, radius=radius), []

    def check(proposal: Proposal) -> bool:
        certificate = relaxation.certificate(proposal)
        bounds.append(LowerBound(certificate.lower_bound(program, radius), certificate, relaxation.mean(proposal)))
        return bool(bounds[-1].value >= enough)

    best: tuple[fmpq, Proposal] | None = None
    for proposal in relaxation.proposals(solver):
        hope = proposal.value - proposal.error * fmpq(17, 16)
        if hope >= enough:
            if check(proposal):
                return bounds[-1]
        elif best is None or hope > best[0]:
            best = hope, proposal
        limit = enough if proposal.limit is None else proposal.limit
        if limit < enough and limit - hope < max(_SETTLED * relaxation.unit, (enough - limit) / 16):
            break
    if best:
        check(best[1])
    return max(bounds, key=lambda bound: bound.value, default=None)


def evident_radius(program: Program) -> fmpq | None:
    """The radius of a ball that holds every feasible point, if one equation or inequality shows it."""
    quadrics = [*program.equations, *(-p for p in program.equations), *(f[0][0] for f in program.forms if len(f) == 1)]
    radii = [covering_radius(p, program.n) for p in quadrics if p.total_degree() == 2]
    return min((radius for radius in radii if radius is not None), default=None)


def sphere_program(program: Program) -> Program:
    sphere = on_sphere(program)
    return conditioned(sphere, [fmpq(1)] * sphere.n)


def radius_by_sphere(sphere: Program, order: int, solver: Solver) -> fmpq | None:
    """From a `sphere_program`: a radius that holds every feasible point; or -1, if it is proved that there is none."""
    bound = lower_bound(sphere, fmpq(1), order, solver, fmpq(17, 16))
    if bound is None or bound.value <= 0:
        return None
    return fmpq(-1) if bound.value > 1 else root_above(1 / bound.value - 1)


def is_empty(program: Program, radius: fmpq, order: int, solver: Solver) -> bool:
    """True only if no point within `radius` is feasible, for each would have to lie further out."""
    size, radius = squared_length(program.n), max(radius, fmpq(1))
    bound = lower_bound(replace(program, cost=size).within(radius**2 - size), radius, order, solver, 2 * radius**2 + 1)
    return bound is not None and bool(bound.value > radius**2)
