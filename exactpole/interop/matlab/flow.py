"""One pass through a script, which gives each variable a `Lazy` value and finds the calls of `place` and `acker`.

A statement that we cannot follow is not refused here. What it might change gets a value that refuses when it is read,
so it stops only the calls that depend on it.
"""

from __future__ import annotations

import fnmatch
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from exactpole.interop.matlab.deferred_values import Computer, Lazy, refused
from exactpole.interop.matlab.evaluator import Evaluator, is_true
from exactpole.interop.matlab.exact_arrays import Array, as_array
from exactpole.interop.matlab.syntax import Node
from exactpole.interop.matlab.toolbox import FUNCTIONS, Toolbox
from exactpole.interop.text.tokens import TextError, quote

PLACERS = ("place", "acker")
# These reach into the workspace of their caller.
_REACHING = {"eval", "evalc", "evalin", "assignin", "run", "source", "keyboard", "uiload", "uiopen", "uiimport"}
_REACHING |= {"load", "feval", "builtin", "clear", "clearvars", "syms", "global"}
# Any other name that stands alone may be a script.
_HARMLESS_WORDS = """clc clf cla close figure grid hold shg drawnow pause format tic toc legend box axis zoom sgrid
zgrid ngrid colorbar warning echo diary more who whos beep disp display fprintf printf title xlabel ylabel plot
subplot nexttile rotate3d gcf gca pwd date clock snapnow datacursormode ltiview sisotool rltool simulink home
break continue ans"""
_HARMLESS = frozenset(_HARMLESS_WORDS.split())
# Two names that no variable can have: what an unknown name stands for, and the line at which the script has stopped.
_UNKNOWN, _STOPPED = "<unknown>", "<stopped>"
_MOST_TURNS = 1000

Workspace = dict[str, Lazy | None]
Loader = Callable[[str], Mapping[str, Callable[[], Any]]]


@dataclass
class Site:
    """A call, reached if its `tests` are not known to be false. `held` gives its variable from its gain."""

    name: str
    line: int
    arguments: Lazy
    tests: tuple[Lazy, ...]
    stopped: Lazy | None
    held: Callable[[Array], Lazy] | None


class Flow:
    """`load` gives the variables of a file beside the script, and `solve` the gain for a call's arguments."""

    def __init__(self, computer: Computer, box: Toolbox, load: Loader, solve: Callable[[Any], Array]) -> None:
        self._computer, self._box, self._load, self._solve = computer, box, load, solve
        self.sites: list[Site] = []
        self._globals: set[str] = set()
        self._local: set[str] = set()
        self._reaching = set(_REACHING)

    def script(self, statements: Sequence[Node]) -> None:
        """A file that starts with a function is read as that function's body."""
        local = [node for statement in statements for node in statement.walk() if node.kind == "function"]
        self._local = {node.text for node in local}
        if any(x.kind == "name" and x.text in ("evalin", "assignin") for node in local for x in node.walk()):
            self._reaching |= self._local
        workspace: Workspace = {}
        if statements and statements[0].kind == "function":
            main = statements[0]
            workspace = {x.text: refused(x.line, f"{x.text} is an argument of {main.text}") for x in main.parts}
            statements = main.blocks[0]
        self._run(statements, workspace, ())

    def _run(self, statements: Iterable[Node], workspace: Workspace, tests: tuple[Lazy, ...]) -> None:
        for node in statements:
            if node.kind in ("assign", "show"):
                self._simple(node, workspace, tests)
            elif node.kind in ("if", "switch"):
                self._branches(node, workspace, tests)
            elif node.kind == "broken":
                self._broken(node, workspace)
            elif node.kind == "for" and not any(map(self._is_irregular, node.walk())):
                self._counted_loop(node, workspace, tests)
            elif node.kind != "function":
                self._unfollowed(node, workspace, tests, f"this {node.kind} block, which cannot be followed")

    # Expressions

    def _lookup(self, name: str, workspace: Workspace) -> Lazy | None:
        if name in workspace:
            return workspace[name]
        if name == _STOPPED:
            return None
        if name in self._local:
            return refused(0, f"{quote(name)} is a function of the script, and those are not read")
        # A script or a file that we have not seen may define any name, but hardly that of a function.
        return workspace.get(_UNKNOWN) if name not in FUNCTIONS and name not in PLACERS else None

    def _deferred(
        self,
        nodes: Sequence[Node],
        workspace: Workspace,
        work: Callable[[Evaluator], Any],
        gains: Mapping[Node, Lazy] | None = None,
    ) -> Lazy:
        """The value that `work` finds from these nodes, with the variables as they are now."""
        inner = [x for node in nodes for x in node.walk()]
        self._box.spend(len(inner) // 2 + 1)
        names = {x.text: self._lookup(x.text, workspace) for x in inner if x.kind == "name"}
        scope: dict[str | Node, Lazy] = {name: lazy for name, lazy in names.items() if lazy}
        scope |= {x: gains[x] for x in inner if gains and x in gains}

        def known(key: str | Node) -> Any:
            return self._computer.read(scope[key]) if key in scope else None

        return Lazy(nodes[0].line, lambda: work(Evaluator(self._box, known)), scope.values())

    def _calls(self, node: Node, workspace: Workspace) -> list[Node]:
        """The calls of `place` and `acker` in a node, from the innermost."""
        heads = ((x, x.parts[0]) for x in node.walk() if x.kind == "index" and x.text != "command")
        found = [x for x, head in heads if head.kind == "name" and head.text in PLACERS]
        return [x for x in reversed(found) if not workspace.get(x.parts[0].text)]

    def _effects(self, node: Node, workspace: Workspace) -> None:
        """Forget what the functions that an expression calls might change."""
        for x in node.walk():
            if x.kind != "name" or workspace.get(x.text):
                continue
            if x.text in self._reaching:
                self._forget_all(workspace, x.line, quote(x.text))
            elif x.text not in FUNCTIONS and x.text not in _HARMLESS and x.text not in PLACERS:
                self._forget(self._globals, workspace, x.line, f"{quote(x.text)}, since it is global")

    def _forget(self, names: Iterable[str], workspace: Workspace, line: int, cause: str) -> None:
        for name in list(names):
            self._box.spend(2)
            what = "a variable that the call needs" if name == _UNKNOWN else name
            workspace[name] = refused(line, f"{what} might be set by {cause}; a script is never run")

    def _forget_all(self, workspace: Workspace, line: int, cause: str) -> None:
        self._forget({*workspace, _UNKNOWN} - {_STOPPED}, workspace, line, cause)

    # Statements

    def _simple(self, node: Node, workspace: Workspace, tests: tuple[Lazy, ...]) -> None:
        value, *targets = node.parts
        head = value.parts[0] if value.kind == "index" else value
        word = head.text if head.kind == "name" and not workspace.get(head.text) else ""
        if (value.kind, value.text) == ("index", "command") and not word:
            raise TextError(f"expected an operator after {quote(head.text)}", node.line)
        if word and self._command(word, node, workspace):
            return
        self._effects(value, workspace)
        if not targets and value.kind == "name" and not word:
            return
        targets = targets or [Node("name", node.line, "ans")]
        gains: dict[Node, Lazy] = {}
        calls = self._calls(value, workspace)
        for call in calls:
            gains[call] = self._site(call, node, len(calls) == 1, workspace, tests, gains)
        self.sites[len(self.sites) - len(calls) :] = self.sites[len(self.sites) - len(calls) :][::-1]
        results = self._deferred([value], workspace, lambda e: _results(e, value, len(targets)), gains)
        for k, target in enumerate(targets):
            if target.kind != "ignored":
                store = partial(self._store, results, k, target, value.kind == "matrix" and not value.parts)
                indices = [] if target.kind == "name" else [target]
                workspace[target.root.text] = self._deferred(indices or [_nothing(node)], workspace, store)

    def _store(self, results: Lazy, k: int, target: Node, deletes: bool, evaluator: Evaluator) -> Any:
        try:
            value = self._computer.read(results)[k]
        except TextError as error:
            value = error
        if isinstance(value := evaluator.stored(target, value, deletes), TextError):
            raise value
        return value

    def _site(
        self,
        call: Node,
        statement: Node,
        alone: bool,
        workspace: Workspace,
        tests: tuple[Lazy, ...],
        gains: Mapping[Node, Lazy],
    ) -> Lazy:
        """Note a call, and return its gain."""
        value, *targets = statement.parts
        arguments = self._deferred([call], workspace, lambda e: [e.value(x) for x in call.parts[1:]], gains)
        if call.parts[0].text in self._local:
            arguments = refused(call.line, f"the script defines a {call.parts[0].text} of its own")
        before = {x.text: self._lookup(x.text, workspace) for x in value.walk() if x.kind == "name"}

        def held(K: Array) -> Lazy:
            return self._deferred([value], before, lambda e: e.value(value), {call: Lazy(call.line, lambda: K)})

        name = (_name(targets[0]) if targets else "ans") if alone else None
        site = Site(name or "", call.line, arguments, tests, workspace.get(_STOPPED), None if value is call else held)
        self.sites.append(site)
        return Lazy(call.line, lambda: self._solve(self._computer.read(arguments)), [arguments])

    def _command(self, word: str, node: Node, workspace: Workspace) -> bool:
        """Follow a statement that acts on the workspace itself. False if it is none."""
        value, *targets = node.parts
        words = [x.text for x in value.parts[1:] if x.kind == "string"]
        literal = len(words) == len(value.parts[1:])
        if word == "load" and literal and words:
            self._loaded(words, node, workspace)
        elif targets:
            return False
        elif word in ("return", "error", "exit", "quit"):
            workspace[_STOPPED] = Lazy(node.line, lambda: node.line)
        elif word in ("clear", "clearvars") and literal and not any(x.startswith("-") and x != "-all" for x in words):
            if not words or words[0] in ("all", "-all", "variables"):
                words = ["*"]
            self._box.spend(len(workspace) * len(words))
            for name in {name for x in words for name in fnmatch.filter(workspace, x[:64])} - {_STOPPED}:
                del workspace[name]
        elif word == "global" and literal:
            self._globals.update(x.partition("=")[0] for x in words)
            self._forget((x.partition("=")[0] for x in words), workspace, node.line, "another file, since it is global")
        elif word == "syms" and literal:
            for name in (x.partition("(")[0] for x in words if x not in ("real", "positive", "integer", "clear")):
                workspace[name] = refused(node.line, f"{name} is a symbol, and a call needs numbers")
        elif len(value.parts) <= 1 and word not in {*_HARMLESS, *self._local, *FUNCTIONS}:
            self._forget_all(workspace, node.line, f"{quote(word)}, which may be a script")
        else:
            return False
        return True

    def _loaded(self, words: Sequence[str], node: Node, workspace: Workspace) -> None:
        file, *wanted = [word for word in words if word not in ("-mat", "-ascii")] or [""]
        targets = node.parts[1:]
        try:
            if any(not name.isidentifier() for name in wanted) or any(x.kind != "name" for x in targets):
                raise TextError("its options are not read")
            variables = {name: read for name, read in self._load(file).items() if name in wanted or not wanted}
        except TextError as error:
            cause = f"load({quote(file)}), but {error}"
            if targets:
                self._forget([x.root.text for x in targets], workspace, node.line, cause)
            else:
                self._forget_all(workspace, node.line, cause)
            return
        if targets:
            workspace[targets[0].text] = Lazy(node.line, partial(_structure, variables))
        else:
            stem = file.rpartition("/")[2].partition(".")[0]
            workspace |= {name or stem: Lazy(node.line, read) for name, read in variables.items()}

    def _broken(self, node: Node, workspace: Workspace) -> None:
        names = [x.text for x in node.parts]
        if any(name in PLACERS for name in names):
            raise TextError(node.text, node.line)
        self._effects(node, workspace)
        if "=" in names or (names and names[0] not in _HARMLESS):
            self._forget(set(names) - {"="}, workspace, node.line, f"this line, which cannot be read ({node.text})")

    def _branches(self, node: Node, workspace: Workspace, tests: tuple[Lazy, ...]) -> None:
        """Every branch is followed. Which one holds is decided when a variable that they change is read."""
        subject = node.parts[: node.kind == "switch"]
        heads, blocks = node.parts[len(subject) :], node.blocks[len(subject) :]
        if len(heads) != len(blocks):
            raise TextError(f"this {node.kind} holds a part of another block", node.line)
        for head in node.parts:
            if head.kind == "broken":
                self._broken(head, workspace)
            self._effects(head, workspace)

        def first_true(evaluator: Evaluator) -> int:
            return next((k for k, head in enumerate(heads) if _passes(evaluator, head, *subject)), len(heads))

        choice, outcomes = self._deferred(node.parts, workspace, first_true), []
        for k, block in enumerate(blocks):
            self._box.spend(len(workspace) // 64)
            outcomes.append(dict(workspace))
            self._run(block, outcomes[-1], (*tests, Lazy(node.line, partial(self._is_choice, choice, k))))
        outcomes.append(workspace)
        changed = {name for own in outcomes[:-1] for name, _ in own.items() ^ workspace.items()}
        workspace |= {
            name: Lazy(node.line, partial(self._chosen, choice, name, [self._lookup(name, own) for own in outcomes]))
            for name in changed
        }

    def _is_choice(self, choice: Lazy, k: int) -> bool:
        return bool(self._computer.read(choice) == k)

    def _chosen(self, choice: Lazy, name: str, options: Sequence[Lazy | None]) -> Any:
        try:
            lazy = options[self._computer.read(choice)]
        except TextError as error:
            if error is not choice.error:
                raise
            cause = f"{error} (line {error.line})" if error.line != choice.line else error
            message = f"{name} depends on a branch that cannot be decided: {cause}"
            raise TextError(message[:400], choice.line) from None
        return lazy and self._computer.read(lazy)

    def _is_irregular(self, node: Node) -> bool:
        """Whether it keeps a loop from being followed turn by turn."""
        is_jump = node.kind == "name" and node.text in ("break", "continue", "return", *self._reaching)
        is_alone = node.kind == "show" and len(node.parts[0].parts) <= 1 and node.parts[0].root.kind == "name"
        may_be_script = is_alone and node.parts[0].root.text not in _HARMLESS
        return is_jump or may_be_script or node.kind == "broken" or bool(self._globals)

    def _counted_loop(self, node: Node, workspace: Workspace, tests: tuple[Lazy, ...]) -> None:
        """The turns are gone through only if a call lies inside, or once a variable that they change is read."""
        over, variable = node.parts[0].parts
        values = self._deferred([over], workspace, lambda e: as_array(e.value(over)))

        def turns(a: Array, own: Workspace) -> Workspace:
            if a.columns > _MOST_TURNS:
                raise TextError(f"a call depends on a loop of more than {_MOST_TURNS} turns", node.line)
            for column in a.transposed().row_lists():
                own[variable.text] = Lazy(node.line, partial(Array, a.rows, 1, tuple(column)))
                self._run(node.blocks[0], own, tests)
            return own

        if self._calls(node, workspace):
            try:
                a = self._computer.force(values)
                if a.columns > _MOST_TURNS:
                    raise TextError(f"it has more than {_MOST_TURNS} turns")
            except TextError as error:
                self._unfollowed(node, workspace, tests, f"this loop, which cannot be followed ({error})")
            else:
                turns(a, workspace)
            return
        self._box.spend(len(workspace) // 64)
        before = dict(workspace)
        after = Lazy(node.line, lambda: turns(self._computer.read(values), dict(before)), [values])

        def final(name: str) -> Any:
            lazy = self._lookup(name, self._computer.read(after))
            return lazy and self._computer.read(lazy)

        workspace |= {name: Lazy(node.line, partial(final, name)) for name in _assigned(node)}

    def _unfollowed(self, node: Node, workspace: Workspace, tests: tuple[Lazy, ...], cause: str) -> None:
        """A block that may run any number of times, or in part. A call in it is read if it is the same each time."""
        sites, probe = len(self.sites), dict(workspace)
        self._box.spend(len(workspace) // 64)
        for head in node.parts:
            self._effects(head, probe)
        for block in node.blocks:
            self._run(block, probe, tests)
        del self.sites[sites:]
        changed = {name for name, _ in probe.items() ^ workspace.items()} | set(_assigned(node))
        changed = (changed | {x.text for head in node.parts if node.kind == "try" for x in head.walk()}) - {_STOPPED}
        start = dict(workspace)
        self._forget(changed, workspace, node.line, cause)
        if self._calls(node, workspace):
            for k, block in enumerate(node.blocks):
                self._run(block, start if node.kind == "try" and not k else dict(workspace), tests)


def _nothing(node: Node) -> Node:
    return Node("string", node.line)


def _results(evaluator: Evaluator, value: Node, count: int) -> tuple[Any, ...]:
    if count > 1 and value.kind not in ("name", "index"):
        raise TextError("this gives one value, not several")
    return evaluator.results(value, count) if count > 1 else (evaluator.value(value),)


def _passes(evaluator: Evaluator, head: Node, subject: Node | None = None) -> bool:
    if head.kind == "otherwise":
        return True
    if subject is None:
        return is_true(evaluator.value(head))
    case, value = evaluator.value(head), evaluator.value(subject)
    return any(getattr(x, "entries", x) == getattr(value, "entries", value) for x in _listed(case))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _assigned(node: Node) -> Iterator[str]:
    yield "ans"
    for x in node.walk():
        if x.kind == "assign":
            yield from (target.root.text for target in x.parts[1:] if target.kind != "ignored")


def _name(target: Node) -> str | None:
    """The name of a variable or a field; None for a part of an array."""
    if target.kind == "field" and (holder := _name(target.parts[0])):
        return f"{holder}.{target.text}"
    return target.text if target.kind == "name" else None


def _structure(variables: Mapping[str, Callable[[], Any]]) -> Any:
    """What `load` returns. A text file has one variable, with no name."""
    found = {}
    for name, read in variables.items():
        try:
            found[name] = read()
        except TextError as error:
            found[name] = error
    return found.get("", found)
