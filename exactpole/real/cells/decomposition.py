"""Lifting: from a sample of each cell in some variables to a sample of each cell in one more.

Nothing is lifted ahead of need. Over each cell the formula loses the atoms that are decided there, and the next stack
is cut only by the projection of what is left. The variables are taken in their own order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import TypeVar

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.errors import Undecided
from exactpole.real.cells import branches, logic
from exactpole.real.cells.branches import Root
from exactpole.real.cells.cut_polynomials import Cut, coefficients_in, in_order
from exactpole.real.cells.cylinders import Stack
from exactpole.real.cells.logic import Atom, Formula, Sign
from exactpole.real.cells.projection import Projection
from exactpole.real.cells.sample_points import Sample

T = TypeVar("T")

# Cells that are kept, not just visited. Each takes up to a kilobyte.
MOST_CELLS = 500_000
_NEAR_BITS, _MOST_WITNESSES = 24, 20


class _CutsAdded(Exception):
    """An atom needed further cuts, so the cells found so far are too coarse."""


@dataclass
class Cell:
    """A cell, known by one of its points and its dimension."""

    point: Sample
    dimension: int = 0


@dataclass
class Fibre:
    """The stack over a cell. Each section comes with the indices of the `cuts` that vanish on it.

    A cut that vanishes on the whole fibre may be there as its Lazard residue. If `sections_only`, the cuts are those
    of an equation, so the formula is false in every sector.
    """

    base: Cell
    cuts: list[Cut]
    sections: list[tuple[Root, list[int]]]
    sections_only: bool = False
    _cells: dict[int, Cell] = field(default_factory=dict)

    def __len__(self) -> int:
        return 2 * len(self.sections) + 1

    def __getitem__(self, k: int) -> Cell:
        """Cell number k from below. The odd ones are the sections."""
        if k not in self._cells:
            runtime.spend(1000)
            point, sections = self.base.point, self.sections
            if k % 2:
                root, owners = sections[k // 2]
                self._cells[k] = Cell(point.extended(root), self.base.dimension)
                self._cells[k].point.signs.update((self.cuts[i], 0) for i in owners)
            else:
                below, above = (sections[i][0] if 0 <= i < len(sections) else None for i in (k // 2 - 1, k // 2))
                self._cells[k] = Cell(point.extended(branches.between(below, above)), self.base.dimension + 1)
        return self._cells[k]


class Decomposition:
    """The cells of a formula in `n` variables. If the first are `constants`, just those over their values."""

    def __init__(self, formula: Formula, n: int, constants: Sample | None = None) -> None:
        self.origin = Cell(Sample(n) if constants is None else constants.widened(n))
        self.formula, self.n = logic.at_constants(formula, self.origin.point), n
        self.projection = Projection()
        self._further: dict[Atom, frozenset[Cut]] = {}
        self._kept = 0

    def settled(self, work: Callable[[], T]) -> T:
        """Do some lifting, again if an atom turns out to need further cuts. Each has finitely many to add."""
        while True:
            self._kept = 0
            try:
                return work()
            except _CutsAdded:
                continue

    def keep(self, cells: int) -> None:
        self._kept += cells
        if self._kept > MOST_CELLS:
            raise Undecided(f"The decomposition outgrows memory: it has more than {MOST_CELLS} cells.")

    def cuts(self, formula: Formula) -> frozenset[Cut]:
        return frozenset().union(*(self._further.get(atom, atom.cuts) for atom in logic.atoms(formula)))

    def narrowed(self, formula: Formula, cell: Cell) -> Formula:
        """What the formula comes to on the whole cylinder over a cell."""

        def decide(atom: Atom) -> bool | None:
            outcome = atom.decide(cell.point)
            if outcome is not None and cell.dimension:
                known = self._further.get(atom, atom.cuts)
                if not (further := atom.further_cuts(cell.point)) <= known:
                    self._further[atom] = known | further
                    raise _CutsAdded
            return outcome

        return logic.narrowed(formula, decide)

    def fibre(self, cell: Cell, cuts: frozenset[Cut], complete: bool = True) -> Fibre:
        """The stack over a cell, for these cuts and their projections."""
        # Constants are a point, over which no cell is open.
        point, complete = cell.point, complete or bool(self.origin.point.level)
        own = list(self.projection.at(cuts, point.level + 1, complete))
        groups = [_roots(point, cut) for cut in own]
        # At the top only signs matter, and a cut that vanishes on the whole fibre has one sign.
        if any(cut.level > point.level + 1 for cut in cuts):
            for k, group in enumerate(groups):
                if group is None:
                    own[k] = _residue(point, own[k])
                    groups[k] = _roots(point, own[k])
        return Fibre(cell, own, point.merged(group or () for group in groups))

    def _fibre_for(self, cell: Cell, formula: Formula, complete: bool) -> Fibre:
        """The stack that a formula needs. Where it demands an equation, the other cuts need not be solved."""
        point = cell.point
        for part in logic.parts_of(formula, True):
            if isinstance(part, Sign) and part.signs == logic.ZERO and part.level == point.level + 1:
                own = in_order(cut for cut in part.cuts if cut.level == part.level)
                groups = [_roots(point, cut) for cut in own]
                if None not in groups and all(point.sign_of(cut) for cut in part.cuts.difference(own)):
                    return Fibre(cell, own, point.merged(group or () for group in groups), sections_only=True)
        return self.fibre(cell, self.cuts(formula), complete)

    def true_cells(self, cell: Cell, formula: Formula, complete: bool) -> Iterator[Cell]:
        """Cells over this one on whose cylinders a formula, already narrowed to it, is true.

        Each connected component of its set in the cylinder holds one. An open set is looked for in sectors alone, and
        of a run of true cells in one stack only one is given: a sector, if there is one.
        """
        if isinstance(formula, bool):
            yield from [cell] * formula
            return
        fibre, true = self._fibre_for(cell, formula, complete), set()
        sectors = () if fibre.sections_only else range(0, len(fibre), 2)
        sections = () if logic.is_open(formula) else range(1, len(fibre), 2)
        for k in chain(sectors, sections):
            if k % 2 and (k - 1 in true or k + 1 in true):
                continue
            if (left := self.narrowed(formula, fibre[k])) is True:
                true.add(k)
                if k - 2 in true and not k % 2 and self.narrowed(formula, fibre[k - 1]) is True:
                    continue
            yield from self.true_cells(fibre[k], left, complete)

    def samples(self) -> list[Cell]:
        """A cell in each connected component of the set, at least."""

        def work() -> list[Cell]:
            found = []
            for cell in self.true_cells(self.origin, self.formula, not logic.is_open(self.formula)):
                self.keep(1)
                found.append(cell)
            return found

        with runtime.stage("lifting"):
            return self.settled(work)

    def projected(self, free: int) -> Stack | bool:
        """The set's projection on its first `free` variables."""
        complete = free > 1 or not logic.is_open(self.formula)
        with runtime.stage("lifting"):
            return self.settled(lambda: self._shadow(self.origin, self.formula, free, complete))

    def counted(self, free: int, count: int) -> Stack | bool:
        """The values of the first `free` variables over which the set has exactly so many points."""

        def over(cell: Cell, formula: Formula) -> Stack | bool:
            if isinstance(formula, bool):
                return not formula and not count
            if cell.point.level == free:
                found = list(self.true_cells(cell, formula, True))
                return len(found) == count and all(
                    (x.point.level, x.dimension) == (self.n, cell.dimension) for x in found
                )
            fibre = self._fibre_for(cell, formula, True)
            self.keep(len(fibre))
            left = (
                not (fibre.sections_only and k % 2 == 0) and self.narrowed(formula, fibre[k]) for k in range(len(fibre))
            )
            return _stack(fibre, [over(fibre[k], rest) for k, rest in enumerate(left)], free)

        with runtime.stage("lifting"):
            return self.settled(lambda: over(self.origin, self.formula))

    def _shadow(self, cell: Cell, formula: Formula, free: int, complete: bool) -> Stack | bool:
        if isinstance(formula, bool):
            return formula
        if cell.point.level == free:
            return next(self.true_cells(cell, formula, complete), None) is not None
        fibre = self._fibre_for(cell, formula, complete)
        self.keep(len(fibre))
        is_open = logic.is_open(formula)
        by_witness = is_open and cell.point.level + 1 == free < self.n
        found: list[Stack | bool] = [False] * len(fibre)
        witnesses: dict[int, Cell] = {}
        order = [*(() if fibre.sections_only else range(0, len(fibre), 2)), *range(1, len(fibre), 2)]
        for k in order if cell.point.level else _counted(order):
            # The projection of an open set is open, so it holds no section beside a false sector.
            if k % 2 and is_open and (found[k - 1] is False or found[k + 1] is False):
                continue
            left = self.narrowed(formula, fibre[k])
            if by_witness and not k % 2:
                if witness := next(self.true_cells(fibre[k], left, complete), None):
                    found[k], witnesses[k] = True, witness
            elif by_witness and self._has_witness(fibre, k, left, [witnesses[k - 1], witnesses[k + 1]], complete):
                found[k] = True
            else:
                found[k] = self._shadow(fibre[k], left, free, complete or bool(k % 2))
        return _stack(fibre, found, free)

    def _has_witness(self, fibre: Fibre, k: int, formula: Formula, beside: Sequence[Cell], complete: bool) -> bool:
        """True if a point over a section passes the exact test. Rational points close to it propose the candidates."""
        section = fibre[k].point
        if isinstance(formula, bool) or section.is_rational:
            return formula is True

        def near() -> Iterator[Cell]:
            root, gap = fibre.sections[k // 2][0], abs(_last(fibre[k + 1]) - _last(fibre[k - 1]))
            while root.interval[1] - root.interval[0] > gap / 2**_NEAR_BITS:
                root.halve()
            cell = Cell(fibre.base.point.extended(root.interval[1]))
            yield from self.true_cells(cell, self.narrowed(formula, cell), complete)

        for witness in islice(chain(beside, near()), _MOST_WITNESSES):
            point = section
            while point.level < self.n:
                known = witness.point.prefix(point.level + 1)
                point = point.extended(_last(Cell(known)) if known.level > point.level else fmpq(0))
            if logic.holds(formula, point):
                return True
        return False


def _last(sector: Cell) -> fmpq:
    assert isinstance(sector.point.root, fmpq)
    return sector.point.root


def _counted(items: Sequence[int]) -> Iterator[int]:
    with runtime.stage("cells", len(items)) as stage:
        for item in items:
            yield item
            stage.advance(1)


def _roots(point: Sample, cut: Cut) -> list[Root] | None:
    runtime.spend((200 + 20 * len(cut.p)) * (1 if point.is_rational else 20 * cut.degree))
    return point.roots(coefficients_in(point.fixed(cut.p), point.level))


def _residue(point: Sample, cut: Cut) -> Cut:
    """Lazard's evaluation: the first derivative, in lexicographic order, that does not vanish on the whole fibre."""
    p = cut.p
    for i in range(point.level):
        while _vanishes_over(point.prefix(i + 1), p):
            p = p.derivative(i)
    return Cut(p)


def _vanishes_over(point: Sample, p: fmpq_mpoly) -> bool:
    parts = [point.fixed(p)]
    for i in range(point.level, point.n):
        parts = [c for part in parts for c in coefficients_in(part, i)]
    return not any(map(point.sign, parts))


def _stack(fibre: Fibre, cells: Sequence[Stack | bool], n: int) -> Stack | bool:
    """The stack in `n` variables, without the cuts whose sections all lie within a run of one truth value."""
    needed: set[int] = set()
    edges = [owners for k, (_, owners) in enumerate(fibre.sections) if len(set(cells[2 * k : 2 * k + 3])) > 1]
    for owners in sorted(edges, key=len):
        if needed.isdisjoint(owners):
            needed.add(owners[0])
    kept = [cells[0]]
    for k, (_, owners) in enumerate(fibre.sections):
        if not needed.isdisjoint(owners):
            kept += cells[2 * k + 1 : 2 * k + 3]
    if len(kept) == 1 and isinstance(kept[0], bool):
        return kept[0]
    return Stack(tuple(fibre.cuts[i].p.project_to_context(ring(n)) for i in sorted(needed)), tuple(kept))
