"""The controllers that meet a task at a cost of at most some level, as the domain of a tree of boxes.

Cuts for only a part of the request are cuts all the same. `left_out` names the measures that have none.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import constant_term, echelon, ring, substitute
from exactpole.analysis.measures.quasi import Quasi
from exactpole.analysis.measures.table import MEASURES
from exactpole.analysis.measures.transfers import Transfers
from exactpole.methods.static import region_cuts
from exactpole.methods.tuning import root_cuts
from exactpole.methods.tuning.loop_polynomials import loop_polynomials
from exactpole.methods.tuning.norm_cuts import Energy, Peak, at_crossover
from exactpole.methods.tuning.root_cuts import Terms
from exactpole.methods.tuning.task import Task
from exactpole.model.regions import HalfPlane, Region, stable
from exactpole.model.requirements import Specification
from exactpole.real import norms
from exactpole.real.bounds.certificates import is_definite
from exactpole.real.bounds.conditioning import normalised, orthonormalised
from exactpole.real.bounds.program import Cut, Use, entries
from exactpole.real.boxes.box import Box

_MOST_UNBOUNDED, _MOST_BOUNDED, _MOST_POLES, _MOST_FACETS = 4, 8, 30, 64
_MOST_GENERATORS = 30
_PEAKS = {"sensitivity": "sensitivity", "complementary_sensitivity": "complementary_sensitivity", "hinf": "performance"}


class Chart:
    """The unknowns as `images` of the variables of some `boxes` that hold them all. There are none for a large task.

    Where the conditions bound each free unknown, the cube is enough. Otherwise it has about twice the size of `near`.
    """

    def __init__(self, task: Task, near: Sequence[fmpq] | None) -> None:
        self.task, free = task, task.reduced
        n = self.n = free.n
        lows, highs = [list[fmpq]() for _ in range(n)], [list[fmpq]() for _ in range(n)]
        for p in map(free.pull, task.problem.inequalities):
            if p.total_degree() == 1 and sum(p.degrees()) == 1:
                slope = p.leading_coefficient()
                (lows if slope > 0 else highs)[p.degrees().index(1)].append(-constant_term(p) / slope)
        sides = [(max(low), min(high)) for low, high in zip(lows, highs, strict=True) if low and high]
        self.is_bounded = len(sides) == n and all(low < high for low, high in sides)
        if not self.is_bounded:
            sizes = [abs(near[j]) if near else fmpq(0) for j in free.kept]
            units = [power_of_two(magnitude(max(x, max(sizes) / 64) or fmpq(1)) + 1) for x in sizes]
            sides = [(-unit, unit) for unit in units]
        self._sides = sides
        own = [(y * (high - low) + low + high) / 2 for y, (low, high) in zip(ring(n).gens(), sides, strict=True)]
        self.images = [substitute(p, own, n) for p in free.images]
        fits = 0 < n <= (_MOST_BOUNDED if self.is_bounded else _MOST_UNBOUNDED) and task.problem.states <= _MOST_POLES
        self.boxes = [] if not fits else [Box.cube(n)] if self.is_bounded else Box.everywhere(n)

    def pull(self, p: Any) -> fmpq_mpoly:
        return substitute(p, self.images, self.n) if isinstance(p, fmpq_mpoly) else ring(self.n).constant(p)

    def unknowns(self, y: Sequence[fmpq]) -> list[fmpq]:
        return [p(*y) for p in self.images]

    def coordinates(self, x: Sequence[fmpq]) -> list[fmpq]:
        kept = zip(self.task.reduced.kept, self._sides, strict=True)
        return [(2 * x[j] - low - high) / (high - low) for j, (low, high) in kept]

    @cached_property
    def loops(self) -> list[Transfers]:
        return loop_polynomials(self.task)

    def terms(self, f: Quasi) -> Terms:
        return [[*map(self.pull, f[k].coeffs())] or [self.pull(0)] for k in range(max(f.terms) + 1)]


class BetterControllers:
    """Without a `level`, all that meet the task. `known` are points at which cuts are always chosen."""

    cost: fmpq_mpoly | None = None
    level = fmpq(1)

    def __init__(self, chart: Chart, level: fmpq | None, known: Sequence[Sequence[fmpq]]) -> None:
        task, self.n, self._known, self._is_bounded = chart.task, chart.n, known, chart.is_bounded
        self.equations = [*map(normalised, orthonormalised(echelon([*map(chart.pull, task.equations)])))]
        self.generators, self.left_out = [*self.equations], list[str]()
        self._cuts: list[Cut] = []
        self._at_infinity: list[Cut] = []
        self._norms: list[tuple[tuple[Any, ...], Peak | Energy]] = []
        for k, p in enumerate(task.problem.inequalities):
            self._add_inequality(("form", k), chart.pull(p))
        wanted = [*task.specifications]
        if level is not None and task.measure:
            is_upper = not task.goal.is_maximised
            wanted.append(Specification(task.measure, level if is_upper else -level, is_upper))
        elif level is not None:
            self._add_cost(chart, level)
        for k in range(len(task.plants)):
            self._add_region(chart, k)
            for each in wanted:
                if each.is_upper == MEASURES[each.measure].more_is_better or not self._add_measure(chart, k, each):
                    self.left_out += [each.measure] * (each.measure not in self.left_out)
        high = (ring(self.n).from_dict({m: c for m, c in p.terms() if sum(m) > 1}) for p in self.generators)
        self.generators = echelon([*high])
        self.is_deep = not (self._norms or any(plant.delay for plant in task.plants))
        self.fits = self.n + len(self.generators) <= _MOST_GENERATORS

    def _add_inequality(self, name: tuple[Any, ...], p: fmpq_mpoly) -> None:
        self._cuts += [Cut(name, [[p]], Use.FORM if p.total_degree() == 2 else Use.FACTOR)] * bool(p)
        self.generators += [p] * (p.total_degree() > 2)

    def _add_cost(self, chart: Chart, level: fmpq) -> None:
        goal, name = chart.task.goal, ("cost", str(level))
        if isinstance(goal.cost, fmpq_mpoly):
            self._add_inequality((*name, 0), level - chart.pull(-goal.cost if goal.is_maximised else goal.cost))
            return
        kind, K = str(goal.cost), [[*map(chart.pull, row)] for row in chart.task.problem.gain.rows]
        if norms.is_euclidean(K, kind):
            self._add_inequality((*name, 0), level * abs(level) - norms.squared_frobenius(K))
        elif kind == "2":
            form = [
                [level * abs(level) * int(i == j) - p for j, p in enumerate(row)] for i, row in enumerate(norms.gram(K))
            ]
            self._cuts.append(Cut((*name, 0), form))
        else:
            groups = [group for group in norms.groups_of(K, kind) if group]
            is_small = sum(2 ** len(group) for group in groups) <= _MOST_FACETS
            for j, facet in enumerate(norms.facets(groups if is_small else norms.groups_of(K, "max"))):
                self._add_inequality((*name, j), level - facet)

    def _add_roots(self, name: tuple[Any, ...], f: Terms, region: Region, delay: fmpq) -> bool:
        if len(f) > 1:
            if not isinstance(region, HalfPlane):
                return False
            cuts, generators = root_cuts.with_dead_time(f, delay, region.edge)
            if region.edge < 0:
                self._add_roots((*name, "stable"), f, stable(False), delay)
        elif len(f[0]) > 1:
            cuts = region_cuts.region_cuts(region, f[0], not self._is_bounded)
            generators = [*f[0], *region_cuts.generators(region, f[0])]
        else:
            return True
        self._cuts += [cut._replace(name=(*name, *cut.name)) for cut in cuts if any(entries(cut.form))]
        self.generators += generators
        return True

    def _add_region(self, chart: Chart, k: int) -> None:
        """The first plant has its placed poles apart."""
        task, plant = chart.task, chart.task.plants[k]
        f, whole = chart.terms(chart.loops[k].characteristic), stable(plant.discrete)
        if k == 0 and not plant.delay:
            f = [divide([*map(chart.pull, task.problem.characteristic)], task.problem.target)[0]]
        if task.region:
            self._add_roots(("region", k), f, task.region, plant.delay)
        if task.needs_stability and task.region != whole:
            self._add_roots(("stable", k), f, whole, plant.delay)

    def _add_measure(self, chart: Chart, k: int, wanted: Specification) -> bool:
        """Whether it has cuts."""
        loop, plant, measure, bound = chart.loops[k], chart.task.plants[k], wanted.measure, wanted.bound
        if measure in ("decay", "damping"):
            region, f = root_cuts.region_for(plant, measure, bound), chart.terms(loop.characteristic)
            name = (measure, k, str(bound), str(getattr(region, "radius", 0)))
            return region is not None and self._add_roots(name, f, region, plant.delay)
        if measure in root_cuts.MARGINS:
            for i, fraction in enumerate(loop.open_loops):
                for kind, by in root_cuts.changes(measure, bound):
                    f = root_cuts.changed(chart.terms(fraction[0]), chart.terms(fraction[1]), kind, by)
                    self._add_roots((kind, k, i, str(by)), f, stable(False), plant.delay)
            return True
        if measure not in _PEAKS and (measure != "h2" or plant.delay):
            return False
        if bound < 0:
            self._add_inequality(("negative", k, measure), chart.pull(-1))
            return True
        seen = (lambda f: f) if measure == "h2" else loop.on_axis
        below = chart.terms(seen(loop.characteristic))
        above = [[chart.terms(seen(f)) for f in row] for row in getattr(loop, _PEAKS.get(measure, "performance"))]
        self.generators += [c for f in (below, *(f for row in above for f in row)) for p in f for c in p]
        if measure == "h2":
            self._norms.append(((measure, k), Energy(below, above, bound, self.n, plant.discrete)))
        else:
            self._norms.append(((measure, k), Peak(below, above, bound, self.n, fmpq(plant.delay))))
            for cut in () if plant.delay or self._is_bounded else at_crossover(below, above, bound):
                self._at_infinity.append(cut._replace(name=(measure, k, *cut.name)))
        return True

    def passes(self, y: Sequence[fmpq]) -> bool:
        """Whether a point lies strictly within the cuts, those that are chosen at it among them."""
        chosen = (cut for _, norm in self._norms for cut in norm.cuts([y]))
        values = (fmpq_mat([[p(*y) for p in row] for row in cut.form]) for cut in chain(self._cuts, chosen))
        return not self.equations and all(map(is_definite, values))

    def cuts(self, box: Box, near: Sequence[Sequence[fmpq]]) -> Sequence[Cut]:
        points = [box.point([fmpq(0)] * self.n), *near[:2], *self._known]
        points[:2] = points[1::-1] if near and _holds(box, near[0]) else points[:2]
        chosen = [cut._replace(name=(*name, *cut.name)) for name, norm in self._norms for cut in norm.cuts(points)]
        return [*self._cuts, *chosen, *(() if box.is_bounded else self._at_infinity)]


def _holds(box: Box, x: Sequence[fmpq]) -> bool:
    return box.face is None and all(a <= c <= b for a, c, b in zip(box.low, x, box.high, strict=True))
