"""Time a function or a command in a process of its own, and print Markdown tables of ratios.

    ours = measure(solve_it, 6, limit=600)
    theirs = peers.msolve(equations)
    table(["exactpole", "msolve", "Ratio", "Memory"], [[ours, theirs, ratio(ours, theirs), ours.memory]])

Each run starts in a fresh interpreter, so no cache is warm and the memory is the run's own. A script that calls
`measure` therefore needs a main guard, and the function must be defined at the top level of a module.
"""

import contextlib
import logging
import multiprocessing
import os
import platform
import signal
import subprocess
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import psutil

_SAMPLE_SECONDS = 0.05


@dataclass
class Run:
    """What one run cost. If it was cut off, `seconds` is the limit, and so a lower bound."""

    seconds: float
    peak_bytes: int = 0
    cpu_seconds: float = 0.0
    finished: bool = True
    value: Any = None
    stages: dict[str, float] = field(default_factory=dict)

    @property
    def memory(self) -> str:
        """The peak resident memory of the process and its workers together."""
        return f"{self.peak_bytes / 2**20:.0f} MB"

    def __str__(self) -> str:
        return f"{'' if self.finished else '> '}{_figure(self.seconds)} s"


def measure(
    function: Callable[..., Any],
    *args: Any,
    limit: float = 600,
    repeat: int = 1,
    env: Mapping[str, str] | None = None,
    prepare: Callable[[], Any] | None = None,
    **keywords: Any,
) -> Run:
    """The fastest of `repeat` runs of function(*args, **keywords), with its value and its time in each stage.

    The clock covers the call alone: not the start of Python, the imports of the calling script, or `prepare()`.
    """
    return _fastest(lambda: _call(function, args, keywords, prepare, limit, env or {}), repeat)


def command(argv: Sequence[Any], *, limit: float = 600, repeat: int = 1, env: Mapping[str, str] | None = None) -> Run:
    """The fastest of `repeat` runs of a program, from start to exit. The value is its output."""
    return _fastest(lambda: _execute([str(word) for word in argv], limit, env or {}), repeat)


def ratio(one: Run, other: Run) -> str:
    """The time of `one` over that of `other`, as a bound if either was cut off."""
    if not (one.finished or other.finished):
        return "unknown"
    bound = "> " if not one.finished else "< " if not other.finished else ""
    return f"{bound}{_figure(one.seconds / other.seconds)}x"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(_figure(x) if isinstance(x, float) else str(x) for x in row)} |", flush=True)
    print(flush=True)


def machine() -> str:
    """A line that says where the figures were taken."""
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        name = next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    memory = psutil.virtual_memory().total / 2**30
    return f"{name}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}, Python {platform.python_version()}"


def _figure(x: float) -> str:
    return f"{x:.0f}" if x >= 100 else f"{x:.3g}" if x >= 1 else f"{x:.2g}"


def _fastest(once: Callable[[], Run], repeat: int) -> Run:
    runs = [once()]
    while len(runs) < repeat and runs[-1].finished:
        runs.append(once())
    return min(runs, key=lambda run: run.seconds)


@contextlib.contextmanager
def _watching(pid: int, run: Run) -> Iterator[None]:
    """Sample the memory of a process and its descendants. Pages that they share are counted in each."""
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(_SAMPLE_SECONDS):
            with contextlib.suppress(psutil.Error):
                root = psutil.Process(pid)
                total = sum(process.memory_info().rss for process in [root, *root.children(recursive=True)])
                run.peak_bytes = max(run.peak_bytes, total)

    thread = threading.Thread(target=sample, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


@contextlib.contextmanager
def _environment(env: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(env)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _own_peak() -> int:
    """The high-water mark, which catches peaks between samples. `getrusage` would include the parent's."""
    with contextlib.suppress(OSError), open("/proc/self/status") as lines:
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM"))
    return int(psutil.Process().memory_info().rss)


class _Timings(logging.Handler):
    """Collects the seconds spent in each stage, less those in the stages inside it."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: dict[str, float] = {}

    def emit(self, record: Any) -> None:
        if hasattr(record, "own_seconds"):
            self.seconds[record.stage] = self.seconds.get(record.stage, 0.0) + record.own_seconds


def _child(pipe: Connection, function: Any, args: Any, keywords: Any, prepare: Any) -> None:
    os.setpgid(0, 0)
    # Being spawned has made that this process's start method, and exactpole would then not fork as it does in a script.
    multiprocessing.set_start_method(None, force=True)
    try:
        if prepare is not None:
            prepare()
        pipe.send(None)
        logger, timings = logging.getLogger("exactpole"), _Timings()
        logger.setLevel(logging.DEBUG)
        logger.addHandler(timings)
        cpu, start = sum(os.times()[2:4]) + time.process_time(), time.perf_counter()
        value = function(*args, **keywords)
        seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) + time.process_time() - cpu
        pipe.send((seconds, cpu, _own_peak(), value, timings.seconds))
    except Exception:
        pipe.send(traceback.format_exc())


def _call(function: Any, args: Any, keywords: Any, prepare: Any, limit: float, env: Mapping[str, str]) -> Run:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(theirs, function, args, keywords, prepare))
    with _environment(env):
        child.start()
    theirs.close()
    assert child.pid is not None
    run = Run(limit, finished=False)
    try:
        with _watching(child.pid, run):
            message = ours.recv()
            if message is None and ours.poll(limit):
                message = ours.recv()
    finally:
        _kill_group(child.pid)
        child.kill()
        child.join()
    if isinstance(message, str):
        raise RuntimeError(f"The measured call failed:\n{message}")
    if message is not None:
        run.seconds, run.cpu_seconds, peak, run.value, run.stages = message
        run.peak_bytes, run.finished = max(run.peak_bytes, peak), True
    return run


def _execute(argv: list[str], limit: float, env: Mapping[str, str]) -> Run:
    run, cut_off = Run(limit), threading.Event()
    with tempfile.TemporaryFile("w+") as output:
        cpu, start = sum(os.times()[2:4]), time.perf_counter()
        child = subprocess.Popen(
            argv, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env={**os.environ, **env}, process_group=0
        )
        # Popen.wait polls when it is given a timeout, which would blur short runs.
        timer = threading.Timer(limit, lambda: (cut_off.set(), _kill_group(child.pid)))
        timer.start()
        try:
            with _watching(child.pid, run):
                child.wait()
                run.seconds = time.perf_counter() - start
        finally:
            timer.cancel()
            _kill_group(child.pid)
            child.wait()
        run.cpu_seconds, run.finished = sum(os.times()[2:4]) - cpu, not cut_off.is_set()
        output.seek(0)
        run.value = output.read()
    if run.finished and child.returncode:
        raise RuntimeError(f"{argv[0]} ended with status {child.returncode}:\n{run.value[-2000:]}")
    return run
