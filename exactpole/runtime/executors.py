"""Jobs on the caller's `concurrent.futures.Executor` or Dask client. Neither is ever shut down here."""

from __future__ import annotations

import queue
from abc import ABC, abstractmethod
from collections import Counter, deque
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from typing import Any

from exactpole.errors import InputError
from exactpole.runtime.cores import local_worker_count
from exactpole.runtime.jobs import Batch, Job
from exactpole.runtime.pool import note_death
from exactpole.runtime.sessions import TICK_SECONDS, checkpoint, logger, seconds_left
from exactpole.runtime.worker import perform

# Shared data up to this size go with every task: that is cheaper than any way of sending them once.
_SMALL_BYTES = 1 << 14


class _Submitting(ABC):
    """Keeps a few futures for each worker in flight, so that little is left to cancel when a call ends early."""

    chosen = True
    # Errors that lose one task, and errors that lose the workers for good.
    _lost: tuple[type[BaseException], ...] = (CancelledError,)
    _fatal: tuple[type[BaseException], ...] = (BrokenExecutor,)
    _broken = False

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def _submit(self, job: Job, index: int, again: bool) -> Any:
        """The future of a chunk; `again` if an earlier one came back without an outcome."""

    def run(self, job: Job, batch: Batch) -> None:
        if self._broken:
            return
        pending, window = deque((index, False) for index in batch.missing()), 2 * self.count()
        flying: dict[Any, int] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        deaths: Counter[int] = Counter()
        try:
            while not batch.complete:
                checkpoint()
                while pending and len(flying) < window:
                    index, again = pending.popleft()
                    future = self._submit(job, index, again)
                    flying[future] = index
                    future.add_done_callback(landed.put)
                try:
                    future = landed.get(timeout=TICK_SECONDS / 2)
                    index = flying.pop(future)
                    outcome = future.result()
                except queue.Empty:
                    continue
                except self._lost:
                    note_death(deaths, index)
                    outcome = None
                if outcome is None:
                    pending.appendleft((index, True))
                else:
                    batch.record(index, outcome)
        except self._fatal as error:
            self._broken = True
            logger.warning("The executor broke (%s); the local cores take over.", error)
        finally:
            for future in flying:
                future.cancel()


class Futures(_Submitting):
    """An executor cannot address a worker, so shared data go with the first tasks and to any worker that asks."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._sent: Counter[str] = Counter()

    def count(self) -> int:
        return getattr(self._executor, "_max_workers", None) or local_worker_count()

    def _submit(self, job: Job, index: int, again: bool) -> Any:
        attach = again or len(job.shared) <= _SMALL_BYTES or self._sent[job.token] < self.count()
        self._sent[job.token] += attach
        shared = job.shared if attach else None
        try:
            return self._executor.submit(perform, job.token, shared, job.chunks[index], seconds_left())
        except BrokenExecutor:
            raise
        except RuntimeError as error:
            raise InputError(f"executor takes no tasks ({error}). Pass one that is still open.") from None


class Cluster(_Submitting):
    """Shared data are scattered once. Dask itself reruns the tasks of a dead worker, unless the data died with it."""

    def __init__(self, client: Any) -> None:
        from distributed import KilledWorker

        if client.asynchronous or client.status != "running":
            raise InputError("executor is a Dask client that is closed or asynchronous. Pass a running, blocking one.")
        self._client = client
        self._lost = (CancelledError, KilledWorker)
        self._fatal = (OSError,)
        self._scattered: tuple[str, Any] = ("", None)
        self._workers = 0

    def count(self) -> int:
        return self._workers or self._recount()

    def run(self, job: Job, batch: Batch) -> None:
        if not self._broken:
            self._recount()
        super().run(job, batch)

    def _recount(self) -> int:
        self._workers = max(1, len(self._client.nthreads()))
        return self._workers

    def _submit(self, job: Job, index: int, again: bool) -> Any:
        shared = job.shared if len(job.shared) <= _SMALL_BYTES else self._scatter(job)
        return self._client.submit(perform, job.token, shared, job.chunks[index], seconds_left(), pure=False)

    def _scatter(self, job: Job) -> Any:
        token, data = self._scattered
        while token != job.token or data.status != "finished":
            checkpoint()
            try:
                [data], token = self._client.scatter([job.shared], hash=False, timeout=TICK_SECONDS), job.token
                self._scattered = token, data
            except TimeoutError:
                logger.debug("Waiting for the cluster to have a worker.")
        return data
