"""The whole set of gains that meet a request, and of parameters that make a polynomial stable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any, Unpack

import sympy

from exactpole.api.calls import running, solved, takes_keys, without_preferences
from exactpole.api.gain_range import GainRange
from exactpole.api.real_set import RealSet, ready_set
from exactpole.convert.costs_and_conditions import identity, is_constant, to_symbols
from exactpole.convert.options import to_others
from exactpole.convert.plants import to_time_base
from exactpole.convert.rational_functions import Functions, Quotient
from exactpole.convert.real_formulas import assumed, divisors_in, not_zero, parts_of_divisor, to_formula, with_constants
from exactpole.convert.requests import declared, pose, to_request
from exactpole.convert.requirements import unknowns_of
from exactpole.convert.specifications import split_for_set
from exactpole.convert.system_objects import is_dynamic
from exactpole.convert.tolerances import systems_in
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import describe, to_expression
from exactpole.keys import Keys
from exactpole.methods.sets import root_conditions
from exactpole.methods.sets.gain_set import Chart
from exactpole.methods.table import Question
from exactpole.model.forms import Compensator
from exactpole.model.irrational_regions import plain_parts
from exactpole.model.regions import Region
from exactpole.real.cells import logic
from exactpole.real.cells.logic import Formula, all_of
from exactpole.text import grammar
from exactpole.text.arithmetic import Quotients
from exactpole.text.tokens import blamed_on

_WRITTEN = ("A", "B", "C", "D", "poles", "structure", "controller", "integral_action")


@takes_keys
def gain_set(A: Any = None, B: Any = None, poles: Any = None, /, **keys: Unpack[Keys]) -> RealSet | GainRange:
    """Every gain that places the given poles and keeps the others in a region. By default: every stabilising gain.

    The coordinates are the unknowns of the gain, then the symbols of the plant, then those of the poles. Values at
    which the data divide by zero, or the loop is ill-posed or loses order, are left out. With an `order`, the
    unknowns are the coefficients of the compensator's transfer function, in canonical form.

    Parameters
    ----------
    subject_to : SymPy relations or text
        As for `RealSet`: they may be strict, and may hold any of the coordinates. They may also bound a peak,
        a norm, a gain margin, the decay or the damping, or the phase margin at 30, 45, 60 or 90 degrees.
    The other parameters are those of `place`. The equations need not be linear, with symbols either.

    Returns
    -------
    RealSet
        With a dead time, the `GainRange` of one gain.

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
    request = without_preferences("gains", to_request(keys, A=A, B=B, poles=poles), "gain_set")[0]
    if not ("B" in request and (systems_in(request.get("A")) or is_dynamic(request.get("A"), declared(request)))):
        request.setdefault("poles", ())
    request["others"], given = keys.get("others", "stable"), request.pop("subject_to", ())
    problem = pose(request, for_set=True)
    if isinstance(problem.form, Compensator) and problem.form.order == "min" and keys.get("subject_to") is not None:
        raise InputError("The least order depends on subject_to, whose names depend on the order. Give the order")
    wanted, given = split_for_set(given, (*unknowns_of(problem), *data.symbols_in(problem), *declared(request)))
    problem = replace(problem, requirements=(*problem.requirements, *wanted))
    found = solved(Question.SET, problem, request)
    names = _distinct([sympy.Symbol(x) if isinstance(x, str) else x for x in found.names])
    divisors = [
        *getattr(request.get("A"), "_divisors", ()),
        *divisors_in([request.get(key) for key in _WRITTEN], names),
    ]
    divisors = [x for x in divisors if not x.free_symbols.isdisjoint(names)]
    formula, every = _where_defined(True if problem.plant.delay else found.formula, names, divisors, given)
    conditions = to_formula(given, every, "subject_to", [*filterfalse(is_constant, names)])
    formula = all_of([formula, conditions, assumed(every, declared(request))])
    if not problem.plant.delay:
        return ready_set(formula, every, running(request))
    if constants := [*filter(is_constant, every)]:
        raise InputError(f"A range with a dead time needs rational conditions, but they hold {constants[0]}. Round it")
    return GainRange(found.spans, tuple(names)) & ready_set(formula, every, {})


def _where_defined(
    formula: Formula, names: Sequence[Any], divisors: Sequence[Any], given: Any = ()
) -> tuple[Formula, list[Any]]:
    """The formula where no divisor vanishes, and its coordinates: with the constants of those, and of a condition."""
    every = with_constants(names, [given, *(parts_of_divisor(x, names) for x in divisors)], "subject_to")
    own = logic.renumbered(formula, [names.index(x) if x in names else None for x in every], len(names))
    return all_of([own, *(not_zero(x, every) for x in divisors)]), every


def _distinct(names: list[Any]) -> list[Any]:
    if len(set(map(identity, names))) < len(names):
        raise InputError("Two different symbols have the same name. Give each its own")
    return names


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
    coefficients = functions.coefficients(functions.polynomials(Quotient(expression, sympy.S.One))[0])
    scope = OneField(place, also=(written := [*map(functions.symbols.expression, coefficients)]))
    chart = Chart(scope, (), _distinct(sorted(names, key=str)))
    parts = plain_parts(scope, place, [*map(scope.fraction, written)]) if written else []
    formula = bool(parts) and all_of(root_conditions.roots_inside(x, [*map(chart.polynomial, p)]) for x, p in parts)
    options = {"timeout": timeout, "progress": progress, "executor": executor}
    return ready_set(*_where_defined(formula, chart.names, divisors), options)
