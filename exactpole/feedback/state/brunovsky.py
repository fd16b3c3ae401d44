"""A controllable pair as chains of integrators, after a change of states and inputs (Brunovsky's form).

The Sylvester equation of the chains holds nothing but the poles, so its solutions are short, and the plant's own
numbers enter the gain only once. Solving it for the plant itself gives gains that are several times longer.

With q_j the row that picks the last vector of the chain b_j, A b_j, ... from a basis of such chains, the new states
are q_j A^k x, and the new inputs q_j A^length x + q_j A^(length - 1) B u.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.errors import Undecided
from exactpole.feedback.state.search.chart import PrecisionLost
from exactpole.runtime.pickling import ByArguments

# From about this many bits in the rows q_j, they and the gain are kept in balls until the fractions are asked for.
_LONG_BITS = 8000


class Brunovsky(ByArguments):
    """The form of a pair with independent inputs, whose chains have these lengths. The lowest powers come first.

    `is_long` sets the scale of the chains' states, so a stored gain keeps the one that it was made with.
    """

    def __init__(self, A: fmpq_mat, B: fmpq_mat, lengths: Sequence[int], is_long: bool | None = None) -> None:
        self.A, self.B, self.lengths, self._ends = A, B, lengths, list(accumulate(lengths))
        self._A, self._scale = A.numer_denom()
        bits = max(x.bit_length() for x in self._A.entries()) + 8
        # Balls cannot prove a zero. Where the lengths differ by at most one, those of `_effect` hold by construction.
        pays = A.nrows() * max(lengths) * bits > _LONG_BITS and max(lengths) - min(lengths) <= 1
        self.is_long = pays if is_long is None else is_long
        self._best: tuple[int, arb_mat, arb_mat] | None = None

    def _chains(self, A: Any, B: Any) -> tuple[list[Any], Any]:
        """B, A B, ..., and the basis of the chains' vectors as rows, in the arithmetic of A and B."""
        levels = _powers(B.transpose(), A.transpose(), max(self.lengths))
        return [level.transpose() for level in levels], self._by_chain(levels)

    def _by_chain(self, levels: Sequence[Any]) -> Any:
        rows = [level.tolist() for level in levels]
        return type(levels[0])([rows[k][j] for j, length in enumerate(self.lengths) for k in range(length)])

    def _effect(self, products: Sequence[Any], may_vanish: Callable[[Any], bool]) -> list[list[Any]]:
        """Row j of the products q A^k B for the last k of its chain, once those before it are seen to be zero."""
        rows = [product.tolist() for product in products]
        if not all(
            may_vanish(x) for j, length in enumerate(self.lengths) for k in range(length - 1) for x in rows[k][j]
        ):
            raise Undecided("The chains of integrators failed their check. Please report this fault.")
        return [rows[length - 1][j] for j, length in enumerate(self.lengths)]

    @cached_property
    def _exact(self) -> tuple[fmpz_mat, fmpq_mat]:
        """A common multiple of the rows q_j, and the inverse of their effect on the new inputs."""
        # All is done in integers, as a gcd of such long numbers for each entry would cost more than the rest.
        inputs, below = self.B.numer_denom()
        levels, basis = self._chains(self._A, inputs)
        q = fmpq_mat(basis).solve(self.pair()[1] * self._units).numer_denom()[0].transpose()
        products = [fmpq_mat(q * level) / (below * self._scale**k) for k, level in enumerate(levels)]
        return q, fmpq_mat(self._effect(products, lambda x: x == 0)).inv()

    @cached_property
    def _units(self) -> fmpq_mat:
        """The scale of each chain's states, which any choice serves. This one undoes that of the integer basis."""
        m = len(self.lengths)
        units = [self._scale ** (length - min(self.lengths)) if self.is_long else 1 for length in self.lengths]
        return fmpq_mat(m, m, [units[i] * (i == j) for i in range(m) for j in range(m)])

    def _in_balls(self) -> tuple[arb_mat, arb_mat]:
        """As `_exact`, but for a common factor, which changes no gain. Raises ZeroDivisionError at too few bits."""
        if not self.is_long:
            return arb_mat(self._exact[0]) * arb(1), arb_mat(self._exact[1])
        if self._best is None or self._best[0] < ctx.prec:
            levels, basis = self._chains(arb_mat(self.A), arb_mat(self.B))
            q = basis.solve(arb_mat(self.pair()[1])).transpose()
            effect = arb_mat(self._effect([q * level for level in levels], lambda x: x.contains(0)))
            self._best = ctx.prec, q, effect.inv()
        return self._best[1:]

    def pair(self) -> tuple[fmpq_mat, fmpq_mat]:
        """A and B of the chains."""
        n = self._ends[-1]
        A = fmpq_mat(n, n, [int(j == i + 1 and j not in self._ends) for i in range(n) for j in range(n)])
        return A, linear.submatrix(linear.identity(n), None, [end - 1 for end in self._ends])

    def solutions(self, factor: fmpq_poly, size: int) -> list[fmpq_mat]:
        """A basis of the [X^T, G^T] that solve the chains' equation for the companion matrix of factor^size.

        The columns (1, s, ..., s^(length - 1); -s^length), one in each chain, solve it for every s.
        """
        modulus, n, m = factor**size, self._ends[-1], len(self.lengths)
        width, powers = modulus.degree(), [fmpq_poly([1])]
        for _ in range(max(self.lengths) + width):
            powers.append(powers[-1].left_shift(1) % modulus)
        basis = []
        for shift in range(width):
            runtime.checkpoint()
            for j, (end, length) in enumerate(zip(self._ends, self.lengths, strict=True)):
                z = fmpq_mat(width, n + m)
                for k, power in enumerate(powers[shift : shift + length + 1]):
                    for row, c in enumerate(power.coeffs()):
                        z[row, end - length + k if k < length else n + j] = c if k < length else -c
                basis.append(z)
        return basis

    def view(self) -> tuple[arb_mat, arb_mat]:
        """The maps from a column [z; g] of the chains to the plant's own state, and to its input, in balls."""
        n, m = self._ends[-1], len(self.lengths)
        one = linear.identity(n + m)
        try:
            q, release = self._in_balls()
            levels = _powers(q, arb_mat(self.A), max(self.lengths) + 1)
            states = self._by_chain(levels).solve(arb_mat(linear.submatrix(one, range(n))))
        except ZeroDivisionError:
            raise PrecisionLost from None
        drift = arb_mat([levels[length].tolist()[j] for j, length in enumerate(self.lengths)]) * states
        return states, release * (drift + arb_mat(linear.submatrix(one, range(n, n + m))))

    def _horner(self, K: Any, one: Any, q: Any, A: Any, scale: Any) -> Any:
        """The new inputs under the chains' gain K / one, times one scale^top, for the plant's matrix A / scale."""
        total, m, top = q * 0, len(self.lengths), max(self.lengths)
        for k in range(top, -1, -1):
            runtime.checkpoint()
            term = type(q)(m, m)
            for j, (end, length) in enumerate(zip(self._ends, self.lengths, strict=True)):
                for i in range(m) if k <= length else ():
                    term[i, j] = K[i, end - length + k] if k < length else one * (i == j)
            total = total * A + term * scale ** (top - k) * q
        return total

    def gain(self, K: fmpq_mat, inputs: fmpq_mat) -> fmpq_mat:
        """`inputs` times the gain whose closed loop is similar to that of the chains under K."""
        (weights, below), (q, inverse) = K.numer_denom(), self._exact
        release, under = (inputs * inverse).numer_denom()
        total = self._horner(weights, below, q, self._A, self._scale)
        return fmpq_mat(release * total) / (below * under * self._scale ** max(self.lengths))

    def gain_in_balls(self, K: arb_mat, inputs: fmpq_mat) -> arb_mat:
        """The same at the working precision. Raises ZeroDivisionError if that is too low."""
        q, release = self._in_balls()
        return arb_mat(inputs) * release * self._horner(K, 1, q, arb_mat(self.A), 1)

    def point(self, X: fmpq_mat, G: fmpq_mat, inputs: fmpq_mat) -> Point:
        """The entries of the `gain` for the chains' gain G X^-1, where X is invertible."""
        found = ChainGain(self, X, G, inputs)
        return found if self.is_long else rational_point(found.rational)


class ChainGain(DeferredPoint):
    """A gain that is kept as the solution of two exact linear systems: for the rows q_j, and for G X^-1."""

    def __init__(self, form: Brunovsky, X: fmpq_mat, G: fmpq_mat, inputs: fmpq_mat) -> None:
        self.form, self.X, self.G, self.inputs = form, X, G, inputs
        self._loss = 96 + 4 * X.nrows()

    def __len__(self) -> int:
        return self.inputs.nrows() * self.X.nrows()

    def _approximate(self, precision: int) -> list[arb]:
        with runtime.precision(precision):
            try:
                K = arb_mat(self.X).transpose().solve(arb_mat(self.G).transpose()).transpose()
                return self.form.gain_in_balls(K, self.inputs).entries()
            except ZeroDivisionError:
                return [arb.nan()] * len(self)

    def _expand(self) -> list[fmpq]:
        return self.form.gain(linear.divide_right(self.G, self.X), self.inputs).entries()


def _powers(rows: Any, A: Any, count: int) -> list[Any]:
    """rows, rows A, rows A^2, ..."""
    levels = [rows]
    while len(levels) < count:
        runtime.checkpoint()
        levels.append(levels[-1] * A)
    return levels
