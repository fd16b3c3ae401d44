"""Read a problem file into the arguments of the `place` functions."""

import os
from collections.abc import Mapping
from functools import reduce
from operator import and_
from typing import IO, Any

from exactpole import limits, regions
from exactpole.errors import InputError
from exactpole.interop.files.formats import read_settings
from exactpole.interop.files.keys import KEYS, Setting, by_key
from exactpole.interop.files.values import RegionCall, Values
from exactpole.interop.text.arithmetic import Arithmetic
from exactpole.interop.text.tokens import TextError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]


def read_problem(file: Source) -> dict[str, Any]:
    """Read a problem from JSON, TOML, MATLAB assignments or a .mat file.

    Decimals in text are read exactly, and nothing in the file is run.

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
    return read_with_options(file, {})


def read_with_options(file: Source, options: Mapping[str, Any]) -> dict[str, Any]:
    """`read_problem`, with the text of command-line options in place of the file's own values for those keys."""
    name, data = _contents(file)
    arithmetic = Arithmetic()
    try:
        settings = by_key(read_settings(data, os.path.splitext(name)[1].lower(), arithmetic))
    except TextError as error:
        raise InputError(f"{_place(name, error.line)}: {error}") from None
    settings |= {key: Setting(key, value) for key, value in options.items()}
    values, arguments = Values(arithmetic), {}
    for key in sorted(filter(settings.__contains__, KEYS), key=lambda key: key != "symbols"):
        try:
            value = values.convert(key, settings[key].value)
            arguments[key] = _region(value) if isinstance(value, RegionCall) else value
        except InputError as error:
            origin = f"--{key.replace('_', '-')}" if key in options else _place(name, settings[key].line)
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
