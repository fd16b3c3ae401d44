"""Work that forks share with the caller."""

import errno
import multiprocessing
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import runtime_chores as chores
from flint import ctx
from threadpoolctl import threadpool_info, threadpool_limits

from exactpole import runtime
from exactpole.errors import NotFinite, Undecided
from exactpole.runtime import cores, sessions, turns

pytestmark = pytest.mark.usefixtures("two_workers")


@pytest.fixture(autouse=True)
def where_forks_are_safe():
    if not cores.can_fork():
        pytest.skip("this process cannot fork")


def bulky(function, shared, count):
    return runtime.map_tasks(function, shared, range(count), seconds=1, bulky=True)


def event():
    return multiprocessing.get_context("fork").Event()


def meeting():
    """A function that returns once both the caller and a fork have called it."""
    caller, arrived = os.getpid(), {True: event(), False: event()}

    def meet():
        arrived[os.getpid() == caller].set()
        assert arrived[os.getpid() != caller].wait(600)

    return meet


def test_the_caller_and_one_fork_share_data_that_cannot_be_pickled():
    meet = meeting()
    found = bulky(lambda shared, item: meet() or chores.where(shared(), item), lambda: 3, 16)
    assert [value for value, _ in found] == [3 * k for k in range(16)]
    assert len({pid for _, pid in found} - {os.getpid()}) == 1 and os.getpid() in {pid for _, pid in found}


def test_the_first_item_to_fail_gives_the_error():
    with pytest.raises(NotFinite, match="item 2"):
        bulky(chores.fail, {2: 0.2, 3: 0}, 8)


def test_the_caller_does_what_a_dead_fork_left():
    caller = os.getpid()

    def work(_, item):
        time.sleep(0.02)
        return item if os.getpid() == caller else chores.die()

    assert bulky(work, None, 6) == list(range(6))
    with runtime.ahead(lambda: work(None, 5), 1) as result:
        assert result() is None


def test_the_caller_does_all_where_no_process_can_be_had(monkeypatch, caplog):
    def refuse():
        raise BlockingIOError(errno.EAGAIN, "refused")

    monkeypatch.setattr(os, "fork", refuse)
    assert bulky(pow, 2, 4) == [1, 2, 4, 8]
    assert "died" not in caplog.text
    assert runtime.run(os.getpid, timeout=60) == os.getpid()
    assert "only between steps" in caplog.text
    with pytest.raises(Undecided):
        runtime.run(runtime.map_tasks, lambda *_: time.sleep(0.02), None, range(500), timeout=0.1)


@pytest.mark.parametrize("is_bulky", [False, True])
def test_an_alarm_while_a_worker_starts_is_no_refusal(monkeypatch, is_bulky):
    def ring():
        raise TimeoutError("the caller's own")

    monkeypatch.setattr(os, "fork", ring)
    with pytest.raises(TimeoutError, match="own"):
        runtime.map_tasks(pow, 2, range(4), seconds=1, bulky=is_bulky)


@pytest.mark.parametrize("granted", [0, 1])
def test_a_pool_makes_do_with_the_processes_that_it_can_have(monkeypatch, granted):
    fork, tickets = os.fork, iter(range(granted))

    def rationed():
        if next(tickets, None) is None:
            raise BlockingIOError(errno.EAGAIN, "refused")
        return fork()

    monkeypatch.setattr(os, "fork", rationed)
    found = runtime.map_tasks(chores.where, 3, range(6), seconds=1)
    assert [value for value, _ in found] == [3 * k for k in range(6)]
    [pid] = {pid for _, pid in found}
    assert (pid == os.getpid()) == (granted == 0)


def test_what_a_signal_handler_raises_in_the_caller_is_not_lost():
    caller, raised, meet = os.getpid(), [], meeting()

    def work(_, item):
        meet()
        if os.getpid() == caller and not raised:
            raised.append(item)
            raise TimeoutError
        return item

    with pytest.raises(TimeoutError):
        bulky(work, None, 8)


def test_blocks_that_an_interrupt_left_open_do_not_outlive_the_call():
    before = ctx.prec
    with pytest.raises(KeyboardInterrupt), runtime.session():
        (left_open := runtime.ahead(chores.stuck, 1)).__enter__()
        runtime.precision(999).__enter__()
        raise KeyboardInterrupt
    left_open.gen.close()
    assert sessions.current.get() is None and ctx.prec == before
    # As an interrupt leaves it between taking the lock and noting its owner.
    with runtime.session():
        turns._turn.lock.acquire()
        assert chores.accuracy(None, 100) > 90
        turns._turn.lock.acquire()
    with ThreadPoolExecutor(1) as executor:
        assert executor.submit(turns._turn.lock.acquire, timeout=600).result()
        executor.submit(turns._turn.release)


def test_a_deadline_ends_the_forks():
    with pytest.raises(Undecided, match="Time ran out"), runtime.session(timeout=0.1):
        bulky(chores.where, 1, 200)


def test_work_ahead_takes_a_core_until_it_is_done():
    go = event()
    with runtime.session(), runtime.ahead(lambda: go.wait() and os.getpid(), 1) as result:
        assert runtime.worker_count() == 1
        go.set()
        assert result() != os.getpid() and runtime.worker_count() == 2


def test_a_core_that_comes_free_joins_the_items_that_are_left():
    go, meet = event(), meeting()

    def work(wait, item):
        if item == 0:
            go.set()
            wait()
        else:
            meet()
        return item, os.getpid()

    with runtime.session(), runtime.ahead(go.wait, 1) as result:
        places = bulky(work, result, 20)
    assert [item for item, _ in places] == list(range(20))
    assert places[0][1] == os.getpid() and len({pid for _, pid in places}) == 2


def test_work_ahead_raises_where_it_is_read_and_is_ended_if_it_never_is():
    with runtime.ahead(lambda: chores.fail({1: 0}, 1), 1) as result, pytest.raises(NotFinite):
        result()
    with runtime.ahead(chores.stuck, 1) as result:
        assert runtime.worker_count() == 1
    assert runtime.worker_count() == 2


def test_nothing_forks_with_one_worker_or_an_executor(monkeypatch):
    monkeypatch.setattr(os, "fork", None)
    with ThreadPoolExecutor(1) as executor, runtime.session(executor=executor), runtime.ahead(os.getpid, 1) as result:
        assert result() is None
    monkeypatch.setenv("EXACTPOLE_WORKERS", "1")
    assert bulky(pow, 2, 4) == [1, 2, 4, 8]


def test_overlapping_blocks_leave_the_threads_of_blas_as_they_were():
    chores.blas_threads(None, None)
    with threadpool_limits(2):
        before, first, second = threadpool_info(), runtime.one_blas_thread(), runtime.one_blas_thread()
        first.__enter__()
        assert min(pool["num_threads"] for pool in threadpool_info()) == 1
        second.__enter__()
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert threadpool_info() == before
