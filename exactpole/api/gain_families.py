"""The list of a design problem with symbols."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from exactpole.algebra.parametric.representation import ParametricRur
from exactpole.api.families import Family
from exactpole.fields.one_field import OneField
from exactpole.methods.sets.real_count import real_count
from exactpole.methods.table import Question
from exactpole.model.answers import Answers, General
from exactpole.model.forms import Canonical
from exactpole.model.irrational_regions import without_bottoms
from exactpole.model.problem import Problem
from exactpole.results import Design, Solutions
from exactpole.results.representation import represent_over
from exactpole.results.substitution import problem_at, settled


class GainFamily(Family[Design]):
    """Its source is the problem as it was posed."""

    def _at(self, values: Any, timeout: float | None) -> Solutions[Any]:
        # That module makes these lists, so it is found by name.
        solved: Callable[..., Solutions[Any]] = import_module("exactpole.api.calls").solved
        return solved(Question.ALL, problem_at(self._source, self.conditions, values), {"timeout": timeout})

    def _counted(self, count: int) -> tuple[Any, Sequence[Any]]:
        found = real_count(self._source, count)
        return found.formula, found.names


def family_of(problem: Problem, found: Answers) -> GainFamily:
    designs = [Design(settled(answer)) for answer in found.each]
    general = found.general or (_of_one(designs[0]) if designs and not problem.order else None)
    form = Canonical(problem.gain, problem.order) if problem.order else problem.form
    assert found.problem is not None
    return GainFamily(
        designs,
        source=problem,
        unlisted=general.unlisted if general else "",
        complex_count=found.complex_count,
        certified=found.certified,
        proof=found.proof,
        rur=represent_over(general.rur, (*form.gain.names, *problem.solve_for), general.parameters)
        if general
        else None,
        notes=(*found.problem.notes, *found.notes),
        conditions=found.conditions,
    )


def _of_one(design: Design) -> General:
    """The only solution of linear equations, at the root of t."""
    scope = OneField(also=(values := design._solved.unknowns))
    *above, below = without_bottoms([*map(scope.fraction, values), scope.field.number(1)])
    return General(ParametricRur(scope.s.top, tuple(above), below, (0,) * len(above)), tuple(scope.generators))
