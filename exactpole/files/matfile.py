"""MATLAB's binary .mat files.

A damaged file can crash the library that reads it, or make it ask for any amount of memory. So that runs in a child
process, which sends back only what is within the limits.
"""

import faulthandler
import warnings
from typing import Any

from exactpole import limits, runtime
from exactpole.files.keys import given_twice
from exactpole.files.workspaces import intact, read_npz
from exactpole.text.tokens import TextError, quote

_LATER_VERSIONS = {b"\x00\x01IM": "5", b"\x01\x00MI": "5", b"\x00\x02IM": "7.3", b"\x02\x00MI": "7.3"}
_SECONDS, _MEMORY = 60, 16 * limits.FILE_BYTES
# In version 4, the first number says the byte order, the type of the entries, and whether they are text or sparse.
_VERSION_4_STARTS = {
    (machine + 10 * entries + form).to_bytes(4, "big" if machine else "little")
    for machine in (0, 1000)
    for entries in range(6)
    for form in range(3)
}


def variables_of(data: bytes) -> dict[str, Any] | None:
    """The variables of a .mat file of any version or of an .npz file. None if the data are neither."""
    version = _LATER_VERSIONS.get(data[124:128])
    if not version and not (data[:4] in _VERSION_4_STARTS and data[20:21].isalpha()):
        return read_npz(data) if data.startswith(b"PK\x03\x04") else None
    from exactpole.files import mat_versions  # SciPy is slow to import

    reader = {None: mat_versions.version_4, "5": mat_versions.version_5, "7.3": mat_versions.version_7_3}[version]
    with intact(".mat"):
        try:
            return runtime.run(_unpack, reader, data, timeout=_SECONDS, progress=False)
        except MemoryError as error:  # no sound header asks for so much
            raise ValueError from error


def _unpack(reader: Any, data: bytes) -> dict[str, Any]:
    """The value of each variable, or the error if it is refused."""
    faulthandler.disable()  # a crash is told as damage
    found: dict[str, Any] = {}
    with runtime.memory_limit(_MEMORY), warnings.catch_warnings(action="ignore"):
        for name, read in reader(data):
            if name in found:
                raise given_twice(name, None, None)
            try:
                if _entries(value := read()) > limits.OPERATIONS:
                    raise MemoryError
            except MemoryError:
                value = TextError(f"{quote(name)} unpacks to more than the limit of {limits.OPERATIONS} entries")
            except TextError as error:
                value = TextError(str(error))
            found[name] = value
    return found


def _entries(value: Any) -> int:
    if isinstance(value, dict | list):
        return 1 + sum(map(_entries, value.values() if isinstance(value, dict) else value))
    return len(value) if isinstance(value, str) else value.size
