"""The ways in which the roots of a polynomial may touch the edge of a region, guessed from a gain nearby.

Each part of the region is unfolded, to a(s) = E(s^2) + s O(s^2). Roots on its edge are then at 0, at infinity, or in
pairs with s^2 = u < 0. A multiple one makes a cusp, which takes more cuts than equations to describe.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from flint import acb, fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import power_of_two
from exactpole.algebra.basics.coefficient_lists import at, derivative, divide, multiply
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.numbers.points import Point
from exactpole.methods.static.region_boundary import RootsIn
from exactpole.methods.static.region_cuts import unfoldings
from exactpole.model.regions import Disc, HalfPlane, RealInterval, Sector
from exactpole.real.bounds.conditioning import shortened
from exactpole.real.bounds.minimisation import Contact

Polys = Sequence[fmpq_mpoly]

# Roots are this near a multiple one on the edge, and their real parts about the square of that.
_SPREADS = [power_of_two(-k) for k in (11, 7, 4, 2)]
# With more bits of the gain, nearly multiple roots would only be slower to isolate.
_BITS = 80
_TILTS = [power_of_two(k) for k in range(0, 22, 3)]


class _Touching(NamedTuple):
    """How many roots of one unfolded polynomial are at 0 and at infinity; and about u for each pair, with its power."""

    zeros: int
    lost: int
    pairs: tuple[tuple[fmpq, int], ...]


def contacts(roots: RootsIn, nonzero: fmpq_mpoly, x: Sequence[fmpq], size: fmpq) -> Iterator[Contact]:
    """From the fewest roots on the edge to the most. `size` is that of a typical root.

    `nonzero` must not vanish, and is a multiple of the leading coefficient.
    """
    parts, seen = unfoldings(roots.region, roots.quotient), set()
    if any(isinstance(part, RealInterval) or part == Sector(fmpq(1)) for part, _, _ in parts):
        return
    x = [shortened(c, _BITS) for c in x]
    with runtime.precision(64):
        found = [
            [z for z, power in complex_roots(fmpq_poly([c(*x) for c in a])) for _ in range(power)] for _, a, _ in parts
        ]
    for spread in _SPREADS:
        guess = [
            _touching(own, len(a) - 1, None if isinstance(part, Disc) else size, spread)
            for (part, a, _), own in zip(parts, found, strict=True)
        ]
        key = tuple((zeros, lost, *(power for _, power in pairs)) for zeros, lost, pairs in guess)
        if key not in seen and all(power <= 2 for own in guess for _, power in own.pairs):
            seen.add(key)
            yield _contact(roots, nonzero, guess, len(x))


def _touching(found: Sequence[acb], degree: int, size: fmpq | None, spread: fmpq) -> _Touching:
    """A `size` of None says that the region is bounded, so that infinity is a point of its edge."""
    with runtime.precision(64):
        lost = 0 if size else degree - sum(abs(z) * spread < 1 for z in found)
        zeros, size = sum(abs(z) < spread * (size or 1) for z in found), size or fmpq(1)
        rest = sorted(found, key=lambda z: abs(z).mid())[zeros : degree - lost]
        heights = [z.imag.mid().fmpq() for z in rest if z.imag > 0 and -z.real < abs(z).max(size) * spread**2 / 16]
    groups: list[list[fmpq]] = []
    for height in sorted(heights):
        if groups and height - groups[-1][-1] < spread * height:
            groups[-1].append(height)
        else:
            groups.append([height])
    return _Touching(zeros, lost, tuple((shortened(-((sum(g, fmpq(0)) / len(g)) ** 2), 40), len(g)) for g in groups))


def _contact(roots: RootsIn, nonzero: fmpq_mpoly, guess: Sequence[_Touching], n: int) -> Contact:
    """Each u is its guess times a further variable."""
    total = n + sum(len(own.pairs) for own in guess)
    quotient, fresh = [embed(c, total) for c in roots.quotient], iter(ring(total).gens()[n:])
    equations, plain, tilted = list[fmpq_mpoly](), list[fmpq_mpoly](), [list[fmpq_mpoly]() for _ in _TILTS]
    rests, squares = [], []
    for k, (part, a, sign) in enumerate(unfoldings(roots.region, quotient)):
        zeros, lost, pairs = guess[k]
        if isinstance(part, Sector):  # its apex is left to the half plane that follows it
            zeros = 2 * guess[k + 1].zeros
        else:
            for ends, count in ((a, zeros), (a[::-1], lost)):
                equations += ends[:count]
                plain += _at_zero(ends, count, sign)
        divisor = [a[0] ** 0]
        for start, power in pairs:
            squares.append(u := next(fresh) * start)
            E, O = _derivatives(a[::2], u), _derivatives(a[1::2], u)
            equations += [*E[:power], *O[:power]]
            for _ in range(power):
                divisor = multiply(divisor, [-u, u * 0, u**0])
            # Bezout's matrix of E and O, between the vector of the powers of u and its derivative.
            first, mixed = E[1] * O[0] - E[0] * O[1], (E[2] * O[0] - E[0] * O[2]) / 2
            second = (E[3] * O[0] - E[0] * O[3]) / 6 + (E[2] * O[1] - E[1] * O[2]) / 2
            plain += [first] if power == 1 else [second, *(f[1] * f[1] - f[0] * f[2] for f in (E, O))]
            for group, tilt in zip(tilted, _TILTS if power == 2 else (), strict=False):
                group += [second + mixed * (2 * t) + first * (t * t) for t in (tilt / start, -tilt / start)]
        inner = a[zeros : len(a) - lost]
        rests.append(divide(inner, divisor)[0] if len(inner) >= len(divisor) else [a[0] * 0])
    groups = [plain, *([*plain, *group] for group in tilted if group)]
    is_inside = partial(_is_inside, embed(nonzero, total), squares, rests)
    return Contact([fmpq(1)] * (total - n), equations, groups, is_inside, squares)


def _derivatives(f: Polys, u: fmpq_mpoly) -> list[fmpq_mpoly]:
    values = []
    for _ in range(4):
        values.append(at(f, u))
        f = derivative(f)
    return values


def _at_zero(a: Polys, k: int, sign: fmpq_mpoly) -> list[fmpq_mpoly]:
    """The cuts at a root of multiplicity k: the coefficients that vanish, and minors of Hurwitz's matrix.

    One of those follows the sum of the roots, and the others hold all but the last two coefficients from above.
    """
    minors = [(j, 2 - (k - j) % 2, k) for j in range(k - 2)] + [(k - 2, 1, k + 1)] * (2 <= k < len(a) - 1)
    return [*(c * sign for c in a[:k]), *(a[j + step] * a[top - step] - a[j] * a[top] for j, step, top in minors)]


def _is_inside(nonzero: fmpq_mpoly, squares: Polys, rests: Sequence[Polys], point: Point) -> bool:
    """The degree is kept, the pairs are on the edge, and all other roots are strictly inside."""
    left = HalfPlane(fmpq(0), strict=True)
    if not point.sign(nonzero) or any(point.sign(u) >= 0 for u in squares):
        return False
    return all(point.sign(rest[-1]) and left.holds(rest, point) for rest in rests)
