"""map_tasks on the local cores and on executors."""

import multiprocessing
import os
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest
import runtime_chores as chores
from flint import ctx, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError, NotFinite, Undecided
from exactpole.runtime import tasks, worker

pytestmark = pytest.mark.usefixtures("two_workers")


def pids(results):
    return {pid for _, pid in results}


def process_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


def test_short_work_starts_no_process(monkeypatch):
    monkeypatch.setattr(os, "fork", None)
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: 0, perf_counter=lambda: 0))
    assert runtime.map_tasks(pow, 2, range(50)) == [2**k for k in range(50)]
    assert runtime.map_tasks(pow, 2, []) == []


def test_long_work_moves_to_workers_that_last_for_the_session(monkeypatch):
    # On this clock the call has only just begun, and each step that is timed takes as long as an item sleeps.
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: 0, perf_counter=count(0, 0.02).__next__))
    x = ring(2).gen(0) / 3
    with runtime.session():
        first, second = runtime.map_tasks(chores.where, x, range(16)), runtime.map_tasks(chores.where, x + 1, range(8))
    assert [value for value, _ in first + second] == [x * k for k in range(16)] + [(x + 1) * k for k in range(8)]
    assert len(pids(second)) == 2 and pids(first) == pids(second) | {os.getpid()}


def test_the_environment_caps_workers(monkeypatch):
    monkeypatch.setenv("EXACTPOLE_WORKERS", "1")
    assert pids(chores.spread(chores.where, 1, 3)) == {os.getpid()}
    monkeypatch.setenv("EXACTPOLE_WORKERS", "64")
    assert runtime.worker_count() == 2
    for bad in ("0", "two", "-1"):
        monkeypatch.setenv("EXACTPOLE_WORKERS", bad)
        with pytest.raises(InputError, match="EXACTPOLE_WORKERS"):
            runtime.worker_count()


def test_shared_data_that_change_are_sent_again():
    matrix = fmpq_mat([[1]])
    with runtime.session():
        chores.spread(chores.where, matrix, 4)
        matrix[0, 0] = 5
        assert [value[0, 0] for value, _ in chores.spread(chores.where, matrix, 4)] == [0, 5, 10, 15]


def test_the_first_item_to_fail_gives_the_error_even_if_it_is_slower():
    with pytest.raises(NotFinite, match="item 1") as caught:
        chores.spread(chores.fail, {1: 0.2, 2: 0}, 6)
    assert caught.value.dimension == 1


def test_tasks_inside_tasks_are_serial_and_blas_has_one_thread():
    assert chores.spread(chores.nested, None, 2) == [(1, True)] * 2
    assert chores.spread(chores.blas_threads, None, 2) == [1, 1]


def test_what_cannot_be_pickled_runs_here():
    assert chores.spread(lambda shared, item: os.getpid(), None, 3) == [os.getpid()] * 3


def test_a_dead_worker_is_replaced_but_not_for_ever(tmp_path):
    assert chores.spread(chores.die_once, [tmp_path], 8) == [k * k for k in range(8)]
    assert (tmp_path / "died").exists()
    with pytest.raises(Undecided, match="died"):
        chores.spread(chores.die, None, 2)


def test_stuck_workers_are_killed_at_the_deadline():
    with pytest.raises(Undecided, match="Time ran out"), runtime.session(timeout=0.2):
        chores.spread(chores.stuck, None, 4)


def test_threads_do_not_disturb_each_others_precision():
    bits, before = [64, 640, 6400] * 4, ctx.prec
    with ThreadPoolExecutor(3) as executor, runtime.session(executor=executor):
        assert runtime.worker_count() == 3
        found = runtime.map_tasks(chores.accuracy, None, bits)
    assert found == [chores.accuracy(None, b) for b in bits] and ctx.prec == before


class TwoWorkers(Executor):
    """Runs each task at once, with the memory of the worker whose turn it is. Each takes two tasks in a row."""

    _max_workers = 2

    def __init__(self, monkeypatch):
        self.monkeypatch, self.memories, self.carried = monkeypatch, ({}, {}), []

    def submit(self, function, token, shared, *rest):
        self.monkeypatch.setattr(worker, "_received", self.memories[len(self.carried) // 2 % 2])
        self.carried.append(shared is not None)
        future = Future()
        future.set_result(function(token, shared, *rest))
        return future


@pytest.mark.parametrize("timeout", [None, 600])
def test_an_executor_gets_large_data_about_once_for_each_worker(monkeypatch, tmp_path, timeout):
    executor = TwoWorkers(monkeypatch)
    results = runtime.run(chores.spread, chores.where, chores.Counted(tmp_path), 20, executor=executor, timeout=timeout)
    assert [value for value, _ in results] == list(range(20))
    # The first two tasks carry the data to one worker. The other asks with each of the two that it gets meanwhile.
    assert (sum(executor.carried), len(executor.carried)) == (4, 22)
    assert (tmp_path / "loads").read_text().split().count(str(os.getpid())) == 2


@pytest.mark.parametrize("timeout", [None, 600])
def test_each_process_of_an_executor_loads_large_data_once(tmp_path, timeout):
    shared = chores.Counted(tmp_path)
    with process_pool() as executor:
        results = runtime.run(chores.spread, chores.where, shared, 20, executor=executor, timeout=timeout)
        assert pids(results) <= set(executor._processes)
    assert [value for value, _ in results] == list(range(20))
    loads = (tmp_path / "loads").read_text().split()
    assert all(loads.count(str(pid)) == 1 for pid in pids(results))


def test_a_broken_executor_loses_nothing(tmp_path):
    with process_pool() as executor:
        assert runtime.run(chores.spread, chores.die_once, [tmp_path], 8, executor=executor) == [
            k * k for k in range(8)
        ]
    assert (tmp_path / "died").exists()


def test_an_executor_is_free_again_after_a_timeout():
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(Undecided):
            runtime.run(chores.spread, chores.where, 1, 10_000, executor=executor, timeout=0.3)
        # All of the items would sleep for 200 s.
        assert executor.submit(time.sleep, 0).result(timeout=150) is None


def test_bad_executors():
    with pytest.raises(InputError, match="executor must be"):
        runtime.run(int, executor=4)
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    for timeout in (None, 60):
        with pytest.raises(InputError, match="still open"):
            runtime.run(chores.spread, chores.where, 1, 4, executor=executor, timeout=timeout)
