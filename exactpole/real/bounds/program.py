"""A polynomial program: what the relaxations bound and the KKT conditions describe."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring

# A symmetric matrix of polynomials that must be positive semidefinite. An inequality is one of size 1.
Form = Sequence[Sequence[fmpq_mpoly]]


class Use(Enum):
    """What a cut is good for. Its worth as a cut does not depend on that."""

    FACTOR = "It is a combination of the generators, so its products with others of its kind are worth having."
    FORM = "Its entries are quadratic in the generators."
    BOUND = "The same, and it only bounds the generators, as a relaxation in all monomials does anyway."
    ALONE = "Its degree is too high for a relaxation, so it serves only by its Bernstein coefficients."


class Cut(NamedTuple):
    """A form that is semidefinite at every point that is sought. Its `name` tells a saved proof which it is."""

    name: tuple[Any, ...]
    form: Form
    use: Use = Use.FORM

    def each(self, change: Callable[[fmpq_mpoly], fmpq_mpoly]) -> Cut:
        return self._replace(form=[[change(p) for p in row] for row in self.form])


@dataclass(frozen=True)
class Program:
    """Minimise `cost` over the points in `n` variables where `equations` vanish and `forms` are semidefinite."""

    n: int
    cost: fmpq_mpoly
    equations: Sequence[fmpq_mpoly]
    forms: Sequence[Form] = ()

    def each(self, n: int, change: Callable[[fmpq_mpoly], fmpq_mpoly]) -> Program:
        """With every polynomial changed into one in `n` variables."""
        forms = [[[change(p) for p in row] for row in form] for form in self.forms]
        return Program(n, change(self.cost), [change(p) for p in self.equations], forms)

    def within(self, *inequalities: fmpq_mpoly) -> Program:
        return replace(self, forms=[*self.forms, *([[p]] for p in inequalities)])

    @property
    def least_order(self) -> int:
        """The order of the first relaxation that sees the cost and every equation."""
        return max(1, (degree([self.cost, *self.equations]) + 1) // 2)


def entries(form: Form) -> list[fmpq_mpoly]:
    return [p for row in form for p in row]


def degree(polys: Iterable[fmpq_mpoly]) -> int:
    return max((int(p.total_degree()) for p in polys), default=0)


def largest_coefficient(polys: Iterable[fmpq_mpoly]) -> fmpq:
    return max((abs(c) for p in polys for c in p.coeffs()), default=fmpq(0))


def squared_length(n: int) -> fmpq_mpoly:
    """The sum of the squares of the variables."""
    return sum((x * x for x in ring(n).gens()), ring(n).constant(0))
