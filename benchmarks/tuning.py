"""Tuned controllers, with msolve's time for Marx 6 as the unit.

python benchmarks/tuning.py [CASES.json --plants FOLDER] [--gap SHARE] [-k WORD] [--limit SECONDS]

The PI problems are those of Astrom, Panagopoulos and Hagglund. Other plants are not stored here: the file of cases is
read as in solver.py, and `known` in a case's `expect` is the best value that is known to be reached.
"""

import argparse
import json
import time
from pathlib import Path
from statistics import median

import peers
from harness import machine, measure, ratio, table
from solver import marx_ideal

import exactpole as ep

PI_PROBLEMS = [
    ("1/(s+1)^3", 1.4),
    ("1/((s+1)*(1+s/5)*(1+s/25)*(1+s/125))", 2),
    ("1/(s*(s+1)^2)", 1.4),
    ("(1-2*s)/(s+1)^3", 2),
    ("9/((s+1)*(s^2+2*s+9))", 1.4),
    ("exp(-15*s)/(s+1)^3", 1.4),
]


def tuned(plant, keys):
    """The whole of what a user does, up to the summary: the bounds, and the seconds of this process."""
    start = time.process_time()
    if isinstance(plant, dict):
        channels = {name: plant[name] for name in ("B1", "C1", "D11", "D12", "D21")}
        plant, keys = ep.System(*map(plant.get, "ABC"), performance=channels), keys | {"feedback": "output"}
    try:
        design = ep.tune(plant, **keys)
    except ep.Undecided:
        return None
    str(design)
    return *map(float, design.bounds), time.process_time() - start


def warm_up():
    str(ep.tune("1/(s + 1)^2", maximize="k11", subject_to="sensitivity <= 1.2", gap=1))


def pi_problems(unit, limit):
    for plant, peak in PI_PROBLEMS:
        keys = {"controller": "PI", "maximize": "ki", "subject_to": f"sensitivity <= {peak}", "gap": "0.01"}
        run = measure(tuned, plant, keys, prepare=warm_up, limit=limit)
        yield [plant, peak, *(f"{x:.4g}" for x in run.value or [float("nan")] * 3), run, ratio(run, unit), run.memory]


def cases(options, unit, answered):
    for case in (case for file in options.cases for case in json.loads(Path(file).read_text())):
        if options.k in case["id"]:
            keys = case["args"] | {"gap": options.gap}
            collection, name = keys.pop("plant").split("/")
            plant = json.loads(Path(options.plants, f"{collection}.json").read_text())["plants"][name]
            run = measure(tuned, plant, keys, prepare=warm_up, limit=options.limit)
            if not run.value:
                yield [case["id"], "open", "", run, ratio(run, unit), run.memory]
                continue
            (low, high, seconds), known = run.value, case["expect"]["known"]
            answered.append((known / low if "maximize" in keys else high / known, seconds, run.seconds / unit.seconds))
            yield [case["id"], f"{answered[-1][0]:.4f}", seconds, run, ratio(run, unit), run.memory]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--plants", default=".")
    parser.add_argument("--gap", default="1")
    parser.add_argument("-k", default="")
    parser.add_argument("--limit", type=float, default=180)
    options = parser.parse_args()
    unit, answered = peers.msolve(marx_ideal(6)), []
    print(f"{machine()}\nThe unit is {unit}.\n")
    table(["Plant", "Peak", "ki", "None above", "CPU", "Time", "Units", "Memory"], pi_problems(unit, options.limit))
    table(["Case", "Over the best known", "CPU", "Time", "Units", "Memory"], cases(options, unit, answered))
    columns = zip(("Over the best known", "CPU", "Units"), zip(*answered, strict=True), strict=False)
    table([f"{len(answered)} answered", "Median", "Worst"], [[name, median(x), max(x)] for name, x in columns])
