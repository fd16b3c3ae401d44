"""The design of a controller with a given form, such as a PID."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.points import Point
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Law, Placement, Specification
from exactpole.feedback.servo.law_loops import law_loop
from exactpole.interop.deferred import numpy, sympy
from exactpole.interop.numbers.exact import to_sympy
from exactpole.results.design import Design
from exactpole.results.rounded import exactly, rounding_warning, warn
from exactpole.results.views import number_text

if TYPE_CHECKING:
    from exactpole.feedback.analysis.loop import Loop


class LawDesign(Design):
    """The controller ``u = transfer_function (r - y)``. Its `K` is the row of its unknowns."""

    @property
    def _law(self) -> Law:
        assert self._spec.law is not None
        return self._spec.law

    @property
    def _unknowns(self) -> tuple[str, ...]:
        return self._law.names

    @property
    def _title(self) -> str:
        return f"Controller {self._law.formula}"

    def _loop_at(self, point: Point) -> Loop:
        return law_loop(self._spec, point, self._law.denominator)

    @cached_property
    def _polynomials(self) -> tuple[list[Any], list[Any]]:
        above, below = (
            [to_sympy(self._point.value(c)) for c in p] for p in (self._law.numerator, self._law.denominator)
        )
        return above, below

    @cached_property
    def transfer_function(self) -> sympy.ImmutableMatrix:
        """The controller, as a 1 x 1 matrix in ``s``, or in ``z`` in discrete time."""
        from exactpole.results.expressions import quotient

        return sympy.ImmutableMatrix([[quotient(*self._polynomials, "z" if self._spec.plant.discrete else "s")]])

    @property
    def compensator(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """``(F, G, H, K)`` in controller form. A controller with a pure derivative has none."""
        from exactpole.results.expressions import realised

        return realised(*self._polynomials)

    def controller(self, library: str = "control") -> Any:
        """The controller as a transfer function of "control", "scipy" or "sympy"."""
        from exactpole.interop.system_objects import to_transfer_function

        system = to_transfer_function(*self._polynomials, self._spec.plant.dt, library)
        if library != "sympy":
            warn(self._law_warning(system), stacklevel=2)
        return system

    def _law_warning(self, system: Any) -> str | None:
        """The warning for the coefficients of a transfer function. They are not the unknowns, and are rounded apart."""
        constant = ring(len(self._point)).constant
        above, below = (
            tuple(map(constant, exactly(numpy.ravel(part)[::-1].tolist()))) for part in (system.num, system.den)
        )
        spec = replace(self._spec, law=replace(self._law, numerator=above, denominator=below))
        return rounding_warning(self._moved_to(lambda: law_loop(spec, self._point, below)))

    @property
    def _at_rest(self) -> tuple[sympy.ImmutableMatrix, ...]:
        from exactpole.results.expressions import at_rest

        return at_rest(*self._polynomials, self._spec.plant.discrete)

    def _tracking_matrices(self, Cy: Any) -> tuple[sympy.ImmutableMatrix, ...]:
        from exactpole.results.expressions import state_space

        if Cy is not None:
            raise InputError("This controller acts on r - y, so it tracks the plant's own output. Leave Cy out.")
        return state_space(law_loop(self._spec, self._point, self._law.numerator))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LawDesign) and self._law == other._law and super().__eq__(other)

    __hash__ = Design.__hash__

    def _tables(self) -> list[tuple[str, list[list[str]]]]:
        return [(name, [[number_text(x)]]) for name, x in zip(self._law.names, self._point.coordinates, strict=True)]


def design_of(spec: Specification, placement: Placement) -> Design:
    """The kind of design that a specification calls for."""
    return (Design if spec.law is None else LawDesign)(spec, placement)
