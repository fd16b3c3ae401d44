"""The proved solver beside msolve, Singular and SymPy, on the same ideals.

    python benchmarks/solver.py [marx] [sympy] [katsura] [growth] [--problems FILE ... --plants FOLDER]

Each FILE is a JSON list of {"id", "call", "args"}, where "call" names a function and "args" are its arguments; an
argument "plant": "collection/name" is looked up in FOLDER/collection.json. A problem's ideal, or its KKT ideal, is
solved beside msolve; for least-norm state feedback the whole call is timed beside Singular.
"""

import argparse
import json
import random
from pathlib import Path
from statistics import geometric_mean

import peers
import sympy
from harness import machine, measure, ratio, table

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.solving.solver import solve
from exactpole.fields.exact import from_polynomial
from exactpole.methods.marx.design_equations import equations as marx_equations
from exactpole.methods.static.gain_equations import GainEquations

WORTH_TIMING = 0.1


def warm_up():
    ep.marx.designs(3)
    ep.place_min_norm("0 1; 0 0", "1 0; 0 1", [-1, -2])


def marx_ideal(n):
    return marx_equations(tuple(range(2, 2 * n + 1, 2)))


def katsura_ideal(n):
    x = ring(n + 1).gens()
    u = {i: x[abs(i)] for i in range(-n, n + 1)}
    return [sum(u.values()) - 1, *(sum(u[i] * u.get(m - i, 0) for i in u) - u[m] for m in range(n))]


def marx(n, certify=True):
    found = ep.marx.designs(n, certify=certify)
    return found.complex_count, len([design.to_numpy() for design in found])


def zeros(equations, certify=True):
    found = solve(equations, equations[0].context().nvars(), certify=certify)
    return found.count, len([point.balls(64) for point in found.real_points()])


def call(name, arguments, certify=True):
    """The counts of a list, or a least norm."""
    result = getattr(ep, name)(**arguments, certify=certify)
    if name == "place_min_norm":
        return float(result.norm("fro"))
    return result.complex_count, len([design.enclosure("1e-20") for design in result])


def by_sympy(n):
    gens = sympy.symbols(f"k:{n}")
    return len(sympy.groebner([from_polynomial(p, gens) for p in marx_ideal(n)], *gens, order="grevlex").fglm("lex"))


def timed(function, *args, **keywords):
    """The best of several runs, since they are noisy."""
    run = measure(function, *args, prepare=warm_up, **keywords)
    again = measure(function, *args, prepare=warm_up, repeat=repeats(run) - 1, **keywords)
    return min(run, again, key=lambda each: each.seconds)


def repeats(run):
    return 5 if run.seconds < 2 else 3


def against_msolve(name, equations, function, *args):
    theirs = peers.msolve(equations)
    if theirs.seconds > WORTH_TIMING:
        theirs = min(theirs, peers.msolve(equations, repeat=repeats(theirs) - 1), key=lambda run: run.seconds)
    if theirs.seconds <= WORTH_TIMING or theirs.value is None:
        return None
    ours, unproved = timed(function, *args), timed(function, *args, certify=False)
    assert ours.value[1] == theirs.value, f"{name}: {ours.value[1]} real solutions, msolve has {theirs.value}"
    return [name, *ours.value, ours, unproved, theirs, ratio(ours, theirs), ours.memory, theirs.memory]


def compare(rows):
    rows = [row for row in rows if row]
    header = ["Problem", "Complex", "Real", "Proved", "`certify=False`", "`msolve -t 2`", "Ratio", "Memory", "msolve's"]
    table(header, rows)
    if len(rows) > 1:
        print(f"Geometric mean of the ratios: {geometric_mean(row[3].seconds / row[5].seconds for row in rows):.2f}x\n")
    return rows


def stages(rows):
    names = list(dict.fromkeys(name for row in rows for name in row[3].stages))
    table(["Seconds in", *names], ([row[0], *(row[3].stages.get(name, "") for name in names)] for row in rows))


def with_plant(arguments, plants):
    """The arguments, with the matrices of a "plant" that is named as COLLECTION/NAME."""
    arguments = dict(arguments)
    if "plant" in arguments:
        collection, key = arguments.pop("plant").split("/")
        plant = json.loads(Path(plants, f"{collection}.json").read_text())["plants"][key]
        arguments = {k: plant[k] for k in ("A", "B", "C", "poles") if k in plant} | arguments
    return arguments


def read_cases(files, plants):
    for file in files:
        yield from ((case, with_plant(case["args"], plants)) for case in json.loads(Path(file).read_text()))


def read_problems(files, plants):
    """For each problem: its name, its ideal or KKT ideal, and its arguments if it is a least-norm state feedback."""
    for case, arguments in read_cases(files, plants):
        name = case["call"]
        if "method" in arguments or "raises" in case.get("expect", {}):
            continue
        if name == "Ideal":
            yield case["id"], list(ep.Ideal(arguments["polys"], arguments["gens"])._polys), None
        elif name == "marx.designs" and arguments["n"] < 6:
            yield case["id"], marx_equations(tuple(arguments["harmonics"])), None
        elif name == "place_all":
            yield case["id"], list(GainEquations.of(ep.Problem(**arguments)._posed).equations), None
        elif name == "place_min_norm":
            problem = ep.Problem(**{k: v for k, v in arguments.items() if k != "norm"})
            yield case["id"], list(problem.kkt_ideal()._polys), None if "C" in arguments else arguments


def against_singular(problems):
    for name, equations, arguments in problems:
        ours, unproved = (timed(call, "place_min_norm", arguments, certify=certify) for certify in (True, False))
        theirs = peers.singular_std(equations, limit=max(30, 10 * ours.seconds))
        yield [name, ours, unproved, theirs, ratio(ours, theirs), ours.memory]


def growth():
    """Random 2 x 4 gains with eight states have 14 solutions, whatever the length of their numbers."""
    for n in (3, 4, 5):
        run = timed(marx, n)
        yield [f"Marx {n}", run.value[0], run, run.memory]
    for digits in (1, 10, 100):
        draw = random.Random(0).randint
        A, B, C = (
            [[draw(-(10**digits), 10**digits) for _ in range(w)] for _ in range(h)] for h, w in [(8, 8), (8, 2), (4, 8)]
        )
        run = timed(call, "place_all", {"A": A, "B": B, "C": C, "poles": list(range(-8, 0))})
        yield [f"2 x 4 gain, entries of {digits} digit{'s' * (digits > 1)}", run.value[0], run, run.memory]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["marx", "sympy", "katsura", "growth"])
    parser.add_argument("--problems", nargs="+", default=[])
    parser.add_argument("--plants", default=".")
    options = parser.parse_args()
    print(machine(), end="\n\n")
    if "marx" in options.parts:
        stages(compare([against_msolve("Marx 6", marx_ideal(6), marx, 6)]))
    if "sympy" in options.parts:
        ours = timed(marx, 5)
        theirs = measure(by_sympy, 5, limit=120 * ours.seconds)
        table(["Problem", "Proved", "SymPy", "SymPy's time over ours"], [["Marx 5", ours, theirs, ratio(theirs, ours)]])
    problems = list(read_problems(options.problems, options.plants))
    state_feedback = [problem for problem in problems if problem[2]]
    rows = [against_msolve(name, equations, zeros, equations) for name, equations, state in problems if not state]
    if "katsura" in options.parts:
        rows += [against_msolve(f"Katsura {n}", katsura_ideal(n), zeros, katsura_ideal(n)) for n in (7, 8, 9)]
    if any(rows):
        stages([row for row in compare(rows) if row[3].seconds > 0.5])
    if state_feedback and peers.singular_path():
        table(["Problem", "Proved", "`certify=False`", "Singular", "Ratio", "Memory"], against_singular(state_feedback))
    if "growth" in options.parts:
        table(["Problem", "Complex solutions", "Proved", "Memory"], growth())


if __name__ == "__main__":
    main()
