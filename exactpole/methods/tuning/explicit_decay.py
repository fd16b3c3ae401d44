"""The best decay where linear equations tie the loop's coefficients, whatever the unknowns are.

With one such equation and no other limit it is the best of all (Blondel, Gürbüzbalaban, Megretski and Overton, 2012).
Let u = s + t and v = 1; or, sampled, u = z + t and v = z - t. A polynomial of degree n with its roots left of -t, or
within the radius t, is a sum of the u^(n - j) v^j with coefficients of one sign. So it misses an equation on which all
those products have one sign.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints, magnitude
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.reals import real_roots
from exactpole.methods.tuning.task import Far, Task
from exactpole.real.critical.sampling import simplest

# The loop's polynomial is written out only for a gain with at most so many minors.
_MOST_MINORS = 500


def bound(task: Task, gap: fmpq) -> Far | None:
    problem, plant = task.problem, task.plants[0]
    if task.measure != "decay" or plant.delay or comb(plant.inputs + plant.outputs, plant.inputs) > _MOST_MINORS:
        return None
    if problem.target.degree() and not task.covers_rivals:
        return None
    coefficients = [*map(task.reduced.pull, problem.characteristic)]
    monomials = list({m: None for p in coefficients for m in p.monoms()})
    ties = linear.kernel(fmpq_mat([[p[m] for p in coefficients] for m in monomials])).transpose().tolist()
    with runtime.precision(128 - 2 * magnitude(gap)):
        found = [(edge, tie) for tie in ties if (edge := _edge(tie, plant.discrete)) is not None]
        if not found:
            return None
        edge, tie = (min if not plant.discrete else max)(found, key=lambda pair: pair[0])
        decay = (-arb(edge).log() / plant.period()).upper().fmpq() if plant.discrete else edge
        slack = abs(edge) * min(gap, fmpq(1, 100)) / 2
        if plant.discrete:
            slack *= min(fmpq(1), abs(arb(edge).log().mid().fmpq()))
        nearest = edge + slack / 2 if plant.discrete else edge - slack
        inside = simplest(nearest, nearest + slack / 2)
        is_affine = len(ties) == 1 and all(p.total_degree() <= 1 for p in coefficients)
        targets = _reaching(tie, inside, plant.discrete) if is_affine else ()
        starts = [x for target in targets if (x := _unknowns(task, coefficients, target)) is not None]
    why = "A linear equation ties the loop's coefficients, and no loop that decays faster than the bound meets it."
    return Far(-decay, why, tuple(starts[:2]))


def _products(t: Any, s: Any, n: int, is_sampled: bool) -> list[Any]:
    return [(s + t) ** (n - j) * ((s - t) ** j if is_sampled else 1) for j in range(n + 1)]


def _edge(tie: Sequence[fmpq], is_sampled: bool) -> fmpq | None:
    """A t at which, and beyond which, the equation has one strict sign on all the products on which it is not zero."""
    values = []
    for product in _products(ring(2).gen(0), ring(2).gen(1), len(tie) - 1, is_sampled):
        values.append(summed([fmpq_poly(), *(fmpq_poly([c * tie[k]]).left_shift(j) for (j, k), c in product.terms())]))
    roots = [x for value in values if value for x in real_roots(value) if not is_sampled or x.sign() > 0]
    ends = [endpoints(x.ball(96)) for x in roots]
    if not ends:
        return None
    t = min(low for low, _ in ends) if is_sampled else max(high for _, high in ends)
    beyond = t / 2 if is_sampled else t + 1
    return t if len({value(beyond) > 0 for value in values if value}) == 1 else None


def _reaching(tie: Sequence[fmpq], t: fmpq, is_sampled: bool) -> Iterator[fmpq_poly]:
    """Polynomials that meet the equation, with as many roots as can be at the edge, and the others together inside."""
    n = len(tie) - 1
    u, v = fmpq_poly([t, 1]), fmpq_poly([-t, 1] if is_sampled else [1])

    def value(p: fmpq_poly) -> fmpq:
        return sum((c * p[k] for k, c in enumerate(tie)), fmpq(0))

    values = [*map(value, _products(t, fmpq_poly([0, 1]), n, is_sampled))]
    for count in range(1, n + 1):
        together = fmpq_poly([comb(count, j) * values[j] for j in range(count + 1)])
        for root in (x for x in (real_roots(together) if together else ()) if x.sign() > 0):
            near = root.ball(32).mid().fmpq()
            most = u ** (n - count) * (u + v * simplest(near * fmpq(1023, 1024), near)) ** (count - 1)
            if (below := value(most * v)) and (last := -value(most * u) / below) >= 0:
                yield most * (u + v * last)


def _unknowns(task: Task, coefficients: Sequence[fmpq_mpoly], target: fmpq_poly) -> list[fmpq] | None:
    """The smallest with which the loop's polynomial is a multiple of the target."""
    n, free = len(coefficients) - 1, task.reduced
    solved = eliminate_linear([c * target[n] - coefficients[n] * target[k] for k, c in enumerate(coefficients)], free.n)
    if solved.is_contradictory:
        return None
    least = solved.least(summed(x * x for x in ring(free.n).gens())) if solved.n else []
    x = [p(*least) for p in solved.images]
    return [p(*x) for p in free.images]
