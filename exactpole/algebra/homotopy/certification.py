"""The proof that a list of approximate solutions stands for that many distinct ones, and which of them are real."""

import math
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from flint import acb, acb_mat, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.homotopy.arrays import Array, to_balls
from exactpole.algebra.homotopy.endpoints import Proposal
from exactpole.algebra.homotopy.float_balls import FloatBalls
from exactpole.algebra.homotopy.krawczyk import Box, isolate, isolate_in_floats, sharpen
from exactpole.algebra.homotopy.square_systems import SquareSystem

Interval = tuple[fmpq, fmpq]

_BATCH_ENTRIES, _FLOAT_BATCH_ENTRIES = 1 << 13, 1 << 15
_FLOAT_SECONDS = 0.01  # for a batch
_MOST_BITS = 8192
_SEPARATING_ROUNDS = 3


@dataclass(frozen=True)
class Source:
    """Turns proposed points into approximate solutions of the equations. It is not trusted.

    The points were tracked for `system`, and are refined there. If that is in another chart, `move` brings them home.
    `in_floats` says to try them in `FloatBalls` first, which the equations and their constants must then fit.
    """

    system: SquareSystem
    in_floats: bool = False
    move: Callable[[Array], Array] | None = None

    def approximate(self, points: Array, bits: int) -> Array:
        """Balls whose centres should be right to well over half of `bits`."""
        near = points if bits <= 64 else sharpen(self.system, points, bits // 3)
        return self.move(near) if self.move else near


@dataclass(frozen=True)
class RealBox:
    """The box |x_j - centre_j| <= radii_j holds one solution, real and within an eighth of the radii of the centre."""

    centre: tuple[fmpq, ...]
    radii: tuple[fmpq, ...]


@dataclass(frozen=True)
class _Certificate:
    keys: list[Interval]  # the values of one real linear form at the solution and, unless it is real, at its conjugate
    box: RealBox | None
    bits: int


class _Unproved(Exception):
    """One point failed at every precision, so the other batches need not run."""


def certify_all(system: SquareSystem, source: Source, proposal: Proposal, count: int) -> list[RealBox] | None:
    """The real ones among `count` distinct nonsingular solutions of a real system, or None if that is not proved.

    Each proposed point passes Krawczyk's test. A linear form in the real and imaginary parts is then enclosed at every
    solution, and at the conjugate of each that is not proved real. If no two enclosures meet, all of these solutions
    differ; in particular, one that differs from its conjugate is not real.
    """
    if proposal.count != count:
        return None
    points = np.concatenate([proposal.real, proposal.pairs], axis=1)
    real = np.arange(points.shape[1]) < proposal.real.shape[1]
    # Floats below and above the form, at each point and at its conjugate. A real point has no second interval.
    ranges = np.full((2, 2, len(real)), np.nan)
    if source.in_floats and proposal.pairs.size:
        batches = np.array_split(proposal.pairs, -(-proposal.pairs.size * len(points) // _FLOAT_BATCH_ENTRIES), axis=1)
        with runtime.stage("proving each point", len(batches)) as stage:
            found = runtime.map_tasks(_in_floats, system, batches, stage=stage, seconds=_FLOAT_SECONDS, bulky=True)
        ranges[..., ~real] = np.concatenate(found, axis=2)
    size = max(8, _BATCH_ENTRIES // len(points) ** 2)
    certificates: dict[int, _Certificate] = {}
    pending = np.flatnonzero(~np.isfinite(ranges).all(axis=(0, 1)))
    bits = least = 256 if source.move else 64
    for _ in range(_SEPARATING_ROUNDS + source.in_floats):
        batches = [pending[start : start + size] for start in range(0, len(pending), size)]
        tasks = [(points[:, batch], real[batch], bits) for batch in batches]
        try:
            with runtime.stage("proving each point", len(tasks)) as stage:
                proved = runtime.map_tasks(_certify, (system, source), tasks, stage=stage)
        except _Unproved:
            return None
        for index, certificate in zip(pending.tolist(), chain.from_iterable(proved), strict=True):
            certificates[index] = certificate
            for side, (low, high) in enumerate(certificate.keys):
                ranges[:, side, index] = _below(low), -_below(-high)
        with runtime.stage("telling the points apart"):
            pending = _meeting(ranges, real, certificates)
        if not pending.size:
            return [certificate.box for certificate in certificates.values() if certificate.box]
        bits = 4 * max(certificates[k].bits if k in certificates else least // 2 for k in pending.tolist())
    return None


def _meeting(ranges: Array, real: Array, certificates: dict[int, _Certificate]) -> Array:
    """No points if all intervals are disjoint, and otherwise some whose intervals meet.

    Floats rule out nearly all. The others are compared by their exact ends, which may be closer than floats can show.
    """
    sides, owners = np.nonzero([np.ones_like(real), ~real])
    order = np.argsort(ranges[0, sides, owners])
    sides, owners = sides[order], owners[order]
    low, high = ranges[:, sides, owners]
    apart = np.concatenate([[True], np.maximum.accumulate(high)[:-1] < low[1:], [True]])
    crowded = np.flatnonzero(~(apart[:-1] & apart[1:]))
    if unsharp := [index for index in owners[crowded].tolist() if index not in certificates]:
        return np.unique(unsharp)
    keys = sorted((*certificates[owners[k]].keys[sides[k]], owners[k]) for k in crowded)
    return np.unique([key[2] for a, b in pairwise(keys) if not a[1] < b[0] for key in (a, b)])


def _below(q: fmpq) -> float:
    """A float that is at most `q`."""
    try:
        return math.nextafter(int(q.p) / int(q.q), -math.inf)
    except OverflowError:
        return sys.float_info.max if q > 0 else -math.inf


def _weights(n: int) -> Array:
    """Two rows of integers a and b. The form is Re(a x) + Im(b x), and so Re(a x) - Im(b x) at the conjugate."""
    rng = random.Random(0)
    return np.array([[rng.randrange(2**30, 2**31) for _ in range(n)] for _ in range(2)])


def _in_floats(system: SquareSystem, points: Array) -> Array:
    """The ranges of the form for points that are not taken for real; NaN where the test fails."""
    a, b = _weights(len(points))
    with np.errstate(all="ignore"):
        enclosures, proved = isolate_in_floats(system, points)
        forms = FloatBalls.exactly(np.array([a - 1j * b, a + 1j * b])[:, :, None]) @ enclosures[:, None]
        return np.where(proved, forms[:, 0].real_range(), np.nan)


def _certify(shared: tuple[SquareSystem, Source], task: tuple[Array, Array, int]) -> list[_Certificate]:
    """A certificate for each point, at about the least precision that gives one."""
    points, real, bits = task
    found = _attempt(*shared, points, real, bits)
    while pending := [p for p, certificate in enumerate(found) if certificate is None]:
        # One point goes ahead alone, for it may be singular or at infinity, and fail at every precision.
        bits *= 2
        while _attempt(*shared, points[:, pending[:1]], real[pending[:1]], bits) == [None]:
            if bits >= _MOST_BITS:
                raise _Unproved
            bits *= 2
        for p, certificate in zip(pending, _attempt(*shared, points[:, pending], real[pending], bits), strict=True):
            found[p] = certificate
    return [certificate for certificate in found if certificate]


def _attempt(system: SquareSystem, source: Source, points: Array, real: Array, bits: int) -> list[_Certificate | None]:
    runtime.checkpoint()
    weights = acb_mat(_weights(len(points)).tolist())
    with runtime.precision(bits):
        centres = source.approximate(to_balls(points), bits)
        for column in np.flatnonzero(real):
            centres[:, column] = [acb(c.real) for c in centres[:, column]]
        boxes = zip(isolate(system, centres, bits // 2), real, strict=True)
        return [_certificate(box, weights, bool(is_real), bits) if box else None for box, is_real in boxes]


def _certificate(box: Box, weights: acb_mat, real: bool, bits: int) -> _Certificate:
    first, second = (weights * acb_mat(len(box.centre), 1, box.enclosure)).entries()
    if not real:
        return _Certificate([endpoints(first.real + second.imag), endpoints(first.real - second.imag)], None, bits)
    exact = RealBox(tuple(c.real.fmpq() for c in box.centre), tuple(r.fmpq() for r in box.radii))
    return _Certificate([endpoints(first.real)], exact, bits)
