"""One controller on all the plants: whether its poles stay in a region, and the worst value of a measure.

A search proposes the worst plant, whose own measure is one bound. A level just beyond it is then proved for all.
Where that fails, the proof gives a plant that is worse, and the search goes on from there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.numbers.rounding import to_float
from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.table import MEASURES, STEP_FIGURES, TOLERANCE, Measured, without_box
from exactpole.analysis.tolerances import ascent, crossings
from exactpole.analysis.tolerances.box_loop import BoxLoop, decay_of
from exactpole.analysis.tolerances.growth import reach
from exactpole.analysis.tolerances.kharitonov import deciding_corners
from exactpole.analysis.tolerances.step_bounds import StepBounds
from exactpole.errors import InputError, Undecided
from exactpole.model.families import Case, Plants, Values
from exactpole.model.regions import Region, stable
from exactpole.model.system import Tracked
from exactpole.real.boxes.exclusion import WORK, Claim, Open, tree
from exactpole.real.critical.sampling import simplest

# It stands for infinity among the rationals.
_ENDLESS = power_of_two(2**14)
# The bits of a float, those of a step figure's, and those with which plants are compared.
_FLOAT_BITS, _STEP_BITS, _ROUGH_BITS = 44, 10, 24
_ROUNDS = 24


class Tie(Undecided):
    """Some plant lies on the edge, or so near it that the boxes do not tell."""


def _first_open(
    loop: BoxLoop, claims: Iterable[Claim], refutes: Callable[[Values], bool], bits: int = 100, work: int = WORK
) -> Open | None:
    with runtime.stage("Proving over the box"):
        trees = (tree(claim, loop.count, refutes, bits, work) for claim in claims)
        return next((found for found in trees if isinstance(found, Open)), None)


def _undecided(found: Open, what: str) -> Undecided:
    if found.is_tie:
        return Tie(f"{what} is not decided: some plant of the box is on the edge, or too near it. Leave it some room.")
    return Undecided(
        f"{what} is not decided: the box has too many parameters for this loop. Fix those that matter least."
    )


@dataclass(frozen=True)
class Loops:
    """The controller of `loop` around each of the plants. `work` limits each tree for a measure."""

    plants: Plants
    loop: FeedbackLoop
    work: int = WORK

    @cached_property
    def each(self) -> list[BoxLoop]:
        return [BoxLoop(family, self.loop) for family in self.plants.families]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def unstable(self) -> Case | None:
        return self.outside(stable(self.loop.plant.discrete))

    def outside(self, region: Region) -> Case | None:
        """A plant whose loop loses order or has a pole outside a region. None if it is proved that there is none."""
        for number, loop in enumerate(self.each):
            if (found := _outside(loop, region)) and found.point is None:
                raise _undecided(found, "Stability" if region.strict else f"Whether the poles keep to {region}")
            if found and found.point is not None:
                return number, found.point
        return None

    def farthest(self, region: Region, case: Case) -> Case:
        """For a plant with a pole outside a region, one whose poles seem to be further out. Any other is given back."""
        loop = self.each[case[0]]
        if not loop.count or loop.own or loop.delay or loop.has_poles_in(region, case[1]):
            return case

        def excess(values: Values) -> fmpq:
            p = fmpq_poly([c(*values, *[fmpq(0)] * 4) for c in loop.coefficients])
            with runtime.precision(128):
                return (
                    max((region.excess(z).mid().fmpq() for z, _ in complex_roots(p)), default=fmpq(0)) if p else fmpq(0)
                )

        start = max(case[1], ascent.best_corner(loop.family.box, excess), key=excess)
        found = ascent.climbed(loop.family.box, excess, start, 20)
        return case if loop.has_poles_in(region, found) else (case[0], found)

    def tracking(self, output: Tracked) -> Loops:
        """The same with another output to follow a reference."""
        if len({family.plant.states for family in self.plants.families}) > 1:
            raise InputError("Cy is about the states, and the systems differ in their number. Give each its own C.")
        return replace(self, plants=Plants(tuple(family.tracking(output) for family in self.plants.families)))

    def worst(self, name: str) -> Worst:
        found: Worst = self.memo.setdefault(name, Worst(self, name))
        return found


def _outside(loop: BoxLoop, region: Region) -> Open | None:
    family = loop.family

    def refutes(values: Values) -> bool:
        return not loop.has_poles_in(region, values)

    if (is_outside := refutes(family.centre)) or not loop.count:
        return Open(family.centre) if is_outside else None
    is_interval = region.strict and not loop.delay
    corners = deciding_corners(region.unfolded(loop.coefficients), range(loop.count)) if is_interval else None
    if corners is not None and not loop.is_discrete:
        for values in (tuple((family.low, family.high)[end][j] for j, end in enumerate(x)) for x in corners):
            if refutes(values):
                return Open(values)
        return _first_open(loop, [Claim.nonzero(loop.coefficients[-1], loop.box)], refutes)
    if refutes(values := ascent.best_corner(family.box, lambda x: fmpq(int(refutes(x))))):
        return Open(values)
    if not loop.delay:
        return _first_open(loop, crossings.of_region(loop, loop.characteristic, region, loop.box), refutes)
    if region.strict:
        return _first_open(loop, crossings.of_stability(loop, loop.characteristic, loop.box), refutes)
    return _first_open(loop, crossings.decay(loop, decay_of(region)), refutes)


@dataclass(frozen=True)
class Worst:
    """The worst value of a measure, with the members of `Measured`. Within, a cost is the value, or its negative."""

    loops: Loops
    name: str

    def __post_init__(self) -> None:
        if self.name == TOLERANCE and not any(family.names for family in self.loops.plants.families):
            raise without_box()

    @property
    def _sign(self) -> int:
        return -1 if self.name == TOLERANCE or MEASURES[self.name].more_is_better else 1

    @cached_property
    def _memo(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def _failed(self) -> tuple[Case, fmpq] | None:
        """An unstable plant that settles the value, with that value."""
        if self.name == TOLERANCE:
            region, centres = stable(self.loops.loop.plant.discrete), self._centres
            case = next((x for x in centres if not self.loops.each[x[0]].has_poles_in(region, x[1])), None)
            return None if case is None else (case, fmpq(0))
        if (value := MEASURES[self.name].unstable) is None or (case := self.loops.unstable) is None:
            return None
        return case, _ENDLESS if value == math.inf else fmpq(int(value))

    @property
    def _centres(self) -> list[Case]:
        return [(number, family.centre) for number, family in enumerate(self.loops.plants.families)]

    def _cost(self, case: Case, width: fmpq) -> tuple[fmpq, fmpq]:
        """Bounds on that of one plant."""
        known: tuple[fmpq, fmpq] | None = self._memo.get(case)
        if known is None or known[1] - known[0] > width:
            loop = self.loops.each[case[0]]
            if self.name != TOLERANCE:
                found = Measured(loop.at(case[1]), self.name).enclosure(width)
            else:
                found = root.enclosure(width) if loop.count and (root := reach(loop, case[1])) else None
            low, high = found or (_ENDLESS, _ENDLESS)
            known = self._memo[case] = (low, high) if self._sign > 0 else (-high, -low)
        return known

    def _width(self, case: Case, bits: int) -> fmpq:
        """So many bits below the value of one plant; or, if that is 0 or infinite, below 1."""
        low, high = self._cost(case, power_of_two(-60))
        size = max(abs(low), abs(high)) if low * high > 0 and abs(high) != _ENDLESS else fmpq(1)
        return power_of_two(magnitude(max(size, fmpq(128)) if self.name.endswith("shoot") else size) - 1 - bits)

    @property
    def _best(self) -> Case:
        """The worst plant so far."""
        if "best" not in self._memo:
            cases = self._centres
            for number, loop in enumerate(self.loops.each if self.name != "gain" else ()):
                if loop.count:
                    width = self._width(cases[number], _ROUGH_BITS)
                    self._check_order(loop)
                    corner = ascent.best_corner(loop.family.box, lambda x: self._cost((number, x), width)[0])  # noqa: B023
                    cases[number] = number, corner
            self._memo["best"] = max(cases, key=lambda case: self._cost(case, power_of_two(-60))[0])
        found: Case = self._memo["best"]
        return found

    def _check_order(self, loop: BoxLoop) -> None:
        is_spectral = self.name in ("decay", "damping") and not loop.delay
        if is_spectral and _first_open(loop, [Claim.nonzero(loop.coefficients[-1], loop.box)], lambda _: False, 12):
            raise crossings.unproved(self.name, "where the loop can be ill-posed, and a pole goes through infinity")

    def _climb(self, number: int, start: Values, width: fmpq) -> None:
        """Go on from a plant that is worse than any so far."""
        self._memo["best"] = case = number, start
        if abs(self._cost(case, width)[0]) != _ENDLESS:
            bits = max(magnitude(self._width(case, 0) / width), 8) // 2 + 6
            fine, box = width * power_of_two(-2 * bits), self.loops.each[number].family.box
            self._memo["best"] = number, ascent.climbed(box, lambda x: self._cost((number, x), fine)[0], start, bits)

    def _open_at(self, cost: fmpq, refutes: Callable[[Case], bool], bits: int) -> tuple[int, Open] | None:
        """None if no plant in a box costs more, given that no centre does."""
        level = None if cost == -_ENDLESS else cost * self._sign
        for number, loop in enumerate(self.loops.each):
            if not loop.count or self.name == "gain" or self._memo.get(number, _ENDLESS) <= cost:
                continue

            def probe(values: Values, number: int = number) -> bool:
                return refutes((number, values))

            if self.name in crossings.CLAIMS:
                found = _first_open(loop, crossings.CLAIMS[self.name](loop, level), probe, bits, self.loops.work)
            else:
                if number not in self.loops.memo:
                    self.loops.memo[number] = StepBounds(loop)
                found = self.loops.memo[number].below(self.name, cost, probe)
            if found:
                return number, found
            self._memo[number] = cost
        return None

    def enclosure(self, width: fmpq) -> tuple[fmpq, fmpq] | None:
        """Rational bounds at most `width` apart, or None for infinity."""
        if self._failed:
            return None if self._failed[1] == _ENDLESS else (self._failed[1],) * 2
        low, high = self._costs(width)
        return None if _ENDLESS in (low, -high) else (low, high) if self._sign > 0 else (-high, -low)

    def _costs(self, width: fmpq) -> tuple[fmpq, fmpq]:
        fine, may_be_zero = width / 8, self.name == "gain_margin_down"
        for _ in range(_ROUNDS):
            bounds = [self._cost(case, fine) for case in (self._best, *self._centres)]
            low, high = (max(ends) for ends in zip(*bounds, strict=True))
            if low == _ENDLESS or self.name == "gain" or not any(loop.count for loop in self.loops.each):
                return low, high
            is_extreme = high == -_ENDLESS or (may_be_zero and not high) or (self.name == "damping" and low == 1)
            cost = high if is_extreme else simplest(high + width / 2, high + 3 * width / 4)
            found = self._open_at(cost, lambda case: self._cost(case, fine)[0] > high + fine, 64 - magnitude(width))  # noqa: B023
            if found is None:
                return low, cost
            if found[1].point is not None:
                self._climb(found[0], found[1].point, fine)
            elif may_be_zero and is_extreme:
                may_be_zero = False
            else:
                break
        value = math.inf if low == -_ENDLESS else to_float(low * self._sign)
        raise Undecided(
            f"The worst {self.name} is not proved to within {float(width):.2g}. The worst one found is {value:.6g}, "
            f"for {self.loops.plants.in_words(self._best)}. Ask enclosure for a wider interval, or fix some parameters."
        )

    def _meets_at(self, case: Case, bound: fmpq) -> bool:
        if self.name == TOLERANCE:
            return bool(self._cost(case, power_of_two(-200))[1] <= -bound)
        return Measured(self.loops.each[case[0]].at(case[1]), self.name).meets(bound)

    def breach(self, bound: fmpq, thoroughly: bool = True) -> Case | None:
        """A plant that does not meet a bound. None if it is proved that all do; or else, if none is known."""
        if self._failed:
            return self._failed[0]
        if failed := [case for case in (self._best, *self._centres) if not self._meets_at(case, bound)]:
            return failed[0]
        found = thoroughly and self._open_at(bound * self._sign, lambda case: not self._meets_at(case, bound), 64)
        if not found:
            return None
        if found[1].point is None:
            raise _undecided(found[1], f"Whether {self.name} keeps to {float(bound):.6g}")
        case = found[0], found[1].point
        self._climb(*case, self._width(case, _ROUGH_BITS))
        return case if self._meets_at(self._best, bound) else self._best

    def meets(self, bound: fmpq) -> bool:
        """Whether the value is proved to be the bound or better."""
        return self._failed[1] * self._sign <= bound * self._sign if self._failed else self.breach(bound) is None

    def within(self, bits: int) -> tuple[fmpq, fmpq] | None:
        """Bounds that agree to about so many bits."""
        if self._failed:
            return self.enclosure(fmpq(1))
        while True:
            found = self.enclosure(width := self._width(self._best, bits))
            if width <= 2 * self._width(self._best, bits):
                return found

    @cached_property
    def nearest(self) -> tuple[float, float | None]:
        """The value of the worst plant found, once none is worse in the digits that count; and where it is taken."""
        if (found := self.within(_STEP_BITS if self.name in STEP_FIGURES else _FLOAT_BITS)) is None:
            return math.inf, None
        if self._failed:
            return to_float(found[0]), None
        number, values = self._best
        if self.name == TOLERANCE:
            return to_float(-self._cost(self._best, self._width(self._best, 64))[0]), None
        return Measured(self.loops.each[number].at(values), self.name).nearest

    @property
    def first(self) -> Case:
        """The worst plant so far. It raises whatever is wrong with the measure itself."""
        return self._failed[0] if self._failed else self._best

    @cached_property
    def case(self) -> Case | None:
        """Where the value is worst. For the tolerance it is where the loop fails, if it does; in the box or outside."""
        value = self.nearest[0]
        if self._failed or self.name != TOLERANCE:
            return self.first
        if value == math.inf:
            return None
        (number, values), centre = self._best, self.loops.plants.families[self._best[0]].centre
        low, high = self._cost(self._best, self._width(self._best, 64))
        return number, tuple(c - (x - c) * simplest(2 * low - high, high) for x, c in zip(values, centre, strict=True))
