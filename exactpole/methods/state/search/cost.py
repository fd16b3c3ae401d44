"""Varga's costs (12), (15) and the periodic one, and their gradients, in the coordinates of a chart.

All three are J = weight * S + (1 - weight) * N, where S is half the sum of |X|^2 + |X^-1|^2 over the eigenvector
matrices, and N half the sum of |K|^2 over the gains K = G X^-1.

Scaling the columns of one Jordan block by t changes no gain, and turns its share of 2 S into t^2 a + b / t^2. So S is
taken at the best scale, where that share is 2 sqrt(a b). The search then has no scales to find, and its gradient is
Varga's at the scaled X. His adjoint Sylvester equation (14) appears here as the transpose of the chart's linear map.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import add

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.number_kinds import Arithmetic, Array, Scalar
from exactpole.methods.state.search.chart import Chart
from exactpole.real.descent import Sample

# Below this, in the family's unit, a gain is as good as zero. It keeps the logarithm finite.
_NEGLIGIBLE = fmpq(1, 2**100)
# The cost without a weight stops rewarding smaller gains about here, where B K is small beside A.
_SMALL = fmpq(1, 2**10)


@dataclass
class Evaluation(Sample):
    """The logarithm of the cost at a point, with what its gradient needs. The matrices are transposed."""

    sensitivity: Scalar
    effort: Scalar
    squares: list[Array]
    parameters: list[Array]
    inverses: list[Array]
    gains: list[Array]
    scales: list[Scalar]


class Cost:
    """log J for a `weight`, or with None log(S sqrt(N)), which is small for a gain that is both robust and small."""

    def __init__(self, chart: Chart, arithmetic: Arithmetic, weight: fmpq | None) -> None:
        self.arithmetic, self._family, self._groups = arithmetic, chart.family, chart.groups
        self._maps = [arithmetic.block_map(*pair) for pair in zip(chart.maps, chart.heights, strict=True)]
        self._floor = arithmetic.scalar(_SMALL if weight is None else _NEGLIGIBLE)
        self._shares = None
        if weight is not None:
            # The chart's gains are in the family's unit. A common factor keeps the shares within the range of floats.
            total = weight + (1 - weight) * chart.family.unit
            self._shares = arithmetic.scalar(weight / total), arithmetic.scalar(1 - weight / total)

    def __call__(self, point: Array) -> Evaluation | None:
        """The cost at a point, or None where an eigenvector matrix is singular."""
        runtime.checkpoint()
        try:
            found = self._evaluate(point)
        except ZeroDivisionError:
            return None
        return found if self.arithmetic.is_finite(found.value) else None

    def _evaluate(self, point: Array) -> Evaluation:
        ar, count = self.arithmetic, self._family.squares
        matrices = [linear_map.apply(point) for linear_map in self._maps]
        squares, parameters = matrices[:count], matrices[count:]
        inverses = [ar.inverse(X) for X in squares]
        gains = [ar.product(inverses[k], G) for G, (_, k) in zip(parameters, self._family.gains, strict=True)]
        right, left = self._by_group(squares), self._by_group([inverse.transpose() for inverse in inverses])
        sensitivity = ar.trim(sum(ar.sqrt(a * b) for a, b in zip(right, left, strict=True)))
        scales = [ar.sqrt(b / a) for a, b in zip(right, left, strict=True)]
        effort = ar.trim(sum(sum(ar.row_squares(K.transpose())) for K in gains) / 2 + self._floor)
        if self._shares is None:
            value = ar.log(sensitivity) + ar.log(effort) / 2
        else:
            value = ar.log(self._shares[0] * sensitivity + self._shares[1] * effort)
        return Evaluation(point, ar.trim(value), sensitivity, effort, squares, parameters, inverses, gains, scales)

    def _by_group(self, matrices: list[Array]) -> list[Scalar]:
        """The sum of the squares in the rows of each Jordan block, over all the matrices."""
        rows = [sum(values) for values in zip(*map(self.arithmetic.row_squares, matrices), strict=True)]
        return [sum(rows[end - size : end]) for end, size in zip(accumulate(self._groups), self._groups, strict=True)]

    def gradient(self, at: Evaluation) -> Array:
        """The gradient of the logarithm of the cost."""
        terms = self._derivatives(at)
        parts = [own.adjoint(reduce(add, each)) for own, each in zip(self._maps, terms, strict=True) if each]
        return self.arithmetic.trim(reduce(add, parts))

    def _derivatives(self, at: Evaluation) -> list[list[Array]]:
        """The derivative by each of the family's matrices, as a list of terms."""
        ar = self.arithmetic
        if self._shares is None:
            by_sensitivity, by_effort = 1 / at.sensitivity, 1 / (2 * at.effort)
        else:
            total = self._shares[0] * at.sensitivity + self._shares[1] * at.effort
            by_sensitivity, by_effort = self._shares[0] / total, self._shares[1] / total
        terms: list[list[Array]] = [[] for _ in self._maps]
        if by_sensitivity != 0:
            scales = [scale for scale, size in zip(at.scales, self._groups, strict=True) for _ in range(size)]
            up, down = [by_sensitivity * t for t in scales], [by_sensitivity / t for t in scales]
            for k, (X, inverse) in enumerate(zip(at.squares, at.inverses, strict=True)):
                # Proposition 1, transposed: the derivative of (|X|^2 + |X^-1|^2) / 2 is X - X^-T X^-1 X^-T.
                Y = inverse.transpose()
                terms[k].append(ar.scale_rows(X, up) - ar.product(ar.product(Y, inverse), ar.scale_rows(Y, down)))
        if by_effort != 0:
            for j, (K, (_, k)) in enumerate(zip(at.gains, self._family.gains, strict=True)):
                # The derivatives of |K|^2 / 2 are K X^-T by G, and -K^T K X^-T by X.
                H = ar.product(at.inverses[k].transpose(), K) * by_effort
                terms[self._family.squares + j].append(H)
                terms[k].append(-ar.product(H, K.transpose()))
        return terms

    def natural_scaling(self, at: Evaluation) -> Array | None:
        """Gauss and Newton's inverse Hessian for the gain's norm: it measures a step by how far it moves the gains."""
        ar, size, count = self.arithmetic, len(self.arithmetic.values(at.point)), self._family.squares
        moves = []
        for j in range(size):
            runtime.checkpoint()
            unit = ar.vector([int(i == j) for i in range(size)])
            Z = [linear_map.apply(unit) for linear_map in self._maps]
            pairs = zip(Z[count:], at.gains, self._family.gains, strict=True)
            moves.append([ar.product(at.inverses[k], G - ar.product(Z[k], K)) for G, K, (_, k) in pairs])
        jacobian = ar.flatten(moves)
        # Some steps move no gain, such as those that scale an eigenvector, so the matrix needs a little damping.
        damping = sum(ar.row_squares(jacobian)) * ar.scalar(fmpq(1, 2 ** (ar.bits - 10)))
        try:
            return ar.inverse(
                (ar.product(jacobian, jacobian.transpose()) + ar.identity(size) * damping) * (1 / at.effort)
            )
        except ZeroDivisionError:
            return None
