"""One real point of a set, or the proof that it has none."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from random import Random

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import endpoints, precisions
from exactpole.algebra.basics.polys import embed, factors, ring
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Real
from exactpole.real.critical.minimum import StrataSearch
from exactpole.real.sets import Set


def squared_distance(n: int, seed: int) -> fmpq_mpoly:
    """To a seeded centre. Any centre is right; one off the set's symmetries has finitely many critical points."""
    random = Random(seed)
    return sum(((x - fmpq(random.randint(-9, 9), 4)) ** 2 for x in ring(n).gens()), ring(n).constant(0))


def closed_point(domain: Set, search: StrataSearch) -> Point | None:
    """A point of a closed set, or None if it has none: a set that is not empty has a point nearest to any centre."""
    found = (p for p in search.candidates(domain, [squared_distance(domain.n, search.seed)]) if domain.passes(p))
    return next((point.map(ring(len(point)).gens()[: domain.n]) for point in found), None)


def open_point(domain: Set, nonzero: Sequence[fmpq_mpoly], search: StrataSearch) -> Point | None:
    """A point of a set that is closed in the space where `nonzero` do not vanish, and lies in it; or None."""
    point = closed_point(with_inverses(domain, nonzero), search) if all(nonzero) else None
    return None if point is None else point.map(ring(len(point)).gens()[: domain.n])


def with_inverses(domain: Set, nonzero: Sequence[fmpq_mpoly]) -> Set:
    """Such a set as a closed one, with the inverses of those polynomials' factors as further coordinates."""
    assert all(nonzero)
    distinct = list({str(f): f for p in nonzero for f in factors(p)}.values())
    n = domain.n + len(distinct)
    return domain.extended(n, [embed(f, n) * u - 1 for f, u in zip(distinct, ring(n).gens()[domain.n :], strict=True)])


def find_point(equations: Sequence[fmpq_mpoly], n: int, *, seed: int = 0) -> Point | None:
    """A real solution of any system, or None if it is proved that there is none."""
    return closed_point(Set(n, tuple(equations)), StrataSearch(seed))


def just_above(ascending: Sequence[Real]) -> list[fmpq]:
    """For each of some distinct numbers, a simple rational above it and below the next, well away from both."""
    for precision in precisions():
        ends = [endpoints(x.approximate(precision)) for x in ascending]
        if all(left[1] < right[0] for left, right in pairwise(ends)):
            break
    gaps = [(left[1], right[0]) for left, right in pairwise(ends)]
    gaps += [(last, last + 2 * abs(last) + 2) for _, last in ends[-1:]]
    return [simplest((3 * low + high) / 4, (low + 3 * high) / 4) for low, high in gaps]


def simplest(low: fmpq, high: fmpq) -> fmpq:
    """The rational with the least denominator in a closed interval, by continued fractions."""
    if low <= 0 <= high:
        return fmpq(0)
    if high < 0:
        return -simplest(-high, -low)
    wholes = []
    while low.ceil() > high:
        wholes.append(low.floor())
        low, high = 1 / (high - wholes[-1]), 1 / (low - wholes[-1])
    value = fmpq(low.ceil())
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value
