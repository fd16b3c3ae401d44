"""An answer or a problem in symbols, for values of those."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import sympy

from exactpole.algebra.numbers.quotients import ratios
from exactpole.convert.plants import to_period
from exactpole.errors import InputError
from exactpole.fields import data, exceptions
from exactpole.fields.exact import to_sympy
from exactpole.fields.one_field import OneField, coordinates
from exactpole.fields.parameters import Discriminant
from exactpole.fields.readable import readable
from exactpole.fields.real_parts import has_imaginary_part, real_and_imaginary
from exactpole.fields.scalars import to_expression
from exactpole.model.answers import Answer, Controller
from exactpole.model.forms import TransferFunction
from exactpole.model.problem import Problem
from exactpole.model.system import unless_zero
from exactpole.results.in_formulas import InFormulas, is_zero
from exactpole.results.stability import all_of


def substituted(answer: Answer, values: Mapping[Any, Any]) -> Answer:
    """Raises InputError unless the answer holds for these values."""
    beside = (getattr(x, "free_symbols", ()) for x in (*answer.conditions, answer.posed.plant.dt))
    exact = to_values(values, data.symbols_in(answer).union(*beside), "design")
    put = _putting(exact)
    conditions = checked(answer.conditions, exact, "design")
    controller = data.mapped(answer.controller, put)
    if has_imaginary_part(data.formulas(controller)):
        negative = (x for x in radicands(answer.controller) if has_imaginary_part([sympy.sqrt(put(x))]))
        _refuse("its gain is then not real" + next((f", as {readable(x)} is negative" for x in negative), ""))
    needed = _factors([*conditions, *exceptions.divisors(exact.values())])
    problem = replace(_mapped(answer.posed, put), divisors=())
    answer = replace(answer, controller=controller, conditions=needed, problem=problem)
    _check_real((answer.controller, problem), "design")
    if not InFormulas(answer).has_form():
        _refuse("the structure then does not allow its gain")
    doubtful = sorted(str(x) for x, value in exact.items() if not _fits(value, x))
    if doubtful and not InFormulas(answer).verify():
        _refuse(f"it rests on the assumptions on {', '.join(doubtful)}")
    return answer


def problem_at(problem: Problem, conditions: Sequence[Any], values: Mapping[Any, Any]) -> Problem:
    """The problem of a list, for values at which none of its conditions vanishes."""
    beside: Iterator[set[Any]] = (getattr(x, "free_symbols", set()) for x in (*conditions, problem.plant.dt))
    exact = to_values(values, problem.symbols.union(*beside).difference(problem.solve_for), "list")
    checked(conditions, exact, "list")
    if doubtful := sorted(str(x) for x, value in exact.items() if not _fits(value, x, real=False)):
        _refuse(f"it rests on the assumptions on {', '.join(doubtful)}", "list")
    put = _putting(exact)
    written = [*problem.divisors, *exceptions.divisors([*data.formulas(problem), *exact.values()])]
    problem = replace(_mapped(problem, put), divisors=_factors(map(put, written)))
    _check_real(problem, "list")
    return problem


def settled(answer: Answer) -> Answer:
    """The answer for its problem with the values of `solve_for` put in."""
    controller, problem = answer.controller, answer.posed
    if not problem.solve_for:
        return answer
    known, numbers = {}, controller.numbers
    if numbers is not None:
        parts = zip(numbers.formulas, numbers.above, numbers.below, strict=True)
        known = {x: to_sympy(ratios(numbers.point, [a], b).coordinates[0]) for x, a, b in parts if x.free_symbols}
        numbers = replace(numbers, formulas=tuple(known.get(x, x) for x in numbers.formulas))
        controller = replace(controller, numbers=numbers, solved=data.point(known[x] for x in problem.solve_for))
    put = _putting(dict(zip(problem.solve_for, map(data.formula, coordinates(controller.solved)), strict=True)))
    problem = replace(_mapped(problem, lambda x: known[x] if x in known else put(x)), divisors=())
    return replace(answer, controller=controller, problem=problem)


def radicands(controller: Controller) -> list[Any]:
    """What must not be negative for the roots in its formulas to be real, the innermost first."""
    powers = {part for x in data.formulas(controller) for part in x.atoms(sympy.Pow)}
    bases = {x.base for x in powers if x.exp.is_Rational and x.exp.q % 2 == 0 and x.base.free_symbols}
    return sorted(bases, key=lambda x: (len(x.atoms(sympy.Pow)), sympy.default_sort_key(x)))


def real_condition(controller: Controller) -> Any:
    if has_imaginary_part(data.formulas(controller)):
        return False
    return all_of(x >= 0 for x in radicands(controller))


def to_values(values: Any, symbols: Collection[Any], owner: str) -> dict[Any, Any]:
    if not isinstance(values, Mapping):
        raise InputError("subs takes a dict from symbols or their names to values, as in {m: 2}.")
    return {_symbol(symbols, key, owner): to_expression(x, f"the value of {key}") for key, x in values.items()}


def checked(conditions: Sequence[Any], exact: Mapping[Any, Any], owner: str) -> list[Any]:
    """The conditions at some values. Raises InputError if one vanishes."""
    found = [*map(_putting(exact), conditions)]
    for before, after in zip(conditions, found, strict=True):
        if after.has(sympy.zoo, sympy.nan) or (not isinstance(after, Discriminant) and is_zero(after)):
            _refuse(f"{readable(before)} is then zero or undefined. Solve again with them in the data", owner)
    return found


def _putting(exact: Mapping[Any, Any]) -> Callable[[Any], Any]:
    def put(formula: Any) -> Any:
        if not hasattr(formula, "subs"):
            return formula
        is_plain = not formula.has(sympy.Derivative, sympy.Integral, sympy.Sum)
        result = formula.xreplace(exact) if is_plain else formula.subs(exact, simultaneous=True)
        if result.has(sympy.zoo, sympy.nan) or not has_imaginary_part([result]):
            return result
        # Conjugate values for two poles give real entries, but only once their imaginary parts have cancelled.
        real, imaginary = real_and_imaginary(result := result.expand())
        return real if imaginary == 0 else result

    return put


def _mapped(problem: Problem, put: Callable[[Any], Any]) -> Problem:
    problem = data.mapped(problem, put)
    plant, form = problem.plant, problem.form
    if plant.discrete and not (period := to_period(put(plant.dt))):
        _refuse("its sampling period is then zero")
    plant = replace(plant, D=unless_zero(plant.D), dt=period if plant.discrete else 0)
    if isinstance(form, TransferFunction):
        form = replace(form, formula=put(form.formula))
    return replace(problem, plant=plant, form=form)


def _factors(conditions: Iterable[Any]) -> tuple[Any, ...]:
    own = [*conditions]
    unexpanded = [x for x in own if isinstance(x, Discriminant)]
    return (*exceptions.conditions(OneField(), (), [x for x in own if x not in unexpanded]), *unexpanded)


def _check_real(record: Any, owner: str) -> None:
    formulas = [*data.formulas(record)]
    if any(x.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) for x in formulas) or has_imaginary_part(formulas):
        _refuse("its data are then not real and finite", owner)


def _refuse(why: str, owner: str = "design") -> NoReturn:
    raise InputError(f"The {owner} does not hold for these values: {why}.")


def _symbol(symbols: Collection[Any], key: Any, owner: str) -> Any:
    """The symbol that is meant. It may have cancelled from everything but the conditions or the period."""
    meant = [x for x in symbols if key in (x, x.name)]
    if len(meant) > 1:
        raise InputError(f"This {owner} has several symbols named {key}. Give the symbol itself.")
    if not meant:
        raise InputError(f"This {owner} has no symbol {key}.")
    return meant[0]


def _fits(value: Any, symbol: Any, real: bool = True) -> bool:
    """Whether a value is known to meet the symbol's assumptions, and if asked, to be real."""
    facts = {"real": True, **symbol.assumptions0} if real else symbol.assumptions0
    return all(getattr(value, f"is_{name}") == truth for name, truth in facts.items())
