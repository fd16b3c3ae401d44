"""How a worker runs its share of a job. It keeps the shared data from one batch to the next."""

import os
import pickle
import threading
import time
from typing import Any

from exactpole.runtime.blas import one_blas_thread
from exactpole.runtime.jobs import Outcome
from exactpole.runtime.sessions import Call, Session, checkpoint, entered

_KEPT = 4
_received: dict[str, Any] = {}
# The shared data belong to the process, so the tasks of one process take turns.
_turn = threading.RLock()


def _forget_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_turn)


def perform(token: str, shared: bytes | None, chunk: bytes, seconds: float) -> Outcome | None:
    """Run one chunk, for at most `seconds`. None asks for the shared data, if they were left out and are not here."""
    state = Session(Call(), time.monotonic() + seconds, seconds, serial=True)

    def work() -> list[Any]:
        function, data = _received[token]
        values = []
        for item in pickle.loads(chunk):
            checkpoint()
            values.append(function(data, item))
        return values

    with _turn, entered(state):
        if token not in _received:
            if shared is None:
                return None
            if (loading := Outcome.of(lambda: _received.update({token: pickle.loads(shared)}))).failed:
                return loading
        _received[token] = _received.pop(token)
        while len(_received) > _KEPT:
            del _received[next(iter(_received))]
        with one_blas_thread():
            return Outcome.of(work)
