"""The design of least cost under conditions, where possible without listing all (Galeani et al., section 4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cmp_to_key

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point
from exactpole.errors import Infeasible, Undecided
from exactpole.methods.marx.capacitor_ratios import PRACTICAL_STAGES, all_ratios
from exactpole.methods.marx.design_equations import equations
from exactpole.real.sets import Inequality, Set

# Up to here the list is quicker than any certificate.
_FEW_STAGES = 4


@dataclass(frozen=True)
class Request:
    """The least `cost` where `equations` vanish and `inequalities` are not negative."""

    cost: fmpq_mpoly
    equations: Sequence[fmpq_mpoly]
    inequalities: Sequence[fmpq_mpoly]

    def allowed(self, points: Sequence[Point]) -> list[Point]:
        return [
            point
            for point in points
            if all(point.sign(p) >= 0 for p in self.inequalities) and not any(map(point.sign, self.equations))
        ]

    def first_least(self, points: Sequence[Point]) -> Point:
        order = cmp_to_key(reals.compare)
        return min(points, key=lambda point: order(point.value(self.cost)))


def least_cost(harmonics: Sequence[int], request: Request, seed: int, floats: bool) -> tuple[Point, str]:
    """The design, with its proof. Certificates come first, unless the list is the quicker."""
    n, method = len(harmonics), "homotopy" if floats else "rur"
    none = "No design meets the conditions. Try weaker conditions or other harmonics. Proof: "
    if n > _FEW_STAGES and not PRACTICAL_STAGES["rur"] < n <= PRACTICAL_STAGES[method]:
        from exactpole.real.bounds.minimisation import Minimisation
        from exactpole.real.bounds.prover import Prover

        domain = Set(n, (*equations(harmonics), *request.equations), tuple(map(Inequality, request.inequalities)))
        prover = Prover(Minimisation(domain, [ring(n).gens()], request.cost, request.inequalities), seed, floats)
        for _ in prover.steps(fmpq(0), spare=0):
            pass
        if prover.is_empty:
            raise Infeasible(f"{none}{prover.words} show that there is none.")
        if prover.is_least and prover.point is not None:
            return prover.point, f"Krawczyk's test proves the design. {prover.words} show that no other costs less."
    if n > PRACTICAL_STAGES[method]:
        reach = PRACTICAL_STAGES["homotopy"]
        advice = f'search="float" lists them, up to {reach} stages' if n <= reach else "Try fewer stages"
        raise Undecided(f"No certificate was found for {n} stages, and the designs are too many to list. {advice}.")
    found = all_ratios(harmonics, method, seed, True)
    if not (allowed := request.allowed(found.points)):
        raise Infeasible(f"{none}{found.proof}")
    proof = f"Of all real designs ({len(found.points)}), none that meets the conditions costs less. {found.proof}"
    return request.first_least(allowed), proof
