"""Start systems for a full gain: Pieri homotopies against monodromy, on the same tracker and one core.

Both find the points of a generic linear section of a Grassmannian. The package uses monodromy; this is the measurement
behind that choice. Run: python benchmarks/pieri.py [--large]
"""

import sys
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
from harness import machine, measure, ratio, table

from exactpole.algebra.basics.polys import maximal_minors, ring
from exactpole.algebra.homotopy.endpoints import first_equal
from exactpole.algebra.homotopy.square_systems import Expansion, SectionHomotopy
from exactpole.algebra.homotopy.start_systems import start_section
from exactpole.algebra.homotopy.tracker import CAREFUL, QUICK, track
from exactpole.algebra.homotopy.varieties import Curves, Variety
from exactpole.model.forms import Gain


def by_monodromy(inputs, outputs):
    family = Variety((Curves.planes(Gain.full(inputs, outputs).rows),))
    _, points = start_section(family, Expansion(family.coordinates, family.dimension), np.random.default_rng(0))
    return points.shape[1]


def by_pieri(inputs, outputs):
    """Up the Schubert varieties, one more condition at a time."""
    height, rng = inputs + outputs, np.random.default_rng(0)
    shape = comb(height, outputs), inputs * outputs
    conditions = np.linalg.qr(rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).Q.T
    subsets = list(combinations(range(height), outputs))

    def cells(pivots):
        return [(j, i) for j, pivot in enumerate(pivots) for i in range(j + 1, pivot + 1)]

    @cache
    def solve(pivots):
        """Column j has a 1 in row j and unknowns down to its pivot. The paths start where a last entry is zero."""
        free = cells(pivots)
        n = len(free)
        if not n:
            return np.empty((0, 1), dtype=complex)
        lower = [j for j, pivot in enumerate(pivots) if pivot - 1 > (pivots[j - 1] if j else -1)]
        starts = np.hstack(
            [
                np.insert(solve((*pivots[:j], pivots[j] - 1, *pivots[j + 1 :])), free.index((j, pivots[j])), 0, axis=0)
                for j in lower
            ]
        )
        unknowns = dict(zip(free, ring(n).gens(), strict=True))
        matrix = [[unknowns.get((j, i), ring(n).constant(int(i == j))) for i in range(height)] for j in range(outputs)]
        special = np.vstack([conditions[: n - 1], np.identity(len(subsets))[subsets.index(pivots)]])
        homotopy = SectionHomotopy(Expansion(list(maximal_minors(matrix).values()), n), special, conditions[:n])
        ends = track(homotopy, starts, QUICK)
        if (lost := np.isnan(ends[0])).any():
            ends[:, lost] = track(homotopy, starts[:, lost], CAREFUL)
        ends = ends[:, np.isfinite(ends[0])]
        labels = first_equal(homotopy, ends, np.full(ends.shape[1], QUICK.resolution))[0]
        return ends[:, np.unique(labels)]

    return solve(tuple(range(inputs, height))).shape[1]


def rows(shapes):
    for shape in shapes:
        ours, theirs = (measure(way, *shape, env={"EXACTPOLE_WORKERS": "1"}) for way in (by_monodromy, by_pieri))
        yield ["{} x {}".format(*shape), ours.value, ours, theirs.value, theirs, ratio(ours, theirs)]


if __name__ == "__main__":
    print(machine(), "\n")
    header = ["Gain", "Points by monodromy", "Monodromy", "Points by Pieri", "Pieri", "Ratio"]
    table(header, rows([(3, 3), (2, 6), (3, 4)] + [(3, 5)] * ("--large" in sys.argv)))
