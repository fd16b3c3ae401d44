"""Checking a saved proof, beside solving the problem.

python benchmarks/proofs.py [--plants FOLDER]

With the folder of published plants, the first row is the least gain of BN1 (Byers and Nash, 1989).
"""

import argparse
import tempfile
from pathlib import Path

import sympy
from harness import machine, measure, ratio, table
from least import warm_up
from norms import planted
from solver import with_plant

import exactpole as ep
from exactpole.checker.verdict import verdict


def marx_as_a_gain(n):
    """A diagonal gain gives B K the spectrum of a Marx generator."""
    B = sympy.Matrix(n, n, lambda i, j: {0: 2, 1: -1}.get(abs(i - j), 0))
    B[-1, -1] = sympy.Rational(n + 1, n)
    return {"A": sympy.zeros(n), "B": B, "poles": [1 - 4 * k * k for k in range(1, n + 1)], "structure": "diagonal"}


def solve(call, arguments):
    getattr(ep, call)(**arguments)


def save(call, arguments, path):
    getattr(ep, call)(**arguments).save_proof(path)


def check(path):
    status, text = verdict(path)
    assert status == 0, text


def rows(problems):
    for name, call, arguments in problems:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "proof.json")
            solving = measure(solve, call, arguments, prepare=warm_up, repeat=3)
            saving = measure(save, call, arguments, path, prepare=warm_up)
            checking = measure(check, path, repeat=3)
            yield [name, solving, saving, checking, ratio(checking, solving), f"{path.stat().st_size / 1000:.0f} kB"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plants")
    plants = parser.parse_args().plants
    problems = [("BN1, least", "place_min_norm", with_plant({"plant": "state_feedback/BN1"}, plants))] if plants else []
    problems += [("2 x 4, all", "place_all", planted(8, 2, 4)), ("Marx 5, all", "place_all", marx_as_a_gain(5))]
    print(machine(), end="\n\n")
    table(["Problem", "Solving", "Solving and saving", "Checking", "Checking / solving", "File"], rows(problems))
