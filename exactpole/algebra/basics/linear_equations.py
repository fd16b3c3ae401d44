"""Solving the equations of degree one, so that the rest have fewer unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term, echelon, jacobian, ring, substitute


@dataclass(frozen=True)
class Reduced:
    """A system in the variables `kept` of a larger one, each of whose variables is one of the affine `images`.

    The equations are in echelon form, and none has degree one. If there is no solution they may be just 1.
    """

    equations: tuple[fmpq_mpoly, ...]
    kept: tuple[int, ...]
    images: tuple[fmpq_mpoly, ...]

    @property
    def n(self) -> int:
        return len(self.kept)

    @property
    def is_contradictory(self) -> bool:
        return bool(self.equations) and self.equations[-1].is_constant()

    def least(self, size: fmpq_mpoly) -> list[fmpq]:
        """The values of the kept variables at which a convex quadratic is least. The equations left are not heeded."""
        return [constant_term(p) for p in eliminate_linear(jacobian([self.pull(size)], self.n)[0], self.n).images]

    def pull(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial in the variables of the larger system, in the kept ones."""
        return p if self.n == len(self.images) else substitute(p, self.images, self.n)


def eliminate_linear(equations: Sequence[fmpq_mpoly], n: int) -> Reduced:
    """Substitute every equation of degree one in the span of the others, until none is left."""
    reduced = Reduced(tuple(echelon(equations)), tuple(range(n)), tuple(ring(n).gens()))
    while not reduced.is_contradictory:
        linear = {p.monomial(0).index(1): p for p in reduced.equations if p.total_degree() == 1}
        if not linear:
            break
        free = [i for i in range(reduced.n) if i not in linear]
        fewer = ring(len(free))
        values = [fewer.gen(free.index(i)) if i in free else fewer.constant(0) for i in range(reduced.n)]
        values = [-substitute(linear[i], values, len(free)) if i in linear else v for i, v in enumerate(values)]
        reduced = Reduced(
            tuple(echelon([substitute(p, values, len(free)) for p in reduced.equations if p.total_degree() > 1])),
            tuple(reduced.kept[i] for i in free),
            tuple(substitute(p, values, len(free)) for p in reduced.images),
        )
    return reduced
