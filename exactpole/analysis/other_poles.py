"""What is left of "these poles, and the others in a region" once the given poles have moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.errors import Undecided
from exactpole.model.regions import HalfPlane, Region
from exactpole.model.requirements import Requirement


@dataclass(frozen=True)
class OtherPoles(Requirement):
    """At most `given` poles of a rational loop, or of one with a dead time, lie outside the region."""

    name = "others"
    region: Region
    given: int

    def holds(self, loop: Any) -> bool:
        if loop.plant.delay:
            assert isinstance(self.region, HalfPlane)
            return _right_of(loop.feedback_loop, self.region.edge) <= self.given
        return _outside(loop.exact.loop.parts[0], self.region) <= self.given


def _outside(polynomial: fmpq_poly, region: Region) -> int:
    """The roots of each irreducible factor are all inside, by the exact test, or else are told apart in balls."""
    count = 0
    for factor, power in linear.monic_factors(polynomial):
        if region.holds_roots(factor):
            continue
        with runtime.precision(256):
            excesses = [region.excess(z) for z, _ in complex_roots(factor)]
        if not all(x > 0 or x <= 0 for x in excesses):
            raise Undecided("A pole is too near the edge of its region to tell its side.")
        count += power * sum(x > 0 for x in excesses)
    return count


def _right_of(loop: Any, edge: fmpq) -> int:
    """No fewer than the poles right of a line: they are counted a hair to its left."""
    from exactpole.analysis.measures.attempts import Attempt, settled
    from exactpole.analysis.measures.delayed_roots import chain, count_right
    from exactpole.analysis.measures.stability import characteristic

    def count(attempt: Attempt) -> int:
        f, line = characteristic(attempt), arb(edge).lower()
        if f.degree() > f[0].degree() or not chain(f) < line:
            raise Undecided("Infinitely many poles may lie outside their region.")
        return count_right(f, line, attempt)

    return settled(loop, count)
