"""Where the other poles may lie. Each part of a region is unfolded on to the left half plane, for Routh's test."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from .algebra import Polys, constant, degree, times
from .untrusted import BITS, TERMS, expect, height, items, limit, number

# 1, -1 or 0 where that is proved, and otherwise None.
Sign = Callable[[Any], int | None]
Part = tuple[str, fmpq, fmpq]


def ball_sign(x: arb) -> int | None:
    return 1 if x > 0 else -1 if x < 0 else None


def _part(text: str) -> Part:
    match = re.fullmatch(r"(HalfPlane|Sector|Disc|RealInterval)\(([^,]*)(?:, ([^,]*))?\)", text)
    expect(match, "others is not known")
    assert match is not None
    kind, x, y = match[1], number(match[2]), number(match[3] or "0")
    fits = {"HalfPlane": not match[3], "Sector": not match[3] and 0 <= x <= 1, "Disc": x > 0}
    expect(fits.get(kind, match[3] and x < y), f"the numbers of a {kind} do not fit")
    return kind, x, y


def _unfolded(part: Part, p: Sequence[Any]) -> list[Any]:
    """Its roots have Re w <= 0 if those of `p` lie in the part. So too conversely, but for a real interval's disc."""
    (kind, x, y), zero = part, p[0] * 0
    if kind == "Sector" and x == 1:
        return [c for coefficient in p for c in (zero, coefficient)][1:]
    if kind == "Sector":  # p(u w) p(v w), for the conjugates with u + v = 2 and u v = norm
        norm, real, both = 1 / (1 - x * x), [zero + 1, zero + 1], [zero] * (2 * len(p) - 1)
        for j, high in enumerate(p):
            real.append(2 * real[-1] - norm * real[-2])
            for k, low in enumerate(p[: j + 1]):
                both[j + k] = both[j + k] + high * low * real[j - k] * (1 + (k < j)) * (zero + norm) ** k
        return both
    a, b, c = {"HalfPlane": (x, 1, 0), "Disc": (y + x, x - y, -1), "RealInterval": (y, -x, -1)}[kind]
    row, power = [p[-1]], [1]  # (1 + c w)^n p((a + b w) / (1 + c w))
    for coefficient in reversed(p[:-1]):
        power = [u + c * v for u, v in zip([*power, 0], [0, *power], strict=True)]
        row = [u * a + v * b + coefficient * w for u, v, w in zip([*row, zero], [zero, *row], power, strict=True)]
    return row


class Region:
    """The intersection of its `parts`. It is open if it is that of stability, and otherwise closed."""

    def __init__(self, others: Any, dt: Any) -> None:
        expect(dt is True or number(dt) >= 0, "dt is negative")
        expect(isinstance(others, str), "others is not known")
        self.is_open, usual = others == "stable", "Disc(1)" if dt is True or number(dt) else "HalfPlane(0)"
        text = usual if self.is_open else others
        self.parts = [] if text == "free" else [*map(_part, items(text.split(" & "), 8))]
        self.text = f"{'strictly inside' if self.is_open else 'in'} {text}" if self.parts else "anywhere"

    def side(self, p: Sequence[Any], sign: Sign = ball_sign, tidy: Callable[[list[Any]], list[Any]] = list) -> int:
        """1 if the roots all lie in the region, -1 if one does not, and 0 if neither is shown."""
        sides, lead = [1], sign(p[-1]) if self.parts else 1
        for part in self.parts if lead else ():
            a = _unfolded(part, [c * lead for c in p])
            a = _unfolded(("Sector", fmpq(1), fmpq(0)), a) if part[0] == "RealInterval" else a
            sides.append(self._routh(tidy(a[::-1]), sign, tidy))
        return min(sides) if lead else 0

    def _routh(self, a: list[Any], sign: Sign, tidy: Callable[[list[Any]], list[Any]]) -> int:
        """Every pivot must be positive. In the closed half plane, roots may be at infinity, and a row that is zero
        gives way to the derivative of the one above."""
        while not self.is_open and sign(a[0]) == 0:
            a = a[1:]
        upper, lower = a[::2], a[1::2]
        if (pivot := sign(a[0])) != 1:
            return 0 if pivot is None else -1
        for d in range(len(a) - 1, 0, -1):
            if not self.is_open and all(sign(c) == 0 for c in lower):
                lower = [c * (d - 2 * k) for k, c in enumerate(upper[: len(lower)])]
            if (pivot := sign(lower[0])) != 1:
                return -1 if pivot or (pivot == 0 and (self.is_open or any(map(sign, lower)))) else 0
            pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
            upper, lower = lower, tidy([lower[0] * x - upper[0] * y for x, y in pairs])
        return 1

    def exact_side(self, p: Sequence[fmpq_poly], f: fmpq_poly, sign: Sign) -> int:
        """The same for coefficients that are polynomials in a root of `f`, whose signs can be shown to be 0."""

        def tidy(row: list[fmpq_poly]) -> list[fmpq_poly]:
            bits = sum(g.length() * (g.numer().height_bits() + g.denom().bit_length()) for g in row)
            limit(bits + len(row) * f.length() ** 2 * f.numer().height_bits(), BITS // 8, "the bits of Routh's table")
            row = [g % f for g in row]
            return [g / next((abs(g.leading_coefficient()) for g in row if g), 1) for g in row]

        self._afford(p := tidy([*p]))
        return self.side(p, sign, tidy)

    def _afford(self, p: Sequence[Any]) -> None:
        values = [c for q in p for c in q.coeffs()]
        bits = height(values) + 4 * len(p) * height([x for part in self.parts for x in part[1:]])
        limit((len(values) + len(p)) * len(p) ** 2 * bits, 4 * BITS, "the work of unfolding a region")

    def forms(self, p: Polys) -> list[list[list[fmpq_mpoly]]]:
        """Semidefinite where the roots lie in the closure: the unfolded coefficients, and Hermite's two matrices."""
        self._afford(p)
        limit(len(p) * sum(map(len, p)), TERMS // 10, "the terms of a region's forms")
        forms, zero = [], p[0] * 0
        for part in self.parts:
            a, lead = _unfolded(part, p), p[-1] ** (2 if part[0] == "Sector" and part[1] < 1 else 1)
            forms += [[[signed]] for c in a if degree(signed := times(c, lead)) or constant(signed) < 0]
            if len(p) == 3 and part[0] in ("Sector", "RealInterval"):  # the damping of a pair
                forms.append([[p[1] * p[1] - p[0] * p[2] * 4 * (part[1] ** 2 if part[0] == "Sector" else 1)]])
            if 3 < len(a) < 22 and max(map(degree, a)) <= 3:
                H = [[zero] * len(a)]  # the coefficients of (a(x) a(y) - a(-x) a(-y)) / (x + y), after a row of zeros
                for i, c in enumerate(a[:-1]):
                    H.append([*(times(c, x) * (2 * ((i + j) % 2)) - H[-1][j] for j, x in enumerate(a) if j), zero])
                forms += [[row[first:-1:2] for row in H[1 + first :: 2]] for first in (0, 1)]
        return forms
