"""Plants whose parameters lie in a box, and the requirement that one controller serve several plants."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import factors
from exactpole.fields import data
from exactpole.model.charpoly import TransferMinors
from exactpole.model.forms import TransferFunction
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import Poles, Requirement, unknown
from exactpole.model.system import System, Tracked, unless_zero
from exactpole.real.boxes.box import Box

DELAY = "delay"
"""The name of the parameter that is the dead time."""

SYSTEM = "system"
"""The name under which a worst case says which of a list, from 0."""

Values = tuple[fmpq, ...]
# The name of a matrix, such as "A" or "performance.B1"; a row and a column; a numerator and a denominator.
Entry = tuple[str, int, int, fmpq_mpoly, fmpq_mpoly]


@dataclass(frozen=True)
class Family:
    """The plants whose parameters `names` lie between `low` and `high`. With no parameter it is one plant.

    They are `plant` but for the `entries`, which are rational functions of the parameters. `written` are polynomials by
    which the caller's formulas divide.
    """

    plant: System
    names: tuple[str, ...] = ()
    low: Values = ()
    high: Values = ()
    entries: tuple[Entry, ...] = ()
    written: tuple[fmpq_mpoly, ...] = ()

    @property
    def box(self) -> Box:
        return Box(self.low, self.high)

    @property
    def centre(self) -> Values:
        return tuple(self.box.centre)

    @cached_property
    def divisors(self) -> list[fmpq_mpoly]:
        """The irreducible polynomials on whose zeros there is no plant of this order."""
        below = {str(p): p for p in (*self.written, *(bottom for *_, bottom in self.entries))}
        return [*{str(f): f for p in below.values() for f in factors(p)}.values()]

    def filled(self, entry: Callable[[fmpq_mpoly, fmpq_mpoly], Any]) -> System:
        """The plant with something for each numerator and denominator."""
        plant, changed = self.plant, dict[str, list[list[Any]]]()
        for name, i, j, top, bottom in self.entries:
            if name not in changed:
                changed[name] = attrgetter(name)(plant).tolist()
            changed[name][i][j] = entry(top, bottom)
        for name, rows in changed.items():
            key, _, inner = name.partition(".")
            own: Any = data.matrix(rows)
            plant = replace(plant, **{key: replace(getattr(plant, key), **{inner: own}) if inner else own})
        return plant

    def at(self, values: Sequence[fmpq]) -> System:
        """One of the plants."""
        plant = self.filled(lambda top, bottom: top(*values) / bottom(*values))
        delay = values[self.names.index(DELAY)] if DELAY in self.names else plant.delay
        return replace(plant, D=unless_zero(plant.D), delay=delay)

    def holding(self, plant: System) -> Family:
        """The family of a plant in which each entry that varies is a pair of its numerator and its denominator."""
        parts = {"": plant, "tracked.": plant.tracked, "performance.": plant.performance, "noise.": plant.noise}
        entries: Any = tuple(
            (prefix + field.name, i, j, *x)
            for prefix, part in parts.items()
            for field in (fields(part) if part else ())
            if isinstance(matrix := getattr(part, field.name), data.SymbolicMatrix)
            for i, row in enumerate(matrix.rows)
            for j, x in enumerate(row)
            if not isinstance(x, fmpq)
        )
        return replace(self, plant=plant, entries=entries)

    @property
    def centred(self) -> Family:
        """With the centre's numbers in its `plant`."""
        return replace(self, plant=self.filled(lambda top, bottom: top(*self.centre) / bottom(*self.centre)))

    def rearranged(self, change: Callable[[System], System]) -> Family:
        """For a change of each plant that only moves its entries."""
        return self.holding(change(self.filled(lambda top, bottom: (top, bottom)))).centred

    def tracking(self, output: Tracked) -> Family:
        """The same with another output to follow a reference, which no parameter changes."""
        return self.rearranged(lambda plant: replace(plant, tracked=output))

    def in_words(self, values: Sequence[fmpq]) -> str:
        return ", ".join(f"{name} = {float(x):.6g}" for name, x in zip(self.names, values, strict=True))


# One plant: the number of its family, and the values of that family's parameters.
Case = tuple[int, Values]


@dataclass(frozen=True)
class Plants(Requirement):
    """The region of the poles and every bound on a measure hold for each plant of each family.

    The problem's own plant is the centre of the first, and only it has the poles that are given.
    """

    name = "tolerances or a list of systems"
    families: tuple[Family, ...]

    def holds(self, loop: Any) -> bool:
        if not hasattr(loop, "serves_every_plant"):
            raise unknown(self, "This test")
        return bool(loop.serves_every_plant())

    def in_words(self, case: Case) -> str:
        number, values = case
        system = f"system {number + 1}" if len(self.families) > 1 else "the plant"
        return f"{system} with {self.families[number].in_words(values)}" if values else system

    def __str__(self) -> str:
        """Which plants they are."""

        def box(family: Family) -> str:
            sides = zip(family.names, family.low, family.high, strict=True)
            return ", ".join(f"{float(low):.6g} <= {name} <= {float(high):.6g}" for name, low, high in sides)

        if len(self.families) == 1:
            return f"every plant with {box(self.families[0])}" if self.families[0].names else "the one system"
        boxes = [f"system {k + 1} with {box(family)}" for k, family in enumerate(self.families) if family.names]
        return "; ".join([f"all {len(self.families)} systems", *boxes])


def plants_of(problem: Problem) -> Plants | None:
    return next(iter(problem.of_kind(Plants)), None)


def common_region(problem: Problem) -> Region | None:
    """Where all the poles of every loop must lie. If every pole is given, they must stay stable."""
    others = problem.others
    return stable(problem.is_discrete) if others is None else others if isinstance(others, Region) else None


def on_plant(problem: Problem, plant: System) -> Problem:
    """What a problem asks of one more rational plant: all but the poles that are given."""
    kept = [x for x in problem.requirements[1:] if not isinstance(x, Plants)]
    found = replace(problem, plant=plant, requirements=(Poles(fmpq_poly([1]), common_region(problem) or "free"), *kept))
    if isinstance(law := problem.form, TransferFunction):
        return replace(found, form=around(law, plant.states, TransferMinors(plant).minor((0,), (0,)).degree()))
    return found


def around(law: TransferFunction, poles: int, zeros: int) -> TransferFunction:
    """The law n / d with its count of poles for a plant b / a: the loop has as many as the degree of a d or of b n."""
    fed_back = len(law.numerator) - 1 + zeros - poles if zeros >= 0 else 0
    return replace(law, added=max(len(law.denominator) - 1, fed_back))
