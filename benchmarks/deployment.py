"""`quantize` beside rounding each entry, and beside the time that `import control` takes.

    python benchmarks/deployment.py [n ...]

The plants have normal entries and are sampled at 0.05. The poles are their own, mirrored into the left half plane and
moved left by 1. The step leaves the largest gain so many bits, sign included. A pole error is the largest move under
the best pairing. Our time is the CPU time of `quantize` with its summary, and then of `to_c` in double.
"""

import statistics
import sys
import time

import numpy as np
from harness import command, machine, table
from scipy.linalg import expm
from scipy.optimize import linear_sum_assignment

import exactpole as ep

SIZES, PLANTS, PERIOD = (3, 6, 9, 12), 5, 0.05


def problem(n, m, seed):
    draw = np.random.default_rng([n, m, seed])
    A, B = draw.normal(size=(n, n)) * 2 / np.sqrt(n), draw.normal(size=(n, m))
    whole, modes = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * PERIOD), np.linalg.eigvals(A)
    return whole[:n, :n], whole[:n, n:], np.round(np.exp((-abs(modes.real) - 1 + 1j * modes.imag) * PERIOD), 4)


def error(found, poles):
    distances = abs(found[:, None] - poles)
    return next(x for x in np.sort(distances.ravel()) if distances[linear_sum_assignment(distances > x)].max() <= x)


def one(n, m, bits, seed):
    """The two times, the ratio of the pole errors, and whether rounding is stable. Ours is proved to be."""
    A, B, poles = problem(n, m, seed)
    design = ep.place(A, B, poles, dt=PERIOD)
    K = np.array(design.K, float)
    step = 2.0 ** (np.ceil(np.log2(abs(K).max())) + 1 - bits)
    start = time.process_time()
    repr(found := design.quantize(step=step))
    middle = time.process_time()
    found.to_c("control")
    times = middle - start, time.process_time() - middle
    ours, plain = (np.linalg.eigvals(A - B @ gain) for gain in (found.to_numpy(), np.round(K / step) * step))
    return *times, error(ours, poles) / error(plain, poles), abs(plain).max() < 1


def rows(sizes, peer):
    ratios = []
    for n, m in ((n, m) for n in sizes for m in (1, 2)):
        runs = [one(n, m, bits, seed) for bits in (12, 16) for seed in range(PLANTS)]
        times, writing, errors, stable = zip(*runs, strict=True)
        ratios += errors
        spent = statistics.median(times), max(times) / peer, statistics.median(writing)
        yield [n, m, *spent, statistics.median(errors), f"{stable.count(False)} of {len(runs)}"]
    yield ["All", "", "", "", "", statistics.median(ratios), ""]


if __name__ == "__main__":
    peer = command([sys.executable, "-c", "import control"], repeat=3).cpu_seconds
    print(f"{machine()}\n\n`import control` takes {peer:.2f} s of CPU.\n")
    one(2, 1, 12, 0)
    header = [
        "States",
        "Inputs",
        "Median s",
        "Longest, to `import control`",
        "`to_c`, s",
        "Median error, to rounding's",
    ]
    table([*header, "Rounding unstable"], rows([*map(int, sys.argv[1:])] or SIZES, peer))
