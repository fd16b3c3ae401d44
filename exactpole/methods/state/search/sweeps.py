"""A descent on the poles' conditioning that moves one block at a time, as Kautsky, Nichols and Van Dooren do.

A block changes X^-1 by a matrix of low rank, so a sweep over all blocks costs about two steps of BFGS, and goes as far
as six. With the scales t of the Jordan blocks held at their values, twice the conditioning S is at most

    sum of t |x|^2 + |y|^2 / t,

for the eigenvectors x and their duals y, and equal to it at the start. Each block takes a step of Gauss and Newton that
lowers this bound, and so a sweep lowers S. All matrices are transposed, as in `cost`.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from exactpole import runtime
from exactpole.algebra.basics.number_kinds import Dyadic
from exactpole.algebra.basics.typed import summed
from exactpole.methods.state.search.chart import Chart
from exactpole.methods.state.search.cost import Cost, Evaluation

_HALVINGS = 4
_LEAST_FALL = fmpq(1, 16)
# A sweep multiplies X^-1 by so many vectors for each state. Past that, BFGS is quicker.
_MOST_VECTORS = 16


class _Block(NamedTuple):
    """For each row of a block, the map from the coordinates to that row of X, and its Gram matrix."""

    rows: range
    maps: list[arb_mat]
    grams: list[arb_mat]


def suits(chart: Chart) -> bool:
    """Whether the family has small blocks."""
    vectors = sum(block.width * size for block, size in zip(chart.family.blocks, chart.dimensions, strict=True))
    return vectors <= _MOST_VECTORS * chart.states


def descend(chart: Chart, point: arb_mat) -> arb_mat:
    """A few sweeps from a point, and fewer if one gains little."""
    blocks, cost = _blocks(chart), Cost(chart, Dyadic(), fmpq(1))
    at = cost(point)
    if at is None:
        return point
    for _ in range(max(2, min(6, 180 // chart.states))):
        before, after = at, cost(_sweep(blocks, chart.groups, at))
        if after is not None and after.value < at.value:
            at = after
        if not before.value - at.value > _LEAST_FALL:
            break
    return at.point


def _blocks(chart: Chart) -> list[_Block]:
    n, blocks = chart.heights[0], []
    ends = pairwise([0, *accumulate(block.width for block in chart.family.blocks)])
    for (start, stop), matrix in zip(ends, chart.maps[0], strict=True):
        X = (matrix * 1).mid().tolist()
        maps = [arb_mat(X[k * n : (k + 1) * n]) for k in range(stop - start)]
        blocks.append(_Block(range(start, stop), maps, [x.transpose() * x for x in maps]))
    return blocks


def _sweep(blocks: list[_Block], groups: list[int], at: Evaluation) -> arb_mat:
    """The point after one step in each block. The rows of `residual` are the y, each times its weight in the bound."""
    scales = [t for t, size in zip(at.scales, groups, strict=True) for _ in range(size)]
    weights = [t.rsqrt().mid() for t in scales]
    residual = Dyadic().scale_rows(at.inverses[0].transpose(), weights)
    point, first = at.point.entries(), 0
    for block in blocks:
        runtime.checkpoint()
        size = block.maps[0].ncols()
        own = arb_mat(size, 1, point[first : first + size])
        lengths = summed([gram * scales[i] for i, gram in zip(block.rows, block.grams, strict=True)])
        own, residual = _step(block, own, lengths.mid(), residual, weights)
        point[first : first + size], first = own.entries(), first + size
    return arb_mat(len(point), 1, point)


def _step(
    block: _Block, own: arb_mat, lengths: arb_mat, residual: arb_mat, weights: list[arb]
) -> tuple[arb_mat, arb_mat]:
    """New coordinates of one block, and the residual there by Woodbury's formula. `lengths` is the form of its x."""
    width, columns = len(block.rows), range(residual.ncols())
    duals = arb_mat([[residual[i, j] / weights[i] for j in columns] for i in block.rows]).mid()
    gram, pull = duals * duals.transpose(), (residual * duals.transpose()).mid()
    images = [(residual * linear_map).mid() for linear_map in block.maps]
    curvature, slope, unit = lengths, -lengths * own, arb_mat(width, width, 1)
    for k, (image, pick) in enumerate(zip(images, unit.tolist(), strict=True)):
        curvature += image.transpose() * summed([other * gram[k, j] for j, other in enumerate(images)])
        slope += image.transpose() * (pull * arb_mat(width, 1, pick))
    try:
        step = curvature.mid().solve(slope.mid(), algorithm="approx")
        for _ in range(_HALVINGS):
            moves = arb_mat([(image * step).entries() for image in images])
            pivot = unit + arb_mat([[moves[k, i] / weights[i] for i in block.rows] for k in range(width)])
            moves = pivot.mid().solve(moves.mid(), algorithm="approx")
            change = (moves * (moves.transpose() * gram - 2 * pull)).trace()
            if (change + (step.transpose() * lengths * (step + 2 * own))[0, 0]).mid() < 0:
                return (own + step).mid(), (residual - moves.transpose() * duals).mid()
            step /= 2
    except ZeroDivisionError:
        pass
    return own, residual
