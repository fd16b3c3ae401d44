"""Arrays of complex numbers in several arithmetics, so that one piece of code serves tracking and proving.

An array holds either complex128 or, with dtype object, Arb's complex balls at the ambient precision. Code that makes
its arrays by `like` and `stack` runs on `FloatBalls` too. The last axis always runs over the points, so that each NumPy
call works on all of them.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from flint import acb, acb_mat, ctx
from numpy.typing import NDArray

from exactpole.algebra.homotopy.float_balls import FloatBalls
from exactpole.runtime.pickling import ByArguments

Array = NDArray[Any]

_MANY_POINTS = 128

to_balls: Callable[[Array], Array] = np.frompyfunc(acb, 1, 1)
_midpoints: Callable[[Array], Array] = np.frompyfunc(acb.mid, 1, 1)


def holds_balls(x: Array) -> bool:
    """Whether `x` is in ball arithmetic."""
    return bool(x.dtype == object)


def like(x: Array | FloatBalls, values: Array) -> Any:
    """`values` in the arithmetic of `x`. For `FloatBalls` they must be rationals."""
    if isinstance(x, FloatBalls):
        return FloatBalls.around(values)
    return to_balls(values) if holds_balls(x) else values.astype(complex, copy=False)


def stack(parts: Sequence[Any], axis: int) -> Any:
    """As NumPy's."""
    return FloatBalls.stack(parts, axis) if isinstance(parts[0], FloatBalls) else np.stack(parts, axis)


def centres(x: Array) -> Array:
    """`x` without its radii, which only grow in an iteration that corrects itself."""
    return _midpoints(x) if holds_balls(x) else x


def moduli(x: Array) -> Array:
    """The absolute values, as floats."""
    return np.abs(x.astype(complex, copy=False))


def orderings(n: int) -> Array:
    """The permutations of range(n), as columns."""
    rest = np.zeros((0, 1), dtype=np.int8)
    for size in range(1, n + 1):
        rest = np.hstack([np.insert(rest + (rest >= first), 0, first, axis=0) for first in range(size)])
    return rest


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


def solve_unpivoted(matrices: Array, sides: Array) -> Array:
    """As `solve` in floats, twice as fast on many points, and a few digits less accurate.

    Each step of the elimination is one operation on all points, so none can choose its pivots. A random rotation of
    the rows makes small ones rare.
    """
    n, _, count = matrices.shape
    if count < _MANY_POINTS:
        return solve(matrices, sides)
    rows = np.ascontiguousarray(np.concatenate([matrices, sides], axis=1), dtype=complex)
    rows = (_rotation(n) @ rows.reshape(n, -1).view(float)).view(complex).reshape(rows.shape)
    for k in range(n):
        rows[k, k + 1 :] *= 1 / rows[k, k]
        rows[k + 1 :, k + 1 :] -= rows[k + 1 :, k, None] * rows[k, k + 1 :]
    solution = rows[:, n:]
    for k in range(n - 1, 0, -1):
        solution[:k] -= rows[:k, k, None] * solution[k]
    return solution


@cache
def _rotation(n: int) -> Array:
    return np.linalg.qr(np.random.default_rng(n).standard_normal((n, n))).Q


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
