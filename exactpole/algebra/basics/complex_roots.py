"""All the roots of a polynomial, in balls.

FLINT doubles its precision after a fixed number of steps, and a step nears a cluster of roots by a bit or less. Its
time and memory are therefore exponential in the digits that two roots share, and it cannot be interrupted. Such
polynomials go to a Weierstrass iteration here, whose steps grow with the precision. See docs/proofs/numbers.md.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, pairwise
from math import prod, tau
from typing import Any, cast

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import precisions

# FLINT reaches this precision in five rounds, so roots that it has told apart by then share few digits.
_TRIAL_BITS = 512

Spend = Callable[[int], None]


def complex_roots(f: fmpz_poly | fmpq_poly, spend: Spend | None = None) -> list[tuple[acb, int]]:
    """Each root to the working precision, with its multiplicity.

    A real root has an imaginary part of exactly zero, and the other balls are off the axis, in conjugate pairs.
    `spend` is told the cost of each step of the iteration, in operations on small numbers.
    """
    found = []
    for g, power in fmpq_poly(f).numer().factor_squarefree()[1]:
        if g.degree() == 2 and (square := 4 * g[0] * g[2] - g[1] ** 2) > 0:
            with runtime.precision(ctx.prec + 8):
                upper = acb(fmpq(-g[1], 2 * g[2]), arb(square).sqrt() / abs(2 * g[2]))
            roots = [upper, upper.conjugate(exact=True)]
        else:
            roots = [z for z, _ in cast(Any, g.complex_roots())] if _well_apart(g) else _iterated_roots(g, spend)
        found += [(z, power) for z in roots]
    return found


def _well_apart(f: fmpz_poly) -> bool:
    if f.degree() == 1:
        return True
    try:
        with runtime.precision(_TRIAL_BITS):
            acb_poly(f).roots(maxprec=_TRIAL_BITS)
    except ValueError:
        return False
    return True


def _iterated_roots(f: fmpz_poly, spend: Spend | None) -> list[acb]:
    """The real roots ascending, then each upper root before its conjugate."""
    bits = ctx.prec
    for balls in isolations(lambda _: acb_poly(f), spend):
        on_axis = [z for z in balls if z.imag.contains(0)]
        if all(sum(w.overlaps(z.conjugate(exact=True)) for w in balls) == 1 for z in on_axis):
            roots = [acb(x) for x in sorted((z.real for z in on_axis), key=arb.mid)]
            roots += [w for z in balls if z.imag > 0 for w in (z, z.conjugate(exact=True))]
            if all(z.rel_accuracy_bits() >= bits for z in roots):
                return roots
    raise AssertionError("unreachable")


def isolations(
    polynomial: Callable[[int], acb_poly], spend: Spend | None = None, near: Sequence[acb] = (), least: int = 64
) -> Iterator[list[acb]]:
    """Ever smaller disjoint balls, one around each root of a square-free polynomial.

    `polynomial(bits)` holds its coefficients, in balls that shrink as `bits` grows from `least`. `near` may have
    a guess at each root.
    """
    points = [z.mid() for z in near]
    for bits in precisions(least):
        with runtime.precision(bits):
            p = polynomial(bits)
            n = p.degree()
            p *= 1 / p[n]
            if not all(c.is_finite() for c in p.coeffs()):
                continue
            points = _nudged(points, bits // 2) or _on_circles(p)
            _iterate(p, points, bits, spend)
            radii = [arb(0, n * _step(p, points, k).abs_upper()) for k in range(n)]
            balls = [z + acb(radius, radius) for z, radius in zip(points, radii, strict=True)]
        if all(z.is_finite() for z in balls) and not any(z.overlaps(w) for z, w in combinations(balls, 2)):
            yield balls


def _nudged(points: list[acb], bits: int) -> list[acb]:
    """Moved in their last place, which parts points that met or lie symmetrically. One point may stay at zero."""
    return [(z + (1 if z in points[:k] else z) * acb(0, k + 1).exp() / 2**bits).mid() for k, z in enumerate(points)]


def _step(p: acb_poly, points: list[acb], k: int) -> acb:
    """Weierstrass's correction to one point, for a monic polynomial."""
    return p(points[k]) / prod(points[k] - w for j, w in enumerate(points) if j != k)


def _iterate(p: acb_poly, points: list[acb], bits: int, spend: Spend | None) -> None:
    """Move each point until its correction is lost in the rounding, or `bits` times."""
    moving, ulp = list(range(len(points))), arb(2) ** (2 - bits)
    for _ in range(bits):
        runtime.checkpoint()
        if spend:
            spend(len(moving) * (len(points) + 8) * (1 + bits // 512))
        steps = {k: _step(p, points, k) for k in moving}
        moving = [k for k, step in steps.items() if step.rel_accuracy_bits() > 1 and abs(step) > abs(points[k]) * ulp]
        if not moving:
            return
        for k in moving:
            points[k] = (points[k] - steps[k]).mid()


def _on_circles(p: acb_poly) -> list[acb]:
    """Starting points of the sizes that the Newton polygon gives the roots, and with no symmetry about the axis."""
    hull: list[tuple[int, float]] = []
    for k, size in ((k, float(c.abs_upper().log())) for k, c in enumerate(p.coeffs()) if not c.is_zero()):
        while len(hull) > 1:
            (i, first), (j, second) = hull[-2:]
            if (second - first) * (k - i) > (size - first) * (j - i):
                break
            hull.pop()
        hull.append((k, size))
    return [acb(0)] * hull[0][0] + [
        acb((low - high) / (j - i), tau * k / (j - i) + j + 0.7).exp().mid()
        for (i, low), (j, high) in pairwise(hull)
        for k in range(j - i)
    ]
