"""Moving on the solutions of polynomial equations, in rounded numbers. This only proposes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.number_kinds import Arithmetic, Array, Scalar

_PROJECTION_STEPS, _CHORD_STEPS, _HALVINGS = 80, 12, 24
_FAR = 2.0**48


class PolynomialMap:
    """Polynomials and their derivatives as matrices times monomials. Each monomial costs one product."""

    def __init__(self, polys: Sequence[fmpq_mpoly], n: int, numbers: Arithmetic) -> None:
        self._numbers, self._places = numbers, {(0,) * n: 0}
        self._steps: list[tuple[int, int]] = []
        self._values = self._block(polys)
        self._slopes = [self._block([p.derivative(j) for p in polys]) for j in range(n)]

    def _place(self, monomial: tuple[int, ...]) -> int:
        if monomial not in self._places:
            j = max(j for j, exponent in enumerate(monomial) if exponent)
            self._steps.append((self._place((*monomial[:j], monomial[j] - 1, *monomial[j + 1 :])), j))
            self._places[monomial] = len(self._steps)
        return self._places[monomial]

    def _block(self, polys: Sequence[fmpq_mpoly]) -> tuple[list[int], Array]:
        rows = [{self._place(tuple(map(int, m))): c for m, c in p.terms()} for p in polys]
        places = sorted({place for row in rows for place in row}) or [0]
        return places, self._numbers.matrix(len(rows), len(places), [row.get(k, 0) for row in rows for k in places])

    def _times(self, x: Array, blocks: Sequence[tuple[list[int], Array]]) -> list[Array]:
        numbers, values, monomials = self._numbers, self._numbers.values(x), [self._numbers.scalar(1)]
        for parent, j in self._steps:
            monomials.append(monomials[parent] * values[j])
        return [numbers.product(matrix, numbers.vector([monomials[k] for k in places])) for places, matrix in blocks]

    def __call__(self, x: Array) -> Array:
        return self._times(x, [self._values])[0]

    def gradients(self, x: Array) -> Array:
        """One column for each polynomial."""
        return self._numbers.flatten([[column] for column in self._times(x, self._slopes)])


class Manifold:
    """The solutions of `equations`, whose coefficients are of size 1, as the points of interest should be."""

    def __init__(self, equations: Sequence[fmpq_mpoly], cost: fmpq_mpoly, n: int, numbers: Arithmetic) -> None:
        self._numbers, self._n = numbers, n
        self._equations = PolynomialMap(equations or [cost * 0], n, numbers)
        self._cost = PolynomialMap([cost], n, numbers)
        self._identity = numbers.identity(max(1, len(equations)))
        self._small = numbers.scalar(power_of_two(-min(numbers.bits - 10, 60)))
        self._ridge = numbers.scalar(power_of_two(-numbers.bits + 4))

    def _square(self, vector: Array) -> Scalar:
        return self._numbers.dot(vector, vector)

    def _inverse(self, matrix: Array, damping: Scalar = 0) -> Array:
        return self._numbers.inverse(self._numbers.trim(matrix + self._identity * (damping + self._ridge)))

    def _right_inverse(self, gradients: Array, damping: Scalar = 0) -> Array:
        product = self._numbers.product
        return product(gradients, self._inverse(product(gradients.transpose(), gradients), damping))

    def _is_met(self, x: Array, residual: Scalar) -> bool:
        return bool(residual < (self._small * (1 + self._square(x))) ** 2)

    def project(self, start: Sequence[fmpq]) -> list[fmpq] | None:
        """A solution near the start, by Levenberg and Marquardt's steps of least length."""
        numbers = self._numbers
        x, damping = numbers.vector(start), numbers.scalar(fmpq(1, 4))
        values, gradients = self._equations(x), self._equations.gradients(x)
        with suppress(ZeroDivisionError):
            for _ in range(_PROJECTION_STEPS):
                runtime.checkpoint()
                if self._is_met(x, residual := self._square(values)):
                    return self._exact(x)
                trial = numbers.trim(x - numbers.product(self._right_inverse(gradients, damping * residual), values))
                if self._square(trial) < _FAR and self._square(found := self._equations(trial)) < residual:
                    x, values, gradients, damping = trial, found, self._equations.gradients(trial), damping / 4
                elif (damping := damping * 8) * residual > 2**12:
                    break
        return None

    def _retracted(self, x: Array, inverse: Array) -> Array | None:
        """Back on the manifold, by Newton's steps that keep one right inverse for as long as it serves."""
        numbers, before = self._numbers, None
        for _ in range(_CHORD_STEPS):
            if not self._square(x) < _FAR:
                break
            if self._is_met(x, residual := self._square(values := self._equations(x))):
                return x
            if before is not None and not 2 * residual < before:
                break
            if before is not None and 4096 * residual > before:
                inverse = self._right_inverse(self._equations.gradients(x))
            x, before = numbers.trim(x - numbers.product(inverse, values)), residual
        return None

    def _value(self, x: Array) -> Scalar:
        return self._numbers.values(self._cost(x))[0]

    def descend(self, start: Sequence[fmpq], steps: int) -> list[fmpq]:
        """From a solution towards a local minimum, along tangents, with BFGS on the Lagrangian."""
        numbers, product = self._numbers, self._numbers.product
        x, H, stretch = numbers.vector(start), numbers.identity(self._n) / 2, numbers.scalar(1)
        value, slope, gradients = self._value(x), self._cost.gradients(x), self._equations.gradients(x)
        with suppress(ZeroDivisionError):
            for _ in range(steps):
                runtime.checkpoint()
                bent = product(H, gradients)
                weights = product(self._inverse(product(gradients.transpose(), bent)), product(bent.transpose(), slope))
                tangent = numbers.trim(slope - product(gradients, weights))
                direction = -product(H, tangent)
                fall, inverse = -numbers.dot(direction, tangent), self._right_inverse(gradients)
                if not fall > self._small * abs(value):
                    break
                reach = numbers.sqrt((1 + self._square(x)) / self._square(direction)) / 2
                stretch = min(numbers.trim(4 * stretch), numbers.scalar(1), numbers.trim(reach))
                for _ in range(_HALVINGS):
                    moved = self._retracted(numbers.trim(x + direction * stretch), inverse)
                    if moved is not None and (lower := self._value(moved)) < value - fall * stretch / 64:
                        break
                    stretch = numbers.trim(stretch / 3)
                else:
                    break
                slope, gradients = self._cost.gradients(moved), self._equations.gradients(moved)
                H = self._updated(
                    H, numbers.trim(moved - x), numbers.trim(slope - product(gradients, weights) - tangent)
                )
                x, value = moved, lower
        return self._exact(x)

    def _updated(self, H: Array, moved: Array, change: Array) -> Array:
        numbers = self._numbers
        if not (curvature := numbers.dot(moved, change)) > self._square(moved) / 2**24:
            return H * 2 if curvature <= 0 else H
        image = numbers.product(H, change) / curvature
        half: Any = moved * ((1 + numbers.dot(change, image)) / (2 * curvature)) - image
        half = numbers.product(half, moved.transpose())
        return numbers.trim(H + half + half.transpose())

    def _exact(self, x: Array) -> list[fmpq]:
        return [self._numbers.exact(value) for value in self._numbers.values(x)]
