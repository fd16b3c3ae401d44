"""The point of a grid that keeps the poles, or an objective, nearest to the exact design's.

The poles are nearly linear in a small change of the controller, and that map is badly conditioned just when rounding
hurts. So the best point is about a closest vector, in a metric that also weighs the distance gone. All this only
proposes: a point is returned because the caller's exact test admits it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from flint import acb, acb_poly, arb, arb_mat, fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude
from exactpole.algebra.basics.lattices import in_fixed_point, integer_solutions, near_points
from exactpole.algebra.basics.typed import summed
from exactpole.methods.quantising.pole_moves import PoleMoves
from exactpole.model.number_grids import Grid
from exactpole.model.regions import Region

Entries = tuple[fmpq, ...]

_POINT = 24
# So many directions are searched, or twice the poles if that is more. The others stay as they were rounded.
_DIRECTIONS = 40
_RUNGS = 5
# With freedom to spare, the controller moves by about this share of its size at most, and this many steps.
_DRIFT, _DRIFT_STEPS = 16, 2**12
# For each point that a round tries, so many tests may fail on the way to a first point, and on the way to better ones.
_FAILURES, _LATER_FAILURES = 20, 5
_PULLS = 18
# In a lattice of more directions a reduction is dear, and fewer aims are tried.
_SMALL = 16
# An objective that has lost more than this share is worth a wider look.
_NOTICEABLE = fmpq(1, 50)


@dataclass(frozen=True)
class Task:
    """`exact` is the design, to many digits. The entries x must have `equations` [x; 1] = 0, and the values in `held`.

    `polynomial` gives the loop's monic one, or None if there is no loop. Without `moves` it is not asked for. The
    search lowers the `objective`, if there is one, and else the poles' move. It steers the poles into the `regions`.
    A point whose poles are not `within` that region is not worth the test. If the objective `is_costly`, fewer
    points are tried.
    """

    exact: Entries
    grid: Grid
    admits: Callable[[Entries], bool]
    polynomial: Callable[[Entries], fmpq_poly | None]
    moves: PoleMoves | None
    regions: Sequence[Region] = ()
    objective: Callable[[Entries], fmpq | None] | None = None
    equations: Sequence[Sequence[fmpq]] = ()
    held: Mapping[int, fmpq] = field(default_factory=dict)
    within: Region | None = None
    is_costly: bool = False

    @property
    def rounded(self) -> Entries:
        return tuple(self.held.get(j, self.grid.nearest(x)) for j, x in enumerate(self.exact))


class Search:
    """A direction is a row of whole steps, one for each entry that is free. It works at the ambient precision."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._free = [j for j, x in enumerate(task.exact) if j not in task.held and task.grid.spacing(x)]
        self._units = [task.grid.spacing(task.exact[j]) for j in self._free]
        self._poles = len(task.moves.poles) if task.moves else 0
        self._count = max(4, min(12 if task.is_costly else 32, 160 // max(self._poles, 1)))
        self._costs: dict[Entries, fmpq | None] = {}
        self._moves: dict[Entries, fmpq | None] = {}
        self._polynomials: dict[Entries, fmpq_poly | None] = {}
        self._refused: set[Entries] = set()
        self._most_refused = _FAILURES * self._count
        self._best: Entries | None = None

    def run(self, *known: Entries) -> Entries | None:
        """The best point that was admitted, which may be one that is `known` already."""
        task = self._task
        self._offer([task.rounded, *known])
        if self._is_spent or (found := self._solutions()) is None:
            return self._best
        start, directions = found
        self._offer([start])
        if not directions:
            return self._best
        plain = fmpz_mat(directions[:_DIRECTIONS])
        near = self._neighbours(plain, plain * 2**_POINT)
        steps = self._by_poles(start, directions) if self._polynomial(start) is not None else []
        reach = max(map(abs, self._from(start, (fmpq(0),) * len(start))))
        stride = 1
        while self._best is None and stride <= 4 * reach + 4 and not self._is_spent:
            self._offer(self._moved(start, step, stride) for step in (*near, *steps))
            stride *= 2 if stride < 8 else 4
        self._descend([*steps, *near] if task.objective or len(directions) <= 4 else steps or near, stride)
        if task.objective and self._best and (self._cost(self._best) or 0) > _NOTICEABLE:
            # The way up a curved edge can be a long step.
            self._most_refused = len(self._refused) + _FAILURES * self._count
            self._descend(self._neighbours(plain, plain * 2**_POINT, 16), 1)
        return self._best

    # Points, and what is known of each

    def _moved(self, point: Entries, step: Sequence[int], times: int = 1) -> Entries:
        entries = list(point)
        for j, unit, count in zip(self._free, self._units, step, strict=True):
            if count:
                entries[j] = self._task.grid.nearest(entries[j] + unit * count * times)
        return tuple(entries)

    def _from(self, point: Entries, to: Entries) -> list[fmpq]:
        """The way, in steps."""
        return [(to[j] - point[j]) / unit for j, unit in zip(self._free, self._units, strict=True)]

    def _polynomial(self, point: Entries) -> fmpq_poly | None:
        if point not in self._polynomials:
            found = self._task.polynomial(point) if self._poles else None
            self._polynomials[point] = found if found is not None and found.degree() == self._poles else None
        return self._polynomials[point]

    def _move(self, point: Entries) -> fmpq | None:
        if point not in self._moves:
            assert self._task.moves is not None
            found = self._polynomial(point)
            self._moves[point] = None if found is None else self._task.moves.distance(found)
        return self._moves[point]

    def _cost(self, point: Entries) -> fmpq | None:
        """None for a point that cannot do."""
        if point not in self._costs:
            runtime.checkpoint()
            task = self._task
            if task.objective:
                self._costs[point] = task.objective(point) if self._seems_within(point) else None
            elif task.moves:
                self._costs[point] = self._move(point)
            else:
                self._costs[point] = sum((x * x for x in self._from(point, task.exact)), fmpq(0))
        return self._costs[point]

    @property
    def _is_spent(self) -> bool:
        """Whether enough tests have failed, or nothing can be better."""
        return len(self._refused) >= self._most_refused or (self._best is not None and not self._costs[self._best])

    def _seems_within(self, point: Entries) -> bool:
        region, polynomial = self._task.within, self._polynomial(point)
        return region is None or polynomial is None or region.holds_roots(polynomial)

    def _offer(self, points: Iterable[Entries]) -> bool:
        """Test them, and say whether one is the new best. An objective is least where points fail: then go in order."""
        before = self._best
        if self._is_spent:
            return False
        costs: Iterable[tuple[fmpq, Entries]] = ((c, x) for x in points if (c := self._cost(x)) is not None)
        for cost, point in costs if self._task.objective else sorted(costs, key=lambda pair: pair[0]):
            if self._is_spent:
                break
            if point in self._refused or (self._best is not None and not cost < self._costs[self._best]):  # type: ignore[operator]
                continue
            if not (self._seems_within(point) and self._task.admits(point)):
                self._refused.add(point)
                continue
            if self._best is None:
                self._most_refused = len(self._refused) + _LATER_FAILURES * self._count
            self._best = point
        return self._best is not before

    def _solutions(self) -> tuple[Entries, list[list[int]]] | None:
        """A point near the design that meets the equations, and the directions that keep them."""
        task, size = self._task, len(self._free)
        if not (task.equations and size):
            return task.rounded, [[int(i == j) for j in range(size)] for i in range(size)]
        rows = [
            [*(row[j] * unit for j, unit in zip(self._free, self._units, strict=True)), _value(row, task.rounded)]
            for row in task.equations
        ]
        if (found := integer_solutions(fmpq_mat(rows))) is None:
            return None
        step, directions = found
        if directions:
            way = fmpq_mat(size, 1, self._from(task.rounded, task.exact)) - fmpq_mat(size, 1, step)
            counts = [round(x) for x in (linear.left_inverse(fmpq_mat(directions).transpose()) * way).entries()]
            step = [*map(int, (fmpz_mat([step]) + fmpz_mat([counts]) * fmpz_mat(directions)).entries())]
        return self._moved(task.rounded, step), directions

    # Closest vectors

    def _by_poles(self, start: Entries, directions: list[list[int]]) -> list[list[int]]:
        """Offer the points that the linear model puts nearest. Returns steps that change the poles little."""
        moves, lead = self._task.moves, start
        assert moves is not None
        if not (error := self._move(start)):
            error = moves.size.mid().fmpq() / 2**32
        lattice = self._lattice(start, directions, error)
        size = max(map(abs, self._from(start, (fmpq(0),) * len(start))))
        farthest = max(magnitude(size + 1), 3) + 6
        top = farthest
        if len(directions) > self._poles:
            top = max(magnitude(min(size / _DRIFT, fmpq(_DRIFT_STEPS)) + 1), 3)
        radii = sorted({2 ** (1 + (top - 1) * k // (_RUNGS - 1)) for k in range(_RUNGS)})
        best_radius = radii[-1]
        for radius in (*radii, 0, 0):
            model = moves.model(moves.poles, error) * (radius or best_radius)
            self._offer(points := self._closest(lattice, lead, moves.poles, model))
            known = [(x, point) for point in points if (x := self._move(point))]
            if known and min(known)[0] < error:
                (error, lead), best_radius = min(known), radius or best_radius
        steps = self._neighbours(lattice.directions, lattice.reduced)
        if lead != self._best:
            self._further_inside(lattice, start, error, (radii[0], best_radius, 2**farthest))
            if self._best is not None and (error := self._move(self._best)):
                lattice.reduce(moves.model(moves.poles, error) * radii[-1])
            steps += self._neighbours(lattice.directions, lattice.reduced)
        return steps

    def _further_inside(self, lattice: _Lattice, start: Entries, error: fmpq, radii: Sequence[int]) -> None:
        """The nearest points fail, so aim at poles that are pulled in: closely, or just so that none can leave."""
        moves = self._task.moves
        assert moves is not None
        is_small = lattice.directions.nrows() <= _SMALL
        radii = radii if is_small else radii[1:2]
        for by in (error * fmpq(3, 2) ** k / 8 for k in range(0, _PULLS, 1 if is_small else 3)):
            if self._is_spent or (self._best and (self._task.objective or by > 2 * (self._move(self._best) or 0))):
                return
            for region, radius in product(self._task.regions, dict.fromkeys(radii)):
                poles = moves.pulled(region, by)
                for model in (moves.model(poles, by / 4), moves.model_within(poles, region, by / 4)):
                    self._offer(self._closest(lattice, start, poles, model * radius)[: max(self._count // 8, 2)])

    def _lattice(self, start: Entries, directions: list[list[int]], error: fmpq) -> _Lattice:
        """Of the directions that matter most, with what each does to the polynomial."""
        here, moves = self._polynomial(start), self._task.moves
        assert here is not None and moves is not None
        ends = (self._polynomial(self._moved(start, step)) for step in directions)
        slopes = [[arb(0 if end is None else end[k] - here[k]) for k in range(self._poles)] for end in ends]
        effects = [
            summed(x * x for x in row).mid() for row in (arb_mat(slopes) * moves.model(moves.poles, error)).tolist()
        ]
        chosen = sorted(range(len(directions)), key=lambda k: -effects[k])[: max(_DIRECTIONS, 2 * self._poles)]
        rows = fmpz_mat([directions[k] for k in chosen])
        return _Lattice(rows, arb_mat([slopes[k] for k in chosen]), rows)

    def _closest(self, lattice: _Lattice, base: Entries, poles: Sequence[acb], model: arb_mat) -> list[Entries]:
        """To the polynomial with these roots. A length of 1 in the model is as bad as a step from the design."""
        here, aim = self._polynomial(base), acb_poly.from_roots(list(poles))
        assert here is not None
        missing = arb_mat([[aim[k].real - here[k] for k in range(self._poles)]]) * model
        lattice.reduce(model)
        way = [*missing.entries(), *map(arb, self._from(base, self._task.exact))]
        counts = near_points(lattice.reduced, [in_fixed_point(x, _POINT) for x in way], self._count)
        return [self._moved(base, step) for step in _rows(fmpz_mat([list(row) for row in counts]) * lattice.directions)]

    # Neighbours

    def _neighbours(self, directions: fmpz_mat, basis: fmpz_mat, many: int = 2) -> list[list[int]]:
        """The short steps in the metric of a reduced basis, and each direction both ways."""
        counts = near_points(basis, [0] * basis.ncols(), many * self._count + 1)[1:]
        own = _rows(directions)[: self._count]
        steps = [
            *_rows(fmpz_mat([list(row) for row in counts]) * directions),
            *own,
            *([-x for x in row] for row in own),
        ]
        return [list(step) for step in dict.fromkeys(map(tuple, steps))]

    def _descend(self, steps: Sequence[Sequence[int]], stride: int) -> None:
        """A pattern search from the best point, with strides that shrink to 1."""
        most = len(self._costs) + self._count * max(2 * self._count, len(steps) // 4)
        while self._best is not None and stride and len(self._costs) < most and not self._is_spent:
            before = self._best
            if self._offer(self._moved(before, step, stride) for step in steps):
                way = [int(x.floor()) for x in self._from(before, self._best)]
                times = 1
                while self._offer([self._moved(self._best, way, times)]):
                    times *= 2
            else:
                stride //= 2


@dataclass
class _Lattice:
    """`directions` in steps, what each adds to the polynomial's coefficients, and the same in the latest metric."""

    directions: fmpz_mat
    slopes: arb_mat
    reduced: fmpz_mat

    def reduce(self, model: arb_mat) -> None:
        effects = ([in_fixed_point(x, _POINT) for x in row] for row in (self.slopes * model).tolist())
        rows = [[*left, *right] for left, right in zip(effects, (self.directions * 2**_POINT).tolist(), strict=True)]
        self.reduced, change = fmpz_mat(rows).lll(True)
        self.directions, self.slopes = change * self.directions, (arb_mat(change) * self.slopes).mid()


def _rows(matrix: fmpz_mat) -> list[list[int]]:
    return [[*map(int, row)] for row in matrix.tolist()]


def _value(equation: Sequence[fmpq], point: Entries) -> fmpq:
    return sum((a * x for a, x in zip(equation, point, strict=False)), equation[-1])
