"""A JSON report in the format of another program, under the same names."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from exactpole.deferred import numpy
from exactpole.errors import InputError

SUFFIXES = (".mat", ".npz", ".csv", ".m", ".json")


def converted(report: str, suffix: str) -> bytes:
    """Text keeps every digit of the report, and binary formats hold doubles."""
    if suffix == ".json":
        return f"{report}\n".encode()
    members = json.loads(report, parse_float=Decimal, parse_int=Decimal)
    if suffix == ".m":
        return "".join(f"{name} = {_matlab(value)};\n" for name, value in members.items()).encode()
    if suffix == ".mat":
        import scipy.io

        scipy.io.savemat(file := io.BytesIO(), _for_scipy(members), long_field_names=True)
        return file.getvalue()
    return _npz(members) if suffix == ".npz" else _csv(members)


def _rows(value: Any) -> list[list[Decimal]] | None:
    """A number, a list of numbers or a matrix, as rows."""
    rows = value if isinstance(value, list) else [value]
    rows = rows if rows and all(isinstance(row, list) for row in rows) else [rows]
    is_matrix = all(len(row) == len(rows[0]) and all(isinstance(x, Decimal) for x in row) for row in rows)
    return rows if is_matrix and rows[0] else None


def _double(x: Decimal) -> float:
    if math.isinf(float(x)) or (x and not float(x)):
        raise InputError(f"{x:.3e} is beyond the range of a double; give --output a .json, .csv or .m file")
    return float(x)


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """What lies in lists of objects gets a name such as solutions_0_K."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(item, f"{name}_{key}" if name else key)
    elif isinstance(value, list) and not _rows(value) and not _is_text(value):
        for k, item in enumerate(value):
            yield from _flat(item, f"{name}_{k}")
    elif value is not None:
        yield name, value


def _is_text(value: list[Any]) -> bool:
    rows = value if all(isinstance(row, list) for row in value) else [value]
    return all(len(row) == len(rows[0]) and all(isinstance(x, str) for x in row) for row in rows)


def _npz(members: dict[str, Any]) -> bytes:
    arrays: dict[str, Any] = {
        name: numpy.vectorize(_double)(numpy.array(value)) if _rows(value) else numpy.array(value)
        for name, value in _flat(members)
    }
    numpy.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def _csv(members: dict[str, Any]) -> bytes:
    """The matrices alone. If they are several, each has its name above it. A comment names any unknowns."""
    found = {name: _rows(x) for name, x in _flat(members) if isinstance(x, list) and _rows(x) == x}
    if len(members.get("designs", ())) == 1:
        found = {"K": found["designs_0_K"]} if "designs_0_K" in found else found
    if not found and members.get("solutions") != []:
        raise InputError("this answer has no matrix of numbers for a .csv file; give --output a .json file")
    blocks = [
        f"{name}\n" * (len(found) > 1) + "".join(",".join(map(str, row)) + "\n" for row in rows or ())
        for name, rows in found.items()
    ]
    names = next((x for name, x in _flat(members) if name.endswith("unknowns")), None)
    return ((f"# {','.join(names)}\n" if names else "") + "\n".join(blocks)).encode()


def _cells(value: list[Any]) -> list[list[Any]]:
    return value if value and isinstance(value[0], list) and _is_text(value) else [value]


def _matlab(value: Any) -> str:
    if rows := _rows(value):
        return f"[{'; '.join(' '.join(map(str, row)) for row in rows)}]" if isinstance(value, list) else str(value)
    if isinstance(value, dict):
        return "struct(" + ", ".join(f"'{name}', {{{_matlab(x)}}}" for name, x in value.items()) + ")"
    if isinstance(value, list):
        return "{" + "; ".join(", ".join(map(_matlab, row)) for row in _cells(value)) + "}"
    if isinstance(value, str):
        return "'" + " ".join(value.replace("'", "''").splitlines()) + "'"
    return "NaN" if value is None else str(value).lower()


def _for_scipy(value: Any) -> Any:
    """What `scipy.io.savemat` writes as a matrix, a structure, a cell array, text or a logical."""
    if rows := _rows(value):
        return numpy.array([[*map(_double, row)] for row in rows])
    if isinstance(value, dict):
        return {name: _for_scipy(x) for name, x in value.items()}
    if isinstance(value, list):
        rows = _cells(value)
        cells = numpy.empty((len(rows), len(rows[0])), dtype=object)
        for i, j in numpy.ndindex(cells.shape):
            cells[i, j] = _for_scipy(rows[i][j])
        return cells
    if isinstance(value, str):
        # SciPy states the length in letters, and Octave reads that many bytes. Blanks make up the difference.
        data = value.encode(errors="backslashreplace")
        return data.decode().ljust(len(data))
    return math.nan if value is None else value
