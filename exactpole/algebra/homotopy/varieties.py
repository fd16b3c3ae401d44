"""Varieties of known degree whose linear sections are placement problems.

A block is a polynomial matrix X(s) with more rows than columns, taken up to column operations: a rational curve in a
Grassmannian, or a point of it if X is constant. Its coordinates are the coefficients of its maximal minors. A variety
is a product of blocks, and its coordinates are the products of theirs.

An invertible matrix on the rows of a block, and one on (1, s), map the variety to itself and act linearly on the
coordinates. Each such action is an `Axis` of the coordinates, seen as a tensor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from math import comb, factorial, prod

import numpy as np
from flint import fmpq_mat, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import at, in_last_variable
from exactpole.algebra.basics.polys import constant_term, maximal_minors, ring
from exactpole.algebra.basics.schubert import schubert_number
from exactpole.algebra.basics.typed import multiplied
from exactpole.algebra.homotopy.arrays import Array, Constant, like, solve


@dataclass(frozen=True)
class Axis:
    """Square matrices of a given `size`, acting on minors of an order or on binary forms of a degree."""

    size: int
    order: int
    on_forms: bool = False

    @property
    def length(self) -> int:
        return self.order + 1 if self.on_forms else comb(self.size, self.order)

    def represent(self, g: Array) -> Array:
        """The matrix by which `g` acts, in the arithmetic of `g`."""
        return _symmetric_power(g, self.order) if self.on_forms else _compound(g, self.order)


def _compound(g: Array, order: int) -> Array:
    """All minors of one order, by expansion along their last row."""
    minors = g
    smaller: list[tuple[int, ...]] = [(i,) for i in range(len(g))]
    for size in range(2, order + 1):
        place = {subset: i for i, subset in enumerate(smaller)}
        subsets = list(combinations(range(len(g)), size))
        members = np.array(subsets)
        without = np.array([[place[subset[:t] + subset[t + 1 :]] for t in range(size)] for subset in subsets])
        terms = g[members[:, -1]][:, members] * minors[without[:, -1]][:, without]
        minors, smaller = terms[..., ::-2].sum(axis=-1) - terms[..., -2::-2].sum(axis=-1), subsets
    return minors


def _symmetric_power(g: Array, degree: int) -> Array:
    """Column b holds the coefficients of (g00 + g10 s)^(degree - b) (g01 + g11 s)^b."""
    columns = []
    for b in range(degree + 1):
        form = np.ones(1, dtype=g.dtype)
        for factor in [g[:, 0]] * (degree - b) + [g[:, 1]] * b:
            form = np.convolve(form, factor)
        columns.append(form)
    return np.stack(columns, axis=1)


@dataclass(frozen=True)
class Curves:
    """A block in an echelon chart: `columns[j][power][row]` is the coefficient of s^power in an entry of X(s).

    Each is an integer or, up to sign, an unknown that appears nowhere else. The degrees of the columns differ by at
    most one, and the constant entries leave no column operation free.
    """

    columns: Sequence[Sequence[Sequence[fmpq_mpoly]]]

    @classmethod
    def planes(cls, rows: Sequence[Sequence[fmpq_mpoly]]) -> Curves:
        """The column spans of [I; rows]."""
        width, zero = len(rows[0]), rows[0][0] * 0
        return cls([[[zero + int(i == j) for i in range(width)] + [row[j] for row in rows]] for j in range(width)])

    @property
    def height(self) -> int:
        return len(self.columns[0][0])

    @property
    def order(self) -> int:
        """The degree in s of the minors."""
        return sum(len(column) - 1 for column in self.columns)

    @property
    def dimension(self) -> int:
        return len(self.columns) * (self.height - len(self.columns)) + self.order * self.height

    @property
    def degree(self) -> int:
        return schubert_number(len(self.columns), self.height - len(self.columns), self.order)

    @property
    def axes(self) -> list[Axis]:
        return [Axis(self.height, len(self.columns))] + [Axis(2, self.order, on_forms=True)] * (self.order > 0)

    def coordinates(self) -> list[fmpq_mpoly]:
        """The coefficients of the maximal minors: by rows first, then by the power of s."""
        n = self.columns[0][0][0].context().nvars()
        s = ring(n + 1).gen(n)
        transposed = [
            [at([entries[i] for entries in column], s) for i in range(self.height)] for column in self.columns
        ]
        return [c for minor in maximal_minors(transposed).values() for c in in_last_variable(minor, self.order + 1)]

    @cached_property
    def _layout(self) -> list[Array]:
        """For each column, three rows over its coefficients: the unknown (or -1), its sign, and the constant."""

        def describe(p: fmpq_mpoly) -> tuple[int, int, int]:
            if p.is_constant():
                return -1, 0, int(constant_term(p).p)
            return p.degrees().index(1), int(p.leading_coefficient().p), 0

        return [np.array([describe(p) for entries in column for p in entries]).T for column in self.columns]

    def move(self, transforms: Sequence[Array], y: Array, x: Array) -> None:
        """Write to `x` the unknowns of the image of the points `y`: transform the matrix, then restore its chart."""
        rows, moved = Constant(transforms[0]), []
        for unknown, sign, constant in self._layout:
            entries = np.where(unknown[:, None] < 0, like(y, constant.astype(object))[:, None], y[unknown])
            entries[sign < 0] *= -1
            column = np.stack([rows @ part for part in entries.reshape(-1, self.height, y.shape[1])])
            if len(column) > 1:
                column = Constant(_symmetric_power(transforms[1], len(column) - 1)) @ column.reshape(len(column), -1)
            moved.append(column.reshape(-1, y.shape[1]))
        for unknown, sign, constant in self._layout:
            multiples = []
            for column in moved:
                for start in range(0, len(unknown) - len(column) + 1, self.height):
                    multiples.append(np.zeros((len(unknown), y.shape[1]), dtype=y.dtype))
                    multiples[-1][start : start + len(column)] = column
            basis, fixed = np.stack(multiples, axis=1), unknown < 0
            sides = np.broadcast_to(
                like(y, constant[fixed].astype(object))[:, None, None], (fixed.sum(), 1, y.shape[1])
            )
            entries = (basis[~fixed] * solve(basis[fixed], sides)[:, 0]).sum(axis=1)
            entries[sign[~fixed] < 0] *= -1
            x[unknown[~fixed]] = entries


@dataclass(frozen=True)
class Variety:
    """A product of blocks that share out the unknowns between them."""

    blocks: tuple[Curves, ...]

    @classmethod
    def lines(cls, n: int) -> Variety:
        """A projective line for each unknown. The coordinates are the square-free monomials."""
        return cls(tuple(Curves.planes([[x]]) for x in ring(n).gens()))

    @property
    def dimension(self) -> int:
        return sum(block.dimension for block in self.blocks)

    @property
    def degree(self) -> int:
        """The number of points on a generic linear section, and the most that any section has in isolation."""
        shuffles = factorial(self.dimension) // prod(factorial(block.dimension) for block in self.blocks)
        return shuffles * prod(block.degree for block in self.blocks)

    @property
    def is_lines(self) -> bool:
        return all(block.dimension == 1 for block in self.blocks)

    @property
    def axes(self) -> list[Axis]:
        return [axis for block in self.blocks for axis in block.axes]

    @property
    def name(self) -> str:
        if self.is_lines:
            return "a product of projective lines"
        if len(self.blocks) > 1:
            return "a product of Grassmannians"
        return "the space of rational curves in the Grassmannian" if self.blocks[0].order else "the Grassmannian"

    @cached_property
    def coordinates(self) -> list[fmpq_mpoly]:
        return [multiplied(factors) for factors in product(*(block.coordinates() for block in self.blocks))]

    def conditions(self, equations: Sequence[fmpq_mpoly]) -> fmpq_mat | None:
        """The matrix that takes the coordinates to the equations, if there is one."""
        terms = [p.to_dict() for p in (*self.coordinates, *equations)]
        monomials, count = sorted({m for row in terms for m in row}), len(self.coordinates)
        reduced, rank = fmpq_mat([[row.get(m, 0) for row in terms] for m in monomials]).rref()
        if rank != count or reduced[count - 1, count - 1] != 1:
            return None
        return fmpq_mat([[reduced[i, count + k] for i in range(count)] for k in range(len(equations))])

    def move(self, transforms: Sequence[Array], y: Array) -> Array:
        """The image of the points `y` under one integer matrix for each axis."""
        x, start = np.empty_like(y), 0
        for block in self.blocks:
            block.move(transforms[start : start + len(block.axes)], y, x)
            start += len(block.axes)
        return x
