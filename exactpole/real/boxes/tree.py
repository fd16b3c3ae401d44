"""The tree of boxes. Those with the lowest bounds are split first, a batch at a time, so cores do not change it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import comb
from typing import Any

from flint import fmpq

from exactpole import runtime
from exactpole.real.bounds.program import degree
from exactpole.real.boxes.box import Box
from exactpole.real.boxes.closing import LIFTED, Combination, Domain, Negative, Task, closed

_BATCH, _NEAR, _RETRY = 8, 3, 8
# What any box costs, though it may have no cut and no relaxation; and more for each split that lengthens its corners.
_FOR_A_BOX, _FOR_A_SPLIT = 200, 10
# Of a relaxation of order 2.
_MOST_MOMENTS = 750


@dataclass(eq=False)
class Node:
    """A box whose points cost at least `bound`, for a `reason`. Its `parts` meet at the local `at` on an `axis`."""

    bound: fmpq | None = None
    reason: Negative | Combination | None = None
    axis: int = 0
    at: fmpq | None = None
    parts: tuple[Node, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """As a list, each node before its parts. A tree may be deeper than pickle can follow."""
        rows, pending = [], [self]
        while pending:
            node = pending.pop()
            rows.append((node.bound, node.reason, node.axis, node.at, len(node.parts)))
            pending += node.parts[::-1]
        return _from_rows, (rows,)


def _from_rows(rows: Sequence[tuple[Any, ...]]) -> Node:
    built: list[Node] = []
    for bound, reason, axis, at, parts in rows[::-1]:
        built.append(Node(bound, reason, axis, at, tuple(built.pop() for _ in range(parts))))
    return built[0]


class Tree:
    """Branch and bound on some boxes. A box that holds no point has the domain's level for its bound.

    A box that the lifted relaxation leaves open also gets that of order 2, if that paid in its parent; and at times.
    """

    def __init__(self, domain: Domain, boxes: Sequence[Box], floats: bool = False) -> None:
        self.domain, self._floats, self._numbers = domain, floats, count()
        self.roots = [Node() for _ in boxes]
        self.means: list[Sequence[fmpq]] = []
        self.boxes = 0
        self._leaves: list[tuple[bool, fmpq, int, Node, Task]] = []
        top = degree(domain.generators)
        has_second = top <= 2 and comb(domain.n + 4, 4) <= _MOST_MOMENTS
        self._orders = inner = (LIFTED, 2) if has_second and domain.is_deep else (LIFTED,)
        outer = (LIFTED,) if top <= 1 else (2,) if has_second else ()
        for node, box in zip(self.roots, boxes, strict=True):
            self._add(node, Task(box, outer if box.face else inner, domain.level), None)

    def _add(self, node: Node, task: Task, bound: fmpq | None) -> None:
        heapq.heappush(self._leaves, (bound is not None, bound or fmpq(0), next(self._numbers), node, task))

    @property
    def price(self) -> int:
        """About the work of a box in many variables."""
        return (self.domain.n + sum(p.total_degree() > 1 for p in self.domain.generators)) ** 4 // 2

    @property
    def low(self) -> fmpq | None:
        """No point that is sought costs less, unless it costs more than the level. None if there is no such bound."""
        is_bounded, bound, *_ = self._leaves[0]
        return bound if is_bounded else None

    def count_open(self, enough: fmpq) -> int:
        return sum(not is_bounded or bound < enough for is_bounded, bound, *_ in self._leaves)

    def is_closed(self, enough: fmpq) -> bool:
        return self.low is not None and self.low >= enough

    def grow(self, enough: fmpq) -> None:
        """Take a batch of the boxes whose bounds are not enough. `means` then has a point in each that stays open."""
        batch: list[tuple[Node, Task, fmpq | None]] = []
        while self._leaves and not self.is_closed(enough) and len(batch) < _BATCH:
            is_bounded, known, _, node, task = heapq.heappop(self._leaves)
            batch.append((node, replace(task, enough=enough), known if is_bounded else None))
        runtime.spend(sum(_FOR_A_BOX + _FOR_A_SPLIT * task.depth for _, task, _ in batch))
        outcomes = runtime.map_metered(closed, (self.domain, self._floats), [task for _, task, _ in batch])
        self.boxes, self.means = self.boxes + len(batch), []
        for (node, task, bound), found in zip(batch, outcomes, strict=True):
            if found.bound is not None and (bound is None or found.bound > bound):
                bound, node.bound, node.reason = found.bound, found.bound, found.reason
            if bound is not None and bound >= enough:
                self._add(node, task, bound)
                continue
            near = [found.mean, *task.near][:_NEAR] if found.mean else task.near
            self.means += near[:1]
            is_due = found.has_paid or task.depth % _RETRY == _RETRY - 1
            orders = task.orders if task.box.face else self._orders if is_due else (LIFTED,)
            node.axis, node.at, node.parts = found.axis, found.at, (Node(), Node())
            for part, box in zip(node.parts, task.box.split(found.axis, found.at), strict=True):
                self._add(part, Task(box, orders, enough, near, found.turns, task.depth + 1), bound)
