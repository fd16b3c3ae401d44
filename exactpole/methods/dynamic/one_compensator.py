"""One real compensator of a given order, or the proof that there is none.

The cheap routes come first: linear algebra, then finite slices of the solutions, of as low a degree as can be had.
Neither can prove that there is none. The last route decides every cell.
"""

from dataclasses import replace
from random import Random

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import Matrix, constants, embed
from exactpole.algebra.numbers.points import rational_point
from exactpole.analysis.loop import augment, pad
from exactpole.analysis.modes import name_roots
from exactpole.errors import Infeasible
from exactpole.methods.dynamic.cell_equations import CellEquations, CellPiece, Solved
from exactpole.methods.dynamic.linear_rows import linear_compensator
from exactpole.methods.dynamic.matrix_fractions import one_matrix
from exactpole.methods.dynamic.mcmillan_strata import strata
from exactpole.methods.dynamic.popov_cells import Degrees, all_degrees
from exactpole.methods.dynamic.robustness import well_behaved
from exactpole.methods.dynamic.slices import on_slices
from exactpole.methods.dynamic.task import ONE, Task
from exactpole.methods.sound_choice import made_sound
from exactpole.methods.static import one_gain
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import Gain
from exactpole.model.problem import Options, Problem
from exactpole.real.critical.sampling import find_point
from exactpole.reductions import feedthrough

_LINEAR = "The poles are placed exactly: the rational law solves linear equations for the closed loop's polynomial."
_ALGEBRAIC = "The poles are placed exactly: the law is a real root of the closed loop's polynomial equations."


def place(problem: Problem, options: Options) -> Answer:
    """A real compensator with some states. Raises Infeasible, proved, if there is none."""
    known = _any(problem, options) if problem.plant.D is None else feedthrough.one(problem, options, _any)
    return made_sound(problem, known, options)


def _any(problem: Problem, options: Options) -> Answer:
    """For a plant without feedthrough."""
    task, seed = Task.of(problem.static, problem.order, drop_redundant=True), options.seed
    return _annotated(task, _cheaply(task, seed) or _by_cells(task, seed))


def try_cheaply(problem: Problem, order: int, seed: int) -> Answer | None:
    """A real controller by the cheap routes alone, for any order from 0 up. None proves nothing."""
    task = Task.of(problem, order, drop_redundant=True)
    answer = _cheaply(task, seed)
    return answer and _annotated(task, answer)


def _cheaply(task: Task, seed: int) -> Answer | None:
    random = Random(seed)
    return _by_linear_algebra(task, random) or _by_slices(task, random)


def _annotated(task: Task, answer: Answer) -> Answer:
    region = f" An exact count of roots puts the others in {task.region}." if task.region else ""
    return replace(answer, proof=answer.proof + region, notes=(*task.notes, *answer.notes))


def _open_poles(chosen: fmpq_poly) -> tuple[str, ...]:
    return (f"Poles that were left open are placed at {name_roots(chosen)}.",) if chosen.degree() else ()


def _by_linear_algebra(task: Task, random: Random) -> Answer | None:
    direct = fmpq_mat(task.rows, task.width) if task.problem.is_unconstrained else _allowed_direct_term(task)
    if direct is None or task.pool.degree():
        return None
    shifted = replace(task, plant=replace(task.plant, A=task.plant.A - task.plant.B * direct * task.plant.C))
    counts = [task.missing, 0] if task.missing and task.region is None else [task.missing]
    for count in counts:
        chosen = task.spare_poles(count)
        completed = replace(shifted, target=task.target * chosen)
        system = linear_compensator(completed, random, strict=not task.problem.is_unconstrained)
        if system is not None:
            system = well_behaved(completed, system, strict=not task.problem.is_unconstrained)
            matrix = constants(one_matrix(replace(system, D=system.feedthrough + direct)), 1)
            return Answer(task.controller(rational_point([0]), matrix), _LINEAR, notes=_open_poles(chosen))
    return None


def _allowed_direct_term(task: Task) -> fmpq_mat | None:
    """A rational K that the caller's conditions allow, if one is at hand. Raises Infeasible if they allow no real K."""
    problem = task.problem
    values = [entry(*[0] * problem.gain.unknowns) for entry in problem.gain.entries]
    if problem.equations or problem.inequalities:
        values = list(any_direct_term(problem).point.rational or ())
    if not values:
        return None
    K = fmpq_mat(problem.plant.inputs, problem.plant.outputs, values)
    return K.transpose() if task.transposed else K


def any_direct_term(problem: Problem) -> Controller:
    """A gain that meets the caller's conditions, whatever it does to the poles."""
    try:
        return one_gain.place(problem.with_poles(ONE, "free"), Options()).controller
    except Infeasible:
        raise Infeasible("No real K meets structure and subject_to, whatever the poles and the order.") from None


def _by_slices(task: Task, random: Random) -> Answer | None:
    controllers, chosen = on_slices(task, random)
    return Answer(min(controllers, key=_size), _ALGEBRAIC, notes=_open_poles(chosen)) if controllers else None


def _size(controller: Controller) -> fmpq:
    return sum((ball.mid().fmpq() ** 2 for ball in controller.point.balls(32)), fmpq(0))


def _by_cells(task: Task, seed: int) -> Answer:
    """Theorem: whatever poles a compensator gives, one of the same order and the same K in some cell gives them too."""
    # That no solution is missed costs more to prove, and matters only if none is real.
    for certify in (False, True):
        systems, complex_ones, infinite = CellEquations(task, seed, certify), False, []
        for degrees in all_degrees(task.order, task.rows):
            if not isinstance(solved := systems.solve_cell(degrees), Solved):
                infinite.append(degrees)
                continue
            if controllers := solved.controllers(task):
                return Answer(min(controllers, key=_size), _ALGEBRAIC)
            complex_ones = complex_ones or solved.zeros.count > 0
            if degrees == systems.generic and systems.is_complete(solved):
                break
    # Often only hidden states make a cell infinite, and the strata are finite.
    for part in strata(systems) if infinite else ():
        complex_ones = True
        if isinstance(part, CellPiece):
            for degrees in infinite:
                if controller := _in_infinite_cell(systems, degrees):
                    return Answer(controller, _ALGEBRAIC)
            break
        if controllers := part.controllers(task):
            return Answer(min(controllers, key=_size), _ALGEBRAIC)
    restricted = task.region is not None or task.problem.inequalities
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
    if task.region is None and not task.problem.inequalities:
        piece = systems.on(task.cell(degrees))
        point = find_point(piece.equations, piece.n, seed=systems.seed)
        return None if point is None else task.controller(point, piece.matrix)
    return _as_static_gain(task, degrees, systems.seed)


def _as_static_gain(task: Task, degrees: Degrees, seed: int) -> Controller | None:
    """The realisation of a cell is affine in its own entries, so it is a structured static gain for a larger plant.

    The added states have their poles at 1, which is stable in neither time base, so others="keep" keeps none of them.
    """
    problem, q, cell = task.problem, task.order, task.cell(degrees, affine=True)
    m, p = problem.plant.inputs, problem.plant.outputs

    def exchanged(rows: Matrix) -> tuple[tuple[fmpq_mpoly, ...], ...]:
        """[[K, H], [G, F]] for [[K, H], [-G, I - F]], and back."""
        return tuple(
            tuple(x if i < m else int(i - m == j - p) - x for j, x in enumerate(row)) for i, row in enumerate(rows)
        )

    conditions = ([embed(p, cell.unknowns) for p in polys] for polys in (problem.equations, problem.inequalities))
    larger = problem.with_unknowns(Gain(exchanged(task.for_caller(cell.realisation())), cell.unknowns), *conditions)
    larger = replace(larger, plant=replace(augment(problem.plant, q), A=pad(problem.plant.A, q, 1)))
    try:
        point = one_gain.place(larger, Options(seed)).controller.point
    except Infeasible:
        return None
    return Controller(point.map([x for row in exchanged(Gain.full(m + q, p + q).rows) for x in row]), m, p, q)
