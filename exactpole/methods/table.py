"""Every method and reduction, with all that it knows. A problem goes to the first that knows the whole of it.

So nothing is ever dropped: a requirement, a form or a plant that no row knows is an error that says so.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from importlib import import_module
from typing import Any

from exactpole.algebra.basics import linear
from exactpole.errors import InputError
from exactpole.methods.features import Feature as F
from exactpole.methods.features import Trait, in_words, traits
from exactpole.model.families import Plants
from exactpole.model.objectives import Conditioning, Cost, Goal, Norm
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import (
    Conditions,
    Constraint,
    JordanBlocks,
    Poles,
    Requirement,
    Specification,
    unknown,
)


class Question(Enum):
    """What is wanted: an `Answer`, which is the best if there is an objective; `Answers`; or a `GainSet`."""

    ONE = "one controller"
    ALL = "every controller"
    SET = "the set of controllers"


@dataclass(frozen=True)
class Method:
    """`place` names its function, which is imported when it is first needed. That takes the problem and the options.

    A method that `reduces` also takes a function that solves the plainer problem. `knows` and `needs` hold features,
    and classes of requirements and objectives. It is tried only if the problem has one of those that it `needs`, which
    it knows too, and only `when` that holds. `why` explains a refusal.
    """

    name: str
    questions: tuple[Question, ...]
    place: str
    needs: tuple[Any, ...]
    knows: tuple[Any, ...]
    why: str
    reduces: bool = False
    when: Callable[[Problem], bool] = lambda problem: True

    @property
    def function(self) -> Callable[..., Any]:
        module, _, name = self.place.rpartition(".")
        function: Callable[..., Any] = getattr(import_module(f"exactpole.{module}"), name)
        return function

    def lacks(self, present: Sequence[Trait]) -> list[Trait]:
        return [trait for trait in present if not _is_among(trait, (*self.needs, *self.knows))]


def _is_among(trait: Trait, kinds: tuple[Any, ...]) -> bool:
    return any(isinstance(trait, kind) if isinstance(kind, type) else trait is kind for kind in kinds)


def _sees_every_state(problem: Problem) -> bool:
    return problem.is_rational and linear.rank(problem.plant.C) == problem.plant.states


def _has_symbols(problem: Problem) -> bool:
    return bool(problem.symbols)


def _has_numbers(problem: Problem) -> bool:
    """Whether it has formulas, but its answers have no symbols."""
    return not (problem.is_rational or problem.symbols)


_ONE, _ALL, _SET, _ANY = (Question.ONE,), (Question.ALL,), (Question.SET,), tuple(Question)
# What the polynomial equations of a gain cover; and those of a compensator, whose direct term alone is restricted.
_PLANT = (Poles, F.OUTPUTS, F.FEEDTHROUGH, F.STRUCTURE)
_STATIC = (*_PLANT, F.OBSERVER, F.LAW, F.KEEP, Constraint, F.INEQUALITIES)
_DYNAMIC = (*_PLANT, F.KEEP, Conditions, F.INEQUALITIES)
_LINEAR = (*_PLANT, F.OBSERVER, F.LAW, Conditions)
_TUNED = (*_PLANT, F.DELAY, F.OBSERVER, F.LAW, Constraint, F.INEQUALITIES, Norm, Cost)
_ANY_FORM = (*_DYNAMIC, F.ORDER, F.LEAST_ORDER, F.COEFFICIENTS, F.LAW, F.CUT, Constraint, Norm, Cost)

_BY_EIGENVECTORS = "It chooses the eigenvectors of a state feedback freely, in a search that needs rational numbers."
_BY_EQUATIONS = "It solves equations in the loop's polynomial alone, for a plant that does not vary."
_BY_SEARCH = "It searches among controllers of one order, for a plant that does not vary and has no symbols."
_WITH_SYMBOLS = (
    "With symbols, which gain is wanted then depends on their values. Give them values; place_all and gain_set take "
    "more."
)
_IN_FORMULAS = "With symbols or irrational constants it takes any gain that has the poles."
_OF_NUMBERS = (*_LINEAR, F.INEQUALITIES, F.KEEP, F.FORMULAS)

_DELAYED = (*_PLANT, F.LAW, F.INEQUALITIES)
_BY_SAMPLING = "A dead time brings infinitely many poles. Make it into states with System.sample."

_FOR_SEVERAL = (*_PLANT, F.LAW, F.ORDER, F.COEFFICIENTS, Constraint, F.INEQUALITIES)
_BY_PLANTS = (
    "Tolerances and lists of systems are for loop, place, place_min_norm, tune and gain_set, with a given order."
)

METHODS = (
    Method("A design for several plants", _ONE, "methods.tolerances.designs.for_every_plant", (Plants,),
           (*_FOR_SEVERAL, F.DELAY, Specification, Goal, Norm, Cost), _BY_PLANTS, reduces=True),
    Method("A set for several plants", _SET, "methods.tolerances.sets.for_every_plant", (Plants,),
           (*_FOR_SEVERAL, Specification), _BY_PLANTS, reduces=True),
    Method("A design with a dead time", _ONE, "methods.delayed.dominant_poles.place", (F.DELAY,),
           (*_DELAYED, Conditions, Specification), f"It solves linear equations for the poles. {_BY_SAMPLING}",
           when=lambda problem: problem.target.degree() > 0 or not problem.of_kind(Specification)),
    Method("A range with a dead time", _SET, "methods.delayed.gain_range.stable_gains", (F.DELAY,), _DELAYED,
           _BY_SAMPLING),
    Method("An observer by duality", _ONE, "reductions.duality.one", (F.OBSERVER,),
           (Poles, F.OUTPUTS, F.DESCRIPTOR, F.KEEP, JordanBlocks, Conditioning), _BY_EIGENVECTORS, reduces=True),
    Method("A periodic design", _ONE, "methods.state.periodic.place", (F.PERIODIC,), (Poles, Conditioning),
           f'{_BY_EIGENVECTORS} others="stable" keeps the stable multipliers to 4 digits.'),
    Method("A descriptor design", _ONE, "methods.state.descriptor.place", (F.DESCRIPTOR,),
           (Poles, F.DERIVATIVE, Conditioning), _BY_EIGENVECTORS),
    Method("A descriptor observer in formulas", _ONE, "reductions.duality.one", (F.OBSERVER,),
           (Poles, F.OUTPUTS, F.DESCRIPTOR, F.FORMULAS), _IN_FORMULAS, reduces=True,
           when=lambda problem: problem.plant.E is not None),
    Method("A periodic design in formulas", _ONE, "methods.symbolic.periodic.place", (F.PERIODIC,),
           (Poles, F.FORMULAS), _IN_FORMULAS),
    Method("A descriptor design in formulas", _ONE, "methods.symbolic.descriptor.place", (F.DESCRIPTOR,),
           (Poles, F.DERIVATIVE, F.FORMULAS), _IN_FORMULAS),
    Method("The standard form of a descriptor plant", _ANY, "reductions.standard_form.solved", (F.DESCRIPTOR,),
           (*_ANY_FORM, F.FORMULAS, Specification, Goal), "It is for proportional feedback.", reduces=True),
    Method("The search for a well-conditioned gain", _ONE, "methods.state.state_gain.place",
           (Conditioning, JordanBlocks), (Poles, F.KEEP), _BY_EIGENVECTORS),
    Method("The search for the least order", _ANY, "methods.dynamic.least_order.solved", (F.LEAST_ORDER,),
           (*_DYNAMIC, F.CUT, Norm), "It needs rational data and conditions on the direct term. Give the order.",
           reduces=True),
    Method("The least order with irrational constants", _ANY, "methods.dynamic.least_order.solved", (F.LEAST_ORDER,),
           (*_PLANT, Conditions, F.INEQUALITIES, F.FORMULAS, Norm), "Give the order.", reduces=True, when=_has_numbers),
    Method("A plant without its feedthrough", _ONE, "reductions.feedthrough.one", (F.FEEDTHROUGH,),
           _DYNAMIC, "Only the poles and conditions carry over from it.", reduces=True,
           when=lambda problem: problem.is_unconstrained and _sees_every_state(problem)),
    Method("A compensator", _ONE, "methods.dynamic.one_compensator.place", (F.ORDER,), _DYNAMIC, _BY_EQUATIONS),
    Method("A list of compensators, or one within a cut,", _ALL, "methods.dynamic.every_compensator.place_all",
           (F.ORDER, F.CUT), (*_DYNAMIC, F.OBSERVER), "Without a cut, use up the freedom with subject_to."),
    Method("A compensator in canonical form", _ANY, "reductions.canonical_form.solved", (F.ORDER,),
           (*_DYNAMIC, F.COEFFICIENTS, F.FORMULAS, F.SOLVE_FOR, Constraint, Norm, Cost), _BY_EQUATIONS,
           reduces=True),
    Method("Tuning a compensator", (*_ONE, *_SET), "reductions.canonical_form.solved", (Specification, Goal),
           (*_TUNED, F.ORDER, F.COEFFICIENTS, F.FORMULAS), _BY_SEARCH, reduces=True,
           when=lambda problem: problem.order > 0),
    Method("A list under bounds on measures", _ALL, "methods.tuning.specified_sets.listed", (Specification,),
           (*_STATIC, F.ORDER, F.CUT), "It tests each controller of a list, for rational data.", reduces=True),
    Method("A set under bounds on measures", _SET, "methods.tuning.specified_sets.as_set", (Specification,), _STATIC,
           "It needs one plant with rational data, and no dead time.", reduces=True),
    Method("Tuning", _ONE, "methods.tuning.driver.tune", (Specification, Goal), _TUNED, _BY_SEARCH),
    Method("Tuning with irrational constants", _ONE, "methods.tuning.with_constants.tune", (Specification, Goal),
           (*_LINEAR, F.INEQUALITIES, F.FORMULAS, Norm, Cost), _BY_SEARCH, reduces=True, when=_has_numbers),
    Method("A design with irrational constants", _ONE, "methods.symbolic.with_constants.place", (F.FORMULAS,),
           (*_OF_NUMBERS, Norm, Cost), _BY_EQUATIONS, reduces=True, when=_has_numbers),
    Method("A well-conditioned gain with irrational constants", _ONE, "methods.symbolic.with_constants.place",
           (Conditioning,), (Poles, F.FORMULAS), _BY_EIGENVECTORS, reduces=True, when=_has_numbers),
    Method("A design that solves for symbols", _ONE, "methods.symbolic.with_constants.place", (F.SOLVE_FOR,),
           (*_LINEAR, F.INEQUALITIES, F.FORMULAS), _BY_EQUATIONS, reduces=True, when=_has_numbers),
    Method("A list with irrational constants", _ALL, "methods.symbolic.with_constants.place_all", (F.FORMULAS,),
           (*_OF_NUMBERS, F.SOLVE_FOR), _BY_EQUATIONS, when=_has_numbers),
    Method("A design in formulas", _ONE, "methods.symbolic.with_symbols.place", (F.FORMULAS,), (*_LINEAR, F.SOLVE_FOR),
           _WITH_SYMBOLS, when=_has_symbols),
    Method("A least gain in formulas", _ONE, "methods.symbolic.formula_gains.place", (F.FORMULAS,), (*_LINEAR, Norm),
           _WITH_SYMBOLS, when=_has_symbols),
    Method("A list in formulas", _ALL, "methods.symbolic.with_symbols.place_all", (F.FORMULAS,),
           (*_LINEAR, F.INEQUALITIES, F.SOLVE_FOR), _WITH_SYMBOLS, when=_has_symbols),
    Method("A set with formulas", _SET, "methods.sets.gain_set.with_symbols", (F.FORMULAS,), (*_LINEAR, F.KEEP),
           "Every symbol is a coordinate of a set already."),
    Method("State feedback", _ONE, "methods.any_gain.by_every_state", (Poles,), (F.OUTPUTS, F.KEEP),
           "It takes any gain that has the poles.", when=_sees_every_state),
    Method("The least gain", _ONE, "methods.least.least_gain.place", (Norm, Cost), _STATIC, _BY_EQUATIONS),
    Method("One gain", _ONE, "methods.any_gain.by_outputs", (Poles,), _STATIC, _BY_EQUATIONS),
    Method("A list of gains", _ALL, "methods.static.every_gain.place_all", (Poles,), _STATIC, _BY_EQUATIONS),
    Method("A set of gains", _SET, "methods.sets.gain_set.rational", (Poles,), _STATIC, _BY_EQUATIONS),
)  # fmt: skip


def method_for(question: Question, problem: Problem, options: Options) -> Method:
    """The first that knows the whole problem. Otherwise an InputError, from the nearest that has its objective."""
    present, refusals = list(traits(problem, options)), []
    for method in METHODS:
        if question in method.questions and any(_is_among(x, method.needs) for x in present) and method.when(problem):
            if not (lacking := method.lacks(present)):
                return method
            refusals.append((method, lacking))
    for trait in present:
        if isinstance(trait, Requirement) and all(method.lacks([trait]) for method in METHODS):
            raise unknown(trait, "The table of methods")
    method, lacking = min(refusals, key=lambda x: (problem.objective in x[1], F.DELAY in x[1], len(x[1])))
    why = (
        _BY_PLANTS
        if any(isinstance(x, Plants) for x in lacking)
        else _BY_SAMPLING
        if F.DELAY in lacking
        else method.why
    )
    raise InputError(f"{method.name} cannot take {' or '.join(map(in_words, lacking))} into account. {why}")


def solve(question: Question, problem: Problem, options: Options) -> Any:
    """What the question asks for, with the problem that it is about."""
    method = method_for(question, problem, options)
    if not method.reduces:
        return method.function(problem, options).about(problem)
    return method.function(problem, options, _Solver(question)).about(problem)


@dataclass(frozen=True)
class _Solver:
    """The `reductions.Solver` for a question."""

    question: Question

    @property
    def is_for_set(self) -> bool:
        return self.question is Question.SET

    @property
    def is_for_one(self) -> bool:
        return self.question is Question.ONE

    def __call__(self, problem: Problem, options: Options) -> Any:
        return solve(self.question, problem, options)

    one = staticmethod(partial(solve, Question.ONE))
