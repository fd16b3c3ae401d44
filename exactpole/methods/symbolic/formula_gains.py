"""One gain, or every gain, as a formula in symbols or irrational constants, where the equations are linear.

Each claim is that of the rational problem for all values of the symbols at which none of its conditions vanishes. So it
keeps that problem's side conditions: the loop is well-posed, and compensators count by their transfer functions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from random import Random
from typing import Any

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row
from exactpole.analysis.servo.connections import Realisation, around
from exactpole.errors import Infeasible, NotFinite, OnBoundary
from exactpole.fields import data, exceptions
from exactpole.fields.readable import readable
from exactpole.methods.symbolic.linear_constraints import Found, NotLinear, Obstacle, Space, solve_linear
from exactpole.methods.symbolic.luenberger import place_canonical
from exactpole.methods.symbolic.polynomial_form import counts_rows
from exactpole.model.answers import Answer, Answers, Controller
from exactpole.model.forms import Canonical
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.objectives import Norm
from exactpole.model.problem import Options, Problem

IDENTITY = "The poles are placed identically in the symbols, wherever no expression in .conditions is zero: "
_LINEAR = "the remainder of the closed loop's polynomial by the target is linear in the gain, and was solved exactly."
_CANONICAL = "the gain makes the closed loop similar to a controller form with that polynomial."
_LEAST = " For real values of the symbols no such gain has a smaller Frobenius norm, by Lagrange's linear equations."


def place(problem: Problem, options: Options) -> Answer:
    """One gain, or the least; or NotLinear."""
    if problem.objective not in (None, Norm("fro")):
        raise NotLinear(
            'With symbols only norm="fro" is minimised, as only its minimum solves linear equations. Give the symbols '
            "values to use another norm."
        )
    search = _Search(problem)
    found = search.by_controller_form() if problem.objective is None else None
    if isinstance(found, Found) and search.is_well_posed(found.K):
        return search.answer(found, _CANONICAL)
    if isinstance(space := found if isinstance(found, Obstacle) else search.solutions, Obstacle):
        raise infeasible(space.reason, search.loop.conditions(space.regular))
    if problem.objective is None:
        return search.answer(search.member(space), _LINEAR)
    least = Found(search.loop.gain(space.origin), space.regular)
    if search.is_well_posed(least.K):
        return search.answer(least, _LINEAR + _LEAST)
    reason = "Gains exist, but their least Frobenius norm is only approached, as the loop becomes ill-posed."
    limit = search.answer(replace(least, notes=("This gain is a limit: its loop is ill-posed.",)), _LINEAR + _LEAST)
    raise OnBoundary(search.claim(reason, space.regular)[0], limit.about(problem))


def place_all(problem: Problem, options: Options) -> Answers:
    """The one gain or none that linear constraints have for general values of the symbols; or NotFinite."""
    if not counts_rows(problem) and min(problem.form.direct.shape) > 1:  # type: ignore[union-attr]
        raise NotLinear("With several inputs and outputs, a compensator's equations are not linear.")
    search = _Search(problem)
    if isinstance(space := search.solutions, Obstacle):
        proof, conditions = search.claim(space.reason, space.regular)
        return Answers((), 0, proof, conditions=conditions)
    found = search.member(space)
    dimension, minor = search.spread(space, found.K)
    if dimension:
        at_least = " or more" if dimension < len(space.directions) else ""
        message = f"The gains form a set of dimension {dimension}{at_least}. Use place or gain_set, or a structure."
        raise NotFinite(search.claim(message, (*space.regular, minor))[0], dimension)
    answer = search.answer(found, _LINEAR)
    why = "every solution has one transfer function" if space.directions else "there is no other gain"
    proof = f"The constraints are linear, and of constant rank where the gain's conditions hold, so {why}."
    return Answers((answer.controller,), 1, proof, conditions=answer.conditions)


class _Search:
    """With feedthrough, a gain that is free and need not be least is sought for y - D u, where its equations are
    plainer. It then `absorbs` D at the end, which it can just where I - K D is invertible."""

    def __init__(self, problem: Problem) -> None:
        if problem.inequalities or problem.solve_for:
            raise NotLinear(
                "With inequalities or solve_for the problem is not linear, and which gain is wanted depends on the "
                "symbols. Give them values, or use place_all, which has subs and real_where."
            )
        self.problem, self.loop = problem, GeneralLoop(problem)
        self.is_free = problem.is_unconstrained and data.is_rational(problem.gain)
        self.absorbs = problem.plant.D is not None and self.is_free and problem.objective is None

    def _well_posed(self, K: Mat) -> Fraction:
        return (K.eye(K.height) - K @ self.loop.D).determinant if self.absorbs else self.loop.well_posed(K)

    def is_well_posed(self, K: Mat) -> bool:
        return not self.loop.field.is_zero(self._well_posed(K))

    def by_controller_form(self) -> Found | Obstacle | None:
        """The gain, if this is state feedback or its dual."""
        loop, problem = self.loop, self.problem
        plant, asked = Realisation(loop.A, loop.B, loop.C, loop.D), (loop.target, problem.others, problem.is_discrete)
        if not self.is_free:
            return None
        if loop.C.rank == problem.states:
            return place_canonical(loop, plant, *asked, "uncontrollable")
        if loop.B.rank == problem.states:
            dual = place_canonical(loop, plant.T, *asked, "unobservable")
            return replace(dual, K=dual.K.T) if isinstance(dual, Found) else dual
        return None

    def _equations(self, x: Row) -> Row:
        loop = self.loop
        remainder = divide(loop.closed(loop.gain(x), with_feedthrough=not self.absorbs), loop.target)[1]
        return [*remainder, *(loop.value(p, x) for p in self.problem.equations)]

    @cached_property
    def solutions(self) -> Space | Obstacle:
        """The solutions of the equations, which must be linear, if some make a well-posed loop. Then nearly all do."""
        loop, problem = self.loop, self.problem
        if problem.target.degree() < problem.states and problem.others != "free":
            raise NotLinear(
                'A region for the other poles is not a linear constraint here. Use others="free", or give the symbols '
                "values. gain_set takes symbols."
            )
        space = solve_linear(loop, self._equations, least_norm=problem.objective is not None)
        if isinstance(space, Obstacle) or (problem.plant.D is None and problem.law is None):
            return space
        if self.is_well_posed(loop.gain(space.origin)):
            return space
        if witness := self._simplest(self._well_posed(loop.gain(space.at(loop.unknowns)))):
            return replace(space, regular=(*space.regular, *witness))
        # Where a law's leading terms vanish for every controller, the loop has fewer poles, and is judged by those.
        degree, K = [], loop.gain(loop.unknowns)
        if problem.law:
            leading = loop.value(problem.law.leading, K.entries)
            degree = self._simplest(self._well_posed(K)) or self._simplest(leading)
        reason = "Every controller that solves the equations makes the loop ill-posed."
        return Obstacle(reason, (*space.regular, *degree))

    def _simplest(self, p: Fraction) -> Row:
        """A coefficient of a polynomial in the unknowns; none if it is zero."""
        return sorted(self.loop.terms(p).values(), key=lambda c: c.size)[:1]

    def member(self, space: Space) -> Found:
        """A well-posed solution: the origin, or else one with small whole weights."""
        random, number = Random(0), self.loop.field.number
        weights = ([number(random.randint(-size, size)) for _ in space.directions] for size in count())
        gains = (self.loop.gain(space.at(x)) for x in weights)
        return Found(next(filter(self.is_well_posed, gains)), space.regular)

    def spread(self, space: Space, K: Mat) -> tuple[int, Fraction]:
        """A lower bound on the dimension of the controllers, which is 0 only if all are K; and what it rests on.

        A compensator n / d is the same function as n0 / d0 where n d0 = n0 d, which is linear in n and d. The rank of
        that on the space is its dimension less that of K's fibre, and no fibre is smaller than the general one.
        """
        loop, law = self.loop, self.problem.law
        if not isinstance(law, Canonical) or not space.directions or counts_rows(self.problem):
            return len(space.directions), self._well_posed(K)
        ((below,),), (above,) = law.fraction

        def difference(x: Row) -> Row:
            gain = loop.gain(x)
            cross = (loop.in_s(n, gain) * loop.in_s(below, K) - loop.in_s(n, K) * loop.in_s(below, gain) for n in above)
            powers = ([c / Fraction(p.bottom) for c in loop.by_powers(p.top)] for p in cross)
            return [c for row in powers for c in (*row, *[loop.field.number(0)] * (2 * law.added + 1 - len(row)))]

        units = loop.field.identity(len(space.directions))
        _, pivots, minor = loop.field.echelon([difference(space.origin), *(difference(space.at(x)) for x in units)])
        return len(pivots), minor * self._well_posed(K)

    def answer(self, found: Found, how: str) -> Answer:
        K, needed = found.K, [self._well_posed(found.K)] if self.is_well_posed(found.K) else []
        if self.absorbs:
            restored = around(Realisation.static(K), -self.loop.D)
            assert restored is not None
            K = restored.D
        proof = IDENTITY if data.symbols_in(self.loop.problem) else "The poles are placed exactly: "
        conditions = self.loop.conditions([*found.regular, *needed], K.entries)
        controller = Controller(self.loop.point(K.entries), K.height, K.width)
        return Answer(controller, proof + how, notes=found.notes, conditions=conditions)

    def claim(self, text: str, regular: Sequence[Fraction]) -> tuple[str, tuple[Any, ...]]:
        """A claim with the exceptions to it, and their conditions. Raises Undecided unless they are few."""
        conditions = self.loop.conditions(regular)
        return with_exceptions(text, conditions), conditions


def with_exceptions(claim: str, conditions: Sequence[Any]) -> str:
    """Raises Undecided unless they are few."""
    exceptions.require_rare(conditions)
    where = " or ".join(f"{readable(condition)} = 0" for condition in conditions)
    return f"{claim} That holds except perhaps where {where}." if conditions else claim


def infeasible(reason: str, conditions: tuple[Any, ...]) -> Infeasible:
    error = Infeasible(with_exceptions(reason, conditions))
    error.conditions = conditions
    return error
