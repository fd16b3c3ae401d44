"""The general solver: F4 at one prime, a representation lifted from many, and the two halves of the proof."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.groebner import staircase_bound
from exactpole.algebra.groebner.bases import at_a_lucky_prime, candidate_basis, dimension_of
from exactpole.algebra.groebner.f4 import Run
from exactpole.algebra.groebner.monomials import Lexicographic, Order, grevlex, is_finite, pack, staircase
from exactpole.algebra.groebner.quotient_ring import ExactQuotient
from exactpole.algebra.modular.prime_fields import Unlucky
from exactpole.algebra.numbers.rur import Rur, holds_nothing_false
from exactpole.algebra.solving.rur_lifting import Quotient
from exactpole.algebra.solving.zeros import Bound, SeemsInfinite, Zeros, not_finite, restore

_NOTHING_FALSE = (
    "Nothing false: the rational univariate representation, substituted exactly, satisfies every equation, "
    "and its {count} points are distinct."
)
_UNCHECKED = "That nothing was missed is not proved: the count comes from one prime."


@dataclass
class Solver:
    """Solves `equations`, of which `reduced` is the part that is not linear."""

    equations: Sequence[fmpq_mpoly]
    reduced: Reduced
    certify: bool
    seed: int
    bound: Bound | None
    prove_dimension: bool
    _forms_tried: int = field(default=0, init=False)

    def zeros(self) -> Zeros | SeemsInfinite:
        with runtime.one_blas_thread():
            return at_a_lucky_prime(self._attempt, self.seed)

    def _start(self) -> tuple[list[fmpq_mpoly], Order]:
        """The graded order, unless the equations as they were given are triangular: it would undo what is solved."""
        n, polys = self.reduced.n, list(self.reduced.equations)
        if not is_finite((pack(p.monomial(0)) for p in polys), n):
            given = [p for p in map(self.reduced.pull, self.equations) if not p.is_zero()]
            if order := staircase_bound.triangular_order(given, n):
                return given, order
        return polys, grevlex(n)

    def _attempt(self, supply: Iterator[int]) -> Zeros | SeemsInfinite:
        n, (polys, order), prime = self.reduced.n, self._start(), next(supply)
        run = _run(polys, order, prime)
        if not is_finite(run.leads, n):
            if self.prove_dimension:
                raise not_finite(dimension_of(run, supply))
            return SeemsInfinite()
        if run.leads == [0]:
            proof = f"The staircase is empty, and {staircase_bound.prove_bound(run)}." if self.certify else _UNCHECKED
            return self._zeros(Rur.empty(len(self.reduced.images)), proof)

        quotient, form = self._separate(run)
        multiple = quotient.has_multiple_point
        # One nilpotent is cheap and usually enough. One for each variable always is.
        for thorough in (False, True):
            if not quotient.has_multiple_point:
                break
            exact = candidate_basis(run, supply, exact=True)
            algebra = ExactQuotient(exact)
            if thorough:
                nilpotents = list(algebra.nilpotents())
            else:
                nilpotents = [algebra.nilpotent(form, quotient.minimal_polynomial(supply))]
            polys += [*exact.polys, *filter(None, nilpotents)]
            run = _run(polys, order, prime)
            if run.leads == [0]:
                raise Unlucky
            quotient, form = self._separate(run)
        if not quotient.is_separated:
            raise Unlucky
        runtime.spend(2000 + run.lifting_work(quotient.degree, quotient.degree * n))
        # The exact replay needs nothing of the lifting, so it can run meanwhile, unless a known bound should spare it.
        spared = not self.certify or (self.bound is not None and self.bound.count == quotient.degree)
        seconds = 0 if spared else staircase_bound.replay_seconds(run)
        with runtime.ahead(partial(staircase_bound.prove_bound, run), seconds) as bound:
            rur = self._verified(quotient, form, supply)
            missed = self._nothing_missed(run, rur, multiple, lambda: bound() or staircase_bound.prove_bound(run))
        return self._zeros(rur, f"{_NOTHING_FALSE.format(count=rur.count)} {missed}")

    def _verified(self, quotient: Quotient, form: tuple[fmpq, ...], supply: Iterator[int]) -> Rur:
        """The first guess that is right. One that is wrong twice is no accident of the lifting."""
        last = None
        for guess in islice(quotient.guesses(supply), 4):
            own = Rur(guess.polynomial, guess.numerators[: len(form)], tuple(c * guess.form[-1] for c in form))
            if own == last:
                break
            last, rur = own, restore(own, self.reduced)
            if holds_nothing_false(rur, self.equations):
                return rur
        raise Unlucky

    def _zeros(self, rur: Rur, proof: str) -> Zeros:
        return Zeros(rur, tuple(self.equations), self.certify, proof)

    def _separate(self, run: Run) -> tuple[Quotient, tuple[fmpq, ...]]:
        """The quotient by a linear form that separates the points or shows a multiple one, at best a variable."""
        n = run.order.n
        quotient, form = Quotient(run), [0] * (n - 1) + [1]
        order = Lexicographic([n, *run.order.ranking]) if isinstance(run.order, Lexicographic) else grevlex(n + 1)
        for _ in range(8):
            if quotient.is_separated or quotient.has_multiple_point:
                break
            self._forms_tried += 1
            generator, size = random.Random(self._forms_tried), n * 2**self._forms_tried
            form = [generator.choice((-1, 1)) * generator.randint(1, size) for _ in range(n)]
            *x, t = ring(n + 1).gens()
            definition = sum(c * v for c, v in zip(form, x, strict=True)) - t
            quotient = Quotient(_run([*(embed(p, n + 1) for p in run.polys), definition], order, run.fields.moduli[0]))
        return quotient, tuple(map(fmpq, form))

    def _nothing_missed(self, run: Run, rur: Rur, multiple: bool, prove_bound: Callable[[], str]) -> str:
        """The cheapest argument that the verified points are all."""
        if not self.certify:
            return _UNCHECKED
        if len(staircase(run.leads, run.order)) != rur.count:
            raise Unlucky
        # As many distinct points as the quotient has dimensions modulo p are simple there, and so over the rationals.
        if (
            self.bound is not None
            and self.bound.count == rur.count
            and not multiple
            and staircase_bound.steps_to_replay(run) > 0
            and rur.has_distinct_points_modulo(run.fields.moduli[0])
        ):
            return f"Nothing missed: the points are nonsingular, and their number reaches {self.bound.reason}."
        radical = "after adding nilpotents, found exactly, to make multiple points simple, " if multiple else ""
        with runtime.stage("proof: exact replay") if staircase_bound.steps_to_replay(run) else nullcontext():
            return f"Nothing missed: {radical}{prove_bound()}, and the points reach that bound."


def _run(polys: Sequence[fmpq_mpoly], order: Order, prime: int) -> Run:
    with runtime.stage("F4"):
        return Run(polys, order, prime)
