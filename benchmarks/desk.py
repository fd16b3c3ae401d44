"""The command line's start-up beside `import sympy`, and how the time to read a file grows with its size."""

import dataclasses
import io
import json
import random
import sys
import tempfile
from pathlib import Path

import numpy
import scipy.io
from harness import command, machine, measure, ratio, table

import exactpole as ep

EXAMPLE = Path(__file__).parent.parent / "examples" / "problems" / "example1.m"
EXTRAS = ("control", "dask", "matplotlib", "scipy")

# The entries of A grow tenfold from each to the next.
STATES = (12, 38, 120, 380)


def start_up():
    programs = {
        '`python -c "import sympy"`': ["-c", "import sympy"],
        "`exactpole min-norm`, Example 1": ["-m", "exactpole", "min-norm", EXAMPLE],
        "`exactpole min-norm --json`, Example 1": ["-m", "exactpole", "min-norm", EXAMPLE, "--json"],
        '`python -c "import exactpole"`': ["-c", "import exactpole"],
        "`exactpole --help`": ["-m", "exactpole", "--help"],
    }
    # The first round compiles every module, as pip does on installing. Taking turns spreads any drift in speed.
    with tempfile.TemporaryDirectory() as cache:
        env = {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        rounds = [[command([sys.executable, *argv], env=env) for argv in programs.values()] for _ in range(8)]
    best = [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]
    rows = [[name, run, ratio(run, best[0]), run.memory] for name, run in zip(programs, best, strict=True)]
    table(["Command", "Time", "Ratio to `import sympy`", "Memory"], rows)
    probe = f"import sys, exactpole; print(*(name for name in {EXTRAS} if name in sys.modules))"
    print(f"Extras that `import exactpole` loads: {command([sys.executable, '-c', probe]).value.strip() or 'none'}\n")


def problem_file(kind, states):
    if kind == "Script":
        step = "gain = gain + 1; t = 0:0.001:10;\nif gain > 3, A(2, 1) = -gain; end\nplot(t, sin(t)), hold on\n"
        return f"A = [0 1; 0 0]; B = [0; 1]; gain = 0;\n{step * (states**2 // 100)}K = place(A, B, [-1 -2])".encode()
    rng = random.Random(states)
    problem = {
        "A": [[round(rng.uniform(-10, 10), 6) for _ in range(states)] for _ in range(states)],
        "B": [[round(rng.uniform(-10, 10), 6)] for _ in range(states)],
        "poles": [[-1.5 - k for k in range(states)]],
    }
    if kind == "JSON":
        return json.dumps(problem).encode()
    if kind == "TOML":
        return "\n".join(f"{key} = {rows}" for key, rows in problem.items()).encode()
    if kind == "MATLAB text":
        bodies = {key: "\n".join(" ".join(map(str, row)) for row in rows) for key, rows in problem.items()}
        return "".join(f"{key} = [{body}];\n" for key, body in bodies.items()).encode()
    file = io.BytesIO()
    scipy.io.savemat(file, {key: numpy.array(rows) for key, rows in problem.items()})
    return file.getvalue()


def read(data, times=1):
    for _ in range(times):
        ep.read_problem(io.BytesIO(data))


def load_readers():
    for kind in ("JSON", "MATLAB text", ".mat", "Script"):
        read(problem_file(kind, 2))


def time_to_read(data):
    """The processor time of one reading. A small file is read many times, since once is too short to time."""
    times = 1 + 200_000 // len(data)
    run = measure(read, data, times, repeat=2, prepare=load_readers)
    return dataclasses.replace(run, seconds=run.cpu_seconds / times)


def reading():
    for kind in ("JSON", "TOML", "MATLAB text", ".mat", "Script"):
        files = [problem_file(kind, states) for states in STATES]
        runs = [time_to_read(data) for data in files]
        for k, (states, data, run) in enumerate(zip(STATES, files, runs, strict=True)):
            growth = [f"{len(data) / len(files[k - 1]):.1f}x", ratio(run, runs[k - 1])] if k else ["", ""]
            yield [kind, 2 if kind == "Script" else states, f"{len(data) / 1000:.0f} kB", run, *growth, run.memory]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    start_up()
    table(["Format", "States", "Size", "CPU time", "Growth in size", "Growth in time", "Memory"], reading())
