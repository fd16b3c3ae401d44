"""Cuts for what a request says of the roots of a loop: its region, its decay and damping, and its margins.

A margin says that the loop stays stable under each gain factor, or turn of phase, within it. With a dead time,
exp(K L s / 2) times the characteristic function is a limit of stable polynomials (Levin), so the first rows of their
Bezout matrices, in its Taylor coefficients, are cuts too. docs/proofs/tuning-cuts.md has the details.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import factorial
from typing import Any

from flint import arb, fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import endpoints, power_of_two
from exactpole.algebra.basics.coefficient_lists import derivative, moebius, multiply
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.basics.typed import summed
from exactpole.methods.static.region_cuts import bezout
from exactpole.model.regions import Disc, HalfPlane, Region, Sector, stable
from exactpole.model.system import System
from exactpole.real.bounds.conditioning import shortened
from exactpole.real.bounds.program import Cut, Use

# A quasi-polynomial in the unknowns: for each power of exp(-L s), the coefficients in s.
Terms = Sequence[Sequence[fmpq_mpoly]]

_ROWS, _BITS = 5, 200
MARGINS = ("gain_margin", "gain_margin_down", "phase_margin")


def _above(x: arb) -> fmpq:
    high = endpoints(x)[1]
    return (
        (high * 2**40).ceil() / fmpq(2**40)
        if abs(high) > power_of_two(-10)
        else shortened(high, 40) + abs(high) / 2**38
    )


def region_for(plant: System, measure: str, bound: fmpq) -> Region | None:
    """One that holds the poles of a loop with at least this decay or damping."""
    if measure == "damping" and bound <= 0:
        return None
    if not plant.discrete:
        return HalfPlane(-bound) if measure == "decay" else Sector(min(bound, fmpq(1)))
    if measure == "damping":
        return stable(True)
    with runtime.precision(96):
        return Disc(_above((-bound * plant.period()).exp()))


def changes(measure: str, bound: fmpq) -> Iterator[tuple[str, fmpq]]:
    """Gain factors, or cosines of turns, within a margin."""
    if measure == "phase_margin":
        with runtime.precision(96):
            cosines = [_above(arb(min(bound, fmpq(180)) / (180 * k)).cos_pi()) for k in (1, 2) if bound > 0]
        yield from (("turned", cosine) for cosine in cosines if cosine < 1)
    elif (bound > 1) == (measure == "gain_margin") and 0 <= bound != 1:
        yield from (("scaled", factor) for factor in (bound, (1 + bound) / 2))


def _plus(*parts: Terms) -> list[list[fmpq_mpoly]]:
    length, zero = max(len(p) for terms in parts for p in terms), parts[0][0][0] * 0
    return [
        [sum((t[k][j] for t in parts if k < len(t) and j < len(t[k])), zero) for j in range(length)]
        for k in range(max(map(len, parts)))
    ]


def _times(f: Terms, g: Terms, factor: fmpq) -> list[list[fmpq_mpoly]]:
    zero = f[0][0] * 0
    return _plus(
        *([*[[zero]] * (j + k), multiply(p, [c * factor for c in q])] for j, p in enumerate(f) for k, q in enumerate(g))
    )


def changed(above: Terms, below: Terms, kind: str, by: fmpq) -> list[list[fmpq_mpoly]]:
    """The characteristic function of the loop above / below, scaled; or the product of those under both turns."""
    one = [[above[0][0] ** 0]]
    if kind == "scaled":
        return _plus(below, _times(above, one, by))
    return _plus(_times(below, below, fmpq(1)), _times(above, below, 2 * by), _times(above, above, fmpq(1)))


def with_dead_time(f: Terms, delay: fmpq, edge: fmpq) -> tuple[list[Cut], list[fmpq_mpoly]]:
    """Cuts for a function with no root right of Re s = edge, and the polynomials in which they are quadratic."""
    zero, count = f[0][0] * 0, 4 * _ROWS + 4
    with runtime.precision(2 * _BITS):
        ends = [endpoints(arb(-k * delay * edge).exp()) for k in range(len(f))]
    weights = [shortened(low, _BITS) for low, _ in ends]
    a, errors = [zero] * count, [zero] * count
    for k, (p, weight, (low, high)) in enumerate(zip(f, weights, ends, strict=True)):
        rate = delay * fmpq(len(f) - 1 - 2 * k, 2)
        shifted = moebius(p, edge, fmpq(1), fmpq(0))
        for j, c in enumerate(multiply(shifted, [rate**i / factorial(i) for i in range(count)])[:count]):
            a[j] += c * weight
            errors[j] += _absolute(c) * max(abs(weight - low), abs(high - weight))
    even, odd = a[::2], a[1::2]
    forms = [
        bezout(p, q, _ROWS)
        for p, q in ((even, odd), ([zero, *odd], even), (even, derivative(even)), (odd, derivative(odd)))
    ]
    if any(errors):
        # The weights are rounded. Each entry is off by less than this, by Cauchy and Schwarz.
        size, slip = (summed(map(_absolute, part)) for part in (a, errors))
        total = sum(slip.coeffs()) * (2 * sum(size.coeffs()) + sum(slip.coeffs())) * count * _ROWS
        slack = ring(zero.context().nvars()).from_dict({tuple(2 * e for e in m): 1 for m in (size + slip).monoms()})
        forms = [
            [[p + slack * total * int(i == j) for j, p in enumerate(row)] for i, row in enumerate(G)] for G in forms
        ]
    cuts = [Cut(("bezout", 0, j), form) for j, form in enumerate(forms)]
    sign: Any = next((c for c in f[0][::-1] if c), zero)
    for j in () if any(errors) else range(2 * _ROWS):
        cuts.append(Cut(("coefficient", 0, j), [[a[j] * sign]], Use.FACTOR if sign.is_constant() else Use.FORM))
        cuts.append(Cut(("pair", 0, j), [[a[j + 1] * a[j + 2] - a[j] * a[j + 3]]], Use.ALONE))
    return cuts, a


def _absolute(p: fmpq_mpoly) -> fmpq_mpoly:
    return p.context().from_dict({m: abs(c) for m, c in p.terms()})
