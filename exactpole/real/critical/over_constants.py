"""A piece whose first variables are constants. They belong to the coefficients, so nothing is derived by them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import embed, factors, from_univariate, ring, substitute
from exactpole.algebra.groebner.monomials import grevlex
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.relations import undecided
from exactpole.algebra.parametric.bases import groebner
from exactpole.algebra.parametric.cases import case_at
from exactpole.algebra.parametric.elimination import eliminate_linear, without_content
from exactpole.algebra.parametric.rows import joined, split, trimmed
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.real.critical.pieces import Piece
from exactpole.real.fibres.solving import divided, solve_at
from exactpole.real.sets import Stratum


def piece_at(
    constants: Point, n: int, stratum: Stratum, objectives: Sequence[fmpq_mpoly], level: fmpq_mpoly | None
) -> Piece:
    """Limits need elimination over the rationals. With a `level`, the piece therefore covers every conjugate."""
    if level is None:
        x, one = tuple(ring(n).gens()[len(constants) :]), ring(n).constant(1)
        equations, nonzero = tuple(stratum.equations), tuple(stratum.nonzero)
        return PieceAt(n, equations, nonzero, (*objectives, *x), x, constants=constants, below=one)
    if not constants.is_algebraic:
        raise undecided("whether the least value is attained")
    minimal = from_univariate(fmpq_poly(constants.coordinates[0].minimal_polynomial()), 0, n)
    return Piece.of(n, [*stratum.equations, minimal], stratum.nonzero, objectives, level)


@dataclass(frozen=True, kw_only=True)
class PieceAt(Piece):
    """The `images` leave out the constants, and are to be divided by `below`. It has no level.

    An objective is known only up to a factor, which changes none of its critical points.
    """

    constants: Point = field(repr=False)
    below: fmpq_mpoly

    @property
    def first(self) -> int:
        return len(self.constants)

    def simplified(self) -> Piece | None:
        k, case = self.first, case_at(self.constants)
        system = eliminate_linear(self.equations, self.n - k, case)
        if system.is_contradictory:
            return None
        key = grevlex(system.n).key

        def pulled(p: fmpq_mpoly) -> fmpq_mpoly:
            row = trimmed(split(system.pull([p])[0], k), key, case)
            return joined(case.primitive(row, key)[0], k, system.n)

        if not all(nonzero := [*map(pulled, self.nonzero)]):
            return None
        *images, below = without_content(system.pull([*self.images, self.below]), case)
        return replace(
            self,
            n=k + system.n,
            equations=system.equations,
            nonzero=tuple({str(f): f for p in nonzero for f in factors(p)}.values()),
            objectives=tuple(p for p in map(pulled, self.objectives) if not p.is_constant()),
            images=tuple(images),
            below=below,
        )

    def real_points(
        self, system: Sequence[fmpq_mpoly], n: int, before: int, certify: bool, seed: int
    ) -> tuple[int, list[Point]] | None:
        k, x = self.first, ring(n).gens()
        moved = [*x[k : k + before], *x[:k], *x[k + before :]]
        equations = [substitute(p, moved, n) for p in system]
        if isinstance(zeros := solve_at(self.constants, equations, n - k, certify=certify, seed=seed), SeemsInfinite):
            return None
        *images, below = (substitute(embed(p, n, before), moved, n) for p in (*self.images, self.below))
        return zeros.count, [divided(point, k, images, below) for point in zeros.real_points()]

    def reducers(self, seed: int) -> Any:
        k = self.first
        return groebner([split(p, k) for p in self.equations], grevlex(self.n - k), case_at(self.constants))
