"""The measures beside python-control, and the H-infinity norm beside SLICOT's AB13DD if slycot is installed.

python benchmarks/measures.py

Each time is the least CPU time of five runs on a new design, and includes the floats. A row is the median of seeded
loops.
"""

import time
from importlib.util import find_spec
from statistics import median

import control
import numpy as np
from harness import machine, table

import exactpole as ep

SEEDS = range(7)


def seconds(function, make=lambda: None):
    def once(argument):
        start = time.process_time()
        function(argument)
        return time.process_time() - start

    return min(once(make()) for _ in range(5))


def open_loop(seed, order=10):
    """An integrator, a pair and lags, with three zeros and the gain that leaves a margin of 2 or more."""
    random = np.random.default_rng(seed)
    pair = np.array([1j, -1j]) * random.uniform(2, 6) - random.uniform(0.3, 1)
    L = control.tf(np.poly(-random.uniform(1, 9, 3)), np.poly([0, *pair, *-random.uniform(1, 9, order - 3)]).real)
    return L * (control.margin(L)[0] / random.uniform(2, 5))


def floats(*tables):
    return [float(x) for each in tables for x in each.values()]


def margins(seed):
    L = open_loop(seed)
    peer = seconds(lambda _: (control.stability_margins(L), control.step_info(control.feedback(L))))
    own = [
        seconds(lambda design: floats(design.margins()), lambda: ep.loop(L)),
        seconds(lambda design: floats(design.margins(), design.step_info()), lambda: ep.loop(L)),
        seconds(lambda _: floats((design := ep.loop(L)).margins(), design.step_info())),
    ]
    return [(x, peer) for x in own]


def hinf(seed, inputs, n=40):
    random = np.random.default_rng(seed)
    A, B, C = (random.standard_normal(shape) for shape in ((n, n), (n, inputs), (inputs, n)))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    K = random.standard_normal((inputs, inputs)) / 1000
    closed, plant = control.ss(A - B @ K @ C, B, C, 0), ep.System(A, B, C)
    assert np.isclose(float(ep.loop(plant, K).measure("hinf")), control.linfnorm(closed)[0], rtol=1e-7)
    own = seconds(lambda design: float(design.measure("hinf")), lambda: ep.loop(plant, K))
    return own, seconds(lambda _: control.linfnorm(closed))


def row(name, pairs):
    own, peer = (f"{1000 * median(x):.3g} ms" for x in zip(*pairs, strict=True))
    return [name, own, peer, f"{median(a / b for a, b in pairs):.2g}x"]


def rows():
    names = "`margins()`, order 10", "With `step_info()`", "With `ep.loop` too"
    yield from map(row, names, zip(*map(margins, SEEDS), strict=True))
    for inputs in (1, 3) if find_spec("slycot") else ():
        yield row(f"`hinf`, 40 states, {inputs} x {inputs}", [hinf(seed, inputs) for seed in SEEDS[:3]])


if __name__ == "__main__":
    print(machine(), end="\n\n")
    table(["Request", "Time", "Peer", "Ratio"], rows())
