"""Feedback for E x' = A x + B u, where the data hold formulas.

Theorem (Cauchy and Binet): det(s (E + B Kd) - A + B K) is det(sE - A) plus a combination of the other largest minors of
[sE - A, B], each times a polynomial in s whose degree is at most its number of columns of B; or 0 without Kd.
"""

from __future__ import annotations

from functools import cached_property, reduce
from itertools import combinations

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Fraction, Row, Rows
from exactpole.errors import Infeasible, InputError, Undecided
from exactpole.methods.symbolic import one_row
from exactpole.methods.symbolic.formula_gains import infeasible
from exactpole.methods.symbolic.luenberger import filled, stuck
from exactpole.model.answers import Answer
from exactpole.model.forms import DerivativeGain
from exactpole.model.general_loop import GeneralLoop
from exactpole.model.problem import Options, Problem
from exactpole.model.regions import Region, stable

_HOW = "the determinant of the closed loop's pencil is a multiple of their polynomial, and is not zero."


def place(problem: Problem, options: Options) -> Answer:
    """K and Kd for a regular closed loop with these finite poles. With `others`, it has as many as it can."""
    if problem.target.degree() > problem.states:
        raise InputError(
            f"poles has {problem.target.degree()} entries, but the plant has only {problem.states} states."
        )
    pencil = _Pencil(problem)
    loop, gains = pencil.loop, 1 + pencil.has_derivative
    target, notes = (loop.target, ()) if problem.others is None else pencil.completed()
    for seed in (None, options.seed):
        for start in one_row.starts(loop, gains, [(0,), (0, 1)][:gains], seed):
            if found := one_row.in_one_row(loop.of_pencil, start, target):
                return one_row.answer(loop, *found, _HOW, notes)
        if problem.others is None and seed is None:
            pencil.check_reach()
    raise Undecided(
        "No gain was found for this descriptor plant, and it is not proved that there is none. Try another seed."
    )


class _Pencil:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.loop = problem, GeneralLoop(problem)
        self.field, self.has_derivative = self.loop.field, isinstance(problem.form, DerivativeGain)

    @cached_property
    def _polynomials(self) -> Rows:
        """The open loop's polynomial, and then those whose combinations feedback can add to it."""
        loop, zero, n = self.loop, self.field.number(0), self.problem.states
        E, A = Mat.blocks([[loop.E, loop.B.zeros(n, loop.B.width)]]), Mat.blocks([[loop.A, loop.B]])
        found = []
        for columns in combinations(range(E.width), n):
            minor = loop.determinant_in_s(E.part(None, columns), A.part(None, columns))
            shifts = range(1 + self.has_derivative * sum(j >= n for j in columns))
            found += [([zero] * k + minor + [zero] * (n + 1))[: n + 1] for k in shifts]
        return found

    def _refusal(self, reason: str, regular: list[Fraction], defined: Row) -> Infeasible:
        return infeasible(reason, self.loop.conditions(regular, defined))

    def check_reach(self) -> None:
        """Raise Infeasible if no multiple of the target is the first polynomial plus a combination of the others."""
        (own, *others), target = self._polynomials, self.loop.target
        columns = [*others, own, (target + [self.field.number(0)] * len(own))[: len(own)]]
        rows, pivots, minor = self.field.echelon([list(row) for row in zip(*columns, strict=True)])
        if len(others) + 1 in pivots or (len(others) in pivots and self.field.is_zero(rows[len(pivots) - 1][-1])):
            advice = "" if self.has_derivative else ", or use derivative=True"
            raise self._refusal(
                "No gain gives a regular loop with just these finite poles: some pole cannot be moved, or they are too "
                f"many or too few. Include every fixed mode, give another number of poles{advice}.",
                [minor],
                [],
            )

    def completed(self) -> tuple[Row, tuple[str, ...]]:
        """The target with the fixed modes, and with further poles up to the most that there can be."""
        field, others, target = self.field, self.problem.others, self.loop.target
        if not (monic := [p for p in map(field.monic, self._polynomials) if p]):
            raise self._refusal("No gain makes the closed loop regular: the rows of [sE - A, B] are dependent.", [], [])
        fixed, most = reduce(lambda a, b: field.euclid(a, b)[0], monic), max(map(len, monic)) - 1
        shared = field.euclid(target, fixed)[0]
        missing, wanted = divide(fixed, shared)[0], divide(target, shared)[0]
        movable = most - (len(fixed) - 1)
        reason = stuck(self.loop, missing, len(wanted) - 1 > movable, others, "uncontrollable")
        if reason or len(wanted) - 1 > movable:
            reason = reason or f"No gain gives {len(target) - 1} finite poles: there can be at most {most}."
            raise self._refusal(reason, [field.euclid(wanted, missing)[1]], [*fixed, *shared])
        region = others if isinstance(others, Region) else stable(self.problem.is_discrete)
        own = field.monic(self._polynomials[0]) or fixed
        wanted, notes = filled(
            self.loop, lambda: divide(own, fixed)[0], wanted, movable, region, self.problem.is_discrete
        )
        product = [field.number(0)] * (most + 1)
        for i, a in enumerate(wanted):
            for j, b in enumerate(fixed):
                product[i + j] += a * b
        return product, notes
