import time
from types import SimpleNamespace

import pytest

from exactpole.runtime import sessions


@pytest.fixture
def time_runs_out(monkeypatch):
    """Have the clock jump a year once the running call is seen in some state: by default, in its first stage.

    A test gives a timeout that would never pass by itself, and so does not rest on the speed of the machine.
    """

    def arrange(when=lambda call: call.position.name):
        jump = 0

        def monotonic():
            nonlocal jump
            if (state := sessions.current.get()) is not None and when(state.call):
                jump = 365 * 86400
            return time.monotonic() + jump

        monkeypatch.setattr(sessions, "time", SimpleNamespace(monotonic=monotonic, perf_counter=time.perf_counter))

    return arrange
