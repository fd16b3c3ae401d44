"""Semialgebraic sets, given by a membership test and by the strata of their boundary.

Inequalities, the faces of a norm's ball and regions for roots are all one kind of thing here: a `Boundary`. Its promise
is that each point that passes its test lies in a stratum all of whose real points nearby pass it too.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from flint import fmpq_mpoly

from exactpole.algebra.basics.polys import embed, ring, substitute
from exactpole.algebra.numbers.points import Point

State = tuple[Hashable, ...]


@dataclass(frozen=True)
class Stratum:
    """Where `equations` vanish and `nonzero` do not. After the set's variables come `extra` ones of the stratum's own,
    which take finitely many values at each point."""

    equations: Sequence[fmpq_mpoly] = ()
    nonzero: Sequence[fmpq_mpoly] = ()
    extra: int = 0


class Boundary(ABC):
    """A condition on points, with its strata. Each stratum is reached from `starts` by steps to `deeper` ones, and
    lies within those that it is reached from."""

    @abstractmethod
    def holds(self, point: Point) -> bool:
        """The exact test. The point may have more coordinates than the condition uses."""

    def starts(self) -> Iterable[Hashable]:
        return [None]

    def deeper(self, state: Hashable) -> Iterable[Hashable]:
        return ()

    def stratum(self, state: Hashable, n: int) -> Stratum:
        """The stratum in a set of `n` variables, which may be more than the condition uses."""
        return Stratum()


@dataclass(frozen=True)
class Inequality(Boundary):
    """polynomial >= 0."""

    polynomial: fmpq_mpoly

    def holds(self, point: Point) -> bool:
        return point.sign(embed(self.polynomial, len(point))) >= 0

    def deeper(self, state: Hashable) -> Iterable[Hashable]:
        return () if state else [True]

    def stratum(self, state: Hashable, n: int) -> Stratum:
        return Stratum([embed(self.polynomial, n)] if state else [])


@dataclass(frozen=True)
class NonZero(Boundary):
    """polynomial != 0. The condition is open, so it has one stratum."""

    polynomial: fmpq_mpoly

    def holds(self, point: Point) -> bool:
        return point.sign(embed(self.polynomial, len(point))) != 0

    def stratum(self, state: Hashable, n: int) -> Stratum:
        return Stratum(nonzero=[embed(self.polynomial, n)])


@dataclass(frozen=True)
class Set:
    """The real solutions of `equations` in `n` variables that pass the test of every boundary.

    With `constants`, as `fibres.solving` takes them, the first variables are fixed at those.
    """

    n: int
    equations: tuple[fmpq_mpoly, ...]
    boundaries: tuple[Boundary, ...] = ()
    constants: Point | None = None

    def passes(self, point: Point) -> bool:
        """Whether a solution of the equations lies in the set."""
        return all(boundary.holds(point) for boundary in self.boundaries)

    def within(self, *boundaries: Boundary) -> Set:
        return replace(self, boundaries=(*boundaries, *self.boundaries))

    def extended(self, n: int, equations: Iterable[fmpq_mpoly] = ()) -> Set:
        """The set in more variables, with more equations."""
        return replace(self, n=n, equations=(*(embed(p, n) for p in self.equations), *equations))

    def starts(self) -> list[State]:
        return list(product(*(boundary.starts() for boundary in self.boundaries)))

    def deeper(self, state: State) -> Iterator[State]:
        for k, boundary in enumerate(self.boundaries):
            for own in boundary.deeper(state[k]):
                yield (*state[:k], own, *state[k + 1 :])

    def stratum(self, state: State) -> Stratum:
        """One stratum of each boundary, met with the variety. Their extra variables follow each other."""
        parts = [boundary.stratum(own, self.n) for boundary, own in zip(self.boundaries, state, strict=True)]
        total = self.n + sum(part.extra for part in parts)
        x, first = ring(total).gens(), self.n
        equations, nonzero = [embed(p, total) for p in self.equations], []
        for part in parts:
            values = [*x[: self.n], *x[first : first + part.extra]]
            equations += [substitute(p, values, total) for p in part.equations]
            nonzero += [substitute(p, values, total) for p in part.nonzero]
            first += part.extra
        return Stratum(equations, nonzero, total - self.n)
