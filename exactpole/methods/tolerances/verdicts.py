"""Whether one controller meets a problem on all of its plants, and on which it does not."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from flint import fmpq

from exactpole.analysis.measures.feedback_loop import FeedbackLoop
from exactpole.analysis.measures.specifications import meets
from exactpole.analysis.measures.table import MEASURES, TOLERANCE
from exactpole.analysis.tolerances.worst import Loops, Tie
from exactpole.errors import InputError
from exactpole.model.answers import Controller
from exactpole.model.families import Case, Plants, common_region
from exactpole.model.problem import Problem
from exactpole.model.regions import HalfPlane, Region, Sector
from exactpole.model.requirements import Constraint, Poles, Specification, unknown

# A tie goes to the decomposition with up to this many parameters.
_FEW = 3
_JUST_INSIDE = fmpq(1, 2**32)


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


def check_side(wanted: Specification) -> None:
    """Raise InputError for a bound that no box takes."""
    name = wanted.measure
    if name != "gain" and wanted.is_upper == (name == TOLERANCE or MEASURES[name].more_is_better):
        raise InputError(
            f"{wanted} bounds the best {name} of a box, and only its worst is proved. Leave that bound out, or give a "
            "list of systems"
        )


def breach(loops: Loops, wanted: Specification, thoroughly: bool = True) -> Case | None:
    """A plant that misses a bound. None if it is proved that there is none; or else, if no corner is found to."""
    name, is_box = wanted.measure, any(loop.count for loop in loops.each)
    if name == "gain" or not (is_box or name == TOLERANCE):
        return next(((k, x.family.centre) for k, x in enumerate(loops.each) if not meets(x.centre, wanted)), None)
    check_side(wanted)
    if wanted.is_strict:  # only closed bounds are proved over a box, so one just inside stands for it
        room = _JUST_INSIDE * (abs(wanted.bound) or _JUST_INSIDE)
        wanted = replace(wanted, bound=wanted.bound - room if wanted.is_upper else wanted.bound + room, is_strict=False)
    try:
        return loops.worst(name).breach(wanted.bound, thoroughly)
    except Tie:
        if name not in ("decay", "damping") or loops.loop.plant.discrete or (name == "damping" and wanted.bound < 0):
            raise
        return outside(loops, HalfPlane(-wanted.bound) if name == "decay" else Sector(wanted.bound))


def breaches(problem: Problem, loops: Loops) -> list[Case]:
    """Plants for which a region or a bound fails. If there are none, it is proved that all hold for every plant."""
    for requirement in problem.requirements:
        if not isinstance(requirement, Poles | Constraint | Plants | Specification):
            raise unknown(requirement, "The test over tolerances")
    region, wanted = common_region(problem), problem.of_kind(Specification)
    case = None if region is None else loops.unstable if region.strict else outside(loops, region)
    found = [*filter(None, [case, *(breach(loops, x, thoroughly=False) for x in wanted)])]
    return found or [*islice(filter(None, (breach(loops, x) for x in wanted)), 1)]


def over_all(plants: Plants, claim: str) -> str:
    """The sentence of a proof, for what the closed loop does."""
    if not any(family.names for family in plants.families):
        return f"The closed loop {claim} for each system, by an exact test."
    return (
        f"The closed loop {claim} for every plant: that holds at the centre, and Kharitonov's theorem or Bernstein's "
        "coefficients on a tree of boxes show that nothing crosses an edge anywhere in the box."
    )
