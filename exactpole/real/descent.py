"""BFGS with a weak Wolfe line search, which also descends on functions that have kinks (Lewis and Overton).

A kink looks to BFGS like a very large curvature, so it learns to step along the kink. The line search must then ask
only that the slope has risen, and not that it is small. All runs in rounded numbers, and proves nothing.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from flint import fmpq

from exactpole.algebra.basics.number_kinds import Arithmetic, Array, Scalar

# Past this many coordinates a full matrix of curvatures costs more than the cost itself.
_DENSE_LIMIT, _BRIEF_DENSE_LIMIT = 100, 32
_MEMORY = 20
TRIALS = 24
_REFRESH = 20
_SHORTEST, _LONGEST = 0.01, 1000
_FIRST = fmpq(1, 4)


@dataclass
class Sample:
    """A cost's value at a column. A subclass adds what the gradient needs."""

    point: Array
    value: Scalar


class Objective(Protocol):
    """A cost, which is None where it is not defined. Most trial points do not need its gradient."""

    arithmetic: Arithmetic

    def __call__(self, point: Array, /) -> Sample | None: ...

    def gradient(self, at: Any, /) -> Array: ...


class _Dense:
    """BFGS's estimate of the inverse Hessian."""

    def __init__(self, arithmetic: Arithmetic, matrix: Array) -> None:
        self._ar, self._matrix, self._scaled = arithmetic, matrix, False

    def times(self, vector: Array) -> Array:
        return self._ar.product(self._matrix, vector)

    def update(self, step: Array, change: Array, curvature: Scalar) -> None:
        ar = self._ar
        if not self._scaled:
            # The first guess has the right shape at best. The first step gives its size.
            self._scaled, stretch = True, ar.dot(change, self.times(change))
            self._matrix = self._matrix * (curvature / stretch) if stretch > 0 else self._matrix
        image = self.times(change) * (1 / curvature)
        half = ar.product(step * ((1 + ar.dot(change, image)) / (2 * curvature)) - image, step.transpose())
        self._matrix = ar.trim(self._matrix + half + half.transpose())


class _Limited:
    """The same estimate from the last few steps alone, by Nocedal's two loops."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._ar = arithmetic
        self._history: deque[tuple[Array, Array, Scalar]] = deque(maxlen=_MEMORY)

    def times(self, vector: Array) -> Array:
        ar, weights = self._ar, []
        for step, change, curvature in reversed(self._history):
            weights.append(ar.dot(step, vector) / curvature)
            vector = vector - change * weights[-1]
        _, change, curvature = self._history[-1]
        vector = vector * (curvature / ar.dot(change, change))
        for step, change, curvature in self._history:
            vector = vector + step * (weights.pop() - ar.dot(change, vector) / curvature)
        return ar.trim(vector)

    def update(self, step: Array, change: Array, curvature: Scalar) -> None:
        self._history.append((step, change, curvature))


class Descent:
    """One run from one start. It can be continued, so that only the most promising of several starts get far.

    The first trial is `first` away, and none is stretched at a cost below `enough`. A `scaling` gives the inverse
    Hessian afresh now and then, where it changes faster than BFGS learns. A `brief` run keeps no full matrix past a few
    coordinates: that would take many steps to learn their scale, which the limited estimate takes afresh from each.
    """

    def __init__(
        self,
        cost: Objective,
        start: Sample,
        scaling: Callable[[Any], Array | None] | None = None,
        brief: bool = False,
        first: fmpq = _FIRST,
        enough: int | None = None,
        trials: int = TRIALS,
    ) -> None:
        self.cost, self.settled, self._first, self._enough = cost, False, cost.arithmetic.scalar(first), enough
        self.at: Any = start
        self._trials = trials  # of one line search
        self.strained = False  # whether a line search has used up its trials
        self._gradient = cost.gradient(start)
        self._hessian: _Dense | _Limited | None = None
        self._size = len(cost.arithmetic.values(start.point))
        self._dense = self._size <= (_BRIEF_DENSE_LIMIT if brief else _DENSE_LIMIT)
        self._scaling = scaling if self._dense else None

    def advance(self, steps: int, tolerance: fmpq) -> None:
        """Take at most so many steps; stop once several in a row lower the cost by less than a share `tolerance`."""
        ar, small = self.cost.arithmetic, 0
        least = ar.scalar(tolerance)
        for step in range(0 if self.settled else steps):
            if self._scaling and step % max(_REFRESH, self._size // 2) == 0:
                matrix = self._scaling(self.at)
                self._hessian = None if matrix is None else _Dense(ar, matrix)
            before = self.at.value
            moved = self.step()
            small = small + 1 if before - self.at.value < least else 0
            self.settled = not moved or small >= 3
            if self.settled:
                return

    def step(self, least: Scalar = 0) -> bool:
        """Move to a lower point, if the slope promises a fall of more than `least` and one is found."""
        ar, gradient = self.cost.arithmetic, self._gradient
        if not ar.dot(gradient, gradient) > 0:
            return False
        if self._hessian is None:
            direction = gradient * (-self._first / ar.sqrt(ar.dot(gradient, gradient)))
        else:
            direction = -self._hessian.times(gradient)
        direction = ar.trim(direction)
        slope = ar.dot(direction, gradient)
        if abs(slope) < least:
            return False
        found = self._line_search(direction, slope) if slope < 0 else None
        if found is None:
            was_learnt, self._hessian = self._hessian is not None, None
            return was_learnt and self.step(least)
        step, change = ar.trim(found[0].point - self.at.point), ar.trim(found[1] - gradient)
        self.at, self._gradient = found
        curvature = ar.dot(step, change)
        if curvature > 0:
            if self._hessian is None:
                self._hessian = _Dense(ar, ar.identity(self._size)) if self._dense else _Limited(ar)
            self._hessian.update(step, change, curvature)
        return True

    def _line_search(self, direction: Array, slope: Scalar) -> tuple[Sample, Array] | None:
        """A lower point and its gradient. The slope has risen there, unless the trials or the cost's domain end."""
        ar = self.cost.arithmetic
        low, high, length, best, is_last = ar.scalar(0), None, ar.scalar(1), None, False
        for _ in range(self._trials):
            trial = self.cost(ar.trim(self.at.point + direction * length))
            if trial is None or not trial.value - self.at.value < slope * length / 10000:
                high, is_last = length, trial is None
            else:
                best, low = (trial, self.cost.gradient(trial)), length
                is_last |= length > _LONGEST or (self._enough is not None and trial.value < self._enough)
                if ar.dot(direction, best[1]) * 10 > slope * 9:
                    break
            # An estimate that leads far outside the domain is worse than none.
            if is_last and (best or (self._hessian and length < _SHORTEST)):
                break
            length = ar.trim(low * 3 if high is None else high / 4 if best is None else (low + high) / 2)
        else:
            self.strained = True
        return best
