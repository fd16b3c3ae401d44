"""Feedback for E x' = A x + B u (Varga, sections 2.2 and 3.2): the closed loop is (E + B Kd) x' = (A - B K) x.

The eigenvector matrices solve A X - B G = Y M and E X + B L = Y N, for a pencil M - s N in Weierstrass form. Then
K = G X^-1 and Kd = L X^-1. Without derivative feedback L is zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise
from random import Random
from typing import cast

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz, nmod, nmod_mat

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.algebra.numbers.deferred_points import times
from exactpole.analysis.controllability import decompose, independent_inputs
from exactpole.analysis.modes import movable_target
from exactpole.analysis.pencils import finite_poles, image_of, poles_of, split
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.methods.free_poles import filled
from exactpole.methods.state import state_gain
from exactpole.methods.state.families import jordan
from exactpole.methods.state.families.family import CompanionBlock, Family, gain_unit
from exactpole.methods.state.families.sylvester import Pencil, solve_terms
from exactpole.methods.state.search.multistart import Goal, best_of
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import DerivativeGain, Gain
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
        """A random feedback F, and r and the invertible A - B F - r E, where r is no root of the target."""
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
        return F, shift, A - B * F - E * shift

    def fixed_modes(self, random: Random, others: Others) -> tuple[fmpq_poly, fmpq_poly, int]:
        """The polynomials of the finite poles that no feedback moves and of those to place, and how many can move.

        Raises Infeasible for a target out of reach.
        """
        _, shift, regular = self.regularise(random)
        fixed, basis = _S**0, linear.identity(regular.nrows())
        if not linear.krylov_spans(self.E, self.B, regular):
            part = decompose(*(long_steps.solution(regular, M) for M in (self.E, self.B)))
            fixed, basis = poles_of(part.fixed, shift), part.basis
        reached = basis.ncols()
        movable = reached if self.derivative else linear.rank(self.E * basis)
        asked, most = self.target.degree(), fixed.degree() + movable
        if asked > most:
            rank = linear.rank(linear.beside([self.E, self.B]) if self.derivative else self.E)
            reason = f"the rank of {'[E, B]' if self.derivative else 'E'} is {rank}"
            if most < rank:
                reason += f", and {rank - most} more of the poles are uncontrollable at infinity"
            helps = not self.derivative and asked <= fixed.degree() + reached
            raise Infeasible(
                f"No gain gives {asked} finite poles: there can be at most {most}, as {reason}. "
                f"Ask for fewer{', or use derivative=True' if helps else ''}."
            )
        wanted = movable_target(self.target, fixed, movable, others)
        if others is None and not self.derivative and movable == reached and asked < most:
            raise Infeasible(
                f"No proportional gain sends a pole to infinity here: every closed loop has {most} finite poles, not "
                f"{asked}. Give {most} poles, or use derivative=True."
            )
        return fixed, wanted, movable

    def general_structure(self, random: Random) -> jordan.Structure:
        """The Jordan structure of most solutions, the blocks at infinity first. It only guides the search."""
        factors, infinite = linear.monic_factors(self.target), self.A.nrows() - self.target.degree()
        is_full = not self.derivative and self.target.degree() == linear.rank(self.E)
        if all(power == 1 for _, power in factors) and (is_full or infinite <= 1):
            return jordan.Chains(None, (1,) * infinite), *(jordan.Chains(factor, (1,)) for factor, _ in factors)
        prime = next(q for q in count(random.getrandbits(61) + 2**61) if fmpz(q).is_prime())
        return _chains_modulo(prime, *self.some_loop(random), self.target)

    def some_loop(self, random: Random) -> tuple[fmpq_mat, fmpq_mat]:
        """E + B Kd and A - B K for one solution, however badly conditioned.

        After a random feedback, the determinant is affine in the gains of one more random input, and for almost every
        choice of the two it reaches each polynomial that `fixed_modes` allows.
        """
        n, m = self.A.nrows(), self.B.ncols()
        for _ in range(20):
            loose = self.B * linear.random_matrix(m, n, random, 2**8 * self.derivative)
            varied = replace(self, E=self.E + loose, A=self.A - self.B * linear.random_matrix(m, n, random, 2**8))
            F, shift, regular = varied.regularise(random)
            E, A, b = varied.E, varied.A - self.B * F, self.B * linear.random_matrix(m, 1, random, 2**8)
            # In t = s - shift, det(I - t W - M^-1 b (k + s kd)) = d(t) - (k + s kd) x(t), with x = adj(I - t W) M^-1 b.
            W, start = (long_steps.solution(regular, M) for M in (E, b))
            d = W.charpoly()
            x = linear.beside(linear.adjugate_times(W, d, start)[::-1]).tolist()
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
    if inputs.ncols() > 1 and not (derivative or problem.objective) and (answer := _by_finite_part(problem, options)):
        return answer
    notes: tuple[str, ...] = ()
    if problem.others is not None:
        open_loop = (finite_poles(E, A) or fixed) // fixed
        spare, notes = filled(problem, open_loop, wanted, movable)
        system = replace(system, target=(target := wanted * spare * fixed))
    gains: Sequence[fmpq_mat | Deferred] = [fmpq_mat(B.ncols(), n)] * (2 if derivative else 1)
    account, pencil = "", (E, A)
    if inputs.ncols() and not (goal.weight == 0 and finite_poles(E, A) == target):
        build = _Families(system, fixed, gain_unit([A], [B], target))

        def attainable(structure: jordan.Structure) -> bool:
            family = build(structure)
            return family.is_regular(family.random_member(random))

        coarse = system.general_structure(random)
        fine = jordan.finest(coarse, attainable)
        # Short blocks at infinity mean few impulses, whatever the weight.
        outcome = best_of(build, (fine[0], *coarse[1:]) if attainable((fine[0], *coarse[1:])) else fine, fine, goal)
        X, Y, G, *L = matrices = outcome.family.matrices(outcome.member)
        gains, account = outcome.family.feedback(matrices), outcome.account
        # Between Y^-1 and X the closed loop's pencil has short numbers, however long those of the gains are.
        pencil = Y.solve(E * X + B * L[0] if L else E * X), Y.solve(A * X - B * G)
    if finite_poles(*pencil) != target:
        raise Undecided("The closed loop failed its exact check. This is a fault in exactpole: please report it.")
    proof = (
        f"The closed loop is regular, with exactly these finite poles and {n - target.degree()} at infinity: its "
        "determinant was computed in rational arithmetic."
    )
    return Answer(Controller.stacked(gains), proof + account, notes=notes, polynomial=target)


def _by_finite_part(problem: Problem, options: Options) -> Answer | None:
    """For a plant without impulses that keeps its number of poles: the choice of `place` for a standard plant.

    In Weierstrass's form, a gain on the finite part alone leaves the closed loop block triangular.
    """
    plant = problem.plant
    parts = split(cast(fmpq_mat, plant.E), plant.A, plant.B)
    if parts is None or parts.index > 1 or not (n := parts.A.nrows()):
        return None
    if problem.others is None and problem.target.degree() != n:
        return None
    finite = replace(plant, A=parts.A, B=parts.B, C=linear.identity(n), E=None, tracked=None, performance=None)
    found = state_gain.place(replace(problem, plant=finite, form=Gain.full(plant.inputs, n)), options)
    controller = Controller(times(found.controller.point, parts.coordinates), plant.inputs, plant.states)
    proof = f"{found.proof} This is on the finite part of Weierstrass's form, and the gain is zero on the rest."
    return replace(found, controller=controller, proof=proof)


def _chains_modulo(prime: int, E: fmpq_mat, A: fmpq_mat, target: fmpq_poly) -> jordan.Structure:
    """The Jordan structure of a regular pencil with these finite poles, unless the prime is unlucky."""

    def reduced(M: fmpq_mat) -> nmod_mat:
        return nmod_mat([[nmod(x.p, prime) / nmod(x.q, prime) for x in row] for row in M.tolist()], prime)

    n, shift = A.nrows(), next(r for r in count() if target(r) != 0)
    W, one = reduced(A - E * shift).solve(reduced(E)), reduced(linear.identity(n))

    def sizes(factor: fmpq_poly) -> tuple[int, ...]:
        step = one * 0
        for c in factor.numer().coeffs()[::-1]:
            step = step * W + one * nmod(c, prime)
        ranks, power = [n], step
        while (rank := power.rank()) < ranks[-1]:
            ranks, power = [*ranks, rank], power * step
        return linear.conjugate_partition([(a - b) // factor.degree() for a, b in pairwise(ranks)])

    finite = (jordan.Chains(factor, sizes(image_of(factor, shift))) for factor, _ in linear.monic_factors(target))
    return jordan.Chains(None, sizes(_S)), *finite
