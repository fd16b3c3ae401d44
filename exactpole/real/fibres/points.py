"""The real points of a representation with parameters, at values of those."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.polys import common_denominator, embed, factors
from exactpole.algebra.numbers.points import Point, Refined
from exactpole.algebra.parametric.cases import coefficients
from exactpole.algebra.parametric.representation import ParametricRur
from exactpole.algebra.parametric.rows import cleared
from exactpole.real.cells import branches
from exactpole.real.cells.sample_points import Sample


class FibrePoint(Refined):
    """The values of the parameters, and then `numerators` over a `denominator` that does not vanish.

    Those are taken at `line`, whose coordinates are the parameters and then a root.
    """

    def __init__(self, line: Point, numerators: Sequence[fmpq_mpoly], denominator: fmpq_mpoly) -> None:
        self.line, self.numerators, self.denominator = line, tuple(numerators), denominator
        self._k = len(line) - 1

    def __len__(self) -> int:
        return self._k + len(self.numerators)

    @property
    def is_algebraic(self) -> bool:
        return False

    def _approximate(self, precision: int) -> list[arb]:
        balls = self.line.balls(precision)
        with runtime.precision(precision):
            below = evaluate(self.denominator, balls)
            return [*balls[:-1], *(evaluate(p, balls) / below for p in self.numerators)]

    def _cleared(self, ps: Sequence[fmpq_mpoly], keep_signs: bool = False) -> list[fmpq_mpoly]:
        return cleared(ps, self._k, self.numerators, self.denominator, keep_signs)

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return self.line.vanishes(self._cleared([p])[0])

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        *flat, scale = self._cleared([*ps, ps[0] * 0 + 1])
        sign = self.line.sign(scale)
        return self.line, [p * sign for p in flat]

    def divided(self, ps: Sequence[fmpq_mpoly], below: fmpq_mpoly) -> FibrePoint:
        """The point with the same parameters, and then these quotients."""
        *numerators, denominator = self._cleared([*ps, below])
        return FibrePoint(self.line, numerators, denominator)


def real_points(rur: ParametricRur, values: Point) -> list[FibrePoint]:
    """For values at which the representation holds."""
    base, found = Sample.over(values, rur.k + 1), []
    # Whole coefficients are read without a gcd, each time that the point is refined.
    scale = common_denominator([c for p in (*rur.numerators, rur.denominator) for c in p.coeffs()])
    numerators, denominator = [p * scale for p in rur.numerators], rur.denominator * scale
    for f in factors(rur.f):
        for root in branches.roots_at(
            [base.fixed(embed(c, base.n)) for c in coefficients(f)], base, {}, is_simple=True
        ):
            found.append(FibrePoint(base.extended(root), numerators, denominator))
    return found
