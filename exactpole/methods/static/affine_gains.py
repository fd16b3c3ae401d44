"""Affine families of gains that place the poles: where there is freedom to spare, linear algebra finds rational ones.

Each guess below is only a set of further linear equations. It counts if, with them, the true equations become linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import Matrix, embed, ring
from exactpole.algebra.basics.ring_matrices import product, transpose
from exactpole.algebra.basics.typed import summed
from exactpole.algebra.numbers.points import Point, rational_point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.charpoly import numerators
from exactpole.real.norms import squared_frobenius

_ROUNDS = 3

Transfer = Sequence[Sequence[fmpq_poly]]


def affine_families(system: GainEquations, random: Random, aim: _Aim | None = None) -> Iterator[Reduced]:
    """Parametrisations of affine spaces of solutions. With an `aim`, they pass near it."""
    if not system.reduced.equations:
        yield system.reduced
        return
    for guess in _guesses(system, random, aim):
        runtime.checkpoint()
        family = eliminate_linear([*system.equations, *guess], system.n)
        if not family.equations:
            yield family


def members_near(system: GainEquations, x: Sequence[fmpq], digits: int, random: Random) -> Iterator[Point]:
    """Rational solutions that tend to the approximate solution `x` as the digits grow, one from each family."""
    aim = _Aim(x, digits)
    distance = summed((v - c) ** 2 for v, c in zip(ring(system.n).gens(), aim.rounded(x), strict=True))
    for family in affine_families(system, random, aim):
        yield rational_point(aim.rounded(family.least(distance))).map(family.images)


def least_point(system: GainEquations, family: Reduced) -> list[fmpq]:
    """The parameters of the family's gain of least Frobenius norm."""
    return family.least(embed(squared_frobenius(system.problem.gain.rows), system.n))


@dataclass(frozen=True)
class _Aim:
    """A point that nearly solves the equations, and to how many digits a family follows it."""

    x: Sequence[fmpq]
    digits: int

    def rounded(self, values: Sequence[fmpq]) -> list[fmpq]:
        return to_decimals(values, self.digits)

    def fix(self, polys: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """Equations that hold the polynomials at about their values."""
        return [p - c for p, c in zip(polys, self.rounded([p(*self.x) for p in polys]), strict=True)]

    def eigenvector(self, K: Matrix, N: Transfer, a: fmpq_poly, divisor: fmpq_poly) -> list[fmpq_poly] | None:
        """About the v with (a I + K N) v = 0 modulo the divisor, whose last entry is 1."""
        d, gain = divisor.degree(), [[fmpq_poly([p(*self.x)]) for p in row] for row in K]
        M = product(gain, N)
        for i, row in enumerate(M):
            row[i] += a
        shifted = [[row[j].left_shift(k) % divisor for row in M] for j in range(len(M)) for k in range(d)]
        columns = [[entry[power] for entry in column for power in range(d)] for column in shifted]
        if len(M) == 1 or linear.rank(fmpq_mat(columns[:-d])) < len(columns) - d:
            return None
        v = (-linear.left_inverse(fmpq_mat(columns[:-d]).transpose()) * fmpq_mat([columns[-d]]).transpose()).entries()
        short = [self.rounded([c])[0] for c in v]
        return [*(fmpq_poly(short[k : k + d]) for k in range(0, len(v), d)), fmpq_poly([1])]


def _guesses(system: GainEquations, random: Random, aim: _Aim | None) -> Iterator[list[fmpq_mpoly]]:
    problem = system.problem
    if problem.law is not None:
        return
    K = [[embed(p, system.n) for p in row] for row in problem.gain.rows]
    N, open_loop = numerators(problem.plant), problem.plant.A.charpoly()
    for size in range(_ROUNDS):
        for gain, transfer in ((K, N), (transpose(K), transpose(N))):
            # The closed loop's polynomial is affine in each row of the gain, and in each column.
            if len(gain[0]) >= problem.target.degree() and not (aim and size):
                for free in range(len(gain)):
                    fixed = [p for i, row in enumerate(gain) if i != free for p in row if not p.is_constant()]
                    yield aim.fix(fixed) if aim else [p - random.randint(-size, size) for p in fixed]
            divisor = _largest_divisor(problem.target, len(gain[0]) - 1, random)
            if divisor.degree() > 0 and problem.target.degree() - divisor.degree() <= len(gain):
                yield _eigenvectors(gain, transfer, open_loop, divisor, random, aim)


def _eigenvectors(
    K: Matrix, N: Transfer, a: fmpq_poly, divisor: fmpq_poly, random: Random, aim: _Aim | None
) -> list[fmpq_mpoly]:
    """Kimura's linear conditions (a I + K N) v = 0 at the roots of `divisor`, for the transfer matrix N / a.

    They fix K on as many directions as there are roots. Made up to all directions but one, they leave a rank-one
    family, on which the remaining poles are linear conditions.
    """
    v = [fmpq_poly([random.randint(-3, 3) or 1 for _ in range(divisor.degree())]) for _ in K]
    v = (aim and aim.eigenvector(K, N, a, divisor)) or v
    outputs = [sum((entry * w for entry, w in zip(row, v, strict=True)), fmpq_poly()) % divisor for row in N]
    conditions = [
        summed(k * y[power] for k, y in zip(row, outputs, strict=True)) + (a * w % divisor)[power]
        for row, w in zip(K, v, strict=True)
        for power in range(divisor.degree())
    ]
    for _ in range(len(K[0]) - 1 - divisor.degree()):
        direction = [random.randint(-3, 3) for _ in outputs]
        images = [summed(k * d for k, d in zip(row, direction, strict=True)) for row in K]
        conditions += aim.fix(images) if aim else images
    return conditions


def _largest_divisor(target: fmpq_poly, degree: int, random: Random) -> fmpq_poly:
    """A rational divisor of as high a degree as possible, up to `degree`."""
    parts = [factor for factor, power in linear.monic_factors(target) for _ in range(power)]
    random.shuffle(parts)
    reachable = {0: fmpq_poly([1])}
    for part in parts:
        reachable = {
            k + part.degree(): f * part for k, f in reachable.items() if k + part.degree() <= degree
        } | reachable
    return reachable[max(reachable)]
