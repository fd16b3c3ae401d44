"""One try at enclosing a measure: the loop's polynomials in balls, with exact algebra for what looks like a tie."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import prod
from typing import Any, TypeVar

from flint import arb, arb_poly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.measures.enclosures import Effort, TooWide
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.polynomials import Polynomial, like
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.real_zeros import positive_roots
from exactpole.analysis.measures.transfers import Transfers
from exactpole.analysis.spectrum import gcd
from exactpole.errors import Undecided

T = TypeVar("T")
Formula = Callable[[Transfers], Any]

WORK = 300_000
"""What one attempt may spend, unless it is told otherwise."""

# Each level doubles the spare bits. From the first of these on, ties go to exact algebra.
EXACT_LEVEL, _LEVELS = 2, 8
# With a dead time, each bit of a tie costs a Taylor model.
_DELAYED_LEVELS = 6


def exact_transfers(loop: FeedbackLoop) -> Transfers:
    if "exact" not in loop.memo:
        loop.memo["exact"] = Transfers(loop, None)
    found: Transfers = loop.memo["exact"]
    return found


class Attempt(Effort):
    """Its methods take a `Formula`, which builds polynomials from the loop's, whatever their kind."""

    def __init__(self, loop: FeedbackLoop, accuracy: int, level: int) -> None:
        super().__init__(accuracy, WORK)
        self.loop, self.is_exact = loop, loop.is_short or level >= EXACT_LEVEL
        self.spare = (64 + (2 if loop.is_short else 8) * loop.states) << level
        self.bits = accuracy + self.spare
        self.transfers = exact_transfers(loop) if loop.is_short else Transfers(loop, self.bits)
        self._shared: dict[Any, Any] = {}

    def shared(self, function: Callable[..., T], *arguments: Any) -> T:
        """function(self, *arguments), which is found once for all the measures that need it."""
        if (key := (function, *arguments)) not in self._shared:
            self._shared[key] = function(self, *arguments)
        found: T = self._shared[key]
        return found

    def balls(self, formula: Formula) -> Any:
        """A polynomial, a quasi-polynomial, or lists of those."""
        return in_balls(formula(self.transfers))

    def exactly(self, formula: Formula) -> Any:
        if not self.is_exact:
            raise TooWide
        return formula(exact_transfers(self.loop))

    def decided(self, formula: Formula) -> arb_poly:
        """A polynomial whose degree and whose order at 0 are the true ones."""
        coefficients, point = self.balls(formula).coeffs(), self.loop.point
        exact = None
        for order in (range(len(coefficients)), reversed(range(len(coefficients)))):
            for k in order:
                if coefficients[k].contains(0) and not coefficients[k].is_zero():
                    exact = self.exactly(formula) if exact is None else exact
                    coefficients[k] = arb(exact[k]) if point is None else point.value(exact[k]).ball(self.bits)
                if not coefficients[k].is_zero():
                    break
        return arb_poly(coefficients)

    def has_degree(self, formula: Formula, most: int) -> bool:
        """Whether no entry of a matrix of quasi-polynomials has a higher degree."""

        def excess(transfers: Transfers) -> Polynomial:
            terms = [p for row in formula(transfers) for f in row for p in f.terms.values()]
            return like(terms[0], [c for p in terms for c in p.coeffs()[most + 1 :]])

        return not any(c != 0 for c in self.balls(excess).coeffs()) and self.decided(excess).degree() < 0

    def frequencies(self, formula: Formula, apart: Formula | None = None) -> list[arb]:
        """The w > 0 at which a polynomial in w^2 vanishes, unless it is zero. Roots of `apart` may be left out.

        Theorem: p / gcd(p, p' q) has each root of p that is none of q, once.
        """
        p = self.decided(formula)
        if self.is_exact and p.degree() > 0:
            if self.loop.point is not None:
                return [x.sqrt() for x in self._roots_at(self.loop.point, p, formula, apart)]
            exact = self.exactly(formula)
            p = arb_poly(exact // exact.gcd(exact.derivative() * (self.exactly(apart) if apart else 1)))
        return [x.sqrt() for x in positive_roots(p, self)]

    def _roots_at(self, point: Point, p: arb_poly, formula: Formula, apart: Formula | None) -> list[arb]:
        """A gcd at a point is costly. It is the last resort, after the gcd that holds at every point."""

        def if_plain(p: arb_poly) -> list[arb] | None:
            with suppress(TooWide):
                found = positive_roots(p, self)
                if not (apart and any(self.balls(apart)(x).contains(0) for x in found)):
                    return found
            return None

        if (found := if_plain(p)) is not None:
            return found
        others = [self.exactly(apart)] if apart else []
        exact = self.exactly(formula).simple_part(*others)
        balls = [point.value(c).ball(self.bits) for c in exact.coeffs()]
        kept = [k for k, c in enumerate(balls) if not c.is_zero()]
        p, exact = arb_poly(balls[kept[0] :]), like(exact, exact.coeffs()[kept[0] : kept[-1] + 1])
        if (found := if_plain(p)) is not None:
            return found
        other = prod(others, start=exact.derivative())
        runtime.spend(other.terms() * exact.terms() * (exact.degree() * (1 if point.is_algebraic else len(point))) ** 2)
        common, there = gcd(other.coeffs() or [exact.zero], exact.coeffs(), point)
        return positive_roots(p // arb_poly([there.value(c).ball(self.bits) for c in common]), self)


def in_balls(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(in_balls, value)]
    if isinstance(value, Quasi):
        return value if isinstance(value.zero, arb_poly) else value.map(arb_poly)
    return arb_poly(value) if isinstance(value, fmpq_poly) else value


def results(
    loop: FeedbackLoop, function: Callable[[Attempt], T], accuracy: int, work: int = WORK, levels: int = _LEVELS
) -> Iterator[T]:
    """What a function gives in ever better attempts. After each result the accuracy is doubled."""
    for level in range(min(levels, _DELAYED_LEVELS) if loop.plant.delay else levels):
        if (key := (accuracy, level)) not in loop.memo:
            loop.memo[key] = Attempt(loop, accuracy, level)
        attempt = loop.memo[key]
        attempt.work = work
        try:
            with runtime.precision(attempt.bits):
                found = attempt.shared(function)
        except (TooWide, ZeroDivisionError):  # FLINT's word for a divisor whose ball holds zero
            accuracy += 16 * level
            continue
        yield found
        accuracy *= 2


def tie() -> Undecided:
    return Undecided(
        "This loop lies on a tie, such as a curve that just touches a level, or so near one that thousands of bits "
        "do not decide it. Change a gain in its last digit."
    )


def settled(loop: FeedbackLoop, function: Callable[[Attempt], T], accuracy: int = 24, work: int = WORK) -> T:
    """The first of its `results`."""
    for found in results(loop, function, accuracy, work):
        return found
    raise tie()
