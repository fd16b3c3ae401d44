"""Parts of a plant that share no state and no input, such as the axes of a vehicle, and a share of the poles for each.

A gain that joined them would let a command to one disturb the others.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from math import prod
from operator import add, mul, sub
from typing import NamedTuple

from flint import acb, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import entries_of, matrix_at
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.pairs import side_by_side
from exactpole.methods.time_scales import frequencies, poles_of, rate
from exactpole.model.system import System

Curve = list[int]


class Part(NamedTuple):
    states: tuple[int, ...]
    inputs: tuple[int, ...]

    def of(self, plant: System) -> System:
        A, B = linear.submatrix(plant.A, self.states, self.states), linear.submatrix(plant.B, self.states, self.inputs)
        return System(A, B, linear.identity(len(self.states)), plant.dt)

    def joined(self, other: "Part") -> "Part":
        return Part(tuple(sorted(self.states + other.states)), tuple(sorted(self.inputs + other.inputs)))


def parts_of(plant: System, with_sources: bool = False) -> list[Part]:
    """The connected parts of the graph of A and B that have an input.

    A state to which no path leads from an input, such as a disturbance, is left out unless `with_sources`.
    """
    n, links = plant.states, [*plant.A.transpose().tolist(), *plant.B.transpose().tolist()]
    drives = [{i for i, x in enumerate(column) if x} for column in links]

    def reached(start: set[int], edges: Sequence[set[int]]) -> set[int]:
        fresh = start
        while fresh := set().union(*(edges[k] for k in fresh)) - start:
            start = start | fresh
        return start

    nodes = set(range(len(links))) if with_sources else reached(set(range(n, len(links))), drives)
    touches = [(ends | {j for j in nodes if k in drives[j]}) if k in nodes else set() for k, ends in enumerate(drives)]
    parts: list[Part] = []
    for j in range(plant.inputs):
        if drives[n + j] and not any(j in part.inputs for part in parts):
            whole = sorted(reached({n + j}, touches))
            parts.append(Part(tuple(k for k in whole if k < n), tuple(k - n for k in whole if k >= n)))
    return parts


def shared_out(
    target: fmpq_poly, parts: Sequence[Part], modes: Callable[[Part], list[acb]], discrete: bool
) -> dict[Part, fmpq_poly]:
    """A rational factor of the target for each part, to replace its `modes`: the real ones and those above the axis.

    Where the factors do not fit, as when two parts of odd size are given a complex pair, the smallest parts are joined.
    """
    factors = sorted((f for f, power in linear.monic_factors(target) for _ in range(power)), key=lambda f: -f.degree())
    moving = {part: own for part in parts if (own := modes(part))}
    while (shares := _fitted(factors, [count_of(own) for own in moving.values()])) is None:
        first, second = sorted(moving, key=lambda part: (count_of(moving[part]) % 2 == 0, count_of(moving[part])))[:2]
        moving[first.joined(second)] = moving.pop(first) + moving.pop(second)
    if len(shares) > 1:
        _even_out(shares, factors, list(moving.values()), discrete)
    return {
        part: prod((factors[k] for k in own), start=fmpq_poly([1])) for part, own in zip(moving, shares, strict=True)
    }


def count_of(poles: Sequence[acb]) -> int:
    return sum(1 if pole.imag == 0 else 2 for pole in poles)


def _fitted(factors: Sequence[fmpq_poly], sizes: Sequence[int]) -> list[list[int]] | None:
    """The numbers of each part's factors. The largest goes first, to where there is most room."""
    shares: list[list[int]] = [[] for _ in sizes]
    room = list(sizes)
    for k, factor in enumerate(factors):
        if (most := max(room)) < factor.degree():
            return None
        shares[room.index(most)].append(k)
        room[room.index(most)] -= factor.degree()
    return shares


def _even_out(shares: list[list[int]], factors: Sequence[fmpq_poly], modes: list[list[acb]], discrete: bool) -> None:
    """Exchange factors for as long as that parts repeated poles, or else asks less of the loops.

    A loop's return difference is the closed loop's polynomial over the open loop's. The squares of its logarithm along
    the frequency axis, for each state, are least where fast parts have the fast poles and like parts have like shares.
    """
    poles = [poles_of(factor) for factor in factors]
    with runtime.precision(64):
        points = frequencies([rate(pole, discrete) for own in poles for pole in own], discrete)

        def curve(own: Sequence[acb]) -> Curve:
            both = [*own, *(pole.conjugate() for pole in own if pole.imag != 0)]
            return [
                int((abs(prod((s - z for z in both), start=acb(1))).log() * 256).mid().fmpq().floor()) for s in points
            ]

        curves, misses = [*map(curve, poles)], [[-x for x in curve(own)] for own in modes]

    def moved(miss: Curve, leaving: Sequence[int], coming: Sequence[int]) -> Curve:
        for operation, numbers in ((sub, leaving), (add, coming)):
            for k in numbers:
                miss = [*map(operation, miss, curves[k])]
        return miss

    misses = [moved(miss, (), share) for miss, share in zip(misses, shares, strict=True)]
    kinds, sizes = [factors.index(factor) for factor in factors], [*map(count_of, modes)]

    def score(i: int, j: int, own: Sequence[list[int]], miss: Sequence[Curve]) -> tuple[int, int]:
        repeats = sum(kinds[a] == kinds[b] for share in own for a, b in combinations(share, 2)) if has_repeats else 0
        return repeats, sum(map(mul, miss[0], miss[0])) * sizes[j] + sum(map(mul, miss[1], miss[1])) * sizes[i]

    has_repeats, has_changed = len(set(kinds)) < len(kinds), True
    while has_changed:
        has_changed = False
        for i, j in combinations(range(len(shares)), 2):
            runtime.checkpoint()
            least = score(i, j, (shares[i], shares[j]), (misses[i], misses[j]))
            for here, there in list(_exchanges(shares[i], shares[j], factors)):
                if set(here) <= set(shares[i]) and set(there) <= set(shares[j]):
                    own = [*sorted({*shares[i], *there} - set(here))], [*sorted({*shares[j], *here} - set(there))]
                    miss = moved(misses[i], here, there), moved(misses[j], there, here)
                    if (value := score(i, j, own, miss)) < least:
                        (shares[i], shares[j]), (misses[i], misses[j]), least, has_changed = own, miss, value, True


def _exchanges(
    first: Sequence[int], second: Sequence[int], factors: Sequence[fmpq_poly]
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """One factor for another of its degree, or a quadratic one for two real poles."""

    def of_degree(share: Sequence[int], degree: int) -> list[int]:
        return [k for k in share if factors[k].degree() == degree]

    yield from (((a,), (b,)) for a in first for b in of_degree(second, factors[a].degree()))
    yield from (((a,), pair) for a in of_degree(first, 2) for pair in combinations(of_degree(second, 1), 2))
    yield from ((pair, (b,)) for b in of_degree(second, 2) for pair in combinations(of_degree(first, 1), 2))


def assembled(gains: dict[Part, Point], plant: System) -> Point:
    """The entries of the gain that is each part's own on its inputs and states, and zero elsewhere."""
    blocks = [matrix_at(point, len(part.inputs), len(part.states)) for part, point in gains.items()]
    if len(known := [K for K in blocks if K is not None]) == len(blocks):
        inputs, states = (Deferred.known(linear.identity(size)) for size in (plant.inputs, plant.states))
        terms = (
            inputs.part(None, part.inputs) @ K @ states.part(part.states) for part, K in zip(gains, known, strict=True)
        )
        return entries_of(reduce(add, terms))
    whole = reduce(side_by_side, gains.values())
    places = [(i, j) for part in gains for i in part.inputs for j in part.states]
    entries, zero = dict(zip(places, ring(len(whole)).gens(), strict=True)), ring(len(whole)).constant(0)
    return whole.map([entries.get((i, j), zero) for i in range(plant.inputs) for j in range(plant.states)])
