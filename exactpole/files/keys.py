"""The keys of a problem file, and what a reader hands on for each."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple

from exactpole.keys import KEYS
from exactpole.text.tokens import TextError, quote

LABELS = ("name", "title", "description", "comment")
"""Keys for the reader of the file, whose values mean nothing here."""

GROUPS = ("problem", "plant", "system", "options")
"""Tables and structures whose keys count as the file's own."""

_BY_FOLDED_NAME = {key.lower().replace("_", ""): key for key in (*KEYS, *LABELS, *GROUPS)}
_USUAL_NAMES = {"ts": "dt", "k": "structure", "mask": "structure", "region": "others", "alpha": "weight"}
_USUAL_NAMES |= dict.fromkeys(("g", "tf", "num", "den"), "transfer_function")
_USUAL_NAMES |= dict.fromkeys(("p", "eigs", "eigenvalues", "lambda", "roots"), "poles")
_USUAL_NAMES |= dict.fromkeys(("constraints", "conditions"), "subject_to")
_USUAL_NAMES |= dict.fromkeys(("note", "notes", "remark", "remarks", "source"), "comment")


class Setting(NamedTuple):
    """A name as the file spells it, its value, and its line if the file has lines.

    A value is a number, text, a truth value, None, a SymPy relation, or a list or dictionary of values.
    """

    name: str
    value: Any
    line: int | None = None


class Call(NamedTuple):
    """A script's call of `place` or `acker`. `held` gives what the variable `name` holds, from the call's gain."""

    name: str
    line: int
    arguments: dict[str, Any]
    notes: Sequence[str]
    held: Callable[[Any], Any] | None


class Reading(NamedTuple):
    """What a file holds under each key, with notes. For a script that is the last of its `calls`."""

    values: dict[str, Any]
    notes: Sequence[str] = ()
    calls: Sequence[Call] = ()
    inputs: Sequence[Any] = ()


def usable(value: Any) -> Any:
    """In place of its value, a variable may hold the error that its use raises, or a `partial` that reads it."""
    if isinstance(value, TextError):
        raise value.with_traceback(None)
    return value() if isinstance(value, partial) else value


def _fold(name: str) -> str:
    return "".join(letter for letter in name.lower() if letter not in "_-" and not letter.isspace())


def key_of(name: str) -> str | None:
    """The key that a name stands for, whatever its case and separators."""
    return _BY_FOLDED_NAME.get(_fold(name))


def _unknown_key(name: str, line: int | None) -> TextError:
    """The error for a name that is no key. It suggests the nearest one."""
    folded = _fold(name[:100])
    nearest = [_BY_FOLDED_NAME[match] for match in get_close_matches(folded, _BY_FOLDED_NAME, n=1, cutoff=0.6)]
    guess = _USUAL_NAMES.get(folded) or next(iter(nearest), None)
    advice = f"did you mean {guess!r}?" if guess else f"the keys are {', '.join(KEYS)}"
    return TextError(f"unknown key {quote(name)}; {advice}", line)


def given_twice(name: str, first: int | None, second: int | None) -> TextError:
    """The error for a name with two values."""
    where = f", first on line {first}" if first else ""
    return TextError(f"{quote(name)} is given twice{where}; keep one", second)


def by_key(settings: Iterable[Setting]) -> dict[str, Setting]:
    """The settings under their proper keys, without the labels. Each key must be known, and be there once."""
    found: dict[str, Setting] = {}
    for setting in settings:
        key = key_of(setting.name)
        if key is None:
            raise _unknown_key(setting.name, setting.line)
        if key in GROUPS:
            raise TextError(f"{quote(setting.name)} must be a table of keys such as A and B", setting.line)
        if key in found:
            raise given_twice(key, found[key].line, setting.line)
        found[key] = setting
    return {key: setting for key, setting in found.items() if key not in LABELS}


def from_grid(grid: list[list[Any]]) -> Any:
    """A MATLAB matrix as the other formats would hold it: one entry is a number, and one row is a flat list."""
    return grid if len(grid) != 1 else grid[0] if len(grid[0]) != 1 else grid[0][0]
