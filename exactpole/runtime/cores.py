"""What this machine offers: how many cores, how much memory, and whether a child process can be a fork."""

import math
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from flint import ctx

from exactpole.errors import InputError


def local_worker_count() -> int:
    """The cores that this process may use, capped by EXACTPOLE_WORKERS."""
    cap = os.environ.get("EXACTPOLE_WORKERS", "").strip()
    if cap and not (cap.isdecimal() and len(cap) < 10 and int(cap) > 0):
        raise InputError(f"EXACTPOLE_WORKERS must be a positive whole number, not {cap[:20]!r}.")
    return min(int(cap), _cores()) if cap else _cores()


def can_fork() -> bool:
    """Whether child processes are forks, and not new interpreters.

    A fork has only the thread that made it. It would wait for ever for a lock that another held, or for FLINT's own.
    """
    multiprocessing = sys.modules.get("multiprocessing")
    spawn = multiprocessing is not None and multiprocessing.get_start_method(allow_none=True) == "spawn"
    return sys.platform == "linux" and not spawn and len(sys._current_frames()) == 1 and ctx.threads == 1


@contextmanager
def memory_limit(size: int) -> Iterator[None]:
    """A block in which asking for over `size` more bytes is a MemoryError. Only Linux enforces that."""
    if sys.platform != "linux":
        yield
        return
    import resource

    most = memory_used() + size
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))


def memory_used() -> int:
    """The bytes of this process's address space. Only Linux tells; elsewhere it is 0."""
    with suppress(OSError), open("/proc/self/statm") as pages:
        return int(pages.read().split()[0]) * mmap.PAGESIZE
    return 0


def memory_left() -> float:
    """The bytes that this process can still take: of the machine's, its container's, and under its own limit."""
    if sys.platform != "linux":
        return math.inf
    import resource

    most = resource.getrlimit(resource.RLIMIT_AS)[0]
    left = [math.inf if most == resource.RLIM_INFINITY else most - memory_used()]
    with suppress(OSError, KeyError):
        left.append(_figures("/proc/meminfo")["MemAvailable:"] * 1024)
    with suppress(OSError, KeyError, ValueError), open("/sys/fs/cgroup/memory.max") as limit:
        left.append(int(limit.read()) - _figures("/sys/fs/cgroup/memory.stat")["anon"])
    return min(left)


def _figures(path: str) -> dict[str, int]:
    with open(path) as lines:
        return {name: int(value) for name, value, *_ in map(str.split, lines)}


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        # A container often sees every core of its host, but may use only a share of their time.
        with open("/sys/fs/cgroup/cpu.max") as limits:
            quota, period = limits.read().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores
