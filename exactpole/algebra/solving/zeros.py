"""What solving a polynomial system gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.numbers.points import Point, rational_point, real_points
from exactpole.algebra.numbers.rur import Rur
from exactpole.errors import NotFinite


@dataclass(frozen=True)
class Bound:
    """A theorem of the caller's: a system with `count` nonsingular solutions has no other. `reason` names it."""

    count: int
    reason: str


@dataclass(frozen=True)
class Zeros:
    """The distinct complex solutions of `equations`. All are solutions; if `certified`, no other exists."""

    rur: Rur
    equations: tuple[fmpq_mpoly, ...]
    certified: bool
    proof: str

    @property
    def count(self) -> int:
        return self.rur.count

    def real_points(self, method: str = "auto") -> list[Point]:
        """The real solutions, by ascending value of the separating form."""
        rur = self.rur
        if rur.count <= 1:
            return [rational_point([w[0] / rur.denominator[0] for w in rur.numerators]) for _ in range(rur.count)]
        with runtime.stage("real roots"):
            equations = self.equations if self.certified else ()
            return real_points(rur.polynomial, rur.numerators, rur.denominator, equations, method)


@dataclass(frozen=True)
class RealZeros:
    """As `Zeros`, but with the real solutions already at hand, and perhaps with no RUR."""

    count: int
    points: Sequence[Point]
    certified: bool
    proof: str
    rur: Rur | None = None

    def real_points(self) -> list[Point]:
        return list(self.points)


class SeemsInfinite:
    """A guess, from one prime or from a count of equations, that the solutions are infinitely many.

    It may pick a method that is right either way, and nothing else. It has no truth value, so that each caller must
    name it. `solver.solve` settles it.
    """

    def __bool__(self) -> NoReturn:
        raise TypeError("A guess that a set is infinite is no fact.")


def not_finite(dimension: int) -> NotFinite:
    return NotFinite(f"The complex solutions are infinitely many: they form a set of dimension {dimension}.", dimension)


def restore(rur: Rur, reduced: Reduced) -> Rur:
    """The representation in the variables from before the linear equations were solved."""
    weights = dict(zip(reduced.kept, rur.form, strict=True))
    return rur.image(reduced.images, [weights.get(i, fmpq(0)) for i in range(len(reduced.images))])
