"""What is asked and what is found, in exact arithmetic. Every route to a gain takes and returns these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import decimal_text
from exactpole.algebra.numbers.rur import Rur
from exactpole.feedback.plant.pole_regions import Region
from exactpole.real.norms import NAMES


@dataclass(frozen=True)
class Plant:
    """x' = A x + B u, y = C x + D u, where `D` is None if it is zero.

    `dt` is 0 in continuous time, else the sampling period, or True if it is not given.
    """

    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    dt: fmpq | bool | int = 0
    D: fmpq_mat | None = None

    @property
    def feedthrough(self) -> fmpq_mat:
        """D, zero or not."""
        return fmpq_mat(self.outputs, self.inputs) if self.D is None else self.D

    @property
    def states(self) -> int:
        return self.A.nrows()

    @property
    def inputs(self) -> int:
        return self.B.ncols()

    @property
    def outputs(self) -> int:
        return self.C.nrows()

    @property
    def discrete(self) -> bool:
        return bool(self.dt)


@dataclass(frozen=True)
class Gain:
    """The gains allowed: a matrix whose entries are affine in `unknowns` variables, and fix those variables."""

    rows: tuple[tuple[fmpq_mpoly, ...], ...]
    unknowns: int

    @classmethod
    def full(cls, inputs: int, outputs: int) -> Gain:
        """Every entry is an unknown of its own, row by row."""
        k = ring(inputs * outputs).gens()
        return cls(tuple(tuple(k[i * outputs : (i + 1) * outputs]) for i in range(inputs)), inputs * outputs)

    @property
    def entries(self) -> list[fmpq_mpoly]:
        return [entry for row in self.rows for entry in row]

    def unknowns_in(self, entries: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The unknowns at which the gain has these entries, if it can. Least squares gives them back."""
        own, count = self.entries, self.unknowns
        slopes = fmpq_mat(len(own), count, [constant_term(e.derivative(j)) for e in own for j in range(count)])
        offsets = [k - constant_term(e) for k, e in zip(entries, own, strict=True)]
        rows = linear.left_inverse(slopes).tolist() if count else []
        return [summed(offset * weight for offset, weight in zip(offsets, row, strict=True)) for row in rows]

    @property
    def is_full(self) -> bool:
        """Whether every matrix of this shape is allowed."""
        return self.unknowns == len(self.entries)


@dataclass(frozen=True)
class Law:
    """The controller numerator / denominator, for one input and one output. It brings the loop `added` poles.

    The coefficients, from the constant one up, are polynomials in unknowns with these `names`. `formula` shows it.
    """

    numerator: tuple[fmpq_mpoly, ...]
    denominator: tuple[fmpq_mpoly, ...]
    names: tuple[str, ...]
    added: int
    formula: str


@dataclass(frozen=True)
class Tracked:
    """The output C x + D u that is to follow a reference.

    If the loop integrates its error, the integrators are the states of the closed loop from number `integrators` on.
    """

    C: fmpq_mat
    D: fmpq_mat
    integrators: int | None = None


@dataclass(frozen=True)
class Specification:
    """A placement problem: the monic `target` must divide the closed loop's polynomial.

    `others` says where the roots of the quotient may lie: None if there are none, "free", "keep" or a region.
    `equations` (= 0) and `inequalities` (>= 0) are the caller's conditions on the unknowns of `gain`. With a `law`,
    `gain` is just the row of its unknowns. `tracked` does not change which gains are allowed.
    """

    plant: Plant
    target: fmpq_poly
    gain: Gain
    others: Region | Literal["free", "keep"] | None = None
    equations: tuple[fmpq_mpoly, ...] = ()
    inequalities: tuple[fmpq_mpoly, ...] = ()
    notes: tuple[str, ...] = ()
    law: Law | None = None
    tracked: Tracked | None = None

    @property
    def states(self) -> int:
        """How many poles the closed loop has, before any compensator."""
        return self.plant.states + (self.law.added if self.law else 0)

    @property
    def is_unconstrained(self) -> bool:
        """Whether nothing but the poles restricts the gain, and it is a gain."""
        return self.law is None and self.gain.is_full and not self.equations and not self.inequalities


@dataclass(frozen=True)
class Effort:
    """How a least gain is sought: within what share `gap` of the minimum, and whether `floats` may propose."""

    seed: int = 0
    certify: bool = True
    gap: fmpq = field(default_factory=fmpq)
    floats: bool = False


@dataclass(frozen=True)
class Controller:
    """The feedback z' = F z + G y, u = -(H z + K y), with `order` states; a static gain has none.

    The coordinates of `point` are the entries of [[K, H], [G, F]], row by row.
    """

    point: Point
    inputs: int
    outputs: int
    order: int = 0


@dataclass(frozen=True)
class Bounds:
    """No gain allowed costs less than `low`, and this one at most `high`. `cost` names a norm, or is "cost".

    If `is_least`, the gain is an exact minimiser, and the two differ only by their rounding.
    """

    cost: str
    low: fmpq
    high: fmpq
    is_least: bool

    @property
    def gap(self) -> fmpq:
        """The share of `high` that might still be saved."""
        return (self.high - self.low) / max(abs(self.high), abs(self.low)) if self.high != self.low else fmpq(0)

    def __str__(self) -> str:
        low, high = decimal_text(self.low, 7, up=False), decimal_text(self.high, 7, up=True)
        gap = decimal_text(100 * self.gap, 2, up=True)
        return f"{NAMES.get(self.cost, self.cost)} {high}; the least is {low} or more, a gap of {gap}% at most"


@dataclass(frozen=True)
class Placement:
    """One controller, with what was proved about it. `polynomial` is the closed loop's, if the method chose it."""

    controller: Controller
    proof: str
    certified: bool = True
    notes: tuple[str, ...] = ()
    bounds: Bounds | None = None
    polynomial: fmpq_poly | None = None


@dataclass(frozen=True)
class Placements:
    """Every real controller, with the number of distinct complex ones and the proof that none is missing."""

    controllers: tuple[Controller, ...]
    complex_count: int
    proof: str
    certified: bool = True
    rur: Rur | None = None
    notes: tuple[str, ...] = ()

    @property
    def each(self) -> list[Placement]:
        return [Placement(controller, self.proof, self.certified, self.notes) for controller in self.controllers]
