"""Poles for the states that the caller left open. Those that are already good move as little as possible."""

from collections.abc import Iterator

from flint import acb, fmpq, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.modes import name_roots, upper_roots
from exactpole.model.problem import Problem
from exactpole.model.regions import Region, stable

_DIGITS = 4


def spare_poles(open_loop: fmpq_poly, count: int, region: Region, given: fmpq_poly) -> fmpq_poly:
    """A rational polynomial of degree `count` with its roots in the region.

    It takes the open loop's poles that lie there, the fastest first and rounded if they are irrational, and then simple
    points of the region. It avoids the `given` poles where it can, since repeated poles are the most sensitive.
    """
    chosen = fmpq_poly([1])
    if count == 0:
        return chosen
    centre = region.inner_points(1)[0]
    near = [f for f in _nearby_factors(open_loop // open_loop.gcd(given)) if region.holds_roots(f)]
    # A half plane has one corner and is deepest to the left. The other regions are deepest at their centre.
    near.sort(key=lambda f: -f[f.degree() - 1] / f.degree() if len(region.corners) == 1 else abs(f(centre)))
    for factor in near:
        if chosen.degree() + factor.degree() <= count:
            chosen *= factor
    missing = count - chosen.degree()
    points = region.inner_points(missing)
    if any((chosen * given)(point) == 0 for point in points):
        points = region.inner_points(missing + chosen.degree() + given.degree())
        points.sort(key=lambda point: (chosen * given)(point) == 0)
    for point in points[:missing]:
        chosen *= fmpq_poly([-point, 1])
    return chosen


def filled(
    problem: Problem, open_loop: fmpq_poly, wanted: fmpq_poly, movable: int
) -> tuple[fmpq_poly, tuple[str, ...]]:
    """The poles that bring those `wanted` up to so many, where the problem allows them; and a note on them."""
    region = problem.others if isinstance(problem.others, Region) else stable(problem.plant.discrete)
    spare, noun = (
        spare_poles(open_loop, movable - wanted.degree(), region, wanted),
        "multipliers" if problem.plant.steps else "poles",
    )
    return spare, (f"The {noun} that were left open are placed at {name_roots(spare)}.",) if spare.degree() else ()


def _nearby_factors(polynomial: fmpq_poly) -> Iterator[fmpq_poly]:
    """Rational factors of degree 1 or 2 whose roots are those of the polynomial, or near them."""
    for factor, power in linear.monic_factors(polynomial):
        if factor.degree() <= 2:
            pieces = [factor]
        else:
            with runtime.precision(64):
                pieces = [_rounded(root) for root in upper_roots(factor)]
        yield from pieces * power


def _rounded(root: acb) -> fmpq_poly:
    size = abs(root).mid().fmpq()
    step = fmpq(10) ** (len(str(size.p)) - len(str(size.q)) - _DIGITS)
    real, imag = (((part.mid().fmpq() / step + fmpq(1, 2)).floor() * step) for part in (root.real, root.imag))
    return fmpq_poly([-real, 1] if root.imag == 0 else [real**2 + imag**2, -2 * real, 1])
