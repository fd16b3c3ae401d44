"""Tuned controllers, with msolve's time for Marx 6 as the unit.

python benchmarks/tuning.py [CASES.json --plants FOLDER] [--gap SHARE] [-k WORD] [--limit SECONDS]

The PI problems are those of Astrom, Panagopoulos and Hagglund. Other plants are not stored here: the file of cases is
read as in solver.py, and `known` in a case's `expect` is the best value that is known to be reached.

"By CPU" is our CPU time over half of msolve's, which is the least that it could take on two cores. With
EXACTPOLE_WORKERS=1 that bounds the units from above, however busy the machine is.
"""

import argparse
import json
import time
from contextlib import suppress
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
    ("2*exp(-3*s)/(10*s+1)", 2),
]
EXAMPLE_1 = "-11.4 -3.5 0; 4 0 0; 0 1 0", "2 1; 0 -1; 0 0", "1 0 1.425; 1 -1 0"
YAW = (
    "-0.0558 -0.9968 0.0802 0.0415 0.00729; 0.598 -0.115 -0.0318 0 -0.475; -3.05 0.388 -0.465 0 0.153; "
    "0 0.0805 1 0 0; 0 0 0 0 -10",
    "0; 0; 0; 0; 10",
    "0 1 0 0 0",
)
REQUESTS = {
    "PIDF for an aircraft's pitch: overshoot, settling time, phase margin": (
        "(1.151*s + 0.1774)/(s^3 + 0.739*s^2 + 0.921*s)",
        {"controller": "PIDF", "subject_to": "tf == 1/20, overshoot <= 10, settling_time <= 10, phase_margin >= 60"},
    ),
    "The best damping of a yaw damper, to 1%": (
        YAW,
        {"controller": "k*s/(s + a)", "maximize": "damping", "gap": "0.01"}
        | {"subject_to": "0.2 <= a <= 1, -10 <= k <= 10, decay >= 0.003"},
    ),
    "The least H-infinity norm for Example 1 with its poles, to 0.1%": (
        EXAMPLE_1,
        {"poles": [-1, -2, -3], "feedback": "output", "minimize": "hinf", "subject_to": "gain <= 10", "gap": "0.001"},
    ),
    "The fastest decay of two masses and a spring, order 2, to 0.1%": (
        "1/(s^4 + 2*s^2)",
        {"order": 2, "maximize": "decay", "gap": "0.001"},
    ),
    "A PI request that is refuted, with the nearest values": (
        "(1-2*s)/(s+1)^3",
        {"controller": "PI", "subject_to": "sensitivity <= 1.4, ki >= 0.11"},
    ),
}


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


def answered(plant, keys):
    """The seconds of this process, up to the summary or the refutation."""
    start = time.process_time()
    with suppress(ep.Infeasible):
        str(ep.tune(ep.System(*plant) if isinstance(plant, tuple) else plant, **keys))
    return time.process_time() - start


def costs(run, seconds, unit):
    return [seconds, run, ratio(run, unit), seconds / (unit.cpu_seconds / 2), run.memory]


def warm_up():
    str(ep.tune("1/(s + 1)^2", maximize="k11", subject_to="sensitivity <= 1.2", gap=1))


def pi_problems(unit, limit):
    for plant, peak in PI_PROBLEMS:
        keys = {"controller": "PI", "maximize": "ki", "subject_to": f"sensitivity <= {peak}", "gap": "0.01"}
        run = measure(tuned, plant, keys, prepare=warm_up, limit=limit)
        *bounds, seconds = run.value or [float("nan")] * 3
        yield [plant, peak, *(f"{x:.4g}" for x in bounds), *costs(run, seconds, unit)]


def requests(unit, limit):
    for name, (plant, keys) in REQUESTS.items():
        run = measure(answered, plant, keys, prepare=warm_up, limit=limit)
        yield [name, *costs(run, run.value or float("nan"), unit)]


def cases(options, unit, figures):
    for case in (case for file in options.cases for case in json.loads(Path(file).read_text())):
        if options.k in case["id"]:
            keys = case["args"] | {"gap": options.gap}
            collection, name = keys.pop("plant").split("/")
            plant = json.loads(Path(options.plants, f"{collection}.json").read_text())["plants"][name]
            run = measure(tuned, plant, keys, prepare=warm_up, limit=options.limit)
            if not run.value:
                yield [case["id"], "open", *costs(run, float("nan"), unit)]
                continue
            (low, high, seconds), known = run.value, case["expect"]["known"]
            share, spent = known / low if "maximize" in keys else high / known, costs(run, seconds, unit)
            figures.append((share, seconds, run.seconds / unit.seconds, spent[3]))
            yield [case["id"], f"{share:.4f}", *spent]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--plants", default=".")
    parser.add_argument("--gap", default="1")
    parser.add_argument("-k", default="")
    parser.add_argument("--limit", type=float, default=180)
    options = parser.parse_args()
    unit, figures, spent = peers.msolve(marx_ideal(6)), [], ["CPU", "Time", "Units", "By CPU", "Memory"]
    print(f"{machine()}\nThe unit is {unit}, with {unit.cpu_seconds:.1f} s of CPU.\n")
    table(["Plant", "Peak", "ki", "None above", *spent], pi_problems(unit, options.limit))
    table(["Request", *spent], requests(unit, options.limit))
    table(["Case", "Over the best known", *spent], cases(options, unit, figures))
    columns = zip(("Over the best known", "CPU", "Units", "By CPU"), zip(*figures, strict=True), strict=False)
    table([f"{len(figures)} answered", "Median", "Worst"], [[name, median(x), max(x)] for name, x in columns])
