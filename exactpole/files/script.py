"""A text in MATLAB's language. If it calls `place` or `acker`, those calls are its problems, and nothing else counts.

Otherwise its variables are the keys. One that a later line computes with is a helper, such as a mass, and a model made
by `ss` gives the keys of its matrices.
"""

from collections.abc import Sequence
from typing import Any

from exactpole.files.keys import Reading, Setting, by_key, from_grid, given_twice, key_of, usable
from exactpole.files.matlab.arrays import Array
from exactpole.files.matlab.calls import Solver, read_calls, read_every_way, rounding_notes
from exactpole.files.matlab.evaluator import PLACERS
from exactpole.files.matlab.interpreter import COMMANDS, HARMLESS, UNSEEN, Interpreter, Loader, word_of
from exactpole.files.matlab.models import Ratio, States
from exactpole.files.matlab.scalars import spend
from exactpole.files.matlab.statements import parse
from exactpole.keys import MATRICES
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.conditions import regions_of, relations_of
from exactpole.text.grammar import Formulas, unknowns
from exactpole.text.grids import Grid
from exactpole.text.syntax import Node, ambiguous_comma
from exactpole.text.tokens import TextError

_WORDS = {
    "others": ("free", "stable", "keep", "none"),
    "structure": ("diagonal",),
    "norm": ("fro", "max", "inf"),
    "order": ("min",),
    "method": ("rur", "homotopy"),
    "search": ("rational", "float"),
}


def read_script(text: str, arithmetic: Arithmetic, nested_rows: bool, load: Loader, solve: Solver) -> Reading:
    statements = parse(text)
    if any(node.names & PLACERS for node in statements):
        *_, last = calls = read_calls(statements, arithmetic, load, solve)
        return Reading({key: Setting(key, x, last.line) for key, x in last.arguments.items()}, last.notes, calls)
    for node in (x for statement in statements for x in statement.walk(without="numerals")):
        if node.kind == "broken":
            raise TextError(node.text, node.line)
        if node.kind == "matrix" and node.text:
            raise ambiguous_comma(node.text, node.line)
    file = read_every_way(statements, lambda: _ProblemFile(arithmetic, load, nested_rows), _ProblemFile.settings)
    return Reading(by_key(file.found), rounding_notes(file.facts))


class _ProblemFile(Interpreter):
    def __init__(self, arithmetic: Arithmetic, load: Loader, nested_rows: bool) -> None:
        super().__init__(arithmetic, load)
        self.evaluator.nested_rows = nested_rows
        self.found: list[Setting] = []
        self._used: set[str] = set()
        self._in_model: set[str] = set()

    def assign(self, node: Node) -> None:
        (value, *targets), word = node.parts, word_of(node)
        if word == "ss" and not targets:
            return self.assign(Node("assign", node.line, "", (value, Node("name", node.line, "sys"))))
        if not targets and word not in (*HARMLESS, *COMMANDS) and (word not in self.variables or value.kind != "name"):
            raise TextError("this statement is no assignment, and a file is never run. Write name = value", node.line)
        own = {target.root.text for target in targets}
        for name in (x.text for x in targets if x.kind == "name" and key_of(x.text) and self.is_certain):
            if name in self.variables and name not in self._used and name not in value.names:
                raise given_twice(name, self.variables[name].line, node.line)
        if targets:
            names = value.names.union(*(x.names for x in targets)) & self.variables.keys()
            self._used = (self._used | names) - own
            self._in_model = (self._in_model | names if word == "ss" else self._in_model) - own
        return super().assign(node)

    def script(self, statements: Sequence[Node]) -> None:
        super().script(statements)
        for node in (x for statement in statements for x in statement.walk(without="numerals") if x.blocks):
            self._used.update(*(head.names for head in node.parts))

    def results(self, node: Node) -> tuple[Any, ...]:
        if len(node.parts) == 2 and node.parts[1].kind == "name" and (key := key_of(node.parts[1].text)):
            return (self._of_key(key, node.parts[0]),)
        return super().results(node)

    def _of_key(self, key: str, node: Node) -> Any:
        """A key may also be given a bare word, regions, conditions, a gain with unknowns, or a list of any of these."""
        word = node.text.lower() if node.kind == "name" and node.text not in self.variables else ""
        items = [x for own in node.parts for x in own.parts] if node.kind in ("cell", "matrix") else []
        if word in ("true", "false", *_WORDS.get(key, ())):
            return self.evaluator.value(Node("name", node.line, word)) if word in ("true", "false") else word
        if node.kind == "escaped":
            return node.text[1:-1]
        if node.kind == "cell" or (items and (items[0].kind == "string" or key == "subject_to")):
            return [self._of_key(key, x) for x in items]
        if key == "others" and (regions := regions_of(node, self.evaluator.value)):
            return regions
        if key == "subject_to" and node.kind not in ("string", "matrix"):
            return relations_of(node, _WithUnknowns(self, node))
        if key == "structure" and (formulas := _WithUnknowns(self, node)).unknowns:
            return from_grid(formulas.value(node))
        return self.evaluator.value(node)

    def settings(self) -> list[Any]:
        """Set `found`, and return what of it must be the same in every reading."""
        self.facts, self.found, of_models = {}, [], dict[str, Setting]()
        for name, (value, facts, line) in self.variables.items():
            self.line = line
            if isinstance(value, States):
                for key, part in zip((*"ABCD", "dt"), map(_plain, value), strict=True):
                    if key != "dt" or part != 0:
                        _bind(of_models, Setting(key, True if key == "dt" and part == -1 else part, line))
            elif name == UNSEEN or not (name == "ans" or ("symbol", name) in facts or self._is_helper(name)):
                if isinstance(value := self.attempt(_plain, value), TextError):
                    raise value
                self.found.append(Setting(name, value, line))
            else:
                continue
            self.facts |= facts
        for setting in (x for x in self.found if key_of(x.name) in of_models):
            _bind(of_models, setting._replace(name=key_of(setting.name) or ""))
        self.found = [x for x in self.found if key_of(x.name) not in of_models] + list(of_models.values())
        return [sorted(map(str, x.value)) if x.name == "poles" and type(x.value) is list else x for x in self.found]

    def _is_helper(self, name: str) -> bool:
        """Whether a variable only serves other lines, as `c` does in `c = 0.2; A = [0 1; -1 -c]`."""
        key = key_of(name)
        if name in self._in_model or name not in self._used:
            return name in self._in_model
        if key is None or (name != key and key in self.variables):
            return True
        shapes = {x: getattr(own.value, "shape", (0, 0)) for x, own in self.variables.items() if x in ("A", "a", name)}
        several_states = any(shapes.get(x, (0,))[0] > 1 for x in "Aa")
        return key in (*MATRICES, "As", "Bs") and shapes[name] == (1, 1) and (several_states or name != key)


def _bind(settings: dict[str, Setting], setting: Setting) -> None:
    if (earlier := settings.setdefault(setting.name, setting)).value != setting.value:
        raise given_twice(setting.name, earlier.line, setting.line)


class _WithUnknowns(Formulas):
    """A gain and its conditions, in which a name without a value is an unknown. The script computes the rest."""

    def __init__(self, file: _ProblemFile, node: Node) -> None:
        super().__init__(unknowns, file.arithmetic, nested_rows=file.evaluator.nested_rows)
        functions = {x.parts[0].text for x in node.walk() if x.kind == "index"} | {"pi", "true", "false"}
        known = {name for name, held in file.variables.items() if ("symbol", name) not in held.facts}
        self.unknowns, self._evaluator = node.names - functions - known, file.evaluator

    def value(self, node: Node) -> Grid:
        return super().value(node) if node.names & self.unknowns else self._evaluator.array(node).written()


def _plain(value: Any) -> Any:
    """A value as the other formats would hold it."""
    spend(10)
    if isinstance(value := usable(value), Array):
        if value.logical and value.shape == (1, 1):
            return bool(value.number())
        return from_grid(value.written())
    if isinstance(value, States | Ratio):
        raise TextError("a model is no key; a transfer function is one as text, such as '1/(s + 1)'")
    if isinstance(value, dict):
        return {name: _plain(x) for name, x in value.items()}
    return [*map(_plain, value)] if isinstance(value, list) else value
