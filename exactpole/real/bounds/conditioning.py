"""Well-conditioned variables and equations. Every change is exact and invertible; rounding only picks which."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two, precisions, root_above
from exactpole.algebra.basics.linear import submatrix
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.polys import constant_term, echelon, jacobian, ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.real.bounds.program import Program, largest_coefficient

Rows = Sequence[Sequence[fmpq]]


def shortened(q: fmpq, bits: int) -> fmpq:
    """The nearest number of that many bits."""
    unit = power_of_two(magnitude(q) - bits)
    return (q / unit + fmpq(1, 2)).floor() * unit


def length(x: Sequence[fmpq]) -> fmpq:
    """Just above the Euclidean length."""
    return root_above(sum((c * c for c in x), fmpq(0)))


def slopes(polys: Sequence[fmpq_mpoly], x: Sequence[fmpq]) -> list[list[fmpq]]:
    """The Jacobian at a point."""
    return [[p(*x) for p in row] for row in jacobian(polys, len(x))]


def pivots(rows: Rows, small: fmpq) -> list[int]:
    """Columns, by Gauss's elimination with complete pivoting, for as long as a pivot exceeds `small`."""
    chosen = []
    with runtime.precision(128):
        left = [[arb(entry).mid() for entry in row] for row in rows]
        while left and left[0]:
            top, i, j = max((abs(entry), -i, -j) for i, row in enumerate(left) for j, entry in enumerate(row))
            if not top > small:
                break
            used, j = left.pop(-i), -j
            chosen.append(j)
            left = [[(a - b * (row[j] / used[j])).mid() for a, b in zip(row, used, strict=True)] for row in left]
            for row in left:
                row[j] = arb(0)
    return chosen


def well_pivoted(reduced: Reduced) -> Reduced:
    """The same affine space, in those of the original variables of which the others are small multiples."""
    n, total = reduced.n, len(reduced.images)
    if n in (0, total):
        return reduced
    directions = fmpq_mat(slopes(reduced.images, [fmpq(0)] * n))
    kept = list(reduced.kept)
    while True:
        # Exchanging for a coefficient above 1 makes a determinant grow, so this ends.
        tableau = directions * submatrix(directions, kept).inv()
        top, i, j = max((abs(tableau[i, j]), i, j) for i in range(total) for j in range(n))
        if top <= fmpq(9, 8):
            break
        kept[j] = i
    kept.sort()
    offsets = [x - constant_term(reduced.images[i]) for x, i in zip(ring(n).gens(), kept, strict=True)]
    inverse = submatrix(directions, kept).inv().tolist()
    old = [sum((p * c for p, c in zip(offsets, row, strict=True)), ring(n).constant(0)) for row in inverse]
    equations = echelon([substitute(p, old, n) for p in reduced.equations])
    return Reduced(tuple(equations), tuple(kept), tuple(substitute(p, old, n) for p in reduced.images))


def normalised(p: fmpq_mpoly) -> fmpq_mpoly:
    """Divided by a power of two, so that the largest coefficient is about 1."""
    return p * power_of_two(-magnitude(largest_coefficient([p])))


def stretched(p: fmpq_mpoly, units: Sequence[fmpq]) -> fmpq_mpoly:
    """`p` in the variables x_i / units_i. Those past the units stay."""
    x = p.context().gens()
    return substitute(p, [*(v * unit for v, unit in zip(x, units, strict=False)), *x[len(units) :]], len(x))


class PrecisionLost(ArithmeticError):
    """The working precision is too low for this step."""


def orthonormaliser(columns: arb_mat) -> arb_mat:
    """An exact upper triangular T for which columns * T is nearly orthonormal, by Gram and Schmidt's process."""
    size, products = columns.ncols(), columns.transpose() * columns
    gram = products.mid()
    T = arb_mat(size, size)
    for j in range(size):
        runtime.checkpoint()
        t = arb_mat(size, 1)
        t[j, 0] = 1
        t = (t - T * ((gram * t).transpose() * T).transpose()).mid()
        square = (t.transpose() * (gram * t))[0, 0]
        if not square > 0:
            raise PrecisionLost
        for i, value in enumerate((t * square.rsqrt()).mid().entries()):
            T[i, j] = value
    # The first test is far cheaper for long columns, and loses twice the bits.
    if not (_is_identity(T.transpose() * products * T) or _is_identity((result := columns * T).transpose() * result)):
        raise PrecisionLost
    return T


def _is_identity(matrix: arb_mat) -> bool:
    error = arb(2) ** -50
    return all(abs(x) < error for x in (matrix - arb_mat(matrix.nrows(), matrix.nrows(), 1)).entries())


def orthonormalised(equations: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    """Linearly independent equations, by Gram and Schmidt on their coefficients. None rises in degree.

    The multipliers are the `orthonormaliser`, rounded. That is triangular, and no entry of its diagonal is much below
    1 / |p|, so it stays invertible.
    """
    equations = [normalised(p) for p in sorted(equations, key=lambda p: p.total_degree())]
    terms = [p.to_dict() for p in equations]
    monomials = list({m: None for row in terms for m in row})
    exact = fmpq_mat(len(terms), len(monomials), [row.get(m, 0) for row in terms for m in monomials])
    for bits in precisions(128):
        with runtime.precision(bits), suppress(PrecisionLost):
            rows = orthonormaliser(arb_mat(exact).transpose()).transpose().tolist()
            break
    unit = power_of_two(-20)
    rounded = [[round(c.mid().fmpq() / unit) * unit for c in row] for row in rows]
    return [summed(p * c for p, c in zip(equations, row, strict=True)) for row in rounded]


def conditioned(program: Program, units: Sequence[fmpq]) -> Program:
    """The program in the variables x_i / units_i, with nearly orthonormal equations and forms of size 1."""
    scaled = program.each(program.n, lambda p: stretched(p, units))
    forms = []
    for form in scaled.forms:
        sizes = [power_of_two(-(magnitude(largest_coefficient([row[i]])) // 2)) for i, row in enumerate(form)]
        forms.append(
            [[p * (a * b) for p, b in zip(row, sizes, strict=True)] for row, a in zip(form, sizes, strict=True)]
        )
    return replace(scaled, equations=orthonormalised(scaled.equations), forms=forms)
