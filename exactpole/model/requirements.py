"""What the loop must do. A requirement states itself, tests a closed loop exactly, and may give its constraints.

A method takes only the kinds that its row in `methods/table.py` names, and their subclasses. So a new `Constraint`
works wherever `Conditions` do, and any other new kind is refused until a method knows it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Protocol

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.errors import InputError
from exactpole.fields.data import Multivariate, Polynomial
from exactpole.model.regions import Region

Others = Region | Literal["free", "keep"] | None


class Signs(NamedTuple):
    """Polynomials in the unknowns that must be zero, and those that must not be negative."""

    equations: Sequence[Multivariate] = ()
    inequalities: Sequence[Multivariate] = ()


class UnknownLoop(Protocol):
    """The loop under a controller that is still unknown, in rational polynomials of its unknowns: a `Problem`."""

    @property
    def characteristic(self) -> list[fmpq_mpoly]:
        """The coefficients of its polynomial, from the constant one up. The last need not be 1, nor positive."""

    @property
    def controller_entries(self) -> list[fmpq_mpoly]:
        """The entries of the gain row by row, or the coefficients of a transfer function."""

    @property
    def is_discrete(self) -> bool: ...


class ClosedLoop(Protocol):
    """The loop under one controller, formed anew from the inputs."""

    @property
    def problem(self) -> UnknownLoop: ...

    def sign(self, p: Multivariate) -> int | None:
        """That of a polynomial in the unknowns. None for a formula that is not zero."""

    def has_poles(self, poles: Poles) -> bool: ...

    def meets(self, wanted: Specification) -> bool: ...

    def jordan_sizes(self, factor: fmpq_poly) -> tuple[int, ...]:
        """The blocks of its state matrix at each root of an irreducible polynomial, largest first."""


class Requirement:
    """`name` is what the caller wrote to ask for it: its key."""

    name: ClassVar[str] = "an unnamed requirement"

    def holds(self, loop: ClosedLoop) -> bool:
        raise unknown(self, "verify")


def unknown(requirement: Requirement, who: str) -> InputError:
    return InputError(f"{who} does not know {requirement.name}, and so cannot take it into account.")


@dataclass(frozen=True)
class Poles(Requirement):
    """The monic `target` divides the closed loop's polynomial.

    `others` says where the roots of the quotient may lie: None if there are none, "free", "keep" or a region.

    A regulator may know more from its two designs: its poles are the roots of the first of the `known` polynomials, and
    the stable roots of the second. That is taken on trust, and is no part of the requirement.
    """

    name = "poles"
    target: Polynomial
    others: Others = None
    known: tuple[fmpq_poly, fmpq_poly] | None = field(default=None, compare=False)

    def holds(self, loop: ClosedLoop) -> bool:
        return loop.has_poles(self)


@dataclass(frozen=True)
class JordanBlocks(Requirement):
    """For some irreducible factors of the target, the sizes of the blocks at each root, largest first."""

    name = "jordan"
    blocks: tuple[tuple[fmpq_poly, tuple[int, ...]], ...]

    def holds(self, loop: ClosedLoop) -> bool:
        return all(loop.jordan_sizes(factor) == sizes for factor, sizes in self.blocks)


@dataclass(frozen=True)
class Specification(Requirement):
    """A measure of the loop is at most the `bound`, or at least; and not equal to it, if it `is_strict`."""

    name = "a bound on a measure"
    measure: str
    bound: fmpq
    is_upper: bool
    is_strict: bool = False

    def holds(self, loop: ClosedLoop) -> bool:
        return loop.meets(self)

    def __str__(self) -> str:
        return f"{self.measure} {'<' if self.is_upper else '>'}{'' if self.is_strict else '='} {written(self.bound)}"


def written(bound: fmpq) -> str:
    """Exactly: as a short decimal, or else as a fraction."""
    text = decimal_text(bound, 15, up=True, plain=True)
    return text if text == decimal_text(bound, 15, up=False, plain=True) else str(bound)


class Constraint(Requirement, ABC):
    """A requirement that comes to polynomial equations and non-strict inequalities in the controller's unknowns."""

    @abstractmethod
    def signs(self, loop: UnknownLoop) -> Signs: ...

    def holds(self, loop: ClosedLoop) -> bool:
        equations, inequalities = self.signs(loop.problem)
        return all(loop.sign(p) == 0 for p in equations) and all(loop.sign(p) in (0, 1) for p in inequalities)


@dataclass(frozen=True)
class Conditions(Constraint):
    """The caller's own polynomials."""

    name = "subject_to"
    equations: tuple[Multivariate, ...] = ()
    inequalities: tuple[Multivariate, ...] = ()

    def signs(self, loop: UnknownLoop) -> Signs:
        return Signs(self.equations, self.inequalities)


@dataclass(frozen=True)
class PositiveFilter(Conditions):
    """The time constant of a derivative's filter is not negative."""

    name = "the filter, tf > 0"
