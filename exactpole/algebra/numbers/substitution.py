"""Whether equations vanish at all the points (v_1(t) : ... : v_n(t) : v_0(t)), for the roots t of a polynomial f.

Made homogeneous by v_0, an equation becomes a polynomial g in t, and f must divide g. With f primitive, dividing over
the rationals is dividing over the integers (Gauss). Where the coefficients are long beside the degree, that is tested
on values at small integers. Otherwise g is expanded, after `named_products` has lowered a high degree.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from math import ceil, comb, log2
from operator import mul
from typing import Any, TypeVar

import gmpy2
from flint import fmpq_mpoly, fmpz, fmpz_mod_poly_ctx, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import Monomial, Terms, primitive
from exactpole.runtime.pickling import ByArguments

Poly = TypeVar("Poly", fmpz_poly, nmod_poly)
# Exponents, all of one sum, with their coefficients.
Form = list[tuple[tuple[int, ...], int]]

# From this many bits in f, naming products can pay.
_LARGE_BITS = 60_000
# From this many, a guess at a quotient beats dividing.
_SERIES_BITS = 1 << 19
# Tasks are short, so that a core that comes free late still gets some.
_TASK_SECONDS = 0.05
# The time for each bit of f and each unit of `_cost`, by expanding and by values.
_BIT_SECONDS, _VALUE_BIT_SECONDS = 1.5e-8, 4e-9


def all_vanish(f: fmpz_poly, values: Sequence[fmpz_poly], equations: Sequence[fmpq_mpoly]) -> bool:
    """Whether f, of positive degree, divides every equation at `values`. The last of those is v_0."""
    f, degree = f // f.content(), f.degree()
    system = sorted((_terms(p) for p in equations if not p.is_zero()), key=_degree, reverse=True)
    if not system:
        return True
    if f.height_bits() > 2 * degree * degree.bit_length() + 256:
        return _at_integers(f, list(values), system)
    if degree * f.height_bits() > _LARGE_BITS:
        # It needs NumPy, which small problems do without.
        from exactpole.algebra.numbers.named_products import Naming

        naming = Naming(system, len(values) - 1)
        if naming.products and _cost(naming.system) < _cost(system):
            # A wrong guess at the products says nothing against the points.
            more = naming.values(f, values)
            if more is not None and _all_expanded(f, more, naming.system):
                return True
    return _all_expanded(f, list(values), system)


def _cost(system: list[Terms]) -> int:
    """An equation costs about the square of its degree."""
    return sum(_degree(terms) ** 2 for terms in system)


def _all_expanded(f: fmpz_poly, values: list[fmpz_poly], system: list[Terms]) -> bool:
    seconds = f.degree() * f.height_bits() * _cost(system) * _BIT_SECONDS / len(system)
    return all(runtime.map_tasks(_expanded, (_Divisor(f), values), system, seconds=seconds, bulky=True))


def _terms(p: fmpq_mpoly) -> Terms:
    """Integer terms, the highest first."""
    return [(tuple(i for i, e in enumerate(m) for _ in range(e)), int(c.p)) for m, c in primitive(p).terms()]


def _degree(terms: Terms) -> int:
    return max(len(monomial) for monomial, _ in terms)


def _product(known: dict[Monomial, int], factors: Monomial) -> int:
    """The value of a monomial, as the product of halves that are remembered."""
    if factors not in known:
        known[factors] = _product(known, factors[: len(factors) // 2]) * _product(known, factors[len(factors) // 2 :])
    return known[factors]


def _at_integers(f: fmpz_poly, values: list[fmpz_poly], system: list[Terms]) -> bool:
    """Let g have a degree of at most N, and take N + 1 consecutive integers that are no roots of f.

    If g / f there agrees with a polynomial h of degree at most N - deg f, then g - f h has too many zeros not to
    vanish. Values agree with such a polynomial exactly if their differences of the next order are zero.
    """
    counts = [_degree(terms) * max(0, *(v.degree() for v in values)) + 1 for terms in system]
    start = next(a for a in count(-counts[0] // 2, counts[0]) if all(f(a + k) for k in range(counts[0])))
    # The equations of lower degree need fewer of the integers, and take the middle ones.
    spans = [range(start + (counts[0] - n) // 2, start + (counts[0] - n) // 2 + n) for n in counts]
    seconds = f.degree() * f.height_bits() * _cost(system) * _VALUE_BIT_SECONDS
    tasks = min(counts[0], runtime.workers_for(seconds) * ceil(seconds / _TASK_SECONDS))
    parts = [spans[0][k::tasks] for k in range(tasks)]
    quotients: dict[tuple[int, int], int] = {}
    for found in runtime.map_tasks(_quotients, (f, values, system, spans), parts, seconds=seconds / tasks, bulky=True):
        if found is None:
            return False
        quotients |= found
    for k, span in enumerate(spans):
        h, order = [quotients[k, a] for a in span], max(0, len(span) - f.degree())
        signed = [gmpy2.mpz((-1) ** j * comb(order, j)) for j in range(order + 1)]
        runtime.checkpoint()
        if any(sum(map(mul, signed, h[first:])) for first in range(len(h) - order)):
            return False
    return True


def _quotients(
    shared: tuple[fmpz_poly, list[fmpz_poly], list[Terms], list[range]], integers: range
) -> dict[tuple[int, int], int] | None:
    """g(a) / f(a) for each equation and each a in its span; None if one is no integer."""
    f, values, system, spans = shared
    graded = [
        [[(m, gmpy2.mpz(c)) for m, c in terms if len(m) == d] for d in range(_degree(terms) + 1)] for terms in system
    ]
    found = {}
    for a in integers:
        runtime.checkpoint()
        *point, scale, divisor = (gmpy2.mpz(int(p(a))) for p in (*values, f))
        known: dict[Monomial, int] = {(): 1, **{(i,): x for i, x in enumerate(point)}}
        for k, (parts, span) in enumerate(zip(graded, spans, strict=True)):
            if a in span:
                total = gmpy2.mpz(0)
                for part in parts:
                    total = total * scale + sum([_product(known, m) * c for m, c in part])
                found[k, a], remainder = gmpy2.t_divmod(total, divisor)
                if remainder:
                    return None
    return found


def _expanded(shared: tuple[_Divisor, list[fmpz_poly]], terms: Terms) -> bool:
    divisor, values = shared
    degree, n = _degree(terms), len(values) - 1
    form = [((*map(m.count, range(n)), degree - len(m)), c) for m, c in terms]
    return divisor.divides(horner(form, values, {}))


def horner(terms: Form, values: Sequence[Poly], powers: dict[int, Poly], index: int = 0) -> Poly:
    """The sum of the terms of a form at `values`, by Horner's rule in each variable from `index` on."""
    if index == len(values) - 1:
        [((*_, exponent), coefficient)] = terms
        if exponent not in powers:
            powers[exponent] = values[index] ** exponent
        return powers[exponent] * coefficient
    groups: dict[int, Form] = {}
    for term in terms:
        groups.setdefault(term[0][index], []).append(term)
    total = values[index] * 0
    for exponent in range(max(groups), -1, -1):
        runtime.checkpoint()
        total *= values[index]
        if exponent in groups:
            total += horner(groups[exponent], values, powers, index + 1)
    return total


class _Divisor(ByArguments):
    """Tests whether f divides g by one product: with a guess at the quotient, from power series modulo an integer.

    FLINT's own division by a large f takes longer. The series of 1 / f serves every g.
    """

    def __init__(self, f: fmpz_poly) -> None:
        self.f = f
        self._inverse: Any = None
        self._bits = self._terms = 0

    def divides(self, g: fmpz_poly) -> bool:
        pays = g.degree() >= self.f.degree() and self.f.degree() * self.f.height_bits() > _SERIES_BITS
        return (pays and self.f * self._guess(g) == g) or bool((g % self.f).is_zero())

    def _guess(self, g: fmpz_poly) -> fmpz_poly:
        f, terms = self.f, g.degree() - self.f.degree() + 1
        bits = max(0, g.height_bits() - f.height_bits()) + 64 + f.degree() // 8
        if not (bits <= self._bits <= 2 * bits and terms <= self._terms):
            base = next(q for q in count(3, 2) if f.leading_coefficient().gcd(q) == 1)
            self._bits, self._terms = bits + 64, terms + 2
            series = fmpz_mod_poly_ctx(fmpz(base) ** ceil(self._bits / log2(base)))
            self._inverse = series([*reversed(f.coeffs())]).inverse_series_trunc(self._terms)
        series = self._inverse.context()
        modulus, top = int(series.modulus()), series(g.right_shift(f.degree()).coeffs()[::-1])
        found = [int(c) for c in top.mul_low(self._inverse, terms).coeffs()]
        return fmpz_poly([c - modulus if c > modulus >> 1 else c for c in found[::-1]]).left_shift(terms - len(found))
