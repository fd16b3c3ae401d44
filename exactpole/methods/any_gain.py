"""One static gain. Where it is free, the means of state feedback and of compensators come before its equations."""

from exactpole.methods.state import state_gain
from exactpole.methods.static import one_gain
from exactpole.model.answers import Answer
from exactpole.model.problem import Options, Problem
from exactpole.reductions import feedthrough


def by_outputs(problem: Problem, options: Options) -> Answer:
    def as_a_compensator() -> Answer | None:
        from exactpole.methods.dynamic.one_compensator import try_cheaply

        return feedthrough.restored(problem, try_cheaply(feedthrough.plain(problem), 0, options.seed))

    if answer := state_gain.within_structure(problem, options):
        return answer
    is_plain = problem.is_unconstrained and problem.others != "keep" and problem.gain.is_entrywise
    known = one_gain.place(problem, options, as_a_compensator if is_plain else None)
    if problem.others is None:
        return known
    from exactpole.methods.sound_choice import made_sound

    return made_sound(problem, known, options)
