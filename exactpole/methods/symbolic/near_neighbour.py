"""One of many gains for a problem with constants, close to the one that its rational neighbour gets.

The neighbour only proposes values for the unknowns that are to spare. The rest are solved for, and tested, exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq, fmpq_mpoly

from exactpole.algebra.basics.polys import jacobian, ring
from exactpole.algebra.numbers.points import Point
from exactpole.algebra.numbers.rounding import to_decimals
from exactpole.algebra.solving.zeros import SeemsInfinite
from exactpole.errors import ExactPoleError
from exactpole.methods.symbolic.constant_gains import ConstantGains
from exactpole.model.answers import Answer
from exactpole.model.irrational_regions import neighbour
from exactpole.model.problem import Options, Problem
from exactpole.real.fibres.solving import solve_at
from exactpole.reductions import Solver

_DIGITS = (3, 8, 14, 30)
_SMALL, _NOISE = fmpq(1, 10**6), fmpq(1, 10**9)


def near_neighbour(system: ConstantGains, options: Options, solve: Solver, must_be_close: bool = False) -> Point | None:
    """A point of the system's set. None proves nothing."""
    try:
        answer = solve.one(near := neighbour(system.form.problem), replace(options, certify=False))
    except ExactPoleError:  # if time is up, the next checkpoint says so again
        return None
    return corrected(system, near, answer, options.seed, must_be_close)


def corrected(system: ConstantGains, near: Problem, answer: Answer, seed: int, must_be_close: bool) -> Point | None:
    """A point of the system's set, from the answer to a rational problem that is near."""
    form, point = system.form, answer.controller.point
    x = _middle(point.map(near.gain.unknowns_in(ring(len(point)).gens())))
    fixed = _to_spare(form.equations, _middle(form.base), x, near.gain.shape if near.gain.is_entrywise else (1, len(x)))

    def distance(found: Point) -> fmpq:
        return max(abs(a - b) for a, b in zip(_middle(found)[form.k :], x, strict=True))

    for digits in _DIGITS[2 * must_be_close :]:
        rounded = to_decimals(x, digits)
        cuts = [ring(system.n).gen(form.k + i) - rounded[i] for i in fixed]
        zeros = solve_at(form.base, [*form.equations, *cuts], form.n, certify=False, seed=seed)
        if isinstance(zeros, SeemsInfinite):
            return None
        for found in sorted(zeros.real_points(), key=distance):
            if system.gains.passes(found) and not (must_be_close and distance(found) > _SMALL * max(map(abs, x))):
                return found
    return None


def _middle(point: Point) -> list[fmpq]:
    return [ball.mid().fmpq() for ball in point.balls(128)]


def _to_spare(
    equations: Sequence[fmpq_mpoly], constants: Sequence[fmpq], x: Sequence[fmpq], shape: tuple[int, int]
) -> list[int]:
    """The unknowns that are no pivots of the Jacobian. These are sought in few rows of the gain, or in few columns,
    since the equations are linear in each."""
    (m, p), k = shape, len(constants)
    left = list(range(m * p)) if m <= p else [i * p + j for j in range(p) for i in range(m)]
    rows = [[d(*constants, *x) for d in row[k:]] for row in jacobian(equations, k + len(x))]
    rows = [[c / size for c in row] for row in rows if (size := max(map(abs, row)))]
    while rows and left:
        row = rows.pop()
        if (size := max(abs(row[i]) for i in left)) > _NOISE:
            left.remove(pivot := next(i for i in left if abs(row[i]) >= _SMALL * size))
            rows = [[a - other[pivot] / row[pivot] * b for a, b in zip(other, row, strict=True)] for other in rows]
    return left
