"""One controller with its proof, and everything that follows from it.

Nothing is computed until it is asked for. The numbers of a design are the coordinates of one algebraic point, and a
kind of design says how to read them by overriding:

`_point`          the point
`_blocks`         which coordinates form which named matrix
`_loop_at(point)` the closed loop, for the design's own point and for the rounded one
`_title`          the start of the summary
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import decimal_bounds, to_float
from exactpole.errors import InputError, Undecided
from exactpole.feedback.plant.pole_regions import Sector
from exactpole.interop.arguments.options import to_norm
from exactpole.interop.deferred import numpy, sympy
from exactpole.interop.numbers.exact import to_sympy
from exactpole.real.norms import NAMES
from exactpole.results.base_design import BaseDesign
from exactpole.results.estimate import Estimate, infinite
from exactpole.results.rounded import exactly, rounding_warning
from exactpole.results.views import (
    Block,
    Summary,
    compensator_blocks,
    counted,
    exact_matrix,
    number_text,
    poles_text,
    proof_remarks,
    short_decimal,
    to_interval,
    to_width,
    unstable_note,
)

if TYPE_CHECKING:
    from exactpole.feedback.analysis.displacement import Displacement
    from exactpole.feedback.analysis.loop import Loop
    from exactpole.feedback.plant.model import Controller, Placement, Specification
    from exactpole.results.references import Setting

# Past this many states the summary does not wait to see whether rounding moves a pole.
_STATES_WARNED = 30


class Design(BaseDesign):
    """An exact controller: the gain of ``u = -K y``, or the compensator ``z' = F z + G y``, ``u = -(H z + K y)``.

    Designs come from the ``place`` functions. A static one can stand for its gain: ``A - B @ design`` works with NumPy
    arrays, in rounded floats, and with SymPy matrices, exactly.
    """

    _spec: Specification
    _placement: Placement

    def __init__(self, spec: Specification, placement: Placement) -> None:
        self._set(_spec=spec, _placement=placement)

    @property
    def _completed_spec(self) -> Specification:
        """What was asked, with the poles that a compensator of least order added."""
        return replace(self._spec, target=self._spec.target * getattr(self._placement, "added", 1))

    @property
    def _provable(self) -> tuple[Any, Any]:
        is_plain = type(self)._loop_at is Design._loop_at
        return (self._completed_spec, self._placement) if is_plain else super()._provable

    @property
    def _is_plain_gain(self) -> bool:
        return type(self)._loop_at is Design._loop_at and not self.order

    @property
    def _dt(self) -> Any:
        return self._spec.plant.dt

    @cached_property
    def _setting(self) -> Setting:
        from exactpole.results.references import Setting

        plant, tracked = self._spec.plant, self._spec.tracked
        matrices = plant.A, plant.B, plant.C, plant.feedthrough, *((tracked.C, tracked.D) if tracked else ())
        exact = tuple(exact_matrix(M.nrows(), M.ncols(), M.entries()) for M in matrices)
        return Setting(exact[:4], plant.dt, exact[4:] or None, tracked.integrators if tracked else None)

    def _has_pole(self, value: int) -> bool:
        loop = self._loop
        return loop.point.sign(summed(c * value**k for k, c in enumerate(loop.characteristic))) == 0

    @property
    def _controller(self) -> Controller:
        return self._placement.controller

    @property
    def _point(self) -> Point:
        return self._controller.point

    @property
    def _blocks(self) -> dict[str, Block]:
        blocks = compensator_blocks(self._controller.inputs, self._controller.outputs, self.order)
        return blocks if self.order else {"K": blocks["K"]}

    def _loop_at(self, point: Point) -> Loop:
        from exactpole.feedback.analysis.loop import close_loop

        return close_loop(self._spec.plant, point, self.order)

    @property
    def _title(self) -> str:
        controller = self._controller
        kind = f"Compensator with {counted(controller.order, 'state')}" if controller.order else "Static gain"
        return f"{kind}, {counted(controller.inputs, 'input')} x {counted(controller.outputs, 'output')}"

    # What was proved

    @property
    def certified(self) -> bool:
        """Whether the claim of the call that made this design is proved."""
        return self._placement.certified

    @property
    def proof(self) -> str:
        """What was proved, and how."""
        return self._placement.proof

    @property
    def _notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self._spec.notes, *self._placement.notes)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about the input, what was chosen for the caller, and whether the loop is unstable."""
        with suppress(InputError, Undecided):  # there is no loop, or it is too large to tell a tie
            if not self.is_stable:
                return (unstable_note(self._spec.plant.discrete, isinstance(self._spec.others, Sector)), *self._notes)
        return self._notes

    @property
    def conditions(self) -> tuple[sympy.Expr, ...]:
        """The expressions that must not vanish for the design to hold. There are none unless the input has symbols."""
        return ()

    def verify(self) -> bool:
        """Recheck from the inputs, exactly, that the controller does what was asked.

        The closed loop is formed again, and the poles, the region of the others, the structure and the conditions are
        tested. That a gain is the smallest, or a list complete, is the claim of `proof` and is not checked again.
        """
        from exactpole.feedback.analysis.verify import meets

        return meets(self._completed_spec, self._controller, self._loop_at(self._point))

    # The controller

    @property
    def order(self) -> int:
        """The number of states of the compensator: 0 for a static gain."""
        return self._controller.order

    @cached_property
    def _matrices(self) -> dict[str, sympy.ImmutableMatrix]:
        return {name: block.exact(self._point.coordinates) for name, block in self._blocks.items()}

    @cached_property
    def transfer_function(self) -> sympy.ImmutableMatrix:
        """``K + H (sI - F)^-1 G`` in the symbol ``s``, in discrete time too. Then u = -transfer_function y."""
        from exactpole.results.expressions import transfer_function

        return transfer_function(self._controller) if self.order else self.K

    def enclosure(self, width: Any = "1e-15") -> Any:
        """Proved rational bounds on every entry.

        Parameters
        ----------
        width : number
            Each pair of bounds is at most this far apart.

        Returns
        -------
        list of lists of (low, high)
            ``low, high = design.enclosure(width)[i][j]`` are SymPy rationals around ``K[i, j]``. A design with several
            matrices gives a tuple of such lists, in the order of `matrices`.
        """
        exact, coordinates = to_width(width), self._point.coordinates
        blocks = self._blocks.values()
        return self._pack([block.pick(coordinates, lambda x: to_interval(x.enclosure(exact))) for block in blocks])

    def norm(self, kind: Any = "fro") -> sympy.Expr:
        """The exact norm of the gain, or of ``[[K, H], [G, F]]`` for a compensator.

        Parameters
        ----------
        kind : {"fro", 2, "max", "inf", 1}
            ``"inf"`` is the largest row sum and ``1`` the largest column sum.
        """
        from exactpole.feedback.output.least_gain import norm_value

        return to_sympy(norm_value(self._controller, to_norm(kind)))

    @property
    def bounds(self) -> tuple[sympy.Rational, sympy.Rational]:
        """Rationals ``(low, high)``: no gain that meets the request has a norm below `low`, and this one's is `high`.

        Both are rounded outwards, past the 15th digit. They speak of the norm or the cost that was minimised. If none
        was, they are 0 and the Frobenius norm.
        """
        from exactpole.feedback.output.least_gain import norm_value

        if bounds := self._placement.bounds:
            return to_interval((bounds.low, bounds.high))
        return to_interval((fmpq(0), decimal_bounds(norm_value(self._controller, "fro"))[1]))

    # Floats

    @cached_property
    def _floats(self) -> list[float]:
        floats = [to_float(x) for x in self._point.coordinates]
        if not all(map(math.isfinite, floats)):
            raise InputError("An entry of this design is too large for a float. Use .K, or rescale the plant.")
        return floats

    @cached_property
    def _displacement(self) -> Displacement | None:
        return self._moved_to(lambda: self._loop_at(rational_point(exactly(self._floats))))

    def _moved_to(self, rounded: Callable[[], Loop]) -> Displacement | None:
        """None if only the rounded loop is ill-posed."""
        from exactpole.feedback.analysis.displacement import Displacement
        from exactpole.feedback.analysis.loop import IllPosed

        exact = self._spectrum
        try:
            return Displacement(exact, rounded())
        except IllPosed:
            return None

    @cached_property
    def _rounding_warning(self) -> str | None:
        return rounding_warning(self._displacement)

    def _loop_warning(self, A: numpy.ndarray) -> str | None:
        from exactpole.feedback.analysis.loop import with_matrix

        matrix = fmpq_mat(len(A), len(A), exactly(A.ravel().tolist()))
        return rounding_warning(self._moved_to(lambda: with_matrix(matrix, self._spec.plant.discrete)))

    # The closed loop

    @cached_property
    def _loop(self) -> Loop:
        from exactpole.feedback.plant.stable_factor import StableFactor

        spec, loop = self._completed_spec, self._loop_at(self._point)
        if spec.others != "keep":
            return loop.having(spec.target)
        kept = StableFactor(spec.plant)
        return loop.having(spec.target * kept.whole, kept.mixed if kept.mixed.degree() else None)

    @cached_property
    def _spectrum(self) -> Loop:
        """A loop with the same poles. Where they are all known, the controller's long fractions are not needed."""
        from exactpole.feedback.analysis.loop import with_polynomial

        known = self._placement.polynomial
        return self._loop if known is None else with_polynomial(known, self._spec.plant.discrete)

    @cached_property
    def charpoly(self) -> sympy.Poly:
        """The monic polynomial of the closed loop, in the symbol ``s``."""
        from exactpole.results.expressions import polynomial

        return polynomial(self._spectrum.characteristic, self._spectrum.point)

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """The exact poles of the closed loop, repeats included, by real and then imaginary part."""
        from exactpole.results.expressions import complex_number

        return tuple(z for pole in self._spectrum.poles for z in [complex_number(pole)] * pole.multiplicity)

    @property
    def is_stable(self) -> bool:
        """Whether every pole lies strictly in the left half plane, or strictly in the unit disc in discrete time."""
        return self._spectrum.is_stable

    def hinf_norm(self) -> Estimate:
        """The H-infinity norm from w to y under ``u = -K y + w``. It is infinite unless the loop is stable.

        References
        ----------
        Röbenack and Gerbet (see `place_min_norm`), equations (26) to (28).
        """
        from exactpole.feedback.analysis.hinf import HinfNorm

        return Estimate("H-infinity norm", HinfNorm(self._loop))

    def condition(self) -> Estimate:
        """The largest of `pole_conditions`."""
        return self._condition(None)

    def pole_conditions(self) -> tuple[Estimate, ...]:
        """The condition number of each pole, in the order of `poles`.

        For a simple pole it is ``1 / |w* v|``, with unit left and right eigenvectors of the closed loop. For a repeated
        pole it is the 2-norm of the spectral projector, or infinite if the pole has too few eigenvectors.
        """
        return tuple(x for k, pole in enumerate(self._loop.poles) for x in [self._condition(k)] * pole.multiplicity)

    def _condition(self, index: int | None, loop: Loop | None = None) -> Estimate:
        from exactpole.feedback.analysis.pole_condition import Condition

        return Estimate("condition number", Condition(loop or self._loop, index))

    def rounding_error(self) -> Estimate:
        """How far a pole moves when the controller is rounded to floats: the largest move, under the best pairing.

        It is infinite if the rounded controller makes the loop ill-posed.
        """
        moved = self._displacement
        return infinite("rounding error") if moved is None else Estimate("rounding error", moved)

    # Other libraries

    def closed_loop(self, library: str = "control") -> Any:
        """The closed loop as a system from w to y under ``u = -K y + w``. The plant's states come first.

        Parameters
        ----------
        library : {"control", "scipy", "sympy"}
            Whose state-space class to return. SymPy's is exact, and the others hold rounded floats.
        """
        return self._system(self._closed_matrices, library, closed=True)

    @property
    def _closed_matrices(self) -> tuple[sympy.ImmutableMatrix, ...]:
        from exactpole.results.expressions import state_space

        return state_space(self._loop)

    # Comparing and printing

    def __eq__(self, other: object) -> bool:
        """Designs are equal when they are the same controller for the same plant."""
        if not isinstance(other, Design) or type(other) is not type(self):
            return NotImplemented
        return self is other or (self._spec.plant == other._spec.plant and self.matrices == other.matrices)

    def __hash__(self) -> int:
        return hash(type(self))

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        return [(name, block.pick(self._point.coordinates, number_text)) for name, block in self._blocks.items()]

    def _summary(self) -> Summary:
        headline = f"{self._title}, exact{' and proved' if self.certified else ', not certified'}"
        remarks = [*self._loop_remarks(), *proof_remarks(self.certified, self.proof, self.notes)]
        return Summary(headline, self._tables(), [*self._transfer_remarks(), *remarks])

    def _transfer_remarks(self) -> list[tuple[str, str]]:
        """A small compensator from one output to one input, as a function of s or z."""
        if not 0 < self.order <= 4 or self.shape != (1, 1):
            return []
        from exactpole.results.expressions import rounded_function

        return [("Transfer function", rounded_function(self.transfer_function[0], self._spec.plant.discrete))]

    def _loop_remarks(self) -> list[tuple[str, str]]:
        """The poles, the norm, and the warning on rounding. Whatever cannot be had at little cost is left out."""
        from exactpole.feedback.output.least_gain import norm_value

        remarks, bounds = [], self._placement.bounds
        if self._spec.tracked and self._spec.tracked.integrators is not None:
            remarks.append(("Integrators", f"the last states, {'z+ = z +' if self._dt else 'dz/dt ='} y - r"))
        with suppress(InputError, Undecided):
            remarks.append(("Closed-loop poles", poles_text(self._spectrum.approximate_poles())))
        kind = bounds.cost if bounds and bounds.cost in NAMES else "fro"
        size = norm_value(self._controller, kind).ball(48).mid().str(7, radius=False)
        is_least = bounds and bounds.is_least and bounds.cost == kind
        remarks += self._gap_remarks() or [(f"Least {NAMES[kind]}" if is_least else NAMES[kind], short_decimal(size))]
        with suppress(InputError, Undecided):
            if self._spec.states <= _STATES_WARNED and self._rounding_warning:
                remarks.append(("Warning", self._rounding_warning))
        return remarks

    def _gap_remarks(self) -> list[tuple[str, str]]:
        """How far from least the gain can be, if that was asked and is not nothing."""
        bounds = self._placement.bounds
        return [("Bounds", str(bounds))] if bounds and not bounds.is_least else []
