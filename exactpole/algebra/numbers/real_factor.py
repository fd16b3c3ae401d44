"""Exact values in the field of the coefficients of one real factor of an integer polynomial.

A factor that takes k of n roots has at most C(n, k) conjugates, one for each choice of k roots, and that is far less
than the degree of the splitting field. An integer polynomial in the factor's coefficients, summed over the conjugates,
is an integer, and a ball narrow enough to hold just one integer proves which. So no arithmetic in the field is needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, count, product
from math import comb, prod
from random import Random

from flint import acb, acb_poly, arb_poly, ctx, fmpq, fmpq_mpoly, fmpz_poly

from exactpole import runtime
from exactpole.algebra.basics import long_steps
from exactpole.algebra.basics.balls import endpoints, magnitude, precisions
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers import reals
from exactpole.algebra.numbers.brackets import Bracket
from exactpole.algebra.numbers.deferred_points import PostponedPoint
from exactpole.algebra.numbers.parametrisation import Parametrisation
from exactpole.algebra.numbers.points import Point, RootPoint, rational_point
from exactpole.errors import Undecided

# Each number of the field takes about the square of its degree in bytes, many times over.
MOST_CONJUGATES = 2000

Values = Callable[[acb_poly], Sequence[acb]]


@dataclass(frozen=True)
class Share:
    """Of a monic irreducible `polynomial`, the factor takes `taken` roots, each `power` times."""

    polynomial: fmpz_poly
    power: int
    taken: int


@dataclass(frozen=True)
class RealFactor:
    """The product of the s - r over the roots r that lie in an open region, symmetric about the real axis.

    `inside` says whether a whole ball lies in that region.
    """

    shares: Sequence[Share]
    inside: Callable[[acb], bool]

    @property
    def degree(self) -> int:
        return sum(share.power * share.taken for share in self.shares)

    @property
    def conjugates(self) -> int:
        """A bound on the degree of the field."""
        return prod(comb(share.polynomial.degree(), share.taken) for share in self.shares)

    @cached_property
    def _known(self) -> dict[int, list[list[acb]]]:
        return {}

    def roots(self) -> list[list[acb]]:
        """The roots of each share to the working precision or better, those that are taken first."""
        if (best := max(self._known, default=0)) >= ctx.prec:
            return self._known[best]
        result = []
        for share in self.shares:
            for bits in precisions(ctx.prec):
                with runtime.precision(bits):
                    marked = [(self.inside(root), root) for root, _ in complex_roots(share.polynomial)]
                if sum(taken for taken, _ in marked) == share.taken:
                    break
            result.append([root for _, root in sorted(marked, key=lambda pair: not pair[0])])
        self._known[ctx.prec] = result
        return result

    def _polynomial(self, choice: Sequence[Sequence[acb]]) -> acb_poly:
        return acb_poly.from_roots(
            [root for share, roots in zip(self.shares, choice, strict=True) for root in [*roots] * share.power]
        )

    def ball(self) -> acb_poly:
        """Balls around the factor's coefficients, at the working precision."""
        return self._polynomial([roots[: share.taken] for share, roots in zip(self.shares, self.roots(), strict=True)])

    def _choices(self, form: fmpz_poly) -> tuple[list[tuple[tuple[acb, ...], ...]], list[acb]]:
        """Every choice of roots, the factor's own first, and the sum of `form` over each."""
        roots = self.roots()
        images = [[form(root) for root in own] for own in roots]

        def chosen(lists: list[list[acb]]) -> list[tuple[tuple[acb, ...], ...]]:
            return list(product(*(combinations(own, s.taken) for s, own in zip(self.shares, lists, strict=True))))

        return chosen(roots), [summed(x for part in choice for x in part) for choice in chosen(images)]

    def _primitive_element(self) -> tuple[fmpz_poly, fmpz_poly, int]:
        """A form whose sums tell the choices apart, the minimal polynomial of the factor's own sum, and a precision."""
        if self.conjugates > MOST_CONJUGATES:
            raise Undecided(
                f"This needs the number field of the stable poles, of a degree up to {self.conjugates}, and the limit "
                f"is {MOST_CONJUGATES}. With others a region that holds them, a rational gain keeps them to 4 digits."
            )
        random, bits = Random(0), 64
        for attempt in count():
            form = fmpz_poly([0, 1, *(random.randint(-attempt, attempt) for _ in range(attempt))])
            while True:
                runtime.checkpoint()
                with runtime.precision(bits):
                    sums = self._choices(form)[1]
                    ball = acb_poly.from_roots(sums)
                    if (whole := ball.unique_fmpz_poly()) is not None:
                        break
                    bits += _shortfall([ball], bits)
            if whole.gcd(whole.derivative()).degree() == 0:
                factors = [f for f, _ in long_steps.factored(whole)]
                break
        return form, reals.vanishing_factor(factors, lambda _: self._choices(form)[1][0], bits), bits

    def point(self, values: Values) -> Point:
        """The real point whose coordinates are all but the last of `values`, each divided by the last.

        `values` must enclose integer polynomials in the coefficients of its argument, and the last one must not be zero
        at this factor. With t the primitive element and f its minimal polynomial, the sum of v * f(x) / (x - t) over
        the conjugates is an integer polynomial in x, whose value at t is v f'(t).
        """
        form, minimal, bits = self._primitive_element()
        with runtime.precision(bits):
            # One more try is costly, so the values' own length is allowed for from the start.
            sizes = [abs(v).mid().fmpq() for v in values(self.ball()) if v.is_finite()]
        bits += 64 + 3 * max([0, *(magnitude(size) for size in sizes if size)]) // 2
        while True:
            with runtime.precision(bits):
                choices, sums = self._choices(form)
                whole = minimal.degree() == len(sums)
                orbit = [k for k, t in enumerate(sums) if whole or minimal(t).contains(0)]
                real = [k for k in orbit if sums[k].imag.contains(0)]
                # A root whose mirror image can be no other root is real, and the real line beside it holds no other.
                shadows = ((k, sums[k].union(sums[k].conjugate())) for k in real)
                if len(orbit) > minimal.degree() or any(
                    z.overlaps(sums[j]) for k, z in shadows for j in orbit if j != k
                ):
                    bits *= 2
                    continue
                nodes = [
                    (sums[k], partial(values, self._polynomial(choices[k]))) for k in orbit if not sums[k].imag < 0
                ]
                balls, own = _interpolate(nodes)[1], sums[0].real
                exact = [p for ball in balls if (p := ball.unique_fmpz_poly()) is not None]
                if len(exact) == len(balls):
                    break
                bits += _shortfall(balls, bits)
        family = Parametrisation(minimal, exact[:-1], exact[-1])
        if minimal.degree() == 1:
            return rational_point(family.at(fmpq(-minimal[0], minimal[1])))
        return RootPoint(family, Bracket(minimal, *endpoints(own)))

    def equals(self, coefficients: Sequence[fmpq_mpoly], point: Point) -> bool | None:
        """Whether these are the factor's coefficients at a point; None unless the point is in terms of the same t."""
        source, ps = point.origin(coefficients)
        if isinstance(source, PostponedPoint):
            source, ps = source.written.origin(ps)
        if not isinstance(source, RootPoint):
            return None
        own = self.point(lambda factor: [*factor.coeffs(), acb(1)])
        if not isinstance(own, RootPoint) or own.family.f != source.family.f:
            return None
        if reals.compare(reals.Root(own.bracket), reals.Root(source.bracket)) != 0:
            return None
        for numerator, (above, below) in zip(own.family.numerators, map(source.family.fraction, ps), strict=True):
            runtime.checkpoint()
            if (numerator * below - above * own.family.denominator) % own.family.f != 0:
                return False
        return True


def _interpolate(nodes: Sequence[tuple[acb, Callable[[], Sequence[acb]]]]) -> tuple[arb_poly, list[arb_poly]]:
    """The product f of the x - t, and for each component v of the values the sum of v * f / (x - t), by halving.

    A node above the real axis stands for its mirror image too, which keeps the arithmetic real.
    """
    runtime.checkpoint()
    if len(nodes) == 1:
        ((t, values),) = nodes
        if not t.imag > 0:
            return arb_poly([-t.real, 1]), [arb_poly([v.real]) for v in values()]
        mirror = t.conjugate()
        pair = arb_poly([(t * mirror).real, -2 * t.real, 1])
        return pair, [arb_poly([-2 * (v * mirror).real, 2 * v.real]) for v in values()]
    (f, left), (g, right) = _interpolate(nodes[: len(nodes) // 2]), _interpolate(nodes[len(nodes) // 2 :])
    return f * g, [a * g + b * f for a, b in zip(left, right, strict=True)]


def _shortfall(balls: Sequence[acb_poly | arb_poly], bits: int) -> int:
    """How many more bits should make each ball narrower than 1."""
    coefficients = [c for ball in balls for c in ball.coeffs()]
    if not all(c.is_finite() for c in coefficients):
        return bits
    return max(0, magnitude(max(c.rad() for c in coefficients).fmpq())) + 64
