"""The stable poles of a plant, which others="keep" leaves where they are. They need not form a rational factor."""

from collections.abc import Sequence
from math import prod

from flint import fmpq_mpoly, fmpq_poly, fmpz

from exactpole.algebra.basics import linear, long_steps
from exactpole.algebra.basics.coefficient_lists import divide
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.real_factor import RealFactor, Share
from exactpole.analysis.rounded_data import edge_margin
from exactpole.errors import InputError
from exactpole.model.regions import Disc, HalfPlane, Region, stable
from exactpole.model.system import System


class StableFactor:
    """The factor of the open loop's polynomial that has its strictly stable roots, of the given `degree`.

    It is the rational `whole` times an irrational divisor of `mixed`. The irreducible factors of that have stable
    roots and others, and `parts` lists each with its power and its number of stable roots.

    The stable roots are those in `region`. By default it leaves out any that only the rounding of floats made stable.
    """

    def __init__(self, plant: System, region: Region | None = None) -> None:
        if region is None:
            margin = edge_margin(plant)
            region = Disc(1 - margin, strict=True) if plant.discrete else HalfPlane(-margin, strict=True)
        self._plant, self.region, one = plant, region, fmpq_poly([1])
        counted = [(f, power, region.count_roots(f)) for f, power in linear.monic_factors(long_steps.charpoly(plant.A))]
        self.parts = [(f, power, inside) for f, power, inside in counted if 0 < inside < f.degree()]
        self.whole = prod((f**power for f, power, inside in counted if inside == f.degree()), start=one)
        self.mixed = prod((f**power for f, power, _ in self.parts), start=one)
        self.degree = sum(power * inside for _, power, inside in counted)

    @property
    def pool(self) -> fmpq_poly | None:
        """`mixed`, if it has roots and just its strictly stable ones are kept."""
        return self.mixed if self.mixed.degree() and self.region == stable(self._plant.discrete) else None

    def check_target(self, target: fmpq_poly, added: int = 0) -> None:
        """Raise InputError unless the target has a pole for each of the open loop's that is not stable, and `added`."""
        if target.degree() != (moved := self._plant.states - self.degree + added):
            own = ", and those of the controller" * bool(added)
            raise InputError(
                f'others="keep" replaces the open-loop poles that are not strictly stable{own}. There are {moved}, but '
                f'poles has {target.degree()} entries. Give {moved}, or use others="stable".'
            )

    def irrational(self) -> tuple[RealFactor, fmpz]:
        """The divisor of `mixed`, with its roots multiplied by a scale that makes them algebraic integers."""
        scale, discrete, edge = self._plant.A.numer_denom()[1], self._plant.discrete, self.region.span[1]
        shrink = fmpq_poly([0, 1]) / scale
        shares = [Share((f(shrink) * scale ** f.degree()).numer(), power, inside) for f, power, inside in self.parts]
        factor = RealFactor(shares, lambda root: (abs(root) if discrete else root.real) < edge * scale)
        return factor, scale

    def equals(self, polynomial: Sequence[fmpq_mpoly], point: Point) -> bool | None:
        """Whether a monic polynomial, at a point, is this factor. None if this cannot tell.

        It can for the gains of `keep_stable`, and far sooner than a gcd over their field would.
        """
        if len(polynomial) - 1 != self.degree:
            return False
        rest, remainder = divide(polynomial, self.whole)
        if any(point.sign(c) for c in remainder):
            return False
        if not self.parts:
            return True
        factor, scale = self.irrational()
        return factor.equals([c * scale ** (factor.degree - k) for k, c in enumerate(rest)], point)
