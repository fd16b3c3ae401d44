"""A placement problem, read once, with every step of the method there to take into SymPy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.basics.polys import ring
from exactpole.errors import Infeasible, InputError, OnBoundary, Undecided
from exactpole.feedback import routes
from exactpole.feedback.output import least_gain
from exactpole.feedback.output.gain_equations import GainEquations
from exactpole.feedback.plant.charpoly import closed_polynomial
from exactpole.feedback.plant.model import Effort, Specification
from exactpole.interop.arguments.costs_and_conditions import to_expression, to_polynomial
from exactpole.interop.arguments.options import to_choice, to_flag, to_gap, to_norm, to_order, to_search
from exactpole.interop.arguments.plants import UNSTATED
from exactpole.interop.arguments.sequences import snapshot
from exactpole.interop.deferred import sympy
from exactpole.interop.numbers.scalars import NotRational, is_instance, to_integer
from exactpole.interop.requests import plant_and_poles, to_names, unpacked
from exactpole.interop.specifications import to_specification
from exactpole.interop.system_objects import to_model
from exactpole.real.norms import as_program
from exactpole.real.optimality import KktProgram
from exactpole.results import Design, Solutions
from exactpole.results.law_design import design_of
from exactpole.results.representation import represent
from exactpole.results.saving import Refusal
from exactpole.results.stored import Frozen
from exactpole.results.views import counted
from exactpole.runtime.pickling import parameters

if TYPE_CHECKING:
    from exactpole.ideal import Ideal


class Problem(Frozen):
    """The gains K for which ``A - B K C`` has the given poles.

    `solve`, `place` and `minimize` are what `place_all`, `place` and `place_min_norm` call. The other members show the
    steps of Röbenack and Gerbet's method, for a static gain.

    Parameters
    ----------
    A, B, poles, C, D, feedback, structure, controller, integral_action, others, subject_to, order, dt, symbols
        As for `place`.

    Examples
    --------
    >>> problem = ep.Problem([[0, 1], [0, 0]], [0, 1], [-1, -2])
    >>> problem.K
    Matrix([[k11, k12]])
    >>> problem.constraints
    (k11 - 2, k12 - 3)
    >>> problem.solve()[0].K
    Matrix([[2, 3]])
    """

    _given: dict[str, Any]
    _plain: dict[str, Any]
    _order: Any
    _exact: Specification | None
    _names: tuple[Any, ...]
    _irrational: str

    def __init__(
        self,
        A: Any,
        B: Any = None,
        poles: Any = None,
        *,
        C: Any = None,
        D: Any = None,
        feedback: str | None = None,
        structure: Any = None,
        controller: Any = None,
        integral_action: Any = None,
        others: Any = None,
        subject_to: Any = (),
        order: int | str = 0,
        dt: Any = UNSTATED,
        symbols: Any = None,
    ) -> None:
        names = to_names(symbols)
        A, B, poles = plant_and_poles(A, B, poles, "B", names)
        given = {"A": A, "B": B, "poles": poles, "C": C, "D": D, "structure": structure, "subject_to": subject_to}
        given = {name: snapshot(x, name) for name, x in (given | {"integral_action": integral_action}).items()}
        given |= {"feedback": feedback, "controller": controller, "others": others, "order": order, "dt": dt}
        self._set(_given=given | {"symbols": names}, _order=to_order(order))
        self._set(_plain=unpacked(self._given | {"order": self._order}))
        try:
            spec, unknowns = to_specification(self._plain)
            self._set(_exact=spec, _names=unknowns)
        except NotRational as error:
            self._set(_exact=None, _irrational=str(error))

    @classmethod
    def from_system(
        cls,
        sys: Any,
        poles: Any,
        *,
        structure: Any = None,
        others: Any = None,
        subject_to: Any = (),
        order: int | str = 0,
    ) -> Problem:
        """The problem of output feedback for a system: ``Problem(sys, poles, feedback="output")``."""
        if (model := to_model(sys)) is None:
            raise InputError(
                f"sys is of type {type(sys).__name__}, not a system of python-control, SciPy or SymPy; give the "
                "matrices to Problem(A, B, poles, C=C)"
            )
        options: dict[str, Any] = {"structure": structure, "others": others, "subject_to": subject_to, "order": order}
        return cls(model, poles, feedback="output", **options)

    def _arguments(self) -> dict[str, Any]:
        return self._given

    def __repr__(self) -> str:
        if self._exact is None:
            return "<Problem with symbols or irrational constants>"
        plant = self._exact.plant
        sizes = [(plant.states, "state"), (plant.inputs, "input"), (plant.outputs, "output")]
        sizes += [(self._exact.target.degree(), "pole"), (self._exact.gain.unknowns, "unknown")]
        return f"<Problem: {', '.join(counted(*size) for size in sizes)}>"

    # Answers

    def place(
        self,
        *,
        added_poles: Any = None,
        search: str = "rational",
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
        certify: bool = True,
    ) -> Design:
        """One real controller; see `exactpole.place`."""
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        how = to_integer(seed, "seed"), to_flag(certify, "certify"), to_search(search)
        added: tuple[Any, ...] = ()
        if added_poles is not None:
            from exactpole.interop.arguments.added_poles import to_added

            if self._order != "min":
                raise InputError('added_poles is only for order="min". For a fixed order, give all the poles in poles')
            added = to_added(added_poles)
        if self._exact is None:
            with self._refusals():
                return runtime.run(_with_symbols, "place", self._plain, **options)
        with self._refusals():
            return design_of(self._exact, runtime.run(routes.one, self._exact, self._order, added, *how, **options))

    def solve(
        self,
        *,
        cut: int | None = None,
        method: str = "rur",
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
        certify: bool = True,
    ) -> Solutions[Design]:
        """Every real controller; see `exactpole.place_all`."""
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        search = to_choice(method, "method", ("rur", "homotopy")), to_integer(seed, "seed"), to_flag(certify, "certify")
        cut = None if cut is None else to_integer(cut, "cut")
        if self._order == "min":
            raise InputError('order="min" is for place. To list compensators, give their order as a whole number')
        if self._exact is None and cut is None:
            return runtime.run(_with_symbols, "place_all", self._plain, **options)
        spec = self._spec
        if spec.law and cut is not None:
            raise InputError("cut is for gains and compensators. Use up a controller's freedom with subject_to")
        found = runtime.run(routes.every, spec, self._order, cut, *search, **options)
        own = self._order == 0 and cut is None
        names = self._names if own else [f"x{i + 1}" for i in range(len(found.rur.form) if found.rur else 0)]
        return Solutions(
            [design_of(spec, placement) for placement in found.each],
            complex_count=found.complex_count,
            certified=found.certified,
            proof=found.proof,
            rur=represent(found.rur, names),
            notes=(*spec.notes, *found.notes),
            _spec=spec if own else None,
        )

    def minimize(
        self,
        objective: Any = "fro",
        *,
        gap: Any = 0,
        search: str = "rational",
        timeout: float | None = None,
        progress: bool | None = None,
        executor: Any = None,
        seed: int = 0,
        certify: bool = True,
    ) -> Design:
        """The gain at which a norm, or any polynomial in the symbols of `K`, is least; see `place_min_norm`.

        A polynomial need not have a minimum. Unless it is proved to have one, `Undecided` is raised.
        """
        options = {"timeout": timeout, "progress": progress, "executor": executor}
        effort = Effort(to_integer(seed, "seed"), to_flag(certify, "certify"), to_gap(gap), to_search(search))
        if self._exact is None and not getattr(objective, "free_symbols", None):
            return runtime.run(_with_symbols, "place", self._plain, objective, **options)
        try:
            with self._refusals():
                return runtime.run(_least, self._static, self._cost(objective), effort, **options)
        except Undecided as error:
            if error.design is not None:
                bounds = error.design._placement.bounds
                error.args = (f"{error} The best gain found is this error's .design: {bounds}.",)
            raise

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        """Tell an `Infeasible` what it is about, so that it can save its proof, and blame integrators."""
        try:
            yield
        except Infeasible as error:
            error._refusal = Refusal(self._exact) if self._exact and self._order == 0 else None
            if self._plain["tracked"] and self._plain["tracked"].integrators is not None:
                error.args = (f"{_with_symbols('against_integrators', self._plain)}{error}",)
            raise

    def _cost(self, objective: Any) -> str | fmpq_mpoly:
        """A norm's name, or a polynomial if the objective names an unknown."""
        named = isinstance(objective, str) and any(str(name) in objective for name in self._names)
        is_formula = is_instance(objective, "sympy", "Expr", "Poly") and not getattr(objective, "is_infinite", False)
        if is_formula or (named and objective.strip().lower() not in ("fro", "max", "inf")):
            return to_polynomial(objective, self._names, "the objective")
        return to_norm(objective)

    # The steps

    @property
    def _spec(self) -> Specification:
        if self._exact is None:
            raise InputError(self._irrational)
        return self._exact

    @property
    def _static(self) -> Specification:
        if self._order != 0:
            raise InputError(f"This is only for a static gain, but order is {self._order}. Use place or solve")
        return self._spec

    @cached_property
    def _symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in self._names)

    @cached_property
    def _steps(self) -> tuple[Any, list[Any], list[Any], list[Any]]:
        """The gain, and the ascending coefficients of the closed loop's polynomial, the quotient and the remainder."""
        if self._exact is None:
            return _with_symbols("steps", self._plain)
        spec = self._static
        closed = closed_polynomial(spec)
        K, *polys = (
            [to_expression(p, self._symbols) for p in ps]
            for ps in (spec.gain.entries, closed, *divide(closed, spec.target))
        )
        return sympy.ImmutableMatrix(len(spec.gain.rows), len(spec.gain.rows[0]), K), polys[0], polys[1], polys[2]

    def _in_s(self, coefficients: list[Any]) -> sympy.Poly:
        taken = any(x.name == "s" for c in coefficients for x in c.free_symbols)
        return sympy.Poly(coefficients[::-1], sympy.Dummy("s") if taken else sympy.Symbol("s"))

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
        from exactpole.ideal import Ideal

        return Ideal._of(polys, gens)

    def _fresh(self, names: Any) -> list[sympy.Symbol]:
        """Symbols of these names, with underscores where the gain has taken one."""
        taken = {x.name for x in self._symbols}
        return [
            next(sympy.Symbol(n + "_" * k) for k in range(len(taken) + 1) if n + "_" * k not in taken) for n in names
        ]

    @cached_property
    def _system(self) -> GainEquations:
        system = GainEquations.of(self._static)
        if system.n > len(self._names):
            raise InputError('With others="keep" the equations of this plant are not rational. Use solve or minimize')
        return system

    @cached_property
    def ideal(self) -> Ideal:
        """The ideal of `constraints` and the equations of `subject_to`. Regions and inequalities are no part of it."""
        return self._ideal(self._system.equations, self._symbols)

    def _program(self, norm: Any) -> tuple[KktProgram, list[sympy.Symbol]]:
        """The program and the symbols of its variables."""
        system, cost = self._system, self._cost(norm)
        equations = [p for p in system.equations if not p.is_zero()]
        objective = ring(system.n).constant(0) if isinstance(cost, str) else cost
        program = KktProgram(system.n, objective, equations, [-p for p in system.spec.inequalities])
        if isinstance(cost, str):
            program = as_program(system.spec.gain.rows, cost, program)
        return program, [*self._symbols, *self._fresh(["g"] * (program.n - system.n))]

    def _multipliers(self, program: KktProgram, name: str) -> list[sympy.Symbol]:
        return self._fresh(f"{name}{j + 1}" for j in range(len(program.constraints)))

    def lagrangian(self, norm: Any = "fro") -> sympy.Expr:
        """The Lagrangian for a norm or a polynomial, with multipliers ``lambda1``, ``lambda2``, ...

        For "fro" it is equation (29) of Röbenack and Gerbet, and for 2 their (34), with ``g`` the squared norm. For
        the other norms ``g`` is the norm, and each facet of its ball is an inequality.
        """
        program, gens = self._program(norm)
        return to_expression(program.lagrangian(), [*gens, *self._multipliers(program, "lambda")])

    def kkt_ideal(self, norm: Any = "fro") -> Ideal:
        """The ideal (31) of the Lagrangian's derivatives. An inequality enters as its product with its multiplier."""
        program, gens = self._program(norm)
        return self._ideal(program.kkt(), [*gens, *self._multipliers(program, "lambda")])

    def qualification_ideals(self, norm: Any = "fro") -> tuple[Ideal, ...]:
        """The ideals (35), one for each constraint: its gradient is a combination of the others, by ``mu1``, ..."""
        program, gens = self._program(norm)
        mu = self._multipliers(program, "mu")
        return tuple(self._ideal(program.qualification(i), [*gens, *mu[:i], *mu[i + 1 :]]) for i in range(len(mu)))


def problem_of(arguments: Mapping[str, Any]) -> Problem:
    """The problem among the arguments of a call."""
    return Problem(**{name: arguments[name] for name in parameters(Problem) if name in arguments})


def _least(spec: Specification, cost: str | fmpq_mpoly, effort: Effort) -> Design:
    try:
        return design_of(
            spec, least_gain.minimize(spec, cost, effort, lambda best: runtime.offer(design_of(spec, best)))
        )
    except OnBoundary as error:
        raise OnBoundary(str(error), design_of(spec, error.design)) from None


def _with_symbols(call: str, *arguments: Any) -> Any:
    from exactpole import with_symbols

    return getattr(with_symbols, call)(*arguments)
