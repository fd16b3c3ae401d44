"""Regions for the poles that are not given.

A region answers two questions. Do the roots of a polynomial lie in it? That is an exact root count. And how can they
be about to leave it? Only with a real root at one of `corners`, or with a factor `pair(w)` for a real w. Each region
keeps this promise: where all roots are in it, the polynomial is a product of such factors and a rest, and every small
real change of the w's and of the rest keeps the roots in it. The global minimiser needs nothing else.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import moebius
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import rootcount
from exactpole.algebra.numbers.points import Point, rational_point


class Region(ABC):
    """A subset of the complex plane, symmetric about the real axis. It is closed unless `strict`."""

    strict: bool = False

    @abstractmethod
    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        """How many roots lie in the region, with multiplicity, when the coefficients are evaluated at `point`."""

    @property
    @abstractmethod
    def corners(self) -> tuple[fmpq, ...]:
        """The real points of the edge."""

    @abstractmethod
    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        """The monic quadratic of two roots that are about to leave together, at the place `w` along the edge."""

    @abstractmethod
    def inner_points(self, count: int) -> list[fmpq]:
        """Simple rational numbers well inside the region: distinct ones, unless it is a single point."""

    @abstractmethod
    def excess(self, root: acb) -> arb:
        """How far a root lies outside the region; negative inside. It only guides searches."""

    def holds(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool:
        """Whether every root of a monic polynomial lies in the region."""
        return len(coefficients) == 1 or self.count(coefficients, point) == len(coefficients) - 1

    def holds_roots(self, polynomial: fmpq_poly) -> bool:
        """Whether every root of a rational polynomial lies in the region."""
        return polynomial.degree() == 0 or self.count_roots(polynomial) == polynomial.degree()

    def count_roots(self, polynomial: fmpq_poly) -> int:
        """How many roots of a rational polynomial lie in the region, with multiplicity."""
        return self.count([ring(1).constant(c) for c in polynomial.coeffs()], rational_point([0]))


@dataclass(frozen=True)
class HalfPlane(Region):
    """Re s <= edge, or Re s < edge if `strict`."""

    edge: fmpq
    strict: bool = False

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        shifted = moebius(coefficients, self.edge, fmpq(1), fmpq(0)) if self.edge else coefficients
        left, on_edge, _ = rootcount.half_plane(shifted, point)
        return left if self.strict else left + on_edge

    @property
    def corners(self) -> tuple[fmpq, ...]:
        return (self.edge,)

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w + self.edge**2, w * 0 - 2 * self.edge, w * 0 + 1]

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.edge - 1 - k for k in range(count)]

    def excess(self, root: acb) -> arb:
        return root.real - self.edge

    def __str__(self) -> str:
        return f"Re s {'<' if self.strict else '<='} {self.edge}"


@dataclass(frozen=True)
class Disc(Region):
    """|s| <= radius, or |s| < radius if `strict`."""

    radius: fmpq
    strict: bool = False

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        if self.radius == 0:
            return rootcount.interval(coefficients, point, self.radius, self.radius)
        inside, on_edge, _ = rootcount.disc(coefficients, point, self.radius)
        return inside if self.strict else inside + on_edge

    @property
    def corners(self) -> tuple[fmpq, ...]:
        return tuple(dict.fromkeys((self.radius, -self.radius)))

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w * 0 + self.radius**2, w, w * 0 + 1]

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.radius * fmpq(2 * k + 1 - count, 2 * count) for k in range(count)]

    def excess(self, root: acb) -> arb:
        return abs(root) - self.radius

    def __str__(self) -> str:
        return f"|s| {'<' if self.strict else '<='} {self.radius}"


@dataclass(frozen=True)
class RealInterval(Region):
    """The real numbers from `low` to `high`. Two roots leave it together where they merge."""

    low: fmpq
    high: fmpq

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        return rootcount.interval(coefficients, point, self.low, self.high)

    @property
    def corners(self) -> tuple[fmpq, ...]:
        return tuple(dict.fromkeys((self.low, self.high)))

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w * w, w * -2, w * 0 + 1]

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.low + (self.high - self.low) * fmpq(k + 1, count + 1) for k in range(count)]

    def excess(self, root: acb) -> arb:
        beyond = (self.low - root.real).max(root.real - self.high)
        return beyond if root.imag == 0 else beyond.max(0) + abs(root.imag)

    def __str__(self) -> str:
        return f"the real interval [{self.low}, {self.high}]"


def stable(discrete: bool) -> Region:
    """The open region of stability."""
    return Disc(fmpq(1), strict=True) if discrete else HalfPlane(fmpq(0), strict=True)
