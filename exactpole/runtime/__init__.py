"""Deadlines, progress and workers for long calls.

A public call opens a session, which a context variable carries down, so the mathematics never passes options around.
It calls `checkpoint` in its loops, names its stages, and hands independent work to `map_tasks`.

Start with `sessions` and `tasks`. `guard` makes a timeout hold even inside a long FLINT call, and runs such a call
`apart`. `jobs` travel to a `pool` or to the caller's `executors`; `forks` take work whose data are too large to send.
`turns` shares FLINT's precision among threads. The modules that start processes load only when a call needs one.
"""

from exactpole.runtime import pickling  # noqa: F401
from exactpole.runtime.blas import one_blas_thread
from exactpole.runtime.cores import memory_limit
from exactpole.runtime.sessions import Stage, all_watched, checkpoint, offer, seconds_left, stage, watched, worker_count
from exactpole.runtime.tasks import ahead, apart, map_tasks, run, session, workers_for
from exactpole.runtime.turns import precision
from exactpole.runtime.work import SECOND, Exhausted, capped, map_metered, metered, spend

__all__ = [
    "SECOND",
    "Exhausted",
    "Stage",
    "ahead",
    "all_watched",
    "apart",
    "capped",
    "checkpoint",
    "map_metered",
    "map_tasks",
    "memory_limit",
    "metered",
    "offer",
    "one_blas_thread",
    "precision",
    "run",
    "seconds_left",
    "session",
    "spend",
    "stage",
    "watched",
    "worker_count",
    "workers_for",
]
