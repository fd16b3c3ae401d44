"""Lattices, whose bases are the rows of integer matrices: the solutions of linear equations, and near points."""

from collections.abc import Sequence
from heapq import nsmallest
from operator import mul

from flint import arb, fmpq_mat, fmpz_mat

from exactpole import runtime

_POINT = 64


def integer_solutions(equations: fmpq_mat) -> tuple[list[int], list[list[int]]] | None:
    """One integer x with equations [x; 1] = 0, and a basis of the differences of all. None proves that there is none.

    In Hermite's form of [equations^T, I], the rows that start with zeros span all integer vectors of the kernel.
    """
    count, n = equations.nrows(), equations.ncols() - 1
    *columns, constant = equations.numer_denom()[0].transpose().tolist()
    rows = [[*map(int, column), *(int(i == j) for j in range(n + 1))] for i, column in enumerate([constant, *columns])]
    kernel = [[*map(int, row[count:])] for row in fmpz_mat(rows).hnf().tolist() if not any(row[:count])]
    if not kernel or kernel[0][0] != 1:
        return None
    differences = [row[1:] for row in kernel[1:]]
    return kernel[0][1:], [[*map(int, row)] for row in fmpz_mat(differences).lll().tolist()] if differences else []


def near_points(basis: fmpz_mat, target: Sequence[int], count: int) -> list[tuple[int, ...]]:
    """The coefficients of so many points near the target, the nearest first, for a reduced basis.

    It is Babai's nearest plane, with the best `count` choices kept at each step. None is claimed to be the nearest.
    """
    size = basis.nrows()
    shares, squares = _orthogonalised(fmpz_mat([*basis.tolist(), list(target)]))
    reach = next(k for k in range(1, count + 1) if k**size >= count)
    kept: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    for j in reversed(range(size)):
        *later, aim = (row[j] for row in shares[j + 1 :])
        longer = []
        for distance, chosen in kept:
            centre = aim - sum(map(mul, chosen, later))
            nearest = (centre + (1 << _POINT - 1)) >> _POINT
            longer += [
                (distance + squares[j] * ((t << _POINT) - centre) ** 2, (t, *chosen))
                for t in range(nearest - reach + 1, nearest + reach)
            ]
        kept = nsmallest(count, longer)
    return [chosen for _, chosen in kept]


def _orthogonalised(rows: fmpz_mat) -> tuple[list[list[int]], list[int]]:
    """Gram and Schmidt's coefficients in fixed point, and the squared lengths. The last row may depend on the rest."""
    gram = (rows * rows.transpose()).tolist()
    shares: list[list[arb]] = []
    squares: list[arb] = []
    with runtime.precision(2 * _POINT + 2 * len(gram) + max(row[i].bit_length() for i, row in enumerate(gram))):
        for i, row in enumerate(gram):
            runtime.checkpoint()
            products: list[arb] = []
            for j in range(i):
                products.append((arb(row[j]) - sum(map(mul, products, shares[j]))).mid())
            shares.append([(x / square).mid() for x, square in zip(products, squares, strict=True)])
            squares.append((arb(row[i]) - sum(map(mul, products, shares[i]))).mid())
        return [[in_fixed_point(x, _POINT) for x in row] for row in shares], [in_fixed_point(x, 0) for x in squares]


def in_fixed_point(x: arb, bits: int) -> int:
    """The middle of a ball times 2^bits, rounded down."""
    mantissa, exponent = map(int, x.mid().man_exp())
    return mantissa << exponent + bits if exponent + bits >= 0 else mantissa >> -exponent - bits
