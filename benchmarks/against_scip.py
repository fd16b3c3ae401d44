"""Least gains for a half plane, and tuned gains, beside SCIP on the same problems as polynomial programs.

python benchmarks/against_scip.py CASES.json --plants FOLDER [--gap SHARE] [-k WORD] [--limit SECONDS]

Both have one core and the same processor time. The file of cases is read as in solver.py; `least` or `known` in a
case's `expect` is the best value known to be reached. SCIP computes in floats, so its claim counts only if that value
does not contradict it. It is helped: time is scaled, and each entry of a least gain is bounded by twice that value.

All roots of a polynomial are in the closed left half plane just if it ends the recurrence p' = s p + b p'' with each
b >= 0 (Schwarz's form). That keeps every constraint bilinear, but for the coefficients themselves.
"""

import argparse
import json
import signal
from fractions import Fraction
from pathlib import Path
from statistics import median

import numpy as np
import pyscipopt
import sympy
from harness import machine, measure, table

import exactpole as ep

CHANNELS = ("B1", "C1", "D11", "D12", "D21")


def floats(rows):
    return np.array([[float(Fraction(x)) for x in row] for row in rows])


def variables(model, rows, columns, bound=None):
    low = None if bound is None else -bound
    return np.array([[model.addVar(lb=low, ub=bound) for _ in range(columns)] for _ in range(rows)], dtype=object)


def require_stable(model, plant, K, shift):
    """Every pole is left of -shift, which may be a variable."""
    unknowns = ep.Problem(plant["A"], plant["B"], [], C=plant["C"], others="free")
    s, a = sympy.symbols("s a")
    closed = sympy.Poly(unknowns.charpoly.all_coeffs(), s)
    speeds = abs(np.linalg.eigvals(floats(plant["A"])))
    speeds = speeds[speeds > 1e-6]
    pace = sympy.Rational(2) ** round(np.log2(speeds).mean()) if len(speeds) else 1
    shifted = sympy.Poly(closed.as_expr().subs(s, pace * s - a) / pace ** closed.degree(), s)
    values, before, now = [*K.flat, shift], [1], [1]
    for step in range(closed.degree()):
        b = model.addVar(lb=0)
        terms = [x + b * y for x, y in zip([*now, 0], [0] * min(step + 1, 2) + before, strict=True)]
        before, now = now, [1, *(model.addVar(lb=0) for _ in terms[1:])]
        for name, term in zip(now[1:], terms[1:], strict=True):
            model.addCons(name == term)
    for name, coefficient in zip(now[1:], shifted.all_coeffs()[1:], strict=True):
        terms = sympy.Poly(coefficient, *unknowns.K, a).terms()
        products = (float(c) * pyscipopt.quickprod(x**e for x, e in zip(values, m, strict=True) if e) for m, c in terms)
        model.addCons(name == pyscipopt.quicksum(products))


def norm_of_loop(model, plant, K, name):
    """The square of the H2 norm, by Lyapunov's equation; or of the H-infinity norm, by the bounded real lemma."""
    A, B, C, B1, C1, D11, D12, D21 = (floats(plant[key]) for key in ("A", "B", "C", *CHANNELS))
    A, B, C, D = A - B @ K @ C, B1 - B @ K @ D21, C1 - D12 @ K @ C, D11 - D12 @ K @ D21
    P, square = variables(model, len(A), len(A)), model.addVar(lb=0)
    P = np.where(np.tri(len(A)), P, P.T)
    for i, j in zip(*np.tril_indices(len(A)), strict=True):  # P is semidefinite, which SCIP cannot be told in full
        model.addCons(P[i, i] >= 0 if i == j else P[i, j] ** 2 <= P[i, i] * P[j, j])
    zero = A.T @ P + P @ A + C.T @ C
    if name == "h2":
        model.addCons(square >= np.trace(B.T @ P @ B))
    else:
        side = P @ B + C.T @ D
        zero = np.block([[zero, side], [side.T, D.T @ D - np.diag([square] * B.shape[1])]])
        factor = variables(model, len(zero), B.shape[1])
        zero = zero + factor @ factor.T
    for i, j in zip(*np.tril_indices(len(zero)), strict=True):
        model.addCons(zero[i, j] == 0)
    return square


def scip(plant, keys, expect, gap, limit):
    """Whether it claims the gap, its far bound, its best value, and its seconds."""
    model, goal = pyscipopt.Model(), keys.get("minimize") or keys.get("maximize")
    K = variables(model, len(plant["B"][0]), len(plant["C"]), expect.get("limit") or 2 * expect["least"])
    if goal == "decay":
        value = model.addVar(lb=0)
        require_stable(model, plant, K, value)
    elif goal:
        value = norm_of_loop(model, plant, K, goal)
        require_stable(model, plant, K, 0)
    else:
        value = model.addVar(lb=0)
        model.addCons(value >= pyscipopt.quicksum(k * k for k in K.flat) / expect["least"] ** 2)
        require_stable(model, plant, K, -float(keys["others"]["HalfPlane"]))
    power = 1 if goal == "decay" else 2
    model.setObjective(value, "maximize" if goal == "decay" else "minimize")
    model.setParams({"limits/gap": (1 - gap) ** -power - 1, "limits/time": limit, "timing/clocktype": 1})
    model.hideOutput()
    model.optimize()
    ends = [max(x, 0) ** (1 / power) * expect.get("least", 1) for x in (model.getDualbound(), model.getPrimalbound())]
    return model.getStatus() not in ("timelimit", "unknown"), *ends, model.getSolvingTime()


def verdict(found, known, is_maximised):
    if not found or not found[0]:
        return "open"
    far, best = (known / x if is_maximised else x / known for x in (found[1] or 1e-300, found[2] or 1e-300))
    return "false bound" if far > 1.001 else "closed" if best > 0.9 else "false gain"


def ours(plant, keys, gap, limit):
    def stop(*_):
        raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        if "others" in keys:
            region = ep.HalfPlane(keys["others"]["HalfPlane"])
            return ep.place_min_norm(
                plant["A"], plant["B"], C=plant["C"], **keys | {"others": region, "gap": gap}
            ).certified
        system = ep.System(*map(plant.get, "ABC"), performance={name: plant[name] for name in CHANNELS})
        return ep.tune(system, feedback="output", **keys | {"gap": gap}).certified
    except (ep.Undecided, KeyboardInterrupt):
        return False


def rows(options, outcomes):
    one_core = {"EXACTPOLE_WORKERS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for case in json.loads(Path(options.cases).read_text()):
        if options.k in case["id"]:
            keys, expect, wait = dict(case["args"]), case["expect"], 20 * options.limit
            collection, name = keys.pop("plant").split("/")
            plant = json.loads(Path(options.plants, f"{collection}.json").read_text())["plants"][name]
            mine = measure(ours, plant, keys, options.gap, options.limit, limit=wait, env=one_core)
            peer = measure(scip, plant, keys, expect, float(options.gap), options.limit, limit=wait, env=one_core).value
            said = verdict(peer, expect.get("least") or expect["known"], "maximize" in keys)
            seconds = [mine.cpu_seconds, peer[3] if peer else options.limit]
            outcomes.append((bool(mine.value), said, seconds[0] / max(seconds[1], 0.01)))
            yield [
                case["id"],
                "closed" if mine.value else "open",
                seconds[0],
                said,
                seconds[1],
                *(peer or [""] * 3)[1:3],
            ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases")
    parser.add_argument("--plants", default=".")
    parser.add_argument("--gap", default="0.01")
    parser.add_argument("-k", default="")
    parser.add_argument("--limit", type=float, default=10)
    outcomes = []
    print(f"{machine()}, SCIP {pyscipopt.Model().version()}\n")
    header = ["Case", "exactpole", "Seconds", "SCIP", "Seconds", "Its far bound", "Its best"]
    table(header, rows(parser.parse_args(), outcomes))
    verdicts = [said for _, said, _ in outcomes]
    counts = [len(outcomes), sum(mine for mine, _, _ in outcomes), verdicts.count("closed")]
    both = [share for mine, said, share in outcomes if mine and said == "closed"]
    header = ["Cases", "Closed", "By SCIP", "Its false claims", "Median ratio of times, where both close"]
    table(header, [[*counts, sum("false" in said for said in verdicts), median(both or [float("nan")])]])
