"""The gains that meet a problem, as a semialgebraic set, and why it may be empty."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import prod

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import Bound, SeemsInfinite, Zeros
from exactpole.errors import Infeasible
from exactpole.methods.remedies import remedies
from exactpole.methods.static.kept_equations import KeptEquations, kept_factor
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.model.answers import Controller
from exactpole.model.problem import Problem
from exactpole.model.regions import Region
from exactpole.real.critical.minimum import least, value_at
from exactpole.real.norms import norm_at, squared_frobenius
from exactpole.real.sets import Boundary, Inequality, NonZero, Set


@dataclass(frozen=True)
class GainEquations:
    """The equations of a problem. Its variables are the gain's unknowns, and then those of `kept`, if any.

    They leave out that `nonzero` must not vanish, which says that the loop is well-posed. Where that is not a constant,
    the quotient of `roots` is not monic. `gains` tests everything.
    """

    problem: Problem
    n: int
    equations: tuple[fmpq_mpoly, ...]
    roots: RootsIn | None
    kept: KeptEquations | None
    nonzero: fmpq_mpoly

    @classmethod
    def of(cls, problem: Problem) -> GainEquations:
        n, kept = problem.gain.unknowns, None
        quotient, remainder = divide(problem.characteristic, problem.target)
        equations = [*remainder, *problem.equations]
        if problem.others == "keep":
            kept = kept_factor(problem)
            n = kept.n
            wanted = [
                embed(c, n) - k * embed(quotient[-1], n) for c, k in zip(quotient, kept.coefficients, strict=True)
            ]
            equations = [*(embed(p, n) for p in equations), *wanted, *kept.equations]
        region = problem.others
        roots = RootsIn(region, tuple(quotient)) if isinstance(region, Region) and len(quotient) > 1 else None
        return cls(problem, n, tuple(equations), roots, kept, embed(problem.well_posed, n))

    @classmethod
    def searched(cls, problem: Problem) -> GainEquations:
        """The system for finding one gain, in which a region of one point counts as so many more poles."""
        return cls.of(problem.without_point_region)

    @cached_property
    def reduced(self) -> Reduced:
        return eliminate_linear(self.equations, self.n)

    @property
    def stable_roots(self) -> RootsIn | None:
        """The `roots`, if their region is that of stability, which alone is open."""
        return self.roots if self.roots and self.roots.region.strict else None

    @property
    def is_open(self) -> bool:
        """Whether the set of gains need not be closed: other poles must be strictly stable, or it `can_degenerate`."""
        return self.stable_roots is not None or self.can_degenerate

    @cached_property
    def can_degenerate(self) -> bool:
        """False only if every solution of the equations makes a well-posed loop."""
        if self.nonzero.total_degree() == 0:  # a constant, and not zero
            return False
        return self.reduced.pull(self.nonzero).total_degree() != 0

    @property
    def is_polyhedron(self) -> bool:
        """Whether the conditions are just linear equations and inequalities in the gain's unknowns."""
        if self.reduced.equations or self.roots or self.can_degenerate or self.n > self.problem.gain.unknowns:
            return False
        return all(p.total_degree() <= 1 for p in self.problem.inequalities)

    def check_well_posed(self) -> None:
        """Raise Infeasible if the linear equations alone make every loop ill-posed."""
        if self.can_degenerate and not (self.reduced.is_contradictory or self.reduced.pull(self.nonzero)):
            raise self.infeasible(None, "The polynomial that vanishes at ill-posed loops is zero for all these gains.")

    @property
    def edge(self) -> list[fmpq_mpoly]:
        """Polynomials that are positive on `gains`. One of them vanishes at each other point of `closed_gains`."""
        return [*(self.stable_roots.edge() if self.stable_roots else ()), *[self.nonzero**2] * self.can_degenerate]

    @property
    def clearance(self) -> fmpq_mpoly:
        """The product of `edge`, with each factor to the least power that keeps its sign and its zeros."""
        product = prod(self.edge, start=self.nonzero**0)
        if not self.can_degenerate or product.is_zero():
            return product
        content, parts = product.factor_squarefree()
        return prod((f ** (2 - power % 2) for f, power in parts), start=product**0 * content)

    @property
    def gains(self) -> Set:
        return self._set(self.roots).within(*[NonZero(self.nonzero)] * self.can_degenerate)

    @property
    def closed_gains(self) -> Set:
        """With ill-posed loops and poles on the edge of stability. This can be more than the closure of `gains`."""
        return self._set(self.roots and self.roots.closed)

    def _set(self, roots: RootsIn | None) -> Set:
        boundaries: list[Boundary | None] = [*map(Inequality, self.problem.inequalities), self.kept]
        boundaries += roots.parts if roots else []
        return Set(self.n, self.equations, tuple(b for b in boundaries if b is not None))

    @property
    def bound(self) -> Bound | None:
        """The remainder is linear in the minors of K, so the solutions lie in a linear section of a Grassmannian."""
        if (
            self.problem.law
            or self.n != self.problem.gain.unknowns
            or any(p.total_degree() > 1 for p in self.problem.equations)
        ):
            return None
        m, p = self.problem.plant.inputs, self.problem.plant.outputs
        degree = schubert_number(m, p, 0)
        return Bound(degree, f"{degree}, the degree of the Grassmannian of {m} x {p} gains")

    def zeros(self, seed: int, certify: bool) -> Zeros | SeemsInfinite:
        """The complex solutions."""
        return solve_if_finite(self.equations, self.n, certify=certify, seed=seed, bound=self.bound)

    def least(self, points: Iterable[Point], cost: str | fmpq_mpoly = "fro") -> Point | None:
        """Of some solutions, the first that is allowed and has the least norm or cost."""
        rows = self.problem.gain.rows
        cost = squared_frobenius(rows) if isinstance(cost, str) and cost == "fro" else cost
        valued = [(norm_at(rows, p, cost) if isinstance(cost, str) else value_at(p, cost), p) for p in points]
        return next(iter(least(valued, self.gains)), None)

    def controller(self, point: Point) -> Controller:
        """The gain at a point whose first coordinates are the unknowns."""
        gain = self.problem.gain
        return Controller(point.map([embed(p, len(point)) for p in gain.entries]), len(gain.rows), len(gain.rows[0]))

    def infeasible(self, zeros: Zeros | None, proof: str = "") -> Infeasible:
        """The error for a set that is proved empty. `zeros` are the complex solutions, if they are finitely many."""
        assert zeros is None or zeros.certified
        problem = self.problem
        demands = [f"keep the other poles in {problem.others}"] * (self.roots is not None)
        demands += [f"meet the inequalities of {problem.constraint_names}"] * bool(problem.inequalities)
        demands += ["keep the stable poles"] * (self.kept is not None and self.n > problem.gain.unknowns)
        demands += ["leave the loop well-posed"] * self.can_degenerate
        also = " and ".join(demands)
        if zeros is None:
            doing = (
                f"both place the poles and {also}" if also and problem.target.degree() else also or "place the poles"
            )
            reason = f"No real gain can {doing}."
        elif zeros.count == 0:
            reason = "No gain places these poles: the equations have no solution, not even a complex one."
        elif real := len(zeros.real_points()):
            reason = f"Of the real gains that place the poles ({real} in all), none can also {also}."
        else:
            reason = (
                f"No real gain places these poles: the equations have {zeros.count} solutions, all of them complex."
            )
        advice = ["ask for fewer or other poles"] * bool(problem.target.degree()) + ["relax the conditions"] * bool(
            also
        )
        advice += ["free more entries"] * (not problem.gain.is_full) + ['let place add states with order="min"'] * (
            not problem.law
        )
        advice += ["give the controller more unknowns"] * bool(problem.law)
        helps = " ".join(filter(None, [f"You could {', or '.join(advice)}.", remedies(problem)]))
        error = Infeasible(f"{reason} {helps} Proof: {zeros.proof if zeros else proof}")
        error._evidence = zeros and zeros.rur
        return error
