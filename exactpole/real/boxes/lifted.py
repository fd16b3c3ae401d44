"""Shor's relaxation in a few polynomials z, where every cut is quadratic in them. Nothing here is trusted.

The minors of a 3 x 4 matrix are 35 such polynomials, and their products span 490 moments. All monomials of the same
degree would need 18,564.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpz_mat

from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, echelon, ring
from exactpole.real.bounds.certificates import Certificate, Monomial, Squares
from exactpole.real.bounds.conditioning import orthonormalised
from exactpole.real.bounds.program import Form, Program, largest_coefficient
from exactpole.real.bounds.semidefinite import EXPONENT, SCALE_BITS, Block, Proposal, Semidefinite, Solver, Sparse
from exactpole.real.boxes.box import swing

_BITS = 44

Terms = dict[Monomial, fmpq]


def basis_of(generators: Sequence[fmpq_mpoly], n: int) -> list[fmpq_mpoly]:
    """1, the variables, and what else spans the generators. Each lies between -1 and 1 on the cube."""
    rest = echelon([ring(n).from_dict({m: c for m, c in p.terms() if sum(m) > 1}) for p in generators])
    return [ring(n).constant(1), *ring(n).gens(), *(p / swing(p) for p in (orthonormalised(rest) if rest else ()))]


def _apart(polys: Sequence[Terms]) -> list[list[Terms]]:
    """Groups that share no monomial. Products of minors fall into many, by the rows and columns that they use."""
    groups: dict[int, list[Terms]] = {}
    owners: dict[Monomial, int] = {}
    for k, terms in enumerate(polys):
        first, *others = sorted({owners[m] for m in terms if m in owners}) or [k]
        joining = [terms, *(p for j in others for p in groups.pop(j))]
        groups.setdefault(first, []).extend(joining)
        owners.update((m, first) for p in joining for m in p)
    return [*groups.values()]


def _telling(polys: Sequence[Terms]) -> list[Monomial]:
    """Monomials with large coefficients, by which each polynomial of the span is known."""
    sizes: dict[Monomial, fmpq] = {}
    for terms in polys:
        sizes.update({m: max(abs(c), sizes.get(m, c * 0)) for m, c in terms.items()})
    monomials = sorted(sizes, key=sizes.__getitem__, reverse=True)
    if len(polys) == 1:
        return monomials[:1]
    table, places = fmpq_mat(len(polys), len(monomials)), {m: j for j, m in enumerate(monomials)}
    for i, terms in enumerate(polys):
        for m, c in terms.items():
            table[i, places[m]] = c
    return [monomials[j] for j in linear.modular_pivots(table)]


class Lifted:
    """It offers what a `Relaxation` does, with constant weights for the forms, which must have a size of about 1.

    The first `soft` forms may be missed by some t, and then t is the cost. That suits a program whose own cost is zero.
    """

    def __init__(self, program: Program, basis: Sequence[fmpq_mpoly], soft: int) -> None:
        self.program, self._basis, self._soft = program, basis, soft
        self._square = [[a * b for b in basis] for a in basis]
        products = [p.to_dict() for i, row in enumerate(self._square) for p in row[: i + 1]]
        self._places = {m: k for k, m in enumerate(m for group in _apart(products) for m in _telling(group))}
        self._half = (magnitude(largest_coefficient([program.cost - constant_term(program.cost)]) or fmpq(1)) + 1) // 2
        self._families: dict[int, list[int]] = {}
        for k, form in enumerate(program.forms):
            self._families.setdefault(len(form), []).append(k)
        self.unit, self.semidefinite = power_of_two(2 * self._half), self._semidefinite()

    def _rows(self, polys: Sequence[fmpq_mpoly], with_t: Sequence[int] = ()) -> Sparse:
        found = [(k, len(self._places), 1 << -EXPONENT) for k in with_t]
        for k, p in enumerate(polys):
            terms = zip(map(self._places.get, p.monoms()), (p * (1 << -EXPONENT)).coeffs(), strict=True)
            found += [(k, place, int(c.floor())) for place, c in terms if place is not None]
        return Sparse(len(polys), *np.array(found, dtype=np.int64).reshape(-1, 3).T)

    def _block(self, forms: Sequence[Form], soft: Sequence[bool]) -> Block:
        size = len(forms[0])
        pairs = {pair: k for k, pair in enumerate(combinations_with_replacement(range(size), 2))}
        index = np.array([[pairs[min(a, b), max(a, b)] for b in range(size)] for a in range(size)])
        with_t = [k * len(pairs) + place for k, is_soft in enumerate(soft) if is_soft for place in index.diagonal()]
        rows = self._rows([form[a][b] for form in forms for a, b in pairs], with_t)
        return Block(index, np.full(size, 1 << SCALE_BITS), len(forms), rows)

    def _semidefinite(self) -> Semidefinite:
        program, width = self.program, len(self._places) + bool(self._soft)
        cost = (program.cost - constant_term(program.cost)) * power_of_two(-2 * self._half)
        rows = self._rows([self._basis[0], *(p * z for p in program.equations for z in self._basis)])
        blocks = [self._block([self._square], [False])]
        for members in self._families.values():
            blocks.append(self._block([program.forms[k] for k in members], [k < self._soft for k in members]))
        return Semidefinite(self._rows([cost], [0] if self._soft else []).dense(width)[0], rows, blocks)

    def proposals(self, solver: Solver) -> Iterator[Proposal]:
        offset = constant_term(self.program.cost)
        for found in solver(self.semidefinite):
            limit = None if found.limit is None else found.limit * self.unit + offset
            error = found.unmet.largest() * self.unit * self.program.n**2
            yield replace(found, value=found.value * self.unit + offset, limit=limit, error=error)

    def mean(self, proposal: Proposal, power: int = 1) -> list[fmpq]:
        places = [self._places[(y**power).monomial(0)] for y in ring(self.program.n).gens()]
        return [fmpq(x, 2**_BITS) for x in proposal.moments[places, 0].integers(-_BITS).tolist()]

    def certificate(self, proposal: Proposal) -> Certificate:
        program, (column, (plain, *factors)) = self.program, proposal.solution()
        numbers = iter(column[1:, 0].integers(-_BITS).tolist())
        multipliers = [
            sum((z * next(numbers) for z in self._basis), program.cost * 0) * self.unit / 2**_BITS
            for _ in program.equations
        ]
        weights, origin = {}, (0,) * program.n
        for (size, members), factor in zip(self._families.items(), factors, strict=True):
            for k, rows in zip(members, factor.integers(-_BITS).tolist(), strict=True):
                weights[k] = Squares([(a, origin) for a in range(size)], fmpz_mat(rows), self._half - _BITS)
        terms = [z.to_dict() for z in self._basis]
        monomials = list({m: None for row in terms for m in row})
        exact = fmpq_mat([[row.get(m, 0) for row in terms] for m in monomials])
        exact *= fmpq_mat(plain[0].integers(-_BITS).tolist())
        rounded = fmpz_mat(len(monomials), len(terms), [x.floor() for x in exact.entries()])
        squares = Squares([(0, tuple(map(int, m))) for m in monomials], rounded, self._half - _BITS)
        return Certificate(squares, [weights[k] for k in range(len(weights))], multipliers)
