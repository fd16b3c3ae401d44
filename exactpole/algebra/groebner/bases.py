"""Proved Gröbner bases over the rationals, in graded reverse lexicographic order and in block orders."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import echelon, ring
from exactpole.algebra.groebner import exact_replay, macaulay
from exactpole.algebra.groebner.exact_replay import Exact, objects
from exactpole.algebra.groebner.f4 import Generators, Run
from exactpole.algebra.groebner.monomials import Order, dimension_and_degree, grevlex, pack, unpack
from exactpole.algebra.groebner.s_pairs import Pairs
from exactpole.algebra.groebner.staircase_bound import prove_bound
from exactpole.algebra.modular.lifting import guesses
from exactpole.algebra.modular.prime_fields import Unlucky, primes
from exactpole.errors import Undecided

T = TypeVar("T")

_ATTEMPTS = 40


def at_a_lucky_prime(attempt: Callable[[Iterator[int]], T], seed: int) -> T:
    """Call `attempt` with a supply of primes, again and again until it does not raise Unlucky."""
    supply = primes(seed)
    for failures in range(_ATTEMPTS):
        try:
            return attempt(supply)
        except Unlucky:
            # Unlucky primes come in runs when the input is built from them, so skip ever more.
            for _ in range(min(2**failures - 1, 2000)):
                next(supply)
    raise Undecided(f"No answer could be proved at {_ATTEMPTS} primes in a row. Try another seed.")


@dataclass(frozen=True)
class Basis:
    """A reduced Gröbner basis: monic polynomials by ascending leading monomial."""

    polys: tuple[fmpq_mpoly, ...]
    leads: tuple[int, ...]
    order: Order

    @cached_property
    def dimension_and_degree(self) -> tuple[int, int]:
        return dimension_and_degree(self.leads, self.order.n)

    @property
    def dimension(self) -> int:
        return self.dimension_and_degree[0]

    def remainders(self, polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The normal form of each polynomial."""
        nonzero = [p for p in polys if not p.is_zero()]
        if not nonzero:
            return list(polys)
        rows, monomials = _reduce(self.polys, nonzero, self.order)
        results = iter(from_rows(rows, monomials, self.order.n))
        return [p if p.is_zero() else next(results) * leading_coefficient(p, self.order) for p in polys]


def _from_a_run(find: Callable[[Run, Iterator[int]], T], polys: Sequence[fmpq_mpoly], order: Order, seed: int) -> T:
    with runtime.stage("Gröbner basis"):
        return at_a_lucky_prime(lambda supply: find(Run(polys, order, next(supply)), supply), seed)


def groebner(polys: Sequence[fmpq_mpoly], n: int, *, seed: int = 0) -> Basis:
    """The reduced basis in graded reverse lexicographic order."""
    return groebner_in(echelon(polys), grevlex(n), seed=seed)


def groebner_in(polys: Sequence[fmpq_mpoly], order: Order, *, seed: int = 0) -> Basis:
    """The reduced basis of nonzero polynomials. They must be homogeneous unless the order is graded."""
    return _from_a_run(basis_of, polys, order, seed)


def reducers(polys: Sequence[fmpq_mpoly], n: int, *, seed: int = 0) -> Basis:
    """Polynomials that are proved to lie in the ideal. They are its graded basis unless the prime was unlucky."""
    return _from_a_run(partial(candidate_basis, exact=True), echelon(polys), grevlex(n), seed)


def dimension(polys: Sequence[fmpq_mpoly], n: int, *, seed: int = 0) -> int:
    """The dimension of the complex solutions, -1 if there are none. It often takes far less than the basis."""
    reduced = eliminate_linear(polys, n)
    if reduced.is_contradictory or not reduced.equations:
        return -1 if reduced.equations else reduced.n
    return _from_a_run(dimension_of, reduced.equations, grevlex(reduced.n), seed)


def dimension_of(run: Run, supply: Iterator[int]) -> int:
    """The dimension that the run shows, proved. Raises Unlucky if it is not the true one.

    If c equations leave exactly n - c dimensions modulo p, no component over the integers lies within that fibre
    (Krull), so at least n - c are left over the rationals, and only the upper bound remains to be shown.
    """
    found = dimension_and_degree(run.leads, run.order.n)[0]
    if found not in (-1, run.order.n - len(run.polys)):
        return basis_of(run, supply).dimension
    prove_bound(run)
    return found


def basis_of(run: Run, supply: Iterator[int]) -> Basis:
    """The basis G over the rationals that a run stands for, or Unlucky.

    Buchberger's criterion shows that G is a basis of an ideal that holds the inputs. It is no larger an ideal: either
    G comes from an exact replay, or no degree fell, and then the two Hilbert functions agree (see `staircase_bound`).
    """
    basis = candidate_basis(run, supply, exact=any(found.fell for found in run.found))
    if basis.leads != (0,) and not _is_basis_for(basis, run.polys):
        raise Unlucky
    return basis


def candidate_basis(run: Run, supply: Iterator[int], exact: bool) -> Basis:
    """The run's reduced basis over the rationals. If `exact`, it is known to lie in the ideal; else it is a guess."""
    if not run.leads:
        return Basis((), (), run.order)
    last, monomials = run.normal_forms(run.leads)
    if exact:
        tails = exact_replay.remainders(last, run.replay_exactly(len(run.steps)))
    else:
        runtime.spend(run.lifting_work(len(run.leads), len(run.leads) * len(monomials)))
        values = next(guesses(run.program(last).modulo, supply)).rationals()
        tails = objects(values).reshape(len(run.leads), len(monomials))
    n = run.order.n
    heads = [from_monomial(lead, n) for lead in run.leads]
    polys = [head - tail for head, tail in zip(heads, from_rows(tails, monomials, n), strict=True)]
    return Basis(tuple(polys), tuple(run.leads), run.order)


def from_monomial(monomial: int, n: int) -> fmpq_mpoly:
    return ring(n).from_dict({unpack(monomial, n): 1})


def from_rows(rows: Exact, monomials: Sequence[int], n: int) -> list[fmpq_mpoly]:
    exponents = [unpack(m, n) for m in monomials]
    return [ring(n).from_dict({e: c for e, c in zip(exponents, row, strict=True) if c}) for row in rows.tolist()]


def leading_coefficient(p: fmpq_mpoly, order: Order) -> fmpq:
    if len(order.blocks) <= 1:
        return p.leading_coefficient()
    return max(p.terms(), key=lambda term: order.key(pack(term[0])))[1]


def _reduce(basis: Sequence[fmpq_mpoly], polys: Sequence[fmpq_mpoly], order: Order) -> tuple[Exact, list[int]]:
    """The remainders of the monic multiples of `polys`."""
    generators = Generators([*basis, *polys], order)
    rows = [(0, row) for row in generators.rows[len(basis) :]]
    reduction, monomials = macaulay.reduction(rows, generators.rows[: len(basis)], order)
    return exact_replay.remainders(reduction, generators.exact_pool()), monomials


def _is_basis_for(basis: Basis, polys: Sequence[fmpq_mpoly]) -> bool:
    """Whether every S-polynomial that the criteria leave, and every input, reduces to zero."""
    generators = Generators([*basis.polys, *polys], basis.order)
    own, pool = generators.rows[: len(basis.polys)], generators.exact_pool()
    pairs = Pairs(basis.order)
    for row in own:
        pairs.add(row)
    rows: list[macaulay.Multiple] = [(0, row) for row in generators.rows[len(own) :]]
    chosen: dict[int, macaulay.Row] = {}
    while True:
        if rows and not exact_replay.vanishes(macaulay.reduction(rows, own, basis.order, chosen)[0], pool):
            return False
        lowest = pairs.lowest_degree()
        if lowest is None:
            return True
        rows, chosen = pairs.take(lowest)
