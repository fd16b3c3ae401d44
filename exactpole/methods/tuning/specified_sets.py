"""Every controller that meets bounds on measures: as a set, where the measures are algebraic; or as a list.

A measure is at least as good as a bound where the loop is stable and a condition holds for every value of one more
variable, which is a squared frequency or a factor on the gain. The decomposition eliminates that variable.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at, divide, in_last_variable
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.norms import energy_equations, on_axis
from exactpole.analysis.measures.peaks import levels
from exactpole.analysis.measures.polynomials import added, in_squares
from exactpole.analysis.measures.specifications import check_on_one_plant, meets
from exactpole.analysis.measures.table import MEASURES
from exactpole.errors import InputError
from exactpole.methods.sets.root_conditions import allowed, roots_inside
from exactpole.methods.tuning.loop_polynomials import loop_polynomials
from exactpole.methods.tuning.task import Task
from exactpole.model.answers import Answers, GainSet
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import HalfPlane, Region, Sector, stable
from exactpole.model.requirements import Specification
from exactpole.real.cells import logic, quantifiers
from exactpole.real.cells.logic import (
    NEGATIVE,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Formula,
    all_of,
    any_of,
    negation,
    signed,
)
from exactpole.reductions import Solver

_SQUARED_COSINES = {30: fmpq(3, 4), 45: fmpq(1, 2), 60: fmpq(1, 4), 90: fmpq(0)}


def _plain(problem: Problem) -> Problem:
    check_on_one_plant(problem, [x.measure for x in problem.of_kind(Specification)])
    return replace(problem, requirements=tuple(x for x in problem.requirements if not isinstance(x, Specification)))


def listed(problem: Problem, options: Options, solve: Solver) -> Answers:
    found: Answers = solve(_plain(problem), options)
    wanted, posed = problem.of_kind(Specification), found.problem or problem
    kept = tuple(x for x in found.controllers if all(meets(FeedbackLoop.of(posed, x), each) for each in wanted))
    proof = f"{found.proof} Of those {len(found.controllers)}, exact tests leave {len(kept)} for the measures."
    posed = replace(posed, requirements=(*posed.requirements, *wanted))
    return replace(found, controllers=kept, proof=proof, problem=posed)


def as_set(problem: Problem, options: Options, solve: Solver) -> GainSet:
    plain, loop = _plain(problem), LoopConditions(problem)
    formulas = [*map(loop.meeting, problem.of_kind(Specification))]
    found: GainSet = solve(plain, options)
    return replace(found, formula=all_of([found.formula, *formulas]))


class LoopConditions:
    """Formulas in the unknowns; or, if those are given as a `curve` of polynomials, in its variables.

    The private ones say that a measure is as good as a bound; or, if `strictly`, better.
    """

    def __init__(self, problem: Problem, curve: Sequence[fmpq_mpoly] | None = None) -> None:
        self._problem, self._curve = problem, curve or ring(problem.gain.unknowns).gens()
        self._n = self._curve[0].context().nvars()
        self._transfers, self._t = loop_polynomials(Task.of(problem), curve)[0], ring(self._n + 1).gen(self._n)
        self._characteristic = [*map(self.along, problem.characteristic)]

    def along(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return substitute(p, self._curve, self._n)

    def meeting_all(self) -> Formula:
        """The whole request."""
        problem = self._problem
        quotient, remainder = divide(self._characteristic, problem.target)
        region = problem.others if isinstance(problem.others, Region) else None
        equations, posed = [*remainder, *map(self.along, problem.equations)], self.along(problem.well_posed)
        signs = (signed(self.along(p), NONNEGATIVE) for p in problem.inequalities)
        measures = map(self.meeting, problem.of_kind(Specification))
        return all_of([allowed(equations, [posed], region, quotient), *signs, *measures])

    def decays_at(self, rate: fmpq_mpoly) -> Formula:
        shifted = at(self._characteristic, self._t - embed(rate, self._n + 1))
        return roots_inside(stable(False), in_last_variable(shifted, len(self._characteristic)))

    def meeting(self, wanted: Specification, weight: fmpq_mpoly | int = 1) -> Formula:
        """The square of a peak or of a norm is first multiplied by the `weight`."""
        name, problem = wanted.measure, self._problem
        conditions: dict[str, Callable[[str, fmpq, bool], Formula]] = {
            **dict.fromkeys(("sensitivity", "complementary_sensitivity", "hinf"), partial(self._peak, weight)),
            **dict.fromkeys(("gain_margin", "gain_margin_down"), self._gain_margin),
            **dict.fromkeys(("decay", "damping"), self._poles),
            "phase_margin": self._phase_margin,
            "h2": partial(self._h2, weight),
            "gain": self._gain,
        }
        if name not in conditions:
            raise _not_algebraic(name)
        if wanted.is_upper != MEASURES[name].more_is_better:
            formula = conditions[name](name, wanted.bound, wanted.is_strict)
        else:
            formula = negation(conditions[name](name, wanted.bound, not wanted.is_strict))
        if name == "h2" and not problem.is_discrete:  # a loop with a direct path has none, and meets no bound on it
            formula = all_of([*self._falling("performance", self._transfers.degree - 1), formula])
        if MEASURES[name].unstable is None:
            return formula
        return all_of([roots_inside(stable(problem.is_discrete), self._characteristic), formula])

    def _always(self, formula: Formula) -> Formula:
        """For every value of the further variable."""
        return logic.renumbered(quantifiers.for_all(formula, self._n + 1, [self._n]), range(self._n), self._n + 1)

    def _in_t(self, p: Any) -> fmpq_mpoly:
        return at(p.coeffs(), self._t)

    def _gain(self, name: str, bound: fmpq, strictly: bool) -> Formula:
        sides = (bound + sign * self.along(p) for p in self._problem.gain.entries for sign in (1, -1))
        return all_of(signed(p, _above(strictly)) for p in sides)

    def _poles(self, name: str, bound: fmpq, strictly: bool) -> Formula:
        p = self._characteristic
        if self._problem.is_discrete:
            raise _not_algebraic(f"The {name} of a sampled loop")
        if name == "decay" or bound == 0:
            return roots_inside(HalfPlane(-bound, strictly), p)
        if bound < 0:
            raise InputError("A set takes a bound on the damping from 0 to 1")
        if bound > 1 or (bound == 1 and strictly):
            return False
        if strictly:
            return roots_inside(stable(False), Sector(bound).unfolded(p))
        return all_of([roots_inside(Sector(bound), p), signed(p[0], NONZERO)])

    def _peak(self, weight: fmpq_mpoly | int, name: str, bound: fmpq, strictly: bool) -> Formula:
        """A polynomial with real roots has none above a level just where no derivative is negative there."""
        member, degree = "performance" if name == "hinf" else name, self._transfers.degree
        if bound < 0:
            return False
        c = [x * (-weight) ** k for k, x in enumerate(levels(*on_axis(self._transfers, member)))]
        conditions, at_infinity = [], []
        while len(c) > 1:
            value = added([x * bound ** (2 * (len(c) - 1 - k)) for k, x in enumerate(c)])
            conditions.append(
                self._always(any_of([signed(self._t, NEGATIVE), signed(self._in_t(value), _above(strictly))]))
            )
            at_infinity += [signed(value[degree], POSITIVE)] * strictly
            c = [x * (len(c) - 1 - k) for k, x in enumerate(c[:-1])]
        return all_of([*self._falling(member, degree), *conditions, *at_infinity])

    def _falling(self, member: str, degree: int) -> list[Formula]:
        """No numerator has a higher degree."""
        return [
            signed(c, ZERO)
            for row in getattr(self._transfers, member)
            for f in row
            for c in f[0].coeffs()[degree + 1 :]
        ]

    def _gain_margin(self, name: str, bound: fmpq, strictly: bool) -> Formula:
        sign, t = 1 if name == "gain_margin" else -1, self._t
        if sign < 0 and (bound < 0 or (bound == 0 and strictly)):
            return False
        within = all_of([signed(sign * (t - 1), NONNEGATIVE), signed(sign * (bound - t), _above(not strictly))])
        conditions = []
        for n, d in self._transfers.open_loops:
            scaled = [at([d[0][k], n[0][k]], t) for k in range(self._transfers.degree + 1)]
            conditions.append(self._always(any_of([negation(within), roots_inside(stable(False), scaled)])))
        return all_of(conditions)

    def _phase_margin(self, name: str, bound: fmpq, strictly: bool) -> Formula:
        """At a crossover, the cosine of the margin is -Re(n conj d) / |d|^2."""
        if bound.q != 1 or int(bound) not in _SQUARED_COSINES:
            raise InputError("A set takes a phase margin of 30, 45, 60 or 90 degrees, whose cosines are square roots")
        conditions = []
        for n, d in self._transfers.open_loops:
            above, below, real = (self._in_t(in_squares(f[0])) for f in (n.square, d.square, n * d.mirror))
            is_near = signed(below**2 * _SQUARED_COSINES[int(bound)] - real**2, _above(strictly))
            is_wide = any_of([signed(real, _above(strictly)), is_near])
            conditions.append(
                self._always(any_of([signed(self._t, NEGATIVE), signed(above - below, NONZERO), is_wide]))
            )
        return all_of(conditions)

    def _h2(self, weight: fmpq_mpoly | int, name: str, bound: fmpq, strictly: bool) -> Formula:
        """The equations of `energy_equations`, by Cramer's rule."""
        if bound < 0:
            return False
        rows, right, divisor = energy_equations(self._transfers)
        above = determinant([[*row[:-1], *last] for row, last in zip(rows, right, strict=True)])
        below = determinant(rows) * divisor
        room = signed((bound**2 * below - above * weight) * below, _above(strictly))
        return all_of([*self._falling("performance", self._transfers.degree), room])


def _above(strictly: bool) -> Sequence[int]:
    return POSITIVE if strictly else NONNEGATIVE


def _not_algebraic(what: str) -> InputError:
    return InputError(f"{what} is no algebraic function of the gain, so no exact set bounds it. tune takes it")
