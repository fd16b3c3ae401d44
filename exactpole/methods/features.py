"""Everything about a problem that a method must know in order to answer it rightly."""

from collections.abc import Iterator
from enum import Enum

from exactpole.algebra.basics import linear
from exactpole.fields.data import unknowns_of
from exactpole.model.forms import Compensator, DerivativeGain
from exactpole.model.objectives import Objective
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Conditions, Requirement


class Feature(Enum):
    """What a plain problem lacks: a rational plant whose state is fed back by any gain. Its value says it in words."""

    FORMULAS = "symbols or irrational constants"
    SOLVE_FOR = "solve_for"
    DESCRIPTOR = "E"
    PERIODIC = "a periodic plant"
    DELAY = "a dead time"
    OUTPUTS = "C"
    FEEDTHROUGH = "D"
    OBSERVER = "an observer"
    STRUCTURE = "structure"
    DERIVATIVE = "derivative"
    LAW = "controller"
    ORDER = "order"
    LEAST_ORDER = 'order="min"'
    COEFFICIENTS = "conditions on a compensator's coefficients"
    INEQUALITIES = "inequalities in subject_to"
    KEEP = 'others="keep"'
    CUT = "cut"


Trait = Feature | Requirement | Objective


def traits(problem: Problem, options: Options) -> Iterator[Trait]:
    """The problem's features, each of its requirements, and its objective."""
    plant, form, conditions = problem.plant, problem.form, problem.of_kind(Conditions)
    order = form.order if isinstance(form, Compensator) else 0
    polys = [p for each in conditions for p in (*each.equations, *each.inequalities)]
    present = {
        Feature.FORMULAS: not problem.is_rational,
        Feature.SOLVE_FOR: bool(problem.solve_for),
        Feature.DESCRIPTOR: plant.E is not None,
        Feature.PERIODIC: bool(plant.steps),
        Feature.DELAY: bool(plant.delay),
        Feature.OUTPUTS: linear.identity(plant.states) != plant.C,
        Feature.FEEDTHROUGH: plant.D is not None,
        Feature.OBSERVER: problem.observer is not None,
        Feature.STRUCTURE: problem.law is None and not problem.gain.is_full,
        Feature.DERIVATIVE: isinstance(form, DerivativeGain),
        Feature.LAW: problem.law is not None,
        Feature.ORDER: order not in (0, "min"),
        Feature.LEAST_ORDER: order == "min",
        Feature.COEFFICIENTS: any(unknowns_of(p) > problem.gain.unknowns for p in polys),
        Feature.INEQUALITIES: any(each.inequalities for each in conditions),
        Feature.KEEP: problem.others == "keep",
        Feature.CUT: options.cut is not None,
    }
    yield from (feature for feature, is_present in present.items() if is_present)
    yield from problem.requirements
    if problem.objective is not None:
        yield problem.objective


def in_words(trait: Trait) -> str:
    return trait.value if isinstance(trait, Feature) else trait.name
