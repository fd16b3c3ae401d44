"""Polynomial ideals, for those who want the algebra without the control theory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from operator import methodcaller
from typing import TYPE_CHECKING, Any

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.basics.typed import multiplied
from exactpole.algebra.groebner import bases, elimination
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Zeros
from exactpole.api.families import Family
from exactpole.convert.costs_and_conditions import identity, to_polynomial, to_symbols
from exactpole.convert.equations import Equations, to_equations
from exactpole.convert.options import to_choice, to_flag
from exactpole.convert.plants import to_names
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import InputError, NotFinite, Undecided
from exactpole.fields.exact import from_polynomial, to_sympy
from exactpole.fields.scalars import to_integer
from exactpole.real.critical.minimum import by_coordinates
from exactpole.results import Solutions
from exactpole.results.representation import UnivariateRepresentation, represent, represent_over
from exactpole.results.stored import Frozen
from exactpole.results.views import counted

if TYPE_CHECKING:
    from exactpole.fields.ideals import OverField

_Found = tuple[Zeros, list[Point]]

_EFFORT = 10 * runtime.SECOND
_OVER_THE_FIELD = (
    "A Gröbner basis over the field of the symbols was computed exactly, and all that it divides by is in .conditions."
)
_BY_CELLS = (
    "The complex solutions are infinitely many. A cylindrical decomposition shows that the real ones are just these."
)


class Ideal(Frozen):
    """The ideal that some polynomials generate. Every answer about it is proved.

    Parameters
    ----------
    polys : sequence or matrix
        SymPy expressions, `Poly`s, `Eq`s or texts such as ``"x*y == 2"``. A float means the shortest decimal that
        prints it. The zeros of denominators and of each `Ne` are left out: the ideal is saturated by them. The
        coefficients may hold real constants, and symbols that are not among `gens`: the ideal is over their field.
    gens : sequence of symbols or names
        The unknowns, greatest first. In text their names win over the constants ``i``, ``j``, ``I`` and ``pi``.
    symbols : str or sequence, optional
        Names that text may use as parameters.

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

    def __init__(self, polys: Iterable[Any], gens: Iterable[Any], *, symbols: Any = None) -> None:
        own = to_symbols(gens, "gens")
        self._set(gens=own, _equations=to_equations(listed(polys, "polys"), own, to_names(symbols)), _known={})

    @classmethod
    def _of(cls, polys: Iterable[fmpq_mpoly], gens: Sequence[sympy.Symbol]) -> Ideal:
        ideal = cls((), gens)
        ideal._set(_equations=Equations(tuple(p for p in polys if not p.is_zero())))
        return ideal

    def _arguments(self) -> dict[str, Any]:
        return {"polys": self.polys, "gens": self.gens}

    @cached_property
    def _over_field(self) -> OverField | None:
        """What answers if the coefficients are not rational."""
        equations = self._equations
        if not equations.parameters:
            return None
        from exactpole.fields.ideals import OverField

        return OverField(equations.parameters, equations.polys, equations.nonzero, len(self.gens))

    def _in_field(self, question: str, *arguments: Any, **options: Any) -> Any:
        answer, conditions = runtime.run(methodcaller(question, *arguments), self._over_field, **options)
        self._known["conditions"] = tuple(dict.fromkeys((*self._known.get("conditions", ()), *conditions)))
        return answer

    @property
    def conditions(self) -> tuple[sympy.Expr, ...]:
        """With symbols: where none of these vanishes, the graded basis and each answer so far hold for their values."""
        if self._over_field is not None:
            self.dimension  # noqa: B018  (finds the graded basis)
        return tuple(self._known.get("conditions", ()))

    @cached_property
    def polys(self) -> tuple[sympy.Expr, ...]:
        """The generators, multiplied out; and a `Ne` for each polynomial that must not vanish."""
        equations = self._equations
        if equations.parameters or equations.nonzero:
            return tuple(p.expand() for p in equations.written)
        return tuple(from_polynomial(p, self.gens) for p in equations.polys)

    @cached_property
    def _polys(self) -> tuple[fmpq_mpoly, ...]:
        """Generators over the rationals."""
        equations = self._equations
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
        is_graded = to_choice(order, "order", ("grevlex", "lex")) == "grevlex"
        if self._over_field is not None:
            return list(self._in_field("groebner", self.gens, is_graded, **options))
        if is_graded:
            basis = self._basis(seed, **options)
        else:
            known = self._known.get("basis")
            basis = runtime.run(_lex, self._polys, len(self.gens), known, to_integer(seed, "seed"), **options)
        return [from_polynomial(p, self.gens) for p in reversed(basis.polys)]

    @cached_property
    def dimension(self) -> int:
        """The dimension of the set of complex solutions; -1 if there is none."""
        if self._over_field is not None:
            return int(self._in_field("dimension_and_degree")[0])
        if "basis" in self._known:
            return self._basis().dimension
        return runtime.run(bases.dimension, self._polys, len(self.gens))

    @property
    def degree(self) -> int:
        """The degree. In dimension 0 it is the number of complex solutions, counted with multiplicity."""
        if self._over_field is not None:
            return int(self._in_field("dimension_and_degree")[1])
        return self._basis().dimension_and_degree[1]

    def __contains__(self, p: Any) -> bool:
        if self._over_field is not None:
            names = [x for x in self._equations.parameters if x.is_Symbol]
            both = Ideal([*self.polys, p], self.gens, symbols=names)
            return _are_equal(both.groebner(), self.groebner())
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
        kept = [x for x in self.gens if identity(x) not in names]
        if self._over_field is not None:
            return Ideal(self._in_field("eliminate", self.gens, removed, timeout=timeout, progress=progress), kept)
        find = partial(elimination.eliminate, self._polys, len(own), removed, seed=to_integer(seed, "seed"))
        polys = runtime.run(find, timeout=timeout, progress=progress, executor=executor)
        return Ideal._of(reversed(polys), kept)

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
        if self._over_field is not None:
            found = self._in_field("rur", timeout=timeout, progress=progress)
            return represent_over(found, self.gens, self._equations.parameters)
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
        """Every real solution, as a tuple in the order of `gens`, ascending. With symbols it is as `place_all` gives.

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
        if any(x.is_Symbol for x in equations.parameters):
            return self._family(options)
        try:
            if self._over_field is None:
                zeros, points = self._solve(equations, method, seed, certify, **options)
            else:
                zeros = self._in_field("real_zeros", to_integer(seed, "seed"), to_flag(certify, "certify"), **options)
                points = sorted(zeros.real_points(), key=by_coordinates)
            rur = represent(zeros.rur, self.gens)
            claims: dict[str, Any] = {"complex_count": zeros.count, "certified": zeros.certified, "proof": zeros.proof}
        except NotFinite as error:
            points = _few_real_points(equations, n, error, options)
            claims = {"complex_count": math.inf, "certified": True, "proof": _BY_CELLS}
        found = [tuple(map(to_sympy, point.coordinates[:n])) for point in points]
        return Solutions(found, rur=rur, notes=equations.notes, **claims)

    def _family(self, options: dict[str, Any]) -> Solutions[tuple[sympy.Expr, ...]]:
        (rur, formulas), conditions = runtime.run(methodcaller("formulas"), self._over_field, **options)
        return PointFamily(
            map(tuple, formulas or ()),
            source=self,
            unlisted="no formulas in square roots were found for them" if formulas is None else "",
            complex_count=rur.count,
            certified=True,
            proof=_OVER_THE_FIELD,
            rur=represent_over(rur, self.gens, self._equations.parameters),
            notes=self._equations.notes,
            conditions=conditions,
        )

    def __repr__(self) -> str:
        polys = self._equations.polys
        if sum(map(len, polys)) <= 30 and len(text := f"Ideal({list(self.polys)}, {list(self.gens)})") <= 400:
            return text
        return f"<Ideal of {counted(len(polys), 'polynomial')} in {', '.join(map(str, self.gens))}>"


class PointFamily(Family[tuple[Any, ...]]):
    """The solutions of an `Ideal` with symbols."""

    def _at(self, values: Any, timeout: float | None) -> Solutions[Any]:
        from exactpole.results.substitution import checked, to_values

        ideal = self._source
        exact = to_values(values, [x for x in ideal._equations.parameters if x.is_Symbol], "list")
        checked(self.conditions, exact, "list")
        polys = [
            p.func(p.lhs.xreplace(exact), 0, evaluate=False) if p.is_Relational else p.xreplace(exact)
            for p in ideal.polys
        ]
        return Ideal(polys, ideal.gens).real_solutions(timeout=timeout)

    def _counted(self, count: int) -> tuple[Any, Sequence[Any]]:
        return self._source._over_field.real_count(count), self._source._equations.parameters


def _are_equal(first: Sequence[Any], second: Sequence[Any]) -> bool:
    from exactpole.results.in_formulas import is_zero

    return len(first) == len(second) and all(is_zero(p - q) for p, q in zip(first, second, strict=True))


def _lex(polys: Sequence[fmpq_mpoly], n: int, graded: bases.Basis | None, seed: int) -> bases.Basis:
    return elimination.change_order(graded or bases.groebner(polys, n, seed=seed), [1] * n, seed=seed)


def _solve(
    equations: Equations, n: int, known: Zeros | None, isolation: str | None, seed: int, certify: bool
) -> _Found:
    """The complex zeros, and with an `isolation` the real ones. One more unknown inverts what must not vanish."""
    polys, total = equations.polys, n + bool(equations.nonzero)
    if equations.nonzero:
        inverted = embed(multiplied(equations.nonzero), total) * ring(total).gen(total - 1) - 1
        polys = (*(embed(p, total) for p in polys), inverted)
    zeros = known or solve(polys, total, certify=certify, seed=seed)
    return zeros, sorted(zeros.real_points(isolation), key=by_coordinates) if isolation else []


def _few_real_points(equations: Equations, n: int, error: NotFinite, options: dict[str, Any]) -> list[Point]:
    """The real solutions, if they are finitely many. Otherwise the error stands."""
    from exactpole.fields.constant_points import as_origin
    from exactpole.real.cells import logic, quantifiers

    parts = [
        *(logic.signed(p, logic.ZERO) for p in equations.polys),
        *(logic.signed(p, logic.NONZERO) for p in equations.nonzero),
    ]
    effort = _EFFORT if options["timeout"] is None and n > 3 else math.inf
    try:
        with runtime.session(progress=options["progress"]), runtime.metered(effort):
            total, origin = len(equations.parameters) + n, as_origin(equations.parameters)
            found = runtime.run(quantifiers.finite_points, logic.all_of(parts), total, origin, **options)
    except (Undecided, runtime.Exhausted):
        raise NotFinite(
            f"{error} Whether the real ones are too was not decided; a timeout allows more.", error.dimension
        ) from None
    if found is None:
        raise NotFinite(f"{error} So are the real ones; RealSet describes them.", error.dimension) from None
    return found
