"""The rational univariate representation, as users see it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.coefficient_lists import in_last_variable
from exactpole.algebra.numbers.rur import Rur
from exactpole.deferred import sympy
from exactpole.fields.exact import from_polynomial
from exactpole.results.stored import Frozen
from exactpole.results.views import counted

_SHORT = 200


class UnivariateRepresentation(Frozen):
    """All complex solutions at once: ``gens[i] = numerators[i](t) / denominator(t)`` at the roots t of `polynomial`.

    The polynomial is square-free, the denominator is its derivative, and t is the value of the linear `form`. With
    symbols, the coefficients are formulas in those.
    """

    _f: fmpq_poly
    _numerators: tuple[fmpq_poly, ...]
    _form: tuple[fmpq, ...]
    _names: tuple[Any, ...]

    def __init__(
        self, f: fmpq_poly, numerators: Sequence[fmpq_poly], form: Sequence[fmpq], names: Sequence[Any]
    ) -> None:
        self._set(_f=f, _numerators=tuple(numerators), _form=tuple(form), _names=tuple(names))

    @property
    def _exact(self) -> Rur:
        return Rur(self._f.numer(), self._numerators, self._form)

    @property
    def gens(self) -> tuple[sympy.Symbol, ...]:
        """The unknowns."""
        return tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in self._names)

    @property
    def symbol(self) -> sympy.Symbol:
        """The variable of the polynomials: ``t``, with underscores if an unknown has that name."""
        name = "t"
        while name in map(str, self._taken):
            name += "_"
        return sympy.Symbol(name)

    @property
    def _taken(self) -> list[Any]:
        return list(self._names)

    @property
    def _count(self) -> int:
        return int(self._f.degree())

    def _poly(self, f: fmpq_poly) -> sympy.Poly:
        return sympy.Poly.from_list([sympy.QQ(int(c.p), int(c.q)) for c in f.coeffs()[::-1]], self.symbol, domain="QQ")

    @cached_property
    def polynomial(self) -> sympy.Poly:
        """It has one root for each distinct complex solution, and the real roots give the real solutions."""
        return self._poly(self._f)

    @cached_property
    def denominator(self) -> sympy.Poly:
        """The derivative of `polynomial`."""
        return self._poly(self._f.derivative())

    @cached_property
    def numerators(self) -> tuple[sympy.Poly, ...]:
        """One for each unknown."""
        return tuple(map(self._poly, self._numerators))

    @property
    def form(self) -> sympy.Expr:
        """The combination of the unknowns whose value is t."""
        return sympy.Add(*(sympy.Rational(int(c.p), int(c.q)) * x for c, x in zip(self._form, self.gens, strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnivariateRepresentation) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((self._count, self._names))

    def __repr__(self) -> str:
        names = ", ".join(map(str, self._names))
        return f"<UnivariateRepresentation of {counted(self._count, 'complex solution')} in {names}>"


class SymbolicRepresentation(UnivariateRepresentation):
    """One whose coefficients are polynomials in symbols. Its numerators may also divide by those."""

    _polys: tuple[fmpq_mpoly, ...]
    _parameters: tuple[Any, ...]

    def __init__(
        self, polys: Sequence[fmpq_mpoly], form: Sequence[int], names: Sequence[Any], parameters: Sequence[Any]
    ) -> None:
        """`polys` are f, what the numerators divide by, and the numerators: each in the parameters and then t."""
        self._set(_polys=tuple(polys), _form=tuple(map(fmpq, form)), _names=tuple(names), _parameters=tuple(parameters))

    @property
    def _taken(self) -> list[Any]:
        return [*self._names, *(x for formula in self._parameters for x in formula.free_symbols)]

    @property
    def _count(self) -> int:
        return int(self._polys[0].degrees()[-1])

    def _in_t(self, p: fmpq_mpoly, below: Any = 1) -> sympy.Poly:
        coefficients = in_last_variable(p, p.degrees()[-1] + 1)
        if below == 1 and self._parameters and all(x.is_Symbol for x in self._parameters):
            domain, k = sympy.QQ[self._parameters], len(self._parameters)
            terms = ({(*map(int, m[:k]),): sympy.QQ(int(q.p), int(q.q)) for m, q in c.terms()} for c in coefficients)
            return sympy.Poly.from_list([*map(domain.ring.from_dict, terms)][::-1], self.symbol, domain=domain)
        own = [from_polynomial(c, self._parameters) / below for c in coefficients]
        # In this domain SymPy neither expands nor cancels, which would take longer than solving did.
        return sympy.Poly.from_list(
            own[::-1], self.symbol, domain=sympy.polys.domains.EXRAW if len(p) > _SHORT else None
        )

    @cached_property
    def polynomial(self) -> sympy.Poly:
        return self._in_t(self._polys[0])

    @cached_property
    def denominator(self) -> sympy.Poly:
        return self._in_t(self._polys[0].derivative(len(self._parameters)))

    @cached_property
    def numerators(self) -> tuple[sympy.Poly, ...]:
        below = from_polynomial(self._polys[1], self._parameters)
        return tuple(self._in_t(p, below) for p in self._polys[2:])


def represent_over(rur: Any, names: Sequence[Any], parameters: Sequence[Any]) -> SymbolicRepresentation:
    """The public form of a `ParametricRur`."""
    return SymbolicRepresentation([rur.f, rur.below, *rur.numerators], rur.form, names, parameters)


def represent(rur: Rur | None, names: Sequence[Any]) -> UnivariateRepresentation | None:
    """The public form of a representation whose variables have these names or symbols."""
    if rur is None or len(rur.numerators) != len(names):
        return None
    return UnivariateRepresentation(fmpq_poly(rur.polynomial), rur.numerators, rur.form, names)
