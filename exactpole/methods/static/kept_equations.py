"""The stable factor of the open loop, for others="keep". Where it is irrational, its cofactor brings new unknowns."""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide, multiply
from exactpole.algebra.basics.polys import embed, from_univariate, ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve
from exactpole.analysis.stable_factor import StableFactor
from exactpole.model.problem import Problem
from exactpole.model.regions import Region
from exactpole.real.sets import Boundary


@dataclass(frozen=True)
class KeptEquations(Boundary):
    """The factor has these `coefficients`, in `n` variables of which the first are the gain's unknowns.

    `equations` leave the new variables `conjugates` values, and the test picks the one that makes the factor stable.
    """

    n: int
    coefficients: tuple[fmpq_mpoly, ...]
    equations: tuple[fmpq_mpoly, ...]
    conjugates: int
    region: Region

    def holds(self, point: Point) -> bool:
        return self.conjugates == 1 or self.region.holds([embed(c, len(point)) for c in self.coefficients], point)


def kept_factor(problem: Problem) -> KeptEquations:
    """Raises InputError unless the target has as many poles as the open loop has that are not stable."""
    kept = StableFactor(problem.plant)
    region = kept.region
    kept.check_target(problem.target, problem.states - problem.plant.states)
    moved = kept.whole.degree() + kept.mixed.degree() - kept.degree
    one = ring(moved).constant(1)
    rest, equations = divide([one * c for c in kept.mixed.coeffs()], [*ring(moved).gens(), one])
    conjugates = 1
    if moved:
        zeros = solve(equations, moved)
        point = next(point for point in zeros.real_points() if region.holds(rest, point))
        form = summed(c * u for c, u in zip(zeros.rur.form, ring(moved).gens(), strict=True))
        minimal = fmpq_poly(point.value(form).minimal_polynomial())
        equations, conjugates = (
            [*equations, substitute(from_univariate(minimal, 0, 1), [form], moved)],
            minimal.degree(),
        )
    n = problem.gain.unknowns + moved
    coefficients = multiply(rest, [one * c for c in kept.whole.coeffs()])
    shifted = [tuple(embed(p, n, problem.gain.unknowns) for p in part) for part in (coefficients, equations)]
    return KeptEquations(n, shifted[0], shifted[1], conjugates, region)
