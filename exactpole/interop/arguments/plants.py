"""A plant from its matrices and its time base."""

from typing import Any

from flint import fmpq

from exactpole.algebra.basics import linear
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Plant
from exactpole.interop.arguments.matrices import entries, to_matrix
from exactpole.interop.numbers.scalars import NotRational, describe, is_instance, to_expression, to_rational

Rows = list[list[Any]]


def to_plant(A: object, B: object, C: object = None, dt: object = 0) -> Plant:
    """The plant x' = A x + B u, y = C x, exactly. `C=None` measures every state."""
    a, b, c = plant_entries(A, B, C)
    period = to_time_base(dt)
    matrices = [to_matrix(a, "A"), to_matrix(b, "B")]
    output = linear.identity(len(a)) if c is None else to_matrix(c, "C")
    return Plant(matrices[0], matrices[1], output, period)


def plant_entries(A: object, B: object, C: object = None) -> tuple[Rows, Rows, Rows | None]:
    """The rows of A, B and C, of sizes that fit together, with the entries as they were given."""
    a = square_entries(A, "A")
    return a, input_entries(B, "B", len(a)), None if C is None else output_entries(C, "C", len(a))


def square_entries(value: object, name: str) -> Rows:
    """The rows of a square matrix."""
    rows = entries(value, name)
    if len(rows) != len(rows[0]):
        raise InputError(f"{name} is {len(rows)} x {len(rows[0])}, but it must be square")
    return rows


def input_entries(value: object, name: str, states: int) -> Rows:
    """The rows of a matrix with one row for each state. A flat list is a column."""
    # Text has no other way to write a single row.
    rows = entries(value, name, "row" if states == 1 and isinstance(value, str) else "column")
    if len(rows) != states:
        hint = "; is it transposed?" if len(rows[0]) == states else ""
        raise InputError(f"{name} is {len(rows)} x {len(rows[0])}, but it needs {states} rows, as A has{hint}")
    return rows


def output_entries(value: object, name: str, states: int) -> Rows:
    """The rows of a matrix with one column for each state. A flat list is a row."""
    rows = entries(value, name, "row")
    if len(rows[0]) != states:
        hint = "; is it transposed?" if len(rows) == states else ""
        raise InputError(f"{name} is {len(rows)} x {len(rows[0])}, but it needs {states} columns, as A has{hint}")
    return rows


def to_time_base(dt: object) -> fmpq | bool | int:
    """0 in continuous time, else the sampling period, or True where it has no rational value.

    None, python-control's time base of a system that fits either, is continuous time.
    """
    if dt is None or isinstance(dt, bool) or is_instance(dt, "numpy", "bool_"):
        return True if dt else 0
    try:
        period = to_rational(dt, "dt")
    except NotRational:
        if to_expression(dt, "dt").is_positive:
            return True
    else:
        if period >= 0:
            return period or 0
    raise InputError(f"dt is {describe(dt)}; give 0 for continuous time, and a positive period or True for discrete")
