"""The poles of a least gain that lie on the edge of its region.

Balls cannot show that a pole is on the edge, or is double, and exact algebra on such a gain can take hours. But the
gain solves equations that say just this, and its point knows their combinations to vanish. Each part of the region is
unfolded, to a(s) = E(s^2) + s O(s^2), so that a pair on the edge is a common root u < 0 of E and O.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import at, derivative, divide, moebius, multiply
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import Ratios
from exactpole.analysis.spectrum import Pair
from exactpole.model.answers import Answer
from exactpole.model.families import plants_of
from exactpole.model.regions import Disc, HalfPlane, Region, Sector

Polys = Sequence[fmpq_mpoly]

_BITS = 256


@dataclass(frozen=True)
class EdgeRoots:
    """The loop's polynomial at a `point`, divided by the target. `squares` are values of u to be tested."""

    region: Region
    point: Point
    quotient: Polys
    remainder: Polys
    squares: Polys

    @classmethod
    def of(cls, answer: Answer) -> EdgeRoots | None:
        """None unless the answer's gain is that of a contact with the edge. Its hint is tested, and never trusted."""
        problem, gain, hint = answer.posed, answer.controller.point, answer.squares
        if hint is None or not (problem.is_rational and isinstance(gain, Point) and isinstance(problem.others, Region)):
            return None
        if len(gain) != len(problem.gain.entries) or problem.plant.delay or plants_of(problem):
            return None
        point, unknowns = gain.origin(problem.gain.unknowns_in(ring(len(gain)).gens()))
        source, squares = hint.origin(ring(len(hint)).gens()) if len(hint) else (point, [])
        if source != point:
            squares = [ring(len(point)).constant(u) for u in hint.rational or ()]
        loop = [substitute(c, unknowns, len(point)) for c in problem.characteristic]
        if not point.sign(loop[-1]):
            return None
        return cls(problem.others, point, *divide(loop, problem.target), [u for u in squares if point.sign(u) < 0])

    def _order(self, p: Polys) -> int:
        return next(k for k, c in enumerate(p) if self.point.sign(c))

    def _power(self, a: Polys, u: fmpq_mpoly) -> int:
        """How often s^2 - u divides a."""
        halves, power = [a[::2], a[1::2]], 0
        while True:
            values = [self.point.value(at(f, u)) for f in halves]
            if not all(x.approximate(_BITS).contains(0) for x in values) or any(x.sign() for x in values):
                return power
            halves, power = [*map(derivative, halves)], power + 1

    @cached_property
    def factor(self) -> fmpq_poly:
        """A monic divisor of the quotient: the modes that no gain moves, and the roots at the region's corners."""
        terms = [c.to_dict() for c in self.quotient]
        columns = (fmpq_poly([row.get(m, 0) for row in terms]) for m in {m for row in terms for m in row})
        fixed = reduce(fmpq_poly.gcd, columns, fmpq_poly())
        rest = divide(self.quotient, fixed)[0]
        orders = {x: self._order(moebius(rest, x, fmpq(1), fmpq(0))) for x in self.region.corners}
        return prod((fmpq_poly([-x, 1]) ** order for x, order in orders.items()), start=fixed)

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """Distinct ones, if all roots are in the region. Where two edges cross, both have the pair."""
        found: list[Pair] = []
        for part in self.region.parts:
            a = part.unfolded(self.quotient)
            for u in self.squares:
                pair = self._pair(part, u, power) if (power := self._power(a, u)) else None
                if pair and not any(pair.balls(_BITS)[0].overlaps(other.balls(_BITS)[0]) for other in found):
                    found.append(pair)
        return tuple(found)

    def _pair(self, part: Region, u: fmpq_mpoly, power: int) -> Pair | None:
        value = self.point.value
        if isinstance(part, HalfPlane):
            return Pair(reals.rational(part.edge), value(-u).sqrt(), value(part.edge**2 - u), power)
        if isinstance(part, Sector) and part.damping < 1:
            square = u / (part.damping**2 - 1)
            real = reals.Affine(value(square * part.damping**2).sqrt(), fmpq(-1), fmpq(0))
            return Pair(real, value(-u).sqrt(), value(square), power)
        if not isinstance(part, Disc):
            return None
        c, r, below = part.centre, part.radius, (1 - u) ** 2
        across = r * (1 - u * u)
        above = [c * below + across, -4 * r * r * u, (c * c + r * r) * below + 2 * c * across]
        x, squared_height, squared_modulus = Ratios(self.point, above, below).coordinates
        return Pair(x, squared_height.sqrt(), squared_modulus, power)

    @property
    def has_poles(self) -> bool:
        """Whether the target divides the loop's polynomial, and the other roots lie in the region."""
        return not any(map(self.point.sign, self.remainder)) and all(map(self._lies_in, self.region.parts))

    def _lies_in(self, part: Region) -> bool:
        """Once the roots on the edge are divided out, balls count the rest."""
        if not isinstance(part, HalfPlane | Disc | Sector):
            return part.holds(self.quotient, self.point)
        a = part.unfolded(self.quotient)
        if isinstance(part, Sector):
            rest = a[2 * self._order(self.quotient) :]
        else:
            rest = a[self._order(a) : len(a) - self._order(a[::-1])]
        divisor, known = [a[0] ** 0], list[fmpq_mpoly]()
        for u in self.squares:
            if all(self.point.sign(u - other) for other in known):
                known.append(u)
                for _ in range(self._power(a, u)):
                    divisor = multiply(divisor, [-u, u * 0, u**0])
        rest = divide(rest, divisor)[0]
        return not (part.strict and len(rest) < len(a)) and HalfPlane(fmpq(0), part.strict).holds(rest, self.point)
