"""Where the equations leave finitely many controllers, each is tested."""

from __future__ import annotations

from flint import fmpq

from exactpole.algebra.basics.polys import constant_term
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.methods.tuning.task import Task

# Past so many unknowns that no linear equation fixes, the list takes longer than a search.
_MOST_UNKNOWNS = 9


def every_point(task: Task, seed: int) -> list[Point] | None:
    """The unknowns of every real solution, proved; or None."""
    free = task.reduced
    if free.is_contradictory:
        return []
    if not free.n:
        return [rational_point([*map(constant_term, free.images)] or [fmpq(0)])]
    if not free.n <= min(len(free.equations), _MOST_UNKNOWNS):
        return None
    zeros = solve_if_finite(free.equations, free.n, certify=True, seed=seed)
    return None if isinstance(zeros, SeemsInfinite) else [point.map(free.images) for point in zeros.real_points()]
