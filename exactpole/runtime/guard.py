"""A timeout that always holds.

Python cannot interrupt a call into FLINT, so a call with a timeout runs in a child process, and the caller's process
only watches the clock. It also keeps what cannot move: the progress bar, the log handlers and the workers. The child
sends it messages for those, so that killing the child never orphans anything.
"""

from __future__ import annotations

import atexit
import contextlib
import importlib
import logging
import os
import pickle
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from exactpole.errors import ExactPoleError, Undecided
from exactpole.runtime import pool, process
from exactpole.runtime.cores import can_fork, memory_left, memory_limit
from exactpole.runtime.display import Position
from exactpole.runtime.jobs import Batch, Job, Outcome, Unsendable, dumps, sendable
from exactpole.runtime.process import Channel, Child
from exactpole.runtime.sessions import Call, Session, entered, logger, offer, opened, seconds_left, worker_count

# Where children are new interpreters, which are slow to start, a few wait here for the next calls: by parent's number.
_spares: defaultdict[int, list[Child]] = defaultdict(list)
_MOST_SPARES = 4
# Modules that a fork had to import. They are imported here before the next, or every call would pay for them again.
_wanted: list[str] = []
_PACKAGES = ("exactpole", "gmpy2", "numpy", "sympy")


@dataclass(frozen=True)
class _Terms:
    """What the child must know of the session."""

    seconds_left: float
    timeout: float
    worker_count: int
    chosen: bool
    serial: bool
    log_level: int


class _Abandoned(Exception):
    """The child wants no more outcomes of its job."""


def supervise(state: Session, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    """function(*args) in a child process, which is gone by the time any exception leaves here.

    Raises Unsendable if the child is a new interpreter, and the call cannot be taken there.
    """
    level = logger.getEffectiveLevel()
    terms = _Terms(state.seconds_left, state.timeout, worker_count(), state.chosen, state.serial, level)
    if can_fork():
        while _wanted:
            with contextlib.suppress(ImportError):
                importlib.import_module(_wanted.pop(0))
    request = None if can_fork() else sendable((function, args))
    spares = _spares[os.getpid()]
    spare, kept = None, False
    with contextlib.suppress(IndexError):
        spare = None if request is None else spares.pop()
    child = spare or Child()
    try:
        if request is None:
            child.start(_answer, terms, lambda: function(*args))
        else:
            if spare is None:
                child.start(_answer_many, fork=False)
            child.channel.send((terms, request))
        value = _attend(state, child).get()
        if kept := request is not None and len(spares) < _MOST_SPARES:
            spares.append(child)
        return value
    except EOFError:
        if spare is not None:
            return supervise(state, function, args)
        raise Undecided(
            "The process that did the computation died, most likely for lack of memory. "
            "Try a smaller problem or a machine with more memory."
        ) from None
    finally:
        state.call.remote = None
        if not kept:
            child.stop()


@atexit.register
def dismiss_spares() -> None:
    """End the children that wait for a next call."""
    for child in _spares.pop(os.getpid(), ()):
        child.stop()


def _attend(state: Session, child: Child) -> Outcome:
    """Run the child's jobs until it has an outcome."""

    def relay(index: int, outcome: Outcome) -> None:
        child.channel.send((index, outcome))
        with entered(state):
            if _listen(state, child) != "more":
                raise _Abandoned

    while not isinstance(message := _listen(state, child), Outcome):
        job, seconds = message
        try:
            with opened(timeout=seconds) as inner:
                pool.dispatch(inner, job, relay)
            child.channel.send(None)
        except ExactPoleError as error:
            child.channel.send(error)
        except _Abandoned:
            pass
    return message


def _listen(state: Session, child: Child) -> Any:
    """The child's next message that needs an answer, after acting on those that do not."""
    while True:
        process.wait([child])
        match child.channel.receive():
            case Position() as position:
                state.call.remote = position
            case logging.LogRecord() as record:
                logging.getLogger(record.name).handle(record)
            case warnings.WarningMessage() as warning:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
            case "imported", names:
                _wanted[:] = names
            case "offer", design:
                offer(pickle.loads(design))
            case message:
                return message


# The child's side.


class _Parent:
    """The parent's workers. Each outcome is acknowledged, so the two sides never both wait to write."""

    def __init__(self, channel: Channel, terms: _Terms) -> None:
        self._channel, self._count, self.chosen = channel, terms.worker_count, terms.chosen

    def count(self) -> int:
        return self._count

    def run(self, job: Job, batch: Batch) -> None:
        self._channel.send((job, seconds_left()))
        while (message := self._channel.receive()) is not None:
            if isinstance(message, ExactPoleError):
                raise message
            reply = "stop"
            try:
                batch.record(*message)
                reply = "more"
            finally:
                self._channel.send(reply)


class _Forwarder(logging.Handler):
    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        record.msg, record.args, record.exc_info = record.getMessage(), None, None
        self._channel.send(record)


def _answer(channel: Channel, terms: _Terms, function: Callable[[], Any]) -> None:
    logger.handlers, logger.propagate = [_Forwarder(channel)], False
    logger.setLevel(terms.log_level or logging.DEBUG)
    call = Call(show=channel.send, forward=lambda design: channel.send(("offer", dumps(design))))
    loaded = set(sys.modules)
    state = Session(call, time.monotonic() + terms.seconds_left, terms.timeout, _Parent(channel, terms), terms.serial)
    # At the limit an allocation fails here, before the system picks some process to kill.
    room = memory_limit(int(min(0.9 * memory_left(), 2**50)))
    with call.cleanup, entered(state), warnings.catch_warnings(record=True) as caught, room:
        outcome = Outcome.of(function)
    for warning in caught:
        channel.send(warnings.WarningMessage(str(warning.message), warning.category, warning.filename, warning.lineno))
    channel.send(("imported", [name for name in sys.modules if name not in loaded and name.startswith(_PACKAGES)]))
    channel.send(outcome)


def _answer_many(channel: Channel) -> None:
    while True:
        terms, request = channel.receive()
        _answer(channel, terms, partial(_call_pickled, request))


def _call_pickled(request: bytes) -> Any:
    try:
        function, args = pickle.loads(request)
    except Exception as error:  # as for a class that the caller's script defines
        raise Unsendable(str(error)) from error
    return function(*args)
