"""A tree of boxes which shows that two polynomials have no common zero, or that one is negative where the other is 0.

Theorem. If a f + b g is negative all over a box, no point of it has f = 0 and g = 0; nor f = 0 and g >= 0, if b >= 0.
Such weights exist once the pairs of Bernstein's coefficients of f and g lie on one side of a line through the origin.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, embed, ring, substitute
from exactpole.real.boxes import bernstein
from exactpole.real.boxes.box import Box, swing
from exactpole.real.critical.sampling import simplest

# A box is split across an axis, or closed by the weights (a, b). A tree lists its nodes, each before its two halves.
Node = int | tuple[fmpq, int]

WORK = 3_000_000
"""The coefficients that one tree may cost. Each box counts for `_OVERHEAD` more."""

_OVERHEAD, _LARGEST = 150, 300_000
# Below this share of curved terms, a box that stays open is likely to hold a zero.
_NEARLY_LINEAR = 1 / 8


@dataclass(frozen=True)
class Claim:
    """No point of the box has `zero` = 0 and a `signed` that is 0; or, if `or_positive`, one that is 0 or more.

    With an `angle`, which is a polynomial in the others, the last two variables are its cosine and its sine.
    """

    zero: fmpq_mpoly
    signed: fmpq_mpoly
    box: Box
    or_positive: bool = False
    angle: fmpq_mpoly | None = None

    @classmethod
    def nonzero(cls, p: fmpq_mpoly, box: Box) -> Claim:
        return cls(p * 0, p, box)


class Open(NamedTuple):
    """A claim that is not proved. A probe refuted it at `point`; or else it `is_tie`, or the work ran out."""

    point: tuple[fmpq, ...] | None
    is_tie: bool = False


class _Piece:
    """The two polynomials in a box's local coordinates."""

    def __init__(self, claim: Claim, box: Box, depths: tuple[int, ...]) -> None:
        self.box, self.depths, n = box, depths, box.n
        self.polys, self._turn = [box.local(claim.zero), box.local(claim.signed)], [0.0] * n
        if claim.angle is not None:
            self._follow(box.local(claim.angle))
        slopes = [[constant_term(p.derivative(j)) for j in range(n)] for p in self.polys]
        norm = sum(x * x for x in slopes[0])
        share = sum(x * y for x, y in zip(*slopes, strict=True)) / norm if norm else 0
        # The values fill a thin set. These two coordinates run along it and across it, each over a range of about 1.
        self._apart = [p / swing(p) for p in (self.polys[0], self.polys[1] - self.polys[0] * share) if swing(p)]

    def _follow(self, angle: fmpq_mpoly) -> None:
        """Where the angle moves by h <= 1, its cosine and sine are their tangents plus errors of at most h^2 / 2."""
        n, h, middle = self.box.n, swing(angle), constant_term(angle)
        for m, c in (angle - middle).terms():
            self._turn = [t + float(abs(c) / h) * bool(e) for t, e in zip(self._turn, m, strict=True)]
        if h > 1:
            return
        with runtime.precision(64 + max(-2 * magnitude(h), 0) if h else 256):
            balls = arb(middle).cos(), arb(middle).sin()
            cos, sin = (x.mid().fmpq() for x in balls)
            error = (arb(h * h / 2) + 2 * (balls[0].rad() + balls[1].rad())).upper().fmpq()
        *others, first, second = ring(n).gens()
        images = [cos - (angle - middle) * sin + first * error, sin + (angle - middle) * cos + second * error]
        self.polys = [substitute(p, [*others, *images], n) for p in self.polys]

    @property
    def distance(self) -> fmpq:
        """How far from the middle of its values the origin is."""
        return sum((abs(constant_term(p)) for p in self._apart), fmpq(0))

    @property
    def size(self) -> int:
        size = 1
        for degrees in zip(*(p.degrees() for p in self.polys), strict=True):
            size *= max(*degrees, 0) + 1
        return int(size)

    def pairs(self) -> list[tuple[fmpq, fmpq]]:
        """Bernstein's coefficients of the two, at their common degrees: those of a mixture, on its two sides."""
        n, (f, g) = self.box.n, self.polys
        if f.is_zero():
            return [(fmpq(0), c) for c in bernstein.coefficients(g, Box.cube(n)).values()]
        y = ring(n + 1).gen(n)
        mixture = embed(f, n + 1) * (1 - y) + embed(g, n + 1) * (1 + y)
        found = bernstein.coefficients(mixture, Box.cube(n + 1))
        return [(c, found.get((*m[:-1], 1), c)) for m, c in found.items() if not m[-1]]

    def axis(self, has_angle: bool) -> tuple[int, bool]:
        """Where to split, and whether a zero is likely. Curved terms widen the hull; with few, the zero is sought."""
        n = self.box.n - 2 * has_angle  # the cosine and the sine follow the angle
        curved, straight, is_alone = [0.0] * n, [0.0] * n, self.polys[0].is_zero()
        for p in self._apart:
            for m, c in p.terms():
                weight, degree = abs(float(c)), sum(m)
                if has_angle and any(m[-2:]):
                    curved = [x + 2 * weight * t for x, t in zip(curved, self._turn, strict=False)]
                    continue
                for j, e in enumerate(m):
                    if e:
                        (curved if (e if is_alone else degree) > 1 else straight)[j] += weight * int(e)
        if sum(curved) >= _NEARLY_LINEAR:
            return curved.index(max(curved)), False
        return min((j for j in range(n) if straight[j] >= max(straight) / 4), key=self.depths.__getitem__), True


def weights(pairs: Sequence[tuple[fmpq, fmpq]], or_positive: bool) -> tuple[fmpq, int] | None:
    """A short a, and b = 1 or -1, for which a f + b g is negative at each pair (f, g)."""
    for b in (1,) if or_positive else (1, -1):
        if any(not f and b * g >= 0 for f, g in pairs):
            continue
        low = max((-b * g / f for f, g in pairs if f < 0), default=None)
        high = min((-b * g / f for f, g in pairs if f > 0), default=None)
        if low is None or high is None:
            return fmpq(low.floor() + 1 if low is not None else high.ceil() - 1 if high is not None else 0), b
        if low < high:
            return simplest((3 * low + high) / 4, (low + 3 * high) / 4), b
    return None


def tree(
    claim: Claim,
    probed: int = 0,
    refutes: Callable[[tuple[fmpq, ...]], bool] = lambda point: False,
    bits: int = 100,
    work: int = WORK,
) -> list[Node] | Open:
    """The proof of a claim. In boxes that stay open, `refutes` is asked about values of the first `probed` variables.

    A box that is open after `bits` halvings of one side is a tie.
    """
    root = _Piece(claim, claim.box, (0,) * claim.box.n)
    nodes: dict[tuple[int, ...], Node] = {}
    pending: list[tuple[tuple[int, ...], _Piece]] = [((), root)]
    asked: set[tuple[fmpq, ...]] = set()
    turn = likely = 0
    while pending:
        path, piece = pending.pop()
        work -= (size := piece.size) + _OVERHEAD
        if work < 0 or size > _LARGEST:
            return Open(None)
        runtime.spend(6 * (size + _OVERHEAD))
        if found := weights(piece.pairs(), claim.or_positive):
            nodes[path] = found
            continue
        axis, is_likely = piece.axis(claim.angle is not None)
        is_tie = piece.depths[axis] >= bits or not piece._apart
        turn, likely = turn + 1, likely + is_likely
        if probed and (is_tie or turn % 16 == 0 or (is_likely and (likely < 8 or likely % 4 == 0))):
            for point in _probes(piece.box, claim.box, probed, turn, is_tie):
                if point not in asked and refutes(point):
                    return Open(point)
                asked.add(point)
        if is_tie:
            return Open(None, is_tie=True)
        nodes[path], depths = axis, tuple(d + (j == axis) for j, d in enumerate(piece.depths))
        halves = [((*path, side), _Piece(claim, half, depths)) for side, half in enumerate(piece.box.split(axis))]
        pending += sorted(halves, key=lambda pair: -pair[1].distance)
    return [nodes[path] for path in sorted(nodes)]


def _probes(box: Box, whole: Box, count: int, turn: int, is_tie: bool) -> Iterator[tuple[fmpq, ...]]:
    """Two opposite corners, which change with the turn. A tie is often at a simple point nearby."""
    ends, pattern = [*zip(box.low, box.high, strict=True)][:count], turn * 2654435761 >> 8
    for side in (0, 1):
        yield tuple(pair[(pattern >> j & 1) ^ side] for j, pair in enumerate(ends))
    if is_tie or turn % 32 == 0:
        wider = ((5 * low - 4 * high, 5 * high - 4 * low) for low, high in ends)
        yield tuple(simplest(max(a, whole.low[j]), min(b, whole.high[j])) for j, (a, b) in enumerate(wider))


def along_half_line(claim: Claim, axis: int, scale: fmpq, same_degree: bool = False) -> tuple[Claim, Claim]:
    """The claim where one variable is `scale` times t, and where it is `scale` over t; t runs over its side of the box.

    Beyond the scale, each polynomial is multiplied by t to its degree, or to the larger one, and any angle is free.
    """
    polys, n = (claim.zero, claim.signed), claim.box.n
    images = [x * scale if j == axis else x for j, x in enumerate(ring(n).gens())]
    near = [substitute(p, images, n) for p in polys]
    degrees = [p.degrees()[axis] for p in polys]
    far = [
        ring(n).from_dict({(*m[:axis], top - m[axis], *m[axis + 1 :]): c for m, c in p.terms()})
        for p, top in zip(near, [max(degrees)] * 2 if same_degree else degrees, strict=True)
    ]
    angle = None if claim.angle is None else substitute(claim.angle, images, n)
    first = replace(claim, zero=near[0], signed=near[1], angle=angle)
    return first, replace(claim, zero=far[0], signed=far[1], angle=None)


def root_scale(p: fmpq_mpoly, axis: int, point: Sequence[fmpq]) -> fmpq:
    """A power of 2 near the geometric mean of the roots in one variable, with the others at a point."""
    terms = sorted((int(m[axis]), c) for m, c in p.subs({j: x for j, x in enumerate(point) if j != axis}).terms())
    if len(terms) < 2:
        return fmpq(1)
    return power_of_two(magnitude(terms[0][1] / terms[-1][1]) // (terms[-1][0] - terms[0][0]))
