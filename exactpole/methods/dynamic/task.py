"""A placement problem with a compensator, cut down to what feedback can change, and its equations on a cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.coefficient_lists import at, divide, in_last_variable, multiply
from exactpole.algebra.basics.polymatrix import PolyMatrix
from exactpole.algebra.basics.polys import Matrix, constants, embed, ring
from exactpole.algebra.basics.ring_matrices import determinant, product
from exactpole.algebra.numbers.points import Point
from exactpole.analysis.controllability import independent_inputs, minimal_part
from exactpole.analysis.loop import pad
from exactpole.analysis.modes import check_fixed_modes
from exactpole.analysis.stable_factor import StableFactor
from exactpole.errors import InputError
from exactpole.methods.dynamic.matrix_fractions import right_fraction
from exactpole.methods.dynamic.popov_cells import Cell, Degrees
from exactpole.methods.free_poles import spare_poles
from exactpole.model.answers import Controller
from exactpole.model.forms import Gain
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable
from exactpole.model.system import System

ONE = fmpq_poly([1])


def poles_to_give(problem: Problem) -> int:
    """How many poles a static gain takes, at most. Each state of a compensator adds one."""
    return problem.plant.states - (StableFactor(problem.plant).degree if problem.others == "keep" else 0)


def check_count(problem: Problem, order: int) -> None:
    given, expected = problem.target.degree(), poles_to_give(problem) + order
    if given > expected or (given < expected and problem.others in (None, "keep")):
        own = "that are not strictly stable" if problem.others == "keep" else "of the plant"
        advice = ' Give the rest, or say where they may go with others="stable" or "free".'
        raise InputError(
            f"poles has {given} entries, but order={order} takes {expected}: the {expected - order} {own}, and one for "
            f"each state of the compensator.{advice * (given < expected and problem.others is None)}"
        )


@dataclass(frozen=True)
class Task:
    """`target` must divide the polynomial of `plant` under a compensator, and the quotient's roots lie in `region`.

    `plant` is the minimal part of the caller's, transposed if `transposed`, so that the compensator has few rows. The
    caller's inputs and outputs are `inputs` u and `outputs`^T y. Where stable poles that are kept are irrational, the
    closed loop is taken with its `fixed` modes, and the quotient must divide `pool`.
    """

    problem: Problem
    order: int
    plant: System
    target: fmpq_poly
    region: Region | None
    inputs: fmpq_mat
    outputs: fmpq_mat
    transposed: bool
    fixed: fmpq_poly
    pool: fmpq_poly

    @classmethod
    def of(cls, problem: Problem, order: int, drop_redundant: bool = False) -> Task:
        """Raises InputError for a wrong number of poles, and Infeasible for a fixed mode in the way."""
        check_count(problem, order)
        plant, fixed = minimal_part(problem.plant)
        target, pool, region = problem.target, ONE, problem.others if isinstance(problem.others, Region) else None
        if problem.others == "keep":
            factor = StableFactor(problem.plant)
            kept, pool = factor.whole, factor.mixed
            # A fixed factor with an unstable root is among the given poles as a whole, since they are rational.
            check_fixed_modes(problem.with_poles(target * kept, None), order + problem.plant.states)
            target, region = target * kept, factor.region if pool.degree() else None
        else:
            check_fixed_modes(problem, order)
        if not pool.degree():
            target, fixed = target // target.gcd(fixed), ONE
        inputs, outputs = linear.identity(plant.inputs), linear.identity(plant.outputs)
        if drop_redundant and plant.states and problem.is_unconstrained:
            inputs, outputs = independent_inputs(plant.B), independent_inputs(plant.C.transpose())
            plant = replace(plant, B=plant.B * inputs, C=outputs.transpose() * plant.C)
        task = cls(problem, order, plant, target, region, inputs, outputs, False, fixed, pool)
        return task.flipped() if plant.inputs > plant.outputs else task

    def flipped(self) -> Task:
        """The dual problem, whose compensators are the transposes."""
        return replace(self, plant=self.plant.dual, transposed=not self.transposed)

    @property
    def rows(self) -> int:
        return self.plant.inputs

    @property
    def width(self) -> int:
        return self.plant.outputs

    @property
    def missing(self) -> int:
        """How many of the closed loop's poles are not in the target."""
        return self.plant.states + self.fixed.degree() + self.order - self.target.degree()

    def spare_poles(self, count: int, avoid: fmpq_poly = ONE) -> fmpq_poly:
        """The polynomial of `count` poles that are ours to choose: in the region, or else stable."""
        region = self.region or stable(self.plant.discrete)
        return spare_poles(self.plant.A.charpoly(), count, region, self.target * avoid, self.problem.plant)

    @cached_property
    def graph(self) -> PolyMatrix:
        """[D_p; N_p], whose columns at s span the inputs and outputs that the plant allows: the input plane."""
        above, below = right_fraction(self.plant)
        return below + above

    def cell(self, degrees: Degrees, extra: int = 0, affine: bool = False) -> Cell:
        """The cell with these degrees; if `affine` or the caller restricts K, in the entries of its realisation."""
        if self.problem.is_unconstrained and not affine:
            return Cell(degrees, self.width, None, extra)
        gain = (
            Gain.full(self.inputs.ncols(), self.outputs.ncols()) if self.problem.is_unconstrained else self.problem.gain
        )
        return Cell(degrees, self.width, list(zip(*gain.rows, strict=True)) if self.transposed else gain.rows, extra)

    def closed_loop(self, rows: Sequence[Matrix]) -> list[fmpq_mpoly]:
        """The coefficients of the monic det([D N] [D_p; N_p]), given those of the rows of [D N]."""
        n = rows[0][0][0].context().nvars()
        s = ring(n + 1).gen(n)
        left = [[at(entry, s) for entry in zip(*row, strict=True)] for row in rows]
        right = [[at(entry.coeffs(), s) for entry in row] for row in self.graph]
        closed = determinant(product(left, right))
        return multiply(in_last_variable(closed, closed.degrees()[n] + 1), self.fixed.coeffs())

    def equations(self, closed: Sequence[fmpq_mpoly]) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
        """The equations for a closed loop of no lower degree than the target, and its quotient by the target."""
        quotient, equations = divide(closed, self.target)
        if self.pool.degree():
            equations += divide([closed[0] * 0 + c for c in self.pool.coeffs()], quotient)[1]
        n = closed[0].context().nvars()
        return equations + [embed(p, n) for p in self.problem.equations], quotient

    def accepts(self, point: Point, quotient: Sequence[fmpq_mpoly]) -> bool:
        """Whether a real solution of the equations meets the inequalities, and has its other poles in the region."""
        return all(point.sign(embed(p, len(point))) >= 0 for p in self.problem.inequalities) and (
            self.region is None or self.region.holds(quotient, point)
        )

    def for_caller(self, matrix: Matrix) -> Matrix:
        """[[K, H], [G, F]] for the caller's plant, from that for this task's."""
        if self.transposed:
            matrix = list(zip(*matrix, strict=True))
        n = matrix[0][0].context().nvars()
        left, right = (constants(pad(M, self.order, 1), n) for M in (self.inputs, self.outputs.transpose()))
        return product(product(left, matrix), right)

    def controller(self, point: Point, matrix: Matrix) -> Controller:
        entries = [entry for row in self.for_caller(matrix) for entry in row]
        return Controller(point.map(entries), self.inputs.nrows(), self.outputs.nrows(), self.order)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.order and not self.problem.is_unconstrained:
            return ("structure and subject_to restrict the direct term K. F, G and H are free.",)
        return ()
