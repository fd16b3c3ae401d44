"""A controllable pair as chains of integrators, after a change of states and inputs (Brunovsky's form).

The Sylvester equation of the chains holds nothing but the poles, so its solutions are short, and the plant's own
numbers enter the gain only once. Solving it for the plant itself gives gains that are several times longer.

With q_j the row that picks the last vector of the chain b_j, A b_j, ... from a basis of such chains, the new states
are q_j A^k x, and the new inputs q_j A^length x + q_j A^(length - 1) B u.
"""

from collections.abc import Sequence
from itertools import accumulate

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.errors import Undecided
from exactpole.feedback.state.search.chart import PrecisionLost


class Brunovsky:
    """The form of a pair with independent inputs, whose chains have these lengths."""

    def __init__(self, A: fmpq_mat, B: fmpq_mat, lengths: Sequence[int]) -> None:
        self.lengths, self._ends = lengths, list(accumulate(lengths))
        m = B.ncols()
        # All is done in integers, as a gcd of such long numbers for each entry would cost more than the rest.
        (self._A, self._scale), (inputs, below) = A.numer_denom(), B.numer_denom()
        levels = [inputs]
        while len(levels) < max(lengths):
            runtime.checkpoint()
            levels.append(self._A * levels[-1])
        vectors = [level.transpose().tolist() for level in levels]
        basis = fmpz_mat([vectors[k][j] for j, length in enumerate(lengths) for k in range(length)])
        # Each row is a multiple of its q_j, which only scales that chain's states.
        self._q = fmpq_mat(basis).solve(self.pair()[1]).numer_denom()[0].transpose()
        effect = fmpq_mat(m, m)
        for k, level in enumerate(levels):
            for j, row in enumerate((self._q * level).tolist()):
                if k < lengths[j] - 1 and any(row):
                    raise Undecided("The chains of integrators failed their exact check. Please report this fault.")
                for i in range(m) if k == lengths[j] - 1 else ():
                    effect[j, i] = fmpq(row[i], below * self._scale**k)
        self._release = effect.inv()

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
        A, levels = arb_mat(self._A) / self._scale, [arb_mat(self._q) * arb(1)]
        for _ in range(max(self.lengths)):
            levels.append(levels[-1] * A)
        rows, one = [level.tolist() for level in levels], linear.identity(n + m)
        own = arb_mat([rows[k][j] for j, length in enumerate(self.lengths) for k in range(length)])
        try:
            states = own.solve(arb_mat(linear.submatrix(one, range(n))))
        except ZeroDivisionError:
            raise PrecisionLost from None
        drift = arb_mat([rows[length][j] for j, length in enumerate(self.lengths)]) * states
        return states, arb_mat(self._release) * (drift + arb_mat(linear.submatrix(one, range(n, n + m))))

    def gain(self, K: fmpq_mat, inputs: fmpq_mat) -> fmpq_mat:
        """`inputs` times the gain whose closed loop is similar to that of the chains under K, by Horner's rule in A."""
        (weights, below), m, top = K.numer_denom(), len(self.lengths), max(self.lengths)
        total = self._q * 0
        for k in range(top, -1, -1):
            runtime.checkpoint()
            term = fmpz_mat(m, m)
            for j, (end, length) in enumerate(zip(self._ends, self.lengths, strict=True)):
                for i in range(m) if k <= length else ():
                    term[i, j] = weights[i, end - length + k] if k < length else below * (i == j)
            total = total * self._A + term * self._scale ** (top - k) * self._q
        release, under = (inputs * self._release).numer_denom()
        return fmpq_mat(release * total) / (below * under * self._scale**top)
