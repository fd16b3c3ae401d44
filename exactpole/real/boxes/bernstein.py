"""Bernstein's coefficients of a polynomial on a box.

Theorem. At each point of the box the polynomial is a weighted mean of them. A corner's coefficient has a positive
weight everywhere but on the sides opposite that corner. As a box shrinks, they near the values as its width squared.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import comb, prod

from flint import fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.real.boxes.box import Box
from exactpole.real.simplex import lexicographic_minimum


def _weighted(p: fmpq_mpoly, box: Box, degrees: Sequence[int] = ()) -> tuple[fmpq_mpoly, list[int]]:
    """A polynomial with each coefficient times its binomials, and the degrees. Exponents count from the low corner.

    `p` is in the box's coordinates.
    """
    x, degrees = ring(box.n).gens(), [*degrees] or [max(int(d), 0) for d in p.degrees()]
    unit = substitute(p, [v * (a - b) + b for v, a, b in zip(x, box.low, box.high, strict=True)], box.n)
    mirrored = ring(box.n).from_dict({tuple(map(int.__sub__, degrees, map(int, m))): c for m, c in unit.terms()})
    return substitute(mirrored, [v + 1 for v in x], box.n), degrees


def coefficients(p: fmpq_mpoly, box: Box) -> dict[tuple[int, ...], fmpq]:
    """By their places, which count from the low corner up to the degree in each variable."""
    weighted, degrees = _weighted(box.cleared(p), box)
    terms = weighted.to_dict()
    return {m: terms.get(m, fmpq(0)) / prod(map(comb, degrees, m)) for m in product(*(range(d + 1) for d in degrees))}


def is_negative(p: fmpq_mpoly, box: Box) -> bool:
    """True only if `p` is negative all over the box: no coefficient is positive, and none at a finite corner is 0."""
    weighted, degrees = _weighted(box.cleared(p), box)
    return all(c < 0 for c in weighted.coeffs()) and all(weighted[corner] for corner in _corners(box, degrees))


def _corners(box: Box, degrees: Sequence[int]) -> list[tuple[int, ...]]:
    """The places of those that are not at infinity."""
    ends = [{0, d} for d in degrees]
    if box.face and not box.is_bounded:
        ends[box.face[0]] = {degrees[box.face[0]]}
    return list(product(*ends))


def negative_combination(polys: Sequence[fmpq_mpoly], box: Box, most: int) -> list[fmpq] | None:
    """Nonnegative weights for which the sum `is_negative`, if a linear program of at most so many rows has some.

    It is exact, so it also closes a box where cuts cancel at infinity, which no rounded combination does.
    """
    top = max(int(p.total_degree()) for p in polys)
    cleared = [box.cleared(p, top) for p in polys]
    degrees = [max(0, *map(int, column)) for column in zip(*(p.degrees() for p in cleared), strict=True)]
    places, corners = list(product(*(range(d + 1) for d in degrees))), _corners(box, degrees)
    if len(places) > most:
        return None
    runtime.spend(len(polys) * (100 + 6 * len(places)))
    columns = [_weighted(p, box, degrees)[0].to_dict() for p in cleared]
    rows, weights = fmpq_mat([[column.get(m, 0) for column in columns] for m in places]), ring(len(polys)).gens()
    margins = [int(m in corners) for m in places]

    def violated(point: list[fmpq]) -> fmpq_mpoly | None:
        if (least := min(point)) < 0:
            return weights[point.index(least)]
        values = [
            x + margin for x, margin in zip((rows * fmpq_mat(len(point), 1, point)).entries(), margins, strict=True)
        ]
        k = values.index(max(values))
        return (
            -sum((w * rows[k, j] for j, w in enumerate(weights)), weights[0] * 0 + margins[k])
            if values[k] > 0
            else None
        )

    found = lexicographic_minimum(violated, [*range(len(polys))], is_nonnegative=True)
    return found if found and is_negative(summed(p * w for p, w in zip(polys, found, strict=True)), box) else None
