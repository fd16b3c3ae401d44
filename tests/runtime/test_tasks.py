"""map_tasks on the local cores and on executors."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import runtime_chores as chores
from flint import ctx, fmpq_mat

from exactpole import runtime
from exactpole.algebra.basics.polys import ring
from exactpole.errors import InputError, NotFinite, Undecided
from exactpole.runtime import tasks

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


def test_long_work_moves_to_workers_that_last_for_the_session():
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


@pytest.mark.parametrize("timeout", [None, 60])
def test_an_executor_gets_large_data_about_once_for_each_worker(tmp_path, timeout):
    carried = []
    with process_pool() as executor:
        submit = executor.submit
        executor.submit = lambda *args: carried.append(args[2] is not None) or submit(*args)
        results = runtime.run(
            chores.spread, chores.where, chores.Counted(tmp_path), 20, executor=executor, timeout=timeout
        )
        assert pids(results) <= set(executor._processes)
    assert [value for value, _ in results] == list(range(20))
    assert len((tmp_path / "loads").read_text().split()) <= 2 and sum(carried) < len(carried) / 2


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
