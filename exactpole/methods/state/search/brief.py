"""The search of `place`, which stops as soon as the loop has a wide margin. Its length depends on no clock."""

from collections.abc import Iterator
from itertools import islice
from random import Random

from flint import arb_mat, fmpq

from exactpole.algebra.basics.number_kinds import Dyadic
from exactpole.errors import Undecided
from exactpole.methods.state.search import sweeps
from exactpole.methods.state.search.chart import Chart
from exactpole.methods.state.search.greedy import strongest_start
from exactpole.methods.state.search.margin import Margin, Sampled
from exactpole.real.descent import Descent

_DRAWS = 12
# From the first size on, sweeps condition a start sooner than BFGS. From the second, they leave it little to do.
_SWEEP_STATES, _LARGE = 8, 16
# A run ends when three steps lower the cost by less than this; or than the second, once the peak is low.
_LEAST_FALL, _LEAST_FALL_IF_LOW = fmpq(1, 64), fmpq(1, 20)


def search(chart: Chart, cost: Margin, random: Random) -> Sampled:
    """Scout one start after another until the peak is low. The best goes on for as long as that pays."""
    n, runs = chart.states, list[Descent]()
    count, scouting, steps = (4, 6, 40) if n < _LARGE else (2, 0, max(6, 300 // n))
    for start in islice(filter(None, map(cost, _starts(chart, random))), count):
        if n >= _LARGE and not runs and isinstance(start, Sampled) and start.is_low:
            return start
        runs.append(Descent(cost, start, brief=True))
        _advance(runs[-1], scouting)
        if runs[-1].at.is_low:
            break
    if not runs:
        raise Undecided("The search found no regular start. Try another seed.")
    best = min(runs, key=lambda run: run.at.value)
    # The strongest eigenvectors may have a low peak from the start, and still need conditioning.
    _advance(best, steps, until_low=n >= _LARGE and best is runs[0])
    found: Sampled = best.at
    return found


def _starts(chart: Chart, random: Random) -> Iterator[arb_mat]:
    """Well-conditioned eigenvectors suit most plants, and the strongest ones suit lightly damped modes."""
    for draw in range(_DRAWS):
        point = chart.random_point(Dyadic(), random)
        if draw == 1:
            yield strongest_start(chart, point)
        else:
            yield sweeps.descend(chart, point) if chart.states >= _SWEEP_STATES and sweeps.suits(chart) else point


def _advance(run: Descent, steps: int, until_low: bool = False) -> None:
    values = [run.at.value]
    while len(values) <= steps and not (run.settled or (until_low and run.at.is_low)) and run.step():
        values.append(run.at.value)
        least = _LEAST_FALL_IF_LOW if run.at.is_low else _LEAST_FALL
        run.settled = len(values) > 3 and values[-4] - values[-1] < least
