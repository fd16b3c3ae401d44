"""Solving the equations that are linear in the unknowns, whatever they are in the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.groebner.monomials import degree, grevlex, variable
from exactpole.algebra.parametric.cases import Case, Row
from exactpole.algebra.parametric.rows import cleared, common_multiple, echelon, joined, split


@dataclass(frozen=True)
class Eliminated:
    """A system in the unknowns `kept` of a larger one, each of whose unknowns is one of the `images` over `below`.

    That holds no unknown, and does not vanish. No equation is linear. If there is no solution, the only one is 1.
    """

    k: int
    equations: tuple[fmpq_mpoly, ...]
    kept: tuple[int, ...]
    images: tuple[fmpq_mpoly, ...]
    below: fmpq_mpoly

    @property
    def n(self) -> int:
        return len(self.kept)

    @property
    def is_contradictory(self) -> bool:
        return any(p.is_constant() for p in self.equations)

    def pull(self, ps: Sequence[fmpq_mpoly], keep_signs: bool = False) -> list[fmpq_mpoly]:
        """Polynomials of the larger system in the kept unknowns, all times one power of `below`."""
        return list(ps) if self.n == len(self.images) else cleared(ps, self.k, self.images, self.below, keep_signs)


def eliminate_linear(equations: Sequence[fmpq_mpoly], n: int, case: Case) -> Eliminated:
    """Substitute every linear equation in the span of the others, until none is left."""
    k, kept = case.k, tuple(range(n))
    images, below = list(ring(k + n).gens()[k:]), ring(k + n).constant(1)
    while True:
        key = grevlex(n).key
        rows = {max(row, key=key): row for row in echelon((split(p, k) for p in equations), key, case)}
        linear = {lead: row for lead, row in rows.items() if degree(lead) == 1}
        if 0 in rows or not linear:
            left = [below**0] if 0 in rows else [joined(row, k, n) for row in rows.values()]
            return Eliminated(k, tuple(left), kept, tuple(images), below)
        free = [i for i in range(n) if variable(i) not in linear]
        above, divisor = _solved(linear, free, n, k)
        equations = [cleared([joined(row, k, n)], k, above, divisor)[0] for m, row in rows.items() if degree(m) > 1]
        *images, below = without_content(cleared([*images, below], k, above, divisor), case)
        kept, n = tuple(kept[i] for i in free), len(free)


def _solved(linear: dict[int, Row], free: Sequence[int], n: int, k: int) -> tuple[list[fmpq_mpoly], fmpq_mpoly]:
    """Each of the `n` unknowns in the free ones, over one denominator."""
    common = common_multiple((row[lead] for lead, row in linear.items()), ring(k).constant(1))
    moved = {0: 0} | {variable(i): variable(j) for j, i in enumerate(free)}

    def value(x: int) -> Row:
        if x not in linear:
            return {moved[x]: common}
        factor = -common / linear[x][x]
        return {moved[m]: c * factor for m, c in linear[x].items() if m != x}

    return [joined(value(variable(i)), k, len(free)) for i in range(n)], embed(common, k + len(free))


def without_content(ps: Sequence[fmpq_mpoly], case: Case) -> list[fmpq_mpoly]:
    """Polynomials divided by one factor in the parameters. The last must hold no unknown, and must not vanish."""
    k, n = case.k, ps[-1].context().nvars() - case.k
    places = [(i, m, c) for i, p in enumerate(ps) for m, c in split(p, k).items()]
    entries = case.primitive({place: c for place, (_, _, c) in enumerate(places)}, lambda place: place)[0]
    rows: list[Row] = [{} for _ in ps]
    for place, c in entries.items():
        rows[places[place][0]][places[place][1]] = c
    return [joined(row, k, n) for row in rows]
