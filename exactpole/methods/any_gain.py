"""One static gain. Where it is free, the means of state feedback and of compensators come before its equations."""

from exactpole.methods.sound_choice import has_open_poles, made_sound
from exactpole.methods.state import state_gain
from exactpole.methods.state.independent_parts import parts_of
from exactpole.methods.static import one_gain
from exactpole.model.answers import Answer
from exactpole.model.problem import Options, Problem
from exactpole.reductions import feedthrough


def by_every_state(problem: Problem, options: Options) -> Answer:
    """Where y tells the state, linear algebra gives a gain.

    It is made small if the outputs are more than the states in other units, unless that would undo a choice of poles,
    or join parts.
    """
    known, plant = state_gain.place(problem, options), problem.plant
    is_output = problem.gain.is_entrywise and sum(x != 0 for x in plant.C.entries()) > plant.states
    if is_output and problem.target.degree() == problem.states and len(parts_of(plant)) < 2:
        return one_gain.made_small(problem, known, options)
    return known


def by_outputs(problem: Problem, options: Options) -> Answer:
    def as_a_compensator() -> Answer | None:
        from exactpole.methods.dynamic.one_compensator import try_cheaply

        return feedthrough.restored(problem, try_cheaply(feedthrough.plain(problem), 0, options.seed))

    if answer := state_gain.within_structure(problem, options):
        return answer
    is_plain = problem.is_unconstrained and problem.others != "keep" and problem.gain.is_entrywise
    guess = as_a_compensator if is_plain else None
    if has_open_poles(problem):
        return one_gain.place(problem, options, guess, lambda known: made_sound(problem, known, options))
    return one_gain.place(problem, options, guess)
