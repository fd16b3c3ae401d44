"""Changes of sign that map a problem to itself. They tie its minimisers, and half spaces break the ties.

A flip is a bit mask of variables. It keeps a polynomial if it holds an even number of the variables that are odd in
each term, so the flips are the solutions of linear equations modulo 2.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import power_of_two

_ZERO = power_of_two(-12)


def flips(n: int, kept: Iterable[fmpq_mpoly], up_to_sign: Iterable[fmpq_mpoly]) -> list[int]:
    """A basis of the flips of the first `n` variables that keep some polynomials, and keep others up to their sign."""
    conditions = {mask for p in kept for mask in _odd_variables(p)}
    for masks in map(_odd_variables, up_to_sign):
        conditions |= {mask ^ masks[0] for mask in masks}
    basis = [1 << j for j in range(n)]
    for condition in sorted(conditions):
        basis = _without(basis, condition)[0]
    return basis


def _odd_variables(p: fmpq_mpoly) -> list[int]:
    return [sum(1 << j for j, exponent in enumerate(monomial) if exponent % 2) for monomial in p.monoms()]


def _without(basis: list[int], condition: int) -> tuple[list[int], int]:
    """A basis of the combinations that meet the mask evenly, and one flip that does not; or 0."""
    odd = next((flip for flip in basis if (flip & condition).bit_count() % 2), 0)
    return [flip ^ odd if (flip & condition).bit_count() % 2 else flip for flip in basis if flip != odd], odd


def breaking(basis: Sequence[int], x: Sequence[fmpq]) -> dict[int, int]:
    """Variables that are far from zero at `x`, each with a flip that changes it and none before it.

    So these flips, taken in turn where needed, give any point the signs of `x` in all these variables.
    """
    left, chosen, largest = list(basis), dict[int, int](), max(map(abs, x))
    for j in sorted(range(len(x)), key=lambda j: -abs(x[j])):
        if abs(x[j]) > largest * _ZERO:
            left, flip = _without(left, 1 << j)
            chosen |= {j: flip} if flip else {}
    return chosen


def orbit(generators: Iterable[int]) -> list[int]:
    """Every combination of independent flips."""
    members = [0]
    for flip in generators:
        members += [member ^ flip for member in members]
    return members
