"""The solutions by McMillan degree, so that each transfer function is one zero of one system.

A fraction that is not coprime is a compensator of lower degree with hidden states, and a whole family of fractions
stands for that one transfer function. So each lower order is taken by itself, for its coprime fractions alone, with the
polynomial of the poles that are left to hidden states as further unknowns.
"""

from collections.abc import Iterator, Sequence

from flint import fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import divide, multiply
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.methods.dynamic.cell_equations import CellEquations, CellPiece, Solved
from exactpole.methods.dynamic.popov_cells import Degrees, all_degrees, coprimality_minors, with_hidden_states


def strata(systems: CellEquations) -> Iterator[Solved | CellPiece]:
    """Disjoint pieces that cover the solutions, lowest degree first. One that seems infinite comes unsolved."""
    task = systems.task
    slack = 0 if task.pool.degree() else task.missing
    for order in range(task.order + 1):
        hidden = task.order - order
        for needed in range(max(0, hidden - slack), min(hidden, task.target.degree() + task.pool.degree()) + 1):
            for degrees in all_degrees(order, task.rows):
                runtime.checkpoint()
                yield from _coprime(systems, degrees, needed, slack > 0)


def _coprime(systems: CellEquations, degrees: Degrees, needed: int, is_partial: bool) -> Iterator[Solved | CellPiece]:
    """The coprime fractions of a cell that leave exactly `needed` of the target's poles to hidden states."""
    task = systems.task
    cell = task.cell(degrees, extra=needed)
    hidden = [*ring(cell.variables).gens()[cell.unknowns :], ring(cell.variables).constant(1)]
    whole = systems.on(cell, hidden)
    if isinstance(solved := systems.solve(whole), Solved) and not solved.zeros.count:
        yield solved
        return
    padding = task.spare_poles(task.order - cell.order - needed)
    matrix = with_hidden_states(whole.matrix, multiply(hidden, padding.coeffs()))

    # One more unknown is the inverse of what must not vanish. The linear equations go first, to keep that small.
    reduced = eliminate_linear(whole.equations, whole.n)
    n = reduced.n + 1
    images = [embed(image, n) for image in reduced.images]

    def moved(polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return [substitute(p, images, n) for p in polys]

    equations, inverse = [embed(p, n) for p in reduced.equations], ring(n).gen(n - 1)
    if needed and is_partial:
        inverse *= _lacks_exactly(moved(task.closed_loop(cell.rows())), task.target, needed)
    for minor in coprimality_minors([moved(row) for row in whole.matrix], task.rows, task.width):
        if not minor.is_zero():
            piece = CellPiece([*equations, inverse * minor - 1], n, matrix, whole.quotient, images)
            yield solved if isinstance(solved := systems.solve(piece), Solved) else piece
            if minor.is_constant():
                return
            equations = [*equations, minor]


def _lacks_exactly(closed: list[fmpq_mpoly], target: fmpq_poly, needed: int) -> fmpq_mpoly:
    """For a closed loop that lacks at most `needed` of the target's poles, what is nonzero if it lacks that many.

    Modulo the target, its multiples are those of the gcd: a space whose dimension is the number of poles lacking, and
    whose members are told apart by that many top coefficients.
    """
    zero = closed[0] * 0
    shifted = ([zero] * k + closed + [zero] * target.degree() for k in range(needed))
    return determinant([divide(p, target)[1][-needed:] for p in shifted])
