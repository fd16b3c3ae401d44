"""Linear algebra modulo many primes at once, on exact integers held in float64 so that BLAS does the products.

The first axis of every array runs over the primes. A reduced entry lies within p/2 + 8 of zero and p < 2^22, so a sum
of `TERMS` products of reduced entries, and one entry more, stays below 2^53: no operation here ever rounds a result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactpole import runtime
from exactpole.errors import Undecided

Residues = NDArray[np.float64]
Indices = NDArray[np.integer]

TERMS = 2000
LIMB = 16
_BLOCK = 255
_LARGEST, _SMALLEST = 1 << 22, 1 << 19


class Unlucky(Exception):
    """The prime that a computation was recorded at does not behave as the rationals do. Another one will."""


def primes(seed: int = 0) -> Iterator[int]:
    """The primes downwards from a place just below 2^22 that depends on the seed."""
    p = _LARGEST - 1009 * (seed % 97)
    while p > _SMALLEST:
        p = int(gmpy2.prev_prime(p))
        yield p
    raise Undecided("The answer has numbers of over a million digits, more than the supply of primes can determine.")


class Fields:
    """The prime fields of one batch. `lucky` drops to False for a prime at which something had no inverse."""

    def __init__(self, moduli: Sequence[int]) -> None:
        self.moduli = list(moduli)
        self.lucky = np.ones(len(moduli), dtype=bool)
        column = np.array(moduli, dtype=np.float64)
        shapes = [(-1,) + (1,) * axes for axes in range(3)]
        self._p = [column.reshape(shape) for shape in shapes]
        self._reciprocal = [1 / p for p in self._p]

    def __len__(self) -> int:
        return len(self.moduli)

    def reduce(self, x: Residues) -> Residues:
        """Reduce in place. The estimated quotient may be off by one at a half, which costs size but not exactness."""
        quotient = x * self._reciprocal[x.ndim - 1]
        np.rint(quotient, out=quotient)
        quotient *= self._p[x.ndim - 1]
        x -= quotient
        return x

    def product(self, a: Residues, b: Residues) -> Residues:
        """The reduced product of two stacks of matrices."""
        total = a[:, :, :TERMS] @ b[:, :TERMS]
        for k in range(TERMS, a.shape[2], TERMS):
            self.reduce(total)
            total += a[:, :, k : k + TERMS] @ b[:, k : k + TERMS]
        return self.reduce(total)

    def subtract_product(self, target: Residues, a: Residues, b: Residues) -> None:
        """target -= a b, reduced, in place."""
        for k in range(0, a.shape[2], TERMS):
            left, right = a[:, :, k : k + TERMS], b[:, k : k + TERMS]
            target -= left * right if left.shape[2] == 1 else left @ right
            self.reduce(target)

    def invert(self, x: Residues) -> Residues:
        """The inverses of one entry for each prime, in the same shape."""
        flat = x.reshape(len(self))
        if not flat.all():
            self.lucky &= flat != 0
            flat = np.where(flat == 0, 1.0, flat)
        inverses = list(map(gmpy2.invert, flat.astype(np.int64).tolist(), self.moduli))
        return self.reduce(np.fromiter(map(float, inverses), np.float64, len(self))).reshape(x.shape)

    def invert_all(self, x: Residues) -> Residues:
        """The inverses of a row of entries for each prime, from one inversion and a tree of products."""
        count = x.shape[1]
        if count <= 1:
            return self.invert(x) if count else x
        if count % 2:
            x = np.concatenate([x, np.ones((len(self), 1))], axis=1)
        even, odd = x[:, ::2], x[:, 1::2]
        both = self.invert_all(self.reduce(even * odd))
        inverses = np.empty_like(x)
        inverses[:, ::2], inverses[:, 1::2] = both * odd, both * even
        return self.reduce(inverses)[:, :count]

    def eliminate(self, rows: Residues, pivots: Indices) -> None:
        """Gauss-Jordan elimination in place, where row i is known to have its pivot in column pivots[i]."""
        if len(pivots) == 1:
            rows *= self.invert(rows[:, :, pivots])
            self.reduce(rows)
            return
        half = len(pivots) // 2
        top, bottom = rows[:, :half], rows[:, half:]
        self.eliminate(top, pivots[:half])
        self.subtract_product(bottom, bottom[:, :, pivots[:half]], top)
        self.eliminate(bottom, pivots[half:])
        self.subtract_product(top, top[:, :, pivots[half:]], bottom)

    def normalised(self, rows: Residues, pivots: Indices) -> Residues:
        """What `eliminate` makes of the rows. Long rows are better multiplied once by the inverse of their pivots."""
        count = len(pivots)
        if count <= 4 or rows.shape[2] <= 3 * count:
            self.eliminate(rows, pivots)
            return rows
        both = np.concatenate([rows[:, :, pivots], np.broadcast_to(np.eye(count), (len(self), count, count))], axis=2)
        self.eliminate(both, np.arange(count))
        return self.product(both[:, :, count:], rows)

    def echelon(self, rows: Residues) -> tuple[Residues, Indices, Indices]:
        """For a single prime: the reduced echelon rows, their pivot columns, and the rows that they came from."""
        used = np.flatnonzero(rows[0].any(axis=1))
        rows = rows[:, used]
        if len(used) <= 1:
            pivots = np.flatnonzero(rows)[:1]
            if len(used):
                self.eliminate(rows, pivots)
            return rows, pivots, used
        if len(used) > 16:
            runtime.checkpoint()
        half = len(used) // 2
        top, top_pivots, top_used = self.echelon(rows[:, :half])
        bottom = rows[:, half:]
        self.subtract_product(bottom, bottom[:, :, top_pivots], top)
        bottom, bottom_pivots, bottom_used = self.echelon(bottom)
        self.subtract_product(top, top[:, :, bottom_pivots], bottom)
        origins = used[np.concatenate([top_used, half + bottom_used])]
        return np.concatenate([top, bottom], axis=1), np.concatenate([top_pivots, bottom_pivots]), origins

    def limb_weights(self, count: int) -> Residues:
        """The first powers of 2^16, one row for each prime."""
        powers = np.ones((len(self), 1))
        step = self.reduce(powers * (1 << LIMB))
        while powers.shape[1] < count:
            powers = np.concatenate([powers, self.reduce(powers * step)], axis=1)
            step = self.reduce(step * step)
        return powers[:, :count]


def limbs(integers: Sequence[int], count: int) -> NDArray[np.uint16]:
    """The lowest `count` digits in base 2^16 of each absolute value, one row for each."""
    data = b"".join(abs(value).to_bytes(2 * count, "little") for value in integers)
    return np.frombuffer(data, dtype="<u2").reshape(len(integers), count)


class Fractions:
    """Groups of integers, each over its own denominator, laid out to be reduced modulo many primes by one product."""

    def __init__(self, groups: Sequence[Sequence[int]], denominators: Sequence[int]) -> None:
        integers = [*denominators, *(value for group in groups for value in group)]
        count = max((value.bit_length() for value in integers), default=0) // LIMB + 1
        self._digits = limbs(integers, count)
        self._negative = np.array([value < 0 for value in integers], dtype=bool)
        self._sizes = [len(group) for group in groups]

    def modulo(self, fields: Fields) -> Residues:
        """All the fractions in one row for each prime. A prime that divides a denominator becomes unlucky."""
        width = min(self._digits.shape[1], _BLOCK)
        weights = fields.limb_weights(width + 1)
        values = np.zeros((len(fields), len(self._digits)))
        for k in reversed(range(0, self._digits.shape[1], width)):
            digits = self._digits[:, k : k + width]
            values *= weights[:, -1:]
            values += weights[:, : digits.shape[1]] @ digits.T.astype(np.float64)
            fields.reduce(values)
        values *= np.where(self._negative, -1.0, 1.0)
        groups = len(self._sizes)
        inverses = np.repeat(fields.invert_all(values[:, :groups]), self._sizes, axis=1)
        inverses *= values[:, groups:]
        return fields.reduce(inverses)
