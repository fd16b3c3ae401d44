"""An answer for tolerances or for a list of systems. Its poles and its closed loop are those of the first centre."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from flint import fmpq_poly

from exactpole.analysis.tolerances.worst import Loops
from exactpole.errors import InputError, Undecided
from exactpole.fields.exact import to_sympy
from exactpole.fields.scalars import describe, to_integer, to_rational
from exactpole.methods.tolerances.verdicts import breach, breaches, loops_of
from exactpole.model.answers import Answer
from exactpole.model.families import SYSTEM, Case, Plants, on_plant, plants_of
from exactpole.model.requirements import Poles, Specification
from exactpole.results.at_point import AtPoint
from exactpole.results.delayed import DelayedAtPoint

# What a summary spends on one tree; and the most for states times inputs times corners at which it shows margins.
_WORK, _LARGEST = 30_000, 100


class _Several:
    answer: Answer

    @cached_property
    def loops(self) -> Loops:
        return loops_of(self.answer.posed, self.answer.controller)

    @property
    def is_stable(self) -> bool:
        return self.loops.unstable is None

    def serves_every_plant(self) -> bool:
        return not breaches(self.answer.posed, self.loops)

    def meets(self, wanted: Specification) -> bool:
        return breach(self.loops, wanted) is None

    def glance(self) -> dict[str, float]:
        """The worst margins of loops that are all stable, to three digits. What is not cheap is left out."""
        loops, found = replace(self.loops, work=_WORK), {}
        sizes = [(x.centre.states * x.centre.plant.inputs) << x.count for x in self.loops.each]
        if (
            sum(sizes) > _LARGEST
            or any(x.count and x.centre.plant.delay for x in self.loops.each)
            or not self.is_stable
        ):
            return {}
        vars(loops).update(each=self.loops.each, unstable=None)
        for name in ("gain_margin", "gain_margin_down", "phase_margin", "sensitivity"):
            with suppress(InputError, Undecided):
                bounds = loops.worst(name).within(14)
                found[name] = math.inf if bounds is None else float(bounds[name in ("gain_margin", "phase_margin")])
        return found


class SeveralAtPoint(_Several, AtPoint):
    pass


class SeveralDelayed(_Several, DelayedAtPoint):
    pass


def as_mapping(plants: Plants, case: Case | None) -> dict[str, Any]:
    if case is None:
        raise InputError("No values of the parameters make this loop unstable, so the tolerance has no worst case.")
    number, values = case
    which = {SYSTEM: number} if len(plants.families) > 1 else {}
    return which | dict(zip(plants.families[number].names, map(to_sympy, values), strict=True))


def at_one_plant(answer: Answer, values: Any) -> Answer:
    """The controller on the plant that a mapping names. What it leaves out is the first system, and the centre."""
    plants = plants_of(answer.posed)
    assert plants is not None
    if not isinstance(values, Mapping):
        raise InputError("subs takes a dict from the names of parameters to values, as worst_case gives it.")
    given = {str(key): value for key, value in values.items()}
    number = to_integer(given.pop(SYSTEM), SYSTEM) if SYSTEM in given and len(plants.families) > 1 else 0
    if not 0 <= number < len(plants.families):
        raise InputError(f"system is {number}, but the systems are numbered from 0 to {len(plants.families) - 1}.")
    family = plants.families[number]
    if stray := sorted(set(given) - set(family.names)):
        raise InputError(f"This design has no uncertain parameter {describe(stray[0])}.")
    pairs = zip(family.names, family.centre, strict=True)
    point = tuple(to_rational(given[name], f"the value of {name}") if name in given else x for name, x in pairs)
    if not all(p(*point) for p in family.divisors) or (plant := family.at(point)).delay < 0:
        raise InputError(
            "There is no plant with these values: it divides by zero, loses order, or has a negative delay."
        )
    problem = replace(on_plant(answer.posed, plant), requirements=(Poles(fmpq_poly([1]), "free"),), objective=None)
    proof = f"This is the controller of another design, on {plants.in_words((number, point))}. Nothing more is claimed."
    return Answer(answer.controller, proof, problem=replace(problem, notes=plant.notes))
