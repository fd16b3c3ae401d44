import psutil
import pytest

from exactpole.runtime import cores, guard


@pytest.fixture
def two_workers(monkeypatch):
    """Two local workers on any machine, and a check that the test leaves no process behind."""
    monkeypatch.delenv("EXACTPOLE_WORKERS", raising=False)
    monkeypatch.setattr(cores, "_cores", lambda: 2)
    before = set(psutil.Process().children(recursive=True))
    yield
    guard.dismiss_spares()
    assert set(psutil.Process().children(recursive=True)) <= before


def pytest_collection_modifyitems(items):
    """Dask leaves threads behind, beside which nothing forks. So its tests come last."""
    items.sort(key=lambda item: item.path.name == "test_cluster.py")
