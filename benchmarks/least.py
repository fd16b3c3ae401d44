"""Least gains and small gains of published plants, with msolve's time for Marx 6 as the unit.

python benchmarks/least.py CASES.json --plants FOLDER [--gap SHARE] [--limit SECONDS]

The plants are not stored here. The file of cases is read as in solver.py. `--kkt NAME ...` names state-feedback plants
on whose KKT ideal msolve is timed too.
"""

import argparse
from statistics import median

import peers
from harness import machine, measure, ratio, table
from solver import marx_ideal, read_cases, with_plant

import exactpole as ep


def design(call, arguments):
    """The whole of what a user does, up to floats."""
    if isinstance(region := arguments.get("others"), dict):
        arguments = arguments | {"others": ep.HalfPlane(region["HalfPlane"])}
    try:
        found = getattr(ep, call)(**arguments)
    except ep.Undecided:
        return None
    found.to_numpy()
    return [float(bound) for bound in found.bounds]


def warm_up():
    ep.place_min_norm("0 1; 0 0", "1 0; 0 1", [-1, -2], gap="0.1").to_numpy()


def cases(files, plants, unit, limit, shares, wanted):
    for case, arguments in read_cases(files, plants):
        arguments |= {"gap": wanted} if wanted and "gap" in arguments else {}
        run = measure(design, case["call"], arguments, prepare=warm_up, limit=limit)
        kind = "place" if case["call"] == "place" else arguments.get("search", "rational")
        if run.value:
            shares.setdefault(kind, []).append(run.seconds / unit.seconds)
        low, high = run.value or (0, 0)
        gap = "" if kind == "place" or not high else "exact" if low > high * (1 - 1e-15) else f"{1 - low / high:.1e}"
        yield [case["id"], kind, f"{high:.7g}", gap, run, ratio(run, unit), run.memory]


def against_kkt(names, plants, limit):
    for name in names:
        arguments = with_plant({"plant": f"state_feedback/{name}"}, plants)
        ours = measure(design, "place_min_norm", arguments, prepare=warm_up, limit=limit)
        theirs = peers.msolve(list(ep.Problem(**arguments).kkt_ideal()._polys), limit=limit)
        yield [name, ours, theirs, ratio(ours, theirs)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--plants", default=".")
    parser.add_argument("--kkt", nargs="*", default=["BN3", "BN6"])
    parser.add_argument("--gap")
    parser.add_argument("--limit", type=float, default=120)
    options = parser.parse_args()
    unit, shares = peers.msolve(marx_ideal(6)), {}
    print(f"{machine()}\nThe unit is {unit}.\n")
    header = ["Case", "Search", "Norm", "Gap", "Time", "Units", "Memory"]
    table(header, cases(options.cases, options.plants, unit, options.limit, shares, options.gap))
    table(["Search", "Answered", "Median", "Worst"], [[k, len(x), median(x), max(x)] for k, x in shares.items()])
    table(
        ["Plant", "Proved", "msolve on the KKT ideal", "Ratio"], against_kkt(options.kkt, options.plants, options.limit)
    )
