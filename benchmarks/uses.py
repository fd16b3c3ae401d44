"""Every public call with every use of its result, to find those that a user would take for a hang.

    python benchmarks/uses.py [--states 4 12 100] [--data floats scaled irrational] [--calls WORD ...] [--uses WORD ...]

Each use starts from a fresh result, in a fork, and is cut off at `--limit` seconds of processor time. Only those over
`--shown` seconds are listed, and a call has four times the limit. A refusal counts as an answer, and any other error is
listed. So is a step of over a second in which Ctrl-C would not be heard. It needs `os.fork`.
"""

import argparse
import contextlib
import gc
import io
import json
import os
import pickle
import signal
import sys
import tempfile
import time
import warnings
from itertools import groupby
from pathlib import Path

import control  # noqa: F401
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from harness import machine, table

import exactpole as ep
from exactpole import runtime
from exactpole.cli.commands import main as command_line
from exactpole.runtime import tasks
from exactpole.runtime.sessions import is_child

FOLDER = tempfile.TemporaryDirectory()
REGION = ep.Sector("0.3") & ep.HalfPlane("-0.05")


class Plant:
    """A seeded plant with a few unstable poles. Scaled, the units of its states span twelve decades."""

    def __init__(self, n, data):
        self.n, self.m, draw = n, 1 + (n > 4) + n // 33, np.random.default_rng(n).standard_normal
        units = np.logspace(-6, 6, n) if data == "scaled" else np.ones(n)
        noise = draw((n, n)) / n**0.5
        self.A, self.calm = ((size * noise - np.eye(n)) * units[:, None] / units for size in (1.6, 0.7))
        self.B, self.C = draw((n, self.m)) * units[:, None], draw((self.m, n)) / units
        self.E, self.unstable = np.diag([1.0] * (n - 1) + [0]), int((np.linalg.eigvals(self.A).real >= 0).sum())
        self.steps = [np.eye(4) + draw((4, 4)) / 10 for _ in range(n)], [draw((4, 1)) for _ in range(n)]
        if data == "irrational":
            self.A, self.calm = (sp.Matrix(np.rint(100 * M).astype(int)) / 100 for M in (self.A, self.calm))
            self.B, self.C = np.round(self.B, 2), np.round(self.C, 2)
            for M in (self.A, self.calm):
                M[0, 1], M[1, 2] = sp.sqrt(2) / 4, sp.pi / 10

    def poles(self, count=None, speed=1):
        count = self.n if count is None else count
        upper = speed * np.linspace(1, 3, count // 2) * complex(-0.7, 0.51**0.5)
        return [*upper, *upper.conj(), *[-2.5 * speed] * (count % 2)]

    @property
    def system(self):
        return ep.System(self.A, self.B, self.C)

    @property
    def loop(self):
        """A stable one, with one input and one output."""
        return ep.System(self.calm, self.B[:, :1], self.C[:1])

    def file(self, **keys):
        entries = {"A": self.A, "B": self.B, "poles": [str(complex(z)).strip("()") for z in self.poles()]} | keys
        path = Path(FOLDER.name) / "problem.json"
        path.write_text(json.dumps(entries, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)))
        return str(path)


def command(*words):
    sys.argv[1:] = words
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            command_line()
        except SystemExit as stop:
            assert stop.code in (0, 1, 2, 3), stop.code


def scratch(name):
    return str(Path(FOLDER.name) / name)


CALLS = {
    "place": lambda p: ep.place(p.system, p.poles()),
    "place, one input": lambda p: ep.place(ep.System(p.A, p.B[:, :1], p.C[:1]), p.poles()),
    "place, in a region": lambda p: ep.place(p.system, p.poles(2), others=REGION),
    "place, keep": lambda p: ep.place(p.system, p.poles(p.unstable), others="keep"),
    "place, integral action": lambda p: ep.place(p.system, p.poles(p.n + p.m), integral_action=True),
    "place, sampled": lambda p: ep.place(p.system.sample(0.1), np.exp(0.1 * np.array(p.poles()))),
    "place, outputs": lambda p: ep.place(p.calm, p.B, p.poles(1), C=p.C, others="free"),
    "place, compensator": lambda p: ep.place(p.loop, p.poles(2 * p.n - 1), order=p.n - 1, feedback="output"),
    "place_observer": lambda p: ep.place_observer(p.A, p.C, p.poles()),
    "regulator": lambda p: ep.place(p.system, p.poles(), observer_poles=p.poles(speed=2.2)),
    "place_robust": lambda p: ep.place_robust(p.system, p.poles()),
    "place_descriptor": lambda p: ep.place_descriptor(p.E, p.A, p.B, p.poles(p.n - 1)),
    "place_periodic": lambda p: ep.place_periodic(*p.steps, [0.1, 0.2, 0.3, 0.4]),
    "place_min_norm": lambda p: ep.place_min_norm(p.calm, p.B[:, :2], p.poles(1), C=p.C[:2], others="free"),
    "place_all": lambda p: ep.place_all(p.calm, p.B[:, :1], p.poles(1), C=p.C[:1], others="free"),
    "loop": lambda p: ep.loop(p.loop, "0.1 + 0.01/s"),
    "loop, dead time": lambda p: ep.loop(ep.System(p.calm, p.B[:, :1], p.C[:1], delay=0.1), "0.1 + 0.01/s"),
    "loop, two plants": lambda p: ep.loop([p.loop, ep.System(p.calm, 2 * p.B[:, :1], p.C[:1])], "0.01"),
    "gain_set": lambda p: ep.gain_set(p.calm, p.B[:, :1], C=p.C[:1]),
    "tune": lambda p: ep.tune(p.loop, controller="PI", subject_to=["sensitivity <= 1.6"]),
    "realisation": lambda p: ep.realisation.transfer_matrix(p.A, p.B, p.C),
    "command place": lambda p: command("place", p.file()),
    "command place --json": lambda p: command("place", p.file(), "--json"),
    "command place --output": lambda p: command("place", p.file(), "--output", scratch("gain.csv")),
    "command robust": lambda p: command("robust", p.file()),
    "command margins": lambda p: command("margins", p.file(A=p.calm, B=p.B[:, :1], C=p.C[:1], poles=None)),
    "command gains": lambda p: command("gains", p.file(A=p.calm, B=p.B[:, :1], C=p.C[:1], poles=None)),
}

ANY = {"repr": repr, "pickle": lambda x: pickle.loads(pickle.dumps(x))}
OF_A_DESIGN = {
    name: lambda x, name=name: getattr(x, name)
    for name in ("notes", "matrices", "parameters", "transfer_function", "bounds", "charpoly", "poles", "is_stable")
} | {
    name: lambda x, name=name: str(getattr(x, name)())[:1]
    for name in ("verify", "to_numpy", "hinf_norm", "condition", "pole_conditions", "rounding_error", "margins")
} | {
    name: lambda x, name=name: getattr(x, name)()
    for name in ("enclosure", "controller", "closed_loop", "reference_gain", "tracking_loop", "tracking_controller")
} | {
    "step_info": lambda x: str(x.step_info()),
    "h2": lambda x: float(x.measure("h2")),
    "norm": lambda x: float(x.norm()),
    "norm(2)": lambda x: float(x.norm(2)),
    "norm('inf')": lambda x: float(x.norm("inf")),
    "==": lambda x: x == pickle.loads(pickle.dumps(x)),
    "quantize": lambda x: x.quantize(dtype="float32"),
    "to_c": lambda x: x.to_c("gain", period=None if x._answer.posed.plant.discrete else 0.01),
    "save_proof": lambda x: x.save_proof(scratch("proof.json")),
} | {
    f"plots.{name}": getattr(ep.plots, name)
    for name in ("poles", "singular_values", "step", "bode", "nyquist", "root_locus")
}  # fmt: skip
OF_A_SET = {"samples": lambda x: x.samples, "as_set": lambda x: x.as_set(), "contains": lambda x: x.contains(0)}


def uses_of(result):
    own = OF_A_DESIGN if isinstance(result, ep.Design) else OF_A_SET if isinstance(result, ep.RealSet) else {}
    return {} if result is None else ANY | own


class Listener:
    """Finds the longest time between signals. A step that would have run in a child process does not count."""

    def __init__(self):
        self.longest, self._last, self._apart = 0.0, time.process_time(), runtime.apart
        runtime.apart = self._excused
        signal.signal(signal.SIGVTALRM, self._hear)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1, 0.1)

    def _hear(self, *_):
        now = time.process_time()
        self.longest, self._last = max(self.longest, now - self._last), now

    def _excused(self, seconds, *step):
        longest = self.longest
        found = self._apart(seconds, *step)
        if seconds >= tasks._LONG_STEP:
            self.longest, self._last = longest, time.process_time()
        return found

    def close(self):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        runtime.apart = self._apart
        return f" deaf for {self.longest:.1f} s" if self.longest > 1 else ""


def in_a_fork(function, limit, then=lambda _: []):
    """The seconds and the outcome of function(), and what `then` makes of its value."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        start, later, listener = time.process_time(), None, Listener()
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            value, outcome = function(), ""
            later = value
        except ep.ExactPoleError as error:
            outcome = type(error).__name__
        except Exception as error:
            outcome = f"failed: {error!r:.100}"
        signal.setitimer(signal.ITIMER_PROF, 0)
        outcome += listener.close()
        with open(writing, "wb") as pipe:
            pickle.dump((time.process_time() - start, outcome, then(later)), pipe)
        os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        data = pipe.read()
    os.waitpid(child, 0)
    return pickle.loads(data) if data else (limit, "cut off", [])


def timed(options):
    def chosen(named, words):
        return {name: f for name, f in named.items() if not words or any(word in name for word in words)}

    def each_use(result):
        uses = chosen(uses_of(result), options.uses).items()
        return [(name, *in_a_fork(lambda use=use: use(result), options.limit)[:2]) for name, use in uses]

    for n in options.states:
        for data in options.data:
            plant = Plant(n, data)
            for name, call in chosen(CALLS, options.calls).items():
                *own, uses = in_a_fork(lambda call=call, plant=plant: call(plant), options.limit * 4, each_use)
                yield from ([name, n, data, *row] for row in [("the call", *own), *uses])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--states", type=int, nargs="+", default=[4, 12, 100])
    parser.add_argument("--data", nargs="+", default=["floats", "scaled", "irrational"])
    parser.add_argument("--calls", nargs="+")
    parser.add_argument("--uses", nargs="+")
    parser.add_argument("--limit", type=float, default=10)
    parser.add_argument("--shown", type=float, default=1)
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    # Steps in a child of their own would be left out of the processor time.
    is_child.set()
    os.environ["EXACTPOLE_WORKERS"] = "1"
    plt.switch_backend("agg")
    for use in uses_of(small := ep.place(ep.System("0 1; 0 0", [0, 1], [1, 0]), [-1, -2])).values():
        with contextlib.suppress(ep.ExactPoleError):
            use(small)
    gc.freeze()
    print(f"{machine()}\n")
    slow = (row for row in timed(options) if rows.append(row) or row[4] > options.shown or "failed" in row[5])
    table(["Call", "States", "Data", "Use", "Seconds", "Outcome"], slow)
    counts = (
        [*key, len(own), sum(row[4] > options.shown for row in own), sum(row[5] == "cut off" for row in own)]
        for key, group in groupby(rows, key=lambda row: row[1:3])
        for own in [list(group)]
    )
    table(["States", "Data", "Cases", f"Over {options.shown:g} s", "Cut off"], counts)


if __name__ == "__main__":
    main()
