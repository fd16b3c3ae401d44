"""Saved workspaces: which variables a file has, and which of them are the keys of a problem."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy

from exactpole import limits
from exactpole.files.keys import GROUPS, LABELS, Setting, from_grid, key_of
from exactpole.keys import KEYS, MATRICES
from exactpole.text.tokens import TextError, quote

_MOST_NAMED = 12


class Variable(NamedTuple):
    """A variable, which is only unpacked when `read` is called."""

    read: Callable[[], Any]
    is_structure: bool = False


class Stack(list[Any]):
    """The items of a cell array, or the pages of an array of three dimensions: a list that is no matrix."""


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


def from_pages(pages: Any) -> Any:
    """A matrix, or a list of them, as a setting holds it. NumPy's own scalars keep each float at its width."""
    grids = [from_grid([list(row) for row in page if len(row)]) for page in (pages if pages.ndim == 3 else [pages])]
    return Stack(grids) if pages.ndim == 3 else grids[0]


def settings_of(variables: dict[str, Variable]) -> tuple[list[Setting], list[str]]:
    """The keys among the variables and among the fields of a structure that holds a problem; and a note on the rest."""
    found: list[tuple[str, Callable[[], Any]]] = []
    others: list[str] = []
    for name, variable in variables.items():
        key = key_of(name)
        if not variable.is_structure or key not in (None, *GROUPS):
            found.append((name, variable.read))
            continue
        try:
            fields = variable.read()
        except TextError:
            if len(variables) == 1:
                raise
            fields = {}
        # A structure of parameters may have fields such as b and c, and a model beside the matrices repeats them.
        is_own = all(map(key_of, fields)) and not any(x in variables or (len(x) == 1 and x.islower()) for x in fields)
        if fields and (is_own or not {"A", "a", "As"} & set(variables)):
            found += [(field, partial(fields.get, field)) for field in fields]
        else:
            others.append(name)
    keys = [key_of(name) for name, _ in found]
    names = {name for name, _ in found}
    is_plain = not others and None not in keys and len(set(keys)) == len(keys)
    settings = []
    for (name, read), key in zip(found, keys, strict=True):
        # Among other variables, b is a damping and no input matrix.
        is_namesake = not is_plain and name != key and (key in names or (len(name) == 1 and "A" in names))
        if key is None or is_namesake or (key in GROUPS and not is_plain):
            others.append(name)
        elif key not in LABELS:
            settings.append(Setting(name, _as_numbers(read()) if key in MATRICES else read()))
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


def read_npz(data: bytes) -> dict[str, Variable]:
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
    return {entry.filename.removesuffix(".npy"): Variable(partial(value, entry)) for entry in entries}


def read_npy(data: bytes, name: str) -> Any:
    with intact(".npy"):
        file, formats = io.BytesIO(data), numpy.lib.format
        header = formats.read_array_header_1_0 if formats.read_magic(file)[0] == 1 else formats.read_array_header_2_0
        sides, by_columns, kind = header(file)
        if kind.kind not in "biufcU":
            raise TextError(f"{quote(name)} holds Python objects or records, which are never unpickled; save numbers")
        check_sides(sides, name)
        array = numpy.frombuffer(data, kind, prod(sides), file.tell()).reshape(sides, order="F" if by_columns else "C")
        return array.tolist() if kind.kind == "U" else from_pages(numpy.atleast_2d(array))
