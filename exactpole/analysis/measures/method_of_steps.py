"""The step response of a loop with a dead time, one short step after another, in Taylor models.

For the denominator p_0 + p_1 E + ..., let p_0(D) x = u, where u(t) = 1 - p_1(D) x(t - L) - ... from t = 0 on. A step
divides L, so all is smooth within it. Its record is x with its derivatives at its start, and a model of u. Everything
is linear in the records, the bounds on remainders too, so a step is a few products of matrices of balls.
"""

from itertools import count
from math import factorial, lgamma, log

from flint import arb, arb_mat, arb_poly, fmpq

from exactpole.algebra.basics import linear
from exactpole.analysis.measures.enclosures import Effort
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.real_zeros import root_bound


class Steps:
    """Each has this `length`, and its own time from 0 to 1. Remainders are about 2^-bits.

    With `rounded` the balls' radii are dropped at each step, which is for pictures.
    """

    def __init__(self, below: Quasi, bits: int, effort: Effort, rounded: bool = False) -> None:
        n = self._n = below[0].degree()
        sizes = [sum((p[k].abs_upper() for p in below.terms.values()), arb(0)) for k in range(n)]
        self._per_delay = int((root_bound([*sizes, below[0][n]]) * below.delay / 2).upper().ceil().fmpq()) or 1
        self.length: fmpq = below.delay / self._per_delay
        self._line, self._effort, self._rounded = arb_poly([0, 1 / self.length]), effort, rounded
        self._scale = 1 / below[0](self._line)[n]
        self._monic = self._scaled(below[0])
        self.order = N = next(k for k in count(n + 4) if lgamma(k + 1) >= (bits + k) * log(2))
        self._cost = 1 + (n + N) ** 2 * (1 + bits // 256) * len(below.terms) // 1500
        effort.spend(self._cost * (N + n))
        # Each Taylor coefficient of the state, and of u, as a linear function of the record.
        one = linear.identity(n + N + 1).tolist()
        # The sizes are given, since a loop that is a pure dead time has no state.
        A = arb_mat(n, n, [*(x for row in one[1:n] for x in row[:n]), *(-self._monic[k] for k in range(n))])
        B = arb_mat(n, 1, [int(k == n - 1) for k in range(n)])
        self._inputs = [arb_mat([row]) for row in one[n:]]
        self._states = [arb_mat(n, n + N + 1, [x for row in one[:n] for x in row])]
        for k in range(N):
            self._states.append((A * self._states[k] + B * self._inputs[k]) / (k + 1))
        # The last one is bounded over the whole step: the derivative of that order obeys the same equation.
        during = arb(0).union(arb(1))
        flow = (A * during).exp()
        self._states[N] = flow * self._states[N] + flow * B * during * self._inputs[N]
        zeros = [0] * (n + N + 1)
        self._onward = arb_mat([*sum(self._states[1:], self._states[0]).tolist(), *[zeros] * (N + 1)])
        self._fed = {k: arb_mat([*[zeros] * n, *M.tolist()]) for k, M in self.reader(below).items() if k}
        self._unit = arb_mat([[x] for x in one[n]])
        self._records: list[arb_mat] = []

    def _scaled(self, p: arb_poly) -> arb_poly:
        return p(self._line) * self._scale

    def reader(self, above: Quasi) -> dict[int, arb_mat]:
        """For each term, the matrix from a record to a model of its signal. If improper, impulses are left out."""
        found = {}
        for k, p in above.terms.items():
            direct, rest = divmod(self._scaled(p), self._monic)
            row, rows = arb_mat(1, self._n, [rest[j] for j in range(self._n)]), []
            for i, states in enumerate(self._states):
                own = row * states
                for j, c in enumerate(direct.coeffs()[: self.order + 1 - i]):
                    own += self._inputs[i + j] * (c * (factorial(i + j) // factorial(i)))
                rows.append(own.entries())
            found[k] = arb_mat(rows)
        return found

    def _delayed(self, matrices: dict[int, arb_mat], index: int) -> list[arb_mat]:
        return [M * self._records[at] for k, M in matrices.items() if (at := index - k * self._per_delay) >= 0]

    def model(self, reader: dict[int, arb_mat], index: int) -> arb_poly:
        """That of the response on one step, in the step's own time."""
        while (last := len(self._records)) <= index - min(reader) * self._per_delay:
            self._effort.spend(self._cost)
            record = self._unit + self._onward * self._records[-1] if last else self._unit
            for fed in self._delayed(self._fed, last):
                record = record - fed
            self._records.append(record.mid() if self._rounded else record)
        parts = self._delayed(reader, index)
        return arb_poly(sum(parts[1:], parts[0]).entries()) if parts else arb_poly()
