"""A problem with formulas as polynomials in its parameters, and then its unknowns: the gain's, and `solve_for`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from math import prod
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Fraction, Row
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.errors import InputError, Undecided
from exactpole.fields import data
from exactpole.fields.parameters import Parameters
from exactpole.fields.scalars import describe
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.methods.symbolic.linear_constraints import spread_of
from exactpole.model.forms import Canonical
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.irrational_regions import plain_parts
from exactpole.model.problem import Problem
from exactpole.model.regions import Region


class PolynomialForm:
    """The controllers are the real solutions of `equations` at which `nonzero` does not vanish, no polynomial of
    `inequalities` is negative and each of `roots` holds. That is so wherever the data are defined.

    Of the `k + n` variables, the first `k` stand for the `parameters`. The field also holds the formulas in `more`.
    """

    def __init__(self, problem: Problem, *more: Any) -> None:
        self.problem, solved = problem, problem.solve_for
        self.loop = loop = GeneralLoop(problem, *more, also=[*problem.divisors, *solved, *period_of(problem)])
        if inner := [g for g in loop.generators if not g.is_Symbol and g.has(*solved)]:
            raise InputError(
                f"The data hold {describe(inner[0])}, but they must be rational functions of the symbols in solve_for. "
                "Give that a symbol of its own, and solve for it instead"
            )
        first = data.symbols_in((loop.problem.plant, problem.gain))
        own = (g for g in loop.generators if g not in solved)
        self.parameters = Parameters(sorted(own, key=lambda g: (not g.is_number, g not in first, str(g))))
        self.k, images = self._chart()
        self.n = problem.gain.unknowns + len(solved)
        x = ring(self.k + self.n).gens()
        known = {g: substitute(p, x[: self.k], len(x)) for g, p in zip(self.parameters.formulas, images, strict=True)}
        known |= zip(solved, x[len(x) - len(solved) :], strict=True)
        self._values = [*map(known.__getitem__, loop.generators), *x[self.k :][: len(loop.unknowns)], x[0] * 0]
        self.K = loop.gain(loop.unknowns)
        self.closed = loop.closed(self.K)
        self._quotient, self._remainder = divide(self.closed, loop.target)
        if solved and (lost := [x for x in self.divisors if x.has(*solved)]):
            self._check_solvable(lost)

    def _check_solvable(self, excluded: Sequence[Any]) -> None:
        """No value of a symbol in `solve_for` may be passed over, unless the data are undefined there."""
        own = self.own_divisors
        if lost := [x for x in excluded if x not in own]:
            raise InputError(
                f"The realisation of this transfer matrix fails where {describe(lost[0])} is 0, and solve_for would "
                "miss such values. Give the plant's matrices"
            )

    def _chart(self) -> tuple[int, Sequence[fmpq_mpoly]]:
        """How many variables stand for the parameters, and each parameter in those."""
        return len(self.parameters), ring(len(self.parameters)).gens()

    def polynomial(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """One of the loop's field."""
        return substitute(p, self._values, self.k + self.n)

    def _at_unknowns(self, polys: Sequence[data.Multivariate]) -> Row:
        return [self.loop.value(p, self.loop.unknowns) for p in polys]

    @cached_property
    def equations(self) -> list[fmpq_mpoly]:
        polys = (self.polynomial(x.top) for x in (*self._remainder, *self._at_unknowns(self.problem.equations)))
        return [p for p in polys if p]

    @cached_property
    def _signed(self) -> list[tuple[Fraction, bool]]:
        """The symbols of `solve_for` that have a sign, times that, and whether it is strict. A period is positive."""
        solved = self.problem.solve_for
        found = [(self.loop.fraction(dt), True) for dt in period_of(self.problem) if dt.has(*solved)]
        for x in solved:
            if x.is_nonnegative or x.is_nonpositive:
                found.append((self.loop.fraction(-x if x.is_nonpositive else x), x.is_zero is False))
        return found

    @cached_property
    def inequalities(self) -> list[fmpq_mpoly]:
        own = [*self._at_unknowns(self.problem.inequalities), *(x for x, _ in self._signed)]
        return [self.polynomial(x.top * x.bottom) for x in own]

    @cached_property
    def well_posed(self) -> fmpq_mpoly:
        return self.polynomial(self.loop.well_posed(self.K).top)

    @cached_property
    def divisors(self) -> tuple[Any, ...]:
        """What must not vanish for the data to be defined."""
        return self.loop.conditions()

    @cached_property
    def own_divisors(self) -> tuple[Any, ...]:
        """Those of the data as they were given. Raises InputError if the polynomials fail at any other value."""
        if (observer := self.problem.observer) and observer.reduced and data.symbols_in(observer.C):
            raise InputError(
                "The states that a reduced observer estimates change with the symbols of C. Give those values"
            )
        return divisors_of(self.loop, self.closed)

    @cached_property
    def nonzero(self) -> fmpq_mpoly:
        solved = self.problem.solve_for
        own = [*(x for x in self.divisors if x.has(*solved)), *(x for x in solved if x.is_zero is False)]
        strict = (Fraction(x.top * x.bottom) for x, is_strict in self._signed if is_strict)
        fractions = [*map(self.loop.fraction, own), *strict]
        return prod((self.polynomial(x.top) for x in fractions), start=self.well_posed)

    @cached_property
    def roots(self) -> list[RootsIn]:
        if not isinstance(region := self.problem.others, Region) or len(self._quotient) == 1:
            return []
        parts = plain_parts(self.loop, region, self._quotient)
        return [RootsIn(part, tuple(map(self.polynomial, p))) for part, p in parts]

    @property
    def hidden(self) -> int:
        """How many more unknowns `system` has. An inverse, as the first, keeps out the zeros of `nonzero`."""
        return int(not self.nonzero.is_one())

    def widened(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial in the variables of `system`."""
        x = ring(self.k + self.hidden + self.n).gens()
        return substitute(p, [*x[: self.k], *x[self.k + 1 :]], len(x)) if self.hidden else p

    @cached_property
    def system(self) -> list[fmpq_mpoly]:
        equations = [*map(self.widened, self.equations)]
        if self.hidden:
            equations.append(self.widened(self.nonzero) * ring(self.k + 1 + self.n).gen(self.k) - 1)
        return equations

    def check_each_once(self, count: int | None) -> None:
        """Raise Undecided unless so many solutions, or infinitely many for None, are all the controllers, each once.

        With one input or one output every compensator has the canonical form. Otherwise, as many isolated solutions as
        the Schubert number leave room for no other; see `dynamic.cell_equations`.
        """
        problem, law = self.problem, self.problem.form
        if count is None and self.loses_unknowns(problem.solve_for):
            raise Undecided(
                "The solutions are infinitely many, but they may be one gain: at some values of the symbols in "
                "solve_for, structure does not determine its unknowns. Let no such symbol multiply an unknown there."
            )
        if counts_rows(problem):
            return
        assert isinstance(law, Canonical)
        rows, width = sorted(law.direct.shape)
        is_section = law.direct.is_full and not problem.equations and not problem.solve_for
        if (rows == 1 and count in (0, 1)) or (is_section and count == schubert_number(rows, width, law.added)):
            return
        raise Undecided(
            "With symbols or irrational constants, compensators are listed only if there is one, or as many as a "
            "general plant has. Use place for one, or give rational data."
        )

    def loses_unknowns(self, symbols: Collection[Any]) -> bool:
        """Whether the gain may fail to fix its unknowns, at values of these symbols for which the data are defined."""
        more = (x for x in self.loop.conditions([spread_of(self.loop)]) if x not in self.divisors)
        return bool(symbols) and any(x.has(*symbols) for x in more)


def counts_rows(problem: Problem) -> bool:
    """Whether different values of the unknowns are different controllers. A compensator's coefficients need not be,
    unless a condition is on a den or a num."""
    if not isinstance(law := problem.form, Canonical):
        return True
    polys = (*problem.equations, *problem.inequalities)
    return any(any(m[: len(m) - law.direct.unknowns]) for p in polys for m, _ in p.terms())


def period_of(problem: Problem) -> list[Any]:
    """The sampling period, if it is a rational function of the problem's symbols. It must be positive."""
    own: set[Any] = getattr(dt := problem.plant.dt, "free_symbols", set())
    return [dt] if own and own <= problem.symbols.union(problem.solve_for) and dt.is_rational_function() else []


def divisors_of(loop: GeneralLoop, closed: Row) -> tuple[Any, ...]:
    """Just what must not vanish for the data to be defined. Raises InputError if the loop fails at other values."""
    plant = loop.problem.plant
    if plant.index and (data.symbols_in(plant) or loop.problem.divisors):
        raise InputError(
            "The standard form of this descriptor plant fails at some values of its symbols, so those cannot all be "
            "searched. Give the symbols values"
        )
    # The realisation of a transfer matrix may divide by more than the plant does. The polynomials do not depend on it.
    own = [*loop.A.charpoly, *loop.D.entries, *closed] if plant.is_transfer else []
    return loop.conditions(defined=own, of_matrices=not own)
