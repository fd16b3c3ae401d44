"""Five matrix norms: their exact values at a point, and their graphs as boundaries.

To minimise a norm is to minimise one more variable g on the norm's graph. The graph of a polyhedral norm is made of
the faces of a cone, and that of the squared spectral norm of the strata where g I - K'K has each corank.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, cmp_to_key
from itertools import combinations, combinations_with_replacement, product
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at, derivative
from exactpole.algebra.basics.polys import Matrix, embed, ring
from exactpole.algebra.basics.ring_matrices import determinant, resolvent, transpose
from exactpole.algebra.basics.ring_matrices import product as matrix_product
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.reals import Real, compare, rational
from exactpole.real.eigenvalue import is_largest_root, largest_eigenvalue
from exactpole.real.optimality import KktProgram
from exactpole.real.sets import Boundary, Set, Stratum
from exactpole.real.simplex import lexicographic_minimum

NAMES = {
    "fro": "Frobenius norm",
    "2": "spectral norm",
    "max": "max norm",
    "inf": "row-sum norm",
    "1": "column-sum norm",
}
_APEX = "apex"

Signs = tuple[int, ...] | None


def norm_at(matrix: Matrix, point: Point, kind: str) -> Real:
    """The norm of a matrix of polynomials at a point."""
    matrix = trimmed([[embed(p, len(point)) for p in row] for row in matrix])
    if not matrix:
        return rational(0)
    if is_euclidean(matrix, kind):
        return point.value(squared_frobenius(matrix)).sqrt()
    if kind == "2":
        return largest_eigenvalue(gram(matrix), point).sqrt()
    sums = [point.value(summed(p * point.sign(p) for p in group)) for group in groups_of(matrix, kind)]
    return max(sums, key=cmp_to_key(compare))


def on_graph(domain: Set, matrix: Matrix, kind: str) -> tuple[Set, fmpq_mpoly]:
    """A set over `domain`, and a polynomial that there is the norm of the matrix, or its square."""
    matrix = trimmed(matrix)
    if not matrix:
        return domain, ring(domain.n).constant(0)
    if is_euclidean(matrix, kind):
        return domain, embed(squared_frobenius(matrix), domain.n)
    n = domain.n + 1
    g, matrix = ring(n).gen(n - 1), [[embed(p, n) for p in row] for row in matrix]
    graph = _Spectral(matrix, g) if kind == "2" else _Polyhedral(groups_of(matrix, kind), g)
    return domain.extended(n).within(graph), g


def least_on_polyhedron(matrix: Matrix, kind: str, constraints: Sequence[fmpq_mpoly], n: int) -> Point | None:
    """The minimiser of a polyhedral norm of an affine matrix where affine `constraints` are not negative, or None."""
    groups = [[embed(p, n + 1) for p in group] for group in groups_of(trimmed(matrix), kind)]
    rows, g = [embed(p, n + 1) for p in constraints], ring(n + 1).gen(n)

    def violated(point: list[fmpq]) -> fmpq_mpoly | None:
        facets = [g - sum(p if p(*point) >= 0 else -p for p in group) for group in groups]
        worst = min([g, *rows, *facets], key=lambda p: p(*point))
        return worst if worst(*point) < 0 else None

    vertex = lexicographic_minimum(violated, [n, *range(n)])
    return None if vertex is None else rational_point(vertex[:n])


def as_program(matrix: Matrix, kind: str, program: KktProgram) -> KktProgram:
    """The program with the norm as its objective: equation (29), equation (34), or one inequality for each facet."""
    if kind == "fro":
        return replace(program, objective=squared_frobenius(matrix))
    n = program.n + 1
    g, matrix = ring(n).gen(n - 1), [[embed(p, n) for p in row] for row in matrix]
    if kind == "2":
        eigenvalue = at(resolvent(gram(matrix))[0], g)
        return KktProgram(n, g, [eigenvalue, *program.equations], program.inequalities)
    bounds = [facet - g for facet in facets(groups_of(trimmed(matrix), kind))]
    return KktProgram(n, g, program.equations, [*program.inequalities, *bounds])


def facets(groups: Matrix) -> list[fmpq_mpoly]:
    """The sum of each group under every choice of signs. The largest is the norm."""
    return [summed(terms) for group in groups for terms in product(*((p, -p) for p in group))]


def squared_frobenius(matrix: Matrix) -> fmpq_mpoly:
    return summed(p * p for row in matrix for p in row)


def gram(matrix: Matrix) -> list[list[fmpq_mpoly]]:
    """The smaller of K K' and K'K."""
    rows = matrix if len(matrix) <= len(matrix[0]) else transpose(matrix)
    return matrix_product(rows, transpose(rows))


def trimmed(matrix: Matrix) -> Matrix:
    """The matrix without its zero rows and columns, which no norm sees."""
    columns = [column for column in zip(*matrix, strict=True) if any(column)]
    return [row for row in zip(*columns, strict=True) if any(row)]


def is_euclidean(matrix: Matrix, kind: str) -> bool:
    return kind == "fro" or (kind == "2" and min(len(matrix), len(matrix[0])) == 1)


def groups_of(matrix: Matrix, kind: str) -> list[list[fmpq_mpoly]]:
    """The groups of entries whose largest sum of absolute values is the norm."""
    if kind == "max":
        return [[p] for row in matrix for p in row if p]
    return [[p for p in line if p] for line in (matrix if kind == "inf" else zip(*matrix, strict=True))]


@dataclass(frozen=True)
class _Polyhedral(Boundary):
    """g is the largest sum of absolute values in a group. A face gives signs to the groups that reach it."""

    groups: Sequence[Sequence[fmpq_mpoly]]
    g: fmpq_mpoly

    def holds(self, point: Point) -> bool:
        n = len(point)
        signs = []
        for group in self.groups:
            entries = [embed(p, n) for p in group]
            signs.append(point.sign(embed(self.g, n) - sum(p * point.sign(p) for p in entries)))
            if signs[-1] < 0:
                return False
        return 0 in signs

    def starts(self) -> Iterable[Hashable]:
        return [_APEX, *self.deeper((None,) * len(self.groups))]

    def deeper(self, state: Any) -> Iterator[Hashable]:
        for k, signs in enumerate(() if state == _APEX else state):
            for new in self._following(signs, self.groups[k]):
                yield (*state[:k], new, *state[k + 1 :])

    @staticmethod
    def _following(signs: Signs, group: Sequence[fmpq_mpoly]) -> Iterable[Signs]:
        """A group comes to reach g, or one more of its entries vanishes."""
        if signs is None:
            return product(*([1 if p.leading_coefficient() > 0 else -1] if p.is_constant() else [1, -1] for p in group))
        used = [j for j, sign in enumerate(signs) if sign]
        return [(*signs[:j], 0, *signs[j + 1 :]) for j in used if len(used) > 1]

    def stratum(self, state: Any, n: int) -> Stratum:
        if state == _APEX:
            return Stratum([embed(p, n) for group in ([self.g], *self.groups) for p in group])
        equations = []
        for group, signs in zip(self.groups, state, strict=True):
            if signs is not None:
                equations.append(sum(p * sign for p, sign in zip(group, signs, strict=True)) - self.g)
                equations += [p for p, sign in zip(group, signs, strict=True) if not sign]
        return Stratum([embed(p, n) for p in equations])


@dataclass(frozen=True)
class _Spectral(Boundary):
    """g is the largest eigenvalue of the Gram matrix G. A stratum is a chart on which M = g I - G has one rank.

    A semidefinite M of rank r has an invertible principal r x r block, and M has rank r nearby exactly where the Schur
    complement of that block vanishes; it is then semidefinite too. Corank one needs no charts: g is a simple root.
    """

    matrix: Matrix
    g: fmpq_mpoly

    @cached_property
    def _gram(self) -> list[list[fmpq_mpoly]]:
        return gram(self.matrix)

    def holds(self, point: Point) -> bool:
        return is_largest_root(resolvent(self._gram)[0], self.g, point)

    def starts(self) -> Iterable[Hashable]:
        size = len(self._gram)
        return [_APEX, None, *(block for rank in range(size - 1) for block in combinations(range(size), rank))]

    def stratum(self, state: Any, n: int) -> Stratum:
        g, size = embed(self.g, n), len(self._gram)
        if state == _APEX:
            return Stratum([g, *(embed(p, n) for row in self.matrix for p in row)])
        if state is None:
            coefficients = resolvent(self._gram)[0]
            return Stratum([at(coefficients, g)], [at(derivative(coefficients), g), g])

        def minor(rows: Sequence[int], columns: Sequence[int]) -> fmpq_mpoly:
            return determinant([[g * int(i == j) - embed(self._gram[i][j], n) for j in columns] for i in rows])

        rest = [i for i in range(size) if i not in state]
        complement = [minor([*state, i], [*state, j]) for i, j in combinations_with_replacement(rest, 2)]
        return Stratum(complement, [g, *([minor(state, state)] if state else [])])
