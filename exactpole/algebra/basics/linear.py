"""Exact linear algebra over the rationals: the few operations that FLINT's matrices lack.

A subspace is a matrix whose columns are a basis. Matrices without rows or columns are allowed throughout.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from math import prod
from random import Random
from typing import Any, TypeVar

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_poly, nmod_mat

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.recent import Recent
from exactpole.algebra.basics.ring_matrices import determinant

_PRIME = 2**61 - 1
_FACTORS = Recent[list[tuple[fmpq_poly, int]]](8)
Mat = TypeVar("Mat", fmpq_mat, arb_mat)


def identity(n: int) -> fmpq_mat:
    result = fmpq_mat(n, n)
    for i in range(n):
        result[i, i] = 1
    return result


def random_matrix(rows: int, columns: int, random: Random, bound: int) -> fmpq_mat:
    """A matrix of integers between -bound and bound."""
    return fmpq_mat(rows, columns, [random.randint(-bound, bound) for _ in range(rows * columns)])


def submatrix(matrix: fmpq_mat, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None) -> fmpq_mat:
    """The given rows and columns, in the given order; None takes all."""
    down = list(range(matrix.nrows()) if rows is None else rows)
    across = list(range(matrix.ncols()) if columns is None else columns)
    return fmpq_mat(len(down), len(across), [matrix[i, j] for i in down for j in across])


def stack(matrices: Sequence[fmpq_mat]) -> fmpq_mat:
    """The matrices, one below another."""
    entries = [entry for matrix in matrices for entry in matrix.entries()]
    return fmpq_mat(sum(matrix.nrows() for matrix in matrices), matrices[0].ncols(), entries)


def beside(matrices: Sequence[fmpq_mat]) -> fmpq_mat:
    """The matrices, side by side."""
    return stack([matrix.transpose() for matrix in matrices]).transpose()


def is_zero(matrix: fmpq_mat) -> bool:
    return matrix == fmpq_mat(matrix.nrows(), matrix.ncols())


def squared_norm(matrix: fmpq_mat) -> fmpq:
    """The sum of the squares of the entries."""
    return sum((entry * entry for entry in matrix.entries()), fmpq(0))


def _modular(matrix: fmpq_mat) -> nmod_mat:
    return nmod_mat(matrix.numer_denom()[0], _PRIME)


def modular_pivots(matrix: fmpq_mat) -> list[int]:
    """Columns that are independent, found quickly: the first such, and all of them, unless the prime is unlucky."""
    return _pivots(*_modular(matrix).rref())


def krylov_spans(A: fmpq_mat, B: fmpq_mat, divisor: fmpq_mat | None = None) -> bool:
    """True if the first n columns of [B, A B, A^2 B, ...] are independent modulo a prime, and so independent.

    With a `divisor`, the pair is its inverse times A and B.
    """
    n, step, level = A.nrows(), _modular(A), _modular(B)
    if divisor is not None:
        if (own := _modular(divisor)).rank() < n:
            return False
        step, level = own.solve(step), own.solve(level)
    step, level = step.transpose(), level.transpose()
    rows = level.tolist()
    while 0 < len(rows) < n:
        level *= step
        rows += level.tolist()
    return bool(rows) and nmod_mat(rows[:n], _PRIME).rank() == n


def _pivots(reduced: fmpq_mat | nmod_mat, count: int) -> list[int]:
    pivots, column = [], 0
    for row in range(count):
        while reduced[row, column] == 0:
            column += 1
        pivots.append(column)
    return pivots


def rank(matrix: fmpq_mat) -> int:
    """The rank. Full rank modulo a prime proves full rank, and spares the elimination over the rationals."""
    full = min(matrix.nrows(), matrix.ncols())
    return full if _modular(matrix).rank() == full else int(matrix.rank())


def row_echelon(matrix: fmpq_mat) -> tuple[fmpq_mat, list[int]]:
    """The nonzero rows of the reduced echelon form, and their pivots: the first independent columns."""
    reduced, count = long_steps.echelon(matrix)
    return submatrix(reduced, range(count)), _pivots(reduced, count)


def kernel(matrix: fmpq_mat) -> fmpq_mat:
    """The subspace that the matrix maps to zero."""
    reduced, pivots = row_echelon(matrix)
    free = sorted(set(range(matrix.ncols())) - set(pivots))
    basis = fmpq_mat(matrix.ncols(), len(free))
    for k, column in enumerate(free):
        basis[column, k] = 1
        for row, pivot in enumerate(pivots):
            basis[pivot, k] = -reduced[row, column]
    return basis


def left_inverse(matrix: fmpq_mat) -> fmpq_mat:
    """The pseudo-inverse of a matrix of full column rank."""
    if matrix.nrows() == matrix.ncols():
        return matrix.inv()
    return (matrix.transpose() * matrix).solve(matrix.transpose())


def divide_right(numerator: fmpq_mat, denominator: fmpq_mat) -> fmpq_mat:
    """numerator * denominator^-1. Raises ZeroDivisionError if the denominator is singular."""
    return long_steps.solution(denominator.transpose(), numerator.transpose()).transpose()


def evaluate(polynomial: fmpq_poly, matrix: fmpq_mat, left: fmpq_mat | None = None) -> fmpq_mat:
    """polynomial(matrix), or `left` times it. Denominators are cleared once for the matrix, and once a step."""
    left = identity(matrix.nrows()) if left is None else left
    integers, scale = matrix.numer_denom()
    total = left * 0
    for c in reversed(polynomial.coeffs()):
        runtime.checkpoint()
        numerators, denominator = total.numer_denom()
        total = fmpq_mat(numerators * integers) / (denominator * scale) + left * c
    return total


def companion(polynomial: fmpq_poly) -> fmpq_mat:
    """The matrix that multiplies the column (1, s, s^2, ...) by s, modulo a monic polynomial."""
    degree = polynomial.degree()
    matrix = fmpq_mat(degree, degree)
    for i in range(degree):
        matrix[degree - 1, i] = -polynomial[i]
        if i:
            matrix[i - 1, i] = 1
    return matrix


def multiplier(matrix: fmpq_mat) -> Callable[[arb_mat], arb_mat]:
    """What multiplies balls by the matrix, on their left. At a high precision integers cost a tenth of their balls."""
    integers, scale = matrix.numer_denom()
    if 2 * scale.bit_length() > ctx.prec:
        return arb_mat(matrix).__mul__
    short, below = arb_mat(integers), arb(scale)
    return lambda balls: short * balls / below


def adjugate_times(
    matrix: fmpq_mat | Mat, polynomial: fmpq_poly | Sequence[Any], right: Mat, left: Mat | None = None
) -> list[Mat]:
    """The coefficients of left * adj(sI - matrix) * right, from the constant one up, given the matrix's polynomial.

    They are of the kind of `right`. In fractions they are kept over one denominator, which spares a gcd for each entry.
    """
    powers = range(matrix.nrows() - 1, 0, -1)
    if isinstance(right, arb_mat):
        times, terms = multiplier(matrix) if isinstance(matrix, fmpq_mat) else matrix.__mul__, [right]
        for power in powers:
            runtime.checkpoint()
            terms.append(times(terms[-1]) + right * polynomial[power])
        return [term if left is None else left * term for term in reversed(terms)]
    (step, scale), (start, under) = matrix.numer_denom(), right.numer_denom()
    seen, beneath = (1, 1) if left is None else left.numer_denom()
    top: fmpz_mat
    top, below, found = start, fmpz(1), [right if left is None else left * right]
    for power in powers:
        c, image, below = fmpq(polynomial[power]), step * top, below * scale
        common = below.lcm(c.q)
        top = image * (common // below) + start * (c.p * (common // c.q))
        shared = fmpz_poly([common, *top.entries()]).content()
        top, below = top / shared, common // shared
        found.append(long_steps.reduced(seen * top, beneath * below * under))
    return found[::-1]


def may_have_polynomial(matrix: arb_mat, coefficients: Sequence[arb | fmpq]) -> bool:
    """False if balls around det(sI - matrix) at two points show that its coefficients are not these."""
    one, p = arb_mat(identity(matrix.nrows())), arb_poly(list(coefficients))
    return all((one * s - matrix).det().overlaps(p(s)) for s in (arb(0), arb.pi()))


def updated_charpoly(matrix: fmpq_mat, left: fmpq_mat, right: fmpq_mat) -> fmpq_poly:
    """The characteristic polynomial of matrix - left * right. It is quick where `right` has few but very long rows.

    With a the matrix's own polynomial it is det(a I + right adj(sI - matrix) left) / a^(rows - 1), and Bareiss's
    elimination, started from the pivot a, divides exactly at each step.
    """
    pivot, size = matrix.charpoly(), right.nrows()
    integers, below = right.numer_denom()
    terms = adjugate_times(matrix, pivot, left, fmpq_mat(integers))
    rows = [[fmpq_poly([t[i, j] for t in terms]) + pivot * below * (i == j) for j in range(size)] for i in range(size)]
    return determinant(rows, pivot) / below**size


def monic_factors(polynomial: fmpq_poly) -> list[tuple[fmpq_poly, int]]:
    """The monic irreducible factors with their multiplicities, in a fixed order."""
    found = _FACTORS.get(fmpq_poly(polynomial), lambda: _in_order(long_steps.factored(polynomial)))
    return list(found)


def product_of_irreducibles(factors: Sequence[fmpq_poly]) -> fmpq_poly:
    """That of monic irreducible polynomials, which `monic_factors` then need not find again."""
    whole, groups = prod(factors, start=fmpq_poly([1])), groupby(sorted(factors, key=fmpq_poly.coeffs))
    _FACTORS.get(fmpq_poly(whole), lambda: _in_order((f, len([*same])) for f, same in groups))
    return whole


def _in_order(factors: Iterable[tuple[fmpq_poly, int]]) -> list[tuple[fmpq_poly, int]]:
    monic = ((f / f.leading_coefficient(), int(power)) for f, power in factors)
    return sorted(monic, key=lambda item: (item[0].degree(), item[0].coeffs()))


def jordan_sizes(matrix: fmpq_mat, factor: fmpq_poly) -> tuple[int, ...]:
    """The sizes of the Jordan blocks at each root of an irreducible polynomial, largest first."""
    step = evaluate(factor, matrix)
    power, previous = step, matrix.nrows()
    counts = []
    while (current := rank(power)) < previous:
        counts.append((previous - current) // factor.degree())
        power, previous = power * step, current
    return conjugate_partition(counts)


def conjugate_partition(parts: Sequence[int]) -> tuple[int, ...]:
    """For k = 1, 2, ..., how many of the parts are at least k."""
    return tuple(sum(part > k for part in parts) for k in range(max(parts, default=0)))
