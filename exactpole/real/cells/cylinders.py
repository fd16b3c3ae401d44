"""A union of cylindrical cells, as an atom. This is the form in which a projection is kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import constant_term, from_univariate, ring, substitute
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.reals import Real
from exactpole.real.cells import branches
from exactpole.real.cells.cut_polynomials import Cut, coefficients_in, cuts_of, level_of, variables_of
from exactpole.real.cells.logic import ZERO, Atom, Change, Formula, signed
from exactpole.real.cells.sample_points import Sample


@dataclass(frozen=True, eq=False)
class Stack:
    """The cells over one cell, from below: a sector, a section, a sector and so on, each true, false or cut further.

    The sections are the distinct real roots of `polynomials` in the next variable. Over the whole cell below they are
    continuous and equally many, and each polynomial vanishes on all of a section or nowhere on it.
    """

    polynomials: tuple[fmpq_mpoly, ...]
    cells: tuple[Stack | bool, ...]

    def walk(self, depth: int = 0) -> Iterator[tuple[Stack, int]]:
        yield self, depth
        for cell in self.cells:
            if isinstance(cell, Stack):
                yield from cell.walk(depth + 1)


@dataclass(frozen=True, eq=False)
class Cylinders(Atom):
    """The point `images` / `denominator` lies in a true cell of `stack`. `open` says that their union is open."""

    stack: Stack
    images: tuple[fmpq_mpoly, ...]
    denominator: fmpq_mpoly
    open: bool = False

    @property
    def is_open(self) -> bool:
        return self.open or self._ends_follow(False)

    @property
    def is_closed(self) -> bool:
        return self.denominator.is_constant() and self._ends_follow(True)

    def _ends_follow(self, value: bool) -> bool:
        """On a line: whether each section beside a sector of this value has it too."""
        cells = self.stack.cells
        return len(self.images) == 1 and all(
            cells[k] is value for k in range(1, len(cells), 2) if value in (cells[k - 1], cells[k + 1])
        )

    @property
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        return [self.denominator, *self.images]

    def _pulled(self, ps: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The polynomials at the image, times one power of the denominator."""
        n, k = self.denominator.context().nvars(), len(self.images)
        if self.denominator.is_one():
            return [substitute(p, self.images, n) for p in ps]
        degree = max(p.total_degree() for p in ps)
        forms = (ring(k + 1).from_dict({(*m, degree - sum(m)): c for m, c in p.terms()}) for p in ps)
        return [substitute(form, [*self.images, self.denominator], n) for form in forms]

    @cached_property
    def cuts(self) -> frozenset[Cut]:
        own = {str(p): p for stack, _ in self.stack.walk() for p in stack.polynomials}
        return cuts_of([self.denominator, *(self._pulled([p])[0] for p in own.values())])

    @cached_property
    def _lists(self) -> dict[Stack, list[list[fmpq_mpoly]]]:
        return {}

    def decide(self, point: Sample) -> bool | None:
        if point.level < level_of(self.denominator):
            return None
        if not point.sign(self.denominator):
            return False
        cell: Stack | bool = self.stack
        for depth, image in enumerate(self.images):
            if isinstance(cell, bool):
                break
            if point.level < level_of(image):
                return None
            if cell not in self._lists:
                self._lists[cell] = [self._pulled(coefficients_in(p, depth)) for p in cell.polynomials]
            roots = point.all_roots([[point.fixed(c) for c in p] for p in self._lists[cell]])
            assert 2 * len(roots) + 1 == len(cell.cells)
            cell = cell.cells[point.place(self._value(image, point), roots) if roots else 0]
        assert isinstance(cell, bool)
        return cell

    def _value(self, image: fmpq_mpoly, point: Sample) -> branches.Root:
        if self.denominator.is_one() and len(own := variables_of(image)) == 1 and image == ring(point.n).gen(own[0]):
            return point.coordinate(own[0])
        return point.all_roots([[-point.fixed(image), point.fixed(self.denominator)]])[0]

    def changed(self, change: Change) -> Formula:
        denominator, *images = change(self.polynomials)
        if denominator.is_zero():
            return False
        if denominator.is_constant():
            denominator, images = denominator**0, [p / constant_term(denominator) for p in images]
        atom = replace(self, images=tuple(images), denominator=denominator)
        return atom if atom.level else bool(atom.decide(Sample(denominator.context().nvars())))


def equal_to(value: Real, i: int, n: int) -> Formula:
    """Variable `i` of `n` is this number."""
    f, x = fmpq_poly(value.minimal_polynomial()), ring(n).gen(i)
    count, index = len(reals.real_roots(f)), reals.root_index(value)
    if count == 1:
        return signed(from_univariate(f, i, n), ZERO)
    cells = tuple(k == 2 * index + 1 for k in range(2 * count + 1))
    return Cylinders(Stack((from_univariate(f, 0, 1),), cells), (x,), x**0)
