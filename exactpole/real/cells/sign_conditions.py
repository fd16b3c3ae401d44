"""Any formula as a short one in the signs of polynomials.

Each cell is a row of signs. If no true row equals a false one, conjunctions that cover the true rows and miss the
false ones describe the set. Where two rows agree, derivatives are added to the cuts: by Thom's lemma they tell the
cells of a stack apart in the end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.real.cells import logic
from exactpole.real.cells.cut_polynomials import Cut, cuts_of, in_order, variables_of
from exactpole.real.cells.cylinders import Cylinders
from exactpole.real.cells.decomposition import Cell, Decomposition, Fibre
from exactpole.real.cells.logic import Atom, Formula, Not, Sign, all_of, any_of, negation, signed
from exactpole.real.cells.quantifiers import NO_CONSTANTS, ordered
from exactpole.real.cells.sample_points import Sample

# A formula is small up to this many cuts, and up to this sum of their degrees for each number of variables.
_FEW_CUTS = 12
_SMALL_DEGREES = {1: 200, 2: 20, 3: 8, 4: 4}
_MOST_SEEDS = 200

Literal = tuple[Cut, tuple[int, ...]]


def in_signs(formula: Formula, n: int, constants: Sample = NO_CONSTANTS) -> Formula:
    """The same set by `Sign`s alone. A small formula is shortened as a whole, and a large one only atom by atom."""
    origin, direct = constants.widened(n), direct_signs(formula)
    if isinstance(direct := direct and logic.at_constants(direct, origin), bool):
        return direct
    if is_small(formula if direct is None else direct):
        short = _described(formula if direct is None else direct, n, constants)
        return short if direct is None or _length(short) < _length(direct) else direct

    def convert(atom: Atom) -> Formula:
        own = atom.in_signs()
        return _described(atom, n, constants) if own is None else logic.at_constants(own, origin)

    return logic.replaced(formula, convert) if direct is None else direct


def direct_signs(formula: Formula, most: float = math.inf) -> Formula | None:
    """The same set by `Sign`s alone, if that takes no decomposition, and its atoms have at most so many terms."""
    if sum(len(p) for atom in logic.atoms(formula) for p in atom.polynomials) > most:
        return None
    own = {atom: atom.in_signs() for atom in logic.atoms(formula)}
    return None if None in own.values() else logic.replaced(formula, lambda atom: own[atom] or False)


def is_small(formula: Formula) -> bool:
    if not (most := _SMALL_DEGREES.get(len(logic.variables(formula)))):
        return isinstance(formula, bool)
    if any(sum(map(len, atom.polynomials)) > 100 for atom in logic.atoms(formula)):
        return False
    cuts = {cut for atom in logic.atoms(formula) for cut in atom.cuts}
    return len(cuts) <= _FEW_CUTS and sum(cut.size[0] for cut in cuts if len(variables_of(cut.p)) > 1) <= most


def _length(formula: Formula) -> int:
    return sum(2 + len(atom.polynomial) for atom in logic.atoms(formula) if isinstance(atom, Sign))


@dataclass
class _Row:
    """A cell with its truth value, the signs that are known to hold on all of it, and the way to it."""

    truth: bool
    signs: dict[Cut, int]
    path: tuple[tuple[Fibre, int], ...]


def _described(formula: Formula, n: int, constants: Sample) -> Formula:
    k = constants.level
    order = ordered(formula, range(k, n))
    for atom in logic.atoms(formula):
        cells = atom.atom if isinstance(atom, Not) else atom
        if isinstance(cells, Cylinders):
            # In its own order its cuts need no new projection.
            own = list(dict.fromkeys(i for p in cells.polynomials for i in variables_of(p) if i >= k))
            order = own if len(own) == len(order) else order
    order = [*range(k), *order]
    decomposition = Decomposition(logic.renumbered(formula, order, n), len(order), constants)
    added: frozenset[Cut] = frozenset()
    with runtime.stage("writing the formula"):
        while True:
            rows = decomposition.settled(lambda added=added: _table(decomposition, added))  # type: ignore[misc]
            table = _Table(rows)
            if not (clashes := table.clashes()):
                break
            known = {cut for row in rows for cut in row.signs}
            more = frozenset().union(*(_separating(one, other, known) for one, other in clashes))
            assert not more <= added
            added |= more
        short = min(table.cover(True), negation(table.cover(False)), key=_length)
    return logic.substituted(short, [ring(n).gen(i) for i in order], n)


def _table(decomposition: Decomposition, added: frozenset[Cut]) -> list[_Row]:
    """Every cell. With few cuts, decided cells are lifted too: knowing all their signs gives a shorter formula."""
    cuts = decomposition.cuts(decomposition.formula) | added
    levels = range(decomposition.origin.point.level + 1, decomposition.n + 1)
    thorough = sum(len(decomposition.projection.at(cuts, level, True)) for level in levels) <= 2 * _FEW_CUTS

    def rows(cell: Cell, formula: Formula, above: _Row) -> Iterator[_Row]:
        if isinstance(formula, bool) and (cell.point.level == decomposition.n or not thorough):
            yield _Row(formula, above.signs, above.path)
            return
        fibre = decomposition.fibre(cell, cuts)
        decomposition.keep(len(fibre))
        own = decomposition.projection.at(cuts, cell.point.level + 1, True)
        for k in range(len(fibre)):
            point = fibre[k].point
            if k % 2:  # a cut that has no root here has the sign that it has just below
                point.signs = {cut: fibre[k - 1].point.signs[cut] for cut in own} | point.signs
            row = _Row(False, above.signs | {cut: point.sign_of(cut) for cut in own}, (*above.path, (fibre, k)))
            yield from rows(fibre[k], decomposition.narrowed(formula, fibre[k]), row)

    return list(rows(decomposition.origin, decomposition.formula, _Row(False, {}, ())))


def _separating(one: _Row, other: _Row, known: set[Cut]) -> frozenset[Cut]:
    """New cuts towards telling two cells apart: a residue or a derivative of a cut that has a section between them."""
    fibre, j, k = next((f, j, k) for (f, j), (_, k) in zip(one.path, other.path, strict=False) if j != k)
    between = fibre.sections[min(j, k) // 2 : (max(j, k) + 1) // 2]
    cuts = sorted(in_order({fibre.cuts[i] for _, owners in between for i in owners}), key=lambda cut: cut.degree)
    options = (cuts_of([p]) - known for cut in cuts for p in (cut.p, cut.p.derivative(cut.level - 1)))
    return next(filter(None, options))


class _Table:
    """The rows as bit masks. A literal `may` hold in some rows, and `must` hold in those where its sign is known."""

    def __init__(self, rows: Sequence[_Row]) -> None:
        distinct = {(row.truth, *row.signs.items()): row for row in rows}
        self.rows = sorted(distinct.values(), key=lambda row: sum(k % 2 for _, k in row.path))
        self.everything = (1 << len(self.rows)) - 1
        self.true = sum(row.truth << k for k, row in enumerate(self.rows))
        self.cuts = in_order({cut for row in self.rows for cut in row.signs})
        self.must: dict[Literal, int] = {}
        self.may: dict[Literal, int] = {}
        for cut in self.cuts:
            runtime.checkpoint()
            masks = dict.fromkeys((-1, 0, 1, None), 0)
            for k, row in enumerate(self.rows):
                masks[row.signs.get(cut)] |= 1 << k
            for signs in (*_WEAKER[1], *_WEAKER[0], logic.NEGATIVE):
                self.must[cut, signs] = reduce(or_, (masks[sign] for sign in signs))
                self.may[cut, signs] = self.must[cut, signs] | masks[None]

    def _all(self, masks: dict[Literal, int], literals: Sequence[Literal]) -> int:
        return reduce(and_, (masks[literal] for literal in literals), self.everything)

    def clashes(self) -> list[tuple[_Row, _Row]]:
        """Pairs of a true and a false row that no sign tells apart."""
        found = []
        for row in self.rows:
            if row.truth and (same := self._all(self.may, [(c, (s,)) for c, s in row.signs.items()]) & ~self.true):
                found.append((row, self.rows[same.bit_length() - 1]))
        return found

    def cover(self, truth: bool) -> Formula:
        """A disjunction of conjunctions that holds in just the rows of this truth value."""
        wanted = self.true if truth else self.everything & ~self.true
        terms: dict[tuple[Literal, ...], int] = {}
        covered = 0
        for k, row in enumerate(self.rows):
            if row.truth == truth and (k < _MOST_SEEDS or not covered >> k & 1):
                for aim in {wanted, wanted & ~covered or wanted}:
                    term = self._term(row, aim, self.everything & ~wanted)
                    terms[term] = self._all(self.must, term)
                    covered |= terms[term]
        chosen, left = [], wanted
        while left:
            chosen.append(
                max(
                    terms,
                    key=lambda term: (
                        (terms[term] & left).bit_count() * 720 // (len(term) + 1) + bool(terms[term] & left)
                    ),
                )
            )
            left &= ~terms[chosen[-1]]
        for term in chosen[::-1]:
            if reduce(or_, (terms[other] for other in chosen if other != term), 0) == wanted:
                chosen.remove(term)
        return _factored(chosen)

    def _term(self, row: _Row, aim: int, barred: int) -> tuple[Literal, ...]:
        """A conjunction that holds in a row and in no barred one. It is built greedily to hold in much of `aim`."""
        runtime.checkpoint()
        options = [(cut, signs) for cut in self.cuts if cut in row.signs for signs in _WEAKER[row.signs[cut]]]
        term, left = [], barred
        while left:
            term.append(
                max(
                    options,
                    key=lambda x: (left & ~self.may[x]).bit_count() * (1 + (aim & self.must[x]).bit_count()) ** 2,
                )
            )
            left, aim = left & self.may[term[-1]], aim & self.must[term[-1]]
        for literal in sorted(term, key=lambda x: x[0].size, reverse=True):
            if not self._all(self.may, [x for x in term if x != literal]) & barred:
                term.remove(literal)
        return tuple(sorted(term, key=lambda x: (x[0].size, x[1])))


# The relations that a sign meets, the strongest first.
_WEAKER = {
    1: (logic.POSITIVE, logic.NONNEGATIVE, logic.NONZERO),
    0: (logic.ZERO, logic.NONNEGATIVE, logic.NONPOSITIVE),
    -1: (logic.NEGATIVE, logic.NONPOSITIVE, logic.NONZERO),
}


def _factored(terms: Sequence[Sequence[Literal]]) -> Formula:
    """The disjunction, with the literal that most terms share taken out of them, and so on."""
    literals = [literal for term in terms for literal in term]
    if not terms or not all(terms):
        return bool(terms)
    best = max(literals, key=literals.count)
    having = [[x for x in term if x != best] for term in terms if best in term]
    rest = [term for term in terms if best not in term]
    return any_of([all_of([signed(best[0].p, best[1]), _factored(having)]), _factored(rest)])
