"""One real compensator of a given order, or the proof that there is none.

The cheap routes come first: linear algebra, then finite slices of the solutions, of as low a degree as can be had.
Neither can prove that there is none. The last route decides every cell.
"""

from dataclasses import replace
from random import Random

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import Matrix, constants, embed
from exactpole.algebra.numbers.points import rational_point
from exactpole.errors import Infeasible
from exactpole.feedback.analysis.loop import augment, pad
from exactpole.feedback.dynamic.cell_equations import CellEquations, CellPiece, Solved
from exactpole.feedback.dynamic.linear_rows import linear_compensator
from exactpole.feedback.dynamic.mcmillan_strata import strata
from exactpole.feedback.dynamic.popov_cells import Degrees, all_degrees
from exactpole.feedback.dynamic.robustness import well_behaved
from exactpole.feedback.dynamic.slices import on_slices
from exactpole.feedback.dynamic.task import ONE, Task
from exactpole.feedback.output import one_gain
from exactpole.feedback.plant.model import Controller, Gain, Placement, Specification
from exactpole.feedback.plant.modes import name_roots
from exactpole.real.critical.sampling import find_point

_LINEAR = "The poles are placed exactly: the rational law solves linear equations for the closed loop's polynomial."
_ALGEBRAIC = "The poles are placed exactly: the law is a real root of the closed loop's polynomial equations."


def place_with_order(spec: Specification, order: int, seed: int) -> Placement:
    """A real compensator with `order` > 0 states. Raises Infeasible, proved, if there is none."""
    task = Task.of(spec, order, drop_redundant=True)
    return _annotated(task, _cheaply(task, seed) or _unproved(task, seed) or _by_cells(task, seed))


def try_cheaply(spec: Specification, order: int, seed: int) -> Placement | None:
    """A real controller by the cheap routes alone, for any order from 0 up. None proves nothing."""
    task = Task.of(spec, order, drop_redundant=True)
    placement = _cheaply(task, seed)
    return placement and _annotated(task, placement)


def _cheaply(task: Task, seed: int) -> Placement | None:
    random = Random(seed)
    return _by_linear_algebra(task, random) or _by_slices(task, random)


def _annotated(task: Task, placement: Placement) -> Placement:
    region = f" An exact count of roots puts the others in {task.region}." if task.region else ""
    return replace(placement, proof=placement.proof + region, notes=(*task.notes, *placement.notes))


def _open_poles(chosen: fmpq_poly) -> tuple[str, ...]:
    return (f"Poles that were left open are placed at {name_roots(chosen)}.",) if chosen.degree() else ()


def _by_linear_algebra(task: Task, random: Random) -> Placement | None:
    direct = fmpq_mat(task.rows, task.width) if task.spec.is_unconstrained else _allowed_direct_term(task)
    if direct is None or task.pool.degree():
        return None
    shifted = replace(task, plant=replace(task.plant, A=task.plant.A - task.plant.B * direct * task.plant.C))
    counts = [task.missing, 0] if task.missing and task.region is None else [task.missing]
    for count in counts:
        chosen = task.spare_poles(count)
        completed = replace(shifted, target=task.target * chosen)
        system = linear_compensator(completed, random, strict=not task.spec.is_unconstrained)
        if system is not None:
            system = well_behaved(completed, system, strict=not task.spec.is_unconstrained)
            matrix = constants(system._replace(D=system.D + direct).matrix(), 1)
            return Placement(task.controller(rational_point([0]), matrix), _LINEAR, notes=_open_poles(chosen))
    return None


def _allowed_direct_term(task: Task) -> fmpq_mat | None:
    """A rational K that the caller's conditions allow, if one is at hand. Raises Infeasible if they allow no real K."""
    spec = task.spec
    values = [entry(*[0] * spec.gain.unknowns) for entry in spec.gain.entries]
    if spec.equations or spec.inequalities:
        values = list(any_direct_term(spec).point.rational or ())
    if not values:
        return None
    K = fmpq_mat(spec.plant.inputs, spec.plant.outputs, values)
    return K.transpose() if task.transposed else K


def any_direct_term(spec: Specification) -> Controller:
    """A gain that meets the caller's conditions, whatever it does to the poles."""
    try:
        return one_gain.place(replace(spec, target=ONE, others="free"), seed=0).controller
    except Infeasible:
        raise Infeasible("No real K meets structure and subject_to, whatever the poles and the order.") from None


def _by_slices(task: Task, random: Random) -> Placement | None:
    controllers, chosen = on_slices(task, random)
    return Placement(min(controllers, key=_size), _ALGEBRAIC, notes=_open_poles(chosen)) if controllers else None


def _size(controller: Controller) -> fmpq:
    return sum((ball.mid().fmpq() ** 2 for ball in controller.point.balls(32)), fmpq(0))


def _unproved(task: Task, seed: int) -> Placement | None:
    """A controller from a finite cell. That none is missed costs more to prove, and matters only if none is real."""
    systems = CellEquations(task, seed, certify=False)
    for degrees in all_degrees(task.order, task.rows):
        if isinstance(solved := systems.solve_cell(degrees), Solved):
            if controllers := solved.controllers(task):
                return Placement(min(controllers, key=_size), _ALGEBRAIC)
            if degrees == systems.generic and systems.is_complete(solved):
                break
    return None


def _by_cells(task: Task, seed: int) -> Placement:
    """Theorem: whatever poles a compensator gives, one of the same order and the same K in some cell gives them too."""
    systems, complex_ones, infinite = CellEquations(task, seed), False, []
    for degrees in all_degrees(task.order, task.rows):
        if not isinstance(solved := systems.solve_cell(degrees), Solved):
            infinite.append(degrees)
            continue
        if controllers := solved.controllers(task):
            return Placement(min(controllers, key=_size), _ALGEBRAIC)
        complex_ones = complex_ones or solved.zeros.count > 0
        if degrees == systems.generic and systems.is_complete(solved):
            break
    # Often only hidden states make a cell infinite, and the strata are finite.
    for part in strata(systems) if infinite else ():
        complex_ones = True
        if isinstance(part, CellPiece):
            for degrees in infinite:
                if controller := _in_infinite_cell(systems, degrees):
                    return Placement(controller, _ALGEBRAIC)
            break
        if controllers := part.controllers(task):
            return Placement(min(controllers, key=_size), _ALGEBRAIC)
    restricted = task.region is not None or task.spec.inequalities
    reason = (
        "the equations have no solution, even in complex numbers"
        if not complex_ones
        else "every solution of the equations is complex" + ", or breaks a region or an inequality" * bool(restricted)
    )
    raise Infeasible(
        f"No real compensator of order {task.order} places these poles: in every cell of compensators, {reason}. "
        'Try a higher order, or order="min".'
    )


def _in_infinite_cell(systems: CellEquations, degrees: Degrees) -> Controller | None:
    """A real controller in a cell with infinitely many complex ones, or None, proved."""
    task = systems.task
    if task.region is None and not task.spec.inequalities:
        piece = systems.on(task.cell(degrees))
        point = find_point(piece.equations, piece.n, seed=systems.seed)
        return None if point is None else task.controller(point, piece.matrix)
    return _as_static_gain(task, degrees, systems.seed)


def _as_static_gain(task: Task, degrees: Degrees, seed: int) -> Controller | None:
    """The realisation of a cell is affine in its own entries, so it is a structured static gain for a larger plant.

    The added states have their poles at 1, which is stable in neither time base, so others="keep" keeps none of them.
    """
    spec, q, cell = task.spec, task.order, task.cell(degrees, affine=True)
    m, p = spec.plant.inputs, spec.plant.outputs

    def exchanged(rows: Matrix) -> tuple[tuple[fmpq_mpoly, ...], ...]:
        """[[K, H], [G, F]] for [[K, H], [-G, I - F]], and back."""
        return tuple(
            tuple(x if i < m else int(i - m == j - p) - x for j, x in enumerate(row)) for i, row in enumerate(rows)
        )

    larger = replace(
        spec,
        plant=replace(augment(spec.plant, q), A=pad(spec.plant.A, q, 1)),
        gain=Gain(exchanged(task.for_caller(cell.realisation())), cell.unknowns),
        equations=tuple(embed(condition, cell.unknowns) for condition in spec.equations),
        inequalities=tuple(embed(condition, cell.unknowns) for condition in spec.inequalities),
    )
    try:
        point = one_gain.place(larger, seed=seed).controller.point
    except Infeasible:
        return None
    return Controller(point.map([x for row in exchanged(Gain.full(m + q, p + q).rows) for x in row]), m, p, q)
