"""How far the poles of one loop are from those of another, under the pairing that makes the largest move least."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod

from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.complex_roots import isolations
from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.numbers.rounding import to_float
from exactpole.analysis.ball_matrices import precisions_for
from exactpole.analysis.loop import Loop

_GUESS_BITS = 128


@dataclass(frozen=True)
class Displacement:
    exact: Loop
    rounded: Loop

    @cached_property
    def _is_zero(self) -> bool:
        if self.exact.pool is not None:
            return False
        known, rest = self.exact.parts
        return len(rest) == 1 and len(self.rounded.parts[1]) == 1 and known == self.rounded.parts[0]

    @cached_property
    def _followed(self) -> list[acb]:
        """The latest guesses at the poles of a rounded loop whose polynomial is rational and square-free.

        At first they are the exact poles, if those are simple and Weierstrass's corrections are less than their gaps.
        """
        q, rest = self.rounded.parts
        if len(rest) > 1 or len(self.exact.poles) != q.degree() or q.gcd(q.derivative()) != 1:
            return []
        with runtime.precision(_GUESS_BITS + 4 * q.degree()):
            poles, monic = [z.mid() for z in _balls(self.exact, _GUESS_BITS)], acb_poly(q / q.leading_coefficient())
            for k, z in enumerate(poles):
                gaps = [abs(z - w) for w in poles[:k] + poles[k + 1 :]]
                if gaps and not abs(monic(z)) / prod(gaps) < reduce(arb.min, gaps):
                    return []
        return poles

    def _moved_poles(self, bits: int) -> list[acb]:
        """Where poles move little, an iteration from where they were is quicker than isolating them afresh."""
        if not self._followed:
            return _balls(self.rounded, bits)
        q = self.rounded.parts[0]
        if all(0 < z.rad() < arb(2) ** -bits for z in self._followed):
            return self._followed
        for balls in isolations(lambda _: acb_poly(q), near=self._followed, least=bits + 2 * q.degree()):
            self._followed[:] = balls
            if all(z.rad() < arb(2) ** -bits for z in balls):
                return balls
        raise AssertionError("unreachable")

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq]:
        return self._enclose(width, relative=False)

    def exceeds(self, share: fmpq) -> bool:
        """Whether some pole must move by more than about this share of its size. A pole at 0 counts as of size 1."""
        return not self._stays_within(share) and self._enclose(share / 16, relative=True)[0] > share

    def roughly(self) -> float:
        """A displacement that is not zero, to about four digits."""
        width = fmpq(1, 2**40)
        while (bounds := self.enclosure(width))[0] < width * 2**14:
            width = width**2
        return to_float(bounds[1])

    def _stays_within(self, share: fmpq) -> bool:
        p, n = self.exact.factor, self.exact.states
        if p is None or not p.degree() == n == self.rounded.states > 0 or self.rounded.rational_A is None:
            return False
        return stays_within(p, lambda: fmpq_poly([*map(constant_term, self.rounded.characteristic)]), share)

    @runtime.stage("what rounding does to the poles")
    def _enclose(self, width: fmpq, relative: bool) -> tuple[fmpq, fmpq]:
        """The value of the best pairing grows with each distance, so bounds on the distances give bounds on it."""
        if self._is_zero:
            return fmpq(0), fmpq(0)
        if self.exact.states != self.rounded.states:
            raise ValueError("Loops of different sizes have no pairing of their poles.")
        for bits in precisions_for(min(width, fmpq(1, 2**40))):
            with runtime.precision(bits):
                before, after = _balls(self.exact, bits), self._moved_poles(bits)
                sizes = [abs(z) if relative and not z.is_zero() else arb(1) for z in before]
                moves = [[abs(z - w) / size for w in after] for z, size in zip(before, sizes, strict=True)]
                if all(move.is_finite() for row in moves for move in row):
                    low = endpoints(bottleneck([[move.lower() for move in row] for row in moves]))[0]
                    high = endpoints(bottleneck([[move.upper() for move in row] for row in moves]))[1]
                    if high - low <= width:
                        return max(low, fmpq(0)), high
        raise AssertionError("unreachable")


def stays_within(p: fmpq_poly, moved: Callable[[], fmpq_poly], share: fmpq) -> bool:
    """True if a test that finds no roots shows that those of p move by less than this share. They must be simple, and
    real or in pairs.

    Theorem: if the monic p has n simple roots z, the discs of radius n |q(z) / p'(z)| around them hold the roots of a
    monic q of that degree, and each connected group of k discs holds k. So no root moves further than across a group,
    whose discs are all about as small beside their centres.
    """
    n, factors = p.degree(), linear.monic_factors(p)
    if any(power > 1 or f.degree() > 2 or not f[0] for f, power in factors):
        return False
    q = moved()
    with runtime.precision(64 + 4 * n):
        miss, slope, allowed = acb_poly(q - p), acb_poly(p.derivative()), arb(share) / (4 * n * n)
        return all(abs(miss(z)) < allowed * abs(z * slope(z)) for f, _ in factors for z in _upper_roots(f))


def _upper_roots(f: fmpq_poly) -> list[acb]:
    """Those of a monic polynomial of degree 1 or 2 that are not below the axis."""
    if f.degree() == 1:
        return [acb(-f[0])]
    centre = -f[1] / 2
    root = acb(square := centre * centre - f[0]).sqrt()
    return [centre + root] if square < 0 else [centre + root, centre - root]


def _balls(loop: Loop, bits: int) -> list[acb]:
    return [pole.ball(bits) for pole in loop.poles for _ in range(pole.multiplicity)]


def bottleneck(costs: Sequence[Sequence[arb]]) -> arb:
    """The least c for which the rows of a square matrix can be paired with its columns at costs of at most c."""
    floor = max(map(min, costs))
    levels = sorted(cost for row in costs for cost in row if cost >= floor)

    def enough(level: arb) -> bool:
        return _has_matching([[j for j, cost in enumerate(row) if cost <= level] for row in costs])

    return floor if enough(floor) else levels[bisect_left(levels, True, key=enough)]


def _has_matching(choices: list[list[int]]) -> bool:
    """Whether each row can have a column of its own among its choices, by augmenting paths."""
    owner: dict[int, int] = {}

    def assign(row: int, seen: set[int]) -> bool:
        for column in sorted(choices[row], key=owner.__contains__):
            if column not in seen:
                seen.add(column)
                if column not in owner or assign(owner[column], seen):
                    owner[column] = row
                    return True
        return False

    return all(assign(row, set()) for row in range(len(choices)))
