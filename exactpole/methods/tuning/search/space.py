"""The unknowns that are free: their limits, their natural sizes, and points to start from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from random import Random
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpq_mpoly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polys import constant_term
from exactpole.analysis.rounded_data import edge_margin
from exactpole.methods.tuning.task import Task

# An unknown with no limit of its own stays within so many octaves of its largest natural size.
_OCTAVES = 20
# The gap, in octaves, above which well damped poles are parasitic.
_PARASITIC = 8
# The frequency that a bound on a measure suggests: its product with a time, or its share of a rate.
_TIMES = {"settling_time": 4, "rise_time": 2, "delay_margin": 1}


class Space:
    """`limits` has the interval of each free unknown, and `inequalities` the other conditions on them.

    A frequency is given by its `octave`, the logarithm to the base 2. Sampled, it is in radians for one period.
    """

    def __init__(self, task: Task) -> None:
        self._task, self.free, self._sizes = task, task.reduced, dict[int, list[fmpq]]()
        self.n, self.is_curved = self.free.n, bool(self.free.equations) or task.has_unwritten_poles
        self.inequalities: list[fmpq_mpoly] = []
        self.given: list[list[fmpq | None]] = [[None, None] for _ in range(self.n)]
        for p in map(self.free.pull, task.problem.inequalities):
            used = [j for j, degree in enumerate(p.degrees()) if degree > 0]
            if len(used) == 1 == p.total_degree() and not self.is_curved:
                ends, end = self.given[used[0]], -constant_term(p) / p.leading_coefficient()
                side, tighter = (0, max) if p.leading_coefficient() > 0 else (1, min)
                ends[side] = end if ends[side] is None else tighter(end, ends[side] or fmpq(0))
            elif used:
                self.inequalities.append(p)

    @cached_property
    def limits(self) -> list[tuple[fmpq, fmpq]]:
        """An end at which the law itself is not defined, as that of a filter's time constant, is moved inside."""
        law, found = self._task.problem.law, []
        leading = self.free.pull(law.in_unknowns(law.leading)) if law else None
        sizes = zip(*map(self.sizes, self.octaves), strict=True)
        for j, ((low, high), own) in enumerate(zip(self.given, sizes, strict=True)):
            reach = max(*own, abs(low or fmpq(0)), abs(high or fmpq(0))) * 2**_OCTAVES
            low, high = -reach if low is None else low, reach if high is None else high
            if leading is not None:
                inside = min(min(own) / 2**8, (high - low) / 2**8)
                low = low + inside if leading.subs({j: low}).is_zero() else low
                high = high - inside if leading.subs({j: high}).is_zero() else high
            found.append((low, high))
        return found

    @cached_property
    def largest(self) -> list[fmpq]:
        """The greatest natural size of each."""
        return [*map(max, *map(self.sizes, self.needed))]

    @cached_property
    def smallest(self) -> list[fmpq]:
        return [*map(min, *map(self.sizes, self.octaves))]

    def is_far(self, x: Sequence[fmpq]) -> bool:
        """Whether an unknown has gone most of the way to a limit that the caller did not give."""
        ends = zip(x, self.limits, self.given, strict=True)
        return any(own[k] is None and 2 ** (_OCTAVES // 2) * c / limit[k] > 1 for c, limit, own in ends for k in (0, 1))

    def is_tiny(self, x: Sequence[fmpq]) -> bool:
        """Whether every unknown is far below its natural size."""
        return all(2**6 * abs(c) < size for c, size in zip(x, self.largest, strict=True))

    def clipped(self, x: Sequence[fmpq]) -> list[fmpq]:
        return [min(max(c, low), high) for c, (low, high) in zip(x, self.limits, strict=True)]

    @cached_property
    def _asked(self) -> list[fmpq]:
        """The frequencies that the bounds on times and rates suggest."""
        wanted = [x for x in self._task.specifications if x.bound > 0]
        rates = [x.bound for x in wanted if x.measure == "decay"]
        rates += [_TIMES[x.measure] / x.bound for x in wanted if x.measure in _TIMES]
        return [rate * self._task.plants[0].rough_period for rate in rates]

    @cached_property
    def needed(self) -> tuple[int, int]:
        """The `octaves`, without those far above a time that is asked for: a fast pole is no reason for a fast loop.

        With nothing to optimise, neither are parasitic poles: well damped, and far faster than all else.
        """
        low, high = self.octaves
        if any(x.measure in ("settling_time", "rise_time") and x.is_upper for x in self._task.specifications):
            return low, max(low, min(high, max(map(magnitude, self._asked), default=high) + 2))
        marks = sorted(self._marks)
        for k in range(1, len(marks) if self._task.goal.cost is None else 0):
            if marks[k][0] - marks[k - 1][0] >= _PARASITIC and all(is_damped for _, is_damped in marks[k:]):
                return low, max(low, min(high, marks[k - 1][0] + 1))
        return low, high

    @cached_property
    def _marks(self) -> list[tuple[int, bool]]:
        """The octaves of the poles and of what is asked, and whether each is a well damped pole of the plant."""
        task, plant = self._task, self._task.plants[0]
        noise, marks = edge_margin(plant) + fmpq(plant.discrete, 2**40), []
        for p, is_own in ((plant.A.charpoly(), True), (task.problem.target, False)):
            for s in (z.mid().log() if plant.discrete else z for z, _ in complex_roots(p)):
                if s.is_finite() and abs(s) > noise:
                    marks.append((abs(s).mid().fmpq(), is_own and bool(-2 * s.real > abs(s))))
        asked = [*self._asked, *(task.region.corners if task.region and not plant.discrete else [])]
        asked += [1 / plant.delay] if plant.delay else []
        return [(magnitude(x), is_damped) for x, is_damped in (*marks, *((x, False) for x in asked)) if x]

    @cached_property
    def octaves(self) -> tuple[int, int]:
        """The least and the greatest at which the loop is likely to work."""
        plant = self._task.plants[0]
        found = [octave for octave, _ in self._marks] or [-2 * plant.discrete]
        high = min(max(found) + 1, 1 if plant.discrete else magnitude(2 / plant.delay) if plant.delay else 2**20)
        return max(min(*found, high) - 2, high - 24), high

    @property
    def rate(self) -> fmpq:
        """A typical one of the loop, in the caller's unit of time."""
        return power_of_two(sum(self.needed) // 2) / self._task.plants[0].rough_period

    def sizes(self, octave: int) -> list[fmpq]:
        """Those at which the terms of the return difference are most nearly equal at a frequency, in logarithms."""
        if octave not in self._sizes:
            n, terms = self._task.problem.gain.unknowns, [*self._terms(octave)]
            count = n + 1 + max(row for row, _, _ in terms)
            M = arb_mat([[*monomial, *(-int(i == row) for i in range(count - n))] for row, monomial, _ in terms])
            right = M.transpose() * arb_mat([[-size.log() / arb.const_log2()] for _, _, size in terms])
            found = (M.transpose() * M + arb_mat(count, count, fmpq(1, 1024))).solve(right, algorithm="approx")
            self._sizes[octave] = [
                power_of_two(int((found[j, 0].mid().fmpq() + fmpq(1, 2)).floor())) for j in self.free.kept
            ]
        return self._sizes[octave]

    def _terms(self, octave: int) -> Iterator[tuple[int, tuple[int, ...], arb]]:
        """The row, the monomial and the size of each term of below + above G, for the controller below^-1 above."""
        problem, law = self._task.problem, self._task.problem.law
        plant = self._task.plants[0].dual if law and law.is_transposed else self._task.plants[0]
        s = acb(fmpq(1, 7), 1) * power_of_two(octave)
        s, A = s.exp() if plant.discrete else s, acb_mat(plant.A)
        moved = (acb_mat(linear.identity(plant.states)) * s - A).solve(acb_mat(plant.B), algorithm="approx")
        G = [[abs(x).mid() for x in row] for row in (acb_mat(plant.C) * moved + acb_mat(plant.feedthrough)).tolist()]
        rows, columns = [*map(max, G)], [*map(max, zip(*G, strict=True))]
        one: Any = problem.gain.entries[0] ** 0
        below: Any = [[[one]]] * plant.inputs
        above: Any = [[[x] for x in row] for row in problem.gain.rows]
        if law:
            below, above = ([[[*map(law.in_unknowns, x)] for x in row] for row in part] for part in law.fraction)
        for i, (own, fed) in enumerate(zip(below, above, strict=True)):
            weights = [arb(1)] * len(own) + [x * columns[i] / max(rows) for x in rows]
            for entry, weight in zip((*own, *fed), weights, strict=True):
                sums: dict[tuple[int, ...], acb] = defaultdict(acb)
                for k, p in enumerate(entry):
                    for monomial, c in p.terms():
                        sums[tuple(map(int, monomial))] += s**k * c
                yield from ((i, m, size) for m, c in sums.items() if (size := (abs(c) * weight).mid()) > 0)

    @property
    def _is_pace_limited(self) -> bool:
        return self._task.plants[0].discrete or bool(self._task.plants[0].delay)

    @cached_property
    def _in_denominator(self) -> list[bool]:
        law = self._task.problem.law
        polys = [law.in_unknowns(p) for row in law.fraction.below for x in row for p in x] if law else []
        return [any(p.degrees()[j] > 0 for p in polys) for j in self.free.kept]

    def units(self, x: Sequence[fmpq]) -> list[fmpq]:
        """The sizes in which to step from a point: its own, but not far below the natural ones that are nearest."""

        def distance(sizes: Sequence[fmpq]) -> int:
            return sum(abs(magnitude(c) - magnitude(size)) for c, size in zip(x, sizes, strict=True) if c != 0)

        low, high = self.octaves
        sizes = min(map(self.sizes, sorted(range(low, high + 1), key=lambda k: abs(2 * k - low - high))), key=distance)
        widths = (high - low or fmpq(1) for low, high in self.limits)
        return [
            power_of_two(magnitude(max(abs(c), min(size, width) / 4)))
            for c, size, width in zip(x, sizes, widths, strict=True)
        ]

    def draw(self, random: Random, beyond: int = 0) -> list[fmpq]:
        """A point at the natural sizes of some frequency, or of one up to so many octaves `beyond` the likely ones.

        Gains often share a sign, and denominators are stable.
        """
        octaves = self.needed if self._task.goal.cost is None else self.octaves
        if beyond:
            ranges = [(octaves[1] + 1, octaves[1] + beyond)] * 3 * (not self._is_pace_limited)
            octaves = random.choice([*ranges, (octaves[0] - beyond, octaves[0] - 1), octaves])
        sizes, level = self.sizes(random.randint(*octaves)), power_of_two(random.randint(-2, 2))
        shared, found = random.choice((0, 0, 1, -1) if self._task.problem.law else (0, 0, 0, 0, 1, -1)), []
        for size, (low, high), is_below in zip(sizes, self.limits, self._in_denominator, strict=True):
            sign = random.choice((1, 1, 1, 1, 1, -1)) if is_below else shared or random.choice((1, -1))
            x = sign * size * (1 if is_below else level) * fmpq(random.randint(32, 512), 256)
            x = -x if not low <= x <= high and low <= -x <= high else x
            nearest = min(max(x, low), high)
            if nearest != x:
                other = min(max(fmpq(0) if abs(x) > abs(nearest) else 4 * nearest, low), high)
                other = other if other != nearest else min(max(nearest + (nearest - x), low), high)
                x = nearest + (other - nearest) * fmpq(random.randint(1, 255), 256)
            found.append(x)
        return found
