"""Feedback for E x' = A x + B u (Varga, sections 2.2 and 3.2): the closed loop is (E + B Kd) x' = (A - B K) x.

The eigenvector matrices solve A X - B G = Y M and E X + B L = Y N, for a pencil M - s N in Weierstrass form. Then
K = G X^-1 and Kd = L X^-1. Without derivative feedback L is zero.
"""

from dataclasses import dataclass, replace
from itertools import count
from random import Random
from typing import cast

from flint import fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.controllability import decompose, independent_inputs
from exactpole.analysis.modes import movable_target
from exactpole.analysis.pencils import finite_poles, image_of, poles_of, regular_form
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.methods.free_poles import filled
from exactpole.methods.state.families import jordan
from exactpole.methods.state.families.family import CompanionBlock, Family, gain_unit
from exactpole.methods.state.families.sylvester import Pencil, solve_terms
from exactpole.methods.state.search.multistart import Goal, best_of
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import DerivativeGain
from exactpole.model.problem import Options, Problem
from exactpole.model.requirements import Others

_S = fmpq_poly([0, 1])


@dataclass(frozen=True)
class _DescriptorProblem:
    """The plant with independent inputs `B`, which are the caller's times `inputs`, and what is asked of it."""

    E: fmpq_mat
    A: fmpq_mat
    B: fmpq_mat
    inputs: fmpq_mat
    target: fmpq_poly
    derivative: bool

    def regularise(self, random: Random) -> tuple[fmpq_mat, int, fmpq_mat]:
        """A random feedback F, and r and the inverse of A - B F - r E, where r is no root of the target."""
        E, A, B, n = self.E, self.A, self.B, self.A.nrows()
        # A nonzero minor of [A - sE, B] has at most n roots, and so has the target.
        shifts = (
            r for r in range(2 * n + 1) if self.target(r) != 0 and linear.rank(linear.beside([A - E * r, B])) == n
        )
        if (shift := next(shifts, None)) is None:
            raise Infeasible(
                "No gain makes the closed loop regular: the rows of [sE - A, B] are dependent for every s, so "
                "det(sE - A + BK) is always zero. Remove the redundant equations from the model."
            )
        for attempt in count(1):
            runtime.checkpoint()
            F = linear.random_matrix(B.ncols(), n, random, 8 * attempt)
            if linear.rank(A - B * F - E * shift) == n:
                break
        return F, shift, (A - B * F - E * shift).inv()

    def fixed_modes(self, random: Random, others: Others) -> tuple[fmpq_poly, fmpq_poly, int]:
        """The polynomials of the finite poles that no feedback moves and of those to place, and how many can move.

        Raises Infeasible for a target out of reach.
        """
        _, shift, inverse = self.regularise(random)
        part = decompose(inverse * self.E, inverse * self.B)
        fixed = poles_of(part.fixed, shift)
        movable = part.dimension if self.derivative else linear.rank(self.E * part.basis)
        asked, most = self.target.degree(), fixed.degree() + movable
        if asked > most:
            rank = linear.rank(linear.beside([self.E, self.B]) if self.derivative else self.E)
            reason = f"the rank of {'[E, B]' if self.derivative else 'E'} is {rank}"
            if most < rank:
                reason += f", and {rank - most} more of the poles are uncontrollable at infinity"
            helps = not self.derivative and asked <= fixed.degree() + part.dimension
            raise Infeasible(
                f"No gain gives {asked} finite poles: there can be at most {most}, as {reason}. "
                f"Ask for fewer{', or use derivative=True' if helps else ''}."
            )
        wanted = movable_target(self.target, fixed, movable, others)
        if others is None and not self.derivative and movable == part.dimension and asked < most:
            raise Infeasible(
                f"No proportional gain sends a pole to infinity here: every closed loop has {most} finite poles, not "
                f"{asked}. Give {most} poles, or use derivative=True."
            )
        return fixed, wanted, movable

    def some_loop(self, random: Random) -> tuple[fmpq_mat, fmpq_mat]:
        """E + B Kd and A - B K for one solution, however badly conditioned.

        After a random feedback, the determinant is affine in the gains of one more random input, and for almost every
        choice of the two it reaches each polynomial that `fixed_modes` allows.
        """
        n, m = self.A.nrows(), self.B.ncols()
        for _ in range(20):
            loose = self.B * linear.random_matrix(m, n, random, 2**8 * self.derivative)
            varied = replace(self, E=self.E + loose, A=self.A - self.B * linear.random_matrix(m, n, random, 2**8))
            F, shift, inverse = varied.regularise(random)
            E, A, b = varied.E, varied.A - self.B * F, self.B * linear.random_matrix(m, 1, random, 2**8)
            # In t = s - shift, det(I - t W - M^-1 b (k + s kd)) = d(t) - (k + s kd) x(t), with x = adj(I - t W) M^-1 b.
            W = inverse * E
            d = W.charpoly()
            x = linear.beside(linear.adjugate_times(W, d, inverse * b)[::-1]).tolist()
            columns = [fmpq_poly(d.coeffs()[::-1]), -self.target(_S + shift), *(-fmpq_poly(row) for row in x)]
            columns += [-fmpq_poly(row) * (_S + shift) for row in x] if self.derivative else []
            space = linear.kernel(fmpq_mat([[p[k] for p in columns] for k in range(n + 1)]))
            scale, multiple, *gains = (space * linear.random_matrix(space.ncols(), 1, random, 2**8)).entries()
            if scale and multiple:
                rows = [fmpq_mat([part]) / scale for part in (gains[:n], gains[n:] or [fmpq(0)] * n)]
                return E + b * rows[1], A - b * rows[0]
        raise Undecided("No closed loop was found to start from. Try another seed.")


class _Families:
    """The family of gains for each Jordan structure. The rows of a solution run through X, Y, G and L."""

    def __init__(self, system: _DescriptorProblem, fixed: fmpq_poly, unit: fmpq) -> None:
        self._system, self._unit = system, unit
        self._pencil = Pencil(system.A, system.B, fixed, system.E)
        self._blocks: dict[tuple[str, int], CompanionBlock] = {}

    def __call__(self, structure: jordan.Structure) -> Family:
        system, blocks = self._system, []
        for chains in structure:
            for size in chains.sizes:
                if (key := (str(chains.factor), size)) not in self._blocks:
                    basis = self._infinite(size) if chains.factor is None else self._finite(chains.factor, size)
                    self._blocks[key] = CompanionBlock(chains.factor, size, basis)
                blocks.append(self._blocks[key])
        gains = [(system.inputs.nrows(), 0)] * (2 if system.derivative else 1)
        return Family(blocks, system.A.nrows(), 2, gains, self._unit)

    def _element(self, X: fmpq_mat, Y: fmpq_mat, G: fmpq_mat, L: fmpq_mat) -> fmpq_mat:
        inputs = self._system.inputs
        return linear.stack([X, Y, inputs * G, inputs * L][: 4 if self._system.derivative else 3]).transpose()

    def _finite(self, factor: fmpq_poly, size: int) -> list[fmpq_mat]:
        """Here N = I, so Y = E X + B L, and A X - B (G + L M) = E X M leaves L free."""
        E, B, M = self._system.E, self._system.B, linear.companion(factor**size)
        n, m, width, basis = B.nrows(), B.ncols(), M.nrows(), []
        for z in self._pencil.solutions(factor, size):
            X, G = linear.submatrix(z.transpose(), range(n)), linear.submatrix(z.transpose(), range(n, n + m))
            basis.append(self._element(X, E * X, G, fmpq_mat(m, width)))
        for entries in linear.identity(m * width).tolist() if self._system.derivative else ():
            L = fmpq_mat(m, width, entries)
            basis.append(self._element(fmpq_mat(n, width), B * L, -L * M, L))
        return basis

    def _infinite(self, size: int) -> list[fmpq_mat]:
        """Here M = I, so Y = A X - B G, and E X + B L = Y N for a nilpotent N."""
        E, A, B = self._system.E, self._system.A, self._system.B
        n, m = B.nrows(), B.ncols()
        parts = 3 if self._system.derivative else 2
        motion, force = linear.beside([E, B * 0, B][:parts]), linear.beside([A, -B, B * 0][:parts])
        basis = []
        for row in solve_terms([(motion, linear.identity(size)), (-force, linear.companion(_S**size))]):
            z = linear.stack([row.transpose(), fmpq_mat(m, size)])
            X, G, L = (linear.submatrix(z, rows) for rows in (range(n), range(n, n + m), range(n + m, n + 2 * m)))
            basis.append(self._element(X, force * row.transpose(), G, L))
        return basis


def place(problem: Problem, options: Options) -> Answer:
    """K and Kd for a regular closed loop whose finite poles are the roots of the target.

    With `others`, the loop has as many finite poles as it can, so that no more impulses are left than must be.
    """
    plant, target, goal = problem.plant, problem.target, Goal.of(problem, options)
    E, A, B, derivative = cast(fmpq_mat, plant.E), plant.A, plant.B, isinstance(problem.form, DerivativeGain)
    n, random, inputs = A.nrows(), Random(goal.seed), independent_inputs(B)
    if target.degree() > n:
        raise InputError(f"poles has {target.degree()} entries, but the plant has only {n} states.")
    system = _DescriptorProblem(E, A, B * inputs, inputs, target, derivative)
    fixed, wanted, movable = system.fixed_modes(random, problem.others)
    notes: tuple[str, ...] = ()
    if problem.others is not None:
        open_loop = (finite_poles(E, A) or fixed) // fixed
        spare, notes = filled(problem, open_loop, wanted, movable)
        system = replace(system, target=(target := wanted * spare * fixed))
    K = Kd = fmpq_mat(B.ncols(), n)
    account = ""
    if inputs.ncols() and not (goal.weight == 0 and finite_poles(E, A) == target):
        build = _Families(system, fixed, gain_unit([A], [B], target))

        def attainable(structure: jordan.Structure) -> bool:
            family = build(structure)
            return family.is_regular(family.random_member(random))

        coarse = _structure_of(*system.some_loop(random), target)
        fine = jordan.finest(coarse, attainable)
        # Short blocks at infinity mean few impulses, whatever the weight.
        outcome = best_of(build, (fine[0], *coarse[1:]) if attainable((fine[0], *coarse[1:])) else fine, fine, goal)
        K, Kd, *_ = *outcome.family.feedback(outcome.member), Kd
        account = outcome.account
    if finite_poles(E + B * Kd, A - B * K) != target:
        raise Undecided("The closed loop failed its exact check. This is a fault in exactpole: please report it.")
    proof = (
        f"The closed loop is regular, with exactly these finite poles and {n - target.degree()} at infinity: its "
        "determinant was computed in rational arithmetic."
    )
    return Answer(Controller.stacked([K, Kd] if derivative else [K]), proof + account, notes=notes)


def _structure_of(E: fmpq_mat, A: fmpq_mat, target: fmpq_poly) -> jordan.Structure:
    """The Jordan structure of a regular pencil with these finite poles, the blocks at infinity first."""
    form = regular_form(E, A)
    assert form is not None
    shift, W = form[0], form[1] * E
    finite = [
        jordan.Chains(factor, (1,) if power == 1 else linear.jordan_sizes(W, image_of(factor, shift)))
        for factor, power in linear.monic_factors(target)
    ]
    return jordan.Chains(None, linear.jordan_sizes(W, _S)), *finite
