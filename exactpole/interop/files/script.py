"""A problem file in MATLAB's syntax, where every statement must be understood. `matlab` reads freer scripts.

A variable that a later line computes with is a helper, such as a mass. Every other variable must be a key. The calls
`ss(A, B, C, D, Ts)`, `place(A, B, p)` and `acker(A, B, p)` say which variables are which keys.
"""

from typing import Any

from flint import fmpq

from exactpole.interop.files.keys import MATRICES, Setting, from_grid, given_twice, key_of
from exactpole.interop.text.arithmetic import Arithmetic, Grid, check_side, shape
from exactpole.interop.text.conditions import read_regions, read_relations, region_name
from exactpole.interop.text.grammar import Parser, unknowns
from exactpole.interop.text.tokens import TextError, Token

_ENDS = (";", ",", "newline", "end")
_HOUSEKEEPING = ("clc", "clear", "clearvars", "close", "format", "syms", "pkg")
_CALLS = {"ss": ("A", "B", "C", "D", "dt"), "place": ("A", "B", "poles"), "acker": ("A", "B", "poles")}
_TRUTH = {"true": True, "false": False}
_WORDS = {
    "others": ("free", "stable", "keep", "none"),
    "structure": ("diagonal",),
    "norm": ("fro", "max", "inf"),
    "order": ("min",),
    "method": ("rur", "homotopy"),
    "search": ("rational", "float"),
}


def read_script(text: str, arithmetic: Arithmetic, nested_rows: bool) -> tuple[list[Setting], list[tuple[str, int]]]:
    """The settings that the assignments make, and the variable and the line of each call for a gain."""
    script = _Script(text, arithmetic, nested_rows)
    with script.parser.located():
        script.read()
    return script.settings(), script.gains


class _Script:
    def __init__(self, text: str, arithmetic: Arithmetic, nested_rows: bool) -> None:
        self.parser = Parser(text, self._lookup, nested_rows, arithmetic)
        self._assigned: dict[str, Setting] = {}
        self._grids: dict[str, Grid] = {}
        self._used: set[str] = set()
        self._passed: set[str] = set()
        self._bound: dict[str, Setting] = {}
        self.gains: list[tuple[str, int]] = []
        self._key: str | None = None

    def _lookup(self, name: str) -> Grid | None:
        if name in self._grids:
            self._used.add(name)
            return self._grids[name]
        if name in _TRUTH:
            return [[fmpq(int(_TRUTH[name]))]]
        return unknowns(name) if self._key in ("structure", "subject_to") else None

    def read(self) -> None:
        parser = self.parser
        while parser.token.kind != "end":
            if parser.accept(*_ENDS):
                continue
            first = parser.token
            if first.kind == "name" and parser.following.kind == "=":
                parser.advance(), parser.advance()
                self._assignment(first)
            elif self._at_call():
                self._call()
            elif first.text in _HOUSEKEEPING and not (first.text.startswith("clear") and self._assigned):
                while parser.token.kind not in _ENDS:
                    parser.advance()
            else:
                raise TextError(
                    f"the statement that starts with {first} is no plain assignment, and a file is never run. "
                    "Write name = value, or make the line a comment with %",
                    first.line,
                )
            parser.refuse_decimal_comma()
            if parser.token.kind not in _ENDS:
                parser.expect(";", "an operator or the end of the statement (a matrix needs square brackets)")

    def _at_call(self) -> bool:
        return self.parser.token.text in _CALLS and self.parser.following.kind == "("

    def _assignment(self, name: Token) -> None:
        if self._at_call():
            return self._call(name.text)
        if name.text in self._assigned:
            raise given_twice(name.text, self._assigned[name.text].line, name.line)
        self._key = key_of(name.text)
        self.parser.arithmetic.spend(10)
        self._assigned[name.text] = Setting(name.text, self._value(name.text), name.line)

    def _value(self, variable: str | None = None) -> Any:
        """The next value. If it is a matrix, `variable` stands for it from now on."""
        parser, token = self.parser, self.parser.token
        word = token.text.lower() if token.kind == "name" and token.text not in self._grids else ""
        if parser.accept("string"):
            return token.text
        if token.kind == "{" or (
            token.kind == "[" and (parser.following.kind == "string" or self._key == "subject_to")
        ):
            return self._items("}" if parser.advance().kind == "{" else "]")
        if parser.following.kind in _ENDS and (word in _TRUTH or word in _WORDS.get(self._key or "", ())):
            parser.advance()
            return _TRUTH.get(word, word)
        if self._key == "others" and region_name(word):
            return read_regions(parser)
        if self._key == "subject_to":
            return read_relations(parser)
        grid = parser.expression(in_row=variable is None)
        if variable:
            self._grids[variable] = grid
        return from_grid(grid)

    def _items(self, closer: str) -> list[Any]:
        """The items of a cell array, row after row."""
        items = []
        with self.parser.nested():
            while not self.parser.accept(closer):
                if not self.parser.accept(";", ",", "newline"):
                    items.append(self._value())
                    check_side(len(items))
        return items

    def _call(self, variable: str = "ans") -> None:
        parser = self.parser
        name, self._key = parser.advance(), None
        earlier, self._used = self._used, set()
        arguments = parser.arguments()
        self._passed, self._used = self._passed | self._used, earlier
        keys = _CALLS[name.text]
        if len(arguments) not in ((4, 5) if name.text == "ss" else (3,)):
            raise TextError(f"{name.text} is read only in the form {name.text}({', '.join(keys)})", name.line)
        self.gains += [(variable, name.line)] * (name.text != "ss")
        for key, grid in zip(keys, arguments, strict=False):
            # MATLAB writes -1 for a sampling period that is not known.
            self._bind(Setting(key, True if key == "dt" and grid == [[-1]] else from_grid(grid), name.line))

    def _bind(self, setting: Setting) -> None:
        earlier = self._bound.setdefault(setting.name, setting)
        if earlier.value != setting.value:
            raise given_twice(setting.name, earlier.line, setting.line)

    def _is_helper(self, name: str) -> bool:
        """Whether a variable only serves other lines, as `c` does in `c = 0.2; A = [0 1; -1 -c]`."""
        key = key_of(name)
        if name in self._passed:
            return True
        if name not in self._used:
            return False
        if key is None or (name != key and key in self._assigned):
            return True
        several_states = any(len(grid) > 1 for other, grid in self._grids.items() if other in ("A", "a"))
        return key in (*MATRICES, "As", "Bs") and shape(self._grids[name]) == (1, 1) and (several_states or name != key)

    def settings(self) -> list[Setting]:
        settings = []
        for name, setting in self._assigned.items():
            if self._is_helper(name):
                continue
            if (key := key_of(name)) in self._bound:
                self._bind(setting._replace(name=key))
            else:
                settings.append(setting)
        settings += self._bound.values()
        # MATLAB's place and acker feed back the state, whatever outputs the script's model has.
        return [s for s in settings if not (self.gains and key_of(s.name) in ("C", "D"))]
