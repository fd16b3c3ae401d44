"""Formulas without quantifiers: True, False, atoms, and their conjunctions and disjunctions.

An atom need not be an inequality. It is any exact test that comes with cuts: polynomials such that the test has one
outcome on each connected set where each of them has one sign.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq_mpoly

from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import sign_of
from exactpole.algebra.basics.polys import constant_term, primitive, ring, substitute
from exactpole.real.cells.cut_polynomials import Cut, level_of, variables_of
from exactpole.real.cells.sample_points import Sample

# A change of variables. It may also multiply all that it is given in one call by one positive function.
Change = Callable[[Sequence[fmpq_mpoly]], list[fmpq_mpoly]]

POSITIVE, NEGATIVE, ZERO, NONZERO, NONNEGATIVE, NONPOSITIVE = (1,), (-1,), (0,), (-1, 1), (0, 1), (-1, 0)


class Atom(ABC):
    """A condition on points. `is_open` and `is_closed` are true only if its set is."""

    @property
    def is_open(self) -> bool:
        return False

    @property
    def is_closed(self) -> bool:
        return False

    @property
    @abstractmethod
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        """The polynomials through which it depends on the variables."""

    @property
    @abstractmethod
    def cuts(self) -> frozenset[Cut]:
        """Irreducible polynomials whose signs fix the outcome on a connected set, with those of `further_cuts`."""

    def further_cuts(self, point: Sample) -> frozenset[Cut]:
        """What else must keep its sign on a connected set through this point. An open atom needs nothing."""
        return frozenset()

    @abstractmethod
    def decide(self, point: Sample) -> bool | None:
        """The exact test; None if it needs coordinates that are not chosen yet."""

    @abstractmethod
    def changed(self, change: Change) -> Formula:
        """The condition in other variables."""

    def in_signs(self) -> Formula | None:
        """The same set by `Sign`s alone, if that takes no decomposition."""
        return None

    @cached_property
    def level(self) -> int:
        return max(map(level_of, self.polynomials))


@dataclass(frozen=True, eq=False)
class Sign(Atom):
    """The polynomial has one of these signs. `signed` makes it."""

    polynomial: fmpq_mpoly
    signs: tuple[int, ...]

    @property
    def is_open(self) -> bool:
        return 0 not in self.signs

    @property
    def is_closed(self) -> bool:
        return 0 in self.signs

    @property
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        return [self.polynomial]

    @cached_property
    def text(self) -> str:
        return str(self.polynomial)

    @cached_property
    def powers(self) -> list[tuple[Cut, int]]:
        """The factors. They and the polynomial lead with positive coefficients, so their product has its sign."""
        if self.polynomial.total_degree() == 1:
            return [(Cut(self.polynomial), 1)]
        return [(Cut(primitive(f)), int(power)) for f, power in long_steps.factored(self.polynomial)]

    @cached_property
    def cuts(self) -> frozenset[Cut]:
        return frozenset(cut for cut, _ in self.powers)

    def decide(self, point: Sample) -> bool | None:
        if point.level < self.level:
            return None
        if "powers" not in vars(self):  # a single test is not worth a factorisation
            return point.sign(self.polynomial) in self.signs
        sign = 1
        for cut, power in self.powers:
            sign *= point.sign_of(cut) ** power
        return sign in self.signs

    def changed(self, change: Change) -> Formula:
        return signed(change([self.polynomial])[0], self.signs)

    def in_signs(self) -> Formula:
        return self


@dataclass(frozen=True, eq=False)
class Not(Atom):
    """The complement of an atom. `negation` makes it."""

    atom: Atom

    @property
    def is_open(self) -> bool:
        return self.atom.is_closed

    @property
    def is_closed(self) -> bool:
        return self.atom.is_open

    @property
    def polynomials(self) -> Sequence[fmpq_mpoly]:
        return self.atom.polynomials

    @property
    def cuts(self) -> frozenset[Cut]:
        return self.atom.cuts

    def further_cuts(self, point: Sample) -> frozenset[Cut]:
        return self.atom.further_cuts(point)

    def decide(self, point: Sample) -> bool | None:
        return None if (outcome := self.atom.decide(point)) is None else not outcome

    def changed(self, change: Change) -> Formula:
        return negation(self.atom.changed(change))

    def in_signs(self) -> Formula | None:
        return None if (formula := self.atom.in_signs()) is None else negation(formula)


@dataclass(frozen=True, eq=False)
class Junction:
    """All of two or more parts hold, if `every`; else one of them does. `all_of` and `any_of` make it."""

    every: bool
    parts: tuple[Formula, ...]


Formula = bool | Atom | Junction


def signed(p: fmpq_mpoly, signs: Iterable[int]) -> Formula:
    """The condition that `p` has one of these signs."""
    signs = set(signs)
    if p.is_constant():
        return sign_of(constant_term(p)) in signs
    if len(signs) in (0, 3):
        return bool(signs)
    return Sign(primitive(p), tuple(sorted(sign * sign_of(p.leading_coefficient()) for sign in signs)))


def joined(every: bool, formulas: Iterable[Formula]) -> Formula:
    """A conjunction or a disjunction. It reads no further than a part that settles it, and merges signs."""
    parts: dict[object, Formula] = {}
    for formula in formulas:
        for part in parts_of(formula, every):
            key = part.text if isinstance(part, Sign) else part
            if isinstance(part, Sign) and isinstance(known := parts.get(key), Sign):
                ours, theirs = set(part.signs), set(known.signs)
                part = signed(part.polynomial, ours & theirs if every else ours | theirs)
            if part is (not every):
                return part
            if part is not every:
                parts[key] = part
    return Junction(every, tuple(parts.values())) if len(parts) > 1 else next(iter(parts.values()), every)


def all_of(formulas: Iterable[Formula]) -> Formula:
    return joined(True, formulas)


def any_of(formulas: Iterable[Formula]) -> Formula:
    return joined(False, formulas)


def parts_of(formula: Formula, every: bool) -> tuple[Formula, ...]:
    """The formula as a conjunction, if `every`, or as a disjunction."""
    return formula.parts if isinstance(formula, Junction) and formula.every == every else (formula,)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, bool):
        return not formula
    if isinstance(formula, Junction):
        return Junction(not formula.every, tuple(map(negation, formula.parts)))
    if isinstance(formula, Sign):
        return Sign(formula.polynomial, tuple(sign for sign in (-1, 0, 1) if sign not in formula.signs))
    return formula.atom if isinstance(formula, Not) else Not(formula)


def atoms(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Junction):
        for part in formula.parts:
            yield from atoms(part)
    elif isinstance(formula, Atom):
        yield formula


def replaced(formula: Formula, by: Callable[[Atom], Formula]) -> Formula:
    """The formula with something else for each atom."""
    if isinstance(formula, Junction):
        return joined(formula.every, (replaced(part, by) for part in formula.parts))
    return formula if isinstance(formula, bool) else by(formula)


def narrowed(formula: Formula, decide: Callable[[Atom], bool | None]) -> Formula:
    """What is left of a formula when some atoms are decided."""
    return replaced(formula, lambda atom: atom if (outcome := decide(atom)) is None else outcome)


def at_constants(formula: Formula, origin: Sample) -> Formula:
    """What is left of a formula when the coordinates of the `origin` are put in."""
    return narrowed(formula, lambda atom: atom.decide(origin)) if origin.level else formula


def holds(formula: Formula, point: Sample) -> bool:
    """The exact test, at a point that has all the coordinates."""
    outcome = narrowed(formula, lambda atom: atom.decide(point))
    assert isinstance(outcome, bool)
    return outcome


def is_open(formula: Formula) -> bool:
    """True only if the set is open."""
    return all(atom.is_open for atom in atoms(formula))


def variables(formula: Formula) -> set[int]:
    return {i for atom in atoms(formula) for p in atom.polynomials for i in variables_of(p)}


def substituted(formula: Formula, values: Sequence[fmpq_mpoly], n: int) -> Formula:
    """The formula with its variables replaced by `values`, which are polynomials in `n` variables."""
    return replaced(formula, lambda atom: atom.changed(lambda ps: [substitute(p, values, n) for p in ps]))


def renumbered(formula: Formula, order: Sequence[int | None], old: int) -> Formula:
    """A formula in `old` variables, in new ones: variable i is the old order[i]. It holds none that is left out."""
    if list(order) == list(range(old)):
        return formula
    new = ring(len(order))
    values = [new.gen(order.index(i)) if i in order else new.constant(0) for i in range(old)]
    return substituted(formula, values, len(order))
