"""The `solve_for` argument: which symbols of the data are unknowns too."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from exactpole.convert.plants import to_names
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.model.problem import Problem


def with_solved(problem: Problem, solve_for: Any) -> Problem:
    """A name means the symbol of the data that has it, whatever is assumed of that."""
    if not (names := to_solved_names(solve_for)):
        return problem
    plant = replace(problem.plant, tracked=None, performance=None, continuous=None)
    occurring = data.symbols_in((plant, problem.form, problem.poles))
    return replace(problem, solve_for=tuple(dict.fromkeys(_meant(name, occurring) for name in names)))


def to_solved_names(solve_for: Any) -> tuple[Any, ...]:
    try:
        return to_names(solve_for)
    except InputError as error:
        raise InputError(f"solve_for must name symbols: {error}") from None


def _meant(name: Any, occurring: Collection[Any]) -> Any:
    found = [name] if name in occurring else [x for x in occurring if x.name == name.name]
    if not found:
        known = f"Those are {', '.join(sorted(map(str, occurring)))}" if occurring else "They hold none"
        raise InputError(f"solve_for has {name}, which is no symbol of the plant or the poles. {known}")
    if len(found) > 1:
        raise InputError(f"solve_for has {name}, but several symbols have that name. Give the symbol itself")
    (x,) = found
    if x.is_real is False or x.is_integer or x.is_rational or x.is_irrational:
        raise InputError(f"solve_for has {x}, of which more than a sign is assumed. Use a plain symbol")
    return x
