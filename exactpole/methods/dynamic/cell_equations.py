"""The polynomial system of a task on one cell, and what its zeros mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import multiply
from exactpole.algebra.basics.polys import Matrix, echelon
from exactpole.algebra.basics.schubert import balanced, schubert_number
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import Bound, RealZeros, SeemsInfinite, Zeros
from exactpole.errors import NotFinite
from exactpole.methods.dynamic.cuts import Plane
from exactpole.methods.dynamic.popov_cells import Cell, Degrees
from exactpole.methods.dynamic.task import Task
from exactpole.model.answers import Controller


@dataclass(frozen=True)
class CellPiece:
    """Equations in `n` unknowns, with the [[K, H], [G, F]] and the quotient by the target that a zero stands for.

    These two are in the same unknowns, or in those of which `images` gives the values.
    """

    equations: Sequence[fmpq_mpoly]
    n: int
    matrix: Matrix
    quotient: Sequence[fmpq_mpoly]
    images: Sequence[fmpq_mpoly] | None = None


@dataclass(frozen=True)
class Solved:
    """A piece and its finitely many zeros, from `algebra.solving.solver` or from the homotopy."""

    piece: CellPiece
    zeros: Zeros | RealZeros

    def controllers(self, task: Task) -> list[Controller]:
        piece = self.piece
        points = [point if piece.images is None else point.map(piece.images) for point in self.zeros.real_points()]
        return [task.controller(point, piece.matrix) for point in points if task.accepts(point, piece.quotient)]


@dataclass(frozen=True)
class CellEquations:
    """A task with the planes of a cut, and the way to solve it."""

    task: Task
    seed: int = 0
    certify: bool = True
    method: str = "rur"
    planes: tuple[Plane, ...] = ()

    @property
    def generic(self) -> Degrees:
        return balanced(self.task.order, self.task.rows)

    @property
    def is_section(self) -> bool:
        """Whether the unknowns are free and every equation is linear in the minors of [D N]."""
        return self.task.problem.is_unconstrained and not self.task.pool.degree()

    @property
    def bound(self) -> Bound:
        task = self.task
        shape = f"{task.inputs.ncols()} x {task.outputs.ncols()} laws of order {task.order}"
        return Bound(schubert_number(task.rows, task.width, task.order), f"the Schubert number of {shape}")

    def on(self, cell: Cell, hidden: Sequence[Any] = (1,)) -> CellPiece:
        """The system on a cell, when the monic `hidden` is a further factor of the closed loop's polynomial."""
        rows = cell.rows()
        equations, quotient = self.task.equations(multiply(self.task.closed_loop(rows), hidden))
        equations += [plane.condition(rows) for plane in self.planes]
        return CellPiece(equations, cell.variables, cell.realisation(), quotient)

    def spare(self) -> int:
        """The unknowns of the generic cell less the independent equations. No component there has a lower dimension."""
        piece = self.on(self.task.cell(self.generic))
        return piece.n - len(echelon(piece.equations))

    def solve(self, piece: CellPiece, bound: Bound | None = None) -> Solved | SeemsInfinite:
        zeros = solve_if_finite(piece.equations, piece.n, certify=self.certify, seed=self.seed, bound=bound)
        return zeros if isinstance(zeros, SeemsInfinite) else Solved(piece, zeros)

    def solve_cell(self, degrees: Degrees) -> Solved | SeemsInfinite:
        """Every fraction of a cell that solves the problem, coprime or not."""
        cell = self.task.cell(degrees)
        piece = self.on(cell)
        if degrees != self.generic or not self.is_section or len(echelon(piece.equations)) != piece.n:
            return self.solve(piece)
        if self.method != "homotopy":
            return self.solve(piece, self.bound)
        from exactpole.algebra.homotopy.homotopy_solver import solve_section
        from exactpole.algebra.homotopy.varieties import Curves, Variety

        family = Variety((Curves(cell.rows()),))
        try:
            return Solved(piece, solve_section(piece.equations, family, certify=self.certify, seed=self.seed))
        except NotFinite:
            return SeemsInfinite()

    def is_complete(self, generic: Solved) -> bool:
        """Whether the generic cell's solutions are all there are.

        Theorem (refined Bézout): the degrees of the components of a linear section of a projective variety sum to at
        most its degree. So as many isolated points as that leave room for no other, in any cell.
        """
        return not self.task.order or (self.is_section and generic.zeros.count == self.bound.count)
