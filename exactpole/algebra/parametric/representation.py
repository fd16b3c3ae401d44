"""The rational univariate representation over the field of the parameters, by traces (Rouillier, 1999)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import at
from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.groebner.monomials import grevlex, staircase, variable
from exactpole.algebra.parametric.bases import Basis, groebner
from exactpole.algebra.parametric.cases import Case, Row
from exactpole.algebra.parametric.elimination import Eliminated, eliminate_linear, without_content
from exactpole.algebra.parametric.rows import cleared, common_multiple, echelon, split
from exactpole.algebra.parametric.vectors import Vector, over_one


@dataclass(frozen=True)
class ParametricRur:
    """The points x_i = numerators[i] / (below f') at the roots t of f, where t = sum form[i] x_i.

    Each polynomial is in the parameters and then t, which `below` lacks. Theorem: where the facts of the case hold and
    the discriminant of f does not vanish, f keeps its degree, and these are all the solutions, each once.
    """

    f: fmpq_mpoly
    numerators: tuple[fmpq_mpoly, ...]
    below: fmpq_mpoly
    form: tuple[int, ...]

    @property
    def k(self) -> int:
        return int(self.f.context().nvars()) - 1

    @property
    def count(self) -> int:
        return int(self.f.degrees()[-1])

    @property
    def denominator(self) -> fmpq_mpoly:
        return self.below * self.f.derivative(self.k)


@dataclass(frozen=True)
class Infinite:
    """The solutions of `system` form a set of this dimension, where the facts of the case hold."""

    dimension: int
    system: Eliminated


def solve(equations: Sequence[fmpq_mpoly], n: int, case: Case, hidden: int = 0) -> ParametricRur | Infinite:
    """The complex solutions. The first `hidden` unknowns must be functions of the others, and stay out of the form."""
    k, line = case.k, ring(case.k + 1)
    system, one = eliminate_linear(equations, n, case), line.constant(1)
    nothing = ParametricRur(one, (one * 0,) * n, one, (0,) * n)
    if system.is_contradictory:
        return nothing
    if system.n:
        basis = groebner([split(p, k) for p in system.equations], grevlex(system.n), case)
        if basis.dimension:
            return nothing if basis.dimension < 0 else Infinite(basis.dimension, system)
        with runtime.stage("representation with parameters"):
            own = _separated(Quotient(basis), [j for j, i in enumerate(system.kept) if i >= hidden])
    else:
        own = ParametricRur(line.gen(k), (), one, ())
    # With the unknowns themselves among them, each polynomial is multiplied by the denominator just once.
    x = ring(k + system.n).gens()[k:]
    images = cleared([*system.images, *x], k, own.numerators, own.denominator)[:n]
    *numerators, below = without_content([*images, own.below * _on_line(system.below, k)], case)
    weights = dict(zip(system.kept, own.form, strict=True))
    return ParametricRur(own.f, tuple(numerators), below, tuple(weights.get(i, 0) for i in range(n)))


def _on_line(p: fmpq_mpoly, k: int) -> fmpq_mpoly:
    return embed(split(p, k)[0], k + 1)


class Quotient:
    """The quotient by an ideal with finitely many solutions.

    Theorem (Stickelberger): the trace of multiplication by v is the sum of v over the solutions, with multiplicity.
    """

    def __init__(self, basis: Basis) -> None:
        self.basis, self.case, self.one = basis, basis.case, basis.one
        self.monomials = staircase(basis.leads, basis.order)
        self._traces: dict[int, Vector] = {}

    @cached_property
    def _trace(self) -> Vector:
        def diagonal(b: int) -> Vector:
            """Entry b of the product of b with each monomial."""
            forms = {m: form for m in self.monomials if b in (form := self.basis.form(m + b)).row}
            ones = Vector.of(dict.fromkeys(forms, self.one), self.one)
            return ones.mapped(lambda m: Vector({m: forms[m].row[b]}, forms[m].below), self.case)

        return Vector.of(dict.fromkeys(self.monomials, self.one), self.one).mapped(diagonal, self.case)

    def traces(self, monomial: int) -> Vector:
        """Those of its products with the basis of the quotient."""
        if monomial not in self._traces:
            entries = {b: self._trace.dot(self.basis.form(monomial + b)) for b in self.monomials}
            self._traces[monomial] = Vector.of_fractions(entries, self.one)
        return self._traces[monomial]

    def nilpotents(self) -> list[Row]:
        """A basis of the kernel of the trace form, which is the radical of the ideal."""
        key = self.basis.order.key
        rows = echelon([self.traces(b).rational[0] for b in self.monomials], key, self.case)
        pivots = {max(row, key=key): row for row in rows}
        common = common_multiple((row[lead] for lead, row in pivots.items()), self.one)
        return [
            {b: common} | {lead: -row[b] * (common / row[lead]) for lead, row in pivots.items() if b in row}
            for b in self.monomials
            if b not in pivots
        ]

    def horner(self, element: Row) -> tuple[tuple[Row, fmpq_mpoly], list[Vector]]:
        """The characteristic polynomial of an element t, by the powers of its variable; and at t, its quotients by
        those powers, from the highest down. Newton's identities give each coefficient from the quotient before."""
        size, unit = len(self.monomials), Vector.of({0: self.one}, self.one)
        times = {b: self.basis.reduced(Vector.of(element, self.one), b) for b in self.monomials}
        coefficients, quotients = {size: Fraction(self.one)}, [unit]
        for j in range(1, size + 1):
            product = quotients[-1].mapped(times.__getitem__, self.case)
            coefficients[size - j] = c = self._trace.dot(product) * Fraction(self.one / -j)
            if j < size:
                weights = Vector.of({0: c.bottom, 1: c.top}, c.bottom)
                quotients.append(weights.mapped([product, unit].__getitem__, self.case))
        return over_one(coefficients, self.one), quotients

    def in_t(self, row: Row) -> fmpq_mpoly:
        """A polynomial, from its coefficients by their powers."""
        k = self.case.k
        return at([row.get(j, self.one * 0) for j in range(len(self.monomials) + 1)], ring(k + 1).gen(k))

    def represented(self, form: Sequence[int]) -> ParametricRur | None:
        """None unless the solutions are simple, and the form tells them apart."""
        size, n = len(self.monomials), len(form)
        (polynomial, lead), quotients = self.horner({variable(i): self.one * c for i, c in enumerate(form) if c})
        if not self.case.has_simple_roots(f := self.in_t(polynomial)):
            return None
        # The sum over the solutions of x f(T) / (T - t) is x f' at each root.
        scale = Fraction(lead)
        entries = {
            i * size + size - 1 - j: self.traces(variable(i)).dot(h) * scale
            for i in range(n)
            for j, h in enumerate(quotients)
        }
        row, below = over_one(entries, self.one)
        numerators = (self.in_t({j: row[i * size + j] for j in range(size) if i * size + j in row}) for i in range(n))
        return ParametricRur(f, tuple(numerators), embed(below, self.case.k + 1), tuple(form))


def _forms(n: int, among: Sequence[int]) -> Iterator[list[int]]:
    """Single unknowns first, as they read best. Then ever more general combinations."""
    yield from ([int(i == j) for i in range(n)] for j in reversed(among))
    random, size = Random(0), 1
    while True:
        size += 1 + size // 2
        yield [random.randint(1, size) * random.choice((-1, 1)) if i in among else 0 for i in range(n)]


def _separated(quotient: Quotient, among: Sequence[int]) -> ParametricRur:
    """Where the first forms all fail, a solution may be multiple, and the ideal gives way to its radical."""
    basis = quotient.basis
    for tried, form in enumerate(_forms(basis.order.n, among)):
        if (found := quotient.represented(form)) is not None:
            return found
        if tried == len(among) and (nilpotents := quotient.nilpotents()):
            return _separated(Quotient(groebner([*basis.rows, *nilpotents], basis.order, basis.case)), among)
    raise AssertionError("unreachable")
