"""Lasserre's relaxation of a program (Galeani et al., section 4), and the certificates that its solutions round to.

Nothing here is trusted. A wrong relaxation or a wrong solution gives a certificate that proves little.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from math import comb, factorial, prod
from random import Random
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpz_mat

from exactpole.algebra.basics.balls import magnitude, power_of_two, root_above
from exactpole.algebra.basics.polys import constant_term, ring
from exactpole.real.bounds.certificates import Certificate, Monomial, Squares
from exactpole.real.bounds.conditioning import pivots
from exactpole.real.bounds.fixed_point import Array
from exactpole.real.bounds.program import Form, Program, degree, entries, largest_coefficient, squared_length
from exactpole.real.bounds.semidefinite import EXPONENT, SCALE_BITS, Block, Proposal, Semidefinite, Solver, Sparse
from exactpole.real.bounds.solvers import Matrices, Sizes, Solvers

_FACTOR_BITS = 44
# The scales of a block make the edge of the ball this long. The higher moments then weigh a little more than the lower.
_EDGE = fmpq(3, 2)

Basis = tuple[tuple[int, Monomial], ...]


def solver_for(program: Program, order: int, floats: bool) -> Solver | None:
    """A solver for the relaxation, or None if it would take too much memory. Nothing is built to find out."""
    solvers = Solvers(sizes_of(program, order), floats)
    return solvers if solvers.work else None


def work_of(program: Program, order: int, floats: bool) -> int | None:
    """About the work of solving the relaxation to the end, in the unit of `solvers`; None if it does not fit."""
    return Solvers(sizes_of(program, order), floats).work or None


def sizes_of(program: Program, order: int) -> Sizes:
    def count(most: int) -> int:
        return comb(program.n + most, most) if most >= 0 else 0

    others = []
    for form in program.forms:
        most = {a: d for a, d in enumerate(_weight_degrees(form, order)) if d >= 0}
        forms = {(a, b): count(most[a] + most[b]) for a, b in combinations_with_replacement(most, 2)}
        terms = sum(len(form[a][b]) * number for (a, b), number in forms.items())
        others.append(Matrices(sum(map(count, most.values())), sum(forms.values()), terms))
    shifts = [count(2 * order - degree([p])) for p in program.equations]
    terms = sum(len(p) * number for p, number in zip(program.equations, shifts, strict=True))
    return Sizes(count(2 * order), count(order), 1 + sum(shifts), terms, others)


def monomials(n: int, least: int, most: int) -> list[Monomial]:
    """Those with a degree in the range, by degree."""
    choices = (chosen for d in range(least, most + 1) for chosen in combinations_with_replacement(range(n), d))
    return [tuple(map(chosen.count, range(n))) for chosen in choices]


def _weight_degrees(form: Form, order: int) -> list[int]:
    """For each place of the vectors whose squares weigh a form, their highest degree there; or -1 for none.

    Places of low degree go further than the whole form could, up to degree 1, where that is still cheap. So a form of
    too high a degree lends those of its principal submatrices that fit.
    """
    top = max((2 * order - degree(entries(form))) // 2, 1)
    most = [max(min((2 * order - degree([row[a]])) // 2, top), -1) if row[a] else -1 for a, row in enumerate(form)]
    for a, b in combinations(range(len(form)), 2):
        while min(most[a], most[b]) >= 0 and most[a] + most[b] + degree([form[a][b]]) > 2 * order:
            most[a if most[a] > most[b] else b] -= 1
    return most


@dataclass(frozen=True)
class Relaxation:
    """The search for certificates of degree 2 `order` that leave a residual as near as may be to a large constant.

    With `corners`, the residual is to be a large multiple of |x|^2, and squares and multipliers vanish at the origin.
    The exceptions are the first r places of form k's weight, where `corners`[k] is r x r. There the weight is to have
    that value at the origin, and this value is left out of the residual.

    What is left besides is to be small within `radius` of the origin.
    """

    program: Program
    order: int
    corners: Mapping[int, Sequence[Sequence[fmpq]]] | None = None
    radius: fmpq = field(default_factory=lambda: fmpq(1))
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
    def _exponents(self) -> Any:
        """Those of each moment's monomial, in the order of the codes."""
        exponents = np.array(monomials(self.program.n, 2 * self._least, 2 * self.order), dtype=np.uint64)
        return exponents[np.argsort(exponents @ self._keys)].astype(int)

    @cached_property
    def _moments(self) -> Any:
        return self._exponents.astype(np.uint64) @ self._keys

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
        mosts = _weight_degrees(form, self.order)
        if corank:  # the corner is there whole, or not at all
            mosts = [(2 * self.order - degree(entries(form))) // 2] * len(form)
        leasts = [self._least * (a >= corank or most < 1) for a, most in enumerate(mosts)]
        return tuple((a, m) for a in range(len(form)) for m in monomials(self.program.n, leasts[a], mosts[a]))

    def _scales(self, basis: Basis) -> Any:
        """With these, the length of a vector of the monomials does not change when the variables are rotated."""
        stretch, tops = _EDGE / (self.radius or 1), {a: sum(m) for a, m in basis}
        squares = [
            stretch ** (2 * (sum(m) - tops[a])) * factorial(tops[a]) / prod(map(factorial, (tops[a] - sum(m), *m)))
            for a, m in basis
        ]
        top = max(squares, default=fmpq(1))
        return np.array([max(1, int((root_above(s / top) * 2**SCALE_BITS).floor())) for s in squares], dtype=np.int64)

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
        return Block(index, self._scales(basis), len(members), Sparse.of(height, pieces))

    @cached_property
    def semidefinite(self) -> Semidefinite:
        program, one = self.program, np.zeros(1, dtype=np.uint64)
        unit = squared_length(program.n) if self._least else ring(program.n).constant(1)
        height, pieces = 1, [self._products(unit, one, 0)]
        for p, shifts in zip(program.equations, self._shifts, strict=True):
            pieces.append(self._products(p * power_of_two(-2 * _quarterings([p])), self._codes(shifts), height))
            height += len(shifts)
        codes = self._codes([m for _, m in self._plain_basis])
        blocks = [Block(self._places(codes[:, None] + codes), self._scales(self._plain_basis))]
        blocks += [self._block(basis, members) for basis, members in self._families.items()]
        scale = power_of_two(-2 * self._scale)
        _, places, values = self._products((program.cost - constant_term(program.cost)) * scale, one, 0)
        extra = [_fixed(max(min(c * scale, fmpq(256)), fmpq(-256))) for c in self._extra]
        cost = np.array([0] * len(self._moments) + extra, dtype=np.int64)
        cost[places] = values
        return Semidefinite(cost, Sparse.of(height, pieces), blocks)

    def proposals(self, solver: Solver) -> Iterator[Proposal]:
        """The solver's, in the units of the program's cost."""
        scale, offset = self.unit, constant_term(self.program.cost) * (1 - self._least)
        with suppress(OverflowError):
            for found in solver(self.semidefinite):
                limit = None if found.limit is None else found.limit * scale + offset
                yield replace(
                    found, value=found.value * scale + offset, limit=limit, error=self._size(found.unmet) * scale
                )

    @cached_property
    def _by_degree(self) -> list[tuple[int, Any, Any]]:
        """Each degree, its moments, and for each of those the product of the factorials of its exponents."""
        degrees, factorials = self._exponents.sum(1), np.array([*map(factorial, range(2 * self.order + 1))])
        places = {d: np.flatnonzero(degrees == d) for d in range(2 * self._least, 2 * self.order + 1)}
        return [(d, some, factorials[self._exponents[some]].prod(1)[:, None]) for d, some in places.items()]

    def _size(self, unmet: Array) -> fmpq:
        """The `size` that the exact check will find for it, in rounded numbers."""
        total = unmet[len(self._moments) :].largest() * 16
        for d, places, factorials in self._by_degree:
            part = unmet[places]
            with np.errstate(all="ignore"):
                square = max(part.dot(part.entrywise(part.of(factorials))), fmpq(0)) / factorial(d)
            total += root_above(square) * self.radius ** (d - 2 * self._least)
        return total

    def mean(self, proposal: Proposal, power: int = 1) -> list[fmpq]:
        """The mean of that power of each variable. The first are the minimiser, if there is one only and the
        relaxation is tight."""
        return _rationals(proposal.moments[self._places(self._keys * np.uint64(power)), 0], _FACTOR_BITS)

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


def _rationals(vector: Array, bits: int) -> list[fmpq]:
    return [fmpq(entry, 2**bits) for entry in vector.integers(-bits).tolist()]


def _squares(basis: Basis, factor: Array, exponent: int) -> Squares:
    return Squares(basis, fmpz_mat(factor.integers(-_FACTOR_BITS).tolist()), exponent - _FACTOR_BITS)
