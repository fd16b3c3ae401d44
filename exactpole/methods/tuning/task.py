"""A problem of tuning, as its search, its exact test and its bounds read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import constants, embed
from exactpole.algebra.basics.ring_matrices import product
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.controllability import decompose
from exactpole.analysis.measures.table import MEASURES
from exactpole.model.answers import Controller
from exactpole.model.forms import Canonical
from exactpole.model.objectives import Cost, Goal, Norm
from exactpole.model.problem import Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import Specification
from exactpole.model.system import System

_MOST_MINORS = 40


@dataclass(frozen=True)
class Far:
    """No controller that meets a task has a `cost` below this, where the cost is the objective, negated if that is
    maximised. `why` is the proof in a sentence. `starts` are unknowns that may come near it. `evidence` is
    for a saved proof."""

    cost: fmpq
    why: str
    starts: tuple[Sequence[fmpq], ...] = ()
    evidence: Any = None


@dataclass(frozen=True)
class Task:
    """One controller of the problem's form for all the `plants`, the first of which has its poles placed.

    The data are rational, and the form is a gain or a law. Each measure counts with its worst value over the plants.
    Of the `guarded` plants, only a stable loop is asked. A bound may leave them out.
    """

    problem: Problem
    plants: tuple[System, ...]
    guarded: tuple[System, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> Task:
        return cls(problem, (problem.plant,))

    @cached_property
    def goal(self) -> Goal:
        objective = self.problem.objective
        if isinstance(objective, Norm | Cost):
            return Goal(objective.cost, False, objective.cost if isinstance(objective.cost, str) else "the cost")
        return objective if isinstance(objective, Goal) else Goal()

    @property
    def measure(self) -> str | None:
        """The objective, if it is a measure of the loop."""
        cost = self.goal.cost
        return cost if isinstance(cost, str) and cost in MEASURES else None

    @cached_property
    def specifications(self) -> list[Specification]:
        return self.problem.of_kind(Specification)

    @cached_property
    def measures(self) -> list[str]:
        """Those that are bounded or optimised."""
        return [*dict.fromkeys(filter(None, [*(x.measure for x in self.specifications), self.measure]))]

    @property
    def region(self) -> Region | None:
        """Where the poles that are not placed must lie."""
        return self.problem.others if isinstance(self.problem.others, Region) else None

    @cached_property
    def needs_stability(self) -> bool:
        """Whether the whole loop must be strictly stable, because a measure has a value only then."""
        return any(MEASURES[name].unstable is not None for name in self.measures)

    @cached_property
    def feeds_every_state(self) -> bool:
        """Whether the form is any state feedback."""
        plant, gain = self.plants[0], self.problem.gain
        return self.problem.law is None and gain.is_full and plant.D is None and linear.rank(plant.C) == plant.states

    @property
    def is_proper(self) -> bool:
        law = self.problem.law
        return law is None or all(len(x.numerator) <= len(x.denominator) for x in law.loops)

    @cached_property
    def covers_request(self) -> bool:
        """Whether the unknowns reach every controller that might meet the request.

        With several inputs and outputs, some compensators lack the canonical form. Only what speaks of the coefficients
        leaves those out.
        """
        form, problem = self.problem.form, self.problem
        if not isinstance(form, Canonical) or form.loops or min(form.direct.shape) == 1:
            return True
        has_gain = any(x.measure == "gain" for x in self.specifications)
        return has_gain or any(map(self._is_about_coefficients, (*problem.equations, *problem.inequalities)))

    @property
    def covers_rivals(self) -> bool:
        """Whether they reach every controller that might do better."""
        cost = self.goal.cost
        if isinstance(cost, fmpq_mpoly):
            return self.covers_request or self._is_about_coefficients(cost)
        return self.covers_request or (cost is not None and self.measure is None)

    def _is_about_coefficients(self, p: fmpq_mpoly) -> bool:
        """Whether it holds more of a compensator than its direct term."""
        form = self.problem.form
        assert isinstance(form, Canonical)
        return any(d > 0 for d in p.degrees()[: form.gain.unknowns - form.direct.unknowns])

    @cached_property
    def has_unwritten_poles(self) -> bool:
        """Whether poles are placed by a state feedback with too many minors to write their equations out."""
        plant, problem = self.plants[0], self.problem
        is_large = plant.inputs > 1 and comb(plant.inputs + plant.outputs, plant.inputs) > _MOST_MINORS
        is_plain = is_large and self.feeds_every_state and problem.gain.is_entrywise and not self._conditions
        return is_plain and problem.target.degree() > 0 and decompose(plant.A, plant.B).dimension == plant.states

    @cached_property
    def equations(self) -> list[fmpq_mpoly]:
        """Those of the placed poles, unless they are unwritten; and the others."""
        problem = self.problem
        is_written = problem.target.degree() > 0 and not self.has_unwritten_poles
        return [*(divide(problem.characteristic, problem.target)[1] if is_written else ()), *self._conditions]

    @cached_property
    def _conditions(self) -> list[fmpq_mpoly]:
        """The caller's equations; and, for a finite H2 norm, that no feedthrough is left."""
        direct = (p for plant in self.plants for p in self._feedthrough(plant)) if "h2" in self.measures else ()
        return [*self.problem.equations, *filter(None, direct)]

    def _feedthrough(self, plant: System) -> list[fmpq_mpoly]:
        """The entries of D11 - D12 K D21, where that is the loop's feedthrough and must vanish."""
        problem, own = self.problem, plant.performance
        direct = None if problem.law and problem.law.loops else getattr(problem.form, "direct", problem.gain)
        if own is None or direct is None or plant.discrete or plant.D is not None or plant.delay:
            return []
        n, (m, p) = problem.gain.unknowns, direct.shape
        entries = problem.gain.entries[-m * p :]
        K = [entries[i * p : (i + 1) * p] for i in range(m)]
        fed = product(product(constants(own.D12, n), K), constants(own.D21, n))
        return [x - d for x, d in zip((x for row in fed for x in row), own.D11.entries(), strict=True)]

    @cached_property
    def reduced(self) -> Reduced:
        """The unknowns that the linear equations leave free, and the other equations in those."""
        return eliminate_linear(self.equations, self.problem.gain.unknowns)

    def controller(self, point: Point) -> Controller:
        """That at a point whose coordinates are the unknowns."""
        gain = self.problem.gain
        return Controller(point.map([embed(p, len(point)) for p in gain.entries]), *gain.shape)
