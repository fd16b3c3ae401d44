"""Timeouts, interrupts, and the places that a call may be made from."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from fractions import Fraction
from functools import partial
from pathlib import Path

import psutil
import pytest
import runtime_chores as chores

from exactpole import runtime
from exactpole.errors import InputError, NotFinite, Undecided

pytestmark = pytest.mark.usefixtures("two_workers")

PREAMBLE = f"""
import multiprocessing, os, sys
sys.path.insert(0, {str(Path(chores.__file__).parent)!r})
import runtime_chores as chores
from exactpole import runtime
from exactpole.errors import Undecided
runtime.cores._cores = lambda: 2
"""


def script(folder, text):
    path = folder / "script.py"
    path.write_text(PREAMBLE + text)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, path], text=True, start_new_session=True, **pipes)


def descendants(pid, count):
    for _ in range(30_000):
        if len(found := psutil.Process(pid).children(recursive=True)) >= count:
            return found
        time.sleep(0.02)
    pytest.fail("the workers never started")


def ended(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(30_000):
        if not any(map(alive, processes)):
            return True
        time.sleep(0.02)
    return False


def test_a_timeout_ends_a_single_flint_call():
    with pytest.raises(Undecided, match=r"timeout of 0\.2 s"):
        runtime.run(chores.stuck, timeout=0.2)


def test_a_timeout_ends_the_workers_and_names_the_stage(time_runs_out):
    time_runs_out(lambda call: call.pool is not None and call.pool._children)
    with pytest.raises(Undecided, match="stage: spreading"):
        runtime.run(chores.spread, chores.stuck, None, 4, timeout=3600)


def test_values_errors_warnings_and_logs_come_back(caplog):
    assert runtime.run(pow, 2, 10, timeout=Fraction(60)) == 1024
    with pytest.raises(NotFinite, match="item 2"):
        runtime.run(chores.spread, chores.fail, {2: 0}, 4, timeout=600)
    with pytest.warns(UserWarning, match="mind this"):
        runtime.run(chores.warn, timeout=600)
    with caplog.at_level(logging.INFO, "exactpole"):
        runtime.run(chores.staged, 0.15, timeout=600)
    assert [record.stage for record in caplog.records] == ["inner", "outer"]


@pytest.mark.parametrize("timeout", [None, 60])
def test_time_in_each_stage_leaves_out_inner_stages(caplog, timeout):
    start = time.perf_counter()
    with caplog.at_level(logging.INFO, "exactpole"):
        runtime.run(chores.staged, 0.2, timeout=timeout)
    seconds = {record.stage: record.own_seconds for record in caplog.records}
    assert 0.2 <= seconds["inner"] <= time.perf_counter() - start - seconds["outer"]


def test_a_crash_is_undecided():
    with pytest.raises(Undecided, match="died"):
        runtime.run(chores.die, timeout=600)


def test_the_earlier_deadline_holds():
    with pytest.raises(Undecided, match=r"0\.1 s"):
        runtime.run(partial(runtime.run, chores.stuck, timeout=0.1), timeout=600)
    with pytest.raises(Undecided, match=r"0\.1 s"):
        runtime.run(partial(runtime.run, chores.stuck, timeout=600), timeout=0.1)
    assert runtime.run(chores.give_up_then_go_on, timeout=600) == [0, 3, 6, 9]


def test_a_timeout_works_off_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.extend(runtime.run(chores.spread, pow, 2, 4, timeout=600)))
    thread.start()
    thread.join()
    assert results == [1, 2, 4, 8]


@pytest.mark.parametrize("options", [{"timeout": t} for t in (-1, "5", True, float("nan"), 1j)] + [{"progress": "on"}])
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        runtime.run(int, **options)


def test_no_limit_and_no_time():
    assert runtime.run(os.getpid, timeout=float("inf")) == runtime.run(os.getpid, timeout=10**400) == os.getpid()
    with pytest.raises(Undecided):
        runtime.run(int, timeout=0)


@pytest.mark.parametrize(("timeout", "count"), [(None, 2), (600, 3)])
def test_ctrl_c_prints_one_traceback_and_leaves_nothing(tmp_path, timeout, count):
    text = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with script(tmp_path, text + f"runtime.run(chores.spread, chores.stuck, None, 4, timeout={timeout})") as program:
        workers = descendants(program.pid, count)
        os.killpg(program.pid, signal.SIGINT)
        errors = program.communicate(timeout=600)[1]
    assert errors.count("KeyboardInterrupt") == 1 and ended(workers)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a child that its parent died")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_die_with_a_killed_parent(tmp_path, method):
    text = f"multiprocessing.set_start_method({method!r})\n"
    with script(tmp_path, text + "runtime.run(chores.spread, chores.announce, None, 4, timeout=600)") as program:
        workers = descendants(program.pid, 3)
        assert program.stdout.readline() == program.stdout.readline() == "stuck\n"
        program.kill()
    assert ended(workers)


def test_spawn_with_no_main_guard(tmp_path):
    text = """
import psutil
multiprocessing.set_start_method("spawn")
os.fork = None
print("once")
results = runtime.run(chores.spread, chores.where, 2, 4, timeout=600)
print([value for value, _ in results], os.getpid() in {pid for _, pid in results})
first = runtime.run(os.getpid, timeout=600)
print(first == runtime.run(os.getpid, timeout=600))
psutil.Process(first).kill()
print(first != runtime.run(os.getpid, timeout=600))
try:
    runtime.run(chores.stuck, timeout=0.3)
except Undecided:
    print(psutil.Process().children(recursive=True))
"""
    with script(tmp_path, text) as program:
        assert program.communicate(timeout=600) == ("once\n[0, 2, 4, 6] False\nTrue\nTrue\n[]\n", "")


def test_only_the_first_timed_call_pays_for_imports(tmp_path):
    text = """
def job():
    fresh = "exactpole.algebra.numbers.root_isolation" not in sys.modules
    import exactpole.algebra.numbers.root_isolation
    return fresh
print([runtime.run(job, timeout=600) for _ in range(3)])
"""
    with script(tmp_path, text) as program:
        assert program.communicate(timeout=600) == ("[True, False, False]\n", "")


def test_inside_a_daemonic_process(tmp_path):
    text = """
def job():
    results = runtime.run(chores.spread, chores.where, 2, 4, timeout=600)
    print(len({pid for _, pid in results} - {os.getpid()}))
child = multiprocessing.get_context("fork").Process(target=job, daemon=True)
child.start()
child.join()
"""
    with script(tmp_path, text) as program:
        assert program.communicate(timeout=600) == ("2\n", "")
