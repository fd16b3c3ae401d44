"""What a design's request still asks once its numbers are changed, and the exact test of other numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_poly

from exactpole.algebra.basics.balls import endpoints
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.loop import IllPosed
from exactpole.analysis.other_poles import OtherPoles
from exactpole.errors import InputError, Undecided
from exactpole.model.answers import Answer
from exactpole.model.families import Plants, common_region, plants_of
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.requirements import JordanBlocks, Poles, Requirement, Specification, unknown

NO_POLES = fmpq_poly([1])


def nearly(point: Any, bits: int) -> tuple[fmpq, ...]:
    """The coordinates: exactly, if they are fractions of so many bits, and else to twice as many."""
    found = []
    for ball in (x.ball(2 * bits + 16) for x in point.coordinates):
        low, high = (Fraction(int(end.p), int(end.q)) for end in endpoints(ball))
        short = ((low + high) / 2).limit_denominator(2**bits)
        found.append(fmpq(*short.as_integer_ratio()) if low <= short <= high else ball.mid().fmpq())
    return tuple(found)


def loosened(problem: Problem, is_stable: bool) -> Problem:
    """The problem without what only exact numbers can meet: the given poles and their Jordan blocks.

    Every other requirement stays, whatever its kind.
    """
    if untested := [x for x in problem.requirements if type(x).holds is Requirement.holds]:
        raise unknown(untested[0], "A design with other numbers")
    others, given, safe = problem.others, problem.target.degree(), stable(problem.is_discrete)
    kept: list[Requirement] = [x for x in problem.requirements[1:] if not isinstance(x, JordanBlocks)]
    claim: Any = safe if is_stable else "free"
    if plants_of(problem):
        claim = common_region(problem) or "free"
    elif isinstance(others, Region) and others != claim:
        if not given:
            claim = others
        else:
            kept.append(OtherPoles(others, given))
    return replace(problem, requirements=(Poles(NO_POLES, claim), *kept))


@dataclass(frozen=True)
class Trial:
    """`template` has the problem to meet, and a controller whose numbers are to be replaced.

    `design` is the class of that name, which lies above this file.
    """

    design: Callable[[Answer], Any]
    template: Answer
    must_be_stable: bool

    def answer(self, entries: Sequence[fmpq]) -> Answer:
        controller = replace(self.template.controller, point=rational_point(entries), numbers=None)
        return replace(self.template, controller=controller)

    def solved(self, entries: Sequence[fmpq]) -> Any:
        return self.design(self.answer(entries))._solved

    def fault(self, entries: Sequence[fmpq]) -> str | None:
        """The name of the first thing that fails, by its own exact test. None proves that all hold.

        What cannot be decided is raised as Undecided.
        """
        solved, problem = self.solved(entries), self.template.posed
        is_stability = self.must_be_stable and problem.others == stable(problem.is_discrete)
        requirements = problem.requirements[1:] if is_stability else problem.requirements
        try:
            law = problem.law
            if not solved.has_form() or (law and law.leading.total_degree() > 0 and solved.sign(law.leading) == 0):
                return "its structure"
            if self.must_be_stable and not solved.is_stable:
                return "stability"
            # All the plants cost the most, and so come last.
            ordered = sorted(requirements, key=lambda x: isinstance(x, Plants))
            return next((_named(x) for x in ordered if not x.holds(solved)), None)
        except IllPosed:
            return "a well-posed loop"
        except InputError as error:  # it lacks a measure that is bounded, or that has no proof for such a loop
            raise Undecided(str(error)) from None


def _named(requirement: Requirement) -> str:
    if isinstance(requirement, Poles | OtherPoles):
        return "the region of its poles"
    if isinstance(requirement, Plants):
        return "the request on some plant"
    return str(requirement) if isinstance(requirement, Specification) else requirement.name


def in_words(problem: Problem, is_stable: bool) -> str:
    """What a `Trial` proves, to follow "the loop"."""
    claims = ["is stable" if is_stable else "is well-posed"]
    if isinstance(problem.others, Region) and problem.others != stable(problem.is_discrete):
        claims.append(f"has its poles in {problem.others}")
    claims += [f"has all its poles but {x.given} at most in {x.region}" for x in problem.of_kind(OtherPoles)]
    if rest := [x for x in problem.requirements[1:] if not isinstance(x, OtherPoles | Plants)]:
        claims.append(f"meets {' and '.join(dict.fromkeys(map(_named, rest)))}")
    text = " and ".join([", ".join(claims[:-1]), claims[-1]] if claims[:-1] else claims)
    return f"{text}, for {plants}" if (plants := plants_of(problem)) else text
