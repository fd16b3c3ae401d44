"""Cuts that hold wherever the roots of a polynomial lie in the closure of a region.

Each part of the region is unfolded, to a(s) = E(s^2) + s O(s^2) with no root right of the axis. By Hermite and Biehler
the roots of E and O are then real, not positive, and interlace, and Bezout's matrices say so. Those of E with O alone
would also allow a root beside its mirror image, and such points pass through every double pair on the edge.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import derivative
from exactpole.algebra.basics.ring_matrices import determinant
from exactpole.model.regions import HalfPlane, RealInterval, Region, Sector
from exactpole.real.bounds.program import Cut, Form, Use, degree

Polys = Sequence[fmpq_mpoly]

# A larger matrix keeps its first rows, which speak of the slowest roots.
_MOST_ROWS = 10
# Hurwitz's minors are expanded up to this many terms, about.
_MOST_TERMS = 3000
# Polynomials with more terms than this are not multiplied.
_MOST_MULTIPLIED = 250


def bezout(f: Polys, g: Polys, most: int = _MOST_ROWS) -> Form:
    """The coefficients of (f(x) g(y) - f(y) g(x)) / (x - y)."""
    n, zero = max(len(f), len(g)) - 1, f[0] * 0
    f, g = ([*p, *[zero] * (n + 1 - len(p))] for p in (f, g))

    def entry(i: int, j: int) -> fmpq_mpoly:
        return sum((f[j + k + 1] * g[i - k] - f[i - k] * g[j + k + 1] for k in range(min(i, n - 1 - j) + 1)), zero)

    upper = {(i, j): entry(i, j) for j in range(min(n, most)) for i in range(j + 1)}
    return [[upper[min(i, j), max(i, j)] for j in range(min(n, most))] for i in range(min(n, most))]


def unfoldings(region: Region, quotient: Polys) -> list[tuple[Region, list[fmpq_mpoly], fmpq_mpoly]]:
    """Each part, its unfolded polynomial, and what has the sign of that. A sector is followed by its half plane."""
    found = []
    for part in region.parts:
        is_square = isinstance(part, Sector) and part.damping < 1
        found.append((part, part.unfolded(quotient), quotient[-1] ** 0 if is_square else quotient[-1]))
        if is_square:
            found.append((HalfPlane(fmpq(0)), list(quotient), quotient[-1]))
    return found


def generators(region: Region, quotient: Polys) -> list[fmpq_mpoly]:
    """Polynomials in which the cuts are quadratic."""
    return [c for _, a, _ in unfoldings(region, quotient) for c in a]


def region_cuts(region: Region, quotient: Polys, alone: bool) -> list[Cut]:
    """With `alone`, Hurwitz's minors too. They are what closes the boxes that reach to infinity."""
    cuts = []
    for k, (part, a, sign) in enumerate(unfoldings(region, quotient)):
        use = Use.FACTOR if sign.is_constant() else Use.FORM
        cuts += [Cut(("coefficient", k, j), [[c * sign]], use) for j, c in enumerate(a)]
        even, odd = a[::2], a[1::2]
        pairs = [(even, odd), ([a[0] * 0, *odd], even), (even, derivative(even)), (odd, derivative(odd))]
        pairs += [(a, derivative(a))] * isinstance(part, RealInterval)
        for j, (f, g) in enumerate(pairs if max(map(len, a)) <= _MOST_MULTIPLIED else ()):
            if len(f) > (1 if j < 2 else 2) or (j == 0 and len(g) > 1):
                cuts.append(Cut(("bezout", k, j), bezout(f, g)))
        for size in range(2, len(a) - 1) if alone else ():
            if (size * degree(a) + 1) ** a[0].context().nvars() <= 8 * _MOST_TERMS and size <= _MOST_ROWS:
                for end, b in enumerate((a, a[::-1])):
                    cuts.append(Cut(("minor", k, size, end), [[_hurwitz(b, size) * sign ** (size % 2)]], Use.ALONE))
    return cuts


def _hurwitz(a: Polys, size: int) -> fmpq_mpoly:
    """The leading minor of Hurwitz's matrix, from the low end of the polynomial."""
    places = [[2 * j + 1 - i for j in range(size)] for i in range(size)]
    return determinant([[a[k] if 0 <= k < len(a) else a[0] * 0 for k in row] for row in places])
