"""A local maximum of a function on a box, from its values alone. It proposes parameters, and proves nothing."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

from flint import fmpq, fmpq_mat

from exactpole.algebra.basics.balls import power_of_two
from exactpole.model.families import Values
from exactpole.real.boxes.box import Box

# Up to this many parameters, every corner is tried.
_FEW = 4
_STEPS, _TRIALS = 24, 8


def best_corner(box: Box, value: Callable[[Values], fmpq]) -> Values:
    """A good corner, or the centre if that is better. Among many, one parameter at a time goes to its better end."""
    sides, best = [*zip(box.low, box.high, strict=True)], tuple(box.centre)
    if box.n <= _FEW:
        return max([*product(*sides), best], key=value)
    while True:
        start = best
        for j, ends in enumerate(sides):
            best = max([best, *((*best[:j], end, *best[j + 1 :]) for end in ends)], key=value)
        if best == start:
            return best


def climbed(box: Box, value: Callable[[Values], fmpq], start: Values, bits: int) -> Values:
    """Newton's method on the parameters that no side holds, to about `bits` bits. `value` needs thrice as many."""
    h, size = power_of_two(-bits), range(box.n)
    x = [(a - c) / r for a, c, r in zip(start, box.centre, box.radii, strict=True)]

    def at(local: list[fmpq], *moved: int) -> fmpq:
        return value(tuple(box.point([y + (-h if y > 0 else h) * moved.count(j) for j, y in enumerate(local)])))

    for _ in range(_STEPS):
        here, inward = at(x), [-h if y > 0 else h for y in x]
        slopes = [(4 * at(x, j) - 3 * here - at(x, j, j)) / (2 * inward[j]) for j in size]
        free = [j for j in size if slopes[j] and not (abs(x[j]) == 1 and slopes[j] * x[j] > 0)]
        bends = [[(at(x, i) + at(x, j) - at(x, i, j) - here) / (inward[i] * inward[j]) for j in free] for i in free]
        step = dict(zip(free, _direction([slopes[j] for j in free], bends), strict=True))
        for _ in range(_TRIALS if any(abs(d) > h for d in step.values()) else 0):
            trial = [max(min(((x[j] + step.get(j, 0)) / h).floor() * h, fmpq(1)), fmpq(-1)) for j in size]
            if at(trial) > here:
                x = trial
                break
            step = {j: d / 4 for j, d in step.items()}
        else:
            break
    return tuple(box.point(x))


def _direction(slopes: list[fmpq], bends: list[list[fmpq]]) -> list[fmpq]:
    """Newton's, where the function is concave; else each parameter's own, which may be to the far side."""
    n = len(slopes)
    if n and all(fmpq_mat([row[:k] for row in bends[:k]]).det() > 0 for k in range(1, n + 1)):
        step = fmpq_mat(bends).solve(fmpq_mat(n, 1, slopes)).entries()
        if all(abs(d) <= 2 for d in step):
            return list(step)
    return [g / max(bends[j][j], abs(g) / 2) for j, g in enumerate(slopes)]
