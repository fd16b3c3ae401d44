"""How far the poles of one loop are from those of another, under the pairing that makes the largest move least."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.basics.complex_roots import isolations
from exactpole.feedback.analysis.ball_matrices import precisions_for
from exactpole.feedback.analysis.loop import Loop

_DISC_BITS = 128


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
    def _simple(self) -> fmpq_poly | None:
        """The rounded loop's polynomial, if it is rational and neither loop has a multiple pole."""
        q, rest = self.rounded.parts
        return q if len(rest) == 1 and len(self.exact.poles) == q.degree() and q.gcd(q.derivative()) == 1 else None

    @cached_property
    def _found(self) -> list[acb]:
        """The latest balls around the roots of `_simple`."""
        return []

    def _moved_poles(self, bits: int) -> list[acb]:
        """Simple poles move little, so an iteration from where they were is quicker than isolating them afresh."""
        if (q := self._simple) is None:
            return _balls(self.rounded, bits)
        near = self._found or _balls(self.exact, bits)
        for balls in isolations(lambda _: acb_poly(q), near=near, least=bits + 2 * q.degree()):
            self._found[:] = balls
            if all(z.rad() < arb(2) ** -bits for z in balls):
                return balls
        raise AssertionError("unreachable")

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq]:
        return self._enclose(width, relative=False)

    def exceeds(self, share: fmpq) -> bool:
        """Whether some pole must move by more than about this share of its size. A pole at 0 counts as of size 1."""
        return not self._is_within(share) and self._enclose(share / 16, relative=True)[0] > share

    def _is_within(self, share: fmpq) -> bool:
        """True only if no pole moves by that share. It needs no root of the rounded loop's polynomial q.

        Theorem (Smith): for n distinct z_i, the discs around them of radius n |q(z_i) / prod (z_i - z_j)| hold one root
        of q each, if they are disjoint.
        """
        if self._is_zero or (q := self._simple) is None:
            return False
        with runtime.precision(_DISC_BITS + 4 * q.degree()):
            poles, monic = _balls(self.exact, _DISC_BITS), acb_poly(q / q.leading_coefficient())
            centres = [z.mid() for z in poles]
            for k, (pole, z) in enumerate(zip(poles, centres, strict=True)):
                gaps = [abs(z - w) for w in centres[:k] + centres[k + 1 :]]
                radius = len(poles) * abs(monic(z)) / prod(gaps)
                near = radius + abs(pole - z) < (1 if pole.is_zero() else abs(pole)) * arb(share)
                if not (near and all(2 * radius < gap for gap in gaps)):
                    return False
        return True

    def _enclose(self, width: fmpq, relative: bool) -> tuple[fmpq, fmpq]:
        """The value of the best pairing grows with each distance, so bounds on the distances give bounds on it."""
        if self._is_zero:
            return fmpq(0), fmpq(0)
        if self.exact.states != self.rounded.states:
            raise ValueError("Loops of different sizes have no pairing of their poles.")
        for bits in precisions_for(width):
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
