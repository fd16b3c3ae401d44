"""Child processes, and messages to and from them.

`multiprocessing` is not used: it imports the caller's script again, which needs a main guard, and it refuses to
start from a daemonic process. On Linux a child is a fork, which takes milliseconds. Elsewhere, beside other threads,
and where the program has chosen the spawn start method, it is a new interpreter that imports only this package.
"""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import gc
import os
import pickle
import selectors
import signal
import socket
import subprocess
import sys
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from exactpole.runtime.cores import can_fork
from exactpole.runtime.jobs import dumps
from exactpole.runtime.sessions import TICK_SECONDS, checkpoint, current, is_child

_BOOT = (
    "import pickle, sys; sys.path[:], handle, start = pickle.load(sys.stdin.buffer); "
    "from exactpole.runtime.process import boot; boot(handle, start)"
)
_PR_SET_PDEATHSIG = 1

_open_channels: weakref.WeakSet[Channel] = weakref.WeakSet()


class Refused(Exception):
    """The system will not start another process."""


class Channel:
    """One end of a connection that carries whole pickled messages. Reading raises EOFError once the other is gone."""

    def __init__(self, end: socket.socket) -> None:
        end.settimeout(None)
        self.end = end
        _open_channels.add(self)

    def send(self, message: Any) -> None:
        """Send a message. If the other end is gone, the next read says so."""
        data = dumps(message)
        with contextlib.suppress(ConnectionError):
            self.end.sendall(len(data).to_bytes(8, "big") + data, getattr(socket, "MSG_NOSIGNAL", 0))

    def receive(self) -> Any:
        return pickle.loads(self._read(int.from_bytes(self._read(8), "big")))

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            try:
                count = self.end.recv_into(rest)
            except ConnectionError:
                count = 0
            if not count:
                raise EOFError
            rest = rest[count:]
        return data


class Child:
    """A process that, once started, runs main(channel, *args). It ignores Ctrl-C: its parent ends it."""

    def __init__(self) -> None:
        ours, self._theirs = socket.socketpair()
        self.channel = Channel(ours)
        self._pid: int | None = None
        self._spawned: subprocess.Popen[bytes] | None = None

    def start(self, main: Callable[..., None], *args: Any, fork: bool = True) -> None:
        """Start the process, as a `fork` if that is safe. The caller must already have arranged to `stop` it."""
        with self._theirs, _interrupts_held():
            try:
                (self._fork if fork and can_fork() else self._spawn)(main, args)
            except OSError as error:
                # One with no number is not the system's: a signal handler may raise TimeoutError, say.
                if error.errno is None:
                    raise
                raise Refused(f"no process could be started ({error.strerror})") from error

    def stop(self) -> None:
        """Kill the process and wait until it is gone."""
        with _interrupts_held():
            if self._spawned is not None:
                self._spawned.kill()
                self._spawned.wait()
                with contextlib.suppress(OSError):
                    assert self._spawned.stdin is not None
                    self._spawned.stdin.close()
            elif self._pid is not None:
                with contextlib.suppress(ProcessLookupError, ChildProcessError):
                    os.kill(self._pid, signal.SIGKILL)
                    os.waitpid(self._pid, 0)
            self._pid = self._spawned = None
            self.channel.end.close()

    def _fork(self, main: Callable[..., None], args: tuple[Any, ...]) -> None:
        parent, library = os.getpid(), ctypes.CDLL(None)
        prctl = library.prctl
        # Free pages that glibc has kept would be copied in both processes as soon as either used them again.
        if hasattr(library, "malloc_trim"):
            library.malloc_trim(0)
        with warnings.catch_warnings():
            # Python warns of any other thread. Those of BLAS are the usual ones left, and it prepares them for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid:
            return
        try:
            # The kernel kills the child if the parent dies without a chance to.
            prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            # The parent's garbage is not ours to finalise, and scanning its objects would copy their pages.
            gc.freeze()
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            for channel in list(_open_channels):
                channel.end.close()
            if os.getppid() == parent:
                _serve(self._theirs, main, args)
        finally:
            os._exit(0)

    def _spawn(self, main: Callable[..., None], args: tuple[Any, ...]) -> None:
        windows = sys.platform == "win32"
        program, environment = interpreter()
        self._spawned = subprocess.Popen(
            [program, "-P", "-c", _BOOT],
            env=environment,
            stdin=subprocess.PIPE,
            pass_fds=() if windows else [self._theirs.fileno()],
        )
        theirs: Any = self._theirs
        handle = theirs.share(self._spawned.pid) if windows else theirs.fileno()
        assert self._spawned.stdin is not None
        # The pipe stays open, as the child's sign that its parent lives.
        with contextlib.suppress(OSError):
            self._spawned.stdin.write(dumps((sys.path, handle, dumps((main, args)))))
            self._spawned.stdin.flush()


def interpreter() -> tuple[str, dict[str, str] | None]:
    """The program to start, and its environment if that is not ours.

    In a virtual environment on Windows, `sys.executable` is a launcher that starts Python as a further process. That
    could be neither handed a socket nor killed. So start it directly and name the launcher, as `multiprocessing` does.
    """
    base = getattr(sys, "_base_executable", None) or sys.executable
    if sys.platform == "win32" and base != sys.executable:
        return base, os.environ | {"__PYVENV_LAUNCHER__": sys.executable}
    return sys.executable, None


def boot(handle: Any, start: bytes) -> None:
    """The entry point of a new interpreter."""
    if sys.platform == "linux":
        import fcntl

        # The kernel sends SIGIO, which kills, when the pipe closes. A death signal would come with the end of the
        # thread that started this process, which it may outlive.
        signal.signal(signal.SIGIO, signal.SIG_DFL)
        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, fcntl.fcntl(0, fcntl.F_GETFL) | os.O_ASYNC)
    sockets: Any = socket
    end = socket.socket(fileno=handle) if isinstance(handle, int) else sockets.fromshare(handle)
    _serve(end, *pickle.loads(start))


def _serve(end: socket.socket, main: Callable[..., None], args: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    current.set(None)
    is_child.set()
    # The parent reports a death, as Undecided.
    faulthandler.disable()
    with contextlib.suppress(EOFError):
        main(Channel(end), *args)


def wait(children: Iterable[Child]) -> list[Child]:
    """Those with a message, or dead, as soon as there are any. The deadline and the progress bar go on meanwhile."""
    with selectors.DefaultSelector() as selector:
        for child in children:
            selector.register(child.channel.end, selectors.EVENT_READ, child)
        while True:
            checkpoint()
            if ready := selector.select(TICK_SECONDS / 2):
                return [key.data for key, _ in ready]


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Delay Ctrl-C and alarms, so that they cannot come between starting a process and noting its number."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGALRM])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
