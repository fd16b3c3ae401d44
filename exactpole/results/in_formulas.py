"""An answer that is a formula in symbols or irrational constants."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row
from exactpole.analysis import field_pencils
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.servo.connections import Realisation, closed, seen_by
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.constants import approximate, enclose, nearest_float
from exactpole.fields.exact import variable
from exactpole.fields.one_field import OneField, coordinates
from exactpole.model.forms import Gain, TransferFunction
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.irrational_regions import holds_constants
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Poles
from exactpole.results.at_point import AtPoint
from exactpole.results.solved import Matrices, Solved
from exactpole.results.stability import where_stable

# SymPy takes minutes to factor a long sum, and the result is no easier to read.
_FACTORED_OPERATIONS = 120


class InFormulas(Solved):
    """Everything is found anew from the formulas as they are printed."""

    @cached_property
    def symbols(self) -> set[Any]:
        return data.symbols_in(self.answer)

    @cached_property
    def _scope(self) -> GeneralLoop:
        return GeneralLoop(self.problem, self.answer.controller, self.controller)

    def _require_numbers(self) -> None:
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise InputError(f"This design holds the symbols {names}. Give them values with .subs().")

    @property
    def exact(self) -> AtPoint:
        """What the analyses need."""
        raise InputError(
            "The closed loop is analysed only for numbers, and that of a descriptor or a periodic plant only for "
            "rational ones. Give the symbols values with .subs()."
        )

    @cached_property
    def nearby(self) -> AtPoint:
        """A rational answer that is so near that rounding to floats moves its poles as it does these."""
        self._require_numbers()
        known = self.answer.polynomial or (self.problem.target if self.problem.others is None else None)
        # A pole that is repeated k times moves by the k-th root of an error.
        repeats = [k for _, k in known.factor_squarefree()[1]] if isinstance(known, fmpq_poly) else [self.plant.states]
        bits = 128 + max(32 * max(repeats, default=0), 4 * self.plant.states)
        written = replace(self.answer.controller, point=self._near(bits), numbers=None)
        near = data.mapped(replace(self.answer, controller=written), lambda x: approximate(x, bits))
        unclaimed = replace(near, problem=near.posed.with_poles(fmpq_poly([1]), "free"))
        # Numbers that are rounded one by one would move the poles: off zero, or far where long terms cancel.
        known = near.polynomial or near.posed.target
        if self.problem.others is not None and near.polynomial is None:
            known *= _without_noise(AtPoint(unclaimed).loop.parts[0] // known, bits - 48)
        return AtPoint(replace(unclaimed, polynomial=known))

    def _near(self, bits: int) -> data.Coordinates:
        """The answer's point, or one that agrees with it to so many bits."""
        return data.point(self._whole)

    # The controller

    @cached_property
    def entries(self) -> list[sympy.Expr]:
        return [*map(data.formula, coordinates(self.controller.point))]

    @cached_property
    def floats(self) -> list[float]:
        self.nearby.floats  # noqa: B018  (raises if an entry is too large)
        return [*map(nearest_float, self.entries)]

    def enclosures(self, width: fmpq) -> list[tuple[fmpq, fmpq]]:
        self._require_numbers()
        return [enclose(x, lambda low, high: high - low <= width) for x in self.entries]

    @cached_property
    def _whole(self) -> sympy.ImmutableMatrix:
        """The answer's [[K, H], [G, F]]."""
        found = self.answer.controller
        entries = [*map(data.formula, coordinates(found.point))]
        return sympy.ImmutableMatrix(found.inputs + found.order, found.outputs + found.order, entries)

    @cached_property
    def _gain(self) -> Mat:
        m, p = self.problem.gain.shape
        return self._scope.exact(self._whole[:m, :p])

    @cached_property
    def _unknowns(self) -> Row | None:
        """None if the gain does not have the structure."""
        scope, gain = self._scope, self.problem.gain
        if gain.is_entrywise:
            return self._gain.entries
        offset, slopes = scope.affine_parts()
        move = [[x] for x in (self._gain - offset).entries]
        solved = Mat(scope.field, slopes, len(move)).T.solve(Mat(scope.field, move, 1))
        return None if solved is None else solved.entries

    @cached_property
    def unknowns(self) -> list[sympy.Expr]:
        return [*map(self._scope.expression, self._unknowns or ())]

    def value(self, p: Any) -> sympy.Expr:
        return sympy.factor(self._scope.expression(self._scope.value(p, self._unknowns or ())))

    def norm(self, kind: str) -> sympy.Expr:
        K = self._whole
        if kind in ("max", "inf", "1"):
            lines = {"max": [[x] for x in K], "inf": K.tolist(), "1": K.T.tolist()}[kind]
            return sympy.Max(*(sum(map(abs, line)) for line in lines))
        total = sum(x**2 for x in K)
        if kind == "fro" or min(K.shape) == 1:
            return sympy.sqrt(sympy.factor(total) if sympy.count_ops(total) <= _FACTORED_OPERATIONS else total)
        if min(K.shape) > 2:
            raise InputError("The 2-norm of this gain has no short formula. Give the symbols rational values first.")
        gram = K * K.T if K.rows == 2 else K.T * K
        return sympy.sqrt((total + sympy.sqrt((gram[0, 0] - gram[1, 1]) ** 2 + 4 * gram[0, 1] ** 2)) / 2)

    def transfer_matrix(self) -> sympy.ImmutableMatrix:
        F, G, H, K = self.compensator
        scope = OneField(
            H, resolvent := variable("z" if self.plant.discrete else "s", self.symbols) * sympy.eye(F.rows) - F, G, K
        )
        solved = scope.exact(resolvent).solve(scope.exact(G))
        assert solved is not None
        return scope.written(scope.exact(K) + scope.exact(H) @ solved)

    # The closed loop

    def _loop(self, from_reference: bool = False) -> Realisation:
        scope = self._scope
        if self.plant.steps:
            return Realisation(*scope.lifted(scope.exact(self._whole)))
        if self.plant.E is not None:
            if (split := field_pencils.split(*scope.pencil(scope.exact(self._whole)), scope.B)) is None:
                raise IllPosed
            if not split.proper:
                raise InputError("This closed loop differentiates its input, so it has no state-space form.")
            return split.system._replace(C=scope.C @ split.system.C, D=scope.C @ split.system.D)
        if not isinstance(law := self.problem.form, TransferFunction):
            plant = Realisation(scope.A, scope.B, scope.C, scope.D)
            if (loop := closed(plant, Realisation(*map(scope.exact, self.compensator)))) is None:
                raise IllPosed
            return seen_by(loop, plant.C, plant.D)
        if scope.field.is_zero(scope.well_posed(self._gain)):
            raise IllPosed
        above = scope.in_s((law.reference or law.numerator) if from_reference else law.denominator, self._gain)
        through = scope.under([[scope.field.number(0)]], [[above]])
        return Realisation.of_fraction(scope.field, [through], scope.closed(self._gain))

    def state_space(self, from_reference: bool = False) -> Matrices:
        return tuple(map(self._scope.written, self._loop(from_reference)))

    @cached_property
    def _characteristic(self) -> Row:
        if self.plant.is_standard and isinstance(self.problem.form, Gain):
            if len(monic := self._scope.field.monic(self._scope.closed(self._gain))) <= self.plant.states:
                raise IllPosed
            return monic
        if self.plant.E is None:
            return self._loop().A.charpoly
        if not (monic := self._scope.field.monic(self._scope.of_pencil(self._scope.exact(self._whole)))):
            raise IllPosed
        return monic

    @cached_property
    def charpoly(self) -> sympy.Poly:
        coefficients = [*map(data.formula, self.problem.target.coeffs())]
        if self.answer.polynomial is not None:
            coefficients = [*map(data.formula, self.answer.polynomial.coeffs())]
        elif self.problem.others is not None:
            coefficients = [*map(self._scope.expression, self._characteristic)]
        return sympy.Poly(coefficients[::-1], variable("s", self.symbols))

    @cached_property
    def poles(self) -> tuple[sympy.Expr, ...]:
        """Those that were given as formulas come first."""
        found, rest, s = list(getattr(self.problem.target, "known_roots", ())), self.charpoly, self.charpoly.gen
        if found:
            rest = sympy.Poly(sympy.quo(rest.as_expr(), sympy.expand(sympy.prod(s - root for root in found)), s), s)
            rest = sympy.Poly([sympy.simplify(c) for c in rest.all_coeffs()], s)
        if rest.degree() > 0:
            found += rest.all_roots() if rest.domain.is_QQ or rest.domain.is_ZZ else sympy.roots(rest, multiple=True)
        if len(found) < self.charpoly.degree():
            raise InputError("These poles have no formula. Use .charpoly, or give the symbols values with .subs().")
        return tuple(found)

    @property
    def is_stable(self) -> Any:
        """With symbols, the condition on them, unless their assumptions decide it."""
        coefficients, region = self.charpoly.all_coeffs()[::-1], stable(self.plant.discrete)
        if any(c.free_symbols for c in coefficients):
            return where_stable(coefficients, region)
        return holds_constants(region, coefficients)

    def has_pole(self, value: int) -> bool:
        return is_zero(self.charpoly.as_expr().subs(self.charpoly.gen, value))

    # What a requirement may ask

    def has_form(self) -> bool:
        return self._unknowns is not None

    def sign(self, p: Any) -> int | None:
        is_zero = self._unknowns is not None and self._scope.field.is_zero(self._scope.value(p, self._unknowns))
        return 0 if is_zero else None

    def has_poles(self, poles: Poles) -> bool:
        scope = self._scope
        spare = len(self._characteristic) - 1 - poles.target.degree()
        if spare < 0 or (spare and poles.others is None):
            return False
        quotient, remainder = divide(self._characteristic, [*map(scope.element, poles.target.coeffs())])
        if isinstance(poles.others, Region) and len(quotient) > 1:
            values = [*map(scope.expression, quotient)]
            if any(x.free_symbols for x in values) or not holds_constants(poles.others, values):
                return False
        return all(map(scope.field.is_zero, remainder))

    def jordan_sizes(self, factor: fmpq_poly) -> tuple[int, ...]:
        return self.exact.jordan_sizes(factor)


def is_zero(value: Any) -> bool:
    symbols = OneField(also=[value])
    return symbols.field.is_zero(symbols.fraction(value))


def _without_noise(f: fmpq_poly, bits: int) -> fmpq_poly:
    """The monic f, with its roots that are zero to so many bits put there."""
    low = next(k for k, c in enumerate(f.coeffs()) if abs(c) * 2**bits > 1)
    return f.right_shift(low).left_shift(low)
