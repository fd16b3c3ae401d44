"""An answer in symbols, for values of those."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import sympy

from exactpole.convert.plants import to_period
from exactpole.errors import InputError
from exactpole.fields import data, exceptions
from exactpole.fields.one_field import OneField
from exactpole.fields.scalars import to_expression
from exactpole.model.answers import Answer
from exactpole.model.forms import TransferFunction
from exactpole.model.system import unless_zero
from exactpole.results.in_formulas import InFormulas, is_zero


def substituted(answer: Answer, values: Mapping[Any, Any]) -> Answer:
    """Raises InputError unless the answer holds for these values."""
    if not isinstance(values, Mapping):
        raise InputError("subs takes a dict from symbols or their names to values, as in {m: 2}.")
    exact = {_symbol(answer, key): to_expression(value, f"the value of {key}") for key, value in values.items()}

    def put(formula: Any) -> Any:
        # Conjugate values for two poles give real entries only once they are multiplied out.
        result = formula.subs(exact, simultaneous=True) if hasattr(formula, "subs") else formula
        return result.expand() if hasattr(result, "has") and result.has(sympy.I) else result

    conditions = [*map(put, answer.conditions)]
    for before, after in zip(answer.conditions, conditions, strict=True):
        if after.has(sympy.zoo, sympy.nan) or is_zero(after):
            _refuse(f"{before} is then zero or undefined")
    answer = data.mapped(answer, put)
    problem = answer.posed
    plant, form = problem.plant, problem.form
    if plant.discrete and not (period := to_period(put(plant.dt))):
        _refuse("its sampling period is then zero")
    plant = replace(plant, D=unless_zero(plant.D), dt=period if plant.discrete else 0)
    if isinstance(form, TransferFunction):
        form = replace(form, formula=put(form.formula))
    needed = exceptions.conditions(OneField(), (), [*conditions, *exceptions.divisors(exact.values())])
    problem = replace(problem, plant=plant, form=form, divisors=()).with_plain_period
    answer = replace(answer, conditions=needed, problem=problem)
    if any(x.is_number and (x.is_real is False or x is sympy.nan) for x in data.formulas(answer)):
        _refuse("its data are then not real and finite")
    if not InFormulas(answer).has_form():
        _refuse("the structure then does not allow its gain")
    doubtful = sorted(str(x) for x, value in exact.items() if not _fits(value, x))
    if doubtful and not InFormulas(answer).verify():
        _refuse(f"it rests on the assumptions on {', '.join(doubtful)}")
    return answer


def _refuse(why: str) -> NoReturn:
    raise InputError(f"The design does not hold for these values: {why}.")


def _symbol(answer: Answer, key: Any) -> Any:
    """The symbol that is meant. It may have cancelled from everything but the conditions or the period."""
    beside = (getattr(x, "free_symbols", ()) for x in (*answer.conditions, answer.posed.plant.dt))
    meant = [x for x in data.symbols_in(answer).union(*beside) if key in (x, x.name)]
    if len(meant) > 1:
        raise InputError(f"This design has several symbols named {key}. Give the symbol itself.")
    if not meant:
        raise InputError(f"This design has no symbol {key}.")
    return meant[0]


def _fits(value: Any, symbol: Any) -> bool:
    """Whether a value is known to be real, and to meet the symbol's assumptions."""
    return all(getattr(value, f"is_{name}") == truth for name, truth in {"real": True, **symbol.assumptions0}.items())
