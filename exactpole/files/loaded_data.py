"""The files that a script loads. Only those in the script's own folder are opened."""

import cmath
import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from exactpole import limits
from exactpole.files.encodings import decode
from exactpole.files.matlab.arrays import Array
from exactpole.files.matlab.evaluator import usable
from exactpole.files.matlab.scalars import Number
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.tokens import SIGNED_NUMERAL, TextError, decimal


def load(folder: str | None, arithmetic: Arithmetic, loaded: list[str], name: str) -> dict[str, Callable[[], Any]]:
    """The variables of a workspace, or the one matrix of a text file under an empty name. `loaded` gets its path."""
    from exactpole.files.matfile import variables_of  # NumPy is slow to import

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
        return {"": partial(_table, decode(data))}
    return {name: partial(_value, variable.read) for name, variable in variables.items()}


def _table(text: str) -> Array:
    lines = (re.sub("[%#].*", "", line).replace(",", " ").split() for line in text.splitlines())
    rows = [line for line in lines if line]
    if len(set(map(len, rows))) != 1 or not all(SIGNED_NUMERAL.fullmatch(x) for line in rows for x in line):
        raise TextError("the loaded file is no table of numbers, with spaces or commas between them")
    return Array([[Number(decimal(x)) for x in line] for line in rows])


def _value(value: Any) -> Any:
    """From the form of a setting to that of a script."""
    from exactpole.files.workspaces import Stack

    if isinstance(value := usable(value), dict):
        return {name: partial(_value, x) for name, x in value.items()}
    if isinstance(value, Stack):
        raise TextError("cells, and arrays of three dimensions, are not read from a file")
    if isinstance(value, str) or (isinstance(value, list) and not value):
        return value if isinstance(value, str) else Array([])
    rows = value if isinstance(value, list) else [value]
    rows = rows if isinstance(rows[0], list) else [rows]
    if (kind := str(getattr(rows[0][0], "dtype", "text"))) not in ("float64", "complex128", "bool"):
        raise TextError(f"a loaded value is of the class {kind}, in which MATLAB rounds each result; save doubles")
    numbers = [[*map(complex, xs)] for xs in rows]
    if not all(cmath.isfinite(z) for xs in numbers for z in xs):
        raise TextError("a loaded value holds a number that is not finite")
    return Array([[Number(decimal(repr(z.real)), decimal(repr(z.imag))) for z in xs] for xs in numbers], kind == "bool")
