"""Moving on the solutions of polynomial equations, in rounded numbers. This only proposes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.number_kinds import Arithmetic, Array
from exactpole.real.descent import Descent, Sample
from exactpole.real.newton import FAR, Newton, PolynomialMap

_PROJECTION_STEPS, _CHORD_STEPS = 80, 12
_GROWTH = 256
# Ill-conditioned equations leave noise in the cost, of up to one part in this many. No step can be judged in it.
_NOISE = 2**24


class Manifold:
    """A cost on the solutions of `equations`, whose coefficients are of size 1, as the points of interest should be."""

    def __init__(self, equations: Sequence[fmpq_mpoly], cost: fmpq_mpoly, n: int, numbers: Arithmetic) -> None:
        self.arithmetic, self._cost = numbers, PolynomialMap([cost], n, numbers)
        self._newton = Newton(equations or [cost * 0], n, numbers)
        self._inverse: Array = None  # of the equations' Jacobian, where the last gradient was taken

    def project(self, start: Sequence[fmpq]) -> list[fmpq] | None:
        """A solution near the start."""
        x, is_met = self._newton.solve(start, _PROJECTION_STEPS)
        return x if is_met else None

    def descend(self, start: Sequence[fmpq], steps: int) -> list[fmpq]:
        """From a solution towards a local minimum. One that seems to lie at infinity is not followed far."""
        at = self._sample(self.arithmetic.vector(start))
        farthest = _GROWTH**2 * (1 + self._newton.square(at.point))
        with suppress(ZeroDivisionError):
            run = Descent(self, at)
            for _ in range(steps):
                if self._newton.square(at.point) > farthest or not run.step(self._newton.small * abs(at.value)):
                    break
                at, fall = run.at, at.value - run.at.value
                if run.strained and fall < abs(at.value) / _NOISE:
                    break
        return self._newton.exact(at.point)

    def _sample(self, x: Array) -> Sample:
        return Sample(x, self.arithmetic.values(self._cost(x))[0])

    def __call__(self, x: Array) -> Sample | None:
        """The cost back on the manifold, by Newton's steps that keep one right inverse for as long as it serves."""
        runtime.spend(self._newton.work)
        numbers, newton, inverse, before = self.arithmetic, self._newton, self._inverse, None
        for _ in range(_CHORD_STEPS):
            if not newton.square(x) < FAR:
                break
            if newton.is_met(x, residual := newton.square(values := newton.equations(x))):
                return self._sample(x)
            if before is not None and not 2 * residual < before:
                break
            if before is not None and 4096 * residual > before:
                inverse = newton.right_inverse(newton.equations.gradients(x))
            x, before = numbers.trim(x - numbers.product(inverse, values)), residual
        return None

    def gradient(self, at: Sample) -> Array:
        """The part of the cost's gradient that is tangent."""
        numbers, gradients = self.arithmetic, self._newton.equations.gradients(at.point)
        slope, self._inverse = self._cost.gradients(at.point), self._newton.right_inverse(gradients)
        return numbers.trim(slope - numbers.product(self._inverse, numbers.product(gradients.transpose(), slope)))
