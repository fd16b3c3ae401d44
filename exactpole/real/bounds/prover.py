"""Closing in on a minimum from both sides: an exact point from above, and certificates of rising degree from below."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two, sign_of
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.ring_matrices import resolvent
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.errors import Undecided
from exactpole.real import norms
from exactpole.real.bounds import lower_bounds, sign_symmetry
from exactpole.real.bounds.certificates import Certificate
from exactpole.real.bounds.conditioning import conditioned, shortened
from exactpole.real.bounds.exact_points import on_slice
from exactpole.real.bounds.growth import Growth
from exactpole.real.bounds.kkt_points import kkt_point
from exactpole.real.bounds.local_search import Candidate, LocalSearch
from exactpole.real.bounds.minimisation import Minimisation
from exactpole.real.bounds.program import Form, Program, degree, entries, squared_length
from exactpole.real.bounds.relaxation import solver_for, work_of
from exactpole.real.bounds.semidefinite import Solver
from exactpole.real.critical.minimum import by_coordinates

_FIRST_ROUNDS, _ALL_ROUNDS = 2, 6
_DIGITS = 14
_MARGINS = [power_of_two(-k) for k in (24, 18, 14, 10, 6)]
# The level of the ball is this share above the best cost, so that the best point lies inside.
_SLACK = fmpq(1, 1024)
# Where the exact minimiser is wanted and not proved, bounds are sought up to this gap.
_NARROW = fmpq(1, 10**8)
_MOST_FLIPS = 8
_STRETCHES = (fmpq(1), fmpq(17, 16), fmpq(2))


@dataclass(frozen=True)
class _Best:
    """An exact point of the domain, near a candidate, and a bound on its value from above."""

    candidate: Candidate
    point: Point
    high: fmpq


@dataclass(frozen=True)
class Proved:
    """A certificate for `program`, which has the points up to a `level`, in the chart of `images` and these `units`.

    With `growth`, it is about that KKT point, from which the cost grows at the `rate`.
    """

    images: Sequence[fmpq_mpoly]
    units: Sequence[fmpq]
    level: fmpq
    program: Program
    certificate: Certificate
    rate: fmpq | None = None
    growth: Growth | None = None


class Prover:
    """What is known of a minimum. No point of the domain has a value below `low`, and `point` has at most `high`.

    `is_least` says that the point is a minimiser: the first, by its coordinates. With `marks` it is that of the
    closed domain, and lies there on its edge. `proved` is the evidence for the last of these claims, and `words` begin
    a sentence on it. `skipped` is the order of the first relaxation which was too large.
    """

    def __init__(self, problem: Minimisation, seed: int = 0, floats: bool = False) -> None:
        self.problem, self._seed, self.floats = problem, seed, floats
        self._is_norm = isinstance(problem.cost, str)
        self._best: _Best | None = None
        self._tried: list[Candidate] = []
        self.low = fmpq(0) if self._is_norm else None
        self.is_least = self.is_empty = False
        self.marks: Point | None = None
        self.words, self.skipped = "", 0
        self.proved: Any = None

    @property
    def point(self) -> Point | None:
        return None if self._best is None else self._best.point

    @property
    def high(self) -> fmpq:
        assert self._best is not None
        return self._best.high

    def is_within(self, gap: fmpq) -> bool:
        if self.is_least or not (gap and self._best and self.low is not None):
            return self.is_least
        return bool(self.low >= self.high - gap * abs(self.high))

    def enough(self, gap: fmpq) -> fmpq:
        """A bound on the program's cost that meets the gap. It is rounded down afterwards, so it is a little more."""
        low = self.high - gap * (1 - _SLACK) * abs(self.high)
        return low**2 if self._is_norm else low

    def raise_low(self, bound: fmpq, words: str, evidence: Any) -> bool:
        """Take a bound on the program's cost, if it is the best so far."""
        least = reals.rational(bound)
        low = decimal_bounds(least.sqrt() if self._is_norm and bound > 0 else least)[0]
        if is_better := self.low is None or low > self.low:
            self.low, self.words, self.proved = low, words, evidence
        return is_better

    def settle(self, point: Point, words: str, evidence: Any = None, marks: Point | None = None) -> None:
        """Take the minimiser, unless it fails the domain's test. On the edge, the caller has tested it."""
        assert self._best is not None
        if marks is not None or self._passes(point):
            self.low, high = decimal_bounds(self.problem.value(point))
            self._best, self.words, self.proved = replace(self._best, point=point, high=high), words, evidence
            self.is_least, self.marks = True, marks

    def is_plain(self) -> bool:
        """Whether the least solution of the linear equations alone is the minimiser. It then becomes the point."""
        problem, nearest = self.problem, rational_point(self.problem.nearest)
        if self._is_norm and not (problem.kind and problem.value(nearest).sign()) and self._is_in_domain(nearest):
            self.low, high = decimal_bounds(problem.value(nearest))
            self._best, self.is_least = _Best(Candidate(high, ()), nearest, high), True
        return self.is_least

    def steps(self, gap: fmpq, spare: int = 1) -> Iterator[None]:
        """Work until the gap is met or the means are used up, with a pause after each gain in knowledge.

        The orders go `spare` past the second, or past the first that sees every equation.
        """
        problem = self.problem
        if not problem.n or self.is_plain():
            return
        yield from self.search(_FIRST_ROUNDS if gap < fmpq(1, 64) else _ALL_ROUNDS)
        if self._best is None:
            yield from self.search(0 if self.refute(0) else 2 * _ALL_ROUNDS)
        if self._best is not None:
            yield from self.by_squares(gap, spare)
        elif spare and not self.is_empty:
            self.refute(spare)

    def by_squares(self, gap: fmpq, spare: int) -> Iterator[None]:
        """The steps that follow once a point is known."""
        order, needed = 1, self.problem.program.least_order
        while order <= max(needed, 2) + spare and not (self.is_within(gap) or self.skipped):
            before = self.high
            if order >= needed and gap < _NARROW and self._close(order):
                return
            yield from self._raise_low(order, gap or _NARROW)
            if order >= max(needed, 2) and not self.is_within(gap or _NARROW):
                yield from self.search(_ALL_ROUNDS)
            order += self.high >= before - _SLACK**2 * abs(before)

    # From above

    @cached_property
    def _searches(self) -> list[LocalSearch]:
        """Without the domain's lift, for a minimum found there may lie inside; and with it."""
        return [
            LocalSearch(self.problem, self._seed, self.floats, lifted)
            for lifted in (False, True)[: 1 + bool(self.problem.edge)]
        ]

    @property
    def is_hemmed(self) -> bool:
        """Whether the best point that the program allows seems to lie outside the domain."""
        free = self._searches[0].found
        return bool(self.problem.edge and free and not (self._best and self._best.candidate.value <= free[0].value))

    def search(self, rounds: int) -> Iterator[None]:
        """Local searches, until there have been that many rounds."""
        with runtime.stage("local search"):
            for search in self._searches:
                while search.rounds < rounds and (search is self._searches[0] or self.is_hemmed):
                    search.round()
                    yield from self._adopt(search)

    def start_at(self, x: Sequence[fmpq]) -> None:
        """One more descent, from a point in the program's variables."""
        search = self._searches[0 if self._best and not self.is_hemmed else -1]
        with runtime.stage("local search"):
            search.start_at(x[: self.problem.n], at_its_scale=True)
            for _ in self._adopt(search):
                pass
        # A descent cannot pass through an ill-posed loop, and a relaxation may point just short of one.
        for stretch in _STRETCHES if self._best is None and not self.problem.equations else ():
            point = self.problem.push(rational_point([shortened(c * stretch, 30) for c in x[: self.problem.n]]))
            if self._best is None and self._passes(point):
                self.offer(point)

    def offer(self, point: Point) -> None:
        """Take a point of the domain, and descend from it."""
        x = self.problem.coordinates([ball.mid().fmpq() for ball in point.balls(96)])
        if (high := self._above(point)) < (self.high if self._best else high + 1):
            self._best = _Best(Candidate(high, x), point, high)
        self.start_at(x)

    def _adopt(self, search: LocalSearch) -> Iterator[None]:
        for candidate in search.found:
            if self._best and candidate.value >= self._best.candidate.value:
                return
            if candidate not in self._tried:
                self._tried.append(candidate)
                if (point := self._exact_near(candidate, search)) is not None:
                    high = self._above(point)
                    if self._best is None or high < self.high:
                        self._best = _Best(candidate, point, high)
                        yield

    def _exact_near(self, candidate: Candidate, search: LocalSearch) -> Point | None:
        """A point of the domain. Where that narrows to a cusp, as at a multiple root, it takes a wider margin."""
        margins = _MARGINS if self.problem.edge and search is self._searches[-1] else ()
        for inner in filter(None, chain([candidate], (search.moved_in(candidate.x, margin) for margin in margins))):
            near = on_slice(self.problem.equations, inner.x, _DIGITS)
            if near is not None and self._passes(point := self.problem.push(near)):
                return point
        return None

    def _above(self, point: Point) -> fmpq:
        return decimal_bounds(self.problem.value(point))[1]

    def _is_in_domain(self, point: Point) -> bool:
        return all(map(point.vanishes, self.problem.domain.equations)) and self._passes(point)

    def _passes(self, point: Point) -> bool:
        """False also where a tie is beyond exact algebra. If time is up, the next checkpoint says so again."""
        with suppress(Undecided):
            return self.problem.domain.passes(point)
        return False

    # From below

    def _solver(self, program: Program, order: int) -> Solver | None:
        if (solver := solver_for(program, order, self.floats)) is None:
            self.skipped = self.skipped or order
        runtime.spend((work_of(program, order, self.floats) or 0) // 2)
        return solver

    @property
    def unit(self) -> fmpq:
        """A size for the points of the chart, before any is known."""
        return shortened(self._searches[0].first, 4)

    @property
    def near(self) -> list[fmpq]:
        """About the best point, in the program's variables."""
        assert self._best is not None
        return [*self._best.candidate.x, *[self._best.candidate.value] * bool(self.problem.kind)]

    @property
    def units(self) -> list[fmpq]:
        x, n = self.near, self.problem.n
        return [*[self.problem.unit(x[:n])] * n, *(shortened(c, 4) or fmpq(1) for c in x[n:])]

    def level(self, gap: fmpq) -> fmpq:
        """A little more than a bound that meets the gap. No point above it matters, and a low one helps."""
        return level_above(self.enough(gap))

    @cached_property
    def _implied(self) -> list[Form]:
        return [cut.form for cut in self.problem.cuts()]

    def _sublevel(self, order: int, level: fmpq, more: Sequence[fmpq_mpoly] = ()) -> tuple[Program, fmpq] | None:
        """The conditioned program of the points that could be better, and the radius of a ball that holds them."""
        program = self.problem.program
        program = replace(program, forms=[*program.forms, *(self._implied if self.is_hemmed else ())])
        program = conditioned(program.within(*self.problem.below(level), *more), self.units)
        if (radius := lower_bounds.evident_radius(program)) is not None:
            return program, radius
        sphere = lower_bounds.sphere_program(program)
        solver = self._solver(sphere, order)
        if solver is None or (radius := lower_bounds.radius_by_sphere(sphere, order, solver)) is None:
            return None
        return program.within(radius**2 - squared_length(program.n)), radius

    def _raise_low(self, order: int, gap: fmpq) -> Iterator[None]:
        with runtime.stage(f"lower bound of order {order}"):
            if not (found := self._sublevel(order, level := self.level(gap))) or not (
                solver := self._solver(found[0], order)
            ):
                return
            bound = lower_bounds.lower_bound(*found, order, solver, self.enough(gap))
        if bound is None:
            return
        proved = Proved(self.problem.images, self.units, level, found[0], bound.certificate)
        self.raise_low(min(bound.value, level), _in_words(order), proved)
        yield
        if not self.is_within(gap):
            self.start_at([c * unit for c, unit in zip(bound.mean, self.units, strict=True)])
            yield

    def refute(self, spare: int) -> bool:
        """True only if the domain is empty. The orders go as in `steps`."""
        program = replace(self.problem.program, forms=[*self.problem.program.forms, *self._implied])
        program = conditioned(program, [self.unit] * program.n)
        radius, sphere = lower_bounds.evident_radius(program), lower_bounds.sphere_program(program)
        needed = (degree(program.equations) + 1) // 2
        with runtime.stage("a proof that there is none"):
            for order in range(1, max(needed, 2) + spare + 1):
                if radius is None and (solver := self._solver(sphere, order)):
                    radius = lower_bounds.radius_by_sphere(sphere, order, solver)
                solver = None if radius is None or radius < 0 else self._solver(program, order)
                if radius is not None and (
                    radius < 0 or (solver and lower_bounds.is_empty(program, radius, order, solver))
                ):
                    self.is_empty, self.words, self.proved = True, _in_words(order), None
                    return True
        return False

    # The exact minimiser

    def tie_breakers(self) -> tuple[list[int], list[fmpq_mpoly]]:
        """Flips of the chart that keep the cost and the domain; and half spaces into which they bring every point."""
        problem, x = self.problem, self.near
        kept = [*map(problem.pull, problem.inequalities), *([] if self._is_norm else [problem.program.cost])]
        kept += resolvent(norms.gram(problem.entries))[0] if problem.kind == "2" else []
        signed = [*problem.equations, *(entries(problem.entries) if self._is_norm else ())]
        flips = sign_symmetry.flips(problem.n, [*kept, *problem.generators], signed)
        chosen = list(sign_symmetry.breaking(flips, x[: problem.n]).items())[:_MOST_FLIPS]
        return [flip for _, flip in chosen], [ring(len(x)).gen(j) * sign_of(x[j]) for j, _ in chosen]

    def tied(self, point: Point, flips: Sequence[int]) -> list[Point]:
        """The points of the domain that flips make of one in the program's variables, by their coordinates."""
        y = ring(len(point)).gens()[: self.problem.n]
        images = ([-v if flip >> j & 1 else v for j, v in enumerate(y)] for flip in sign_symmetry.orbit(flips))
        return sorted((self.problem.push(point.map(image)) for image in images), key=by_coordinates)

    def _close(self, order: int) -> bool:
        """Try to prove that the KKT point near the best point is a minimiser, and the only one up to flips."""
        problem, units, (flips, halves) = self.problem, self.units, self.tie_breakers()
        level = self.level(fmpq(0))
        with runtime.stage(f"exact minimum, order {order}"):
            if not problem.is_faithful or not (found := self._sublevel(order, level, halves)):
                return False
            if not (solver := self._solver(found[0], order)):
                return False
            if not (kkt := kkt_point(problem.program, self.near, units)):
                return False
            if not (grown := (growth := Growth(kkt, found[0], units, found[1])).prove(order, solver)):
                return False
        proved = Proved(problem.images, units, level, found[0], *grown, growth)
        with suppress(Undecided):
            if kkt.is_feasible() and kkt.point.sign(embed(level - problem.program.cost, len(kkt.point))) > 0:
                for point in self.tied(kkt.point, flips):
                    if not self.is_least:
                        self.settle(point, _in_words(order), proved)
        return self.is_least


def level_above(value: fmpq) -> fmpq:
    return shortened(value + (abs(value) or 1) * _SLACK, 16)


def _in_words(order: int) -> str:
    return f"Sums of squares of degree {2 * order}, checked in rational arithmetic,"
