"""The state of the running call: its deadline, its stages and its workers."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, wraps
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from exactpole.errors import InputError, Undecided
from exactpole.runtime.cores import local_worker_count, memory_left, memory_used
from exactpole.runtime.display import Bar, Position
from exactpole.runtime.turns import given_back, pass_on

if TYPE_CHECKING:
    from exactpole.runtime.jobs import Workers

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("exactpole")

TICK_SECONDS = 0.1
# Shorter stages are logged at DEBUG, so that INFO stays readable when a search solves thousands of small systems.
_NOTABLE_SECONDS = 0.1
_NOTABLE_BYTES = 2**27


class Stage:
    """A named part of a call. `total` may be set or changed while it runs."""

    def __init__(self, name: str, total: int | None) -> None:
        self.name, self.total, self.done = name, total, 0
        self.inner_seconds = 0.0

    def advance(self, count: int = 1) -> None:
        """Record progress. This is also a checkpoint."""
        self.done += count
        checkpoint()


@dataclass
class Call:
    """What all the nested sessions of one call share."""

    started: float = field(default_factory=time.monotonic)
    stages: list[Stage] = field(default_factory=list)
    show: Callable[[Position], None] | None = None
    next_tick: float = 0.0
    # The age at which memory was last looked at, and how much was in use the first time.
    watched: float = 0.0
    memory: int = 0
    # Where the call is, when that is in another process.
    remote: Position | None = None
    # For each task function: the seconds that an item took, and the seconds that sending its shared data took.
    item_seconds: dict[Any, float] = field(default_factory=dict)
    sending_seconds: dict[Any, float] = field(default_factory=dict)
    # The best answer so far, and who else must hear of it.
    offered: Any = None
    forward: Callable[[Any], None] | None = None
    pool: Workers | None = None
    # For each fork that works beside the caller: whether it is still at it.
    forks: list[Callable[[], bool]] = field(default_factory=list)
    # What ends the forks that have answered.
    spent_forks: ExitStack = field(default_factory=ExitStack)
    cleanup: ExitStack = field(default_factory=ExitStack)
    ended: bool = False

    @property
    def position(self) -> Position:
        """The innermost stage that knows its total, or else the innermost; named with the stages inside it."""
        if self.remote is not None:
            return self.remote
        if not self.stages:
            return Position("", 0, None)
        counted = max((k for k, s in enumerate(self.stages) if s.total), default=len(self.stages) - 1)
        names = dict.fromkeys([self.stages[counted].name, self.stages[-1].name])
        return Position(": ".join(names), self.stages[counted].done, self.stages[counted].total)


@dataclass
class Meter:
    """The work that a block may spend, and has spent."""

    limit: float
    spent: int = 0


@dataclass(frozen=True)
class Session:
    """The options in force. `workers` is None for the local cores."""

    call: Call
    deadline: float = math.inf
    timeout: float = math.inf
    workers: Workers | None = None
    serial: bool = False
    meter: Meter | None = None
    # It counts the work of every meter within it.
    cap: Meter | None = None

    @property
    def chosen(self) -> bool:
        """Whether the caller gave an executor, which is then to do all tasks."""
        return self.workers is not None and self.workers.chosen

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


# Whether this is a process that a call started, and that its caller can stop.
is_child = threading.Event()
current: ContextVar[Session | None] = ContextVar("exactpole session", default=None)


@contextmanager
def entered(state: Session) -> Iterator[Session]:
    """Make a session the current one."""
    before = current.get()
    try:
        current.set(state)
        yield state
    finally:
        # After an interrupt, a block may be closed only when it is collected. It must not revive a call that is over.
        if not state.call.ended:
            current.set(before)


@contextmanager
def opened(timeout: Any = None, progress: Any = None) -> Iterator[Session]:
    """Put options in force. Inside another session the earlier deadline holds, and None keeps what is there.

    The deadline is seen only at checkpoints: `run` makes it a hard one. The outermost session ends all workers.
    """
    seconds, outer = _to_seconds(timeout), current.get()
    if getattr(progress, "ndim", 0) or progress not in (None, True, False):
        raise InputError(f"progress must be True, False or None, not a {type(progress).__name__}.")
    with ExitStack() as stack:
        state = outer or Session(Call(cleanup=stack))
        if outer is None:
            stack.callback(setattr, state.call, "ended", True)
            stack.callback(current.set, None)
            stack.enter_context(given_back())
        if outer is None and (progress is None or progress):
            bar = Bar()
            state.call.show = bar.show
            stack.callback(bar.close)
        if (deadline := time.monotonic() + seconds) < state.deadline:
            state = replace(state, deadline=deadline, timeout=seconds)
        with entered(state):
            try:
                yield state
            except MemoryError:
                if outer is not None:
                    raise
                raise out_of_memory() from None


def worker_count() -> int:
    """How many tasks can run at once. Offer `map_tasks` a multiple of this many."""
    state = current.get()
    if state is not None and state.serial:
        return 1
    if state is not None and state.workers is not None:
        return state.workers.count()
    return max(1, local_worker_count() - (0 if state is None else sum(is_busy() for is_busy in state.call.forks)))


def checkpoint() -> None:
    """Raise `Undecided` if time is up, and keep the progress bar and other threads moving."""
    pass_on()
    state = current.get()
    if state is None:
        return
    now, call = time.monotonic(), state.call
    if now >= state.deadline:
        where = f" (stage: {call.position.name})" if call.position.name else ""
        raise Undecided(f"Time ran out: the timeout of {state.timeout:g} s passed{where}. Give a longer timeout.")
    if now >= call.next_tick and call.show is not None:
        call.next_tick = now + TICK_SECONDS
        call.show(call.position)
    if now >= call.started + call.watched + TICK_SECONDS:
        call.watched = now - call.started
        _watch_memory(call)


def _watch_memory(call: Call) -> None:
    """End a call whose next steps, if they grow as it has grown, would not fit. FLINT would end the process."""
    used = memory_used()
    call.memory = call.memory or used
    if (grown := used - call.memory) > _NOTABLE_BYTES and memory_left() < grown / 2:
        raise out_of_memory()


def out_of_memory() -> Undecided:
    return Undecided("The computation outgrows memory. Try a smaller problem or a machine with more memory.")


def seconds_left() -> float:
    """The time until the deadline of the call, which is infinite if it has none."""
    state = current.get()
    return math.inf if state is None else state.seconds_left


def offer(design: Any) -> None:
    """Put the best answer so far where it outlives a timeout. It becomes the `design` of the call's `Undecided`."""
    if (state := current.get()) is not None:
        state.call.offered = design
        if state.call.forward is not None:
            state.call.forward(design)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Stage]:
    """Name a part of the work, for the progress bar and the log."""
    state = current.get()
    if state is None:
        with opened(), stage(name, total) as inner:
            yield inner
        return
    call, this, start = state.call, Stage(name, total), time.perf_counter()
    logger.debug("%s: started", name)
    call.stages.append(this)
    try:
        # The stage may begin with a long FLINT call, in which no checkpoint could announce it.
        call.next_tick = 0.0
        checkpoint()
        yield this
    finally:
        call.stages.remove(this)
        seconds = time.perf_counter() - start
        if call.stages:
            call.stages[-1].inner_seconds += seconds
        level = logging.INFO if seconds >= _NOTABLE_SECONDS else logging.DEBUG
        details = {"stage": name, "seconds": seconds, "own_seconds": seconds - this.inner_seconds}
        logger.log(level, "%s: %.3f s", name, seconds, extra=details)


def watched(function: Function) -> Function:
    """The function as a stage of its own name, unless a call is running. So it has a bar, and a watch on memory."""

    @wraps(function)
    def inner(*args: Any, **options: Any) -> Any:
        if current.get() is not None:
            return function(*args, **options)
        with opened() as state:
            state.call.stages.append(Stage(function.__name__.strip("_"), None))
            return function(*args, **options)

    return cast(Function, inner)


def all_watched(kind: type[T]) -> type[T]:
    """The class with each of its public methods and properties `watched`."""
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if isinstance(member, cached_property):
            member.func = watched(member.func)
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, property(watched(member.fget)))
        elif isinstance(member, FunctionType):
            setattr(kind, name, watched(member))
    return kind


def _to_seconds(timeout: Any) -> float:
    if timeout is None:
        return math.inf
    if isinstance(timeout, bool) or not isinstance(timeout, Real | Decimal):
        raise InputError(f"timeout must be a number of seconds or None, not a {type(timeout).__name__}.")
    try:
        seconds = float(timeout)
    except OverflowError:
        seconds = -math.inf if timeout < 0 else math.inf
    if not seconds >= 0:
        raise InputError(f"timeout must be a number of seconds that is not negative, not {seconds:g}.")
    return seconds
