"""What is known of the values of the parameters, and the record of what a computation assumed of them.

Theorem: a result that was found in a case holds for all values at which the polynomials in its `zero` vanish and those
in its `nonzero` do not. So the test for zero only steers, and the same run serves one point or a whole range.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence, Sized
from contextlib import suppress
from math import prod
from typing import Any

from flint import fmpq_mpoly, fmpq_poly
from flint.utils.flint_exceptions import DomainError

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import derivative, in_last_variable
from exactpole.algebra.basics.polys import from_univariate, ring, to_univariate
from exactpole.algebra.numbers import cauchy
from exactpole.algebra.numbers.points import Point
from exactpole.errors import Undecided

# A polynomial in the unknowns: its coefficients, in the parameters, by packed monomial.
Row = dict[int, fmpq_mpoly]

# Past this, one greatest common divisor takes minutes, and FLINT ends the process if memory runs out.
MOST_TERMS = 40_000


class TooLarge(Undecided):
    """A coefficient has outgrown `MOST_TERMS`."""


def check_size(coefficients: Iterable[Sized]) -> None:
    sizes = [*map(len, coefficients)]
    runtime.spend(100 + 20 * sum(sizes))
    if (terms := max(sizes, default=0)) > MOST_TERMS:
        raise TooLarge(f"The formulas outgrow memory: a coefficient has {terms} terms.")


def check_product(coefficients: Iterable[Any], factor: Any) -> None:
    """Before a row is multiplied. With many parameters few terms of a product merge, and it alone can fill memory."""
    longest = max(coefficients, key=len, default=factor)
    if (pairs := len(longest) * len(factor)) > (most := 100 * MOST_TERMS):
        monomials = prod(int(a + b) + 1 for a, b in zip(longest.degrees(), factor.degrees(), strict=True))
        if monomials > most:
            raise TooLarge(f"The formulas outgrow memory: a product may have {min(pairs, monomials)} terms.")


class Case:
    """Parameters that are independent, so that only the zero polynomial vanishes."""

    is_recorded = True

    def __init__(self, k: int) -> None:
        self.k = k
        self.zero: list[fmpq_mpoly] = []
        self.nonzero: list[fmpq_mpoly] = []

    def vanishes(self, p: fmpq_mpoly) -> bool:
        """The test, of which nothing is recorded."""
        return bool(p.is_zero())

    def is_zero(self, p: fmpq_mpoly) -> bool:
        """The test. If it says yes, the result rests on that."""
        if p.is_constant() or not self.vanishes(p):
            return bool(p.is_zero())
        self.zero.append(p)
        return True

    def divides_by(self, p: fmpq_mpoly) -> None:
        """The result rests on this polynomial's not vanishing."""
        if not p.is_constant():
            self.nonzero.append(p)

    def has_simple_roots(self, f: fmpq_mpoly) -> bool:
        """For a polynomial in one unknown whose leading coefficient does not vanish."""
        return bool(f.gcd(f.derivative(self.k)).degrees()[self.k] == 0)

    def primitive(self, row: Row, key: Callable[[int], Any]) -> tuple[Row, fmpq_mpoly]:
        """A row as a short one, and the factor that was taken out. `key` is greatest at the entry to make plainest."""
        check_size(entries := sorted(row.values(), key=len))
        if not entries:
            return row, ring(self.k).constant(1)
        content = entries[0]
        for p in entries[1:]:
            if content.is_constant():
                break
            with suppress(DomainError):
                p / content
                continue
            content = content.gcd(p)
        content *= row[max(row, key=key)].leading_coefficient() / content.leading_coefficient()
        return {m: c / content for m, c in row.items()}, content


class Related(Case):
    """Parameters with relations, which a test knows."""

    def __init__(self, k: int, test: Callable[[fmpq_mpoly], bool]) -> None:
        super().__init__(k)
        self._test = test

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return bool(p.is_zero()) or self._test(p)

    def has_simple_roots(self, f: fmpq_mpoly) -> bool:
        return super().has_simple_roots(f) and not self.vanishes(discriminant(f))


class AtValues(Case):
    """Parameters that are the coordinates of a point."""

    def __init__(self, point: Point, is_recorded: bool = False) -> None:
        super().__init__(len(point))
        self.point, self.is_recorded = point, is_recorded

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return not self.point.sign(p)

    def has_simple_roots(self, f: fmpq_mpoly) -> bool:
        own = coefficients(f)
        return super().has_simple_roots(f) and len(cauchy.index(derivative(own), own, self.point)[1]) == 1


class NumberField(AtValues):
    """One parameter, which is an algebraic number. Rows are kept monic, and of a lower degree than its polynomial."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.minimal = fmpq_poly(point.coordinates[0].minimal_polynomial())

    def vanishes(self, p: fmpq_mpoly) -> bool:
        return bool((to_univariate(p, 0) % self.minimal).is_zero())

    def primitive(self, row: Row, key: Callable[[int], Any]) -> tuple[Row, fmpq_mpoly]:
        runtime.checkpoint()
        modulus = from_univariate(self.minimal, 0, 1)
        row = {m: rest for m, c in row.items() if (rest := c % modulus)}
        if not row:
            return row, modulus**0
        lead = row[max(row, key=key)]
        inverse = from_univariate(to_univariate(lead, 0).xgcd(self.minimal)[1], 0, 1)
        return {m: c * inverse % modulus for m, c in row.items()}, lead


def case_at(constants: Point) -> AtValues:
    """For constants as `real.fibres` takes them: one algebraic number, or any that are not all algebraic."""
    return NumberField(constants) if constants.is_algebraic else AtValues(constants)


def coefficients(f: fmpq_mpoly) -> list[fmpq_mpoly]:
    """Those of a polynomial in one unknown, from the constant one up."""
    return in_last_variable(f, f.degrees()[-1] + 1)


def discriminant(f: fmpq_mpoly) -> fmpq_mpoly:
    """That of a polynomial in one unknown. It is 1 below degree two."""
    k = f.context().nvars() - 1
    return f.discriminant(k).project_to_context(ring(k)) if f.degrees()[k] > 1 else ring(k).constant(1)


def holds_at(case: Case, point: Point) -> bool:
    """Whether what was found in a case holds at these values."""
    facts: Sequence[tuple[list[fmpq_mpoly], bool]] = ((case.nonzero, True), (case.zero, False))
    return all(bool(point.sign(p)) is outcome for polys, outcome in facts for p in polys)
