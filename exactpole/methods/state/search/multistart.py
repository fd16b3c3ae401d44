"""The search for a good member of a family: several seeded starts, a descent from each, and rounding to rationals.

Nothing found here needs to be right. Every regular member places the poles exactly, so the search decides only how
sensitive they are, and how large the gain.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from exactpole import runtime
from exactpole.algebra.basics.number_kinds import Dyadic, Floats
from exactpole.errors import Undecided
from exactpole.methods.state.families.family import Family, Member
from exactpole.methods.state.families.jordan import Structure, describe
from exactpole.methods.state.search import brief
from exactpole.methods.state.search.chart import Chart, exponent
from exactpole.methods.state.search.cost import Cost, Evaluation
from exactpole.methods.state.search.greedy import greedy_start
from exactpole.methods.state.search.margin import Margin
from exactpole.model.objectives import Conditioning
from exactpole.model.problem import Options, Problem
from exactpole.real.bounds.conditioning import PrecisionLost
from exactpole.real.descent import Descent

_MOST_BITS = 2**17
# Floats can steer while the eigenvectors' condition number has fewer bits than this.
_FLOAT_BITS = 48
_LONG_PERIOD, _DEFAULT_STEPS = 20, 30
# What stands in for the weight 0 where the gain shrinks all the way to a singular closed loop.
_LEAST_WEIGHT = fmpq(1, 10**6)
# The share of the `Margin` that short numbers may cost.
_BRIEF_ROUNDING = fmpq(1, 16)
# Two values of the `Margin`, which is a logarithm: a poor one, and a gain that is worth longer Jordan blocks.
_POOR, _FAR_BETTER, _MOST_FOR_LONG_BLOCKS = 4, 3, 24


@dataclass(frozen=True)
class Goal:
    """What to search for: the least cost with Varga's `weight`, or with None a good `Margin`.

    That needs the time base, and `inputs`: the plant's B, in the states of the family's view.
    """

    weight: fmpq | None = None
    floats: bool = False
    seed: int = 0
    discrete: bool = False
    inputs: Callable[[], arb_mat] | None = None
    # Whether nobody asked for the least cost, so that a long period need not be searched to the end.
    is_default: bool = False

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Goal":
        """The problem's cost. If it has none, the best conditioning."""
        weight = problem.objective.weight if isinstance(problem.objective, Conditioning) else fmpq(1)
        return cls(weight, options.floats, options.seed, is_default=problem.objective is None)

    @property
    def seeks_small_gain(self) -> bool:
        """Whether conditioning counts for so little that the best eigenvectors may be all but dependent."""
        return self.weight is not None and bool(self.weight < fmpq(1, 100))


@dataclass(frozen=True)
class BestMember:
    """A regular member of a family, its log cost up to a constant of the plant, and what a proof says of the choice."""

    family: Family
    member: Member
    value: arb
    account: str


@dataclass(frozen=True)
class _Budget:
    starts: int
    scouting: int
    steps: int
    tolerance: fmpq
    rounding: fmpq


def _budget(chart: Chart, goal: Goal, floats: bool) -> _Budget:
    """How long to search. It depends on sizes alone, never on the clock, so that each call has one answer."""
    # Roughly the time of one step, in units of that for a plant of four states.
    n, squares = chart.states, chart.family.squares
    work = squares * (1 + n**3 // 20000 if floats else 1 + n**2 // 30 + n**3 // 1000)
    starts = max(3, min(24, 96 // work, 24 if n <= 12 else 100 // n))
    if goal.seeks_small_gain and n <= 6 and squares == 1:
        starts *= 2  # The norm has many more local minima than the conditioning.
    if squares > _LONG_PERIOD:
        starts = 1  # A step costs the square of the period, and the minima differ little.
        if goal.is_default:
            return _Budget(starts, 0, _DEFAULT_STEPS, fmpq(1, 10**4), fmpq(1, 10**3))
    digits = 10 if n <= 12 and squares <= _LONG_PERIOD else 6
    return _Budget(
        starts,
        40 if goal.seeks_small_gain else 20,
        max(100, min(1000, 8000 // work)),
        fmpq(1, 10**digits),
        fmpq(10, 10**digits),
    )


def best_of(build: Callable[[Structure], Family], coarse: Structure, fine: Structure, goal: Goal) -> BestMember:
    """The best member for the finest Jordan structure or, if only the gain counts, for the coarsest if that is smaller.

    Long blocks leave the gain more freedom. They reach the gains of short ones only in the limit, so both are tried.
    For the `Margin` they are tried where short ones leave it poor, as when the plant all but rules those out.
    """
    outcomes = []
    for structure in (fine, coarse) if goal.weight == 0 and fine != coarse else (fine,):
        if (found := choose(build(structure), goal)) is not None:
            outcomes.append(replace(found, account=describe(structure) + found.account))
    if not outcomes:
        if goal.weight != 0:
            raise Undecided("The search ended at a singular closed loop. Try another seed or weight.")
        outcome = best_of(build, coarse, fine, replace(goal, weight=_LEAST_WEIGHT))
        return replace(outcome, account=f"{outcome.account} With weight 0 the search ended at a singular closed loop.")
    first, last = outcomes[0], outcomes[-1]
    if goal.weight is None and fine != coarse and first.value > _POOR and first.family.states <= _MOST_FOR_LONG_BLOCKS:
        found = choose(build(coarse), goal)
        if found is not None and found.value < first.value - _FAR_BETTER:
            return replace(found, account=describe(coarse))
    return last if last.value < first.value - fmpq(1, 10**6) else first


def choose(family: Family, goal: Goal) -> BestMember | None:
    """A member at or near a local minimum of the cost; None if that is singular. Some member must be regular."""
    chart, lost, bits = _prepare(family, goal)
    if goal.weight is None:
        assert goal.inputs is not None
        with runtime.precision(bits):
            inputs = goal.inputs()
        with runtime.precision(lost + 48), runtime.stage("searching for a gain"):
            margin = Margin(chart, inputs, goal.discrete)
            best = brief.search(chart, margin, Random(goal.seed))
        with runtime.precision(bits):
            rounded = _round(chart, margin, best, _BRIEF_ROUNDING, lost + 48)
        return None if rounded is None else BestMember(family, *rounded, "")
    floats = goal.floats and lost <= _FLOAT_BITS
    budget, arithmetic = _budget(chart, goal, floats), Floats() if floats else Dyadic()
    with (
        runtime.precision(lost + 64),
        _quiet(floats),
        runtime.stage("searching for a gain", total=budget.starts) as bar,
    ):
        run = _descend(chart, Cost(chart, arithmetic, goal.weight), goal, budget, bar)
    # The search may have ended where far more bits are lost than at its start.
    with runtime.precision(bits):
        cost = Cost(chart, Dyadic(), goal.weight)
        reached = cost(cost.arithmetic.vector(arithmetic.values(run.at.point)))
        rounded = None if reached is None else _round(chart, cost, reached, budget.rounding, bits)
    return None if rounded is None else BestMember(family, *rounded, _account(goal, budget, floats, run.settled))


def _quiet(floats: bool) -> Any:
    """A trial step may overflow. The line search sees that and steps back, so NumPy need not warn of it."""
    if not floats:
        return nullcontext()
    import numpy

    return numpy.errstate(all="ignore")


def _prepare(family: Family, goal: Goal) -> tuple[Chart, int, int]:
    """A chart that is accurate enough, the bits that inverting the eigenvectors loses, and the chart's precision."""
    # The chart loses a few bits for each state.
    bits, random = max(192, 64 * ((64 + 7 * family.states // 2) // 64 + 1)), Random(goal.seed)
    while bits <= _MOST_BITS:
        with runtime.precision(bits):
            try:
                chart = Chart(family, with_gains=goal.weight not in (1, None), balanced=goal.weight is None)
            except PrecisionLost:
                bits *= 2
                continue
            accuracy = chart.accuracy()
        with runtime.precision(max(64, min(bits, accuracy))):
            sample = Cost(chart, Dyadic(), None)(chart.random_point(Dyadic(), random))
            if sample is not None:
                lost = max(exponent(entry) for X in sample.inverses for entry in Dyadic().row_squares(X)) // 2
                lost = max(lost, exponent(sample.sensitivity))
                if accuracy >= lost + 64:
                    return chart, lost, bits
        bits *= 2
    raise Undecided(f"No member of the family of gains could be told from a singular one with {_MOST_BITS} bits.")


def _descend(chart: Chart, cost: Cost, goal: Goal, budget: _Budget, bar: Any) -> Descent:
    """Race the starts: after each round the less promising half drop out, and the rest go twice as far."""
    starts = _starts(chart, cost, goal, budget.starts)
    # The least gain has nearly dependent eigenvectors, where the curvature changes fast.
    scaling = cost.natural_scaling if goal.weight == 0 else None
    runs = racing = [Descent(cost, start, scaling) for start in starts]
    steps = budget.scouting
    while len(racing) > 1 and steps <= budget.steps // 2:
        promise = {}
        for run in racing:
            run.advance(steps // 2, budget.tolerance)
            halfway = run.at.value
            run.advance(steps // 2, budget.tolerance)
            # The lowest minima are often the slowest to reach, so a run that is still falling gets credit for it.
            promise[run] = cost.arithmetic.trim(run.at.value - 3 * (halfway - run.at.value))
        left = sorted((run for run in racing if not run.settled), key=promise.__getitem__)[: len(racing) // 2]
        bar.advance(len(racing) - len(left))
        racing, steps = left, 2 * steps
    # The first start wins ties, since it was also chosen for a small gain.
    margin = cost.arithmetic.scalar(100 * budget.rounding)
    best = runs[0]
    for run in (*racing, min(runs, key=lambda run: run.at.value)):
        run.advance(budget.steps, budget.tolerance)
        best = run if run.at.value < best.at.value - margin else best
    best.advance(budget.steps * (best not in racing), budget.tolerance)
    bar.advance(len(racing))
    return best


def _starts(chart: Chart, cost: Cost, goal: Goal, count: int) -> list[Evaluation]:
    arithmetic, random = cost.arithmetic, Random(goal.seed)
    starts: list[Evaluation] = []
    for attempt in range(4 * count + 4):
        point = greedy_start(chart, random) if goal.seeks_small_gain and attempt % 3 == 1 else None
        start = cost(chart.random_point(arithmetic, random) if point is None else arithmetic.vector(point))
        if start is not None and not starts:
            start = _usable(chart, cost, start)
        if start is not None:
            starts.append(start)
        if len(starts) == count:
            return starts
    raise Undecided("The search found too few regular starts. Try another seed.")


def _usable(chart: Chart, cost: Cost, start: Evaluation) -> Evaluation | None:
    """The first start goes by way of the unweighted cost, so that of equally good gains a small, robust one wins."""
    default = Cost(chart, cost.arithmetic, None)
    first = default(start.point)
    if first is None:
        return start
    run = Descent(default, first)
    run.advance(25, fmpq(1, 10**4))
    return cost(run.at.point)


def _round(chart: Chart, cost: Cost, reached: Evaluation, loss: fmpq, cost_bits: int) -> tuple[Member, arb] | None:
    """The member with the shortest coefficients that costs no more than was reached, but for a share `loss`."""
    bits = max(1, (loss.q.bit_length() - 4) // 2) + (chart.states // 8)
    while bits < ctx.prec:
        member, coordinates = chart.nearby(reached.point.entries(), bits)
        with runtime.precision(cost_bits):
            rounded = cost(cost.arithmetic.vector(coordinates))
        if rounded is not None and rounded.value < reached.value + loss and chart.family.is_regular(member):
            return member, rounded.value
        bits += 1 + bits // 2
    return None


def _account(goal: Goal, budget: _Budget, floats: bool, settled: bool) -> str:
    numbers = "floating point" if floats else "rationals of bounded size"
    if goal.floats and not floats:
        numbers += ", as the poles are too sensitive for floats"
    ending = "the cost stopped falling" if settled else "its limit on steps"
    return (
        f" The optimum is local, and is not proved: Varga's cost with weight {goal.weight} was minimised by BFGS from "
        f"{budget.starts} seeded start{'s' * (budget.starts > 1)} in {numbers}, until {ending}. "
        "Another seed may find a lower one."
    )
