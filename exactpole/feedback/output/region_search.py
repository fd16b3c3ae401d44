"""A local search for a rational point of an affine family that has its other poles in the region.

It is the (1+1) evolution strategy with covariance adaptation of Igel, Suttorp and Hansen, which needs no derivative
(the worst pole has none where two meet) and learns the scales of the gain. It runs on the midpoints of balls and only
proposes: the exact test decides.
"""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from flint import arb, arb_mat, ctx, fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.polys import embed, jacobian
from exactpole.algebra.basics.typed import complex_roots, multiplied
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.feedback.output.gain_equations import GainEquations
from exactpole.feedback.plant.pole_regions import HalfPlane, Region
from exactpole.real.critical.sampling import simplest

_BITS = 48
_STEPS_INSIDE = 30
_DRAWING_STEPS = 300


class RegionSearch:
    """The search in one family."""

    def __init__(self, system: GainEquations, family: Reduced, random: Random) -> None:
        self._system, self._family, self._random = system, family, random
        self._quotient = self._pulled(system.roots.quotient if system.roots else ())
        self._inequalities = self._pulled(system.spec.inequalities)

    def _pulled(self, polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return [self._family.pull(embed(p, self._system.n)) for p in polys]

    def _violation(self, values: Sequence[fmpq]) -> arb:
        """The worst breach of a condition; negative inside."""
        runtime.checkpoint()
        breaches = [arb(-p(*values)) for p in self._inequalities]
        if self._system.roots:
            roots = complex_roots(fmpq_poly([c(*values) for c in self._quotient]))
            breaches += [self._system.roots.region.excess(root) for root, _ in roots]
        return max(breach.mid() for breach in breaches)

    def run(self, start: Sequence[fmpq], step: fmpq, evaluations: int) -> Point | None:
        """A point of the system's set, from at most that many tries around `start`."""
        with ctx.workprec(_BITS):
            values, violation = self._descend(start, step, evaluations)
            if violation > 0:
                return None
            for bits in (1, 2, 4, 8, 16, 32, 2 * _BITS):
                simple = [rounded(x, bits) for x in values]
                if self._violation(simple) <= violation / 2:
                    break
        point = rational_point(simple).map(self._family.images)
        return point if self._system.gains.passes(point) else None

    def drawn_in(self, start: Sequence[fmpq], attempt: int) -> list[fmpq]:
        """A start whose polynomial is near one with roots deep in the region, by Levenberg and Marquardt's steps.

        The coefficients are smooth in the gain, so this follows narrow valleys that the roots themselves would not.
        """
        if not self._system.roots:
            return list(start)
        residuals = _residuals(self._quotient, self._system.roots.region, fmpq(4) ** (0, 1, -1, 2, -2, 3)[attempt % 6])
        slopes, values, damping = jacobian(residuals, len(start)), list(start), arb(1)
        with ctx.workprec(2 * _BITS):
            for _ in range(_DRAWING_STEPS):
                runtime.checkpoint()
                J, r = (
                    arb_mat([[p(*values) for p in row] for row in slopes]),
                    arb_mat([[p(*values)] for p in residuals]),
                )
                normal = J.transpose() * J
                for i in range(len(values)):
                    normal[i, i] += damping * normal[i, i] + arb(2) ** -_BITS
                step = normal.mid().solve((J.transpose() * r).mid(), algorithm="approx", nonstop=True)
                if not all(x.is_finite() for x in step.entries()):
                    break
                trial = _exact((arb_mat([[x] for x in values]) - step).mid())
                if sum(arb(p(*trial)) ** 2 for p in residuals) < sum(x * x for x in r.entries()):
                    values, damping = trial, damping / 8
                elif (damping := damping * 8) > 2**20:
                    break
        return values

    def _descend(self, start: Sequence[fmpq], step: fmpq, evaluations: int) -> tuple[list[fmpq], arb]:
        n = len(start)
        x, shape, path = arb_mat([[v] for v in start]).mid(), arb_mat(linear.identity(n)), arb_mat(n, 1)
        size, memory, learning = arb(step), arb(2) / (n + 2), arb(2) / (n * n + 6)
        best, inside, stalled = self._violation(_exact(x)), 0, 0
        for _ in range(evaluations):
            direction = shape * arb_mat([[self._noise()] for _ in range(n)])
            trial = (x + direction * size).mid()
            violation = self._violation(_exact(trial))
            stalled = 0 if violation < best - abs(best) / 1000 else stalled + 1
            if violation < best:
                x, best, size = trial, violation, (size * (1 + arb(4) / (n + 4))).mid()
                path = (path * (1 - memory) + direction * (memory * (2 - memory)).sqrt()).mid()
                shape = _stretched(shape, path, learning)
            else:
                size = (size / (1 + arb(1) / (n + 4))).mid()
            inside += bool(best < 0)
            if inside > _STEPS_INSIDE or stalled > 40 * (n + 2):
                break
        return _exact(x), best

    def _noise(self) -> fmpq:
        """Nearly normal, with variance one."""
        return fmpq(sum(self._random.randint(-1024, 1024) for _ in range(3)), 1024)


def _residuals(quotient: Sequence[fmpq_mpoly], region: Region, speed: fmpq) -> list[fmpq_mpoly]:
    """How far each coefficient is from that of a polynomial with roots in the region, on the scale that it has."""
    roots = region.inner_points(len(quotient) - 1)
    if isinstance(region, HalfPlane):
        roots = [region.edge + speed * (root - region.edge) for root in roots]
    floor = max(map(abs, region.corners)) or speed
    target = multiplied(fmpq_poly([-root, 1]) for root in roots)
    sizes = multiplied(fmpq_poly([max(abs(root), floor), 1]) for root in roots)
    return [(c - target[k]) / sizes[k] for k, c in enumerate(quotient[:-1])]


def _stretched(shape: arb_mat, path: arb_mat, learning: arb) -> arb_mat:
    """A factor of (1 - c) A A' + c p p', for the factor A of the covariance and the path p of recent steps."""
    w = shape.solve(path, nonstop=True).mid()
    length = (w.transpose() * w)[0, 0]
    if not length > 0:
        return shape
    pull = ((1 + learning * length / (1 - learning)).sqrt() - 1) / length
    return ((shape + path * w.transpose() * pull) * (1 - learning).sqrt()).mid()


def _exact(column: arb_mat) -> list[fmpq]:
    return [x.fmpq() for x in column.entries()]


def rounded(x: fmpq, bits: int) -> fmpq:
    """The simplest rational that agrees with `x` to about that many bits."""
    slack = power_of_two(magnitude(x) - bits) if x else fmpq(0)
    return simplest(x - slack, x + slack)
