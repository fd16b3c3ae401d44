"""An ideal over the field of some symbols and constants.

Each question returns its answer, and what must not vanish for that to hold at values of the symbols.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import sympy
from flint import fmpq_mpoly

from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.basics.typed import multiplied
from exactpole.algebra.groebner.monomials import Order, grevlex, pack, unpack
from exactpole.algebra.parametric.bases import Basis, groebner, in_order
from exactpole.algebra.parametric.cases import Case, Row, TooLarge
from exactpole.algebra.parametric.representation import Infinite, ParametricRur, solve
from exactpole.algebra.parametric.rows import split
from exactpole.algebra.solving.zeros import RealZeros, not_finite
from exactpole.fields.constant_points import as_base
from exactpole.fields.parameters import Parameters
from exactpole.fields.radicals import in_radicals
from exactpole.real.cells.logic import NONZERO, Formula, all_of, signed
from exactpole.real.fibres.counts import solutions_number
from exactpole.real.fibres.solving import solve_at

Conditions = tuple[Any, ...]


@dataclass(frozen=True)
class OverField:
    """`polys` vanish and `nonzero` do not. They are in the `parameters`, and then in `n` unknowns."""

    parameters: tuple[Any, ...]
    polys: tuple[fmpq_mpoly, ...]
    nonzero: tuple[fmpq_mpoly, ...]
    n: int

    @property
    def _k(self) -> int:
        return len(self.parameters)

    @property
    def _hidden(self) -> int:
        return int(bool(self.nonzero))

    @property
    def _system(self) -> list[fmpq_mpoly]:
        """One more unknown, the first, inverts what must not vanish."""
        if not self.nonzero:
            return list(self.polys)
        x = ring(self._k + 1 + self.n).gens()
        *polys, product = (
            substitute(p, [*x[: self._k], *x[self._k + 1 :]], len(x)) for p in (*self.polys, multiplied(self.nonzero))
        )
        return [*polys, product * x[self._k] - 1]

    @contextmanager
    def _case(self) -> Iterator[tuple[Parameters, Case]]:
        parameters = Parameters(self.parameters)
        try:
            yield parameters, parameters.case()
        except TooLarge as error:
            raise parameters.too_large(error, self.polys) from None

    def _graded(self, case: Case) -> Basis:
        rows = [split(p, self._k) for p in self._system]
        if self.nonzero:
            rows = _without_first(groebner(rows, grevlex(1 + self.n), case), 1)
        return groebner(rows, grevlex(self.n), case)

    def _written(self, rows: Sequence[Row], order: Order, gens: Sequence[Any], parameters: Parameters) -> list[Any]:
        """Monic, with the greatest lead first."""

        def written(row: Row) -> Any:
            lead = row[max(row, key=order.key)]
            powers = {m: sympy.prod(x**e for x, e in zip(gens, unpack(m, len(gens)), strict=True)) for m in row}
            return sympy.Add(*(parameters.expression(Fraction(c, lead)) * powers[m] for m, c in row.items()))

        return [*map(written, reversed(rows))]

    def groebner(self, gens: Sequence[Any], is_graded: bool) -> tuple[list[Any], Conditions]:
        with self._case() as (parameters, case):
            basis = self._graded(case)
            basis = basis if is_graded else in_order(basis, Order([1] * self.n))
            return self._written(basis.rows, basis.order, gens, parameters), parameters.conditions(case.nonzero)

    def dimension_and_degree(self) -> tuple[tuple[int, int], Conditions]:
        with self._case() as (parameters, case):
            return self._graded(case).dimension_and_degree, parameters.conditions(case.nonzero)

    def eliminate(self, gens: Sequence[Any], removed: Sequence[int]) -> tuple[list[Any], Conditions]:
        kept = [i for i in range(self.n) if i not in removed]
        with self._case() as (parameters, case):
            rows = (
                {pack([unpack(m, self.n)[i] for i in (*removed, *kept)]): c for m, c in row.items()}
                for row in self._graded(case).rows
            )
            found = _without_first(groebner(rows, grevlex(self.n), case), len(removed))
            written = self._written(found, grevlex(len(kept)), [gens[i] for i in kept], parameters)
            return written, parameters.conditions(case.nonzero)

    def _solved(self, parameters: Parameters, case: Case) -> tuple[ParametricRur, Conditions]:
        if isinstance(found := solve(self._system, self._hidden + self.n, case, self._hidden), Infinite):
            raise not_finite(found.dimension)
        return found, parameters.conditions_of_roots(found.f, case.nonzero, ())

    def _shown(self, rur: ParametricRur) -> ParametricRur:
        return replace(rur, numerators=rur.numerators[self._hidden :], form=rur.form[self._hidden :])

    def rur(self) -> tuple[ParametricRur, Conditions]:
        with self._case() as (parameters, case):
            found, conditions = self._solved(parameters, case)
        return self._shown(found), conditions

    def formulas(self) -> tuple[tuple[ParametricRur, list[list[Any]] | None], Conditions]:
        """The representation, and each solution if square roots suffice."""
        with self._case() as (parameters, case):
            rur, conditions = self._solved(parameters, case)
        if (found := in_radicals(rur, self._system, parameters)) is None:
            return (self._shown(rur), None), conditions
        points = [point[self._hidden :] for point in found.points]
        return (self._shown(rur), points), tuple(dict.fromkeys((*conditions, *found.conditions)))

    def real_zeros(self, seed: int, certify: bool) -> tuple[RealZeros, Conditions]:
        """For constants alone."""
        (base, images), n = as_base(self.parameters), self._hidden + self.n
        x = ring(len(base) + n).gens()
        values = [*(substitute(p, x[: len(base)], len(x)) for p in images), *x[len(base) :]]
        equations = [substitute(p, values, len(x)) for p in self._system]
        zeros = solve_at(base, equations, n, certify=certify, seed=seed, prove_dimension=True)
        assert isinstance(zeros, RealZeros)
        return replace(zeros, points=[point.map(x[len(x) - self.n :]) for point in zeros.points]), ()

    def real_count(self, count: int) -> Formula:
        """Where there are so many real solutions. What holds no unknown, and must not vanish, divides the data."""
        divisors = (row[0] for p in self.nonzero if set(row := split(p, self._k)) == {0})
        counted = solutions_number(count, self._system, True, self._k, self._hidden + self.n)
        return all_of([*(signed(p, NONZERO) for p in divisors), counted])


def _without_first(graded: Basis, count: int) -> list[Row]:
    """The reduced graded basis of the members that lack so many of the first unknowns, in the others."""
    n = graded.order.n
    rows = in_order(graded, Order([count, n - count])).rows
    kept = (row for row in rows if not any(any(unpack(m, n)[:count]) for m in row))
    return [{pack(unpack(m, n)[count:]): c for m, c in row.items()} for row in kept]
