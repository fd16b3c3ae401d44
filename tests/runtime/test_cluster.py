"""A real Dask cluster, with worker processes on loopback."""

import pytest
import runtime_chores as chores

from exactpole import runtime
from exactpole.errors import InputError, NotFinite, Undecided

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            yield client
        with pytest.raises(InputError, match="closed"):
            runtime.run(int, executor=client)


@pytest.mark.parametrize("timeout", [None, 100])
def test_each_worker_loads_shared_data_once(client, tmp_path, timeout):
    results = runtime.run(chores.spread, chores.where, chores.Counted(tmp_path), 20, executor=client, timeout=timeout)
    assert [value for value, _ in results] == list(range(20))
    loads = [int(pid) for pid in (tmp_path / "loads").read_text().split()]
    # With a timeout the call's own process loads them first.
    assert sorted(loads[timeout is not None :]) == sorted({pid for _, pid in results})


def test_errors_and_timeouts_leave_the_cluster_usable(client):
    with pytest.raises(NotFinite, match="item 1"):
        runtime.run(chores.spread, chores.fail, {1: 0.1, 2: 0}, 6, executor=client)
    with pytest.raises(Undecided):
        runtime.run(chores.spread, chores.where, 1, 10_000, executor=client, timeout=0.3)
    assert runtime.run(chores.spread, pow, 2, 4, executor=client) == [1, 2, 4, 8]


def test_a_killed_worker_loses_nothing(client, tmp_path):
    shared = [tmp_path, bytes(100_000)]
    assert runtime.run(chores.spread, chores.die_once, shared, 12, executor=client) == [k * k for k in range(12)]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_shared_data_survive_the_loss_of_every_worker(client, tmp_path):
    client.wait_for_workers(2)
    client.cluster.scale(1)
    while len(client.nthreads()) > 1:
        client.submit(int, pure=False).result()
    test_a_killed_worker_loses_nothing(client, tmp_path)
