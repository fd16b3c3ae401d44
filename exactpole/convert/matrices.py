"""Matrices of every kind that users hold, as exact rational matrices."""

import math
from collections.abc import Iterable, Mapping, Set
from itertools import islice
from typing import Any, Literal

from flint import acb_mat, arb_mat, fmpq_mat, fmpz_mat

from exactpole import limits
from exactpole.deferred import numpy
from exactpole.errors import InputError
from exactpole.fields.scalars import NotRational, describe, is_instance, of_float, to_rational, without_domain
from exactpole.text.grammar import Names, no_names, parse_matrix
from exactpole.text.tokens import TextError

Flat = Literal["column", "row"] | None


def to_matrix(value: object, name: str, flat: Flat = None) -> fmpq_mat:
    """The exact value of a real matrix. `flat` says what a flat list is, if it is allowed."""
    return of_entries(entries(value, name, flat), name)


def of_entries(rows: list[list[Any]], name: str) -> fmpq_mat:
    """`NotRational` is raised only if nothing else is wrong with the matrix."""
    if all(type(x) is float and math.isfinite(x) for row in rows for x in row):
        return fmpq_mat([[*map(of_float, row)] for row in rows])
    converted, postponed = [], None
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            try:
                converted.append(to_rational(entry, f"{name}[{i}, {j}]"))
            except NotRational as error:
                postponed = postponed or error
    if postponed:
        raise postponed
    return fmpq_mat(len(rows), len(rows[0]), converted)


def entries(value: Any, name: str, flat: Flat = None) -> list[list[Any]]:
    """The rows of a matrix, equally long and not empty, with the entries as they were given."""
    if is_plain(value) and value.ndim == 2 and value.size:
        _check_sides(name, *value.shape)
        rows: list[list[Any]] = value.tolist()
        return rows
    items = outermost(value, name)
    nested = [_is_sequence(item) for item in items]
    if any(nested) and not all(nested):
        index = nested.index(False)
        raise InputError(f"{name}[{index}] is {describe(items[index])}, but the other items of {name} are rows")
    if any(nested):
        rows = [_row(item, f"{name}[{i}]") for i, item in enumerate(items)]
    elif flat is None and len(items) > 1:
        raise InputError(f"{name} is a flat list of {len(items)} entries; give its rows, as in [[0, 1], [-2, -3]]")
    else:
        rows = [items] if flat == "row" else [[item] for item in items]
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(f"{name}[{i}] has {len(row)} entries, but {name}[0] has {len(rows[0])}")
    if not rows or not rows[0]:
        raise InputError(f"{name} is empty; it needs at least one row and one column")
    return rows


def is_plain(value: Any) -> bool:
    """Whether it is a NumPy array whose entries lose nothing as Python's own numbers."""
    return is_instance(value, "numpy", "ndarray") and type(value) is numpy.ndarray and value.dtype.char in "dDlq"


def outermost(value: Any, name: str, names: Names = no_names) -> list[Any]:
    """The items of a flat list, or the rows of a matrix. One number is a list of one, and one row of text is flat."""
    if value is None:
        raise InputError(f"{name} is None, but it must be given")
    if isinstance(value, str):
        try:
            rows = parse_matrix(value, names)
        except TextError as error:
            line = f", line {error.line}" if error.line and "\n" in value.strip() else ""
            raise InputError(f"{name}{line}: {error}") from None
        return rows[0] if len(rows) == 1 else rows
    value = without_domain(value, name)
    if isinstance(value, Mapping | Set | bytes | bytearray) or is_instance(value, "sympy", "Set"):
        raise InputError(f"{name} is of type {type(value).__name__}; give a list, an array, a matrix or text")
    # B comes first: reading A of a sparse matrix makes it dense, and SymPy's matrices compute a C and a D.
    if is_instance(value, "control", "InputOutputSystem") or all(hasattr(value, part) for part in "BCDA"):
        raise InputError(f"{name} is a whole system; give a matrix, or the system alone and then the poles")
    if not _is_sequence(value):
        return [value]
    if isinstance(value, fmpq_mat | fmpz_mat | arb_mat | acb_mat):
        _check_sides(name, value.nrows(), value.ncols())
        return value.tolist()
    if hasattr(value, "shape"):
        _check_sides(name, *value.shape)
        value = _dense(value, name)
    items = list(islice(value, limits.STATES + 1))
    _check_sides(name, len(items))
    return items


def _row(value: object, name: str) -> list[Any]:
    """The entries of one row, which may itself be a matrix of one row."""
    items = outermost(value, name)
    return outermost(items[0], name) if hasattr(value, "shape") and len(items) == 1 else items


def _is_sequence(value: Any) -> bool:
    if isinstance(value, int | float | complex):
        return False
    # An indexed symbol is a scalar, but reading its shape raises.
    if isinstance(value, str) or is_instance(value, "sympy", "Indexed") or getattr(value, "shape", None) == ():
        return False
    if is_instance(value, "sympy.polys.rings", "PolyElement"):  # it is a dict of its terms
        return False
    return hasattr(value, "shape") or isinstance(value, Iterable | fmpq_mat | fmpz_mat | arb_mat | acb_mat)


def _check_sides(name: str, *sides: Any) -> None:
    if len(sides) > 2:
        raise InputError(f"{name} has {len(sides)} dimensions, but a matrix has two")
    if any(getattr(side, "free_symbols", None) for side in sides):
        raise InputError(f"{name} has a symbolic size; give a matrix of a definite size")
    if max(sides) > limits.STATES:
        raise InputError(f"{name} has more rows or columns than the limit of {limits.STATES}")


def _dense(value: Any, name: str) -> Iterable[Any]:
    """Something with a shape as something to iterate over, with each float still at its own width."""
    if hasattr(value, "to_Matrix"):  # SymPy's matrices over a domain
        return value.to_Matrix().tolist()
    if is_instance(value, "sympy", "MatrixBase", "NDimArray"):
        return value.tolist()
    if is_instance(value, "sympy", "MatrixExpr"):
        return value.as_explicit().tolist()
    if is_instance(value, "numpy.ma", "MaskedArray") and value.mask.any():
        raise InputError(f"{name} has masked entries; fill them in")
    return numpy.atleast_1d(numpy.asarray(value.toarray() if hasattr(value, "toarray") else value))
