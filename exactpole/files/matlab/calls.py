"""The problem that each call of `place` or `acker` in a script poses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from flint import fmpq

from exactpole import runtime
from exactpole.deferred import sympy
from exactpole.errors import ExactPoleError
from exactpole.files.keys import Call, usable
from exactpole.files.matlab.arrays import Array, as_array
from exactpole.files.matlab.evaluator import PLACERS, Evaluator
from exactpole.files.matlab.interpreter import COMMANDS, HARMLESS, Facts, Interpreter, Loader, word_of
from exactpole.files.matlab.models import as_states
from exactpole.files.matlab.scalars import ROUGH, Number, settled
from exactpole.text.arithmetic import Arithmetic, as_sympy
from exactpole.text.syntax import Node
from exactpole.text.tokens import TextError

_MOST_CALLS = 100

Solver = Callable[[Any, Any, Any], Any]
"""From A, B and the poles to the gain, as a SymPy matrix."""

Reader = TypeVar("Reader", bound=Interpreter)


def read_calls(statements: Sequence[Node], arithmetic: Arithmetic, load: Loader, solve: Solver) -> list[Call]:
    """The calls that a script reaches, in turn. `solve` is for those that need the gain of an earlier one."""
    needed: set[Node] = set()
    _mark(statements[0].blocks[0] if statements[0].kind == "function" else statements, set(), needed, arithmetic)
    script = partial(_Script, arithmetic, load, needed, cache(solve))
    first = read_every_way(
        statements, script, lambda x: [call.arguments | {"poles": Counter(call.arguments["poles"])} for call in x.calls]
    )
    if not first.calls:
        raise TextError("the script ends here, and has reached no call of place or acker", first.line)
    return first.calls


def read_every_way(statements: Sequence[Node], make: Callable[[], Reader], outcome: Callable[[Reader], Any]) -> Reader:
    """A reading of the script. Each other value that a program may give is tried too, and must not matter."""

    def read(reader: Reader, choice: tuple[int, int]) -> Any:
        with reader.at_work():
            reader.other_choice = choice
            reader.script(statements)
            return outcome(reader)

    expected = read(first := make(), (-1, 0))
    for k, (what, line, count) in enumerate(first.choices):
        for option in range(1, count):
            if first.attempt(read, make(), (k, option)) != expected:
                first.arithmetic.spend(0)
                raise TextError(f"the problem depends on {what}", line)
    return first


def rounding_notes(facts: Facts) -> list[str]:
    rounded = ", ".join(f"{name} (line {line})" for (kind, name), line in facts.items() if kind == "rounded")
    return [f"Values of {rounded} were rounded to doubles. The gain is exact for those."] if rounded else []


def _mark(statements: Sequence[Node], names: set[str], needed: set[Node], budget: Arithmetic, top: bool = True) -> bool:
    """Go backwards, and add to `needed` what the calls or the variables `names` depend on. True if anything acts."""
    acts = False
    for node in reversed(statements):
        budget.spend(1 + len(node.names) // 8)
        if node.blocks and node.kind != "function":
            size = -1
            while size < len(names):  # a later turn of a loop may need what comes last in it
                size = len(names)
                inner = [_mark(block, names, needed, budget, top=False) for block in node.blocks]
                if any(inner) or any(x.kind == "assign" and x.parts[1].text in names for x in node.parts):
                    needed.add(node)
                    names.update(*(x.names for x in node.parts))
                size = size if top else len(names)
        elif node.kind == "assign":
            value, *targets = node.parts
            if any(target.root.text in names for target in targets):
                needed.add(node)
                if top:
                    names -= {target.text for target in targets if target.kind == "name"}
                names.update(value.names, *(target.names for target in targets if target.kind != "name"))
            calls, word = _calls(value), word_of(node)
            names.update(*(call.names for call in calls))
            is_command = word in COMMANDS or (word and word not in HARMLESS and len(value.parts) <= 1)
            acts = acts or bool(calls) or bool(is_command and not targets)
        elif node.kind == "global":
            names |= node.names
        acts = acts or node in needed
    return acts


def _calls(value: Node) -> list[Node]:
    if not value.names & PLACERS:
        return []
    return [x for x in value.walk(without="handle") if x.kind == "index" and x.parts[0].text in PLACERS]


class _Script(Interpreter):
    def __init__(self, arithmetic: Arithmetic, load: Loader, needed: set[Node], solve: Solver) -> None:
        super().__init__(arithmetic, load, needed)
        self._solve = solve

    def assign(self, node: Node) -> None:
        calls = [x for x in _calls(node.parts[0]) if x.parts[0].text not in self.variables]
        for call in calls:
            self.facts = {}
            if isinstance(posed := self.attempt(self._posed, call, node, len(calls) == 1), TextError):
                raise posed
            self.calls.append(posed)
            if len(self.calls) > _MOST_CALLS:
                raise TextError(f"the script has more calls than the limit of {_MOST_CALLS}", call.line)
        super().assign(node)

    def gain(self, arguments: list[Any]) -> Array:
        A, B, poles = _problem(arguments)
        self.arithmetic.spend(2000 + len(A) ** 4 // 4)
        if len(B[0]) > 1:
            self.note("chosen", self.line)
        try:
            with runtime.precision(53):
                K = self._solve(tuple(map(tuple, A)), tuple(map(tuple, B)), tuple(poles))
        except ExactPoleError as error:
            raise TextError(f"a later call needs this gain, but: {error}") from None
        return _of_gain(K)

    def _posed(self, call: Node, statement: Node, alone: bool) -> Call:
        self.variable(call.parts[0].text)
        A, B, poles = _problem(arguments := [self.evaluator.value(x) for x in call.parts[1:]])
        keys: dict[str, Any] = {"A": A, "B": B, "poles": poles}
        notes = rounding_notes(self.facts) + [
            f"This call uses the gain of line {line}. With several inputs that is one of many, and MATLAB's may differ."
            for kind, line in self.facts
            if kind == "chosen"
        ]
        if not self.is_certain:
            notes.append("The call lies in a block that cannot be followed, so the script may not reach it.")
        if periods := [period for kind, period in self.facts if kind == "period"]:
            keys["dt"] = periods[0] if len(periods) == 1 and isinstance(periods[0], fmpq) and periods[0] > 0 else True
        elif _look_sampled(arguments[-1].entries):
            notes.append("The script names no sampling period. If the plant is sampled, these poles are stable.")
        value, *targets = statement.parts
        name = (_name(targets[0]) if targets else "ans") if alone else ""
        before = {x: self.attempt(self.variable, x) for x in value.names}
        return Call(name, call.line, keys, notes, None if value is call else partial(self._held, value, before))

    def _held(self, value: Node, before: dict[str, Any], K: Any) -> Any:
        with self.at_work():
            a = Evaluator(lambda x: usable(before[x]), lambda _: _of_gain(K)).array(value)
            return sympy.ImmutableMatrix([[*map(as_sympy, xs)] for xs in a.written()])


def _of_gain(K: Any) -> Array:
    return Array([[Number(settled(x), rough=ROUGH) for x in xs] for xs in K.tolist()])


def _problem(arguments: Sequence[Any]) -> tuple[list[list[Any]], list[list[Any]], list[Any]]:
    if len(arguments) not in (2, 3):
        raise TextError("place and acker are read as place(A, B, p) or place(sys, p)")
    plant = as_states(arguments[0])[:2] if len(arguments) == 2 else arguments[:2]
    A, B, poles = map(as_array, (*plant, arguments[-1]))
    if not A.side() == B.shape[0] == len(poles.entries):
        sizes = f"A has {A.side()} rows, B has {B.shape[0]}, and there are {len(poles.entries)} poles"
        raise TextError(f"the sizes in this call do not fit: {sizes}")
    if not all(x.is_real for x in (*A.entries, *B.entries)):
        raise TextError("the plant of this call is complex")
    return A.written(), B.written(), [x.written() for x in poles.entries]


def _look_sampled(poles: list[Number]) -> bool:
    return all(x.near**2 + x.imag().near ** 2 < 1 for x in poles) and any(x.near >= 0 for x in poles)


def _name(target: Node) -> str:
    """The name of a variable or a field. A part of an array has none."""
    if target.kind == "field" and (holder := _name(target.parts[0])):
        return f"{holder}.{target.text}"
    return target.text if target.kind == "name" else ""
