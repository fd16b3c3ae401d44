"""The far bound by branch and bound: no controller meets the task at a cost just beyond the gap.

Boxes that were closed at one level stay closed at any lower one, so a better controller only makes the rest easier.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from flint import fmpq, fmpq_mpoly

from exactpole import runtime
from exactpole.errors import Infeasible
from exactpole.methods.tuning.better_controllers import BetterControllers, Chart
from exactpole.methods.tuning.exact_test import Proved
from exactpole.methods.tuning.task import Far, Task
from exactpole.real.boxes.tree import Node, Tree
from exactpole.real.critical.sampling import simplest

# The work where no gap is demanded, and where one is. If that is not enough, wider gaps get a share of it.
_MODEST, _DEMANDED, _WIDER = 6 * runtime.SECOND, 200 * runtime.SECOND, [fmpq(k, 100) for k in (10, 50, 90, 99)]
_FOR_A_REFUTATION = 20 * runtime.SECOND
_MOST_STALLS, _FEW = 8, 12


class Holder(Protocol):
    """Whoever has the best controller and the far bound."""

    task: Task
    options: Any
    gap: fmpq
    best: Proved | None
    far: Far | None
    notes: list[str]

    @property
    def search(self) -> Any: ...

    def raise_far(self, far: Far) -> None: ...


@dataclass(frozen=True)
class Refuted:
    """Trees that leave no controller at the `level`, or none at all. The unknowns are `images` of their variables."""

    images: Sequence[fmpq_mpoly]
    equations: Sequence[fmpq_mpoly]
    level: fmpq | None
    roots: Sequence[Node]


def bound(tuning: Holder, effort: fmpq | int = 1) -> None:
    """Raise the far bound; or Infeasible, if there is no controller. The boxes that stay open suggest starts."""
    if tuning.best is None:
        _Refutation(tuning).run(None, int(_FOR_A_REFUTATION * effort))
    if tuning.best is None or tuning.best.cost is None or tuning.options.gap == 1 or not tuning.task.covers_rivals:
        return
    work: float = int((_DEMANDED if tuning.options.gap else _MODEST) * effort)
    if tuning.options.gap and runtime.seconds_left() < math.inf:
        work = math.inf
    refutation = _Refutation(tuning)
    for gap in (tuning.gap, *(wider for wider in _WIDER if wider > tuning.gap)):
        if refutation.run(gap, work if gap == tuning.gap else min(work / 6, _MODEST)):
            return
    if tuning.far is None and not refutation.chart.is_bounded:
        tuning.notes.append('No bound was found for gains of every size. A limit such as "gain <= 100" may give one.')


def refuted(task: Task, level: fmpq | None, near: Sequence[fmpq] | None, floats: bool) -> Refuted | None:
    """Trees for one level, with no search beside them, if a fair effort closes them."""
    if not (chart := Chart(task, near)).boxes:
        return None
    domain = BetterControllers(chart, level, [chart.coordinates(near)] if near else [])
    tree = Tree(domain, chart.boxes, floats)
    with runtime.metered() as meter, runtime.stage("boxes"):
        while domain.fits and meter.spent < 2 * _FOR_A_REFUTATION and not tree.is_closed(domain.level):
            tree.grow(domain.level)
    return Refuted(chart.images, domain.equations, level, tree.roots) if tree.is_closed(domain.level) else None


def _level(cost: fmpq, gap: fmpq) -> fmpq:
    """A short number that is within the gap of a cost, even once it is rounded, and no less than it must be.

    It never rises as the cost falls, which lets a tree be kept: both ends fall, and a simplest number that lies in two
    intervals is the same for both.
    """
    shares = gap * fmpq(1023, 1024), gap * fmpq(63, 64)
    ends = [cost * (1 - share) if cost > 0 else cost / (1 - share) for share in shares]
    return simplest(*ends)


def _near(tuning: Holder) -> list[fmpq] | None:
    return None if tuning.best is None else [x.mid().fmpq() for x in tuning.best.point.balls(128)]


class _Refutation:
    """One tree, for gaps that only widen."""

    def __init__(self, tuning: Holder) -> None:
        self._tuning, self.chart = tuning, Chart(tuning.task, _near(tuning))
        self._tree: Tree | None = None

    @property
    def _is_nearly_closed(self) -> bool:
        return self._tree is not None and self._tree.count_open(self._tree.domain.level) <= _FEW

    def run(self, gap: fmpq | None, work: float) -> bool:
        """Whether there is no more to do for this gap. With none, it lasts until a controller is found."""
        tuning, chart, domain, best = self._tuning, self.chart, None, None
        batches = stalls = 0
        with runtime.metered() as meter, runtime.stage("boxes"):
            while chart.boxes and meter.spent < work * (2 if self._is_nearly_closed else 1):
                if domain is None or tuning.best is not best:
                    best, near = tuning.best, _near(tuning)
                    if best is not None and (gap is None or not best.cost):
                        return True
                    level = None if best is None or best.cost is None or gap is None else _level(best.cost, gap)
                    if level is not None and tuning.far and tuning.far.cost >= level:
                        return True
                    domain = BetterControllers(chart, level, [chart.coordinates(near)] if near else [])
                    if tuning.task.measure in domain.left_out and level is not None:
                        return _without(tuning, domain.left_out)
                    if not domain.fits:
                        return True
                    tree = self._tree = self._tree or Tree(domain, chart.boxes, tuning.options.floats)
                    tree.domain = domain
                tree.grow(domain.level)
                if tree.is_closed(domain.level):
                    _conclude(tuning, tree, Refuted(chart.images, domain.equations, level, tree.roots))
                    return True
                # A point that no cut excludes is a better controller, unless the cuts miss a part of the request.
                passing = [y for y in tree.means if domain.passes(y)]
                if (passing or ((batches := batches + 1).bit_count() == 1 and batches > 4)) and tree.means:
                    tuning.search.improve(chart.unknowns([*tree.means, *passing][-1]))
                if (
                    passing
                    and tuning.best is best
                    and (stalls := stalls + 1) > (0 if domain.left_out else _MOST_STALLS)
                ):
                    break
        if domain is not None and gap == tuning.gap:
            _without(tuning, domain.left_out)
        return not chart.boxes


def _without(tuning: Holder, left_out: Sequence[str]) -> bool:
    note = f"The bound on the best takes no account of {' or '.join(left_out)}, which may be why a gap stays."
    tuning.notes += [note] * bool(left_out and note not in tuning.notes)
    return True


def _conclude(tuning: Holder, tree: Tree, evidence: Refuted) -> None:
    cuts = f"Cuts on {tree.boxes} box{'es' * (tree.boxes > 1)}, checked in rational arithmetic, leave no controller"
    if evidence.level is not None:
        tuning.raise_far(Far(evidence.level, f"{cuts} of this form beyond the bound.", evidence=evidence))
        return
    error = Infeasible(f"{cuts}.")
    error._evidence = evidence
    raise error
