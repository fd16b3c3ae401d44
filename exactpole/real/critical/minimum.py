"""The global minimum of a polynomial on a semialgebraic set, where one exists.

Take the minimiser that is first in the order of the tie-breakers and the coordinates. It lies in a stratum that stays
within the set nearby, so it is a local minimiser on that stratum, and `candidates` lists it. Every stratum is searched,
except those that lie within a finite one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cmp_to_key

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import TIE_BITS, Real, compare
from exactpole.real.critical.candidates import CandidateSearch
from exactpole.real.critical.pieces import Piece
from exactpole.real.sets import Set, State


@dataclass
class StrataSearch:
    """Searches sets, and keeps count of the work that the proof rests on."""

    seed: int = 0
    certify: bool = True
    strata: int = 0
    systems: int = 0
    solutions: int = 0
    real: int = 0

    def candidates(
        self, domain: Set, objectives: Sequence[fmpq_mpoly], level: fmpq_mpoly | None = None
    ) -> Iterator[Point]:
        """Solutions of the set's equations, the minimiser among them. Coordinates of a stratum's own come last.

        With a `level`: the limits, in the set's coordinates, of the minimisers on its level sets as it tends to zero.
        """
        frontier, covered = domain.starts(), set[State]()
        with runtime.stage("strata") as stage:
            while frontier:
                job = _Job(domain, tuple(objectives), level, self.seed, self.certify)
                results = runtime.map_metered(_search, job, frontier)
                stage.advance(len(frontier))
                covered |= {state for state, (finite, *_) in zip(frontier, results, strict=True) if finite}
                following = dict.fromkeys(s for state in frontier if state not in covered for s in domain.deeper(state))
                covered = {s for state in covered for s in domain.deeper(state)} if following else set()
                self.strata += len(frontier)
                frontier = [state for state in following if state not in covered]
                for _, points, systems, solutions in results:
                    self.systems += systems
                    self.solutions += solutions
                    self.real += len(points)
                    yield from points

    def minimisers(self, domain: Set, objectives: Sequence[fmpq_mpoly]) -> list[Point]:
        """The candidates in the set at which the first objective is least. If the set has a minimiser, these are."""
        points = list(self.candidates(domain, objectives))
        return least([(value_at(point, objectives[0]), point) for point in points], domain)

    def __str__(self) -> str:
        return (
            f"strata searched: {self.strata}; polynomial systems solved: {self.systems}, with {self.solutions} complex "
            f"and {self.real} real solutions"
        )


def value_at(point: Point, p: fmpq_mpoly) -> Real:
    """The value of a polynomial in the point's first coordinates."""
    return point.value(embed(p, len(point)))


def least(valued: Sequence[tuple[Real, Point]], domain: Set) -> list[Point]:
    """The points in the set with the least value, by ascending coordinates. Only those that can win are tested."""
    best: list[tuple[Real, Point]] = []
    for value, point in sorted(valued, key=lambda pair: _lower_bound(pair[0])):
        if best and _lower_bound(value) > endpoints(best[0][0].approximate(64))[1]:
            break
        if domain.passes(point):
            order = compare(value, best[0][0]) if best else -1
            if order <= 0:
                best = [*best, (value, point)] if order == 0 else [(value, point)]
    return sorted((point for _, point in best), key=by_coordinates)


def _lower_bound(value: Real) -> fmpq:
    return endpoints(value.approximate(64))[0]


def _compare_coordinates(first: Point, second: Point) -> int:
    """This only orders answers, so coordinates that balls cannot tell apart may count as equal."""
    for a, b in zip(first.balls(TIE_BITS), second.balls(TIE_BITS), strict=False):
        if not a.overlaps(b):
            return -1 if a < b else 1
    return 0


by_coordinates = cmp_to_key(_compare_coordinates)


@dataclass(frozen=True)
class _Job:
    domain: Set
    objectives: tuple[fmpq_mpoly, ...]
    level: fmpq_mpoly | None
    seed: int
    certify: bool


def _search(job: _Job, state: State) -> tuple[bool, list[Point], int, int]:
    """Whether the stratum is finite, its candidates, and the counts of systems and complex solutions."""
    stratum = job.domain.stratum(state)
    n = job.domain.n + stratum.extra
    level = None if job.level is None else embed(job.level, job.domain.n)
    objectives, constants = [embed(p, n) for p in job.objectives], job.domain.constants
    if constants is None:
        piece = Piece.of(n, stratum.equations, stratum.nonzero, objectives, level)
    else:
        from exactpole.real.critical.over_constants import piece_at

        piece = piece_at(constants, n, stratum, objectives, level)
    search = CandidateSearch(job.seed, job.certify)
    points = search.all_points(piece)
    finite = points is not None
    if points is None:
        points = list(search.candidates(piece, known_infinite=True))
    if constants is not None and level is not None:
        from exactpole.real.fibres.solving import lies_over

        points = [point for point in points if lies_over(constants, point)]
    return finite, points, search.systems, search.solutions
