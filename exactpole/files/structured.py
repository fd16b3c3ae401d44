"""JSON, read by rapidjson, and TOML, read by `tomllib`. Numbers are handed on as text, and never pass through a float.

Neither library tells the line of a key, or suspects a decimal comma. Those are read off an outline of the text.
"""

import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from typing import Any

import rapidjson

from exactpole import limits
from exactpole.files.keys import GROUPS, Setting, given_twice, key_of
from exactpole.text.syntax import ambiguous_comma
from exactpole.text.tokens import TextError, plain, quote

_STRING = r'"(?:[^"\\\n]++|\\.)*+"|[“„][^”“"\n]*+[”“"]'
_TOML_STRING = r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{3,5}|' + r"'''(?:[^']++|'(?!''))*+'{3,5}|'[^'\n]*+'|‘[^’\n]*+’"
# Strings and comments. One that is never closed runs to the end, so that it is not searched for again.
_JSON_PROSE = re.compile(rf'({_STRING}|//.*+|/\*[\s\S]*?(?:\*/|\Z)|["“„].*+)')
_TOML_PROSE = re.compile(rf'({_TOML_STRING}|{_STRING}|#.*+|["“„‘].*+)')
_NAME = re.compile(r"""["'][\w -]*+["']""")
_KEY = re.compile(r"""(?<![\w-])([\w-]++)["']?\s*+[:=]""")
_COMMA_IN_NUMBER = re.compile(r"(?:[:=]\s*+-?\d++,\d++|(?<![\d.])\d++,0\d++)(?![.\d]|\s*+=)")
_TIGHT_COMMA = re.compile(r"(?<![\d.])-?\d++,\d++")
_TOO_LONG = "a number with so many digits, or so large an exponent, needs quotes"


class _Table(dict[str, Any]):
    def __init__(self, lines: dict[str, list[int]]) -> None:
        self._lines = lines

    def __setitem__(self, name: str, value: Any) -> None:
        if name in self:  # rapidjson would keep the last
            raise given_twice(name, *[*self._lines.get(name, []), None, None][:2])
        super().__setitem__(name, value)


def read_json(text: str) -> list[Setting]:
    """The settings of a JSON object. Comments and trailing commas are allowed."""
    text, lines = _prepared(text.replace("\t", " "), _JSON_PROSE)

    class Decoder(rapidjson.Decoder):
        def start_object(self) -> _Table:
            return _Table(lines)

    numbers, extensions = rapidjson.NM_DECIMAL | rapidjson.NM_NAN, rapidjson.PM_COMMENTS | rapidjson.PM_TRAILING_COMMAS
    try:
        table = Decoder(number_mode=numbers, parse_mode=extensions)(text)
    except rapidjson.JSONDecodeError as error:
        place, _, cause = str(error).partition(": ")
        line = text.encode()[: int(place.rpartition(" ")[2])].count(b"\n") + 1
        raise _invalid("JSON", cause.rstrip(".!"), line, text) from None
    except TextError:
        raise
    except (ValueError, ArithmeticError):
        raise TextError(_TOO_LONG) from None
    if not isinstance(table, dict):
        raise TextError('the file must hold one object, as in {"A": [[0]], "B": [1], "poles": [-1]}')
    return list(_settings(table, lines))


def read_toml(text: str) -> list[Setting]:
    """The settings of a TOML document."""
    text, lines = _prepared(text, _TOML_PROSE)
    try:
        table = tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.count("\n") + 1
        for name, places in lines.items():
            if cause.startswith("Cannot overwrite") and line in places[1:]:
                raise given_twice(name, places[0], line) from None
        raise _invalid("TOML", cause[:100], line, text) from None
    except ValueError:
        raise TextError(_TOO_LONG) from None
    return list(_settings(table, lines))


def _prepared(text: str, prose: re.Pattern[str]) -> tuple[str, dict[str, list[int]]]:
    """The text without a word processor's signs, if it is within the limits; and the lines where each name is a key."""
    pieces = prose.split(text, limits.OPERATIONS)
    pieces = [x if k % 2 and x[0] not in "“„‘" else plain(x) for k, x in enumerate(pieces)]
    # The outline has the same lines, but no comments, and no strings other than names.
    outline = "".join(x if k % 2 == 0 or _NAME.fullmatch(x) else "\n" * x.count("\n") for k, x in enumerate(pieces))
    _check_limits(outline)
    _check_commas(outline)
    lines: dict[str, list[int]] = {}
    for number, line in enumerate(outline.split("\n"), 1):
        for name in _KEY.findall(line):
            lines.setdefault(name, []).append(number)
    return "".join(pieces), lines


def _check_limits(outline: str) -> None:
    if sum(map(outline.count, ",[{\n")) > limits.OPERATIONS:
        raise TextError(f"the file has more items than the limit of {limits.OPERATIONS}")
    if re.search(rf"\[(?:[^][,]*+,){{{limits.STATES + 1}}}", outline):
        raise TextError(f"a list has more entries than the limit of {limits.STATES}")
    depth = max(accumulate(1 if x in "[{" else -1 for x in re.findall(r"[][{}]", outline)), default=0)
    # TOML nests tables with dotted keys as well as with brackets.
    if depth > limits.NESTING or re.search(rf"(?:\.[^.,=\n]*+){{{limits.NESTING}}}", outline):
        raise TextError(f"brackets or keys are nested deeper than the limit of {limits.NESTING}")


def _check_commas(outline: str) -> None:
    """Refuse `dt = 0,1` and `0,05`; and a list that mixes `1,5` with `1, 5`, unless it has `1.5` or `1,2,3`."""
    if found := _COMMA_IN_NUMBER.search(outline):
        number, line = found[0].lstrip(":= \t\n"), outline.count("\n", 0, found.end()) + 1
        raise TextError(f"{quote(number)} has a decimal comma or a thousands comma; use a point only", line)
    for row in re.finditer(r"\[[^][]*+\]", outline):
        if (
            (found := _TIGHT_COMMA.search(row[0]))
            and re.search(r",\s", row[0])
            and not re.search(r"\.|\d,\d++,\d", row[0])
        ):
            raise ambiguous_comma(found[0], outline.count("\n", 0, row.start() + found.start()) + 1)


def _settings(table: dict[str, Any], lines: dict[str, list[int]], grouped: bool = False) -> Iterator[Setting]:
    """The settings of a parsed file, with those of its groups."""
    for name, value in table.items():
        line = lines[name].pop(0) if lines.get(name) else None
        if isinstance(value, dict) and key_of(name) in GROUPS and not grouped:
            yield from _settings(value, lines, grouped=True)
        else:
            yield Setting(name, _with_numerals(value), line)


def _with_numerals(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_numerals(x) for name, x in value.items()}
    if isinstance(value, list):
        return [*map(_with_numerals, value)]
    return str(Decimal(value)) if type(value) in (int, Decimal) else value


def _invalid(language: str, cause: str, line: int, text: str) -> TextError:
    lines = text.rstrip().split("\n")
    line = min(line, len(lines))
    found = f"not valid {language} ({cause[0].lower()}{cause[1:]}): {quote(lines[line - 1].strip())}"
    return TextError(f"{found}. Mind the commas, and the double quotes around text such as 1/3, 1+2i or 1e400", line)
