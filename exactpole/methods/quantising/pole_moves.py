"""How far a polynomial's roots are from a design's poles, and a linear model of that. Both only guide the search."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from math import prod

from flint import acb, acb_poly, arb, arb_mat, ctx, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.analysis.displacement import bottleneck
from exactpole.model.regions import Region

# A pole that is over this many times nearer to instability than the safest may move only in proportion, up to a limit.
_ALIKE, _HEAVIEST = 10, 2**20
# Beside poles that were asked for, the others may move this many times as far.
_SLACK = 8
# Weierstrass's correction is taken for a pole's move where it is this many times less than the gap to the next.
_APART = 256


class PoleMoves:
    """The `poles`, repeats included, and whether each was `given`. It works at the ambient precision."""

    def __init__(self, poles: Sequence[acb], given: Sequence[bool], discrete: bool) -> None:
        self.poles, self._given, self._discrete = [z.mid() for z in poles], given, discrete
        margins = [(1 - abs(z) if discrete else -z.real).mid() for z in self.poles]
        weights = [arb(1)] * len(poles)
        if min(margins) > 0:
            weights = [(max(margins) / (_ALIKE * x)).max(1).min(_HEAVIEST) for x in margins]
        self._weights = [
            (w if is_given or not any(given) else w / _SLACK) for w, is_given in zip(weights, given, strict=True)
        ]
        self.size = arb(1) if discrete else max(abs(z).mid() for z in self.poles) or arb(1)

    @cached_property
    def _slopes_and_gaps(self) -> list[tuple[acb, arb]]:
        others = [[z - w for w in self.poles[:k] + self.poles[k + 1 :]] for k, z in enumerate(self.poles)]
        return [(prod(row, start=acb(1)), reduce(arb.min, map(abs, row), arb("inf"))) for row in others]

    def distance(self, monic: fmpq_poly) -> fmpq:
        """About the largest weighted move, under the best pairing."""
        q, moves = acb_poly(monic), []
        for z, weight, (slope, gap) in zip(self.poles, self._weights, self._slopes_and_gaps, strict=True):
            if not (move := abs(q(z) / slope)) * _APART < gap:
                roots = self._roots(monic)
                rows = zip(self.poles, self._weights, strict=True)
                return _short(bottleneck([[(abs(z - root) * w).mid() for root in roots] for z, w in rows]))
            moves.append((move * weight).mid())
        return _short(max(moves))

    def _roots(self, monic: fmpq_poly) -> list[acb]:
        try:
            return list(acb_poly(monic).roots(tol=self.size / 2**40, maxprec=ctx.prec))
        except ValueError:  # they are repeated, or nearly
            return [z for z, power in complex_roots(monic) for _ in range(power)]

    def pulled(self, region: Region, by: fmpq) -> list[acb]:
        """The poles, each moved so far towards the middle of a region, as its weight allows."""
        low, high = region.span
        middle = arb(high) - self.size if low is None else arb((low + high) / 2)
        return [
            (z + (middle - z) * (by / weight / abs(middle - z)).min(1)).mid() if abs(middle - z) > 0 else z
            for z, weight in zip(self.poles, self._weights, strict=True)
        ]

    def model(self, poles: Sequence[acb], move: fmpq) -> arb_mat:
        """The matrix that takes a change in the lower coefficients to a vector that is short where poles move less.

        By Rouché's theorem no pole moves further than r if the change is smaller than the polynomial on the circles of
        radius r about the poles. One point is taken on each, at an angle of its own, which serves repeated poles too.
        """
        return self._on_circles(poles, [(move / weight).mid() for weight in self._weights])

    def model_within(self, poles: Sequence[acb], region: Region, least: fmpq) -> arb_mat:
        """The same for the moves that take each pole to the edge of a region."""
        radii = zip((-region.excess(z) for z in poles), self._weights, strict=True)
        return self._on_circles(poles, [radius.mid().max(least / weight).mid() for radius, weight in radii])

    def _on_circles(self, poles: Sequence[acb], radii: Sequence[arb]) -> arb_mat:
        columns = []
        for k, (pole, radius) in enumerate(zip(poles, radii, strict=True)):
            z = (pole + radius * acb(0, fmpq(12, 5) * k + 1).exp()).mid()
            powers = [acb(1) / prod(abs(z - w).max(radius) for w in poles)]
            while len(powers) < len(poles):
                powers.append(powers[-1] * z)
            columns += [[x.real for x in powers], [x.imag for x in powers]]
        return arb_mat(columns).transpose()


def _short(x: arb) -> fmpq:
    """In few bits, so that moves which differ only by noise are equal."""
    with runtime.precision(24):
        return (+x).mid().fmpq()
