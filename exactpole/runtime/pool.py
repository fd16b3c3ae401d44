"""Workers on the local cores. They start when a call first needs them, and end with it.

They are forks where that is safe. A pool of new interpreters, such as loky's, takes over half a second more to start.
"""

from __future__ import annotations

import os
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack

from exactpole.errors import Undecided
from exactpole.runtime import process
from exactpole.runtime.cores import local_worker_count
from exactpole.runtime.jobs import Batch, Job, Outcome
from exactpole.runtime.process import Channel, Child
from exactpole.runtime.sessions import Session, logger, seconds_left
from exactpole.runtime.turns import set_aside
from exactpole.runtime.worker import perform

ATTEMPTS = 3


def dispatch(state: Session, job: Job, recorded: Callable[[int, Outcome], None]) -> list[Outcome]:
    """The outcomes of a job, from the session's workers. What those leave undone, local ones finish."""
    batch = Batch(job, recorded)
    with set_aside():
        if state.workers is not None:
            state.workers.run(job, batch)
        if not batch.complete:
            if state.call.pool is None:
                state.call.pool = pool = Pool()
                state.call.cleanup.callback(pool.close)
            state.call.pool.run(job, batch)
    return batch.outcomes()


class Pool:
    """Child processes that take one chunk at a time. One that dies is replaced, and its chunk is run again."""

    chosen = False

    def __init__(self) -> None:
        self._children: list[Child] = []
        self._refused = False

    def count(self) -> int:
        return local_worker_count()

    def run(self, job: Job, batch: Batch) -> None:
        pending, size = deque(batch.missing()), self.count()
        busy: dict[Child, int] = {}
        deaths: Counter[int] = Counter()

        def assign(child: Child, index: int, shared: bytes | None) -> None:
            busy[child] = index
            child.channel.send((job.token, shared, job.chunks[index], seconds_left()))

        try:
            while not batch.complete:
                while pending and len(busy) < size:
                    idle = next((child for child in self._children if child not in busy), None)
                    if (free := idle or self._hire()) is None:
                        size = len(busy)
                    else:
                        assign(free, pending.popleft(), None)
                if not busy:
                    outcome = perform(job.token, job.shared, job.chunks[index := pending.popleft()], seconds_left())
                    assert outcome is not None
                    batch.record(index, outcome)
                    continue
                for child in process.wait(busy):
                    index = busy[child]
                    try:
                        outcome = child.channel.receive()
                    except EOFError:
                        del busy[child]
                        self._dismiss(child)
                        note_death(deaths, index)
                        pending.appendleft(index)
                        continue
                    if outcome is None:
                        assign(child, index, job.shared)
                    else:
                        del busy[child]
                        batch.record(index, outcome)
        finally:
            for child in busy:
                self._dismiss(child)

    def close(self) -> None:
        """End every worker."""
        with ExitStack() as stack:
            for child in self._children:
                stack.callback(self._dismiss, child)

    def _hire(self) -> Child | None:
        """None where no process can be had. The workers that there are, or else the caller, then do the rest."""
        if self._refused:
            return None
        self._children.append(child := Child())
        try:
            child.start(_work)
        except process.Refused as error:
            logger.warning("Going on with fewer workers, as %s.", error)
            self._refused = True
            self._dismiss(child)
            return None
        return child

    def _dismiss(self, child: Child) -> None:
        child.stop()
        self._children.remove(child)


def note_death(deaths: Counter[int], index: int) -> None:
    """Count a worker lost on a chunk, and give up on a chunk that keeps killing them."""
    deaths[index] += 1
    if deaths[index] >= ATTEMPTS:
        raise Undecided(
            f"A worker died {ATTEMPTS} times on the same task, most likely for lack of memory. "
            "Try fewer workers (EXACTPOLE_WORKERS) or a machine with more memory."
        )
    logger.warning("A worker died; its task will run again.")


def _work(channel: Channel) -> None:
    # For a BLAS that a task has yet to load. `perform` limits one that is loaded already.
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"))
    while True:
        channel.send(perform(*channel.receive()))
