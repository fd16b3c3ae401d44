"""Polynomial ideals over the rationals, for those who want the algebra without the control theory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.groebner import bases, elimination
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Zeros
from exactpole.errors import InputError
from exactpole.interop.arguments.costs_and_conditions import identity, to_expression, to_polynomial
from exactpole.interop.arguments.options import to_choice, to_flag
from exactpole.interop.arguments.sequences import listed
from exactpole.interop.deferred import sympy
from exactpole.interop.numbers.exact import to_sympy
from exactpole.interop.numbers.scalars import describe, is_instance, to_integer
from exactpole.interop.text import grammar
from exactpole.interop.text.tokens import blamed_on
from exactpole.real.critical.minimum import by_coordinates
from exactpole.results import Solutions
from exactpole.results.representation import UnivariateRepresentation, represent
from exactpole.results.stored import Frozen
from exactpole.results.views import counted


class Ideal(Frozen):
    """The ideal that some polynomials with rational coefficients generate. Every answer about it is proved.

    Parameters
    ----------
    polys : sequence or matrix
        SymPy expressions, `Poly`s, `Eq`s or texts. A float means the shortest decimal that prints it.
    gens : sequence of symbols or names
        The unknowns, greatest first. In text their names win over the constants ``i``, ``j``, ``I`` and ``pi``.

    Notes
    -----
    The methods take `timeout`, `progress`, `executor` and `seed` as `place_all` does. ``p in ideal`` tests membership.

    Examples
    --------
    >>> ideal = ep.Ideal(["x^2 + y^2 - 1", "x - y"], ["x", "y"])
    >>> ideal.groebner("lex")
    [x - y, y**2 - 1/2]
    >>> list(ideal.real_solutions())
    [(-sqrt(2)/2, -sqrt(2)/2), (sqrt(2)/2, sqrt(2)/2)]
    """

    gens: tuple[sympy.Symbol, ...]
    _polys: tuple[fmpq_mpoly, ...]
    _known: dict[Any, Any]

    def __init__(self, polys: Iterable[Any], gens: Iterable[Any]) -> None:
        symbols = _to_symbols(gens)
        sides = (p.lhs - p.rhs if is_instance(p, "sympy", "Equality") else p for p in listed(polys, "polys"))
        exact = tuple(to_polynomial(p, symbols, f"polys[{k}]") for k, p in enumerate(sides))
        self._set(gens=symbols, _polys=exact, _known={})

    @classmethod
    def _of(cls, polys: Iterable[fmpq_mpoly], gens: Sequence[sympy.Symbol]) -> Ideal:
        ideal = cls((), gens)
        ideal._set(_polys=tuple(p for p in polys if not p.is_zero()))
        return ideal

    def _arguments(self) -> dict[str, Any]:
        return {"polys": self.polys, "gens": self.gens}

    @cached_property
    def polys(self) -> tuple[sympy.Expr, ...]:
        """The generators, multiplied out."""
        return tuple(to_expression(p, self.gens) for p in self._polys)

    def _basis(self, seed: Any = 0, **options: Any) -> bases.Basis:
        if "basis" not in self._known:
            find = partial(bases.groebner, seed=to_integer(seed, "seed"))
            self._known["basis"] = runtime.run(find, self._polys, len(self.gens), **options)
        basis: bases.Basis = self._known["basis"]
        return basis

    def groebner(
        self,
        order: str = "grevlex",
        *,
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
    ) -> list[sympy.Expr]:
        """The reduced Gröbner basis in the order "grevlex" or "lex": monic, greatest leading monomial first."""
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        if to_choice(order, "order", ("grevlex", "lex")) == "grevlex":
            basis = self._basis(seed, **options)
        else:
            known = self._known.get("basis")
            basis = runtime.run(_lex, self._polys, len(self.gens), known, to_integer(seed, "seed"), **options)
        return [to_expression(p, self.gens) for p in reversed(basis.polys)]

    @cached_property
    def dimension(self) -> int:
        """The dimension of the set of complex solutions; -1 if there is none."""
        if "basis" in self._known:
            return self._basis().dimension
        return runtime.run(bases.dimension, self._polys, len(self.gens))

    @property
    def degree(self) -> int:
        """The degree. In dimension 0 it is the number of complex solutions, counted with multiplicity."""
        return self._basis().dimension_and_degree[1]

    def __contains__(self, p: Any) -> bool:
        return bool(self._basis().remainders([to_polynomial(p, self.gens, "the polynomial")])[0].is_zero())

    def eliminate(
        self,
        gens: Any,
        *,
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
    ) -> Ideal:
        """The ideal of the members in which the unknowns `gens` do not occur, in the other unknowns."""
        names, own = set(map(identity, _to_symbols(gens, self.gens))), list(map(identity, self.gens))
        if strangers := sorted(map(str, names.difference(own))):
            known = ", ".join(map(str, own))
            raise InputError(f"gens has {strangers[0]}, which is not one of the ideal's unknowns ({known})")
        removed = [i for i, name in enumerate(own) if name in names]
        find = partial(elimination.eliminate, self._polys, len(own), removed, seed=to_integer(seed, "seed"))
        polys = runtime.run(find, timeout=timeout, progress=progress, executor=executor)
        return Ideal._of(reversed(polys), [x for x in self.gens if identity(x) not in names])

    def _solve(self, isolation: str | None, seed: Any, certify: Any, **options: Any) -> tuple[Zeros, list[Point]]:
        key = to_integer(seed, "seed"), to_flag(certify, "certify")
        zeros, points = runtime.run(
            _solve, self._polys, len(self.gens), self._known.get(key), isolation, *key, **options
        )
        self._known[key] = zeros
        return zeros, points

    def rur(
        self, *, timeout: float | None = None, progress: bool | None = None, executor: Any = None, seed: int = 0
    ) -> UnivariateRepresentation:
        """The rational univariate representation of the distinct complex solutions, or NotFinite."""
        zeros, _ = self._solve(None, seed, True, timeout=timeout, progress=progress, executor=executor)
        representation = represent(zeros.rur, self.gens)
        assert representation is not None
        return representation

    def real_solutions(
        self,
        isolation: str = "auto",
        *,
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
        certify: bool = True,
    ) -> Solutions[tuple[sympy.Expr, ...]]:
        """Every real solution, as a tuple in the order of `gens`, ascending.

        Parameters
        ----------
        isolation : {"auto", "sturm", "descartes"}
            How real roots are isolated. The answer is the same.

        Raises
        ------
        NotFinite
            If the complex solutions are infinitely many.
        """
        method = to_choice(isolation, "isolation", ("auto", "sturm", "descartes"))
        zeros, points = self._solve(method, seed, certify, timeout=timeout, progress=progress, executor=executor)
        return Solutions(
            [tuple(map(to_sympy, point.coordinates)) for point in points],
            complex_count=zeros.count,
            certified=zeros.certified,
            proof=zeros.proof,
            rur=represent(zeros.rur, self.gens),
        )

    def __repr__(self) -> str:
        if sum(map(len, self._polys)) <= 30 and len(text := f"Ideal({list(self.polys)}, {list(self.gens)})") <= 400:
            return text
        return f"<Ideal of {counted(len(self._polys), 'polynomial')} in {', '.join(map(str, self.gens))}>"


def _to_symbols(gens: Any, known: Sequence[Any] = ()) -> tuple[sympy.Symbol, ...]:
    items = listed(gens.replace(",", " ").split() if isinstance(gens, str) else gens, "gens")
    lookup: Any = grammar.declared(known, lambda name: [[sympy.Symbol(name)]])
    with blamed_on("gens"):
        symbols = tuple(lookup(x)[0][0] if isinstance(x, str) and x.isidentifier() else x for x in items)
    seen = set()
    for k, x in enumerate(symbols):
        if not isinstance(x, sympy.Symbol):
            raise InputError(f"gens[{k}] is {describe(x)}, but it must be a SymPy symbol or a name")
        if identity(x) in seen:
            raise InputError(f"gens[{k}] is {x}, which is there twice")
        seen.add(identity(x))
    return symbols


def _lex(polys: Sequence[fmpq_mpoly], n: int, graded: bases.Basis | None, seed: int) -> bases.Basis:
    return elimination.change_order(graded or bases.groebner(polys, n, seed=seed), [1] * n, seed=seed)


def _solve(
    polys: Sequence[fmpq_mpoly], n: int, known: Zeros | None, isolation: str | None, seed: int, certify: bool
) -> tuple[Zeros, list[Point]]:
    zeros = known or solve(polys, n, certify=certify, seed=seed)
    return zeros, sorted(zeros.real_points(isolation), key=by_coordinates) if isolation else []
