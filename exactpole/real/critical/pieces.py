"""A piece of a variety under search, and the ways to make it simpler."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

from flint import fmpq_mpoly

from exactpole.algebra.basics.linear_equations import eliminate_linear
from exactpole.algebra.basics.polys import constant_term, embed, factors, ring, substitute
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.solving.solver import solve_if_finite
from exactpole.algebra.solving.zeros import SeemsInfinite


@dataclass(frozen=True)
class Piece:
    """Where `equations` vanish and no polynomial of `nonzero` does, with objectives to minimise one after the other.

    `images` give the coordinates that the caller knows. A `level` is a polynomial in those. If there is one, the
    minimisation is meant on each of its level sets, and what is wanted are the limits of the minimisers' images as the
    level tends to zero. Other coordinates may tend to infinity.
    """

    n: int
    equations: tuple[fmpq_mpoly, ...]
    nonzero: tuple[fmpq_mpoly, ...]
    objectives: tuple[fmpq_mpoly, ...]
    images: tuple[fmpq_mpoly, ...]
    level: fmpq_mpoly | None = None

    @classmethod
    def of(
        cls,
        n: int,
        equations: Iterable[fmpq_mpoly],
        nonzero: Iterable[fmpq_mpoly] = (),
        objectives: Iterable[fmpq_mpoly] = (),
        level: fmpq_mpoly | None = None,
    ) -> Piece:
        """The coordinates follow the objectives, so that a minimiser is isolated. A level is in the first of them."""
        x = tuple(ring(n).gens())
        images = x if level is None else x[: level.context().nvars()]
        return cls(n, tuple(equations), tuple(nonzero), (*objectives, *x), images, level)

    @property
    def first(self) -> int:
        """The first variable that is no constant."""
        return 0

    @property
    def unknowns(self) -> int:
        return self.n - self.first

    @property
    def fixed(self) -> tuple[fmpq_mpoly, ...]:
        """The polynomials that are constant along the sets on which the objectives are minimised."""
        return self.equations if self.level is None else (*self.equations, substitute(self.level, self.images, self.n))

    def adding(self, equations: Iterable[fmpq_mpoly], nonzero: Iterable[fmpq_mpoly] = ()) -> Piece:
        return replace(self, equations=(*self.equations, *equations), nonzero=(*self.nonzero, *nonzero))

    def simplified(self) -> Piece | None:
        """The same piece without linear equations and constant objectives, or None if it plainly has no real point."""
        reduced = eliminate_linear(self.equations, self.n)
        if reduced.is_contradictory or any(map(_is_definite, reduced.equations)):
            return None
        nonzero = [reduced.pull(p) for p in self.nonzero]
        images = tuple(map(reduced.pull, self.images))
        if not all(nonzero) or (self.level is not None and substitute(self.level, images, reduced.n).is_constant()):
            return None
        irreducible = {str(f): f for p in nonzero for f in factors(p)}
        objectives = tuple(p for p in map(reduced.pull, self.objectives) if not p.is_constant())
        return Piece(reduced.n, reduced.equations, tuple(irreducible.values()), objectives, images, self.level)

    def real_points(
        self, system: Sequence[fmpq_mpoly], n: int, before: int, certify: bool, seed: int
    ) -> tuple[int, list[Point]] | None:
        """The number of complex solutions of a system, and the images of the real ones; None if it seems not finite.

        Of its `n` variables, so many come `before` the piece's own.
        """
        if isinstance(zeros := solve_if_finite(system, n, certify=certify, seed=seed), SeemsInfinite):
            return None
        images = [embed(p, n, before) for p in self.images]
        return zeros.count, [point.map(images) for point in zeros.real_points()]

    def reducers(self, seed: int) -> Any:
        """A basis of polynomials that are proved to lie in the ideal."""
        from exactpole.algebra.groebner.bases import reducers

        return reducers(self.equations, self.n, seed=seed)

    def limits(self, seed: int) -> Piece:
        """Where the level vanishes on the closure of the piece's image.

        The other coordinates are eliminated before the closure is taken, since they need have no limit.
        """
        from exactpole.algebra.groebner.elimination import eliminate

        assert self.level is not None
        total = 1 + self.n + len(self.images)
        u, y = ring(total).gen(0), ring(total).gens()[1 + self.n :]
        level = substitute(self.level, y, total)
        graph = [embed(p, total, 1) - v for p, v in zip(self.images, y, strict=True)]
        inverse = prod((embed(p, total, 1) for p in self.nonzero), start=u * level) - 1
        # Linear equations are solved for their first variables, so what is kept of the y is all that the y depend on.
        reduced = eliminate_linear(graph, total)
        hidden = [k for k, i in enumerate(reduced.kept) if i <= self.n]
        system = [*(reduced.pull(embed(p, total, 1)) for p in self.equations), reduced.pull(inverse)]
        n = reduced.n - len(hidden)
        shown = [*[ring(n).constant(0)] * len(hidden), *ring(n).gens()]
        images = tuple(substitute(reduced.pull(v), shown, n) for v in y)
        closure = eliminate(system, reduced.n, hidden, seed=seed)
        return Piece(n, (*closure, substitute(self.level, images, n)), (), (), images)

    def split(self, known: Sequence[fmpq_mpoly] = ()) -> list[Piece] | None:
        """One piece for each factor of a reducible polynomial among the equations, or among those `known` to follow."""
        for p in [*reversed(self.equations), *known]:
            parts = [f for f in factors(p) if f not in self.nonzero]
            if len(parts) != 1 or parts[0].total_degree() < p.total_degree():
                others = tuple(q for q in self.equations if q is not p)
                return [replace(self, equations=(*others, f)) for f in parts]
        return None


def _is_definite(p: fmpq_mpoly) -> bool:
    """Whether `p` is a constant plus even monomials, all of one sign."""
    constant = constant_term(p)
    return constant != 0 and all(c * constant > 0 and not any(e % 2 for e in m) for m, c in p.terms())
