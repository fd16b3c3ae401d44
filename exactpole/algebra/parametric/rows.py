"""Linear algebra on rows of polynomials in the parameters. Nothing is a fraction: common factors are taken out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from math import prod
from typing import TypeVar

from flint import fmpq, fmpq_mpoly, fmpz_mpoly

from exactpole.algebra.basics.fraction_field import Fraction
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.groebner.monomials import degree, pack, unpack
from exactpole.algebra.parametric.cases import Case, Row, check_product

Key = Callable[[int], int]
Polynomial = TypeVar("Polynomial", fmpq_mpoly, fmpz_mpoly)


def split(p: fmpq_mpoly, k: int) -> Row:
    """A polynomial by the monomials in its unknowns."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for monomial, c in p.terms():
        groups.setdefault(monomial[k:], {})[monomial[:k]] = c
    return {pack(monomial): ring(k).from_dict(terms) for monomial, terms in groups.items()}


def joined(row: Row, k: int, n: int) -> fmpq_mpoly:
    wide = ring(k + n)
    terms = (embed(c, k + n) * wide.from_dict({(0,) * k + unpack(m, n): 1}) for m, c in row.items())
    return sum(terms, wide.constant(0))


def cleared(
    ps: Sequence[fmpq_mpoly], k: int, above: Sequence[fmpq_mpoly], below: fmpq_mpoly, keep_signs: bool = False
) -> list[fmpq_mpoly]:
    """The polynomials where their unknowns are above / below, all times one power of `below`."""
    rows, total = [split(p, k) for p in ps], below.context().nvars()
    top = max((degree(m) for row in rows for m in row), default=0)
    if keep_signs:
        top += top % 2
    powers = {
        m: prod(
            (x**e for x, e in zip(above, unpack(m, len(above)), strict=True) if e), start=below ** (top - degree(m))
        )
        for m in {m for row in rows for m in row}
    }
    return [sum((embed(c, total) * powers[m] for m, c in row.items()), below * 0) for row in rows]


def trimmed(row: Row, key: Key, case: Case) -> Row:
    """Without the leading terms that vanish."""
    row = dict(row)
    while row and case.is_zero(row[lead := max(row, key=key)]):
        del row[lead]
    return row


def _without(row: Row, pivot: Row, column: int) -> tuple[Row, fmpq_mpoly]:
    """A multiple of a row less one of the pivot's, which has nothing in the column; and the first multiplier."""
    common = pivot[column].gcd(row[column])
    own, other = pivot[column] / common, row[column] / common
    check_product(row.values(), own)
    check_product(pivot.values(), other)
    result = {m: c * own for m, c in row.items() if m != column}
    for m, c in pivot.items():
        if m != column:
            result[m] = result[m] - c * other if m in result else -(c * other)
    return {m: c for m, c in result.items() if c}, own


def echelon(rows: Iterable[Row], key: Key, case: Case) -> list[Row]:
    """The reduced echelon basis of the span, by descending lead. No leading coefficient vanishes.

    Theorem: the span is the same wherever the rows that were dropped vanish, and one largest minor does not. That is
    the product of the pivots which division would give, so each row keeps the `scale` that it would then have. The
    pivots on the way need not be recorded: they cancel.
    """
    one = Fraction(ring(case.k).constant(1))
    done: list[Row] = []
    minor, rest = one, list[tuple[Row, Fraction]]()

    def keep(row: Row, scale: Fraction, multiplier: fmpq_mpoly) -> None:
        row, content = case.primitive(row, key)
        if not row:
            return
        # The content holds earlier pivots too. Where only one of those vanishes, the row does not.
        scale = scale * Fraction(content, multiplier) if case.is_recorded else Fraction(content)
        if case.is_zero(scale.top):
            case.divides_by(minor.top)
        else:
            rest.append((row, scale))

    for row in rows:
        keep(row, one, one.top)
    for column in sorted({m for row, _ in rest for m in row}, key=key, reverse=True):
        having = sorted((pair for pair in rest if column in pair[0]), key=lambda pair: len(pair[0][column]))
        if (chosen := next((pair for pair in having if not case.vanishes(pair[0][column])), None)) is None:
            continue
        pivot = chosen[0]
        if case.is_recorded:
            minor *= chosen[1] * Fraction(pivot[column])
        rest[:] = [pair for pair in rest if column not in pair[0]]
        for row, scale in having:
            if row is not pivot:
                result, multiplier = _without(row, pivot, column)
                keep(result, scale, multiplier)
        done = [case.primitive(_without(row, pivot, column)[0], key)[0] if column in row else row for row in done]
        done.append(pivot)
    case.divides_by(minor.top)
    left = [trimmed(row, key, case) for row, _ in rest]
    assert not any(left)
    return [case.primitive(trimmed(row, key, case), key)[0] for row in done]


def common_multiple(polys: Iterable[Polynomial], one: Polynomial) -> Polynomial:
    return reduce(lambda a, b: a if b.is_one() or a == b else a * (b / a.gcd(b)), polys, one)
