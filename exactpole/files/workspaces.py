"""Saved workspaces: which variables a file has, and which of them are the keys of a problem.

A value is an array with its pages first, text, a list for cells, or a dictionary for a structure; see also `usable`.
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from math import prod
from typing import Any

import numpy

from exactpole import limits
from exactpole.files.keys import GROUPS, LABELS, Setting, from_grid, key_of, usable
from exactpole.keys import KEYS, MATRICES
from exactpole.text.tokens import TextError, quote

_MOST_NAMED = 12


@contextmanager
def intact(kind: str) -> Iterator[None]:
    """Whatever a reader of binary data raises means that the file is damaged."""
    try:
        yield
    except (TextError, MemoryError):
        raise
    except Exception:
        raise TextError(f"the {kind} file is damaged or cut short; save it again") from None


def check_sides(sides: Any, name: str) -> None:
    if len(sides) > 3:
        raise TextError(f"{quote(name)} has more than three dimensions")
    if max(sides, default=0) > limits.STATES or prod(sides) > limits.OPERATIONS:
        raise TextError(f"{quote(name)} has more rows or columns than the limit of {limits.STATES}")


def as_setting(value: Any) -> Any:
    """A value as the other formats would hold it. NumPy's own scalars keep each float at its width."""
    if isinstance(value := usable(value), dict):
        return {field: as_setting(x) for field, x in value.items()}
    if isinstance(value, str):
        return value
    if isinstance(value, list) or value.ndim == 3:
        return [*map(as_setting, value)]
    return from_grid([list(row) for row in value if len(row)])


def settings_of(variables: dict[str, Any]) -> tuple[list[Setting], list[str]]:
    """The keys among the variables and among the fields of a structure that holds a problem; and a note on the rest."""
    found: list[tuple[str, Any]] = []
    others: list[str] = []
    for name, value in variables.items():
        if isinstance(value, TextError) and len(variables) == 1:
            raise value
        if not isinstance(value, dict) or key_of(name) not in (None, *GROUPS):
            found.append((name, value))
            continue
        # A structure of parameters may have fields such as b and c, and a model beside the matrices repeats them.
        is_own = all(map(key_of, value)) and not any(x in variables or (len(x) == 1 and x.islower()) for x in value)
        if value and (is_own or not {"A", "a", "As"} & set(variables)):
            found += value.items()
        else:
            others.append(name)
    keys = [key_of(name) for name, _ in found]
    names = {name for name, _ in found}
    is_plain = not others and None not in keys and len(set(keys)) == len(keys)
    settings = []
    for (name, value), key in zip(found, keys, strict=True):
        # Among other variables, b is a damping and no input matrix.
        is_namesake = not is_plain and name != key and (key in names or (len(name) == 1 and "A" in names))
        if key is None or is_namesake or (key in GROUPS and not is_plain):
            others.append(name)
        elif key not in LABELS:
            settings.append(Setting(name, _as_numbers(as_setting(value)) if key in MATRICES else as_setting(value)))
    more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
    listed = ", ".join(map(_with_guess, others[:_MOST_NAMED]))
    return settings, [f"These variables are no keys, and were passed over: {listed}{more}."] * bool(others)


def _with_guess(name: str) -> str:
    near = get_close_matches(name[:40], [key for key in KEYS if len(key) > 2], n=1, cutoff=0.8)
    return name[:40] + "".join(f" (did you mean {key}?)" for key in near)


def _as_numbers(value: Any) -> Any:
    """MATLAB computes with a logical array as with ones and zeros."""
    if isinstance(value, list):
        return [*map(_as_numbers, value)]
    return int(value) if isinstance(value, numpy.bool_) else value


def read_npz(data: bytes) -> dict[str, Any]:
    """NumPy's archive. An array of objects would need pickle, and is refused."""
    left = [limits.FILE_BYTES]

    def value(entry: zipfile.ZipInfo) -> Any:
        left[0] -= entry.file_size
        if left[0] < 0 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise TextError(f"the .npz file unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
        with intact(".npz"), archive.open(entry) as file:
            return read_npy(file.read(entry.file_size), entry.filename.removesuffix(".npy"))

    with intact(".npz"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    if not entries:
        raise TextError("the archive holds no arrays. A spreadsheet holds one matrix: give it with -A, -B and so on")
    return {entry.filename.removesuffix(".npy"): partial(value, entry) for entry in entries}


def read_npy(data: bytes, name: str) -> Any:
    with intact(".npy"):
        file, formats = io.BytesIO(data), numpy.lib.format
        header = formats.read_array_header_1_0 if formats.read_magic(file)[0] == 1 else formats.read_array_header_2_0
        sides, by_columns, kind = header(file)
        if kind.kind not in "biufcU":
            raise TextError(f"{quote(name)} holds Python objects or records, which are never unpickled; save numbers")
        check_sides(sides, name)
        array = numpy.frombuffer(data, kind, prod(sides), file.tell()).reshape(sides, order="F" if by_columns else "C")
        return array.tolist() if kind.kind == "U" else numpy.atleast_2d(array)
