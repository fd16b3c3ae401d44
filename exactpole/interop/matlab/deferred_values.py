"""Values that are computed when they are first needed, without recursion however long the script."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from exactpole.interop.text.tokens import TextError


class _Needs(Exception):
    """A value has to be computed before the one at hand."""


class Lazy:
    """The value that a statement gives. `inputs` are computed first; any other is computed when `compute` reads it.

    `facts` are what was noted on the way to it, such as a rounding.
    """

    __slots__ = ("compute", "error", "facts", "inputs", "line", "value")

    def __init__(self, line: int, compute: Callable[[], Any], inputs: Iterable[Lazy] = ()) -> None:
        self.line, self.inputs = line, list(inputs)
        self.compute: Callable[[], Any] | None = compute
        self.value: Any = None
        self.error: TextError | None = None
        self.facts: dict[tuple[str, Any], int] = {}


def refused(line: int, message: str) -> Lazy:
    """A value that we cannot know."""

    def refuse() -> None:
        raise TextError(message, line)

    return Lazy(line, refuse)


class Computer:
    """Computes `Lazy` values, and passes the facts of each on to those that read it."""

    def __init__(self) -> None:
        self._current = Lazy(0, lambda: None)

    @property
    def line(self) -> int:
        return self._current.line

    def note(self, kind: str, what: Any) -> None:
        self._current.facts.setdefault((kind, what), self.line)

    def read(self, lazy: Lazy) -> Any:
        """A value, from within the computation of another."""
        if lazy.compute is not None:
            raise _Needs(lazy)
        if lazy.error is not None:
            raise lazy.error.with_traceback(None)
        self._current.facts = lazy.facts | self._current.facts
        return lazy.value

    def force(self, lazy: Lazy) -> Any:
        """A value, from outside."""
        pending = [lazy]
        while pending:
            self._current = top = pending[-1]
            if top.inputs:
                pending += reversed(top.inputs)
                top.inputs = []
            elif top.compute is None:
                pending.pop()
            else:
                try:
                    top.value = top.compute()
                except _Needs as needs:
                    pending.append(needs.args[0])
                    continue
                except TextError as error:
                    error.line = error.line or top.line
                    top.error = error
                top.compute = None
        self._current = Lazy(0, lambda: None)
        return self.read(lazy)
