"""From residues back to rationals: Chinese remaindering and rational reconstruction.

What comes out is a guess, wrong about once in 2^MARGIN. Every caller checks it exactly before relying on it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from math import prod

import gmpy2
import numpy as np
from flint import fmpq, fmpz, fmpz_mat
from gmpy2 import mpz

from exactpole import runtime
from exactpole.algebra.modular.prime_fields import LIMB, Fields, Fractions, Residues, Unlucky, limbs

MARGIN = 32
_SAMPLE = 12
_TOGETHER = 5
_CHUNK = 400
_SHORT = 40


@dataclass(frozen=True)
class Lifted:
    """A list of rationals, as consecutive groups of integers that share a denominator."""

    groups: list[list[int]]
    denominators: list[int]

    def fractions(self) -> Fractions:
        return Fractions(self.groups, self.denominators)

    def rationals(self) -> list[fmpq]:
        pairs = zip(self.groups, map(fmpz, self.denominators), strict=True)
        return [fmpq(value, denominator) for group, denominator in pairs for value in group]

    def over_one_denominator(self) -> tuple[list[int], int]:
        common = int(gmpy2.lcm(1, *self.denominators))
        factors = [common // denominator for denominator in self.denominators]
        return [value * factor for group, factor in zip(self.groups, factors, strict=True) for value in group], common


class Lifter:
    """Collects the residues of one list of rationals, until they determine it.

    If most primes fail, the fault is taken to lie with the recorded prime, unless the caller is `tolerant`: it knows
    that only finitely many can fail. `probe` names the entries to try first, if some are better for that than others.
    """

    def __init__(self, tolerant: bool = False, probe: Sequence[int] = ()) -> None:
        self._probe = list(probe)
        self._tolerant = tolerant
        self.moduli: list[int] = []
        self._residues: list[np.ndarray] = []
        self._hard: list[int] = []
        self._tried = 0

    def add(self, residues: Residues, fields: Fields) -> None:
        """Keep the rows of the lucky primes."""
        self._tried += len(fields)
        self.moduli += [p for p, lucky in zip(fields.moduli, fields.lucky, strict=True) if lucky]
        self._residues.append(residues[fields.lucky].astype(np.float32))
        if not self._tolerant and self._tried >= 6 and 2 * len(self.moduli) < self._tried:
            raise Unlucky

    def wanted(self) -> int:
        """How many primes to add before the next attempt."""
        count = len(self.moduli)
        return 12 if count < 48 else count // 4 if count < 160 else max(40, count // 8)

    def attempt(self) -> Lifted | None:
        """The rationals, if there are primes enough. A small sample is tried first, so that failing costs little."""
        if not self.moduli:
            return None
        size = self._residues[0].shape[1]
        remainders = _Remainders(self.moduli)
        recovery = _Recovery(remainders.modulus, prod(self.moduli[:2], start=mpz(1)))
        if size > 2 * _SAMPLE:
            sample = self._probe or self._hard + [(2 * k + 1) * size // (2 * _SAMPLE) for k in range(_SAMPLE)]
            for places in (sample[: _SAMPLE + 3], sample[_SAMPLE + 3 :]):
                if places and not recovery.run(remainders.combine(np.vstack([r[:, places] for r in self._residues]))):
                    return None
        residues = np.concatenate(self._residues)
        if self._probe:
            recovery.restart()
        tasks = runtime.worker_count() if residues.size > 1 << 20 and not self._probe else 1
        starts = [k * size // tasks for k in range(tasks + 1)]
        parts = runtime.map_tasks(_recover, (remainders, recovery), [residues[:, a:b] for a, b in pairwise(starts)])
        lifted = Lifted([], [])
        for start, part in zip(starts, parts, strict=False):
            if isinstance(part, int):
                self._hard = [*self._hard[-2:], start + part]
                return None
            lifted = Lifted(lifted.groups + part.groups, lifted.denominators + part.denominators)
        return lifted


def _recover(shared: tuple[_Remainders, _Recovery], residues: np.ndarray) -> Lifted | int:
    """The rationals, or the first place where they could not be found."""
    remainders, recovery = shared
    return recovery.run(remainders.combine(residues)) or recovery.failed_at


def guesses(image: Callable[[Fields], Residues], supply: Iterator[int], tolerant: bool = False) -> Iterator[Lifted]:
    """Ever better guesses at the rationals whose residues `image` computes."""
    lifter = Lifter(tolerant)
    while True:
        fields = Fields(list(islice(supply, max(lifter.wanted(), len(lifter.moduli) // 2))))
        lifter.add(image(fields), fields)
        lifted = lifter.attempt()
        if lifted is not None:
            yield lifted


class _Remainders:
    """Chinese remaindering of many numbers at once: a matrix product within each chunk of primes, a tree above it."""

    def __init__(self, moduli: Sequence[int]) -> None:
        self._chunks = [list(moduli[k : k + _CHUNK]) for k in range(0, len(moduli), _CHUNK)]
        self._products = [prod(chunk, start=mpz(1)) for chunk in self._chunks]
        self.modulus = prod(self._products, start=mpz(1))

    def combine(self, residues: np.ndarray) -> list[mpz]:
        """For each column, an integer with those residues."""
        parts = [
            (self._within(chunk, product, residues[k * _CHUNK : (k + 1) * _CHUNK]), product)
            for k, (chunk, product) in enumerate(zip(self._chunks, self._products, strict=True))
        ]
        while len(parts) > 1:
            runtime.checkpoint()
            merged = [
                ([x * second + y * first for x, y in zip(xs, ys, strict=True)], first * second)
                for (xs, first), (ys, second) in zip(parts[::2], parts[1::2], strict=False)
            ]
            parts = merged + parts[2 * len(merged) :]
        return parts[0][0]

    def _within(self, chunk: list[int], product: mpz, residues: np.ndarray) -> list[mpz]:
        outside = self.modulus // product % product
        cofactors = [product // p for p in chunk]
        inverses = [float(gmpy2.invert(c % p * (outside % p), p)) for c, p in zip(cofactors, chunk, strict=True)]
        weights = Fields(chunk).reduce(residues * np.array(inverses)[:, None])
        weights += (weights < 0) * np.array(chunk, dtype=np.float64)[:, None]
        # Digits are summed without carrying, in under 2^47 each. Every fourth one is then a limb of a plain integer.
        count = 4 * (product.bit_length() // (4 * LIMB) + 1)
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


class _Recovery:
    """Rational reconstruction that keeps its denominators: with the right one, a numerator costs one product."""

    def __init__(self, modulus: mpz, held_back: mpz) -> None:
        self._held_back = held_back
        self.failed_at = 0
        self._modulus = modulus
        self._half = modulus // 2
        self._bits = modulus.bit_length() - MARGIN
        self._known = [mpz(1)]
        self._first: mpz | None = None

    def restart(self) -> None:
        """Go back to the least denominator that was of use."""
        self._known.append(self._first or mpz(1))

    def run(self, values: list[mpz]) -> Lifted | None:
        modulus, half, bits = self._modulus, self._half, self._bits
        denominator = self._known[-1]
        groups: list[list[int]] = [[]]
        denominators = [int(denominator)]
        for k, value in enumerate(values):
            numerator = (value * denominator + half) % modulus - half
            if numerator.bit_length() > bits:
                runtime.checkpoint()
                if (found := self._denominator(values[k : k + _TOGETHER], denominator)) is None:
                    self.failed_at = k
                    return None
                denominator = found
                self._known = [d for d in self._known[-5:] if d != denominator] + [denominator]
                self._first = self._first or denominator
                numerator = (value * denominator + half) % modulus - half
                groups.append([])
                denominators.append(int(denominator))
            groups[-1].append(int(numerator))
        return Lifted(groups, denominators)

    def _fits(self, value: mpz, denominator: mpz) -> bool:
        return bool(((value * denominator + self._half) % self._modulus - self._half).bit_length() <= self._bits)

    def _denominator(self, values: list[mpz], last: mpz) -> mpz | None:
        """First a small multiple of the last denominator, then an earlier one, and only then a long search."""
        scaled = values[0] * last % self._modulus
        if (found := self._euclid(scaled, _SHORT)) is not None:
            return found * last
        for known in reversed(self._known):
            if self._fits(values[0], known):
                return known
        for factor in dict.fromkeys([last, mpz(1)]):
            if (found := self._euclid(values[0] * factor % self._modulus, self._bits)) is not None:
                return found * factor
        return self._together(values)

    def _euclid(self, value: mpz, steps: int) -> mpz | None:
        """The denominator of the first convergent whose numerator and denominator leave the margin to spare."""
        a, b, u, v = self._modulus, value, mpz(0), mpz(1)
        large = mpz(1) << MARGIN
        for _ in range(steps):
            if not b:
                break
            quotient, remainder = divmod(a, b)
            if quotient > large:
                return abs(v)
            a, b, u, v = b, remainder, v, u - quotient * v
        return None

    def _together(self, values: list[mpz]) -> mpz | None:
        """A denominator shared by k values is a short lattice vector. It takes 1 + 1/k times their size, not twice.

        Related values make short vectors of their own, so some primes are held back to test the result.
        """
        count, modulus = len(values), int(self._modulus // self._held_back)
        if count < 3 or not 1000 < self._bits < 60000:
            return None
        rows = [[1, *(int(v) % modulus for v in values)]]
        rows += [[modulus * (i == j) for j in range(count + 1)] for i in range(1, count + 1)]
        denominator = mpz(abs(int(fmpz_mat(rows).lll(delta=0.75)[0, 0])))  # type: ignore[call-overload]
        return denominator if denominator and self._fits(values[0], denominator) else None
