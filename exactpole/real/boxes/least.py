"""What boxes can do for a `Prover`: bound its minimum, prove its point least, or show that it has none.

Each search pauses after every batch of boxes. The points that the relaxations cannot rule out become starts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import embed, substitute
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.program import Form
from exactpole.real.bounds.prover import Prover, level_above
from exactpole.real.bounds.strict_minimum import strict_minimum
from exactpole.real.boxes.sublevel import Sublevel
from exactpole.real.boxes.tree import Node, Tree

_ROOM = power_of_two(-10)
# Where the exact minimiser is wanted and is not regular, bounds are sought up to this gap.
_NARROW = fmpq(1, 10**4)
_MOST_BALLS = 40


@dataclass(frozen=True)
class Covered:
    """A tree for the points up to a `level`, or for all. It is in variables of which the domain's, and the program's
    further one, are these `images`. Its cuts of the kind "form" are `forms`."""

    images: Sequence[fmpq_mpoly]
    level: fmpq | None
    equations: Sequence[fmpq_mpoly]
    forms: Sequence[Form]
    roots: Sequence[Node]

    @classmethod
    def of(cls, problem: Minimisation, domain: Sublevel, tree: Tree) -> Covered:
        images = [substitute(embed(p, domain.n), domain.images, domain.n) for p in problem.images]
        level = None if domain.cost is None else domain.level
        return cls([*images, *domain.images[problem.n :]], level, domain.equations, domain.forms, tree.roots)


class _Search:
    def __init__(self, prover: Prover, level: fmpq | None, more: Sequence[fmpq_mpoly] = ()) -> None:
        problem, self._prover, self._batches = prover.problem, prover, 0
        if level is None:  # no cost matters, and a norm's own variable would only add an axis
            problem = replace(problem, cost="fro")
        domain = self._domain = Sublevel(problem, level, prover.unit, more)
        self.tree = Tree(domain, domain.boxes, prover.floats) if domain.boxes else None
        self.evidence = Covered.of(problem, domain, self.tree) if self.tree and not more else None

    @property
    def words(self) -> str:
        """The start of a sentence on what the tree proves."""
        assert self.tree is not None
        return (
            f"Cuts on {self.tree.boxes} box{'es' * (self.tree.boxes > 1)}, combined and checked in rational arithmetic,"
        )

    def grow(self, enough: fmpq, ceiling: fmpq | None = None) -> bool:
        """One more batch, and whether that closes the tree. The points that it leaves out cost at least `ceiling`."""
        assert self.tree is not None
        tree, prover = self.tree, self._prover
        with runtime.stage("boxes"):
            tree.grow(enough)
        if tree.low is not None and self._domain.cost is not None:
            prover.raise_low(tree.low if ceiling is None else min(tree.low, ceiling), self.words, self.evidence)
        self._batches += 1
        if self._batches.bit_count() == 1 or self._batches % 16 == 0:
            for mean in tree.means[:: 1 if prover.point is None else 4]:
                prover.start_at(self._domain.point(mean))
        return tree.is_closed(enough)


def fit(prover: Prover) -> bool:
    """Whether the problem is small enough for boxes."""
    return bool(Sublevel(prover.problem, prover.unit**2, prover.unit).boxes)


def refuting(prover: Prover) -> Iterator[None]:
    """Until a point is known, cover all of space."""
    search = _Search(prover, None) if prover.point is None else None
    while search and search.tree and prover.point is None:
        if search.grow(fmpq(1)):
            prover.is_empty, prover.words, prover.proved = True, search.words, search.evidence
            return
        yield


def widening(prover: Prover) -> Iterator[int | None]:
    """Until a point is known, bound a norm on ever larger balls. Before each, it names the work of a box."""
    for step in range(_MOST_BALLS if isinstance(prover.problem.cost, str) else 0):
        if prover.point is None:
            level = prover.unit**2 * 4**step
            search = _Search(prover, level_above(level))
            yield search.tree.price if search.tree else None
            while search.tree and prover.point is None and not search.grow(level):
                yield None


def bounding(prover: Prover, gap: fmpq) -> Iterator[None]:
    """Once a point is known, until the gap is met."""
    while prover.point is not None and not prover.is_within(gap):
        high = prover.high
        yield from (_to_gap(prover, gap) if gap else _to_minimiser(prover))
        if prover.high == high:
            return


def _to_gap(prover: Prover, gap: fmpq) -> Iterator[None]:
    """It ends early for a much better point, since a lower level gives better cuts."""
    high, search = prover.high, _Search(prover, prover.level(gap))
    while search.tree and high - prover.high < abs(high) / 32 + power_of_two(-200) and not prover.is_within(gap):
        if search.grow(prover.enough(gap)):
            return
        yield


def _to_minimiser(prover: Prover) -> Iterator[None]:
    """Nothing else is as low within a ball around a strict minimum, and boxes show the same outside it."""
    high = prover.high
    with runtime.stage("a strict minimum"):
        found = strict_minimum(prover.problem, prover.near, prover.units)
    if found is None or found.top > prover.level(fmpq(0)):
        for _ in _to_gap(prover, _NARROW):
            yield
            if prover.high != high:
                return
        return
    flips, halves = prover.tie_breakers()
    search = _Search(prover, level_above(found.top), [found.outside, *halves])
    while search.tree and prover.enough(fmpq(0)) > found.top - abs(found.top) * _ROOM**2:
        if search.grow(found.top, found.bottom):
            prover.settle(prover.tied(found.point, flips)[0], search.words, marks=found.marks)
            return
        yield
