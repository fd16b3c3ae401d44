"""The choices of a state feedback whose data hold irrational constants and no symbols, made for the data rounded.

What is chosen is rational: some more poles, and the closed loop in controller form. Any choice of those is right.
"""

from itertools import accumulate
from math import prod

from flint import fmpq, fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.field_matrices import Mat
from exactpole.algebra.basics.fraction_field import Row, Rows, as_rational
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.fields.constants import approximate
from exactpole.fields.one_field import OneField
from exactpole.methods.state.search.multistart import Goal
from exactpole.methods.state.state_gain import with_margin
from exactpole.methods.time_scales import poles_of, short_factor
from exactpole.model.system import System

# A polynomial needs many, since its repeated roots keep only a share of them.
_BITS, _BITS_OF_POLYNOMIALS, _DIGITS = 100, 256, 12


def has_numbers(scope: OneField) -> bool:
    return not any(generator.free_symbols for generator in scope.generators)


def rounded_polynomial(scope: OneField, p: Row) -> fmpq_poly:
    return fmpq_poly([approximate(scope.expression(c), _BITS_OF_POLYNOMIALS) for c in p])


def _rounded(scope: OneField, rows: Rows) -> fmpq_mat:
    return fmpq_mat([[approximate(scope.expression(x), _BITS) for x in row] for row in rows])


def closing_rows(scope: OneField, powers: list[Rows], effect: Rows, target: Row, discrete: bool) -> Rows | None:
    """Minus the last row of each block of a controller form with this polynomial, as `place` chooses it for a margin.

    `powers` has the rows q_j A^k, for k up to the length of chain j; and `effect` those of its last state on u.
    """
    n, ends = len(target) - 1, [end - 1 for end in accumulate(len(own) - 1 for own in powers)]
    T = _rounded(scope, [row for own in powers for row in own[:-1]])
    moved, G = _rounded(scope, [row for own in powers for row in own[1:]]), _rounded(scope, effect)
    if linear.rank(T) < n:
        return None
    last = linear.submatrix(linear.identity(n), None, ends)
    guide = System(T.solve(moved), T.solve(last * G), linear.identity(n), discrete)
    if (near := as_rational(target)) is None:
        with runtime.precision(_BITS):
            poles = poles_of(rounded_polynomial(scope, target))
            near = prod((short_factor(pole, discrete, _DIGITS) for pole in poles), start=fmpq_poly([1]))
    point = with_margin(guide, near, Goal(discrete=discrete))[0]
    K = fmpq_mat(len(ends), n, list(point.rational or ()))
    closed = linear.divide_right(moved - last * G * K, T)
    if as_rational(target) is not None:
        return Mat.of(scope.field, -last.transpose() * closed).rows
    return _corrected(scope, fmpq_mat(n, n, [to_decimals([x], _DIGITS)[0] for x in closed.entries()]), ends, target)


def _corrected(scope: OneField, closed: fmpq_mat, ends: list[int], target: Row) -> Rows | None:
    """By Ackermann's formula through one chain, if one reaches every mode. It is linear in the target."""
    n, rows = closed.nrows(), Mat.of(scope.field, -linear.submatrix(closed, ends)).rows
    for j, end in enumerate(ends):
        columns = [linear.submatrix(linear.identity(n), None, [end])]
        for _ in range(n - 1):
            columns.append(closed * columns[-1])
        if linear.rank(reach := linear.beside(columns)) == n:
            terms = [linear.divide_right(fmpq_mat([[*[fmpq(0)] * (n - 1), fmpq(1)]]), reach)]
            for _ in range(n):
                terms.append(terms[-1] * closed)
            [change] = scope.field.product([target], Mat.of(scope.field, linear.stack(terms)).rows)
            return [*rows[:j], [a + b for a, b in zip(rows[j], change, strict=True)], *rows[j + 1 :]]
    return None
