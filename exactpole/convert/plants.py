"""A plant from its matrices and its time base, in which text may use declared symbols."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics import linear
from exactpole.convert.matrices import entries, of_entries
from exactpole.convert.sequences import listed
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, describe, is_instance, to_complex, to_expression, to_rational
from exactpole.model.system import System, Tracked
from exactpole.text import grammar
from exactpole.text.arithmetic import Quotients
from exactpole.text.tokens import blamed_on

Rows = list[list[Any]]


def to_names(symbols: Any) -> tuple[Any, ...]:
    """The `symbols` argument, as SymPy symbols."""
    if symbols is None:
        return ()
    names = re.split(r"[\s,]+", symbols.strip()) if isinstance(symbols, str) else listed(symbols, "symbols")
    for name in names:
        if not (is_instance(name, "sympy", "Symbol") or (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*|", name))):
            raise InputError(f'symbols holds {describe(name)}; give names, as in "m k T", or SymPy symbols')
    return tuple(sympy.Symbol(name) if isinstance(name, str) else name for name in names if name != "")


def with_names(value: Any, names: tuple[Any, ...], where: str) -> Any:
    """A matrix, a list or a number, with its text read now that the symbols are known."""
    meanings = grammar.declared(names)

    def read(item: Any, depth: int) -> Any:
        if isinstance(item, str):
            if depth:
                return grammar.parse_entry(item, meanings, Quotients())
            rows = grammar.parse_matrix(item, meanings, Quotients())
            return rows[0] if len(rows) == 1 and where != "B" else rows
        return [read(part, depth + 1) for part in item] if type(item) in (list, tuple) and depth < 2 else item

    with blamed_on(where):
        return read(value, 0) if names else value


def to_exact(rows: Rows, name: str) -> data.Matrix:
    """A real matrix over the field that its entries need."""
    try:
        return of_entries(rows, name)
    except NotRational:
        from exactpole.convert.formulas import to_formulas

        return data.matrix(to_formulas(rows, name).tolist())


def of_matrices(given: Mapping[str, Any], names: tuple[Any, ...] = ()) -> System:
    """The plant with the A, B, C, D and E that are given, in either time base. Without C its output is the state.

    Without B, its inputs are those of D, and do nothing to the state.
    """
    A, B, C, D, E = (None if given.get(key) is None else with_names(given[key], names, key) for key in "ABCDE")
    n = len(a := square_entries(A, "A"))
    b = None if B is None else input_entries(B, "B", n)
    c = None if C is None else output_entries(C, "C", n)
    d = feedthrough_entries(D, len(c or a), None if b is None else len(b[0]))
    e = None if E is None else square_entries(E, "E")
    if e is not None and len(e) != n:
        raise InputError(f"E is {len(e)} x {len(e)}, but A is {n} x {n}")
    A, B, C, D, E = (rows and to_exact(rows, key) for key, rows in zip("ABCDE", (a, b, c, d, e), strict=True))
    B = fmpq_mat(n, len(d[0]) if d else 1) if b is None else B
    plant = System(A, B, linear.identity(n) if c is None else C, None, D, E)
    pairs = ((rows, M) for rows, M in ((a, A), (b, B), (c, C)) if rows and isinstance(M, fmpq_mat))
    plant = replace(
        plant, precision=precision_of(pair for rows, M in pairs for pair in zip(chain(*rows), M.entries(), strict=True))
    )
    return plant if c is None else replace(plant, tracked=Tracked(C, plant.feedthrough))


def precision_of(numbers: Iterable[tuple[Any, fmpq]]) -> int | None:
    """The width of the first float that has more digits than one would type. Each number comes with its value."""
    for number, value in numbers:
        if (
            (length := value.p.bit_length()) > 16
            and (bits := to_complex(number, "").precision)
            and 3 * length > 2 * bits
        ):
            return bits
    return None


def to_tracked(rows: Any, name: str, plant: System, names: tuple[Any, ...]) -> Tracked:
    """An output of the states alone. It leaves out any integrators."""
    n = plant.states
    own = output_entries(with_names(rows, names, name), name, min(plant.integrators or n, n))
    return Tracked(to_exact([row + [0] * (n - len(row)) for row in own], name), fmpq_mat(len(own), plant.inputs))


def to_period(dt: Any, names: tuple[Any, ...] = (), name: str = "dt") -> Any:
    """The time base, with a period that is not rational as its formula. None stays None."""
    dt = with_names([dt], names, name)[0] if isinstance(dt, str) else dt
    base = None if dt is None else to_time_base(dt, name)
    is_formula = base is True and not (isinstance(dt, bool) or is_instance(dt, "numpy", "bool_"))
    return to_expression(dt, name) if is_formula else base


def with_time_base(plant: System, dt: Any, names: tuple[Any, ...], default: Any = 0) -> System:
    """`dt` may repeat the plant's time base, or say what its `dt` of None or True leaves open."""
    given, own = to_period(dt, names), plant.dt
    if given is not None and own is not None:
        is_open = any(x is True or getattr(x, "free_symbols", None) for x in (own, given))
        if not (own and given and is_open) and str(own) != str(given):
            kind = "is in continuous time" if not own else "is sampled" if own is True else f"has the period {own}"
            raise InputError(f"dt is {describe(dt)}, but the system {kind}. Leave dt out, or sample the system first")
    if given is None or (given is True and own):
        given = default if own is None else own
    return replace(plant, dt=given)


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


def to_time_base(dt: object, name: str = "dt") -> fmpq | bool | int:
    """0 in continuous time, else the sampling period, or True where it has no rational value.

    None, python-control's time base of a system that fits either, is continuous time.
    """
    if dt is None or isinstance(dt, bool) or is_instance(dt, "numpy", "bool_"):
        return True if dt else 0
    try:
        period = to_rational(dt, name)
    except NotRational:
        period = to_expression(dt, name)
        if period.is_positive or (period.free_symbols and period.is_positive is None):
            return True
    else:
        if period >= 0:
            return period or 0
    advice = "a positive period"
    if name == "dt":
        advice = "0 for continuous time, and a positive period or True for discrete"
    raise InputError(f"{name} is {describe(dt)}; give {advice}")
