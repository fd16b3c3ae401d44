"""Effort, counted in work and not by the clock, so that a call gives the same answer on every machine.

A unit is about a microsecond of one core. What is spent follows from the sizes of the data alone. It must not depend on
how work is split among processes, so a step that is split as the cores allow pays beforehand, by an estimate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from exactpole.runtime.sessions import Meter, checkpoint, current, entered, opened
from exactpole.runtime.tasks import map_tasks

T = TypeVar("T")

SECOND = 10**6
_AT_ONCE = 16


class Exhausted(Exception):
    """The work that was allowed is spent. It is no `Undecided`, which callers may take for the answer to one test."""


def spend(work: int) -> None:
    """Count some work, and raise Exhausted if that passes the limit. This is also a checkpoint."""
    checkpoint()
    if (state := current.get()) is not None:
        _charge(state.cap, work)
        _charge(state.meter, work)


def _charge(meter: Meter | None, work: int) -> None:
    if meter is not None:
        meter.spent += work
        if meter.spent > meter.limit:
            raise Exhausted


@contextmanager
def metered(limit: float = math.inf) -> Iterator[Meter]:
    """A block whose work is counted, apart from that of any block around it."""
    with opened() as state, entered(replace(state, meter=(meter := Meter(limit)))):
        yield meter


@contextmanager
def capped(limit: float) -> Iterator[Meter]:
    """A block whose work is counted with that of all the blocks within it. So it stays in one process."""
    with opened() as state, entered(replace(state, cap=(cap := Meter(limit)), serial=True)):
        yield cap


def map_metered(function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any]) -> list[T]:
    """`map_tasks` for tasks that spend. A limit is passed just if their sum passes it, wherever they run."""
    state = current.get()
    if state is None or (meter := state.meter) is None:
        return map_tasks(function, shared, items)
    results: list[T] = []
    step = _AT_ONCE if meter.limit < math.inf else max(len(items), 1)
    for first in range(0, len(items), step):
        found = map_tasks(_Counted(function), (meter.limit - meter.spent, shared), items[first : first + step])
        _charge(meter, sum(spent for _, spent in found))
        results += [value for value, _ in found]
    return results


@dataclass(frozen=True)
class _Counted:
    function: Callable[[Any, Any], Any]

    def __call__(self, terms: tuple[float, Any], item: Any) -> tuple[Any, int]:
        with metered(terms[0]) as meter:
            return self.function(terms[1], item), meter.spent
