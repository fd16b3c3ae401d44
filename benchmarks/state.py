"""State feedback beside scipy.signal.place_poles, on random plants with three inputs. Our time includes `to_numpy()`.

    python benchmarks/state.py [n ...]

The poles are the open loop's, mirrored into the left half plane, moved left by 1 and rounded to two decimals. The
plants' entries are integers from -3 to 3, or normal floats with all their 17 digits, which make exact numbers long.
Both gains are judged as floats: by their Frobenius norm, by the 2-norm condition number of the closed loop's unit
eigenvectors, and by the largest distance from a pole asked for to a true pole, relative to the pole's size.
"""

import sys
import warnings

import numpy as np
from flint import acb_mat, arb_mat, ctx
from harness import machine, measure, ratio, table

import exactpole as ep

SIZES = (10, 20, 50, 100)


def problem(n, entries):
    random = np.random.default_rng(n)
    draw = random.standard_normal if entries == "floats" else lambda shape: random.integers(-3, 4, shape) * 1.0
    A, B = draw((n, n)), draw((n, 3))
    modes = np.linalg.eigvals(A)
    return A, B, np.round(-abs(modes.real) - 1 + 1j * modes.imag, 2)


def warm_ours():
    ep.place([[0, 1], [0, 0]], np.eye(2), [-1, -2]).to_numpy()
    ep.place_robust([[0]], [1], [-1], search="float")


def warm_scipy():
    import scipy.signal  # noqa: F401


def floats(design):
    with warnings.catch_warnings(action="ignore"):
        return design.to_numpy()


def ours(A, B, poles):
    return floats(ep.place(A, B, poles))


def robust(A, B, poles):
    return floats(ep.place_robust(A, B, poles, search="float"))


def theirs(A, B, poles):
    from scipy.signal import place_poles

    with warnings.catch_warnings(action="ignore"):
        return place_poles(A, B, poles).gain_matrix


def quality(A, B, poles, result):
    """The norm, the conditioning and the pole error, in 400-bit balls: floats cannot see poles this sensitive."""
    with ctx.workprec(400):
        loop = arb_mat(A.tolist()) - arb_mat(B.tolist()) * arb_mat(result.tolist())
        values, vectors = acb_mat(loop).eig(right=True, algorithm="approx")
        inverse = vectors.solve(acb_mat(*A.shape, 1), algorithm="approx")
    X, Y = (np.array(matrix.tolist(), dtype=complex) for matrix in (vectors, inverse))
    lengths, found = np.linalg.norm(X, axis=0), np.array(values, dtype=complex)
    condition = np.linalg.norm(X / lengths, 2) * np.linalg.norm(Y * lengths[:, None], 2)
    return np.linalg.norm(result), condition, max(abs(found - pole).min() / abs(pole) for pole in poles)


def rows(function, sizes):
    for entries in ("integers", "floats"):
        for n in sizes:
            data, repeat = problem(n, entries), 5 if n <= 50 else 2
            mine = measure(function, *data, prepare=warm_ours, repeat=repeat)
            peer = measure(theirs, *data, prepare=warm_scipy, repeat=repeat)
            figures = [quality(*data, run.value) if run.finished else [np.nan] * 3 for run in (mine, peer)]
            pairs = [f"{a:.2g} / {b:.2g}" for a, b in zip(*figures, strict=True)]
            yield [n, entries, mine, peer, ratio(mine, peer), f"{mine.memory} / {peer.memory}", *pairs]


def main():
    sizes = [int(word) for word in sys.argv[1:]] or SIZES
    print(f"{machine()}\n\nPairs are exactpole / SciPy.\n")
    columns = ["SciPy", "Ratio", "Memory", "Gain norm", "Conditioning", "Pole error"]
    table(["n", "Entries", "place", *columns], rows(ours, sizes))
    table(["n", "Entries", 'place_robust(search="float")', *columns], rows(robust, [n for n in sizes if n <= 20]))


if __name__ == "__main__":
    main()
