"""The value of an expression, and of a variable after a part of it is assigned.

A value is an `Array`, text, a dictionary for a structure, a list for cells, or one of the `models`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from exactpole.files.keys import usable
from exactpole.files.matlab import arrays, functions
from exactpole.files.matlab.arrays import OPERATORS, Array, as_array, row, scalar, truth
from exactpole.files.matlab.models import Ratio, States
from exactpole.files.matlab.scalars import NIL, ONE, Number, differ, settled
from exactpole.text import grids
from exactpole.text.syntax import Node
from exactpole.text.tokens import TextError, decimal, quote

PLACERS = frozenset(("place", "acker"))
_UNREAD = {
    "handle": "a function handle",
    "escaped": "a backslash between double quotes",
    "braces": "a cell's item",
}


class _Nothing(Array):
    """What `[]` gives: the one empty array whose shape is known."""


def _number(node: Node) -> Number:
    size = settled(decimal(node.text.rstrip("ijJ")))
    return Number(NIL, size) if node.text[-1] in "ijJ" else Number(size)


@dataclass
class Evaluator:
    """`variable` gives the value of a name or None, and `gain` that of a call of `place` with its arguments.

    With `nested_rows`, [[1, 2], [3, 4]] is two rows, as in Python. `last` is what `end` stands for.
    """

    variable: Callable[[str], Any]
    gain: Callable[[list[Any]], Array]
    nested_rows: bool = False
    last: int | None = None

    def results(self, node: Node, count: int) -> tuple[Any, ...]:
        """The values for `count` variables."""
        head = node.parts[0] if node.kind == "index" else node
        if head.kind == "name" and self.variable(name := head.text) is None:
            if name not in functions.FUNCTIONS and name not in PLACERS:
                raise TextError(f"{quote(name)} is no variable, and no function that can be read", head.line)
            arguments = [self.value(x) for x in node.parts[1:]]
            if name in PLACERS:
                return self.gain(arguments), *[TextError(f"only the first result of {name} is read")] * (count - 1)
            return functions.call(name, arguments, count)
        if count > 1:
            raise TextError("this gives one value, not several")
        if node.kind == "index":
            return (arrays.indexed(a := self.array(head), self._indices(a, node.parts[1:])),)
        return (self.variable(node.text) if node.kind == "name" else self.value(node),)

    def array(self, node: Node) -> Array:
        return as_array(self.value(node))

    def value(self, node: Node) -> Any:
        kind, text, parts = node.kind, node.text, node.parts
        if kind == "number":
            return scalar(_number(node))
        if kind in ("name", "index"):
            return self.results(node, 1)[0]
        if kind == "string":
            return text
        if kind == "last" and self.last is not None:
            return row(self.last)
        if kind == "matrix":
            return self._matrix(parts) if parts else _Nothing([])
        if kind == "cell":
            return [self.value(x) for own in parts for x in own.parts]
        if kind == "range" and len(parts) <= 3:
            ends = [self.array(x).number() for x in parts]
            return arrays.steps(ends[0], ends[1] if len(ends) == 3 else ONE, ends[-1])
        if kind == "transpose":
            return a if (a := self.array(parts[0]).T).logical or text == ".'" else a.map(Number.conjugate)
        if kind == "sign":
            a = self.array(parts[0])
            return OPERATORS["=="](a, row(0)) if text == "~" else -a if text == "-" else Array(a.rows)
        if kind == "chain":
            return self._chain(text.split(), parts)
        if kind == "field":
            holder = self.value(parts[0])
            fields, name = (holder._asdict(), text.upper()) if isinstance(holder, States) else (holder, text)
            if not isinstance(fields, dict) or name not in fields:
                raise TextError(f"there is no field {text} that can be read")
            return usable(fields[name])
        raise TextError(text if kind == "broken" else f"{_UNREAD.get(kind, 'this')} cannot be read", node.line)

    def _matrix(self, rows: Sequence[Node]) -> Array:
        grid, logical = grids.Grid(), True
        for own in rows:
            is_plain = own.kind == "numerals"
            blocks = [Array([[*map(_number, own.parts)]])] if is_plain else [*map(self.array, own.parts)]
            logical = logical and all(a.logical for a in blocks)
            grids.extend(grid, [a.rows for a in blocks], own.line, self.nested_rows and own.kind == "lists")
        return Array(grid, logical and bool(grid))

    def _chain(self, signs: Sequence[str], parts: Sequence[Node]) -> Array:
        if signs[0] in ("&&", "||"):
            truths = (differ(self.array(x).number()) for x in parts)
            return truth(all(truths) if signs[0] == "&&" else any(truths))
        a = self.array(parts[0])
        for sign, part in zip(signs, parts[1:], strict=True):
            a = OPERATORS[sign](a, self.array(part))
        return a

    def _indices(self, a: Array, nodes: Sequence[Node]) -> list[Array | None]:
        ends = (len(a.entries),) if len(nodes) == 1 else (*a.shape, *[1] * len(nodes))
        inner = (Evaluator(self.variable, self.gain, last=end) for end in ends)
        return [None if node.kind == "colon" else own.array(node) for node, own in zip(nodes, inner, strict=False)]

    def stored(self, target: Node, value: Any) -> Any:
        """The variable at the root of `target`, once `value` is assigned to the target."""
        if target.kind == "name":
            return value
        holder = self._held(target.parts[0])
        if target.kind == "index" and (holder is None or isinstance(holder, _Nothing) or as_array(holder).rows):
            a = holder or Array([])
            new: Any = arrays.assigned(a, self._indices(a, target.parts[1:]), as_array(usable(value)))
        elif target.kind == "field" and (holder is None or isinstance(holder, dict)):
            new = (holder or {}) | {target.text: value}
        elif target.kind == "field" and isinstance(holder, States | Ratio) and target.text.lower().endswith("name"):
            new = holder
        else:
            raise TextError("an assignment of this kind cannot be read")
        return self.stored(target.parts[0], new)

    def _held(self, node: Node) -> Any:
        """What a part of a variable holds, or None if it is not there yet."""
        if node.kind == "name":
            return self.variable(node.text)
        if node.kind != "field":
            raise TextError("an array of structures cannot be read")
        holder = self._held(node.parts[0])
        return None if holder is None or (isinstance(holder, dict) and node.text not in holder) else self.value(node)
