"""A transfer matrix that was computed in floats from a model in state space, with that model's number of states.

Its entries share a denominator, and each residue has rank one but for rounding. Taken exactly, every pole would count
once for each input or output, and its copies would be all but uncontrollable. Here the denominator stays as it is, so
no pole is lost, and the numerators change within rounding.
"""

from collections.abc import Sequence
from math import prod

from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.numbers.rounding import to_decimals

_DIGITS = 24


def with_one_denominator(
    rows: Sequence[Sequence[Sequence[fmpq_poly]]], discrete: bool, precision: int
) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat] | None:
    """A, B, C and D with one state for each root of the denominator, if they give the matrix to half its digits."""
    # Sampled poles crowd about z = 1, and only the coefficients about that point tell them apart.
    shift = fmpq_poly([int(discrete), 1])
    monic = [[[(p / pair[1].leading_coefficient())(shift) for p in pair] for pair in row] for row in rows]
    below = [b for row in monic for a, b in row if a]
    if not below or (n := below[0].degree()) < 1 or any(b.degree() != n for b in below):
        return None
    if any(a.degree() > n for row in monic for a, _ in row):
        return None
    with runtime.precision(8 * precision + 16 * n):
        sizes, tolerance = _natural_sizes(below[0]), fmpq(1, 2 ** (precision // 2))

        def size(p: fmpq_poly) -> arb:
            return max((abs(p[k]) / sizes[k]).mid() for k in range(n))

        if any(size(b - below[0]) > tolerance for b in below):
            return None
        strict = [[a - b * a[n] for a, b in row] for row in monic]
        heights = [max(map(size, row)) or arb(1) for row in strict]
        widths = [max((size(p) / h).mid() for p, h in zip(x, heights, strict=True)) for x in zip(*strict, strict=True)]
        # One mix of the outputs sees every mode, and its observer form fixes the states.
        mix = [_short(arb(k + 2).sqrt() / height, 3) for k, height in enumerate(heights)]
        seen = [sum((p * c for p, c in zip(x, mix, strict=True)), fmpq_poly()) for x in zip(*strict, strict=True)]
        A, B = linear.companion(below[0]).transpose(), fmpq_mat([[p[k] for p in seen] for k in range(n)])
        terms = linear.adjugate_times(A, below[0], B)
        places = [(k, j, 1 / (sizes[k] * width)) for k in range(n) for j, width in enumerate(widths) if width != 0]
        if not places:
            return None
        model = arb_mat([[terms[k][i, j] * weight for i in range(n)] for k, j, weight in places])
        wanted = arb_mat([[row[j][k] * w / h for row, h in zip(strict, heights, strict=True)] for k, j, w in places])
        fitted = (model.transpose() * model).solve(model.transpose() * wanted, nonstop=True)
        if not all(abs(x) < tolerance for x in (model * fitted - wanted).entries()):
            return None
        C = [[_short(x * h, _DIGITS) for x in row] for row, h in zip(fitted.transpose().tolist(), heights, strict=True)]
    return A + linear.identity(n) * int(discrete), B, fmpq_mat(C), fmpq_mat([[a[n] for a, _ in row] for row in monic])


def _natural_sizes(denominator: fmpq_poly) -> list[arb]:
    """Its coefficients if nothing cancelled, with a root at or near 0 counted as the slowest of the others."""
    roots = [abs(z).mid() for z, power in complex_roots(denominator) for _ in range(power)]
    slowest = min((r for r in roots if r > max(roots) / 10**6), default=arb(1))
    return list(prod((arb_poly([r.max(slowest), 1]) for r in roots), start=arb_poly([1])).coeffs())


def _short(value: arb, digits: int) -> fmpq:
    return to_decimals([value.mid().fmpq()], digits)[0]
