"""The value of an expression, and of a variable after a part of it is assigned.

A value is an `Array`, text, a dictionary for a structure, a list for a row of cells, or one of the `models`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq

from exactpole.interop.matlab import models, toolbox
from exactpole.interop.matlab.exact_arrays import EMPTY, ZERO, Array, as_array, conjugate, row, truth
from exactpole.interop.matlab.models import Ratio, States
from exactpole.interop.matlab.syntax import Node
from exactpole.interop.matlab.toolbox import FUNCTIONS, Toolbox
from exactpole.interop.text.tokens import TextError, decimal, quote

# Fields of a model that are only labels.
_LABELS = ("name", "unit", "notes", "userdata")


def is_true(value: Any) -> bool:
    return bool(as_array(value).entries) and ZERO not in value.entries


class Evaluator:
    """`known` gives the value of a variable's name, or of a node that is computed elsewhere; or else None."""

    def __init__(self, box: Toolbox, known: Callable[[str | Node], Any]) -> None:
        self._box, self._known = box, known
        self._last: int | None = None

    def results(self, node: Node, count: int) -> tuple[Any, ...]:
        """The values for `count` variables."""
        head = node.parts[0] if node.kind == "index" else node
        if (value := self._known(node)) is not None:
            return (value, *[TextError("only the first result of place is read", node.line)] * (count - 1))
        if head.kind == "name" and self._known(head.text) is None:
            if head.text not in FUNCTIONS:
                raise TextError(f"{quote(head.text)} is no variable, and no function that can be read", node.line)
            return toolbox.call(self._box, head.text, [self.value(x) for x in node.parts[1:]], count)
        if count > 1:
            raise TextError("this gives one value, not several", node.line)
        return (self._selected(node) if node.kind == "index" else self._known(node.text),)

    def value(self, node: Node) -> Any:
        box, kind, parts = self._box, node.kind, node.parts
        box.spend(2)
        if kind in ("name", "index"):
            return self.results(node, 1)[0]
        if kind == "number":
            size = decimal(node.text.rstrip("ijJ"))
            box.spend(size.height_bits() // 128)
            return Array(1, 1, ((fmpq(0), size) if node.text[-1] in "ijJ" else (size, fmpq(0)),))
        if kind == "string":
            return node.text
        if kind == "last" and self._last is not None:
            return row([self._last])
        if kind == "matrix":
            return box.joined([[as_array(self.value(x)) for x in own.parts] for own in parts])
        if kind == "cell" and (len(parts) <= 1 or all(len(own.parts) == 1 for own in parts)):
            return [self.value(x) for own in parts for x in own.parts]
        if kind == "range" and len(parts) <= 3:
            ends = [as_array(self.value(x)).real_number() for x in parts]
            return box.steps(ends[0], ends[1] if len(ends) == 3 else fmpq(1), ends[-1])
        if kind == "transpose":
            box.afford(a := as_array(self.value(parts[0])))
            return a.transposed() if node.text == ".'" or a.is_real else a.transposed().map(conjugate)
        if kind == "sign":
            sign, number = {"+": ("*", 1), "-": ("*", -1), "~": ("==", 0)}[node.text]
            return self._binary(sign, row([number]), self.value(parts[0]))
        if kind == "chain":
            return self._chain(node.text.split(), parts)
        if kind == "field":
            return _usable(toolbox.field(self.value(parts[0]), node.text))
        if kind == "braces" and isinstance(cells := self.value(parts[0]), list) and len(parts) > 1:
            places = Array(1, len(cells), row(range(len(cells))).entries)
            return cells[int(box.indexed(places, self._indices(places, parts[1:])).real_number())]
        what = {"handle": "a function handle", "cell": "a table of cells"}.get(kind, "this expression")
        raise TextError(node.text if kind == "broken" else f"{what} cannot be read", node.line)

    def _chain(self, signs: Sequence[str], parts: Sequence[Node]) -> Any:
        if signs[0] in ("&&", "||"):
            return truth((all if signs[0] == "&&" else any)(is_true(self.value(x)) for x in parts))
        value = self.value(parts[0])
        for sign, part in zip(signs, parts[1:], strict=True):
            value = self._binary(sign, value, self.value(part))
        return value

    def _binary(self, sign: str, a: Any, b: Any) -> Any:
        box = self._box
        if isinstance(a, Ratio | States) or isinstance(b, Ratio | States):
            return models.combined(box, sign, a, b)
        if isinstance(a, str) and isinstance(b, str) and sign in ("==", "~=") and len(a) == len(b):
            a, b = row(map(ord, a)), row(map(ord, b))
        a, b = as_array(a), as_array(b)
        if sign == ".^" or (sign == "^" and a.shape == b.shape == (1, 1)):
            return box.each(box.entry_power, a, b)
        return box.power(a, *row([b.real_number()]).wholes()) if sign == "^" else box.apply(sign, a, b)

    def _selected(self, node: Node) -> Any:
        a = self.value(node.parts[0])
        return self._box.indexed(as_array(a), self._indices(a, node.parts[1:])) if node.parts[1:] else as_array(a)

    def _indices(self, a: Array, nodes: Sequence[Node]) -> list[Array | None]:
        outer, found = self._last, []
        self._box.spend(max(a.shape))
        for k, node in enumerate(nodes):
            self._last = len(a.entries) if len(nodes) == 1 else (*a.shape, 1)[min(k, 2)]
            found.append(None if node.kind == "colon" else as_array(self.value(node)))
        self._last = outer
        return found

    def stored(self, target: Node, value: Any, deletes: bool = False) -> Any:
        """The variable at the root of `target`, once `value` is assigned to the target.

        The value of a field may be the error that its use will raise, so that it does not spoil the other fields.
        """
        if target.kind == "name":
            return value
        holder = self._held(target.parts[0])
        if target.kind == "index":
            a = EMPTY if holder is None else as_array(holder)
            indices = self._indices(a, target.parts[1:])
            new: Any = (
                self._box.deleted(a, indices) if deletes else self._box.assigned(a, indices, as_array(_usable(value)))
            )
        elif target.kind == "field" and (holder is None or isinstance(holder, dict)):
            self._box.spend(len(holder or ()) // 16)
            new = (holder or {}) | {target.text: value}
        elif target.kind == "field" and isinstance(holder, States) and target.text.upper() in ("A", "B", "C", "D"):
            new = replace(holder, **{target.text.upper(): as_array(_usable(value))})  # type: ignore[arg-type]
        elif target.kind == "field" and isinstance(holder, States | Ratio) and target.text.lower().endswith(_LABELS):
            new = holder
        else:
            raise TextError("an assignment of this kind cannot be read", target.line)
        return self.stored(target.parts[0], new)

    def _held(self, node: Node) -> Any:
        """What a part of a variable holds, or None if it is not there yet."""
        if node.kind == "name":
            return self._known(node.text)
        holder = self._held(node.parts[0])
        is_new = holder is None or (node.kind == "field" and isinstance(holder, dict) and node.text not in holder)
        return None if is_new else self.value(node)


def _usable(value: Any) -> Any:
    if isinstance(value, TextError):
        raise value
    return value
