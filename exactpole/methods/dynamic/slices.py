"""One real compensator from a finite slice of the solutions, of as low a degree as the spare freedom allows.

The equations are affine in each of the r rows of [D N], so their degree falls as the unknowns gather in one row. The
best way to empty a row is to let it place poles alone, as in `linear_rows`: that is linear, and r of its unknowns go
with each equation. What freedom is left is fixed at small integers. If a slice has no real point, another is drawn.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import factorial, prod
from random import Random

from flint import fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import echelon, ring, substitute
from exactpole.algebra.basics.schubert import balanced
from exactpole.algebra.basics.typed import summed
from exactpole.methods.dynamic.cell_equations import CellEquations, Solved
from exactpole.methods.dynamic.linear_rows import residues, slots_of
from exactpole.methods.dynamic.newton_starts import near_a_start
from exactpole.methods.dynamic.popov_cells import Cell
from exactpole.methods.dynamic.task import ONE, Task
from exactpole.model.answers import Controller

# Slices to try, and how many of them may be empty or infinite over the complex numbers.
_SLICES = 24
_DEGENERATE = 3
# Where other poles need only lie in a region, choosing them all is worth no slice of a higher Bézout number.
_MOST_FOR_REGION = 1000
# Past this Bézout number, one solution is isolated before a whole slice is solved.
_MOST_TO_SOLVE = 40


@dataclass(frozen=True)
class _Plan:
    """A cell, the factor of the target that each row places alone, and the Bézout number of what is left."""

    cell: Cell
    loads: tuple[fmpq_poly, ...]
    cost: int


def on_slices(task: Task, random: Random) -> tuple[list[Controller], fmpq_poly]:
    """The real controllers of the first slice that has any, and the polynomial of the poles chosen in the region."""
    spare = CellEquations(task).spare()
    count = min(spare, task.missing) if task.region and not task.pool.degree() else 0
    degenerate, used = 0, ONE
    with runtime.stage("slices of the compensators", _SLICES) as stage:
        for attempt in range(_SLICES if spare > 0 else 0):
            chosen = task.spare_poles(count, used)
            completed, used = replace(task, target=task.target * chosen), used * chosen
            plan = _Plan(task.cell(balanced(task.order, task.rows)), (), 0)
            # What suits a general plant may miss the solutions of a special one, so each failure gives up a choice.
            if degenerate < 2 and CellEquations(task).is_section:
                plan = min(_plans(completed, random, loaded=not degenerate), key=lambda p: p.cost, default=plan)
            if not attempt and plan.cost > _MOST_TO_SOLVE and (found := near_a_start(completed, random)):
                return [found], chosen
            if count and plan.cost > _MOST_FOR_REGION:
                break
            solved = _solve(completed, plan, random, 2 + attempt, oblique=degenerate > 2)
            if solved is not None and (controllers := solved.controllers(completed)):
                return controllers, chosen
            degenerate += solved is None or not solved.zeros.count
            if degenerate > _DEGENERATE:
                break
            stage.advance(1)
    return [], ONE


def _plans(task: Task, random: Random, loaded: bool) -> Iterator[_Plan]:
    """A plan for each degree of the first row at which the cell has unknowns enough."""
    order, r = task.order, task.rows
    factors = [f for f, power in linear.monic_factors(task.target) for _ in range(power)] if loaded else []
    random.shuffle(factors)
    for first in range(-(-order // r), order + 1):
        cell = task.cell((first, *balanced(order - first, r - 1)))
        sizes, loads, spare = list(cell.sizes), [ONE] * r, cell.unknowns - task.target.degree()
        if spare < 0:
            continue
        for factor in factors:
            k = factor.degree()
            row = next((i for i in range(r - 1, 0, -1) if sizes[i] >= r * k), None)
            if row is not None and spare >= (r - 1) * k:
                sizes[row], loads[row], spare = sizes[row] - r * k, loads[row] * factor, spare - (r - 1) * k
        kept = [max(0, min(size, sum(sizes) - spare - sum(sizes[:i]))) for i, size in enumerate(sizes)]
        yield _Plan(cell, tuple(loads), factorial(sum(kept)) // prod(map(factorial, kept)))


def _solve(task: Task, plan: _Plan, random: Random, bound: int, oblique: bool) -> Solved | None:
    """The solutions where the last unknowns are small integers, or, if `oblique`, affine functions of the others."""
    systems = CellEquations(task, certify=False)
    piece = systems.on(plan.cell)
    reduced = eliminate_linear([*_alone(task, plan)], piece.n)
    if reduced.is_contradictory:
        return None
    equations = echelon([reduced.pull(p) for p in piece.equations])
    n = min(reduced.n, max(1, len(equations)))
    free = ring(n).gens()

    def draw() -> fmpq_mpoly:
        slopes = (x * random.randint(-bound, bound) for x in free if oblique)
        return sum(slopes, ring(n).constant(random.randint(-bound, bound)))

    values = [*free, *(draw() for _ in range(reduced.n - n))]
    equations, images = ([substitute(p, values, n) for p in polys] for polys in (equations, reduced.images))
    solved = systems.solve(replace(piece, equations=equations, n=n, images=images))
    return solved if isinstance(solved, Solved) else None


def _alone(task: Task, plan: _Plan) -> Iterator[fmpq_mpoly]:
    """The linear equations by which each row times the plant's graph vanishes modulo its load."""
    for row, load in zip(plan.cell.rows(), plan.loads, strict=False):
        slots = slots_of(task, len(row) - 1, strict=False)
        for weights in residues(task.graph, slots, load).tolist():
            yield summed(row[k][j] * weight for (j, k), weight in zip(slots, weights, strict=True))
