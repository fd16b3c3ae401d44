"""Guesses at the polynomial whose roots are the values of y = above(t) / below(t) at the roots t of f.

Modulo a prime, the traces of the powers of y are the power sums of those values, and the traces of x y^k give a
parametrisation of x by y. Shoup's baby steps and giant steps find all of them with few products modulo f.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import isqrt

import numpy as np
from flint import fmpq_poly, fmpz_poly, nmod, nmod_mat, nmod_poly

from exactpole import runtime
from exactpole.algebra.modular.lifting import Lifter
from exactpole.algebra.modular.prime_fields import Fields, primes

Quotient = tuple[fmpz_poly, fmpz_poly]
Problem = tuple[Quotient, fmpz_poly, Sequence[Quotient]]


def separates(y: Quotient, f: fmpz_poly) -> bool:
    """True only if y takes distinct values at the roots of f; False by bad luck at worst."""
    images = (_image((y, f, ()), p) for p in primes())
    return any(len(image) == f.degree() for image in islice(filter(None, images), 2))


def guesses(
    y: Quotient, f: fmpz_poly, coordinates: Sequence[Quotient] = ()
) -> Iterator[tuple[fmpz_poly, list[fmpq_poly]]]:
    """Ever better guesses at the square-free polynomial m of the values, and at w with x = w(y) / m'(y) for each x.

    The degree of a guess is the number of distinct values modulo some prime, which is at most the true number.
    """
    supply, lifter, size = primes(), Lifter(tolerant=True), 0
    while True:
        moduli = list(islice(supply, lifter.wanted()))
        images = runtime.map_tasks(_image, (y, f, coordinates), moduli)
        if (largest := max(map(len, images))) > size:
            lifter, size = Lifter(tolerant=True), largest
        kept = {p: image for p, image in zip(moduli, images, strict=True) if len(image) == size > 0}
        if not kept:
            continue
        fields = Fields(list(kept))
        lifter.add(fields.reduce(np.array(list(kept.values()), dtype=np.float64)), fields)
        if (lifted := lifter.attempt()) is not None:
            values, denominator = lifted.over_one_denominator()
            degree = size // (1 + len(coordinates))
            lower, *numerators = (values[k : k + degree] for k in range(0, size, degree))
            m = fmpz_poly([*lower, denominator])
            yield m // m.content(), [fmpq_poly(w, m.content()) for w in numerators]


def _image(problem: Problem, p: int) -> list[int]:
    """The lower coefficients of the monic m, then those of each w, modulo p. Nothing, if p is of no use."""
    y, f, coordinates = problem
    if f.leading_coefficient() % p == 0:
        return []
    algebra = _Algebra(nmod_poly(f, p))
    values = algebra.quotients([y, *coordinates])
    if values is None:
        return []
    degree = f.degree()
    sums, *others = algebra.traces(values[0], [nmod_poly([1], p), *values[1:]], degree + 1)
    characteristic = _exp(-nmod_poly(sums[1:], p).integral(), degree + 1).reverse(degree)
    m = characteristic // characteristic.gcd(characteristic.derivative())
    if others and m.degree() < degree:
        return []
    numerators = [(m * nmod_poly(series[degree - 1 :: -1], p)).right_shift(degree) for series in others]
    return [int(c) for part in (m, *numerators) for c in _padded(part, m.degree())]


class _Algebra:
    """Polynomials modulo a prime and f."""

    def __init__(self, f: nmod_poly) -> None:
        self.f, self.degree = f * f.leading_coefficient() ** -1, f.degree()
        self._reciprocal = self.f.reverse(self.degree).inverse_series_trunc(self.degree)

    def quotients(self, parts: Sequence[Quotient]) -> list[nmod_poly] | None:
        """The quotients as polynomials, or None if a denominator has no inverse."""
        p, values, last = self.f.modulus(), [], None
        for above, below in parts:
            if below != last:
                common, inverse, _ = (nmod_poly(below, p) % self.f).xgcd(self.f)
                if not common.is_one():
                    return None
            values.append(nmod_poly(above, p) * inverse % self.f)
            last = below
        return values

    def traces(self, y: nmod_poly, weights: Sequence[nmod_poly], count: int) -> list[list[nmod]]:
        """For each weight w, the first `count` traces of w y^k.

        The trace of a t^j is the coefficient of T^(-j-1) in (a f' mod f) / f. So a giant step a = w y^(bi) gives a
        linear form, which one matrix product applies to all the baby steps y^j.
        """
        n, p = self.degree, self.f.modulus()
        steps = min(count, isqrt(count * len(weights)) + 1)
        strides = -(-count // steps)
        babies, giant = [], nmod_poly([1], p)
        for _ in range(steps):
            babies += _padded(giant, n)
            giant = giant * y % self.f
        forms = []
        for weight in weights:
            runtime.checkpoint()
            a = self.f.derivative()
            for i in range(strides):
                a = a * (giant if i else weight) % self.f
                forms += _padded(a.reverse(n - 1).mul_low(self._reciprocal, n), n)
        table = nmod_mat(len(weights) * strides, n, forms, p) * nmod_mat(steps, n, babies, p).transpose()
        entries = table.entries()
        return [entries[k : k + count] for k in range(0, len(entries), strides * steps)]


def _padded(f: nmod_poly, length: int) -> list[nmod | int]:
    return [*f.coeffs()[:length], *[0] * (length - f.length())]


def _exp(series: nmod_poly, length: int) -> nmod_poly:
    """The exponential of a power series with no constant term, by Newton's method."""
    if length == 1:
        return nmod_poly([1], series.modulus())
    known = _exp(series, (length + 1) // 2)
    logarithm = known.derivative().mul_low(known.inverse_series_trunc(length), length - 1).integral()
    return known.mul_low(1 + series - logarithm, length)
