"""The real and imaginary parts of a pole, as exact real algebraic numbers."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import combinations
from typing import cast

from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import certain_sign, endpoints, looks_rational, precisions, spanning
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.reals import Real
from exactpole.analysis.spectrum import AlgebraicRoots, Pair, Pole, RationalRoots

_MOST_BITS = 4000

Box = tuple[tuple[fmpq, fmpq], tuple[fmpq, fmpq]]


def exact_parts(pole: Pole) -> tuple[Real, Real, int]:
    """The real part of a pole, the size of its imaginary part, and the sign of that."""
    roots, zero = pole.roots, reals.rational(0)
    if isinstance(roots, Pair):
        return roots.real, roots.height, 1 if pole.home.imag > 0 else -1
    if isinstance(roots, AlgebraicRoots) and len(roots.p) == 2:
        return roots.point.value(-roots.p[0]), zero, 0
    if isinstance(roots, AlgebraicRoots):
        parts = [DeferredPart(pole, imaginary) for imaginary in (False, True)[: 2 - pole.is_real]]
        if not any(roots.point.seems_of_degree(part, 2) for part in parts):
            sign = 0 if pole.is_real else next(filter(None, (certain_sign(pole.ball(b).imag) for b in precisions())))
            return parts[0], zero if pole.is_real else parts[1], sign
    return _by_polynomials(pole)


def _by_polynomials(pole: Pole) -> tuple[Real, Real, int]:
    zero = reals.rational(0)
    f = reals.vanishing_factor(cast(RationalRoots | AlgebraicRoots, pole.roots).annihilators, pole.ball)
    if pole.is_real:
        found = reals.real_roots(f)
        for bits in precisions():
            found = [x for x in found if x.approximate(bits).overlaps(pole.ball(bits).real)]
            if len(found) == 1:
                return found[0], zero, 0
    roots = pole.roots if isinstance(pole.roots, RationalRoots) else _roots_of(tuple(f.coeffs()))
    for bits in precisions():
        near = [z for z in roots.balls(bits) if z.overlaps(pole.ball(bits))]
        if len(near) == 1 and not near[0].imag.contains(0):
            break
    sign = 1 if near[0].imag > 0 else -1
    if f.degree() == 2:
        centre = fmpq(-f[1], 2 * f[2])
        return reals.rational(centre), reals.rational(fmpq(f[0], f[2]) - centre**2).sqrt(), sign
    upper = near[0] if sign > 0 else near[0].conjugate(exact=True)
    box = endpoints(upper.real), endpoints(upper.imag)
    real = _centre_line(f, roots, upper) or Part(f, box, False)
    return real, Part(f, box, True).sqrt(), sign


def _centre_line(f: fmpz_poly, roots: RationalRoots, home: acb) -> Real | None:
    """The real part of a root, if it is rational. The irreducible f is then symmetric about the mean c of its roots.

    So 2c - z is a root, and balls tell whether it is the conjugate of z.
    """
    n = f.degree()
    centre = fmpq(-f[n - 1], n * f[n])
    if not home.real.overlaps(arb(centre)) or fmpq_poly(f)(fmpq_poly([2 * centre, -1])) != fmpq_poly(f):
        return None
    for bits in precisions():
        z = roots.within(home, bits)
        with runtime.precision(bits):
            near = [w for w in roots.balls(bits) if w.overlaps(2 * centre - z.conjugate(exact=True))]
        if len(near) == 1:
            break
    return reals.rational(centre) if near[0].overlaps(z) else None


class DeferredPart(Real):
    """A pole's real part, or the size of its imaginary part, at a point whose exact algebra is costly."""

    def __init__(self, pole: Pole, imaginary: bool) -> None:
        self.pole, self.imaginary = pole, imaginary

    @cached_property
    def _exact(self) -> Real:
        real, height, _ = _by_polynomials(self.pole)
        return height if self.imaginary else real

    def approximate(self, precision: int) -> arb:
        z = self.pole.ball(precision)
        with runtime.precision(precision):
            return abs(z.imag) if self.imaginary else z.real

    def _is_zero(self) -> bool:
        return not self.imaginary and self._exact.sign() == 0

    def _may_have_degree(self, limit: int) -> bool:
        return cast(AlgebraicRoots, self.pole.roots).point.seems_of_degree(self, limit)

    def _minimal_polynomial(self) -> fmpz_poly:
        return self._exact.minimal_polynomial()


@lru_cache(maxsize=4)
def _roots_of(coefficients: tuple[fmpz, ...]) -> RationalRoots:
    """The parts of all the roots of one polynomial share their balls."""
    return RationalRoots(fmpz_poly(list(coefficients)))


class Part(Real):
    """The real part, or the squared imaginary part, of the only root in a box of an irreducible polynomial f.

    With c the leading coefficient of f, the numbers c (z + w) and -c^2 (z - w)^2 are algebraic integers for any roots z
    and w, and conjugation permutes each kind. For w the mirror image of z they are 2c Re z and (2c Im z)^2.
    """

    def __init__(self, f: fmpz_poly, box: Box, imaginary: bool) -> None:
        self.f, self.box, self.imaginary = f, box, imaginary
        self._roots = _roots_of(tuple(f.coeffs()))
        self._scale = (2 * f.leading_coefficient()) ** (2 if imaginary else 1)

    def approximate(self, precision: int) -> arb:
        for bits in precisions(precision):
            with runtime.precision(bits):
                home = acb(*(spanning(*side) for side in self.box))
                near = [z for z in self._roots.balls(bits) if z.overlaps(home)]
                if len(near) == 1:
                    return near[0].imag ** 2 if self.imaginary else near[0].real
        raise AssertionError("unreachable")

    def _conjugates(self, bits: int) -> list[acb]:
        scaled = [z * self.f.leading_coefficient() for z in self._roots.balls(bits)]
        return [-((z - w) ** 2) if self.imaginary else z + w for z, w in combinations(scaled, 2)]

    def _is_zero(self) -> bool:
        return not self.imaginary and self.rational == 0

    def _may_have_degree(self, limit: int) -> bool:
        """An algebraic integer of degree 1 is an integer, and one of degree 2 has an integer trace and norm."""
        if limit > 2:
            return True
        bits = 64 + 4 * int(self.f.height_bits())
        if bits > _MOST_BITS and not looks_rational(self.approximate(256)):
            return False  # The number is left in its general form, which is just as exact.
        with runtime.precision(bits):
            y = self.approximate(bits) * self._scale
            partners = self._conjugates(bits) if limit == 2 else []
            return y.contains_integer() or any(
                (y + other).contains_integer() and (y * other).contains_integer() for other in partners
            )

    def _minimal_polynomial(self) -> fmpz_poly:
        for bits in precisions():
            with runtime.precision(bits):
                product = acb_poly.from_roots(self._conjugates(bits)).unique_fmpz_poly()
            if product is not None:
                factors = [g(fmpz_poly([0, self._scale])) for g, _ in long_steps.factored(product)]
                break
        return reals.vanishing_factor(factors, self.approximate)
