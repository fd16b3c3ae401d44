"""The polynomials that cut space into cells, and their common factors where the lower variables have values.

Variable 0 is the lowest. A polynomial in its highest variable is the list of its coefficients, ascending.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import factors
from exactpole.algebra.numbers.cauchy import signed_subresultants

Coefficients = Sequence[fmpq_mpoly]
Vanishes = Callable[[fmpq_mpoly], bool]
Chains = dict[str, list[list[fmpq_mpoly]]]


class Cut:
    """A polynomial that can be a key. Its `level` is the number of variables up to its highest."""

    def __init__(self, p: fmpq_mpoly) -> None:
        self.p, self.level, self._text = p, level_of(p), str(p)

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cut) and self._text == other._text

    def __repr__(self) -> str:
        return self._text

    @cached_property
    def degree(self) -> int:
        """The degree in the highest variable."""
        return int(self.p.degrees()[self.level - 1])

    @cached_property
    def coefficients(self) -> list[fmpq_mpoly]:
        return coefficients_in(self.p, self.level - 1)

    @cached_property
    def bits(self) -> int:
        """The length of the sum of the absolute coefficients, at most."""
        return max(c.height_bits() for c in self.p.coeffs()) + len(self.p).bit_length()

    @cached_property
    def size(self) -> tuple[int, int, int, str]:
        """A key that puts simple polynomials first."""
        return int(self.p.total_degree()), len(self.p), len(self._text), self._text


def cuts_of(polynomials: Iterable[fmpq_mpoly]) -> frozenset[Cut]:
    """The irreducible factors of all of them."""
    return frozenset(Cut(f) for p in polynomials for f in factors(p))


def in_order(cuts: Iterable[Cut]) -> list[Cut]:
    """The simplest first. The order of a set differs from run to run, and answers must not."""
    return sorted(cuts, key=lambda cut: cut.size)


def variables_of(p: fmpq_mpoly) -> list[int]:
    return [i for i, degree in enumerate(p.degrees()) if degree > 0]


def level_of(p: fmpq_mpoly) -> int:
    return max(variables_of(p), default=-1) + 1


def coefficients_in(p: fmpq_mpoly, i: int) -> list[fmpq_mpoly]:
    """The coefficients of the powers of variable `i`, in the same ring. The zero polynomial has none."""
    found, x = [], p.context().gen(i)
    while not p.is_zero():
        p, rest = divmod(p, x)
        found.append(rest)
    return found


def value_at(p: Coefficients, x: fmpq | fmpq_mpoly) -> fmpq_mpoly:
    total = p[-1]
    for c in p[-2::-1]:
        total = total * x + c
    return total


def trimmed(p: Coefficients, vanishes: Vanishes) -> list[fmpq_mpoly]:
    """Without the leading coefficients that vanish."""
    p = list(p)
    while p and vanishes(p[-1]):
        p.pop()
    return p


def common_factor(a: Coefficients, b: Coefficients, vanishes: Vanishes, chains: Chains) -> list[fmpq_mpoly]:
    """The greatest common divisor at a point, with a leading coefficient that does not vanish there.

    It is the last subresultant whose principal coefficient does not vanish. The same list is the divisor at every
    point where `vanishes` would answer the same questions in the same way. `chains` keeps the subresultants.
    """
    while True:
        if len(a) < len(b):
            a, b = b, a
        if not a or not vanishes(a[-1]):
            break
        a = a[:-1]
    if len(a) <= 1 or not b:
        return list(a)
    if len(b) == len(a):
        b = [y * a[-1] - x * b[-1] for x, y in zip(a[:-1], b, strict=False)]
    if (key := f"{a}{b}") not in chains:
        chains[key] = signed_subresultants(list(a), list(b))
    return next((g for g in reversed(chains[key]) if not vanishes(g[-1])), list(a))
