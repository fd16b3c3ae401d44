"""The record that every measure is a function of: a plant and one controller, with no symbols."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.servo.tracking import reference_path
from exactpole.analysis.spectrum import Pair
from exactpole.deferred import sympy
from exactpole.fields import data
from exactpole.model.answers import Controller
from exactpole.model.forms import Canonical, TransferFunction
from exactpole.model.problem import Problem
from exactpole.model.system import System

# Up to this product of states, inputs and bits, exact polynomials cost less than the bits that balls lose.
_SHORT = 2500
# A formula with more operations is not multiplied out.
_SHORT_FORMULA = 30


@dataclass(frozen=True)
class FeedbackLoop:
    """A standard plant under u = -controller y. With a `law`, the controller's point holds that law's unknowns.

    `known` is a monic polynomial whose roots the caller has proved to be poles of the closed loop. It is trusted,
    and so are the irrational `pairs` among those poles.
    If the controller is the realisation of a form, `coefficients` has that form's own numbers.
    """

    plant: System
    controller: Controller
    law: TransferFunction | None = None
    known: fmpq_poly | None = None
    coefficients: Point | None = field(default=None, kw_only=True)
    pairs: tuple[Pair, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, problem: Problem, controller: Controller, known: fmpq_poly | None = None) -> FeedbackLoop:
        """The loop of a candidate for a problem, in the unknowns of its form."""
        form = problem.form
        if isinstance(form, Canonical):
            own = controller.point if isinstance(controller.point, Point) else None
            return cls(problem.plant, controller.realised(form), None, known, coefficients=own)
        return cls(problem.plant, controller, form if isinstance(form, TransferFunction) else None, known)

    @property
    def states(self) -> int:
        """Those of the plant and the controller."""
        return self.plant.states + (len(self.law.denominator) - 1 if self.law else self.controller.order)

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What several measures share."""
        return {}

    @cached_property
    def _is_deferred(self) -> bool:
        """Whether all is rational, and the controller's fractions are too long to write out without need."""
        is_long = isinstance(self.controller.point, DeferredPoint) and self.law is None
        return is_long and data.is_rational(replace(self.plant, continuous=None))

    def entries_to(self, bits: int | None) -> list[Any]:
        """The `entries`. For a use in balls of so many bits, those of a long controller are balls, or else zero."""
        if not (bits and self._is_deferred):
            return self.entries
        point = self.controller.point
        return [ball if x.sign() else fmpq(0) for ball, x in zip(point.balls(bits), point.coordinates, strict=True)]

    @cached_property
    def _numbers(self) -> tuple[Point | None, dict[Any, Any], list[Any]]:
        found = self.controller.point
        path = None if isinstance(self.plant.reference_path, DeferredPoint) else reference_path(self.plant)
        formulas = [*data.formulas((replace(self.plant, continuous=None), self.law, path))]
        if not formulas and isinstance(found, Point):
            if (values := found.rational) is not None:
                return None, {}, list(values)
            return found, {}, _with_zeros(ring(len(found)).gens(), found)
        from exactpole.fields.constant_points import Constants
        from exactpole.fields.exact import to_sympy

        own = [data.scalar(to_sympy(x)) if isinstance(found, Point) else x for x in found.coordinates]
        irrational = [*dict.fromkeys(x for x in (*formulas, *own) if not isinstance(x, fmpq))]
        constants, polys = _in_few_constants(irrational)
        point = Constants(constants)
        meanings = dict(zip(irrational, _with_zeros(polys, point), strict=True))
        return point if meanings else None, meanings, [x if isinstance(x, fmpq) else meanings[x] for x in own]

    @property
    def point(self) -> Point | None:
        """That of the loop's irrational numbers, if it has any. An exact number is rational, or a polynomial there."""
        return None if self._is_deferred else self._numbers[0]

    def exact(self, x: data.Scalar) -> Any:
        """An entry of the plant or of the law, as an exact number."""
        return x if isinstance(x, fmpq) else self._numbers[1][x]

    @property
    def entries(self) -> list[Any]:
        """The coordinates of the controller, as exact numbers."""
        return self._numbers[2]

    def value(self, p: data.Multivariate) -> Any:
        """A coefficient of the law, as an exact number."""
        x, zero = self.entries, fmpq(0) if self.point is None else ring(len(self.point)).constant(0)
        powers = (([v ** int(e) for v, e in zip(x, m, strict=True) if e], self.exact(c)) for m, c in p.terms())
        return sum((prod(factors, start=zero + c) for factors, c in powers), zero)

    @cached_property
    def is_short(self) -> bool:
        """Whether its numbers are rational, and so short that it is quickest to begin with exact polynomials."""
        if self.point is not None or self._is_deferred:
            return False
        scaled, below = self.plant.A.numer_denom()
        own = max(below.bit_length(), *(x.bit_length() for x in scaled.entries()))
        bits = own + max(x.height_bits() for x in self.entries) * (1 + self.controller.order) // self.states
        return bool(self.states * self.plant.inputs * max(bits, 16) <= _SHORT * (4 if self.plant.inputs == 1 else 1))

    def period(self) -> arb:
        return self.plant.period()


def _with_zeros(polys: Sequence[fmpq_mpoly], point: Point) -> list[Any]:
    """One that vanishes there is written as zero, which keeps the degrees of polynomials exact in balls."""
    return [p if point.sign(p) else fmpq(0) for p in polys]


def _in_few_constants(formulas: list[Any]) -> tuple[Sequence[Any], Sequence[fmpq_mpoly]]:
    """Real constants, and each formula as a polynomial in them. Exact algebra is exponential in their number."""
    if len(formulas) > 1 and all(sympy.count_ops(x) <= _SHORT_FORMULA for x in formulas):
        with suppress(sympy.BasePolynomialError):
            polys, found = sympy.parallel_poly_from_expr(formulas, domain=sympy.QQ)
            if len(found.gens) < len(formulas) and all(x.is_real for x in found.gens):
                terms = ({m: data.scalar(c) for m, c in p.terms()} for p in polys)
                return found.gens, [*map(ring(len(found.gens)).from_dict, terms)]
    return formulas, ring(len(formulas)).gens()
