"""One real compensator where there is freedom to spare: Newton's method proposes it, and Krawczyk's test proves it.

The steps are those of least length, and are not made to reduce the residual. So they do not depend on how the equations
are combined, and do not settle in the shallow valleys that clustered poles make.
"""

from collections.abc import Sequence
from random import Random

from flint import arb_mat, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.polys import echelon, jacobian
from exactpole.feedback.dynamic.cell_equations import CellEquations
from exactpole.feedback.dynamic.task import Task
from exactpole.feedback.plant.model import Controller
from exactpole.real.bounds.conditioning import length, shortened
from exactpole.real.bounds.exact_points import on_slice

_STARTS, _STEPS, _BITS = 16, 100, 64
_SIZES = (1, 16)


def near_a_start(task: Task, random: Random) -> Controller | None:
    """The shortest solution in the generic cell that the starts reach and the task accepts. None proves nothing."""
    systems = CellEquations(task)
    piece = systems.on(task.cell(systems.generic))
    equations = echelon(piece.equations)
    slopes = jacobian(equations, piece.n)
    with runtime.stage("Newton's method"), runtime.precision(4 * _BITS):
        starts = (
            [fmpq(random.randint(-256, 256) * size, 256) for _ in range(piece.n)] for size in _SIZES * (_STARTS // 2)
        )
        ends = [end for start in starts if (end := _newton(equations, slopes, start))]
    for end in sorted(ends, key=length):
        for digits in 4, 8, 16:
            if (point := on_slice(equations, end, digits)) is not None and task.accepts(point, piece.quotient):
                return task.controller(point, piece.matrix)
    return None


def _newton(
    equations: Sequence[fmpq_mpoly], slopes: Sequence[Sequence[fmpq_mpoly]], x: list[fmpq]
) -> list[fmpq] | None:
    """No step is longer than the point itself."""
    for _ in range(_STEPS):
        runtime.checkpoint()
        values, J = arb_mat([[p(*x)] for p in equations]), arb_mat([[p(*x) for p in row] for row in slopes])
        try:
            balls = (J.transpose() * (J * J.transpose()).solve(values)).entries()
        except ZeroDivisionError:
            return None
        step, size = [c.mid().fmpq() for c in balls], length(x) + 1
        if (reach := length(step)) < size * power_of_two(12 - _BITS):
            return x
        share = min(fmpq(1), size / reach)
        x = [shortened(c - share * d, _BITS) for c, d in zip(x, step, strict=True)]
    return None
