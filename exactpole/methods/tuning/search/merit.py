"""What a descent lowers: the objective, with an exact penalty on each requirement that is missed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from math import prod
from typing import Any

from flint import acb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.complex_kinds import Numbers
from exactpole.algebra.basics.number_kinds import Array, Scalar
from exactpole.analysis.measures.table import MEASURES, STEP_FIGURES
from exactpole.methods.tuning.search.closed import Closed, GainMap, Piece, Polynomials, Scenario
from exactpole.methods.tuning.search.frequency import Response
from exactpole.methods.tuning.search.generalised_plant import GeneralisedPlant, static_form
from exactpole.methods.tuning.search.space import Space
from exactpole.methods.tuning.search.step import Step
from exactpole.methods.tuning.task import Task
from exactpole.model.regions import Region
from exactpole.model.requirements import Specification
from exactpole.real.descent import Sample
from exactpole.real.norms import groups_of

_PEAKS = ("sensitivity", "complementary_sensitivity", "hinf")
# An infinite margin counts as this one.
ENDLESS = 2**40
# The least size against which a miss is weighed, where the bound itself is smaller.
_UNITS = {"overshoot": fmpq(4), "undershoot": fmpq(4), "damping": fmpq(1, 64), "gain_margin_down": fmpq(1, 16)}
_POWERS = 12
# With no objective, peaks of S and T count in full above these, and less and less below: to press S down to 1 would
# only make the loop slow. A decay that is 2 ** SLOWNESS times too slow is as bad as twice a peak.
FAIR_PEAKS, SHARPNESS, SLOWNESS = (1.35, 0.8), 8, 4


class Loops:
    """The plants of a task in rounded numbers, with a dead time as Padé's approximant of this order."""

    def __init__(self, task: Task, space: Space, numbers: Numbers, pade: int, is_thorough: bool = False) -> None:
        self.task, self.space, self.numbers, self.work = task, space, numbers, 0
        form, free = static_form(task.problem.form), space.free
        gain, placed = GainMap(form, free, numbers), [task.problem.target] + [fmpq_poly([1])] * len(task.plants)
        plants = (GeneralisedPlant.of(plant, form, pade) for plant in task.plants)
        self.scenarios = [Scenario(plant, gain, poles, numbers) for plant, poles in zip(plants, placed, strict=False)]
        guarded = (GeneralisedPlant.of(plant, form, pade) for plant in task.guarded)
        self.guarded = [Scenario(plant, gain, placed[1], numbers) for plant in guarded]
        self.rows = [[*map(free.pull, row)] for row in task.problem.gain.rows]
        self.entries = Polynomials([p for row in self.rows for p in row], space.n, numbers)
        self.inequalities = Inequalities(space, numbers) if space.inequalities else None
        cost = task.goal.cost
        self.polynomial = Polynomials([free.pull(cost)], space.n, numbers) if isinstance(cost, fmpq_mpoly) else None
        self.rate = numbers.scalar(space.rate)
        self.is_stable = task.needs_stability or bool(task.region and task.region.strict)
        self.is_thorough = is_thorough
        self.price = _price(task, self.scenarios)
        self.frequencies: dict[tuple[int, str], list[Scalar | None]] = {}


class Inequalities:
    """Conditions p >= 0 on the unknowns. Each is weighed against the sizes of its terms at the point itself: against
    those at the start, it would seem to be met by any point that is far smaller."""

    def __init__(self, space: Space, numbers: Numbers) -> None:
        self._numbers, self._polys = numbers, Polynomials(space.inequalities, space.n, numbers)
        terms = [p.context().from_dict({m: abs(c) for m, c in p.terms()}) for p in space.inequalities]
        least = [x / 8 for x in space.smallest]
        self._terms = Polynomials([p + _size(p, least) for p in terms], space.n, numbers)

    def misses(self, x: Array) -> Iterator[Piece]:
        numbers = self._numbers
        signs = [numbers.scalar(1 if c > 0 else -1) for c in numbers.values(x)]
        y = numbers.scale_rows(x, signs)
        values, sizes = self._polys(x), self._terms(y)

        def slope(k: int) -> Array:
            weights = [int(j == k) / size for j, size in enumerate(sizes)]
            growth = numbers.scale_rows(self._terms.slope(y, weights), signs)
            return growth * (values[k] / sizes[k]) - self._polys.slope(x, weights)

        return (Piece(numbers.trim(-p / sizes[k]), partial(slope, k)) for k, p in enumerate(values))


def _price(task: Task, scenarios: Sequence[Scenario]) -> int:
    """The work of one trial."""
    measures = task.measures if task.goal.cost is not None else [*task.measures, *_PEAKS[:2]]
    each = 1 + sum({"decay": 0, "damping": 0, "gain": 0, "h2": 1}.get(name, 3) for name in measures)
    each += min(scenarios[0].channel("hinf").shape) if "hinf" in measures else 0
    each += 8 * task.has_unwritten_poles
    return each * sum(150 + x.states**2 * max(12, x.states) // 2 for x in scenarios)


class Reading:
    """The measures at one point, each the worst over the plants. With `roughly`, a peak is only bounded from below,
    at the frequencies where peaks have lately been."""

    def __init__(self, loops: Loops, x: Array, units: Sequence[Scalar]) -> None:
        self._loops, self._numbers, self.x, self._units = loops, loops.numbers, x, units
        self.closed, self.roughly = [Closed(scenario, x) for scenario in loops.scenarios], False
        self._responses: dict[tuple[int, str | int], Response] = {}

    def _flat(self, value: int) -> Piece:
        return Piece(self._numbers.scalar(value), lambda: self.x * 0)

    def _response(self, k: int, name: str | int) -> Response:
        if (k, name) not in self._responses:
            self._responses[k, name] = Response(self.closed[k], name, self._loops.is_thorough)
        return self._responses[k, name]

    @cached_property
    def steps(self) -> list[Step]:
        return [Step(loop, self._units) for loop in self.closed]

    def _pieces(self, k: int, name: str) -> Iterator[Piece]:
        loop = self.closed[k]
        if name in _PEAKS:
            recent = self._loops.frequencies.setdefault((k, name), [None])
            if self.roughly:
                yield from (Piece(self._response(k, name).at(w), self._flat(0).slope) for w in recent)
                return
            piece, w = self._response(k, name).peak()
            others = [v for v in recent if v is not w and (v is None or w is None or abs(v - w) * 8 > w)]
            recent[:] = [w, *others[:2]]
            yield piece
        elif name in STEP_FIGURES:
            yield getattr(self.steps[k], name)()
        elif "margin" not in name:
            yield loop.decay if name == "decay" else getattr(loop, name)()
        else:
            yield self._flat(0 if name == "gain_margin_down" else ENDLESS)
            for response in (self._response(k, i) for i in range(loop.scenario.exact.plant.inputs)):
                if name.startswith("gain"):
                    yield from (x for x in response.gain_factors() if (x.value > 1) == (name == "gain_margin"))
                else:
                    yield from response.phase_margins() if name == "phase_margin" else response.delay_margins()

    def measure(self, name: str) -> Piece:
        if name == "gain":
            return self.norm("max")
        pieces = (piece for k in range(len(self.closed)) for piece in self._pieces(k, name))
        return (min if MEASURES[name].more_is_better else max)(pieces, key=_value)

    def norm(self, kind: str) -> Piece:
        numbers, entries = self._numbers, self._loops.entries
        values, height = entries(self.x), len(self._loops.rows)
        width = len(values) // height
        if kind in ("fro", "2"):
            K = weights = numbers.matrix(height, width, values)
            if kind == "2":
                projector = numbers.product(K.transpose(), K)
                for _ in range(_POWERS):
                    projector = numbers.product(projector, projector)
                    projector = projector * (1 / projector.trace())
                weights = numbers.product(K, projector)
            size = numbers.sqrt(numbers.product(K.transpose(), weights).trace() + self.closed[0].scenario.tiny ** 2)
            return Piece(size, lambda: entries.slope(self.x, numbers.values(weights)) * (1 / size))
        # The places count from 1, since an entry that is zero joins no group.
        places: Any = [[*range(i * width + 1, (i + 1) * width + 1)] for i in range(height)]
        groups: Any = [[k - 1 for k in group] for group in groups_of(places, kind)]
        size, group = max(((numbers.trim(sum(abs(values[k]) for k in x)), x) for x in groups), key=lambda x: x[0])
        signs = [(1 if value > 0 else -1) * (k in group) for k, value in enumerate(values)]
        return Piece(size, lambda: entries.slope(self.x, signs))

    def objective(self) -> Piece:
        """With the sign that makes less better."""
        loops, goal = self._loops, self._loops.task.goal
        if (polynomial := loops.polynomial) is not None:
            piece = Piece(polynomial(self.x)[0], lambda: polynomial.slope(self.x, [1]))
        elif isinstance(goal.cost, str):
            piece = self.measure(goal.cost) if goal.cost in MEASURES else self.norm(goal.cost)
        else:
            piece = self._soundness()
        return _times(piece, -1) if goal.is_maximised else piece

    def _soundness(self) -> Piece:
        """Where nothing is to be optimised: small peaks of S and T, a decay that is not far slower than the plant,
        and no gain that is far above its natural size. It is a product of roots of prices."""
        numbers, loops = self._numbers, self._loops
        sizes = [numbers.scalar(1 / size) for size in loops.space.largest]
        scaled = numbers.scale_rows(self.x, sizes)
        square = 1 + numbers.dot(scaled, scaled)
        factors = [(Piece(square, lambda: numbers.scale_rows(scaled, sizes) * 2), 32)]
        if loops.is_stable:
            decay = self.measure("decay")
            slowness = Piece(1 + loops.rate / decay.value, lambda: decay.slope() * (-loops.rate / decay.value**2))
            S = [self._response(k, "sensitivity") for k in range(len(self.closed))]
            factors += [(slowness, SLOWNESS)]
            for responses, fair in zip((S, [x.complement() for x in S]), FAIR_PEAKS, strict=True):
                peak = max((x.peak(only_ranks=True)[0] for x in responses), key=_value)
                power = (peak.value / fair) ** SHARPNESS
                factors += [(_sum(1 + power, [(peak, SHARPNESS * power / peak.value)], self.x), SHARPNESS)]
        value = numbers.exp(sum(numbers.log(x.value) / root for x, root in factors))
        return _sum(value, [(x, value / (x.value * root)) for x, root in factors], self.x)

    def misses(self) -> Iterator[Piece]:
        """By what share each requirement is missed. One that is met has a negative share."""
        task = self._loops.task
        if task.region and not task.region.strict:
            found = (loop.worst(self._excess(part), False) for loop in self.closed for part in task.region.parts)
            size = self._numbers.scalar(max(map(abs, task.region.corners)) or self._loops.space.rate)
            yield from (_times(piece, 1 / size) for piece in found if piece is not None)
        yield from (_times(Closed(x, self.x).decay, -1 / self._loops.rate) for x in self._loops.guarded)
        yield from map(self._miss, task.specifications)
        yield from self._loops.inequalities.misses(self.x) if self._loops.inequalities else ()

    def _excess(self, region: Region) -> Callable[[Scalar], Scalar]:
        return lambda pole: self._numbers.scalar(region.excess(acb(pole)))

    def _miss(self, wanted: Specification) -> Piece:
        name, bound, sign = wanted.measure, self._numbers.scalar(wanted.bound), 1 if wanted.is_upper else -1
        if name == "settling_time" and wanted.is_upper:
            tail = max((step.tail(bound) for step in self.steps), key=_value)
            return Piece((tail.value - 1) / 4, lambda: tail.slope() / 4)
        least = _UNITS.get(name, self._loops.space.rate / 64 if name == "decay" else fmpq(0))
        piece, unit = self.measure(name), self._numbers.scalar(sign * (max(abs(wanted.bound), least) or 1))
        return Piece((piece.value - bound) / unit, lambda: piece.slope() / unit)


def _value(piece: Piece) -> Scalar:
    return piece.value


def _times(piece: Piece, factor: Scalar) -> Piece:
    return Piece(piece.value * factor, lambda: piece.slope() * factor)


def _sum(value: Scalar, terms: Sequence[tuple[Piece, Scalar]], x: Array) -> Piece:
    """A function of some pieces, with its derivative by each."""
    return Piece(value, lambda: reduce(lambda total, term: total + term[0].slope() * term[1], terms, x * 0))


@dataclass
class Trial(Sample):
    """`x` is the point in the free unknowns, within their limits. `cost` is the objective there, or None."""

    x: Array
    slope: Callable[[], Array]
    cost: Scalar
    missed: Scalar
    is_met: bool


@dataclass(frozen=True)
class Weights:
    """Of the `penalty`, and of the `barrier` at the edge of stability. Each requirement is tightened by a `hair`."""

    penalty: int
    barrier: fmpq
    hair: fmpq
    trials: int  # of one line search


class Merit:
    """A cost for `Descent`, in coordinates that are divided by their `units`. With no `weights` it is only the growth
    rate of the worst pole, which leads to a stable loop.

    A point beyond the limits counts as the nearest within them, plus its distance. So that penalty is exact whatever
    its weight, and every loop that is tried keeps the limits.
    """

    def __init__(self, loops: Loops, units: Sequence[fmpq], weights: Weights | None) -> None:
        self._loops, self.arithmetic, self._weights = loops, loops.numbers, weights
        scalar, space = loops.numbers.scalar, loops.space
        self._units = [*map(scalar, units)]
        self._limits = [(scalar(a / unit), scalar(b / unit)) for (a, b), unit in zip(space.limits, units, strict=True)]
        self._least = scalar(_least_size(loops, units))
        self.size: Scalar = None  # of the objective, or of the growth rate: that at the first point
        self.ceiling: Scalar | None = None  # above which a value need not be exact
        self.best: Trial | None = None  # that meets every requirement

    def gradient(self, at: Trial) -> Array:
        try:
            slope = self.arithmetic.trim(at.slope())
        except (ZeroDivisionError, OverflowError):
            return at.x * 0
        is_finite = self.arithmetic.is_finite(self.arithmetic.dot(slope, slope))
        return slope if is_finite else at.x * 0

    def __call__(self, point: Array) -> Trial | None:
        runtime.spend(self._loops.price)
        self._loops.work += 1
        try:
            found = self._trial(point)
        except (ZeroDivisionError, OverflowError):
            return None
        if found is None or not self.arithmetic.is_finite(found.value):
            return None
        if found.is_met and (self.best is None or found.cost < self.best.cost):
            self.best = found
        return found

    def _trial(self, point: Array) -> Trial | None:
        numbers, loops = self.arithmetic, self._loops
        given = numbers.values(point)
        inside = [min(max(y, low), high) for y, (low, high) in zip(given, self._limits, strict=True)]
        sides = [int(y > z) - int(y < z) for y, z in zip(given, inside, strict=True)]
        distance = sum(abs(y - z) for y, z, side in zip(given, inside, sides, strict=True) if side) / 8
        reading = Reading(loops, numbers.vector([y * u for y, u in zip(inside, self._units, strict=True)]), self._units)
        if self._weights is None:
            decay = reading.measure("decay")
            self.size = self.size or abs(decay.value) + loops.rate / 2**10
            piece, cost, missed, is_met = _times(decay, -1 / self.size), None, -decay.value, False
        else:
            if self.ceiling is not None and self._is_above(reading, self.ceiling - distance):
                return Trial(point, self.ceiling, reading.x, reading.x.transpose, None, 0, False)
            if loops.is_stable and not reading.measure("decay").value > loops.rate / 2**36:
                return None
            piece, cost, missed, is_met = self._penalised(reading, self._weights)

        def slope() -> Array:
            parts = zip(numbers.values(piece.slope()), self._units, sides, strict=True)
            return numbers.vector([side / 8 if side else g * unit for g, unit, side in parts])

        return Trial(point, numbers.trim(piece.value + distance), reading.x, slope, cost, missed, is_met)

    def _is_above(self, reading: Reading, ceiling: Scalar) -> bool:
        """Whether the peaks at a few frequencies already show that, which spares the poles and the sweep."""
        task = self._loops.task
        if task.measure not in _PEAKS or self.size is None:
            return False
        reading.roughly = True
        value = reading.objective().value
        reading.roughly = False
        return bool(self.arithmetic.asinh(value / self.size) > ceiling)

    def _penalised(self, reading: Reading, weights: Weights) -> tuple[Piece, Scalar, Scalar, bool]:
        numbers, loops = self.arithmetic, self._loops
        objective, hair, terms = reading.objective(), numbers.scalar(weights.hair), []
        self.size = self.size or abs(objective.value) / 4 + self._least

        def softened(piece: Piece, size: Scalar, weight: Scalar, shift: Scalar = 0) -> Scalar:
            """Like the logarithm for large values, and like the value itself near zero."""
            share = piece.value / size + shift
            terms.append((piece, weight / (size * numbers.sqrt(1 + share * share))))
            return numbers.asinh(share)

        value, misses = softened(objective, self.size, 1), [*reading.misses()]
        missed = sum(softened(x, 1, weights.penalty, hair) for x in misses if x.value + hair > 0)
        value += weights.penalty * missed
        if loops.is_stable and loops.task.measure not in ("decay", "damping"):
            decay, barrier = reading.measure("decay"), numbers.scalar(weights.barrier)
            if decay.value < loops.rate:
                value -= barrier * numbers.log(decay.value / loops.rate)
                terms.append((decay, -barrier / decay.value))
        # A bound that is met exactly whatever the controller, as T = 1 at rest, leaves no room for a hair.
        tiny = reading.closed[0].scenario.tiny
        is_met = all(2 * x.value + hair <= 0 or abs(x.value) < tiny for x in misses)
        return _sum(value, terms, reading.x), numbers.trim(objective.value), missed, is_met


def _size(p: fmpq_mpoly, units: Sequence[fmpq]) -> fmpq:
    return sum(
        (prod((u ** int(e) for u, e in zip(units, m, strict=True)), start=abs(c)) for m, c in p.terms()), fmpq(0)
    )


def _least_size(loops: Loops, units: Sequence[fmpq]) -> fmpq:
    """That of the objective, where it starts at zero. Any less would make zero a trap."""
    task = loops.task
    if isinstance(cost := task.goal.cost, fmpq_mpoly):
        return _size(loops.space.free.pull(cost), units) / 8 or fmpq(1)
    if cost is not None and task.measure is None:
        return max(_size(p, units) for row in loops.rows for p in row) / 2 or fmpq(1)
    return loops.space.rate / 2**10 if cost == "decay" else _UNITS.get(cost or "", fmpq(1, 2**40)) / 16
