"""Split text into tokens, and read decimal numerals exactly."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from flint import fmpq, fmpz

from exactpole import limits
from exactpole.errors import InputError

_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("‘’′", "'")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("\r\x85\u2028\u2029", "\n")
    | {"×": "*", "≤": "<=", "≥": ">=", "…": "..."}
)

# A point that starts `...` or an operator such as `.*` is no part of the numeral before it.
NUMERAL = r"(?:[0-9]++(?:\.(?!\.\.|[*/^'])[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
SIGNED_NUMERAL = re.compile(rf"[+-]?{NUMERAL}")

_TOKEN = re.compile(
    rf"""(?P<number>{NUMERAL}(?:[ijJ](?!\w))?)
    |(?P<space>[ \t]++|\.\.\.[^\n]*+\n?)
    |(?P<newline>\n)
    |(?P<comment>[%\#][^\n]*+)
    |(?P<name>[^\W\d]\w*+)
    |(?P<operator>\*\*|\.[*/^']|[<>=~!]=|[-+*/^()\[\]{{}},;:=<>'&])
    |(?P<other>.)""",
    re.VERBOSE,
)
_VALUE_ENDS = ("number", "name", ")", "]", "}", "'", ".'")
QUOTED = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n]|"")*+)" """, re.VERBOSE)
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class TextError(InputError):
    """A fault in a text. Whoever knows where the text came from adds that, and the line if it helps."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def blamed_on(where: str) -> Iterator[None]:
    """Turn a fault in a text into an InputError that starts by saying where the text was."""
    try:
        yield
    except TextError as error:
        raise InputError(f"{where}: {error}") from None


class Token(NamedTuple):
    """`kind` is "number", "name", "string", "newline", "end", or the operator itself."""

    kind: str
    text: str
    line: int
    after_space: bool

    def __str__(self) -> str:
        return {"newline": "the end of the line", "end": "the end of the text"}.get(self.kind) or quote(self.text)


def quote(text: str) -> str:
    """Text as a message shows it: in quotes, and cut short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def plain(text: str) -> str:
    """Text with one kind of line ending, and the signs that word processors put in changed back."""
    return text.replace("\r\n", "\n").translate(_LOOKALIKES)


def decimal(numeral: str) -> fmpq:
    """The exact value of a well-formed decimal numeral, which may have a sign."""
    mantissa, _, exponent = numeral.lower().replace("d", "e").partition("e")
    whole, _, fraction = mantissa.lstrip("+-").partition(".")
    if len(whole) + len(fraction) > limits.DIGITS:
        raise TextError(f"{quote(numeral)} has more digits than the limit of {limits.DIGITS}; round it")
    size = exponent.lstrip("+-").lstrip("0") or "0"
    if len(size) > len(str(limits.EXPONENT)) or int(size) > limits.EXPONENT:
        raise TextError(f"the exponent of {quote(numeral)} is past the limit of {limits.EXPONENT}; change the units")
    shift = (-int(size) if exponent.startswith("-") else int(size)) - len(fraction)
    digits = -fmpz(whole + fraction) if mantissa.startswith("-") else fmpz(whole + fraction)
    return fmpq(digits * fmpz(10) ** shift) if shift >= 0 else fmpq(digits, fmpz(10) ** -shift)


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of `text`, without comments and continuations. The last one, "end", repeats for ever."""
    text = plain(text)
    position, line, spaced, previous = 0, 1, False, "newline"
    if len(text) > limits.OPERATIONS and _TOKEN.subn("", text, limits.OPERATIONS + 1)[1] > limits.OPERATIONS:
        raise TextError(f"the text has more items than the limit of {limits.OPERATIONS}")
    while match := _TOKEN.match(text, position):
        kind, word, position = match.lastgroup or "", match[0], match.end()
        if kind in ("space", "comment"):
            if kind == "comment" and previous == "newline" and word[1:].strip() == "{":
                position = block_end(text, position, line)
            line += text.count("\n", match.start(), position)
            spaced = True
            continue
        if word == '"' or (word == "'" and (spaced or previous not in _VALUE_ENDS)):
            if not (quoted := QUOTED.match(text, match.start())):
                raise TextError(f"the quote {word} is never closed", line)
            kind, word, position = "string", quoted[0][1:-1].replace(word * 2, word), quoted.end()
        elif kind == "other":
            raise TextError(f"the character {word!r} has no meaning here", line)
        previous = word if kind == "operator" else kind
        yield Token(previous, word, line, spaced)
        line += kind == "newline"
        spaced = False
    while True:
        yield Token("end", "", line, spaced)


def block_end(text: str, position: int, line: int) -> int:
    depth = 1
    for mark in _BLOCK_MARK.finditer(text, position):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise TextError("the block comment is never closed; add a line with %}", line)
