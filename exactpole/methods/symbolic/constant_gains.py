"""The gains that meet a problem with constants, as a set whose first variables are fixed at those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.fraction_field import Fraction, common_bottom
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.parametric.cases import case_at
from exactpole.algebra.parametric.rows import split
from exactpole.algebra.solving.zeros import Bound
from exactpole.errors import Infeasible
from exactpole.fields import data
from exactpole.fields.constant_points import as_base
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.methods.symbolic.polynomial_form import PolynomialForm
from exactpole.model.answers import Controller, Numbers
from exactpole.model.forms import Gain
from exactpole.real.critical.minimum import StrataSearch
from exactpole.real.critical.sampling import closed_point, open_point
from exactpole.real.fibres.solving import divided, solve_at, with_inverse
from exactpole.real.sets import Set


class ConstantForm(PolynomialForm):
    """Its first variables are the coordinates of `base`."""

    base: Point

    def _chart(self) -> tuple[int, Sequence[fmpq_mpoly]]:
        self.base, images = as_base(self.parameters.formulas)
        return len(self.base), images

    @cached_property
    def nonzero(self) -> fmpq_mpoly:
        """What holds no unknown is decided at once."""
        p = super().nonzero
        rows = {m for m, c in split(p, self.k).items() if not case_at(self.base).vanishes(c)}
        return p if any(rows) else p * 0 + len(rows)

    def without_hidden(self, point: Point) -> Point:
        x = ring(len(point)).gens()
        return divided(point, self.k, x[self.k + 1 :], x[0] ** 0) if self.hidden else point

    @cached_property
    def scaled_gain(self) -> tuple[list[fmpq_mpoly], fmpq_mpoly]:
        """The entries of the gain over one denominator."""
        entries = [*map(self.loop.field.tidy, self.K.entries)]
        below = common_bottom(entries)
        return [self.polynomial(x.top * (below / x.bottom)) for x in entries], self.polynomial(below)

    @cached_property
    def _known(self) -> dict[Any, Fraction]:
        """Every generator; and every formula in a symbol that is solved for, since a number will take its place."""
        loop = self.loop
        own = (x for x in data.formulas(loop.problem) if x.free_symbols)
        return {x: loop.fraction(x) for x in (*loop.generators, *own)}

    def controller(self, point: Point) -> Controller:
        """The gain at a point that begins with the form's variables."""
        entries, below = self.scaled_gain
        if not below.is_one():
            point = with_inverse(point, embed(below, len(point)))
            entries = [embed(p, len(point)) * ring(len(point)).gens()[-1] for p in entries]
        n, known = len(point), self._known
        above, under = (
            tuple(embed(self.polynomial(getattr(x, part)), n) for x in known.values()) for part in ("top", "bottom")
        )
        gain = point.map([embed(p, n) for p in entries])
        return Controller(gain, *self.problem.gain.shape, numbers=Numbers(tuple(known), above, under, point))


@dataclass(frozen=True, kw_only=True)
class ConstantGains(GainEquations):
    """Its `problem` has the constants among its unknowns, and a multiple of the gain, which has the same minimisers.

    Nothing else of that problem is rational, so what would read more of it is replaced here.
    """

    form: ConstantForm = field(compare=False)
    closed_roots: tuple[RootsIn, ...]

    @classmethod
    def of_form(cls, form: ConstantForm) -> ConstantGains:
        entries, n = iter(form.scaled_gain[0]), form.k + form.n
        gain = Gain(tuple(tuple(next(entries) for _ in row) for row in form.problem.gain.rows), n)
        problem = form.problem.with_unknowns(gain, (), form.inequalities)
        stable = next((roots for roots in form.roots if roots.region.strict), None)
        closed = tuple(roots for roots in form.roots if roots is not stable)
        return cls(problem, n, tuple(form.equations), stable, None, form.nonzero, form=form, closed_roots=closed)

    @property
    def is_polyhedron(self) -> bool:
        return False

    def _set(self, roots: RootsIn | None) -> Set:
        return replace(super()._set(roots).within(*self.closed_roots), constants=self.form.base)

    @property
    def bound(self) -> Bound | None:
        problem = self.form.problem
        if problem.law or problem.solve_for or any(p.total_degree() > 1 for p in problem.equations):
            return None
        m, p = problem.gain.shape
        degree = schubert_number(m, p, 0)
        return Bound(degree, f"{degree}, the degree of the Grassmannian of {m} x {p} gains")

    def zeros(self, seed: int, certify: bool) -> Any:
        return solve_at(self.form.base, self.equations, self.form.n, certify=certify, seed=seed, bound=self.bound)

    def controller(self, point: Point) -> Controller:
        return self.form.controller(point)

    def any_point(self, seed: int) -> Point:
        """By critical points, which always decide. Raises Infeasible if there is none."""
        search = StrataSearch(seed)
        point = open_point(self.gains, self.edge, search) if self.is_open else closed_point(self.gains, search)
        if point is None:
            raise self.infeasible(
                None, f"The gain nearest to a centre would be a critical point, and none is ({search})."
            )
        return point

    def infeasible(self, zeros: Any, proof: str = "") -> Infeasible:
        if zeros is None:
            reason = "No real gain meets the request."
        elif not zeros.count:
            reason = "No gain places these poles: the equations have no solution, not even a complex one."
        elif real := len(zeros.real_points()):
            reason = f"Of the real gains that place the poles ({real} in all), none meets the rest of the request."
        else:
            reason = (
                f"No real gain places these poles: the equations have {zeros.count} solutions, all of them complex."
            )
        advice = "You could ask for fewer or other poles, relax any conditions, or free more entries."
        return Infeasible(f"{reason} {advice} Proof: {zeros.proof if zeros else proof}")
