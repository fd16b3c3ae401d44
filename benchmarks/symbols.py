"""Irrational constants against their rational neighbours, and gains in symbols against SymPy's `solve` and Singular.

python benchmarks/symbols.py [constants] [symbols] [--limit SECONDS] [--marx]

Times are seconds of CPU, so that they mean something on a busy machine. `--marx` also times msolve on Marx 6.
"""

import argparse
import signal
import sys
import time
from random import Random

import peers
import sympy as sp
from harness import Run, command, machine, ratio, table
from sympy.core.cache import clear_cache

import exactpole as ep
from exactpole.algebra.basics.polys import ring
from exactpole.algebra.parametric import representation
from exactpole.algebra.parametric.cases import Case

EXAMPLE_1 = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}
CONSTANTS = [(sp.sqrt(2), sp.Rational("1.414213562373")), (sp.pi, sp.Rational("3.141592653590"))]


def in_cpu(call, limit, repeat=1):
    """The least time of a call in this process, with SymPy's cache empty."""

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, stop)
    runs = []
    while len(runs) < repeat and all(run.seconds < 0.5 for run in runs):
        clear_cache()
        signal.setitimer(signal.ITIMER_VIRTUAL, limit)
        start = time.thread_time()
        try:
            value = call()
        except TimeoutError:
            return Run(limit, finished=False)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        runs.append(Run(time.thread_time() - start, value=value))
    return min(runs, key=lambda run: run.seconds)


def by_cpu(run):
    """The clock of a child process ticks a hundred times a second."""
    return Run(max(run.cpu_seconds, 0.01), finished=run.finished, value=run.value)


def plant(m, p):
    random, n = Random(1), m * p
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n)}
    return {name: sp.Matrix(*shape, lambda *_: random.randint(-3, 3)) for name, shape in shapes.items()}


def every_gain(m, p):
    return lambda c: [x.to_numpy() for x in ep.place_all(**plant(m, p), poles=[-c, *range(-4, -3 - m * p, -1)])]


PROBLEMS = {
    "Every 2 x 2 gain": every_gain(2, 2),
    "Every 2 x 3 gain": every_gain(2, 3),
    "Every 2 x 4 gain": every_gain(2, 4),
    "Example 1, least Frobenius norm": lambda c: ep.place_min_norm(**EXAMPLE_1, poles=[-1, -2, -c]).to_numpy(),
    "Example 1, least 2-norm": lambda c: ep.place_min_norm(**EXAMPLE_1, poles=[-1, -2, -c], norm=2).to_numpy(),
    "The set of PI gains, order 3": lambda c: ep.gain_set(f"1/((s + 1)*(s + 2)*(s + {c}))", controller="PI").samples,
}


def constants(limit):
    for name, call in PROBLEMS.items():
        row = [name]
        for pair in CONSTANTS:
            ours, neighbour = (in_cpu(lambda c=c, call=call: call(c), limit, 3) for c in pair)
            row += [ours, ratio(ours, neighbour)]
        yield row


def algebra_alone(system, parameters, unknowns, limit):
    """The representation, with no conditions and no SymPy. That is what Singular's basis is to be compared with."""
    context = ring(len(parameters) + len(unknowns))
    terms = (sp.Poly(x, *parameters, *unknowns).as_dict() for x in system)
    equations = [context.from_dict({powers: int(c) for powers, c in own.items()}) for own in terms]
    return in_cpu(lambda: representation.solve(equations, len(unknowns), Case(len(parameters))), limit, 3)


def symbols(limit):
    for m, p, names in (2, 2, "a b c d"), (2, 3, "a b"):
        own = sp.symbols(names)
        request = plant(m, p) | {"poles": [*(-x for x in own), *range(-1, len(own) - m * p - 1, -1)]}
        ours = in_cpu(lambda request=request: ep.place_all(**request).rur.polynomial.degree(), limit, 3)
        problem = ep.Problem(**request)
        system, unknowns = problem.constraints, list(problem.K)
        texts = [str(sp.expand(x)).replace("**", "^") for x in system]
        singular = peers.singular_with_parameters(texts, ",".join(names.split()), str(unknowns)[1:-1], limit=4 * limit)
        degree, seconds = singular.value if singular.finished else (ours.value, singular.seconds)
        assert degree == ours.value
        basis = Run(seconds, finished=singular.finished)
        theirs = in_cpu(lambda pair=(system, unknowns): sp.solve(*pair), limit)
        core, singular = algebra_alone(system, own, unknowns, limit), by_cpu(singular)
        times = ours, theirs, ratio(ours, theirs), singular, ratio(ours, singular), core, basis, ratio(core, basis)
        yield [f"{m} x {p}", len(own), *times]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", default=["constants", "symbols"])
    parser.add_argument("--limit", type=float, default=60)
    parser.add_argument("--marx", action="store_true")
    options = parser.parse_args()
    print(f"{machine()}\n")
    if "constants" in options.tables:
        table(["Problem", "With sqrt(2)", "To its neighbour", "With pi", "To its neighbour"], constants(options.limit))
    if "symbols" in options.tables:
        header = ["Gain", "Symbols", "Time", "SymPy", "Ratio", "Singular", "Ratio", "Algebra", "Its basis", "Ratio"]
        table(header, symbols(options.limit))
        print(f"import control: {by_cpu(command([sys.executable, '-c', 'import control'], repeat=2))}")
    if options.marx:
        from solver import marx_ideal

        print(f"msolve -t 2 on Marx 6, by the clock: {peers.msolve(marx_ideal(6))}")
