"""Compensators by linear algebra alone.

det([D N] P), with P = [D_p; N_p], is linear in each row of [D N]. So all rows but one are chosen, and the last is
solved for. That decides the problem when there is only one row, and succeeds for almost every choice once the order
reaches the observability index less one (Brasch and Pearson). Below that order the chosen rows can help: a row r with
r P = 0 modulo a factor of the target, a linear condition, makes that factor divide the determinant whatever the other
rows are. For order 0 this reaches Kimura's m + p - 1 poles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps, polymatrix
from exactpole.algebra.basics.polymatrix import PolyMatrix
from exactpole.algebra.basics.ring_matrices import product
from exactpole.algebra.basics.schubert import balanced
from exactpole.methods.dynamic.matrix_fractions import one_matrix, realise_rows
from exactpole.methods.dynamic.task import ONE, Task
from exactpole.model.system import System

# Choices of rows to try for each plan, and compensators to compare for size before one is returned.
_ATTEMPTS = 6
_COMPARED = 3

Slots = list[tuple[int, int]]


@dataclass(frozen=True)
class _Plan:
    """The degree of each row, and for all but the last the factor of the target that it takes on."""

    task: Task
    degrees: tuple[int, ...]
    loads: tuple[fmpq_poly, ...]


def linear_compensator(task: Task, random: Random, strict: bool = False) -> System | None:
    """A rational compensator for the task's plant, without a direct term if `strict`; None if these routes find none.

    With one row, None proves that no compensator exists, real or complex.
    """
    if task.rows == 1:
        return _attempt(_Plan(task, (task.order,), ()), random, 0, strict)
    plans = [plan for side in (task, task.flipped()) for plan in _plans(side, strict)]
    plans.sort(key=lambda plan: (sum(load.degree() for load in plan.loads), -plan.degrees[-1]))
    tries = ((plan, _attempt(plan, random, 1 + k * k, strict)) for plan in plans for k in range(_ATTEMPTS))
    found = (system if plan.task is task else system.dual for plan, system in tries if system)
    return min(islice(found, _COMPARED), key=lambda system: linear.squared_norm(one_matrix(system)), default=None)


def slots_of(task: Task, degree: int, strict: bool) -> Slots:
    """The column and the power of each coefficient of a row."""
    return [(j, k) for j in range(task.rows + task.width) for k in range(degree + (j < task.rows or not strict))]


def _plans(task: Task, strict: bool) -> Iterator[_Plan]:
    """The plans whose last row has as many coefficients that matter as there are poles left for it."""
    factors = [f for f, power in reversed(linear.monic_factors(task.target)) for _ in range(power)]
    for shared in range(task.order + 1):
        others, last = balanced(shared, task.rows - 1), task.order - shared
        # Adding multiples of the other rows changes nothing, and one coefficient makes the polynomial monic.
        room = len(slots_of(task, last, strict)) - sum(max(0, last - degree + 1) for degree in others) - 1
        if room >= task.target.degree():
            yield _Plan(task, (*others, last), (ONE,) * len(others))
        loads = _share(factors, [(len(slots_of(task, degree, strict)) - 1) // task.rows for degree in others])
        taken = sum(load.degree() for load in loads)
        if taken and room + taken >= task.target.degree():
            yield _Plan(task, (*others, last), loads)


def _share(factors: Sequence[fmpq_poly], capacities: Sequence[int]) -> tuple[fmpq_poly, ...]:
    loads = [ONE] * len(capacities)
    for factor in factors:
        for i, capacity in enumerate(capacities):
            if loads[i].degree() + factor.degree() <= capacity:
                loads[i] = loads[i] * factor
                break
    return tuple(loads)


def _attempt(plan: _Plan, random: Random, bound: int, strict: bool) -> System | None:
    runtime.checkpoint()
    task, rows = plan.task, []
    for degree, load in zip(plan.degrees, plan.loads, strict=False):
        slots = slots_of(task, degree, strict)
        kernel = linear.kernel(residues(task.graph, slots, load))
        rows.append(row_of(task, slots, kernel * linear.random_matrix(kernel.ncols(), 1, random, bound)))
    response = product(task.graph, [[c] for c in polymatrix.cofactors(product(rows, task.graph))])
    slots, top = slots_of(task, plan.degrees[-1], strict), task.plant.states + task.order
    leading = fmpq_mat([[response[j][0].left_shift(k)[top] for j, k in slots]])
    last = _least_solution(linear.stack([residues(response, slots, task.target), leading]))
    if last is None:
        return None
    # The determinant has full degree, so the leading row coefficients of D are invertible and the fraction is proper.
    return realise_rows([*rows, row_of(task, slots, last)])


def residues(matrix: PolyMatrix, slots: Slots, modulus: fmpq_poly) -> fmpq_mat:
    """The linear map from the coefficients of a row r to those of r * matrix modulo a polynomial."""
    size = modulus.degree()
    remainders = [entry.left_shift(k) % modulus for j, k in slots for entry in matrix[j]]
    return fmpq_mat(len(slots), size * len(matrix[0]), [r[i] for r in remainders for i in range(size)]).transpose()


def row_of(task: Task, slots: Slots, values: fmpq_mat) -> list[fmpq_poly]:
    row = [fmpq_poly() for _ in task.graph]
    for (j, k), value in zip(slots, values.entries(), strict=True):
        row[j][k] = value
    return row


def _least_solution(matrix: fmpq_mat) -> fmpq_mat | None:
    """The shortest x whose product with every row is 0, except for a 1 with the last."""
    right = fmpq_mat(matrix.nrows(), 1)
    right[matrix.nrows() - 1, 0] = 1
    reduced, pivots = linear.row_echelon(linear.beside([matrix, right]))
    if pivots[-1] == matrix.ncols():
        return None
    rows = linear.submatrix(reduced, None, range(matrix.ncols()))
    right = linear.submatrix(reduced, None, [matrix.ncols()])
    if len(pivots) == matrix.ncols():
        return right
    return rows.transpose() * long_steps.solution(rows * rows.transpose(), right)
