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
from exactpole.model.forms import Compensator
from exactpole.model.objectives import Conditioning, Cost, Norm
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Conditions, Constraint, JordanBlocks, Poles, Requirement, unknown


class Question(Enum):
    """What is wanted: an `Answer`, which is the best if there is an objective; `Answers`; or a `GainSet`."""

    ONE = "one controller"
    ALL = "every controller"
    SET = "the set of controllers"


@dataclass(frozen=True)
class Method:
    """`place` names its function, which is imported when it is first needed. That takes the problem and the options.

    A method that `reduces` also takes a function that solves the plainer problem. `knows` holds features, and classes
    of requirements and objectives. It is tried only `when` that holds. `why` explains a refusal.
    """

    name: str
    questions: tuple[Question, ...]
    place: str
    knows: tuple[Any, ...]
    when: Callable[[Problem], Any] = lambda problem: True
    why: str = ""
    reduces: bool = False

    @property
    def function(self) -> Callable[..., Any]:
        module, _, name = self.place.rpartition(".")
        function: Callable[..., Any] = getattr(import_module(f"exactpole.{module}"), name)
        return function

    def unknown(self, present: Sequence[Trait]) -> list[Trait]:
        kinds = tuple(kind for kind in self.knows if isinstance(kind, type))
        return [x for x in present if not (x in self.knows if isinstance(x, F) else isinstance(x, kinds))]


def _sees_every_state(problem: Problem) -> bool:
    return problem.is_rational and linear.rank(problem.plant.C) == problem.plant.states


def _has_order(problem: Problem) -> bool:
    return isinstance(problem.form, Compensator)


def _is_least(problem: Problem) -> bool:
    return isinstance(problem.objective, Norm | Cost)


def _is_by_eigenvectors(problem: Problem) -> bool:
    return isinstance(problem.objective, Conditioning) or bool(problem.of_kind(JordanBlocks))


_ONE, _ALL, _SET, _ANY = (Question.ONE,), (Question.ALL,), (Question.SET,), tuple(Question)
# What the polynomial equations of a gain cover; and those of a compensator, whose direct term alone is restricted.
_PLANT = (Poles, F.OUTPUTS, F.FEEDTHROUGH, F.STRUCTURE)
_STATIC = (*_PLANT, F.OBSERVER, F.LAW, F.KEEP, Constraint, F.INEQUALITIES)
_DYNAMIC = (*_PLANT, F.ORDER, F.KEEP, Conditions, F.INEQUALITIES)
_LINEAR = (*_PLANT, F.FORMULAS, F.OBSERVER, F.LAW, Conditions)
_ANY_FORM = (*_DYNAMIC, F.LEAST_ORDER, F.COEFFICIENTS, F.LAW, F.CUT, Constraint, Norm, Cost)

_BY_EIGENVECTORS = "It chooses the eigenvectors of a state feedback freely, in a search that needs rational numbers."
_ONLY_LINEAR = (
    "That is not linear, so it needs rational data. Give the symbols values and round "
    "irrational constants; gain_set takes symbols."
)

METHODS = (
    Method(
        "An observer by duality", _ONE, "reductions.duality.one",
        (Poles, F.OBSERVER, F.OUTPUTS, F.DESCRIPTOR, F.KEEP, JordanBlocks, Conditioning),
        when=lambda problem: problem.observer, why=_BY_EIGENVECTORS, reduces=True,
    ),
    Method(
        "A periodic design", _ONE, "methods.state.periodic.place", (Poles, F.PERIODIC, Conditioning),
        when=lambda problem: problem.plant.steps,
        why=f'{_BY_EIGENVECTORS} others="stable" keeps the stable multipliers to 4 digits.',
    ),
    Method(
        "A descriptor design", _ONE, "methods.state.descriptor.place",
        (Poles, F.DESCRIPTOR, F.DERIVATIVE, Conditioning),
        when=lambda problem: problem.plant.E is not None, why=_BY_EIGENVECTORS,
    ),
    Method(
        "The standard form of a descriptor plant", _ANY, "reductions.standard_form.solved", (*_ANY_FORM, F.DESCRIPTOR),
        when=lambda problem: problem.plant.E is not None, reduces=True,
        why="It is for proportional feedback and rational numbers.",
    ),
    Method(
        "The search for a well-conditioned gain", _ONE, "methods.state.state_gain.place",
        (Poles, F.KEEP, JordanBlocks, Conditioning), when=_is_by_eigenvectors, why=_BY_EIGENVECTORS,
    ),
    Method(
        "The search for the least order", _ANY, "methods.dynamic.least_order.solved",
        (*_DYNAMIC, F.LEAST_ORDER, F.CUT, Norm), reduces=True,
        when=lambda problem: isinstance(problem.form, Compensator) and problem.form.order == "min",
        why="It tries each order in turn, with rational data and conditions on the direct term. Give the order.",
    ),
    Method(
        "A plant without its feedthrough", _ONE, "reductions.feedthrough.one", _DYNAMIC, reduces=True,
        when=lambda problem: problem.plant.D is not None
        and (_has_order(problem) or (problem.is_unconstrained and _sees_every_state(problem))),
    ),
    Method("A compensator", _ONE, "methods.dynamic.one_compensator.place", _DYNAMIC, when=_has_order),
    Method(
        "A list of compensators", _ALL, "methods.dynamic.every_compensator.place_all",
        (*_DYNAMIC, F.CUT), when=_has_order,
    ),
    Method(
        "A compensator in canonical form", _ANY, "reductions.canonical_form.solved",
        (*_DYNAMIC, F.COEFFICIENTS, F.FORMULAS, Constraint, Norm, Cost), when=_has_order, reduces=True,
    ),
    Method(
        "A design with symbols or irrational constants", _ONE, "methods.symbolic.formula_gains.place", (*_LINEAR, Norm),
        when=lambda problem: not problem.is_rational, why=_ONLY_LINEAR,
    ),
    Method(
        "A list with symbols or irrational constants", _ALL, "methods.symbolic.formula_gains.place_all", _LINEAR,
        when=lambda problem: not problem.is_rational, why=_ONLY_LINEAR,
    ),
    Method(
        "A set with symbols", _SET, "methods.sets.gain_set.with_symbols", _LINEAR,
        when=lambda problem: not problem.is_rational, why="That needs rational data. Give the symbols values.",
    ),
    Method(
        "State feedback", _ONE, "methods.any_gain.by_every_state", (Poles, F.OUTPUTS, F.KEEP),
        when=_sees_every_state,
    ),
    Method("The least gain", _ONE, "methods.static.least_gain.place", (*_STATIC, Norm, Cost), when=_is_least),
    Method("One gain", _ONE, "methods.any_gain.by_outputs", _STATIC),
    Method("A list of gains", _ALL, "methods.static.every_gain.place_all", _STATIC),
    Method(
        "A list within a cut", _ALL, "methods.dynamic.every_compensator.place_all", (*_DYNAMIC, F.OBSERVER, F.CUT),
        why="A cut is for gains and compensators. Use up the freedom with subject_to.",
    ),
    Method("A set of gains", _SET, "methods.sets.gain_set.rational", _STATIC),
)  # fmt: skip


def method_for(question: Question, problem: Problem, options: Options) -> Method:
    """The first that knows the whole problem. Otherwise an InputError, from the one that lacks least."""
    present, refusals = list(traits(problem, options)), []
    for method in METHODS:
        if question in method.questions and method.when(problem):
            if not (lacking := method.unknown(present)):
                return method
            refusals.append((method, lacking))
    for trait in present:
        if isinstance(trait, Requirement) and all(method.unknown([trait]) for method in METHODS):
            raise unknown(trait, "The table of methods")
    method, lacking = min(refusals, key=lambda refusal: (len(refusal[1]), not refusal[0].why))
    raise InputError(
        f"{method.name} cannot take {' or '.join(map(in_words, lacking))} into account. {method.why}".strip()
    )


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
