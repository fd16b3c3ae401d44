"""Proofs that an objective has no best value: it is unbounded, or it tends to 0 and is never 0.

The search has then run off. A curve x_j t^e_j through its last controller is guessed by exact tests at two points,
and the decomposition proves that it meets the request for all large t, or all small t. See docs/proofs/tuning.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, product

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import constant_term, ring, substitute
from exactpole.algebra.numbers.points import rational_point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.errors import InputError, Undecided
from exactpole.methods.tuning.exact_test import Proved, proved
from exactpole.methods.tuning.loop_polynomials import loop_polynomials
from exactpole.methods.tuning.specified_sets import LoopConditions
from exactpole.methods.tuning.task import Task
from exactpole.model.requirements import Specification
from exactpole.real.cells import quantifiers
from exactpole.real.cells.logic import NONNEGATIVE, POSITIVE, Formula, all_of, negation, signed
from exactpole.runtime.work import SECOND, Exhausted

_MOST_UNKNOWNS, _MOST_CURVES, _MOST_PROOFS = 5, 400, 3
_OCTAVES = 8
_GAP = fmpq(1, 100)


def why_no_best(task: Task, best: Proved) -> str | None:
    """The proof in a sentence, or None. The task must be the whole request, and not a sample of its plants."""
    free, cost = task.reduced, task.goal.cost
    is_norm = isinstance(cost, str) and task.measure is None
    if task.measure not in (None, "decay", "hinf", "h2") or best.cost is None or best.point.rational is None:
        return None
    if free.n > _MOST_UNKNOWNS or free.equations or task.plants[0].delay:
        return None
    x = [best.point.rational[j] for j in free.kept]
    with suppress(Exhausted, InputError, Undecided), runtime.metered(3 * SECOND):
        for curve in islice(_curves(task, x, best.cost, is_norm), _MOST_PROOFS):
            if why := _proof(task, curve, best.cost, is_norm):
                return why
    return None


def _curves(task: Task, x: Sequence[fmpq], cost: fmpq, shrinks: bool) -> Iterator[list[fmpq_mpoly]]:
    """The unknowns along each curve on which two far points meet the request, at ever less cost."""
    t, free = ring(1).gen(0), task.reduced
    powers = range(1, 4) if shrinks else range(min(task.problem.states, 4) + 1)
    for exponents in sorted(product(powers, repeat=free.n), key=sum)[:_MOST_CURVES]:
        for short in ([to_decimals([c], 2)[0] for c in x], x):
            own = [c * t**e for c, e in zip(short, exponents, strict=True)]
            curve, last = [substitute(p, own, 1) for p in free.images], cost
            for k in (1, 2):
                runtime.spend(2000)
                point = rational_point([p(power_of_two((-k if shrinks else k) * _OCTAVES)) for p in curve])
                found = proved(task, point, _GAP)
                if found is None or found.cost is None or not 4 * (last - found.cost) > abs(last):
                    break
                last = found.cost
            else:
                yield curve
                break


def _proof(task: Task, curve: Sequence[fmpq_mpoly], cost: fmpq, shrinks: bool) -> str | None:
    goal, t = task.goal, ring(1).gen(0)
    loop = LoopConditions(task.problem, curve)
    gains: Formula = True
    if isinstance(goal.cost, fmpq_mpoly):
        value = loop.along(goal.cost)
        if value.is_constant() or (value.leading_coefficient() > 0) != goal.is_maximised:
            return None
    elif shrinks:
        entries = [*map(loop.along, task.problem.gain.entries)]
        if any(map(constant_term, entries)) or proved(task, rational_point([*map(constant_term, curve)]), _GAP):
            return None
    elif goal.cost == "decay":
        if task.problem.is_discrete or not cost < 0:
            return None
        gains = loop.decays_at(t * to_decimals([-cost / 4], 1)[0])
    else:
        if not _is_never_zero(task):
            return None
        gains = loop.meeting(Specification(str(goal.cost), to_decimals([4 * cost], 1)[0], True), t)
    far = [signed(t, POSITIVE), signed(1 - t * 2**_OCTAVES if shrinks else t - 2**_OCTAVES, NONNEGATIVE)]
    if quantifiers.samples(all_of([*far, negation(all_of([loop.meeting_all(), gains]))]), 1):
        return None
    shown = (f"{name} = {p}".replace("x0", "t") for name, p in zip(task.problem.gain.names, curve, strict=True))
    return f"For all {'small' if shrinks else 'large'} t > 0 the request is met by {', '.join(shown)}."


def _is_never_zero(task: Task) -> bool:
    """Whether some coefficient of the loop from w to z vanishes for no controller that is defined."""
    law = task.problem.law
    leading = law.in_unknowns(law.leading) if law else task.problem.gain.entries[0] ** 0
    numerators = (f[0] for row in loop_polynomials(task)[0].performance for f in row)
    return any(c and (leading % c).is_zero() for p in numerators for c in p.coeffs())
