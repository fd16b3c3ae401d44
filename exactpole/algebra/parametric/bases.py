"""Gröbner bases over the field of the parameters, by Buchberger's algorithm, one degree at a time.

Theorem: the result is a basis of the ideal for all values at which the facts of its case hold. Each new row is then a
combination of members of the ideal. No leading coefficient vanishes, so each reduction to zero stays one.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.groebner.monomials import Order, dimension_and_degree, variable
from exactpole.algebra.groebner.s_pairs import Pairs
from exactpole.algebra.parametric.cases import Case, Row
from exactpole.algebra.parametric.rows import common_multiple, echelon, joined, split
from exactpole.algebra.parametric.vectors import Vector


@dataclass(frozen=True, eq=False)
class _Member:
    lead: int
    terms: Row

    @cached_property
    def vector(self) -> Vector:
        return Vector.of(self.terms, self.terms[self.lead] ** 0)

    @cached_property
    def tail(self) -> Vector:
        """What its lead equals in the quotient."""
        row = self.vector.row
        return Vector({m: -c for m, c in row.items() if m != self.lead}, row[self.lead])


class Basis:
    """Polynomials of which no lead divides another, with the normal forms that they give."""

    def __init__(self, members: Sequence[_Member], order: Order, case: Case) -> None:
        self._members, self.order, self.case = sorted(members, key=lambda g: order.key(g.lead)), order, case
        self.leads = [g.lead for g in self._members]
        self.one = ring(case.k).constant(1)
        self._forms: dict[int, Vector] = {}

    @property
    def dimension_and_degree(self) -> tuple[int, int]:
        """In a graded order."""
        return dimension_and_degree(self.leads, self.order.n)

    @property
    def dimension(self) -> int:
        return self.dimension_and_degree[0]

    def form(self, monomial: int) -> Vector:
        """The normal form of a monomial. Those that it needs are found first, from the least up."""
        waiting, steps = [monomial], dict[int, _Member | None]()
        while waiting:
            if (m := waiting.pop()) not in self._forms and m not in steps:
                steps[m] = g = next((g for g in self._members[::-1] if self.order.is_multiple(m, [g.lead])), None)
                waiting += [m - g.lead + other for other in g.terms] if g else []
        for m in sorted(steps, key=self.order.key):
            if (g := steps[m]) is None:
                self._forms[m] = Vector.of({m: self.one}, self.one)
            else:
                self._forms[m] = self.reduced(g.tail, m - g.lead)
        return self._forms[monomial]

    def reduced(self, vector: Vector, shift: int = 0) -> Vector:
        """The normal form of its product with a monomial."""
        return vector.mapped(lambda m: self.form(m + shift), self.case)

    @property
    def rows(self) -> list[Row]:
        """The reduced basis by ascending lead, without denominators."""
        forms = {lead: self.form(lead).rational for lead in self.leads}
        return [{lead: below} | {m: -c for m, c in row.items()} for lead, (row, below) in forms.items()]

    @property
    def polys(self) -> list[fmpq_mpoly]:
        return [joined(row, self.case.k, self.order.n) for row in self.rows]

    def remainders(self, polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The normal forms, all times one factor that does not vanish."""
        k = self.case.k
        forms = [self.reduced(Vector.of(split(p, k), self.one)).rational for p in polys]
        common = common_multiple((below for _, below in forms), self.one)
        rows = ({m: c * (common / below) for m, c in row.items() if not self.case.is_zero(c)} for row, below in forms)
        return [joined(row, k, self.order.n) for row in rows]


def groebner(rows: Iterable[Row], order: Order, case: Case) -> Basis:
    pairs: Any = Pairs(order)  # it reads only the leads of its rows, and their lengths
    basis = Basis((), order, case)
    with runtime.stage("Gröbner basis with parameters"):
        while True:
            if new := echelon(rows, order.key, case):
                for row in new:
                    pairs.add(_Member(max(row, key=order.key), row))
                basis = Basis(pairs.basis, order, case)
            if basis.leads == [0] or (lowest := pairs.lowest_degree()) is None:
                return basis
            multiples, chosen = pairs.take(lowest)
            multiples += [(common - g.lead, g) for common, g in chosen.items()]
            rows = [basis.reduced(g.vector, shift).rational[0] for shift, g in multiples]


def in_order(graded: Basis, order: Order) -> Basis:
    """The basis of the same ideal in a block order.

    With finitely many solutions, each new member is the first linear relation among the normal forms of ascending
    monomials (Faugère, Gianni, Lazard and Mora). Those monomials ride along in the last columns, the latest first.
    """
    case = graded.case
    if graded.dimension or len(order.blocks) <= 1:
        return groebner(graded.rows, order, case)
    members: list[_Member] = []
    reduced: list[Row] = []
    seen, waiting = list[int](), {0}

    def key(column: int) -> int:
        return graded.order.key(column) if column >= 0 else -column - 2**32

    while waiting:
        waiting.remove(m := min(waiting, key=order.key))
        if order.is_multiple(m, [g.lead for g in members]):
            continue
        seen.append(m)
        row, below = graded.form(m).rational
        *rows, last = echelon([*reduced, row | {-len(seen): below}], key, case)
        if max(last, key=key) < 0:
            members.append(_Member(m, {seen[-1 - column]: c for column, c in last.items()}))
        else:
            reduced = [*rows, last]
            waiting.update(m + variable(i) for i in range(order.n))
    return Basis(members, order, case)
