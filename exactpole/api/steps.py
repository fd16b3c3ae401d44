"""Each step of Röbenack and Gerbet's method, to take into SymPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from flint import fmpq_mpoly

from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import Matrix, embed, ring
from exactpole.convert.costs_and_conditions import check_unknown, to_polynomial
from exactpole.convert.options import to_norm
from exactpole.convert.requirements import unknowns_of
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields.exact import from_polynomial, variable
from exactpole.fields.scalars import is_instance
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.methods.table import Question, method_for
from exactpole.model.objectives import Cost, Norm
from exactpole.model.problem import Options, Problem
from exactpole.model.system import needs_finite_spectrum
from exactpole.real.norms import as_program
from exactpole.real.optimality import KktProgram
from exactpole.reductions.canonical_form import in_canonical_form

if TYPE_CHECKING:
    from exactpole.api.ideal import Ideal


class _Polynomials(NamedTuple):
    """In the parameters and then the unknowns. `rows` is the gain, unless it has denominators."""

    parameters: Sequence[Any]
    unknowns: Sequence[Any]
    equations: Sequence[fmpq_mpoly]
    inequalities: Sequence[fmpq_mpoly]
    rows: Matrix | None


class Steps:
    """The members of `exactpole.Problem` that show its equations."""

    _posed: Problem

    def _objective(self, objective: Any) -> Norm | Cost:
        """A norm, or a polynomial if it names an unknown."""
        names = unknowns_of(self._posed)
        named = isinstance(objective, str) and any(str(name) in objective for name in names)
        is_formula = is_instance(objective, "sympy", "Expr", "Poly") and not getattr(objective, "is_infinite", False)
        if not (is_formula or (named and objective.strip().lower() not in ("fro", "max", "inf"))):
            return Norm(to_norm(objective))
        for x in getattr(objective, "free_symbols", ()):
            check_unknown(x, "the objective")
        return Cost(to_polynomial(objective, names, "the objective"))

    @cached_property
    def _static(self) -> Problem:
        """The problem in finitely many unknowns."""
        problem = self._posed
        if not problem.plant.is_standard or getattr(problem.form, "order", 0) == "min":
            raise InputError("The steps are shown for a standard plant and a given order. Use place or solve")
        if problem.plant.delay:
            raise needs_finite_spectrum("Showing the steps")
        problem = in_canonical_form(problem) if problem.order else problem
        problem.check_count()
        return problem

    @cached_property
    def _symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in self._static.gain.names)

    @cached_property
    def _steps(self) -> tuple[Any, list[Any], list[Any], list[Any]]:
        """The gain, and the ascending coefficients of the closed loop's polynomial, the quotient and the remainder."""
        problem = self._static
        if problem.is_rational:
            parts = problem.gain.entries, problem.characteristic, *divide(problem.characteristic, problem.target)
            K, *polys = ([from_polynomial(p, self._symbols) for p in part] for part in parts)
        else:
            from exactpole.model.general_loop import GeneralLoop

            loop = GeneralLoop(problem, also=self._symbols)
            closed = loop.closed(gain := loop.gain([*map(loop.fraction, self._symbols)]))
            K, *polys = ([*map(loop.expression, part)] for part in (gain.entries, closed, *divide(closed, loop.target)))
        return sympy.ImmutableMatrix(*problem.gain.shape, K), polys[0], polys[1], polys[2]

    def _in_s(self, coefficients: list[Any]) -> sympy.Poly:
        return sympy.Poly(coefficients[::-1], variable("s", coefficients))

    @property
    def K(self) -> sympy.ImmutableMatrix:
        """The gain in its unknowns: the symbols of `structure`, or else ``k11``, ``k12``, ..."""
        return self._steps[0]

    @property
    def charpoly(self) -> sympy.Poly:
        """``det(s I - A + B K C)``, as a polynomial in ``s``. With `D` or a `controller` it need not be monic."""
        return self._in_s(self._steps[1])

    @property
    def quotient(self) -> sympy.Poly:
        """The quotient of `charpoly` by the target. Its roots are the poles that were not given."""
        return self._in_s(self._steps[2])

    @property
    def constraints(self) -> tuple[sympy.Expr, ...]:
        """The coefficients of the remainder, from the constant one up. The poles are placed where all vanish."""
        return tuple(self._steps[3])

    def _ideal(self, polys: Any, gens: Any) -> Ideal:
        from exactpole.api.ideal import Ideal  # it loads SymPy

        if parameters := self._system.parameters:
            return Ideal([from_polynomial(p, [*parameters, *gens]) for p in polys if p], gens)
        return Ideal._of(polys, gens)

    def _fresh(self, names: Any) -> list[sympy.Symbol]:
        """Symbols of these names, with underscores where the problem has taken one."""
        taken = {x.name for x in (*self._symbols, *self._static.symbols, *self._static.solve_for)}
        return [
            next(sympy.Symbol(n + "_" * k) for k in range(len(taken) + 1) if n + "_" * k not in taken) for n in names
        ]

    @cached_property
    def _system(self) -> _Polynomials:
        problem = self._static
        method_for(Question.ALL, problem, Options())  # it refuses a requirement that these equations would drop
        if not problem.is_rational:
            return self._with_parameters()
        system = GainEquations.of(problem)
        if system.n > len(self._symbols):
            raise InputError('With others="keep" the equations of this plant are not rational. Use solve or minimize')
        return _Polynomials((), self._symbols, system.equations, problem.inequalities, problem.gain.rows)

    def _with_parameters(self) -> _Polynomials:
        from exactpole.methods.symbolic.kept_poles import with_kept_poles
        from exactpole.methods.symbolic.polynomial_form import PolynomialForm

        form = PolynomialForm(with_kept_poles(self._static))
        is_whole = all(x.bottom.is_one() for x in form.K.entries)
        rows = [[form.polynomial(x.top) for x in row] for row in form.K.rows] if is_whole else None
        unknowns = (*self._symbols, *self._static.solve_for)
        return _Polynomials(form.parameters.formulas, unknowns, form.equations, form.inequalities, rows)

    @cached_property
    def ideal(self) -> Ideal:
        """The ideal of `constraints` and the equations of `subject_to`. Regions and inequalities are no part of it.

        With symbols it is over their field, and its generators have no denominators.
        """
        return self._ideal(self._system.equations, self._system.unknowns)

    def _program(self, norm: Any) -> tuple[KktProgram, list[sympy.Symbol]]:
        """The program and the symbols of its unknowns."""
        system, cost = self._system, self._objective(norm).cost
        first, equations = len(system.parameters), [p for p in system.equations if not p.is_zero()]
        n = first + len(system.unknowns)
        objective = ring(n).constant(0) if isinstance(cost, str) else embed(cost, n, first)
        program = KktProgram(n, objective, equations, [-p for p in system.inequalities])
        if isinstance(cost, str):
            if system.rows is None:
                raise InputError("structure divides by a formula, so its norm is no polynomial. Rescale its unknowns")
            program = as_program(system.rows, cost, program)
        return replace(program, first=first), [*system.unknowns, *self._fresh(["g"] * (program.n - n))]

    def _multipliers(self, program: KktProgram, name: str) -> list[sympy.Symbol]:
        return self._fresh(f"{name}{j + 1}" for j in range(len(program.constraints)))

    def lagrangian(self, norm: Any = "fro") -> sympy.Expr:
        """The Lagrangian for a norm or a polynomial, with multipliers ``lambda1``, ``lambda2``, ...

        For "fro" it is equation (29) of Röbenack and Gerbet, and for 2 their (34), with ``g`` the squared norm. For
        the other norms ``g`` is the norm, and each facet of its ball is an inequality.
        """
        program, gens = self._program(norm)
        return from_polynomial(
            program.lagrangian(), [*self._system.parameters, *gens, *self._multipliers(program, "lambda")]
        )

    def kkt_ideal(self, norm: Any = "fro") -> Ideal:
        """The ideal (31) of the Lagrangian's derivatives. An inequality enters as its product with its multiplier."""
        program, gens = self._program(norm)
        return self._ideal(program.kkt(), [*gens, *self._multipliers(program, "lambda")])

    def qualification_ideals(self, norm: Any = "fro") -> tuple[Ideal, ...]:
        """The ideals (35), one for each constraint: its gradient is a combination of the others, by ``mu1``, ..."""
        program, gens = self._program(norm)
        mu = self._multipliers(program, "mu")
        return tuple(self._ideal(program.qualification(i), [*gens, *mu[:i], *mu[i + 1 :]]) for i in range(len(mu)))
