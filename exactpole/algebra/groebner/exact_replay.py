"""The steps of a recorded run over the rationals, which shows that their rows lie in the ideal.

Numbers are integers over denominators that whole blocks share: a gcd for each entry would cost more than all the rest.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpz, fmpz_mat, fmpz_poly
from numpy.typing import NDArray

from exactpole import runtime
from exactpole.algebra.groebner.replay import ONE, Reduction, Step
from exactpole.algebra.modular.lifting import guesses
from exactpole.algebra.modular.prime_fields import Fields, Fractions, Indices, Residues, Unlucky, primes

Exact = NDArray[Any]

# Fraction-free elimination of r rows makes numbers r times as long. Up to this r^4 times their length, that is
# cheapest.
_DIRECT_BITS = 10_000_000


@dataclass(frozen=True)
class Pool:
    """The rationals `numerators[k] / denominators[owners[k]]`. A row's tail has one owner; 0 and 1 have the first."""

    numerators: Exact
    owners: Indices
    denominators: Exact

    @classmethod
    def of(cls, tails: Sequence[Iterable[int | fmpz]], denominators: Iterable[int | fmpz]) -> Pool:
        blocks = [[fmpz(0), fmpz(1)], *(list(map(fmpz, tail)) for tail in tails)]
        owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        return cls(objects([x for block in blocks for x in block]), owners, objects([*map(fmpz, (1, *denominators))]))

    def joined(self, tails: Exact, denominator: fmpz) -> Pool:
        owners = np.concatenate([self.owners, np.full(len(tails), len(self.denominators))])
        return Pool(np.append(self.numerators, tails), owners, np.append(self.denominators, objects([denominator])))


def remainders(reduction: Reduction, pool: Pool) -> Exact:
    """The remainders of a reduction as rationals, one row for each."""
    rows, above, below = _sweep(reduction, pool)
    return objects(
        [fmpq(x, d) for row, scale in zip(rows, above, strict=True) for d in [scale * below] for x in row]
    ).reshape(rows.shape)


def vanishes(reduction: Reduction, pool: Pool) -> bool:
    """Whether every remainder is zero."""
    return not np.count_nonzero(_sweep(reduction, pool)[0])


def replayed(step: Step, pool: Pool) -> Pool:
    """The pool with the step's new rows. Raises Unlucky if they have a term that they lacked in the recorded run."""
    swept = _sweep(step.reduction, pool)[0]
    runtime.spend(swept.size * len(swept) * (64 + max(int(x.bit_length()) for x in swept[-1])) // 2000)
    rows, denominator = solve_for(swept, step.pivots)
    tails = rows.ravel()[step.tails]
    if np.count_nonzero(rows) != np.count_nonzero(tails) + len(step.pivots):
        raise Unlucky
    return pool.joined(tails, denominator)


def check_leading_columns(step: Step, pool: Pool, count: int) -> None:
    """Raise Unlucky unless, in the first `count` columns, the new rows have no term that they lacked when recorded.

    Only those columns are computed, and only the rows with a pivot there (docs/proofs/solving.md, "Exact replay").
    """
    rows, upper = _sweep(step.reduction.narrowed(count), pool)[0], np.flatnonzero(step.pivots < count)
    allowed = np.zeros((len(step.pivots), len(step.reduction.places) - step.reduction.reducers), dtype=bool)
    allowed.ravel()[step.tails] = allowed[np.arange(len(step.pivots)), step.pivots] = True
    if not len(upper):
        if np.count_nonzero(rows):
            raise Unlucky
        return
    for prime in primes():
        fields, square = Fields([prime]), rows[:, step.pivots[upper]]
        _, order, used = fields.echelon(fields.reduce((square % prime).astype(np.int64).astype(np.float64)[None]))
        if len(used) == len(upper):
            break
    pivots, others = step.pivots[upper[order]], np.delete(rows, used, axis=0)
    echelon, denominator = solve_for(rows[used], pivots)
    if not _spans(echelon, denominator, pivots, others) or np.count_nonzero(echelon[~allowed[upper[order], :count]]):
        raise Unlucky


def _sweep(reduction: Reduction, pool: Pool) -> tuple[Exact, Exact, fmpz]:
    """The remainders as rows of integers, a denominator for each row, and one more that all share."""
    places, panels = reduction.places, reduction.panels
    scales = pool.denominators[pool.owners[places].max(axis=0, initial=0)]
    work = np.where(places == ONE, scales, pool.numerators[places])
    # Each column of the matrix has the denominator of its panel.
    below, homes = [fmpz(1)], np.zeros(len(places), dtype=np.intp)
    for panel in panels:
        owners, count = pool.owners[panel.places].max(axis=0), len(pool.denominators)
        kinds, kind = np.unique(homes[panel.sources] * count + owners, return_inverse=True)
        factors, common = _to_common([below[k // count] * pool.denominators[k % count] for k in kinds.tolist()])
        words = 1 + int(common.bit_length()) // 256
        runtime.spend(100 + (panel.places.size + (len(panel.sources) + len(panel.places)) * len(scales)) * words)
        sources = work[panel.sources] * factors[kind, None]
        part = slice(panel.start, panel.stop)
        block = _to_flint(work[part]) * common - _to_flint(pool.numerators[panel.places]) * _to_flint(sources)
        work[part], denominator = _lowest_terms(block, common)
        homes[part] = len(below)
        below.append(denominator)
    kinds, kind = np.unique(homes[reduction.reducers :], return_inverse=True)
    factors, common = _to_common([below[k] for k in kinds.tolist()])
    return (work[reduction.reducers :] * factors[kind, None]).T, scales, common


def _to_common(denominators: list[fmpz]) -> tuple[Exact, fmpz]:
    """What each denominator lacks of their least common multiple, and that multiple."""
    common = reduce(fmpz.lcm, denominators, fmpz(1))
    return objects([common // d for d in denominators]), common


def _lowest_terms(block: fmpz_mat, denominator: fmpz) -> tuple[Exact, fmpz]:
    entries = block.entries()
    if (content := fmpz_poly([*entries, denominator]).content()) != 1:
        entries = [x // content for x in entries]
    return objects(entries).reshape(block.nrows(), block.ncols()), denominator // content


def solve_for(rows: Exact, pivots: Indices) -> tuple[Exact, fmpz]:
    """The combinations of integer `rows` that are the identity in the columns `pivots`, over one denominator.

    The leading minors in those columns must not vanish. Elimination meets numbers far larger than the result's, so a
    result of any size is lifted from its residues, and then proved by one product.
    """
    rest = np.delete(np.arange(rows.shape[1]), pivots)
    result = np.full(rows.shape, fmpz(0), dtype=object)
    size = max(x.bit_length() for x in rows[:, pivots].ravel())
    if not len(rest) or len(pivots) <= 2 or len(pivots) ** 4 * size <= _DIRECT_BITS:
        order = np.concatenate([pivots, rest])
        echelon, denominator, _ = _to_flint(rows[:, order]).rref()
        result[:, order], denominator = _lowest_terms(echelon, denominator)
        return result, denominator
    integers = Fractions([list(map(int, rows.ravel()))], [1])

    def image(fields: Fields) -> Residues:
        solved = fields.normalised(integers.modulo(fields).reshape(len(fields), *rows.shape), pivots)
        return solved[:, :, rest].reshape(len(fields), -1)

    attempts = guesses(image, primes(), tolerant=True, shared=True, first=size // 24)
    while True:
        values, common = next(attempts).over_one_denominator()
        result[:, rest] = objects(list(map(fmpz, values))).reshape(len(pivots), len(rest))
        result[np.arange(len(pivots)), pivots] = denominator = fmpz(common)
        if _spans(result, denominator, pivots, rows):
            return result, denominator


def _spans(echelon: Exact, denominator: fmpz, pivots: Indices, rows: Exact) -> bool:
    """Whether `rows` are combinations of those of `echelon`, which is `denominator` times the identity in `pivots`."""
    product = _to_flint(rows[:, pivots]) * _to_flint(np.delete(echelon, pivots, axis=1))
    return bool(product == _to_flint(np.delete(rows, pivots, axis=1)) * denominator)


def objects(values: list[Any]) -> Exact:
    return np.fromiter(values, dtype=object, count=len(values))


def _to_flint(matrix: Exact) -> fmpz_mat:
    return fmpz_mat(len(matrix), matrix.shape[1], matrix.ravel().tolist())
