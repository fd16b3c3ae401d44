"""The homotopy, proof included, beside msolve and PHCpack.

Each time is a ratio to `msolve -t 2` with real roots on the six-stage Marx generator, in the same run. `phc -b -t2` is
cut off at a multiple of our time. Run: python benchmarks/homotopy.py [--quick | --large]
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
from harness import command, machine, measure, ratio, table

import exactpole as ep
from exactpole import marx
from exactpole.algebra.basics.polys import primitive
from exactpole.methods.marx.design_equations import equations

TARGETS = {6: "0.2x", 7: "2x", 8: "15x", 9: "2x"}
PHC_PATIENCE = 10


def stages(n, certify=True):
    found = marx.designs(n, method="homotopy", certify=certify)
    assert found.certified == certify and found.rur is None
    return found.complex_count, len(found)


def gains(inputs, outputs, order):
    """A random plant with as many states as the controller can place, and the poles -1, -2, ..."""
    states, rng = inputs * outputs + order * (inputs + outputs - 1), np.random.default_rng(0)
    A, B, C = (rng.integers(-9, 10, shape) for shape in ((states, states), (states, inputs), (outputs, states)))
    found = ep.place_all(A, B, range(-states - order, 0), C=C, order=order, method="homotopy")
    assert found.certified and found.rur is None
    return found.complex_count, len(found)


def phc(polys, limit):
    """PHCpack's black box solver. The value is the number of regular solutions that it reports."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "system"), Path(folder, "answer")
        source.write_text(f"{len(polys)}\n" + "".join(f"{primitive(p)};\n" for p in polys))
        run = command(["phc", "-b", "-t2", "-0", source, target], limit=limit)
        counts = re.findall(r"Number of regular solutions\s*:\s*(\d+)", target.read_text()) if run.finished else []
    run.value = int(counts[-1]) if counts else None
    return run


def marx_rows(sizes, unit):
    for n in sizes:
        ours = measure(stages, n)
        alone = measure(stages, n, env={"EXACTPOLE_WORKERS": "1"})
        unproved = measure(stages, n, certify=False)
        peer = ["not installed", ""]
        if shutil.which("phc"):
            polys = equations(range(2, 2 * n + 1, 2))
            scaled = [p.compose(*(k / n**2 for k in p.context().gens())) for p in polys]
            run = phc(scaled, limit=max(20, PHC_PATIENCE * ours.seconds))
            peer = [f"{run}" + f" ({run.value} found)" * run.finished, ratio(ours, run)]
        speed = [ours, ratio(ours, unit), TARGETS[n], ours.memory]
        yield [n, *ours.value, *speed, ratio(alone, ours), ratio(unproved, ours), *peer]


def gain_rows(shapes, unit):
    for inputs, outputs, order in shapes:
        ours = measure(gains, inputs, outputs, order)
        yield [f"{inputs} x {outputs}", order, *ours.value, ours, ratio(ours, unit), ours.memory]


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    unit = peers.msolve(equations(range(2, 13, 2)))
    print(f"{machine()}\nmsolve -t 2 on six stages: {unit}\n")
    header = ["Stages", "Complex", "Real", "Time", "To msolve on 6", "Target", "Memory"]
    header += ["One worker to all", "Unproved to proved", "phc -b", "To phc"]
    table(header, marx_rows([6, 7] if quick else [6, 7, 8, 9], unit))
    shapes = [(3, 3, 0), (2, 3, 1), (3, 4, 0)] + [(3, 3, 1), (3, 5, 0)] * ("--large" in sys.argv)
    table(["Gain", "Order", "Complex", "Real", "Time", "To msolve on 6", "Memory"], gain_rows(shapes, unit))
