"""The rational univariate representation, and the proof that it holds nothing false."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import common_denominator
from exactpole.algebra.numbers.substitution import all_vanish


@dataclass(frozen=True)
class Rur:
    """The points x_i = numerators[i](t) / f'(t) at the roots t of f = `polynomial`, where t = sum form[i] x_i."""

    polynomial: fmpz_poly
    numerators: tuple[fmpq_poly, ...]
    form: tuple[fmpq, ...]

    @classmethod
    def empty(cls, n: int) -> Rur:
        return cls(fmpz_poly([1]), (fmpq_poly(),) * n, (fmpq(0),) * n)

    @classmethod
    def by_last(cls, f: fmpz_poly, numerators: Sequence[fmpq_poly]) -> Rur:
        """The points with these numerators, and t itself as one more coordinate."""
        last = fmpq_poly(f.derivative().left_shift(1) - f * f.degree())
        return cls(f, (*numerators, last), (fmpq(0),) * len(numerators) + (fmpq(1),))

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
            # Each sum of rational polynomials would take a gcd of long numbers.
            below, total = common_denominator(p.coeffs()), fmpq_poly()
            for exponents, c in p.terms():
                total += (self.numerators[exponents.index(1)] if any(exponents) else self.denominator) * (c * below)
            numerators.append(total / below)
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

    It does if f is square-free, the form gives back each root, and f divides each equation after substitution.
    """
    f = fmpq_poly(rur.polynomial)
    if rur.count < 1:
        return rur.count == 0
    if rur.polynomial.gcd(rur.polynomial.derivative()).degree() > 0:
        return False
    combined = sum((w * c for w, c in zip(rur.numerators, rur.form, strict=True)), fmpq_poly())
    if combined - rur.denominator.left_shift(1) != f * -rur.count:
        return False
    common = common_denominator(fmpq(1, w.denom()) for w in rur.numerators)
    values = [(w * common).numer() for w in (*rur.numerators, rur.denominator)]
    with runtime.stage("proof: substitution"):
        return all_vanish(rur.polynomial, values, equations)
