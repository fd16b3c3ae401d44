"""The methods for a least gain take turns. They share the best gain and the best bound, which a `Prover` holds.

The next is the one that has had the least work, where work that narrowed the gap by a good part counts for little. So
the answer depends on the problem and the seed alone. Without a timeout each method has a fixed effort.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from random import Random

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.rounding import decimal_bounds, decimal_text
from exactpole.errors import OnBoundary, Undecided
from exactpole.methods.static import by_certificates
from exactpole.methods.static.by_enumeration import NO_MINIMUM, on_boundary
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.static.one_gain import cheap_attempts, check_coefficients
from exactpole.model.answers import Answer
from exactpole.model.problem import Options
from exactpole.real.bounds.prover import Prover
from exactpole.real.boxes import least

_FOR_BOXES, _FOR_BALLS, _FOR_A_REFUTATION = 50 * runtime.SECOND, 25 * runtime.SECOND, 15 * runtime.SECOND
_FIRST_CELLS, _MOST_FOR_CELLS = runtime.SECOND // 2, 32 * runtime.SECOND
_FIRST_ENUMERATION, _SHORT, _LONG = runtime.SECOND, 16 * runtime.SECOND, 1024 * runtime.SECOND
# Rounds of the local search: before a bound that says little is accepted, and at most.
_ROUNDS, _MOST_ROUNDS = 4, 12
_LOOSE = fmpq(1, 64)


@dataclass
class _Method:
    """`steps` pause after each piece of work, and may say how much the next will be. `handicap` multiplies its debt.

    It waits unless a gain is known, or unless none is, if `needs_gain` says so.
    """

    steps: Iterator[int | None]
    needs_gain: bool | None = None
    handicap: int = 16
    effort: float = math.inf
    spent: int = 0
    debt: int = 0
    next: int = 0


class Turns:
    """`offer` is told of the best so far. `exactly` is enumeration, or whatever else always decides."""

    def __init__(
        self,
        system: GainEquations,
        cost: str | fmpq_mpoly,
        options: Options,
        offer: Callable[[Answer], None],
        exactly: Callable[[], Answer],
    ) -> None:
        self._exactly = exactly
        self._system, self._cost, self._options, self._offer = system, cost, options, offer
        self._prover = Prover(by_certificates.minimisation(system, cost), options.seed, options.floats)
        self._is_timed = runtime.seconds_left() < math.inf
        self._enumerated: Answer | None = None
        self._failure: Undecided | None = None
        self._offered: tuple[fmpq | None, fmpq] | None = None

    def run(self, first: int, is_small: bool, spare: int) -> Answer:
        """Enumeration has the work `first` as soon as a gain is known, and is favoured if the problem `is_small`.

        `spare` is that of `Prover.steps`.
        """
        prover, gap = self._prover, self._options.gap
        check_coefficients(self._system)
        if not prover.is_plain():
            self._follow(prover.search(1))
            if first:
                self._attempt(self._enumerate, first)
        handicap = 1 if is_small else 64 if self._system.roots else 16
        enumeration = self._anew(self._enumerate, _FIRST_ENUMERATION, _LONG if is_small else _SHORT)
        methods = [
            _Method(self._by_squares(spare), True),
            _Method(self._waiting(self._by_boxes()), True, effort=_FOR_BOXES),
            _Method(self._waiting(least.widening(prover)), False, effort=_FOR_BALLS),
            _Method(least.refuting(prover), False, 32, _FOR_A_REFUTATION),
            _Method(self._by_the_sphere(spare), False, next=runtime.SECOND),
            _Method(self._by_search(), handicap=32),
            _Method(enumeration, handicap=handicap, next=_FIRST_ENUMERATION),
        ]
        if self._system.roots and self._system.reduced.n == 2:
            cells = self._anew(self._sample, _FIRST_CELLS, _MOST_FOR_CELLS)
            methods.append(_Method(cells, handicap=2, next=_FIRST_CELLS))
        while not (self._enumerated or prover.is_empty or prover.is_within(gap)):
            if not (ready := [m for m in methods if m.needs_gain in (None, prover.point is not None)]):
                break
            method, before = min(ready, key=lambda m: (m.debt + m.next) * m.handicap), self._gap
            with runtime.metered() as meter:
                coming = next(method.steps, -1)
            self._publish()
            method.spent += meter.spent
            method.debt += (meter.spent + method.next) // (8 if self._gap < before * 3 / 4 else 1)
            method.next = coming or 0
            if coming == -1 or (method.spent > method.effort and not self._is_timed):
                methods.remove(method)
        if gap >= _LOOSE and not (self._enumerated or prover.is_empty or prover.is_within(_LOOSE)):
            self._follow(prover.search(_ROUNDS))
        return self._answer()

    @property
    def _gap(self) -> fmpq:
        """As a share of the best value; more than any, before there is a gain or a bound."""
        prover = self._prover
        if prover.point is None or prover.low is None:
            return fmpq(3 + (prover.point is None))
        return (prover.high - prover.low) / (max(abs(prover.high), abs(prover.low)) or 1)

    def _follow(self, steps: Iterator[None]) -> None:
        for _ in steps:
            self._publish()

    def _publish(self) -> None:
        """Evidence can be long, so it stays behind."""
        prover = self._prover
        if prover.point is not None and not prover.is_least and (prover.low, prover.high) != self._offered:
            self._offered = prover.low, prover.high
            if best := by_certificates.answer(self._system, prover, fmpq(0)):
                self._offer(replace(best, evidence=None) if self._is_timed else best)

    def _answer(self) -> Answer:
        system, prover, gap = self._system, self._prover, self._options.gap
        if self._enumerated:
            return self._enumerated
        if prover.is_empty:
            raise by_certificates.infeasible(system, prover)
        best = by_certificates.answer(system, prover, gap)
        if best and prover.point is not None and prover.marks is not None and system.stable_roots:
            error = on_boundary(system, self._cost, prover.point, best.proof)
            raise OnBoundary(str(error), replace(error.design, squares=prover.marks))
        if best and best.certified:
            return best
        if best:
            self._offer(best)
        skipped = f" {by_certificates.skipped_note(prover)}" * bool(prover.skipped)
        raise self._failure or Undecided(f"{_what_is_open(best, gap)}{skipped} With a timeout, the work goes on.")

    # The methods

    def _by_search(self) -> Iterator[None]:
        prover = self._prover
        for point in cheap_attempts(self._system, Random(self._options.seed)) if prover.point is None else ():
            if point is not None:
                prover.offer(point)
            yield
            if prover.point is not None:
                break
        for rounds in range(2, _MOST_ROUNDS + 1):
            if prover.point is None or rounds <= _MOST_ROUNDS // 2:
                self._follow(prover.search(rounds))
                yield

    def _by_squares(self, spare: int) -> Iterator[None]:
        """Where the region binds, the first box has these relaxations, and better ones."""
        prover = self._prover
        if not (prover.is_hemmed and least.fit(prover)):
            yield from prover.by_squares(self._options.gap, spare)

    def _by_the_sphere(self, spare: int) -> Iterator[int]:
        for more in range(spare + 1):
            self._prover.refute(more)
            yield 10 * runtime.SECOND

    def _waiting(self, boxes: Iterator[int | None]) -> Iterator[int | None]:
        """Where no region binds, boxes wait for the first relaxations."""
        prover = self._prover
        if not self._system.roots or (prover.point is not None and not prover.is_hemmed):
            yield 4 * runtime.SECOND
        yield from boxes

    def _by_boxes(self) -> Iterator[None]:
        prover, known = self._prover, None
        while prover.point is not known and not prover.is_within(self._options.gap):
            known = prover.point
            yield from least.bounding(prover, self._options.gap)

    def _anew(self, method: Callable[[], None], work: int, most: int) -> Iterator[int]:
        """For a method that cannot pause. Each try starts anew, with four times the work."""
        while not self._attempt(method, work) and (self._is_timed or 4 * work <= most):
            yield (work := 4 * work)

    def _attempt(self, method: Callable[[], None], work: int) -> bool:
        """Whether the work was enough for it to end."""
        with suppress(runtime.Exhausted), runtime.metered(work):
            method()
            return True
        return False

    def _enumerate(self) -> None:
        try:
            self._enumerated = self._exactly()
        except OnBoundary as error:
            if not (self._options.gap and self._comes_near(error.design)):
                raise
        except Undecided as error:
            runtime.checkpoint()
            if str(error) == NO_MINIMUM:
                raise
            self._failure = error

    def _comes_near(self, limit: Answer) -> bool:
        """Whether the search finds a gain within the gap of an infimum."""
        prover, point = self._prover, limit.controller.point
        unknowns = point.map(self._system.problem.gain.unknowns_in(ring(len(point)).gens()))
        low = decimal_bounds(prover.problem.value(unknowns))[0]
        prover.raise_low(low**2 if isinstance(self._cost, str) else low, "Exact comparisons with the infimum", None)
        with runtime.metered():
            if not prover.is_within(self._options.gap):
                self._follow(prover.search(_ROUNDS))
        return prover.is_within(self._options.gap)

    def _sample(self) -> None:
        """Descend from a point of each component. Where there is none, that is raised."""
        from exactpole.methods.least.by_cells import samples

        with suppress(Undecided):  # if time is up, the next checkpoint says so again
            points = samples(self._system)
            with runtime.metered():
                for point in points:
                    self._prover.offer(point)


def _what_is_open(best: Answer | None, gap: fmpq) -> str:
    if best is None or best.bounds is None:
        return "No gain was found that could be bounded, and it is not proved that there is none. Try another seed."
    failure = "The exact minimiser was not proved: minimisers may tie, or the relaxations may be too weak"
    if gap:
        failure = f"A gap of {decimal_text(gap, 3, up=False)} was not reached"
    enough = decimal_text(min(best.bounds.gap * fmpq(9, 8), fmpq(1)), 1, up=True)
    return f"{failure}. Ask for gap={enough} to accept the best gain found."
