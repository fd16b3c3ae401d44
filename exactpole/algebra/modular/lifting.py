"""From residues back to a list of rationals, in which neighbours tend to share a denominator.

What comes out is a guess, wrong about once in 2^MARGIN. Every caller checks it exactly before relying on it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, compress, islice, pairwise
from random import Random

import gmpy2
import numpy as np
from flint import fmpq, fmpz
from gmpy2 import mpz

from exactpole import runtime
from exactpole.algebra.modular.denominators import MARGIN, TOGETHER, Image, Relations
from exactpole.algebra.modular.prime_fields import Fields, Fractions, Residues, Unlucky
from exactpole.algebra.modular.remainders import Remainders, at_other_primes

_WINDOW_ENTRIES = 1 << 16
_JOINED_ENTRIES = 1 << 20
_REMEMBERED = 6


@dataclass(frozen=True)
class Lifted:
    """A list of rationals, as consecutive groups of `sizes` that share a denominator. The numerators stay weights."""

    remainders: Remainders
    weights: np.ndarray
    sizes: list[int]
    denominators: list[int]

    def modulo(self, fields: Fields) -> Residues:
        """The list at other primes, in one row for each. A prime that divides a denominator becomes unlucky."""
        inverses = Fractions([[1]] * len(self.sizes), self.denominators).modulo(fields)
        values = at_other_primes(self.weights, self.remainders.fields.moduli, fields)
        for k, (start, stop) in enumerate(pairwise([0, *accumulate(self.sizes)])):
            values[:, start:stop] *= inverses[:, k, None]
            fields.reduce(values[:, start:stop])
        return values

    def _groups(self) -> Iterator[tuple[list[mpz], int]]:
        numerators = iter(self.remainders.integers(self.weights))
        return ((list(islice(numerators, size)), d) for size, d in zip(self.sizes, self.denominators, strict=True))

    def rationals(self) -> list[fmpq]:
        return [fmpq(int(x), below) for group, d in self._groups() for below in [fmpz(d)] for x in group]

    def over_one_denominator(self) -> tuple[list[int], int]:
        common = gmpy2.lcm(1, *self.denominators)
        return [int(x * factor) for group, d in self._groups() for factor in [common // d] for x in group], int(common)


class Lifter:
    """Collects the residues of one list of rationals, until they determine it.

    If most primes fail, the fault is taken to lie with the recorded prime, unless the caller is `tolerant`: it knows
    that only finitely many can fail. With `shared`, a denominator for the whole list is sought before any other.
    """

    def __init__(self, tolerant: bool = False, shared: bool = False) -> None:
        self._tolerant, self._shared = tolerant, shared
        self.moduli: list[int] = []
        self._residues: list[np.ndarray] = []
        self._tried = 0
        self._restart()

    def _restart(self) -> None:
        self._groups: list[tuple[int, mpz]] = [(0, mpz(1))]
        self._stuck: tuple[int, Image] | None = None
        self._relations: Relations | None = None
        self._is_common = self._shared

    def add(self, residues: np.ndarray, fields: Fields) -> None:
        """Keep the rows of the lucky primes."""
        self._tried += len(fields)
        self.moduli += [p for p, lucky in zip(fields.moduli, fields.lucky, strict=True) if lucky]
        self._residues.append(residues[fields.lucky].astype(np.float32, copy=False))
        if not self._tolerant and self._tried >= 6 and 2 * len(self.moduli) < self._tried:
            raise Unlucky

    def wanted(self) -> int:
        """How many primes to add before the next attempt, where a round has little overhead."""
        return max(12, len(self.moduli) // 4)

    def attempt(self) -> Lifted | None:
        """The rationals, if there are primes enough. It goes on from where it last stuck, so failing costs little."""
        if len(self.moduli) < 3:
            return None
        resumed = self._stuck is not None
        if resumed and not self._resume():
            return None
        remainders = Remainders(self.moduli)
        while (at := self._first_misfit(remainders)) is not None:
            runtime.checkpoint()
            self._stuck = at, Image(self._columns([at]), remainders)
            if not self._resume():
                return None
        lifted = self._lifted(remainders)
        self._restart()
        return lifted or (self.attempt() if resumed else None)

    def _columns(self, places: slice | list[int]) -> np.ndarray:
        if len(self._residues) > 1 and self._residues[0].shape[1] * len(self.moduli) <= _JOINED_ENTRIES:
            self._residues = [np.concatenate(self._residues)]
        return np.concatenate([part[:, places] for part in self._residues])

    def _resume(self) -> bool:
        """Whether the entry that did not fit has a denominator now. It then starts a group."""
        assert self._stuck is not None
        at, image = self._stuck
        image.update(self._columns([at]), self.moduli)
        known = list(dict.fromkeys(d for _, d in self._groups[: -4 * _REMEMBERED : -1]))[:_REMEMBERED]
        found = image.denominator([*known, mpz(1)])
        while found is None:
            self._relations = relations = self._relations or Relations(self._companions(at))
            if (common := relations.denominator(self._columns(relations.places), self.moduli)) is None:
                return False
            found, self._relations, self._is_common = image.denominator([common]), None, False
            if found is None and relations.places[0] == at:
                return False
        self._groups.append((at, found))
        self._stuck, self._relations = None, self._relations if self._is_common else None
        return True

    def _companions(self, at: int) -> list[int]:
        """An entry, and others that are not zero and may well have its denominator."""
        size = self._residues[0].shape[1]
        spread = Random(0).sample(range(at + 1, size), min(size - at - 1, 8 * TOGETHER))
        others = spread if self._is_common else list(range(at + 1, min(size, at + 8 * TOGETHER)))
        return [at, *compress(others, np.count_nonzero(self._columns(others), axis=0))][:TOGETHER]

    def _first_misfit(self, remainders: Remainders) -> int | None:
        """The first entry of the last group whose product with its denominator is no short integer."""
        start, denominator = self._groups[-1]
        start, scales, width = start + (len(self._groups) > 1), remainders.scales(denominator), 32
        while start < self._residues[0].shape[1]:
            weights = remainders.fields.reduce(self._columns(slice(start, start + width)) * scales)
            if (misfits := np.flatnonzero(remainders.shares(weights) > 2.0**-MARGIN)).size:
                return start + int(misfits[0])
            start, width = start + width, max(width, min(4 * width, _WINDOW_ENTRIES // len(self.moduli)))
        return None

    def _lifted(self, remainders: Remainders) -> Lifted | None:
        """The groups as they stand, unless an entry that fitted at fewer primes no longer does."""
        size, width = self._residues[0].shape[1], max(32, _WINDOW_ENTRIES // len(self.moduli))
        bounds = list(pairwise([*(start for start, _ in self._groups), size]))
        weights = np.empty((len(self.moduli), size), dtype=np.float32)
        for (start, stop), (_, denominator) in zip(bounds, self._groups, strict=True):
            scales = remainders.scales(denominator)
            for part in (slice(k, min(k + width, stop)) for k in range(start, stop, width)):
                weights[:, part] = own = remainders.fields.reduce(self._columns(part) * scales)
                if remainders.shares(own).max() > 2.0 ** (1 - MARGIN):
                    return None
        return Lifted(remainders, weights, [b - a for a, b in bounds], [int(d) for _, d in self._groups])


def guesses(
    image: Callable[[Fields], Residues],
    supply: Iterator[int],
    tolerant: bool = False,
    shared: bool = False,
    first: int = 0,
) -> Iterator[Lifted]:
    """Ever better guesses at the rationals whose residues `image` computes, the first from at least `first` primes."""
    lifter = Lifter(tolerant, shared)
    while True:
        fields = Fields(list(islice(supply, max(lifter.wanted(), len(lifter.moduli) // 3, first - len(lifter.moduli)))))
        lifter.add(image(fields), fields)
        lifted = lifter.attempt()
        if lifted is not None:
            yield lifted
