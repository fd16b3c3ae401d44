"""BFGS with a weak Wolfe line search, which also descends on functions that have kinks (Lewis and Overton).

A kink looks to BFGS like a very large curvature, so it learns to step along the kink. The line search must then ask
only that the slope has risen, and not that it is small. All runs on the midpoints of balls, and proves nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flint import arb, arb_mat

_HALVINGS, _DOUBLINGS = 30, 10


@dataclass(frozen=True)
class Sample:
    """A function's value at a column, and a way to get its gradient there, which most trial points do not need."""

    point: arb_mat
    value: arb
    gradient: Callable[[], arb_mat]


def descend(function: Callable[[arb_mat], Sample], start: Sample, step: arb, enough: arb) -> Iterator[Sample]:
    """Ever lower points, until none is found. The first trial is `step` away; none is stretched below `enough`."""
    at, gradient, n = start, start.gradient(), start.point.nrows()
    inverse, scaled = arb_mat(n, n, 1) * (step * _dot(gradient, gradient).rsqrt()).mid(), False
    while found := _line_search(function, at, gradient, -(inverse * gradient).mid(), enough):
        moved, change = (found[0].point - at.point).mid(), (found[1] - gradient).mid()
        at, gradient = found
        yield at
        if (curvature := _dot(moved, change)) > 0:
            if not scaled:
                inverse, scaled = arb_mat(n, n, 1) * (curvature / _dot(change, change)), True
            image = inverse * change / curvature
            half = (moved * ((1 + _dot(change, image)) / (2 * curvature)) - image) * moved.transpose()
            inverse = (inverse + half + half.transpose()).mid()


def _line_search(
    function: Callable[[arb_mat], Sample], at: Sample, gradient: arb_mat, direction: arb_mat, enough: arb
) -> tuple[Sample, arb_mat] | None:
    """A lower point with its gradient, at which the slope has risen by half unless the trials run out."""
    slope = _dot(direction, gradient)
    if not (slope.is_finite() and slope < 0):
        return None
    low, high, length, best = arb(0), None, arb(1), None
    for _ in range(_HALVINGS):
        trial = function((at.point + direction * length).mid())
        if trial.value - at.value < slope * length / 10000:
            best, low = (trial, trial.gradient()), length
            if trial.value < enough or length > 2**_DOUBLINGS or not 2 * _dot(direction, best[1]) < slope:
                break
        else:
            high = length
        length = 2 * low if high is None else (low + high) / 2
    return best


def _dot(left: arb_mat, right: arb_mat) -> arb:
    return (left.transpose() * right)[0, 0].mid()
