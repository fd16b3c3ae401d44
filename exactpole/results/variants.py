"""The designs for observers, descriptor systems and periodic systems."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import constants
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.errors import InputError
from exactpole.feedback.analysis.loop import Loop
from exactpole.feedback.plant.model import Placement, Specification
from exactpole.feedback.state import pencils, periodic
from exactpole.interop.deferred import sympy
from exactpole.results.design import Design
from exactpole.results.estimate import Estimate, infinite
from exactpole.results.views import Block, counted


class ObserverDesign(Design):
    """The gain of the observer ``z' = A z + B u + K (y - C z)``, states x outputs. Its error obeys ``A - K C``.

    A reduced observer's is that for the pair (A22, A12) of the states that are not measured.
    """

    _plant: Any

    def __init__(self, spec: Specification, placement: Placement, plant: Any = None) -> None:
        """`plant` is what `_observed` gives, if the specification does not tell it."""
        self._set(_spec=spec, _placement=placement, _plant=plant)

    @property
    def _observed(self) -> Any:
        return self._plant or (self._setting.plant[0], self._setting.plant[2], None, False)

    @property
    def _title(self) -> str:
        kind = "Reduced observer" if self._plant and self._plant[3] else "Observer"
        return f"{kind} gain, {counted(self.shape[0], 'state')} x {counted(self.shape[1], 'output')}"


def _rational_loop(matrices: Sequence[fmpq_mat], discrete: bool) -> Loop:
    """The loop with the matrix A, or with A, B, C and D."""
    A, B, C, D = (constants(matrices[k], 1) if k < len(matrices) else () for k in range(4))
    return Loop(rational_point([0]), A, B, C, discrete, D)


class _Stacked(Design):
    """A design of several rational gains of one shape. Its controller is their stack, and `norm` measures that."""

    @property
    def _names(self) -> list[str]:
        raise NotImplementedError

    @property
    def _blocks(self) -> dict[str, Block]:
        m, n = self._controller.inputs // len(self._names), self._controller.outputs
        return {name: Block.at(k * m * n, m, n) for k, name in enumerate(self._names)}

    def _gains(self, point: Point) -> list[fmpq_mat]:
        return [fmpq_mat(block.pick(point.rational or ())) for block in self._blocks.values()]

    @property
    def _setting(self) -> NoReturn:
        raise InputError("References and regulators are for plain plants, and not for descriptor or periodic ones.")

    def _require_static(self) -> None:
        if len(self._names) > 1:
            names = ", ".join(self._names)
            raise InputError(f"This design has the gains {names}, so it is no time-invariant state-space controller.")

    @property
    def compensator(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """``(F, G, H, K)``, with the first three empty. It exists only if the design is one gain."""
        self._require_static()
        return super().compensator

    def _exact_gain(self) -> sympy.ImmutableMatrix:
        return self.compensator[-1]

    def __eq__(self, other: object) -> bool:
        """Designs are equal when they are the same gains for the same plant."""
        if not isinstance(other, _Stacked) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = ({**design._arguments(), "spec": None, "placement": None} for design in (self, other))
        return super().__eq__(other) and mine == theirs

    __hash__ = Design.__hash__


class DescriptorDesign(_Stacked):
    """The feedback ``u = -K x - Kd x'``, which closes the loop ``(E + B Kd) x' = (A - B K) x``.

    `poles`, `charpoly` and `is_stable` are about the finite poles, and `pole_conditions` about their spectral
    projectors on the states. `condition` counts the poles at infinity too, as one. `norm` is that of K stacked on Kd.
    """

    _E: fmpq_mat

    def __init__(self, spec: Specification, placement: Placement, E: fmpq_mat) -> None:
        super().__init__(spec, placement)
        self._set(_E=E)

    @property
    def _names(self) -> list[str]:
        return ["K", "Kd"][: self._controller.inputs // self._spec.plant.inputs]

    @property
    def _title(self) -> str:
        plant, kind = self._spec.plant, "Proportional-derivative" if len(self._names) > 1 else "Proportional"
        return f"{kind} descriptor feedback, {counted(plant.inputs, 'input')} x {counted(plant.states, 'state')}"

    @property
    def transfer_function(self) -> sympy.ImmutableMatrix:
        """``K + s Kd``. Then u = -transfer_function x."""
        from exactpole.results.expressions import s

        return self.K + s * self.Kd

    def _split_at(self, point: Point) -> pencils.Split | None:
        plant, (K, *Kd) = self._spec.plant, self._gains(point)
        return pencils.split(self._E + plant.B * Kd[0] if Kd else self._E, plant.A - plant.B * K, plant.B)

    @cached_property
    def _split(self) -> pencils.Split:
        split = self._split_at(self._point)
        assert split is not None
        return split

    @property
    def index(self) -> int:
        """The longest Jordan block at infinity. Up to 1, the closed loop has no impulses."""
        return self._split.index

    def _loop_at(self, point: Point) -> Loop:
        split = self._split_at(point)
        assert split is not None
        return _rational_loop((split.A, split.B, split.C, split.D), self._spec.plant.discrete)

    def verify(self) -> bool:
        """Recheck from the inputs, exactly, that the closed loop is regular and has just these finite poles."""
        split = self._split_at(self._point)
        return split is not None and bool(split.A.charpoly() == self._spec.target)

    @cached_property
    def _rounded_count(self) -> int | None:
        """How many finite poles the rounded gains give; None if their closed loop is singular."""
        split = self._split_at(rational_point([fmpq(*x.as_integer_ratio()) for x in self._floats]))
        return None if split is None else int(split.A.nrows())

    @cached_property
    def _rounding_warning(self) -> str | None:
        asked, found = self._spec.target.degree(), self._rounded_count
        if found == asked:
            return super()._rounding_warning
        change = "makes the closed loop singular" if found is None else f"gives {found} finite poles instead of {asked}"
        return f"Rounding this design to floats {change}. Keep the exact entries, or ask for more finite poles."

    def rounding_error(self) -> Estimate:
        """How far a pole moves when the gains are rounded to floats. It is infinite if one comes from infinity."""
        if self._rounded_count == self._spec.target.degree():
            return super().rounding_error()
        return infinite("rounding error")

    def hinf_norm(self) -> Estimate:
        """The H-infinity norm from an input added to u to the state. It is finite if that is proper and stable."""
        return super().hinf_norm() if self._split.proper else infinite("H-infinity norm")

    def closed_loop(self, library: str = "control") -> Any:
        """The closed loop from an input added to u to the state, with one state for each finite pole."""
        if not self._split.proper:
            raise InputError("This closed loop differentiates its input, so it has no state-space form.")
        return super().closed_loop(library)

    @cached_property
    def _projector_loop(self) -> Loop:
        return _rational_loop([self._split.with_same_projectors()], self._spec.plant.discrete)

    def _condition(self, index: int | None, loop: Loop | None = None) -> Estimate:
        return super()._condition(index, self._projector_loop)


class PeriodicDesign(_Stacked):
    """The feedback ``u[k] = -K[k] x[k]`` for a periodic plant.

    `poles`, `charpoly` and `condition` are those of the monodromy matrix from step 0. `closed_loop` and `hinf_norm` are
    those of the lifted system, which takes one period's inputs to its states. `norm` is that of the stacked gains.
    """

    _As: tuple[fmpq_mat, ...]
    _Bs: tuple[fmpq_mat, ...]

    def __init__(
        self, spec: Specification, placement: Placement, As: Sequence[fmpq_mat], Bs: Sequence[fmpq_mat]
    ) -> None:
        super().__init__(spec, placement)
        self._set(_As=tuple(As), _Bs=tuple(Bs))

    @property
    def _names(self) -> list[str]:
        return [f"K{k}" for k in range(len(self._As))]

    @property
    def _title(self) -> str:
        shape = f"{counted(self._Bs[0].ncols(), 'input')} x {counted(self._controller.outputs, 'state')}"
        return f"Periodic gain of {counted(len(self._As), 'step')}, {shape}"

    @property
    def K(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """One gain for each step, inputs x states."""
        return tuple(self._matrices.values())

    @property
    def transfer_function(self) -> NoReturn:
        """A periodic controller has none."""
        raise InputError("A periodic gain has no transfer function. Use .K, or .closed_loop() for the lifted system.")

    def _pack(self, matrices: list[Any]) -> Any:
        return tuple(matrices)

    def _loop_at(self, point: Point) -> Loop:
        steps = [A - B * K for A, B, K in zip(self._As, self._Bs, self._gains(point), strict=True)]
        *states, last = periodic.trajectory(steps, [-B for B in self._Bs], 0, len(steps))[0]
        own, inputs = range(last.nrows()), range(last.nrows(), last.ncols())
        parts = [linear.submatrix(rows, None, side) for rows in (last, linear.stack(states)) for side in (own, inputs)]
        return _rational_loop(parts, discrete=True)
