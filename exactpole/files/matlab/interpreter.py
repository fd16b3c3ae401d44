"""Follow the statements of a script, and compute those values that are needed.

A statement that we cannot follow is not refused here. Each variable that it might change holds an error instead of a
value, so it stops only what depends on it.
"""

from __future__ import annotations

import fnmatch
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from exactpole import runtime
from exactpole.files.keys import usable
from exactpole.files.matlab.arrays import Array, as_array
from exactpole.files.matlab.evaluator import PLACERS, Evaluator
from exactpole.files.matlab.functions import FUNCTIONS
from exactpole.files.matlab.scalars import PRECISION, READER, differ
from exactpole.text.arithmetic import Arithmetic
from exactpole.text.syntax import Node
from exactpole.text.tokens import TextError, quote

STOPS = ("return", "error", "exit", "quit")
COMMANDS = ("clear", "clearvars", "load", "syms", "set", *STOPS)
"""What acts on the workspace, and is followed."""

_REACHING = {"eval", "evalc", "evalin", "assignin", "run", "source", "keyboard", "uiload", "uiopen", "uiimport"}
_REACHING |= {"feval", "builtin", "clear", "clearvars", "load", "syms"}
_MOVING_FILES = {"save", "cd", "chdir", "dlmwrite", "csvwrite", "writematrix", "fopen", "copyfile", "movefile"}
_HARMLESS_WORDS = """clc clf cla close figure grid hold shg drawnow pause format tic toc legend box axis zoom sgrid pkg
zgrid ngrid colorbar warning echo diary more who whos beep disp display fprintf printf title xlabel ylabel plot step
subplot nexttile rotate3d gcf gca pwd date clock snapnow datacursormode ltiview sisotool rltool simulink home
break continue ans"""
HARMLESS = frozenset((*_HARMLESS_WORDS.split(), *FUNCTIONS, *PLACERS, *STOPS))
"""Any other name that stands alone may be a script, and any other function may change global variables."""

UNSEEN = "a variable that is needed"
"""The entry for all names that a script or a file which we have not seen may define."""

_MOST_TURNS = 1000

Facts = dict[tuple[str, Any], int]
"""What was noted on the way to a value, such as a rounding, with its line."""

Loader = Callable[[str], Mapping[str, Any]]


class Variable(NamedTuple):
    value: Any
    facts: Facts
    line: int


class _Stop(Exception):
    """The script ends here."""


def word_of(statement: Node) -> str:
    """The f of a statement `f`, `f(...)` or `... = f(...)`."""
    value = statement.parts[0]
    head = value.parts[0] if value.kind == "index" else value
    return head.text if head.kind == "name" else ""


class Interpreter:
    """`load` gives the variables of a file beside the script. Only the statements in `needed` get values."""

    def __init__(self, arithmetic: Arithmetic, load: Loader, needed: Container[Node] | None = None) -> None:
        self.arithmetic, self._load, self._needed = arithmetic, load, needed
        self.evaluator = Evaluator(self.variable, self.gain)
        self.variables: dict[str, Variable] = {}
        self.facts: Facts = {}
        self.line = 0
        self.choices: list[tuple[str, int, int]] = []
        self.other_choice = (-1, 0)
        self.calls: list[Any] = []
        self.is_certain = True
        self._globals, self._handles, self._local = set[str](), set[str](), set[str]()
        self._reaching = set(_REACHING)
        self._moved = ""

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """The scope in which values can be computed."""
        token = READER.set(self)
        try:
            with runtime.precision(PRECISION):
                yield
        finally:
            READER.reset(token)

    def note(self, kind: str, what: Any) -> None:
        self.facts.setdefault((kind, what), self.line)

    def either(self, what: str, options: Sequence[Any]) -> Any:
        """The first option, unless this is the choice that `other_choice` names with another."""
        self.choices.append((what, self.line, len(options)))
        return options[self.other_choice[1] if self.other_choice[0] == len(self.choices) - 1 else 0]

    def gain(self, arguments: list[Any]) -> Array:
        raise TextError("a gain cannot be used here")

    def variable(self, name: str) -> Any:
        if name in self._local and name not in self.variables:
            raise TextError(f"{quote(name)} is a function of the script, and those are not read")
        # What we have not seen may define any name, but hardly that of a function. It may well count with i.
        is_function = len(name) > 1 and (name in FUNCTIONS or name in PLACERS)
        if not (found := self.variables.get(name) or (None if is_function else self.variables.get(UNSEEN))):
            return None
        self.facts = found.facts | self.facts
        return usable(found.value)

    def attempt(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """A result, or the error in its place."""
        try:
            return work(*arguments)
        except TextError as error:
            error.line = error.line or self.line
            return error
        except RecursionError:
            return TextError("a value is nested deeper than the limit", self.line)

    def script(self, statements: Sequence[Node]) -> None:
        """A file that starts with a function is read as that function's body."""
        local = [x for node in statements if node.blocks for x in node.walk() if x.kind == "function"]
        self._local = {node.text for node in local}
        if any(node.names & {"evalin", "assignin"} for node in local):
            self._reaching |= self._local
        if local and local[0] is statements[0]:
            self.line = local[0].line
            self._forget([x.text for x in local[0].parts], f"the caller of {local[0].text}")
            statements = local[0].blocks[0]
        with suppress(_Stop):
            self._run(statements)

    def _run(self, statements: Iterable[Node]) -> None:
        for node in statements:
            self.line, self.facts = node.line, {}
            self.arithmetic.spend(2 + len(node.names))
            if node.kind != "function":
                assigned = _assigned([node] if node.kind == "assign" else node.parts)
                for head in (node,) if node.kind == "broken" else node.parts:
                    self._effects(head, COMMANDS if node.kind == "assign" else (), assigned)
                STATEMENTS.get(node.kind, Interpreter._unfollowed)(self, node)

    def _is_needed(self, node: Node) -> bool:
        return self._needed is None or node in self._needed

    def _forget(self, names: Iterable[str], cause: str) -> None:
        for name in list(names):
            self.arithmetic.spend(2)
            error = TextError(f"{name} might be set by {cause}"[:400], self.line)
            self.variables[name] = Variable(error, {}, self.line)

    def _forget_all(self, cause: str) -> None:
        self._forget({*self.variables, UNSEEN}, f"{cause}; a script is never run")

    def _effects(self, node: Node, followed: Container[str], assigned: set[str]) -> None:
        """Forget what an expression might change. At its head, the commands `followed` are left out."""
        if node.kind == "broken":
            if node.names & PLACERS:
                raise TextError(node.text, node.line)
            self._forget([x.text for x in node.parts[1:]], f"this line, which cannot be read ({node.text})")
        for x in node.walk() if node.names else ():
            if x.kind == "option" and (x.text in self.variables or x.text in FUNCTIONS):
                self._forget([x.text], "this '=' in brackets, which Octave takes for an assignment")
            elif x.kind == "string" and x.text in ("eval", "evalc", "evalin", "assignin"):
                self._forget_all(quote(x.text))
            elif x.kind == "index" and x.parts[0].text == "set" and x.parts[1:] and "set" not in self.variables:
                self._forget({x.parts[1].root.text} & self.variables.keys(), "set")
            elif x.kind == "handle":
                self._handles |= assigned
            elif x.kind == "name" and x.text not in assigned and not (x is node.root and x.text in followed):
                self._called(x.text)

    def _called(self, name: str) -> None:
        is_function = name not in self.variables
        if is_function and name in self._reaching:
            self._forget_all(quote(name))
        elif name in self._handles or (is_function and (name not in HARMLESS or name in self._local)):
            self._forget(self._globals & self.variables.keys(), f"{quote(name)}, since it is global")
            self._moved = name if name in _MOVING_FILES else self._moved

    def assign(self, node: Node) -> None:
        value, *targets = node.parts
        word = word_of(node)
        if word in self.variables and value.text == "command":
            raise TextError(f"expected an operator after {quote(word)}", node.line)
        if word and word not in self.variables and word not in self._local and self._command(word, node):
            return
        if not targets:
            self._forget(["ans"], "this line; give its value a name")
            return
        results = self.attempt(self.results, node) if self._is_needed(node) else TextError("it is not computed")
        for k, target in enumerate(targets):
            if target.kind != "ignored":
                new = results if isinstance(results, TextError) else results[k]
                if self._is_needed(node):
                    new = self.attempt(self.evaluator.stored, target, new)
                self.variables[target.root.text] = Variable(new, self.facts, node.line)

    def results(self, node: Node) -> tuple[Any, ...]:
        return self.evaluator.results(node.parts[0], len(node.parts) - 1)

    def _command(self, word: str, node: Node) -> bool:
        """Follow a statement that acts on the workspace itself. False if it is none."""
        value, *targets = node.parts
        words = [x.text for x in value.parts[1:] if x.kind == "string"]
        is_plain = len(words) == len(value.parts[1:]) and all(x.kind == "name" for x in targets)
        if word == "load" and is_plain and words:
            self._loaded([x for x in words if x not in ("-mat", "-ascii")] or [""], [x.text for x in targets])
        elif targets:
            return False
        elif word in STOPS:
            if word != "error" or not value.parts[1:] or (words and words[0]):  # error('') does nothing
                raise _Stop
        elif word in ("clear", "clearvars") and is_plain and all(map(_is_pattern, words)):
            patterns = ["*"] if not words or words[0] in ("all", "-all", "variables") else words
            self.arithmetic.spend(len(self.variables) * len(patterns))
            for name in {name for x in patterns for name in self.variables if fnmatch.fnmatchcase(name, x[:64])}:
                if name != UNSEEN or patterns == ["*"]:
                    del self.variables[name]
        elif word == "syms" and is_plain:
            for name in (x.partition("(")[0] for x in words if x not in ("real", "positive", "integer", "clear")):
                error = TextError(f"{name} is a symbol, and numbers are needed", self.line)
                self.variables[name] = Variable(error, {("symbol", name): self.line}, self.line)
        elif word in self._reaching or (len(value.parts) <= 1 and word not in HARMLESS):
            self._forget_all(quote(word) if word in self._reaching else f"{quote(word)}, which may be a script")
        else:
            return False
        return True

    def _loaded(self, words: Sequence[str], targets: Sequence[str]) -> None:
        file, *wanted = words
        try:
            if self._moved:
                raise TextError(f"{self._moved} comes before it")
            if not all(name.isidentifier() for name in wanted):
                raise TextError("its options are not read")
            found = {name: read for name, read in self._load(file).items() if name in wanted or not wanted}
        except TextError as error:
            self._forget(targets or {*self.variables, UNSEEN}, f"load({quote(file)}), but {error}")
            return
        stem = file.rpartition("/")[2].partition(".")[0]
        for name, value in ({targets[0]: found.get("", found)} if targets else found).items():
            self.variables[name or stem] = Variable(value, {}, self.line)

    def _global(self, node: Node) -> None:
        """Octave gives a global variable its first value only once."""
        for part in node.parts:
            value, name = part.parts[0], part.parts[1].text
            if value.kind == "ignored" or name in self._globals or name in self.variables or UNSEEN in self.variables:
                self._forget([name], "another file or line, since it is global")
            else:
                self.variables[name] = Variable(self.attempt(self.evaluator.value, value), self.facts, self.line)
            self._globals.add(name)

    def _branch(self, node: Node) -> None:
        choice = self.attempt(self._chosen, node) if self._is_needed(node) else TextError("it is not computed")
        if isinstance(choice, TextError):
            where = f" (line {choice.line})" if choice.line != node.line else ""
            self._unfollowed(node, f"a branch that cannot be decided: {choice}{where}")
        else:
            self._run(choice)

    def _chosen(self, node: Node) -> list[Node]:
        subject = self.evaluator.value(node.parts[0]) if node.kind == "switch" else None
        for head, block in list(zip(node.parts, node.blocks, strict=True))[int(node.kind == "switch") :]:
            if head.kind == "otherwise" or _passes(self.evaluator.value(head), subject):
                return block
        return []

    def _for(self, node: Node) -> None:
        if isinstance(turns := self.attempt(self._turns, node), TextError):
            self._unfollowed(node, f"this for block, which cannot be followed: {turns}")
            return
        name, facts = node.parts[0].parts[1].text, self.facts
        self._forget([name], "this loop, which has no turns")
        for column in turns.T.rows:
            self.variables[name] = Variable(Array([column], turns.logical).T, facts, node.line)
            self._run(node.blocks[0])

    def _turns(self, node: Node) -> Array:
        if not self._is_needed(node) or node.parts[0].kind != "assign" or node.names & {"break", "continue"}:
            raise TextError("it may end early")
        turns = self.evaluator.array(over := node.parts[0].parts[0])
        if turns.shape[1] > _MOST_TURNS or not (turns.rows or over.kind == "range"):
            raise TextError(f"it has more than {_MOST_TURNS} turns, or empty ones")
        return turns

    def _unfollowed(self, node: Node, cause: str = "") -> None:
        """Blocks that may or may not run, in part or many times. What they might change is forgotten."""
        cause = cause or f"this {node.kind} block, which cannot be followed"
        before, was_certain = self.variables, self.is_certain
        self.is_certain = False
        changed = {"ans"} | _assigned(node.walk())
        for k, block in enumerate(node.blocks):
            is_first_pass = node.kind in ("if", "switch") or (node.kind == "try" and not k)
            # The body of a loop starts with all that it changes unknown, so it is gone through until no more is found.
            known, count = None, len(self.calls)
            while known != changed:
                known, self.variables, self.line = set(changed), dict(before), node.line
                self.arithmetic.spend(len(before) // 16)
                self._forget(() if is_first_pass else changed, cause)
                start, self.calls = dict(self.variables), self.calls[:count]
                with suppress(_Stop):
                    self._run(block)
                changed |= {x for x in {*start, *self.variables} if start.get(x) is not self.variables.get(x)}
                known = changed if is_first_pass else known
        self.variables, self.is_certain, self.line = before, was_certain, node.line
        self._forget(changed, cause)


def _passes(test: Any, subject: Any) -> bool:
    """Whether the condition of an `if` holds, or a `case` is that of the subject."""
    if subject is None:
        return bool(as_array(test).rows) and all(map(differ, test.entries))
    cases = test if isinstance(test, list) else [test]
    if all(isinstance(x, str) for x in (subject, *cases)):
        return subject in cases
    return not all(differ(as_array(subject).number(), as_array(x).number()) for x in cases)


def _assigned(nodes: Iterable[Node]) -> set[str]:
    return {x.root.text for node in nodes if node.kind == "assign" for x in node.parts[1:] if x.kind != "ignored"}


def _is_pattern(word: str) -> bool:
    """`clear` takes some words for kinds of thing."""
    kinds = ("global", "functions", "classes", "import", "java", "mex")
    return word == "-all" or (word.replace("*", "x").isidentifier() and word not in kinds)


STATEMENTS: dict[str, Callable[[Interpreter, Node], None]] = {
    "assign": lambda self, node: self.assign(node),
    "broken": lambda self, node: None,
    "global": Interpreter._global,
    "if": Interpreter._branch,
    "switch": Interpreter._branch,
    "for": Interpreter._for,
}
"""The statements that are followed."""
