"""Large semidefinite programs, by Douglas and Rachford's splitting with Anderson's acceleration.

A step projects onto the cone, and then onto the matrices that moments give. The first projection costs one
eigendecomposition of each matrix. The second is a least-squares problem that never changes, and is diagonal but for
the rows and the forms, which are far fewer than the moments. So no matrix of the order of the moments is needed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from math import prod

import numpy as np
from flint import fmpq, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import power_of_two, root_above
from exactpole.real.bounds.fixed_point import Array, NotDefinite
from exactpole.real.bounds.semidefinite import EXPONENT, SCALE_BITS, Proposal, Semidefinite, Sparse
from exactpole.real.bounds.sparse_matrix import SparseMatrix

_ROUND = 20
_MEMORY = 8
# The rows are met by a penalty, which is this many bits above the largest other weight.
_PENALTY_BITS = 20
# The Gram matrices, over their weight, are kept about this long beside the matrices of the moments.
_BALANCE = fmpq(1, 2)


class _Splitting:
    """The two projections. A point is one column, with the entries of all the matrices, scaled as their blocks ask.

    The moments that the first matrix lacks come last in it, and are free.
    """

    def __init__(self, problem: Semidefinite, kind: type[Array]) -> None:
        width = self.width = len(problem.cost)
        self.shapes = [(block.count, *block.index.shape) for block in problem.blocks]
        self._ends = [0, *accumulate(map(prod, self.shapes))]
        stack, places, scales = [problem.rows], [], []
        for block in problem.blocks:
            first, forms = 0, 0
            if block.forms:
                first, forms = width + sum(part.height for part in stack), block.forms.height // block.count
                stack.append(block.forms)
            places += [first + k * forms + block.index.ravel() for k in range(block.count)]
            scales += [np.outer(block.scales, block.scales).ravel()] * block.count
        places.append(np.setdiff1d(np.arange(width), places[0]))
        scales.append(np.full(len(places[-1]), 1 << 2 * SCALE_BITS - 2))
        columns, values = np.concatenate(places), np.concatenate(scales)
        self.size, self.forms = len(columns), SparseMatrix(_stacked(stack), width, kind)
        total = width + self.forms.height
        self.entries = SparseMatrix(
            Sparse(self.size, np.arange(self.size), columns, values), total, kind, -2 * SCALE_BITS
        )
        weights = np.zeros(total, dtype=np.int64)
        np.add.at(weights, columns, values**2)
        weights[width : width + problem.rows.height] = weights.max() << _PENALTY_BITS
        self._weights = kind.of(weights[:, None], -4 * SCALE_BITS)
        inverses = (1 << 100) // weights.astype(object)
        spare = int(inverses.max()).bit_length() - 62
        self.inverses = kind.of((inverses >> spare).astype(np.int64)[:, None], spare - 100 + 4 * SCALE_BITS)
        self._one = kind.of(np.eye(total - width, 1, dtype=np.int64))
        self._by_forms = total - width < width
        if self._by_forms:
            normal = self.forms.gram_of_rows(self.inverses[:width]) + self.inverses[width:].moved(np.diagflat)
        else:
            normal = self.forms.gram_of_columns(self._weights[width:]) + self._weights[:width].moved(np.diagflat)
        self._root = normal.inverse_root()

    def matrices(self, point: Array) -> list[Array]:
        ranges = zip(self._ends, self._ends[1:], self.shapes, strict=False)
        return [point[first:last].reshape(*shape) for first, last, shape in ranges]

    def in_cone(self, point: Array) -> Array:
        return point.joined(
            [*(S.positive_part().reshape(-1, 1) for S in self.matrices(point)), point[self._ends[-1] :]]
        )

    def _solved(self, x: Array) -> Array:
        return ((self._root @ x).T @ self._root).T

    def of_moments(self, point: Array, cost: Array) -> tuple[Array, Array, Array]:
        """The moments that minimise the cost plus half the squared distance of their matrices from the point; those
        matrices; and the multipliers of the rows and the forms."""
        sums, width = self.entries.adjoint(point), self.width
        pull, aims = sums[:width] - cost, sums[width:].entrywise(self.inverses[width:]) + self._one
        if self._by_forms:  # Woodbury's identity
            multipliers = self._solved(aims - self.forms @ pull.entrywise(self.inverses[:width]))
            y = (pull + self.forms.adjoint(multipliers)).entrywise(self.inverses[:width])
            values = aims - multipliers.entrywise(self.inverses[width:])
        else:
            y = self._solved(pull + self.forms.adjoint(aims.entrywise(self._weights[width:])))
            values = self.forms @ y
            multipliers = (aims - values).entrywise(self._weights[width:])
        return y, self.entries @ y.joined([y, values]), multipliers


def _stacked(parts: Sequence[Sparse]) -> Sparse:
    firsts = [0, *accumulate(part.height for part in parts)]
    pieces = [(part.rows + first, part.columns, part.values) for part, first in zip(parts, firsts, strict=False)]
    return Sparse.of(firsts[-1], pieces)


class _Anderson:
    """The combination of the last few steps that would have been the shortest, and where it leads."""

    def __init__(self) -> None:
        self._ends: list[Array] = []
        self._steps: list[Array] = []
        self._gram: list[list[fmpq]] = []

    def after(self, point: Array, step: Array) -> Array:
        square = step.dot(step)
        if len(self._steps) > 1 and square > 4 * self._gram[-1][-1]:
            safe = self._ends[-1]
            self._ends, self._steps, self._gram = [], [], []
            return safe
        ends, steps = self._ends[-_MEMORY:], self._steps[-_MEMORY:]
        row = [step.dot(other) for other in steps]
        self._gram = [[*old[-_MEMORY:], new] for old, new in zip(self._gram[-_MEMORY:], row, strict=True)]
        self._gram.append([*row, square])
        self._ends, self._steps, count = [*ends, point + step], [*steps, step], len(steps) + 1
        ridge = linear.identity(count) * (square * power_of_two(-26) or 1)
        shares = (fmpq_mat(self._gram) + ridge).solve(fmpq_mat(count, 1, [1] * count)).entries()
        total, end = sum(shares), self._ends[-1]
        # Differences, for the shares are rounded and must still add up to 1.
        return sum(((other - end) * (share / total) for other, share in zip(ends, shares, strict=False)), end)


def _length(x: Array) -> fmpq:
    return root_above(x.dot(x))


def _solution(problem: Semidefinite, multipliers: Array, grams: Sequence[Array]) -> tuple[Array, Sequence[Array]]:
    factors, top = [], max(S.largest() for S in grams) or fmpq(1)
    for block, S in zip(problem.blocks, grams, strict=True):
        factors.append(_factor(S.symmetric(), top).entrywise(S.of(block.scales[:, None], -SCALE_BITS)))
    return multipliers, factors


def _factor(S: Array, top: fmpq) -> Array:
    """An F for which F F' is S with a ridge, as small as makes it definite."""
    ridge = top * power_of_two(-36)
    while True:
        with suppress(NotDefinite):
            definite = S + S.identity(*S.shape[:-1]) * ridge
            return definite @ definite.inverse_root().T
        ridge *= 4


def solve(problem: Semidefinite, kind: type[Array], steps: int) -> Iterator[Proposal]:
    """A proposal after every few steps."""
    with suppress(NotDefinite, OverflowError), np.errstate(all="ignore"):
        yield from _rounds(problem, kind, steps // _ROUND)


def _rounds(problem: Semidefinite, kind: type[Array], rounds: int) -> Iterator[Proposal]:
    splitting, c = _Splitting(problem, kind), kind.of(problem.cost[:, None], EXPONENT)
    width, rows = splitting.width, problem.rows.height
    point, anderson = kind.of(np.zeros((splitting.size, 1), dtype=np.int64)), _Anderson()
    # The point is the matrices of the moments, less their Gram matrices over this weight.
    weight = 4 * root_above(c.dot(c.entrywise(splitting.inverses[:width]))) or fmpq(1)
    for _ in range(rounds):
        for _ in range(_ROUND):
            runtime.checkpoint()
            inside = splitting.in_cone(point)
            outside = inside - point
            y, matrices, multipliers = splitting.of_moments(inside + outside, c * (1 / weight))
            step = matrices - inside
            point = anderson.after(point, step)
        grams, multipliers = outside * weight, multipliers[:rows] * weight
        sums = splitting.entries.adjoint(grams)
        unmet = c - sums[:width] - splitting.forms.adjoint(c.joined([multipliers, sums[width + rows :]]))
        value, apart, size = multipliers[:1].dot(kind.identity(1)), _length(step), _length(inside)
        limit = max(value, c.dot(y)) + 4 * apart * _length(grams) if 1024 * apart < size else None
        yield Proposal(value, unmet, limit, y, partial(_solution, problem, multipliers, splitting.matrices(grams)))
        if not apart > size * power_of_two(-kind.cone_bits):
            return
        change = min(max(_BALANCE * _length(outside) / (size or 1), fmpq(1, 8)), fmpq(8))
        if not fmpq(1, 2) < change < 2:
            point, weight, anderson = inside - outside * (1 / change), weight * change, _Anderson()
