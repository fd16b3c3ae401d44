"""From the bytes of a text file to its text, in any usual encoding."""

import codecs
import re
from contextlib import suppress

from exactpole.interop.text.tokens import TextError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """The text of a file, with one kind of line ending.

    Text that is not Unicode is read as Windows-1252. No guess at the code page is needed: outside comments and labels
    only dashes, quotes and the no-break space have a meaning, and the single-byte pages agree on those.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise TextError(f"the file starts as {encoding.upper()} text, but is cut short or damaged") from None
        text = _legacy(data.removeprefix(codecs.BOM_UTF8))
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _legacy(data: bytes) -> str:
    # The second byte of a Japanese or Chinese character can be a backslash, which would start an escape in a label.
    if re.search(rb"[\x81-\xfe]\\", data):
        for page in ("cp932", "gbk"):
            with suppress(UnicodeDecodeError):
                return data.decode(page)
    return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which shows in where the zero bytes of ASCII letters fall."""
    head = data[:4000]
    zero = tuple(int(2 * head[k::4].count(0) > len(head[k::4])) for k in range(4))
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return patterns.get(zero)
