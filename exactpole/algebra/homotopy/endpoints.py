"""From paths to a full list of approximate solutions of real equations, retracking those that fail or collide."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from exactpole import runtime
from exactpole.algebra.homotopy.arrays import Array
from exactpole.algebra.homotopy.square_systems import Homotopy
from exactpole.algebra.homotopy.tracker import CAREFUL, PRECISE, QUICK, at_start, resume, track

_CHUNK = 1 << 12


@dataclass(frozen=True)
class Proposal:
    """Approximate solutions, as columns: those that seem real, and one of each conjugate pair."""

    real: Array
    pairs: Array

    @property
    def count(self) -> int:
        return int(self.real.shape[1] + 2 * self.pairs.shape[1])


def propose(homotopy: Homotopy, starts: Array) -> Proposal:
    """As many distinct solutions as can be found, up to one for each start.

    A lost path costs nothing if the conjugate of its end is found, so the first pass can afford long steps. The
    careful pass starts over, since a path may have jumped, and high precision takes up where that one stopped.
    """
    ends = track(homotopy, starts, QUICK, "tracking paths")
    resolution = np.full(starts.shape[1], QUICK.resolution)
    proposal, doubtful = _survey(homotopy, ends, resolution)
    reached: dict[int, Array] = {}
    for care in (CAREFUL, PRECISE):
        fresh = np.ones(starts.shape[1], dtype=bool)
        while proposal.count < starts.shape[1] and (again := np.flatnonzero(doubtful & fresh)).size:
            # High precision is slow, and useless if an end is singular: so its rounds start small, and stop at a loss.
            if care is PRECISE:
                again = again[np.argsort(np.isfinite(ends[0, again]), kind="stable")][: 1 + 2 * (~fresh).sum()]
            places = np.column_stack([reached.get(k, at_start(starts[:, [k]])) for k in again.tolist()])
            ends[:, again], places = resume(homotopy, places, care, "retracking paths")
            reached.update(zip(again.tolist(), places.T, strict=True))
            fresh[again], resolution[again] = False, care.resolution
            proposal, doubtful = _survey(homotopy, ends, resolution)
            if care is PRECISE and not np.isfinite(ends[:, again]).all():
                break
    return proposal


def _survey(homotopy: Homotopy, ends: Array, resolution: Array) -> tuple[Proposal, Array]:
    """The distinct points among the ends and their conjugates, and which paths were lost or share an end."""
    with runtime.stage("matching the ends"):
        own, mirrored = first_equal(homotopy, ends, resolution)
        found, real = np.isfinite(ends).all(axis=0), own == mirrored
        first = found & (own == np.arange(len(own))) & (own <= mirrored)
        doubtful = ~found | (np.bincount(own)[own] > 1)
        return Proposal(ends[:, first & real].real + 0j, ends[:, first & ~real]), doubtful


def first_equal(homotopy: Homotopy, points: Array, resolution: Array) -> tuple[Array, Array]:
    """For each column and for its conjugate, the first that agrees with it to within the coarser of their resolutions.

    The conjugates count as further columns, after the points. They have the same keys, so only the points are sorted.
    """
    count, coarsest = points.shape[1], resolution.max(initial=0)
    keys = np.concatenate([_keys(homotopy, part) for part in np.array_split(points, count // _CHUNK + 1, axis=1)])
    order, labels = np.argsort(keys), np.arange(2 * count).reshape(2, count)
    keys = keys[order]
    for offset in range(count):
        near = np.flatnonzero(keys[offset:] - keys[: count - offset] < 4 * coarsest)
        if not near.size:
            break
        for part in np.array_split(near, near.size // _CHUNK + 1):
            a, b = order[part + offset], order[part]
            x, y = points.take(a, axis=1), points.take(b, axis=1)
            reach = homotopy.scale(x) * np.maximum(resolution[a], resolution[b])
            for flip, other in enumerate((y, y.conj())):
                same = (abs(x - other) < reach).all(axis=0)
                for side, (one, two) in product((0, 1), ((a, b), (b, a))):
                    np.minimum.at(labels[side], one[same], two[same] + count * (side ^ flip))
    return labels[0], labels[1]


def _keys(homotopy: Homotopy, points: Array) -> Array:
    """Numbers that differ by less than four times the resolution between points that agree, or are conjugate."""
    scale, angles = homotopy.scale(points), np.arange(1, len(points) + 1) ** 1.5
    parts = np.cos(angles) @ (points.real / scale + np.log(scale)), np.sin(angles) @ (points.imag / scale)
    return (parts[0] + abs(parts[1])) / len(points)
