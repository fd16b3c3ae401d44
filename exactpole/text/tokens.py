"""Split text into tokens, and read decimal numerals exactly.

The meaning of a quote, a space or a line end depends on what stands around it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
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

OPENERS = {"if", "switch", "for", "parfor", "while", "do", "try", "unwind_protect", "function"}
MIDDLES = {"elseif", "else", "case", "otherwise", "catch", "unwind_protect_cleanup"}
CLOSERS = {"end", "until", "end_try_catch", "end_unwind_protect", *(f"end{word}" for word in OPENERS - {"do", "try"})}
KEYWORDS = OPENERS | MIDDLES | CLOSERS | {"global"}
SPELLINGS = {"**": "^", "!=": "~=", "!": "~"}

_TOKEN = re.compile(
    rf"""(?P<space>[ \t]*+)(?:(?P<number>{NUMERAL}(?:[ijJ](?!\w))?)
    |(?P<continuation>\.\.\.[^\n]*+\n?(?P<remarks>(?:[ \t]*+[%\#](?!\{{)[^\n]*+\n)*+))
    |(?P<comment>[%\#][^\n]*+)
    |(?P<name>[^\W\d]\w*+)
    |(?P<operator>\*\*|&&|\|\||\.[*/\\^']|[-+*/^<>=~!]=|[\n -~])
    |(?P<other>.))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPED = re.compile(r'"(?:[^"\\\n]|\\.|"")*+"')
_WORD = re.compile(r"""'[^'\n]*+'|"[^"\\\n]*+"|[^\s,;%#='"]++""")
_COMMAND = re.compile(
    rf"(?:[ \t]++(?![({{]|\.\.\.|\+\+|--|[^\w\s'\"]++\s)(?:{_WORD.pattern}))++(?=[ \t]*+(?:[,;%#\n]|$))"
)
_VALUE_ENDS = ("number", "name", "last", "string", "escaped", ")", "]", "}", "'", ".'")
_BEFORE_A_STATEMENT = ("newline", ";", ",", "else", "try", "otherwise")
_QUOTED = re.compile(r"""'((?:[^'\n]|'')*+)'|"((?:[^"\n]|"")*+)" """, re.VERBOSE)
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class TextError(InputError):
    """A fault in a text. Whoever knows where the text came from adds that, and the line if it helps."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Fatal(TextError):
    """A fault after which the rest of the text cannot be told apart, not even into lines."""


@contextmanager
def blamed_on(where: str) -> Iterator[None]:
    """Turn a fault in a text into an InputError that starts by saying where the text was."""
    try:
        yield
    except TextError as error:
        raise InputError(f"{where}: {error}") from None


class Token(NamedTuple):
    """`kind` is "number", "name", "string", "newline", "eof", or an operator. The text of a "doubt" is a message."""

    kind: str
    text: str
    line: int
    after_space: bool

    def __str__(self) -> str:
        return {"\n": "the end of the line", "": "the end of the text"}.get(self.text) or quote(self.text)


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


def tokenize(text: str, is_script: bool = False, in_matrix: bool = False) -> Iterator[Token]:
    """The tokens, without comments and continuations. A line end in a matrix is a ";", and "eof" repeats for ever.

    In a script, a keyword is its own kind, `end` in an index is "last", and a "command" such as `hold on` is followed
    by its words, as strings.
    """
    text, brackets = plain(text), ["["] if in_matrix else []
    if len(text) > limits.OPERATIONS and _TOKEN.subn("", text, limits.OPERATIONS + 1)[1] > limits.OPERATIONS:
        raise Fatal(f"the text has more items than the limit of {limits.OPERATIONS}")
    position, line, spaced, previous = 0, 1, False, "newline"
    while (match := _TOKEN.match(text, position)) and (kind := match.lastgroup):
        word, start, position, spaced = match[kind], match.start(kind), match.end(), spaced or bool(match["space"])
        if kind == "comment" and word[1:].strip() == "{":
            if previous not in ("newline", ";", "[", "{") or (match.start() and text[match.start() - 1] != "\n"):
                raise Fatal("MATLAB and Octave read a %{ in or after a statement differently; move it", line)
            position = _block_end(text, position, line)
        if kind == "continuation" and match["remarks"] and previous not in (";", "[", "{"):
            yield Token("doubt", "MATLAB and Octave read a comment line after '...' differently", line, True)
        if kind == "continuation" and brackets and previous in ("+", "-") and not spaced:
            yield Token("doubt", "MATLAB and Octave read a sign before '...' differently; add a space", line, True)
        if kind in ("comment", "continuation") or (word == "\n" and brackets[-1:] == ["("] and previous in ",("):
            line, spaced = line + text.count("\n", start, position), True
            continue
        if kind == "other":
            kind, word = "doubt", f"the character {word!r} has no meaning here"
        elif kind == "name" and is_script and word in KEYWORDS and previous != ".":
            kind = "last" if word == "end" and brackets else word
        elif kind == "name" and is_script and not brackets and previous in _BEFORE_A_STATEMENT:
            if command := _COMMAND.match(text, position):
                yield Token("command", word, line, spaced)
                yield from (Token("string", x.strip("'\""), line, True) for x in _WORD.findall(command[0]))
                position, previous = command.end(), "string"
                continue
        elif kind == "operator":
            kind, in_row = SPELLINGS.get(word, word), brackets[-1:] in (["["], ["{"])
            is_quote = word == '"' or (word == "'" and (previous not in _VALUE_ENDS or (spaced and in_row)))
            if is_quote:
                kind, word, position = _string(text, start, line)
            elif word == "\n":
                kind, brackets = (";", brackets) if in_row else ("newline", [])
            elif word in ("(", "[", "{"):
                brackets.append(word)
            elif word in (")", "]", "}"):
                del brackets[-1:]
        yield Token(kind, word, line, spaced)
        line, spaced, previous = line + (word == "\n"), False, kind
    yield from repeat(Token("eof", "", line, spaced))


def _string(text: str, start: int, line: int) -> tuple[str, str, int]:
    """Its kind, text and end. Between double quotes a backslash is an escape in Octave, and not in MATLAB."""
    mark, quoted = text[start], _QUOTED.match(text, start)
    if not quoted:
        return "doubt", f"the quote {mark} is never closed", start + 1
    if mark == '"' and "\\" in quoted[0]:
        if not _ESCAPED.fullmatch(quoted[0]):
            raise Fatal('MATLAB and Octave read \\" differently; use single quotes', line)
        return "escaped", quoted[0], quoted.end()
    return "string", quoted[0][1:-1].replace(mark * 2, mark), quoted.end()


def _block_end(text: str, position: int, line: int) -> int:
    depth = 1
    for mark in _BLOCK_MARK.finditer(text, position):
        depth += 1 if mark[1] == "{" else -1
        if depth == 0:
            return mark.end()
    raise Fatal("the block comment is never closed; add a line with %}", line)
