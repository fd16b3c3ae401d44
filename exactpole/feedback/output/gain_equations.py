"""The gains that meet a specification, as a semialgebraic set, and why it may be empty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import Bound, Zeros
from exactpole.errors import Infeasible
from exactpole.feedback.output.kept_equations import KeptEquations, kept_factor
from exactpole.feedback.output.region_boundary import RootsIn
from exactpole.feedback.plant.charpoly import characteristic
from exactpole.feedback.plant.model import Controller, Specification
from exactpole.feedback.plant.pole_regions import Disc, RealInterval, Region
from exactpole.real.sets import Boundary, Inequality, Set


@dataclass(frozen=True)
class GainEquations:
    """The equations of a specification. Its variables are the gain's unknowns, and then those of `kept`, if any."""

    spec: Specification
    n: int
    equations: tuple[fmpq_mpoly, ...]
    roots: RootsIn | None
    kept: KeptEquations | None

    @classmethod
    def of(cls, spec: Specification) -> GainEquations:
        n, kept = spec.gain.unknowns, None
        quotient, remainder = divide(characteristic(spec.plant, spec.gain.rows), spec.target)
        equations = [*remainder, *spec.equations]
        if spec.others == "keep":
            kept = kept_factor(spec)
            n = kept.n
            wanted = [embed(c, n) - k for c, k in zip(quotient, kept.coefficients, strict=True)]
            equations = [*(embed(p, n) for p in equations), *wanted, *kept.equations]
        roots = RootsIn(spec.others, tuple(quotient)) if isinstance(spec.others, Region) and len(quotient) > 1 else None
        return cls(spec, n, tuple(equations), roots, kept)

    @classmethod
    def searched(cls, spec: Specification) -> GainEquations:
        """The system for finding one gain, in which a region of one point counts as so many more poles."""
        if isinstance(spec.others, Disc | RealInterval) and len(spec.others.corners) == 1:
            more = fmpq_poly([-spec.others.corners[0], 1]) ** (spec.plant.states - spec.target.degree())
            spec = replace(spec, target=spec.target * more, others=None)
        return cls.of(spec)

    @cached_property
    def reduced(self) -> Reduced:
        return eliminate_linear(self.equations, self.n)

    @property
    def is_open(self) -> bool:
        """Whether the other poles must be strictly stable, so that the set of gains need not be closed."""
        return self.roots is not None and self.roots.region.strict

    @property
    def gains(self) -> Set:
        return self._set(self.roots)

    @property
    def closed_gains(self) -> Set:
        """With poles on the edge of stability allowed. This can be more than the closure of `gains`."""
        return self._set(self.roots and self.roots.closed)

    def _set(self, roots: RootsIn | None) -> Set:
        boundaries: list[Boundary | None] = [*map(Inequality, self.spec.inequalities), self.kept, roots]
        return Set(self.n, self.equations, tuple(b for b in boundaries if b is not None))

    @property
    def bound(self) -> Bound | None:
        """The remainder is linear in the minors of K, so the solutions lie in a linear section of a Grassmannian."""
        if self.n != self.spec.gain.unknowns or any(p.total_degree() > 1 for p in self.spec.equations):
            return None
        m, p = self.spec.plant.inputs, self.spec.plant.outputs
        degree = schubert_number(m, p, 0)
        return Bound(degree, f"{degree}, the degree of the Grassmannian of {m} x {p} gains")

    def zeros(self, seed: int, certify: bool) -> Zeros | None:
        """The complex solutions, or None if they seem infinitely many."""
        return solve_if_finite(self.equations, self.n, certify=certify, seed=seed, bound=self.bound)

    def controller(self, point: Point) -> Controller:
        """The gain at a point whose first coordinates are the unknowns."""
        entries = [embed(p, len(point)) for p in self.spec.gain.entries]
        return Controller(point.map(entries), self.spec.plant.inputs, self.spec.plant.outputs)

    def infeasible(self, zeros: Zeros | None, proof: str = "") -> Infeasible:
        """The error for a set that is proved empty. `zeros` are the complex solutions, if they are finitely many."""
        spec = self.spec
        demands = [f"keep the other poles in {spec.others}"] * (self.roots is not None)
        demands += ["meet the inequalities of subject_to"] * bool(spec.inequalities)
        demands += ["keep the stable poles"] * (self.kept is not None and self.n > spec.gain.unknowns)
        also = " and ".join(demands)
        if zeros is None:
            doing = f"both place the poles and {also}" if also and spec.target.degree() else also or "place the poles"
            reason = f"No real gain can {doing}."
        elif zeros.count == 0:
            reason = "No gain places these poles: the equations have no solution, not even a complex one."
        elif real := len(zeros.real_points()):
            reason = f"Of the real gains that place the poles ({real} in all), none can also {also}."
        else:
            reason = (
                f"No real gain places these poles: the equations have {zeros.count} solutions, all of them complex."
            )
        advice = ["ask for fewer or other poles"] * bool(spec.target.degree()) + ["relax the conditions"] * bool(also)
        advice += ["free more entries"] * (not spec.gain.is_full) + ['let place add states with order="min"']
        return Infeasible(f"{reason} You could {', or '.join(advice)}. Proof: {zeros.proof if zeros else proof}")
