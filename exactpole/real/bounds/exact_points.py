"""From a point that nearly solves some equations to one that does, exactly."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.homotopy.certification import RealBox
from exactpole.algebra.homotopy.isolated_points import Equations, IsolatedPoint
from exactpole.algebra.homotopy.krawczyk import isolate_real
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.real.bounds.conditioning import length, orthonormalised, pivots, slopes, stretched
from exactpole.real.critical.candidates import CandidateSearch
from exactpole.real.critical.pieces import Piece

# A tie is decided by solving the whole system only up to this Bézout number. A minimal polynomial has no limit.
_MOST_SOLUTIONS = 1 << 13
_PRECISIONS = (320, 1280)


class LocalEquations(Equations):
    """A square system of which one solution is known. `count` is only Bézout's bound, and there may be curves too."""

    slack = 3
    height = 0  # so that guesses at rational coordinates stay cheap

    def __reduce__(self) -> tuple[Any, ...]:
        return _equations_v1, (self.polys, self.count)

    @property
    def suits_rur(self) -> bool:
        return self.count <= _MOST_SOLUTIONS

    @cached_property
    def parametrised(self) -> list[Point]:
        """Real solutions with exact algebra. An isolated one is a local minimiser of anything, so it is among them.

        Each is checked by substitution. That none is missed needs no proof, as only the one in the box is wanted.
        """
        return list(CandidateSearch(certify=False).candidates(Piece.of(len(self.polys), self.polys)))


def isolated(equations: Sequence[fmpq_mpoly], start: Sequence[fmpq]) -> Point | None:
    """The real solution near `start`, if the system is square and Krawczyk's test proves one."""
    reduced = eliminate_linear(equations, len(start))
    if len(reduced.equations) != reduced.n or reduced.is_contradictory:
        return None
    if not reduced.n:
        return rational_point([constant_term(p) for p in reduced.images])
    system = LocalEquations(reduced.equations, prod(int(p.total_degree()) for p in reduced.equations))
    for bits in _PRECISIONS:
        with runtime.precision(bits):
            box = isolate_real(system.system, [start[i] for i in reduced.kept], bits // 2, bits // 3)
        if box:
            real = RealBox(tuple(c.real.fmpq() for c in box.centre), tuple(r.fmpq() for r in box.radii))
            return IsolatedPoint(system, real).map(reduced.images)
    return None


def spare_coordinates(equations: Sequence[fmpq_mpoly], x: Sequence[fmpq]) -> list[int]:
    """Those that can be fixed near `x`, so that the equations fix the rest as firmly as may be."""
    size = length(x) or fmpq(1)
    scaled = orthonormalised([stretched(p, [size] * len(x)) for p in equations])
    moving = pivots(slopes(scaled, [c / size for c in x]), fmpq(0))
    return [j for j in range(len(x)) if j not in moving]


def on_slice(equations: Sequence[fmpq_mpoly], x: Sequence[fmpq], digits: int) -> Point | None:
    """A solution near `x`. The coordinates that there are to spare become decimals, to that many digits of |x|."""
    short = to_decimals(x, digits)
    return isolated([*equations, *(ring(len(x)).gen(j) - short[j] for j in spare_coordinates(equations, x))], x)


def _equations_v1(polys: Sequence[fmpq_mpoly], count: int) -> LocalEquations:
    """Stored results name this function, so it stays here."""
    return LocalEquations(polys, count)
