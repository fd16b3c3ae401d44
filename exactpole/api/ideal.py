"""Polynomial ideals over the rationals, for those who want the algebra without the control theory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.typed import multiplied
from exactpole.algebra.groebner import bases, elimination
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import compare
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Zeros
from exactpole.convert.costs_and_conditions import identity, to_polynomial, to_symbols
from exactpole.convert.equations import Equations, to_equations
from exactpole.convert.options import to_choice, to_flag
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import InputError, NotFinite, Undecided
from exactpole.fields.exact import from_polynomial, to_sympy
from exactpole.fields.scalars import to_integer
from exactpole.real.critical.minimum import by_coordinates
from exactpole.results import Solutions
from exactpole.results.representation import UnivariateRepresentation, represent
from exactpole.results.stored import Frozen
from exactpole.results.views import counted

_Found = tuple[Zeros, list[Point]]

_EFFORT = 10 * runtime.SECOND
_BY_CELLS = (
    "The complex solutions are infinitely many. A cylindrical decomposition shows that the real ones are just these."
)


class Ideal(Frozen):
    """The ideal that some polynomials generate. Every answer about it is proved.

    Parameters
    ----------
    polys : sequence or matrix
        SymPy expressions, `Poly`s, `Eq`s or texts such as ``"x*y == 2"``. A float means the shortest decimal that
        prints it. The zeros of denominators and of each `Ne` are left out: the ideal is saturated by them. With real
        algebraic coefficients, such as ``sqrt(2)``, only `real_solutions` is offered.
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
    _equations: Equations
    _known: dict[Any, Any]

    def __init__(self, polys: Iterable[Any], gens: Iterable[Any]) -> None:
        symbols = to_symbols(gens, "gens")
        self._set(gens=symbols, _equations=to_equations(listed(polys, "polys"), symbols), _known={})

    @classmethod
    def _of(cls, polys: Iterable[fmpq_mpoly], gens: Sequence[sympy.Symbol]) -> Ideal:
        ideal = cls((), gens)
        ideal._set(_equations=Equations(tuple(p for p in polys if not p.is_zero())))
        return ideal

    def _arguments(self) -> dict[str, Any]:
        return {"polys": self.polys, "gens": self.gens}

    @cached_property
    def polys(self) -> tuple[sympy.Expr, ...]:
        """The generators, multiplied out; and a `Ne` for each polynomial that must not vanish."""
        equations = self._equations
        if equations.constant is not None or equations.nonzero:
            return tuple(p.expand() for p in equations.written)
        return tuple(from_polynomial(p, self.gens) for p in equations.polys)

    @cached_property
    def _polys(self) -> tuple[fmpq_mpoly, ...]:
        """Generators over the rationals."""
        equations = self._equations
        if equations.constant is not None:
            raise InputError("This needs rational coefficients. With irrational ones, use real_solutions")
        if not equations.nonzero:
            return equations.polys
        return tuple(elimination.saturate(equations.polys, len(self.gens), multiplied(equations.nonzero)))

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
        return [from_polynomial(p, self.gens) for p in reversed(basis.polys)]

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
        names, own = set(map(identity, to_symbols(gens, "gens", self.gens))), list(map(identity, self.gens))
        if strangers := sorted(map(str, names.difference(own))):
            known = ", ".join(map(str, own))
            raise InputError(f"gens has {strangers[0]}, which is not one of the ideal's unknowns ({known})")
        removed = [i for i, name in enumerate(own) if name in names]
        find = partial(elimination.eliminate, self._polys, len(own), removed, seed=to_integer(seed, "seed"))
        polys = runtime.run(find, timeout=timeout, progress=progress, executor=executor)
        return Ideal._of(reversed(polys), [x for x in self.gens if identity(x) not in names])

    def _solve(self, equations: Equations, isolation: str | None, seed: Any, certify: Any, **options: Any) -> _Found:
        how = to_integer(seed, "seed"), to_flag(certify, "certify")
        key = bool(equations.nonzero), *how
        found = runtime.run(_solve, equations, len(self.gens), self._known.get(key), isolation, *how, **options)
        self._known[key] = found[0]
        return found

    def rur(
        self, *, timeout: float | None = None, progress: bool | None = None, executor: Any = None, seed: int = 0
    ) -> UnivariateRepresentation:
        """The rational univariate representation of the distinct complex solutions, or NotFinite."""
        equations = Equations(self._polys)
        zeros, _ = self._solve(equations, None, seed, True, timeout=timeout, progress=progress, executor=executor)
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
            If the complex solutions are infinitely many, unless the real ones are shown not to be. Then
            `complex_count` is ``math.inf``. With over three unknowns and no timeout, that gets a fixed effort, of
            some ten seconds.
        """
        method = to_choice(isolation, "isolation", ("auto", "sturm", "descartes"))
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        equations, n, rur = self._equations, len(self.gens), None
        try:
            zeros, points = self._solve(equations, method, seed, certify, **options)
            # Each conjugate of the constant has as many zeros.
            conjugates = 1 if equations.constant is None else equations.constant.minimal_polynomial().degree()
            count, rur = zeros.count // conjugates, represent(zeros.rur, self.gens)
            claims: dict[str, Any] = {"complex_count": count, "certified": zeros.certified, "proof": zeros.proof}
        except NotFinite as error:
            points = _few_real_points(equations, n, error, options)
            claims = {"complex_count": math.inf, "certified": True, "proof": _BY_CELLS}
        found = [tuple(map(to_sympy, point.coordinates[:n])) for point in points]
        return Solutions(found, rur=rur, notes=equations.notes, **claims)

    def __repr__(self) -> str:
        polys = self._equations.polys
        if sum(map(len, polys)) <= 30 and len(text := f"Ideal({list(self.polys)}, {list(self.gens)})") <= 400:
            return text
        return f"<Ideal of {counted(len(polys), 'polynomial')} in {', '.join(map(str, self.gens))}>"


def _lex(polys: Sequence[fmpq_mpoly], n: int, graded: bases.Basis | None, seed: int) -> bases.Basis:
    return elimination.change_order(graded or bases.groebner(polys, n, seed=seed), [1] * n, seed=seed)


def _solve(
    equations: Equations, n: int, known: Zeros | None, isolation: str | None, seed: int, certify: bool
) -> _Found:
    """The complex zeros, and with an `isolation` the real ones. One more unknown inverts what must not vanish."""
    constant, polys = equations.constant, equations.polys
    total = n + (constant is not None) + bool(equations.nonzero)
    if equations.nonzero:
        inverted = embed(multiplied(equations.nonzero), total) * ring(total).gen(total - 1) - 1
        polys = (*(embed(p, total) for p in polys), inverted)
    zeros = known or solve(polys, total, certify=certify, seed=seed)
    points = sorted(zeros.real_points(isolation), key=by_coordinates) if isolation else []
    return zeros, [point for point in points if constant is None or compare(point.coordinates[n], constant) == 0]


def _few_real_points(equations: Equations, n: int, error: NotFinite, options: dict[str, Any]) -> list[Point]:
    """The real solutions, if they are finitely many. Otherwise the error stands."""
    from exactpole.real.cells import logic, quantifiers
    from exactpole.real.cells.cylinders import equal_to

    parts = [
        *(logic.signed(p, logic.ZERO) for p in equations.polys),
        *(logic.signed(p, logic.NONZERO) for p in equations.nonzero),
    ]
    parts += [] if equations.constant is None else [equal_to(equations.constant, n, n + 1)]
    effort = _EFFORT if options["timeout"] is None and n > 3 else math.inf
    try:
        with runtime.session(progress=options["progress"]), runtime.metered(effort):
            total = n + (equations.constant is not None)
            found = runtime.run(quantifiers.finite_points, logic.all_of(parts), total, **options)
    except (Undecided, runtime.Exhausted):
        raise NotFinite(
            f"{error} Whether the real ones are too was not decided; a timeout allows more.", error.dimension
        ) from None
    if found is None:
        raise NotFinite(f"{error} So are the real ones; RealSet describes them.", error.dimension) from None
    return found
