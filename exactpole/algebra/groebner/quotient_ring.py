"""Exact linear algebra in the quotient ring of a zero-dimensional ideal: nilpotents, and the change of order."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.linear import evaluate
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.groebner.bases import Basis, from_monomial
from exactpole.algebra.groebner.monomials import Order, pack, staircase, unpack, variable
from exactpole.algebra.modular.prime_fields import Unlucky


class ExactQuotient:
    """Polynomials modulo a basis with a finite staircase, as rows of coefficients on that staircase.

    Every identity here is a congruence modulo the polynomials of the basis, so it holds even if they are no basis.
    """

    def __init__(self, basis: Basis) -> None:
        self.n = basis.order.n
        self._basis = basis
        self._staircase = staircase(basis.leads, basis.order)
        self._position = {m: k for k, m in enumerate(self._staircase)}
        self.one = fmpq_mat(1, len(self._staircase), [int(m == 0) for m in self._staircase])
        self.times = functools.cache(self._times)

    def _times(self, i: int) -> fmpq_mat:
        """The matrix that multiplies a row by variable `i`, from the right."""
        products = [from_monomial(m + variable(i), self.n) for m in self._staircase]
        matrix = fmpq_mat(len(products), len(products))
        for row, remainder in enumerate(self._basis.remainders(products)):
            for exponents, c in remainder.terms():
                matrix[row, self._position[pack(exponents)]] = c
        return matrix

    def nilpotents(self) -> Iterator[fmpq_mpoly]:
        """One from each variable's characteristic polynomial. With them all the ideal is radical (Seidenberg)."""
        for i in range(self.n):
            runtime.checkpoint()
            yield self.nilpotent([fmpq(int(j == i)) for j in range(self.n)], self.times(i).charpoly())

    def nilpotent(self, form: Sequence[fmpq], f: fmpq_poly) -> fmpq_mpoly:
        """The square-free part of f at a linear form if f there is in the ideal, else zero."""
        matrix = functools.reduce(operator.add, (self.times(i) * c for i, c in enumerate(form) if c))
        repeated = f.gcd(f.derivative())
        row = evaluate(f // repeated, matrix, self.one) if repeated.degree() > 0 else self.one * 0
        if any(row.entries()) and any(evaluate(repeated, matrix, row).entries()):
            row *= 0
        terms = zip(self._staircase, row.entries(), strict=True)
        return ring(self.n).from_dict({unpack(m, self.n): c for m, c in terms if c})

    def in_order(self, order: Order, prime: int) -> Basis:
        """The reduced basis in another order, by the method of Faugère, Gianni, Lazard and Mora.

        Monomials are taken in ascending order. One whose row depends on the earlier rows leads a polynomial. That
        is judged modulo the prime, and Unlucky is raised if an exact relation turns out to hold a greater monomial.
        """
        rows: dict[int, fmpq_mat] = {}
        leads: dict[int, fmpq_mat] = {}
        queue = [(0, 0, 0, 0)]
        span: dict[int, nmod_poly] = {}
        while queue:
            runtime.checkpoint()
            _, monomial, parent, i = heappop(queue)
            if monomial in rows or order.is_multiple(monomial, leads):
                continue
            row = rows[parent] * self.times(i) if monomial else self.one
            if _extends(span, nmod_poly(row.numer_denom()[0].entries(), prime)):
                rows[monomial] = row
                for j in range(self.n):
                    heappush(queue, (order.key(monomial + variable(j)), monomial + variable(j), monomial, j))
            else:
                leads[monomial] = row
        if len(rows) < len(self._staircase):
            raise Unlucky
        known, wanted = (fmpq_mat([row.entries() for row in part.values()]).transpose() for part in (rows, leads))
        polys = []
        for lead, tail in zip(leads, known.solve(wanted).transpose().tolist(), strict=True):
            if any(c and order.key(m) > order.key(lead) for m, c in zip(rows, tail, strict=True)):
                raise Unlucky
            lower = ring(self.n).from_dict({unpack(m, self.n): c for m, c in zip(rows, tail, strict=True) if c})
            polys.append(from_monomial(lead, self.n) - lower)
        return Basis(tuple(polys), tuple(leads), order)


def _extends(span: dict[int, nmod_poly], row: nmod_poly) -> bool:
    """Add the row if it is independent of those in `span`, which has each under its degree."""
    while (other := span.get(row.degree())) is not None:
        row -= other * (row.leading_coefficient() / other.leading_coefficient())
    if not row.is_zero():
        span[row.degree()] = row
    return not row.is_zero()
