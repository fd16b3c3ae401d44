"""Compensators and cuts beside msolve, and one real controller beside all of them. Run: python benchmarks/dynamic.py

The plants are those of Verschelde and Wang. msolve gets the very equations that `place_all` solves, and isolates the
real roots too; it does not prove its answer.
"""

import sys
from itertools import islice
from pathlib import Path

from harness import machine, measure, ratio, table
from peers import msolve

import exactpole as ep

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from compensated import AIRCRAFT, EXAMPLE_A, EXAMPLE_B, SATELLITE, seeded_plant

REPEAT, PATIENCE = 5, 30
LARGER = seeded_plant(10, 10, 2, 2) | {"poles": [-1 - k for k in range(12)]}
PROBLEMS = {
    "Example B, order 0": (EXAMPLE_B, 0),
    "Satellite, order 1": (SATELLITE, 1),
    "Example A, order 1": (EXAMPLE_A, 1),
    "Aircraft, order 1": (AIRCRAFT, 1),
    "10 states, 2 x 2, order 2": (LARGER, 2),
}


def load():
    """Imports are no part of the times. Three stages load the general solver, and poles as text load SymPy's sums."""
    ep.marx.designs(3)
    ep.place_all("0 1; 0 0", [[1, 0], [0, 1]], ["-1+1j", "-1-1j"], cut=0)
    ep.place("0 1; 0 0", [0, 1], [-1, -1, -1], C=[1, 0], order=1)


def every_law(problem, order):
    found = ep.place_all(**problem, order=order, cut=0)
    assert found.certified
    return len(found), found.complex_count


def one_law(problem, order):
    return ep.place(**problem, order=order).order


def equations(problem, order):
    from exactpole.methods.dynamic.cell_equations import CellEquations
    from exactpole.methods.dynamic.cuts import seeded_planes
    from exactpole.methods.dynamic.task import Task

    task = Task.of(ep.Problem(**problem, order=order)._posed.static, order)
    systems = CellEquations(task, planes=tuple(islice(seeded_planes(task, 0), CellEquations(task).spare())))
    return systems.on(task.cell(systems.generic)).equations


def rows():
    for name, (problem, order) in PROBLEMS.items():
        every = measure(every_law, problem, order, repeat=REPEAT, prepare=load)
        one = measure(one_law, problem, order, repeat=REPEAT, prepare=load)
        peer = msolve(equations(problem, order), repeat=REPEAT, limit=PATIENCE)
        real, count = every.value
        assert not peer.finished or peer.value == real, (
            f"{name}: msolve finds {peer.value} real compensators, and exactpole {real}"
        )
        yield name, f"{real} of {count}", every, every.memory, peer, ratio(every, peer), one, ratio(one, every)


if __name__ == "__main__":
    print(machine(), end="\n\n")
    header = ["Problem", "Real", "All, proved", "Memory", "msolve -t 2", "All / msolve", "One", "One / all"]
    table(header, rows())
