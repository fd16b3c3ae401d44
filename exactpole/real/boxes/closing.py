"""One box: the best bound that its cuts give, or where to split it.

Theorem. Let r = cost - a nonnegative combination of cuts, their products, squares and multiples of the equations. Then
cost >= r at each point of the box that is sought. So a lower bound on r there bounds the cost; and if the cost is
zero, a positive one shows that the box holds no such point. docs/proofs/boxes.md has the details.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from math import prod
from typing import Any, NamedTuple, Protocol

from flint import fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two, root_above
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.algebra.basics.typed import summed
from exactpole.real.bounds import small_programs
from exactpole.real.bounds.balancing import balancing
from exactpole.real.bounds.certificates import Certificate
from exactpole.real.bounds.fixed_point import DyadicArray, FloatArray
from exactpole.real.bounds.program import Cut, Form, Program, Use, degree, entries, largest_coefficient
from exactpole.real.bounds.relaxation import Relaxation
from exactpole.real.bounds.semidefinite import Proposal, Semidefinite, Solver
from exactpole.real.boxes import bernstein
from exactpole.real.boxes.box import Box, swing
from exactpole.real.boxes.lifted import Lifted, basis_of

LIFTED = 0
_MOST_BERNSTEIN, _MOST_ROWS, _MOST_SUMMED = 6000, 150, 16
# Products are taken of the sides of a box in up to this many variables, and of up to this many cuts.
_MOST_SIDES, _MOST_FACTORS = 4, 6

Name = tuple[Any, ...]
# Cuts of size 1, with weights for which their sum is negative all over a box.
Negative = dict[Name, fmpq]


class Domain(Protocol):
    """The points that are sought: those of some set in `n` variables whose `cost`, if there is one, is at most `level`.

    The `equations` vanish there. They and the cost are combinations of the `generators`, or quadratic. With no cost
    to tell what a relaxation of order 2 gains, `is_deep` says whether it is worth its work.
    """

    n: int
    cost: fmpq_mpoly | None
    is_deep: bool
    level: fmpq
    equations: list[fmpq_mpoly]
    generators: list[fmpq_mpoly]

    def cuts(self, box: Box, near: Sequence[Sequence[fmpq]]) -> Sequence[Cut]:
        """Those for a box. `near` has points that the relaxations of larger boxes left open, the last first."""


class Term(NamedTuple):
    """T' G T, where G is a product of cuts, by their names, and of polynomials that are not negative on the cube."""

    factors: tuple[Name | fmpq_mpoly, ...]
    turn: fmpq_mat


@dataclass(frozen=True)
class Combination:
    """A certificate in a box's local coordinates, for these forms, and for its equations times these `scales`."""

    terms: Sequence[Term]
    scales: Sequence[fmpq]
    certificate: Certificate
    has_cost: bool


@dataclass(frozen=True)
class Task:
    """A box with what its parent learnt. Its relaxations have these `orders`, and may stop at a bound of `enough`."""

    box: Box
    orders: Sequence[int]
    enough: fmpq
    near: Sequence[Sequence[fmpq]] = ()
    turns: Mapping[Name, fmpq_mat] = field(default_factory=dict)
    depth: int = 0


@dataclass
class Outcome:
    """`bound` rests on `reason`, if it has one.

    The last relaxation `has_paid` if it made up a fair share of what those before it left open.
    """

    axis: int
    at: fmpq = field(default_factory=fmpq)
    bound: fmpq | None = None
    reason: Negative | Combination | None = None
    has_paid: bool = False
    mean: Sequence[fmpq] | None = None
    turns: dict[Name, fmpq_mat] = field(default_factory=dict)


def closed(shared: tuple[Domain, bool], task: Task) -> Outcome:
    """What can be said of a box. `shared` has the domain, and whether floats may propose."""
    (domain, floats), box = shared, task.box
    outcome, cuts = Outcome(max(range(box.n), key=box.radii.__getitem__)), domain.cuts(box, task.near)
    if negative := _negative({name: form[0][0] for name, form, _ in cuts if len(form) == 1}, box):
        return Outcome(0, bound=domain.level, reason=negative)
    local = _Local(domain, task, [cut for cut in cuts if cut.use is not Use.ALONE], outcome)
    for order in task.orders:
        before = outcome.bound
        local.relax(order, floats)
        if before is not None and outcome.bound is not None:
            outcome.has_paid = 8 * (outcome.bound - before) > task.enough - before
        outcome.has_paid |= domain.cost is None
        if outcome.bound is not None and outcome.bound >= task.enough:
            break
    return outcome


def _negative(cuts: Mapping[Name, fmpq_mpoly], box: Box) -> Negative | None:
    """One cut; or, on a box that reaches to infinity, a sum of some."""
    centre = box.point([fmpq(0)] * box.n)
    values = {name: p(*centre) for name, p in cuts.items()}
    for name, p in cuts.items():
        count = prod(int(d) + 1 for d in box.cleared(p).degrees()) if values[name] < 0 else 0
        runtime.spend(30 + 3 * len(p) + 6 * min(count, _MOST_BERNSTEIN))
        if 0 < count <= _MOST_BERNSTEIN and bernstein.is_negative(p, box):
            return {name: fmpq(1)}
    for top in () if box.is_bounded else sorted({p.total_degree() for p in cuts.values()}):
        fitting = (name for name, p in cuts.items() if p.total_degree() <= top)
        names = sorted(fitting, key=lambda name: values[name] >= 0)[:_MOST_SUMMED]
        is_hopeful = len(names) > 1 and values[names[0]] < 0
        if is_hopeful and (weights := bernstein.negative_combination([cuts[name] for name in names], box, _MOST_ROWS)):
            return {name: weight for name, weight in zip(names, weights, strict=True) if weight}
    return None


def _to_unit_size(form: Form) -> fmpq_mat:
    return fmpq_mat([[power_of_two(-magnitude(largest_coefficient(entries(form))) // 2)]])


def _turned(form: Form, T: fmpq_mat) -> Form:
    columns, zero = T.transpose().tolist(), form[0][0] * 0
    half = [[sum((p * t for p, t in zip(row, column, strict=True) if t), zero) for row in form] for column in columns]
    return [[sum((p * t for p, t in zip(row, column, strict=True) if t), zero) for row in half] for column in columns]


def _is_evident(form: Form) -> bool:
    """Whether its diagonal dominates all over the cube, so that it says nothing there."""
    return all(
        2 * constant_term(row[a]) >= sum(swing(p) + abs(constant_term(p)) for p in row) for a, row in enumerate(form)
    )


class _Local:
    """The program of a box, in its own coordinates."""

    def __init__(self, domain: Domain, task: Task, cuts: Sequence[Cut], outcome: Outcome) -> None:
        self._domain, self._task, self._outcome, box = domain, task, outcome, task.box
        self._has_cost = domain.cost is not None and box.face is None
        self._cost = box.local(domain.cost) if domain.cost and self._has_cost else ring(box.n).constant(0)
        equations = [*map(box.local, domain.equations)]
        self._scales = [_to_unit_size([[p]])[0, 0] ** 2 for p in equations]
        self._equations = [p * scale for p, scale in zip(equations, self._scales, strict=True)]
        self._cuts: list[tuple[Term, Form, Use]] = []
        for cut in cuts:
            runtime.spend(sum(40 + 8 * len(p) for p in entries(cut.form)))
            form = cut.each(partial(box.local, degree=degree(entries(cut.form)))).form
            T = _to_unit_size(form) if len(form) == 1 else balancing(form, task.turns.get(cut.name))
            if T is not None and not _is_evident(form := _turned(form, T)):
                self._cuts.append((Term((cut.name,), T), form, cut.use))
            if T is not None and T.nrows() > 1:
                outcome.turns[cut.name] = T

    def _lifted(self) -> tuple[list[Term], Lifted, int]:
        box, one = self._task.box, fmpq_mat([[1]])
        basis = basis_of([*map(box.local, self._domain.generators)], box.n)
        factors = [(term, form[0][0]) for term, form, use in self._cuts if use is Use.FACTOR]
        factors = sorted(factors, key=lambda pair: constant_term(pair[1]) / (swing(pair[1]) or 1))[:_MOST_FACTORS]
        narrow = sorted(range(box.n), key=box.radii.__getitem__)[:_MOST_SIDES]
        sides = [
            1 + basis[1 + j] * sign for j in narrow if box.radii[j] < 1 or box.n <= _MOST_SIDES for sign in (1, -1)
        ]
        soft, hard = [(term, form) for term, form, _ in self._cuts], list[tuple[Term, Form]]()
        for (a, p), (b, q) in combinations([*factors, *((Term((p,), one), p) for p in sides)], 2):
            if p + q != 2:
                kind = soft if isinstance(a.factors[0], tuple) else hard
                kind.append((Term((*a.factors, *b.factors), a.turn * b.turn), [[p * q]]))
        hard += [(Term((1 + z, 1 - z), one), [[1 - z * z]]) for z in basis[1:]]
        program = Program(box.n, self._cost, self._equations, [form for _, form in (*soft, *hard)])
        relaxation = Lifted(program, basis, 0 if self._has_cost else len(soft))
        return [term for term, _ in (*soft, *hard)], relaxation, len(self._cuts)

    def _in_monomials(self, order: int) -> tuple[list[Term], Relaxation, int]:
        n, own = self._task.box.n, [(term, form) for term, form, use in self._cuts if use is not Use.BOUND]
        every = [*own, *((Term((1 + y, 1 - y), fmpq_mat([[1]])), [[1 - y * y]]) for y in ring(n).gens())]
        program = Program(n, self._cost, self._equations, [form for _, form in every])
        return [term for term, _ in every], Relaxation(program, order, radius=root_above(fmpq(n))), len(own)

    def relax(self, order: int, floats: bool) -> None:
        """Improve the outcome by one relaxation."""
        outcome, box, level = self._outcome, self._task.box, self._domain.level
        terms, relaxation, own = self._lifted() if order == LIFTED else self._in_monomials(order)
        program, radius = relaxation.program, root_above(fmpq(box.n))
        enough = self._task.enough if self._has_cost else fmpq(0)
        solver, work = _solver(relaxation.semidefinite, floats)

        def check(proposal: Proposal) -> Certificate:
            runtime.spend(work)
            bound = (certificate := relaxation.certificate(proposal)).lower_bound(program, radius)
            if self._has_cost or bound > 0:
                bound = min(bound, level) if self._has_cost else level
                if outcome.bound is None or bound > outcome.bound:
                    outcome.bound = bound
                    outcome.reason = Combination(terms, self._scales, certificate, self._has_cost)
            return certificate

        best: Proposal | None = None
        for proposal in relaxation.proposals(solver):
            runtime.spend(work)
            hope = proposal.value - proposal.error
            if hope > enough:
                check(proposal)
                if outcome.bound is not None and outcome.bound >= self._task.enough:
                    return
            if best is None or not self._has_cost or hope > best.value - best.error:
                best = proposal
            if proposal.limit is not None and order != LIFTED and not self._has_cost:
                break
            if proposal.limit is not None and proposal.limit - hope < (enough - proposal.limit) / 2:
                break
        if best is not None and (self._has_cost or outcome.mean is None):
            certificate = check(best) if self._has_cost else relaxation.certificate(best)
            self._choose_split(program, own, certificate, relaxation.mean(best), relaxation.mean(best, 2))

    def _choose_split(
        self, program: Program, own: int, certificate: Certificate, mean: Sequence[fmpq], squares: Sequence[fmpq]
    ) -> None:
        """Along the variable whose spread does most to mislead the cuts that bind, and beside its mean."""
        outcome, box = self._outcome, self._task.box
        mean = [min(max(x, fmpq(-255, 256)), fmpq(255, 256)) for x in mean]
        outcome.mean = box.point(mean)
        if not box.is_bounded:
            return
        parts = [h * p for h, p in zip(certificate.multipliers, program.equations, strict=True)]
        for weight, form in zip(certificate.weights[:own], program.forms, strict=False):
            parts += map(fmpq_mpoly.__mul__, entries(weight.matrix(len(form), box.n)), entries(form))
        spreads = [max(root_above(square - x * x), fmpq(1, 64)) for x, square in zip(mean, squares, strict=True)]
        bent = ring(box.n).from_dict({m: abs(c) for m, c in summed([*parts, self._cost * 0]).terms() if sum(m) > 1})
        if bent:
            outcome.axis = max(range(box.n), key=lambda j: bent.derivative(j)(*spreads) * spreads[j])
            x, spread = mean[outcome.axis], spreads[outcome.axis]
            outcome.at = fmpq(round(64 * x * max(fmpq(3, 4), 1 - 4 * spread)), 64)


def _solver(problem: Semidefinite, floats: bool) -> tuple[Solver, int]:
    """A solver, and the work of one of its steps."""
    m, blocks = len(problem.cost), problem.blocks
    entries = sum(block.count * block.index.size for block in blocks)
    in_arb = 1000 + m * (m + 50) * entries // 60 + 600 * sum(block.count for block in blocks if len(block.index) > 1)
    in_numpy = (15_000 + 7000 * len(blocks) + m * entries // 25 + m * m * (3000 + m) // 5000) // (5 if floats else 1)
    if in_arb <= in_numpy:
        return small_programs.solve, in_arb
    from exactpole.real.bounds import interior_point

    return partial(interior_point.solve, kind=FloatArray if floats else DyadicArray), in_numpy
