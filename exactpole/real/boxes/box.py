"""Boxes with rational corners, and finitely many that cover all of space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import constant_term, ring, substitute


@dataclass(frozen=True)
class Box:
    """The points whose coordinates lie between `low` and `high`.

    With a `face`, which is an axis and a sign, the coordinate on that axis is some w > 0. The point meant is then the
    others over w, with the sign over w on that axis. So the side w = 0 is at infinity, and is no part of the box.
    """

    low: tuple[fmpq, ...]
    high: tuple[fmpq, ...]
    face: tuple[int, int] | None = None

    @classmethod
    def cube(cls, n: int) -> Box:
        return cls((fmpq(-1),) * n, (fmpq(1),) * n)

    @classmethod
    def everywhere(cls, n: int) -> list[Box]:
        """The cube, and what lies beyond each of its faces."""
        lows = [tuple(fmpq(-int(i != j)) for i in range(n)) for j in range(n)]
        return [cls.cube(n), *(cls(lows[j], (fmpq(1),) * n, (j, sign)) for j in range(n) for sign in (1, -1))]

    @property
    def n(self) -> int:
        return len(self.low)

    @property
    def centre(self) -> list[fmpq]:
        return [(a + b) / 2 for a, b in zip(self.low, self.high, strict=True)]

    @property
    def radii(self) -> list[fmpq]:
        return [(b - a) / 2 for a, b in zip(self.low, self.high, strict=True)]

    @property
    def is_bounded(self) -> bool:
        return self.face is None or bool(self.low[self.face[0]] > 0)

    def split(self, axis: int, at: fmpq = fmpq(0)) -> tuple[Box, Box]:  # noqa: B008
        """The parts below and above a `local` coordinate."""
        cut = self.centre[axis] + self.radii[axis] * at
        high, low = ((*ends[:axis], cut, *ends[axis + 1 :]) for ends in (self.high, self.low))
        return replace(self, high=high), replace(self, low=low)

    def cleared(self, p: fmpq_mpoly, degree: int | None = None) -> fmpq_mpoly:
        """`p` in the box's coordinates. Beyond a face it is multiplied by w to its own degree, or to a higher one."""
        if self.face is None:
            return p
        (j, sign), top = self.face, p.total_degree() if degree is None else degree
        return ring(self.n).from_dict({(*m[:j], top - sum(m), *m[j + 1 :]): c * sign ** m[j] for m, c in p.terms()})

    def local(self, p: fmpq_mpoly, degree: int | None = None) -> fmpq_mpoly:
        """The same in coordinates that run from -1 to 1 over the box."""
        images = [y * r + c for y, r, c in zip(ring(self.n).gens(), self.radii, self.centre, strict=True)]
        return substitute(self.cleared(p, degree), images, self.n)

    def point(self, local: Sequence[fmpq]) -> list[fmpq]:
        """The point that is meant by local coordinates. They must not be at infinity."""
        x = [y * r + c for y, r, c in zip(local, self.radii, self.centre, strict=True)]
        if self.face is None:
            return x
        j, sign = self.face
        return [(sign if i == j else value) / x[j] for i, value in enumerate(x)]


def swing(local: fmpq_mpoly) -> fmpq:
    """How far a polynomial can be from its constant term, where each variable lies between -1 and 1."""
    return sum(map(abs, local.coeffs()), -abs(constant_term(local)))
