"""Read a problem file into the arguments of the `place` functions."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import and_
from typing import IO, Any, NamedTuple

from exactpole import limits
from exactpole.api import regions
from exactpole.errors import InputError
from exactpole.files.formats import Contents, read_contents, read_matrix
from exactpole.files.keys import Call, Setting
from exactpole.files.values import RegionCall, Values
from exactpole.keys import KEYS, MATRICES, flag
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.tokens import TextError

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
    return reading.arguments


class Reading(NamedTuple):
    """A problem with its notes. A script also has its `calls`, each with its arguments; the problem is the last."""

    arguments: dict[str, Any]
    notes: Sequence[str]
    calls: Sequence[tuple[Call, dict[str, Any]]]
    inputs: Sequence[Any]


def read_with_options(file: Source | None, options: Mapping[str, Any]) -> Reading:
    """`read_problem`, with the text of command-line options in place of the file's own values for those keys."""
    name, contents, arithmetic = "the command", Contents({}), Arithmetic()
    inputs = [x for x in (file, *map(options.get, MATRICES)) if isinstance(x, str | os.PathLike)]
    if file is not None:
        name, data = _contents(file)
        folder = os.path.dirname(os.path.abspath(name)) if isinstance(file, str | os.PathLike) else None
        try:
            contents = read_contents(data, os.path.splitext(name)[1].lower(), arithmetic, folder, _gain)
        except TextError as error:
            raise InputError(f"{_place(name, error.line)}: {error}") from None
        inputs += contents.loaded
    arguments = _arguments(name, contents.settings, options, arithmetic)
    earlier = [(call, _arguments(name, call.settings, {}, arithmetic)) for call in contents.calls[:-1]]
    return Reading(arguments, contents.notes, earlier + [(call, arguments) for call in contents.calls[-1:]], inputs)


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
    name, data = _contents(text)
    try:
        return read_matrix(data, key, fits.get(key, lambda rows, columns: rows == columns))
    except TextError as error:
        raise InputError(f"{name}: {error}") from None


def _arguments(
    name: str, settings: Mapping[str, Setting], options: Mapping[str, Any], arithmetic: Arithmetic
) -> dict[str, Any]:
    settings = {**settings, **{key: Setting(key, value) for key, value in options.items()}}
    values, arguments = Values(arithmetic), dict[str, Any]()
    for key in sorted(filter(settings.__contains__, KEYS), key=lambda key: key != "symbols"):
        try:
            value = settings[key].value
            value = values.convert(
                key, _matrix_option(key, value, arguments) if key in MATRICES and key in options else value
            )
            arguments[key] = _region(value) if isinstance(value, RegionCall) else value
        except InputError as error:
            origin = flag(key) if key in options else _place(name, settings[key].line)
            raise InputError(f"{origin}: {error}") from None
    if (function := arguments.pop("transfer_function", None)) is not None:
        if beside := [key for key in "ABCDE" if arguments.get(key) is not None]:
            raise InputError(f"{name}: the plant is given twice, as transfer_function and with {beside[0]}; keep one")
        arguments["A"] = function
    return {key: value for key, value in arguments.items() if value is not None}


def _region(call: RegionCall) -> Any:
    return reduce(and_, (getattr(regions, name)(*edges) for name, edges in call.parts))


def _place(name: str, line: int | None) -> str:
    return f"{name}, line {line}" if line else name


def _contents(file: Any) -> tuple[str, bytes]:
    """The name of a file, and no more of it than it takes to tell that it is past the limit."""
    is_path = isinstance(file, str | os.PathLike)
    if not is_path and not hasattr(file, "read"):
        raise InputError(f"file is of type {type(file).__name__}; give a path or an open file")
    name = os.fspath(file) if is_path else str(getattr(file, "name", "the file"))
    try:
        if is_path:
            with open(file, "rb") as stream:
                data = stream.read(limits.FILE_BYTES + 1)
        else:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name[:200]} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    return name, data.encode("utf-8", "replace") if isinstance(data, str) else data
