"""Feedback for x[k+1] = A_k x[k] + B_k u[k] with a period (Varga, sections 2.3 and 3.3).

The eigenvector matrices solve A_k X_k - B_k G_k = X_(k+1) M_k, and K_k = G_k X_k^-1. For the multipliers other than
zero M_k is the identity except at the last step, and the equation is the standard one for the lifted pair. That choice
would make every other step invertible, so zero gets chains of its own, which may start and end at any step.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from random import Random

from flint import fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.numbers.deferred_matrices import Deferred
from exactpole.analysis.controllability import decompose, independent_inputs
from exactpole.analysis.modes import movable_target
from exactpole.analysis.periodic import Steps, monodromy, trajectory
from exactpole.errors import Undecided
from exactpole.methods.free_poles import filled
from exactpole.methods.state.families import jordan
from exactpole.methods.state.families.excursions import Excursions
from exactpole.methods.state.families.family import CompanionBlock, Family, gain_unit
from exactpole.methods.state.families.sylvester import Pencil
from exactpole.methods.state.search.multistart import BestMember, Goal, best_of
from exactpole.model.answers import Answer, Controller
from exactpole.model.problem import Options, Problem

_S = fmpq_poly([0, 1])
# Of squared gains: one is notable where B K is an eighth of A, and needless at ten times the least.
_NOTABLE, _NEEDLESS = 64, 100


def _lifted(As: Steps, Bs: Steps, start: int) -> tuple[fmpq_mat, fmpq_mat]:
    """The pair that takes the state at step `start` through one period, with all the period's inputs side by side."""
    last, n = trajectory(As, Bs, start, len(As))[0][-1], As[0].nrows()
    return linear.submatrix(last, None, range(n)), -linear.submatrix(last, None, range(n, last.ncols()))


class _Families:
    """The family of gains for each Jordan structure of the nonzero multipliers; rows run through each X_k, each G_k."""

    def __init__(self, As: Steps, Bs: Steps, target: fmpq_poly, fixed: fmpq_poly, random: Random) -> None:
        self._inputs = [independent_inputs(B) for B in Bs]
        self._As, self._Bs, self._random = As, [B * R for B, R in zip(Bs, self._inputs, strict=True)], random
        self._fixed, self._excursions = fixed, Excursions.of(As, self._Bs, self._inputs)
        gains = [(B.ncols(), k) for k, B in enumerate(Bs)]
        self._empty = Family([], As[0].nrows(), len(As), gains, gain_unit(As, Bs, target))

    @cached_property
    def _lifting(self) -> tuple[Pencil, fmpq_mat]:
        """The lifted pair, and the map from a row of its solutions to one of the family's."""
        states, inputs = trajectory(self._As, self._Bs, 0, len(self._As))
        spread = [R * g for R, g in zip(self._inputs, inputs, strict=True)]
        return Pencil(*_lifted(self._As, self._Bs, 0), self._fixed), linear.stack([*states[:-1], *spread]).transpose()

    def _basis(self, factor: fmpq_poly, size: int) -> list[fmpq_mat]:
        if self._excursions and self._fixed % factor != 0 and (basis := self._excursions.basis(factor**size)):
            return basis
        pencil, unroll = self._lifting
        return [z * unroll for z in pencil.solutions(factor, size)]

    def nonzero(self, structure: jordan.Structure) -> Family:
        """The columns of the nonzero multipliers alone."""
        blocks = [
            CompanionBlock(chains.factor, size, self._basis(chains.factor, size))
            for chains in structure
            if chains.factor is not None
            for size in chains.sizes
        ]
        return replace(self._empty, blocks=blocks)

    def attainable(self, structure: jordan.Structure) -> bool:
        family = self.nonzero(structure)
        return family.is_regular(family.random_member(self._random))

    def __call__(self, structure: jordan.Structure) -> Family:
        family = self.nonzero(structure)
        n, period = family.states, family.squares
        width = n - sum(block.width for block in family.blocks)
        if width == 0:
            return family
        spans = family.matrices(family.random_member(self._random))[:period] if structure else [fmpq_mat(n, 0)] * period
        return replace(
            family, blocks=[*family.blocks, CompanionBlock(None, width, self._zero_basis(self._chains(spans), width))]
        )

    def _chains(self, spans: Steps) -> list[tuple[int, int]]:
        """The first step and the length of each chain at zero, for the feedback that ends every motion soonest.

        Starting from the given invariant subspaces, level j at step k holds the states that an input can take to level
        j - 1 at the next step. Each new vector of a level starts a chain, unless a longer one passes through it.
        """
        period, n = len(spans), spans[0].nrows()
        levels, growth = list(spans), []
        while any(level.ncols() < n for level in levels):
            runtime.checkpoint()
            larger = []
            for k, (A, B) in enumerate(zip(self._As, self._Bs, strict=True)):
                blind = linear.kernel(linear.beside([levels[(k + 1) % period], B]).transpose()).transpose()
                larger.append(linear.kernel(blind * A))
            growth.append([new.ncols() - old.ncols() for new, old in zip(larger, levels, strict=True)])
            if not any(growth[-1]):
                raise Undecided("An unlucky random choice hid the chains of the multiplier 0. Try another seed.")
            levels = larger
        growth.append([0] * period)
        return [
            (k, length)
            for length in range(1, len(growth))
            for k in range(period)
            for _ in range(growth[length - 1][k] - growth[length][k - 1])
        ]

    def _zero_basis(self, chains: Sequence[tuple[int, int]], width: int) -> list[fmpq_mat]:
        """Each chain is a motion that ends at the origin, and takes one column of X_k and G_k at each of its steps."""
        period, n, heights = len(self._As), self._empty.states, self._empty.heights
        taken: Counter[int] = Counter()
        basis = []
        for start, length in chains:
            states, inputs = trajectory(self._As, self._Bs, start, length)
            motions = linear.kernel(states[-1])
            elements = [fmpq_mat(width, sum(heights)) for _ in range(motions.ncols())]
            for j in range(length):
                k = (start + j) % period
                for offset, values in ((k * n, states[j]), (sum(heights[: period + k]), self._inputs[k] * inputs[j])):
                    for element, column in zip(elements, (values * motions).transpose().tolist(), strict=True):
                        for i, value in enumerate(column, start=offset):
                            element[taken[k], i] = value
                taken[k] += 1
            basis += elements
        return basis


def _calm(search: Callable[[Goal], BestMember], goal: Goal) -> BestMember:
    """The best conditioned, unless its gain is needlessly large.

    Multipliers near 1 are also those of steps that each reverse the state. Such a loop may be well conditioned, and its
    input chatters. The gain is then weighed too, in units of the least.
    """

    def square(found: BestMember) -> fmpq:
        gains = found.family.feedback(found.family.matrices(found.member))
        return Controller.stacked(gains).norm("fro").approximate(32).mid().fmpq() ** 2

    if (own := square(best := search(goal))) * _NOTABLE < best.family.unit:
        return best
    if own <= _NEEDLESS * (least := square(smallest := search(replace(goal, weight=fmpq(0))))):
        return best
    return search(replace(goal, weight=least / (1 + least))) if least else smallest


def place(problem: Problem, options: Options) -> Answer:
    """One gain for each step, so that the monodromy matrix has these multipliers.

    At each step the closed loop's monodromy matrix is a state feedback of the lifted pair there, and all have one
    polynomial. So it is a multiple of each pair's fixed polynomial. Those differ only in their power of s.
    """
    (As, Bs), goal = zip(*problem.plant.steps, strict=True), Goal.of(problem, options)
    n, target, others = problem.states, problem.target, problem.others
    parts = [decompose(*_lifted(As, Bs, 0))]
    if any(linear.rank(A) < n for A in As):
        parts += [decompose(*_lifted(As, Bs, start)) for start in range(1, len(As))]
    fixed = max((part.fixed for part in parts), key=lambda polynomial: polynomial.degree())
    wanted = movable_target(target, fixed, n - fixed.degree(), others, "unreachable", "multiplier")
    open_loop = monodromy(As).charpoly()
    spare, notes = filled(problem, open_loop // fixed, wanted, n - fixed.degree())
    closed = wanted * spare * fixed
    gains: Sequence[fmpq_mat | Deferred] = [fmpq_mat(B.ncols(), n) for B in Bs]
    account, steps = "", list(As)
    if not all(map(linear.is_zero, Bs)) and not (goal.weight == 0 and open_loop == closed):
        build = _Families(As, Bs, closed, parts[0].fixed, Random(goal.seed))
        coarse = tuple(chains for chains in jordan.coarsest(closed, parts[0].rest) if chains.factor != _S)
        search = partial(best_of, build, coarse, jordan.finest(coarse, build.attainable))
        outcome = search(goal) if problem.objective else _calm(search, goal)
        matrices = outcome.family.matrices(outcome.member)
        gains, account = outcome.family.feedback(matrices), outcome.account
        # In the eigenvectors' coordinates the closed loop's steps have short numbers.
        Xs, Gs = matrices[: len(As)], matrices[len(As) :]
        steps = [Y.solve(A * X - B * G) for A, B, X, G, Y in zip(As, Bs, Xs, Gs, [*Xs[1:], Xs[0]], strict=True)]
    if monodromy(steps).charpoly() != closed:
        raise Undecided("The closed loop failed its exact check. This is a fault in exactpole: please report it.")
    proof = "The multipliers are placed exactly: the monodromy matrix's polynomial was computed in rational arithmetic."
    return Answer(Controller.stacked(gains), proof + account, notes=notes, polynomial=closed)
