"""MATLAB's binary .mat files of versions 5 to 7: numeric, sparse, logical and character arrays, cells and structures.

A file is a header and a run of tagged elements (MathWorks, "MAT-File Format"). The reader is our own because the limits
must hold before memory is spent: every size that the file declares is checked against them and against the bytes that
are there. It needs no SciPy.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import prod
from typing import Any

import numpy

from exactpole import limits
from exactpole.interop.files import workspaces
from exactpole.interop.files.keys import given_twice
from exactpole.interop.files.workspaces import Stack, Variable, from_columns, from_pages, intact
from exactpole.interop.text.tokens import TextError, quote

_HEADER, _HEAD_BYTES = 128, 1024
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CHARACTER_BYTES = {1: 1, 2: 1, 16: 1, 4: 2, 17: 2, 18: 4}
_CELL, _STRUCTURE, _CHARACTERS, _SPARSE, _SINGLE, _LAST_INTEGER, _OPAQUE = 1, 2, 4, 5, 7, 15, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

Element = tuple[int, memoryview]


def variables_of(data: bytes) -> dict[str, Variable] | None:
    """The variables of a .mat file of any version or of an .npz file. None if the data are neither."""
    if data[124:_HEADER] in (b"\x00\x02IM", b"\x02\x00MI"):
        return workspaces.read_hdf5(data)
    if data[124:_HEADER] in (b"\x00\x01IM", b"\x01\x00MI"):
        with intact(".mat"):
            found = [*_Reader("<" if data[126:_HEADER] == b"IM" else ">").variables(memoryview(data)[_HEADER:])]
        for name, count in Counter(name for name, _ in found).most_common(1):
            if count > 1:
                raise given_twice(name, None, None)
        return dict(found)
    if order := workspaces.version_4_order(data):
        return workspaces.read_version_4(data, order)
    return workspaces.read_npz(data) if data.startswith(b"PK\x03\x04") else None


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left = limits.FILE_BYTES
        self._entries_left = limits.OPERATIONS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Variable]]:
        for kind, body in self._elements(data):
            head = body
            if kind == _COMPRESSED:  # only as far as the name
                self._spend(100)
                head = memoryview(zlib.decompressobj().decompress(body, _HEAD_BYTES))[8:]
            elif kind != _MATRIX:
                raise ValueError("a variable is no matrix")
            # MATLAB keeps the state of objects in a variable without a name.
            if name := self._name(head):
                yield name, Variable(partial(self._variable, kind, body, name), self._flags(head) & 0xFF == _STRUCTURE)

    def _variable(self, kind: int, body: memoryview, name: str) -> Any:
        with intact(".mat"):
            if kind == _COMPRESSED:
                ((kind, body),) = islice(self._elements(self._inflate(body)), 1)
            return self._value(body, name, depth=0)

    def _inflate(self, body: memoryview) -> memoryview:
        inflater = zlib.decompressobj()
        data = inflater.decompress(body, self._bytes_left + 1)
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise TextError(f"the .mat file unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
        if not inflater.eof:
            raise ValueError("the compressed stream has no end")
        return memoryview(data)

    def _spend(self, count: int) -> None:
        self._entries_left -= count
        if self._entries_left < 0:
            raise TextError(f"the .mat file has more entries than the limit of {limits.OPERATIONS}")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            self._spend(10)
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # up to four bytes share the eight of their tag
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            else:
                start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(len(data), at + step):
                raise ValueError("an element is longer than what holds it")
            yield kind, data[start : start + size]
            at += step

    def _numbers(self, element: Element) -> numpy.ndarray:
        return numpy.frombuffer(element[1], dtype=self._order + _NUMBERS[element[0]])

    def _integers(self, element: Element) -> numpy.ndarray:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or (numbers < 0).any():
            raise ValueError("a size or an index is no natural number")
        return numbers

    def _flags(self, body: memoryview) -> int:
        (flags,) = islice(self._elements(body), 1)
        return int(self._integers(flags)[0])

    def _name(self, body: memoryview) -> str:
        position = 1 if self._flags(body) & 0xFF == _OPAQUE else 2
        return bytes(list(islice(self._elements(body), position + 1))[position][1]).decode("utf-8")

    def _value(self, body: memoryview, name: str, depth: int) -> Any:
        if not body:
            return []
        if depth > limits.NESTING:
            raise TextError(f"{quote(name)} is nested deeper than the limit of {limits.NESTING}")
        flags = self._flags(body)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCTURE) and not _CHARACTERS <= kind <= _LAST_INTEGER:
            raise TextError(
                f"{quote(name)} is a MATLAB object, which only MATLAB can read. Save plain matrices "
                "([A, B, C, D] = ssdata(sys)), and text in single quotes"
            )
        _, dimensions, _, *parts = self._elements(body)
        sides = self._integers(dimensions)[:4].tolist()
        if len(sides) not in (2, 3):
            raise TextError(f"{quote(name)} has neither two nor three dimensions")
        if kind == _CHARACTERS:
            return self._text(parts[0], sides[0]) if prod(sides) else ""
        if max(sides) > limits.STATES:
            raise TextError(f"{quote(name)} has more rows or columns than the limit of {limits.STATES}")
        self._spend(prod(sides))
        if kind == _CELL:
            cells = numpy.arange(len(parts)).reshape(sides, order="F")
            return Stack(self._value(parts[index][1], name, depth + 1) for index in cells.flat)
        if kind == _STRUCTURE:
            return self._structure(parts, name, depth)
        array = self._sparse(parts, sides, flags) if kind == _SPARSE else self._dense(parts, flags)
        array = array.reshape(sides, order="F")
        return from_pages(array if array.ndim == 2 else numpy.moveaxis(array, 2, 0))

    def _text(self, element: Element, rows: int) -> str:
        ending = "le" if self._order == "<" else "be"
        encoding = {1: "utf-8", 2: f"utf-16-{ending}", 4: f"utf-32-{ending}"}[_CHARACTER_BYTES[element[0]]]
        text = bytes(element[1]).decode(encoding)
        if rows > min(len(text), limits.STATES):
            raise ValueError("a text has more rows than letters")
        return "\n".join(text[row::rows].rstrip() for row in range(rows))

    def _structure(self, parts: list[Element], name: str, depth: int) -> dict[str, Any]:
        width, names, values = int(self._integers(parts[0])[0]), bytes(parts[1][1]), parts[2:]
        if len(names) != width * len(values):
            raise TextError(f"{quote(name)} is an array of structures; a file holds one problem")
        fields = [names[k * width : (k + 1) * width].split(b"\0")[0].decode("utf-8") for k in range(len(values))]
        if len(set(fields)) < len(fields):
            raise TextError(f"{quote(name)} has a field twice")
        return {field: self._value(body, field, depth + 1) for field, (_, body) in zip(fields, values, strict=True)}

    def _dense(self, parts: list[Element], flags: int) -> numpy.ndarray:
        # The class decides the width: MATLAB stores doubles as integers where that loses nothing.
        real = self._numbers(parts[0])
        single = flags & 0xFF == _SINGLE
        if flags & _LOGICAL_FLAG:
            return real != 0
        if flags & _COMPLEX_FLAG:
            array = real.astype(numpy.complex64 if single else numpy.complex128)
            array.imag = self._numbers(parts[1]).reshape(array.shape)
            return array
        return real if real.dtype.kind != "f" else real.astype(numpy.float32 if single else numpy.float64)

    def _sparse(self, parts: list[Element], sides: list[int], flags: int) -> numpy.ndarray:
        rows, starts = self._integers(parts[0]), self._integers(parts[1])
        # MATLAB marks the entries of a logical array as doubles, and writes one byte for each.
        is_bytes = flags & _LOGICAL_FLAG and len(parts[2][1]) < 8 * int(starts[-1]) and parts[2][0] == 9
        return from_columns(sides, rows, starts, self._dense([(2, parts[2][1])] if is_bytes else parts[2:], flags))
