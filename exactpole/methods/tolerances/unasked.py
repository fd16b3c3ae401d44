"""A request for several plants that speaks only of the first centre, as one with others="free" may."""

from exactpole.analysis.measures.table import MEASURES, TOLERANCE
from exactpole.errors import InputError
from exactpole.methods.tuning.task import Task
from exactpole.model.families import Plants, common_region
from exactpole.model.problem import Problem
from exactpole.model.requirements import Specification


def asks_of_every_plant(problem: Problem) -> bool:
    """Whether a region or a measure speaks of the loops beside the first centre's."""
    names = [*(x.measure for x in problem.of_kind(Specification)), str(getattr(problem.objective, "cost", ""))]
    return common_region(problem) is not None or not {*MEASURES, TOLERANCE}.isdisjoint({*names} - {"gain"})


def check_asked(problem: Problem, plants: Plants) -> None:
    """With nothing asked of the other loops none is tested, so none may be able to be ill-posed."""
    has_feedthrough = any(family.plant.D is not None for family in plants.families)
    if not asks_of_every_plant(problem) and (has_feedthrough or not Task.of(problem).is_proper):
        raise InputError(
            'others="free" asks nothing of the other plants, and with feedthrough or a derivative their loops may be '
            'ill-posed. Give "stable" or a region, or design for one plant'
        )
