"""Algebra on polynomials over the rationals. Each step first checks that its size is within the limits."""

from collections.abc import Sequence
from math import comb, prod
from typing import Any

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly

from .untrusted import BITS, ENTRIES, TERMS, height, limit, ring

Polys = Sequence[fmpq_mpoly]


def degree(p: fmpq_mpoly) -> int:
    return max(int(p.total_degree()), 0)


def constant(p: fmpq_mpoly) -> fmpq:
    return p.coefficient(len(p) - 1) if p and not any(p.monomial(len(p) - 1)) else fmpq(0)


def times(p: fmpq_mpoly, q: fmpq_mpoly) -> fmpq_mpoly:
    limit(len(p) * len(q), 25 * ENTRIES, "the steps of a product")
    n = p.context().nvars()
    terms = min(len(p) * len(q), comb(n + degree(p) + degree(q), n))
    limit(terms, 2 * ENTRIES, "the terms of a product")
    limit(terms * (height(p.coeffs()) + height(q.coeffs())), BITS, "the bits of a product")
    return p * q


def added(polys: Polys, n: int) -> fmpq_mpoly:
    limit(sum(map(len, polys)) * height([c for p in polys for c in p.coeffs()]), BITS, "the bits of a sum")
    return sum(polys, ring(n).constant(0))


def composed(p: fmpq_mpoly, images: Polys, n: int) -> fmpq_mpoly:
    """`p` of affine images in `n` variables."""
    if p.is_constant():
        return ring(n).constant(constant(p))
    terms = sum(prod(max(len(q), 1) ** int(e) for q, e in zip(images, m, strict=True) if e) for m in p.monoms())
    limit(terms := min(terms, comb(n + degree(p), n)), TERMS, "the terms of a polynomial")
    bits = height(p.coeffs()) + degree(p) * height([c for q in images for c in q.coeffs()])
    limit(terms * bits, BITS // 8, "the bits of a polynomial")
    return p.compose(*images, ctx=ring(n))


def at(p: fmpq_mpoly, values: Sequence[Any]) -> arb:
    """A ball around each value of `p` on some balls."""
    powers = ([v for v, e in zip(values, m, strict=True) for _ in range(e)] for m in p.monoms())
    return sum((prod(factors, start=arb(c)) for factors, c in zip(powers, p.coeffs(), strict=True)), arb(0))


def echelon(polys: Polys) -> list[fmpq_mpoly]:
    """The reduced echelon basis of their span. The degrees fall."""
    rows = [p.to_dict() for p in polys if p]
    if not rows:
        return []
    context = polys[0].context()
    monomials = context.from_dict({m: 1 for row in rows for m in row}).monoms()
    limit(len(rows) * len(monomials), ENTRIES, "the entries of a matrix")
    limit(len(monomials) * sum(height(p.coeffs()) for p in polys), BITS, "the bits of a matrix")
    reduced, rank = fmpq_mat([[row.get(m, 0) for m in monomials] for row in rows]).rref()
    return [context.from_dict(dict(zip(monomials, row, strict=True))) for row in reduced.tolist()[:rank]]


def in_span(some: Polys, basis: Polys) -> bool:
    """Whether each is a combination of a reduced echelon basis."""
    return all(p == added([times(q, p * 0 + p[q.monomial(0)]) for q in basis], p.context().nvars()) for p in some)


class Reduced:
    """A system after its linear equations, and those that they bring out, are solved.

    Its solutions are the `images` of the zeros of `equations`, which are in the variables `kept`.
    """

    def __init__(self, equations: Polys, n: int) -> None:
        self.equations, self.images, self.kept = echelon(equations), list(ring(n).gens()), list(range(n))
        while linear := {p.monomial(0).index(1): p for p in self.equations if degree(p) == 1}:
            free = [i for i in range(self.n) if i not in linear]
            new = ring(len(free))
            values = [new.gen(free.index(i)) if i in free else new.constant(0) for i in range(self.n)]
            values = [-composed(linear[i], values, len(free)) if i in linear else v for i, v in enumerate(values)]
            self.equations = echelon([composed(p, values, len(free)) for p in self.equations])
            self.images, self.kept = [composed(p, values, len(free)) for p in self.images], [self.kept[i] for i in free]

    @property
    def n(self) -> int:
        return len(self.kept)

    def implies(self, p: fmpq_mpoly) -> bool:
        """True only if `p` vanishes at every solution."""
        return in_span([composed(p, self.images, self.n)], self.equations)


def slopes(polys: Polys, n: int) -> fmpq_mat:
    return fmpq_mat(len(polys), n, [constant(p.derivative(j)) for p in polys for j in range(n)])
