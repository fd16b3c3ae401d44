"""The variables of a .mat file: SciPy reads versions 4 to 7, and h5py version 7.3. Only `matfile` may call these.

Each gives the names of the variables, with a function that reads the value.
"""

import io
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import numpy
import scipy.io
import scipy.sparse
from scipy.io import matlab

from exactpole import limits
from exactpole.files.workspaces import check_sides, intact
from exactpole.text.tokens import TextError, quote

_HEADER = 128


def _check_plain(name: str, is_object: bool, depth: int) -> None:
    if is_object:
        raise TextError(
            f"{quote(name)} is a MATLAB object, which only MATLAB can read. Save plain matrices "
            "([A, B, C, D] = ssdata(sys)), and text in single quotes"
        )
    if depth > limits.NESTING:
        raise TextError(f"{quote(name)} is nested deeper than the limit of {limits.NESTING}")


def _dense(matrix: Any) -> numpy.ndarray:
    (columns := matrix.tocsc()).check_format(full_check=True)
    return columns.toarray()


def version_4(data: bytes) -> Iterator[tuple[str, Any]]:
    for name, value in scipy.io.loadmat(io.BytesIO(data)).items():
        yield name, partial(_from_scipy, name, value, value)


def version_5(data: bytes) -> Iterator[tuple[str, Any]]:
    """Each variable goes to SciPy as a file of its own, so that one which it cannot read does not hide the others."""
    end = _HEADER
    while (start := end) < len(data):
        end += 8 + int.from_bytes(data[start + 4 : start + 8], "little" if data[126:_HEADER] == b"IM" else "big")
        if end > len(data):
            raise EOFError
        part = io.BytesIO(data[:_HEADER] + data[start:end])
        try:
            ((name, sides, _),) = scipy.io.whosmat(part)
        except TypeError:  # An object has no sides. Before SciPy 1.18 its name is only in its first field.
            ((name, value),) = (x for x in scipy.io.loadmat(part).items() if isinstance(x[1], matlab.MatlabOpaque))
            name = value[0][0].decode() if name == "None" else name
            yield name, partial(_check_plain, name, is_object=True, depth=0)
            continue
        if name != "__function_workspace__":
            yield name, partial(_load, name, part, sides)


@intact(".mat")
def _load(name: str, part: io.BytesIO, sides: tuple[int, ...]) -> Any:
    check_sides(sides, name)
    # With `mat_dtype` SciPy gives MATLAB's class and not the stored one, but drops imaginary parts.
    return _from_scipy(name, *(scipy.io.loadmat(part, mat_dtype=typed)[name] for typed in (False, True)))


def _from_scipy(name: str, value: Any, typed: Any, depth: int = 0) -> Any:
    _check_plain(name, isinstance(value, matlab.MatlabObject | matlab.MatlabFunction | matlab.MatlabOpaque), depth)
    check_sides(value.shape, name)
    if scipy.sparse.issparse(value):
        return _dense(value)
    if value.dtype.kind == "U":
        return "\n".join(row.rstrip() for row in value)
    if value.dtype.names:
        if value.size != 1:
            raise TextError(f"{quote(name)} is an array of structures; a file holds one problem")
        return {x: _from_scipy(x, value.flat[0][x], typed.flat[0][x], depth + 1) for x in value.dtype.names}
    if value.dtype.kind == "O":
        if value.size and value.flat[0] is None:  # a structure without fields
            return {}
        return [_from_scipy(name, *cell, depth + 1) for cell in zip(value.flat, typed.flat, strict=True)]
    array = value if value.dtype.kind == "c" else typed
    return numpy.moveaxis(array, 2, 0) if array.ndim == 3 else array


def version_7_3(data: bytes) -> Iterator[tuple[str, Any]]:
    """Links, and data that lie in other files, are not followed."""
    try:
        import h5py
    except ImportError:
        raise TextError("a .mat file of version 7.3 needs h5py: pip install h5py, or save it with -v7") from None

    def members(group: Any) -> dict[str, Any]:
        names = [x for x in group if not x.startswith("#") and isinstance(group.get(x, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in names}

    def numbers(item: Any) -> Any:
        if item.is_virtual or item.external or max(item.size, prod(item.chunks or (1,))) > limits.OPERATIONS:
            raise TextError(f"the .mat file refers to others, or has more entries than {limits.OPERATIONS}, the limit")
        array = numpy.asarray(item[()])
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def value(name: str, item: Any, depth: int = 0) -> Any:
        kind = numpy.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
        _check_plain(name, "MATLAB_object_decode" in item.attrs or kind == "function_handle", depth)
        if item.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else numpy.empty((0, 0))
        if kind == "struct":
            return {field: value(field, x, depth + 1) for field, x in members(item).items()}
        if kind == "char":
            return "\n".join("".join(map(chr, row)).rstrip() for row in numbers(item).T)
        if "MATLAB_sparse" in item.attrs:
            parts = {part: numbers(x).ravel() for part, x in members(item).items()}
            check_sides(sides := (int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1), name)
            array = _dense(scipy.sparse.csc_array((parts.get("data", []), parts.get("ir", []), parts["jc"]), sides))
        else:
            check_sides(item.shape, name)
            if kind == "cell":
                return [value(name, item.file[cell], depth + 1) for cell in numbers(item).T.flat]
            array = numbers(item).swapaxes(-1, -2)
        return array != 0 if kind == "logical" else array

    for name, item in members(h5py.File(io.BytesIO(data), "r")).items():
        yield name, intact(".mat")(partial(value, name, item))
