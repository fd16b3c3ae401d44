"""A set as a union of pieces, in each of which the equations that are linear in some variable are solved."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import constant_term, echelon
from exactpole.real.cells import logic
from exactpole.real.cells.cut_polynomials import Cut, coefficients_in, in_order, variables_of
from exactpole.real.cells.logic import NONZERO, ZERO, Formula, Sign, all_of, signed
from exactpole.real.cells.sample_points import Sample


@dataclass(frozen=True)
class Solved:
    """Variable `i` is above / below."""

    i: int
    above: fmpq_mpoly
    below: fmpq_mpoly

    @property
    def condition(self) -> Formula:
        x = self.below.context().gen(self.i)
        return all_of([signed(self.below * x - self.above, ZERO), signed(self.below, NONZERO)])

    def __call__(self, ps: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """The polynomials with the quotient put in, times one even power of its denominator."""
        lists = [coefficients_in(p, self.i) for p in ps]
        degree = max(1, *map(len, lists)) - 1
        degree += degree % 2
        zero = self.below * 0
        return [sum((c * self.above**k * self.below ** (degree - k) for k, c in enumerate(p)), zero) for p in lists]


@dataclass(frozen=True)
class Piece:
    """The points that meet `formula` and whose other coordinates are `solved`, each in terms of those solved later."""

    formula: Formula
    solved: tuple[Solved, ...] = ()


def equations_of(formula: Formula) -> list[Sign]:
    """The equations that the formula demands outright."""
    return [part for part in logic.parts_of(formula, True) if isinstance(part, Sign) and part.signs == ZERO]


def linear_pieces(formula: Formula, bound: Collection[int], origin: Sample) -> Iterator[Piece]:
    """Pieces whose union is the set. A variable that is not `bound` is only solved in terms of others that are not.

    The coordinates that the `origin` has are constants, and are never solved for.
    """
    pending = [Piece(formula)]
    while pending:
        runtime.checkpoint()
        piece = pending.pop()
        piece = Piece(logic.at_constants(piece.formula, origin), piece.solved)
        if piece.formula is not False:
            if (parts := _split(piece, bound, origin.level)) is None:
                yield piece
            else:
                pending += reversed(parts)


def _split(piece: Piece, bound: Collection[int], first: int) -> list[Piece] | None:
    formula, solved = piece.formula, piece.solved
    if len(cases := logic.parts_of(formula, False)) > 1:
        return [Piece(case, solved) for case in cases]
    parts, equations = logic.parts_of(formula, True), equations_of(formula)
    if not equations:
        return None

    def instead(equation: Sign, *conditions: Formula) -> Piece:
        return Piece(all_of([*conditions, *(part for part in parts if part is not equation)]), solved)

    def put_in(step: Solved) -> Piece:
        rest = logic.replaced(formula, lambda atom: atom.changed(step))
        return Piece(all_of([signed(step.below, NONZERO), rest]), (*solved, step))

    combinations = echelon([equation.polynomial for equation in equations])
    if combinations[-1].is_constant():
        return []
    for p in [*(p for p in combinations if p.total_degree() == 1), *(x.polynomial for x in equations)]:
        if step := next((x for x in _solutions(p, bound, first) if x.below.is_constant()), None):
            return [put_in(Solved(step.i, step.above / constant_term(step.below), step.below**0))]
    nonzero = {cut for part in parts if isinstance(part, Sign) and part.is_open for cut in part.cuts}
    for equation in equations:
        if equation.cuts != {Cut(equation.polynomial)} or equation.cuts <= nonzero:
            return [instead(equation, signed(cut.p, ZERO)) for cut in in_order(equation.cuts - nonzero)]
    options = [(step, x) for x in equations for step in _solutions(x.polynomial, bound, first) if step.i in bound]
    if not options:
        return None
    step, equation = min(options, key=lambda x: (x[1].polynomial.total_degree(), x[0].below.total_degree()))
    return [put_in(step), instead(equation, signed(step.below, ZERO), signed(step.above, ZERO))]


def _solutions(p: fmpq_mpoly, bound: Collection[int], first: int) -> Iterator[Solved]:
    own = [i for i in variables_of(p) if i >= first]
    for i in reversed([i for i in own if i in bound] or own):
        if p.degrees()[i] == 1:
            rest, slope = coefficients_in(p, i)
            yield Solved(i, -rest, slope)
