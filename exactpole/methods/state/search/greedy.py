"""Starts that ask little of the inputs.

The smallest gains often leave eigenvectors all but parallel, in corners of the family that random starts miss. But
|K|^2 is a sum over the blocks, taken in any order, of what each adds at right angles to the eigenvectors before it.
So a start is built block by block, each adding little.
"""

from collections.abc import Sequence
from itertools import islice
from random import Random

from flint import arb, arb_mat

from exactpole import runtime
from exactpole.methods.state.search.chart import Chart

_ITERATIONS = 5


def greedy_start(chart: Chart, random: Random) -> list[arb] | None:
    """The coordinates of a member with a small gain, for a random order of the blocks; None if they got stuck."""
    family, n = chart.family, chart.states
    # All is transposed: X * free[k] is the part of X that is new, and X * gains[j] the parameter it already has.
    free = [arb_mat(n, n, 1) for _ in range(family.squares)]
    gains = [arb_mat(n, height) for height in chart.heights[family.squares :]]
    chosen: dict[int, list[arb]] = {}
    for b in random.sample(range(len(family.blocks)), len(family.blocks)):
        runtime.checkpoint()
        try:
            chosen[b], inverses, fresh, extra = _least_step(chart, b, free, gains, random)
        except (ZeroDivisionError, ValueError):
            return None
        free = [(P - inverse * X).mid() for P, inverse, X in zip(free, inverses, fresh, strict=True)]
        gains = [(K + inverses[k] * G).mid() for K, G, (_, k) in zip(gains, extra, family.gains, strict=True)]
    return [value for b in sorted(chosen) for value in chosen[b]]


def strongest_start(chart: Chart, point: arb_mat) -> arb_mat:
    """The point, with each eigenvector turned to where the inputs drive it most strongly, by inverse iteration.

    The blocks of a repeated pole stay as they are, or they would all turn the same way.
    """
    values, turned = iter(point.entries()), []
    factors = [block.factor for block in chart.family.blocks]
    for factor, size, G in zip(factors, chart.dimensions, chart.maps[1], strict=True):
        own, effort = arb_mat(size, 1, [*islice(values, size)]), (G.transpose() * G).mid()
        if factors.count(factor) == 1 and effort.trace() > 0:
            damped = effort + arb_mat(size, size, 1) * (effort.trace() / 2**30)
            for _ in range(_ITERATIONS):
                own = damped.solve(own, algorithm="approx")
        turned += (own * (size / (own.transpose() * own)[0, 0]).sqrt()).entries()
    return arb_mat(len(turned), 1, turned).mid()


def _least_step(
    chart: Chart, b: int, free: Sequence[arb_mat], gains: Sequence[arb_mat], random: Random
) -> tuple[list[arb], list[arb_mat], list[arb_mat], list[arb_mat]]:
    """Coordinates for one block, and the pseudo-inverses of its new parts, those parts, and its extra parameters."""
    family, size = chart.family, chart.dimensions[b]
    width, count = family.blocks[b].width, family.squares

    def parts(p: arb_mat) -> tuple[list[arb_mat], list[arb_mat]]:
        Z = [arb_mat(width, h, (maps[b] * p).entries()) for maps, h in zip(chart.maps, chart.heights, strict=True)]
        extra = [(G - Z[k] * K).mid() for G, K, (_, k) in zip(Z[count:], gains, family.gains, strict=True)]
        return [(X * P).mid() for X, P in zip(Z, free, strict=False)], extra

    images = [parts(arb_mat(size, 1, row)) for row in arb_mat(size, size, 1).tolist()]
    rows = (arb_mat([[x for matrix in image[side] for x in matrix.entries()] for image in images]) for side in (0, 1))
    reach, effort = (matrix * matrix.transpose() for matrix in rows)
    # Inverse iteration heads for the least effort per reach. For a block of several columns that ratio is only a guide.
    damped = effort + arb_mat(size, size, 1) * ((effort + reach).trace() / 2**60)
    p, steps = arb_mat(size, 1, [random.randint(-(2**16), 2**16) for _ in range(size)]), []
    for _ in range(_ITERATIONS):
        p = (p * (p.transpose() * p)[0, 0].rsqrt()).mid()
        fresh, extra = parts(p)
        try:
            inverses = [(X * X.transpose()).solve(X).transpose().mid() for X in fresh]
        except ZeroDivisionError:
            break
        added = [inverses[k] * G for G, (_, k) in zip(extra, family.gains, strict=True)]
        steps.append((arb(sum((K.transpose() * K).trace() for K in added)).mid(), p.entries(), inverses, fresh, extra))
        p = damped.solve(reach * p, algorithm="approx")
    return min(steps, key=lambda step: step[0])[1:]
