"""Affine families of gains that place the poles: where there is freedom to spare, linear algebra finds rational ones.

Each guess below is only a set of further linear equations. It counts if, with them, the true equations become linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

from flint import fmpq, fmpq_mpoly, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.algebra.basics.linear_equations import Reduced, eliminate_linear
from exactpole.algebra.basics.polys import Matrix, constant_term, embed, jacobian
from exactpole.algebra.basics.typed import summed
from exactpole.feedback.output.gain_equations import GainEquations
from exactpole.feedback.plant.charpoly import TransferMinors
from exactpole.real.norms import squared_frobenius

_ROUNDS = 3


def affine_families(system: GainEquations, random: Random) -> Iterator[Reduced]:
    """Parametrisations of affine spaces of solutions."""
    if not system.reduced.equations:
        yield system.reduced
        return
    for guess in _guesses(system, random):
        runtime.checkpoint()
        family = eliminate_linear([*system.equations, *guess], system.n)
        if not family.equations:
            yield family


def least_point(system: GainEquations, family: Reduced) -> list[fmpq]:
    """The parameters of the family's gain of least Frobenius norm."""
    size = family.pull(embed(squared_frobenius(system.spec.gain.rows), system.n))
    return [constant_term(p) for p in eliminate_linear(jacobian([size], family.n)[0], family.n).images]


def _guesses(system: GainEquations, random: Random) -> Iterator[list[fmpq_mpoly]]:
    spec = system.spec
    if spec.law is not None:
        return
    K = [[embed(p, system.n) for p in row] for row in spec.gain.rows]
    transfer = TransferMinors(spec.plant)
    N = [[transfer.minor((j,), (i,)) for i in range(len(K))] for j in range(len(K[0]))]
    open_loop = spec.plant.A.charpoly()
    for size in range(_ROUNDS):
        for gain, numerators in ((K, N), (list(zip(*K, strict=True)), list(zip(*N, strict=True)))):
            # The closed loop's polynomial is affine in each row of the gain, and in each column.
            if len(gain[0]) >= spec.target.degree():
                for free in range(len(gain)):
                    fixed = (p for i, row in enumerate(gain) if i != free for p in row if not p.is_constant())
                    yield [p - random.randint(-size, size) for p in fixed]
            divisor = _largest_divisor(spec.target, len(gain[0]) - 1, random)
            if divisor.degree() > 0 and spec.target.degree() - divisor.degree() <= len(gain):
                yield _eigenvectors(gain, numerators, open_loop, divisor, len(gain[0]) - 1, random)


def _eigenvectors(
    K: Matrix, N: Sequence[Sequence[fmpq_poly]], a: fmpq_poly, divisor: fmpq_poly, wanted: int, random: Random
) -> list[fmpq_mpoly]:
    """Kimura's linear conditions (a I + K N) v = 0 at the roots of `divisor`, for the transfer matrix N / a.

    They fix K on as many directions as there are roots. Made up to all directions but one, they leave a rank-one
    family, on which the remaining poles are linear conditions.
    """
    v = [fmpq_poly([random.randint(-3, 3) or 1 for _ in range(divisor.degree())]) for _ in K]
    outputs = [sum((entry * w for entry, w in zip(row, v, strict=True)), fmpq_poly()) % divisor for row in N]
    conditions = [
        summed(k * y[power] for k, y in zip(row, outputs, strict=True)) + (a * w % divisor)[power]
        for row, w in zip(K, v, strict=True)
        for power in range(divisor.degree())
    ]
    for _ in range(wanted - divisor.degree()):
        direction = [random.randint(-3, 3) for _ in outputs]
        conditions += [summed(k * d for k, d in zip(row, direction, strict=True)) for row in K]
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
