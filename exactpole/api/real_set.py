"""Sets of real points that polynomial relations describe, with exact answers about them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from html import escape
from typing import Any, TypeVar

import sympy
from flint import fmpq

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.numbers.reals import Real
from exactpole.convert.costs_and_conditions import identity, to_symbols
from exactpole.convert.labels import to_latex
from exactpole.convert.real_formulas import assumed, to_formula, to_real, written
from exactpole.convert.sequences import listed
from exactpole.errors import InputError, Undecided
from exactpole.fields.exact import to_comparable, to_sympy
from exactpole.real.cells import logic, quantifiers, sign_conditions
from exactpole.real.cells.cylinders import equal_to
from exactpole.real.cells.logic import Formula, all_of, any_of, negation
from exactpole.real.cells.sample_points import Sample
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
        # A set that was stored, or that we make, brings its formula ready.
        ready = formula[1] if isinstance(formula, tuple) and formula[:1] == (_READY,) else None
        if ready is None:
            by_name = [x for x in own if isinstance(symbols, str) or x not in symbols]
            ready = all_of([to_formula(formula, own, "formula", by_name), assumed(own)])
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        with runtime.session(**options):
            self._set(symbols=own, _formula=ready, _options=options)

    def _arguments(self) -> dict[str, Any]:
        return {"formula": (_READY, self._formula), "symbols": self.symbols}

    def _with(self, formula: Formula, kept: Sequence[int] | None = None) -> RealSet:
        """A set in these of the coordinates."""
        kept = range(len(self.symbols)) if kept is None else kept
        formula = logic.renumbered(formula, kept, len(self.symbols))
        return ready_set(formula, [self.symbols[i] for i in kept], self._options)

    def _run(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        options = self._options | {name: value for name, value in options.items() if value is not None}
        try:
            return runtime.run(function, *arguments, **options)
        except (Undecided, MemoryError) as error:
            names = [str(x) for i, x in enumerate(self.symbols) if i in logic.variables(self._formula)]
            advice = f" Each symbol fewer saves much: fix one of {', '.join(names)} with subs." * (len(names) > 1)
            raise Undecided(f"{str(error) or 'Memory ran out.'}{advice}") from None

    def _places(self, symbols: Any, where: str) -> list[int]:
        own, asked = [*map(identity, self.symbols)], to_symbols(symbols, where, self.symbols)
        if strangers := [x for x in asked if identity(x) not in own]:
            raise InputError(f"{where} has {strangers[0]}, which is not one of this set's {self.symbols}")
        return [own.index(identity(x)) for x in asked]

    def _values(self, values: Any) -> dict[int, Real]:
        if not isinstance(values, Mapping):
            raise InputError("The point must be a dict from symbols or their names to values, as in {k: 2}")
        pairs = zip(self._places(list(values), "the point"), values.items(), strict=True)
        return {i: to_real(value, f"the value of {name}") for i, (name, value) in pairs}

    def contains(self, values: Mapping[Any, Any]) -> bool:
        """Whether the point with these real algebraic values lies in the set. It costs no decomposition."""
        point, n = self._values(values), len(self.symbols)
        if missing := [x for i, x in enumerate(self.symbols) if i not in point]:
            raise InputError(f"The point has no value for {missing[0]}. For a slice, use subs")
        return logic.holds(self._formula, Sample.at([_plainest(point[i]) for i in range(n)], n))

    __contains__ = contains

    def subs(self, values: Mapping[Any, Any]) -> RealSet:
        """The slice at these values, in the other symbols."""
        point, n = {i: _plainest(x) for i, x in self._values(values).items()}, len(self.symbols)
        x = [ring(n).constant(q) if isinstance(q := point.get(i), fmpq) else v for i, v in enumerate(ring(n).gens())]
        formula = logic.substituted(self._formula, x, n)
        if irrational := {i: value for i, value in point.items() if isinstance(value, Real)}:
            formula = all_of([formula, *(equal_to(value, i, n) for i, value in irrational.items())])
            formula = self._run(quantifiers.exists, formula, n, list(irrational))
        return self._with(formula, [i for i in range(n) if i not in point])

    def project(
        self, *symbols: Any, timeout: float | None = None, progress: bool | None = None, executor: Any = None
    ) -> RealSet:
        """The values of these symbols for which the others can be chosen."""
        kept, n = self._places(symbols[0] if len(symbols) == 1 else symbols, "symbols"), len(self.symbols)
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        hidden = [i for i in range(n) if i not in kept]
        return self._with(self._run(quantifiers.exists, self._formula, n, hidden, **options), kept)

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
        bound, n = self._places(asked, "symbols"), len(self.symbols)
        own = [self.symbols[i] for i in bound]
        if isinstance(where, RealSet):
            self._places(where.symbols, "where")
            condition = where._in(self.symbols)
        else:
            condition = to_formula(where, self.symbols, "where", own)
        signs = assumed(self.symbols, [*asked, *own])
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        formula = any_of([negation(all_of([condition, signs])), self._formula])
        return self._with(
            self._run(quantifiers.for_all, formula, n, bound, **options), [i for i in range(n) if i not in bound]
        )

    def _in(self, symbols: Sequence[Any]) -> Formula:
        """The formula in more symbols."""
        names, wide = [*map(identity, symbols)], ring(len(symbols))
        return logic.substituted(
            self._formula, [wide.gen(names.index(identity(x))) for x in self.symbols], len(symbols)
        )

    def _joined(self, other: Any, every: bool) -> RealSet:
        """Symbols that only one of the two has are free in the other."""
        if not isinstance(other, RealSet):
            other = self._with(to_formula(other, self.symbols, "formula", self.symbols))
        named = {identity(x): x for x in (*self.symbols, *other.symbols)}
        # Of a name that the two assume different things, nothing is assumed.
        named |= {identity(x): sympy.Symbol(x.name) for x in self.symbols if named[identity(x)] != x}
        symbols = [*named.values()]
        return ready_set(logic.joined(every, [self._in(symbols), other._in(symbols)]), symbols, self._options)

    def __and__(self, other: Any) -> RealSet:
        return self._joined(other, True)

    def __or__(self, other: Any) -> RealSet:
        return self._joined(other, False)

    def __invert__(self) -> RealSet:
        return self._with(negation(self._formula))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RealSet):
            return NotImplemented
        if set(map(identity, self.symbols)) != set(map(identity, other.symbols)):
            return False
        # Not by ~, which stays within the signs that are assumed.
        ours, theirs, n = self._formula, other._in(self.symbols), len(self.symbols)
        differences = all_of([ours, negation(theirs)]), all_of([theirs, negation(ours)])
        return self is other or all(self._run(quantifiers.exists, x, n, range(n)) is False for x in differences)

    def __hash__(self) -> int:
        return hash(frozenset(map(identity, self.symbols)))

    @cached_property
    def is_empty(self) -> bool:
        """Whether no point lies in the set."""
        n = len(self.symbols)
        return self._run(quantifiers.exists, self._formula, n, range(n)) is False

    @cached_property
    def samples(self) -> tuple[tuple[sympy.Expr, ...], ...]:
        """Exact points, ordered as `symbols`: one or more in each connected component, rational in an open one."""
        found = self._run(_samples, self._formula, len(self.symbols))
        return tuple(tuple(map(to_sympy, point)) for point in found)

    @cached_property
    def _spans(self) -> list[quantifiers.Span]:
        return self._run(quantifiers.spans, self._formula)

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
        """A SymPy formula without quantifiers, in the signs of polynomials with rational coefficients."""
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        return written(self._run(sign_conditions.in_signs, self._formula, len(self.symbols), **options), self.symbols)

    @cached_property
    def _shown(self) -> Any:
        """The formula, where that is quick to find and short."""
        if sign_conditions.is_small(self._formula):
            return self.as_relational()
        direct = sign_conditions.direct_signs(self._formula, _LONGEST // 10)
        return None if direct is None else written(direct, self.symbols)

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


def ready_set(formula: Formula, symbols: Sequence[Any], options: Mapping[str, Any]) -> RealSet:
    """The set of a formula of `real.cells`, within the signs that are assumed of the symbols."""
    return RealSet((_READY, all_of([formula, assumed(symbols)])), symbols, **options)


def _plainest(x: Real) -> Real | fmpq:
    return x if (q := x.rational) is None else q


def _samples(formula: Formula, n: int) -> list[tuple[Real, ...]]:
    return [point.coordinates for point in quantifiers.samples(formula, n)] if n else [()] * (formula is True)


def span_text(span: quantifiers.Span) -> str:
    low, high, has_low, has_high = span
    if low is not None and low is high:
        return f"{{{number_text(low)}}}"
    start, end = "-oo" if low is None else number_text(low), "oo" if high is None else number_text(high)
    return f"{'(['[has_low]}{start}, {end}{')]'[has_high]}"
