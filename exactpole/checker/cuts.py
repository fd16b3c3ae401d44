"""Cuts: matrices of polynomials that are semidefinite at every gain that a claim is about. A file names them."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any

from flint import fmpq, fmpq_mpoly

from .algebra import Polys, added, times
from .regions import Region, _unfolded
from .squares import Form
from .untrusted import expect, items, limit, whole

_MOST_ROWS, _MOST_MINORS = 10, 300


def _sum(products: Sequence[tuple[fmpq_mpoly, fmpq_mpoly]], like: fmpq_mpoly) -> fmpq_mpoly:
    return added([times(p, q) for p, q in products], like.context().nvars())


def _derivative(f: Polys) -> list[fmpq_mpoly]:
    return [c * k for k, c in enumerate(f)][1:]


def bezout(f: Polys, g: Polys) -> Form:
    """The first coefficients of (f(x) g(y) - f(y) g(x)) / (x - y)."""
    n, zero = max(len(f), len(g)) - 1, f[0] * 0
    f, g = ([*p, *[zero] * (2 * n + 1)] for p in (f, g))
    places = range(min(n, _MOST_ROWS))
    expect(places, "a cut is empty")
    return [
        [
            _sum(
                [(a[j + k + 1], b[i - k] * sign) for k in range(i + 1) for a, b, sign in ((f, g, 1), (g, f, -1))], zero
            )
            for j in places
        ]
        for i in places
    ]


def determinant(rows: Sequence[Polys]) -> fmpq_mpoly:
    """By expanding along the last row, with each smaller minor found once."""

    @cache
    def minor(columns: tuple[int, ...]) -> fmpq_mpoly:
        if not columns:
            return rows[0][0] ** 0
        row, last = rows[len(columns) - 1], len(columns) - 1
        pairs = [
            (row[j] * (-1) ** (last - k), minor(columns[:k] + columns[k + 1 :]))
            for k, j in enumerate(columns)
            if row[j]
        ]
        return _sum(pairs, row[0])

    return minor(tuple(range(len(rows))))


def of_region(region: Region, quotient: Polys, name: Sequence[Any]) -> Form:
    """For a(s) = E(s^2) + s O(s^2) with no root right of the axis. Each part gives one, and a sector also its quotient.

    The coefficients of a have one sign, and Hurwitz's matrix has no minor of the other. E and O have real roots, which
    are not positive and interlace (Hermite and Biehler). For a real interval, the roots of a are real too.
    """
    region._afford(quotient)
    unfoldings = []
    for part in region.parts:
        is_square = part[0] == "Sector" and part[1] < 1
        unfoldings.append((part[0], _unfolded(part, quotient), quotient[-1] ** int(not is_square)))
        unfoldings += [("HalfPlane", list(quotient), quotient[-1])] * is_square
    expect(unfoldings, "a cut needs a region")
    shape, a, sign = unfoldings[whole(name[1], len(unfoldings) - 1)]
    if name[0] == "coefficient":
        return [[times(a[whole(items(name, 3, 3)[2], len(a) - 1)], sign)]]
    if name[0] == "bezout":
        even, odd = a[::2], a[1::2]
        pairs = [(even, odd), ([a[0] * 0, *odd], even), (even, _derivative(even)), (odd, _derivative(odd))]
        pairs += [(a, _derivative(a))] * (shape == "RealInterval")
        f, g = pairs[whole(items(name, 3, 3)[2], len(pairs) - 1)]
        expect(f, "a cut is empty")
        return bezout(f, g)
    expect(name[0] == "minor" and whole(items(name, 4, 4)[2], _MOST_ROWS), "a cut is not known")
    a, count = a[::-1] if whole(name[3], 1) else a, range(name[2])
    rows = [[a[k] if 0 <= (k := 2 * j + 1 - i) < len(a) else a[0] * 0 for j in count] for i in count]
    return [[times(determinant(rows), sign ** (name[2] % 2))]]


def wedge(K: Sequence[Polys], level: fmpq, name: Sequence[Any]) -> Form:
    """Where the squared entries of K add up to at most the level: that times the k-th compound of K K', less the
    partial trace of the next. With the singular values s, its eigenvalues are s_I^2 (level - the s_j^2 outside I)."""
    K = [*zip(*K, strict=True)] if whole(items(name, 3, 3)[1], 1) else K
    size = whole(name[2], min(len(K), len(K[0]), 5) - 1)
    limit(max(len(K), len(K[0])) ** (size + 1), 40 * _MOST_MINORS, "the minors of a gain")
    sets = list(combinations(range(len(K)), size))
    expect(size and len(sets) <= 4 * _MOST_ROWS, "a cut is not known")

    @cache
    def minors(rows: tuple[int, ...]) -> list[fmpq_mpoly]:
        chosen = combinations(range(len(K[0])), len(rows))
        return [determinant([[K[i][j] for j in columns] for i in rows]) for columns in chosen]

    def entry(a: tuple[int, ...], b: tuple[int, ...]) -> fmpq_mpoly:
        pairs = [(p * level, q) for p, q in zip(minors(a), minors(b), strict=True)]
        for j in set(range(len(K))).difference(a, b):
            pairs += [(-p, q) for p, q in zip(minors((*a, j)), minors((*b, j)), strict=True)]
        return _sum(pairs, K[0][0])

    return [[entry(a, b) for b in sets] for a in sets]
