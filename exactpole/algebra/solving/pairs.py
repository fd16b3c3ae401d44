"""Two algebraic points from different computations, as one."""

from collections.abc import Sequence

from flint import arb, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole.algebra.basics.polys import embed, from_univariate, ring
from exactpole.algebra.numbers.deferred_points import PostponedPoint
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.numbers.reals import compare
from exactpole.algebra.solving.solver import solve


def side_by_side(first: Point, second: Point) -> Point:
    """The point with the coordinates of the first and then those of the second."""
    if (values := first.rational) is not None:
        return second.map([*map(ring(len(second)).constant, values), *ring(len(second)).gens()])
    if (values := second.rational) is not None:
        return first.map([*ring(len(first)).gens(), *map(ring(len(first)).constant, values)])
    sources = (p.origin([])[0] for p in (first, second))
    return Pair(first, second) if any(isinstance(p, PostponedPoint) for p in sources) else _in_one_field(first, second)


class Pair(PostponedPoint):
    """Two points. A question about only one of them goes to that one."""

    def __init__(self, first: Point, second: Point) -> None:
        self.first, self.second = first, second

    def __len__(self) -> int:
        return len(self.first) + len(self.second)

    def _approximate(self, precision: int) -> list[arb]:
        return [*self.first.balls(precision), *self.second.balls(precision)]

    def _write(self) -> Point:
        return _in_one_field(self.first, self.second)

    def _one_side(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]] | None:
        n = len(self.first)
        for point, own in ((self.first, range(n)), (self.second, range(n, len(self)))):
            if all(i in own for p in ps for i, degree in enumerate(p.degrees()) if degree > 0):
                terms = ({m[own.start : own.stop]: c for m, c in p.terms()} for p in ps)
                return point, [*map(ring(len(own)).from_dict, terms)]
        return None

    def origin(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        side = self._one_side(ps) if ps else None
        return side[0].origin(side[1]) if side else (self, list(ps))

    def vanishes(self, p: fmpq_mpoly) -> bool:
        point, [q] = self._one_side([p]) or (self.written, [p])
        return point.vanishes(q)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        point, [q] = self._one_side([p]) or (self.written, [p])
        return point.minimal_polynomial(q)

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        side = self._one_side([p])
        return side[0].may_have_degree(side[1][0], limit) if side else super().may_have_degree(p, limit)


def _in_one_field(first: Point, second: Point) -> Point:
    # Each is a rational image of a point in few variables, and those variables have minimal polynomials.
    (one, above), (other, beside) = (
        p.simplified([ring(len(p)).constant(1), *ring(len(p)).gens()]) for p in (first, second)
    )
    known = [*one.coordinates, *other.coordinates]
    n = len(known)
    equations = [from_univariate(fmpq_poly(x.minimal_polynomial()), i, n) for i, x in enumerate(known)]
    points = solve(equations, n).real_points()
    both = next(point for point in points if not any(map(compare, point.coordinates, known)))
    (a, *above), (b, *beside) = [embed(p, n) for p in above], [embed(p, n, len(one)) for p in beside]
    return ratios(both, [*(p * b for p in above), *(p * a for p in beside)], a * b)
