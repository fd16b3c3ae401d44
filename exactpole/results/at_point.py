"""An answer to a rational problem. Its numbers are the coordinates of one algebraic point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from flint import arb_poly, fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import to_floats
from exactpole.analysis.closed_loops import closed_loop, has_poles, law_loop, split
from exactpole.analysis.loop import IllPosed, Loop, compensator_in, rational_loop, with_polynomial
from exactpole.analysis.stable_factor import StableFactor
from exactpole.convert.point_matrices import PointMatrix, written_out
from exactpole.deferred import numpy, sympy
from exactpole.errors import InputError
from exactpole.fields.exact import to_sympy
from exactpole.model.forms import Gain, TransferFunction
from exactpole.model.requirements import Poles
from exactpole.results.estimate import Estimate, infinite
from exactpole.results.solved import Matrices, Solved

if TYPE_CHECKING:
    from exactpole.analysis.displacement import Displacement
    from exactpole.analysis.edge_roots import EdgeRoots
    from exactpole.analysis.pencils import Split

# The share of its own size by which rounding may move a pole without a warning.
_NOTICEABLE = fmpq(1, 10**6)


def _exactly(floats: Any) -> list[fmpq]:
    """Their binary values."""
    return [fmpq(*x.as_integer_ratio()) for x in floats]


def _width(matrix: Any) -> int:
    return int(matrix.width) if isinstance(matrix, Deferred) else len(matrix[0])


class AtPoint(Solved):
    @property
    def exact(self) -> AtPoint:
        return self

    nearby = exact

    # The controller

    @cached_property
    def entries(self) -> list[sympy.Expr]:
        """These, the floats and the enclosures go with the coordinates of `controller`."""
        return written_out(self.controller.point)

    @cached_property
    def floats(self) -> list[float]:
        floats = to_floats(self.controller.point)
        if not all(map(math.isfinite, floats)):
            raise InputError("An entry of this design is too large for a float. Use .K, or rescale the plant.")
        return floats

    def enclosures(self, width: fmpq) -> list[tuple[fmpq, fmpq]]:
        return [x.enclosure(width) for x in self.controller.point.coordinates]

    @cached_property
    def _gain(self) -> list[Any]:
        """The entries of the form's gain, in the coordinates of the answer."""
        (m, p), own = self.problem.gain.shape, self.answer.controller
        variables = ring(len(own.point))
        return [variables.gen(i * (own.outputs + own.order) + j) for i in range(m) for j in range(p)]

    @cached_property
    def _unknowns(self) -> list[Any]:
        return self.problem.gain.unknowns_in(self._gain)

    def _in_coordinates(self, p: Any) -> Any:
        return substitute(p, self._unknowns, len(self.answer.controller.point))

    @cached_property
    def unknowns(self) -> list[sympy.Expr]:
        return [to_sympy(self.answer.controller.point.value(x)) for x in self._unknowns]

    def value(self, p: Any) -> sympy.Expr:
        """That of a polynomial in the form's unknowns."""
        return to_sympy(self.answer.controller.point.value(self._in_coordinates(p)))

    @runtime.stage("the exact norm")
    def norm(self, kind: str) -> sympy.Expr:
        return to_sympy(self.answer.controller.norm(kind))

    @runtime.stage("the transfer function")
    def transfer_matrix(self) -> sympy.ImmutableMatrix:
        from exactpole.results.expressions import rational_function, transfer_function

        name = "z" if self.plant.discrete else "s"
        if (whole := (own := self.controller).matrix) is not None:
            F, G, H, K = (cast(Deferred, M).exact for M in compensator_in(whole, own.inputs, own.outputs))
            return rational_function(F, G, H, K, name)
        return transfer_function(own.point, name, *self.named(ring(len(own.point)).gens()).values())

    # The closed loop

    @cached_property
    def _untrusting(self) -> Loop:
        return closed_loop(self.problem, self.controller)

    @property
    def _known(self) -> fmpq_poly:
        """As much of the loop's polynomial as the answer claims."""
        return self.answer.polynomial or cast(fmpq_poly, self.problem.target)

    @cached_property
    def _edge(self) -> EdgeRoots | None:
        if self.answer.squares is None:
            return None
        from exactpole.analysis.edge_roots import EdgeRoots

        return EdgeRoots.of(self.answer)

    @cached_property
    def loop(self) -> Loop:
        """It takes the poles that were asked for on trust."""
        if known := self.problem.poles.known:
            return self._untrusting.having(*known)
        if edge := self._edge:
            return replace(self._untrusting.having(self.problem.target * edge.factor), pairs=edge.pairs)
        if self.problem.others != "keep":
            return self._untrusting.having(self._known)
        kept = StableFactor(self.plant)
        return self._untrusting.having(self.problem.target * kept.whole, kept.pool)

    @cached_property
    def spectrum(self) -> Loop:
        """A loop with the same poles. Where they are all known, the controller's long fractions are not needed."""
        known = self.answer.polynomial
        return self.loop if known is None else with_polynomial(known, self.plant.discrete)

    @cached_property
    def pencil(self) -> Split | None:
        """The parts of a descriptor loop."""
        return None if self.plant.E is None else split(self.plant, self.controller)

    @cached_property
    @runtime.stage("the loop's polynomial")
    def charpoly(self) -> sympy.Poly:
        values = [to_sympy(self.spectrum.point.value(c)) for c in reversed(self.spectrum.characteristic)]
        return sympy.Poly(values, sympy.Symbol("s"), domain=None if all(x.is_Rational for x in values) else sympy.EX)

    @cached_property
    @runtime.stage("the exact poles")
    def poles(self) -> tuple[sympy.Expr, ...]:
        from exactpole.analysis.pole_parts import exact_parts

        found = []
        for pole in self.spectrum.poles:
            real, height, sign = exact_parts(pole)
            found += [to_sympy(real) + sign * sympy.I * to_sympy(height)] * pole.multiplicity
        return tuple(found)

    @property
    def is_stable(self) -> bool:
        return self.spectrum.is_stable

    def has_pole(self, value: int) -> bool:
        loop, bits = self.spectrum, 128 + 8 * self.spectrum.states
        with runtime.precision(bits):
            if not arb_poly(loop.polynomial_in_balls(bits))(value).contains(0):
                return False
        return loop.point.sign(summed(c * value**k for k, c in enumerate(loop.characteristic))) == 0

    def state_space(self, from_reference: bool = False) -> Matrices:
        """A, B, C and D from w to y; or, under a transfer function, from the reference."""
        if from_reference and isinstance(law := self.problem.form, TransferFunction):
            loop = law_loop(self.problem, self.controller.point, law.reference or law.numerator)
        elif self.pencil and not self.pencil.proper:
            raise InputError("This closed loop differentiates its input, so it has no state-space form.")
        else:
            loop = self.loop
        return self._matrices_of(loop)

    def _matrices_of(self, loop: Loop) -> Matrices:
        n, m, p = loop.states, _width(loop.B or loop.D), len(loop.C)
        A, B, C = map(loop.entries, (loop.A, loop.B, loop.C))
        D = loop.entries(loop.D) if loop.D else rational_point([0] * (p * m))
        return PointMatrix(A, (n, n)), PointMatrix(B, (n, m)), PointMatrix(C, (p, n)), PointMatrix(D, (p, m))

    def hinf_norm(self) -> Estimate:
        from exactpole.analysis.hinf import HinfNorm

        if self.pencil and not self.pencil.proper:
            return infinite("H-infinity norm")
        return Estimate("H-infinity norm", HinfNorm(self.loop))

    @cached_property
    def _with_projectors(self) -> Loop:
        if not self.pencil:
            return self.loop
        whole, beyond = self.pencil.with_same_projectors()
        return rational_loop([whole], self.plant.discrete).having(self.loop.parts[0] * beyond)

    def condition(self, index: int | None) -> Estimate:
        """That of one of the distinct poles, or the largest."""
        from exactpole.analysis.pole_condition import Condition

        return Estimate("condition number", Condition(self._with_projectors, index))

    # What rounding to floats does

    def _moved_to(self, rounded: Callable[[], Loop]) -> Displacement | None:
        """None if only the rounded loop is ill-posed."""
        from exactpole.analysis.displacement import Displacement

        exact = self.spectrum
        try:
            return Displacement(exact, rounded())
        except IllPosed:
            return None

    @cached_property
    def _displacement(self) -> Displacement | None:
        rounded = replace(self.controller, point=rational_point(_exactly(self.floats)))
        return self._moved_to(lambda: closed_loop(self.problem, rounded))

    def rounding_error(self) -> Estimate:
        moved = self._displacement
        if moved is None or moved.exact.states != moved.rounded.states:
            return infinite("rounding error")
        return Estimate("rounding error", moved)

    def _warning(self, moved: Displacement | None) -> str | None:
        if moved is None or moved.exact.states != moved.rounded.states:
            if not self.pencil:
                advice = "Keep the exact entries, or move the poles."
                return f"Rounding this design to floats makes the loop ill-posed. {advice}"
            change = "makes the closed loop singular"
            if moved is not None:
                change = f"gives {moved.rounded.states} finite poles instead of {moved.exact.states}"
            return f"Rounding this design to floats {change}. Keep the exact entries, or ask for more finite poles."
        if not moved.exceeds(_NOTICEABLE):
            return None
        return (
            f"Rounding this design to floats moves a closed-loop pole by {moved.roughly():.2g}. "
            "Keep the exact entries, or choose poles that are further apart or nearer to the plant's own."
        )

    @cached_property
    def gain_warning(self) -> str | None:
        """What there is to say of the controller's entries as floats."""
        return None if self._is_plainly_unmoved() else self._warning(self._displacement)

    def _is_plainly_unmoved(self) -> bool:
        """The usual case of a static gain, for which no loop need be built."""
        from exactpole.analysis.displacement import stays_within

        plant, known = self.plant, self.answer.polynomial
        if known is None or not (plant.is_standard and plant.D is None and isinstance(self.problem.form, Gain)):
            return False
        K = fmpq_mat(plant.inputs, plant.outputs, _exactly(self.floats))
        assert known.degree() == plant.states
        return stays_within(known, lambda: long_steps.charpoly(plant.A - plant.B * (K * plant.C)), _NOTICEABLE)

    def loop_warning(self, A: numpy.ndarray) -> str | None:
        """The same for a closed loop whose own matrix was rounded to `A`."""
        matrix = fmpq_mat(len(A), len(A), _exactly(A.ravel().tolist()))
        return self._warning(self._moved_to(lambda: rational_loop([matrix], self.plant.discrete)))

    def law_warning(self, system: Any) -> str | None:
        """The same for the coefficients of a transfer function. They are not the unknowns, and are rounded apart."""
        law = cast(TransferFunction, self.problem.form)
        constant = ring(law.gain.unknowns).constant
        above, below = (tuple(map(constant, _exactly(numpy.ravel(p)[::-1].tolist()))) for p in (system.num, system.den))
        rounded = replace(self.problem, form=replace(law, numerator=above, denominator=below))
        return self._warning(self._moved_to(lambda: law_loop(rounded, self.controller.point, below)))

    # What a requirement may ask

    def has_form(self) -> bool:
        gain, point = self.problem.gain, self.answer.controller.point
        pairs = () if gain.is_full else zip(self._gain, gain.entries, strict=True)
        return not any(point.sign(k - self._in_coordinates(entry)) for k, entry in pairs)

    def sign(self, p: Any) -> int:
        return int(self.answer.controller.point.sign(self._in_coordinates(p)))

    def has_poles(self, poles: Poles) -> bool:
        if self._edge and poles == self.problem.poles:
            return self._edge.has_poles
        return has_poles(self._untrusting.checked(self._known), self.plant, poles)

    def jordan_sizes(self, factor: fmpq_poly) -> tuple[int, ...]:
        return self._untrusting.jordan_sizes(factor)
