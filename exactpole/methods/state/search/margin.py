"""The cost of `place`: the peak of the sensitivity at the plant's input, weighed with the poles' conditioning.

With A - B K = X J X^-1 and W = X^-1 B, the sensitivity (I + K (sI - A)^-1 B)^-1 is I - G (sI - J)^-1 W. So it is a sum
over the entries (i, j) of J's blocks, of a fixed function of s times the product of column i of G and row j of W. The
peak is smoothed: it is the eighth root of the sum of the eighth powers of all singular values, at all frequencies.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import mul

from flint import acb_mat, arb, arb_mat, fmpq

from exactpole.algebra.basics.number_kinds import Array, Dyadic
from exactpole.algebra.basics.typed import summed
from exactpole.methods.state.search.chart import Chart
from exactpole.methods.state.search.cost import Cost, Evaluation
from exactpole.methods.time_scales import frequencies, rate

# To halve the peak is worth a conditioning that is 2 ** (1 / _CONDITIONING) times as large.
_CONDITIONING = fmpq(1, 3)
_LOW_PEAK = fmpq(4, 3)


@dataclass
class Sampled(Evaluation):
    """`powers` has, for each frequency, the adjoint of the sensitivity S, H = S* S, H^2 and the trace of H^4."""

    G: list[list[arb]]
    W: arb_mat
    powers: list[tuple[acb_mat, acb_mat, acb_mat, arb]]
    total: arb

    @property
    def is_low(self) -> bool:
        """Whether the peak leaves so wide a margin that little is gained by lowering it."""
        return all(trace < _LOW_PEAK**8 + self.W.ncols() - 1 for *_, trace in self.powers)


class Margin(Cost):
    """log(peak) + _CONDITIONING log(S), in a balanced chart of one X and one G. No choice of units affects it.

    `inputs` is B, in the states of the family's view.
    """

    def __init__(self, chart: Chart, inputs: arb_mat, discrete: bool) -> None:
        super().__init__(chart, Dyadic(), fmpq(1))
        gain_unit, m = arb(chart.family.unit).sqrt(), inputs.ncols()
        self._B = self.arithmetic.scale_rows(inputs, [unit * gain_unit for unit in chart.units])
        groups = [range(*ends) for ends in pairwise([0, *accumulate(chart.groups)])]
        self._pairs = [(i, j) for group in groups for i in group for j in group]
        self._identity = (-arb_mat(m, m, 1)).entries()
        blocks = [(acb_mat(block.matrix), acb_mat(block.width, block.width, 1)) for block in chart.jordan]
        rows = [
            [x for J, one in blocks for x in (one * s - J).solve(one, algorithm="approx").entries()]
            for s in frequencies([rate(block.root, discrete) for block in chart.jordan], discrete)
        ]
        self._resolvents = acb_mat([[*row, 1] for row in rows]).mid()

    def _evaluate(self, point: Array) -> Sampled:
        at, m = super()._evaluate(point), self._B.ncols()
        G, W = at.parameters[0].tolist(), (at.inverses[0].transpose() * self._B).mid()
        rows = W.tolist()
        terms = [g * w for i, j in self._pairs for g in G[i] for w in rows[j]]
        powers = []
        for row in (self._resolvents * arb_mat(len(self._pairs) + 1, m * m, terms + self._identity)).tolist():
            S = acb_mat(m, m, row)
            adjoint = S.conjugate().transpose()
            H = adjoint * S
            square = H * H
            powers.append((adjoint, H, square, (square * square).trace().real.mid()))
        total = summed(power[-1] for power in powers).mid()
        at.value = (at.value * _CONDITIONING + total.log() / 8).mid()
        return Sampled(**vars(at), G=G, W=W, powers=powers, total=total)

    def _derivatives(self, at: Sampled) -> list[list[Array]]:  # type: ignore[override]
        """The trace of H^4 changes by 8 Re trace(H^3 S* dS), and W by -X^-1 dX W."""
        (n, m), W = (at.W.nrows(), at.W.ncols()), at.W.tolist()
        by_S = acb_mat([(square * H * adjoint).transpose().entries() for adjoint, H, square, _ in at.powers])
        by_terms = ((self._resolvents.transpose() * by_S.mid()).real / at.total).tolist()
        by_G, by_W = [arb(0)] * (n * m), [arb(0)] * (n * m)
        for (i, j), row in zip(self._pairs, by_terms, strict=False):
            for k in range(m):
                by_G[i * m + k] = sum(map(mul, row[k * m : (k + 1) * m], W[j]), by_G[i * m + k])
                by_W[j * m + k] = sum(map(mul, row[k::m], at.G[i]), by_W[j * m + k])
        [conditioning], _ = super()._derivatives(at)
        through_W = at.W * (at.inverses[0] * arb_mat(n, m, by_W).mid()).transpose()
        return [[(conditioning * _CONDITIONING - through_W).mid()], [arb_mat(n, m, by_G).mid()]]
