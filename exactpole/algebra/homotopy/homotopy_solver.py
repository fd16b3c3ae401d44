"""All solutions of a square system by homotopy, proved complete because their number reaches a bound."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import chain

import numpy as np
from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import echelon
from exactpole.algebra.homotopy.attempts import Attempts, along_tridiagonal, in_charts
from exactpole.algebra.homotopy.certification import certify_all
from exactpole.algebra.homotopy.endpoints import Proposal
from exactpole.algebra.homotopy.isolated_points import Equations, IsolatedPoint
from exactpole.algebra.homotopy.square_systems import Expansion, Section, SquareSystem
from exactpole.algebra.homotopy.tridiagonal import Tridiagonal
from exactpole.algebra.homotopy.varieties import Variety
from exactpole.algebra.solving import solver as rational
from exactpole.algebra.solving.zeros import RealZeros
from exactpole.errors import InputError, Undecided

MOST_PATHS = 400_000
"""The most solutions that a section may have: tracking more takes hours."""

_QUICK_RUR = 42  # up to this many solutions the rational route costs no more than a second attempt

_log = logging.getLogger(__name__)


def solve_section(
    equations: Sequence[fmpq_mpoly], variety: Variety, *, certify: bool = True, seed: int = 0
) -> RealZeros:
    """The solutions of equations that are linear in the coordinates of `variety`.

    If as many nonsingular solutions are proved as the degree of the variety, there is no other. If not, or if the
    equations are no square section of the variety, the rational univariate representation takes over where it can.
    """
    n, degree = variety.dimension, variety.degree
    independent = echelon(equations)
    if len(independent) != n:
        return by_rur(equations, n, f"there are {len(independent)} conditions on {n} unknowns", certify, seed)
    if degree == 1:
        return by_rur(equations, n, "the equations are linear", certify, seed)
    if degree > MOST_PATHS:
        raise InputError(
            f"A problem of this size has {degree:,} complex solutions, and the homotopy follows at most "
            f"{MOST_PATHS:,} paths. Use `place` for one gain, or a structure with smaller blocks."
        )
    conditions = variety.conditions(independent)
    if conditions is None:
        return by_rur(equations, n, "the equations are not linear in the minors of the gain", certify, seed)
    expansion = Expansion(variety.coordinates, n)
    system = Section(expansion, np.array(conditions.tolist(), dtype=object))
    attempts = in_charts(variety, expansion, conditions, np.random.default_rng(seed))
    reason = f"the degree of {variety.name}"
    return _settle(Equations(independent, degree), system, attempts, reason, certify, seed)


def solve_tridiagonal(
    equations: Sequence[fmpq_mpoly], tridiagonal: Tridiagonal, reason: str, *, certify: bool = True, seed: int = 0
) -> RealZeros:
    """The solutions of `equations`, by those of `tridiagonal`. There are at most n!.

    The boxes are proved for the one system and stored with the other, so both are checked to span the same space.
    """
    if echelon(tridiagonal.polynomials) != echelon(equations):
        raise ValueError("The tridiagonal system has other zeros than the equations.")
    variety = Variety.lines(len(equations))

    def general() -> Attempts:
        expansion = Expansion(variety.coordinates, variety.dimension)
        conditions = variety.conditions(equations)
        assert conditions is not None
        yield from in_charts(variety, expansion, conditions, np.random.default_rng(seed))

    attempts = chain(along_tridiagonal(tridiagonal), general())
    return _settle(Equations(equations, variety.degree), tridiagonal, attempts, reason, certify, seed)


@runtime.one_blas_thread()
def _settle(
    equations: Equations, system: SquareSystem, attempts: Attempts, reason: str, certify: bool, seed: int
) -> RealZeros:
    bound = equations.count
    for proposal, source in attempts:
        _log.info("the paths end in %d of %d solutions", proposal.count, bound)
        if proposal.count != bound:
            if bound <= _QUICK_RUR:
                break
            continue
        wanted = proposal if certify else Proposal(proposal.real, proposal.pairs[:, :0])
        boxes = certify_all(system, source, wanted, wanted.count)
        if boxes is not None:
            points = [IsolatedPoint(equations, box) for box in boxes]
            return RealZeros(bound, points, certify, _proof(bound, len(points), reason, certify))
        if equations.suits_rur:
            break  # the paths were not at fault, so another attempt is unlikely to do better
    shortfall = (
        f"fewer than the bound of {bound} solutions could be proved, as happens when one is multiple or at infinity"
    )
    if not equations.suits_rur:
        raise Undecided(
            f"The homotopy gave up: {shortfall}. Move a pole slightly, try another seed, or use the default method, "
            "which may take hours at this size."
        )
    return by_rur(equations.polys, len(equations.polys), shortfall, certify, seed)


def by_rur(equations: Sequence[fmpq_mpoly], n: int, why: str, certify: bool, seed: int) -> RealZeros:
    """The solutions by the rational univariate representation, with the reason in the proof."""
    _log.info("falling back on the rational univariate representation: %s", why)
    zeros = rational.solve(equations, n, certify=certify, seed=seed)
    proof = f"The homotopy was set aside, because {why}. {zeros.proof}"
    return RealZeros(zeros.count, zeros.real_points(), zeros.certified, proof, zeros.rur)


def _proof(count: int, real: int, reason: str, certify: bool) -> str:
    if not certify:
        return (
            "Each real solution listed is proved by Krawczyk's test in ball arithmetic. That the paths found "
            f"all {count} complex ones, and that no other is real, was seen in floats only."
        )
    return (
        f"Floats proposed the solutions. Krawczyk's test, in ball arithmetic on the exact equations, proves {count} "
        f"distinct nonsingular ones, of which exactly {real} are real. That reaches {reason}, so there is no other."
    )
