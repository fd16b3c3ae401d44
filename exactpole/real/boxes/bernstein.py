"""Bernstein's coefficients of a polynomial on a box.

Theorem. At each point of the box the polynomial is a weighted mean of them. A corner's coefficient has a positive
weight everywhere but on the sides opposite that corner. As a box shrinks, they near the values as its width squared.
"""

from __future__ import annotations

from itertools import product
from math import comb, prod

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import ring, substitute
from exactpole.real.boxes.box import Box


def _weighted(p: fmpq_mpoly, box: Box) -> tuple[fmpq_mpoly, list[int]]:
    """A polynomial with each coefficient times its binomials, and the degrees. Exponents count from the low corner."""
    x, p = ring(box.n).gens(), box.cleared(p)
    degrees = [max(int(d), 0) for d in p.degrees()]
    unit = substitute(p, [v * (a - b) + b for v, a, b in zip(x, box.low, box.high, strict=True)], box.n)
    mirrored = ring(box.n).from_dict({tuple(map(int.__sub__, degrees, map(int, m))): c for m, c in unit.terms()})
    return substitute(mirrored, [v + 1 for v in x], box.n), degrees


def coefficients(p: fmpq_mpoly, box: Box) -> dict[tuple[int, ...], fmpq]:
    """By their places, which count from the low corner up to the degree in each variable."""
    weighted, degrees = _weighted(p, box)
    terms = weighted.to_dict()
    return {m: terms.get(m, fmpq(0)) / prod(map(comb, degrees, m)) for m in product(*(range(d + 1) for d in degrees))}


def is_negative(p: fmpq_mpoly, box: Box) -> bool:
    """True only if `p` is negative all over the box: no coefficient is positive, and none at a finite corner is 0."""
    weighted, degrees = _weighted(p, box)
    ends = [{0, d} for d in degrees]
    if box.face and not box.is_bounded:
        ends[box.face[0]] = {degrees[box.face[0]]}
    return all(c < 0 for c in weighted.coeffs()) and all(weighted[corner] for corner in product(*ends))
