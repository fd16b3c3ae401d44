"""A gain that one would use: near the least that a local search finds, clear of the edges, and in short numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from random import Random

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.methods.static.affine_gains import affine_families, members_near
from exactpole.methods.static.by_certificates import minimisation
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.real.bounds.exact_points import on_slice
from exactpole.real.bounds.local_search import Candidate, LocalSearch

# The promise is twice the least norm. A margin may cost the first share of that, and short numbers the second.
_FOR_MARGIN, _FOR_SHORTNESS = fmpq(3, 2), fmpq(9, 8)
_MARGINS = [power_of_two(-k) for k in (2, 4, 6, 9, 13, 20)]
_DIGITS = (1, 2, 3, 5, 8, 13, 20)
_FAMILIES, _ROUNDS, _MOST_ROUNDS = 8, 3, 8
# A search in a region has a variable for each of the other poles. Past this many in all it is too slow.
_MOST_VARIABLES = 40


class SmallGain:
    """The search, for a system whose variables are just the gain's unknowns."""

    def __init__(self, system: GainEquations, seed: int, floats: bool) -> None:
        self._system, self._seed, self._floats = system, seed, floats
        self._problem = minimisation(system, "fro")

    def _norm(self, point: Point) -> fmpq:
        return self._problem.value(point).approximate(64).mid().fmpq()

    def _search(self, lifted: bool) -> LocalSearch:
        return LocalSearch(self._problem, self._seed, self._floats, lifted)

    def _minima(self, known: Point | None) -> list[Candidate]:
        """Those without the region, if the best of them lies in it anyway."""
        roots, free = self._system.roots, self._search(False)
        while free.rounds < (1 if roots else _ROUNDS if free.found else _MOST_ROUNDS):
            free.round()
        if not roots or (free.found and self._seems_inside(free.found[0].x)):
            return free.found
        if self._problem.n + len(roots.quotient) > _MOST_VARIABLES:
            return []
        search = self._search(True)
        search.round()
        x = None if known is None else self._problem.coordinates([ball.mid().fmpq() for ball in known.balls(96)])
        found = [*search.found, None if x is None else search.moved_in(x)]
        return sorted(filter(None, found), key=lambda candidate: candidate.value)

    def _seems_inside(self, x: Sequence[fmpq]) -> bool:
        return self._system.gains.passes(self._problem.push(rational_point(x)))

    def _clear_of_edges(self, least: Candidate) -> Candidate:
        search = self._search(True)
        for margin in _MARGINS if self._system.roots or self._system.problem.inequalities else ():
            if (inner := search.moved_in(least.x, margin)) and inner.value <= least.value * _FOR_MARGIN:
                return inner
        return least

    @cached_property
    def _has_no_floor(self) -> bool:
        """Whether the zero gain is a limit of gains allowed, so that none is within a factor of the least."""
        system, nearest = self._system, rational_point(self._problem.nearest)
        solves = all(map(nearest.vanishes, system.equations)) and not self._problem.value(nearest).sign()
        return solves and system.closed_gains.passes(nearest)

    def best(self, known: Point | None) -> Point | None:
        """A small gain; or `known`, if that is one or none is found. A rational family keeps it rational."""
        if known is not None and (self._has_no_floor or self._norm(known) <= self._floor * _FOR_MARGIN):
            return known
        with runtime.stage("a small gain"):
            for least in self._minima(known)[:3]:
                if known is not None and self._norm(known) <= least.value * _FOR_MARGIN:
                    break
                aim = self._clear_of_edges(least)
                for point in self._near(aim, rational=known is not None and self._has_family):
                    if self._norm(point) <= aim.value * _FOR_SHORTNESS and self._system.gains.passes(point):
                        return point
        return known

    @cached_property
    def _has_family(self) -> bool:
        return any(affine_families(self._system, Random(self._seed)))

    @property
    def _floor(self) -> fmpq:
        return self._norm(rational_point(self._problem.nearest))

    def _near(self, aim: Candidate, rational: bool) -> Iterator[Point]:
        """Exact solutions ever nearer to the aim: rational ones first."""
        problem = self._problem
        x = [p(*aim.x) for p in problem.images]
        for digits in _DIGITS if problem.equations else ():
            yield from islice(members_near(self._system, x, digits, Random(self._seed)), _FAMILIES)
        for digits in () if rational and problem.equations else _DIGITS:
            if (point := on_slice(problem.equations, aim.x, digits)) is not None:
                yield problem.push(point)
