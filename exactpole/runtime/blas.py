"""How NumPy is set up for many small products."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_KEPT_BYTES = 1 << 23

_inside: list[None] = []
_limit = ExitStack()
_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A block in which BLAS has one thread: on small matrices the others only spin, on cores that workers need.

    The limit belongs to the process, so the last block to end, of any thread, puts back what the first one found.
    """
    if "numpy" not in sys.modules:
        yield
        return
    with _lock:
        if not _inside:
            _limit.enter_context(_thread_pools().limit(limits=1))
        _inside.append(None)
    try:
        yield
    finally:
        with _lock:
            _inside.pop()
            if not _inside:
                _limit.close()


def _forget_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then, it may hand every temporary
    # array back to the kernel, which takes as long as the arithmetic.
    bytes(_KEPT_BYTES)
    return ThreadpoolController()
