"""The distinct complex roots, with their multiplicities, of a real polynomial with algebraic coefficients.

A polynomial is the list of its coefficients, ascending, to be taken at a point. Exact gcds say how many roots two
polynomials share, and balls then say which: they shrink until no more than that many candidates are left.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, cmp_to_key
from itertools import product
from math import prod

from flint import acb, acb_poly, arb, arb_poly, fmpq_mpoly, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.balls import evaluate, precisions
from exactpole.algebra.basics.coefficient_lists import derivative, pseudo_divide
from exactpole.algebra.basics.complex_roots import complex_roots, isolations
from exactpole.algebra.basics.polys import to_univariate
from exactpole.algebra.numbers import cauchy
from exactpole.algebra.numbers.cauchy import Coefficients
from exactpole.algebra.numbers.points import Point, over_conjugates
from exactpole.algebra.numbers.reals import Real, compare, rational
from exactpole.model.regions import stable
from exactpole.runtime.pickling import ByArguments

# Real parts that agree to this many bits are ordered as if they were equal.
_ORDER_BITS = 128
# Isolating roots costs far more than their digits, so the first time gives enough for sorting, and for floats.
_LEAST_BITS = 160


class Roots(ABC):
    """The roots of a square-free real polynomial."""

    _best: tuple[int, list[acb]] = (0, [])

    @abstractmethod
    def _isolate(self, bits: int) -> list[acb]:
        """Disjoint balls that hold one root each, and shrink as `bits` grows."""

    def balls(self, bits: int) -> list[acb]:
        if self._best[0] < bits:
            bits = max(bits, _LEAST_BITS)
            self._best = bits, self._isolate(bits)
        return self._best[1]

    def within(self, home: acb, bits: int) -> acb:
        """A smaller ball around the only root in `home`."""
        candidates = ([z for z in self.balls(precision) if z.overlaps(home)] for precision in precisions(bits))
        return next(found[0] for found in candidates if len(found) == 1)

    def poles(self, multiplicity: int) -> list[Pole]:
        """Every root. One is real if its mirror image, which is a root too, can only be in its own ball."""
        for bits in precisions():
            balls = self.balls(bits)
            mirrors = [[w for w in balls if w.overlaps(z.conjugate(exact=True))] for z in balls]
            if all(len(found) == 1 for found in mirrors):
                break
        return [Pole(self, z, mirror is z, multiplicity) for z, [mirror] in zip(balls, mirrors, strict=True)]


class RationalRoots(Roots):
    """The roots of an irreducible integer polynomial."""

    def __init__(self, f: fmpz_poly) -> None:
        self.f = f

    def _isolate(self, bits: int) -> list[acb]:
        with runtime.precision(bits):
            return [z for z, _ in complex_roots(self.f)]

    @property
    def annihilators(self) -> list[fmpz_poly]:
        return [self.f]


class Pair(ByArguments, Roots):
    """Two conjugate roots, which a polynomial has `power` times. `square` is that of their modulus."""

    def __init__(self, real: Real, height: Real, square: Real, power: int) -> None:
        self.real, self.height, self.square, self.power = real, height, square, power

    def _isolate(self, bits: int) -> list[acb]:
        z = acb(self.real.ball(bits), self.height.ball(bits))
        return [z, z.conjugate(exact=True)]

    def is_stable(self, discrete: bool) -> bool:
        return (compare(self.square, rational(1)) if discrete else self.real.sign()) < 0

    def factor(self, bits: int) -> arb_poly:
        """With its power, at the working precision."""
        return arb_poly([self.square.ball(bits), -2 * self.real.ball(bits), 1]) ** self.power


class AlgebraicRoots(Roots):
    """The distinct roots of the monic polynomial `p` at a point; or, if those are simple, the roots beside `pairs`."""

    _pairs: Sequence[Pair] = ()

    def __init__(self, p: Coefficients, point: Point, pairs: Sequence[Pair] = ()) -> None:
        self.p, self.point, self._pairs = p, point, pairs
        self._repeated = ([p[0] ** 0], point) if pairs else gcd(derivative(p), p, point)

    def are_simple(self) -> bool:
        """True only if balls show it."""
        with runtime.precision(bits := 4 * _LEAST_BITS + 32 * len(self.p)), suppress(ValueError):
            self._simple(bits).roots(maxprec=bits)
            return True
        return False

    def _isolate(self, bits: int) -> list[acb]:
        tolerance = arb(2) ** -bits
        with runtime.precision(2 * bits), suppress(ValueError):  # the balls are too wide, or the roots too close
            return self._simple(2 * bits).roots(tol=tolerance, maxprec=2 * bits)
        return next(balls for balls in isolations(self._simple) if all(z.rad() < tolerance for z in balls))

    def _simple(self, bits: int) -> acb_poly:
        """The polynomial with each root once."""
        for precision in precisions(bits):
            with runtime.precision(precision):
                factors = (pair.factor(precision) for pair in self._pairs)
                repeated = prod(factors, start=_in_balls(*self._repeated, precision))
                if not repeated[repeated.degree()].contains(0):
                    return acb_poly(_in_balls(self.p, self.point, precision) // repeated)
        raise AssertionError("unreachable")

    @cached_property
    def annihilators(self) -> list[fmpz_poly]:
        """The irreducible factors of the product of `p` over the conjugates of each coordinate, by resultants."""
        point, p = self.point.simplified(self.p)
        if len(point) == 1:
            norm = _norm_on_a_line(
                [to_univariate(c, 0) for c in p], fmpq_poly(point.coordinates[0].minimal_polynomial())
            )
        else:
            norm = over_conjugates(p, point)
        return [g for g, _ in long_steps.factored(norm.numer())]


def _norm_on_a_line(p: list[fmpq_poly], minimal: fmpq_poly) -> fmpq_poly:
    """The product of the sum of p[k](t) s^k over the roots t of `minimal`, made monic, from its values at integers."""
    monic, norm, basis = minimal / minimal.leading_coefficient(), fmpq_poly(), fmpq_poly([1])
    p = [c % monic for c in p]
    for s in range((len(p) - 1) * monic.degree() + 1):
        runtime.checkpoint()
        value = monic.resultant(sum((c * s**k for k, c in enumerate(p)), fmpq_poly()))
        norm += basis * ((value - norm(s)) / basis(s))
        basis *= fmpq_poly([-s, 1])
    return norm / norm.leading_coefficient()


@dataclass(frozen=True, eq=False)
class Pole:
    """The one root among `roots` that lies in the ball `home`."""

    roots: Roots
    home: acb
    is_real: bool
    multiplicity: int

    def ball(self, bits: int) -> acb:
        z = self.roots.within(self.home, bits)
        return acb(z.real) if self.is_real else z


def distinct_roots(known: fmpq_poly, rest: Coefficients, point: Point, pairs: Sequence[Pair] = ()) -> tuple[Pole, ...]:
    """The roots of a rational polynomial times the monic `rest`, by real and then imaginary part.

    `pairs` are known to be among those of the product.
    """
    poles = [pole for f, power in linear.monic_factors(known) for pole in RationalRoots(f.numer()).poles(power)]
    if pairs and (others := _with_pairs(rest, point, pairs, poles)):
        poles += others
    elif len(rest) > 1:
        others = AlgebraicRoots(rest, point).poles(1)
        others = [replace(pole, multiplicity=k) for pole, k in zip(others, orders(others, rest, point), strict=True)]
        simple = [rest[0] * 0 + c for c in (known // known.gcd(known.derivative())).coeffs()]
        may_meet = any(a.home.overlaps(b.home) for a in poles for b in others)
        poles = _merge(poles, others, len(gcd(simple, rest, point)[0]) - 1 if may_meet else 0)
    return tuple(sorted(poles, key=cmp_to_key(_compare)))


def _with_pairs(p: Coefficients, point: Point, pairs: Sequence[Pair], beside: Sequence[Pole]) -> list[Pole] | None:
    """The roots of `p`, if balls show the rest to be simple, and all to differ from the poles `beside` them."""

    def are_apart(some: Sequence[Pole], others: Sequence[Pole]) -> bool:
        return not any(a.ball(_LEAST_BITS).overlaps(b.ball(_LEAST_BITS)) for a, b in product(some, others))

    given = [pole for pair in pairs for pole in pair.poles(pair.power)]
    if not are_apart(given, beside):
        return None
    if sum(pole.multiplicity for pole in given) == len(p) - 1:
        return given
    roots = AlgebraicRoots(p, point, pairs)
    found = roots.poles(1) if roots.are_simple() else []
    return given + found if found and are_apart(found, [*given, *beside]) else None


def with_stable_roots(known: fmpq_poly, pool: fmpq_poly, discrete: bool) -> tuple[Pole, ...]:
    """The roots of `known` and the strictly stable ones of `pool`, in the same order as `distinct_roots` gives."""
    given, offered = ({tuple(f.coeffs()): power for f, power in linear.monic_factors(p)} for p in (known, pool))
    poles = []
    for key in given | offered:
        f = fmpq_poly(list(key))
        roots, count = RationalRoots(f.numer()).poles(given.get(key, 0)), stable(discrete).count_roots(f)
        for bits in precisions():
            with runtime.precision(bits):
                inside = [z for z in roots if (abs(z.ball(bits)) < 1 if discrete else z.ball(bits).real < 0)]
            if len(inside) == count:
                break
        poles += [replace(z, multiplicity=z.multiplicity + offered.get(key, 0) * (z in inside)) for z in roots]
    return tuple(sorted((pole for pole in poles if pole.multiplicity), key=cmp_to_key(_compare)))


def _merge(first: list[Pole], second: list[Pole], shared: int) -> list[Pole]:
    """The union of two lists that are known to have `shared` roots in common."""
    suspects = list(product(first, second)) if shared else []
    for bits in precisions():
        if len(suspects) == shared:
            break
        suspects = [(a, b) for a, b in suspects if a.ball(bits).overlaps(b.ball(bits))]
    pairs = dict(suspects)
    joined = [replace(a, multiplicity=a.multiplicity + pairs[a].multiplicity) if a in pairs else a for a in first]
    return joined + [b for b in second if b not in pairs.values()]


def _compare(a: Pole, b: Pole) -> int:
    z, w = a.ball(_ORDER_BITS), b.ball(_ORDER_BITS)
    x, y = (z.imag, w.imag) if z.real.overlaps(w.real) else (z.real, w.real)
    return -1 if x.mid() < y.mid() else int(x.mid() > y.mid())


def orders(poles: Sequence[Pole], p: Coefficients, point: Point) -> list[int]:
    """The multiplicity of each of the distinct `poles` as a root of `p`, which must have no other root."""
    found, suspects = [0] * len(poles), list(range(len(poles)))
    while len(p) > 1:
        repeated, there = gcd(derivative(p), p, point)
        for bits in precisions():
            if len(suspects) == len(p) - len(repeated):
                break
            with runtime.precision(bits):
                balls = acb_poly(_in_balls(p, point, bits))
                suspects = [k for k in suspects if balls(poles[k].ball(bits)).contains(0)]
        for k in suspects:
            found[k] += 1
        p, point = repeated, there
    return found


def gcd(a: Coefficients, b: Coefficients, point: Point) -> tuple[list[fmpq_mpoly], Point]:
    """The gcd of `a` and `b`, whose last coefficient must not vanish; and the point at which to take it."""
    _, common, point = cauchy.index(pseudo_divide(a, b)[1], b, point)
    return common, point


def _in_balls(p: Coefficients, point: Point, bits: int) -> arb_poly:
    values = point.balls(bits)
    return arb_poly([evaluate(c, values) for c in p])
