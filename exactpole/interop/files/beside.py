"""The files that a script loads. Only those in the script's own folder are opened."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from flint import fmpq

from exactpole import limits
from exactpole.errors import InputError
from exactpole.interop.files.encodings import decode
from exactpole.interop.files.matfile import variables_of
from exactpole.interop.files.spreadsheets import read_csv
from exactpole.interop.files.workspaces import Stack
from exactpole.interop.matlab.exact_arrays import EMPTY, Array
from exactpole.interop.numbers.scalars import is_instance, to_rational
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError


def load(folder: str | None, arithmetic: Arithmetic, loaded: list[str], name: str) -> dict[str, Callable[[], Any]]:
    """The variables of a workspace, or the one matrix of a text file under an empty name. `loaded` gets its path."""
    name = name.removeprefix("./")
    path = os.path.join(folder or "", name if "." in name else f"{name}.mat")
    if folder is None or any(x in name for x in "/\\:\0") or not os.path.isfile(path):
        raise TextError("there is no such file beside the script")
    loaded.append(path)
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise TextError(f"it cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise TextError(f"it is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    arithmetic.spend(1000 + len(data) // 16)
    if (variables := variables_of(data)) is None:
        return {"": lambda: _value(read_csv("sep=,\n" * (b"," in data) + decode(data), lambda *_: True), arithmetic)}
    return {name: partial(_read, variable.read, arithmetic) for name, variable in variables.items()}


def _read(read: Callable[[], Any], arithmetic: Arithmetic) -> Any:
    value = read()
    return value if isinstance(value, str) else _value(value, arithmetic)


def _value(value: Any, arithmetic: Arithmetic) -> Any:
    """From the form of a setting to that of a script."""
    if isinstance(value, dict):
        return {name: x if isinstance(x, str) else _value(x, arithmetic) for name, x in value.items()}
    if isinstance(value, Stack):
        raise TextError("cells, and arrays of three dimensions, are not read from a file")
    rows = value if isinstance(value, list) else [value]
    rows = rows if all(isinstance(row, list) for row in rows) else [rows]
    if not rows:
        return EMPTY
    arithmetic.spend(10 * len(rows) * len(rows[0]))
    logical = is_instance(rows[0][0], "numpy", "bool_")

    def number(x: Any) -> tuple[fmpq, fmpq]:
        re, im = (x, 0) if isinstance(x, str) else (int(x), 0) if logical else (x.real, x.imag)
        try:
            return to_rational(re, "an entry"), to_rational(im, "an entry")
        except InputError as error:
            raise TextError(str(error)) from None

    return Array(len(rows), len(rows[0]), tuple(number(x) for xs in zip(*rows, strict=True) for x in xs), logical)
