"""Bases in block orders, lexicographic among them, and what they eliminate."""

from collections.abc import Sequence

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.groebner.bases import Basis, at_a_lucky_prime, from_monomial, groebner, groebner_in
from exactpole.algebra.groebner.monomials import Order, variable
from exactpole.algebra.groebner.quotient_ring import ExactQuotient


def change_order(graded: Basis, blocks: Sequence[int], *, seed: int = 0) -> Basis:
    """The reduced basis of the same ideal in a block order.

    A graded basis, made homogeneous, generates the homogenised ideal. A basis of that, with the new variable last,
    gives one of the ideal when the variable is set to 1. Going degree by degree keeps F4's rows from swelling.
    """
    order, n = Order(blocks), graded.order.n
    if not graded.polys or graded.dimension < 0 or len(order.blocks) <= 1:
        return Basis(graded.polys, graded.leads, order)
    if graded.dimension == 0:
        algebra = ExactQuotient(graded)
        return at_a_lucky_prime(lambda supply: algebra.in_order(order, next(supply)), seed)
    homogeneous = [
        ring(n + 1).from_dict({(*e, p.total_degree() - sum(e)): c for e, c in p.terms()}) for p in graded.polys
    ]
    found = groebner_in(homogeneous, Order([*order.blocks[:-1], order.blocks[-1] + 1]), seed=seed)
    affine = [*ring(n).gens(), ring(n).constant(1)]
    by_lead = {lead % variable(n): p for lead, p in zip(found.leads, found.polys, strict=True)}
    leads = tuple(sorted(order.minimal(by_lead), key=order.key))
    minimal = Basis(tuple(substitute(by_lead[lead], affine, n) for lead in leads), leads, order)
    heads = [from_monomial(lead, n) for lead in leads]
    return Basis(tuple(head - tail for head, tail in zip(heads, minimal.remainders(heads), strict=True)), leads, order)


def eliminate(polys: Sequence[fmpq_mpoly], n: int, removed: Sequence[int], *, seed: int = 0) -> list[fmpq_mpoly]:
    """The reduced graded basis of the polynomials in the ideal that lack the variables `removed`, in the others."""
    kept = [i for i in range(n) if i not in removed]
    position = {i: k for k, i in enumerate([*removed, *kept])}
    moved = [substitute(p, [ring(n).gen(position[i]) for i in range(n)], n) for p in polys]
    basis = change_order(groebner(moved, n, seed=seed), [len(removed), len(kept)], seed=seed)
    values = [ring(len(kept)).constant(0)] * len(removed) + list(ring(len(kept)).gens())
    return [
        substitute(p, values, len(kept))
        for lead, p in zip(basis.leads, basis.polys, strict=True)
        if lead % variable(len(removed)) == 0
    ]


def saturate(polys: Sequence[fmpq_mpoly], n: int, nonzero: fmpq_mpoly, *, seed: int = 0) -> list[fmpq_mpoly]:
    """The ideal of the closure of the solutions at which `nonzero` does not vanish."""
    inverse = embed(nonzero, n + 1) * ring(n + 1).gen(n) - 1
    return eliminate([*(embed(p, n + 1) for p in polys), inverse], n + 1, [n], seed=seed)
