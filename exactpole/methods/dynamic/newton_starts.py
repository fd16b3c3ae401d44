"""One real compensator where there is freedom to spare: Newton's method proposes it, and Krawczyk's test proves it.

The steps are not made to reduce the residual, since clustered poles give that shallow valleys.
"""

from random import Random

from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.number_kinds import Dyadic
from exactpole.algebra.basics.polys import echelon
from exactpole.methods.dynamic.cell_equations import CellEquations
from exactpole.methods.dynamic.task import Task
from exactpole.model.answers import Controller
from exactpole.real.bounds.conditioning import length, normalised
from exactpole.real.bounds.exact_points import on_slice
from exactpole.real.newton import Newton

_STARTS, _STEPS, _BITS = 16, 100, 256
_SIZES = (1, 16)


def near_a_start(task: Task, random: Random) -> Controller | None:
    """The shortest solution in the generic cell that the starts reach and the task accepts. None proves nothing."""
    systems = CellEquations(task)
    piece = systems.on(task.cell(systems.generic))
    equations = echelon(piece.equations)
    with runtime.stage("Newton's method"), runtime.precision(_BITS):
        newton = Newton([*map(normalised, equations)], piece.n, Dyadic())
        starts = (
            [fmpq(random.randint(-256, 256) * size, 256) for _ in range(piece.n)] for size in _SIZES * (_STARTS // 2)
        )
        ends = [end for end, is_met in (newton.solve(start, _STEPS, downhill=False) for start in starts) if is_met]
    for end in sorted(ends, key=length):
        for digits in 4, 8, 16:
            if (point := on_slice(equations, end, digits)) is not None and task.accepts(point, piece.quotient):
                return task.controller(point, piece.matrix)
    return None
