"""Newton's method on polynomial equations, however many, in rounded numbers. This only proposes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.number_kinds import Arithmetic, Array, Scalar

FAR = 2.0**48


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


class Newton:
    """Steps of least length towards a solution of equations whose coefficients are of size 1."""

    def __init__(self, equations: Sequence[fmpq_mpoly], n: int, numbers: Arithmetic) -> None:
        self.numbers, self.equations = numbers, PolynomialMap(equations, n, numbers)
        self.small = numbers.scalar(power_of_two(-min(numbers.bits - 10, 60)))
        self.work = 150 + n * n * len(equations) // 20 + 2 * n * len(equations) + sum(map(len, equations))  # of a step
        self._identity = numbers.identity(len(equations))
        self._ridge = numbers.scalar(power_of_two(-numbers.bits + 4))

    def square(self, vector: Array) -> Scalar:
        return self.numbers.dot(vector, vector)

    def right_inverse(self, gradients: Array, damping: Scalar = 0) -> Array:
        numbers = self.numbers
        gram = numbers.product(gradients.transpose(), gradients) + self._identity * (damping + self._ridge)
        return numbers.product(gradients, numbers.inverse(numbers.trim(gram)))

    def is_met(self, x: Array, residual: Scalar) -> bool:
        return bool(residual < (self.small * (1 + self.square(x))) ** 2)

    def exact(self, x: Array) -> list[fmpq]:
        return [self.numbers.exact(value) for value in self.numbers.values(x)]

    def solve(self, start: Sequence[fmpq], steps: int, downhill: bool = True) -> tuple[list[fmpq], bool]:
        """Where the steps end, and whether that is a solution.

        `downhill`, they are Levenberg and Marquardt's, which lower the residual and so find a solution near the start.
        Otherwise each is only cut to the length of the point. Such steps do not depend on how the equations are
        combined, and do not settle in shallow valleys.
        """
        numbers = self.numbers
        x, damping = numbers.vector(start), numbers.scalar(fmpq(1, 4) if downhill else 0)
        values, gradients = self.equations(x), self.equations.gradients(x)
        with suppress(ZeroDivisionError):
            for _ in range(steps):
                runtime.spend(self.work)
                if self.is_met(x, residual := self.square(values)):
                    return self.exact(x), True
                step = numbers.product(self.right_inverse(gradients, damping * residual), values)
                if not downhill and (excess := self.square(step) / (1 + self.square(x))) > 1:
                    step = step / numbers.sqrt(excess)
                trial = numbers.trim(x - step)
                found = self.equations(trial) if self.square(trial) < FAR else None
                if found is not None and (not downhill or self.square(found) < residual):
                    x, values, gradients, damping = trial, found, self.equations.gradients(trial), damping / 4
                elif not downhill or (damping := damping * 8) * residual > 2**12:
                    break
        return self.exact(x), False
