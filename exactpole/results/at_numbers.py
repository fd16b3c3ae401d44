"""An answer to a problem with irrational constants. Those and the controller are values at one point."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, common_bottom
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.numbers.points import Point, RationalPoint, rational_point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.analysis.displacement import Displacement
from exactpole.analysis.loop import Loop
from exactpole.analysis.servo.connections import Realisation
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.constant_points import as_base
from exactpole.fields.exact import to_sympy
from exactpole.fields.one_field import OneField, coordinates
from exactpole.model.answers import Answer, Numbers
from exactpole.model.forms import Canonical, Compensator
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.irrational_regions import plain_parts, without_bottoms
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Poles
from exactpole.real.fibres.solving import with_inverse
from exactpole.results.at_point import AtPoint
from exactpole.results.in_formulas import InFormulas
from exactpole.results.named_poles import named_poles
from exactpole.results.solved import Matrices


class _LoopAtPoint(GeneralLoop):
    """Its variables are the coordinates of a point, which decides what is zero. `known` has formulas as fractions."""

    def __init__(self, problem: Problem, point: Point, known: dict[Any, tuple[fmpq_mpoly, fmpq_mpoly]]) -> None:
        self.source, self._known = point, known
        super().__init__(problem)

    def _generators_of(self, formulas: Sequence[Any]) -> list[Any]:
        return [sympy.Dummy() for _ in range(len(self.source))]

    def _generator(self, g: Any) -> Fraction:
        return Fraction(*(embed(p, self.field.variables) for p in self._known[g]))

    def fraction(self, expression: Any) -> Fraction:
        return self._generator(expression) if expression in self._known else super().fraction(expression)

    def there(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return p.project_to_context(ring(len(self.source)))

    def _vanishes(self, p: fmpq_mpoly) -> bool:
        return not self.source.sign(self.there(p))

    def expression(self, x: Fraction) -> Any:
        return to_sympy(ratios(self.source, [self.there(x.top)], self.there(x.bottom)).coordinates[0])

    def loop(self, matrices: Sequence[Mat]) -> Loop:
        """With A, or with A, B, C and D. One more coordinate inverts their denominators."""
        below = common_bottom(x for M in matrices for x in M.entries)
        point = self.source if below.is_one() else with_inverse(self.source, self.there(below))

        def entry(x: Fraction) -> fmpq_mpoly:
            if x.bottom.is_one():
                return embed(self.there(x.top), len(point))
            return embed(self.there(x.top * (below / x.bottom)), len(point)) * ring(len(point)).gens()[-1]

        A, B, C, D = [*([[*map(entry, row)] for row in M.rows] for M in matrices), [], [], []][:4]
        return Loop(point, A, B, C, self.problem.is_discrete, D)


class _Exactly(InFormulas):
    """The answer in SymPy's numbers, of which each is known to be a value at the point."""

    def __init__(self, answer: Answer, numbers: Numbers) -> None:
        super().__init__(answer)
        self._numbers = numbers

    @cached_property
    def _scope(self) -> _LoopAtPoint:
        numbers = self._numbers
        source, flat = numbers.point.origin([*numbers.above, *numbers.below])
        known = dict(zip(numbers.formulas, zip(flat, flat[len(numbers.above) :], strict=False), strict=True))
        for point in (self.answer.controller.point, self.controller.point):
            if isinstance(point, Point) and not isinstance(point, RationalPoint):
                pairs = zip(
                    map(data.formula, coordinates(point)), point.origin(ring(len(point)).gens())[1], strict=True
                )
                known |= {x: (p, p**0) for x, p in pairs if not x.is_Rational}
        return _LoopAtPoint(self.problem, source, known)


class AtNumbers(AtPoint):
    """What reads the plant is done in the field of the point. The rest is as for a rational plant."""

    @cached_property
    def _formulas(self) -> _Exactly:
        assert self.answer.controller.numbers is not None
        return _Exactly(self.answer, self.answer.controller.numbers)

    @property
    def _scope(self) -> _LoopAtPoint:
        return self._formulas._scope

    @property
    def nearby(self) -> AtPoint:
        return self._formulas.nearby

    @cached_property
    def unknowns(self) -> list[sympy.Expr]:
        return self._formulas.unknowns

    def value(self, p: Any) -> sympy.Expr:
        return self._scope.expression(self._scope.value(p, self._formulas._unknowns or ()))

    # The closed loop

    @cached_property
    def _untrusting(self) -> Loop:
        return self._scope.loop(self._formulas._loop())

    @property
    def loop(self) -> Loop:
        return self._untrusting

    @cached_property
    def spectrum(self) -> Loop:
        if self.problem.others is not None:
            return self.loop
        return self._scope.loop([Realisation.of_fraction(self._scope.field, [], self._scope.target).A])

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """Those that were left open are named as roots of the quotient, whose degree is lower."""
        scope, rest = self._scope, None
        if (
            self.problem.others is not None
            and len(quotient := divide(self._formulas._characteristic, scope.target)[0]) > 1
        ):
            rest = scope.loop([Realisation.of_fraction(scope.field, [], quotient).A])
        return named_poles(self.spectrum, getattr(self.problem.target, "known_roots", ()), rest)

    def state_space(self, from_reference: bool = False) -> Matrices:
        return self._formulas.state_space(from_reference)

    # What rounding to floats does

    @cached_property
    def _displacement(self) -> Displacement | None:
        rounded = replace(self.controller, point=rational_point([fmpq(*x.as_integer_ratio()) for x in self.floats]))
        form = self.problem.form
        problem = (
            replace(self.problem, form=Compensator(form.direct, form.added))
            if isinstance(form, Canonical)
            else self.problem
        )
        own = AtNumbers(replace(self.answer, controller=rounded, problem=problem))
        return self._moved_to(lambda: own.loop)

    @cached_property
    def gain_warning(self) -> str | None:
        return self.nearby.gain_warning

    # What a requirement may ask

    def has_form(self) -> bool:
        return self._formulas.has_form()

    def sign(self, p: Any) -> int:
        x = self._scope.value(p, self._formulas._unknowns or ())
        return self._scope.source.sign(self._scope.there(x.top * x.bottom))

    def has_poles(self, poles: Poles) -> bool:
        scope, closed = self._scope, self._formulas._characteristic
        if len(closed) <= poles.target.degree():
            return False
        quotient, remainder = divide(closed, [*map(scope.element, poles.target.coeffs())])
        if not all(map(scope.field.is_zero, remainder)):
            return False
        if isinstance(poles.others, Region):
            parts = plain_parts(scope, poles.others, quotient)
            return all(region.holds([*map(scope.there, p)], scope.source) for region, p in parts)
        if poles.others != "keep":
            return poles.others == "free" or len(quotient) == 1
        # A stable divisor of the plant's polynomial, of as high a degree as there are stable poles, has just those.
        own = scope.A.charpoly
        if len(quotient) > len(own) or not all(map(scope.field.is_zero, divide(own, quotient)[1])):
            return False
        return self._stable_roots(own) == self._stable_roots(quotient) == len(quotient) - 1

    def _stable_roots(self, p: Row) -> int:
        return stable(self.plant.discrete).count([*map(self._scope.there, without_bottoms(p))], self._scope.source)


class InConstants(InFormulas):
    """A formula in constants alone. Its loop is analysed at the point of those."""

    @cached_property
    def exact(self) -> AtPoint:
        if not self.plant.is_standard:
            return super().exact
        own = self.answer.controller
        scope = OneField(self.problem, own)
        point, images = as_base(scope.generators)
        x, k = [*map(scope.element, coordinates(own.point))], len(point)
        values = [*images, ring(k).constant(0)]
        *entries, below = (substitute(p, values, k) for p in without_bottoms([*x, scope.field.number(1)]))
        if not below.is_one():
            point = with_inverse(point, below)
            entries = [embed(p, k + 1) * ring(k + 1).gen(k) for p in entries]
        above = tuple(embed(p, len(point)) for p in images)
        numbers = Numbers(tuple(scope.generators), above, tuple(p**0 for p in above), point)
        return AtNumbers(replace(self.answer, controller=replace(own, point=point.map(entries), numbers=numbers)))

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        with suppress(InputError):
            return self.exact.poles
        return super().poles

    def sign(self, p: Any) -> int | None:
        return super().sign(p) if not self.plant.is_standard else self.exact.sign(p)

    def has_poles(self, poles: Poles) -> bool:
        if poles.others in (None, "free") or not self.plant.is_standard:
            return super().has_poles(poles)
        return self.exact.has_poles(poles)


def with_formulas(answer: Answer) -> AtPoint | InFormulas:
    """What reads an answer to a problem that is not rational."""
    if answer.controller.numbers is not None:
        return AtNumbers(answer)
    return InFormulas(answer) if data.symbols_in(answer) else InConstants(answer)
