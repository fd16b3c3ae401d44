"""Work beside the caller in a fork. It starts with all of the caller's data, so only its result is ever pickled.

This is a short cut for one machine. Where it is closed, or a fork dies, the caller does the work itself.
"""

from __future__ import annotations

import os
import select
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from exactpole.runtime import process
from exactpole.runtime.blas import one_blas_thread
from exactpole.runtime.jobs import Outcome
from exactpole.runtime.process import Channel, Child
from exactpole.runtime.sessions import Call, Session, checkpoint, entered, logger

T = TypeVar("T")


@contextmanager
def forked(state: Session, function: Callable[[], T]) -> Iterator[Callable[[], Outcome | None]]:
    """Start function() in a fork, which counts as a busy core. Yields a wait for its outcome, which may be None."""
    call, child, answered = state.call, Child(), False

    def answer(channel: Channel) -> None:
        with entered(Session(Call(), state.deadline, state.timeout, serial=True)):
            channel.send(Outcome.of(function))

    def wait() -> Outcome | None:
        nonlocal answered
        process.wait([child])
        try:
            outcome: Outcome = child.channel.receive()
        except EOFError:
            logger.warning("A worker died; its task will run again.")
            return None
        answered = True
        return outcome

    def is_busy() -> bool:
        answers = select.poll()
        answers.register(child.channel.end, select.POLLIN)
        return not (answered or answers.poll(0))

    # Should an interrupt skip the ending below, the end of the call makes up for it.
    call.cleanup.callback(child.stop)
    call.spent_forks.close()
    call.forks.append(is_busy)
    try:
        with one_blas_thread():
            started = False
            with suppress(process.Refused):
                child.start(answer)
                started = True
            yield wait if started else lambda: None
    finally:
        call.forks.remove(is_busy)
        if answered:
            # It is ending by itself, which takes the kernel some milliseconds that the caller need not wait for.
            call.spent_forks.callback(child.stop)
        else:
            child.stop()


def share(
    state: Session, function: Callable[[Any], T], items: Sequence[Any], cores: int, advance: Callable[[int], None]
) -> list[T]:
    """[function(item) for item in items]. The caller and its forks each take the next item when they are free.

    Whenever the caller takes one, `advance` is told how many more have gone before it.
    """
    queue, filling = os.pipe()
    counted = 0

    def reach(index: int) -> None:
        nonlocal counted
        advance(index - counted)
        counted = index

    def drain(begin: Callable[[int], None]) -> tuple[dict[int, T], dict[int, Exception]]:
        """The values of the items that this process took, and the failure that ended its work, if one did."""
        done = {}
        while ticket := os.read(queue, 1):
            try:
                begin(ticket[0])
                done[ticket[0]] = function(items[ticket[0]])
            except Exception as error:
                os.read(queue, len(items))
                return done, {ticket[0]: error}
        return done, {}

    with ExitStack() as stack:
        stack.callback(os.close, queue)
        with open(filling, "wb") as pipe:
            pipe.write(bytes(range(len(items))))
        # An item that fails in a fork is left for the caller, who so meets the failures in order.
        forks = (forked(state, lambda: drain(lambda _: checkpoint())[0]) for _ in range(min(cores, len(items)) - 1))
        waits = [stack.enter_context(fork) for fork in forks]
        stack.enter_context(entered(replace(state, serial=True)))
        done, failed = drain(reach)
        for wait in waits:
            if (outcome := wait()) is not None and not outcome.failed:
                done |= outcome.get()
        for k, item in enumerate(items):
            if k in failed:
                raise failed[k]
            if k not in done:
                done[k] = function(item)
        reach(len(items))
        return [done[k] for k in range(len(items))]
