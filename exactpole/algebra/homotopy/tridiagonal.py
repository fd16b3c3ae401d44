"""The inverse eigenvalue problem of a tridiagonal matrix: det(B - s diag(x)) has n given roots s.

B has the given diagonal and -1 beside it. A three-term recurrence gives the determinant, and the same recurrence from
the other end its derivatives, in O(n^2) operations where the expanded equations have 2^n terms.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring
from exactpole.algebra.homotopy.arrays import Array, like, moduli, orderings, stack

_ARC = 0.3 + 0.4j  # any number off the real axis keeps every principal minor nonzero; this one gives short paths


class Tridiagonal:
    """The system, and a homotopy to it that turns on the coupling between neighbours along a complex arc.

    The determinant has the wanted roots exactly when it agrees with det(B) prod(1 - s / root) at n nonzero nodes, for
    it always does at 0. The nodes are the roots themselves, moved apart where they are so close that their equations
    would be nearly dependent. Without coupling and right-hand sides the determinant is the product of the b_j - s x_j,
    and each of the n! ways to give every factor one node is a solution.
    """

    def __init__(self, diagonal: Sequence[fmpq], roots: Sequence[int]) -> None:
        """`roots` are positive."""
        self._diagonal = np.array(diagonal, dtype=object)
        nodes = list(accumulate(sorted(roots), lambda last, root: max(root, last + last // 4 + 1)))
        # Elimination picks its pivots by size, so each equation is divided by about the size that it has.
        weights = [fmpq(1, 1 << sum((s // node).bit_length() for node in nodes)) for s in nodes]
        determinant = _minors(self._diagonal, 1)[-1]
        sides = [determinant * prod(1 - fmpq(s, root) for root in roots) for s in nodes]
        self._nodes = np.array(nodes, dtype=object)[:, None]
        self._weights = np.array(weights, dtype=object)[:, None]
        self._sides = np.array(sides, dtype=object)[:, None] * self._weights

    @property
    def fits_floats(self) -> bool:
        """Whether the Jacobian is safe from overflow."""
        largest = self._nodes[-1, 0]
        return bool(largest.bit_length() + sum((4 * largest // node).bit_length() for [node] in self._nodes) < 960)

    @property
    def polynomials(self) -> list[fmpq_mpoly]:
        """The system that `values` evaluates, expanded."""
        x = np.fromiter(ring(len(self._nodes)).gens(), dtype=object)[:, None]
        entries = self._diagonal[:, None, None] - self._nodes * x[:, None]
        return list((_minors(entries, self._weights)[-1] - self._sides)[:, 0])

    def starts(self) -> Array:
        """The solutions without coupling."""
        return self._diagonal.astype(float)[:, None] / self._nodes[:, 0].astype(float)[orderings(len(self._nodes))]

    def values(self, x: Array) -> Array:
        return _minors(self._entries(x), like(x, self._weights))[-1] - like(x, self._sides)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        entries = self._entries(x)
        leading, trailing = _minors(entries, like(x, self._weights)), self._trailing(x, entries)
        return leading[-1] - like(x, self._sides), _jacobian(leading, trailing)

    def evaluate(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        bend = 1 + (_ARC - 1) * u
        entries, coupling = self._entries(x), 1 - like(x, _ARC * u / bend)
        leading = _minors(entries, like(x, self._weights), coupling)
        trailing, sides = self._trailing(x, entries, coupling), like(x, self._sides)
        slope = sum(before * after for before, after in zip(leading, trailing[1:], strict=False))
        slope = sides - slope / like(x, self._nodes)
        return leading[-1] - coupling * sides, _jacobian(leading, trailing), slope * like(x, _ARC / bend**2)

    def scale(self, x: Array) -> Array:
        return moduli(x)

    def _entries(self, x: Array) -> Array:
        """The diagonal of the pencil, shaped (unknowns, nodes, P)."""
        return like(x, self._diagonal)[:, None, None] - like(x, self._nodes) * x[:, None]

    def _trailing(self, x: Array, entries: Array, coupling: Array | None = None) -> list[Array]:
        """The minor after each diagonal entry, times the derivative of that entry."""
        return _minors(entries[:0:-1], like(x, -self._nodes), coupling)[::-1]


def _jacobian(leading: list[Array], trailing: list[Array]) -> Array:
    """The cofactor of a diagonal entry is the minor before it times the minor after it."""
    return stack([before * after for before, after in zip(leading, trailing, strict=False)], axis=1)


def _minors(entries: Array, weight: Any, coupling: Array | None = None) -> list[Any]:
    """`weight` times the leading principal minors, from the empty one on; `coupling` is the square of a side entry."""
    minors = [weight, *(weight * entry for entry in entries[:1])]
    for entry in entries[1:]:
        minors.append(entry * minors[-1] - (minors[-2] if coupling is None else coupling * minors[-2]))
    return minors
