"""Lazard's projection: the polynomials in fewer variables over whose cells the roots of given ones do not meet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import comb

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.errors import Undecided
from exactpole.real.cells.cut_polynomials import Cut, cuts_of, in_order, variables_of

# FLINT ends the process when memory runs out, so a resultant is refused if a bound on its size passes this many bytes.
MOST_BYTES = 2**28
MOST_RESULTANTS = 200_000

Pair = tuple[Cut, Cut]


class Projection:
    """The projections of sets of cuts. Each resultant is computed once, and only when its level is asked for."""

    def __init__(self) -> None:
        self._pairs: dict[Pair, frozenset[Cut]] = {}
        self._ends: dict[tuple[Cut, bool], frozenset[Cut]] = {}
        self._levels: dict[tuple[frozenset[Cut], int, bool], tuple[list[Cut], frozenset[Cut]]] = {}

    def at(self, cuts: frozenset[Cut], level: int, complete: bool) -> list[Cut]:
        """The cuts of one level among `cuts` and all their projections, the simplest first.

        Unless `complete`, trailing coefficients are left out, and only the open cells can be trusted.
        """
        return self._split(cuts, level, complete)[0]

    def _split(self, cuts: frozenset[Cut], level: int, complete: bool) -> tuple[list[Cut], frozenset[Cut]]:
        """The cuts of this level, and those below it that are known before it is projected."""
        key = cuts, level, complete
        if key not in self._levels:
            if any(cut.level > level for cut in cuts):
                above, below = self._split(cuts, level + 1, complete)
                cuts = below | self._projected(above, complete)
            own = in_order(cut for cut in cuts if cut.level == level)
            self._levels[key] = own, cuts.difference(own)
        return self._levels[key]

    def _projected(self, cuts: Sequence[Cut], complete: bool) -> frozenset[Cut]:
        if comb(len(cuts), 2) > MOST_RESULTANTS:
            raise Undecided(f"The decomposition outgrows memory: one step has {len(cuts)} polynomials to intersect.")
        pairs = [*((cut, cut) for cut in cuts if cut.degree > 1), *combinations(cuts, 2)]
        if new := [pair for pair in pairs if pair not in self._pairs]:
            sizes = [long_steps.resultant_bytes(f.p, g.p, f.level - 1) for f, g in new]
            if (size := max(sizes)) > MOST_BYTES:
                raise Undecided(f"The decomposition outgrows memory: one resultant could take {size >> 20} MB.")
            runtime.spend(sum(200 + size * (1 + size // 2**22) for size in sizes))
            with runtime.stage("projecting", len(new)) as stage:
                self._pairs.update(zip(new, runtime.map_tasks(_meeting, None, new, stage=stage), strict=True))
        for cut in cuts:
            if (cut, complete) not in self._ends:
                ends = [cut.coefficients[-1], *cut.coefficients[: complete and _may_vanish_identically(cut)]]
                self._ends[cut, complete] = cuts_of(ends)
        return frozenset().union(*(self._pairs[pair] for pair in pairs), *(self._ends[cut, complete] for cut in cuts))


def _may_vanish_identically(cut: Cut) -> bool:
    """False only if the coefficients have no common zero. Those of an irreducible curve have none."""
    return len(variables_of(cut.p)) > 2 and not any(c.is_constant() and c for c in cut.coefficients)


def _meeting(_: None, pair: Pair) -> frozenset[Cut]:
    """The factors of the resultant of two cuts, or of the discriminant of one."""
    (f, g), i = pair, pair[0].level - 1
    return cuts_of([long_steps.discriminant(f.p, i) if f == g else long_steps.resultant(f.p, g.p, i)])


def by_degree(polynomials: Iterable[fmpq_mpoly], among: Iterable[int]) -> list[int]:
    """Variables from the lowest to the highest, which is eliminated first, by Brown's rule.

    The highest has the least degree, then the least total degree of its terms, then the fewest terms.
    """
    monomials = [m for p in polynomials for m in p.monoms()]

    def weight(i: int) -> tuple[int, int, int]:
        own = [m for m in monomials if m[i]]
        return max((m[i] for m in own), default=0), max(map(sum, own), default=0), len(own)

    return sorted(sorted(among), key=weight, reverse=True)
