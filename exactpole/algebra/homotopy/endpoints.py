"""From paths to a full list of approximate solutions of real equations, retracking those that fail or collide."""

from dataclasses import dataclass

import numpy as np

from exactpole.algebra.homotopy.arrays import Array
from exactpole.algebra.homotopy.square_systems import Homotopy
from exactpole.algebra.homotopy.tracker import CAREFUL, PRECISE, QUICK, at_start, resume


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
    places = at_start(starts)
    ends = resume(homotopy, places, QUICK, "tracking paths")[0]
    resolution = np.full(starts.shape[1], QUICK.resolution)
    proposal, doubtful = _survey(homotopy, ends, resolution)
    for care in (CAREFUL, PRECISE):
        fresh = np.ones(starts.shape[1], dtype=bool)
        while proposal.count < starts.shape[1] and (again := np.flatnonzero(doubtful & fresh)).size:
            # High precision is slow, and useless if an end is singular: so its rounds start small, and stop at a loss.
            if care is PRECISE:
                again = again[np.argsort(np.isfinite(ends[0, again]), kind="stable")][: 1 + 2 * (~fresh).sum()]
            ends[:, again], places[:, again] = resume(homotopy, places[:, again], care, "retracking paths")
            fresh[again], resolution[again] = False, care.resolution
            proposal, doubtful = _survey(homotopy, ends, resolution)
            if care is PRECISE and not np.isfinite(ends[:, again]).all():
                break
    return proposal


def _survey(homotopy: Homotopy, ends: Array, resolution: Array) -> tuple[Proposal, Array]:
    """The distinct points among the ends and their conjugates, and which paths were lost or share an end."""
    found = np.flatnonzero(np.isfinite(ends).all(axis=0))
    count = len(found)
    points = np.concatenate([ends[:, found], ends[:, found].conj()], axis=1)
    labels = first_equal(points, homotopy.scale(points), np.tile(resolution[found], 2))
    own, mirrored = labels[:count], labels[count:]
    first = (own == np.arange(count)) & (own <= mirrored)
    real = own == mirrored
    doubtful = np.ones(ends.shape[1], dtype=bool)
    doubtful[found] = np.bincount(own, minlength=2 * count)[own] > 1
    return Proposal(ends[:, found[first & real]].real + 0j, ends[:, found[first & ~real]]), doubtful


def first_equal(points: Array, scale: Array, resolution: Array) -> Array:
    """For each column, the first column that agrees with it to within the coarser of their resolutions."""
    n, count = points.shape
    angles = np.arange(1, n + 1)[:, None] ** 1.5
    keys = (np.exp(1j * angles) * points / scale).real.mean(axis=0) + (np.cos(angles) * np.log(scale)).mean(axis=0)
    order, labels = np.argsort(keys, kind="stable"), np.arange(count)
    for offset in range(1, count):
        near = keys[order[offset:]] - keys[order[:-offset]] < 4 * resolution.max()
        if not near.any():
            break
        a, b = order[offset:][near], order[:-offset][near]
        same = (abs(points[:, a] - points[:, b]) / scale[:, a]).max(axis=0) < np.maximum(resolution[a], resolution[b])
        np.minimum.at(labels, np.maximum(a, b)[same], np.minimum(a, b)[same])
    return labels
