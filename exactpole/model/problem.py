"""A design problem, and the options that say how it is solved. Every call, file and flag comes to these two."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.data import Multivariate, Polynomial
from exactpole.model import charpoly
from exactpole.model.forms import Compensator, Form, Gain, Law
from exactpole.model.objectives import Objective
from exactpole.model.regions import Disc, RealInterval
from exactpole.model.requirements import Conditions, Constraint, Others, Poles, Requirement, Signs
from exactpole.model.system import Performance, System, needs_finite_spectrum

Kind = TypeVar("Kind", bound=Requirement)


@dataclass(frozen=True)
class Observer:
    """Says that the gain is an observer's, for this plant, whose inputs may be unknown.

    The problem's own plant is then that of the estimate's error, with B = I. If `reduced`, it has only the states
    that are not measured.
    """

    A: data.Matrix
    C: data.Matrix
    D: data.Matrix | None = None
    reduced: bool = False
    performance: Performance | None = None


@dataclass(frozen=True)
class Problem:
    """A controller of this `form` for the `plant`, which meets the `requirements` and has the least `objective`.

    The first requirement is the `Poles`. `notes` say what was assumed about the input. `divisors` are formulas that
    must not vanish for the input to be defined as it was written. The symbols in `solve_for` are unknowns too.
    """

    plant: System
    form: Form
    requirements: tuple[Requirement, ...]
    objective: Objective | None = None
    observer: Observer | None = None
    notes: tuple[str, ...] = ()
    divisors: tuple[Any, ...] = ()
    solve_for: tuple[Any, ...] = ()

    @cached_property
    def is_rational(self) -> bool:
        return not self.divisors and data.is_rational((self.plant, self.form, self.requirements))

    @cached_property
    def symbols(self) -> set[Any]:
        """Those of which an answer is a function."""
        own = data.symbols_in((self.plant, self.form, self.requirements))
        return own.union(*(x.free_symbols for x in self.divisors)).difference(self.solve_for)

    # The form

    @property
    def gain(self) -> Gain:
        return self.form.gain

    @property
    def law(self) -> Law | None:
        return self.form if isinstance(self.form, Law) else None

    @property
    def order(self) -> int:
        """The states of a `Compensator` of a given order; otherwise 0."""
        return self.form.order if isinstance(self.form, Compensator) and self.form.order != "min" else 0

    @property
    def states(self) -> int:
        """How many poles the closed loop has, without those of a `Compensator`."""
        return self.plant.states + (self.law.added if self.law else 0)

    @property
    def static(self) -> Problem:
        """The same for a compensator's direct term alone."""
        return replace(self, form=self.gain) if isinstance(self.form, Compensator) else self

    # The loop, for rational data: what a requirement may ask of an `UnknownLoop`

    @cached_property
    def characteristic(self) -> list[fmpq_mpoly]:
        if self.plant.delay:
            raise needs_finite_spectrum("A characteristic polynomial")
        if self.law is None:
            return charpoly.characteristic(self.plant, self.gain.rows)
        return charpoly.under_law(self.plant, self.law)

    @property
    def controller_entries(self) -> list[fmpq_mpoly]:
        return self.gain.entries

    @property
    def is_discrete(self) -> bool:
        return self.plant.discrete

    @property
    def well_posed(self) -> fmpq_mpoly:
        """The polynomial in the unknowns that vanishes where the loop is ill-posed."""
        return self.characteristic[-1] * (self.law.in_unknowns(self.law.leading) if self.law else 1)

    # The requirements

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [requirement for requirement in self.requirements if isinstance(requirement, kind)]

    @property
    def poles(self) -> Poles:
        return cast(Poles, self.requirements[0])

    @property
    def target(self) -> Polynomial:
        return self.poles.target

    @property
    def others(self) -> Others:
        return self.poles.others

    @cached_property
    def _signs(self) -> list[Signs]:
        return [each.signs(self) for each in self.requirements if isinstance(each, Constraint)]

    @property
    def equations(self) -> tuple[Multivariate, ...]:
        """Those of every `Constraint`."""
        return tuple(p for signs in self._signs for p in signs.equations)

    @property
    def inequalities(self) -> tuple[Multivariate, ...]:
        return tuple(p for signs in self._signs for p in signs.inequalities)

    @property
    def constraint_names(self) -> str:
        return " and ".join(x.name for x in self.requirements if isinstance(x, Constraint))

    @property
    def is_unconstrained(self) -> bool:
        """Whether the controller is a gain or a compensator, and no structure or constraint restricts it."""
        return self.law is None and self.gain.is_full and not any(isinstance(x, Constraint) for x in self.requirements)

    def check_count(self) -> None:
        """Raise InputError if there are more poles than states, or fewer where all must be given."""
        given, owner = self.target.degree(), "the plant"
        if given > self.states or (self.others is None and given < self.states):
            if self.law or self.plant.integrators is not None:
                owner += " with this controller" if self.law else " with its integrators"
            elif self.observer and self.observer.reduced:
                owner = "a reduced observer"
            advice = 'Give the rest, or say where they may go with others="stable", "keep" or "free".'
            advice = advice if given < self.states else ""
            raise InputError(f"poles has {given} entries, but {owner} has {self.states} states. {advice}")

    def with_poles(self, target: Polynomial, others: Others) -> Problem:
        return replace(self, requirements=(Poles(target, others), *self.requirements[1:]))

    @property
    def without_point_region(self) -> Problem:
        """The same problem, in which a region of one point counts as so many more poles."""
        if not (isinstance(self.others, Disc | RealInterval) and len(self.others.corners) == 1):
            return self
        more = fmpq_poly([-self.others.corners[0], 1]) ** (self.states + self.order - self.target.degree())
        return self.with_poles(self.target * more, None)

    def with_unknowns(
        self, form: Form, equations: Iterable[Multivariate], inequalities: Iterable[Multivariate]
    ) -> Problem:
        """The problem for a form with other unknowns, in which these polynomials stand for every `Constraint`."""
        conditions = Conditions(tuple(equations), tuple(inequalities))
        kept = [requirement for requirement in self.requirements if not isinstance(requirement, Constraint)]
        if conditions.equations or conditions.inequalities:
            kept.append(conditions)
        return replace(self, form=form, requirements=tuple(kept))


@dataclass(frozen=True)
class Options:
    """How to solve. The clock, the progress bar and the workers are the `runtime`'s.

    A least gain may exceed the minimum by the share `gap`. With `floats`, they may propose. A list is made by this
    `method`, within the seeded `cut` if there is one. `offer` is told of each best `Answer` so far.
    """

    seed: int = 0
    certify: bool = True
    gap: fmpq = field(default_factory=fmpq)
    floats: bool = False
    method: str = "rur"
    cut: int | None = None
    offer: Callable[[Any], None] = runtime.offer
