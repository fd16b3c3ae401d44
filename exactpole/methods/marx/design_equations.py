"""The design equations: B F has the eigenvalues alpha^2 - 1, where F = diag(c / c_i) (Galeani et al., Theorem 1)."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole.algebra.basics.polys import primitive, ring
from exactpole.algebra.basics.typed import multiplied, summed


def ladder_diagonal(n: int) -> list[fmpq]:
    """The diagonal of the matrix B of the paper's (1). Its two neighbouring diagonals hold -1."""
    return [fmpq(2)] * (n - 1) + [fmpq(n + 1, n)]


def eigenvalues(harmonics: Sequence[int]) -> list[int]:
    """The spectrum that B F must have."""
    return [alpha * alpha - 1 for alpha in harmonics]


def pencil(ratios: Sequence[Any]) -> list[Any]:
    """The coefficients of det(B - s K), from the constant one up, for ratios k_i = c_i / c in any ring."""
    n, zero = len(ratios), ratios[0] * 0
    before, minor = [zero] * (n + 1), [zero + 1] + [zero] * n
    for b, k in zip(ladder_diagonal(n), ratios, strict=True):
        times_s = [zero, *minor[:-1]]
        before, minor = minor, [b * p - k * q - r for p, q, r in zip(minor, times_s, before, strict=True)]
    return minor


def convexity(n: int) -> list[fmpq_mpoly]:
    """The second differences of the ratios. A design is regular if none is negative (the paper's section 3.2)."""
    k = ring(n).gens()
    return [k[j] - 2 * k[j + 1] + k[j + 2] for j in range(n - 2)]


def spread(n: int) -> fmpq_mpoly:
    """The cost of the paper's section 4.1: the sum of (k_i - k_j)^2 over all i and j."""
    k = ring(n).gens()
    return summed((a - b) ** 2 for a in k for b in k)


def equations(harmonics: Sequence[int]) -> list[fmpq_mpoly]:
    """The paper's system (9) in the ratios k_i: det(B - s K) = det(B) prod(1 - s / (alpha^2 - 1)).

    Equation d is a form of degree d plus a constant.
    """
    coefficients = pencil(ring(len(harmonics)).gens())
    target = multiplied(fmpq_poly([1, fmpq(-1, value)]) for value in eigenvalues(harmonics))
    return [primitive(p - coefficients[0] * target[d]) for d, p in enumerate(coefficients) if d]
