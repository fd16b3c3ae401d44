"""A plant from its matrices and its time base."""

from typing import Any

from flint import fmpq

from exactpole.algebra.basics import linear
from exactpole.errors import InputError
from exactpole.feedback.plant.model import Plant
from exactpole.interop.arguments.matrices import entries, to_matrix
from exactpole.interop.numbers.scalars import NotRational, describe, is_instance, to_expression, to_rational

Rows = list[list[Any]]


class _Unstated(int):
    """The default of `dt`. It is 0, unless a system says otherwise."""

    def __reduce__(self) -> str:
        return "UNSTATED"


UNSTATED = _Unstated()


def to_plant(A: object, B: object, C: object = None, dt: object = 0, D: object = None) -> Plant:
    """The plant x' = A x + B u, y = C x + D u, exactly. `C=None` measures every state."""
    a, b, c = plant_entries(A, B, C)
    period, d = to_time_base(dt), feedthrough_entries(D, len(c or a), len(b[0]))
    matrices = [to_matrix(a, "A"), to_matrix(b, "B")]
    output = linear.identity(len(a)) if c is None else to_matrix(c, "C")
    return Plant(matrices[0], matrices[1], output, period, None if d is None else to_matrix(d, "D"))


def feedthrough_entries(value: object, outputs: int, inputs: int | None) -> Rows | None:
    """The rows of D, or None if it is zero. One zero stands for a zero matrix of any size."""
    if value is None:
        return None
    rows = entries(value, "D", "row" if outputs == 1 else "column")
    is_zero = all(_is_zero(x, f"D[{i}, {j}]") for i, row in enumerate(rows) for j, x in enumerate(row))
    if (len(rows), len(rows[0])) not in [(outputs, inputs or len(rows[0])), *[(1, 1)] * is_zero]:
        wanted = f"{outputs} x {inputs or 'inputs'}"
        raise InputError(f"D is {len(rows)} x {len(rows[0])}, but it must be {wanted} (outputs x inputs), or 0")
    return None if is_zero else rows


def _is_zero(entry: object, where: str) -> bool:
    try:
        return bool(to_rational(entry, where) == 0)
    except NotRational:
        return False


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
        period = to_expression(dt, "dt")
        if period.is_positive or (period.free_symbols and period.is_positive is None):
            return True
    else:
        if period >= 0:
            return period or 0
    raise InputError(f"dt is {describe(dt)}; give 0 for continuous time, and a positive period or True for discrete")
