"""Every real solution of a system whose first variables are constants: one algebraic number, or any others.

An algebraic number is one more unknown with its minimal polynomial, so the rational solver serves. Other constants are
parameters, of which balls and the point's own test say what vanishes.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import from_univariate, ring
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.quotients import ratios
from exactpole.algebra.parametric import representation
from exactpole.algebra.parametric.cases import NumberField, case_at
from exactpole.algebra.parametric.elimination import eliminate_linear
from exactpole.algebra.solving.solver import solve, solve_if_finite
from exactpole.algebra.solving.zeros import Bound, RealZeros, SeemsInfinite, not_finite
from exactpole.real.cells.sample_points import bracket_of
from exactpole.real.fibres.points import FibrePoint, real_points

_OVER_THE_FIELD = (
    "A Gröbner basis over the field of the constants was computed exactly, and every coefficient that it divides by is "
    "proved not to vanish. Its {count} solutions are the roots of one polynomial, isolated in balls."
)


def solve_at(
    constants: Point,
    equations: Sequence[fmpq_mpoly],
    n: int,
    *,
    certify: bool = True,
    seed: int = 0,
    bound: Bound | None = None,
    prove_dimension: bool = False,
) -> RealZeros | SeemsInfinite:
    """The solutions in `n` unknowns. Each point has the constants first. With `prove_dimension`, or NotFinite."""
    if len(equations) < n and not prove_dimension:
        return SeemsInfinite()
    if isinstance(case := case_at(constants), NumberField):
        return _in_number_field(case, equations, n, certify, seed, bound, prove_dimension)
    if isinstance(found := representation.solve(equations, n, case), representation.Infinite):
        if prove_dimension:
            raise not_finite(found.dimension)
        return SeemsInfinite()
    return RealZeros(found.count, real_points(found, constants), True, _OVER_THE_FIELD.format(count=found.count))


def _in_number_field(
    case: NumberField,
    equations: Sequence[fmpq_mpoly],
    n: int,
    certify: bool,
    seed: int,
    bound: Bound | None,
    prove: bool,
) -> RealZeros | SeemsInfinite:
    """Theorem: conjugation maps the solutions for one root of the polynomial onto those for each other root."""
    system, conjugates = eliminate_linear(equations, n, case), case.minimal.degree()
    total = 1 + system.n
    zeros = (solve if prove else solve_if_finite)(
        [*system.equations, from_univariate(case.minimal, 0, total)],
        total,
        certify=certify,
        seed=seed,
        bound=bound and Bound(bound.count * conjugates, f"{bound.reason}, for each of {conjugates} conjugates"),
    )
    if isinstance(zeros, SeemsInfinite):
        return zeros
    own = [point for point in zeros.real_points() if lies_over(case.point, point)]
    images = [ring(total).gen(0), *system.images]
    proof = f"The constants are powers of one more unknown, with its minimal polynomial of degree {conjugates}. "
    return RealZeros(
        zeros.count // conjugates,
        [point.map(images) for point in own],
        zeros.certified,
        proof + zeros.proof if conjugates > 1 else zeros.proof,
    )


def lies_over(number: Point, point: Point) -> bool:
    """Whether the first coordinate, which is some root of the number's polynomial, is that number."""
    low, high = bracket_of(number.coordinates[0]).interval
    x = ring(len(point)).gen(0)
    return low == high or point.sign(x - low) > 0 > point.sign(x - high)


def divided(point: Point, k: int, ps: Sequence[fmpq_mpoly], below: fmpq_mpoly) -> Point:
    """The `k` constants of a point, and then these quotients at it."""
    if isinstance(point, FibrePoint) and not below.is_one():
        return point.divided(ps, below)
    return ratios(point, [*(x * below for x in ring(len(point)).gens()[:k]), *ps], below)


def with_inverse(point: Point, p: fmpq_mpoly) -> Point:
    """The point with one more coordinate, which is 1 / p."""
    k = len(point.line) - 1 if isinstance(point, FibrePoint) else 0
    return divided(point, k, [*(x * p for x in ring(len(point)).gens()[k:]), p**0], p)
