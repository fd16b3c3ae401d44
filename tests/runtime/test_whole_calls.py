"""Public calls give the same answer however and wherever they run."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import sympy as sp

import exactpole as ep
from exactpole.runtime import jobs, tasks

pytestmark = pytest.mark.usefixtures("two_workers")


def answer(method, **options):
    found = ep.marx.designs(5, method=method, **options)
    return found.complex_count, found.certified, found.proof, [[sp.N(k, 60) for k in design.k] for design in found]


@pytest.mark.parametrize("method", ["rur", pytest.param("homotopy", marks=pytest.mark.slow)])
def test_the_answer_does_not_depend_on_the_workers(monkeypatch, caplog, method):
    monkeypatch.setenv("EXACTPOLE_WORKERS", "1")
    alone = answer(method)
    monkeypatch.delenv("EXACTPOLE_WORKERS")
    monkeypatch.setattr(tasks, "_WORTH_A_FORK", 0)
    sent, pack = [], jobs.pack
    monkeypatch.setattr(jobs, "pack", lambda *args: sent.append(args[1]) or pack(*args))
    assert answer(method) == answer(method, timeout=600) == alone
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as processes:
        assert answer(method, executor=threads) == answer(method, executor=processes, timeout=600) == alone
    assert not caplog.records and (sent or method == "homotopy")


def test_a_long_call_times_out(time_runs_out):
    time_runs_out()
    with pytest.raises(ep.Undecided, match="Time ran out"):
        ep.marx.designs(6, timeout=3600)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the kernel is reached through a Unix socket")
def test_in_a_notebook(tmp_path):
    pytest.importorskip("ipykernel")
    manager = pytest.importorskip("jupyter_client").KernelManager(transport="ipc", ip=str(tmp_path / "kernel"))
    cell = f"""
import sys; sys.path[:] = {sys.path!r}
import os, runtime_chores as chores
from exactpole import runtime
runtime.cores._cores, runtime.display.DELAY_SECONDS = lambda: 2, 0
results = runtime.run(chores.spread, chores.where, 2, 40, timeout=600)
print("workers:", len({{pid for _, pid in results}} - {{os.getpid()}}))
"""
    messages = []
    manager.start_kernel()
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(60)
        reply = client.execute_interactive(cell, timeout=600, output_hook=messages.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = str([message["content"] for message in messages])
    assert reply["content"]["status"] == "ok" and "workers: 2" in shown and "spreading" in shown
