"""A local minimum on the edge of a set, with a ball in which nothing else is as low. The edge may have a cusp there.

Theorem. Let k cuts g_i, with independent gradients, vanish at x*, and let the cost's gradient there be a combination of
theirs with positive weights. Where the cost is no higher than at x*, each g_i is then of second order in y = x - x*,
and so y is nearly tangent. If the Lagrangian is convex along the tangent, by more than the higher terms can undo within
a radius, then y = 0 there. docs/proofs/boxes.md has the details.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import endpoints, evaluate, power_of_two, root_above
from exactpole.algebra.basics.polys import embed, jacobian, ring, substitute
from exactpole.algebra.basics.ring_matrices import resolvent
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point
from exactpole.errors import Undecided
from exactpole.real.bounds.balancing import cholesky
from exactpole.real.bounds.certificates import size
from exactpole.real.bounds.conditioning import (
    PrecisionLost,
    length,
    normalised,
    orthonormaliser,
    shortened,
    slopes,
    stretched,
)
from exactpole.real.bounds.exact_points import isolated
from exactpole.real.bounds.kkt_points import ACTIVE, multipliers
from exactpole.real.bounds.minimisation import Contact, Minimisation

Polys = Sequence[fmpq_mpoly]

_BITS = 100
_RADII = [power_of_two(-k) for k in range(1, 18)]
_FLAT = power_of_two(-70)
_NO_CONTACT = Contact((), (), [()], lambda point: True)


@dataclass(frozen=True)
class StrictMinimum:
    """`point` is in the program's variables, and its cost lies strictly between `bottom` and `top`.

    At each other point of the closed domain that costs no more, `outside` is not negative. On the edge it has the
    `marks` of its contact, and is a limit of points within. Without them it touches only the inequalities.
    """

    point: Point
    bottom: fmpq
    top: fmpq
    outside: fmpq_mpoly
    marks: Point | None


def strict_minimum(problem: Minimisation, x: Sequence[fmpq], units: Sequence[fmpq]) -> StrictMinimum | None:
    """The one near `x`, whose coordinates have about the sizes `units`, if it is regular."""
    own = [p(*x[: problem.n]) for p in problem.images]
    for contact in (problem.edge.contacts(own) if problem.edge else [_NO_CONTACT]) if problem.is_faithful else ():
        with suppress(Undecided):
            if found := _on(problem, contact, x, units):
                return found
    return None


def _on(problem: Minimisation, contact: Contact, x: Sequence[fmpq], units: Sequence[fmpq]) -> StrictMinimum | None:
    """The variables are the program's over their units, and then the contact's own."""
    n, total = problem.program.n, problem.program.n + len(contact.values)
    program = problem.program.each(total, lambda p: embed(stretched(p, units), total))
    images = [*(embed(stretched(p, units[: problem.n]), total) for p in problem.images), *ring(total).gens()[n:]]
    start = [*(c / unit for c, unit in zip(x, units, strict=True)), *contact.values]

    def pulled(polys: Polys) -> list[fmpq_mpoly]:
        return [normalised(substitute(p, images, total)) for p in polys]

    # A form is semidefinite just if the coefficients of det(sI + form) are not negative. The first is its determinant.
    signs = [normalised(p) for form in program.forms for p in resolvent([[-p for p in row] for row in form])[0][:-1]]
    near = [p for p in signs if p(*start) < ACTIVE]
    cost, held = normalised(program.cost), [*map(normalised, program.equations)]
    fixed = [*held, *pulled(contact.equations)]
    weights = multipliers(
        slopes([*fixed, *near], start), slopes([cost], start)[0], range(len(fixed), len(fixed + near))
    )
    if weights is None:
        return None
    binding = [p for j, p in enumerate(near, len(fixed)) if j in weights]
    equations, wide = [*fixed, *binding], total + len(weights)
    products = zip(ring(wide).gens()[total:], equations, strict=True)
    lagrangian = sum((-weight * embed(p, wide) for weight, p in products), embed(cost, wide))
    system = [*(embed(p, wide) for p in equations), *jacobian([lagrangian], total)[0]]
    runtime.spend(20_000 + 200 * sum(map(len, system)))
    if (kkt := isolated(system, [*start, *(weights[j] for j in sorted(weights))])) is None:
        return None
    point = kkt.map(ring(wide).gens()[:total])
    # On the edge, an inequality that vanishes and is not among the equations may bar the way to the inside.
    touches, others = bool(contact.equations), [p for p in signs if p and p not in binding]
    if not contact.is_inside(point.map(images)) or any(point.sign(p) < int(touches) for p in others):
        return None
    local, radii = _Neighbourhood(point, n, equations), list[fmpq]()
    for group in contact.cuts:
        if len(radii) < 2 and (radius := local.radius(cost, held, [*binding, *pulled(group)])):
            radii.append(radius)
    if not radii:
        return None
    y = [v / unit - shortened(c, 60) for v, unit, c in zip(ring(n).gens(), units, local.centre, strict=False)]
    reach = max(radii) - local.error - length(local.centre) * power_of_two(-58)
    low, high = endpoints(point.value(program.cost).approximate(_BITS))
    room = abs(high) * power_of_two(-60) or power_of_two(-_BITS)
    marks = point.map(images).map(contact.marks) if touches else None
    point = point.map([v * unit for v, unit in zip(ring(total).gens(), units, strict=False)])
    outside = summed(v * v for v in y) - reach**2
    return StrictMinimum(point, low - room, high + room, outside, marks) if reach > 0 else None


class _Expansion:
    """A polynomial about the centre: its linear and quadratic parts, and the size of each part of higher degree."""

    def __init__(self, p: fmpq_mpoly, n: int) -> None:
        runtime.spend(500 + 30 * len(p))
        parts: dict[int, dict[tuple[int, ...], fmpq]] = {1: {}, 2: {}}
        for m, c in p.terms():
            parts.setdefault(int(sum(m)), {})[m] = c
        linear_part, quadratic = (ring(n).from_dict(parts[d]) for d in (1, 2))
        zero = [fmpq(0)] * n
        self.slope, self.bend = slopes([linear_part], zero)[0], fmpq_mat(slopes(jacobian([quadratic], n)[0], zero)) / 2
        self.sizes = {d: size(ring(n).from_dict(terms), fmpq(1), d) for d, terms in parts.items() if d > 1}


class _Neighbourhood:
    """That of a KKT point on the zeros of `equations`, in `n` variables and further ones that follow them.

    Polynomials are expanded about a rational centre, within `error` of the point. The further variables move by a fixed
    matrix times y, as they would along those zeros, and are scaled to move at most half as far.
    """

    def __init__(self, point: Point, n: int, equations: Polys) -> None:
        total, balls, grid = len(point), point.balls(_BITS + 16), power_of_two(-_BITS)
        self._n, self._count = n, len(equations) - (total - n)
        self.centre = [round(ball.mid().fmpq() / grid) * grid for ball in balls]
        scales, self._path = [fmpq(1)] * n, linear.identity(n)
        if total > n:
            with runtime.precision(_BITS):
                J = [[evaluate(p, balls) for p in row] for row in jacobian(equations, total)]
                across, own = arb_mat([row[:n] for row in J]), arb_mat([row[n:] for row in J])
                try:  # in balls, so this also proves that the equations fix the further variables
                    follow = (own.transpose() * own).solve(own.transpose() * across).tolist()
                except ZeroDivisionError:
                    raise Undecided("The contact is singular.") from None
            rows = [[-shortened(x.mid().fmpq(), 40) for x in row] for row in follow]
            scales += [shortened(2 * len(rows) * length(row) + power_of_two(-10), 4) for row in rows]
            self._path = fmpq_mat(
                self._path.tolist() + [[x / s for x in row] for row, s in zip(rows, scales[n:], strict=True)]
            )
        self._stretch = root_above(1 + linear.squared_norm(self._path) - n)
        ends = zip(map(endpoints, balls), self.centre, scales, strict=True)
        self.error = length([max(high - c, c - low) / scale for (low, high), c, scale in ends])
        self._images = [v * s + c for v, s, c in zip(ring(total).gens(), scales, self.centre, strict=True)]

    def _moved(self, p: fmpq_mpoly) -> fmpq_mpoly:
        runtime.spend(60 * len(p))
        return substitute(p, self._images, len(self.centre))

    def _gradient(self, p: _Expansion) -> list[arb]:
        """At the point itself, in the first variables."""
        drift = sum(d * bound * self.error ** (d - 1) for d, bound in p.sizes.items())
        return [c + arb(-drift).union(arb(drift)) for c in p.slope[: self._n]]

    def _beyond(self, p: _Expansion, radius: fmpq, least: int) -> fmpq:
        """Along the path, the terms from this degree on are at most this times |y|^2, for |y| <= radius."""
        far = self._stretch * radius + self.error
        return sum((bound * far**d for d, bound in p.sizes.items() if d >= least), fmpq(0)) / radius**2

    def radius(self, cost: fmpq_mpoly, held: Polys, cuts: Polys) -> fmpq | None:
        """One within which the theorem holds, for the equations `held` and as many of the cuts as it needs."""
        n, total = self._n, len(self.centre)
        pool = [*held, *(p for p, row in zip(cuts, slopes(cuts, self.centre), strict=True) if length(row) > _FLAT)]
        columns = [row[:n] for row in slopes([*pool, cost], self.centre)]
        weights = multipliers(columns[:-1], columns[-1], range(len(held), len(pool)))
        if not weights or len(weights) != self._count:
            return None
        chosen, short = [self._moved(pool[j]) for j in sorted(weights)], [weights[j] for j in sorted(weights)]
        parts, own = [_Expansion(p, total) for p in chosen], self._moved(cost)
        with runtime.precision(2 * _BITS), suppress(ZeroDivisionError, PrecisionLost):
            N = arb_mat([self._gradient(p) for p in parts])
            exact = (N * N.transpose()).solve(N * arb_mat(n, 1, self._gradient(_Expansion(own, total)))).entries()
            if not all(weight > 0 for weight in exact[len(held) :]):
                return None
            lagrangian = _Expansion(own - summed(p * c for p, c in zip(chosen, short, strict=True)), total)
            Q = self._path.transpose() * lagrangian.bend * self._path
            turn = [
                [shortened(x.fmpq(), 60) for x in row]
                for row in orthonormaliser(N.mid().transpose()).transpose().tolist()
            ]
            normals = [_Expansion(summed(p * t for p, t in zip(chosen, row, strict=True)), total) for row in turn]
            shares = [
                max([abs(t / x).upper() for t, x in list(zip(row, exact, strict=True))[len(held) :]], default=arb(0))
                for row in turn
            ]
            N = arb_mat(turn) * N
            dip = _dip(Q)
            for radius in _RADII:
                slips = (abs(x - c) * self._beyond(p, radius, 2) for x, c, p in zip(exact, short, parts, strict=True))
                higher = sum(slips, arb(self._beyond(lagrangian, radius, 3)))
                widths = [(dip + higher) * s + self._beyond(p, radius, 2) for s, p in zip(shares, normals, strict=True)]
                rows = [
                    [x / (w * radius + power_of_two(-30)).upper() for x in row]
                    for row, w in zip(N.tolist(), widths, strict=True)
                ]
                penalty = arb_mat(rows).transpose() * arb_mat(rows) - arb_mat(n, n, len(rows))
                for share in (power_of_two(-k) for k in range(-6, 16, 2)):
                    with suppress(PrecisionLost):
                        cholesky(arb_mat(Q) + penalty * share - arb_mat(n, n, 1) * higher)
                        return radius
        return None


def _dip(Q: fmpq_mat) -> fmpq:
    """A number d >= 0 for which Q + d I is semidefinite."""
    dip = root_above(linear.squared_norm(Q))
    with suppress(PrecisionLost):
        for _ in range(30):
            cholesky(arb_mat(Q + linear.identity(Q.nrows()) * dip / 2))
            dip /= 2
    return dip
