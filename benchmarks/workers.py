"""What a second worker gains, what a hundred would, what a timeout costs, and how late it comes.

Run: python benchmarks/workers.py [--quick | --stages N]
"""

import contextlib
import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context, set_start_method

from harness import Run, machine, measure, ratio, table

import exactpole as ep

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
CORES = 100


def marx(n, method, timeout=None, executor=None):
    return ep.marx.designs(n, method=method, timeout=timeout, executor=executor, insist=True).complex_count


def warm_up():
    marx(3, "homotopy")
    for timeout in (None, 600):
        marx(3, "rur", timeout)


def cut_short(seconds):
    with contextlib.suppress(ep.Undecided):
        return marx(6, "rur", seconds)


def twice_at_once(n, method):
    """Two calls that share nothing but the machine. No split of one call can gain more from the second core."""
    twin = get_context("fork").Process(target=marx, args=(n, method))
    twin.start()
    count = marx(n, method)
    twin.join()
    assert twin.exitcode == 0
    return count


def without_forks(n, method):
    """As in a notebook, or on macOS or Windows: each worker is a new interpreter."""
    set_start_method("spawn", force=True)
    return marx(n, method)


def scaling(problems):
    """Medians of runs that take turns. The best would favour one worker, which needs a quick spell of only one core."""
    alone, both = {"EXACTPOLE_WORKERS": "1", **ONE_THREAD}, {"EXACTPOLE_WORKERS": "2"}
    kinds = [(marx, alone), (marx, both), (twice_at_once, alone), (without_forks, both)]
    for n, method in problems:
        rounds = [[measure(call, n, method, env=env, prepare=warm_up) for call, env in kinds] for _ in range(7)]
        one, two, pair, spawned = (
            sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*rounds, strict=True)
        )
        assert one.value == two.value == pair.value == spawned.value
        ceiling = ratio(Run(2 * one.seconds), pair)
        yield [
            f"Marx {n}, {method}",
            one,
            two,
            ratio(one, two),
            ceiling,
            one.memory,
            two.memory,
            spawned,
            spawned.memory,
        ]


class Ledger(logging.Handler):
    """For each stage: the processor time of the calling process, and the seconds of each task that it sent away."""

    def __init__(self):
        super().__init__()
        self.serial, self.tasks, self.open, self.clock = Counter(), {}, ["other"], time.process_time()

    def book(self):
        now = time.process_time()
        self.serial[self.open[-1]] += now - self.clock
        self.clock = now

    def emit(self, record):
        self.book()
        if hasattr(record, "own_seconds"):
            self.open.pop()
        elif record.msg == "%s: started":
            self.open.append(record.args[0])


class Recording(ProcessPoolExecutor):
    """Stands for a cluster: tasks are pickled and sent to other interpreters. Their seconds go into the ledger."""

    def __init__(self):
        super().__init__(2, get_context("spawn"))
        self.ledger = Ledger()

    def submit(self, *args):
        future, seconds = super().submit(*args), self.ledger.tasks.setdefault(self.ledger.open[-1], [])
        future.add_done_callback(lambda done: done.result() and seconds.append(done.result().seconds))
        return future


def by_stage(n):
    logger = logging.getLogger("exactpole")
    with Recording() as executor:
        marx(7, "homotopy", executor=executor)
        executor.ledger = ledger = Ledger()
        logger.setLevel(logging.DEBUG)
        logger.addHandler(ledger)
        marx(n, "homotopy", executor=executor)
        ledger.book()
    return dict(ledger.serial), ledger.tasks


def on_many_cores(tasks):
    """The time of the tasks if each goes to the first core that is free."""
    cores = [0.0] * CORES
    for seconds in tasks:
        cores[cores.index(min(cores))] += seconds
    return max(cores)


def stages(n):
    serial, tasks = measure(by_stage, n, limit=3600).value
    rows = []
    for name, own in serial.items():
        sent = tasks.get(name, [])
        rows.append([name, own, len(sent), float(sum(sent)), own + on_many_cores(sent)])
    rows.append(["all", *(sum(column) for column in list(zip(*rows, strict=True))[1:])])
    table([f"Stage of Marx {n}", "Serial seconds", "Tasks", "Seconds in tasks", f"Seconds on {CORES} cores"], rows)


def timeouts():
    for n in (3, 5):
        plain, timed = (measure(marx, n, "rur", timeout, prepare=warm_up, repeat=5) for timeout in (None, 600))
        yield [f"Marx {n}", plain, timed, ratio(timed, plain)]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    if "--stages" in sys.argv:
        sys.exit(stages(int(sys.argv[-1])))
    problems = [(5, "rur"), (6, "homotopy")] if "--quick" in sys.argv else [(6, "rur"), (8, "homotopy")]
    header = [
        "Problem",
        "One worker",
        "Two",
        "Speed-up",
        "Ceiling",
        "Memory of one",
        "Of two",
        "Two, no forks",
        "Memory",
    ]
    table(header, scaling(problems))
    table(["Problem", "No timeout", "With one", "Ratio"], timeouts())
    table(["Timeout", "Undecided after"], ([f"{t} s", measure(cut_short, t, prepare=warm_up)] for t in (1, 3)))
