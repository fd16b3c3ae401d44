"""The least norm of a matrix on a set, or the least value of a polynomial, written as a program in a good chart."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import Matrix, constant_term, echelon, embed, ring, substitute
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.reals import Real
from exactpole.real import norms
from exactpole.real.bounds.conditioning import length, shortened, slopes, well_pivoted
from exactpole.real.bounds.program import Cut, Form, Program
from exactpole.real.sets import Set

_MOST_FACETS = 200


@dataclass(frozen=True)
class Lift:
    """A condition as equations and inequalities in further variables, which start at `values`, of size 1 at most."""

    values: Sequence[fmpq]
    equations: Sequence[fmpq_mpoly]
    inequalities: Sequence[fmpq_mpoly] = ()


@dataclass(frozen=True)
class Contact:
    """A guess at how a point lies on the edge of a set, in its variables and further ones, which start at `values`.

    The `equations` fix the further variables. Where they hold, each of the `cuts` vanishes. Those are not negative on
    the set, for any value of the further variables. They come in groups, the most useful first. `is_inside` is true
    of a solution of the equations only if it lies in the closure of the set, and is a limit of points within. `marks`
    say where on the edge it is, and are handed back to the caller.
    """

    values: Sequence[fmpq]
    equations: Sequence[fmpq_mpoly]
    cuts: Sequence[Sequence[fmpq_mpoly]]
    is_inside: Callable[[Point], bool]
    marks: Sequence[fmpq_mpoly] = ()


class Edge(Protocol):
    """What is known of a condition that is not a list of inequalities. All is in the variables of the domain."""

    @property
    def generators(self) -> Sequence[fmpq_mpoly]:
        """The polynomials on which it depends."""

    def cuts(self, alone: bool) -> Sequence[Cut]:
        """Forms that it implies. Those that are to be used `alone` are left out, unless they are asked for."""

    def lift(self, x: Sequence[fmpq]) -> Lift | None:
        """The way for a search to meet it, from a point."""

    def contacts(self, x: Sequence[fmpq]) -> Iterable[Contact]:
        """The ways in which a point near `x` may lie on its edge."""


@dataclass(frozen=True)
class Minimisation:
    """Minimise a norm of `matrix`, or a polynomial, on `domain`. The matrix is affine, and fixes the variables.

    The lower bounds use only that, on the domain, `inequalities` are not negative and the cuts of the `edge` hold.
    """

    domain: Set
    matrix: Matrix
    cost: str | fmpq_mpoly
    inequalities: Sequence[fmpq_mpoly] = ()
    edge: Edge | None = None

    def value(self, point: Point) -> Real:
        """The norm or the polynomial at a point of the domain."""
        if isinstance(self.cost, str):
            return norms.norm_at(self.matrix, point, self.cost)
        return point.value(self.cost)

    # The chart: the solutions of the linear equations, about the one of least Frobenius norm.

    @cached_property
    def _reduced(self) -> Reduced:
        return well_pivoted(eliminate_linear(self.domain.equations, self.domain.n))

    @property
    def n(self) -> int:
        return self._reduced.n

    @cached_property
    def nearest(self) -> list[fmpq]:
        """The solution of the linear equations at which the Frobenius norm is least."""
        reduced = self._reduced
        least = reduced.least(norms.squared_frobenius(self.matrix))
        return [constant_term(p) if p.is_constant() else p(*least) for p in reduced.images]

    @cached_property
    def images(self) -> list[fmpq_mpoly]:
        """The domain's variables in the chart. A unit step along each axis moves the matrix by about 1."""
        reduced = self._reduced
        directions = slopes([reduced.pull(p) for row in self.matrix for p in row], [fmpq(0)] * self.n)
        steps = [power_of_two(-magnitude(length(column))) for column in zip(*directions, strict=True)]
        centre = [shortened(self.nearest[i], 8) for i in reduced.kept]
        moved = [z * step + c for z, step, c in zip(ring(self.n).gens(), steps, centre, strict=True)]
        return [substitute(p, moved, self.n) for p in reduced.images]

    def coordinates(self, x: Sequence[fmpq]) -> list[fmpq]:
        """A solution of the linear equations, in the chart."""
        own = [(self.images[i], x[i]) for i in self._reduced.kept]
        return [(value - constant_term(p)) / p.leading_coefficient() for p, value in own]

    def unit(self, z: Sequence[fmpq]) -> fmpq:
        """A short number of the size of a point of the chart, and of its matrix."""
        return shortened(length([*z, *(p(*z) for row in self.entries for p in row if z)]) * fmpq(3, 4), 4) or fmpq(1)

    def pull(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial on the domain, in the chart."""
        return substitute(p, self.images, self.n)

    def push(self, point: Point) -> Point:
        """The point of the domain, for one whose first coordinates are those of the chart."""
        return point.map([embed(p, len(point)) for p in self.images])

    @cached_property
    def equations(self) -> list[fmpq_mpoly]:
        kept = [self.images[i] for i in self._reduced.kept]
        return echelon([substitute(p, kept, self.n) for p in self._reduced.equations])

    @cached_property
    def entries(self) -> Matrix:
        """The matrix in the chart, without zero rows and columns."""
        return norms.trimmed([[self.pull(p) for p in row] for row in self.matrix])

    # The program. Its cost is the polynomial, or the square of the norm.

    @cached_property
    def kind(self) -> str | None:
        """The norm, if it is no root of a polynomial. Then the program has a last variable t, at least that norm."""
        return self.cost if isinstance(self.cost, str) and not norms.is_euclidean(self.entries, self.cost) else None

    @cached_property
    def _lifted(self) -> tuple[fmpq_mpoly, Matrix, Matrix]:
        """t, the matrix beside it, and groups of entries whose sums of squares are each at most t^2."""
        K = [[embed(p, self.n + 1) for p in row] for row in self.entries]
        shorter = K if len(K) <= len(K[0]) else list(zip(*K, strict=True))
        return ring(self.n + 1).gen(self.n), K, shorter if self.kind == "2" else norms.groups_of(K, str(self.kind))

    @property
    def is_faithful(self) -> bool:
        """Whether the program's forms say that t is at least the norm. With too many facets they say less."""
        return self.kind in (None, "2") or sum(2 ** len(group) for group in self._lifted[2]) <= _MOST_FACETS

    @cached_property
    def program(self) -> Program:
        """Each point of the domain, with its norm for t, is feasible."""
        forms: list[Form] = [[[self.pull(p)]] for p in self.inequalities]
        if self.kind is None:
            cost = norms.squared_frobenius(self.entries) if isinstance(self.cost, str) else self.pull(self.cost)
            return Program(self.n, cost, self.equations, forms)
        (t, K, groups), n = self._lifted, self.n + 1
        program = Program(self.n, self.images[0], self.equations, forms).each(n, lambda p: embed(p, n))
        forms = [*program.forms, [[t]]]
        if self.kind == "2":
            forms.append([[t * t * int(i == j) - p for j, p in enumerate(row)] for i, row in enumerate(norms.gram(K))])
        elif self.is_faithful:
            forms += [[[t - facet]] for facet in norms.facets(groups)]
        return Program(n, t * t, program.equations, forms)

    def in_program(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial on the domain, in the program's variables."""
        return embed(self.pull(p), self.program.n)

    @cached_property
    def whole(self) -> Matrix:
        """The matrix in those."""
        return [[*map(self.in_program, row)] for row in self.matrix]

    @cached_property
    def generators(self) -> list[fmpq_mpoly]:
        return [*map(self.in_program, self.edge.generators)] if self.edge else []

    def cuts(self, alone: bool = False) -> list[Cut]:
        return [cut.each(self.in_program) for cut in self.edge.cuts(alone)] if self.edge else []

    def frobenius_level(self, level: fmpq) -> fmpq:
        """A bound on the squared Frobenius norm, where the square of the norm is at most `level`."""
        return level if self.kind is None else level * len(self._lifted[2])

    def below(self, level: fmpq) -> list[fmpq_mpoly]:
        """Polynomials that are not negative on the domain where the program's cost is at most `level`.

        For a norm the last is a ball. Those before it follow from the facets, but only at a higher degree.
        """
        if self.kind is None:
            return [level - self.program.cost]
        t, K, groups = self._lifted
        cones = [t * t - summed(p * p for p in group) for group in groups if self.kind != "2"]
        return [*cones, level - t * t, (len(groups) + 1) * level - t * t - norms.squared_frobenius(K)]
