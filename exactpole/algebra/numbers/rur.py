"""The rational univariate representation, and the proof that it holds nothing false."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import gmpy2
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import common_denominator, primitive


@dataclass(frozen=True)
class Rur:
    """The points x_i = numerators[i](t) / f'(t) at the roots t of f = `polynomial`, where t = sum form[i] x_i."""

    polynomial: fmpz_poly
    numerators: tuple[fmpq_poly, ...]
    form: tuple[fmpq, ...]

    @classmethod
    def empty(cls, n: int) -> Rur:
        return cls(fmpz_poly([1]), (fmpq_poly(),) * n, (fmpq(0),) * n)

    @property
    def denominator(self) -> fmpq_poly:
        return fmpq_poly(self.polynomial.derivative())

    @property
    def count(self) -> int:
        return int(self.polynomial.degree())

    def image(self, affine: Sequence[fmpq_mpoly], form: Sequence[fmpq]) -> Rur:
        """The points under a map of degree one, after which `form` takes the same values."""
        numerators = []
        for p in affine:
            total = fmpq_poly()
            for exponents, c in p.terms():
                total += (self.numerators[exponents.index(1)] if any(exponents) else self.denominator) * c
            numerators.append(total)
        return Rur(self.polynomial, tuple(numerators), tuple(form))

    def rescaled(self) -> Rur:
        """The same points by a multiple of the form, if a small one makes the polynomial's numbers much shorter."""
        f, scale = self.polynomial, fmpq(1)
        if self.count * f.height_bits() < 1 << 17:
            return self
        for p in (2, 3, 5, 7, 11, 13):
            while f.leading_coefficient() % fmpz(p) ** (self.count // 2) == 0:
                g = fmpz_poly([c * fmpz(p) ** (self.count - k) for k, c in enumerate(f.coeffs())])
                g //= g.content()
                if g.height_bits() + self.count // 8 > f.height_bits():
                    break
                f, scale = g, scale * p
        # If f(T) is c times the old f(T / scale), f' and so each numerator is c / scale times the old at T / scale.
        factor = fmpq(f[self.count], self.polynomial[self.count])
        powers = [factor * scale ** (self.count - 1 - k) for k in range(self.count)]
        numerators = (fmpq_poly([c * m for c, m in zip(w.coeffs(), powers, strict=False)]) for w in self.numerators)
        return self if scale == 1 else Rur(f, tuple(numerators), tuple(c * scale for c in self.form))

    def has_distinct_points_modulo(self, p: int) -> bool:
        """Whether the representation reduces modulo p to one of as many distinct points."""
        denominators = [self.polynomial.leading_coefficient(), *(w.denom() for w in self.numerators)]
        if any(d % p == 0 for d in [*denominators, *(c.q for c in self.form)]):
            return False
        f = nmod_poly(self.polynomial, p)
        return bool(f.gcd(f.derivative()).degree() == 0)


def holds_nothing_false(rur: Rur, equations: Sequence[fmpq_mpoly]) -> bool:
    """Whether `rur` gives as many distinct solutions of the equations as its polynomial has degree.

    If f is square-free, f' vanishes at none of its roots, so each gives a point. If the form gives back the root, the
    points differ. If f divides the numerator of an equation after substitution, every point satisfies the equation.
    """
    f = fmpq_poly(rur.polynomial)
    if rur.count < 1:
        return rur.count == 0
    if not _is_square_free(rur.polynomial):
        return False
    combined = sum((w * c for w, c in zip(rur.numerators, rur.form, strict=True)), fmpq_poly())
    if combined - rur.denominator.left_shift(1) != f * -rur.count:
        return False
    common = common_denominator(fmpq(1, w.denom()) for w in rur.numerators)
    values = [(w * common).numer() for w in (*rur.numerators, rur.denominator)]
    # An equation costs about the square of its degree. Each, dearest first, goes to the task that has least so far.
    tasks = runtime.worker_count() if rur.count * rur.polynomial.height_bits() > 200_000 else 1
    shares: list[list[fmpq_mpoly]] = [[] for _ in range(tasks)]
    for p in sorted((p for p in equations if not p.is_zero()), key=lambda p: -p.total_degree()):
        min(shares, key=lambda share: sum(q.total_degree() ** 2 for q in share)).append(p)
    with runtime.stage("proof: substitution"):
        return all(runtime.map_tasks(_all_vanish, (rur.polynomial, values), [share for share in shares if share]))


def _is_square_free(f: fmpz_poly) -> bool:
    moduli = (int(gmpy2.next_prime(1 << bits)) for bits in range(50, 60))
    for p in islice((p for p in moduli if f.leading_coefficient() % p), 2):
        image = nmod_poly(f, p)
        if image.gcd(image.derivative()).degree() == 0:
            return True
    return bool(f.gcd(f.derivative()).degree() == 0)


def _all_vanish(shared: tuple[fmpz_poly, list[fmpz_poly]], equations: list[fmpq_mpoly]) -> bool:
    """Each equation is made homogeneous by the last value, and its monomials are split in halves that they share."""
    f, values = shared
    f = f // f.content()
    products: dict[tuple[int, ...], fmpz_poly] = {(): fmpz_poly([1])} | {(i,): v for i, v in enumerate(values)}

    def product(factors: tuple[int, ...]) -> fmpz_poly:
        if factors not in products:
            runtime.checkpoint()
            products[factors] = product(factors[: len(factors) // 2]) * product(factors[len(factors) // 2 :])
        return products[factors]

    for equation in equations:
        degree = int(equation.total_degree())
        halves: dict[tuple[int, ...], fmpz_poly] = defaultdict(fmpz_poly)
        for exponents, c in primitive(equation).terms():
            factors = tuple(i for i, e in enumerate((*exponents, degree - sum(exponents))) for _ in range(e))
            halves[factors[: degree // 2]] += product(factors[degree // 2 :]) * c.p
        total = fmpz_poly()
        for factors, cofactor in halves.items():
            runtime.checkpoint()
            total += product(factors) * cofactor
        if not _divides(f, total):
            return False
    return True


def _divides(f: fmpz_poly, g: fmpz_poly) -> bool:
    """For a primitive f, dividing over the rationals is dividing over the integers (Gauss).

    GMP divides the values at a large power of two several times faster than FLINT divides the polynomials. If the
    quotient's digits are those of a polynomial h, and f h and g have coefficients below half that power, then f h = g.
    """
    if g.degree() >= f.degree() and g.height_bits() * g.length() > 1 << 20:
        width = max(g.height_bits(), f.height_bits()) + 64 + f.degree() // 4
        quotient, remainder = gmpy2.t_divmod(_packed(g, width), _packed(f, width))
        if remainder:
            return False
        bits = width - f.height_bits() - f.length().bit_length() - 2
        offset = gmpy2.pack([gmpy2.mpz(1) << bits] * (g.length() - f.degree()), width)
        if quotient + offset > 0 and all(d.bit_length() <= bits + 1 for d in gmpy2.unpack(quotient + offset, width)):
            return True
    return bool((g % f).is_zero())


def _packed(f: fmpz_poly, width: int) -> gmpy2.mpz:
    """f(2^width)."""
    coefficients = [gmpy2.mpz(int(c)) for c in f.coeffs()]
    return gmpy2.pack([max(c, 0) for c in coefficients], width) - gmpy2.pack([max(-c, 0) for c in coefficients], width)
