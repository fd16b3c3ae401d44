"""Sets of real points that polynomial relations describe, with exact answers about them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from functools import cached_property
from html import escape
from typing import Any, TypeVar

import sympy
from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.reals import Real
from exactpole.convert.costs_and_conditions import identity, is_constant, to_symbols
from exactpole.convert.labels import to_latex
from exactpole.convert.real_formulas import assumed, to_formula, to_number, with_constants, written
from exactpole.convert.sequences import listed
from exactpole.errors import InputError, Undecided
from exactpole.fields.constant_points import as_origin
from exactpole.fields.exact import to_comparable, to_sympy
from exactpole.real.cells import logic, quantifiers, sign_conditions
from exactpole.real.cells.cylinders import equal_to
from exactpole.real.cells.logic import Formula, all_of, any_of, negation
from exactpole.real.cells.sample_points import Sample, bracket_of
from exactpole.results.stored import Frozen
from exactpole.results.views import number_text

T = TypeVar("T")

_LONGEST = 600
_READY = "formula, format 1"


class RealSet(Frozen):
    """The real points at which a formula holds. Every answer about it is exact and proved.

    Sets are joined by ``&``, ``|`` and ``~``, and ``==`` compares them as sets. A symbol may be given by its name.

    Parameters
    ----------
    formula : SymPy relations, or text
        Polynomial relations, strict or not, joined by ``&``, ``|`` and ``~``. Those of a list or a text must all hold.
        Their coefficients may be any real constants.
    symbols : sequence of symbols or names
        The coordinates. A sign that is assumed of one becomes part of the formula.
    timeout, progress, executor
        As in `place`. Nothing is decomposed until it is asked for, so these hold for each later question, and for the
        sets made from this one.

    Attributes
    ----------
    symbols : tuple of sympy.Symbol
    certified : bool
        Always True.

    Examples
    --------
    >>> circle = ep.RealSet("x^2 + y^2 < 2", "x y")
    >>> circle.contains({"x": 1, "y": 1}), circle.project("x").as_set()
    (False, Interval.open(-sqrt(2), sqrt(2)))
    """

    symbols: tuple[sympy.Symbol, ...]
    certified = True
    _constants: tuple[Any, ...]
    _formula: Formula
    _options: dict[str, Any]

    def __init__(
        self,
        formula: Any,
        symbols: Any,
        *,
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
    ) -> None:
        symbols = symbols if isinstance(symbols, str) else listed(symbols, "symbols")
        own = to_symbols(symbols, "symbols")
        # A set that was stored, or that we make, brings its formula ready, and any constants that come first in it.
        if isinstance(formula, tuple) and formula[:1] == (_READY,):
            ready, *constants = formula[1:]
        else:
            by_name = [x for x in own if isinstance(symbols, str) or x not in symbols]
            formula = [*formula] if isinstance(formula, Iterator | Set) else formula
            every = with_constants(own, formula, "formula")
            ready, constants = _settled(all_of([to_formula(formula, every, "formula", by_name), assumed(every)]), every)
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        with runtime.session(**options):
            self._set(symbols=own, _constants=tuple(constants), _formula=ready, _options=options)

    def _arguments(self) -> dict[str, Any]:
        return {"formula": (_READY, self._formula, *self._constants), "symbols": self.symbols}

    @property
    def _coordinates(self) -> tuple[Any, ...]:
        """What the variables of the formula stand for."""
        return (*self._constants, *self.symbols)

    @cached_property
    def _origin(self) -> Sample:
        return as_origin(self._constants)

    def _with(self, formula: Formula, kept: Sequence[int]) -> RealSet:
        """A set in the constants and these other coordinates."""
        own, kept = self._coordinates, [*range(len(self._constants)), *kept]
        return ready_set(logic.renumbered(formula, kept, len(own)), [own[i] for i in kept], self._options)

    def _others(self, places: Collection[int]) -> list[int]:
        """The places of the symbols that are not among these."""
        return [i for i in range(len(self._constants), len(self._coordinates)) if i not in places]

    def _run(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        options = self._options | {name: value for name, value in options.items() if value is not None}
        try:
            return runtime.run(function, *arguments, **options)
        except (Undecided, MemoryError) as error:
            names = [str(self._coordinates[i]) for i in self._others(()) if i in logic.variables(self._formula)]
            advice = f" Each symbol fewer saves much: fix one of {', '.join(names)} with subs." * (len(names) > 1)
            raise Undecided(f"{str(error) or 'Memory ran out.'}{advice}") from None

    def _places(self, symbols: Any, where: str) -> list[int]:
        own, asked = [*map(identity, self.symbols)], to_symbols(symbols, where, self.symbols)
        if strangers := [x for x in asked if identity(x) not in own]:
            raise InputError(f"{where} has {strangers[0]}, which is not one of this set's {self.symbols}")
        return [len(self._constants) + own.index(identity(x)) for x in asked]

    def _values(self, values: Any) -> dict[int, Any]:
        """Each as a rational, a `Real` or a transcendental constant."""
        if not isinstance(values, Mapping):
            raise InputError("The point must be a dict from symbols or their names to values, as in {k: 2}")
        pairs = zip(self._places(list(values), "the point"), values.items(), strict=True)
        return {i: _plainest(to_number(value, f"the value of {name}")) for i, (name, value) in pairs}

    def contains(self, values: Mapping[Any, Any]) -> bool:
        """Whether the point with these real values lies in the set. It costs no decomposition."""
        given, point = self._values(values), self._origin.widened(len(self._coordinates))
        if missing := self._others(given):
            raise InputError(f"The point has no value for {self._coordinates[missing[0]]}. For a slice, use subs")
        if not all(isinstance(x, fmpq | Real) for x in given.values()):
            return (
                self._put_in({i: x if isinstance(x, fmpq) else _written(x) for i, x in given.items()})._formula is True
            )
        for _, x in sorted(given.items()):
            point = point.extended(x if isinstance(x, fmpq) else bracket_of(x))
        return logic.holds(self._formula, point)

    __contains__ = contains

    def _put_in(self, values: Mapping[int, Any]) -> RealSet:
        """The slice at rationals and at SymPy's constants, which join the set's own."""
        own = self._coordinates
        constants = dict.fromkeys([*self._constants, *(x for x in values.values() if not isinstance(x, fmpq))])
        every = [*constants, *(own[i] for i in self._others(values))]
        wide, meant = ring(len(every)), (values.get(i, x) for i, x in enumerate(own))
        images = [wide.constant(x) if isinstance(x, fmpq) else wide.gen(every.index(x)) for x in meant]
        return ready_set(logic.substituted(self._formula, images, len(every)), every, self._options)

    def subs(self, values: Mapping[Any, Any]) -> RealSet:
        """The slice at these values, in the other symbols."""
        given, own = self._values(values), self._coordinates
        found = self._put_in({i: x for i, x in given.items() if not isinstance(x, Real)})
        if not (algebraic := {found._coordinates.index(own[i]): x for i, x in given.items() if isinstance(x, Real)}):
            return found
        n = len(found._coordinates)
        formula = all_of([found._formula, *(equal_to(value, i, n) for i, value in algebraic.items())])
        formula = found._run(quantifiers.exists, formula, n, list(algebraic), found._origin)
        return found._with(formula, found._others(algebraic))

    def project(
        self, *symbols: Any, timeout: float | None = None, progress: bool | None = None, executor: Any = None
    ) -> RealSet:
        """The values of these symbols for which the others can be chosen."""
        kept, n = self._places(symbols[0] if len(symbols) == 1 else symbols, "symbols"), len(self._coordinates)
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        return self._with(
            self._run(quantifiers.exists, self._formula, n, self._others(kept), self._origin, **options), kept
        )

    def for_all(
        self,
        symbols: Any,
        where: Any = True,
        *,
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
    ) -> RealSet:
        """The values of the other symbols that work for every value of these at which `where` holds."""
        asked = to_symbols(symbols, "symbols", self.symbols)
        own = [self._coordinates[i] for i in self._places(asked, "symbols")]
        if isinstance(where, RealSet):
            self._places(where.symbols, "where")
            every = with_constants([*self._constants, *where._constants, *self.symbols], (), "where")
            condition = where._in(every)
        else:
            every = with_constants(self._coordinates, where, "where")
            condition = to_formula(where, every, "where", own)
        formula = any_of([negation(all_of([condition, assumed(every, [*asked, *own])])), self._in(every)])
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        n, bound, kept = len(every), [*map(every.index, own)], [x for x in every if x not in own]
        found = self._run(quantifiers.for_all, formula, n, bound, as_origin(every[: n - len(self.symbols)]), **options)
        return ready_set(logic.renumbered(found, [*map(every.index, kept)], n), kept, self._options)

    def _in(self, coordinates: Sequence[Any]) -> Formula:
        """The formula in more coordinates."""
        names, wide = [*map(identity, coordinates)], ring(len(coordinates))
        images = [wide.gen(names.index(identity(x))) for x in self._coordinates]
        return logic.substituted(self._formula, images, len(coordinates))

    def _joined(self, other: Any, every: bool) -> RealSet:
        """Symbols that only one of the two has are free in the other."""
        if not isinstance(other, RealSet):
            own = with_constants(self.symbols, other, "formula")
            other = ready_set(to_formula(other, own, "formula", self.symbols), own, self._options)
        named = {identity(x): x for x in (*self._constants, *other._constants, *self.symbols, *other.symbols)}
        # Of a name that the two assume different things, nothing is assumed.
        named |= {identity(x): sympy.Symbol(x.name) for x in self.symbols if named[identity(x)] != x}
        both = [*named.values()]
        return ready_set(logic.joined(every, [self._in(both), other._in(both)]), both, self._options)

    def __and__(self, other: Any) -> RealSet:
        return self._joined(other, True)

    def __or__(self, other: Any) -> RealSet:
        return self._joined(other, False)

    def __invert__(self) -> RealSet:
        return self._with(negation(self._formula), self._others(()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RealSet):
            return NotImplemented
        if set(map(identity, self.symbols)) != set(map(identity, other.symbols)):
            return False
        # Not by ~, which stays within the signs that are assumed.
        constants = [*dict.fromkeys((*self._constants, *other._constants))]
        every, origin = [*constants, *self.symbols], as_origin(constants)
        ours, theirs, n = self._in(every), other._in(every), len(every)
        differences = all_of([ours, negation(theirs)]), all_of([theirs, negation(ours)])
        bound = range(len(constants), n)
        return self is other or all(self._run(quantifiers.exists, x, n, bound, origin) is False for x in differences)

    def __hash__(self) -> int:
        return hash(frozenset(map(identity, self.symbols)))

    @cached_property
    def is_empty(self) -> bool:
        """Whether no point lies in the set."""
        return (
            self._run(quantifiers.exists, self._formula, len(self._coordinates), self._others(()), self._origin)
            is False
        )

    @cached_property
    def samples(self) -> tuple[tuple[sympy.Expr, ...], ...]:
        """Exact points, ordered as `symbols`: one or more in each connected component, rational in an open one."""
        found = self._run(_samples, self._formula, len(self._coordinates), self._origin)
        return tuple(tuple(map(to_sympy, point)) for point in found)

    @cached_property
    def _spans(self) -> list[quantifiers.Span]:
        return self._run(quantifiers.spans, self._formula, self._origin)

    def as_set(self) -> sympy.Set:
        """In one dimension: a SymPy set with exact ends."""
        if len(self.symbols) != 1:
            raise InputError(f"as_set is for one symbol, but this set has {self.symbols}. Use project or as_relational")
        parts, exact = [], to_comparable([x for span in self._spans for x in span[:2] if x is not None])
        for low, high, has_low, has_high in self._spans:
            start, end = -sympy.oo if low is None else exact(low), sympy.oo if high is None else exact(high)
            is_point = low is not None and low is high
            parts.append(sympy.FiniteSet(start) if is_point else sympy.Interval(start, end, not has_low, not has_high))
        return sympy.Union(*parts)

    def as_relational(
        self, *, timeout: float | None = None, progress: bool | None = None, executor: Any = None
    ) -> sympy.Basic:
        """A SymPy formula without quantifiers, in the signs of polynomials. They hold only the data's constants."""
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        own = self._coordinates
        return written(self._run(sign_conditions.in_signs, self._formula, len(own), self._origin, **options), own)

    @cached_property
    def _shown(self) -> Any:
        """The formula, where that is quick to find and short."""
        cuts = (cut for atom in logic.atoms(self._formula) for cut in atom.cuts)
        if sign_conditions.is_small(self._formula) and sum(len(repr(cut)) for cut in cuts) <= 4 * _LONGEST:
            return self.as_relational()
        direct = sign_conditions.direct_signs(self._formula, _LONGEST // 10)
        return (
            None
            if direct is None
            else written(logic.at_constants(direct, self._origin.widened(len(self._coordinates))), self._coordinates)
        )

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.symbols))
        if len(self.symbols) == 1:
            return f"{names} in {' or '.join(map(span_text, self._spans)) or '{}'}"
        if self._shown is None or len(text := str(self._shown)) > _LONGEST:
            return f"<RealSet in {names}; as_relational() writes its long formula>"
        return f"{{({names}): {text}}}"

    def _repr_html_(self) -> str:
        return f"<code>{escape(repr(self))}</code>"

    def _repr_latex_(self) -> str | None:
        if len(self.symbols) == 1:
            return rf"${to_latex(self.symbols[0])} \in {sympy.latex(self.as_set())}$"
        is_short = self._shown is not None and len(str(self._shown)) <= _LONGEST
        return (
            rf"$\left\{{{to_latex(sympy.Tuple(*self.symbols))} : {to_latex(self._shown)}\right\}}$"
            if is_short
            else None
        )


def ready_set(formula: Formula, coordinates: Sequence[Any], options: Mapping[str, Any]) -> RealSet:
    """The set of a formula of `real.cells`, within the signs that are assumed of the symbols. Constants come first."""
    formula, constants = _settled(all_of([formula, assumed(coordinates)]), coordinates)
    return RealSet((_READY, formula, *constants), [x for x in coordinates if not is_constant(x)], **options)


def _settled(formula: Formula, coordinates: Sequence[Any]) -> tuple[Formula, list[Any]]:
    """Without the atoms that the constants decide, and in just those constants that it then holds."""
    n, constants = len(coordinates), [*filter(is_constant, coordinates)]
    if not constants:
        return formula, []
    formula = logic.at_constants(formula, as_origin(constants).widened(n))
    used = sorted(logic.variables(formula).intersection(range(len(constants))))
    return logic.renumbered(formula, [*used, *range(len(constants), n)], n), [constants[i] for i in used]


def _plainest(x: Any) -> Any:
    return q if isinstance(x, Real) and (q := x.rational) is not None else x


def _written(x: Any) -> Any:
    return to_sympy(x) if isinstance(x, Real) else x


def _samples(formula: Formula, n: int, constants: Sample) -> list[tuple[Real, ...]]:
    if n == constants.level:
        return [()] * (formula is True)
    return [point.coordinates for point in quantifiers.samples(formula, n, constants)]


def span_text(span: quantifiers.Span) -> str:
    low, high, has_low, has_high = span
    if low is not None and low is high:
        return f"{{{number_text(low)}}}"
    start, end = "-oo" if low is None else number_text(low), "oo" if high is None else number_text(high)
    return f"{'(['[has_low]}{start}, {end}{')]'[has_high]}"
