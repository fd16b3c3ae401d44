"""A system of high degree as one of degree two, with new unknowns for products of the old ones.

Substituting x = v(t) / v_0(t) into a monomial of degree d gives d times the degree and d times the height. Yet modulo
f, the monomial is often one more v / v_0, with a v no longer than the others. These are guessed here from primes, and
nothing is trusted: the equations that define the new unknowns join the system.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import gmpy2
import numpy as np
from flint import fmpq, fmpz, fmpz_mat, fmpz_poly, nmod_poly

from exactpole import runtime
from exactpole.algebra.basics.polys import Monomial, Terms
from exactpole.algebra.modular.denominators import MARGIN, short_denominator

_PRIME_BITS, _SPARE_BITS, _SHORT_BITS = 62, 256, 48
# A product modulo f and a prime takes about this long for each coefficient.
_COEFFICIENT_SECONDS = 1e-6


class Naming:
    """`system` has degree two in the n old unknowns and then the `products`. Its zeros extend those of the old one."""

    def __init__(self, system: Sequence[Terms], n: int) -> None:
        self._n = n
        self._numbers: dict[Monomial, int] = {(i,): i for i in range(n)}
        self.products: list[tuple[int, int]] = []
        rewritten = [[(self._in_two(monomial), c) for monomial, c in terms] for terms in system]
        self.system: list[Terms] = rewritten + [[(pair, 1), ((n + k,), -1)] for k, pair in enumerate(self.products)]

    def _in_two(self, monomial: Monomial) -> Monomial:
        """Few products are named if every monomial is cut at the same variable."""
        cut = sum(i < self._n // 2 for i in monomial)
        return tuple(self._number(part) for part in (monomial[:cut], monomial[cut:]) if part)

    def _number(self, monomial: Monomial) -> int:
        if monomial not in self._numbers:
            half = len(monomial) // 2
            self.products.append((self._number(monomial[:half]), self._number(monomial[half:])))
            self._numbers[monomial] = len(self._numbers)
        return self._numbers[monomial]

    def values(self, f: fmpz_poly, values: Sequence[fmpz_poly]) -> list[fmpz_poly] | None:
        """The old values, all times one integer, with a guess at the new ones before v_0. None if they seem long.

        They are long if a few of the points have large denominators, which then show in the sum of all.
        """
        *above, below = values
        degree = f.degree()
        if below.degree() != degree - 1:
            return None
        if any(fmpq(v[degree - 1], below[degree - 1]).q.bit_length() > _SHORT_BITS for v in above):
            return None
        moduli: list[int] = []
        p = 1 << _PRIME_BITS
        while len(moduli) * _PRIME_BITS < max(v.height_bits() for v in values) + _SPARE_BITS:
            if f.leading_coefficient() % (p := int(gmpy2.prev_prime(p))):
                moduli.append(p)
        seconds = 2 * len(self.products) * degree * _COEFFICIENT_SECONDS
        images = runtime.map_tasks(_image, (f, values, self.products), moduli, seconds=seconds, bulky=True)
        if any(image is None for image in images):
            return None
        modulus = prod(moduli)
        units = fmpz_mat([[modulus // p * pow(modulus // p, -1, p) for p in moduli]])
        parts = np.split(np.array(images), len(self.products), axis=1)
        entries = [x for part in parts for x in (units * fmpz_mat(part.tolist())).entries()]
        whole, factor = fmpz(modulus), fmpz(1)
        for x in entries:
            if (x * factor + (whole >> MARGIN)) % whole > whole >> MARGIN - 1:
                if not (missing := short_denominator(gmpy2.mpz(int(x * factor)), gmpy2.mpz(modulus))):
                    return None
                factor *= int(missing)
        entries = [(x * factor + (whole >> 1)) % whole - (whole >> 1) for x in entries]
        new = [fmpz_poly(entries[k : k + degree]) for k in range(0, len(entries), degree)]
        return [*(v * factor for v in above), *new, below * factor]


def _image(shared: tuple[fmpz_poly, Sequence[fmpz_poly], list[tuple[int, int]]], p: int) -> Any:
    """The coefficients of the new values modulo p, as an array; None if v_0 has no inverse there."""
    f, *values, below = (nmod_poly(g, p) for g in (shared[0], *shared[1]))
    common, inverse, _ = below.xgcd(f)
    if common != 1:
        return None
    quotients: dict[int, nmod_poly] = {}
    found: list[int] = []
    for a, b in shared[2]:
        if a not in quotients:
            quotients[a] = values[a] * inverse % f
        values.append(quotients[a] * values[b] % f)
        found += [*map(int, values[-1].coeffs()), *[0] * (f.degree() - values[-1].length())]
    return np.array(found, dtype=np.int64)
