"""Where work runs: here, or in other processes when that pays or a timeout needs it."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from exactpole.errors import InputError, Undecided
from exactpole.runtime.cores import can_fork
from exactpole.runtime.sessions import (
    Session,
    Stage,
    checkpoint,
    current,
    entered,
    is_child,
    logger,
    opened,
    worker_count,
)

if TYPE_CHECKING:
    from exactpole.runtime.jobs import Workers

T = TypeVar("T")

# Work of this many seconds is worth starting workers for. A call that has run five times as long starts them anyway.
_WORTH_A_FORK, _WORTH_AN_INTERPRETER = 0.2, 1.0
_WORTH_A_BRIEF_FORK = 0.04
_LONG_STEP = 0.7
_MESSAGE_SECONDS = 0.003
# Forks number their items by bytes.
_MOST_FORKED = 256


@contextmanager
def session(timeout: Any = None, progress: Any = None, executor: Any = None) -> Iterator[Session]:
    """A session that is `opened` with these options, on the caller's executor if there is one."""
    with opened(timeout, progress) as state:
        state = state if executor is None else replace(state, workers=_to_workers(executor))
        with entered(state):
            yield state


def run(
    function: Callable[..., T],
    *args: Any,
    timeout: Any = None,
    progress: Any = None,
    executor: Any = None,
    instead: Callable[[], T] | None = None,
) -> T:
    """function(*args) in a session. With a timeout it runs in a child process, which is killed when time is up.

    The function must be defined at the top level of a module, and its arguments and result must pickle. If the call
    cannot be taken to the child, `instead` is called; with none, the time is checked only between steps.
    """
    outer = current.get()
    with session(timeout, progress, executor) as state:
        try:
            checkpoint()
            if state.deadline == (math.inf if outer is None else outer.deadline):
                return function(*args)
            from exactpole.runtime import guard, jobs, process

            try:
                result: T = guard.supervise(state, function, args)
                return result
            except process.Refused as error:
                logger.warning("The timeout holds only between steps, as %s.", error)
                instead = None
            except jobs.Unsendable as error:
                if instead is None:
                    logger.warning("The timeout holds only between steps, as the input cannot be sent: %s", error)
            if instead is None:
                return function(*args)
        except Undecided as error:
            error.design = state.call.offered
            raise
    return instead()


def apart(seconds: float, function: Callable[..., T], *args: Any) -> T:
    """function(*args), for a step of about `seconds` that has no checkpoint. Its arguments and result must pickle.

    A long one runs in a child process. Meanwhile the bar moves and Ctrl-C is heard, and if memory runs out it is the
    child that dies, which is `Undecided`.
    """
    if seconds < _LONG_STEP or is_child.is_set():
        return function(*args)
    from exactpole.runtime import guard, jobs, process

    with opened() as state, suppress(process.Refused, jobs.Unsendable):
        result: T = guard.supervise(state, function, args)
        return result
    return function(*args)


def map_tasks(
    function: Callable[[Any, Any], T],
    shared: Any,
    items: Iterable[Any],
    *,
    stage: Stage | None = None,
    seconds: float | None = None,
    bulky: bool = False,
) -> list[T]:
    """[function(shared, item) for item in items], on workers when that pays. The first item to fail gives the error.

    `stage` advances by one for each item. `seconds` is a guess at the time of an item: without it, a call that has
    only just begun runs its first item here to find out. `bulky` says that `shared` is slow to send beside
    the work, so that new forks are better than workers. It needs `seconds`.
    """
    items = list(items)
    results: list[T] = []
    advance = (lambda count: checkpoint()) if stage is None else stage.advance
    with opened() as state:
        # What is not worth a fork is not worth the pickling for a worker.
        forking = bulky and seconds is not None and len(items) <= _MOST_FORKED and state.workers is None and can_fork()
        call, can_send = state.call, not forking
        if seconds is not None:
            call.item_seconds[function] = seconds
        start = time.perf_counter()
        for index, item in enumerate(items):
            # A core that is busy with work begun `ahead` may come free at any item.
            left = len(items) - index
            if forking and left > 1 and _forks_pay(state, (seconds or 0) * left):
                from exactpole.runtime import forks

                return results + forks.share(state, partial(function, shared), items[index:], worker_count(), advance)
            if can_send and _workers_pay(state, function, left):
                from exactpole.runtime import jobs, pool

                each, packing = call.item_seconds.get(function, math.inf), time.perf_counter()
                try:
                    job = jobs.pack(each, function, shared, items[index:], worker_count())
                except jobs.Unsendable as error:
                    logger.warning("Running %r without workers: %s", function, error)
                    can_send = False
                else:
                    call.sending_seconds[function] = time.perf_counter() - packing
                    outcomes = pool.dispatch(state, job, lambda k, _: advance(job.sizes[k]))  # noqa: B023
                    call.item_seconds[function] = sum(outcome.seconds for outcome in outcomes) / left
                    return results + [value for outcome in outcomes for value in outcome.get()]
            with entered(replace(state, serial=state.serial or len(items) > 1)):
                checkpoint()
                results.append(function(shared, item))
            # Callers offer small work as one item, which says nothing of what they will offer as several.
            if (mean := (time.perf_counter() - start) / (index + 1)) > 0.01 or len(items) > 1:
                call.item_seconds[function] = mean
            advance(1)
    return results


@contextmanager
def ahead(function: Callable[[], T], seconds: float) -> Iterator[Callable[[], T | None]]:
    """Begin function() on an idle core, if work of about `seconds` is worth that. Yields a wait for its result.

    That is None if the work is still to be done. The result must pickle, and what else the function changes is lost.
    So is the work that it spends, and under a meter nothing is begun.
    """
    with opened() as state:
        if state.meter or not _forks_pay(state, seconds):
            yield lambda: None
            return
        from exactpole.runtime import forks

        with forks.forked(state, function) as wait:
            yield lambda: None if (outcome := wait()) is None else outcome.get()


def workers_for(seconds: float) -> int:
    """Into how many tasks to split work of about `seconds`, where each further task has a price of its own."""
    state = current.get()
    return worker_count() if (state is not None and state.chosen) or seconds > _WORTH_A_BRIEF_FORK else 1


def _forks_pay(state: Session, seconds: float) -> bool:
    """Not with an executor, which is to do all work; nor with a timeout, whose child must have no children."""
    return seconds > _WORTH_A_BRIEF_FORK and state.workers is None and worker_count() > 1 and can_fork()


def _workers_pay(state: Session, function: Any, count: int) -> bool:
    if count < 2 or state.serial or (not state.chosen and worker_count() == 1):
        return False
    call = state.call
    price, age = _WORTH_A_FORK if can_fork() else _WORTH_AN_INTERPRETER, time.monotonic() - call.started
    running = state.chosen or bool(call.sending_seconds)
    if function not in call.item_seconds:
        return running or age > price
    work = count * call.item_seconds[function]
    if running or age > 5 * price:
        return work > 2 * (_MESSAGE_SECONDS + 2 * call.sending_seconds.get(function, 0.0))
    return work > price


def _to_workers(executor: Any) -> Workers:
    from concurrent.futures import Executor

    from exactpole.runtime import executors

    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        return executors.Cluster(executor)
    if isinstance(executor, Executor):
        return executors.Futures(executor)
    raise InputError(
        f"executor must be a concurrent.futures.Executor or a dask.distributed.Client, not a {type(executor).__name__}."
    )
