"""The quasi-Newton descent that all the robust designs share: BFGS, with a line search that never goes uphill."""

from collections import deque

from flint import fmpq

from exactpole.algebra.basics.number_kinds import Arithmetic, Array, Scalar
from exactpole.feedback.state.search.cost import Cost, Evaluation

# Past this many coordinates a full matrix of curvatures costs more than the cost itself.
_DENSE_LIMIT, _BRIEF_DENSE_LIMIT = 100, 32
_MEMORY = 20
_TRIALS = 24
_REFRESH = 20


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

    With `natural` the curvature is estimated afresh now and then, from the gains: where the eigenvectors are nearly
    dependent it changes faster than BFGS learns. A `brief` run keeps no full matrix past a few coordinates: that would
    take many steps to learn their scale, which the limited estimate takes afresh from each.
    """

    def __init__(self, cost: Cost, start: Evaluation, natural: bool = False, brief: bool = False) -> None:
        self.cost, self.at, self.settled = cost, start, False
        self._gradient = cost.gradient(start)
        self._hessian: _Dense | _Limited | None = None
        self._size = len(cost.arithmetic.values(start.point))
        self._dense = self._size <= (_BRIEF_DENSE_LIMIT if brief else _DENSE_LIMIT)
        self._natural = natural and self._dense

    def advance(self, steps: int, tolerance: fmpq) -> None:
        """Take at most so many steps; stop once several in a row lower the cost by less than a share `tolerance`."""
        ar, small = self.cost.arithmetic, 0
        least = ar.scalar(tolerance)
        for step in range(0 if self.settled else steps):
            if self._natural and step % max(_REFRESH, self._size // 2) == 0:
                matrix = self.cost.natural_scaling(self.at)
                self._hessian = None if matrix is None else _Dense(ar, matrix)
            before = self.at.value
            moved = self._step()
            if not moved and self._hessian is not None:
                self._hessian = None
                moved = self._step()
            small = small + 1 if before - self.at.value < least else 0
            self.settled = not moved or small >= 3
            if self.settled:
                return

    def _step(self) -> bool:
        ar, gradient = self.cost.arithmetic, self._gradient
        if not ar.dot(gradient, gradient) > 0:
            return False
        if self._hessian is None:
            direction = gradient * (-1 / (4 * ar.sqrt(ar.dot(gradient, gradient))))
        else:
            direction = -self._hessian.times(gradient)
        found = self._line_search(ar.trim(direction))
        if found is None:
            return False
        step, change = ar.trim(found[0].point - self.at.point), ar.trim(found[1] - gradient)
        self.at, self._gradient = found
        curvature = ar.dot(step, change)
        if curvature > 0:
            if self._hessian is None:
                self._hessian = _Dense(ar, ar.identity(self._size)) if self._dense else _Limited(ar)
            self._hessian.update(step, change, curvature)
        return True

    def _line_search(self, direction: Array) -> tuple[Evaluation, Array] | None:
        """A lower point and its gradient, which meet Wolfe's conditions unless the trials run out."""
        ar = self.cost.arithmetic
        slope = ar.dot(direction, self._gradient)
        if not slope < 0:
            return None
        low, high, length, best = ar.scalar(0), None, ar.scalar(1), None
        for _ in range(_TRIALS):
            trial = self.cost(ar.trim(self.at.point + direction * length))
            if trial is None or not trial.value - self.at.value < slope * length / 10000:
                if best is not None:
                    break
                high = length
            else:
                best = trial, self.cost.gradient(trial)
                if high is not None or ar.dot(direction, best[1]) * 10 > slope * 9:
                    break
                low = length
            length = ar.trim(low * 3 if high is None else high / 4)
        return best
