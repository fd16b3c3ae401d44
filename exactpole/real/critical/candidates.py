"""Finitely many points among which is every local minimiser on a piece of a variety, however singular.

"Minimiser" is meant lexicographically, for objectives that end with the coordinates. Such a point stays a minimiser on
any smaller variety through it, which is what lets each step below replace a variety by smaller ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics.polys import embed, factors, jacobian, primitive, ring
from exactpole.algebra.numbers.points import Point
from exactpole.errors import Undecided
from exactpole.real import optimality
from exactpole.real.critical.pieces import Piece

_DEEPEST = 200
# Up to this many variables, or two more for a linear objective, minors are cheaper than multipliers.
_MOST_FOR_MINORS = 4


@dataclass
class CandidateSearch:
    """Finds candidates, and counts the systems that it solved and their complex solutions."""

    seed: int = 0
    certify: bool = True
    systems: int = 0
    solutions: int = 0
    _seen: set[str] = field(default_factory=set)

    def all_points(self, piece: Piece) -> list[Point] | None:
        """Every real point of the piece (with a level: every limit), or None if it seems not to be finite."""
        runtime.spend(1000 + 50 * sum(map(len, piece.equations)))
        simple = piece.simplified()
        if simple is None:
            return []
        return self._solve(simple, (), simple.n) if len(simple.fixed) >= simple.unknowns else None

    def candidates(self, piece: Piece, known_infinite: bool = False, depth: int = 0) -> Iterator[Point]:
        """Real solutions of the piece's equations, every local minimiser among them."""
        runtime.spend(1000 + 50 * sum(map(len, piece.equations)))
        simple = piece.simplified()
        if simple is None or (key := repr(simple)) in self._seen:
            return
        if depth > _DEEPEST:
            raise Undecided(
                "A degenerate set of critical points could not be cut down to finitely many. Try another seed."
            )
        points = (
            self._solve(simple, (), simple.n) if len(simple.fixed) >= simple.unknowns and not known_infinite else None
        )
        parts = simple.split() if points is None else []
        if parts is None:
            points = self._fritz_john(simple) if len(simple.fixed) < simple.unknowns and simple.objectives else None
            parts = self._smaller(simple) if points is None else []
        yield from points or ()
        for part in parts:
            yield from self.candidates(part, depth=depth + 1)
        self._seen.add(key)  # only now, so that a piece that leads back to itself is never taken for searched

    def _solve(self, piece: Piece, more: Sequence[fmpq_mpoly], n: int) -> list[Point] | None:
        """The real points of the piece that satisfy `more`, in `n` variables, if they are finitely many."""
        if piece.level is not None:
            piece = piece.adding(more).limits(self.seed)
            more, n = (), piece.n
        equations, nonzero = [*(embed(p, n) for p in piece.equations), *more], [embed(p, n) for p in piece.nonzero]
        # Further candidates do no harm, and an inverse for each polynomial that must not vanish is costly. If they are
        # needed they come first, as the last variable should separate the solutions.
        for count in sorted({0, len(nonzero)}):
            x = ring(n + count).gens()
            inverses = [embed(p, n + count, count) * u - 1 for p, u in zip(nonzero, x[:count], strict=False)]
            system = [*(embed(p, n + count, count) for p in equations), *inverses]
            if found := piece.real_points(system, n + count, count, self.certify, self.seed):
                self.systems += 1
                self.solutions += found[0]
                return found[1]
        return None

    def _fritz_john(self, piece: Piece) -> list[Point] | None:
        """The KKT points and those where the constraint qualification fails, if they are finitely many."""
        rows, objective, n = piece.fixed, piece.objectives[0], piece.n
        is_small = piece.unknowns <= _MOST_FOR_MINORS + 2 * (objective.total_degree() == 1)
        if piece.level is not None or len(rows) <= 1 or is_small:
            return self._solve(piece, optimality.dependent([*rows, objective], n, piece.first), n)
        # Minors of many rows have a high degree, and multipliers are cheaper. The first row that depends on later
        # ones plays the objective in a system of its own: these are the ideals (35), without their overlap.
        points = []
        for k, first in reversed(list(enumerate([objective, *rows]))):
            found = self._solve(piece, optimality.stationary(first, rows[k:], n)[piece.first :], n + len(rows[k:]))
            if found is None:
                return None
            points += found
        return points

    def _smaller(self, piece: Piece) -> list[Piece]:
        """Pieces that hold every minimiser, each with a larger ideal or with one objective fewer.

        Gaussian elimination on the Jacobian, modulo the ideal, stops after r pivots. Where none of them vanishes the
        variety is smooth of codimension r, because the larger minors lie in the ideal itself; so no radical is needed.
        There a minimiser is critical for the first objective, which is locally constant on its critical set (Sard).
        """
        basis = piece.reducers(self.seed)
        if basis.dimension < 0:
            return []
        if any(p.total_degree() == 1 for p in basis.polys):
            return [piece.adding(p for p in basis.polys if p.total_degree() == 1)]
        parts = piece.split(basis.polys)
        if parts is not None:
            return parts
        if not all(basis.remainders(piece.nonzero)):
            return []
        objectives = [p for p in basis.remainders(piece.objectives) if not p.is_constant()]
        if not objectives:
            raise Undecided("A set of critical points looked infinite at an unlucky prime. Try another seed.")
        *rows, gradient = (row[piece.first :] for row in jacobian([*piece.fixed, objectives[0]], piece.n))
        parts = []
        pivots: list[fmpq_mpoly] = []
        while True:
            entries = iter(basis.remainders([entry for row in (*rows, gradient) for entry in row]))
            *rows, gradient = ([next(entries) for _ in row] for row in (*rows, gradient))
            # A pivot that cannot vanish opens no branch.
            known = {str(f) for p in (*piece.nonzero, *pivots) for f in factors(p)}
            choices = [
                (any(str(f) not in known for f in factors(p)), p.total_degree(), len(p), i, j)
                for i, r in enumerate(rows)
                for j, p in enumerate(r)
                if p
            ]
            if not choices:
                return [replace(piece.adding(gradient, pivots), objectives=tuple(objectives[1:])), *parts]
            *_, i, j = min(choices)
            used = rows.pop(i)
            parts.append(piece.adding([used[j]], pivots))
            pivots.append(primitive(used[j]))
            *rows, gradient = (_cleared(row, used, j) for row in (*rows, gradient))


def _cleared(row: list[fmpq_mpoly], used: list[fmpq_mpoly], j: int) -> list[fmpq_mpoly]:
    """`row` with column j eliminated and dropped. It is only ever multiplied by a divisor of the pivot."""
    runtime.spend(sum(map(len, row)) * len(used[j]) + sum(map(len, used)) * len(row[j]))
    common = used[j].gcd(row[j])
    own, other = used[j] / common, row[j] / common
    return [a * own - b * other for k, (a, b) in enumerate(zip(row, used, strict=True)) if k != j]
