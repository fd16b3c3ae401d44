"""FLINT's working precision, which belongs to the process. Threads take turns with it.

So each computes at just the precision that it asked for, and the caller's own is back when the last has finished. A
thread that keeps the turn for long passes it on at its checkpoints.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from flint import ctx


class _Turn:
    def __init__(self) -> None:
        self.owner: int | None = None
        self.outside = 0
        # The next in line holds `queue`, so a thread that passes the turn on cannot snatch it back.
        # An interrupt may leave `lock` held before `owner` says so. Being reentrant, it then stops only other threads.
        self.lock, self.queue = threading.RLock(), threading.Lock()

    def take(self) -> None:
        with self.queue:
            self.lock.acquire()
        self.owner, self.outside = threading.get_ident(), ctx.prec

    def leave(self) -> None:
        self.owner, ctx.prec = None, self.outside
        self.release()

    def release(self) -> None:
        """As often as this thread holds the lock."""
        with suppress(RuntimeError):
            while True:
                self.lock.release()

    def after_fork(self) -> None:
        """Only the thread that forked lives on."""
        self.queue = threading.Lock()
        if self.owner != threading.get_ident():
            self.owner, self.lock = None, threading.RLock()


_turn = _Turn()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_turn.after_fork)


class precision:
    """A block in which balls have so many bits. It must not `yield`."""

    __slots__ = ("_before", "_bits")

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def __enter__(self) -> None:
        self._before = ctx.prec if _turn.owner == threading.get_ident() else None
        if self._before is None:
            _turn.take()
        try:
            ctx.prec = self._bits
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        if self._before is not None:
            ctx.prec = self._before
        elif _turn.owner == threading.get_ident():
            _turn.leave()


@contextmanager
def set_aside() -> Iterator[None]:
    """Let other threads have the precision, while this one waits for them."""
    if _turn.owner != threading.get_ident():
        yield
        return
    bits = ctx.prec
    _turn.leave()
    try:
        yield
    finally:
        _turn.take()
        ctx.prec = bits


@contextmanager
def given_back() -> Iterator[None]:
    """A block that ends without the turn if it began so, wherever an interrupt falls inside it."""
    had = _turn.owner == threading.get_ident()
    try:
        yield
    finally:
        if not had and _turn.owner == threading.get_ident():
            _turn.leave()
        elif not had:
            _turn.release()


def pass_on() -> None:
    """Let a thread that waits for the precision go first."""
    if _turn.queue.locked():
        with set_aside():
            pass
