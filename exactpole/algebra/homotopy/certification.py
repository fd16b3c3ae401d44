"""The proof that a list of approximate solutions stands for that many distinct ones, and which of them are real."""

import random
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.homotopy.arrays import Array, to_balls
from exactpole.algebra.homotopy.endpoints import Proposal
from exactpole.algebra.homotopy.krawczyk import Box, isolate
from exactpole.algebra.homotopy.square_systems import SquareSystem

# An interval's two exact ends, after a float near them that makes sorting quick.
Interval = tuple[float, fmpq, fmpq]

_BATCH_ENTRIES = 1 << 13
_MOST_BITS = 8192
_SEPARATING_ROUNDS = 3


class Source(Protocol):
    """Turns proposed points into approximate solutions of the equations. It is not trusted."""

    @property
    def bits(self) -> int:
        """The working precision to try first."""

    def approximate(self, points: Array, bits: int) -> Array:
        """Balls whose centres should be right to well over half of `bits`."""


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
    points = np.concatenate([proposal.real, proposal.pairs], axis=1)
    real = np.arange(points.shape[1]) < proposal.real.shape[1]
    size = max(8, _BATCH_ENTRIES // len(points) ** 2)
    certificates: dict[int, _Certificate] = {}
    pending, bits = np.arange(points.shape[1]), source.bits
    for _ in range(_SEPARATING_ROUNDS):
        batches = [pending[start : start + size] for start in range(0, len(pending), size)]
        tasks = [(points[:, batch], real[batch], bits) for batch in batches]
        try:
            with runtime.stage("proving each point", len(tasks)) as stage:
                proved = runtime.map_tasks(_certify, (system, source), tasks, stage=stage)
        except _Unproved:
            return None
        for batch, found in zip(batches, proved, strict=True):
            certificates.update(zip(batch.tolist(), found, strict=True))
        keys = sorted((*key, index) for index, certificate in certificates.items() for key in certificate.keys)
        if len(keys) != count:
            return None
        # Intervals are disjoint if each ends before the next begins, however they came to be in this order.
        pending = np.unique([key[3] for a, b in pairwise(keys) if not a[2] < b[1] for key in (a, b)])
        if not pending.size:
            return [certificate.box for certificate in certificates.values() if certificate.box]
        bits = 4 * max(certificates[index].bits for index in pending.tolist())
    return None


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
    rng, n = random.Random(0), len(points)
    weights = acb_mat(2, n, [rng.randrange(2**30, 2**31) for _ in range(2 * n)])
    with runtime.precision(bits):
        centres = source.approximate(to_balls(points), bits)
        for column in np.flatnonzero(real):
            centres[:, column] = [acb(c.real) for c in centres[:, column]]
        boxes = zip(isolate(system, centres, bits // 2), real, strict=True)
        return [_certificate(box, weights, bool(is_real), bits) if box else None for box, is_real in boxes]


def _certificate(box: Box, weights: acb_mat, real: bool, bits: int) -> _Certificate:
    first, second = (weights * acb_mat(len(box.centre), 1, box.enclosure)).entries()
    if not real:
        return _Certificate([_interval(first.real + second.imag), _interval(first.real - second.imag)], None, bits)
    exact = RealBox(tuple(c.real.fmpq() for c in box.centre), tuple(r.fmpq() for r in box.radii))
    return _Certificate([_interval(first.real)], exact, bits)


def _interval(ball: arb) -> Interval:
    return float(ball.mid()), *endpoints(ball)
