"""State feedback at the usual sizes, as a loop over many plants calls it, beside python-control.

    OPENBLAS_NUM_THREADS=1 python benchmarks/sizes.py [STATESxINPUTS ...]

Our time includes `to_numpy()`, with its check of the rounding. `control.place` is SciPy's method. `place_varga` is
SLICOT's, and needs slycot, which is under the GPL and so is no extra of ours. Each figure is the processor time of one
call, in the best of three passes over seeded plants whose entries have 17 digits.
"""

import sys
import time
import warnings

import control
import numpy as np
from harness import machine, table

import exactpole as ep

SIZES = ["4x1", "8x1", "12x1", "20x1", "4x2", "8x2", "12x3", "20x3"]


def problem(n, m, seed):
    draw = np.random.default_rng([n, m, seed]).standard_normal
    upper = np.linspace(1, 4, n // 2) * complex(-0.7, 0.51**0.5)
    return draw((n, n)) * 2 / n**0.5 - np.eye(n), draw((n, m)), np.array([*upper, *upper.conj(), *[-2.5] * (n % 2)])


def ours(A, B, poles):
    return ep.place(A, B, poles).to_numpy()


def milliseconds(function, problems):
    passes = []
    for _ in range(3):
        start = time.process_time()
        for each in problems:
            function(*each)
        passes.append((time.process_time() - start) / len(problems) * 1000)
    return min(passes)


def row(size):
    n, m = map(int, size.split("x"))
    problems = [problem(n, m, seed) for seed in range(12 if m == 1 else 3)]
    peers = [control.place, *[control.place_varga] * control.slycot_check()]
    own, *others = (milliseconds(function, problems) for function in (ours, *peers))
    return [n, m, own, *(x for other in others for x in (other, f"{float(f'{own / other:.2g}'):g}x"))]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{machine()}\n")
    peers = ["`control.place`, ms", "Ratio", *["`place_varga`, ms", "Ratio"] * control.slycot_check()]
    table(["States", "Inputs", "Time, ms", *peers], map(row, sys.argv[1:] or SIZES))
