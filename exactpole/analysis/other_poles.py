"""What is left of "these poles, and the others in a region" once the given poles have moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.loop import Loop
from exactpole.errors import Undecided
from exactpole.fields import data
from exactpole.model.regions import HalfPlane, Region
from exactpole.model.requirements import Poles, Requirement

_BITS = 256


@dataclass(frozen=True)
class OtherPoles(Requirement):
    """At most `given` poles lie outside the region."""

    name = "others"
    region: Region
    given: int

    def holds(self, loop: Any) -> bool:
        if loop.plant.delay:
            assert isinstance(self.region, HalfPlane)
            return _right_of(loop.feedback_loop, self.region.edge) <= self.given
        if loop.has_poles(Poles(fmpq_poly([1]), self.region)):
            return True
        if not data.is_rational(self.region):
            raise Undecided("The poles outside a region with irrational sizes are not counted.")
        return _outside(loop.exact.loop, self.region) <= self.given


def _outside(loop: Loop, region: Region) -> int:
    """The roots of each rational factor are all inside, by the exact test; any others are told apart in balls."""
    known, rest = loop.parts
    with runtime.precision(_BITS):
        if len(rest) > 1:
            roots = [(pole.ball(_BITS), pole.multiplicity) for pole in loop.poles]
        else:
            doubtful = (pair for pair in linear.monic_factors(known) if not region.holds_roots(pair[0]))
            roots = [(z, power) for factor, power in doubtful for z, _ in complex_roots(factor)]
        excesses = [(region.excess(z), power) for z, power in roots]
    if not all(x > 0 or x < 0 or x == 0 or (x <= 0 and not region.strict) for x, _ in excesses):
        raise Undecided("A pole is too near the edge of its region to tell its side.")
    return sum(power for x, power in excesses if x > 0 or (x == 0 and region.strict))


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
