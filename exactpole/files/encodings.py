"""From a file to its bytes, and from those to its text, in any usual encoding."""

import math
import os
import re
from contextlib import nullcontext
from typing import Any

from charset_normalizer import CharsetMatch, from_bytes

from exactpole import limits
from exactpole.text.tokens import TextError, plain

# Outside comments and labels only dashes, quotes and the no-break space have a meaning. Windows' single-byte pages
# agree on those, and cp1256 takes any bytes. In the double-byte pages a letter may end in a backslash.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_ENCODINGS += ["cp1252", "cp1256", "cp932", "gbk", "cp950"]


def read_bytes(file: Any) -> bytes:
    """The contents of a path or an open file. No more is read than it takes to tell that it is past the limit."""
    try:
        with open(file, "rb") if isinstance(file, str | os.PathLike) else nullcontext(file) as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise TextError(f"the file cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limits.FILE_BYTES:
        raise TextError(f"the file is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    return data.encode("utf-8", "replace") if isinstance(data, str) else data


def decode(data: bytes) -> str:
    """The text of a file, with one kind of line ending."""
    # The library ranks readings as prose, and so misreads short tables of numbers.
    readings = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    return re.sub(r"\r\r?\n|\r", "\n", str(min(readings, key=_rank)).lstrip("\ufeff").rstrip("\x1a"))


def _rank(reading: CharsetMatch) -> tuple[bool, float, int]:
    """Unicode that is marked or valid comes first, then the most ASCII. A backslash does not count as ASCII."""
    text = plain(str(reading))
    is_sure = reading.bom or (reading.encoding == "utf_8" and "\0" not in text)
    foreign = len(re.sub(r"[ -\[\]-~\t\n]+", "", text))
    return not is_sure, foreign / (len(text) + 1), _ENCODINGS.index(reading.encoding)
