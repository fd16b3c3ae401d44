"""Arrays of complex numbers in two arithmetics, so that one piece of code serves tracking and proving.

An array holds either complex128 or, with dtype object, Arb's complex balls at the ambient precision. The last axis
always runs over the points, so that each NumPy call works on all of them.
"""

from collections.abc import Callable
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np
from flint import acb, acb_mat, ctx
from numpy.typing import NDArray

from exactpole.runtime.pickling import ByArguments

Array = NDArray[Any]

to_balls: Callable[[Array], Array] = np.frompyfunc(acb, 1, 1)
_midpoints: Callable[[Array], Array] = np.frompyfunc(acb.mid, 1, 1)


def holds_balls(x: Array) -> bool:
    """Whether `x` is in ball arithmetic."""
    return bool(x.dtype == object)


def like(x: Array, values: Array) -> Array:
    """`values` in the arithmetic of `x`."""
    return to_balls(values) if holds_balls(x) else values.astype(complex, copy=False)


def centres(x: Array) -> Array:
    """`x` without its radii, which only grow in an iteration that corrects itself."""
    return _midpoints(x) if holds_balls(x) else x


def moduli(x: Array) -> Array:
    """The absolute values, as floats."""
    return np.abs(x.astype(complex, copy=False))


def orderings(n: int) -> Array:
    """The permutations of range(n), as columns."""
    return np.fromiter(permutations(range(n)), dtype=(np.int8, (n,)), count=factorial(n)).T


def to_matrix(x: Array) -> acb_mat:
    """A two-dimensional array as a matrix of balls."""
    return acb_mat(len(x), x.shape[1], x.ravel().tolist())


def from_matrix(matrix: acb_mat) -> Array:
    """A matrix of balls as a two-dimensional array."""
    entries = np.fromiter(matrix.entries(), dtype=object, count=matrix.nrows() * matrix.ncols())
    return entries.reshape(matrix.nrows(), matrix.ncols())


def solve(matrices: Array, sides: Array) -> Array:
    """Approximate solutions of one linear system for each point: (n, n, P) by (n, k, P). NaN where it is singular."""
    if holds_balls(matrices):
        solutions = [
            to_matrix(matrices[..., p]).solve(to_matrix(sides[..., p]), nonstop=True, algorithm="approx")
            for p in range(sides.shape[-1])
        ]
        return np.stack([from_matrix(solution) for solution in solutions], axis=-1)
    stacked, right = matrices.transpose(2, 0, 1), sides.transpose(2, 0, 1)
    try:
        solution = np.linalg.solve(stacked, right)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(stacked).logabsdet)
        solution = np.full(right.shape, np.nan, dtype=complex)
        solution[regular] = np.linalg.solve(stacked[regular], right[regular])
    return np.ascontiguousarray(solution.transpose(1, 2, 0))


class Constant(ByArguments):
    """An exact matrix, rounded once for each arithmetic in which it is used."""

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        self._rounded: dict[int | None, Any] = {}

    def __matmul__(self, x: Array) -> Array:
        bits = ctx.prec if holds_balls(x) else None
        if bits not in self._rounded:
            self._rounded[bits] = to_matrix(self.entries) if bits else self.entries.astype(complex)
        return from_matrix(self._rounded[bits] * to_matrix(x)) if bits else self._rounded[bits] @ x
