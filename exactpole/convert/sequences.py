"""Whatever can be looped over, as lists. It may be endless, or good for one pass only."""

from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from itertools import islice
from typing import Any

from exactpole import limits
from exactpole.errors import InputError
from exactpole.fields.scalars import is_instance, without_domain

_PLAIN = {int, float, complex, str}


def listed(value: Any, name: str, most: int = limits.ITEMS) -> list[Any]:
    """The items of a collection, or the entries of a matrix. Anything else is a list of one."""
    value = without_domain(value, name)
    if hasattr(value, "to_Matrix"):
        value = value.to_Matrix()
    if getattr(value, "is_Matrix", False) is True and hasattr(value, "flat"):
        value = iter(value)
    elif is_instance(value, "numpy", "ndarray"):
        value = value.flat
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    items = list(islice(value, most + 1))
    if len(items) > most:
        raise InputError(f"{name} has more items than the limit of {most}")
    return items


def snapshot(value: Any, name: str) -> Any:
    """An argument in plain containers of its own, which can be read twice and sent to another process.

    Nothing is checked but that iterators end. What is too long or too deep is left for its reader to refuse.
    """
    most = limits.ITEMS if name == "subject_to" else limits.STATES
    # The original is kept beside its copy, so that its number is not used again.
    copies: dict[int, tuple[Any, Any]] = {}

    def copy(x: Any, depth: int) -> Any:
        if type(x) in _PLAIN or depth == 0:
            return x
        if id(x) not in copies:
            if isinstance(x, Iterator | ValuesView) or (type(x) in (list, tuple) and len(x) <= most):
                items = [copy(item, depth - 1) for item in listed(x, name, most)]
                copies[id(x)] = x, tuple(items) if type(x) is tuple else items
            elif isinstance(x, Mapping | KeysView) and len(x) <= most and not hasattr(x, "as_expr"):
                copies[id(x)] = x, dict(x) if isinstance(x, Mapping) else set(x)
            else:
                return x
        return copies[id(x)][1]

    # Only the steps of a period are lists of matrices.
    return copy(value, 3 if name in ("As", "Bs") else 1 if name == "subject_to" else 2)
