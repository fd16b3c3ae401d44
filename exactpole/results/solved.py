"""An answer with its problem: what a `Design` needs of it, over either kind of field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole.deferred import sympy
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Canonical
from exactpole.model.requirements import Poles
from exactpole.results.views import Block, compensator_blocks

Matrices = tuple[Any, ...]


class Solved(ABC):
    """It is the `ClosedLoop` that a requirement tests. Nothing is computed until it is asked for."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self.problem, self.plant = answer, answer.posed, answer.posed.plant

    @cached_property
    def controller(self) -> Controller:
        """As it is shown. A compensator that was sought in canonical form is realised."""
        found, form = self.answer.controller, self.problem.form
        return found.realised(form) if isinstance(form, Canonical) else found

    @cached_property
    def blocks(self) -> dict[str, Block]:
        """Which coordinates of `controller` form which named matrix."""
        shown, m = self.controller, self.plant.inputs
        if shown.order:
            return compensator_blocks(shown.inputs, shown.outputs, shown.order)
        if self.plant.is_standard:
            return {"K": Block.at(0, shown.inputs, shown.outputs)}
        names = [f"K{k}" for k in range(len(self.plant.steps))] or ["K", "Kd"][: shown.inputs // m]
        return {name: Block.at(k * m * shown.outputs, m, shown.outputs) for k, name in enumerate(names)}

    def verify(self) -> bool:
        # Every requirement is asked, so that one which cannot tell is an error and never a mere False.
        return all([self.has_form(), *(requirement.holds(self) for requirement in self.problem.requirements)])

    # The controller. Entries go with the coordinates of `controller`.

    @property
    @abstractmethod
    def entries(self) -> list[sympy.Expr]: ...

    @property
    @abstractmethod
    def floats(self) -> list[float]: ...

    @abstractmethod
    def enclosures(self, width: fmpq) -> list[tuple[fmpq, fmpq]]: ...

    @property
    @abstractmethod
    def unknowns(self) -> list[sympy.Expr]:
        """The values of the form's unknowns."""

    @abstractmethod
    def value(self, p: Any) -> sympy.Expr:
        """That of a polynomial in the unknowns."""

    @abstractmethod
    def norm(self, kind: str) -> sympy.Expr: ...

    @abstractmethod
    def transfer_matrix(self) -> sympy.ImmutableMatrix:
        """That of a compensator."""

    # The closed loop

    @property
    @abstractmethod
    def charpoly(self) -> sympy.Poly: ...

    @property
    @abstractmethod
    def poles(self) -> tuple[sympy.Expr, ...]: ...

    @property
    @abstractmethod
    def is_stable(self) -> bool: ...

    @abstractmethod
    def has_pole(self, value: int) -> bool: ...

    @abstractmethod
    def state_space(self, from_reference: bool = False) -> Matrices:
        """A, B, C and D from w to y; or, under a transfer function, from the reference."""

    @property
    @abstractmethod
    def exact(self) -> Any:
        """The `AtPoint`, for the analyses that need rational data. Raises InputError without them."""

    @property
    @abstractmethod
    def nearby(self) -> Any:
        """An `AtPoint` that is so near that rounding to floats moves its poles as it does these."""

    # What a requirement may ask

    @abstractmethod
    def has_form(self) -> bool: ...

    @abstractmethod
    def sign(self, p: Any) -> int | None: ...

    @abstractmethod
    def has_poles(self, poles: Poles) -> bool: ...

    def jordan_sizes(self, factor: fmpq_poly) -> tuple[int, ...]:
        return self.exact.jordan_sizes(factor)
