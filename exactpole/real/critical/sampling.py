"""One real point of a set, or the proof that it has none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from random import Random

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, precisions
from exactpole.algebra.basics.polys import embed, factors, ring, substitute, to_univariate
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Real, real_roots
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


def open_cells(polys: Sequence[fmpq_mpoly], n: int) -> Iterator[list[fmpq]]:
    """A rational point in every connected component of the space where no polynomial vanishes. None may be zero.

    Over a connected set where the leading coefficients, discriminants and resultants in the last variable do not
    vanish, the real roots in it are continuous and apart. So it suffices to sample such sets, and each fibre above.
    """
    if n == 0:
        yield []
        return
    irreducible = list({str(f): f for p in polys for f in factors(p)}.values())
    moving = [f for f in irreducible if f.degrees()[n - 1] > 0]
    shadows = [f for f in irreducible if f.degrees()[n - 1] == 0]
    for f in moving:
        runtime.checkpoint()
        shadows.append(f.resultant(f.derivative(n - 1), n - 1) if f.degrees()[n - 1] > 1 else f.derivative(n - 1))
    shadows += [f.resultant(g, n - 1) for f, g in combinations(moving, 2)]
    lower = [*ring(n - 1).gens(), ring(n - 1).constant(0)]
    for base in open_cells([substitute(p, lower, n - 1) for p in shadows], n - 1):
        runtime.checkpoint()
        fibre = fmpq_poly([1])
        for f in moving:
            fibre *= to_univariate(f.subs(dict(enumerate(base))), n - 1)
        for value in between(real_roots(fibre)):
            yield [*base, value]


def between(ascending: Sequence[Real]) -> list[fmpq]:
    """A simple rational below, between and above distinct numbers, each well away from them."""
    if not ascending:
        return [fmpq(0)]
    for precision in precisions():
        ends = [endpoints(x.approximate(precision)) for x in ascending]
        if all(left[1] < right[0] for left, right in pairwise(ends)):
            break
    gaps = [(left[1], right[0]) for left, right in pairwise(ends)]
    first, last = ends[0][0], ends[-1][1]
    gaps = [(first - 2 * abs(first) - 2, first), *gaps, (last, last + 2 * abs(last) + 2)]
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
