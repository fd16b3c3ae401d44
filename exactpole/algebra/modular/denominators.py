"""The denominator of a rational number, from its residues at more and more primes. It is a guess.

Rational reconstruction of one number takes twice its size in primes. But k numbers with one denominator satisfy k
integer relations, each a k-th of their size, and lattice reduction finds those from 1 + 1/k times the size. The
relations that hold so far are kept, so each prime is worked on once, however often the search is resumed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import gmpy2
import numpy as np
from flint import fmpz, fmpz_mat
from gmpy2 import mpz

from exactpole import runtime
from exactpole.algebra.modular.remainders import Remainders

MARGIN = 32
TOGETHER = 5
_SHORT = 60
_AT_ONCE = 128
_HELD_BACK = 2


class Image:
    """One rational number modulo the product of the primes so far."""

    def __init__(self, column: np.ndarray, remainders: Remainders) -> None:
        [self._value], self._modulus = remainders.combine(column), remainders.modulus
        self._seen = len(column)

    def update(self, column: np.ndarray, moduli: Sequence[int]) -> None:
        """Take in the primes that are new."""
        if len(moduli) > self._seen:
            more = Remainders(moduli[self._seen :])
            [value] = more.combine(column[self._seen :])
            step = (value - self._value) * gmpy2.invert(self._modulus, more.modulus) % more.modulus
            self._value, self._modulus = self._value + self._modulus * step, self._modulus * more.modulus
            self._seen = len(moduli)

    def denominator(self, known: Sequence[mpz]) -> mpz | None:
        """A small multiple of a `known` denominator that makes this a short integer. The first is likeliest."""
        for k, multiplier in enumerate(known):
            if found := short_denominator(self._value * multiplier, self._modulus, _SHORT // 4 if k else _SHORT):
                return found * multiplier
        return None


def short_denominator(value: mpz, modulus: mpz, steps: int = _SHORT) -> mpz | None:
    """A number that makes the residue a short integer, if so many steps of Euclid's algorithm find one."""
    rest = value % modulus
    a, b, u, v = modulus, min(rest, modulus - rest), mpz(0), mpz(1)
    for _ in range(steps):
        # Every run ends at zero, which says nothing unless it comes early.
        if (b or 1) << MARGIN < a:
            return abs(v)
        if not b:
            break
        quotient, remainder = divmod(a, b)
        a, b, u, v = b, remainder, v, u - quotient * v
    return None


class Relations:
    """The short integer relations between 1 and the entries at `places`, modulo the primes so far."""

    def __init__(self, places: list[int]) -> None:
        self.places, size = places, len(places) + 1
        self._basis = fmpz_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
        self._fed = 0

    def denominator(self, columns: np.ndarray, moduli: Sequence[int]) -> mpz | None:
        """The common denominator, if all relations but one hold at the last primes too, which are held back."""
        size, usable = len(self.places) + 1, len(moduli) - _HELD_BACK
        while self._fed < usable:
            runtime.checkpoint()
            part = slice(self._fed, min(self._fed + _AT_ONCE, usable))
            self._basis = _short_solutions(*self._misses(columns[part], moduli[part])) * self._basis
            self._fed = part.stop
        misses = self._misses(columns[usable:], moduli[usable:])[0]
        holding = [row for row, miss in zip(self._basis.tolist(), misses, strict=True) if not miss]
        if len(holding) != size - 1:
            return None
        solution = fmpz_mat(holding).nullspace()[0].transpose().tolist()[0]
        return mpz(abs(int(solution[0] // reduce(fmpz.gcd, solution)))) or None

    def _misses(self, columns: np.ndarray, moduli: Sequence[int]) -> tuple[list[int], int]:
        """The value of each relation modulo the product of some primes, and that product."""
        remainders = Remainders(moduli)
        values, modulus = [1, *map(int, remainders.combine(columns))], int(remainders.modulus)
        return [int(x % modulus) for x in (self._basis * fmpz_mat(len(values), 1, values)).entries()], modulus


def _short_solutions(row: list[int], modulus: int) -> fmpz_mat:
    """A reduced basis of the integer vectors that `row` maps to zero, modulo all but a rare few of the primes."""
    common, pivot = min((int(gmpy2.gcd(x, modulus)), k) for k, x in enumerate(row))
    modulus //= common
    inverse = int(gmpy2.invert(row[pivot], modulus)) if modulus > 1 else 0
    basis = [[int(i == j) for j in range(len(row))] for i in range(len(row))]
    for k, (vector, x) in enumerate(zip(basis, row, strict=True)):
        vector[pivot] = modulus if k == pivot else -x * inverse % modulus
    # A loose reduction is as good here, and FLINT can confirm it in its quickest arithmetic.
    return fmpz_mat(basis).lll(delta=0.6, eta=0.7)  # type: ignore[call-overload]
