"""A plant, over any field."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from flint import arb, fmpq, fmpq_mat

from exactpole.errors import InputError
from exactpole.fields.data import Coordinates, Matrix, matrix


@dataclass(frozen=True)
class Tracked:
    """The output C x + D u that is to follow a reference.

    If the loop integrates its error, the integrators are the states of the closed loop from number `integrators` on.
    """

    C: Matrix
    D: Matrix
    integrators: int | None = None


@dataclass(frozen=True)
class Performance:
    """A disturbance w, which adds B1 w to x' and D21 w to y; and the output z = C1 x + D11 w + D12 u."""

    B1: Matrix
    C1: Matrix
    D11: Matrix
    D12: Matrix
    D21: Matrix

    def unmeasured(self, outputs: int) -> Performance:
        """The same for so many other outputs, which w does not reach directly."""
        return replace(self, D21=fmpq_mat(outputs, self.B1.ncols()))

    def first_states(self, n: int) -> Performance:
        return replace(self, B1=matrix(self.B1.tolist()[:n]), C1=matrix(row[:n] for row in self.C1.tolist()))


@dataclass(frozen=True)
class Noise:
    """The disturbance w adds D21 w to the outputs with these rows."""

    C: Matrix
    D21: Matrix


@dataclass(frozen=True)
class System:
    """E x' = A x + B u, y = C x + D u, where y is what is fed back. `D` is None if it is zero, and `E` unless given.

    `dt` is 0 in continuous time, else the sampling period, or True if it is not given. A periodic plant has the
    pair (A_k, B_k) of each of its `steps`; its `A` is their monodromy matrix, and its `B` the first. A plant in
    continuous time may have a `delay`: u then reaches it that much later.

    The other fields change no controller. `tracked` is the plant's own output, if it has one. With `is_transfer` the
    states are ours and not the caller's. With `is_dual` this is the transpose of the caller's plant. The standard
    form of a descriptor plant keeps its `index`, and a sampled plant the `continuous` one. `signals` has the names of
    the inputs and of its own outputs, if they were given. With `acts_on_error`, the controller's input is y - r.

    `precision` is the width in bits of the floats that were given, if some have all their digits, as computed ones do.
    Under state feedback, `noise` keeps that of the plant's own output, for an observer that joins later.

    A signal w, such as N r, is added to u. If the compensator has an observer, that is told of w too: `reference_path`
    then has the entries of [E; M], row by row, in u = -(H z + K y) + E w and z' = F z + G y + M w.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    dt: Any = 0
    D: Matrix | None = None
    E: Matrix | None = None
    steps: tuple[tuple[fmpq_mat, fmpq_mat], ...] = ()
    tracked: Tracked | None = field(default=None, compare=False)
    is_transfer: bool = field(default=False, compare=False)
    is_dual: bool = field(default=False, compare=False)
    index: int = field(default=0, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    delay: Any = 0
    performance: Performance | None = None
    continuous: System | None = field(default=None, compare=False)
    signals: tuple[tuple[str, ...], tuple[str, ...]] = field(default=((), ()), compare=False)
    acts_on_error: bool = field(default=False, compare=False)
    precision: int | None = field(default=None, compare=False)
    reference_path: Coordinates | None = field(default=None, compare=False)
    noise: Noise | None = field(default=None, compare=False)

    @property
    def feedthrough(self) -> Matrix:
        """D, zero or not."""
        return fmpq_mat(self.outputs, self.inputs) if self.D is None else self.D

    @property
    def matrices(self) -> tuple[Matrix, Matrix, Matrix, Matrix]:
        return self.A, self.B, self.C, self.feedthrough

    @property
    def states(self) -> int:
        return int(self.A.nrows())

    @property
    def inputs(self) -> int:
        return int(self.B.ncols())

    @property
    def outputs(self) -> int:
        return int(self.C.nrows())

    @property
    def discrete(self) -> bool:
        return bool(self.dt)

    def period(self) -> arb:
        """That of a sampled plant, at the working precision. If it is not given as a number, it counts as 1."""
        if isinstance(self.dt, int | fmpq):
            return arb(fmpq(self.dt * 1))
        if self.dt.free_symbols:
            return arb(1)
        from exactpole.fields.enclosures import ball

        return ball(self.dt).real

    @property
    def rough_period(self) -> fmpq:
        """For a search: a rational number near it, or 1 in continuous time."""
        if isinstance(self.dt, fmpq) and self.dt:
            return self.dt
        return self.period().mid().fmpq() if self.dt else fmpq(1)

    @property
    def integrators(self) -> int | None:
        """The first of the closed loop's states that integrate an error, if any do."""
        return self.tracked.integrators if self.tracked else None

    @property
    def is_standard(self) -> bool:
        """Whether it is neither a descriptor plant nor a periodic one."""
        return self.E is None and not self.steps

    @property
    def dual(self) -> System:
        """The transposed plant, which has the same poles under the transposed controller."""
        A, B, C, D, E = (None if M is None else M.transpose() for M in (self.A, self.C, self.B, self.D, self.E))
        return replace(self, A=A, B=B, C=C, D=D, E=E, tracked=None, performance=None, is_dual=not self.is_dual)


def unless_zero(D: Matrix | None) -> Matrix | None:
    """A matrix as the `D` of a system."""
    return None if D is None or all(x == 0 for x in D.entries()) else D


def needs_finite_spectrum(what: str) -> InputError:
    return InputError(
        f"{what} needs a finite spectrum, and a loop with a dead time has infinitely many poles. Use its measures, or "
        "make the dead time into states with System.sample."
    )
