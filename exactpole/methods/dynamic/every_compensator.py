"""Every compensator of an order, each transfer function once, with the proof that none is missing.

Usually the generic cell holds as many solutions as the Schubert number allows, and that is the proof. Otherwise the
other cells are solved, and if any may hold a fraction that is not coprime, the solutions are sorted by their degree.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from random import Random

from flint import fmpq_mat, fmpz

from exactpole.algebra.basics.polys import constants, substitute
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.algebra.numbers.rur import Rur
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.analysis.controllability import minimal_part
from exactpole.errors import Infeasible, NotFinite, Undecided
from exactpole.methods.dynamic.cell_equations import CellEquations, CellPiece, Solved
from exactpole.methods.dynamic.cuts import seeded_planes
from exactpole.methods.dynamic.linear_rows import linear_compensator
from exactpole.methods.dynamic.mcmillan_strata import strata
from exactpole.methods.dynamic.popov_cells import all_degrees
from exactpole.methods.dynamic.task import Task
from exactpole.model.answers import Answers, Controller
from exactpole.model.charpoly import return_difference
from exactpole.model.problem import Options, Problem
from exactpole.reductions import feedthrough

# The largest Schubert number at which a cut is solved only to prove the dimension in an error.
_QUICK_CUT = 64


@dataclass(frozen=True)
class _Cover:
    """Solved pieces that hold each transfer function once, and the proof of that."""

    parts: Sequence[Solved]
    proof: str


def place_all(problem: Problem, options: Options) -> Answers:
    """Every real compensator of the order, or every gain, within the seeded cut if there is one."""
    listed = partial(_listed, order=problem.order, options=options)
    return listed(problem.static) if problem.plant.D is None else feedthrough.every(problem.static, listed)


def _listed(problem: Problem, order: int, options: Options, D: fmpq_mat | None = None) -> Answers:
    """For a plant without feedthrough. The complex count leaves out those with I - K D singular."""
    seed, cut = options.seed, options.cut
    try:
        task = Task.of(problem, order)
    except Infeasible as error:
        return Answers((), 0, f"No solution. {error}")
    systems, notes = CellEquations(task, seed, options.certify, options.method), list(task.notes)
    if cut is None:
        cover = _uncut(systems)
    else:
        cover, planes = _cut(systems, cut)
        notes.append(
            f"The list is complete for cut={cut} only: the poles leave {planes} dimension{'s' * (planes != 1)} free, "
            "and a seeded input plane takes up each. Another cut gives other laws."
            if planes
            else f"cut={cut} changed nothing, since the poles leave no freedom."
        )
    if task.pool.degree():
        notes.append("The stable poles that are kept are irrational, so complex_count covers their conjugates too.")
    controllers = sorted((controller for part in cover.parts for controller in part.controllers(task)), key=_position)
    count, certified = sum(part.zeros.count for part in cover.parts), all(part.zeros.certified for part in cover.parts)
    if D is not None:
        count -= sum(_ill_posed(task, part.piece, D, seed) for part in cover.parts if part.zeros.count)
    return Answers(tuple(controllers), count, cover.proof, certified, _rur(task, cover), tuple(notes))


def _ill_posed(task: Task, piece: CellPiece, D: fmpq_mat, seed: int) -> int:
    K = [row[: D.nrows()] for row in task.for_caller(piece.matrix)[: D.ncols()]]
    singular = determinant(return_difference(K, constants(-D, K[0][0].context().nvars())))
    singular = singular if piece.images is None else substitute(singular, piece.images, piece.n)
    return solve([*piece.equations, singular], piece.n, seed=seed).count


def _cut(systems: CellEquations, cut: int) -> tuple[_Cover, int]:
    """The solutions on as few planes as make them finite, and that number. Only special plants exceed the count."""
    task = systems.task
    for count in range(max(0, systems.spare()), task.cell(systems.generic).unknowns + 2):
        narrowed = replace(systems, planes=tuple(islice(seeded_planes(task, cut), count)))
        # A plane is added only on the proof that there is need of it.
        with suppress(NotFinite):
            return _by_cells(narrowed) or _by_degree(narrowed), count
    raise Undecided(f"The planes of cut={cut} leave infinitely many laws. Try another cut.")


def _uncut(systems: CellEquations) -> _Cover:
    _refuse_spare_freedom(systems)
    return _by_cells(systems) or _by_degree(systems)


def _refuse_spare_freedom(systems: CellEquations) -> None:
    """Raise NotFinite where that is quick to prove. A coprime solution lies on a set of `spare` dimensions or more.

    There are no more if the equations are linear, or if that many planes leave a finite set of the whole variety.
    """
    task, spare = systems.task, systems.spare()
    if spare <= 0 or not systems.is_section:
        return
    if task.rows > 1 and systems.bound.count <= _QUICK_CUT:
        narrowed = replace(systems, certify=True, method="rur", planes=tuple(islice(seeded_planes(task, 0), spare)))
        solved = narrowed.solve_cell(systems.generic)
        if isinstance(solved, Solved) and solved.zeros.count == systems.bound.count:
            raise _not_finite(spare)
    elif (controller := linear_compensator(task, Random(0))) and minimal_part(controller)[0].states == task.order:
        raise _not_finite(spare, at_least=task.rows > 1)


def _by_cells(systems: CellEquations) -> _Cover | None:
    """The generic cell's solutions, if there are no others and each is a transfer function of its own."""
    task = systems.task
    generic = systems.solve_cell(systems.generic)
    if isinstance(generic, SeemsInfinite):
        return None
    if systems.is_complete(generic):
        reached = (
            " The count equals the degree of the variety of all compensators of this order, so none lies outside the "
            "generic chart, and each transfer function is listed once."
        )
        return _Cover([generic], generic.zeros.proof + reached * bool(task.order))
    # The generic cell is open, and there an isolated fraction of two rows or more is coprime.
    if task.rows == 1 and generic.zeros.count > 1:
        return None
    parts = [generic]
    for degrees in islice(all_degrees(task.order, task.rows), 1, None):
        solved = systems.solve_cell(degrees)
        if isinstance(solved, SeemsInfinite) or solved.zeros.count:
            return None
        parts.append(solved)
    others = f" No other of the {len(parts)} cells of compensators has a solution."
    return _Cover(parts, generic.zeros.proof + others * (len(parts) > 1))


def _by_degree(systems: CellEquations) -> _Cover:
    """The strata, or the proved NotFinite."""
    parts, dimension = [], 0
    for part in strata(systems):
        if isinstance(part, CellPiece):
            try:
                part = Solved(part, solve(part.equations, part.n, certify=systems.certify, seed=systems.seed))
            except NotFinite as error:
                dimension = max(dimension, error.dimension)
                continue
        parts.append(part)
    if dimension:
        raise _not_finite(dimension)
    opening = (
        f"Every cell of compensators of McMillan degree {systems.task.order} or less was solved for its coprime "
        "fractions, so each transfer function is counted once; one of lower degree has hidden states."
    )
    return _Cover(parts, " ".join(dict.fromkeys([opening, *(part.zeros.proof for part in parts if part.zeros.count)])))


def _not_finite(dimension: int, at_least: bool = False) -> NotFinite:
    return NotFinite(
        f"The laws that place these poles form a set of dimension {dimension}{' or more' * at_least} over the complex "
        "numbers, so they cannot be listed. Use place for one, or cut=0 for those that also meet seeded input planes.",
        dimension,
    )


def _rur(task: Task, cover: _Cover) -> Rur | None:
    """The representation in the generic cell's unknowns, if that holds all; for a static gain, in the caller's own."""
    first = cover.parts[0]
    if first.piece.images is not None or any(part.zeros.count for part in cover.parts[1:]):
        return None
    rur = first.zeros.rur
    if rur is None or task.order or not (task.transposed and task.problem.is_unconstrained):
        return rur
    entries = [entry for row in task.for_caller(first.piece.matrix) for entry in row]
    return rur.image(entries, [rur.form[entry.monomial(0).index(1)] for entry in entries])


def _position(controller: Controller) -> list[fmpz]:
    """The coordinates on a fine grid, which orders controllers in the same way whatever found them."""
    return [round(ball.mid().fmpq() * 3**40) for ball in controller.point.balls(128)]
