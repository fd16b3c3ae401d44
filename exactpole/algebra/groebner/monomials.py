"""Monomials packed into integers, their orders, and what a set of leading monomials says about an ideal.

Each exponent takes 16 bits, the first variable lowest, so a product is a sum. The top bit of each field stays clear,
and catches the borrow when divisibility is tested by one subtraction.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate

from flint import fmpz_poly

from exactpole import runtime
from exactpole.errors import Undecided

WIDTH = 16
FIELD = (1 << WIDTH) - 1
MAX_DEGREE = (1 << (WIDTH - 1)) - 1


def pack(exponents: Sequence[int]) -> int:
    if sum(exponents) > MAX_DEGREE:
        raise Undecided(f"A polynomial has a degree above {MAX_DEGREE}, the most that a Gröbner basis can have here.")
    return sum(int(e) << (WIDTH * i) for i, e in enumerate(exponents))


def unpack(monomial: int, n: int) -> tuple[int, ...]:
    return tuple((monomial >> (WIDTH * i)) & FIELD for i in range(n))


def variable(i: int) -> int:
    return 1 << (WIDTH * i)


def degree(monomial: int) -> int:
    """The sum of the fields, found by casting out 2^16 - 1."""
    return monomial % FIELD


class Order:
    """A monomial order: the blocks of variables in turn, each by graded reverse lexicographic order."""

    def __init__(self, blocks: Sequence[int]) -> None:
        self.blocks = tuple(size for size in blocks if size)
        self.n = sum(blocks)
        self.guard = sum(variable(i) for i in range(self.n)) << (WIDTH - 1)
        self._starts = [0, *accumulate(self.blocks)]

    def key(self, monomial: int) -> int:
        """An integer that sorts as the monomial does."""
        if (total := monomial % FIELD) > MAX_DEGREE:
            pack([total])
        if len(self.blocks) == 1:
            return (total << (WIDTH * self.n)) - monomial
        key = 0
        for start, size in zip(self._starts, self.blocks, strict=False):
            part = (monomial >> (WIDTH * start)) & (variable(size) - 1)
            key = (((key << WIDTH) + degree(part)) << (WIDTH * size)) - part
        return key

    def is_multiple(self, monomial: int, divisors: Iterable[int]) -> bool:
        guard = self.guard
        raised = monomial | guard
        for divisor in divisors:  # noqa: SIM110, a plain loop is three times as fast as a generator
            if (raised - divisor) & guard == guard:
                return True
        return False

    def lcm(self, a: int, b: int) -> int:
        larger = ((a | self.guard) - b) & self.guard
        mask = larger - (larger >> (WIDTH - 1))
        return (a & mask) | (b & ~mask)

    def minimal(self, monomials: Iterable[int]) -> list[int]:
        """The monomials that no other one divides, each once."""
        kept: list[int] = []
        for monomial in sorted(set(monomials), key=degree):
            if not self.is_multiple(monomial, kept):
                kept.append(monomial)
        return kept


class Lexicographic(Order):
    """The lexicographic order with the variables ranked as listed, the greatest first."""

    def __init__(self, ranking: Sequence[int]) -> None:
        super().__init__([1] * len(ranking))
        self.ranking = tuple(ranking)
        self._starts = list(ranking)


@cache
def grevlex(n: int) -> Order:
    return Order([n])


def is_finite(leads: Iterable[int], n: int) -> bool:
    """Whether finitely many monomials are left outside the ideal: it holds a power of every variable."""
    missing = set(range(n))
    for lead in leads:
        if lead == 0:
            return True
        top = (lead.bit_length() - 1) // WIDTH
        if lead % variable(top) == 0:
            missing.discard(top)
    return not missing


def staircase(leads: Sequence[int], order: Order) -> list[int]:
    """The monomials outside the ideal, ascending. There must be finitely many."""
    found: list[int] = []
    layer, leading = Counter({0: 0}), set(leads)
    variables = [variable(i) for i in range(order.n)]
    ones = sum(variables)
    while layer:
        runtime.checkpoint()
        # A monomial that leads nothing is outside if it was reached from each of its quotients by a variable.
        outside = [
            m
            for m, ways in layer.items()
            if ways == (((m | order.guard) - ones) & order.guard).bit_count() and m not in leading
        ]
        found += outside
        layer = Counter([m + x for m in outside for x in variables])
    return sorted(found, key=order.key)


def dimension_and_degree(leads: Sequence[int], n: int) -> tuple[int, int]:
    """Those of an ideal with these leading monomials in a graded order; (-1, 0) for the whole ring."""
    numerator, dimension = _hilbert_numerator(grevlex(n).minimal(leads), grevlex(n)), n
    if numerator.is_zero():
        return -1, 0
    while numerator(1) == 0:
        numerator, dimension = numerator // fmpz_poly([1, -1]), dimension - 1
    return dimension, int(numerator(1))


def _hilbert_numerator(leads: list[int], order: Order) -> fmpz_poly:
    """The Hilbert series times (1 - t)^n, by HS(I) = HS(I + m) + t^deg(m) HS(I : m) for a well-shared power m."""
    runtime.checkpoint()
    t = fmpz_poly([0, 1])
    exponents = [unpack(lead, order.n) for lead in leads]
    uses = [sum(1 for e in exponents if e[i]) for i in range(order.n)]
    if max(uses, default=0) <= 1:
        numerator = fmpz_poly([1])
        for lead in leads:
            numerator *= 1 - t ** degree(lead)
        return numerator
    i = uses.index(max(uses))
    power = min(e[i] for e in exponents if e[i])
    pivot = power * variable(i)
    added = _hilbert_numerator(order.minimal([pivot, *leads]), order)
    divided = _hilbert_numerator(order.minimal(order.lcm(lead, pivot) - pivot for lead in leads), order)
    return added + t**power * divided
