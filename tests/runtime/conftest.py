import psutil
import pytest

from exactpole.runtime import cores


@pytest.fixture
def two_workers(monkeypatch):
    """Two local workers on any machine, and a check that the test leaves no process behind."""
    monkeypatch.delenv("EXACTPOLE_WORKERS", raising=False)
    monkeypatch.setattr(cores, "_cores", lambda: 2)
    before = set(psutil.Process().children(recursive=True))
    yield
    assert set(psutil.Process().children(recursive=True)) <= before
