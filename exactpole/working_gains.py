"""The whole set of gains that meet a request, and of parameters that make a polynomial stable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly

from exactpole import runtime, with_symbols
from exactpole.algebra.basics.fraction_field import Row
from exactpole.algebra.basics.polys import ring, substitute
from exactpole.errors import InputError
from exactpole.feedback.gain_sets import root_conditions
from exactpole.feedback.output.gain_equations import GainEquations
from exactpole.feedback.plant.pole_regions import Region
from exactpole.feedback.symbolic.linear_constraints import common_bottom
from exactpole.interop.arguments.costs_and_conditions import identity, to_polynomial, to_symbols
from exactpole.interop.arguments.options import to_others
from exactpole.interop.arguments.plants import UNSTATED, to_time_base
from exactpole.interop.numbers.scalars import describe, to_expression
from exactpole.interop.real_formulas import assumed, divisors_in, not_zero, to_formula
from exactpole.interop.requests import to_names
from exactpole.interop.symbolic.rational_functions import Functions, Quotient
from exactpole.interop.symbolic.symbols import Symbols
from exactpole.interop.system_objects import is_dynamic
from exactpole.interop.text import grammar
from exactpole.interop.text.arithmetic import Quotients
from exactpole.interop.text.tokens import blamed_on
from exactpole.problem import Problem, problem_of
from exactpole.real.cells.logic import Formula, all_of
from exactpole.real_set import RealSet, ready_set


def gain_set(
    A: Any,
    B: Any = None,
    poles: Any = (),
    *,
    C: Any = None,
    D: Any = None,
    feedback: str | None = None,
    structure: Any = None,
    controller: Any = None,
    integral_action: Any = None,
    others: Any = "stable",
    subject_to: Any = (),
    dt: Any = UNSTATED,
    symbols: Any = None,
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> RealSet:
    """Every gain that places the given poles and keeps the others in a region. By default: every stabilising gain.

    The coordinates are the unknowns of the gain, then the symbols of the plant, then those of the poles. Values at
    which the data divide by zero, or the loop is ill-posed or loses order, are left out.

    Parameters
    ----------
    subject_to : SymPy relations or text
        As for `RealSet`: they may be strict, and may hold any of the coordinates.
    The other parameters are those of `place`. The equations need not be linear, with symbols either.

    Returns
    -------
    RealSet

    Raises
    ------
    InputError
        If the data are not rational functions of their symbols.

    Examples
    --------
    >>> ep.gain_set("1/(s*(s + 1)*(s + 2))")
    k11 in (0, 6)
    >>> ep.gain_set("1/(s + 1)^3", controller="PI").project("ki")
    ki in (0, 9/4)
    """
    if B is not None and is_dynamic(A, to_names(symbols)) and isinstance(poles, tuple) and not poles:
        B, poles = None, B
    problem = problem_of({**locals(), "subject_to": ()})
    options: dict[str, Any] = {"timeout": timeout, "progress": progress, "executor": executor}
    formula, names = runtime.run(_gains, problem, **options)
    conditions = to_formula(() if subject_to is None else subject_to, names, "subject_to", names)
    data = [A, B, C, D, poles, structure, controller, integral_action]
    defined = [not_zero(x, names) for x in divisors_in(data, names) if not x.free_symbols.isdisjoint(names)]
    return ready_set(all_of([formula, conditions, assumed(names, to_names(symbols)), *defined]), names, options)


def _gains(problem: Problem) -> tuple[Formula, Sequence[Any]]:
    if problem._exact is not None:
        return root_conditions.of_system(GainEquations.of(problem._exact)), problem._symbols
    loop = with_symbols.general_loop(problem._plain)
    chart = _Chart(loop.symbols, loop.unknowns, loop.parameters)
    nonzero = [*map(chart.polynomial, loop.nonzero)]
    nonzero += [to_polynomial(c, chart.names, "a divisor") for c in loop.divisors]
    equations = [chart.polynomial(c.top) for c in loop.remainder]
    region = loop.others if isinstance(loop.others, Region) else None
    return root_conditions.allowed(equations, nonzero, region, chart.cleared(loop.quotient)), chart.names


class _Chart:
    """The coordinates of a set, for a field whose spare variables are the unknowns, and then s."""

    def __init__(
        self, symbols: Symbols, unknowns: Sequence[Any], parameters: Sequence[Any], variable: Any = None
    ) -> None:
        self.names = [*unknowns, *parameters]
        if len(set(map(identity, self.names))) < len(self.names):
            raise InputError("Two different symbols have the same name. Give each its own")
        if strange := [g for g in symbols.generators if not g.is_Symbol]:
            raise InputError(
                f"The data hold {describe(strange[0])}, but a set needs rational functions of symbols. Give it a "
                "symbol of its own, and tie that down with a condition or with subs"
            )
        x, zero = dict(zip(self.names, ring(len(self.names)).gens(), strict=True)), ring(len(self.names)).constant(0)
        self._values = [*(zero if g == variable else x[g] for g in symbols.generators), *(x[k] for k in unknowns), zero]

    def polynomial(self, p: fmpq_mpoly) -> fmpq_mpoly:
        return substitute(p, self._values, len(self.names))

    def cleared(self, coefficients: Row) -> list[fmpq_mpoly]:
        below = common_bottom(coefficients)
        return [self.polynomial(c.top * (below / c.bottom)) for c in coefficients]


def stable_set(
    polynomial: Any,
    variable: Any,
    region: Any = "stable",
    dt: Any = 0,
    *,
    timeout: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> RealSet:
    """The values of a polynomial's other symbols, sorted by name, for which all its roots lie in a region.

    Values at which its leading coefficient vanishes are left out.

    Parameters
    ----------
    polynomial : SymPy expression or text
        Its coefficients are rational functions of the symbols.
    variable : symbol or name
    region : "stable", or a region
    dt : number or True
        Says in which sense "stable" is meant.
    timeout, progress, executor
        As for `RealSet`.

    Returns
    -------
    RealSet

    Raises
    ------
    InputError
        If it is no such polynomial.

    Examples
    --------
    >>> ep.stable_set("s^3 + 3*s^2 + 2*s + k", "s")
    k in (0, 6)
    """
    place = to_others(region, bool(to_time_base(dt)))
    if not isinstance(place, Region):
        raise InputError(f'region is {describe(region)}, but it must be "stable" or a region, such as HalfPlane(-1)')
    if isinstance(polynomial, str):
        (s,), arithmetic = to_symbols([variable], "variable"), Quotients()
        with blamed_on("polynomial"):
            polynomial = grammar.parse_function(polynomial, s.name, (), arithmetic)
        divisors = arithmetic.divisors
    else:
        divisors = divisors_in(polynomial, ())
    expression = to_expression(polynomial, "polynomial")
    (s,) = to_symbols([variable], "variable", list(expression.free_symbols))
    s = next((x for x in expression.free_symbols if identity(x) == identity(s)), None)
    if s is None or not expression.is_polynomial(s):
        raise InputError(f"polynomial is {describe(expression)}, which is no polynomial in {variable}")
    functions = Functions([expression], s, "polynomial")
    names = expression.free_symbols.union(*(x.free_symbols for x in divisors)) - {s}
    chart = _Chart(functions.symbols, (), sorted(names, key=str), s)
    coefficients = functions.coefficients(functions.polynomials(Quotient(expression, sympy.S.One))[0])
    formula = bool(coefficients) and root_conditions.allowed((), (), place, chart.cleared(coefficients))
    options = {"timeout": timeout, "progress": progress, "executor": executor}
    return ready_set(all_of([formula, *(not_zero(x, chart.names) for x in divisors)]), chart.names, options)
