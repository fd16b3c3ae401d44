"""Exact algebra on the points x = numerators(t) / denominator(t), for the roots t of a square-free polynomial.

The real points of one parametrisation share it, and with it every factorisation and every exact test. The denominator
is never inverted modulo f, and large products are not reduced: either would lengthen coefficients by a factor of the
degree.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly, nmod_mat, nmod_poly

from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.polys import common_denominator, primitive
from exactpole.algebra.numbers import minpoly, root_isolation
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.substitution import Form, Poly, horner
from exactpole.runtime.pickling import ByArguments

# Up to this degree of f, a remainder modulo f is smaller than the polynomial it comes from.
_REDUCE_DEGREE = 12
# From this degree on, a second parametrisation proves a minimal polynomial sooner than Horner's rule does.
_SECOND_FORM_DEGREE = 40
# From this degree on, factoring f is worth avoiding.
_FACTOR_DEGREE = 200
_PRIME = 2**61 - 1
_SMALL_PRIMES = tuple(q for q in range(1030, 1200) if fmpz(q).is_prime())


class Parametrisation(ByArguments):
    """Integer polynomials f, numerators and denominator; and perhaps equations that have just these solutions."""

    def __init__(
        self,
        f: fmpz_poly,
        numerators: Sequence[fmpz_poly],
        denominator: fmpz_poly,
        equations: Sequence[fmpq_mpoly] = (),
    ) -> None:
        self.f, self.numerators, self.denominator, self.equations = f, tuple(numerators), denominator, tuple(equations)
        self._values = (*numerators, denominator)
        # The bits that evaluating the last point lost.
        self.loss = 0
        self._zeros: dict[Hashable, fmpz_poly] = {}
        self._exceed: dict[Hashable, bool] = {}
        self._witnesses = list(_SMALL_PRIMES)
        self._minimal: dict[Hashable, list[fmpz_poly]] = {}

    @classmethod
    def of_roots(cls, f: fmpz_poly) -> Parametrisation:
        """The roots themselves, as points with one coordinate."""
        return cls(f, [fmpz_poly([0, 1])], fmpz_poly([1]))

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Parametrisation)
            and (self.f, self.denominator, self.numerators) == (other.f, other.denominator, other.numerators)
        )

    def at(self, t: fmpq) -> list[fmpq]:
        """The point of a rational root."""
        below = self.denominator(t)
        return [numerator(t) / below for numerator in self.numerators]

    @cached_property
    def factors(self) -> list[fmpz_poly]:
        """The irreducible factors of f."""
        return [g for g, _ in long_steps.factored(self.f)]

    @cached_property
    def brackets(self) -> list[Bracket]:
        """The real roots of f."""
        return root_isolation.brackets(self.f)

    @cached_property
    def line(self) -> Parametrisation:
        """The points t."""
        return Parametrisation.of_roots(self.f)

    def fraction(self, p: fmpq_mpoly) -> tuple[fmpz_poly, fmpz_poly]:
        """Polynomials in t whose quotient is the value of `p` at each point."""
        return _fraction(p, self._values)

    def zeros_of(self, p: fmpq_mpoly) -> fmpz_poly:
        """The divisor of f at whose roots `p` vanishes.

        A common factor would survive modulo a prime that does not divide the leading coefficient of f.
        """
        key = _key(p)
        if key not in self._zeros:
            f = nmod_poly(self.f, _PRIME)
            if p.is_zero() or any(p == q for q in self.equations):
                self._zeros[key] = self.f
            elif f.degree() == self.f.degree() and self._image(p, f)[0].gcd(f).is_one():
                self._zeros[key] = fmpz_poly([1])
            else:
                self._zeros[key] = self.f.gcd(_cleared(primitive(p), int(p.total_degree()), self._values))
        return self._zeros[key]

    def flattened(self, ps: Sequence[fmpq_mpoly]) -> list[fmpq_poly]:
        """Polynomials in t whose values at each real root are those of `ps`, times one positive number."""
        degree = max(0, *(int(p.total_degree()) for p in ps))
        scale = common_denominator(c for p in ps for c in p.coeffs())
        if self.denominator.degree() > 0 or self.denominator[0] < 0:
            degree += degree % 2
        flat = [fmpq_poly(_cleared(p * scale, degree, self._values)) for p in ps]
        return [p % self.f for p in flat] if self.f.degree() <= _REDUCE_DEGREE else flat

    def all_exceed(self, p: fmpq_mpoly, limit: int) -> bool:
        """True if every value a / b of `p` is proved to have a degree over `limit`, without factoring a large f.

        Modulo a prime q, a number of degree at most 2 lies in the field of q^2 elements or at infinity, where
        a^(q^2) b = a b^(q^2). So it is enough to find one q for which that holds at no root of f.
        """
        if limit > 2 or self.f.degree() < _FACTOR_DEGREE or "factors" in vars(self):
            return False
        key = _key(p), limit
        if key not in self._exceed:
            self._exceed[key] = any(self._avoids_subfield(p, q, limit) for q in list(self._witnesses))
        return self._exceed[key]

    def _avoids_subfield(self, p: fmpq_mpoly, q: int, degree: int) -> bool:
        if self.f.leading_coefficient() % q == 0:
            return False
        f = nmod_poly(self.f, q)
        a, b = (part % f for part in _fraction(p, [nmod_poly(value, q) for value in self._values]))
        if not (a.pow_mod(q**degree, f) * b - a * b.pow_mod(q**degree, f)).gcd(f).is_one():
            return False
        # What serves depends mostly on how f factors, so it will serve again.
        self._witnesses = [q, *(other for other in self._witnesses if other != q)]
        return True

    def may_have_degree(self, p: fmpq_mpoly, factor: fmpz_poly, limit: int) -> bool:
        """False if the value a / b of `p` at an irreducible factor is proved to have a degree over `limit`.

        Otherwise the products a^k b^(limit - k) have a primitive relation modulo the factor, which survives any prime.
        """
        if factor.degree() <= limit:
            return True
        modulus = nmod_poly(factor, _PRIME)
        above, below = self._image(p, modulus)
        products = [above**k * below ** (limit - k) % modulus for k in range(limit + 1)]
        rows = [[product[j] for j in range(min(factor.degree(), limit + 8))] for product in products]
        return bool(nmod_mat(rows, _PRIME).rank() <= limit)

    def annihilator(self, p: fmpq_mpoly, factor: fmpz_poly) -> list[fmpz_poly]:
        """Distinct irreducible polynomials, one of which has the values of `p` at the roots of a factor as roots."""
        key = _key(p), tuple(factor.coeffs())
        if key not in self._minimal:
            self._minimal[key] = self._annihilator(p, factor)
        return self._minimal[key]

    def _annihilator(self, p: fmpq_mpoly, factor: fmpz_poly) -> list[fmpz_poly]:
        above, below = y = self.fraction(p)
        if factor.degree() > minpoly.DIRECT_DEGREE and ((above - below.left_shift(1)) % factor).is_zero():
            return [factor]
        if self.equations and factor.degree() >= max(_SECOND_FORM_DEGREE, self.f.degree() // 2):
            coordinates = [(numerator, self.denominator) for numerator in self.numerators]
            m = minpoly.separating_polynomial(p, y, self.f, coordinates, self.equations)
            if m is not None:
                return [m] if len(self.factors) == 1 else [g for g, _ in long_steps.factored(m)]
        return [minpoly.minimal_polynomial(y, factor)]

    @cached_property
    def _value_images(self) -> tuple[nmod_poly, ...]:
        return tuple(nmod_poly(value, _PRIME) for value in self._values)

    def _image(self, p: fmpq_mpoly, modulus: nmod_poly) -> tuple[nmod_poly, nmod_poly]:
        """`fraction` modulo the prime and a primitive divisor of f."""
        above, below = _fraction(p, self._value_images)
        return above % modulus, below % modulus


def _key(p: fmpq_mpoly) -> Hashable:
    return tuple(p.monoms()), tuple(p.coeffs())


def _fraction(p: fmpq_mpoly, values: Sequence[Poly]) -> tuple[Poly, Poly]:
    degree, scale = max(int(p.total_degree()), 0), common_denominator(p.coeffs())
    return _cleared(p * scale, degree, values), values[-1] ** degree * scale


def _cleared(p: fmpq_mpoly, degree: int, values: Sequence[Poly]) -> Poly:
    """d^degree p(values / d), where d is the last value, for integer coefficients and no higher a degree."""
    return horner(_homogenised(p, degree), values, {}) if p else values[-1] * 0


def _homogenised(p: fmpq_mpoly, degree: int) -> Form:
    return [((*map(int, m), degree - int(sum(m))), int(c.p)) for m, c in p.terms()]
