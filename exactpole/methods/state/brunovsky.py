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

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.numbers.deferred_points import DeferredPoint
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.errors import Undecided
from exactpole.real.bounds.conditioning import PrecisionLost
from exactpole.runtime.pickling import ByArguments

# From about this many bits in the rows q_j, they and the gain are kept in balls until the fractions are asked for. With
# one chain balls pay sooner.
_LONG_BITS = 8000


class Brunovsky(ByArguments):
    """The form of a pair with independent inputs, whose chains have these lengths. The lowest powers come first.

    `is_long` sets the scale of the chains' states, so a stored gain keeps the one that it was made with.
    """

    def __init__(self, A: fmpq_mat, B: fmpq_mat, lengths: Sequence[int], is_long: bool | None = None) -> None:
        self.A, self.B, self.lengths, self._ends = A, B, lengths, list(accumulate(lengths))
        self._A, self._scale = A.numer_denom()
        self._length = A.nrows() * max(lengths) * (fmpz_poly(self._A.entries()).height_bits() + 8)
        # Balls cannot prove a zero. Where the lengths differ by at most one, those of `_effect` hold by construction.
        pays = self._length * (4 if len(lengths) == 1 else 1) > _LONG_BITS and max(lengths) - min(lengths) <= 1
        self.is_long = pays if is_long is None else is_long
        self._best = 0, (arb_mat(0, 0), arb_mat(0, 0))

    def _by_chain(self, levels: Sequence[Any]) -> Any:
        """Row j of the first levels, as many as chain j is long, chain by chain."""
        rows = [level.tolist() for level in levels]
        return type(levels[0])([rows[k][j] for j, length in enumerate(self.lengths) for k in range(length)])

    def _effect(self, products: Sequence[fmpq_mat]) -> fmpq_mat:
        """Row j of the products q A^k B for the last k of its chain, once those before it are seen to be zero."""
        rows = [product.tolist() for product in products]
        if any(x for j, length in enumerate(self.lengths) for k in range(length - 1) for x in rows[k][j]):
            raise Undecided("The chains of integrators failed their check. Please report this fault.")
        return fmpq_mat([rows[length - 1][j] for j, length in enumerate(self.lengths)])

    @cached_property
    def _exact(self) -> tuple[fmpz_mat, fmpq_mat]:
        """Multiples of the rows q_j, and their effect on the new inputs. If `is_long`, the multiple is common."""
        # All is done in integers, as a gcd of such long numbers for each entry would cost more than the rest.
        inputs, below = self.B.numer_denom()
        levels = _powers(inputs, self._A.__mul__, max(self.lengths))
        q = fmpq_mat(self._by_chain(levels)).solve(self.pair()[1] * self._units).numer_denom()[0].transpose()
        products = [fmpq_mat(q * level.transpose()) / (below * self._scale**k) for k, level in enumerate(levels)]
        return q, self._effect(products)

    @cached_property
    def _units(self) -> fmpq_mat:
        """The scale of each chain's states, which any choice serves. This one undoes that of the integer basis."""
        m = len(self.lengths)
        units = [self._scale ** (length - min(self.lengths)) if self.is_long else 1 for length in self.lengths]
        return fmpq_mat(m, m, [units[i] * (i == j) for i in range(m) for j in range(m)])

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
        if self.bits < ctx.prec:
            try:
                self._best = ctx.prec, self._fraction()
            except ZeroDivisionError:
                raise PrecisionLost from None
        return self._best[1]

    @property
    def bits(self) -> int:
        """The precision at which the `view` is at hand."""
        return self._best[0]

    def _fraction(self) -> tuple[arb_mat, arb_mat]:
        """The coefficients of N and D in (sI - A) N(s) = B D(s), with q N(s) = I. All is transposed until the end.

        Column j of D says how A^length b_j depends on the chains' vectors, and Horner's rule gives N.
        """
        times, B = linear.multiplier(self.A), arb_mat(self.B).transpose()
        n, m, top, chains = B.ncols(), B.nrows(), max(self.lengths), list(enumerate(self.lengths))
        levels = _powers(B.transpose(), times, top + 1)
        beyond = arb_mat([levels[length].tolist()[j] for j, length in chains])
        weights = self._by_chain(levels).transpose().solve(beyond.transpose())
        D = [arb_mat(m, m) for _ in range(top + 1)]
        for j, length in chains:
            unit = arb(1) if self.is_long else 1 / arb(self._exact[1][j, j])
            D[length][j, j] = unit
            for i, other in chains:
                for k in range(min(other, length + 1)):
                    D[k][j, i] = -unit * weights[self._ends[i] - other + k, j]
        N = [D[top] * B]
        for k in range(top - 1, 0, -1):
            runtime.checkpoint()
            N.insert(0, times(N[0].transpose()).transpose() + D[k] * B)
        states = arb_mat(n + m, n, self._by_chain(N).entries() + [0] * (m * n))
        forces = (-self._by_chain(D)).tolist() + [D[length].tolist()[j] for j, length in chains]
        return states.transpose(), arb_mat(forces).transpose()

    def gain(self, K: fmpq_mat, inputs: fmpq_mat) -> fmpq_mat:
        """`inputs` times the gain whose closed loop is similar to that of the chains under K."""
        seconds = self.A.nrows() ** 2 * self._length * 1e-8
        return long_steps.reduced(*runtime.apart(seconds, self._scaled_gain, K, inputs))

    def _scaled_gain(self, K: fmpq_mat, inputs: fmpq_mat) -> tuple[fmpz_mat, fmpz]:
        (weights, below), (q, effect) = K.numer_denom(), self._exact
        release, under = (inputs * effect.inv()).numer_denom()
        # Horner's rule for the new inputs under K, times below * scale^top.
        total, m, top = q * 0, len(self.lengths), max(self.lengths)
        for k in range(top, -1, -1):
            runtime.checkpoint()
            term = fmpz_mat(m, m)
            for j, (end, length) in enumerate(zip(self._ends, self.lengths, strict=True)):
                for i in range(m) if k <= length else ():
                    term[i, j] = weights[i, end - length + k] if k < length else below * (i == j)
            total = total * self._A + term * self._scale ** (top - k) * q
        return release * total, below * under * self._scale**top

    def point(self, X: fmpq_mat, G: fmpq_mat, inputs: fmpq_mat) -> Point:
        """The entries of the `gain` for the chains' gain G X^-1, where X is invertible."""
        found = ChainGain(self, X, G, inputs)
        return found if self.is_long else rational_point(found.rational)


class ChainGain(DeferredPoint):
    """A gain that is kept as the solution of two exact linear systems: for the rows q_j, and for G X^-1."""

    def __init__(self, form: Brunovsky, X: fmpq_mat, G: fmpq_mat, inputs: fmpq_mat) -> None:
        self.form, self.X, self.G, self.inputs = form, X, G, inputs
        self._loss = (8 if len(form.lengths) == 1 else 3) * X.nrows()

    def __len__(self) -> int:
        return self.inputs.nrows() * self.X.nrows()

    def _approximate(self, precision: int) -> list[arb]:
        """The gain takes the plant's own eigenvectors to their inputs."""
        if len(self.form.lengths) == 1:
            with runtime.precision(precision):
                return self._by_ackermann()
        try:
            with runtime.precision(max(precision, self.form.bits)):
                both = arb_mat(linear.stack([self.X, self.G]))
                X, G = ((view * both).transpose() for view in self.form.view())
            # Most bits are lost by now, and the rest need no more.
            left = max(0, *(X[0, k].rel_accuracy_bits() for k in range(X.ncols())))
            with runtime.precision(64 + min(precision, left)):
                return (arb_mat(self.inputs) * X.solve(G).transpose()).entries()
        except (PrecisionLost, ZeroDivisionError):
            return [arb.nan()] * len(self)

    def _by_ackermann(self) -> list[arb]:
        """With one chain the gain is q p(A), where p has the chain's gain as its lower coefficients."""
        A, n = self.form.A, self.X.nrows()
        levels = _powers(arb_mat(self.form.B), linear.multiplier(A), n)
        krylov = arb_mat(n, n, [x for level in levels for x in level.entries()])
        total = q = krylov.solve(arb_mat(n, 1, [0] * (n - 1) + [1]), nonstop=True, algorithm="lu")
        times = linear.multiplier(A.transpose())
        for c in reversed(self._chain_gain.entries()):
            total = times(total) + q * arb(c)
        return (arb_mat(self.inputs) * total.transpose()).entries()

    @cached_property
    def _chain_gain(self) -> fmpq_mat:
        return self.G if linear.identity(self.X.nrows()) == self.X else linear.divide_right(self.G, self.X)

    def _expand(self) -> list[fmpq]:
        return self.form.gain(self._chain_gain, self.inputs).entries()

    def places(self, A: fmpq_mat, B: fmpq_mat, polynomial: fmpq_poly) -> bool:
        """The closed loop is similar to that of the chains, and so to X^-1 (A X - B G) for their pair."""
        form, (shift, ends) = self.form, self.form.pair()
        if (A, B * self.inputs) != (form.A, form.B):
            return False
        return long_steps.charpoly(long_steps.solution(self.X, shift * self.X - ends * self.G)) == polynomial


def _powers(columns: Any, times: Callable[[Any], Any], count: int) -> list[Any]:
    """The transposes of B, A B, A^2 B, ..., for these columns B and what multiplies by A."""
    levels = [columns]
    while len(levels) < count:
        runtime.checkpoint()
        levels.append(times(levels[-1]))
    return [level.transpose() for level in levels]
