"""From the bytes of a file to what it holds: find the format, and call its reader."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from exactpole.files.encodings import decode
from exactpole.files.keys import Reading, Setting, by_key
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.tokens import TextError

if TYPE_CHECKING:
    from exactpole.files.matlab.calls import Solver

_COMMENT = re.compile(r"[%#].*")
_CALL = re.compile(r"\b(?:place|acker)[ \t]*+\(")
# What is left of a Markdown code block that was copied whole.
_FENCE = re.compile(r"^```\w*+[ \t]*+$", re.MULTILINE)
_JSON_START = re.compile(r'(?:\s|//[^\n]*+|/\*.*?\*/)*+[{\[]\s*+(?:["{\[\]}/\'“]|\w++\s*+:|[-\d])', re.DOTALL)
_ONLY_IN_TOML = re.compile(r'^[ \t]*+\[[A-Za-z_]\w++\][ \t]*+$|=[ \t]*+\{[ \t]*+[\w"-]++[ \t]*+=|\[\s*+"', re.MULTILINE)


def _variables(data: bytes) -> dict[str, Any] | None:
    if b"\0" not in data[:1024]:  # NumPy is slow to import, and text does not need it
        return None
    from exactpole.files.matfile import variables_of

    return variables_of(data)


def _text(data: bytes, suffix: str) -> str:
    text = _FENCE.sub("", decode(data))
    if text.startswith("# Created by Octave") or (suffix == ".mat" and "\0" in text):
        raise TextError("this is not a binary .mat file; save it again with save('-v7', ...)")
    if "\0" in text:
        raise TextError("the file is binary, but no .mat or .npz file; give one of those, JSON, TOML or a script")
    return text


def read_contents(data: bytes, suffix: str, arithmetic: Arithmetic, folder: str | None, solve: Solver) -> Reading:
    """The suffix names the format, and without a known one the contents do. A script may load files from `folder`."""
    if (variables := _variables(data)) is not None:
        from exactpole.files.workspaces import settings_of

        settings, passed_over = settings_of(variables)
        return Reading(by_key(settings), passed_over)
    if not (text := _text(data, suffix)).strip():
        raise TextError("the file is empty; it needs at least A, B and poles")
    if (found := _structured(text, suffix)) is not None:
        return Reading(by_key(found))
    from exactpole.files.loaded_data import load
    from exactpole.files.script import read_script

    loaded: list[str] = []
    reading = read_script(text, arithmetic, suffix != ".m", partial(load, folder, arithmetic, loaded), solve)
    return reading._replace(inputs=loaded)


def _structured(text: str, suffix: str) -> list[Setting] | None:
    """The settings of JSON or TOML. None if the text is in MATLAB's language."""
    from exactpole.files.structured import read_json, read_toml

    if suffix == ".toml":
        return read_toml(text)
    if suffix == ".json" or (suffix != ".m" and _JSON_START.match(text)):
        return read_json(text)
    # TOML and MATLAB both write `key = value`. A text that is both means the same in each, nested rows apart.
    try:
        return None if suffix == ".m" else read_toml(text)
    except TextError:
        if _ONLY_IN_TOML.search(text) and not _CALL.search(_COMMENT.sub("", text)):
            raise
        return None


def read_matrix(data: bytes, key: str, fits: Callable[[int, int], bool]) -> Any:
    """The matrix of a spreadsheet, or the variable `key` of a workspace, or its only one."""
    from exactpole.files import spreadsheets, workspaces

    if data.startswith(b"PK") and b"xl/workbook" in data:
        return spreadsheets.read_xlsx(data, key)
    if (variables := _variables(data)) is not None:
        if key not in variables and len(variables) != 1:
            raise TextError(f"the file has {len(variables)} variables, and none is called {key}")
        return workspaces.as_setting(variables.get(key, next(iter(variables.values()))))
    if data.startswith(b"\x93NUMPY"):
        return workspaces.as_setting(workspaces.read_npy(data, key))
    if "\0" in (text := decode(data)):
        raise TextError("the file is binary, but no .xlsx, .mat or .npz file; save it as one of those, or as CSV")
    return spreadsheets.read_csv(text, fits)
