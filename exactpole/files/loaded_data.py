"""The files that a script loads. Only those in the script's own folder are opened."""

import cmath
import os
import re
from functools import partial
from typing import Any

from exactpole.files.encodings import decode, read_bytes
from exactpole.files.keys import usable
from exactpole.files.matlab.arrays import Array
from exactpole.files.matlab.scalars import Number
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.tokens import SIGNED_NUMERAL, TextError, decimal


def load(folder: str | None, arithmetic: Arithmetic, loaded: list[str], name: str) -> dict[str, Any]:
    """The variables of a workspace, or the one matrix of a text file under an empty name. `loaded` gets its path."""
    from exactpole.files.matfile import variables_of  # NumPy is slow to import

    name = name.removeprefix("./")
    path = os.path.join(folder or "", name if "." in name else f"{name}.mat")
    if folder is None or any(x in name for x in "/\\:\0") or not os.path.isfile(path):
        raise TextError("there is no such file beside the script")
    loaded.append(path)
    data = read_bytes(path)
    arithmetic.spend(1000 + len(data) // 16)
    if (variables := variables_of(data)) is None:
        return {"": partial(_table, decode(data))}
    return {name: partial(_value, value) for name, value in variables.items()}


def _table(text: str) -> Array:
    lines = (re.sub("[%#].*", "", line).replace(",", " ").split() for line in text.splitlines())
    rows = [line for line in lines if line]
    if len(set(map(len, rows))) != 1 or not all(SIGNED_NUMERAL.fullmatch(x) for line in rows for x in line):
        raise TextError("the loaded file is no table of numbers, with spaces or commas between them")
    return Array([[Number(decimal(x)) for x in line] for line in rows])


def _value(value: Any) -> Any:
    """From the form of a workspace to that of a script."""
    if isinstance(value := usable(value), dict):
        return {name: partial(_value, x) for name, x in value.items()}
    if isinstance(value, str):
        return value
    if isinstance(value, list) or value.ndim == 3:
        raise TextError("cells, and arrays of three dimensions, are not read from a file")
    if (kind := value.dtype.name) not in ("float64", "complex128", "bool"):
        raise TextError(f"a loaded value is of the class {kind}, in which MATLAB rounds each result; save doubles")
    numbers = [[*map(complex, xs)] for xs in value]
    if not all(cmath.isfinite(z) for xs in numbers for z in xs):
        raise TextError("a loaded value holds a number that is not finite")
    return Array([[Number(decimal(repr(z.real)), decimal(repr(z.imag))) for z in xs] for xs in numbers], kind == "bool")
