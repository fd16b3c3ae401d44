"""Local minima from seeded starts at several scales. This only proposes.

Each start moves first on the equations alone. Inequalities, the domain's lift and a norm with kinks then become further
equations, in variables whose squares are the slacks, so that one smooth method serves them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from random import Random

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two, root_above
from exactpole.algebra.basics.number_kinds import Dyadic, Floats
from exactpole.algebra.basics.polys import Matrix, constant_term, embed, ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import rational_point
from exactpole.real import norms
from exactpole.real.bounds.conditioning import length, normalised, orthonormalised, shortened, slopes, stretched
from exactpole.real.bounds.manifold import Manifold
from exactpole.real.bounds.minimisation import Lift, Minimisation

_BITS = 96
_SPREADS = (fmpq(1), fmpq(1, 2), fmpq(2), fmpq(1), fmpq(8), fmpq(1, 8))
# Where nothing has been found, each round tries another scale.
_RESCALINGS = (0, 4, -4, 8, 0, 12, -8, 2)
# Inequalities are met with this to spare, so that the exact point nearby meets them too.
_MARGIN = power_of_two(-32)
_GRID = power_of_two(-80)
_LOOSE = fmpq(1, 64)


@dataclass(frozen=True)
class Candidate:
    """A point of the chart that nearly solves the equations, with about its norm or its cost."""

    value: fmpq
    x: Sequence[fmpq]


class LocalSearch:
    """The search, with what it has `found`, best first. It enters the domain's lift only if `lifted`."""

    def __init__(self, problem: Minimisation, seed: int, floats: bool, lifted: bool) -> None:
        self._problem, self._random, self._lifted = problem, Random(seed), lifted
        self._numbers = Floats() if floats else Dyadic()
        self.first = self.unit = self._linearised_size()
        self._bare: dict[fmpq, tuple[list[fmpq_mpoly], Manifold]] = {}
        self.found: list[Candidate] = []
        self.rounds = 0

    def _linearised_size(self) -> fmpq:
        """About the length of the least solution of the equations' linear parts."""
        problem, size = self._problem, fmpq(0)
        if problem.equations:
            J = fmpq_mat(slopes(problem.equations, [fmpq(0)] * problem.n))
            rows = linear.modular_pivots(J.transpose())
            if rows:
                J, r = linear.submatrix(J, rows), fmpq_mat([[constant_term(problem.equations[i])] for i in rows])
                size = length((J.transpose() * (J * J.transpose()).solve(r)).entries())
        return power_of_two(magnitude(size or self._size([fmpq(0)] * problem.n) or fmpq(1)))

    def _size(self, x: Sequence[fmpq]) -> fmpq:
        return length([p(*x) for row in self._problem.entries for p in row])

    def _unit_at(self, x: Sequence[fmpq]) -> fmpq:
        """The scale of a point. A descent to the zero matrix must not take it along without end."""
        size = self._size(x)
        return power_of_two(magnitude(size)) if size > self.first * _MARGIN else self.first

    def round(self) -> None:
        """A few more starts, about the size of the best so far."""
        # Where the solutions are isolated a start needs no descent, and reaches only the one that is near.
        for k, spread in enumerate(_SPREADS * (4 if len(self._problem.equations) >= self._problem.n else 1)):
            if not self.found:
                self.unit = self.first * power_of_two(_RESCALINGS[self.rounds % len(_RESCALINGS)])
            size = self.first if k == 3 else self.unit * spread
            noise = [fmpq(sum(self._random.randint(-256, 256) for _ in range(3)), 256) for _ in range(self._problem.n)]
            factor = shortened(size / root_above(fmpq(len(noise))), 8) * bool(k or self.rounds)
            self.start_at([c * factor for c in noise], settle=k % 2 == 0)
        self.rounds += 1

    def start_at(self, x: Sequence[fmpq], settle: bool = False, at_its_scale: bool = False) -> None:
        """One descent. With `settle` it goes to a minimum on the equations alone before it heeds anything else."""
        if (found := self._candidate(x, self._unit_at(x) if at_its_scale else self.unit, settle, _MARGIN)) is None:
            return
        value = found.value
        if all(abs(value - other.value) > abs(value) * _MARGIN for other in self.found):
            self.found = sorted([*self.found, found], key=lambda candidate: candidate.value)
            self.unit = self._unit_at(self.found[0].x)

    def moved_in(self, x: Sequence[fmpq], margin: fmpq = _MARGIN) -> Candidate | None:
        """A local minimum near `x` among the points that meet each inequality with this share of its size to spare."""
        return self._candidate(x, self._unit_at(x), False, margin)

    def _candidate(self, x: Sequence[fmpq], unit: fmpq, settle: bool, margin: fmpq) -> Candidate | None:
        """Floats that overflow end a descent like any other failure."""
        end = None
        with runtime.precision(_BITS), np.errstate(all="ignore"), suppress(OverflowError):
            end = self._descent(x, unit, settle, margin)
        if end is None:
            return None
        return Candidate(self._problem.value(self._problem.push(rational_point(end))).approximate(64).mid().fmpq(), end)

    def _descent(self, x: Sequence[fmpq], unit: fmpq, settle: bool, margin: fmpq) -> list[fmpq] | None:
        problem, n = self._problem, self._problem.n
        lift = problem.edge.lift if problem.edge and self._lifted else None
        is_bare = not (problem.inequalities or problem.kind or lift)
        if (y := self._manifold(unit)[1].project([c / unit for c in x])) is None:
            return None
        # A point far from the scale of the equations is brought in by stages.
        for _ in range(4 if is_bare or (settle and isinstance(problem.cost, str)) else 0):
            y = self._manifold(unit)[1].descend(y, 40 + 12 * n)
            change = self._unit_at([c * unit for c in y]) / unit
            if fmpq(1, 4) <= change <= 4 or not (
                again := self._manifold(unit * change)[1].project([c / change for c in y])
            ):
                break
            y, unit = again, unit * change
        if not is_bare:
            y = [(c / _GRID).floor() * _GRID for c in y]
            landscape = _Landscape(y, self._manifold(unit)[0])
            landscape.keep([self._scaled(problem.pull(p), unit) for p in problem.inequalities], margin)
            if lift and (more := lift([p(*[c * unit for c in y]) for p in problem.images])):
                landscape.enter(more, [self._scaled(p, unit) for p in problem.images], margin)
            K = [[self._scaled(p, unit) / unit for p in row] for row in problem.entries]
            cost = landscape.norm(K, problem.kind) if problem.kind else self._cost(unit)
            manifold = landscape.manifold(cost, self._numbers)
            if (y := manifold.project(landscape.values)) is None:
                return None
            y = manifold.descend(y, 100 + 12 * len(y))
        return [c * unit for c in y[:n]]

    def _scaled(self, p: fmpq_mpoly, unit: fmpq) -> fmpq_mpoly:
        return stretched(p, [unit] * self._problem.n)

    def _cost(self, unit: fmpq) -> fmpq_mpoly:
        problem = self._problem
        return normalised(
            self._scaled(norms.squared_frobenius(problem.entries) if problem.kind else problem.program.cost, unit)
        )

    def _manifold(self, unit: fmpq) -> tuple[list[fmpq_mpoly], Manifold]:
        """The equations alone, in variables of that size."""
        if unit not in self._bare:
            equations = orthonormalised([self._scaled(p, unit) for p in self._problem.equations])
            self._bare[unit] = equations, Manifold(equations, self._cost(unit), self._problem.n, self._numbers)
        return self._bare[unit]


class _Landscape:
    """Equations that grow, with a value for each variable from which to start."""

    def __init__(self, values: Sequence[fmpq], equations: Sequence[fmpq_mpoly]) -> None:
        self.values, self._equations = list(values), list(equations)

    def _variables(self, values: Sequence[fmpq]) -> Sequence[fmpq_mpoly]:
        self.values += values
        return ring(len(self.values)).gens()[len(self.values) - len(values) :]

    def _wide(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return embed(p, len(self.values))

    def _at(self, p: fmpq_mpoly) -> fmpq:
        return self._wide(p)(*self.values)

    def keep(self, inequalities: Sequence[fmpq_mpoly], margin: fmpq) -> None:
        inequalities = [normalised(p) for p in inequalities if not p.is_constant()]
        slacks = self._variables([root_above(max(self._at(p), _LOOSE**2)) for p in inequalities])
        self._equations += [self._wide(p) - margin - s * s for p, s in zip(inequalities, slacks, strict=True)]

    def enter(self, lift: Lift, images: Sequence[fmpq_mpoly], margin: fmpq) -> None:
        own = self._variables(lift.values)
        values, n = [*map(self._wide, images), *own], len(self.values)
        self._equations += orthonormalised([substitute(p, values, n) for p in lift.equations])
        self.keep([substitute(p, values, n) for p in lift.inequalities], margin)

    def norm(self, K: Matrix, kind: str) -> fmpq_mpoly:
        """A variable that is at least the norm, or its square."""
        return self._spectral(norms.gram(K)) if kind == "2" else self._polyhedral(norms.groups_of(K, kind))

    def _polyhedral(self, groups: Matrix) -> fmpq_mpoly:
        """An entry that is a^2 - b^2 has an absolute value of at most a^2 + b^2."""
        sums = []
        for group in groups:
            if len(group) == 1:
                sums += [group[0], -group[0]]
                continue
            entries = [self._at(p) for p in group]
            parts = self._variables([root_above(max(sign * k, fmpq(0)) + _LOOSE) for k in entries for sign in (1, -1)])
            pairs = zip(group, parts[::2], parts[1::2], strict=True)
            self._equations += [self._wide(p) - a * a + b * b for p, a, b in pairs]
            sums.append(summed(part * part for part in parts))
        [t] = self._variables([max(map(self._at, sums)) + _LOOSE])
        self.keep([t - self._wide(p) for p in sums], fmpq(0))
        return t

    def _spectral(self, gram: Matrix) -> fmpq_mpoly:
        """g I - G = L L', from Cholesky's factor where g is above the trace."""
        places = [(i, j) for i in range(len(gram)) for j in range(i + 1)]
        top, start = sum(self._at(row[i]) for i, row in enumerate(gram)) + _LOOSE, dict[tuple[int, int], fmpq]()
        for i, j in places:
            rest = top * (i == j) - self._at(gram[i][j]) - sum(start[i, k] * start[j, k] for k in range(j))
            start[i, j] = root_above(rest) if i == j else shortened(rest / start[j, j], 40)
        g, *entries = self._variables([top, *start.values()])
        L = dict(zip(places, entries, strict=True))
        for i, j in places:
            product = summed(L[i, k] * L[j, k] for k in range(j + 1))
            self._equations.append(g * int(i == j) - self._wide(gram[i][j]) - product)
        return g

    def manifold(self, cost: fmpq_mpoly, numbers: Dyadic | Floats) -> Manifold:
        return Manifold([*map(self._wide, self._equations)], self._wide(cost), len(self.values), numbers)
