"""Lasserre's relaxation of a program (Galeani et al., section 4), and the certificates that its solutions round to.

Nothing here is trusted. A wrong relaxation or a wrong solution gives a certificate that proves little.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations_with_replacement, islice
from math import comb
from random import Random
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpz_mat

from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.real.bounds import first_order, interior_point
from exactpole.real.bounds.certificates import Certificate, Monomial, Squares
from exactpole.real.bounds.conditioning import pivots
from exactpole.real.bounds.fixed_point import LONGEST_SUM, Array, DyadicArray, FloatArray
from exactpole.real.bounds.program import Form, Program, degree, entries, largest_coefficient, squared_length
from exactpole.real.bounds.semidefinite import EXPONENT, Block, Proposal, Semidefinite, Solver, Sparse

# The most moments that each solver takes. Newton's method holds several square matrices of that order.
MOST_DYADIC, MOST_FLOAT, MOST_FIRST_ORDER = 1400, 4000, 13000
_NEWTON_IS_QUICKER = 1800
_FACTOR_BITS = 44
_MOST_PROPOSALS = 60

Basis = tuple[tuple[int, Monomial], ...]


def solver_for(program: Program, order: int, floats: bool) -> Solver | None:
    """A solver for the relaxation, or None if it would take too much memory. Nothing is built to find out."""
    moments, forms = comb(program.n + 2 * order, program.n), 0
    for form in program.forms:
        spare = 2 * order - degree(entries(form))
        forms += comb(len(form) + 1, 2) * comb(program.n + spare // 2 * 2, program.n) if spare >= 0 else 0
    if not floats:
        fits = moments <= MOST_DYADIC and forms <= LONGEST_SUM
        return partial(interior_point.solve, kind=DyadicArray) if fits else None
    if moments > _NEWTON_IS_QUICKER and max(moments, forms // 4) <= MOST_FIRST_ORDER and first_order.is_installed():
        return first_order.solve
    return partial(interior_point.solve, kind=FloatArray) if max(moments, forms // 3) <= MOST_FLOAT else None


def monomials(n: int, least: int, most: int) -> list[Monomial]:
    """Those with a degree in the range, by degree."""
    choices = (chosen for d in range(least, most + 1) for chosen in combinations_with_replacement(range(n), d))
    return [tuple(map(chosen.count, range(n))) for chosen in choices]


@dataclass(frozen=True)
class Relaxation:
    """The search for certificates of degree 2 `order` that leave a residual as near as may be to a large constant.

    With `corners`, the residual is to be a large multiple of |x|^2, and squares and multipliers vanish at the origin.
    The exceptions are the first r places of form k's weight, where `corners`[k] is r x r. There the weight is to have
    that value at the origin, and this value is left out of the residual.
    """

    program: Program
    order: int
    corners: Mapping[int, Sequence[Sequence[fmpq]]] | None = None
    _extra: list[fmpq] = field(default_factory=list)

    @property
    def _least(self) -> int:
        return int(self.corners is not None)

    @cached_property
    def _keys(self) -> Any:
        """A monomial is coded by the sum of a random key for each factor, so that the codes of a product add."""
        random = Random(0)
        return np.array([random.getrandbits(64) for _ in range(self.program.n)], dtype=np.uint64)

    def _codes(self, some: Sequence[Sequence[Any]]) -> Any:
        return np.array([[*map(int, m)] for m in some], dtype=np.uint64).reshape(len(some), self.program.n) @ self._keys

    @cached_property
    def _moments(self) -> Any:
        return np.sort(self._codes(monomials(self.program.n, 2 * self._least, 2 * self.order)))

    def _places(self, codes: Any) -> Any:
        """The number of each monomial's moment, or -1."""
        places = np.searchsorted(self._moments, codes).clip(max=len(self._moments) - 1)
        return np.where(self._moments[places] == codes, places, -1)

    def _products(self, p: fmpq_mpoly, codes: Any, first: int) -> tuple[Any, Any, Any]:
        """The entries of the rows, numbered from `first`, that are p times each of some monomials."""
        values = np.array([_fixed(c) for c in p.coeffs()], dtype=np.int64)
        places = self._places(codes[:, None] + self._codes(p.monoms()))
        rows, terms = np.nonzero(places >= 0)
        return rows + first, places[rows, terms], values[terms]

    @cached_property
    def _scale(self) -> int:
        """The relaxation's cost is the program's, less its constant term, over 4 to this power."""
        return _quarterings([self.program.cost - constant_term(self.program.cost)])

    @property
    def unit(self) -> fmpq:
        """About the largest coefficient of the cost."""
        return power_of_two(2 * self._scale)

    @cached_property
    def _shifts(self) -> list[list[Monomial]]:
        return [monomials(self.program.n, self._least, 2 * self.order - degree([p])) for p in self.program.equations]

    @cached_property
    def _plain_basis(self) -> Basis:
        """The monomials, but one for each multiple of an equation among them, or no moment matrix would be definite."""
        n = self.program.n
        every = monomials(n, self._least, self.order)
        multiples = [
            p * ring(n).from_dict({m: power_of_two(-2 * _quarterings([p]))})
            for p in self.program.equations
            for m in monomials(n, 0, self.order - degree([p]))
        ]
        rows = [[terms.get(m, fmpq(0)) for m in every] for terms in (p.to_dict() for p in multiples)]
        dropped = set(
            pivots([[c * bool(sum(m)) for c, m in zip(row, every, strict=True)] for row in rows], fmpq(1, 2**20))
        )
        return tuple((0, m) for j, m in enumerate(every) if j not in dropped)

    def _basis(self, k: int) -> Basis:
        form, corank = self.program.forms[k], len((self.corners or {}).get(k, ()))
        most = (2 * self.order - degree(entries(form))) // 2 if any(entries(form)) else -1
        leasts = [self._least * (a >= corank or most < 1) for a in range(len(form))]
        return tuple((a, m) for a, least in enumerate(leasts) for m in monomials(self.program.n, least, most))

    @cached_property
    def _families(self) -> dict[Basis, list[int]]:
        """The forms that have each basis."""
        families: dict[Basis, list[int]] = {}
        for k in range(len(self.program.forms)):
            families.setdefault(self._basis(k), []).append(k)
        return {basis: members for basis, members in families.items() if basis}

    def _block(self, basis: Basis, members: Sequence[int]) -> Block:
        places, codes = np.array([a for a, _ in basis]), self._codes([m for _, m in basis])
        index, parts = np.zeros((len(basis), len(basis)), dtype=int), list[tuple[int, int, Any]]()
        for a, b in combinations_with_replacement(sorted(set(places.tolist())), 2):
            rows, columns = np.ix_(places == a, places == b)
            distinct, numbers = np.unique(codes[rows] + codes[columns], return_inverse=True)
            index[rows, columns] = index[columns, rows] = numbers.reshape(rows.size, -1) + sum(
                len(c) for *_, c in parts
            )
            parts.append((a, b, distinct))
        height, pieces = 0, []
        for k in members:
            form: Form = self.program.forms[k]
            unit = power_of_two(-2 * _quarterings(entries(form)))
            for a, b, distinct in parts:
                rows, columns, values = self._products(form[a][b] * unit, distinct, height)
                if self.corners is not None and distinct[0] == 0:
                    # A moment of its own, whose cost fixes the corner.
                    others, own = rows != height, len(self._moments) + len(self._extra)
                    rows, columns, values = rows[others], columns[others], values[others]
                    pieces.append(([height], [own], [2**-EXPONENT]))
                    self._extra.append(self.corners[k][a][b] / unit * (1 + (a != b)))
                pieces.append((rows, columns, values))
                height += len(distinct)
        return Block(index, len(members), _sparse(height, pieces))

    @cached_property
    def semidefinite(self) -> Semidefinite:
        program, one = self.program, np.zeros(1, dtype=np.uint64)
        unit = squared_length(program.n) if self._least else ring(program.n).constant(1)
        height, pieces = 1, [self._products(unit, one, 0)]
        for p, shifts in zip(program.equations, self._shifts, strict=True):
            pieces.append(self._products(p * power_of_two(-2 * _quarterings([p])), self._codes(shifts), height))
            height += len(shifts)
        codes = self._codes([m for _, m in self._plain_basis])
        blocks = [Block(self._places(codes[:, None] + codes))]
        blocks += [self._block(basis, members) for basis, members in self._families.items()]
        scale = power_of_two(-2 * self._scale)
        _, places, values = self._products((program.cost - constant_term(program.cost)) * scale, one, 0)
        extra = [_fixed(max(min(c * scale, fmpq(256)), fmpq(-256))) for c in self._extra]
        cost = np.array([0] * len(self._moments) + extra, dtype=np.int64)
        cost[places] = values
        return Semidefinite(cost, _sparse(height, pieces), blocks)

    def proposals(self, solver: Solver) -> Iterator[Proposal]:
        """The solver's, in the units of the program's cost."""
        scale, offset = self.unit, constant_term(self.program.cost) * (1 - self._least)
        for found in islice(solver(self.semidefinite), _MOST_PROPOSALS):
            limit = None if found.limit is None else found.limit * scale + offset
            yield Proposal(found.value * scale + offset, found.error * scale, limit, found.moments, found.solution)

    def mean(self, proposal: Proposal) -> list[fmpq]:
        """The moments of degree one. They are the minimiser, if there is one only and the relaxation is tight."""
        return _rationals(proposal.moments[self._places(self._keys), 0], _FACTOR_BITS)

    def certificate(self, proposal: Proposal) -> Certificate:
        """The solution, rounded. It is the factors that are rounded, so the squares stay squares."""
        program, (column, (plain, *factors)) = self.program, proposal.solution()
        numbers, multipliers = iter(_rationals(column[1:, 0], _FACTOR_BITS)), []
        for p, shifts in zip(program.equations, self._shifts, strict=True):
            unit = power_of_two(2 * (self._scale - _quarterings([p])))
            multipliers.append(ring(program.n).from_dict({m: next(numbers) for m in shifts}) * unit)
        weights = [Squares((), fmpz_mat(0, 0), 0)] * len(program.forms)
        for (basis, members), factor in zip(self._families.items(), factors, strict=True):
            for number, k in enumerate(members):
                weights[k] = _squares(basis, factor[number], self._scale - _quarterings(entries(program.forms[k])))
        return Certificate(_squares(self._plain_basis, plain[0], self._scale), weights, multipliers)


def _quarterings(polys: Sequence[fmpq_mpoly]) -> int:
    """The power of 4 that is about the largest coefficient."""
    return (magnitude(largest_coefficient(polys)) + 1) // 2


def _fixed(c: fmpq) -> int:
    return int((c * 2**-EXPONENT).round())


def _sparse(height: int, pieces: Sequence[Sequence[Any]]) -> Sparse:
    return Sparse(height, *(np.concatenate(part).astype(np.int64) for part in zip(*pieces, strict=True)))


def _rationals(vector: Array, bits: int) -> list[fmpq]:
    return [fmpq(entry, 2**bits) for entry in vector.integers(-bits).tolist()]


def _squares(basis: Basis, factor: Array, exponent: int) -> Squares:
    return Squares(basis, fmpz_mat(factor.integers(-_FACTOR_BITS).tolist()), exponent - _FACTOR_BITS)
