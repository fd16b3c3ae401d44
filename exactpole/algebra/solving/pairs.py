"""Two algebraic points from different computations, as one."""

from flint import fmpq_poly

from exactpole.algebra.basics.polys import embed, from_univariate, ring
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
