"""Whether one controller meets a problem on all of its plants, and on which it does not."""

from __future__ import annotations

from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.tolerances.worst import Loops, Tie
from exactpole.model.answers import Controller
from exactpole.model.families import Case, Plants, common_region
from exactpole.model.problem import Problem
from exactpole.model.regions import Region
from exactpole.model.requirements import Constraint, Poles, unknown

# A tie goes to the decomposition with up to this many parameters.
_FEW = 3


def loops_of(problem: Problem, controller: Controller) -> Loops:
    (plants,) = problem.of_kind(Plants)
    return Loops(plants, FeedbackLoop.of(problem, controller))


def outside(loops: Loops, region: Region) -> Case | None:
    """`Loops.outside`, which also decides that poles only touch the edge of a closed region."""
    try:
        return loops.outside(region)
    except Tie:
        from exactpole.methods.tolerances.sets import all_over, in_parameters

        if region.strict or any(x.own or x.count > _FEW or x.centre.plant.delay for x in loops.each):
            raise
        for number, loop in enumerate(loops.each):
            if not loop.has_poles_in(region, loop.family.centre):
                return number, loop.family.centre
            if loop.count and all_over(region, in_parameters(loop, 0), loop.family) is not True:
                raise
        return None


def breaches(problem: Problem, loops: Loops) -> list[Case]:
    """Plants for which a region or a bound fails. If there are none, it is proved that all hold for every plant."""
    for requirement in problem.requirements:
        if not isinstance(requirement, Poles | Constraint | Plants):
            raise unknown(requirement, "The test over tolerances")
    region = common_region(problem)
    case = region and (loops.unstable if region.strict else outside(loops, region))
    return [case] if case else []


def over_all(plants: Plants, claim: str) -> str:
    """The sentence of a proof, for what the closed loop does."""
    if not any(family.names for family in plants.families):
        return f"The closed loop {claim} for each system, by an exact test."
    return (
        f"The closed loop {claim} for every plant: that holds at the centre, and Kharitonov's theorem or Bernstein's "
        "coefficients on a tree of boxes show that nothing crosses an edge anywhere in the box."
    )
