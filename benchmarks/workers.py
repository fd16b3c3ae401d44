"""What a second worker gains, what a timeout costs, and how late it comes.

Run: python benchmarks/workers.py [--quick | --nine]
"""

import contextlib
import sys
import time

from harness import machine, measure, ratio, table

import exactpole as ep

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def marx(n, method, timeout=None):
    return ep.marx.designs(n, method=method, timeout=timeout).complex_count


def warm_up():
    for timeout in (None, 600):
        marx(3, "rur", timeout)


def cut_short(seconds):
    with contextlib.suppress(ep.Undecided):
        return marx(6, "rur", seconds)


def scaling(problems):
    """By Amdahl's law, a serial share s makes two workers take s + (1 - s) / 2 of the time of one."""
    for n, method in problems:
        one = measure(marx, n, method, env={"EXACTPOLE_WORKERS": "1", **ONE_THREAD})
        two = measure(marx, n, method, env={"EXACTPOLE_WORKERS": "2"})
        assert one.value == two.value
        serial = min(1.0, max(0.0, 2 * two.seconds / one.seconds - 1))
        hundred = 1 / (serial + (1 - serial) / 100)
        yield [f"Marx {n}, {method}", one, two, ratio(one, two), two.memory, f"{serial:.0%}", f"{hundred:.1f}x"]


def own_time(n):
    """The processor time of the calling process, which no worker can take over."""
    start = time.process_time()
    marx(n, "homotopy")
    return time.process_time() - start


def nine_stages():
    run = measure(own_time, 9, env={"EXACTPOLE_WORKERS": "2"})
    table(["Stage of Marx 9", "Seconds"], run.stages.items())
    hundred = run.value + (run.cpu_seconds - run.value) / 100
    header = ["Two workers", "Memory", "Serial seconds", "Seconds in workers", "Seconds on 100 cores"]
    table(header, [[run, run.memory, run.value, run.cpu_seconds - run.value, hundred]])


def timeouts():
    for n in (3, 5):
        plain, timed = (measure(marx, n, "rur", timeout, prepare=warm_up, repeat=5) for timeout in (None, 600))
        yield [f"Marx {n}", plain, timed, ratio(timed, plain)]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    if "--nine" in sys.argv:
        sys.exit(nine_stages())
    problems = [(5, "rur"), (6, "homotopy")] if "--quick" in sys.argv else [(6, "rur"), (8, "homotopy")]
    table(
        ["Problem", "One worker", "Two", "Speed-up", "Memory of two", "Serial share", "Speed-up of 100"],
        scaling(problems),
    )
    table(["Problem", "No timeout", "With one", "Ratio"], timeouts())
    table(["Timeout", "Undecided after"], ([f"{t} s", measure(cut_short, t, prepare=warm_up)] for t in (1, 3)))
