"""Whether a polynomial has a minimum on a closed set. If it has, the least candidate is it."""

from flint import fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import embed, from_univariate, ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Real, compare
from exactpole.real.critical.minimum import StrataSearch, value_at
from exactpole.real.critical.sampling import closed_point, open_point
from exactpole.real.sets import Boundary, Inequality, Set


def is_coercive(objective: fmpq_mpoly, n: int, search: StrataSearch) -> bool:
    """True only if the objective grows without bound in every direction: its top form is positive on the sphere."""
    degree = objective.total_degree()
    if n == 0 or degree <= 0 or degree % 2:
        return n == 0
    top = ring(n).from_dict({m: c for m, c in objective.terms() if sum(m) == degree})
    sphere = summed(x * x for x in ring(n).gens()) - 1
    return value_at(search.minimisers(Set(n, (sphere,)), [top])[0], top).sign() > 0


def is_bounded(domain: Set, search: StrataSearch) -> bool:
    """Whether a closed set is bounded. If so, its farthest point is a candidate, and nothing lies beyond them all."""
    size = sum((x * x for x in ring(domain.n).gens()), ring(domain.n).constant(0))
    farthest = search.minimisers(domain, [-size])
    beyond = 2 * value_at(farthest[0], size).enclosure(1)[1].ceil() + 1 if farthest else 0
    return closed_point(domain.within(Inequality(size - beyond)), search) is None


def point_below(domain: Set, objective: fmpq_mpoly, value: Real, search: StrataSearch) -> Point | None:
    """A point of a closed set where the objective is less than `value`, or None if it is proved that there is none."""
    extended, gap = with_gap(domain, objective, value)
    return open_point(extended.within(Positive(gap)), [gap], search)


def with_gap(domain: Set, objective: fmpq_mpoly, value: Real) -> tuple[Set, fmpq_mpoly]:
    """The set with one more variable that equals `value`, and that variable less the objective."""
    n = domain.n + 1
    z, root = ring(n).gen(n - 1), from_univariate(fmpq_poly(value.minimal_polynomial()), n - 1, n)
    return domain.extended(n, [root]).within(Pinned(z, value)), z - embed(objective, n)


class Pinned(Boundary):
    """A polynomial that takes finitely many values on the variety takes this one."""

    def __init__(self, polynomial: fmpq_mpoly, value: Real) -> None:
        self.polynomial, self.value = polynomial, value

    def holds(self, point: Point) -> bool:
        return compare(value_at(point, self.polynomial), self.value) == 0


class Positive(Boundary):
    """polynomial > 0. The condition is open, so it has no strata."""

    def __init__(self, polynomial: fmpq_mpoly) -> None:
        self.polynomial = polynomial

    def holds(self, point: Point) -> bool:
        return value_at(point, self.polynomial).sign() > 0
