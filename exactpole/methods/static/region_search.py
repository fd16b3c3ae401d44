"""A local search for a rational point of an affine family that has its other poles in the region.

It descends on the worst breach of a condition, such as the spectral abscissa, by BFGS. It runs on the midpoints of
balls and only proposes: the exact test decides.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random

from flint import acb, acb_poly, arb, arb_mat, fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics.balls import magnitude, power_of_two
from exactpole.algebra.basics.complex_roots import complex_roots
from exactpole.algebra.basics.linear_equations import Reduced
from exactpole.algebra.basics.number_kinds import Arithmetic, Dyadic
from exactpole.algebra.basics.polys import embed
from exactpole.algebra.basics.typed import multiplied, summed
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.regions import HalfPlane, Region
from exactpole.real.critical.sampling import simplest
from exactpole.real.descent import Descent, Sample
from exactpole.real.newton import Newton

_BITS = 64
_STEPS_INSIDE = 8
_DRAWING_STEPS = 300


@dataclass
class _Breach(Sample):
    slope: Callable[[], arb_mat]


class RegionSearch:
    """The search in one family."""

    arithmetic: Arithmetic = Dyadic()

    def __init__(self, system: GainEquations, family: Reduced, random: Random) -> None:
        self._system, self._family, self._random = system, family, random
        self._quotient = self._pulled(system.roots.quotient if system.roots else ())
        self._inequalities = self._pulled(system.problem.inequalities)
        self._evaluations = 0

    def _pulled(self, polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return [self._family.pull(embed(p, self._system.n)) for p in polys]

    def gradient(self, at: _Breach) -> arb_mat:
        return at.slope()

    def __call__(self, point: arb_mat) -> _Breach:
        """The worst breach of a condition; negative inside."""
        runtime.checkpoint()
        self._evaluations += 1
        values = _exact(point)
        breaches = [_Breach(point, arb(-p(*values)).mid(), partial(_gradient, -p, values)) for p in self._inequalities]
        if self._system.roots:
            region, polynomial = self._system.roots.region, fmpq_poly([c(*values) for c in self._quotient])
            if polynomial.degree() < 1:  # an ill-posed loop
                return _Breach(point, arb(2) ** _BITS, partial(arb_mat, len(values), 1))
            worst = max((root for root, _ in complex_roots(polynomial)), key=lambda root: region.excess(root).mid())
            slope = partial(self._root_gradient, region, polynomial, worst.mid(), values)
            breaches.append(_Breach(point, region.excess(worst).mid(), slope))
        return max(breaches, key=lambda breach: breach.value)

    def _root_gradient(self, region: Region, polynomial: fmpq_poly, root: acb, values: Sequence[fmpq]) -> arb_mat:
        """A simple root r moves by -r^k / q'(r) for each unit of the k-th coefficient of q."""
        h = ((1 + abs(root)) / 2 ** (_BITS // 2)).mid()
        across, up = ((region.excess(root + d) - region.excess(root - d)) / (2 * h) for d in (acb(h), acb(0, h)))
        weight = -acb(across, -up).mid() / acb_poly(polynomial.derivative())(root).mid()
        if not weight.is_finite():
            return arb_mat(len(values), 1)
        moved = summed(c * (weight * root**k).real.mid().fmpq() for k, c in enumerate(self._quotient))
        return _gradient(moved, values)

    def run(self, start: Sequence[fmpq], step: fmpq, evaluations: int) -> Point | None:
        """A point of the system's set, from about that many tries that begin within `step` of `start`."""
        with runtime.precision(_BITS):
            best = self._descend(start, step, evaluations)
            if best.value > 0:
                return None
            for bits in (1, 2, 4, 8, 16, 32, 2 * _BITS):
                simple = [rounded(x, bits) for x in _exact(best.point)]
                if self(self.arithmetic.vector(simple)).value <= best.value / 2:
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
        with runtime.precision(2 * _BITS):
            return Newton(residuals, len(start), self.arithmetic).solve(start, _DRAWING_STEPS)[0]

    def _descend(self, start: Sequence[fmpq], step: fmpq, evaluations: int) -> Sample:
        """A descent that stalls starts again nearby. The start itself is often a kink, where poles coincide."""
        best = begin = self(self.arithmetic.vector(start))
        last = self._evaluations + evaluations
        while self._evaluations < last:
            run, mark = Descent(self, begin, first=step, enough=0), begin.value
            for steps in count(1):
                if run.at.value < 0:
                    return self._deepened(run)
                if steps % (2 * len(start) + 10) == 0:
                    if mark - run.at.value < mark / 8:
                        break
                    mark = run.at.value
                if self._evaluations > last or not run.step():
                    break
            best = min(best, run.at, key=lambda sample: sample.value)
            begin = self(self.arithmetic.vector([x + step * self._noise() for x in start]))
        return best

    def _deepened(self, run: Descent) -> Sample:
        """A few steps more, for a margin, as long as the gain stays of the size that it has."""
        at, dot = run.at, self.arithmetic.dot
        limit = 4 * (1 + dot(at.point, at.point))
        for _ in range(_STEPS_INSIDE + 2 * at.point.nrows()):
            if not (run.step() and dot(run.at.point, run.at.point) < limit):
                break
            at = run.at
        return at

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
    return [(c - target[k] * quotient[-1]) / sizes[k] for k, c in enumerate(quotient[:-1])]


def _gradient(p: fmpq_mpoly, values: Sequence[fmpq]) -> arb_mat:
    return Dyadic().vector([p.derivative(j)(*values) for j in range(len(values))])


def _exact(column: arb_mat) -> list[fmpq]:
    return [x.fmpq() for x in column.entries()]


def rounded(x: fmpq, bits: int) -> fmpq:
    """The simplest rational that agrees with `x` to about that many bits."""
    slack = power_of_two(magnitude(x) - bits) if x else fmpq(0)
    return simplest(x - slack, x + slack)
