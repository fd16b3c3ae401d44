"""A batch of tasks as bytes, and their outcomes.

Everything is pickled once, here. Executors and the processes in between carry only bytes, so they need not know
FLINT's types.
"""

from __future__ import annotations

import hashlib
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from exactpole.runtime.pickling import IN_TRANSIT

# Items are grouped until a message carries about this much work.
_CHUNK_SECONDS = 0.03


class Unsendable(Exception):
    """A task cannot be pickled."""


@dataclass(frozen=True)
class Job:
    """The function with its shared data, named by a digest; and the items, in chunks of known sizes."""

    token: str
    shared: bytes
    chunks: list[bytes]
    sizes: list[int]


class Outcome(NamedTuple):
    """A pickled value, or a pickled exception if `failed`."""

    failed: bool
    payload: bytes
    seconds: float = 0.0

    @classmethod
    def of(cls, function: Callable[[], Any]) -> Outcome:
        """What comes of a call."""
        start = time.perf_counter()
        try:
            return cls(False, dumps(function()), time.perf_counter() - start)
        except Exception as error:
            text = "".join(traceback.format_exception(error))
            try:
                pickle.loads(payload := dumps((error, text)))
            except Exception:
                payload = dumps((RuntimeError(f"{type(error).__name__}: {error}"), text))
            return cls(True, payload)

    def get(self) -> Any:
        """Return the value, or raise the exception."""
        if not self.failed:
            return pickle.loads(self.payload)
        error, text = pickle.loads(self.payload)
        raise error from WorkerTraceback(f"\n{text}")


class WorkerTraceback(Exception):
    """Where an exception was raised in another process."""


class Workers(Protocol):
    """Something that runs jobs. It is `chosen` if the caller asked for it."""

    chosen: bool

    def count(self) -> int:
        """How many chunks can run at once."""

    def run(self, job: Job, batch: Batch) -> None:
        """Give the batch outcomes until it is complete, or return early if the workers are lost for good."""


class Batch:
    """The outcomes of a job so far. It is complete once all are in, or all up to a failure, as in a plain loop."""

    def __init__(self, job: Job, recorded: Callable[[int, Outcome], None]) -> None:
        self._recorded = recorded
        self._needed = len(job.chunks)
        self._outcomes: dict[int, Outcome] = {}
        self._waiting = set(range(self._needed))

    def record(self, index: int, outcome: Outcome) -> None:
        self._outcomes[index] = outcome
        self._waiting.discard(index)
        if outcome.failed:
            self._needed = min(self._needed, index + 1)
            self._waiting = {k for k in self._waiting if k < index}
        self._recorded(index, outcome)

    @property
    def complete(self) -> bool:
        return not self._waiting

    def missing(self) -> list[int]:
        """The chunks that are still needed, in order."""
        return sorted(self._waiting)

    def outcomes(self) -> list[Outcome]:
        """Those of a complete batch, in order."""
        return [self._outcomes[k] for k in range(self._needed)]


def dumps(value: Any) -> bytes:
    """A pickle that every supported Python can read."""
    context = copy_context()
    context.run(IN_TRANSIT.set, True)
    return context.run(pickle.dumps, value, protocol=5)


def sendable(value: Any) -> bytes:
    """The pickle, or Unsendable."""
    try:
        return dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError, NotImplementedError, RecursionError) as error:
        raise Unsendable(str(error)) from error


def pack(seconds: float, function: Any, shared: Any, items: Sequence[Any], workers: int) -> Job:
    """The job of applying the function to each item, which takes about `seconds`."""
    size = max(1, min(int(_CHUNK_SECONDS / max(seconds, 1e-6)), len(items) // (2 * workers)))
    groups = [items[k : k + size] for k in range(0, len(items), size)]
    data, chunks = sendable((function, shared)), [sendable(group) for group in groups]
    return Job(hashlib.sha256(data).hexdigest(), data, chunks, [len(group) for group in groups])
