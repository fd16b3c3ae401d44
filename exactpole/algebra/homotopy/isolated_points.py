"""A real solution as an exact point: the one solution of a rational system in a rational box."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_mpoly, fmpz_mat, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import certain_sign, endpoints, precisions
from exactpole.algebra.basics.polys import constant_term, echelon, ring
from exactpole.algebra.homotopy.certification import RealBox
from exactpole.algebra.homotopy.krawczyk import isolate_real
from exactpole.algebra.homotopy.square_systems import Expansion, Section
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import Bound
from exactpole.errors import Undecided

# A rational univariate representation is computed unasked only up to this many solutions, or this many unknowns.
RUR_SOLUTIONS, RUR_UNKNOWNS = 150, 6

_FEW_SOLUTIONS = 6  # so few that the representation costs less than guessing
_GUESS_BITS = 1024
_TIE_BITS = 1 << 14


class Equations:
    """A square system that is proved to have `count` complex solutions."""

    slack = 1  # the factor by which `count` tends to overstate them

    def __init__(self, polys: Sequence[fmpq_mpoly], count: int) -> None:
        self.polys, self.count = tuple(polys), count

    def __reduce__(self) -> tuple[Any, ...]:
        return _equations_v1, (self.polys, self.count)

    @property
    def suits_rur(self) -> bool:
        """Whether a rational univariate representation takes minutes at most."""
        return self.count <= RUR_SOLUTIONS or len(self.polys) <= RUR_UNKNOWNS

    @cached_property
    def system(self) -> Section:
        n, terms = len(self.polys), [p.to_dict() for p in self.polys]
        monomials = sorted({m for row in terms for m in row})
        coefficients = np.array([[row.get(m, 0) for m in monomials] for row in terms], dtype=object)
        return Section(Expansion([ring(n).from_dict({m: 1}) for m in monomials], n), coefficients)

    @cached_property
    def height(self) -> int:
        return int(max(c.height_bits() for p in self.polys for c in p.coeffs()))

    @cached_property
    def _divisors(self) -> list[fmpq_mpoly]:
        return echelon(self.polys)

    def reduce(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """A polynomial with the same values on the solutions. A combination of the equations reduces to zero."""
        cancelled = divided = p
        for divisor in self._divisors:
            cancelled, divided = cancelled - divisor * cancelled[divisor.monomial(0)], divided % divisor
        return next((reduced for reduced in (cancelled, divided) if reduced.is_constant()), p)

    def check_reach(self) -> None:
        if not self.suits_rur:
            raise Undecided(
                f"This needs exact algebra on up to {self.count} complex solutions, as a minimal polynomial or an "
                "exact tie does, and that would take hours. Use enclosures, or move an edge off the tie."
            )

    @cached_property
    def parametrised(self) -> list[Point]:
        """The real solutions again, from a rational univariate representation."""
        self.check_reach()
        return list(solve(self.polys, len(self.polys), bound=Bound(self.count, "a homotopy count")).real_points())


class IsolatedPoint(Point):
    """The one solution of `equations` in `box`."""

    def __init__(self, equations: Equations, box: RealBox) -> None:
        self.equations, self.box = equations, box
        self._best: tuple[int, list[arb]] = (0, [])

    def __reduce__(self) -> tuple[Any, ...]:
        def plain(values: Sequence[fmpq]) -> list[tuple[int, int]]:
            return [(int(value.p), int(value.q)) for value in values]

        return _point_v1, (self.equations, plain(self.box.centre), plain(self.box.radii))

    def __len__(self) -> int:
        return len(self.box.centre)

    def __eq__(self, other: object) -> bool:
        """Whether both are the same solution of the same system, as a point and its unpickled copy are."""
        return self is other or (
            isinstance(other, IsolatedPoint) and self.equations.polys == other.equations.polys and self._is(other)
        )

    def __hash__(self) -> int:
        return hash((len(self), self.equations.count))

    def _offsets(self, balls: Sequence[arb]) -> list[tuple[fmpq, fmpq]]:
        """Where the balls lie in the box, which is scaled to [-1, 1] in each coordinate."""
        spans = zip(map(endpoints, balls), self.box.centre, self.box.radii, strict=True)
        return [((low - centre) / radius, (high - centre) / radius) for (low, high), centre, radius in spans]

    def _holds(self, balls: Sequence[arb]) -> bool:
        return all(low >= -1 and high <= 1 for low, high in self._offsets(balls))

    def _is(self, solution: Point) -> bool:
        """Whether a solution of the equations is this one. None lies on the edge of the box, so balls decide it."""
        for bits in precisions():
            balls = solution.balls(bits)
            if any(high < -1 or low > 1 for low, high in self._offsets(balls)):
                return False
            if self._holds(balls):
                break
        return True

    def _least_precision(self, bits: int) -> int:
        return int(2 * max(bits, *(c.height_bits() for c in self.box.centre)) + 128)

    def balls(self, bits: int) -> list[arb]:
        """Newton's method finds a smaller box, Krawczyk's test a solution in it, and that lies in this point's box."""
        known, balls = self._best
        if known >= max(bits, 1):
            return list(balls)
        start = [ball.mid() for ball in balls] or self.box.centre
        for precision in precisions(self._least_precision(bits)):
            if found := _enclose(self.equations.system, start, precision):
                balls = found
                known = min(2 * precision, *(ball.rel_one_accuracy_bits() - 1 for ball in balls))
                if known >= bits and self._holds(balls):
                    break
                start = [ball.mid() for ball in balls]
        self._best = known, balls
        return list(balls)

    @cached_property
    def _rational_twin(self) -> Point | None:
        """The same point, if its coordinates are fractions of moderate height."""
        values = []
        for coordinate in self.coordinates:
            if (f := self._guess(coordinate, 1)) is None:
                return None
            values.append(fmpq(-f[0], f[1]))
        twin = rational_point(values)
        return twin if all(twin.vanishes(p) for p in self.equations.polys) and self._is(twin) else None

    @cached_property
    def _twin(self) -> Point:
        """The same point in a form that has exact algebra."""
        twin = self._rational_twin or next((point for point in self.equations.parametrised if self._is(point)), None)
        if twin is None:
            raise Undecided("An unlucky prime hid this solution from exact algebra. Use enclosures.")
        return twin

    def _guess(self, x: reals.Real, degree: int) -> fmpz_poly | None:
        return _relation(x, degree, _GUESS_BITS + min(8 * self.equations.height, _TIE_BITS))

    @cached_property
    def _pinned(self) -> tuple[dict[int, fmpq], Equations] | None:
        """The coordinates that are fractions, as a decoupled loop has, and the equations with those put in.

        If no more equations are left than unknowns, Krawczyk's test can prove a solution of them. That solves the
        original equations too, so it is this point if it lies in the box.
        """
        guesses = {j: self._guess(x, 1) for j, x in enumerate(self.coordinates)}
        values = {j: fmpq(-f[0], f[1]) for j, f in guesses.items() if f is not None}
        rest = echelon([p.subs(dict(values.items())) for p in self.equations.polys])
        if not values or len(rest) + len(values) != len(self):
            return None
        fixed = [ring(len(self)).gen(j) - q for j, q in values.items()]
        pinned = type(self.equations)([*fixed, *rest], self.equations.count)
        start = [ball.mid() for ball in self.balls(_GUESS_BITS)]
        balls = _enclose(pinned.system, start, self._least_precision(_GUESS_BITS))
        return (values, pinned) if balls and self._holds(balls) else None

    def _constant(self, p: fmpq_mpoly) -> fmpq | None:
        """The value of `p`, if the equations and the rational coordinates reduce it to a constant."""
        reduced = self.equations.reduce(p)
        if not reduced.is_constant() and self._pinned:
            values, pinned = self._pinned
            reduced = pinned.reduce(p.subs(dict(values.items())))
        return constant_term(reduced) if reduced.is_constant() else None

    def vanishes(self, p: fmpq_mpoly) -> bool:
        if (constant := self._constant(p)) is not None:
            return bool(constant == 0)
        if self._rational_twin is None:
            value = self.value(p)
            if any(certain_sign(value.approximate(bits)) for bits in (_GUESS_BITS, _TIE_BITS)):
                return False
            self.equations.check_reach()
        return self._twin.vanishes(p)

    def minimal_polynomial(self, p: fmpq_mpoly) -> fmpz_poly:
        if (constant := self._constant(p)) is not None:
            return reals.rational(constant).minimal_polynomial()
        return self._twin.value(p).minimal_polynomial()

    def simplified(self, ps: Sequence[fmpq_mpoly]) -> tuple[Point, list[fmpq_mpoly]]:
        """In one variable where that is cheap: a resultant for each coordinate would multiply their degrees."""
        cheap = self._rational_twin or (self.equations.suits_rur and self.equations.count <= RUR_SOLUTIONS)
        return self._twin.simplified(ps) if cheap else (self, list(ps))

    def may_have_degree(self, p: fmpq_mpoly, limit: int) -> bool:
        return self._constant(p) is not None or self.seems_of_degree(self.value(p), limit)

    def seems_of_degree(self, x: reals.Real, limit: int) -> bool:
        """Whether a number made from this point is worth a minimal polynomial, to see if its degree is within `limit`.

        True only where exact algebra is within reach and lattice reduction sees a relation of moderate height. So
        False is no proof of a high degree: the number then keeps its general form, which is just as exact.
        """
        if self.equations.count <= _FEW_SOLUTIONS or self._rational_twin:
            return True
        return self.equations.suits_rur and self._guess(x, limit) is not None


def _enclose(system: Section, start: Sequence[arb | fmpq], precision: int) -> list[arb] | None:
    """Balls around a real solution near `start`, if Krawczyk's test proves one at this precision."""
    with runtime.precision(precision):
        box = isolate_real(system, start, precision // 3, precision // 2)
    return [ball.real for ball in box.enclosure] if box else None


def _relation(x: reals.Real, degree: int, bits: int) -> fmpz_poly | None:
    """An integer polynomial that is far smaller at `x` than chance allows for its height. It proves nothing."""
    with runtime.precision(2 * bits):
        ball = x.approximate(bits + 64).mid()
        size = arb(1).max(abs(ball)) ** degree
        powers = [round((ball**k / size * arb((1, bits))).mid().fmpq()) for k in range(degree + 1)]
    lattice = fmpz_mat([[*(int(j == k) for j in range(degree + 1)), power] for k, power in enumerate(powers)])
    shortest = lattice.lll().tolist()[0]
    f = fmpz_poly(shortest[:-1])
    short = max(entry.bit_length() for entry in shortest) < bits // (2 * degree + 2)
    return f if short and f.degree() > 0 else None


def _equations_v1(polys: Sequence[fmpq_mpoly], count: int) -> Equations:
    """Stored results name this function and the next, so both stay here."""
    return Equations(polys, count)


def _point_v1(equations: Equations, centre: list[tuple[int, int]], radii: list[tuple[int, int]]) -> IsolatedPoint:
    return IsolatedPoint(equations, RealBox(tuple(fmpq(*q) for q in centre), tuple(fmpq(*q) for q in radii)))
