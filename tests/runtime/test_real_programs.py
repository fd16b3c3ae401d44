"""Calls beside other threads, and with arguments that cannot leave their process."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import count

import flint
import pytest
import runtime_chores as chores
import sympy as sp

import exactpole as ep
from exactpole import runtime
from exactpole.runtime import cores, process

pytestmark = pytest.mark.usefixtures("two_workers")

CHAIN = "0 1; 0 0", "0; 1"


@pytest.fixture
def other_thread():
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    yield
    done.set()
    thread.join()


def test_nothing_forks_beside_another_thread(other_thread, monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    with ThreadPoolExecutor(2) as threads:
        first = set(threads.map(lambda _: runtime.run(os.getpid, timeout=600), range(6)))
    # The children outlive the threads that started them, and serve again.
    assert os.getpid() not in first and len(first) <= 2 and runtime.run(os.getpid, timeout=600) in first


def test_nothing_forks_beside_flints_threads(monkeypatch):
    monkeypatch.setattr(flint.ctx, "threads", 2)
    assert not cores.can_fork()


def test_threads_get_their_own_precision_and_leave_the_callers(monkeypatch):
    monkeypatch.setattr(flint.ctx, "prec", 77)
    wanted = [100, 900, 300, 2000] * 5
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(chores.accuracy, wanted, wanted))
    assert found == [chores.accuracy(None, bits) for bits in wanted] and flint.ctx.prec == 77


def test_a_long_block_lets_other_threads_in():
    with ThreadPoolExecutor(1) as threads, runtime.precision(500):
        future = threads.submit(chores.accuracy, None, 100)
        while not future.done():
            runtime.checkpoint()
        assert flint.ctx.prec == 500 and future.result() < 110
        assert max(runtime.run(chores.spread, chores.accuracy_at, 100, 3, executor=threads)) < 110
        assert flint.ctx.prec == 500


@pytest.mark.parametrize("call", [ep.place, ep.place_all, ep.place_min_norm, ep.place_robust, ep.place_observer])
def test_the_timeout_covers_reading(call):
    with pytest.raises(ep.Undecided, match="Time ran out"):
        call([[0, 1], [1, 0]], [0, 1], [chores.Unreadable(-1), -2], timeout=0.2)


def test_arguments_need_not_pickle(other_thread, caplog):
    class Local(Fraction):
        def __reduce__(self):
            raise TypeError("this stays here")

    a = sp.Symbol("a")
    rows = (map(sp.sympify, row) for row in ([0, 1], [a, 0]))
    assert ep.place(rows, {0: 0, 1: 1}.values(), {-1: 0, -2: 0}.keys(), timeout=600).K.tolist() == [[a + 2, 3]]
    assert ep.place(*CHAIN, iter([Local(-1), -2]), timeout=600).K.tolist() == [[2, 3]]
    assert ep.place(*CHAIN, [Local(-1), a], timeout=600).K.tolist() == [[-a, 1 - a]]
    assert not caplog.records
    with pytest.raises(ep.InputError, match="limit"):
        ep.place(*CHAIN, count(), timeout=600)


def test_a_class_that_only_the_script_has(other_thread, monkeypatch):
    own = type("Own", (Fraction,), {"__module__": "__main__"})
    monkeypatch.setattr(sys.modules["__main__"], "Own", own, raising=False)
    assert ep.place(*CHAIN, [own(-1), -2], timeout=600).to_numpy().tolist() == [[2, 3]]


def test_on_windows_the_launcher_of_a_virtual_environment_is_passed_by(monkeypatch):
    launcher, base = r"C:\venv\Scripts\python.exe", r"C:\Python\python.exe"
    with monkeypatch.context() as patch:
        for name, value in {"platform": "win32", "executable": launcher, "_base_executable": base}.items():
            patch.setattr(sys, name, value)
        program, environment = process.interpreter()
    assert program == base and environment["__PYVENV_LAUNCHER__"] == launcher
