"""All roots of a polynomial lie in a region, as an atom; and the formula of a whole request.

Roots move continuously while the leading coefficient is not zero. So they can leave the region only across its edge: at
a real point of it, or as a pair, where the even and odd parts of the unfolded polynomial share a root.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import evaluate
from exactpole.algebra.basics.coefficient_lists import at, derivative
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.rootcount import by_routh
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.model.regions import Disc, RealInterval, Region
from exactpole.real.cells.cut_polynomials import Coefficients, Cut, common_factor, cuts_of, trimmed, value_at
from exactpole.real.cells.logic import NONZERO, POSITIVE, ZERO, Atom, Change, Formula, all_of, signed
from exactpole.real.cells.sample_points import Sample


def roots_inside(region: Region, coefficients: Sequence[fmpq_mpoly]) -> Formula:
    """The last coefficient is not zero, and all roots lie in the region."""
    if len(coefficients) == 1 or coefficients[-1].is_zero():
        return signed(coefficients[-1], NONZERO)
    if isinstance(region, Disc) and not region.radius:
        region = RealInterval(region.centre, region.centre)
    if region.strict and not all(region.unfolded(coefficients)):
        return False
    atoms = [RootsInside(part, tuple(coefficients)) for part in region.parts]
    n = coefficients[0].context().nvars()
    return all_of(atom if atom.level else bool(atom.decide(Sample(n))) for atom in atoms)


def allowed(
    equations: Sequence[fmpq_mpoly], nonzero: Sequence[fmpq_mpoly], region: Region | None, quotient: Coefficients
) -> Formula:
    """The poles are placed, the loop is defined, and the other poles lie in the region."""
    conditions = [*(signed(p, ZERO) for p in equations), *(signed(p, NONZERO) for p in nonzero)]
    return all_of([*conditions, region is None or roots_inside(region, quotient)])


@dataclass(frozen=True, eq=False)
class RootsInside(Atom):
    """For a region with one kind of edge. `roots_inside` makes it."""

    region: Region
    coefficients: tuple[fmpq_mpoly, ...]

    @property
    def is_open(self) -> bool:
        return self.region.strict

    @property
    def is_closed(self) -> bool:
        return not self.region.strict and self.coefficients[-1].is_constant()

    @property
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        return self.coefficients

    @cached_property
    def _unfolded(self) -> list[fmpq_mpoly]:
        return self.region.unfolded(self.coefficients)

    @cached_property
    def _crossings(self) -> list[fmpq_mpoly]:
        """Where none of these vanishes, no root is on the edge. On the real line: at an end, or double."""
        q, a = self.coefficients, self._unfolded
        if isinstance(self.region, RealInterval):
            return [q[-1], *(value_at(q, end) for end in self.region.corners), _resultant(q, derivative(q))]
        return [q[-1], a[0], a[-1], _resultant(a[::2], a[1::2])]

    @cached_property
    def cuts(self) -> frozenset[Cut]:
        return cuts_of(self._crossings[:-1]) | self._pair_cuts

    @cached_property
    def _pair_cuts(self) -> frozenset[Cut]:
        return cuts_of(self._crossings[-1:])

    def further_cuts(self, point: Sample) -> frozenset[Cut]:
        """Roots can stay on the edge of a closed region. They do so for as long as some degrees stay what they are."""
        if self.region.strict or not point.sign(self.coefficients[-1]):
            return frozenset()
        if all(self._crossings) and all(map(point.sign_of, self.cuts)):
            return frozenset()
        asked = []

        def vanishes(p: fmpq_mpoly) -> bool:
            asked.append(p)
            return not point.sign(p)

        on_edge: Coefficients = self.coefficients
        if not isinstance(self.region, RealInterval):
            a = trimmed(trimmed(self._unfolded, vanishes)[::-1], vanishes)[::-1]
            on_edge = common_factor(a[::2], trimmed(a[1::2], vanishes), vanishes, point.chains)
        common_factor(on_edge, derivative(on_edge), vanishes, point.chains)
        return cuts_of(asked)

    def decide(self, point: Sample) -> bool | None:
        if point.level < self.level:
            return None
        if "cuts" in vars(self) and self.region.strict and any(point.signs.get(cut) == 0 for cut in self.cuts):
            return False
        if (found := self._by_balls(point)) is not None:
            return found
        coefficients = [*map(point.fixed, self.coefficients)]
        return bool(point.sign(coefficients[-1])) and self.region.holds(coefficients, point.plain)

    def _by_balls(self, point: Sample) -> bool | None:
        """On a cut the count meets a tie. Balls may show a root outside all the same, or just one pair on the edge."""
        if isinstance(self.region, RealInterval) or not point.sign(self.coefficients[-1]):
            return None
        a = self._unfolded
        if not self.region.strict:
            a = trimmed(trimmed(a, lambda c: not point.sign(c))[::-1], lambda c: not point.sign(c))

        def has_pair() -> bool:
            is_known = "_pair_cuts" in vars(self) and not self.region.strict and len(a) == len(self._unfolded)
            return is_known and not all(map(point.sign_of, self._pair_cuts))

        with runtime.precision(bits := 64 + 16 * len(a)):
            balls = point.balls(bits)
            row = [evaluate(c, balls) for c in a]
            return found if (found := by_routh(row, has_pair)) is not None else by_routh(row[::-1], has_pair)

    def changed(self, change: Change) -> Formula:
        return roots_inside(self.region, change(self.coefficients))

    def in_signs(self) -> Formula | None:
        """Liénard and Chipart: positive coefficients, and every other one of Hurwitz's determinants."""
        if not self.region.strict:
            return None
        roots = RootsIn(self.region, self.coefficients)
        minors = map(roots.hurwitz_determinant, range(len(self.coefficients) - 2, 1, -2))
        return all_of(signed(p, POSITIVE) for p in [*roots.hurwitz_coefficients(), *minors])


def _resultant(f: Coefficients, g: Coefficients) -> fmpq_mpoly:
    """It vanishes wherever the two have a common root. It is zero if one of them is."""
    n = f[0].context().nvars()
    left, right = (at(p, ring(n + 1).gen(n)) for p in (f, g))
    return (long_steps.resultant(left, right, n) if left and right else left * 0).project_to_context(ring(n))
