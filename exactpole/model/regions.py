"""Regions for the poles that are not given.

A region answers two questions. Do the roots of a polynomial lie in it? That is an exact root count. And how can they
be about to leave it? Only with a real root at one of `corners`, or with a factor `pair(w)` for a real w. Each region
keeps this promise: where all roots are in it, the polynomial is a product of such factors and a rest, and every small
real change of the w's and of the rest keeps the roots in it. The global minimiser needs nothing else. An
`Intersection` leaves the second question to each of its `parts`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from flint import acb, arb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import moebius
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers import rootcount
from exactpole.algebra.numbers.points import Point, rational_point

_ORIGIN = fmpq(0)


class Region(ABC):
    """A convex subset of the complex plane, symmetric about the real axis. It is closed unless `strict`."""

    strict: bool = False

    @property
    def parts(self) -> tuple["Region", ...]:
        """The regions, each with one kind of edge, of which this is the intersection."""
        return (self,)

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        """How many roots lie in the region, with multiplicity, when the coefficients are evaluated at `point`.

        A region that cannot count overrides `holds`. Those of stability can.
        """
        raise NotImplementedError

    @property
    @abstractmethod
    def span(self) -> tuple[fmpq | None, fmpq]:
        """The least and the greatest real point of the closure; None if there is no least."""

    @property
    def corners(self) -> tuple[fmpq, ...]:
        """The real points of the edge."""
        low, high = self.span
        return (high,) if low is None or low == high else (high, low)

    @abstractmethod
    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        """The monic quadratic of two roots that are about to leave together, at the place `w` along the edge."""

    @abstractmethod
    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        """Polynomials that are not negative exactly where both roots of s^2 + a s + b lie in the closure."""

    @abstractmethod
    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """A polynomial that has no root with Re s > 0 wherever those of `p` all lie in the closure."""

    @abstractmethod
    def inner_points(self, count: int) -> list[fmpq]:
        """Simple rational numbers well inside the region: distinct ones, unless it is a single point."""

    @abstractmethod
    def excess(self, root: acb) -> arb:
        """How far a root lies outside the region; negative inside. Only its sign is exact."""

    def holds(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool:
        """Whether every root lies in the region. The last coefficient must not vanish at the point."""
        return len(coefficients) == 1 or self.count(coefficients, point) == len(coefficients) - 1

    def holds_roots(self, polynomial: fmpq_poly) -> bool:
        """Whether every root of a rational polynomial lies in the region."""
        return self.holds([ring(1).constant(c) for c in polynomial.coeffs()], rational_point([0]))

    def count_roots(self, polynomial: fmpq_poly) -> int:
        """How many roots of a rational polynomial lie in the region, with multiplicity."""
        return self.count([ring(1).constant(c) for c in polynomial.coeffs()], rational_point([0]))


@dataclass(frozen=True)
class HalfPlane(Region):
    """Re s <= edge, or Re s < edge if `strict`."""

    edge: fmpq
    strict: bool = False

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        left, on_edge, _ = rootcount.half_plane(self.unfolded(coefficients), point)
        return left if self.strict else left + on_edge

    @property
    def span(self) -> tuple[None, fmpq]:
        return None, self.edge

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w + self.edge**2, w * 0 - 2 * self.edge, w * 0 + 1]

    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        return self.unfolded([b, a, a * 0 + 1])[:2]

    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return moebius(p, self.edge, fmpq(1), fmpq(0)) if self.edge else list(p)

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.edge - 1 - k for k in range(count)]

    def excess(self, root: acb) -> arb:
        return root.real - self.edge

    def __str__(self) -> str:
        return f"Re s {'<' if self.strict else '<='} {self.edge}"


@dataclass(frozen=True)
class Disc(Region):
    """|s - centre| <= radius, or < radius if `strict`."""

    radius: fmpq
    strict: bool = False
    centre: fmpq = _ORIGIN

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        if self.radius == 0:
            return rootcount.interval(coefficients, point, self.centre, self.centre)
        shifted = moebius(coefficients, self.centre, fmpq(1), fmpq(0)) if self.centre else coefficients
        inside, on_edge, _ = rootcount.disc(shifted, point, self.radius)
        return inside if self.strict else inside + on_edge

    @property
    def span(self) -> tuple[fmpq, fmpq]:
        return self.centre - self.radius, self.centre + self.radius

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [self.radius**2 + self.centre**2 - w * self.centre, w - 2 * self.centre, w * 0 + 1]

    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        return self.unfolded([b, a, a * 0 + 1])

    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return moebius(p, self.centre + self.radius, self.radius - self.centre, fmpq(-1))

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.centre + self.radius * fmpq(2 * k + 1 - count, 2 * count) for k in range(count)]

    def excess(self, root: acb) -> arb:
        return abs(root - self.centre) - self.radius

    def __str__(self) -> str:
        shift = f" {'-' if self.centre > 0 else '+'} {abs(self.centre)}" if self.centre else ""
        return f"|s{shift}| {'<' if self.strict else '<='} {self.radius}"


@dataclass(frozen=True)
class RealInterval(Region):
    """The real numbers from `low` to `high`. Two roots leave it together where they merge."""

    low: fmpq
    high: fmpq

    def count(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> int:
        return rootcount.interval(coefficients, point, self.low, self.high)

    @property
    def span(self) -> tuple[fmpq, fmpq]:
        return self.low, self.high

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w * w, w * -2, w * 0 + 1]

    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [a * a - 4 * b, *self.unfolded([b, a, a * 0 + 1])]

    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """That of the disc on this interval."""
        return moebius(p, self.high, -self.low, fmpq(-1))

    def inner_points(self, count: int) -> list[fmpq]:
        return [self.low + (self.high - self.low) * fmpq(k + 1, count + 1) for k in range(count)]

    def excess(self, root: acb) -> arb:
        beyond = (self.low - root.real).max(root.real - self.high)
        return beyond if root.imag == 0 else beyond.max(0) + abs(root.imag)

    def __str__(self) -> str:
        return f"the real interval [{self.low}, {self.high}]"


@dataclass(frozen=True)
class Sector(Region):
    """-Re s >= damping |s|, for a damping ratio from 0 to 1."""

    damping: fmpq

    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """A polynomial whose roots all have Re s <= 0 exactly when those of `p` all lie in the sector.

        The sector is where the left half plane meets itself, turned either way by the angle t with sin t = damping. So
        p(s e^it) p(s e^-it) will do, and it is rational once s is divided by cos t. At damping 1 that is zero, and the
        sector is the negative axis: there p(s^2), whose roots come in opposite pairs, will do.
        """
        zero, square = p[0] * 0, 1 - self.damping**2
        if not square:
            return [c for coefficient in p for c in (zero, coefficient)][1:]
        ratios = [fmpq(1), fmpq(1)]  # cos(m t) / cos(t)^m
        while len(ratios) < len(p):
            ratios.append(2 * ratios[-1] - ratios[-2] / square)
        unfolded = [zero] * (2 * len(p) - 1)
        for j, a in enumerate(p):
            for k, b in enumerate(p[: j + 1]):
                unfolded[j + k] = unfolded[j + k] + a * b * (ratios[j - k] * (1 + (k < j)) / square**k)
        return unfolded

    def holds(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool:
        point, simple = point.simplified(coefficients)
        return HalfPlane(_ORIGIN).holds(self.unfolded(simple), point)

    @property
    def span(self) -> tuple[None, fmpq]:
        return None, _ORIGIN

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [w * w, w * 2 * self.damping, w * 0 + 1]

    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [a, b, a * a - 4 * self.damping**2 * b]

    def inner_points(self, count: int) -> list[fmpq]:
        return HalfPlane(_ORIGIN).inner_points(count)

    def excess(self, root: acb) -> arb:
        return root.real + abs(root) * self.damping

    def __str__(self) -> str:
        return f"the sector of damping >= {self.damping}"


@dataclass(frozen=True)
class Intersection(Region):
    """The points in all of several closed regions, which share a real interval of some length. `intersect` makes it."""

    members: tuple[Region, ...]

    @property
    def parts(self) -> tuple[Region, ...]:
        return self.members

    def holds(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool:
        return all(part.holds(coefficients, point) for part in self.members)

    @property
    def span(self) -> tuple[fmpq | None, fmpq]:
        lows, highs = zip(*(part.span for part in self.members), strict=True)
        return max((low for low in lows if low is not None), default=None), min(highs)

    def pair(self, w: fmpq_mpoly) -> list[fmpq_mpoly]:
        raise NotImplementedError("Each of the parts has its own pair.")

    def pair_conditions(self, a: fmpq_mpoly, b: fmpq_mpoly) -> list[fmpq_mpoly]:
        return [p for part in self.members for p in part.pair_conditions(a, b)]

    def unfolded(self, p: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        raise NotImplementedError("Each of the parts unfolds on its own.")

    def inner_points(self, count: int) -> list[fmpq]:
        low, high = self.span
        return (HalfPlane(high) if low is None else RealInterval(low, high)).inner_points(count)

    def excess(self, root: acb) -> arb:
        return reduce(arb.max, (part.excess(root) for part in self.members))

    def __str__(self) -> str:
        return " and ".join(map(str, self.members))


def intersect(regions: Sequence[Region]) -> Region | None:
    """The intersection of closed regions, without those that others of their kind imply; None if it is empty.

    With any point, a convex symmetric region holds its real part. So the real spans tell whether regions meet. Spans
    that only touch do so at the left end of a disc or an interval, which has no other point of that real part.
    """
    parts = list(dict.fromkeys(part for region in regions for part in region.parts))
    low, high = Intersection(tuple(parts)).span
    if low is not None and low > high:
        return None
    if low is not None and (low == high or any(isinstance(part, RealInterval) for part in parts)):
        return RealInterval(low, high)
    kept = sorted((part for part in parts if not any(_implies(x, part) for x in parts if x != part)), key=str)
    return kept[0] if len(kept) == 1 else Intersection(tuple(kept))


def _implies(inner: Region, outer: Region) -> bool:
    """True only if the one region lies in the other."""
    if isinstance(outer, HalfPlane):
        return bool(inner.span[1] <= outer.edge)
    if isinstance(inner, Disc) and isinstance(outer, Disc):
        return bool(abs(inner.centre - outer.centre) + inner.radius <= outer.radius)
    return isinstance(inner, Sector) and isinstance(outer, Sector) and bool(inner.damping >= outer.damping)


def stable(discrete: bool) -> Region:
    """The open region of stability."""
    return Disc(fmpq(1), strict=True) if discrete else HalfPlane(fmpq(0), strict=True)
