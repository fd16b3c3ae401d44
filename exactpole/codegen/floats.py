"""The statements of a program in `double` or `float`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from exactpole.algebra.numbers.rounding import decimal_text, to_float
from exactpole.codegen.header import Code, added, by_phases, signals, with_readings
from exactpole.codegen.program import Limits, Program
from exactpole.errors import InputError
from exactpole.fields.scalars import to_rational
from exactpole.model.number_grids import DOUBLE, SINGLE

GRIDS = {"double": DOUBLE, "float": SINGLE}


def nearest(x: fmpq, kind: str) -> fmpq:
    """The number of a C type that stands for x."""
    grid = GRIDS[kind]
    if abs(point := grid.nearest(x)) > grid.largest or (x and not point):
        advice = ' Use dtype="double", or other units.' if kind == "float" else " Use other units."
        raise InputError(
            f"The code needs the number {decimal_text(x, 3, up=x > 0)}, beyond the range of {kind}.{advice}"
        )
    return point


def rounded(row: Sequence[fmpq], kind: str) -> list[fmpq]:
    """Beside a coefficient that the type holds, one that is too small for it is zero."""
    nearest(max(row, key=abs), kind)
    return [*map(GRIDS[kind].nearest, row)]


def literal(x: fmpq, kind: str) -> str:
    """The shortest decimal that rounds to the same number of the type as x does."""
    point = nearest(x, kind)
    if kind == "double":
        return repr(to_float(point))
    decimals = (float(f"{to_float(point):.{digits}e}") for digits in range(9))
    return next(f"{short!r}f" for short in decimals if SINGLE.nearest(to_rational(short, "x")) == point)


def code(name: str, program: Program, kind: str, limits: Sequence[Limits] | None, symbols: Sequence[Any]) -> Code:
    formulas: Any = None
    if symbols:
        from exactpole.codegen.formulas import Formulas

        formulas = Formulas(symbols, kind, lambda x: literal(x, kind))
    names, first, p = signals(program), program.order, program.measured
    errors: dict[str, str] = {}

    def total(row: Sequence[Any], sign: int) -> str:
        """Where r and y have opposite coefficients their difference is taken first, and is 0 where they agree."""
        row, own = list(row), list(names)
        for k in range(min(p, program.references)):
            if row[first + k] != 0 and row[first + k] == -row[first + p + k]:
                row[first + k], own[first + p + k] = 0, f"e_{k}"
                errors[f"e_{k}"] = f"const {kind} e_{k} = r_{k} - y_{k};"
        pairs = ((x, signal) for x, signal in zip(row, own, strict=False) if x != 0)
        return added(
            (literal(sign * x, kind) if isinstance(x, fmpq) else "-" * (sign < 0) + formulas.name(x), signal)
            for x, signal in pairs
        )

    outputs, updates = by_phases(program, [total(row, -1) for row in program.outputs]), []
    for i, row in enumerate(program.changes):
        change = total(row, 1)
        updates.append(f"state->x[{i}] = {f'x_{i} + ({change})' if program.is_increment(i) else change};")
    statements = [*(formulas.statements if formulas else ()), *errors.values()]
    for i, value in enumerate(outputs):
        if limits is None:
            statements.append(f"u[{i}] = {value};")
            continue
        statements += [f"const {kind} v_{i} = {value};", f"u[{i}] = {_clipped(f'v_{i}', limits[i], kind)};"]
        if any(row[i - program.inputs] != 0 for row in program.updates):
            statements.append(f"const {kind} d_{i} = u[{i}] - v_{i};")
    before = ["#include <math.h>"] if formulas and formulas.calls_library else []
    if kind == "double":
        before += ['/* Where a double has 32 bits this fails: ask for dtype="float". */']
        before += [f"typedef char {name}_is_wide[sizeof(double) >= 8 ? 1 : -1];"]
    return Code(kind, kind, before, with_readings(kind, program, len(symbols), [*statements, *updates]))


def _clipped(name: str, limits: Limits, kind: str) -> str:
    ends = [(side, literal(x, kind)) for side, x in zip("<>", limits, strict=True) if x is not None]
    return "".join(f"{name} {side} {end} ? {end} : " for side, end in ends) + name
