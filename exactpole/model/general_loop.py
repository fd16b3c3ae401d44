"""The loop under a controller that is still unknown, where the data hold formulas."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, Rows, common_bottom
from exactpole.algebra.basics.ring_matrices import determinant, product, resolvent, transpose
from exactpole.fields import data, exceptions
from exactpole.fields.one_field import OneField
from exactpole.model.charpoly import closed_by_fraction
from exactpole.model.problem import Problem


class Lifted(NamedTuple):
    """A periodic loop over one period: from its inputs to the next period's state, and to the states of each step."""

    A: Mat
    B: Mat
    C: Mat
    D: Mat


class GeneralLoop(OneField):
    """The field of a problem's data and of `more`, with its loop. What follows a reference is no part of it."""

    def __init__(self, problem: Problem, *more: Any, also: Iterable[Any] = ()) -> None:
        self.problem = problem = replace(problem, plant=replace(problem.plant, tracked=None), observer=None)
        super().__init__(problem, *more, unknowns=problem.gain.unknowns, also=also)
        self.A, self.B, self.C, self.D = map(self.exact, problem.plant.matrices)
        self.target = [*map(self.element, problem.target.coeffs())]

    def gain(self, x: Row) -> Mat:
        """The form's gain, for these values of the unknowns."""
        rows = self.problem.gain.rows
        return Mat(self.field, [[self.value(entry, x) for entry in row] for row in rows], len(rows[0]))

    def affine_parts(self) -> tuple[Mat, Rows]:
        """The gain where the unknowns are zero, and the entries by which each of them moves it."""
        offset = self.gain([self.field.number(0)] * len(self.unknowns))
        return offset, [(self.gain(unit) - offset).entries for unit in self.field.identity(len(self.unknowns))]

    def in_s(self, coefficients: Sequence[data.Multivariate], K: Mat) -> Fraction:
        """An entry of a law's fraction, for this row of coefficients."""
        return sum((self.value(c, K.entries) * self.s**k for k, c in enumerate(coefficients)), self.field.number(0))

    def closed(self, K: Mat, with_feedthrough: bool = True) -> Row:
        """The closed loop's polynomial under this gain, or this law's coefficients. It need not be monic."""
        if law := self.problem.law:
            below, above = ([[self.in_s(entry, K) for entry in row] for row in part] for part in law.fraction)
            closed = self.under(below, above, law.is_transposed)
        else:
            is_tall = K.height > K.width
            wide = K.T if is_tall else K
            closed = self.under(wide.eye(wide.height).rows, wide.rows, is_tall, with_feedthrough)
        return closed + [self.field.number(0)] * (self.problem.states + 1 - len(closed))

    def under(self, below: Rows, above: Rows, is_dual: bool = False, with_feedthrough: bool = True) -> Row:
        """That under the controller below^-1 above, for the plant or its dual.

        Denominators are cleared first, which spares a gcd at every step: the plant is taken as
        (u C) (t s I - t A)^-1 (u t B) + u^2 D, which is u^2 times itself.
        """
        D = self.D if with_feedthrough else self.D.zeros(self.D.height, self.D.width)
        t, u = common_bottom(self.A.entries), common_bottom([*self.B.entries, *self.C.entries, *D.entries])
        v = common_bottom(x for row in (*below, *above) for x in row)
        coefficients, adjugate = resolvent(_times(self.A.rows, t))
        B, C, ts = _times(self.B.rows, u * t), _times(self.C.rows, u), t * self.s.top
        a, terms = at(coefficients, ts), [product(product(C, term), B) for term in adjugate]
        N = [
            [at([term[i][j] for term in terms], ts) + a * x for j, x in enumerate(row)]
            for i, row in enumerate(_times(D.rows, u * u))
        ]
        closed = closed_by_fraction(a, transpose(N) if is_dual else N, _times(below, v * u * u), _times(above, v))
        scale = Fraction(t**self.A.height * (v * u * u) ** len(below))
        return [c / scale for c in self.by_powers(closed)]

    @cached_property
    def E(self) -> Mat:
        return self.exact(self.problem.plant.E)

    @cached_property
    def steps(self) -> list[tuple[Mat, Mat]]:
        return [(self.exact(A), self.exact(B)) for A, B in self.problem.plant.steps]

    def _gains(self, stack: Mat) -> list[Mat]:
        m = self.B.width
        return [stack.part(range(first, first + m)) for first in range(0, stack.height, m)]

    def pencil(self, stack: Mat) -> tuple[Mat, Mat]:
        """E and A of a descriptor loop, under K and any Kd."""
        K, *Kd = (self.B @ gain @ self.C for gain in self._gains(stack))
        return self.E + Kd[0] if Kd else self.E, self.A - K

    def of_pencil(self, stack: Mat) -> Row:
        """The polynomial of that loop. It need not be monic, and may be zero."""
        return self.determinant_in_s(*self.pencil(stack))

    def determinant_in_s(self, E: Mat, A: Mat) -> Row:
        """det(sE - A), up to its last coefficient that is not zero."""
        below = common_bottom([*E.entries, *A.entries])
        pairs = zip(_times(E.rows, below), _times(A.rows, below), strict=True)
        whole = determinant([[e * self.s.top - a for e, a in zip(*pair, strict=True)] for pair in pairs])
        return [c / Fraction(below**A.height) for c in self.by_powers(whole)]

    def lifted(self, stack: Mat) -> Lifted:
        """A periodic loop, under a gain for each step."""
        (n, m), period = (self.B.height, self.B.width), len(self.steps)
        unit = self.A.eye(n + m * period)
        states = [unit.part(range(n))]
        for k, ((A, B), K) in enumerate(zip(self.steps, self._gains(stack), strict=True)):
            states.append((A - B @ K) @ states[-1] + B @ unit.part(range(n + k * m, n + (k + 1) * m)))
        parts = states[-1], Mat.blocks([[x] for x in states[:-1]])
        return Lifted(*(M.part(None, side) for M in parts for side in (range(n), range(n, unit.width))))

    def well_posed(self, K: Mat) -> Fraction:
        """What vanishes where this gain, or the law with these coefficients, makes the loop ill-posed."""
        if (law := self.problem.law) is None:
            return (K.eye(K.height) + K @ self.D).determinant
        return self.closed(K)[-1] * self.value(law.leading, K.entries)

    def conditions(
        self, regular: Iterable[Fraction] = (), defined: Iterable[Fraction] = (), of_matrices: bool = True
    ) -> tuple[Any, ...]:
        """What must not vanish for the data and the `defined` fractions to have values, and the `regular` not zero.

        The plant's matrices count among the data only `of_matrices`.
        """
        problem = self.problem
        matrices = [*data.formulas(problem.plant)] if of_matrices else []
        given = [*matrices, *data.formulas((problem.form, problem.requirements, problem.divisors))]
        fractions = (x for x in (*map(self.fraction, given), *defined) if not self.field.is_zero(x))
        below = {str(p): Fraction(p) for p in (self.field.tidy(x).bottom for x in fractions)}
        written = [*problem.divisors, *exceptions.divisors(matrices)]
        return exceptions.conditions(self, [*regular, *below.values()], written)


def _times(rows: Rows, multiple: fmpq_mpoly) -> list[list[fmpq_mpoly]]:
    """The product of some fractions and a multiple of their denominators."""
    return [[x.top * (multiple / x.bottom) for x in row] for row in rows]
