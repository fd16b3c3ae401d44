"""When `place` goes on from a controller that meets the request, to search for one with a better loop.

It does where poles are left open; and where all are given, but a compensator has unknowns to spare and its loop is
fragile. A static gain that places all poles is left small.
"""

from exactpole.analysis.controllability import minimal_part
from exactpole.model.answers import Answer
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import stable

# The most states and unknowns for which a search pays. With few unknowns there may be twice the states.
_MOST_STATES, _MOST_UNKNOWNS, _FEW = 24, 30, 4


def made_sound(problem: Problem, known: Answer, options: Options) -> Answer:
    """A better controller than a known one, if there is a choice and a search finds one."""
    plant, states = problem.plant, problem.states + problem.order
    unknowns = problem.gain.unknowns + problem.order * (plant.inputs + plant.outputs)
    has_choice = has_open_poles(problem) or unknowns > problem.target.degree() + len(problem.equations)
    pays = 0 < unknowns <= _MOST_UNKNOWNS and states <= _MOST_STATES * (2 if unknowns <= _FEW else 1)
    if problem.others == "keep" or not (has_choice and pays):
        return known
    region = stable(plant.discrete)
    if not (region.holds_roots(problem.target) and region.holds_roots(minimal_part(plant)[1])):
        return known
    from exactpole.methods.tuning import brief

    return (brief.with_open_poles if has_open_poles(problem) else brief.less_fragile)(problem, known, options)


def has_open_poles(problem: Problem) -> bool:
    return problem.others != "keep" and problem.without_point_region.target.degree() < problem.states + problem.order
