"""The degree of the Grassmannian, and of the variety of rational curves in it."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from math import factorial, prod

from flint import fmpq


def balanced(total: int, parts: int) -> tuple[int, ...]:
    """The degrees of the generic cell, which is dense: as equal as can be, the larger ones first."""
    return tuple(total // parts + (i < total % parts) for i in range(parts))


def compositions(total: int, parts: int) -> Iterator[tuple[int, ...]]:
    """Every way to write `total` as an ordered sum of `parts` numbers from 0 up."""
    for cuts in combinations_with_replacement(range(total + 1), parts - 1):
        yield tuple(b - a for a, b in pairwise((0, *cuts, total)))


def schubert_number(m: int, p: int, order: int) -> int:
    """The degree for curves of m-planes in m + p dimensions (Ravi, Rosenthal and Wang); order 0 is the Grassmannian."""
    m, p = sorted((m, p))
    total = fmpq(0)
    for shifts in compositions(order, m):
        levels = [j + shift * (m + p) for j, shift in enumerate(shifts)]
        above = prod(b - a for k, b in enumerate(levels) for a in levels[:k])
        total += fmpq(above, prod(factorial(p + level) for level in levels))
    return int(abs(total) * factorial(m * p + order * (m + p)))
