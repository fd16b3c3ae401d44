"""An answer to a problem with irrational constants. Those and the controller are values at one point."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from random import Random
from typing import Any

import sympy
from flint import arb, arb_mat, fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, as_rational, common_bottom
from exactpole.algebra.basics.polys import constant_term, embed, ring, substitute
from exactpole.algebra.numbers.points import Point, RationalPoint, rational_point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.numbers.reals import Rational
from exactpole.analysis import pencils
from exactpole.analysis.ackermann_gain import AckermannGain
from exactpole.analysis.displacement import Displacement
from exactpole.analysis.loop import IllPosed, Loop, with_polynomial
from exactpole.analysis.servo.connections import Realisation, closed, seen_by
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.constant_points import Constants, as_base
from exactpole.fields.exact import to_sympy
from exactpole.fields.one_field import OneField, coordinates
from exactpole.model.answers import Answer, Numbers
from exactpole.model.forms import Canonical, Compensator, DerivativeGain, TransferFunction
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.irrational_regions import plain_parts, without_bottoms
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Poles
from exactpole.real.fibres.solving import with_inverse
from exactpole.results.at_point import AtPoint
from exactpole.results.in_formulas import InFormulas
from exactpole.results.named_poles import named_poles
from exactpole.results.references import with_scope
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

    def loop(self, matrices: Sequence[Mat], known: Row | None = None) -> Loop:
        """With A, or with A, B, C and D, and any `known` polynomial. One more coordinate inverts their denominators."""
        below = common_bottom([*(x for M in matrices for x in M.entries), *(known or ())])
        point = self.source if below.is_one() else with_inverse(self.source, self.there(below))

        def entry(x: Fraction) -> fmpq_mpoly:
            if x.bottom.is_one():
                return embed(self.there(x.top), len(point))
            return embed(self.there(x.top * (below / x.bottom)), len(point)) * ring(len(point)).gens()[-1]

        A, B, C, D = [*([[*map(entry, row)] for row in M.rows] for M in matrices), [], [], []][:4]
        return Loop(point, A, B, C, self.problem.is_discrete, D, polynomial=[*map(entry, known or ())])


class _Exactly(InFormulas):
    """The answer in formulas, of which each is known to be a value at the point.

    Symbols stand in for the controller's numbers, whose own formulas may be long or missing.
    """

    def __init__(self, answer: Answer, numbers: Numbers) -> None:
        super().__init__(answer)
        self._numbers = numbers
        source, flat = numbers.point.origin([*numbers.above, *numbers.below])
        known = dict(zip(numbers.formulas, zip(flat, flat[len(numbers.above) :], strict=False), strict=True))

        def stand_ins(point: data.Coordinates) -> list[Any]:
            if not isinstance(point, Point) or isinstance(point, RationalPoint):
                return [*map(data.formula, coordinates(point))]
            values = point.origin(ring(len(point)).gens())[1]
            names = [data.formula(constant_term(p)) if p.is_constant() else sympy.Dummy() for p in values]
            known.update({x: (p, p**0) for x, p in zip(names, values, strict=True) if not x.is_Rational})
            return names

        own = answer.controller
        self.entries = stand_ins(self.controller.point)
        entries = self.entries if self.controller is own else stand_ins(own.point)
        self._whole = sympy.ImmutableMatrix(own.inputs + own.order, own.outputs + own.order, entries)
        self._scope: _LoopAtPoint = _LoopAtPoint(self.problem, source, known)

    def _near(self, bits: int) -> data.Coordinates:
        if not isinstance(point := self.answer.controller.point, Point) or isinstance(point, RationalPoint):
            return point
        return rational_point(
            [x.value if isinstance(x, Rational) else x.ball(bits).mid().fmpq() for x in point.coordinates]
        )

    @cached_property
    def _characteristic(self) -> Row:
        source, point = self._numbers.point, self.answer.controller.point
        if isinstance(source, AckermannGain) and isinstance(point, Point) and source.closes(self.plant, point):
            return [*map(self._scope.element, source.polynomial)]
        return super()._characteristic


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

    @cached_property
    def loop(self) -> Loop:
        """It takes the poles that were asked for on trust, if those are all."""
        if self.answer.polynomial is not None:
            return self._untrusting.having(self.answer.polynomial)
        matrices, target = self._formulas._loop(), self._scope.target
        is_whole = self.problem.others is None and len(target) == matrices.A.height + 1
        return self._scope.loop(matrices, target) if is_whole else self._untrusting

    def _with_polynomial(self, p: Row) -> Loop:
        return self._scope.loop([Realisation.of_fraction(self._scope.field, [], p).A], p)

    @cached_property
    def spectrum(self) -> Loop:
        if isinstance(self._known, fmpq_poly) and (self.answer.polynomial or self.problem.others is None):
            return with_polynomial(self._known, self.plant.discrete)
        return self.loop if self.problem.others is not None else self._with_polynomial(self._scope.target)

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """Those that were left open are named as roots of the quotient, whose degree is lower."""
        scope, rest = self._scope, None
        if (
            self.problem.others is not None
            and self.answer.polynomial is None
            and len(quotient := divide(self._formulas._characteristic, scope.target)[0]) > 1
        ):
            rest = self._with_polynomial(quotient)
        given = getattr(self.problem.target, "known_roots", ())
        if given and not scope.source.has_cheap_ties:
            with suppress(InputError):
                given = self._formulas.poles
        return named_poles(self.spectrum, given, rest)

    def state_space(self, from_reference: bool = False) -> Matrices:
        return self._matrices_of(self._scope.loop(self._formulas._loop(from_reference)))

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
        return self._moved_to(lambda: own._untrusting)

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
        known = self.answer.polynomial
        if known is None and self.problem.others is not None and self.problem.law is None and not own.order:
            with suppress(IllPosed):
                known = as_rational([*map(self._scope.field.tidy, self._characteristic)])
        controller = replace(own, point=point.map(entries), numbers=numbers)
        return AtNumbers(replace(self.answer, controller=controller, polynomial=known))

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        with suppress(InputError):
            return self.exact.poles
        return super().poles

    def state_space(self, from_reference: bool = False) -> Matrices:
        plant = self.plant
        if plant.steps or isinstance(self.problem.form, TransferFunction | DerivativeGain):
            return super().state_space(from_reference)
        scope, compensator = with_scope(self, None, ())
        A, B, C, D = system = Realisation(*map(scope.exact, plant.matrices))
        if plant.E is None:
            loop = (found := closed(system, compensator)) and seen_by(found, C, D)
        elif parts := pencils.decomposition(scope.exact(plant.E), A - B @ compensator.D @ C, B):
            if not parts.proper:
                return super().state_space()
            loop = Realisation(parts.A, parts.B, C @ parts.C, C @ parts.D)
        else:
            loop = None
        if loop is None:
            raise IllPosed
        return tuple(map(scope.written, loop))

    @cached_property
    def _characteristic(self) -> Row:
        if self.controller.order and self.problem.others is None and self._has_target():
            return self._scope.target
        return super()._characteristic

    def _has_target(self) -> bool:
        """The test of `Deferred.has_polynomial`. Balls show its partial sums to be independent."""
        scope, (A, B, *_) = self._scope, self._loop()
        start = B @ Mat.of(scope.field, linear.random_matrix(B.width, 1, Random(0), 9))
        # The k-th sum is kept times the k-th power of a common denominator, so no gcd is taken.
        below, power = Fraction(common_bottom([*A.entries, *start.entries, *scope.target])), scope.field.number(1)
        A, start = (Mat(scope.field, [[x * below for x in row] for row in M.rows], M.width) for M in (A, start))
        sums = [start]
        for c in scope.target[-2::-1]:
            sums.append(Mat.blocks([[A, start]]) @ Mat(scope.field, [*sums[-1].rows, [c * below * power]], 1))
            power = scope.field.tidy(power * below)
        if len(sums) != A.height + 1 or not sums.pop().is_zero:
            return False
        with runtime.precision(bits := 256 + 32 * A.height):
            values = [*Constants(scope.generators).balls(bits), *[arb(0)] * (len(scope.unknowns) + 1)]
            rows = [[evaluate(x.top, values) / evaluate(x.bottom, values) for x in v.entries] for v in sums]
            return not arb_mat(rows).det().contains(0)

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
