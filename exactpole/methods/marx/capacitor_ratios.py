"""Every design for given harmonics."""

from collections.abc import Sequence
from math import factorial

from exactpole.algebra.numbers.rounding import to_float
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Bound, RealZeros, Zeros
from exactpole.methods.marx.design_equations import eigenvalues, equations, ladder_diagonal

# One more stage than this takes hours by the RUR, and gigabytes by homotopy.
PRACTICAL_STAGES = {"rur": 6, "homotopy": 9}


def all_ratios(harmonics: Sequence[int], method: str, seed: int, certify: bool) -> RealZeros:
    """The designs in the order of the paper's Table 1: by the last ratio, then by the one before it.

    Every principal minor of B is positive, so no solution lies at infinity, and by Bézout's theorem there are exactly
    n! with multiplicity.
    """
    n, polys = len(harmonics), equations(harmonics)
    reason = f"Bézout's bound {n}!"
    zeros: Zeros | RealZeros
    if method == "homotopy":
        from exactpole.algebra.homotopy.homotopy_solver import solve_tridiagonal
        from exactpole.algebra.homotopy.tridiagonal import Tridiagonal

        tridiagonal = Tridiagonal(ladder_diagonal(n), eigenvalues(harmonics))
        zeros = solve_tridiagonal(polys, tridiagonal, reason, certify=certify, seed=seed)
    else:
        zeros = solve(polys, n, certify=certify, seed=seed, bound=Bound(factorial(n), reason))
    points = sorted(zeros.real_points(), key=lambda point: [to_float(k) for k in point.coordinates[::-1]])
    return RealZeros(zeros.count, points, zeros.certified, zeros.proof, zeros.rur)
