"""The solutions of a system with parameters as formulas, where square roots suffice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import embed, factors, ring
from exactpole.algebra.parametric.cases import coefficients, discriminant
from exactpole.algebra.parametric.representation import ParametricRur, solve
from exactpole.errors import Undecided
from exactpole.fields.parameters import Parameters, moved

_MOST_NESTED = 16


class Formulas(NamedTuple):
    """One point for each solution, wherever the representation holds and none of the `conditions` is zero."""

    points: list[list[Any]]
    conditions: tuple[Any, ...] = ()


def in_radicals(rur: ParametricRur, equations: Sequence[fmpq_mpoly], parameters: Parameters) -> Formulas | None:
    """None unless the polynomial splits into quadratics, or does so as one unknown after another is solved for."""
    parts = factors(rur.f)
    degrees = [int(f.degrees()[-1]) for f in parts]
    if max(degrees, default=0) <= 2:
        return Formulas([point for f in parts for point in _of_factor(rur, f, parameters)])
    if rur.count > _MOST_NESTED or any(degree & (degree - 1) for degree in degrees):
        return None
    for i, power in ((i, power) for power in (1, 2) for i in range(len(rur.numerators))):
        with suppress(Undecided):
            if found := _by_one_unknown(rur, equations, parameters, i, power):
                return found
    return None


def _of_factor(rur: ParametricRur, f: fmpq_mpoly, parameters: Parameters) -> Iterator[list[Any]]:
    """The points at the roots centre - r and centre + r of a quadratic, or at the root of a linear polynomial."""
    own = [*map(Fraction, coefficients(f))]
    monic, zero = [c / own[-1] for c in own], own[0] - own[0]
    rests = (
        divide([*map(Fraction, coefficients(p)), zero, zero], monic)[1] for p in (rur.denominator, *rur.numerators)
    )
    if len(own) == 2:
        (below,), *above = rests
        yield [parameters.expression(x / below) for (x,) in above]
        return
    outside, radical = parameters.square_root(discriminant(f))
    centre, width = -own[1] / (own[2] + own[2]), Fraction(outside) / (own[2] + own[2])
    square = centre * centre - monic[0]
    (c, d), *pairs = ((a + b * centre, b) for a, b in rests)
    norm = c * c - d * d * square
    parts = [
        (parameters.expression((a * c - b * d * square) / norm), parameters.expression((b * c - a * d) * width / norm))
        for a, b in pairs
    ]
    yield from ([even + sign * odd * radical for even, odd in parts] for sign in (-1, 1))


def _by_one_unknown(
    rur: ParametricRur, equations: Sequence[fmpq_mpoly], parameters: Parameters, i: int, power: int
) -> Formulas | None:
    """Each value of a power of one unknown is one more equation, with its square root as one more parameter."""
    k, n = rur.k, len(rur.numerators)
    above, below = (embed(p, k + 2) ** power for p in (rur.numerators[i], rur.denominator))
    eliminant = embed(rur.f, k + 2).resultant(below * ring(k + 2).gen(k + 1) - above, k)
    line = [*ring(k + 1).gens()[:k], ring(k + 1).constant(0), ring(k + 1).gen(k)]
    parts = [f.compose(*line, ctx=ring(k + 1)) for f in factors(eliminant) if f.degrees()[-1] > 0]
    degrees = [f.degrees()[-1] for f in parts]
    if max(degrees) > 2 or sum(degrees) < 2:
        return None
    points, conditions = [], list[Any]()
    for f in parts:
        for wider, value in _roots(f, parameters):
            x, total = ring(len(wider) + n).gen(len(wider) + i), len(wider) + n
            more = [moved(p, parameters, wider, n) for p in equations]
            more.append(embed(value.bottom, total) * x**power - embed(value.top, total))
            own = solve(more, n, case := wider.case())
            if not isinstance(own, ParametricRur) or own.count >= rur.count:
                return None
            if (found := in_radicals(own, more, wider)) is None:
                return None
            points += found.points
            conditions += wider.conditions_of_roots(own.f, [*case.nonzero, value.bottom], ())
            conditions += found.conditions
    return Formulas(points, tuple(dict.fromkeys(conditions))) if len(points) == rur.count else None


def _roots(f: fmpq_mpoly, parameters: Parameters) -> Iterator[tuple[Parameters, Fraction]]:
    """Those of a polynomial of degree one or two, each in parameters that hold it."""
    own = coefficients(f)
    if len(own) == 2:
        yield parameters, Fraction(-own[0], own[1])
        return
    outside, radical = parameters.square_root(discriminant(f))
    wider = Parameters(dict.fromkeys((*parameters.formulas, radical)))
    b, a, outside = (embed(p, len(wider)) for p in (own[1], own[2], outside))
    root = outside * ring(len(wider)).gen(wider.formulas.index(radical))
    yield from ((wider, Fraction(root * sign - b, 2 * a)) for sign in (-1, 1))
