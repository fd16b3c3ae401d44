"""How good a loop `place` chooses with several inputs, beside scipy.signal.place_poles and SLICOT's SB01BD.

    python benchmarks/state_quality.py [PLANTS.json]

The file holds {"plants": {name: {"A", "B", "poles"}}}, such as the test problems of Byers and Nash. The seeded plants
are random ones whose poles are mirrored and moved left by 1, random ones given evenly spaced real poles, and chains of
unequal masses whose modes are given a damping of 0.1 to 0.5. SLICOT needs Slycot, and is left out without it.

Each gain is judged as floats: by the peak of the sensitivity at the plant's input, and as in state.py. A plant counts
for a peer where that gives a gain, and for the peak where the poles asked for are stable. Ratios are ours over the
peer's, as geometric means.
"""

import json
import sys
import warnings
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import machine, table
from state import ours, quality, theirs

SHAPES = (4, 2), (6, 2), (8, 3), (12, 2), (16, 4), (20, 3)


def from_file(path):
    for plant in json.loads(Path(path).read_text(encoding="utf-8"))["plants"].values():
        A, B = (np.array([[float(Fraction(x)) for x in row] for row in plant[key]]) for key in "AB")
        if B.shape[1] > 1:
            yield A, B, np.array([complex(pole) for pole in plant["poles"]])


def random_plants(is_mirrored):
    for n, m in SHAPES:
        random = np.random.default_rng([n, is_mirrored])
        A, B = random.standard_normal((n, n)), random.standard_normal((n, m))
        modes = np.linalg.eigvals(A)
        yield A, B, np.round(-abs(modes.real) - 1 + 1j * modes.imag, 2) if is_mirrored else -np.arange(1, n + 1) / 2


def chains():
    for n, m in (*SHAPES[1:], (30, 3)):
        random, count = np.random.default_rng(n), n // 2
        springs, masses = np.r_[random.uniform(50, 150, count), 0], random.uniform(0.5, 2, (count, 1))
        between = np.diag(springs[1:-1], 1)
        stiffness = (np.diag(springs[:-1] + springs[1:]) - between - between.T) / masses
        A = np.block([[0 * stiffness, np.eye(count)], [-stiffness, -2e-4 * stiffness]])
        damping, pushed = random.uniform(0.1, 0.5), count + np.linspace(0, count - 1, m).round().astype(int)
        upper = np.sqrt(np.linalg.eigvals(stiffness).real) * complex(-damping, np.sqrt(1 - damping**2))
        yield A, np.eye(n)[:, pushed], np.r_[upper, upper.conj()]


def slicot(A, B, poles):
    from control import place_varga

    pairs = [z for pole in poles if pole.imag > 0 for z in (pole, pole.conjugate())]
    return place_varga(A, B, [*pairs, *(pole for pole in poles if pole.imag == 0)])


def peak(A, B, poles, K):
    if poles.real.max() >= 0:
        return np.nan
    w = np.r_[0, abs(poles.imag), np.geomspace(abs(poles).min() / 30, abs(poles).max() * 30, 2000)]
    S = np.eye(len(K)) - K @ np.linalg.solve(1j * w[:, None, None] * np.eye(len(A)) - A + B @ K, B[None])
    return max(1, np.linalg.norm(S, 2, axis=(1, 2)).max())


def figures(method, A, B, poles):
    """The peak, the conditioning and the pole error, which is counted from one unit in the last place."""
    try:
        with warnings.catch_warnings(action="ignore"):
            K = method(A, B, poles)
    except (ValueError, ArithmeticError):
        return [np.nan] * 3
    _, condition, error = quality(A, B, poles, K)
    return [peak(A, B, poles, K), condition, max(error, np.finfo(float).eps / 2)]


def row(name, found):
    """`found` is indexed by plant, by method and by figure."""
    peaks = " / ".join(f"{np.exp(np.nanmean(np.log(own))):.3g}" for own in found[:, :, 0].T)
    ratios = np.exp(np.nanmean(np.log(found[:, :1] / found[:, 1:]), axis=0))
    return [name, len(found), peaks, *(" / ".join(f"{x:.2g}x" for x in figure) for figure in ratios.T)]


def main():
    methods = {"exactpole": ours, "SciPy": theirs} | ({"SLICOT": slicot} if find_spec("slycot") else {})
    groups = {Path(path).stem: from_file(path) for path in sys.argv[1:]}
    groups |= {"Random, mirrored": random_plants(True), "Random, real poles": random_plants(False), "Chains": chains()}
    found = {
        name: np.array([[figures(method, *plant) for method in methods.values()] for plant in plants])
        for name, plants in groups.items()
    }
    found["All"] = np.concatenate([*found.values()])
    print(f"{machine()}\n\nPeaks are {' / '.join(methods)}, and ratios are to each peer in turn.\n")
    columns = ["Plants", "Count", "Sensitivity peak", "Ratio of peaks", "Of conditioning", "Of pole errors"]
    table(columns, (row(*item) for item in found.items()))


if __name__ == "__main__":
    main()
