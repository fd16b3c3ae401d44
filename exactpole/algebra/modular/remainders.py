"""Chinese remaindering of many integers at once, and what can be had without ever writing them out.

With M the product of the primes, an integer is the sum of w_p M / p, less a multiple of M, for *weights* w_p that are
its residues times constants. So its share of M is the sum of w_p / p, less the nearest integer. That shows at a glance
whether it is short, and gives its residues at further primes.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import gmpy2
import numpy as np
from gmpy2 import mpz

from exactpole import runtime
from exactpole.algebra.modular.prime_fields import LIMB, TERMS, Fields, Residues, limbs

_CHUNK = 256
_FEW = 8


class Remainders:
    """The arithmetic of one list of primes. Arrays have a row for each prime, and a column for each integer."""

    def __init__(self, moduli: Sequence[int]) -> None:
        self.fields = Fields(moduli)
        chunks = [moduli[k : k + _CHUNK] for k in range(0, len(moduli), _CHUNK)]
        self._products = [prod(chunk, start=mpz(1)) for chunk in chunks]
        self.modulus = prod(self._products, start=mpz(1))
        self._chunks = chunks
        self._cofactors = [[product // p for p in chunk] for chunk, product in zip(chunks, self._products, strict=True)]
        inverses = []
        for chunk, product, cofactors in zip(chunks, self._products, self._cofactors, strict=True):
            outside = self.modulus // product % product
            inverses += [float(gmpy2.invert(c % p * (outside % p), p)) for c, p in zip(cofactors, chunk, strict=True)]
        self._inverses = self.fields.reduce(np.array(inverses))
        self._scales: dict[int, Residues] = {}
        self._reciprocals = 1 / np.array(moduli, dtype=np.float64)

    def __reduce__(self) -> tuple[type[Remainders], tuple[list[int]]]:
        return Remainders, (self.fields.moduli,)

    def scales(self, factor: int = 1) -> Residues:
        """The column that turns the residues of x into the weights of x times `factor`."""
        if factor not in self._scales:
            parts = zip(self._chunks, self._products, strict=True)
            residues = [rest % p for chunk, product in parts for rest in [factor % product] for p in chunk]
            self._scales[factor] = self.fields.reduce(self._inverses * list(map(float, residues)))[:, None]
        return self._scales[factor]

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """About |x| / M for each integer x."""
        sums = self._reciprocals @ weights
        return np.abs(sums - np.rint(sums))

    def combine(self, residues: np.ndarray) -> list[mpz]:
        """The integers nearest to zero that have these residues."""
        return self.integers(self.fields.reduce(residues * self._inverses[:, None]))

    def integers(self, weights: np.ndarray) -> list[mpz]:
        """The integers nearest to zero that have these weights: a matrix product in each chunk, and a tree above."""
        parts = [
            (self._within(k, weights[k * _CHUNK : (k + 1) * _CHUNK]), product)
            for k, product in enumerate(self._products)
        ]
        while len(parts) > 1:
            runtime.checkpoint()
            merged = [
                ([x * second + y * first for x, y in zip(xs, ys, strict=True)], first * second)
                for (xs, first), (ys, second) in zip(parts[::2], parts[1::2], strict=False)
            ]
            parts = merged + parts[2 * len(merged) :]
        half = self.modulus // 2
        return [(x + half) % self.modulus - half for x in parts[0][0]]

    def _within(self, k: int, weights: np.ndarray) -> list[mpz]:
        cofactors = self._cofactors[k]
        if weights.shape[1] <= _FEW:
            columns = weights.T.astype(np.int64).tolist()
            return [sum(map(mpz.__mul__, cofactors, column), mpz(0)) for column in columns]
        weights = weights + (weights < 0) * np.array(self._chunks[k], dtype=np.float64)[:, None]
        # Digits are summed without carrying, in under 2^47 each. Every fourth one is then a limb of a plain integer.
        count = 4 * (self._products[k].bit_length() // (4 * LIMB) + 1)
        digits = limbs([int(c) for c in cofactors], count).astype(np.float64)
        sums = (weights.T @ digits).astype("<u8").reshape(-1, count // 4, 4)
        data, width = [sums[:, :, k].tobytes() for k in range(4)], 2 * count
        read = mpz.from_bytes
        return [
            read(data[0][k : k + width], "little")
            + (read(data[1][k : k + width], "little") << LIMB)
            + (read(data[2][k : k + width], "little") << 2 * LIMB)
            + (read(data[3][k : k + width], "little") << 3 * LIMB)
            for k in range(0, len(data[0]), width)
        ]


def at_other_primes(weights: np.ndarray, moduli: Sequence[int], fields: Fields) -> Residues:
    """The residues in `fields` of integers far below the product of `moduli`, from their weights there."""
    own, modulus = np.array(moduli, dtype=np.float64), prod(moduli, start=mpz(1))
    whole = fields.reduce(np.array([[float(modulus % q)] for q in fields.moduli]))
    cofactors = fields.reduce(fields.invert_all(fields.reduce(np.tile(own, (len(fields), 1)))) * whole)
    values, width = np.empty((len(fields), weights.shape[1])), max(64, (1 << 15) // len(own))
    for start in range(0, weights.shape[1], width):
        part = weights[:, start : start + width].astype(np.float64)
        total = -whole * np.rint((1 / own) @ part)
        for k in range(0, len(own), TERMS):
            total += cofactors[:, k : k + TERMS] @ part[k : k + TERMS]
            fields.reduce(total)
        values[:, start : start + width] = total
    return values
