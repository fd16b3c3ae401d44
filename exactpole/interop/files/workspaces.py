"""Saved workspaces: which variables a file has, and which of them are the keys of a problem."""

from __future__ import annotations

import io
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy

from exactpole import limits
from exactpole.interop.files.keys import GROUPS, KEYS, LABELS, MATRICES, Setting, from_grid, key_of
from exactpole.interop.text.tokens import TextError, quote

_VERSION_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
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


def version_4_order(data: bytes) -> str | None:
    """The byte order, if the data start as a .mat file of version 4 does."""
    for order, machine in ("<", 0), (">", 1000):
        if len(data) > 20:
            kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", data)
            is_header = 0 <= kind - machine < 53 and kind % 10 < 3 and min(rows, columns) >= 0 and is_complex in (0, 1)
            if is_header and 1 < length <= 64 and data[20 : 20 + length].find(0) == length - 1:
                return order
    return None


def read_version_4(data: bytes, order: str) -> dict[str, Variable]:
    variables, at = {}, 0
    with intact(".mat"):
        while at < len(data):
            kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", data, at)
            width = numpy.dtype(order + _VERSION_4_NUMBERS[kind % 1000 // 10])
            name = data[at + 20 : at + 19 + length].decode("latin-1")
            numbers = numpy.frombuffer(data, width, rows * columns * (1 + is_complex), at + 20 + length)
            variables[name] = Variable(partial(_version_4_value, name, numbers, (rows, columns), kind % 10))
            at += 20 + length + numbers.nbytes
            if len(variables) > limits.ITEMS or name == "":
                raise ValueError("these are no variables")
    return variables


def _version_4_value(name: str, numbers: numpy.ndarray, sides: tuple[int, int], form: int) -> Any:
    """The forms are numbers, text, and the rows (i, j, value) of a sparse matrix followed by its size."""
    with intact(".mat"):
        if form == 0:
            check_sides(sides, name)
        parts = [
            part.reshape(sides, order="F") for part in numpy.split(numbers, numbers.size // max(prod(sides), 1) or 1)
        ]
        if form == 1:
            return "\n".join("".join(chr(int(x)) for x in row).rstrip() for row in parts[0][: limits.STATES])
        if form == 2:
            *entries, last = parts[0]
            check_sides(size := [int(last[0]), int(last[1])], name)
            parts = list(numpy.zeros((sides[1] - 2, *size)))
            for k, part in enumerate(parts):
                for entry in entries[: prod(size)]:
                    part[int(entry[0]) - 1, int(entry[1]) - 1] = entry[2 + k]
        return from_pages(parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1])


def read_hdf5(data: bytes) -> dict[str, Variable]:
    """A .mat file of version 7.3. Links, and data that lie in other files, are not followed."""
    try:
        import h5py
    except ImportError:
        raise TextError("a .mat file of version 7.3 needs h5py: pip install h5py, or save it with -v7") from None
    left = [limits.FILE_BYTES]

    def members(group: Any) -> dict[str, Any]:
        names = [x for x in group if not x.startswith("#") and isinstance(group.get(x, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in names}

    def numbers(item: Any) -> Any:
        left[0] -= 4096 + max(item.size, prod(item.chunks or (1,))) * item.dtype.itemsize
        if left[0] < 0 or item.is_virtual or item.external:
            raise TextError(f"the .mat file refers to others, or unpacks past {limits.FILE_BYTES // 2**20} MiB")
        array = numpy.asarray(item[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def value(name: str, item: Any, depth: int = 0) -> Any:
        with intact(".mat"):
            kind, left[0] = numpy.bytes_(item.attrs.get("MATLAB_class", b"double")).decode(), left[0] - 4096
            if depth > limits.NESTING or left[0] < 0:
                raise TextError(f"{quote(name)} is nested deeper than the limit of {limits.NESTING}, or too large")
            if "MATLAB_object_decode" in item.attrs or kind == "function_handle":
                raise TextError(f"{quote(name)} is a MATLAB object, which only MATLAB can read. Save plain matrices")
            if item.attrs.get("MATLAB_empty"):
                return "" if kind == "char" else []
            if kind == "struct":
                return {field: value(field, x, depth + 1) for field, x in members(item).items()}
            if "MATLAB_sparse" in item.attrs:
                parts = {part: numbers(x).ravel() for part, x in members(item).items()}
                starts, values = parts["jc"].astype(int), parts.get("data", numpy.zeros(0))
                check_sides(sides := (int(item.attrs["MATLAB_sparse"]), len(starts) - 1), name)
                array = from_columns(sides, parts.get("ir", numpy.zeros(0, int)), starts, values)
            elif kind == "char":
                return "\n".join("".join(map(chr, row)).rstrip() for row in numbers(item).T)
            else:
                check_sides(item.shape, name)
                array = numbers(item)
                if kind == "cell":
                    return Stack(value(name, item.file[cell], depth + 1) for cell in array.T.flat)
                array = array.swapaxes(-1, -2)
            return from_pages(array != 0 if kind == "logical" else array)

    with intact(".mat"):
        found = members(h5py.File(io.BytesIO(data), "r"))
        return {
            name: Variable(partial(value, name, x), isinstance(x, h5py.Group) and "MATLAB_sparse" not in x.attrs)
            for name, x in found.items()
        }


def from_columns(sides: Any, rows: numpy.ndarray, starts: numpy.ndarray, values: numpy.ndarray) -> numpy.ndarray:
    """A sparse matrix that is stored column by column."""
    array = numpy.zeros(sides, dtype=values.dtype)
    for column in range(sides[1]):
        span = slice(int(starts[column]), int(starts[column + 1]))
        if span.stop - span.start > sides[0]:
            raise ValueError("a column is longer than the matrix")
        array[rows[span], column] = values[span]
    return array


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
