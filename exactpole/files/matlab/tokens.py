"""The tokens of a script, where the meaning of a quote, a space or a line end depends on what stands around it."""

import re
from collections.abc import Iterator

from exactpole import limits
from exactpole.text.tokens import NUMERAL, QUOTED, TextError, Token, block_end, plain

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
    |(?P<operator>\*\*|&&|\|\||\.[*/\\^']|[-+*/^<>=~!]=|.))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPED = re.compile(r'"(?:[^"\\\n]|\\.|"")*+"')
_WORD = re.compile(r"""'[^'\n]*+'|"[^"\\\n]*+"|[^\s,;%#='"]++""")
_COMMAND = re.compile(
    rf"(?:[ \t]++(?![({{]|\.\.\.|\+\+|--|[^\w\s'\"]++\s)(?:{_WORD.pattern}))++(?=[ \t]*+(?:[,;%#\n]|$))"
)
_VALUE_ENDS = ("number", "name", "last", "string", "escaped", ")", "]", "}", "'", ".'")


def tokenize(text: str) -> Iterator[Token]:
    """A keyword is its own kind. A line end in brackets is a ";", `end` in an index is "last", and "eof" comes last.

    A "command" such as `hold on` is followed by its words, as strings.
    """
    text, brackets = plain(text), list[str]()
    position, line, spaced, previous, count = 0, 1, False, "newline", 0
    while (match := _TOKEN.match(text, position)) and (kind := match.lastgroup):
        word, start, position, spaced = match[kind], match.start(kind), match.end(), spaced or bool(match["space"])
        if (count := count + 1) > limits.OPERATIONS:
            raise TextError(f"the text has more items than the limit of {limits.OPERATIONS}")
        if kind == "comment" and word[1:].strip() == "{":
            if previous not in ("newline", ";", "[", "{") or (match.start() and text[match.start() - 1] != "\n"):
                raise TextError("MATLAB and Octave read a %{ in or after a statement differently; move it", line)
            position = block_end(text, position, line)
        if kind == "continuation" and match["remarks"] and previous not in (";", "[", "{"):
            yield Token("doubt", "MATLAB and Octave read a comment line after '...' differently", line, True)
        if kind == "continuation" and brackets and previous in ("+", "-") and not spaced:
            yield Token("doubt", "MATLAB and Octave read a sign before '...' differently; add a space", line, True)
        if kind in ("comment", "continuation") or (word == "\n" and brackets[-1:] == ["("] and previous in ",("):
            line, spaced = line + text.count("\n", start, position), True
            continue
        if kind == "name" and word in KEYWORDS and previous != ".":
            kind = "last" if word == "end" and brackets else word
        elif kind == "name" and not brackets and previous in ("newline", ";", ",", "else", "try", "otherwise"):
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
    yield Token("eof", "", line, spaced)


def _string(text: str, start: int, line: int) -> tuple[str, str, int]:
    """Its kind, text and end. Between double quotes a backslash is an escape in Octave, and not in MATLAB."""
    mark, quoted = text[start], QUOTED.match(text, start)
    if not quoted:
        return "doubt", f"the quote {mark} is never closed", start + 1
    if mark == '"' and "\\" in quoted[0]:
        if not _ESCAPED.fullmatch(quoted[0]):
            raise TextError('MATLAB and Octave read \\" differently; use single quotes', line)
        return "escaped", quoted[0], quoted.end()
    return "string", quoted[0][1:-1].replace(mark * 2, mark), quoted.end()
