"""A region for the other poles, as the `Edge` of a `Minimisation`; and the lift by which a search enters it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.coefficient_lists import multiply
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polys import constant_term, embed, ring
from exactpole.algebra.basics.typed import multiplied
from exactpole.methods.static import region_contacts, region_cuts
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.real.bounds.conditioning import shortened
from exactpole.real.bounds.minimisation import Contact, Lift
from exactpole.real.bounds.program import Cut

# The product of k quadratics has 3^k terms. Only those that are furthest out are kept apart.
_MOST_FACTORS = 5


@dataclass(frozen=True)
class RegionEdge:
    """The loop must also be well-posed, which it is where `nonzero` does not vanish."""

    roots: RootsIn
    nonzero: fmpq_mpoly

    @property
    def generators(self) -> list[fmpq_mpoly]:
        return [self.nonzero, *self.roots.quotient, *region_cuts.generators(self.roots.region, self.roots.quotient)]

    def cuts(self, alone: bool) -> list[Cut]:
        return region_cuts.region_cuts(self.roots.region, self.roots.quotient, alone)

    def lift(self, x: Sequence[fmpq]) -> Lift | None:
        return factor_lift(self.roots, x)

    def contacts(self, x: Sequence[fmpq]) -> Iterable[Contact]:
        return region_contacts.contacts(self.roots, self.nonzero, x, _typical_size(self.roots))


def factor_lift(roots: RootsIn, x: Sequence[fmpq]) -> Lift | None:
    """The quotient as a product of factors of degree two and one, each held in the region. They start as at `x`."""
    start = fmpq_poly([c(*x) for c in roots.quotient])
    if start.degree() < len(roots.quotient) - 1:
        return None
    factors = _real_factors(roots, start)
    held = factors[:_MOST_FACTORS]
    if factors[_MOST_FACTORS:]:
        held.append(multiplied(factors[_MOST_FACTORS:]))
    n = len(x) + start.degree()
    fresh, values, inequalities = iter(ring(n).gens()[len(x) :]), [], []
    product, (low, high) = [embed(roots.quotient[-1], n)], roots.region.span
    floor = _typical_size(roots)
    for k, factor in enumerate(held):
        size = max(_root_size(factor), floor)
        units = [size ** (factor.degree() - j) for j in range(factor.degree())]
        values += [shortened(factor[j] / unit, 48) for j, unit in enumerate(units)]
        coefficients = [next(fresh) * unit for unit in units]
        product = multiply(product, [*coefficients, ring(n).constant(1)])
        if k < _MOST_FACTORS and len(coefficients) == 2:
            inequalities += roots.region.pair_conditions(coefficients[1], coefficients[0])
        elif k < _MOST_FACTORS:
            inequalities += [coefficients[0] + high, *([] if low is None else [-coefficients[0] - low])]
    return Lift(values, [embed(c, n) - p for c, p in zip(roots.quotient[:-1], product, strict=False)], inequalities)


def _real_factors(roots: RootsIn, polynomial: fmpq_poly) -> list[fmpq_poly]:
    """About the monic factors, furthest out first. Neighbouring real roots are paired, and can leave the axis."""
    with runtime.precision(64):
        found = [z for z, power in complex_roots(polynomial) for _ in range(power)]
        real = sorted((z for z in found if z.imag == 0), key=lambda z: -z.real.mid().fmpq())
        groups = [[z, z.conjugate()] for z in found if z.imag > 0] + [real[k : k + 2] for k in range(0, len(real), 2)]
        groups.sort(key=lambda group: -max(roots.region.excess(z).mid().fmpq() for z in group))
        lower = ([-group[0]] if len(group) == 1 else [group[0] * group[1], -group[0] - group[1]] for group in groups)
        return [fmpq_poly([*(c.real.mid().fmpq() for c in coefficients), 1]) for coefficients in lower]


def _root_size(monic: fmpq_poly) -> fmpq:
    d = monic.degree()
    return max((power_of_two(magnitude(monic[j]) // (d - j)) for j in range(d) if monic[j]), default=fmpq(0))


def _typical_size(roots: RootsIn) -> fmpq:
    """A scale for roots that come near zero: that of the region, or else of the median root at the zero gain."""
    origin = fmpq_poly([constant_term(c) for c in roots.quotient])
    with runtime.precision(64):
        sizes = sorted(abs(z).mid().fmpq() for z, _ in complex_roots(origin) if z != 0) if origin.degree() > 0 else []
    median = sizes[(len(sizes) - 1) // 2] if sizes else fmpq(1)
    return power_of_two(magnitude(max(map(abs, roots.region.corners)) or median))
