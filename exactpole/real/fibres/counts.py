"""A system with parameters has exactly so many real solutions, as an atom in the parameters.

Theorem: on a connected set where the facts of one case hold and the discriminant does not vanish, the real roots of the
representation are continuous and equally many. A polynomial keeps its sign along each of them, if its common factor
with the representation's polynomial keeps its degree. So the cuts are whatever was asked on the way, at one point of
the set.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.parametric.cases import AtValues, Case, coefficients, discriminant, holds_at
from exactpole.algebra.parametric.representation import Infinite, ParametricRur, solve
from exactpole.algebra.parametric.rows import cleared, joined, split
from exactpole.real.cells import logic
from exactpole.real.cells.cut_polynomials import Cut, common_factor, cuts_of
from exactpole.real.cells.cylinders import Cylinders
from exactpole.real.cells.decomposition import Decomposition
from exactpole.real.cells.logic import NONZERO, ZERO, Atom, Change, Formula, all_of, signed
from exactpole.real.cells.sample_points import Sample
from exactpole.real.fibres.points import real_points


def solutions_number(count: int, equations: Sequence[fmpq_mpoly], condition: Formula, k: int, n: int) -> Formula:
    """Exactly `count` real solutions of the equations, in `n` unknowns after `k` parameters, meet the condition."""
    atom = RealCount(count, tuple(equations), condition, k, n)
    return atom if atom.level else bool(atom.decide(Sample(k)))


@dataclass(frozen=True, eq=False)
class RealCount(Atom):
    """`solutions_number` makes it."""

    count: int
    equations: tuple[fmpq_mpoly, ...]
    condition: Formula
    k: int
    n: int

    @cached_property
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        own = [*self.equations, *(p for atom in logic.atoms(self.condition) for p in atom.polynomials)]
        return [ring(self.k).constant(1), *(c for p in own for c in split(p, self.k).values())]

    @cached_property
    def _strata(self) -> list[_Stratum]:
        """The cases that were met so far, of finitely many. The first is the general one."""
        return [_Stratum(self, Case(self.k))]

    def _stratum(self, point: Sample) -> _Stratum:
        found = next((stratum for stratum in self._strata if stratum.holds(point)), None)
        if found is None:
            self._strata.append(found := _Stratum(self, AtValues(point.plain, is_recorded=True)))
        return found

    @property
    def cuts(self) -> frozenset[Cut]:
        return self._strata[0].cuts

    def further_cuts(self, point: Sample) -> frozenset[Cut]:
        return self._stratum(point).cuts_at(point)

    def decide(self, point: Sample) -> bool | None:
        return None if point.level < self.level else self._stratum(point).decide(point)

    def changed(self, change: Change) -> Formula:
        k = int(change(self.polynomials[:1])[0].context().nvars())

        def with_unknowns(ps: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
            rows = [split(p, self.k) for p in ps]
            entries = iter(change([self.polynomials[0], *(c for row in rows for c in row.values())])[1:])
            return [joined({m: next(entries) for m in row}, k, self.n) for row in rows]

        condition = logic.replaced(self.condition, lambda atom: atom.changed(with_unknowns))
        return solutions_number(self.count, [with_unknowns([p])[0] for p in self.equations], condition, k, self.n)


class _Stratum:
    """The system as it is solved in one case."""

    def __init__(self, atom: RealCount, case: Case) -> None:
        self.atom, self.case = atom, case
        self.found = solve(atom.equations, atom.n, case)

    def holds(self, point: Sample) -> bool:
        if not holds_at(self.case, point):
            return False
        return (
            isinstance(self.found, Infinite) or self.found.count < 2 or AtValues(point).has_simple_roots(self.found.f)
        )

    @cached_property
    def cuts(self) -> frozenset[Cut]:
        apart = [] if isinstance(self.found, Infinite) else [discriminant(self.found.f)]
        return cuts_of([*self.case.zero, *self.case.nonzero, *apart])

    def _solutions(self, rur: ParametricRur, point: Sample) -> list[Sample]:
        return [Sample.over(x, len(x)) for x in real_points(rur, point.plain)]

    def decide(self, point: Sample) -> bool:
        if isinstance(self.found, Infinite):
            return logic.holds(self._by_cells, point)
        return sum(logic.holds(self.atom.condition, x) for x in self._solutions(self.found, point)) == self.atom.count

    def cuts_at(self, point: Sample) -> frozenset[Cut]:
        """What must keep its sign on a connected set through the point."""
        if isinstance(rur := self.found, Infinite):
            return self.cuts.union(*(atom.cuts for atom in logic.atoms(self._by_cells)))
        tests, asked = list(logic.atoms(self.atom.condition)), []
        solutions = self._solutions(rur, point) if tests else []
        edges = {cut for test in tests for x in solutions for cut in test.cuts | test.further_cuts(x)}

        def vanishes(p: fmpq_mpoly) -> bool:
            asked.append(p)
            return not point.sign(p)

        for cut in edges:
            (on_line,) = cleared([cut.p], rur.k, rur.numerators, rur.denominator)
            common_factor(coefficients(rur.f), coefficients(on_line), vanishes, point.chains)
        return self.cuts | cuts_of(asked)

    @cached_property
    def _by_cells(self) -> Formula:
        """Infinitely many complex solutions can have few real ones. They are counted in a decomposition."""
        assert isinstance(self.found, Infinite)
        system, k = self.found.system, self.atom.k
        total = k + system.n
        parts = [
            *(signed(embed(p, total), ZERO) for p in (*self.case.zero, *system.equations)),
            signed(system.below, NONZERO),
            logic.replaced(self.atom.condition, lambda test: test.changed(lambda ps: system.pull(ps, True))),
        ]
        if not system.equations and parts[-1] is True:
            return False
        stack = Decomposition(all_of(parts), total).counted(k, self.atom.count)
        return stack if isinstance(stack, bool) else Cylinders(stack, tuple(ring(k).gens()), ring(k).constant(1))
