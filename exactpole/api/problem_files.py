"""Read a problem file into the arguments of the `place` functions."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from operator import and_
from typing import IO, Any

from exactpole.api import regions
from exactpole.convert.requests import to_request
from exactpole.errors import InputError
from exactpole.files.encodings import read_bytes
from exactpole.files.formats import read_contents, read_matrix
from exactpole.files.keys import Reading, Setting
from exactpole.files.values import Values
from exactpole.keys import KEYS, MATRICES, flag
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.tokens import TextError, blamed_on

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def read_problem(file: Source) -> dict[str, Any]:
    """Read a problem from JSON, TOML, a MATLAB script, or a .mat or .npz workspace.

    Decimals in text are read exactly, and nothing in the file is run. A script gives its last call of `place` or
    `acker`. What was rounded or passed over is told in a `UserWarning`.

    Parameters
    ----------
    file : path or open file
        The suffix names the format. Without a known suffix, the contents do.

    Returns
    -------
    dict
        The keys of the file as keyword arguments, with `fractions.Fraction` entries.

    Raises
    ------
    InputError
        If the file cannot be read, or is malformed, ambiguous or past a limit. The message names the line.

    Examples
    --------
    >>> import io
    >>> problem = ep.read_problem(io.StringIO("A = [0 1; 0 0]; B = [0; 1]; poles = [-1 -2];"))
    >>> ep.place(**problem).K
    Matrix([[2, 3]])
    """
    reading = read_with_options(file, {})
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    return reading.values


def read_with_options(file: Source | None, options: Mapping[str, Any]) -> Reading:
    """`read_problem`, with the text of command-line options in place of the file's own values for those keys."""
    name, reading, arithmetic = "the command", Reading({}), Arithmetic()
    if file is not None:
        is_path = isinstance(file, str | os.PathLike)
        if not is_path and not hasattr(file, "read"):
            raise InputError(f"file is of type {type(file).__name__}; give a path or an open file")
        name = str(os.fspath(file) if isinstance(file, os.PathLike | str) else getattr(file, "name", "the file"))
        folder = os.path.dirname(os.path.abspath(name)) if is_path else None
        try:
            reading = read_contents(read_bytes(file), os.path.splitext(name)[1].lower(), arithmetic, folder, _gain)
        except TextError as error:
            raise InputError(f"{_place(name, error.line)}: {error}") from None
    inputs = [x for x in (file, *map(options.get, MATRICES), *reading.inputs) if isinstance(x, str | os.PathLike)]
    return reading._replace(values=_arguments(name, reading.values, options, arithmetic), inputs=inputs)


def _gain(A: Any, B: Any, poles: Any) -> Any:
    from exactpole.api.placement import place

    return place(A, B, poles).K


def _matrix_option(key: str, text: str, known: Mapping[str, Any]) -> Any:
    """The text of a matrix, or the matrix in the file that it names. A's size helps to read the others."""
    if not os.path.isfile(text) and not text.lower().endswith(
        (".csv", ".tsv", ".txt", ".xlsx", ".mat", ".npz", ".npy")
    ):
        return text
    n, B, C = len(known.get("A") or ()), known.get("B"), known.get("C")
    fits: dict[str, Callable[[int, int], bool]] = {
        "B": lambda rows, columns: rows == n or (rows, columns) == (1, n),
        "C": lambda _, columns: columns == n,
        "D": lambda rows, columns: not B or not C or (rows, columns) == (len(C), len(B[0])),
    }
    with blamed_on(_place(text, None)):
        return read_matrix(read_bytes(text), key, fits.get(key, lambda rows, columns: rows == columns))


def _arguments(
    name: str, settings: Mapping[str, Setting], options: Mapping[str, Any], arithmetic: Arithmetic
) -> dict[str, Any]:
    settings = {**settings, **{key: Setting(key, value) for key, value in options.items()}}
    values, arguments = Values(arithmetic), dict[str, Any]()
    for key in sorted(
        filter(settings.__contains__, KEYS), key=lambda key: (key != "symbols", key != "uncertain", key != "solve_for")
    ):
        try:
            value = settings[key].value
            value = values.convert(
                key, _matrix_option(key, value, arguments) if key in MATRICES and key in options else value
            )
            arguments[key] = _region(value) if key == "others" and isinstance(value, list) else value
            if key == "systems" and value:
                shared = [*(arguments.get("symbols") or ()), *(arguments.get("uncertain") or ())]
                arguments[key] = [_system(member, shared) for member in value]
        except InputError as error:
            origin = flag(key) if key in options else _place(name, settings[key].line)
            raise InputError(f"{origin}: {error}") from None
    if (function := arguments.pop("transfer_function", None)) is not None:
        if beside := [key for key in "ABCDE" if arguments.get(key) is not None]:
            raise InputError(f"{name}: the plant is given twice, as transfer_function and with {beside[0]}; keep one")
        arguments["A"] = function
    return {key: value for key, value in arguments.items() if value is not None}


def _system(member: dict[str, Any], shared: list[str]) -> Any:
    """`shared` are the symbols of the whole file."""
    from exactpole.api.system import System

    given = to_request(member | {"symbols": [*shared, *(member.get("symbols") or ())] or None})
    if "A" not in given:
        raise InputError("each of systems needs a transfer_function, or A and B")
    return System(**given)


def _region(parts: list[tuple[str, list[Any]]]) -> Any:
    return reduce(and_, (getattr(regions, name)(*edges) for name, edges in parts))


def _place(name: str, line: int | None) -> str:
    return f"{name}, line {line}" if line else name[:200]
